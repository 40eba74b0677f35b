"""Exported C, R and workbooks are run, and compared with the reference at points that they do not carry."""

import math
import os
import random
import shutil
from dataclasses import dataclass, field
from itertools import chain

import pytest

import symbolic
from tests.writing.exports import runners

INF = math.inf
CONTRACTS = """
[contracts.yearly]
benefits = [{ insurance = "alive -> dead", frequency = 1, amount = 1000 }, { endowment = "alive", amount = 1000 }]
premiums = [{ annuity = "alive", frequency = 1 }]
[contracts.term]
benefits = [{ insurance = "alive -> dead" }]
premiums = [{ annuity = "alive" }]
"""
MEN = "[tables.men]\nfirst_age = 60\nq = [0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.3, 0.4]\n"
WOMEN = '[tables.women]\nfirst_age = 58\nfractional = "udd"\n'
WOMEN += "q = [0.002, 0.003, 0.005, 0.01, 0.02, 0.04, 0.1, 0.2, 0.5, 1]\n"


def life(rate, parameters="", tables="", more=""):
    return f"""interest_rate = "i"\n{more}\n[parameters]\ni = 0.05\n{parameters}\n{tables}
        [transitions]\n"alive -> dead" = "{rate}"\n{CONTRACTS}"""


@dataclass
class Trial:
    """Each point changes the `ordinary` one. At a `refused` point the first quantity must give that cause."""

    model: str
    quantities: dict
    ordinary: dict
    points: list
    refused: list = field(default_factory=list)


SICKNESS = Trial(
    """
    [parameters]
    delta = 0.04
    onset = 0.1
    recovery = 0.5
    mu = 0.01
    nu = 0.05
    [transitions]
    "healthy -> sick" = "onset"
    "sick -> healthy" = "recovery"
    "healthy -> dead" = "mu"
    "sick -> dead" = "nu"
    """,
    {"income": "annuity(healthy, sick)", "monthly": "annuity(healthy, sick, frequency=12)"},
    {"n": 17.3, "delta": 0.031, "onset": 0.07, "recovery": 0.9, "mu": 0.013, "nu": 0.08},
    [
        {"onset": 0.1, "mu": 0.2, "nu": 0.3, "recovery": 0, "delta": 0},  # 0.1 + 0.2 meets 0.3
        {"onset": 0.1, "mu": 0.2, "nu": 0.3000001, "recovery": 1e-14, "n": 1e-5},
        {"n": INF, "delta": -0.005},
    ],
    [({"onset": -0.1}, "healthy -> sick is negative"), ({"n": INF, "delta": -0.5}, "the formula needs")],
)
MAKEHAM = Trial(
    life("A + B*c^age", "A = 0.00022\nB = 2.7e-6\nc = 1.124"),
    {"pension": "annuity(alive, alive)", "due": "annuity(alive, alive, frequency=1)"},
    {"x": 65, "n": 20, "i": 0.05, "A": 0.00022, "B": 2.7e-6, "c": 1.124},
    [{"x": 30.5, "n": 1e-7, "i": 0, "A": -5e-5}, {"x": 110.25, "n": INF, "i": -0.02}],
    [({"x": 10, "A": -0.001}, "may become negative")],
)
TABLE = Trial(
    life("when(sex == 'M', men, women)", 'sex = { choices = ["M", "F"] }', MEN + WOMEN),
    {"level": "premium(yearly)", "held": "reserve(yearly, alive)"},
    {"x": 61, "t": 2, "n": 6, "i": 0.023, "sex": "M"},
    [{"sex": "F", "n": INF, "i": 0}, {"t": 0, "n": 7, "i": -0.01}],
    [
        ({"x": 61.5}, "whole age"),
        ({"n": 8}, "past the end of the table"),
        ({"n": INF}, "past the end of the table"),
        ({"sex": "X"}, "sex must be M or F"),
    ],
)
AGE_60 = {"x": 60, "t": 2, "n": 5, "i": 0.03}
FURTHER = {
    "constant": Trial(
        life("mu", "mu = 0.02\nm = 12"),
        {
            "held": "reserve(yearly, alive)",
            "spread": "variance(term, alive)",
            "rising": "annuity(alive, alive, frequency=1, amount=t + 1)",
            "mthly": "annuity(alive, alive, frequency=m)",
            "slope": "diff(insurance(alive, dead), mu)",
        },
        AGE_60 | {"mu": 0.03, "m": 4},
        [{"i": 0, "mu": 1e-9}, {"i": 1e-9, "mu": 1e-9, "t": 0}, {"n": 7.3, "t": 2.2}, {"n": INF}],
        [({"t": 6}, "t <= n"), ({"i": -1.5}, "")],
    ),
    "de_moivre": Trial(
        life("1/(w - age)", "w = 100"),
        {"pension": "annuity(alive, alive)", "held": "reserve(term, alive)", "dies": "p(alive, dead)"},
        AGE_60 | {"w": 105},
        [{"i": 0, "t": 0}, {"n": INF}, {"n": 70, "i": 1e-10}],
        [({"x": 106}, "negative")],
    ),
    "weibull": Trial(
        life("k*age^a", "k = 1e-7\na = 3"),
        {"dies": "p(alive, dead)", "expected": "life_expectancy(alive)"},
        AGE_60 | {"k": 2e-7, "a": 2.9},
        [{"x": 0}, {"t": 1e-8, "x": 115}],
        [({"k": -1e-7}, "negative")],
    ),
    "linear": Trial(
        life("a + b*age", "a = 0.001\nb = 0.0005"),
        {"pension": "annuity(alive, alive)", "assured": "insurance(alive, dead)"},
        AGE_60 | {"a": 0.002, "b": 0.0003},
        [{"n": 1e-6}, {"b": 1e-12, "n": 30}, {"n": INF}],
        [({"b": -0.001}, "negative")],
    ),
    "steps": Trial(
        life("when(age < 65, mu, 2*mu)", "mu = 0.02"),
        {"pension": "annuity(alive, alive)", "held": "reserve(term, alive)"},
        AGE_60 | {"mu": 0.03},
        [{"x": 64.9, "t": 0.1}, {"x": 70, "n": INF}],
    ),
    "chain": Trial(
        '[parameters]\ndelta = 0.03\na = 0.1\ne = 0.0001\n[transitions]\n"s0 -> s1" = "a"\n"s1 -> s2" = "a + e"\n'
        '"s2 -> s3" = "a + 2*e"\n"s3 -> s4" = "a + 3*e"\n"s4 -> s5" = "a + 4*e"',
        {"last": "p(s0, s4)", "care": "annuity(s0, s4)"},
        {"t": 10, "n": 10, "delta": 0.03, "a": 0.1, "e": 0.0001},
        [{"e": 0}, {"e": 0.16}, {"e": 3, "t": 1e-4}],
    ),
    "adjusted_table": Trial(
        life("k*men(age - s) + e", "k = 1.5\ns = 2\ne = 0.001", MEN + 'closing = "repeat_last"'),
        {"level": "premium(yearly)", "twice": "Sx(alive)/Dx(alive) + Rx(alive)/Cx(alive)"},
        AGE_60 | {"x": 63, "k": 0.8, "s": 3, "e": 0.02},
        [{"n": INF}, {"x": 80}],
        [({"s": 2.5}, "whole"), ({"x": 62}, "below the first age")],
    ),
    "closed_table": Trial(
        life("men", "", MEN + 'closing = "certain_death"\nfractional = "udd"', "omega = 67"),
        {"level": "premium(yearly)", "remaining": "Nx(alive) + Mx(alive)"},
        AGE_60,
        [{"n": 9}, {"x": 66, "n": INF}],
        [({"x": 68}, "omega")],
    ),
    "fractional_payments": Trial(
        life("women(scale=k)", "k = 1", WOMEN),
        {
            "monthly": "annuity(alive, alive, frequency=12)",
            "at_death": "insurance(alive, dead)",
            "rising": "insurance(alive, dead, frequency=1, amount=floor(t) + 1)",
        },
        AGE_60 | {"k": 1.2},
        [{"n": INF}, {"k": 3, "n": 1, "i": 0.0025}],
        [({"k": -1}, "negative")],
    ),
    "two_causes": Trial(
        life('men"\n"alive -> lapsed" = "0.05', "", MEN + 'closing = "certain_death"\nfractional = "udd"'),
        {"level": "premium(yearly)"},
        AGE_60,
        [{"n": INF, "i": 0}],
    ),
}


class Exported:
    """The files of some trials, and the reference's value of each quantity at each point."""

    def __init__(self, trials, folder):
        self.trials, self.folder, self.expected, self.quantities = trials, folder, {}, {}
        for key, trial in trials.items():
            model = symbolic.loads(trial.model)
            named = {name: symbolic.parse(text, model) for name, text in trial.quantities.items()}
            self.quantities[key] = named
            points = [trial.ordinary | change for change in [{}, *trial.points]]
            self.expected[key] = [
                (point, {name: symbolic.evaluate(own, point, 16) for name, own in named.items()})
                for point in points
            ]
            self.expected[key] += [
                (trial.ordinary | change, {next(iter(named)): cause}) for change, cause in trial.refused
            ]

    def file(self, key, ending):
        symbolic.export(self.quantities[key], self.folder / f"{key}{ending}")
        return self.folder / f"{key}{ending}"


def assert_right(given, expected, where):
    if isinstance(expected, str):
        assert isinstance(given, str) and given and expected in given, where
    else:
        assert not isinstance(given, str), (given, where)
        assert abs(given - expected.value) <= 1e-10 * expected.scale, where


def assert_same(computed, stored):
    for cell, expected in zip(chain(*computed), chain(*stored), strict=True):
        assert cell == (expected if isinstance(expected, str) else pytest.approx(expected, rel=1e-11))


@pytest.fixture(scope="module", params=["usual", pytest.param("further", marks=pytest.mark.slow)])
def exported(request, tmp_path_factory):
    usual = {"sickness": SICKNESS, "makeham": MAKEHAM, "table": TABLE}
    return Exported(usual if request.param == "usual" else FURTHER, tmp_path_factory.mktemp("exports"))


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


@needs("gcc")
def test_c_compiles_without_a_warning_and_matches_the_reference(exported):
    for key, expected in exported.expected.items():
        path = exported.file(key, ".c")
        agree, _, total, *_ = runners.c_self_test(path).split()
        assert agree == total and int(total) >= 2 * len(exported.quantities[key])
        compiled = runners.C(path)
        for point, values in expected:
            for name, value in values.items():
                assert_right(compiled(name, point), value, (key, name, point))
        if key == "makeham":  # the Standard Ultimate Life Table, at 65 for 20 years
            assert round(compiled("due", MAKEHAM.ordinary), 4) == 11.8920


@needs("gcc")
def test_an_infinite_sum_does_not_end_at_a_term_of_zero(tmp_path):
    model = symbolic.loads(life("gompertz(B, c)", "B = 1e-4\nc = 1.1\nu = 5"))
    quantity = symbolic.parse("annuity(alive, alive, frequency=1, n=oo, amount=when(t >= u, 1, 0))", model)
    symbolic.export({"deferred": quantity}, tmp_path / "deferred.c")
    compiled, point = runners.C(tmp_path / "deferred.c"), {"x": 30, "i": 0.03, "B": 1e-4, "c": 1.1, "u": 5}
    assert_right(compiled("deferred", point), symbolic.evaluate(quantity, point, 16), point)
    long_lived = point | {"i": 0, "c": 1.02, "u": 160}  # which is worth 59.26
    assert_right(compiled("deferred", long_lived), "too many terms", long_lived)


@needs("Rscript")
def test_r_takes_all_points_in_one_call_and_matches_the_reference(exported):
    jobs, wanted = [], []
    for key, expected in exported.expected.items():
        path = exported.file(key, ".R")
        for name in exported.quantities[key]:
            jobs.append((path, name, [point for point, values in expected if name in values]))
            wanted.append([values[name] for _, values in expected if name in values])
    for (path, name, points), values, given in zip(
        jobs, wanted, runners.r_values(jobs, exported.folder), strict=True
    ):
        for point, value, computed in zip(points, values, given, strict=True):
            assert_right(computed, value, (path.stem, name, point))


@needs("soffice")
def test_workbooks_recalculate_to_their_stored_values_and_follow_their_inputs(exported):
    folder, originals, changed = exported.folder, [], []
    for key, expected in exported.expected.items():
        originals.append(exported.file(key, ".xlsx"))
        for k, (point, values) in enumerate(expected[1:]):
            changed.append((runners.with_inputs(originals[-1], folder / f"{key}-{k}.xlsx", point), values))
    unchanged = [runners.with_inputs(path, folder / f"bare-{path.name}", {}) for path in originals]
    assert all(runners.results(path)["Checks"] == "" for path in unchanged)
    recalculated = runners.recalculated([*unchanged, *(path for path, _ in changed)], folder)
    for original, again in zip(originals, recalculated, strict=False):
        verdicts = [row[4] for row in runners.rows(again, "Checks")[4:]]
        assert len(verdicts) >= 2 * len(exported.quantities[original.stem]) and set(verdicts) == {"agrees"}
        assert_same(runners.rows(again, "Inputs"), runners.rows(original, "Inputs"))
        if original.stem == "table":
            assert_same(runners.rows(again, "Table"), runners.rows(original, "Table"))
    for (path, values), again in zip(changed, recalculated[len(unchanged) :], strict=True):
        results = runners.results(again)
        assert results["Checks"].endswith(" 0 differ")
        for name, value in values.items():
            assert_right(results[name], value, (path.name, name))


@needs("gcc")
@pytest.mark.slow
@pytest.mark.parametrize("key", ["constant", "de_moivre", "linear", "chain"])
def test_a_number_is_right_wherever_c_gives_one(key, tmp_path):
    """Arguments from a billionth to a hundred times the usual. THIELE_EXPORT_POINTS sets how many points."""
    trial, chance = FURTHER[key], random.Random(key)
    model = symbolic.loads(trial.model)
    named = {name: symbolic.parse(text, model) for name, text in trial.quantities.items()}
    symbolic.export(named, tmp_path / "trial.c")
    compiled, numbers, calls = runners.C(tmp_path / "trial.c"), 0, 0
    for _ in range(int(os.environ.get("THIELE_EXPORT_POINTS", 12))):
        moved = chance.sample(sorted(trial.ordinary.keys() - {"x", "w", "m"}), 2)
        factors = {name: chance.choice([0, 1e-9, 1e-4, 0.5, 3, 100, -0.1]) for name in moved}
        point = {name: value * factors.get(name, 1) for name, value in trial.ordinary.items()}
        for name, quantity in named.items():
            calls += 1
            if not isinstance(value := compiled(name, point), str):
                numbers += 1
                assert_right(value, symbolic.evaluate(quantity, point, 16), (name, point))
    assert numbers > calls / 3
