"""What `export` writes for each ending, what it refuses, and what becomes of users' text."""

import math
import random
import re
import shutil
import zipfile

import mpmath
import openpyxl
import pytest
from typer.testing import CliRunner

import symbolic
from symbolic import InputError, InputWarning, Model, export, parse
from symbolic.cli import app
from symbolic.precision import working_precision
from symbolic.writing.exports.arithmetic import convolution_table, outcome
from symbolic.writing.exports.description import MOST_RATES
from symbolic.writing.exports.functions import function_of
from tests.writing.exports import runners

SINGLE = """
[parameters]
delta = 0.04
mu = 0.02
[transitions]
"alive -> dead" = "mu"
"""
ENDINGS = [".c", ".R", ".xlsx"]


@pytest.fixture
def pension():
    return {"pension": parse("annuity(alive, alive)", symbolic.loads(SINGLE))}


@pytest.mark.parametrize(
    ("name", "start"),
    [("f.C", b"/* "), ("f.r", b"# "), ("f.XLSX", b"PK"), ("f.PY", b'"""'), ("f.pyw", b'"""')],
)
def test_the_ending_chooses_the_language_in_any_case(pension, tmp_path, name, start):
    export(pension, tmp_path / "new" / name)
    assert (tmp_path / "new" / name).read_bytes().startswith(start)


def test_without_an_ending_it_is_python_with_a_warning(pension, tmp_path):
    with pytest.warns(InputWarning, match="written in Python"):
        export(pension, tmp_path / "pricing")
    assert "def pension(" in (tmp_path / "pricing").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["f.xls", "f.csv", "f.cpp", "f.py.txt"])
def test_another_ending_is_refused(pension, tmp_path, name):
    with pytest.raises(InputError, match=r"writes \.py, \.c, \.R or \.xlsx"):
        export(pension, tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("transitions", "quantity", "cause"),
    [
        ({"a -> b": "0.001*1.05^age", "b -> a": 0.3, "b -> c": 0.1}, "annuity(a, b)", "it has no formula"),
        ({"a -> b": "0.01 + 0.001*age^2.5"}, "annuity(a, a)", "only an integral form"),
        (
            {"a -> b": 0.1, "b -> c": 0.2, "c -> a": 0.3, "c -> d": 0.1},
            "annuity(a, c)",
            "roots of a polynomial",
        ),
        ({"a -> b": "0.1 + 0.05*sin(t)"}, "p(a, a)", "integral form|cannot be told"),
    ],
)
def test_a_quantity_without_such_a_form_is_refused_and_the_old_file_stays(
    tmp_path, transitions, quantity, cause
):
    lines = "\n".join(f'"{edge}" = "{rate}"' for edge, rate in transitions.items())
    model = symbolic.loads(f"force_of_interest = 0.03\n[transitions]\n{lines}")
    (tmp_path / "f.c").write_text("old")
    with pytest.raises(InputError, match=f"hard cannot be exported: .*({cause}).*a .py file takes any"):
        export({"easy": parse("annuity_certain(n)", model), "hard": parse(quantity, model)}, tmp_path / "f.c")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_model_is_exported_without_the_quantities_that_have_no_form(tmp_path):
    model = symbolic.loads("""
        force_of_interest = 0.03
        [transitions]
        "a -> b" = "0.01 + 1e-6*age^2.5"
        [quantities]
        stays = "p(a, a)"
        paid = "annuity(a, a)"
    """)
    with pytest.warns(InputWarning, match="paid cannot be exported.*written without it"):
        export(model, tmp_path / "f.R")
    source = (tmp_path / "f.R").read_text(encoding="utf-8")
    assert "stays <- function(x, t)" in source and "# paid cannot be exported" in source


def test_the_body_has_the_formula_under_the_names_of_the_derivation(tmp_path):
    table = symbolic.LifeTable.from_q([0.1, 0.2, 0.5, 1], 60)
    model = Model({"alive -> dead": table.force()}, force_of_interest=0.04)
    export({"due": symbolic.annuity(model, "alive", "alive", frequency=1)}, tmp_path / "f.c")
    assert "const double value = (N_x - N_x_n) / D_x;" in (tmp_path / "f.c").read_text(encoding="utf-8")


def test_a_formula_that_cancels_says_so_in_place_of_a_wrong_number():
    model = symbolic.loads('[parameters]\nw = 100\n[transitions]\n"alive -> dead" = "1/(w - age)"')
    function = function_of("f", parse("log(2*p(alive, alive, x=0))", model))
    assert outcome(function, {"t": 20.0, "w": 100.0}) == pytest.approx(math.log(1.6), rel=1e-14)
    assert "rounding" in outcome(function, {"t": 50.0000001, "w": 100.0})


def test_convolutions_keep_twelve_digits_however_their_rates_cluster():
    chance = random.Random(5)
    for _ in range(40):
        centres = [
            chance.choice([0, 1e-7, 0.3, 3, 6.01, 12.1, 50]) for _ in range(chance.randint(3, MOST_RATES))
        ]
        rates = [centre + chance.random() * chance.choice([1e-9, 1e-3, 1]) for centre in centres]
        with working_precision(200):
            exact = sum(
                mpmath.exp(-a) / mpmath.fprod(mpmath.mpf(b) - a for b in rates if b != a) for a in rates
            )
        assert convolution_table(1.0, rates)[0, len(rates) - 1][-1] == pytest.approx(
            float(exact), rel=1e-12, abs=0
        )


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """Names that are words of C, R or Excel, and text that would be code if it got out."""
    model = symbolic.loads(r"""
        name = "=1+1 */ int main; /* ??/\n stop('x') \\"
        [parameters]
        delta = 0.03
        double = 0.01
        T = 0.02
        c = 0.03
        C = 0.04
        A1 = 0.05
        function = 0.06
        exp_ = 0.07
        cause = 0.08
        value = 0.09
        kind = { choices = ['=1+1', 'a"); /* é\', "<r>x</r>"], value = 'a"); /* é\' }
        [transitions]
        "'*/ é' -> '%s\\'" = "double + T + c + 2*C + A1 + function + exp_ + cause + value*when(kind == '=1+1', 1, 2)"
    """)
    stays = symbolic.p(model, model.states[0], model.states[0])
    names = ["if", "gamma", "T", "Gamma", "a b", "a_b", "main", "when", "R1C1", "value"]
    folder = tmp_path_factory.mktemp("awkward")
    for ending in ENDINGS:
        export({name: k * stays for k, name in enumerate(names, 1)}, folder / f"f{ending}")
    return folder


@pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")
def test_users_text_stays_text_in_c(awkward):
    assert re.match(r"(\d\d) of \1 values agree", runners.c_self_test(awkward / "f.c"))
    runners.run("gcc", "-Wall", "-Wextra", "-Werror", "-DTHIELE_TEST", "-fsyntax-only", awkward / "f.c")


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_users_text_stays_text_in_r(awkward):
    script = """source("f.R"); thiele_test(); stopifnot(gamma(3) == 2, isTRUE(T), length(a_b(numeric())) == 0)
        cat(gamma_(t = 1:2, C = 0, kind = factor("=1+1")), tryCatch(a_b(1:2, c = 1:3), error = conditionMessage))"""
    tested, called = runners.run("Rscript", "--vanilla", "-e", script, cwd=awkward).splitlines()
    assert re.match(r"(\d\d) of \1 values agree", tested)
    first, second, error = called.split(maxsplit=2)
    assert [float(first), float(second)] == pytest.approx(
        [2 * math.exp(-0.41), 2 * math.exp(-0.82)], rel=1e-6
    )
    assert "one length" in error


def test_users_text_stays_text_in_a_workbook_and_its_names_are_valid(awkward):
    book = openpyxl.load_workbook(awkward / "f.xlsx")
    assert book["Inputs"]["A1"].data_type == "s" and book["Inputs"]["A1"].value.startswith("=1+1 */")
    assert len({name.lower() for name in book.sheetnames}) == len(book.sheetnames)
    for sheet in book:
        names = [name.lower() for name in (*book.defined_names, *sheet.defined_names)]
        assert len(set(names)) == len(names)
        assert not [name for name in names if re.fullmatch(r"[a-z]{1,3}\d+|r|c|r\d*c\d*", name)]
    assert runners.results(awkward / "f.xlsx")["Checks"].endswith(" 0 differ")


def test_a_workbook_calls_only_functions_of_excel_and_negates_no_base(tmp_path):
    model = symbolic.loads(SINGLE.replace('"mu"', '"mu*1.1^age"'))
    quantities = {"pension": "annuity(alive, alive, n=10)", "bell": "-mu^2*exp(-t^2) + p(alive, dead)"}
    export({name: parse(text, model) for name, text in quantities.items()}, tmp_path / "f.xlsx")
    with zipfile.ZipFile(tmp_path / "f.xlsx") as archive:
        sheets = (archive.read(part).decode() for part in archive.namelist() if "worksheets/sheet" in part)
        formulas = "\n".join({formula for xml in sheets for formula in re.findall("<f>(.*?)</f>", xml)})
    called = set(re.findall(r"([A-Za-z_.]+)\(", formulas))
    assert "SERIESSUM" in called and called <= openpyxl.utils.FORMULAE | {"IFERROR", "_xlfn.GAMMA"}
    assert "^" in formulas and not re.search(r"(^|[(,*/<>=;])-[\w.$]+\^", formulas, re.MULTILINE)


def test_the_command_names_its_functions(tmp_path):
    (tmp_path / "m.toml").write_text(SINGLE)
    words = ["export", str(tmp_path / "m.toml"), "-o", str(tmp_path / "f.c")]
    ran = CliRunner().invoke(
        app, [*words, "pension=annuity(alive, alive, n=10)", "p_alive_dead", "p(alive, alive, t=1)"]
    )
    declared = re.findall(r"^double (\w+)\(.*;", (tmp_path / "f.c").read_text(encoding="utf-8"), re.MULTILINE)
    assert ran.exit_code == 0 and declared == ["pension", "p_alive_dead", "p_alive_alive_t_1"]
    assert "mu is an argument" in str(CliRunner().invoke(app, [*words, "p_alive_dead", "mu=0.1"]).exception)
