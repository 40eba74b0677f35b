"""The reference against closed forms evaluated with mpmath."""

from fractions import Fraction

import mpmath as mp
import pytest
import sympy as sp

from symbolic import InputError, loads, parse
from symbolic.reference.balls import Unattainable
from symbolic.reference.evaluation import Evaluator, evaluate

F = mp.mpf


@pytest.fixture(autouse=True)
def sixty_digits():
    with mp.workdps(60):
        yield


def model(transitions, extra="", head=""):
    lines = "\n".join(f'"{edge}" = "{rate}"' for edge, rate in transitions.items())
    return loads(f"{head}\n[transitions]\n{lines}\n{extra}")


def life(rate, extra="", head="force_of_interest = 0.05"):
    return model({"a -> d": rate}, extra, head)


def check(subject, formula, expected, digits=29, **at):
    """The value is right, its stated error covers the true one, and that error is small."""
    found = evaluate(parse(formula, subject), at)
    assert abs(found.value - expected) <= found.error + abs(expected) * F(10) ** -50
    assert found.error <= found.scale * F(10) ** -digits


def certain(force, term):
    return -mp.expm1(-F(force) * term) / F(force)


SICKNESS = {"h -> s": "0.3", "s -> h": "2", "h -> d": "0.01", "s -> d": "0.05"}
TABLE = '[tables.T]\nfirst_age = 60\nq = [0.1, 0.25, {last}]\nfractional = "{fractional}"\n'


def generator():
    return mp.matrix([[F("-0.31"), F("0.3")], [2, F("-2.05")]])


def makeham_annuity(x, n):
    a, b, c = F("0.00022") + F("0.05"), F("2.7e-6"), mp.log(F("1.124"))
    z = b * mp.exp(c * x) / c
    return mp.exp(z) * z ** (a / c) * mp.gammainc(-a / c, z, z * mp.exp(c * n)) / c


@pytest.mark.parametrize(("x", "n"), [(40, 20), (0, "inf"), (130, "inf"), (55, "1e-12")])
def test_makeham_annuity_is_an_incomplete_gamma_function(x, n):
    check(life("makeham(0.00022, 2.7e-6, 1.124)"), "annuity(a, a)", makeham_annuity(x, F(n)), x=x, n=n)


def test_any_number_of_digits():
    quantity = parse("annuity(a, a)", life("makeham(0.00022, 2.7e-6, 1.124)"))
    with mp.workdps(110):
        found, expected = evaluate(quantity, {"x": 40, "n": 20}, digits=90), makeham_annuity(40, 20)
        assert abs(found.value - expected) <= found.error < 1e-88


def test_recovery_is_a_matrix_exponential():
    sickness = model(SICKNESS, head="force_of_interest = 0.05")
    check(sickness, "p(h, s)", mp.expm(7 * generator())[0, 1], t=7)
    check(sickness, "annuity(h, s)", ((F("0.05") * mp.eye(2) - generator()) ** -1)[0, 1], n="inf")


def test_weekly_rates_over_decades():
    fast = model({"h -> s": "100", "s -> h": "300", "s -> d": "0.04"})
    check(fast, "p(h, s)", mp.expm(40 * mp.matrix([[-100, 100], [300, F("-300.04")]]))[0, 1], t=40)


def test_a_rate_that_outgrows_doubles():
    # Everyone falls ill within a few years, but the annuity runs on while the rate reaches exp(1000).
    late = model({"h -> s": "2*exp(0.7*t)", "s -> d": "0.01"}, head="force_of_interest = 0.04")
    z, s = 2 / F("0.7"), F("0.04") / F("0.7")
    check(late, "annuity(h, s)", mp.exp(z) * z**s * mp.gammainc(1 - s, z) / F("0.05"), n="inf")


def test_tiny_probabilities_keep_their_digits():
    check(life("3"), "p(a, a)", mp.exp(-600), t=200)
    chain = model({f"{k} -> {k + 1}": "1" for k in range(7)})
    check(chain, "p(0, 6)", F("1e-3") ** 6 / 720 * mp.exp(F("-1e-3")), t="0.001")


def test_steps_and_pulses():
    check(life("when(t < 5.3, 0.01, 0.03)"), "p(a, a)", mp.exp(-F("0.194")), t=10)
    pulse = "annuity(a, a, amount=when((t - 25.1)^2 < 1e-6, 1, 0))"
    check(life("0"), pulse, mp.exp(F("-0.05") * F("25.099")) * certain("0.05", F("0.002")), n=60)
    kink = mp.log(10) / F("0.1")
    check(life("min(0.01*exp(0.1*t), 0.1)"), "p(a, a)", mp.exp(-F("0.9") - (30 - kink) / 10), t=30)
    check(life("0.01*floor(t)"), "p(a, a)", mp.exp(-F("0.08")), t=4.5)


def test_a_narrow_bump_is_not_stepped_over():
    bump = life("0.01 + exp(-((t - 23.4)/0.01)^2)")
    check(bump, "p(a, a)", mp.exp(-F("0.6") - mp.sqrt(mp.pi) / 100), t=60)


@pytest.mark.parametrize("shape", ["-0.9", "-0.5", "0.3", "4.5"])
def test_weibull_from_birth(shape):
    power = F(shape) + 1
    check(life(f"weibull(0.01, {shape})"), "p(a, d)", -mp.expm1(-(3**power) / power / 100), x=0, t=3)


@pytest.mark.parametrize("alpha", ["1", "0.3", "2.5"])
def test_de_moivre_closes_at_its_pole(alpha):
    subject = life(f"de_moivre(100, {alpha})", head="force_of_interest = 0")
    check(subject, "annuity(a, a)", 60 / (F(alpha) + 1), x=40, n="inf")
    check(subject, "insurance(a, d)", 1, x=40, n=60)
    assert evaluate(parse("p(a, a)", subject), {"x": 40, "t": 70}).value == 0
    with pytest.raises(InputError, match="no one is in a"):
        evaluate(parse("p(a, a)", subject), {"x": 101, "t": 1})


def test_lives_pass_through_a_closed_state():
    subject = model({"h -> s": "0.1", "s -> d": "1/(5 - t)"}, head="force_of_interest = 0")
    check(subject, "insurance(h, d)", -mp.expm1(-1), n=10)


@pytest.mark.parametrize(
    ("fractional", "half"),
    [("udd", lambda: F("0.875")), ("constant_force", lambda: mp.sqrt(0.75)), ("balducci", lambda: 6 / F(7))],
)
def test_life_tables(fractional, half):
    subject = life("T", TABLE.format(last=1, fractional=fractional), "interest_rate = 0.25")
    check(subject, "p(a, a)", F("0.9") * half(), x=60, t=1.5)
    check(subject, "annuity(a, a, frequency=1)", F("2.152"), x=60, n="inf")
    check(subject, "insurance(a, d, frequency=1)", 1 - F("0.2") * F("2.152"), x=60, n="inf")


def test_a_table_is_read_only_where_it_matters():
    table = TABLE.format(last=0.5, fractional="udd")
    check(life("T", table), "p(a, a)", F("0.3375"), x=60, t=3)
    for at, message in (({"x": 60, "t": 3.5}, "closing rule"), ({"x": 59, "t": 2}, "starts at age 60")):
        with pytest.raises(InputError, match=message):
            evaluate(parse("p(a, a)", life("T", table)), at)
    retiring = model({"w -> r": "when(age < 60, 0, 1)", "r -> d": "T"}, table)
    found = evaluate(parse("p(w, r) + p(w, d)", retiring), {"x": 30, "t": 32})
    assert abs(found.value + mp.expm1(-2)) <= found.error


def test_interest_that_varies_or_is_negative():
    falling = life("0", head='force_of_interest = "3/(1 + t)"')
    check(falling, "annuity(a, a)", F("0.5"), n="inf")
    check(life("0.1", head="force_of_interest = -0.05"), "annuity(a, a)", 20, n="inf")


def test_periodic_payments():
    for force in ("0.05", "-0.01"):
        subject, total = life("0.02", head=f"force_of_interest = {force}"), F(force) + F("0.02")
        due = 1 / (12 * -mp.expm1(-total / 12))
        check(subject, "annuity(a, a, frequency=12)", due, n="inf")
        check(
            subject, "annuity(a, a, frequency=12, arrears=true)", (due - 1 / F(12)) * -mp.expm1(-total), n=1
        )
        check(subject, "insurance(a, d, frequency=12)", 1 + 12 * mp.expm1(-F(force) / 12) * due, n="inf")


def test_limits_at_infinity():
    check(model({"a -> b": "0.1", "a -> c": "0.3"}), "p(a, b)", F("0.25"), t="inf")
    check(model({"a -> b": "0.1", "b -> a": "0.3"}), "p(a, b)", F("0.25"), t="inf")
    check(life("exp(-t)"), "p(a, a)", mp.exp(-1), t="inf")
    assert evaluate(parse("p(a, a)", life("0.1")), {"t": "inf"}).value == 0


@pytest.mark.parametrize(
    ("rate", "force", "formula"),
    [
        ("0", "0", "annuity(a, a)"),
        ("0.02", "-0.03", "annuity(a, a)"),
        ("1/(1 + t)", "0", "annuity(a, a)"),
        ("0", "0", "annuity(a, a, frequency=1)"),
        ("0.02", "0.03", "annuity(a, a, amount=exp(0.05*t))"),
        ("0", "0", "integral(1/s, s, 0, 1)"),
        ("0", "0", "sum(1/k, k, 1, oo)"),
    ],
)
def test_divergence_is_reported(rate, force, formula):
    with pytest.raises(InputError, match="diverges"):
        evaluate(parse(formula, life(rate, head=f"force_of_interest = {force}")), {"n": "inf"})


def test_a_late_payment_is_not_taken_for_the_tail():
    late = "annuity(a, a, amount=when(t < 1 or t > 5000, 1, 0))"
    check(life("0", head="force_of_interest = 0.001"), late, certain("0.001", 1) + 1000 * mp.exp(-5), n="inf")


def test_a_year_without_deaths_is_not_taken_for_the_tail():
    subject = life("T", "[tables.T]\nfirst_age = 60\nq = [0.1, 0, 0, 0, 0.5, 1]", "force_of_interest = 0")
    for formula in ("insurance(a, d)", "insurance(a, d, frequency=1)", "p(a, d)"):
        check(subject, formula, 1, x=60, n="inf", t="inf")
    lull = "integral(exp(-u)*when(floor(u/9) < 1 or floor(u/9) > 1, 1, 0), u, 0, oo)"
    check(subject, lull, 1 - mp.exp(-9) + mp.exp(-18))


def test_moments():
    contracts = """[contracts.mixed]
    benefits = [{ insurance = "a -> d", amount = 1000 }, { endowment = "a", amount = 500 }]
    premiums = [{ annuity = "a" }]
    [contracts.yearly]
    benefits = [{ insurance = "a -> d", frequency = 1 }]"""
    subject, force, rate = life("0.02", contracts), F("0.05"), F("0.02")

    def loss(benefit, time):
        return benefit * mp.exp(-force * time) - 30 * certain(force, time)

    third = mp.quad(lambda s: loss(1000, s) ** 3 * rate * mp.exp(-rate * s), [0, 8])
    check(
        subject, "moment(mixed, a, 3, premium=30)", third + loss(500, 8) ** 3 * mp.exp(-8 * rate), t=2, n=10
    )
    second = sum(mp.exp(-2 * force * (k + 1) - rate * k) for k in range(3)) * -mp.expm1(-rate)
    check(subject, "moment(yearly, a, 2)", second, t=0, n=3)


def test_derivatives():
    subject = life("m", "[parameters]\nm = 0.02\n")
    check(subject, "diff(p(a, a), m)", -10 * mp.exp(F("-0.2")), t=10)
    check(subject, "diff(diff(p(a, a), m), t)", -1, t=0)
    check(subject, "diff(annuity(a, a), m)", -1 / F("0.05") ** 2, n="inf", m=0)
    check(life("when(t < 5, 0.01, 0.03)"), "diff(p(a, a), t)", F("-0.03") * mp.exp(F("-0.05")), t=5)
    term = life("0.02", '[contracts.c]\nbenefits = [{ annuity = "a" }]')
    check(term, "diff(reserve(c, a), t)", -1, t=10, n=10)


def test_integrals_and_sums_of_quantities():
    sickness = model(SICKNESS | {"h -> s": "when(t < 2, 0.3, 0.1*t)"}, head="force_of_interest = 0.05")
    at = Evaluator({"n": 5, "t": 5})
    for formula in (
        "integral(exp(-0.05*u)*p(h, s, t=u), u, 0, n) - annuity(h, s)",
        "integral(p(h, h, t=u)*intensity(h, s, t=u)*stay(s, start=u), u, 0, t) - p(h, s)",
        "sum(exp(-0.05*k)*p(h, h, t=k), k, 0, n - 1) - annuity(h, h, frequency=1)",
    ):
        found = at(parse(formula, sickness))
        assert abs(found.value) <= found.error < 1e-29 < found.scale


def test_plain_integrals_and_sums():
    subject = life("0.1")
    check(subject, "integral(exp(-s)/sqrt(s), s, 0, oo)", mp.sqrt(mp.pi))
    check(subject, "integral(sqrt(1 - s^2), s, 1, -1)", -mp.pi / 2)
    check(subject, "integral(integral(abs(u - 1), u, 0, s), s, 0, 2)", 1)
    check(subject, "integral(exp(-s^2), s, -oo, oo)", mp.sqrt(mp.pi))
    check(subject, "sum(p(a, a, t=k), k, 0, oo)", 1 / -mp.expm1(F("-0.1")))
    check(subject, "sum(1/k^2, k, 1, oo)", mp.pi**2 / 6)
    check(subject, "sum((-1)^k/k, k, 1, oo)", -mp.log(2))
    with pytest.raises(InputError, match="whole number of terms"):
        evaluate(parse("sum(k, k, 0, n)", subject), {"n": 2.5})


def test_special_functions_and_foreign_nodes():
    z, root = sp.symbols("z root")
    found = evaluate(sp.uppergamma(sp.Rational(-1, 3), z) + sp.besselj(1, z) + sp.pi, {"z": Fraction(1, 3)})
    assert (
        abs(found.value - mp.gammainc(-1 / F(3), 1 / F(3)) - mp.besselj(1, 1 / F(3)) - mp.pi) <= found.error
    )
    roots = sp.RootSum(root**3 + root + 1, sp.Lambda(root, sp.exp(root * z)))
    assert abs(evaluate(roots, {"z": 1}).value - sum(map(mp.exp, mp.polyroots([1, 0, 1, 1])))) < 1e-30


def test_ties_are_exact():
    subject = life("0.1")
    assert evaluate(
        parse("floor(n*10) + when(x + t <= 0.3, 100, 0)", subject), {"n": 0.3, "x": 0.1, "t": "1/5"}
    )[:2] == (103, 0)


def test_cancellation_shows_in_the_error():
    subject = life("0.1")
    found = evaluate(parse("(p(a, a) - exp(-0.1*t) + 1e-32)*1e32", subject), {"t": 30})
    assert abs(found.value - 1) <= found.error
    assert found.error > 1e-10
    sharper = evaluate(parse("(p(a, a) - exp(-0.1*t) + 1e-32)*1e32", subject), {"t": 30}, relative=True)
    assert abs(sharper.value - 1) <= sharper.error < 1e-30
    with pytest.raises(Unattainable, match="cannot be told from zero"):
        evaluate(parse("1/(p(a, a) - exp(-0.1*t))", subject), {"t": 30})


@pytest.mark.parametrize(
    ("rate", "at", "message"),
    [
        ("0.1 - 0.01*t", {"t": 20}, "a -> d is negative.* time 10"),
        ("sqrt(5 - t)", {"t": 20}, "a -> d has no finite value at time 5"),
        ("?", {"t": 1, "x": 0}, "a -> d is abstract"),
        ("0.1", {"t": -1}, "t cannot be negative"),
        ("0.1", {}, "no value is given for t"),
        ("0.1", {"t": "soon"}, "t: expected a number"),
    ],
)
def test_bad_input(rate, at, message):
    with pytest.raises(InputError, match=message):
        evaluate(parse("p(a, a)", life(rate)), at)


def test_a_reserve_needs_a_finite_time():
    subject = life("0.1", '[contracts.c]\nbenefits = [{ annuity = "a", frequency = 1, end = "oo" }]')
    with pytest.raises(InputError, match="must be finite"):
        evaluate(parse("reserve(c, a)", subject), {"t": "inf"})


def test_no_call_hangs():
    with pytest.raises(Unattainable, match=r"within 0\.1 s"):
        evaluate(parse("annuity(h, s)", model(SICKNESS)), {"n": 1e4, "delta": 0}, digits=120, seconds=0.1)


def test_an_epidemic_is_logistic():
    si = model({"s -> i": "2*share(i)"}, '[initial]\ns = "0.99"\ni = "0.01"', "force_of_interest = 0")
    ill = 1 / (1 + 99 * mp.exp(-6))
    check(si, "share(i)", ill, t=3)
    check(si, "apv(i, n=3)", mp.log(F("0.99") + mp.exp(6) / 100) / 2)
    check(si, "p(s, s)", (1 - ill) / F("0.99"), t=3)
    check(si, "share(i)", 1, t="inf")


def test_a_population_with_inflow_and_a_threshold():
    births = model({"-> s": "0.02", "s ->": "0.04"}, "[initial]\ns = 1", "force_of_interest = 0.05")
    check(births, "apv(s)", 10 + 1 / F("0.18"))
    capped = model({"s -> i": "when(share(i) < 0.5, 1, 0.1)"}, "[initial]\ns = 1")
    check(capped, "share(s)", mp.exp(-(3 - mp.log(2)) / 10) / 2, t=3)


def test_no_infection_stays_no_infection():
    free = model(
        {"s -> i": "5*share(i)", "i -> s": "1", "s -> d": "0.01"},
        "[initial]\ns = 1",
        "force_of_interest = 0.05",
    )
    check(free, "apv(s)", 1 / F("0.06"))


def test_policy_conditions():
    subject = model({"h -> s": "0.3", "s -> d": "0.5"}, head="force_of_interest = 0.05")
    onsets = F("0.3") * certain("0.35", 10)
    benefit = mp.exp(F("-0.55") / 4) * certain("0.55", 2)
    check(subject, "annuity(h, s, deferred=0.25, longest=2, onset=[0, 10])", onsets * benefit, n=50)
    check(subject, "annuity(s, s, deferred=0.25, longest=2)", certain("0.55", F("1.25")), n=50, duration=1)
    months = sum(mp.exp(F("-0.55") * k / 12) for k in range(3, 15)) / 12
    check(subject, "annuity(s, s, deferred=0.25, longest=1, frequency=12)", months, n=50)


ERLANG = {"h -> s": "0.3", "s -> h": "4*duration/(1 + 2*duration)", "h -> d": "0.01*exp(0.05*t)"}
STAGES = {"h -> s": "0.3", "s -> s2": "2", "s2 -> h": "2", "h -> d": "0.01*exp(0.05*t)"}


@pytest.mark.parametrize("formula", ["reserve(c, h)", "moment(c, h, 3)"])
def test_an_erlang_spell_is_two_markov_stages(formula):
    def contract(sick):
        return f"""[contracts.c]
        benefits = [{{ annuity = {sick} }}, {{ insurance = "h -> s", frequency = 1 }}, {{ endowment = "h" }},
          {{ annuity = {sick}, frequency = 2 }}]"""

    head, at = "force_of_interest = 0.05", {"t": 0.5, "n": 4}
    stages = evaluate(parse(formula, model(STAGES, contract('["s", "s2"]'), head)), at)
    check(model(ERLANG, contract('"s"'), head), formula, stages.value, digits=10, **at)


def test_duration_singularities_and_poles():
    weibull = model({"h -> s": "0.2", "s -> d": "0.5/sqrt(duration)"}, head="force_of_interest = 0.05")
    spell = mp.quad(lambda r: 2 * r * mp.exp(-r - r * r / 20), [0, 5, 20, 60])
    check(weibull, "annuity(h, s)", F("0.8") * spell, digits=10, n="inf")
    uniform = model({"h -> s": "0.2", "s -> h": "1/(2 - duration)"}, head="force_of_interest = 0.05")
    returned = F("0.8") * certain("0.05", 2) / 2
    check(uniform, "insurance(h, h)", returned / (1 - returned), digits=9, n="inf")


def test_variance_with_a_deferred_period():
    extra = '[contracts.c]\nbenefits = [{ annuity = "s", deferred = 0.5, end = "oo" }]'
    subject = model({"h -> s": "0.3", "s -> d": "0.5"}, extra, "force_of_interest = 0.05")
    second = F("0.75") * mp.exp(F("-0.3")) * 2 / (F("0.55") * F("0.6"))
    check(subject, "moment(c, h, 2)", second, digits=10, t=0)


def test_a_singular_rate_in_a_late_spell():
    # The value comes from writing exp(-1.3*sqrt(d)) as a mixture of exponentials, which makes the model Markov.
    rates = {
        "A -> B": "2",
        "B -> A": "0.65/sqrt(duration)",
        "A -> D": "2",
        "B -> D": "when(age < 61.5, 0.1, 0.65)",
    }
    subject = model(rates, '[contracts.c]\nbenefits = [{ annuity = "B" }]', "force_of_interest = 0.04")
    found = evaluate(parse("reserve(c, B)", subject), {"x": 60.25, "n": 2.7, "t": 1, "duration": 0.6})
    assert abs(found.value - F("0.8394926247111956")) < 5e-12
