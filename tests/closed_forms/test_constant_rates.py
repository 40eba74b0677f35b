"""Closed forms on seeded random graphs, against mpmath's matrix exponential and their own equations."""

import random

import mpmath as mp
import pytest
import sympy as sp

from symbolic import InputError, Model, annuity, delta, derive, insurance, lambdify, n, p, t

R = sp.Rational
RATES = [R(1, 10), R(1, 10), R(1, 10) + R(1, 10**9), 0, 52, R(3, 10), R(1, 50)]


def random_graph(seed):
    rng = random.Random(seed)
    size = rng.randint(3, 4)
    edges = [
        (i, j) for i in range(size) for j in range(size + 1) if j == i + 1 or (i != j and rng.random() < 0.3)
    ]
    rates = {edge: sp.Symbol("m{}{}".format(*edge)) for edge in edges}
    values = {symbol: sp.S(rng.choice(RATES)) for symbol in rates.values()}
    return size + 1, rates, values | {t: R(7, 2), n: R(7, 2), delta: rng.choice([0, R(1, 25), R(-1, 10)])}


def expected(size, rates, values, target):
    """The probability of being in `target`, and the annuity paid there."""
    with mp.workdps(60):
        flow = mp.zeros(size + 1)
        for (i, j), rate in rates.items():
            flow[i, j] += mp.mpf(values[rate])
            flow[i, i] -= mp.mpf(values[rate])
        chance = mp.expm(flow * values[t])[0, target]
        flow -= mp.diag([values[delta]] * size + [0])
        flow[target, size] = 1
        return float(chance), float(mp.expm(flow * values[n])[0, size])


def compiled(result, values):
    return lambdify(result)(**{symbol.name: float(value) for symbol, value in values.items()})


@pytest.mark.parametrize("seed", range(10))
def test_random_graphs_match_mpmath(seed):
    size, rates, values = random_graph(seed)
    model, target = Model(rates), seed % size
    quantities = p(model, 0, target), annuity(model, 0, target)
    for quantity, right in zip(quantities, expected(size, rates, values, target), strict=True):
        found = derive(quantity)
        assert found.kind == "closed form"
        assert compiled(found.result, values) == pytest.approx(right, rel=1e-10, abs=0)
        assert found.result.xreplace(values).evalf() == pytest.approx(right, rel=1e-13, abs=1e-150)


@pytest.mark.parametrize("seed", range(10, 14))
def test_closed_forms_satisfy_the_forward_equations_in_any_order_of_declaration(seed):
    size, rates, values = random_graph(seed)
    model = Model(dict(reversed(rates.items())))
    results = [derive(p(model, 0, j)).result for j in range(size)]
    row = [compiled(each, values) if each.free_symbols else float(each) for each in results]
    assert sum(row) == pytest.approx(1, abs=1e-12)
    for j, result in enumerate(results):
        gain = sum(row[a] * float(values[rate]) for (a, b), rate in rates.items() if b == j)
        loss = sum(row[a] * float(values[rate]) for (a, _), rate in rates.items() if a == j)
        assert compiled(result.diff(t), values) == pytest.approx(gain - loss, abs=1e-10)


@pytest.mark.parametrize(
    ("edges", "numbers"),
    [
        ([(0, 1), (0, 2), (1, 2)], [R(1, 10), R(1, 5), R(3, 10)]),
        ([(0, 1), (1, 0), (0, 2), (1, 2)], [R(1, 10), 0, 0, R(1, 10)]),
        ([(k, k + 1) for k in range(6)], [R(1, 10), 52, R(1, 10), 0, 0, R(1, 10)][::-1]),
        ([(0, 1), (1, 2), (2, 3), (3, 4), (4, 5)], [R(1, 10), 52, R(1, 10), 52, R(1, 10)]),
        ([(0, 1), (1, 2), (2, 0), (2, 3)], [1, 1, 1, R(1, 100)]),
    ],
)
def test_plain_sympy_is_right_at_equal_rates_zero_interest_and_complex_roots(edges, numbers):
    rates = {edge: sp.Symbol("m{}{}".format(*edge)) for edge in edges}
    values = dict(zip(rates.values(), map(sp.S, numbers), strict=True)) | {t: R(3), n: R(3), delta: R(0)}
    model, size = Model(rates), max(max(edges)) + 1
    target = size - 2
    quantities = p(model, 0, target), annuity(model, 0, target)
    for quantity, right in zip(quantities, expected(size, rates, values, target), strict=True):
        formula = derive(quantity).result.doit()
        assert all(type(node).__module__.startswith("sympy") for node in sp.preorder_traversal(formula))
        assert complex(formula.subs(values).evalf(20)) == pytest.approx(right, rel=1e-13, abs=1e-150)


a, b, mu, nu = sp.symbols("a b mu nu")
RECOVERY = Model({"H -> S": a, "S -> H": b, "H -> D": mu, "S -> D": nu})


def test_plain_sympy_takes_rates_that_differ_by_rounding_as_equal():
    formula = derive(p(Model({"0 -> 1": a, "0 -> 2": b, "1 -> 2": mu}), 0, 1)).result.doit()
    right = pytest.approx(float(mp.exp(-3)), rel=1e-14)
    assert formula.subs({a: 0.1, b: 0.2, mu: 0.3, t: 10}) == right
    assert sp.lambdify([a, b, mu, t], formula, "mpmath")(0.1, 0.2, 0.3, 10) == right


def test_two_states_have_a_named_discriminant():
    parts = {str(each.lhs): each.rhs.doit() for each in derive(p(RECOVERY, "H", "S")).parts}
    assert sp.expand(parts["Delta"] - (a + mu - b - nu) ** 2 - 4 * a * b) == 0


def test_a_tiny_probability_keeps_its_digits_without_recovery():
    staying = lambdify(derive(p(RECOVERY, "H", "H")).result)(t=30, a=2, b=0, mu=0.1, nu=0.07)
    assert staying == pytest.approx(float(mp.exp(-63)), rel=1e-12, abs=0)


def test_whole_life_values_are_rational_and_refuse_to_diverge():
    found = derive(annuity(RECOVERY, "H", "S", n=sp.oo))
    assert sp.cancel(found.result.doit() - a / ((delta + a + mu) * (delta + b + nu) - a * b)) == 0
    with pytest.raises(InputError, match="this formula needs"):
        lambdify(found.result)(a=0.1, b=0.1, mu=0.01, nu=0.01, delta=-0.05)
    with pytest.raises(InputError, match="diverges"):
        derive(annuity(RECOVERY, "H", "D", n=sp.oo, force_of_interest=0))


def test_names_do_not_clash_with_parameters():
    rates = sp.symbols("Delta r_1 lambda_0 kappa_1")
    model = Model(dict(zip(["0 -> 1", "1 -> 0", "0 -> 2", "1 -> 2"], rates, strict=True)))
    names = [str(each.lhs) for each in derive(p(model, 0, 0)).parts]
    assert len(set(names)) == len(names)
    assert set(names).isdisjoint(model.parameters)


def test_thirty_states():
    chain = {(k, k + 1): sp.Symbol(f"m{k}") for k in range(29)}
    erlang = lambdify(derive(p(Model(chain), 0, 28)).result)(t=20, **{f"m{k}": 1 for k in range(29)})
    assert erlang == pytest.approx(float(mp.exp(-20) * mp.mpf(20) ** 28 / mp.factorial(28)), rel=1e-12)
    both_ways = Model(chain | {(j, i): sp.Symbol(f"back{i}") for i, j in chain})
    found = derive(insurance(both_ways, 0, 29))
    assert (found.kind, "too long" in found.reason, len(found.systems[0])) == ("equations", True, 30)


def test_a_graph_with_too_many_routes_to_list():
    rates = {(i, j): R(1 + (i * j + i) % 7, 50 + i) for i in range(13) for j in range(i + 1, 14)}
    model, values = Model(rates), {t: R(4), n: R(4), delta: R(1, 25)}
    right = expected(14, rates, values | {each: each for each in rates.values()}, 12)
    found = derive(p(model, 0, 12)), derive(annuity(model, 0, 12))
    assert [compiled(each.result, values) for each in found] == pytest.approx(right, rel=1e-12)
