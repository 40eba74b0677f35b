"""The mean of one term exp(e(T))·h(T) in a single lifetime T, over a window of time.

A term with a factor exp(-λT) is an insurance at the force λ. A polynomial is integrated or summed by parts to an
annuity, which is also right if the life may never die.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import count

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.nodes import Applied
from symbolic.model.restrictions import restricted, unrestricted
from symbolic.model.variables import VARIABLES, t
from symbolic.quantities.at_infinity import limit_cases
from symbolic.quantities.lifetimes.status import Status
from symbolic.quantities.lifetimes.windows import (
    Window,
    bound_symbols,
    in_the_end,
    is_whole,
    periods,
    slope,
)
from symbolic.quantities.lowering import lower
from symbolic.quantities.node import Quantity

WHOLE_LIFE = Window()
_NEVER = sp.Rational(1, 10**13)
"""A smaller chance of never dying is taken for 0, from which floats cannot tell it."""


@dataclass(frozen=True)
class Life:
    """A status, of which only the failures within `window` count."""

    status: Status
    window: Window = WHOLE_LIFE

    @property
    def is_certain(self) -> bool:
        """Whether every outcome counts."""
        return self.window == WHOLE_LIFE and not self.status.is_partial


def has_omega(status: Status, window: Window) -> sp.Basic:
    is_before = sp.true if window.high == sp.oo else status.last < window.high
    return sp.And(window.low <= status.last, is_before)


def discount_rate(exponent: sp.Expr, rest: sp.Expr, time: sp.Dummy) -> sp.Expr | None:
    """The slope of a term's exponent, if the term is discounted, so that a life that never dies counts as 0."""
    counted = periods(sp.Tuple(exponent, rest), time)
    rate, curved = slope(exponent, counted[0] if counted else time, time)
    bases = (power.base for power in rest.atoms(sp.Pow))
    if curved != 0 or any(_has_exponential(base, time) for base in bases):
        return None  # the other factors may undo the discount, as in exp(-T)/(exp(-T) + exp(-2T))
    grows = rate.xreplace({symbol: sp.Dummy(positive=True) for symbol in rate.free_symbols}).is_positive
    return None if rate == 0 or grows else rate


def _has_exponential(formula: sp.Expr, time: sp.Dummy) -> bool:
    return any(power.exp.has(time) for power in formula.atoms(sp.exp, sp.Pow))


def if_it_fails(value: sp.Expr, status: Status) -> sp.Expr:
    """`value`, only where the status is sure to fail."""
    return restricted(value, [sp.sqrt(_NEVER - status.survivors())])


def mean_of_term(exponent: sp.Expr, rest: sp.Expr, time: sp.Dummy, life: Life) -> sp.Expr:
    status, window = life.status, life.window
    counted = periods(sp.Tuple(exponent, rest), time)
    if exponent == 0 and not status.is_partial:
        if rest.is_polynomial(time):
            return _by_parts(rest, time, status, window)
        if counted and rest.xreplace({counted[0]: time}).is_polynomial(time):
            return _summed_by_parts(rest, *counted, status, window)
    is_discounted = discount_rate(exponent, rest, time) is not None
    if is_discounted or status.is_partial or window.high != sp.oo or status.last is not None:
        return _at_death(exponent, rest, time, life)
    # A life that never dies has the final value, and no insurance would pay it that.
    formula = sp.exp(exponent) * rest
    if (final := _final_value(formula, time)) is None:
        return if_it_fails(_at_death(exponent, rest, time, life), status)
    if final == 0:
        return _at_death(exponent, rest, time, life)
    return final * status.survival(window.low) + _at_death(sp.S.Zero, formula - final, time, life)


def _final_value(formula: sp.Expr, time: sp.Dummy) -> sp.Expr | None:
    """The limit for long lifetimes, if it is finite for all values of the other symbols."""
    if (final := in_the_end(formula, time)) is not None:
        return final
    with suppress(InputError):
        value, condition = limit_cases(formula, time, partial(lower, guarded=True))[0]
        if condition is sp.true and not value.has(Applied):
            return unrestricted(value)
    return None


def _at_death(exponent: sp.Expr, rest: sp.Expr, time: sp.Dummy, life: Life) -> sp.Expr:
    status, window = life.status, life.window
    formula = sp.exp(exponent) * rest
    if any(node.has(time) for node in formula.atoms(Quantity)):
        ends = (window.low, window.high)
        ends = ends if status.last is None else tuple(sp.Min(end, status.last) for end in ends)
        deaths = sp.Integral(formula * status.density(time), (time, *ends))
    else:
        deaths = _as_insurance(exponent, rest, time, status, window)
    if status.last is None or status.is_partial:
        return deaths
    at_omega = substitute(formula, {time: status.last}) * status.survival(status.last)
    return deaths + sp.Piecewise((at_omega, has_omega(status, window)), (0, True))


def _by_parts(polynomial: sp.Expr, time: sp.Dummy, status: Status, window: Window) -> sp.Expr:
    """∫ h·f over the window, as h·S at its ends plus ∫ h'·S."""
    value = substitute(polynomial, {time: window.low}) * status.survival(window.low)
    if window.high != sp.oo:
        value -= substitute(polynomial, {time: window.high}) * status.survival(window.high)
    if not polynomial.has(time):
        return value
    factor, growth = polynomial.diff(time).as_independent(time, as_Add=False)
    return value + factor * _paid(status, "annuity", growth, time, sp.S.Zero, window)


def _summed_by_parts(
    polynomial: sp.Expr, whole: sp.Expr, frequency: sp.Expr, status: Status, window: Window
) -> sp.Expr:
    """The same for a polynomial h in the number of `whole` periods, with its differences for h'."""
    date = sp.Dummy("date")

    def at(number: sp.Expr) -> sp.Expr:
        return polynomial.xreplace({whole: number})

    def until(end: sp.Expr) -> sp.Expr:
        if end == 0:
            return sp.S.Zero
        growth = sp.expand(frequency * (at(frequency * date) - at(frequency * date - 1)))
        paid = _paid(
            status, "annuity", growth, date, sp.S.Zero, Window(high=end), frequency=frequency, arrears=True
        )
        if end == sp.oo:
            return at(sp.S.Zero) + paid
        last = frequency * end if is_whole(frequency * end) else sp.floor(frequency * end)
        return at(sp.S.Zero) + paid - at(last) * status.survival(end)

    return until(window.high) - until(window.low)


def _as_insurance(
    exponent: sp.Expr, rest: sp.Expr, time: sp.Dummy, status: Status, window: Window
) -> sp.Expr:
    whole, frequency = periods(sp.Tuple(exponent, rest), time) or (time, None)
    rate, curved = slope(exponent, whole, time)
    amount = sp.exp(curved) * rest
    if frequency is None:
        return _paid(status, "insurance", amount, time, -rate, window)

    def paid(span: Window) -> sp.Expr:
        # The insurance pays one period after the count of whole periods.
        return sp.exp(-rate) * _paid(
            status, "insurance", amount, time, -rate * frequency, span, frequency=frequency
        )

    if is_whole(frequency * window.low):
        return paid(window)
    return paid(Window(high=window.high)) - paid(Window(high=window.low))


def _fixed_values(amount: sp.Basic, time: sp.Dummy) -> Iterator[sp.Expr]:
    """The quantities in an amount, each with the sum, integral or derivative that varies it."""
    variables = bound_symbols(amount)
    if not amount.has(Quantity):
        return
    if isinstance(amount, Quantity) or (variables and not amount.has(time)):
        yield amount
        return
    for value in (value for arg in amount.args for value in _fixed_values(arg, time)):
        if not value.free_symbols.isdisjoint(variables):
            raise InputError(
                f"this function of a lifetime has no mean that can be computed, as {value} varies"
            )
        yield value


def _paid(
    status: Status,
    kind: str,
    amount: sp.Expr,
    time: sp.Dummy,
    force: sp.Expr,
    window: Window,
    **timing: object,
) -> sp.Expr:
    """An annuity or insurance. Inside its amount and force, t, x and n are its own, so ours go by other names."""
    taken = {*status.model.parameters, *(symbol.name for symbol in sp.Tuple(amount, force).free_symbols)}
    names = (sp.Symbol(name) for number in count(1) if (name := f"c_{number}") not in taken)
    held = {node: next(names) for node in sorted(set(_fixed_values(amount, time)), key=str)}
    amount = amount.xreplace(held)
    inner = {*VARIABLES, *(slot for slot, value in status.life.bindings.items() if slot != value)}
    symbols = sorted(amount.free_symbols - {time}, key=str)
    renamed = {symbol: next(names) for symbol in symbols if symbol in inner or symbol.is_Dummy}
    if force.has(t):
        held.setdefault(force, next(names))
        force = held[force]
    start = {"start": window.low} if window.low != 0 else {}
    value = getattr(status, kind)(
        amount=substitute(amount, {**renamed, time: t}),
        force_of_interest=force,
        n=window.high,
        **start,
        **timing,
    )
    return substitute(value, {name: meaning for meaning, name in [*held.items(), *renamed.items()]})
