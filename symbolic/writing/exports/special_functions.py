"""The special functions of closed forms, written once for all three languages by routes that do not cancel."""

from collections.abc import Callable, Sequence
from functools import cache
from math import factorial

import mpmath
import sympy as sp

from symbolic.precision import working_precision
from symbolic.writing.exports.description import (
    MOST_RATES,
    NO_VALUE,
    Data,
    Helper,
    Series,
    Statement,
    Step,
    Unexportable,
    all_of,
    any_of,
    call,
    extreme,
    when,
)

_MOST_SUMMED_RATES = 5
"""In a sum or an integral of convolutions. The cut-off of an integral allows for a weight u^4."""
_CUT, _FADED = 60, 50
"""An integral is cut off where its integrand should be exp(-60), and must be below exp(-50)."""
_NEVER = 10**9
"""Years; a cut-off that does not apply."""
_NODES = 16
_SWING, _BEND = 12, sp.Rational(3, 2)
"""On a panel, the exponent may move by 12 and Gompertz's force by the factor exp(1.5). 16 nodes then give 15 digits."""
_PANELS = 36
"""On a sheet. A whole life under Makeham's law takes about 14."""

_time, _first, _step, _count, _force, _growth = sp.symbols("time first step count force growth")


def _rates(count: int) -> tuple[sp.Symbol, ...]:
    return sp.symbols(f"a_1:{count + 1}") if count > 1 else (sp.Symbol("a"),)


def _check_count(rates: Sequence[sp.Expr], most: int) -> None:
    if len(rates) > most:
        raise Unexportable(
            f"its formula convolves {len(rates)} exponentials, and at most {most} are exported"
        )


def decay(rate: sp.Expr, time: sp.Expr) -> sp.Expr:
    return call("exp", -rate * time) if rate * time != 0 else sp.S.One


def convolution(time: sp.Expr, *rates: sp.Expr) -> sp.Expr:
    """The convolution of exp(-a·t) over the rates a."""
    _check_count(rates, MOST_RATES)
    if time == sp.oo:
        return _convolution_limit(rates)
    if len(set(rates)) == 1:
        return time ** (len(rates) - 1) / factorial(len(rates) - 1) * decay(rates[0], time)
    if len(rates) > 2:
        return call("convolution", time, *rates)
    if 0 in rates:
        return call(_annuity_certain(), time, rates[0] + rates[1])
    return call(_convolution_of_two(), time, *rates)


def _convolution_limit(rates: Sequence[sp.Expr]) -> sp.Expr:
    """0 if all rates are positive, and 1 over the product of the others if one is 0. Else it diverges."""

    def positive(chosen: Sequence[sp.Expr]) -> sp.Expr:
        return all_of(*(call("<", 0, rate) for rate in chosen))

    limit = NO_VALUE
    for position, rate in enumerate(rates):
        others = [*rates[:position], *rates[position + 1 :]]
        if 0 not in others and not rate.is_nonzero:
            is_zero = call("==", rate, 0)
            limit = when(all_of(is_zero, positive(others)), 1 / sp.Mul(*others), limit)
    return limit if 0 in rates else when(positive(rates), 0, limit)


@cache
def _annuity_certain() -> Helper:
    value = when(call("==", _force * _time, 0), _time, -call("expm1", -_force * _time) / _force)
    note = "(1 - exp(-force*time))/force, which is time at a force of 0."
    return Helper("annuity_certain", "annuity", note, (_time, _force), (), value)


@cache
def _convolution_of_two() -> Helper:
    a, b = sp.symbols("a b")
    value = decay(extreme("min", a, b), _time) * call(_annuity_certain(), _time, call("abs", a - b))
    note = "(exp(-a*time) - exp(-b*time))/(b - a), and its limit where a = b."
    return Helper("convolution_2", "convolution", note, (_time, a, b), (), value)


def date_sum(first: sp.Expr, step: sp.Expr, count: sp.Expr, *rates: sp.Expr) -> sp.Expr:
    """The sum of a convolution over `count` dates."""
    _check_count(rates, _MOST_SUMMED_RATES)
    if count == sp.oo:
        return call(_date_sum(len(rates), True), first, step, *rates)
    return call(_date_sum(len(rates), False), first, step, count, *rates)


@cache
def _date_sum(size: int, is_endless: bool) -> Helper:
    """A geometric sum is a ratio of two annuities certain. Leibniz's rule gives its divided differences.

    The first date is taken out, so that the rule subtracts little.
    """
    rates, count = _rates(size), sp.oo if is_endless else _count
    span = sp.oo if is_endless else _step * (_count if size == 1 else _count - 1)
    steps: list[Step] = []
    zero = sp.S.Zero
    if size == 1:
        value = decay(rates[0], _first) * convolution(span, zero, *rates) / convolution(_step, zero, *rates)
    else:
        for last in range(1, size + 1):
            terms = [
                convolution(_first + _step, *rates[: k + 1]) * convolution(span, zero, *rates[k:last])
                for k in range(last)
            ]
            terms += [
                -known.symbol * convolution(_step, zero, *rates[k:last]) for k, known in enumerate(steps)
            ]
            later = sp.Add(*terms) / convolution(_step, zero, rates[last - 1])
            steps.append(Step(sp.Symbol(f"later_{last}"), later))
        value = convolution(_first, *rates) + steps[-1].symbol
        value = value if is_endless else when(call("==", count, 0), 0, value)
    name = ("geometric_sum" if size == 1 else f"date_sum_{size}") + ("_for_ever" if is_endless else "")
    summed = "exp(-a*u)" if size == 1 else "the convolution of exp(-a*u) over the rates a"
    note = f"The sum of {summed}, at {'all' if is_endless else 'count'} dates u = first, first + step, ..."
    parameters = (_first, _step, *rates) if is_endless else (_first, _step, _count, *rates)
    return Helper(name, "endless sum" if is_endless else "sum", note, parameters, tuple(steps), value)


@cache
@working_precision(30)
def _gauss_rule() -> tuple[Data, Data]:
    """On the interval from 0 to 1."""
    points, weights = mpmath.gauss_quadrature(_NODES, "legendre01")
    note = f"of the Gauss-Legendre rule with {_NODES} points, on the interval from 0 to 1."
    return (
        Data("gauss_nodes", f"The nodes {note}", (tuple(map(float, points)),)),
        Data("gauss_weights", f"The weights {note}", (tuple(map(float, weights)),)),
    )


def _quadrature(integrand: Callable[[sp.Expr], sp.Expr], panels: sp.Expr) -> tuple[list[Statement], sp.Expr]:
    """The integral from 0 to `_time`, by Gauss–Legendre on at least `panels` equal panels."""
    nodes, weights = _gauss_rule()
    count, index, panel, u, area = sp.symbols("panels k panel u area")
    node = index - _NODES * panel
    steps = (
        Step(panel, call("floor", index / _NODES)),
        Step(u, (panel + call(nodes, node, 0)) * _time / count),
    )
    total = Step(area, call(weights, node, 0) * integrand(u))
    series = Series(index, _NODES * count, _NODES * _PANELS, steps, (total,))
    return [Step(count, call("floor", panels) + 1), series], area * _time / count


def gompertz_horizon(time: sp.Expr, force: sp.Expr, growth: sp.Expr, *rates: sp.Expr) -> sp.Expr:
    """The time, up to `time`, after which `gompertz_integral` gains nothing."""
    slowest = extreme("min", *rates)
    if time == sp.oo:
        return call(_gompertz_horizon(True), force, growth, slowest)
    return call(_gompertz_horizon(False), time, force, growth, slowest)


def _exposure(time: sp.Expr) -> sp.Expr:
    return when(call("==", _force, 0), 0, _force * call(_annuity_certain(), time, -_growth))


@cache
def _gompertz_horizon(is_endless: bool) -> Helper:
    """The exponent a·u + exposure(u) reaches `_CUT` by its least slope, or else by a fixed-point iteration."""
    a, slope, horizon = sp.symbols("a slope horizon")
    steps = [Step(slope, when(call("<", _force, 0), 0, when(call("<", _growth, 0), a, a + _force)))]
    rises, reached = all_of(call("<", 0, _force), call("<", 0, _growth)), sp.S.Zero
    for turn in (1, 2, 3):
        level = _CUT + extreme("max", 0, -a) * reached
        reached = sp.Symbol(f"reached_{turn}")
        steps.append(Step(reached, when(rises, call("log1p", level * _growth / _force) / _growth, _NEVER)))
    by_slope = when(call("<", 0, slope), _CUT / slope, _NEVER)
    steps.append(Step(horizon, extreme("min", reached, by_slope)))
    is_over = all_of(call("<=", 0, _force), call("<=", _FADED, a * horizon + _exposure(horizon)))
    value = when(is_over, horizon)
    note = "The time after which exp(-a*u) times survival under the force force*exp(growth*u) is negligible"
    if is_endless:
        return Helper("gompertz_lifespan", "lifespan", f"{note}.", (_force, _growth, a), tuple(steps), value)
    value = when(call("<=", _time, horizon), _time, value)
    parameters = (_time, _force, _growth, a)
    return Helper(
        "gompertz_horizon", "horizon", f"{note}, or time if that is earlier.", parameters, tuple(steps), value
    )


def gompertz_integral(horizon: sp.Expr, force: sp.Expr, growth: sp.Expr, *rates: sp.Expr) -> sp.Expr:
    """The integral of a convolution times survival under Gompertz's law."""
    _check_count(rates, _MOST_SUMMED_RATES)
    if len(set(rates)) == 1:
        return call(_gompertz_integral(1, len(rates) - 1), horizon, force, growth, rates[0])
    return call(_gompertz_integral(len(rates), 0), horizon, force, growth, *rates)


@cache
def _gompertz_integral(size: int, power: int) -> Helper:
    rates = _rates(size)
    fastest = extreme("max", *(call("abs", rate) for rate in rates))
    bending = when(call("==", _force, 0), 0, call("abs", _growth * _time) / _BEND)
    panels = bending + (fastest * call("abs", _time) + call("abs", _exposure(_time))) / _SWING

    def integrand(u: sp.Expr) -> sp.Expr:
        if size > 1:
            return convolution(u, *rates) * call("exp", -_exposure(u))
        return u**power / factorial(power) * call("exp", -rates[0] * u - _exposure(u))

    statements, value = _quadrature(integrand, panels)
    weight = "the convolution of exp(-a*u) over the rates a" if size > 1 else "exp(-a*u)"
    note = f"The integral from 0 to time of {f'u^{power}/{power}! times ' if power else ''}{weight}"
    note += " times survival under the force force*exp(growth*u)."
    if size == 1 and not power:
        note += (
            " With z = force/growth and s = a/growth it is exp(z)*z^s*(uppergamma(-s, z) - uppergamma(-s,"
            " z*exp(growth*time)))/growth, a difference that loses digits."
        )
    name = "gompertz_integral" + (f"_{size}" if size > 1 else f"_moment_{power}" if power else "")
    return Helper(name, "gompertz", note, (_time, _force, _growth, *rates), tuple(statements), value)


def gaussian_horizon(time: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """The time, up to `time`, after which `gaussian_integral` gains nothing."""
    return (
        call(_gaussian_horizon(True), a, b) if time == sp.oo else call(_gaussian_horizon(False), time, a, b)
    )


@cache
def _gaussian_horizon(is_endless: bool) -> Helper:
    a, b = sp.symbols("a b")
    fades = any_of(call("<", 0, a), all_of(call("==", a, 0), call("<", b, 0)))
    root = 2 * _CUT / (call("sqrt", b**2 + 4 * _CUT * a) - b)
    note = "The time after which exp(b*u - a*u^2) is negligible"
    if is_endless:
        return Helper("gaussian_lifespan", "lifespan", f"{note}.", (a, b), (), when(fades, root))
    value = when(fades, extreme("min", _time, root), _time)
    return Helper(
        "gaussian_horizon", "horizon", f"{note}, or time if that is earlier.", (_time, a, b), (), value
    )


def gaussian_integral(horizon: sp.Expr, a: sp.Expr, b: sp.Expr, power: int) -> sp.Expr:
    """The integral of u^power·exp(b·u - a·u²)."""
    if power >= _MOST_SUMMED_RATES:
        raise Unexportable(f"its formula has a Gaussian moment of order {power}")
    return call(_gaussian_integral(power), horizon, a, b)


@cache
def _gaussian_integral(power: int) -> Helper:
    a, b = sp.symbols("a b")
    # A quadratic exponent needs panels half as wide as a linear one with the same swing.
    panels = 2 * (call("abs", b * _time) + 2 * call("abs", a) * _time**2) / _SWING
    statements, value = _quadrature(lambda u: u**power * call("exp", b * u - a * u**2), panels)
    note = (
        f"The integral from 0 to time of u^{power}*exp(b*u - a*u^2). In error functions it would lose digits."
    )
    return Helper(f"gaussian_integral_{power}", "gaussian", note, (_time, a, b), tuple(statements), value)
