"""`thiele derive` on a terminal."""

import io
import os
import struct
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from rich.cells import cell_len
from rich.console import Console

import symbolic
from derivations import model_path
from symbolic.quantities.standard import named_quantities
from symbolic.writing import screen
from symbolic.writing.contents import Contents, gather
from symbolic.writing.summary import print_summary
from symbolic.writing.typesetting.character_art import drawn
from symbolic.writing.typesetting.fitting import wrapped

MODEL = """
name = "Důchod \\u001b[2J"
[parameters]
mu = 0.02
[transitions]
"alive -> dead" = "mu"
[quantities]
survival = "p(alive, alive)"
dying = "p(alive, dead)"
"""


@pytest.fixture(autouse=True)
def unicode_locale(monkeypatch):
    monkeypatch.setattr(screen.locale, "getencoding", lambda: "UTF-8")


def shown(contents, columns, encoding="utf-8", **options):
    file = io.TextIOWrapper(io.BytesIO(), encoding)
    print_summary(contents, Console(file=file, width=columns), **options)
    file.seek(0)
    return file.read()


def derived(model):
    derivations = {name: symbolic.derive(quantity) for name, quantity in named_quantities(model).items()}
    return Contents(model, tuple(symbolic.systems(model)), derivations, {})


@pytest.mark.parametrize(
    ("latex", "picture"),
    [
        (r"\frac{1 - e^{-\delta n}}{\delta}", ["     -δ n", "1 - e", "─────────", "    δ"]),
        (r"{}_{t}p_{x}^{01} \mu_{x+t}", ["ₜpₓ⁰¹ μₓ₊ₜ"]),
        (r"\ddot{a}_{x:\overline{n}|}", ["ä", " x:n⌉"]),
        (r"-\frac{a}{b}", ["  a", "- ─", "  b"]),
        (r"\left(\frac{a}{b}\right)^{2}", ["   2", "⎛a⎞", "⎜─⎟", "⎝b⎠"]),
        (r"e^{\frac{a+b}{c} t}", [" ((a+b)/c) t", "e"]),
        (r"\sqrt{a + b} \sqrt{2}", ["√(a + b) √2"]),
        (r"\int_{0}^{n} v \,du", ["n", "∫ v du", "0"]),
        (
            r"\begin{cases} n & \text{if } \delta = 0 \\ 10 & \text{otherwise} \end{cases}",
            ["⎧ n   if δ = 0", "⎩ 10  otherwise"],
        ),
        (r"\begin{cases} a & b \\ c & d \end{cases} + 1", ["⎧ a  b ⎫ + 1", "⎩ c  d ⎭"]),
        (r"\mathit{sum\_insured}\, \mathtt{M}", ["sum_insured M"]),
    ],
)
def test_a_formula_in_characters(latex, picture):
    assert [line.rstrip() for line in drawn(latex).lines] == picture


def test_wrapping_loses_nothing():
    formula = "a + " + "*".join(f"factor{k}" for k in range(20)) + " + " + "x" * 70
    lines = wrapped(formula, 30, "    ")
    assert max(map(len, lines)) <= 30
    assert "".join(lines).replace(" ", "") == formula.replace(" ", "")


@pytest.mark.parametrize("paper", ["unisex-tables", "critical-illness", "sliar"])
def test_everything_fits_the_width(paper):
    contents = derived(symbolic.load(model_path(paper)))
    for columns, encoding, options in [
        (60, "utf-8", {"equations": True}),
        (80, "utf-8", {}),
        (60, "ascii", {}),
    ]:
        text = shown(contents, columns, encoding, **options)
        assert max(map(cell_len, text.splitlines())) <= columns
        assert "\\" not in text or encoding == "ascii"  # no LaTeX is left
        assert all(name in text for name in contents.derivations)


def test_a_name_that_changes_its_meaning_is_defined_again():
    model = symbolic.loads("""
        parameters = { a = {}, b = {}, c = {}, d = {} }
        transitions = { "h -> s" = "a", "s -> h" = "b", "h -> z" = "c", "s -> z" = "d" }
        quantities = { first = "p(h, s)", same = "p(s, h)", other = "p(h, s, a=2*a)" }
    """)
    first, same, other = shown(derived(model), 80).split("closed form")[1:]
    assert ("r₁ =" in first, "r₁ =" in same, "r₁ =" in other) == (True, False, True)
    assert "as above" in same


def test_the_manual_shows_what_is_printed():
    page = (Path(__file__).parents[2] / "docs" / "commands.md").read_text("utf-8")
    sample = page.partition("```text\n")[2].partition("```")[0]
    model = symbolic.loads(
        MODEL.partition("[quantities]")[0] + '[quantities]\npension = "annuity(alive, alive)"'
    )
    assert "─" in sample
    assert sample in shown(derived(model), 80)


def test_a_failed_validation_is_given_in_full():
    contents = gather(symbolic.loads(MODEL), only=["dying"])
    contents.validations["dying"] = replace(contents.validations["dying"], faults=("at t=1: 2, not 3",))
    text = shown(contents, 80)
    assert ("FAILED  dying" in text, "at t=1: 2, not 3" in text, "survival" in text) == (True, True, False)


def on_a_terminal(folder, *arguments, **environment):
    fcntl, termios = pytest.importorskip("fcntl"), pytest.importorskip("termios")
    ours, theirs = os.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("HHHH", 24, 44, 0, 0))
    (folder / "m.toml").write_text(MODEL, "utf-8")
    kept = {name: value for name, value in os.environ.items() if name not in ("COLUMNS", "NO_COLOR")}
    command = [sys.executable, "-m", "symbolic", "derive", folder / "m.toml", *arguments]
    streams = {"stdin": theirs, "stdout": theirs, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=kept | {"TERM": "xterm"} | environment, **streams) as process:
        os.close(theirs)
        output = b""
        try:
            while chunk := os.read(ours, 4096):
                output += chunk
        except OSError:  # Linux's way to say that the other end is closed
            pass
    os.close(ours)
    assert process.returncode == 0
    return output


def test_a_terminal_in_the_c_locale_gets_a_summary_in_ascii_without_colour(tmp_path):
    text = on_a_terminal(tmp_path, LC_ALL="C", NO_COLOR="1").decode("ascii")
    assert "p(alive, alive) = exp(-mu*t)" in text
    assert "D\\u016fchod \\x1b[2J" in text
    assert "Kolmogorov" not in text
    assert "\x1b[32m" not in text


def test_a_pipe_gets_everything_as_formulas(thiele, tmp_path):
    (tmp_path / "m.toml").write_text(MODEL, "utf-8")
    status, printed, _ = thiele("derive", "m.toml", "--only", "survival")
    assert (status, "Kolmogorov's forward equations" in printed, "dying" in printed) == (0, True, False)
    assert "survival = p(alive, alive): closed form\n  p(alive, alive) = exp(-mu*t)\n" in printed
    checks = printed.partition("  passed  survival\n")[2].splitlines()
    assert [line.split(":")[0].strip() for line in checks] == ["function", "closed form"]
    status, _, note = thiele("derive", "m.toml", "--only", "survivl")
    assert (status, "did you mean 'survival'" in note) == (2, True)
