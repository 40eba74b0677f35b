"""King and Hardy's estimator of Makeham's law, and Koschin's damping of it at the oldest ages."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symbolic.closed_forms.derivation import Derivation, Step
from symbolic.errors import InputError
from symbolic.estimation.data import columns, ratio
from symbolic.model.laws import koschin, makeham

_a, _b, _c, _k, _x0, _j = sp.symbols("a b c k x0 j")
_G = sp.symbols("G1:4")

_DIGITS = 30  # the estimator of a subtracts nearly equal terms
_LEAST_GROWTH = 1e-9  # with c^k nearer to 1, the rates are a straight line and b has no estimate
_GAMMAS = (1e-7, 100.0)  # from no damping within a lifetime to no ageing after a few days


@dataclass(frozen=True)
class MakehamFit:
    r"""Makeham's law $a + b\,c^x$ as it was fitted; with `gamma`, Koschin's law.

    Attributes:
        a: The part that does not depend on the age.
        b: The part that grows with age, at age 0.
        c: The factor by which that part grows in a year.
        gamma: Koschin's damping, if it was fitted.
        damped_from: The age from which the damping applies.

    Examples:
        >>> from symbolic import t, x
        >>> from symbolic.estimation import king_hardy
        >>> ages = range(60, 90)
        >>> deaths = [1000 * (0.002 + 0.00005 * 1.1 ** (age + 0.5)) for age in ages]
        >>> fit = king_hardy(ages, deaths, [1000] * 30)
        >>> fit.intensity.subs({x: 70, t: 0}).evalf(6)  # 0.002 + 0.00005*1.1^70
        0.0414874
    """

    a: float
    b: float
    c: float
    gamma: float | None = None
    damped_from: float | None = None

    @property
    def intensity(self) -> sp.Expr:
        """The fitted law, ready for a model."""
        if self.gamma is None:
            return makeham(self.a, self.b, self.c)
        return koschin(self.a, self.b, self.c, self.damped_from, self.gamma)


@cache
def king_hardy_estimator() -> Derivation:
    r"""The derivation of King and Hardy's estimator of Makeham's a, b and c.

    $$c = \Bigl(\frac{G_3 - G_2}{G_2 - G_1}\Bigr)^{1/k}$$

    Here $G_1$, $G_2$ and $G_3$ are sums of central death rates over k ages each, the first from the age x0.

    Examples:
        >>> from symbolic.estimation import king_hardy_estimator
        >>> a, b, c = king_hardy_estimator().result
        >>> c
        ((-G2 + G3)/(-G1 + G2))**(1/k)
    """
    rate = makeham(_a, _b, _c, age=_j + sp.S.Half)
    sums = [sp.Sum(rate, (_j, _x0 + block * _k, _x0 + (block + 1) * _k - 1)) for block in range(3)]
    totals = [_summed(block) for block in sums]
    first, second = (_factored(later - earlier) for earlier, later in pairwise(totals))
    quotient = sp.powsimp(second / first)
    base, exponent = quotient.as_base_exp()
    observed = (_G[2] - _G[1]) / (_G[1] - _G[0])
    solved = {base: observed ** (1 / exponent), _b: sp.powsimp((_G[1] - _G[0]) / first.diff(_b))}
    solved[_a] = (_G[0] - totals[0].xreplace({_a: 0})) / totals[0].diff(_a)
    b = solved[_b].xreplace({_c: solved[_c]})

    def equations(*pairs: tuple[sp.Expr, sp.Expr]) -> tuple[sp.Eq, ...]:
        return tuple(sp.Eq(*pair, evaluate=False) for pair in pairs)

    steps = (
        Step(
            "A central death rate estimates the force at the middle of its year of age.",
            equations(*zip(_G, sums, strict=True)),
        ),
        Step("Each sum is a constant and a geometric series.", equations(*zip(_G, totals, strict=True))),
        Step("Differences remove a.", equations((_G[1] - _G[0], first), (_G[2] - _G[1], second))),
        Step("Their quotient removes b.", equations((observed, quotient))),
        Step("Solve for c, then b, then a.", equations(*solved.items())),
    )
    result = sp.Tuple(solved[_a].xreplace({_b: b, _c: solved[_c]}), b, solved[_c])
    return Derivation(
        sp.Tuple(_a, _b, _c), result, "closed form", steps, conditions=(observed > 0, sp.Ne(observed, 1))
    )


def _factored(expr: sp.Expr) -> sp.Expr:
    """`expr` factored with c^k as one unknown."""
    split = {p: sp.Mul(*(p.base**term for term in p.exp.args)) for p in expr.atoms(sp.Pow) if p.exp.is_Add}
    return sp.powsimp(sp.factor(expr.xreplace(split)))


def _summed(total: sp.Sum) -> sp.Expr:
    """A sum of a constant and a geometric term."""
    index, low, high = total.limits[0]
    constant, term = total.function.as_independent(index, as_Add=True)
    factor, count = sp.powsimp(term.subs(index, index + 1) / term), sp.expand(high - low + 1)
    return count * constant + term.subs(index, low) * (factor**count - 1) / (factor - 1)


def king_hardy(
    ages: ArrayLike,
    deaths: ArrayLike,
    exposures: ArrayLike,
    *,
    first_age: int | None = None,
    width: int | None = None,
    damped_from: float | None = None,
    damped_to: float | None = None,
) -> MakehamFit:
    r"""Fit Makeham's law $a + b\,c^x$ by King and Hardy's method, as `king_hardy_estimator` derives it.

    Args:
        ages: Whole ages.
        deaths: The deaths at each age.
        exposures: The central exposure at each age, in years.
        first_age: Where the three groups of ages start; by default the first age.
        width: The number of ages in each group; by default the most that fit.
        damped_from: The age from which Koschin's law damps the curve. Its gamma is fitted by Poisson
            likelihood.
        damped_to: The last age of that fit; by default the last age.

    Raises:
        InputError: An age is missing, or the rates follow no such law.

    Examples:
        >>> from symbolic.estimation import king_hardy
        >>> ages = range(60, 90)
        >>> deaths = [1000 * (0.002 + 0.00005 * 1.1 ** (age + 0.5)) for age in ages]
        >>> fit = king_hardy(ages, deaths, [1000] * 30)
        >>> round(fit.a, 6), round(fit.b, 8), round(fit.c, 6)
        (0.002, 5e-05, 1.1)
    """
    age, died, exposed = columns(ages, deaths=deaths, exposures=exposures)
    start = age[0] if first_age is None else first_age
    end = age[-1] + 1 if damped_from is None else min(age[-1] + 1, np.ceil(damped_from))
    k = int((end - start) // 3) if width is None else width
    if k < 1 or k != int(k):
        raise InputError(
            f"King and Hardy's method needs three groups of whole ages from {start:g}, got a width of {k}"
        )
    wanted = start + np.arange(3 * k)
    if not (present := np.isin(wanted, age)).all():
        raise InputError(
            f"three groups of {k} ages from {start:g} need the age {wanted[np.argmin(present)]:g}"
        )
    rows = np.searchsorted(age, wanted)
    totals = ratio(died[rows], exposed[rows], wanted, "exposure").reshape(3, -1).sum(axis=1)
    steps = np.diff(totals)
    if not (steps[0] * steps[1] > 0 and abs(steps[1] / steps[0] - 1) > _LEAST_GROWTH):
        raise InputError(f"the sums of the rates, {np.round(totals, 6).tolist()}, follow no law a + b*c^age")
    values = {
        symbol: sp.Float(number, _DIGITS)
        for symbol, number in zip((*_G, _k, _x0), (*totals, k, start), strict=True)
    }
    fit = MakehamFit(*map(float, king_hardy_estimator().result.xreplace(values)))
    if damped_from is None:
        return fit
    old = (age >= damped_from) & (age <= (np.inf if damped_to is None else damped_to)) & (exposed > 0)
    if not old.any():
        raise InputError(f"there is no exposure from the age {damped_from:g} to fit Koschin's gamma to")
    gamma = _koschin_gamma(fit, damped_from, age[old] + 0.5, died[old], exposed[old])
    return replace(fit, gamma=gamma, damped_from=damped_from)


def _koschin_gamma(
    fit: MakehamFit, turn: float, middles: np.ndarray, deaths: np.ndarray, exposures: np.ndarray
) -> float:
    from scipy.optimize import brentq

    past = middles - turn

    def score(gamma: float) -> float:
        slowed = np.log1p(gamma * past) / gamma
        ageing = fit.b * fit.c ** (turn + slowed)
        return float(
            np.sum((deaths / (fit.a + ageing) - exposures) * ageing * (past / (1 + gamma * past) - slowed))
        )

    # Rates at or above Makeham's curve leave nothing to damp; a negative gamma would end the law at a finite age.
    (lowest, highest), direction = _GAMMAS, np.sign(np.log(fit.c))
    if direction * score(lowest) <= 0:
        return 0.0
    if direction * score(highest) > 0:
        raise InputError(
            f"the rates do not rise after the age {turn:g}, so Koschin's gamma has no finite estimate"
        )
    return float(brentq(score, lowest, highest, xtol=1e-14))
