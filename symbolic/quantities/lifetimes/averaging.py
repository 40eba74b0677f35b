"""The mean of a function of lifetimes, as insurances, annuities and probabilities.

The function is cut at its steps and multiplied out. `one_life` gives the mean of a term in one lifetime.
Independent lives multiply; where their order matters, the first death is integrated over.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations, product

import sympy as sp

from symbolic import limits
from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.model import Model
from symbolic.quantities.interest import AnnuityCertain
from symbolic.quantities.lifetimes.one_life import (
    WHOLE_LIFE,
    Life,
    discount_rate,
    has_omega,
    if_it_fails,
    mean_of_term,
)
from symbolic.quantities.lifetimes.status import EndsIn, Lifetime, Status
from symbolic.quantities.lifetimes.windows import (
    Terms,
    Window,
    bound_symbols,
    cut,
    is_never_negative,
    periods,
    slope,
    steps,
    terms,
    with_own_variables,
)

_Lives = Mapping[sp.Dummy, Life]
_ON_A_STEP = "this derivative may be on a step; take it outside the mean"


def average(formula: sp.Expr, counting: tuple[sp.Expr, ...] = ()) -> sp.Expr:
    """The mean of a formula in `Lifetime` nodes. The frequencies in `counting` are known not to be 0."""
    _check_bindings(formula)
    formula = with_own_variables(formula, formula.free_symbols)
    causes = sorted(formula.atoms(EndsIn), key=str)
    nodes = sorted({*formula.atoms(Lifetime) - {*causes}, *(cause.life for cause in causes)}, key=str)
    if len(nodes) > limits.LIVES:
        raise InputError(f"a mean is over at most {limits.LIVES} lives")
    if len({cause.life for cause in causes}) > 1:
        raise InputError("a mean can depend on the cause of death of one life only")
    times = {node: sp.Dummy("T") for node in nodes}
    lives = {time: Life(Status(node)) for node, time in times.items()}

    def given(ending: EndsIn | None) -> sp.Expr:
        value = formula.xreplace({**times, **{cause: sp.Integer(cause == ending) for cause in causes}})
        if len(list(steps(value, lives))) > limits.RANDOM_STEPS:
            raise InputError(f"a function of lifetimes has at most {limits.RANDOM_STEPS} steps")
        if nodes:
            _check_periods(value, lives, nodes[0].model)
        certain = {node: node.unfold() for node in value.atoms(AnnuityCertain) if node.has(*lives)}
        return _by_sign_of_base(value.xreplace(certain), lives, nodes[0].model) if nodes else value

    for rounded in sorted(formula.atoms(sp.floor), key=str) if nodes else ():
        for frequency in _frequencies_from_zero(rounded.xreplace(times), lives, nodes[0].model):
            if frequency not in counting:
                at_zero, otherwise = (
                    average(formula.xreplace({rounded: sp.S.Zero}), counting),
                    average(formula, (*counting, frequency)),
                )
                return sp.Piecewise((at_zero, sp.Eq(frequency, 0)), (otherwise, True))
    means = [_mean(given(None), lives)]
    for cause in causes:
        of_cause = {times[cause.life]: Life(Status(cause.life, cause=cause.arguments[1]))}
        means.append(_mean(given(cause) - given(None), lives | of_cause))
    return sp.Add(*means)


def _check_bindings(formula: sp.Expr) -> None:
    """A lifetime is one random variable throughout its mean, and is not read under a limit."""
    for node in sp.preorder_traversal(formula):
        if isinstance(node, sp.Limit) and node.has(Lifetime):
            raise InputError("a limit of a function of lifetimes has no mean that can be computed")
        for symbol in bound_symbols(node):
            if any(life.has(symbol) for life in node.args[0].atoms(Lifetime)):
                raise InputError(f"a lifetime depends on {symbol}, so {symbol} cannot vary inside its mean")
    for test in formula.atoms(sp.Rel):
        lives = test.atoms(Lifetime)
        may_tie = test.has(sp.floor, sp.ceiling) or any(life.model.omega is not None for life in lives)
        if lives and may_tie and _is_differentiated(test, formula):
            raise InputError(_ON_A_STEP)


def _from_below(model: Model) -> dict[sp.Symbol, sp.Expr]:
    """Each parameter with a least value, as that value and something more."""
    return {
        parameter.symbol: parameter.min + sp.Dummy(nonnegative=True)
        for parameter in model.parameters.values()
        if parameter.min is not None and parameter.min.is_finite
    }


def _check_periods(formula: sp.Expr, lives: _Lives, model: Model) -> None:
    """floor(m·T) is taken to count periods, which it does only if m is not negative."""
    declared = {parameter.symbol for parameter in model.parameters.values()}
    for rounded, time in product(formula.atoms(sp.floor), lives):
        if (counted := periods(rounded, time)) is not None:
            frequency = counted[1]
            others = {symbol: sp.Dummy(positive=True) for symbol in frequency.free_symbols - declared}
            factors = (factor.as_base_exp()[0] for factor in sp.Mul.make_args(frequency))
            if not all(factor.xreplace(_from_below(model) | others).is_nonnegative for factor in factors):
                raise InputError(f"a lifetime is rounded after a factor {frequency}, which may be negative")


def _frequencies_from_zero(rounded: sp.Expr, lives: _Lives, model: Model) -> list[sp.Expr]:
    """The m of floor(m·T), if its bounds let it be 0, where it counts no periods."""
    counts = filter(None, (periods(rounded, time) for time in lives))
    bounded = _from_below(model)
    return (
        [m for _, m in counts if m.has(*bounded) and not m.xreplace(bounded).is_positive] if bounded else []
    )


def _by_sign_of_base(formula: sp.Expr, lives: _Lives, model: Model) -> sp.Expr:
    """z^K is a discount factor only where z > 0. Elsewhere it still has a value, and stays an amount."""
    from_below = _from_below(model)
    cases = {}
    for power in formula.atoms(sp.Pow):
        base, count = power.args
        whole = {node: sp.Dummy(integer=True) for node in count.atoms(sp.floor, sp.ceiling)}
        is_counted = count.has(*lives) and not count.xreplace(whole).has(*lives) and not base.has(*lives)
        is_signed = base.is_number or isinstance(base, sp.exp) or base.xreplace(from_below).is_positive
        if is_counted and not is_signed:
            cases[power] = sp.Piecewise((power, base > 0), ((-sp.Abs(base)) ** count, True))
    return formula.xreplace(cases)


def _mean(formula: sp.Expr, lives: _Lives) -> sp.Expr:
    lives = {time: life for time, life in lives.items() if formula.has(time) or not life.is_certain}
    if not lives or formula == 0:
        return formula
    if formula is sp.nan:  # no case covers these lifetimes, so there must be none
        return sp.Piecewise((0, sp.Or(*(life.window.high <= life.window.low for life in lives.values()))))
    for method in (_by_fixed_cases, _by_statuses, _by_windows):
        if (value := method(formula, lives)) is not None:
            return value
    parts = {term: factor for term, factor in terms(formula, lives).items() if factor != 0}
    value = sp.Add(*(factor * _term(*term, lives) for term, factor in parts.items()))
    for time, life in lives.items():
        is_endless = life.window.high == sp.oo and life.status.last is None and not life.status.is_partial
        if is_endless and _has_opposite_rates(parts, time):
            value = if_it_fails(value, life.status)
    return value


def _has_opposite_rates(parts: Terms, time: sp.Dummy) -> bool:
    """Whether two terms pass for discounted, as exp(±(a - b)·T) do, though both cannot fall."""
    rates = {rate for term in parts if (rate := discount_rate(*term, time)) is not None}
    return any(sp.cancel(one / other).is_negative for one, other in combinations(rates, 2))


def _by_fixed_cases(formula: sp.Expr, lives: _Lives) -> sp.Expr | None:
    """Take a condition that is not random, such as δ = 0, outside."""
    slopes = [node for node in formula.atoms(sp.Derivative) if node.has(*lives)]
    for cases in sorted(formula.atoms(sp.Piecewise), key=sp.default_sort_key):
        is_read = cases.has(*lives) or any(node.has(cases) for node in slopes)
        for test in sorted(cases.atoms(sp.Rel), key=sp.default_sort_key) if is_read else ():
            if not test.free_symbols <= formula.free_symbols and _is_differentiated(test, sp.Tuple(*slopes)):
                raise InputError(_ON_A_STEP)
            if not test.has(*lives) and test.free_symbols <= formula.free_symbols:
                met, unmet = (_mean(formula.xreplace({test: truth}), lives) for truth in (sp.true, sp.false))
                if not _is_differentiated(test, formula):
                    return sp.Piecewise((met, test), (unmet, True))
                # On the break, the derivative of a branch is not that of the function.
                is_clear = sp.Ne(*test.args)
                if isinstance(test, sp.Eq | sp.Ne):
                    return sp.Piecewise((unmet if isinstance(test, sp.Eq) else met, is_clear))
                return sp.Piecewise((met, test.strict), (unmet, is_clear))
    return None


def _is_differentiated(test: sp.Basic, formula: sp.Basic) -> bool:
    """Whether a condition stands under a derivative by one of its symbols."""
    return any(node.has(test) and test.has(*node.variables) for node in formula.atoms(sp.Derivative))


def _by_windows(formula: sp.Expr, lives: _Lives) -> sp.Expr | None:
    for margin, sides in steps(formula, lives):
        time, *others = margin.free_symbols & lives.keys() or [None]
        pieces = None if time is None or others else cut(margin, sides, time, lives[time].window)
        if pieces is not None:
            means = (
                _mean(piece, {**lives, time: replace(lives[time], window=span)}) for piece, span in pieces
            )
            return sp.Add(*means, _step_at_omega(margin, sides, time, lives))
    return None


def _step_at_omega(margin: sp.Expr, sides: list[sp.Expr], time: sp.Dummy, lives: _Lives) -> sp.Expr:
    """A window gives the time of a step to the later side. That matters where those who reach omega are on it."""
    status, window = lives[time].status, lives[time].window
    if status.last is None or status.is_partial or periods(margin, time):
        return sp.S.Zero
    below, at, above = sides
    later = above if slope(margin, time, time)[0] > 0 else below
    if (gain := substitute(at - later, {time: status.last})) == 0:
        return sp.S.Zero
    others = {other: life for other, life in lives.items() if other != time}
    is_on_it = sp.And(sp.Eq(substitute(margin, {time: status.last}), 0), has_omega(status, window))
    return sp.Piecewise((_mean(gain, others) * status.survival(status.last), is_on_it), (0, True))


# Several lives


def _by_statuses(formula: sp.Expr, lives: _Lives) -> sp.Expr | None:
    """The mean through joint and contingent statuses, where it depends on the order of the deaths."""
    single = {time: life.status.life for time, life in lives.items()}
    first, *others = single.values()
    are_whole = all(life.is_certain and not life.status.others for life in lives.values())
    if not (others and are_whole and Status(first, tuple(others)).is_known):
        return None
    if formula.is_Add:
        return sp.Add(*(_mean(term, lives) for term in formula.args))
    failure = sp.Dummy("T")
    if not (of_first := _merged(formula, sp.Min, lives, failure)).has(*lives):
        return _mean(of_first, {failure: Life(Status(first, tuple(others)))})
    if not (of_last := _merged(formula, sp.Max, lives, failure)).has(*lives):
        groups = (group for size in range(len(single)) for group in combinations(single.values(), size + 1))
        return sp.Add(
            *(
                (-1) ** len(rest) * _mean(of_last, {failure: Life(Status(one, tuple(rest)))})
                for one, *rest in groups
            )
        )
    # A contingent status does not count the life that omega ends.
    return _by_order(formula, lives) if len(lives) == 2 and first.model.omega is None else None


def _merged(formula: sp.Expr, kind: type[sp.Expr], lives: _Lives, failure: sp.Dummy) -> sp.Expr:
    """`formula` with `failure` for the least, or the greatest, of all the lifetimes."""
    return formula.replace(
        lambda node: isinstance(node, kind) and lives.keys() <= set(node.args),
        lambda node: kind(failure, *(arg for arg in node.args if arg not in lives)),
    )


def _by_order(formula: sp.Expr, lives: _Lives) -> sp.Expr | None:
    one, other = lives
    ordered = {(one, other): _ordered(formula, one, other), (other, one): _ordered(formula, other, one)}
    if ordered[one, other] == ordered[other, one]:
        return None if ordered[one, other] == formula else _mean(ordered[one, other], lives)
    parts = [
        (first, second, term)
        for (first, second), value in ordered.items()
        for term in sp.Add.make_args(value)
    ]
    if any(term.has(one) and term.has(other) for _, _, term in parts):
        return None

    def if_first(term: sp.Expr, time: sp.Dummy, rival: sp.Dummy) -> sp.Expr:
        status = Status(lives[time].status.life, (lives[rival].status.life,), is_contingent=True)
        return _mean(term, {time: Life(status)})

    means = [if_first(term, first, second) for first, second, term in parts if not term.has(second)]
    means += [
        _mean(term, lives) - if_first(term, second, first)
        for first, second, term in parts
        if term.has(second)
    ]
    # Where neither life ever dies, neither is first, and only the terms in the later lifetime have counted.
    counted = sp.Add(*(term for _, second, term in parts if term.has(second)))
    missed = (_tied(formula, one, other) - counted).xreplace({other: one})
    if all(
        factor == 0 or discount_rate(*term, one) is not None for term, factor in terms(missed, [one]).items()
    ):
        return sp.Add(*means)
    return if_it_fails(sp.Add(*means), Status(lives[one].status.life, (lives[other].status.life,)))


def _ordered(formula: sp.Expr, first: sp.Dummy, second: sp.Dummy) -> sp.Expr:
    """`formula` where the lifetime `first` is the shorter."""
    for margin, (below, _, above) in steps(formula, (first, second)):
        if margin in (first - second, second - first):
            return _ordered(below if margin == first - second else above, first, second)
    return formula


def _tied(formula: sp.Expr, one: sp.Dummy, other: sp.Dummy) -> sp.Expr:
    """`formula` where two lifetimes are equal."""
    for margin, (_, at, _) in steps(formula, (one, other)):
        if margin in (one - other, other - one):
            return _tied(at, one, other)
    return formula


def _by_first_death(formula: sp.Expr, lives: _Lives) -> sp.Expr:
    """Integrate over the time of the first death, with the others' lifetimes beyond it."""
    if any(life.status.cause for life in lives.values()):
        raise InputError("a mean cannot depend both on a cause of death and on the order of the deaths")
    if any(life.status.last is not None for life in lives.values()):
        raise InputError("with omega, this function of several lifetimes has no mean that can be computed")
    when, parts = sp.Dummy("s"), []
    for time, life in lives.items():
        later = {
            other: replace(rest, window=replace(rest.window, low=_later(rest.window, when)))
            for other, rest in lives.items()
            if other != time
        }
        if (given := _mean(substitute(formula, {time: when}), later)) != 0:
            parts.append(
                sp.Integral(life.status.density(when) * given, (when, life.window.low, life.window.high))
            )
    return sp.Add(*parts)


def _later(window: Window, when: sp.Dummy) -> sp.Expr:
    return when if window == WHOLE_LIFE else window.clamped(when)


# One term


def _term(exponent: sp.Expr, rest: sp.Expr, lives: _Lives) -> sp.Expr:
    """The mean of exp(exponent)·rest."""
    for factor in sp.Mul.make_args(rest):
        base, power = factor.as_base_exp()
        if isinstance(base, sp.Sum | sp.Integral) and power.is_Integer and power > 0:
            return _under_the_sign(base, sp.exp(exponent) * (rest / base), lives)
    parts = (*sp.Add.make_args(exponent), *sp.Mul.make_args(rest))
    if any(len(part.free_symbols & lives.keys()) > 1 for part in parts):
        return _by_first_death(sp.exp(exponent) * rest, lives)
    return sp.Mul(
        *(
            mean_of_term(
                sp.Add(*(part for part in sp.Add.make_args(exponent) if part.has(time))),
                sp.Mul(*(part for part in sp.Mul.make_args(rest) if part.has(time))),
                time,
                life,
            )
            for time, life in lives.items()
        )
    )


def _under_the_sign(total: sp.Sum | sp.Integral, factor: sp.Expr, lives: _Lives) -> sp.Expr:
    """The mean of `factor` times a sum or integral, taken term by term. A random upper limit becomes a step."""
    *inner, (variable, low, high) = total.limits
    if low.has(*lives):
        raise InputError("a sum or integral under a mean cannot have a random lower limit")
    own = sp.Dummy(variable.name)
    body = substitute(total.func(total.function, *inner) if inner else total.function, {variable: own})
    if not high.has(*lives):
        return total.func(_mean(factor * body, lives), (own, low, high))
    if isinstance(total, sp.Integral) and low != 0:
        start = sp.Integral(body, (own, 0, low))
        return _mean(factor * (sp.Integral(body, (own, 0, high)) - start), lives)
    if isinstance(total, sp.Integral) and not is_never_negative(high, lives):
        return sp.Integral(_mean(factor * high * substitute(body, {own: own * high}), lives), (own, 0, 1))
    reached = sp.Piecewise((body, own <= high), (0, True))
    return total.func(_mean(factor * reached, lives), (own, low, sp.oo))
