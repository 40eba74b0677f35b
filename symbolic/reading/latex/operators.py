"""Integrals, sums and derivatives: the constructs that bind a variable."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import sympy as sp

from symbolic import limits
from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.nodes import AbstractRate, Applied
from symbolic.model.tables import TableForce
from symbolic.reading import arithmetic
from symbolic.reading.latex.dots import product_of
from symbolic.reading.latex.free_states import is_cause
from symbolic.reading.latex.glyphs import Glyph, declared_name, names_of, read_glyph, with_scripts
from symbolic.reading.latex.reader import Reader
from symbolic.reading.latex.states import IndexIsState, States
from symbolic.reading.latex.survey import mentions
from symbolic.reading.latex.tokens import GROUP, Misread, Token, Tokens, levels, outside, spelled, split

_HIGHEST_DERIVATIVE = 12  # far above any in print; each order can double a formula's size
_ALL_STATES = re.compile(r"[SEJZ]|\\math(cal|bb)\{[SEJ]\}|\\mathcal\{Z\}")
_LAST_STATE = ("n", "m", "N", "M", "J", "r")
"""Letters that, as the upper limit of a sum over states, stand for the last one."""
_TIME_LETTERS = ("s", "u", "r", "h", "k", "w", "y", "z", "tau")
"""Letters that usually run over times or ages, even where a law has a parameter of that name, as Makeham's has s."""
_INTEREST = {"delta": r"\delta", "i": "i", "v": "v", "d": "d"}
"""The letters that each give the interest, by their names."""


def limits_of(parser: Reader, sign: Token) -> tuple[Tokens, Tokens]:
    """Take the lower and the upper limit of an integral or a sum."""
    scripts: dict[str, Tokens] = {}
    while parser.peek() in ("_", "^") and parser.peek() not in scripts:
        scripts[parser.peek()] = parser.tokens[parser.place + 1].inner
        parser.place += 2
    if not scripts.get("_"):
        raise Misread(sign.at, f"{sign.text} needs its limits")
    return scripts["_"], scripts.get("^", ())


def variable_of(parser: Reader, glyph: Glyph) -> tuple[str, sp.Symbol]:
    """A variable to run over. One named like a parameter must not reach into the quantities' own."""
    if not glyph.is_plain or glyph.upper or glyph.primes or glyph.name == "age":
        raise Misread(glyph.at, f"expected a variable to run over, such as s or t, got {glyph}")
    name, model = declared_name(parser.scope, glyph) or names_of(glyph)[0], parser.scope.model
    is_taken = name == "duration" or (model is not None and name in model.parameters)
    return name, sp.Dummy(name) if is_taken else sp.Symbol(name)


def moving_throughout(
    parser: Reader, body: sp.Expr, name: str, variable: sp.Symbol, written: Tokens
) -> sp.Expr:
    """The body of an integral or a limit by a parameter, with `variable` also where that is hidden, as δ is in v.

    A variable that only shares the parameter's name, and is `written` as a time, leaves the parameter alone.
    """
    model = parser.scope.model
    if model is None:
        return body
    is_an_argument = any(variable in node.free_symbols for node in body.atoms(Applied))
    is_interest = name in ("delta", "i") and sp.Symbol(name) not in model.force.free_symbols
    if is_interest and name not in parser.scope.names and not is_an_argument:
        others = [
            letter for key, letter in _INTEREST.items() if key != name and key not in parser.scope.names
        ]
        if body.has(Applied) or mentions(written, *others):
            raise InputError(
                f"{name} is no parameter of the model, so integrals and limits by it are not judged"
            )
    is_a_time = is_an_argument or (name in _TIME_LETTERS and variable in body.free_symbols)
    if name not in model.parameters or is_a_time:
        return body
    parameter = model.parameters[name].symbol
    if parameter != variable and parameter in body.free_symbols:
        # Read again as one symbol, so that a derivative by it, or a value given to it, reaches the hidden ones.
        with parser.binding(name, parameter):
            body = parser.value(written)
    return substitute(body, {parameter: variable})


def whole_glyph(tokens: Tokens, near: Token) -> Glyph:
    glyph, end = read_glyph(tokens, 0) if tokens else (Glyph(near), -1)
    if end != len(tokens):
        raise Misread(near.at, f"expected one variable, got {spelled(tokens)!r}")
    return glyph


def integral(parser: Reader, sign: Token) -> sp.Expr:
    low, high = limits_of(parser, sign)
    if not high:
        raise Misread(sign.at, r"\int needs its limits")
    tokens, start = parser.tokens, parser.place
    end = _differential(parser, sign)
    glyph, parser.place = with_scripts(Glyph(tokens[end + 1]), tokens, end + 2)
    name, variable = variable_of(parser, glyph)
    if start == end and parser.begins_factor():
        raise Misread(tokens[end].at, f"write d{glyph} after what is integrated")
    for named in (split(end, "=")[0] for end in (low, high) if outside(end, "=")):
        if str(whole_glyph(named, sign)) != str(glyph):
            raise Misread(sign.at, f"this integral has limits for {spelled(named)}, but ends with d{glyph}")
    ends = parser.value(split(low, "=")[-1]), parser.value(split(high, "=")[-1])
    with parser.binding(name, variable, is_age=any(map(parser.is_age, ends))):
        body = parser.value(tokens[start:end]) if start < end else sp.S.One
    body = moving_throughout(parser, body, name, variable, tokens[start:end])
    return sp.Integral(body, (variable, *ends))


def _differential(parser: Reader, sign: Token) -> int:
    """The place of the d that closes an integral."""
    rest = parser.tokens[parser.place :]
    is_upright = any(token.text == "d" and token.font for token in rest)
    waiting = 1
    for place, (token, depth) in enumerate(zip(rest[:-1], levels(rest), strict=False)):
        following = rest[place + 1]
        if depth == 0 and token.text == "d" and following.name:
            is_factor = "d" in parser.scope.names and (is_upright or following.gap or following.space > 0)
            if token.font or not is_factor:
                waiting -= 1
        if depth == 0 and token.sign == r"\int":
            waiting += 1  # the next differential is that of this inner integral
        if waiting == 0:
            return parser.place + place
    raise Misread(sign.at, "this integral has no differential, such as dt")


def series(parser: Reader, sign: Token) -> sp.Expr:
    """A sum or product over numbers, over states, or over the roots of a polynomial."""
    lower, upper = limits_of(parser, sign)
    if len(lower) == 1 and lower[0].sign == GROUP:
        lower = lower[0].inner
    first, *others = split(lower, ",", ":", ";", "\\\\")
    if others and outside(others[-1], "=") and outside(first, r"\neq"):
        first, *others = others[-1], first, *others[:-1]
    if not upper and not others and len(bound := split(first, r"\geq")) == 2:
        first, upper = [*bound[0], Token("=", sign.at), *bound[1]], [Token(r"\infty", sign.at)]
    index, *start = split(first, "=", r"\neq", r"\in")
    name, variable = variable_of(parser, whole_glyph(index, sign))
    relation = first[len(index)].sign if start else ""
    begin = parser.place

    def term(value: sp.Expr, state: str | None) -> sp.Expr:
        parser.place = begin
        with parser.binding(name, value), parser.indexing(name, state):
            return parser.operand(sign)

    if not start and len(others) == 1 and spelled(others[0][-2:]) == "=0" and sign.text == r"\sum":
        with parser.binding(name, variable):
            polynomial = parser.value(others[0][:-2])
        return _over_roots(polynomial, variable, term(variable, None))
    if (relation == "=") != bool(upper) or len(start) > 1:
        raise Misread(sign.at, r"expected limits such as _{k=0}^{n}, _{j} or _{j \neq i}")
    if relation == "=" and not others:
        try:
            kind = sp.Sum if sign.text == r"\sum" else product_of
            body = term(variable, None)
            return kind(body, (variable, parser.value(start[0]), parser.value(upper)))
        except IndexIsState as signal:
            if signal.args[0] != name:
                raise
    chosen = _states(parser, name, relation, [*start, upper], [first, *others])
    terms = [term(sp.Integer(label) if label.isdigit() else sp.nan, state) for state, label in chosen.items()]
    return arithmetic.applied(sp.Add if sign.text == r"\sum" else sp.Mul, *terms)


def _states(
    parser: Reader, name: str, relation: str, ends: list[Tokens], clauses: list[Tokens]
) -> dict[str, str]:
    """The states that an index runs over, with their labels."""
    if parser.scope.model is None:
        raise InputError("a sum over states needs a model")
    states, chosen = States(parser.scope.model, parser.indices), dict(parser.scope.model.labels)
    if relation == "=":
        last = max((int(label) for label in chosen.values() if label.isdigit()), default=-1)
        low = parser.value(ends[0])
        high = sp.Integer(last) if spelled(ends[1]) in _LAST_STATE else parser.value(ends[1])
        if not (low.is_Integer and high.is_Integer and 0 <= high - low < limits.STATES):
            raise InputError("a sum over states runs between two of their numbers")
        numbers = (Token(str(k), ends[0][0].at) for k in range(low, high + 1))
        chosen = {cast(str, states.require([number])): number.text for number in numbers}
    for clause in clauses[1:] if relation == "=" else clauses:
        index, *other = split(clause, r"\neq", r"\in")
        if names_of(whole_glyph(index, clauses[0][0])) != [name] or len(other) > 1:
            raise InputError(f"expected a condition on {name}, such as {name} \\neq 0")
        whole, *without = split(other[0], r"\setminus", r"\backslash") if other else [()]
        if other and clause[len(index)].sign == r"\in" and _ALL_STATES.fullmatch(spelled(whole)):
            left_out = [state for part in without for state in states.require(part)]
            chosen = {state: label for state, label in chosen.items() if state not in left_out}
        elif other:
            named = states.require(other[0])
            is_member = clause[len(index)].sign == r"\in"
            members = named if isinstance(named, list) else [named]
            chosen = {state: label for state, label in chosen.items() if (state in members) == is_member}
    if is_cause(parser.statement, name, parser.scope.model):
        chosen = {state: label for state, label in chosen.items() if not parser.scope.model.exits(state)}
    if not chosen:
        raise InputError("this sum is over no state")
    return chosen


def _over_roots(polynomial: sp.Expr, root: sp.Symbol, term: sp.Expr) -> sp.Expr:
    is_polynomial = polynomial.has(root) and polynomial.is_polynomial(root)
    exponents = [power.exp for power in polynomial.atoms(sp.Pow) if power.base.has(root)]
    if not is_polynomial or sum(exponents) > limits.STATES:
        raise InputError(f"expected a polynomial in {root}")
    return sp.RootSum._new(sp.PurePoly(polynomial, root), sp.Lambda(root, term), auto=False)


def derivative(parser: Reader, above: Tokens, below: Tokens, sign: Token) -> sp.Expr | None:
    """A fraction as a derivative, if it has a d above and below."""
    if not (above and len(below) > 1 and _is_d(above[0]) and _is_d(below[0]) and below[1].name):
        return None
    order, operand = 1, above[1:]
    if operand and operand[0].sign == "^":
        order, operand = _order(operand[1].inner, sign), operand[2:]
    variables: list[sp.Symbol] = []
    place = 0
    while place < len(below):
        if not _is_d(below[place]) or place + 1 == len(below):
            raise Misread(below[place].at, "expected a differential, such as dt")
        glyph, place = read_glyph(below, place + 1)
        repeats = () if glyph.is_starred else glyph.upper
        variable = parser.meaning(glyph if glyph.is_starred else replace(glyph, upper=()))
        if not isinstance(variable, sp.Symbol):
            raise Misread(glyph.at, "a derivative is by x, t, n, the duration or a parameter")
        variables += [variable] * _order(repeats, sign)
    if len(variables) != order:
        raise Misread(sign.at, "the orders above and below the line differ")
    if operand:
        value = parser.value(operand)
    elif parser.peek() in ("(", "[", r"\{"):
        value = arithmetic.product(parser.factor())
    else:
        value = parser.operand(sign, *variables)
    return differentiated(value, *reversed(variables))


def differentiated(value: sp.Expr, *variables: sp.Symbol) -> sp.Expr:
    if len(variables) > _HIGHEST_DERIVATIVE:
        raise InputError(f"the order of a derivative is at most {_HIGHEST_DERIVATIVE}")
    for variable in variables:
        value = arithmetic.derivative(value, variable)
    return value


def partial(parser: Reader, sign: Token, operand: Callable[[], sp.Expr]) -> sp.Expr:
    """∂_t, or ∂_1 for the derivative of an abstract intensity or a table's force by its first argument."""
    if parser.peek() != "_":
        raise Misread(sign.at, r"expected \partial_t, or a fraction with \partial above and below")
    lower, parser.place = parser.tokens[parser.place + 1].inner, parser.place + 2
    by = parser.value(lower)
    if isinstance(by, sp.Symbol):
        return differentiated(operand() if parser.peek() in ("(", "[") else parser.operand(sign, by), by)
    rate = operand()
    if not (isinstance(rate, AbstractRate | TableForce) and by in range(1, len(rate.values) + 1)):
        raise Misread(sign.at, f"{spelled(lower)} is neither a variable nor an argument of what follows")
    return rate.of(rate.payload[0], *rate.values, partials=(*rate.partials, int(by) - 1))


def _is_d(token: Token) -> bool:
    return token.text in ("d", r"\partial")


def _order(tokens: Tokens, sign: Token) -> int:
    if not tokens:  # as a macro with an empty order leaves it
        return 1
    if spelled(tokens) not in map(str, range(1, _HIGHEST_DERIVATIVE + 1)):
        raise Misread(sign.at, f"the order of a derivative is a whole number up to {_HIGHEST_DERIVATIVE}")
    return int(spelled(tokens))


def evaluated(parser: Reader, value: sp.Expr) -> sp.Expr:
    """After the bar of f|_{t=0}, of f|_{t=a}^{b}, or the bracket of [f]_{t=a}^{b}."""
    glyph, end = with_scripts(Glyph(parser.tokens[parser.place - 1]), parser.tokens, parser.place)
    pairs = [split(part, "=") for part in split(glyph.lower, ",")]
    if any(len(pair) != 2 for pair in pairs) or (glyph.upper and len(pairs) > 1):
        raise Misread(glyph.at, "say which variable takes the value, as in |_{t=0}")
    values = {parser.value(name): parser.value(point) for name, point in pairs}
    if not all(isinstance(variable, sp.Symbol) for variable in values):
        raise Misread(glyph.at, "only x, t, n, the duration or a parameter can be given a value")
    parser.place = end
    with parser.step(glyph.letter):
        if not glyph.upper:
            return arithmetic.evaluated_at(value, values)
        top = dict.fromkeys(values, parser.value(split(glyph.upper, "=")[-1]))
        above, below = (arithmetic.evaluated_at(value, end) for end in (top, values))
        return arithmetic.total([above, arithmetic.negative(below)])
