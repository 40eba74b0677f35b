"""King and Hardy's estimator of Makeham's law, and Koschin's damping of it at the oldest ages."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp

from symbolic.closed_forms.derivation import Derivation, Step
from symbolic.errors import InputError
from symbolic.estimation.data import columns, ratio
from symbolic.model.laws import koschin, makeham

_a, _b, _c, _k, _x0, _j = sp.symbols("a b c k x0 j")
_G = sp.symbols("G1:4")


@dataclass(frozen=True)
class MakehamFit:
    """a + b·c^age; with `gamma`, Koschin's law from the age `damped_from`."""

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
    """Solve for (a, b, c) from G1, G2, G3: sums of central death rates over k ages each, the first from x0."""
    rate = makeham(_a, _b, _c, age=_j + sp.S.Half)
    sums = [sp.Sum(rate, (_j, _x0 + block * _k, _x0 + (block + 1) * _k - 1)) for block in range(3)]
    totals = [_summed(each) for each in sums]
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
    ages: Any,
    deaths: Any,
    exposures: Any,
    *,
    first_age: int | None = None,
    width: int | None = None,
    damped_from: float | None = None,
    damped_to: float | None = None,
) -> MakehamFit:
    """Fit Makeham's law to deaths and central exposures by whole age.

    Three groups of `width` ages start at `first_age`: by default, the first age and the widest groups that fit.
    With `damped_from`, Koschin's gamma is then fitted by Poisson likelihood to the ages from there to `damped_to`.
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
    if not (steps[0] * steps[1] > 0 and abs(steps[1] / steps[0] - 1) > 1e-9):
        raise InputError(f"the sums of the rates, {np.round(totals, 6).tolist()}, follow no law a + b*c^age")
    values = dict(zip((*_G, _k, _x0), map(sp.Float, (*totals, k, start), [30] * 5), strict=True))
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
    lowest, highest, direction = 1e-7, 100.0, np.sign(np.log(fit.c))
    if direction * score(lowest) <= 0:
        return 0.0
    if direction * score(highest) > 0:
        raise InputError(
            f"the rates do not rise after the age {turn:g}, so Koschin's gamma has no finite estimate"
        )
    return float(brentq(score, lowest, highest, xtol=1e-14))
