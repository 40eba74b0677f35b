"""A million continuous temporary annuities under Makeham's law: python benchmarks/makeham.py.

Errors are against the incomplete gamma function at 30 digits, on a sample of the policies.
"""

import mpmath
import numpy as np
from harness import first_call, peer, report, timed, worst_error

import symbolic

A, B, C, RATE = 0.00022, 2.7e-6, 1.124, 0.05
POLICIES, SAMPLE, BLOCK = 1_000_000, 1000, 2048
MODEL = f"""
interest_rate = {RATE}

[transitions]
"alive -> dead" = "makeham({A}, {B}, {C})"
"""


def by_gamma_function(x, n):
    with mpmath.workdps(30):
        a, b, c, rate = (mpmath.mpf(str(number)) for number in (A, B, C, RATE))
        order, low = -(a + mpmath.log1p(rate)) / mpmath.log(c), b * c**x / mpmath.log(c)
        between = mpmath.gammainc(order, low) - mpmath.gammainc(order, low * c**n)
        return float(mpmath.exp(low) * low**-order * between / mpmath.log(c))


def by_gauss_legendre(x, n, block):
    nodes, weights = np.polynomial.legendre.leggauss(24)
    nodes, growth, force = (nodes[:, None] + 1) / 2, np.log(C), A + np.log1p(RATE)
    values = np.empty(len(x))
    for part in (slice(first, first + block) for first in range(0, len(x), block)):
        times, scale = nodes * n[part], B / growth * np.exp(growth * x[part])
        values[part] = weights @ np.exp(scale * (1 - np.exp(growth * times)) - force * times) * n[part] / 2
    return values


def by_actuarialmath(actuarialmath, x, n):
    life = actuarialmath.Makeham(A=A, B=B, c=C).set_interest(i=RATE)
    return [life.a_x(age, t=term, discrete=False) for age, term in zip(x, n, strict=True)]


def main():
    random = np.random.default_rng(1)
    x, n = random.uniform(20, 70, POLICIES), random.uniform(5, 40, POLICIES)
    sample = x[:SAMPLE].tolist(), n[:SAMPLE].tolist()
    exact = list(map(by_gamma_function, *sample))
    annuity = symbolic.annuity(symbolic.loads(MODEL), "alive", "alive")
    runs = {
        "thiele, first call": first_call(annuity, x=x, n=n),
        "24-point Gauss–Legendre, whole arrays": timed(lambda: by_gauss_legendre(x, n, POLICIES), 3),
        f"24-point Gauss–Legendre, blocks of {BLOCK:,}": timed(lambda: by_gauss_legendre(x, n, BLOCK), 5),
    }
    if actuarialmath := peer("actuarialmath"):
        runs[f"actuarialmath, {SAMPLE:,} policies"] = timed(
            lambda: by_actuarialmath(actuarialmath, *sample), 3
        )
    report(
        f"{POLICIES:,} Makeham annuities",
        ("method", "µs a policy", "worst relative error"),
        (
            (name, seconds / len(values) * 1e6, worst_error(values[:SAMPLE], exact))
            for name, (seconds, values) in runs.items()
        ),
    )


if __name__ == "__main__":
    main()
