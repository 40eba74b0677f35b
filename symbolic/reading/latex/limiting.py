"""Limits. In a claim only those are read that stand for a value or a derivative, since no other can be judged."""

from dataclasses import replace

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.restrictions import Restricted, unrestricted
from symbolic.model.steps import StepValue
from symbolic.model.tables import TableForce
from symbolic.model.variables import n, t
from symbolic.quantities.contracts import Reserve
from symbolic.quantities.lifetimes.moments import Statistic
from symbolic.quantities.node import Quantity
from symbolic.quantities.probabilities import Probability, Stay
from symbolic.quantities.values import Endowment
from symbolic.reading.latex.operators import limits_of, variable_of, whole_glyph
from symbolic.reading.latex.reader import Reader
from symbolic.reading.latex.same_formula import vanishes
from symbolic.reading.latex.survey import every_token, mentions
from symbolic.reading.latex.tokens import CASES, Misread, Token, Tokens, spelled, split

_NOT_JUDGED = "such limits are not judged; write the value or derivative that this one stands for"
_SIDES = {"^{+}": "+", "^{-}": "-", "+": "+", "-": "-"}
_ARROWS = {r"\to": "", r"\downarrow": "+", r"\searrow": "+", r"\uparrow": "-", r"\nearrow": "-"}
_NOT_CONTINUOUS = (r"\lfloor", r"\lceil", CASES, r"\mathbb", "I", "K", r"\partial", "'", r"\dots", r"\lim")


def limit(parser: Reader, sign: Token) -> sp.Expr:
    lower, upper = limits_of(parser, sign)
    index, *point = split(lower, *_ARROWS)
    if upper or len(point) != 1 or not point[0]:
        raise Misread(sign.at, r"expected a limit such as \lim_{t \to 1^+}")
    end, side = point[0], _ARROWS[lower[len(index)].sign]
    for length in (2, 1):
        if len(end) > length and spelled(end[-length:]) in _SIDES:
            end, side = end[:-length], _SIDES[spelled(end[-length:])]
    target = parser.value(end)
    if len(index) == 2 and index[0].text in ("d", r"\Delta"):
        index = _as_one_word(parser, index)
    name, variable = variable_of(parser, whole_glyph(index, sign))
    if target == sp.oo:
        return _at_infinity(parser, sign, name, index[0].text)
    if side and not parser.is_claim:
        with parser.binding(name, variable):
            return sp.Limit(parser.operand(sign), variable, target, side)
    if not side and _with_steps(*_ahead(parser, sign, name)):
        raise Misread(sign.at, r"this limit may differ from the left and from the right; write \to 0^+")
    moving = sp.Dummy(name, nonnegative=True)
    with parser.binding(name, moving):
        value = unrestricted(parser.operand(sign))
    if side == "-" and _is_reserve_at(value, moving):
        return substitute(value, {moving: target})
    rise, is_quotient = value * moving, 1 / moving in sp.Mul.make_args(value)
    if (
        target != 0
        or side == "-"
        or not is_quotient
        or not vanishes(_unfolded(substitute(rise, {moving: target})))
    ):
        raise Misread(sign.at, _NOT_JUDGED)
    if _counts_periods(rise, moving) or _steps_back(rise, moving):
        raise Misread(sign.at, _NOT_JUDGED)
    return parser.primed(rise, 1, {moving: sp.S.Zero}, moving)


def _counts_periods(rise: sp.Expr, increment: sp.Dummy) -> bool:
    """Whether a statistic rounds the increment, so that it may jump at 0, as Pr(K < h) does."""
    unfolded = (_unfolded(statistic) for statistic in rise.atoms(Statistic))
    return any(node.has(increment) for value in unfolded for node in value.atoms(sp.floor, sp.ceiling))


def _steps_back(rise: sp.Expr, increment: sp.Dummy) -> bool:
    """Whether an age or time falls under rates with steps, where a derivative takes the rate after the step."""
    for quantity in rise.atoms(Quantity):
        rates = sp.Tuple(quantity.model.force, *(move.rate for move in quantity.model.transitions))
        falls = any(given.diff(increment).is_negative for given in quantity.bindings.values())
        if falls and rates.has(TableForce, StepValue, sp.Piecewise, sp.floor, sp.ceiling):
            return True
    return False


def _ahead(parser: Reader, sign: Token, name: str) -> tuple[sp.Expr, sp.Dummy]:
    """The operand as a formula in a variable of any sign, without moving the cursor."""
    start, variable = parser.place, sp.Dummy(name)
    with parser.binding(name, variable):
        value = parser.operand(sign)
    parser.place = start
    return value, variable


def _with_steps(value: sp.Expr, variable: sp.Dummy) -> bool:
    steps = value.atoms(sp.Abs, sp.Min, sp.Max, sp.floor, sp.ceiling, sp.Rel)
    return any(step.has(variable) for step in steps)


def _is_reserve_at(value: sp.Expr, time: sp.Dummy) -> bool:
    """A reserve counts the payments due at its time, so without events it is its own limit from the left."""
    if not isinstance(value, Reserve) or any(move.events for move in value.model.transitions):
        return False
    return [(slot, given) for slot, given in value.bindings.items() if given.has(time)] == [(t, time)]


def _as_one_word(parser: Reader, increment: Tokens) -> Tokens:
    """Make dx or Δt one variable in what follows."""
    first, second = (token.text for token in increment)
    word = replace(increment[0], text=increment[0].name + increment[1].name, font="italic")

    def renamed(tokens: Tokens) -> list[Token]:
        found: list[Token] = []
        for token in tokens:
            if found and (found[-1].text, token.text) == (first, second):
                found[-1] = replace(found[-1], text=word.text, font=word.font)
            else:
                found.append(replace(token, inner=tuple(renamed(token.inner))))
        return found

    parser.tokens = [*parser.tokens[: parser.place], *renamed(parser.tokens[parser.place :])]
    return [word]


def _unfolded(value: sp.Expr) -> sp.Expr:
    return value.xreplace({node: node.unfold() for node in value.atoms(Statistic)})


def _at_infinity(parser: Reader, sign: Token, name: str, letter: str) -> sp.Expr:
    """A term, a time or a frequency without end: the symbols have values there, and arithmetic is continuous."""
    start = parser.place
    finite, variable = _ahead(parser, sign, name)  # any fault that is not the limit's own is named
    try:
        with parser.binding(name, sp.oo):
            value = parser.operand(sign)
    except (Misread, InputError):
        raise Misread(sign.at, _NOT_JUDGED) from None
    covered = parser.tokens[start : parser.place]
    uses = sum(token.text == letter for token in every_token(covered))
    is_in_scripts = all(token.text != letter for token in _outside_scripts(covered))
    is_divisor = any(
        mentions(script, letter) and mentions(script, "/", r"\frac") for script in _scripts(covered)
    )
    is_plain = uses == 1 or (is_in_scripts and not mentions(covered, r"\sum", r"\int", r"\prod"))
    force = parser.scope.model.force if parser.scope.model else sp.S.One
    value = value.xreplace(
        {sp.exp(-force * sp.oo): sp.Piecewise((0, force > 0))} if force.free_symbols else {}
    )
    if is_divisor or not is_plain or mentions(covered, *_NOT_CONTINUOUS) or _is_endless(value):
        raise Misread(sign.at, _NOT_JUDGED)
    # A life may never die, and then T ≤ n fails for every n, though T ≤ ∞ holds.
    if any(variable in statistic.free_symbols for statistic in finite.atoms(Statistic)):
        raise Misread(sign.at, _NOT_JUDGED)
    # An endowment insurance without end is read as whole life, which is its limit under positive interest.
    endowments = [node for node in finite.atoms(Endowment) if node.bindings[n].has(variable)]
    forces = [node.subject.force.xreplace(node.bindings) for node in endowments]
    fades = sp.And(*(force > 0 for force in forces))
    if fades is sp.false or fades.has(t) or _is_indeterminate(value, finite, variable):
        raise Misread(sign.at, _NOT_JUDGED)
    return sp.Piecewise((value, fades))


def _is_indeterminate(value: sp.Expr, finite: sp.Expr, variable: sp.Dummy) -> bool:
    """Whether terms with the same limit cancelled in `value`, or a divisor may tend to 0."""
    cancelled = (term for node in value.atoms(Restricted) for term in node.terms)
    divisors = [power.base for power in finite.atoms(sp.Pow) if not power.exp.is_nonnegative]
    chances = sp.Tuple(*divisors).atoms(Probability, Stay, Endowment)
    return any(term.has(sp.oo) for term in cancelled) or any(chance.has(variable) for chance in chances)


def _scripts(tokens: Tokens) -> list[Tokens]:
    flat = [tokens, *(token.inner for token in every_token(tokens))]
    return [row[k + 1].inner for row in flat for k, token in enumerate(row[:-1]) if token.sign in ("_", "^")]


def _outside_scripts(tokens: Tokens) -> list[Token]:
    kept = [token for k, token in enumerate(tokens) if k == 0 or tokens[k - 1].sign not in ("_", "^")]
    return [inner for token in kept for inner in (token, *_outside_scripts(token.inner))]


def _is_endless(value: sp.Basic) -> bool:
    """Whether ∞ is left anywhere but as the term of a payment, the time of a probability, or an upper limit."""
    if isinstance(value, Quantity):
        ends = () if isinstance(value, Endowment | Statistic) else (n, t) if value.function == "p" else (n,)
        return any(
            given.has(sp.oo, -sp.oo, sp.nan) for slot, given in value.bindings.items() if slot not in ends
        )
    if isinstance(value, sp.Integral | sp.Sum):
        return _is_endless(value.function)
    if isinstance(value, sp.Piecewise):
        return _is_endless(value.args[0].expr)
    return (
        value in (sp.oo, -sp.oo, sp.nan, sp.zoo)
        or isinstance(value, sp.AccumBounds)
        or any(map(_is_endless, value.args))
    )
