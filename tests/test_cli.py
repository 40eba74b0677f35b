"""The command's output and exit statuses."""

import json
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import mpmath as mp
import pytest

import symbolic
from symbolic.errors import InputWarning
from symbolic.numeric.function import CompiledFunction

MODEL = """
[parameters]
mu = 0.02
delta = 0.05
[transitions]
"alive -> dead" = "mu"
[quantities]
life_annuity = "annuity(alive, alive)"
"""
FILES = ["derivation.tex", "pricing.py", "report.html", "validation.json"]


@pytest.fixture(autouse=True)
def model_file(tmp_path):
    (tmp_path / "m.toml").write_text(MODEL)


def test_value_prints_the_number_alone(thiele):
    with mp.workdps(60):
        right = -mp.expm1(-mp.mpf(8) / 10) / (mp.mpf(8) / 100)
    status, printed, _ = thiele("value", "m.toml", "life_annuity", "n=10", "μ=3/100")
    assert (status, float(printed)) == (0, pytest.approx(float(right), rel=1e-14))
    _, printed, _ = thiele("value", "m.toml", "annuity(alive, alive)", "n=10", "mu=0.03", "--digits", "40")
    assert printed == mp.nstr(right, 40, strip_zeros=False) + "\n"


def test_value_adds_a_column_to_policies(thiele):
    Path("in.csv").write_text("policy,n\n007,inf\n008,0\n")
    status, printed, note = thiele("value", "m.toml", "life_annuity", "--policies", "in.csv", "-o", "out.csv")
    header, first, second = Path("out.csv").read_text().splitlines()
    assert (status, printed, header, second) == (0, "", "policy,n,value", "008,0,0.0")
    assert float(first.removeprefix("007,inf,")) == pytest.approx(1 / 0.07, rel=1e-12)
    assert "Valued 2 policies" in note


def test_columns_under_other_names_and_a_default_quantity(thiele):
    Path("m.toml").write_text(MODEL.partition("[quantities]")[0])
    Path("in.csv").write_text("Extract of 2026\nt,Years in force\n1,50\n")
    status, _, _ = thiele(
        "value", "m.toml", "p_alive_alive", "--policies=in.csv", "--read=t=years in force", "-oo.csv"
    )
    assert (status, float(Path("o.csv").read_text().rpartition(",")[2])) == (
        0,
        pytest.approx(float(mp.exp(-1))),
    )


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("derive alzheimer", "did you mean 'alzheimer-ltc'"),
        ("derive alzheimer-ltc:man", "no model 'man'; did you mean 'men'"),
        ("derive m.toml -o m.toml", "m.toml is not a folder"),
        ("verify m.toml", "m.toml: unknown key"),
        ("value m.toml life_annuity", "needs a value for n"),
        ("value m.toml life_annuity n=1 age=60", "the age at issue is x"),
        ("value m.toml life_annuity n=1 n=2", "n is given twice"),
        ("value m.toml life_annuity n=1 mu=-1", '"alive -> dead" is negative'),
        ("value m.toml annuity(alive,dead) n=inf delta=0", "diverges"),
        ("value m.toml annuity(alive,ill) n=1", "unknown state 'ill'"),
        ("value m.toml life_annuity n=1 -o out.csv", "--output goes with --policies"),
        ("value m.toml life_annuity --policies none.csv -o out.csv", "none.csv: cannot read"),
    ],
)
def test_bad_input_ends_with_a_message_and_writes_nothing(thiele, command, message):
    status, printed, error = thiele(*command.split())
    assert (status, printed, [path.name for path in Path().iterdir()]) == (2, "", ["m.toml"])
    assert message in error


@pytest.mark.parametrize(
    ("entry", "verdict", "status"),
    [
        ('statement = "stay(alive) = exp(-mu*t)"', "proved", 0),
        ('statement = "stay(alive) = exp(mu*t)"', "refuted", 1),
        ('statement = "stay(alive) = exp(mu*t)"\nerratum = "stay(alive) = exp(-mu*t)"', "refuted", 0),
        ('statement = "stay(alive) = exp(mu*t)"\nerratum = "stay(alive) = exp(-2*mu*t)"', "refuted", 1),
        ('statement = "stay(alive) = exp(mu*t)"\nknown = "a wrong sign"', "refuted", 0),
        ('skip = "a definition"', "skipped", 0),
    ],
)
def test_verify_fails_on_what_nothing_accounts_for(thiele, entry, verdict, status):
    Path("c.toml").write_text(f'model = "m.toml"\n[[claims]]\nid = "1"\n{entry}\n')
    found, printed, _ = thiele("verify", "c.toml", "--json")
    (judged,) = json.loads(printed)
    assert (found, judged["source"], judged["id"], judged["verdict"]) == (status, "c.toml", "1", verdict)
    assert (judged["counterexample"] is not None) == (verdict == "refuted")


def test_derive_fails_if_a_compiled_function_is_wrong(thiele, monkeypatch):
    right = CompiledFunction.__call__
    monkeypatch.setattr(CompiledFunction, "__call__", lambda self, **given: right(self, **given) * (1 + 1e-8))
    status, printed, _ = thiele("derive", "m.toml")
    assert (status, "FAILED" in printed) == (1, True)


def test_the_thesis_from_its_graph_to_a_document_and_standalone_prices(thiele):
    status, printed, _ = thiele("derive", "alzheimer-ltc", "-o", "out")
    assert (status, sorted(path.name for path in Path("out").iterdir())) == (0, FILES)
    assert "Thiele's equations for care" in printed
    assert all(each["passed"] for each in json.loads(Path("out/validation.json").read_text("utf-8")).values())

    script = (
        "import sys; sys.modules.update(sympy=None, mpmath=None, symbolic=None); import pricing\n"
        "print([*map(float, pricing.care_men(x=range(60, 91, 10))), float(pricing.care_women(x=75))])"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd="out", capture_output=True, check=True)
    # Table 5.1 of Jaroš, recomputed with SciPy alone
    right = [0.53883006759, 0.54475399106, 0.50338967266, 0.38034672145, 0.6550657381]
    assert json.loads(done.stdout) == pytest.approx(right, rel=1e-9)

    if shutil.which("pdflatex"):
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "derivation.tex"]
        assert b"Overfull" not in subprocess.run(command, cwd="out", capture_output=True, check=True).stdout


def test_a_warning_about_input_is_one_plain_line(thiele, monkeypatch):
    load = symbolic.load

    def doubtful(path):
        for _ in range(2):
            warnings.warn("column \x1b[2JH was read", InputWarning, stacklevel=1)
        return load(path)

    monkeypatch.setattr(symbolic, "load", doubtful)
    status, _, error = thiele("value", "m.toml", "life_annuity", "n=1")
    assert (status, error) == (0, "thiele: warning: column \\x1b[2JH was read\n")
