"""Discovery of the linear identities between present values, against numbers and published formulas."""

import pytest
import sympy as sp

from symbolic import InputError, express, identities, lambdify, loads, parse

SIRS = """
interest_rate = 0.04
[parameters]
beta = 1.5
gamma = 0.5
xi = 0.1
[transitions]
"s -> i" = "beta*share(i)"
"i -> r" = "gamma"
"r -> s" = "xi"
[initial]
s = 0.99
i = 0.01
"""


def test_each_flow_that_is_not_linear_costs_one_identity_and_the_rest_hold():
    equations = identities(loads(SIRS), n=5).equations
    assert len(equations) == 2
    assert lambdify(equations[0].lhs - equations[0].rhs)() == pytest.approx(0, abs=1e-9)


def test_the_force_of_interest_stays_in_one_piece():
    found = sp.Tuple(
        *identities(model := loads(SIRS)).equations, express(parse("apv(r)", model), [parse("apv(i)", model)])
    )
    assert found.atoms(sp.log) == {sp.log(sp.Rational(26, 25))}


def test_a_constant_force_gives_the_textbook_insurance():
    model = loads('[parameters]\nmu = {}\n[transitions]\n"a -> d" = "mu"')
    mu, delta = sp.symbols("mu delta")
    assert sp.simplify(express(parse("insurance(a, d, n=oo)", model)) - mu / (mu + delta)) == 0


def test_what_the_identities_do_not_give_is_refused():
    with pytest.raises(InputError, match="do not give"):
        express(parse("apv(i)", loads(SIRS)))
