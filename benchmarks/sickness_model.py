"""The Society of Actuaries' Standard Sickness-Death Model, a portfolio in it, and SciPy's solution."""

from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

MODEL = """
[parameters]
delta = "log(1.05)"
loading = 1

[transitions]
"H -> S" = "4e-4 + 3.47e-6*exp(0.138*age)"
"H -> D" = "loading*(5e-4 + 7.58e-5*exp(0.087*age))"
"S -> H" = "3.47e-6*exp(0.138*(110 - age))"
"S -> D" = "1.4*loading*(5e-4 + 7.58e-5*exp(0.087*age))"
"""
DELTA = np.log(1.05)


def portfolio(count: int, own: bool = False) -> dict[str, np.ndarray]:
    """Real ages and terms; with `own`, each policy's force of interest and mortality loading too."""
    random = np.random.default_rng(1)
    policies = {"x": random.uniform(20, 70, count), "n": random.uniform(5, 40, count)}
    extras = {"delta": random.uniform(0.01, 0.06, count), "loading": random.uniform(0.7, 2, count)}
    return policies | extras if own else policies


def stacked_solve(x: Any, n: Any, delta: Any = DELTA, loading: Any = 1.0, rtol: float = 1e-10) -> np.ndarray:
    """annuity(H, S) by one DOP853 solve, with every policy's term scaled to [0, 1]."""

    def slopes(part: float, flat: np.ndarray) -> np.ndarray:
        (healthy, sick, _), age = flat.reshape(3, -1), x + part * n
        falling, recovering = 4e-4 + 3.47e-6 * np.exp(0.138 * age), 3.47e-6 * np.exp(0.138 * (110 - age))
        dying, net = loading * (5e-4 + 7.58e-5 * np.exp(0.087 * age)), falling * healthy - recovering * sick
        return np.concatenate(
            [n * (-net - (dying + delta) * healthy), n * (net - (1.4 * dying + delta) * sick), n * sick]
        )

    start = np.concatenate([np.ones(len(x)), np.zeros(2 * len(x))])
    solution = solve_ivp(slopes, (0, 1), start, "DOP853", t_eval=[1], rtol=rtol, atol=rtol / 100)
    return solution.y[2 * len(x) :, -1]
