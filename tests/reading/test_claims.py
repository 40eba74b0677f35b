import re

import pytest
import sympy as sp

from symbolic import InputError, load_claims
from symbolic.reading.printed import read_printed

MODEL = '[parameters]\nmu = 0.02\ndelta = 0.05\n[transitions]\n"alive -> dead" = "mu"\n'
NUMBER = 'id = "t"\nquantity = "p(alive, alive)"\n'


@pytest.fixture
def read(tmp_path):
    def read(claims, top='model = "m.toml"\n', **files):
        for name, content in {"m": MODEL, "c": f"{top}\n[[claims]]\n{claims}"}.items():
            (tmp_path / f"{name}.toml").write_text(content, encoding="utf-8")
        for name, content in files.items():
            (tmp_path / f"{name}.csv").write_text(content, encoding="utf-8")
        return load_claims(tmp_path / "c.toml")

    return read


@pytest.mark.parametrize(
    ("text", "mark", "value", "unit"),
    [
        ("0.5380", None, "0.538", "0.0001"),
        ("0,5388", None, "0.5388", "0.0001"),
        ("0,538", None, "0.538", "0.001"),
        ("40\u00a0065", None, "40065", "1"),
        ("5,963", ".", "5963", "1"),
        ("5,963", ",", "5.963", "0.001"),
        ("1.234,50", None, "1234.5", "0.01"),
        ("72,17 %", None, "0.7217", "0.0001"),
        ("−1.20e-3", None, "-0.0012", "0.00001"),
        ("1,2·10⁻³", None, "0.0012", "0.0001"),
        ("2.5 × 10^4", None, "25000", "1000"),
    ],
)
def test_a_printed_number_keeps_its_digits(text, mark, value, unit):
    printed = read_printed(text, mark)
    assert (printed.value, printed.unit) == (sp.Rational(value), sp.Rational(unit))


def test_a_toml_number_keeps_its_trailing_zeros(read):
    assert read(NUMBER + "at = { t = 1 }\nprinted = 0.9800")[0].printed.unit == sp.Rational(1, 10**4)


def test_a_table_is_spread_into_cells(read):
    cells = read(
        NUMBER + 'rows = [{ label = "low" }, { label = "high", at = { mu = "2*mu" }, known = "why" }]\n'
        'columns = { t = { from = 1, to = 3 } }\nprinted = ["0,98 | - | 0,94", "0.96 0.92 0.98"]\n'
        'cells = [{ row = "high", column = 3, erratum = "0.89" }]'
    )
    assert [cell.id for cell in cells] == ["t, low, 1", "t, low, 3", "t, high, 1", "t, high, 2", "t, high, 3"]
    assert cells[-1].at == {"mu": sp.Rational(1, 25), "t": 3}
    assert [str(cell.erratum or cell.known) for cell in cells] == ["", "", "why", "why", "0.89"]


def test_a_table_in_a_file_is_matched_by_its_labels(read):
    grid = "t;b;a\n1;0,1;0,2\n2,5;0,3;0,4\n"
    columns = 'columns = [{ label = "a" }, { label = "b", at = { mu = 1 } }]\nrows = "t"\nfile = "grid.csv"'
    found = {cell.id: (str(cell.printed), cell.at) for cell in read(NUMBER + columns, grid=grid)}
    assert found["t, 2,5, b"] == ("0,3", {"t": sp.Rational(5, 2), "mu": 1})
    assert found["t, 1, a"] == ("0,2", {"t": 1})
    [cell] = read(NUMBER + 'rows = ["t", "mu"]\nfile = "long.csv"', long="t,mu,p\n2,0.5,0.37\n")
    assert cell.at == {"t": 2, "mu": sp.S.Half}


def test_chains_systems_and_definitions_named_like_states(read):
    top = 'model = "m.toml"\n[definitions]\nalive = "p(alive, alive)"\nunused = "2*alive"'
    [claim] = read('id = 1\nstatement = ["alive = stay(alive, t=t) <= 1", "alive >= 0"]', top)
    assert [link.rel_op for link in claim.links] == ["==", "<=", ">="]
    assert claim.id == "1"


def test_latex_with_the_notation_of_a_paper(read):
    top = "model = 'm.toml'\n[notation]\n'S' = 'p(alive, alive)'"
    [claim] = read("id = 1\nlatex = 'S = e^{\\mu t}'\nerratum = 'S = e^{-\\mu t}'", top)
    assert claim.erratum.rhs == 1 / claim.statement.rhs == sp.exp(-sp.Symbol("mu") * sp.Symbol("t"))


@pytest.mark.parametrize(
    ("claims", "message"),
    [
        ('id = 1\nskip = "a"\n[[claims]]\nid = "1"\nskip = "b"', "the id '1' is used twice"),
        ('statement = "x = x"', "claim number 1: it needs an id"),
        ('id = 1\nstatment = "x = x"', "claim '1': unknown key 'statment'; did you mean 'statement'"),
        ("id = 1", "it needs a statement"),
        ('id = 1\nstatement = "x + 1"', "statement: expected an equation or inequality"),
        ('id = 1\nstatement = "x = y"', "unknown name 'y'"),
        ('id = 1\nstatement = "x = x"\nassume = ["mu"]', "assume: expected a condition"),
        ('id = 1\nstatement = "x = x"\nerratum = "x ="', "erratum: column"),
        ('id = 1\nstatement = "x = x"\nprinted = "1"', "choose one"),
        ('id = 1\nstatement = "x = x"\nmodel = "none.toml"', "cannot read the file"),
        ('id = 1\nstatement = "a = 1"\ndefinitions = { a = "b", b = "a" }', "circular: a -> b -> a"),
        ('id = 1\nstatement = "x = x"\ndefinitions = { mu = "1" }', "mu is already declared"),
        (NUMBER + 'printed = "1"', "it needs a value for t"),
        (NUMBER + 'printed = "1"\nat = { t = 1, nu = 2 }', "unknown argument 'nu'"),
        (NUMBER + 'printed = "5,963"\nat = { t = 1 }', "could mark decimals or thousands"),
        (NUMBER + 'printed = "about 1"\nat = { t = 1 }', "expected a number as it is printed"),
        (NUMBER + 'columns = { t = [1, 2] }\nprinted = ["1"]', "has 1 numbers for 2 columns"),
        (NUMBER + 'rows = { t = [1] }\ncolumns = { t = [2] }\nprinted = ["1"]', "both set t"),
        (NUMBER + 'rows = { t = [1] }\nprinted = ["1"]\ncells = [{ row = 2 }]', "there is no row '2'"),
    ],
)
def test_mistakes_are_named(read, claims, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(claims)


def test_a_quantity_needs_a_model(read):
    with pytest.raises(InputError, match="needs a model"):
        read('id = 1\nstatement = "p(a, b) = 1"', top="")
