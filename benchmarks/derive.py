"""`derive` beside SymPy's own solvers, on constant symbolic rates: python benchmarks/derive.py [SECONDS].

Each route finds every probability from the first state, starting with an empty SymPy cache. Operations
are those of the formulas as printed, with each named part counted once. A route is stopped after SECONDS, 20
unless given.
"""

import sys
from collections.abc import Callable

import sympy as sp
from harness import report, timed
from sympy.core.cache import clear_cache
from sympy.stats import ContinuousMarkovChain

from symbolic import Model, derive, p, t
from symbolic.closed_forms.parts import Named, written
from symbolic.deadline import time_limit

Route = Callable[[Model], list[sp.Expr]]


def graph(edges: list[tuple[int, int]]) -> Model:
    return Model({(f"s{i}", f"s{j}"): sp.Symbol(f"mu_{i}{j}") for i, j in edges})


def generator(model: Model) -> sp.Matrix:
    """With positive rates, which SymPy solves faster than plain symbols."""
    rates = sp.Matrix([[model.rate(i, j) for j in model.states] for i in model.states])
    rates = rates.xreplace({symbol: sp.Symbol(symbol.name, positive=True) for symbol in rates.free_symbols})
    return rates - sp.diag(*(rates * sp.ones(rates.rows, 1)))


def by_derive(model: Model) -> list[sp.Expr]:
    derivations = [derive(p(model, model.states[0], state)) for state in model.states]
    assert all(derivation.kind == "closed form" for derivation in derivations)
    parts = dict.fromkeys(part.rhs for derivation in derivations for part in derivation.parts)
    return [written(formula) for formula in (*(derivation.result for derivation in derivations), *parts)]


def by_exponential(model: Model) -> list[sp.Expr]:
    return list((generator(model) * t).exp()[0, :])


def by_dsolve(model: Model) -> list[sp.Expr]:
    row = sp.Matrix([[sp.Function(f"p{k}")(t) for k in range(len(model.states))]])
    start = {unknown.subs(t, 0): int(k == 0) for k, unknown in enumerate(row)}
    return [
        solution.rhs
        for solution in sp.dsolve(list(row.diff(t) - row * generator(model)), list(row), ics=start)
    ]


def by_stats(model: Model) -> list[sp.Expr]:
    rates = generator(model)
    chain = ContinuousMarkovChain("X", list(range(rates.rows)), rates)
    return list(chain.transition_probabilities(rates)(t)[0, :])


def operations(formula: sp.Expr) -> int:
    """SymPy's count. A name costs nothing, and a call one operation beyond those of its arguments."""
    return int(sp.count_ops(formula.xreplace({part: sp.Symbol(part.name) for part in formula.atoms(Named)})))


def measured(route: Route, model: Model, limit: float) -> list[object]:
    clear_cache()
    with time_limit(limit) as clock:
        seconds, formulas = timed(lambda: route(model))
    return [f"stopped at {limit:g}", ""] if clock.expired else [seconds, sum(map(operations, formulas))]


def main(limit: float) -> None:
    by_derive(graph([(0, 1)]))  # imports
    models = {
        "Three states with recovery": graph([(0, 1), (1, 0), (0, 2), (1, 2)]),
        "A chain of 8 states with deaths": graph(
            [*((k, k + 1) for k in range(7)), *((k, 8) for k in range(8))]
        ),
    }
    routes = {"derive": by_derive, "Matrix.exp": by_exponential, "dsolve": by_dsolve, "sympy.stats": by_stats}
    for title, model in models.items():
        rows = ([name, *measured(route, model, limit)] for name, route in routes.items())
        report(title, ["route", "seconds", "operations"], rows)


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 20)
