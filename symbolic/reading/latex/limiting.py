"""Limits. In a claim, one at a finite point is read only if it stands for a value or a derivative."""

from dataclasses import replace

import sympy as sp

from symbolic.model.calculus import substitute
from symbolic.model.infinity import LimitAtInfinity
from symbolic.model.restrictions import unrestricted
from symbolic.model.steps import StepValue
from symbolic.model.tables import TableForce
from symbolic.model.variables import t
from symbolic.quantities.contracts import Reserve
from symbolic.quantities.lifetimes.moments import Statistic
from symbolic.quantities.lowering import lower
from symbolic.quantities.node import Quantity, models_of
from symbolic.quantities.valuation import Expectation
from symbolic.reading.latex.operators import limits_of, moving_throughout, variable_of, whole_glyph
from symbolic.reading.latex.reader import Reader
from symbolic.reading.latex.same_formula import vanishes
from symbolic.reading.latex.tokens import Misread, Token, Tokens, spelled, split

_NOT_JUDGED = "such limits are not judged; write the value or derivative that this one stands for"
_BASIS = ("i", "d", "v", "delta", "mu", "omega")
_SIDES = {"^{+}": "+", "^{-}": "-", "+": "+", "-": "-"}
_ARROWS = {r"\to": "", r"\downarrow": "+", r"\searrow": "+", r"\uparrow": "-", r"\nearrow": "-"}


def limit(parser: Reader, sign: Token) -> sp.Expr:
    below, upper = limits_of(parser, sign)
    index, *point = split(below, *_ARROWS)
    if upper or len(point) != 1 or not point[0]:
        raise Misread(sign.at, r"expected a limit such as \lim_{t \to 1^+}")
    end, side = point[0], _ARROWS[below[len(index)].sign]
    for length in (2, 1):
        if len(end) > length and spelled(end[-length:]) in _SIDES:
            end, side = end[:-length], _SIDES[spelled(end[-length:])]
    target = parser.value(end)
    if len(index) == 2 and index[0].text in ("d", r"\Delta"):
        index = _as_one_word(parser, index)
    name, variable = variable_of(parser, whole_glyph(index, sign))
    if target == sp.oo:
        return _at_infinity(parser, sign, sp.Symbol(name))
    if side and not parser.is_claim:
        return sp.Limit(_operand(parser, sign, name, variable), variable, target, side)
    if not side and _with_steps(*_ahead(parser, sign, name)):
        raise Misread(sign.at, r"this limit may differ from the left and from the right; write \to 0^+")
    moving = sp.Dummy(name, nonnegative=True)
    value = unrestricted(_operand(parser, sign, name, moving))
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
    if _counts_periods(rise, moving) or _leaves_a_date(rise, moving) or _steps_back(rise, moving):
        raise Misread(sign.at, _NOT_JUDGED)
    return parser.primed(rise, 1, {moving: sp.S.Zero}, moving)


def _operand(parser: Reader, sign: Token, name: str, variable: sp.Symbol) -> sp.Expr:
    """Take what the limit is of, as a formula in `variable`."""
    start = parser.place
    with parser.binding(name, variable):
        value = parser.operand(sign)
    return moving_throughout(parser, value, name, variable, parser.tokens[start : parser.place])


def _at_infinity(parser: Reader, sign: Token, variable: sp.Symbol) -> sp.Expr:
    """A parameter grows in the quantities too. A letter of the basis that is no parameter cannot."""
    function = _operand(parser, sign, variable.name, variable)
    is_fixed = any(variable.name not in model.parameters for model in models_of(function))
    if is_fixed and (variable.name in _BASIS or variable not in function.free_symbols):
        raise Misread(sign.at, f"{variable} is no parameter of the model, so such limits are not judged")
    return LimitAtInfinity(function, variable)


def _counts_periods(rise: sp.Expr, increment: sp.Dummy) -> bool:
    """Whether a statistic rounds the increment, so that it may jump at 0, as Pr(K < h) does."""
    unfolded = (_unfolded(statistic) for statistic in rise.atoms(Statistic))
    return any(node.has(increment) for value in unfolded for node in value.atoms(sp.floor, sp.ceiling))


def _leaves_a_date(rise: sp.Expr, increment: sp.Dummy) -> bool:
    """Whether a term or a time grows from 0 under periodic payments, where a value may jump by the first."""
    for node in lower(rise).atoms(Expectation):
        valuation = node.valuation
        periodic = [payment for payment in valuation.payments if payment.frequency is not None]
        times = (time for payment in periodic for time in (valuation.time, payment.start, payment.end))
        for time in (substitute(time, node.bindings) for time in times):
            if time.has(increment) and substitute(time, {increment: sp.S.Zero}) == 0:
                return True
    return False


def _steps_back(rise: sp.Expr, increment: sp.Dummy) -> bool:
    """Whether an age or time may fall under rates with steps, where a derivative takes the rate after the step."""
    for quantity in rise.atoms(Quantity):
        rates = sp.Tuple(quantity.model.force, *(move.rate for move in quantity.model.transitions))
        may_fall = not all(given.diff(increment).is_nonnegative for given in quantity.bindings.values())
        if may_fall and rates.has(TableForce, StepValue, sp.Piecewise, sp.floor, sp.ceiling):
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
        joined: list[Token] = []
        for token in tokens:
            if joined and (joined[-1].text, token.text) == (first, second):
                joined[-1] = replace(joined[-1], text=word.text, font=word.font)
            else:
                joined.append(replace(token, inner=tuple(renamed(token.inner))))
        return joined

    parser.tokens = [*parser.tokens[: parser.place], *renamed(parser.tokens[parser.place :])]
    return [word]


def _unfolded(value: sp.Expr) -> sp.Expr:
    return value.xreplace({node: node.unfold() for node in value.atoms(Statistic)})
