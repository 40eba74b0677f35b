"""The three-state annuity at constant rates, beside its formula typed into NumPy: python benchmarks/closed_form.py.

Each policy has its own rates, interest and term. Errors are against mpmath's matrix exponential, on a sample.
"""

import mpmath
import numpy as np
from harness import report, timed, worst_error

import symbolic
from symbolic.numeric.export import pricing_source
from symbolic.precision import working_precision

POLICIES, SAMPLE, CALLS = 1_000_000, 100, 2000
RANGES = {
    "n": (1, 40),
    "delta": (0.01, 0.06),
    "sigma": (0.01, 0.2),
    "rho": (0.05, 1),
    "mu": (0.001, 0.03),
    "nu": (0.01, 0.1),
}
MODEL = """
parameters = { sigma = {}, rho = {}, mu = {}, nu = {} }
transitions = { "H -> S" = "sigma", "S -> H" = "rho", "H -> D" = "mu", "S -> D" = "nu" }
"""


def by_hand(n, delta, sigma, rho, mu, nu):
    healthy, sick = sigma + mu, rho + nu
    root = np.sqrt((healthy - sick) ** 2 + 4 * sigma * rho)
    slow, fast = delta + (healthy + sick - root) / 2, delta + (healthy + sick + root) / 2
    return sigma / root * ((1 - np.exp(-slow * n)) / slow - (1 - np.exp(-fast * n)) / fast)


@working_precision(30)
def by_matrix(*values):
    n, delta, sigma, rho, mu, nu = map(mpmath.mpf, values)
    generator = mpmath.matrix([[-sigma - mu - delta, sigma, 0], [rho, -rho - nu - delta, 1], [0, 0, 0]])
    return float(mpmath.expm(generator * n)[0, 2])


def main():
    random = np.random.default_rng(1)
    policies = {name: random.uniform(*ends, POLICIES) for name, ends in RANGES.items()}
    one = {name: column[0].item() for name, column in policies.items()}
    exact = list(map(by_matrix, *(column[:SAMPLE].tolist() for column in policies.values())))
    annuity = symbolic.annuity(symbolic.loads(MODEL), "H", "S")
    seconds, function = timed(lambda: symbolic.lambdify(annuity))
    rows = []
    on_numpy = symbolic.lambdify(annuity, backend="numpy")
    first, _ = timed(lambda: function(**policies))
    for name, value in {"thiele": function, "thiele on NumPy": on_numpy, "typed into NumPy": by_hand}.items():
        portfolio, values = timed(lambda value=value: value(**policies), 7)
        scalars, _ = timed(lambda value=value: [value(**one) for _ in range(CALLS)], 15)
        rows.append(
            (name, portfolio / POLICIES * 1e6, scalars / CALLS * 1e6, worst_error(values[:SAMPLE], exact))
        )
    report(
        f"{POLICIES:,} annuities",
        ("method", "µs a policy", "µs for one scalar call", "worst relative error"),
        rows,
    )
    lines = pricing_source({"annuity": annuity}).count("\n")
    print(f"\nThe first lambdify takes {seconds:.2f} s, and pricing.py has {lines} lines.")
    print(f"The very first call takes {first:.2f} s, with loading LLVM and compiling.")


if __name__ == "__main__":
    main()
