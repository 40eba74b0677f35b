"""Claims at the edges of lifetimes, limits, dots and events. The prover and the reference share their reading."""

import math

import pytest

from symbolic import InputError, lambdify, loads, parse, parse_latex, verify

FLAT = loads('force_of_interest = 0.04\n[transitions]\n"alive -> dead" = 0.03')
OMEGA = loads('omega = 100\n[parameters]\ny = {}\n[transitions]\n"alive -> dead" = 0.03')
FADING = loads('[parameters]\nz = { min = -1, max = 1 }\n[transitions]\n"alive -> dead" = "exp(-t)"')
SIGNED = loads('[parameters]\nz = { min = -1, max = 1 }\n[transitions]\n"alive -> dead" = 2')
ANY = loads('[transitions]\n"alive -> dead" = "?"')
BY_YEAR = loads('[tables.w]\nq = [0.2, 0]\nby = "policy_year"\n[transitions]\n"alive -> dead" = "w"')
LAPSING = loads("""
[transitions]
"0 -> 1" = 0.02
[[events]]
transition = "0 -> 2"
probability = 0.1
frequency = 1
""")


def read(text, model):
    return parse(text.replace("T", "lifetime(alive)").replace("K", "curtate_lifetime(alive)"), model)


def fading(time):
    return math.exp(math.exp(-time) - 1)


@pytest.mark.parametrize(
    ("model", "text", "at", "expected"),
    [
        (OMEGA, "probability(T > 10)", {"x": 90}, 0),
        (OMEGA, "probability(T > 10)", {"x": 89}, math.exp(-0.3)),
        (OMEGA, "probability(T >= 10)", {"x": 90}, math.exp(-0.3)),
        (OMEGA, "probability(T <= 100 - x)", {"x": 90}, 1),
        (OMEGA, "probability(10 - T >= 0)", {"x": 90}, 1),
        (OMEGA, "probability(T == 100 - x)", {"x": 90}, math.exp(-0.3)),
        (FLAT, "mean(integral(1, u, 0, T - 5))", {}, 1 / 0.03 - 5),
        (FLAT, "mean(integral(2*u, u, 0, T - 5))", {}, 2 / 0.03**2 - 10 / 0.03 + 25),
        *(
            (SIGNED, "mean(z^K)", {"z": z}, (1 - math.exp(-2)) / (1 - z * math.exp(-2)))
            for z in (-0.5, 0, 0.5)
        ),
        (FADING, "probability(T^2 > 4)", {}, fading(2)),
        (FADING, "mean(min(T^2, 1) - min(T, 1)^2)", {}, 0),
        (FADING, "probability(exp(-T) < 2)", {}, 1),
        (FADING, "probability(exp(z*T) < 0.5)", {"z": -1}, fading(math.log(2))),
        (FADING, "probability(exp(z*T) < 2)", {"z": 1}, 1 - fading(math.log(2))),
        (FADING, "probability(z*T > 1)", {"z": 0.5}, fading(2)),
    ],
)
def test_means(model, text, at, expected):
    expr = read(text, model)
    age = {"x": 40} if any(symbol.name == "x" for symbol in expr.free_symbols) else {}
    assert lambdify(expr)(**age | at) == pytest.approx(expected, rel=1e-9, abs=1e-12)


def test_a_negative_base_is_no_discount_factor():
    claim = read("mean(z^K) >= 1 - exp(-2)", SIGNED)
    assert verify(claim, assume=parse("z < 0", SIGNED), correct=False).verdict == "refuted"


@pytest.mark.parametrize(("last", "is_false"), [(100, False), (90, True)])
def test_a_lifetime_takes_only_the_values_that_it_can_reach(last, is_false):
    moivre = loads('[transitions]\n"alive -> dead" = "1/(100 - age)"')
    verdict = verify(parse_latex(rf"T_x \le {last} - x", moivre), correct=False).verdict
    assert verdict in (("refuted",) if is_false else ("proved", "agrees"))


def test_a_factor_that_may_be_negative_counts_no_periods():
    with pytest.raises(InputError, match="may be negative"):
        lambdify(read("probability(floor(z*T) < 0)", SIGNED))


def test_the_order_of_deaths_does_not_overlook_omega():
    with pytest.raises(InputError, match="with omega"):
        lambdify(read("probability(T < lifetime(alive, x=y))", OMEGA))


@pytest.mark.parametrize(
    ("model", "text", "cause"),
    [
        (ANY, r"\lim_{h \to 0} \frac{|h|}{h} = 1", "from the left and from the right"),
        (FLAT, r"\lim_{h \to 0} \frac{\Pr(K_x < h)}{h} = 0", "not judged"),
        (BY_YEAR, r"\lim_{h \to 0} \frac{{}_{1-h}p_x - {}_1p_x}{h} = 0", "not judged"),
        (ANY, r"i = \delta + \frac{\delta^2}{2} + \dots", "pattern in doubt"),
        (LAPSING, r"{}_2q_x'^{(2)} = 0", "has events"),
    ],
)
def test_what_would_be_misread_is_refused(model, text, cause):
    with pytest.raises(InputError, match=cause):
        verify(parse_latex(text, model), correct=False)


@pytest.mark.parametrize(("interest", "verdict"), [("delta == 0", "refuted"), ("delta > 0", "proved")])
def test_an_endowment_fades_under_positive_interest(interest, verdict):
    claim = parse_latex(r"\lim_{n \to \infty} \bar{A}_{x:\angl{n}} = \bar{A}_x", FADING)
    assert verify(claim, assume=parse(interest, FADING), correct=False).verdict == verdict


@pytest.mark.parametrize(
    ("model", "text", "verdict"),
    [
        (ANY, r"\lim_{n \to \infty} \frac{{}_{n+1}p_x}{{}_np_x} = 1", "undecided"),
        (ANY, r"\lim_{n \to \infty} \frac{{}_np_{x+1}}{{}_np_x} = 1", "undecided"),
        (FADING, r"\lim_{n \to \infty} \Pr(T_x \le n) = 1", "refuted"),
        (FADING, r"\lim_{n \to \infty} E[v^{\min(T_x, n)}] = \bar{A}_x", "refuted"),
    ],
)
def test_a_limit_minds_those_who_never_die(model, text, verdict):
    assert verify(parse_latex(text, model), correct=False).verdict == verdict
