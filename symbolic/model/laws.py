"""Laws of mortality and morbidity. Each gives an intensity at the attained age, or at `age=`."""

from collections.abc import Callable, Sequence

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.functions import NormalHazard
from symbolic.model.nodes import power
from symbolic.model.variables import age as attained, exact

__all__ = [
    "constant",
    "de_moivre",
    "gm",
    "gompertz",
    "koschin",
    "loglogistic",
    "lognormal",
    "makeham",
    "makeham_exp",
    "perks",
    "weibull",
]


def constant(rate: object) -> sp.Expr:
    """The same intensity at every age."""
    return exact(rate)


def de_moivre(omega: object, alpha: object = 1, *, age: object = attained) -> sp.Expr:
    """alpha/(omega - age): with alpha = 1, deaths are uniform up to the age omega."""
    return exact(alpha) / (exact(omega) - exact(age))


def gompertz(b: object, c: object, *, age: object = attained) -> sp.Expr:
    """b·c^age."""
    return exact(b) * power(exact(c), exact(age))


def makeham(a: object, b: object, c: object, *, age: object = attained) -> sp.Expr:
    """a + b·c^age."""
    return exact(a) + gompertz(b, c, age=age)


def makeham_exp(K: object, L: object, M: object, *, age: object = attained) -> sp.Expr:
    """Makeham's law as K + L·exp(M·age)."""
    return exact(K) + exact(L) * sp.exp(exact(M) * exact(age))


def gm(alphas: Sequence[object], betas: Sequence[object], *, age: object = attained) -> sp.Expr:
    """GM(r, s): a polynomial in age with the r `alphas`, plus exp of one with the s `betas`."""

    def polynomial(coefficients: Sequence[object]) -> sp.Expr:
        return sp.Add(*(exact(c) * exact(age) ** k for k, c in enumerate(coefficients)))

    return polynomial(alphas) + (sp.exp(polynomial(betas)) if len(betas) else 0)


def weibull(k: object, m: object, *, age: object = attained) -> sp.Expr:
    """k·age^m."""
    return exact(k) * power(exact(age), exact(m))


def perks(a: object, b: object, c: object, d: object, *, age: object = attained) -> sp.Expr:
    """(a + b·c^age)/(1 + d·c^age)."""
    return makeham(a, b, c, age=age) / (1 + gompertz(d, c, age=age))


def koschin(a: object, b: object, c: object, x0: object, gamma: object, *, age: object = attained) -> sp.Expr:
    """Makeham's law up to the age x0; past it, ageing slows to x0 + log(1 + gamma·(age - x0))/gamma."""
    now, turn, damping = exact(age), exact(x0), exact(gamma)
    if damping == 0:
        return makeham(a, b, c, age=now)
    slowed = turn + sp.log(1 + damping * (now - turn)) / damping
    return sp.Piecewise((makeham(a, b, c, age=now), now <= turn), (makeham(a, b, c, age=slowed), True))


def lognormal(mu: object, sigma: object, *, age: object = attained) -> sp.Expr:
    """The hazard of a lifetime whose logarithm is normal, with mean mu and standard deviation sigma.

    It is φ(z)/(sigma·age·(1 - Φ(z))) with z = (log(age) - mu)/sigma, and 0 up to age 0.
    For a spell with a median of half a year: `lognormal(log(0.5), 0.8, age=duration)`.
    """
    now, spread = exact(age), _positive(sigma, "sigma of lognormal")
    if now.is_nonpositive:
        return sp.S.Zero
    hazard = NormalHazard((sp.log(now) - exact(mu)) / spread) / (spread * now)
    return sp.Piecewise((0, now <= 0), (hazard, True))


def loglogistic(median: object, shape: object, *, age: object = attained) -> sp.Expr:
    """The hazard of a lifetime that exceeds an age with probability 1/(1 + u^shape), where u = age/median.

    It is (shape/median)·u^(shape - 1)/(1 + u^shape). Past the median it is written in 1/u, so that no
    power overflows. For spells with a heavy tail: `loglogistic(3, 1.5, age=duration)`.
    """
    scale, k = _positive(median, "the median of loglogistic"), _positive(shape, "the shape of loglogistic")
    now = exact(age)
    early = k / scale * power(now / scale, k - 1) / (1 + power(now / scale, k))
    return sp.Piecewise((early, now <= scale), (k / (now * (1 + power(now / scale, -k))), True))


def _positive(value: object, role: str) -> sp.Expr:
    number = exact(value)
    if number.is_nonpositive:
        raise InputError(f"{role} must be above 0, not {number}")
    return number


LAWS: dict[str, Callable[..., sp.Expr]] = {name: globals()[name] for name in __all__}
