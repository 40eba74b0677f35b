"""Laws of mortality and morbidity. Each gives an intensity at the attained age, or at `age=`."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import sympy as sp
from sympy import Expr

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


def constant(rate: float | Expr) -> Expr:
    r"""The same intensity at every age, $\mu_x = \mu$.

    Args:
        rate: The intensity.

    Examples:
        >>> from symbolic import laws
        >>> laws.constant(0.02)
        1/50
    """
    return exact(rate)


def de_moivre(omega: float | Expr, alpha: float | Expr = 1, *, age: float | Expr = attained) -> Expr:
    r"""De Moivre's law, under which deaths are uniform up to a last age; with `alpha`, its generalisation.

    $$\mu_x = \frac{\alpha}{\omega - x}$$

    Args:
        omega: The last age.
        alpha: The power in the survival function, $(1 - x/\omega)^\alpha$.
        age: What the law is a function of: the attained age, or another variable such as `duration`.

    Examples:
        >>> from symbolic import laws
        >>> laws.de_moivre(100)
        1/(-t - x + 100)
    """
    return exact(alpha) / (exact(omega) - exact(age))


def gompertz(b: float | Expr, c: float | Expr, *, age: float | Expr = attained) -> Expr:
    r"""Gompertz's law.

    $$\mu_x = b\, c^x$$

    Args:
        b: The intensity at age 0.
        c: The factor by which it grows in a year.
        age: What the law is a function of: the attained age, or another variable such as `duration`.

    Examples:
        >>> from symbolic import laws
        >>> laws.gompertz(0.0003, 1.07, age=50).evalf(6)  # 0.0003*1.07^50
        0.00883711
    """
    return exact(b) * power(exact(c), exact(age))


def makeham(a: float | Expr, b: float | Expr, c: float | Expr, *, age: float | Expr = attained) -> Expr:
    r"""Makeham's law.

    $$\mu_x = a + b\, c^x$$

    Args:
        a: The part that does not depend on the age.
        b: The part that grows with age, at age 0.
        c: The factor by which that part grows in a year.
        age: What the law is a function of: the attained age, or another variable such as `duration`.

    Examples:
        >>> import sympy
        >>> from symbolic import laws
        >>> laws.makeham(*sympy.symbols("A B c"))
        A + B*c**(t + x)
        >>> laws.makeham(0.00022, 2.7e-6, 1.124, age=65).evalf(6)  # 0.00022 + 2.7e-6*1.124^65
        0.00560485
    """
    return exact(a) + gompertz(b, c, age=age)


def makeham_exp(K: float | Expr, L: float | Expr, M: float | Expr, *, age: float | Expr = attained) -> Expr:
    r"""Makeham's law, written with an exponential.

    $$\mu_x = K + L\, e^{Mx}$$

    Args:
        K: The part that does not depend on the age.
        L: The part that grows with age, at age 0.
        M: The rate at which that part grows.
        age: What the law is a function of: the attained age, or another variable such as `duration`.

    Examples:
        >>> from symbolic import laws
        >>> laws.makeham_exp(0.001, 0.0001, 0.08, age=50).evalf(6)  # 0.001 + 0.0001*exp(4)
        0.00645982
    """
    return exact(K) + exact(L) * sp.exp(exact(M) * exact(age))


def gm(
    alphas: Sequence[float | Expr], betas: Sequence[float | Expr], *, age: float | Expr = attained
) -> Expr:
    r"""The Gompertz–Makeham formula GM(r, s).

    $$\mu_x = \sum_{k=0}^{r-1} \alpha_k x^k + \exp \sum_{k=0}^{s-1} \beta_k x^k$$

    Args:
        alphas: The r coefficients of the polynomial, from the constant up.
        betas: The s coefficients in the exponent. With none, there is no exponential term.
        age: What the law is a function of: the attained age, or another variable such as `duration`.

    Examples:
        >>> from symbolic import laws
        >>> laws.gm([0.001], [-9, 0.08], age=50).evalf(6)  # 0.001 + exp(-5)
        0.00773795
    """

    def polynomial(coefficients: Sequence[float | Expr]) -> Expr:
        return sp.Add(*(exact(c) * exact(age) ** k for k, c in enumerate(coefficients)))

    return polynomial(alphas) + (sp.exp(polynomial(betas)) if len(betas) else 0)


def weibull(k: float | Expr, m: float | Expr, *, age: float | Expr = attained) -> Expr:
    r"""Weibull's law.

    $$\mu_x = k\, x^m$$

    Args:
        k: The intensity at age 1.
        m: The power of the age.
        age: What the law is a function of: the attained age, or another variable such as `duration`.

    Examples:
        >>> from symbolic import laws
        >>> laws.weibull(1e-6, 2, age=50).evalf(6)  # 1e-6*50^2
        0.00250000
    """
    return exact(k) * power(exact(age), exact(m))


def perks(
    a: float | Expr, b: float | Expr, c: float | Expr, d: float | Expr, *, age: float | Expr = attained
) -> Expr:
    r"""Perks's law: Makeham's, levelling off at $b/d$ in the oldest ages.

    $$\mu_x = \frac{a + b\, c^x}{1 + d\, c^x}$$

    Args:
        a: The part that does not depend on the age.
        b: The part that grows with age, at age 0.
        c: The factor by which that part grows in a year.
        d: The damping. With 0 it is Makeham's law.
        age: What the law is a function of: the attained age, or another variable such as `duration`.

    Examples:
        >>> from symbolic import laws
        >>> laws.perks(0, 0.0001, 1.1, 0.0001, age=100).evalf(6)  # 1/(1 + 10000/1.1^100)
        0.579489
    """
    return makeham(a, b, c, age=age) / (1 + gompertz(d, c, age=age))


def koschin(
    a: float | Expr,
    b: float | Expr,
    c: float | Expr,
    x0: float | Expr,
    gamma: float | Expr,
    *,
    age: float | Expr = attained,
) -> Expr:
    r"""Koschin's law: Makeham's up to the age $x_0$, with slower ageing after it.

    $$\mu_x = a + b\, c^{\,x_0 + \ln(1 + \gamma (x - x_0))/\gamma}, \qquad x > x_0$$

    Args:
        a: The part that does not depend on the age.
        b: The part that grows with age, at age 0.
        c: The factor by which that part grows in a year.
        x0: The age from which ageing slows.
        gamma: The damping. With 0 it is Makeham's law.
        age: What the law is a function of: the attained age, or another variable such as `duration`.

    Examples:
        >>> from symbolic import laws
        >>> laws.koschin(0, 0.0001, 1.1, 85, 0.1, age=95).evalf(6)  # 0.0001*1.1^(85 + 10*log(2))
        0.638690
    """
    now, turn, damping = exact(age), exact(x0), exact(gamma)
    if damping == 0:
        return makeham(a, b, c, age=now)
    slowed = turn + sp.log(1 + damping * (now - turn)) / damping
    return sp.Piecewise((makeham(a, b, c, age=now), now <= turn), (makeham(a, b, c, age=slowed), True))


def lognormal(mu: float | Expr, sigma: float | Expr, *, age: float | Expr = attained) -> Expr:
    r"""The hazard of a lifetime or spell whose logarithm is normal. It is 0 up to age 0.

    $$\mu_x = \frac{\varphi(z)}{\sigma x\, (1 - \Phi(z))}, \qquad z = \frac{\ln x - \mu}{\sigma}$$

    Args:
        mu: The mean of the logarithm, which is the logarithm of the median.
        sigma: The standard deviation of the logarithm.
        age: What the law is a function of: the attained age, or another variable such as `duration`.

    Examples:
        >>> from symbolic import duration, laws
        >>> recovery = laws.lognormal(0, 0.8, age=duration)
        >>> recovery.subs(duration, 1).evalf(6)  # 2/(0.8*sqrt(2*pi))
        0.997356
    """
    now, spread = exact(age), _positive(sigma, "sigma of lognormal")
    if now.is_nonpositive:
        return sp.S.Zero
    hazard = NormalHazard((sp.log(now) - exact(mu)) / spread) / (spread * now)
    return sp.Piecewise((0, now <= 0), (hazard, True))


def loglogistic(median: float | Expr, shape: float | Expr, *, age: float | Expr = attained) -> Expr:
    r"""The hazard of a log-logistic lifetime or spell, whose tail is heavy.

    $$\mu_x = \frac{k}{x} \cdot \frac{(x/m)^k}{1 + (x/m)^k}$$

    Past the median it is written in $m/x$, so that no power overflows.

    Args:
        median: The median, m.
        shape: The shape, k.
        age: What the law is a function of: the attained age, or another variable such as `duration`.

    Examples:
        >>> from symbolic import duration, laws
        >>> recovery = laws.loglogistic(3, 1.5, age=duration)
        >>> recovery.subs(duration, 3).evalf(6)  # 1.5/3/2
        0.250000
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
