"""No sum or integral to infinity ends in a lull, and none that converges is said to diverge."""

import math

import mpmath
import pytest

from symbolic import InputError, evaluate, lambdify, loads, parse, verify

LIFE = loads("""
parameters = { mu = 0.02, delta = 0, y = { min = "-oo" }, z = { min = 0 } }
[transitions]
"a -> d" = "mu"
"b -> d" = "exp(-t)"
"e -> d" = "exp(-t) + floor(t/5000)"
""")
SURVIVORS = 1 / math.e


def outcomes(formula, **at):
    """The value by the reference and compiled; None for a refusal."""
    expr, values = parse(formula, LIFE), []
    for route in (lambda: float(evaluate(expr, at, 16, seconds=6)), lambda: lambdify(expr, LIFE)(**at)):
        try:
            values.append(route())
        except InputError:
            values.append(None)
    return values


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("sum(1/2^j + when(j > 3000 and j < 3003, 1, 0), j, 1, oo)", 3),
        ("sum(1/2^j + when(j^2 > 9e6 and j^2 < 3003^2, 1, 0), j, 1, oo)", 3),
        ("sum(1/2^j + when(floor(j/4000) == 2, 1/4000, 0), j, 1, oo)", 2),
        ("sum(1/2^j + exp(-(j - 9000)^2), j, 1, oo)", 1 + float(mpmath.jtheta(3, 0, 1 / mpmath.e))),
        (
            "sum(1/2^j + floor(j/300)*exp(-j/30), j, 1, oo)",
            1 + 1 / math.expm1(10) / -math.expm1(-1 / 30),
        ),
        ("sum(exp(-j)*p(a, a, t=1, mu=0) + when(j == 9000, 1, 0), j, 0, oo)", 1 + 1 / (1 - 1 / math.e)),
        ("integral(exp(-s) + floor(s/1e4)*exp(-s/1e4)/1e4, s, 0, oo)", 1 + 1 / (math.e - 1)),
        ("integral(exp(-s) + when(s^2 > 1e10, 1e5/s^2, 0), s, 0, oo)", 2),
        ("integral(exp(-s) + (s/1e5)^40*exp(-s/1e5)/1e5/1e47, s, 0, oo)", 1 + math.factorial(40) / 1e47),
        ("integral(exp(-s) + exp(-(log(s + 1) - 14)^2)/(s + 1), s, 0, oo)", 1 + math.sqrt(math.pi)),
        ("annuity(d, d, n=oo, amount=exp(-t) + when(t^2 > 1e8, exp(1 - t/1e4)/1e4, 0))", 2),
    ],
)
def test_what_comes_late_is_counted(formula, expected):
    assert outcomes(formula, x=0) == pytest.approx([expected, expected], rel=1e-10)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (
            "sum(1/2^j + floor(j/1000)/j^3, j, 1, oo)",
            1 + sum(mpmath.zeta(3, 1000 * k) for k in range(1, 400)),
        ),
        ("sum(1/2^j + when(integer(j/500), 1/16^(j/500), 0), j, 1, oo)", 16 / 15),
        ("sum((-1)^j/j + 1/j^2, j, 1, oo)", math.pi**2 / 6 - math.log(2)),
        ("sum(1/2^j + when(j > 1e6, 1e6/j^2, 0), j, 1, oo)", 1 + 1e6 * mpmath.zeta(2, 1e6 + 1)),
        ("diff(integral(y^3*s^(y^2 - 1), s, 0, 1), y)", 1),
        ("diff(integral(sin(y^3*s)*s^(y^2 - 2), s, 0, 1), y)", 1),
        ("diff(integral(y^3/(y^2 + s)^2, s, 0, 1), y)", 1),
        ("diff(diff(integral(sqrt(s^2 - 2*s*(y + 0.3) + (y + 0.3)^2), s, 0, 1), y), y)", 2),
        ("diff(integral(y^3*s^(-1 - y^2), s, 1, oo), y)", 1),
    ],
)
def test_a_value_that_is_out_of_reach_is_refused(formula, expected):
    for value in outcomes(formula, y=0):
        assert value is None or value == pytest.approx(float(expected), abs=5e-9)


def test_the_reference_follows_a_valuation_past_its_first_stairs():
    assert float(evaluate(parse("p(e, d, t=oo)", LIFE), {"x": 0})) == pytest.approx(1)
    late = parse("annuity(d, d, n=oo, amount=exp(-t) + floor(t/1e4)*exp(-t/1e4)/1e4)", LIFE)
    assert float(evaluate(late, {"x": 0}, 16)) == pytest.approx(1 + 1 / (math.e - 1))


def test_an_improper_integral_has_its_derivative_where_it_is_dominated():
    assert outcomes("diff(integral(s^(y - 1), s, 0, 1), y)", y=0.5) == pytest.approx([-4, -4])
    assert outcomes("diff(integral(y*exp(-y*s)*s, s, 0, oo), y)", y=0.5) == pytest.approx([-4, -4])


def test_an_integral_that_oscillates_is_not_said_to_diverge():
    with pytest.raises(InputError, match="cannot be computed") as refusal:
        evaluate(parse("integral(sin(s)/s, s, 0, oo)", LIFE))
    assert "diverge" not in str(refusal.value)
    assert verify(parse("integral(sin(s)/s, s, 0, oo) > 1.5", LIFE), correct=False).verdict == "undecided"


@pytest.mark.parametrize(
    ("formula", "function", "final"),
    [
        ("T/(1 + T)", lambda time: time / (1 + time), 1),
        ("1/(1 + T)", lambda time: 1 / (1 + time), 0),
        ("erf(T)", mpmath.erf, 1),
        ("exp(-1/(1 + T))", lambda time: mpmath.exp(-1 / (1 + time)), 1),
    ],
)
def test_a_life_that_never_dies_has_the_limit_of_a_function_of_its_lifetime(formula, function, final):
    deaths = mpmath.quad(lambda time: function(time) * mpmath.exp(mpmath.exp(-time) - 1 - time), [0, 5, 60])
    expected = float(deaths) + final * SURVIVORS
    assert outcomes(f"mean({formula.replace('T', 'lifetime(b)')})", x=0) == pytest.approx([expected] * 2)


def test_a_function_without_a_finite_limit_needs_every_life_to_die():
    assert outcomes("mean(sqrt(lifetime(b)))", x=0) == [None, None]
    assert outcomes("mean(exp(lifetime(b)/2))", x=0) == [None, None]
    assert outcomes("mean(sin(lifetime(b)))", x=0) == [None, None]
    assert outcomes("mean(sqrt(lifetime(a)))", x=0) == pytest.approx([math.sqrt(50 * math.pi) / 2] * 2)


@pytest.mark.parametrize(("z", "expected"), [(0, 0), (2, 1 / math.expm1(0.01))])
def test_a_lifetime_is_rounded_after_a_factor_that_may_be_zero(z, expected):
    assert outcomes("mean(floor(z*lifetime(a)))", x=0, z=z) == pytest.approx([expected] * 2)
    assert outcomes(f"mean(floor(z*lifetime(a)), z={z})", x=0) == pytest.approx([expected] * 2)
