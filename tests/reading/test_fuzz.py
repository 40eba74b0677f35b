"""Seeded damage to every kind of input ends in a result or an InputError.

THIELE_FUZZ=50 runs fifty times as many cases.
"""

import io
import os
import random
import re
import zipfile
from contextlib import suppress

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from symbolic import InputError, lambdify, load, loads, parse
from symbolic.quantities.catalogue import QUANTITIES
from symbolic.reading.claims import load_claims
from symbolic.reading.tables.files import read_table
from symbolic.writing.policies import value_policies

ROUNDS = int(os.environ.get("THIELE_FUZZ", "1"))
MODEL = """name = "m"
interest_rate = 0.05
omega = 120
[parameters]
a = 4e-4
b = { value = 0.1, min = 0, max = 1 }
[definitions]
mu = "makeham(a, 1e-5, 1.1)"
[tables.q]
q = [0.1, 0.5]
closing = "certain_death"
select = [[0.05]]
[tables.r]
blend = { q = 0.5, s = 0.5 }
rule = "survivors"
[tables.s]
q = [0.5, 1]
select = [[0.1]]
[transitions]
"h -> s" = "when(age < 65, b, mu)"
"h -> d" = "q"
"s -> d" = "?"
[contracts.c]
benefits = [{ annuity = "s", frequency = 12, onset = [0, 5] }, { insurance = ["h -> d"], amount = "2*b" }]
premiums = [{ annuity = "h", end = 10 }]
[labels]
h = 0
[quantities]
P = "premium(c)"
"""
CLAIMS = """model = "model.toml"
[parameters]
u = { max = 3 }
[definitions]
v = "annuity(h, h)"
[[claims]]
id = "1"
statement = "v <= n + u"
assume = ["0 < u < t"]
[[claims]]
id = "2"
quantity = "v"
rows = { x = [0, 1] }
columns = [{ label = "a", at = { n = 1 } }]
printed = [["0.9"], ["0,7"]]
"""
TABLES = [
    "Males 2020\nYear,age,qx (%),lx\n2020,0,10,1000\n2020,1,50,900\n2020,2+,100,450\nSource: us\n",
    ";m;;f;\nx;qx;mx;qx;mx\n0 Jahre;0,1;0,1;0,2;0,2\n1 Jahr;0,5;0,7;0,4;0,5\n",
    "  Age      lx    ex\n    0  100000   2.0\n  1-4   90000   1.0\n   5+      10   0.5\n",
    "x,q[x],q[x]+1,qx+2\n40,0.1,0.15,0.3\n41,0.2,0.25,0.4\n42,,,1\n",
    '<XTbML><Table><MetaData><AxisDef id="Age"/></MetaData><Values><Axis><Y t="0">0.1</Y>'
    '<Y t="1">1</Y></Axis></Values></Table></XTbML>',
]
POLICIES = 'id;x;n;note\r\n007;40,5;inf;"a;\nb"\r\n008;41;20;é\r\n'
PIECES = [
    *"\"'[]{}=,;.\t\n\r\0 \\#%‰-+<>é\u00a0\ufeff²٣",
    *("", "0", "1", "-1", "0.5", "1e999", "1e-300", "9" * 40, "nan", "inf", "true", "[]", "{}", "[[]]", '""'),
    *("1979-05-27", "age", "x", "qx", "lx", "ult", "duration", "sex", "year", "110+", "->", "oo", "n", "t"),
]
ATOMS = "x t n age a b mu q oo 0 1 2 -1 0.5 1e-300 1e300 9999 h s d c duration k".split()  # noqa: SIM905
CALLS = {
    1: "exp log sqrt abs erf floor ceiling q integer",
    2: "min max diff gompertz weibull de_moivre",
    3: "when makeham makeham_exp",
    4: "integral sum perks",
    5: "koschin",
}


def formula(rng, depth):
    def part():
        return formula(rng, depth - 1)

    if depth == 0 or rng.random() < 0.2:
        return rng.choice(ATOMS)
    count = rng.choice([1, 1, 1, 2, 2, 3, 4, 5])
    about = rng.choice(["h", "c", "h, s", "c, h"])
    keyword = rng.choice(["x", "n", "t", "age", "amount", "start", "frequency", "force_of_interest", "b"])
    return rng.choice(
        [
            lambda: f"({part()} {rng.choice('+-*/^^')} {part()})",
            lambda: f"({part()} {rng.choice('+-*/^^')} {part()})",
            lambda: f"{rng.choice(CALLS[count].split())}({', '.join(part() for _ in range(count))})",
            lambda: (
                f"when({part()} {rng.choice(['<', '>=', '==', '< 1 or 0 <'])} {part()}, {part()}, {part()})"
            ),
            lambda: f"{rng.choice(['integral', 'sum'])}({part()}, {rng.choice('kt')}, {part()}, {part()})",
            lambda: rng.choice([f"at({part()}, {keyword}={part()})", f"diff({part()}, {rng.choice('xtb')})"]),
            lambda: f"{rng.choice(list(QUANTITIES))}({about}, {keyword}={part()})",
        ]
    )()


def damaged_text(rng, text):
    for _ in range(rng.randint(1, 3)):
        units = text.splitlines(True) if rng.random() < 0.25 else re.findall(r'"[^"\n]*"|[\w.]+|\W', text)
        if not units:
            break
        k = rng.randrange(len(units))
        units[k] = rng.choice(["", units[k] * 2, rng.choice(units), *rng.choices(PIECES, k=3)])
        text = "".join(units)
    return text


def damaged_bytes(rng, data):
    data, k = bytearray(data), rng.randrange(len(data) + 1)
    data[k : k + rng.choice([0, 1, 1, 1, 8, len(data)])] = rng.randbytes(rng.choice([0, 1, 1, 1, 8]))
    return bytes(data)


def saved(rng, text):
    data = damaged_text(rng, text).encode(rng.choice(["utf-8"] * 6 + ["utf-16", "cp1252"]), "replace")
    return damaged_bytes(rng, data) if rng.random() < 0.15 else data


def damaged_workbook(rng, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(whole := io.BytesIO())
    if rng.random() < 0.3:
        return damaged_bytes(rng, whole.getvalue())
    with zipfile.ZipFile(whole) as old, zipfile.ZipFile(changed := io.BytesIO(), "w") as new:
        victim = rng.choice([*old.namelist(), *["xl/worksheets/sheet1.xml"] * 20])
        for name in old.namelist():
            new.writestr(
                name, damaged_text(rng, old.read(name).decode()) if name == victim else old.read(name)
            )
    return changed.getvalue()


def survives(count, make, read):
    """Both outcomes must occur, or the damage is too slight or too heavy to test anything."""
    results = 0
    for seed in range(count * ROUNDS):
        rng = random.Random(seed)
        case = make(rng)
        try:
            with suppress(InputError):
                read(case, rng)
                results += 1
        except Exception as error:
            error.add_note(f"seed {seed}: {case!r:.1500}")
            raise
    assert 0 < results < count * ROUNDS


@pytest.fixture
def file(tmp_path):
    def file(data):
        (tmp_path / "input").write_bytes(data)
        return tmp_path / "input"

    (tmp_path / "model.toml").write_text(MODEL)
    return file


def test_formulas():
    model = loads(MODEL)

    def make(rng):
        return damaged_text(rng, formula(rng, 2)) if rng.random() < 0.3 else formula(rng, 3)

    survives(150, make, lambda text, _: parse(text, model))


def test_model_files(file):
    survives(150, lambda rng: saved(rng, MODEL), lambda data, _: load(file(data)))


def test_claims_files(file):
    survives(60, lambda rng: saved(rng, CLAIMS), lambda data, _: load_claims(file(data)))


def test_table_files(file):
    options = [
        {},
        {},
        {"sex": "f"},
        {"abridged": True},
        {"kind": "m"},
        {"column": 2},
        {"age_column": 1},
        {"part": 1},
    ]
    survives(
        250,
        lambda rng: saved(rng, rng.choice(TABLES)),
        lambda data, rng: read_table(file(data), **rng.choice(options)),
    )
    rows = [["age", "qx"], [0, 0.5], [1, 1]]
    survives(20, lambda rng: damaged_workbook(rng, rows), lambda data, _: read_table(file(data)))


def test_policy_files(file, tmp_path):
    function = lambdify(parse("x + min(n, 9)", loads(MODEL)))
    pq.write_table(pa.table({"x": [1, 2], "n": [1.5, 2], "note": ["a", None]}), parquet := io.BytesIO())

    def read(data, rng):
        value_policies(
            function, file(data), tmp_path / f"out.{rng.choice(['csv', 'tsv', 'xlsx', 'parquet'])}"
        )

    survives(50, lambda rng: saved(rng, POLICIES), read)
    survives(25, lambda rng: damaged_workbook(rng, [["x", "n", "note"], [1, 2, "=A2"], [3, "inf"]]), read)
    survives(60, lambda rng: damaged_bytes(rng, parquet.getvalue()), read)
