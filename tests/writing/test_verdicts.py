import io
import json

import pytest
from rich.console import Console

from symbolic.reading.claims import loads_claims
from symbolic.verification.verify import verify_all
from symbolic.writing.verdicts import print_verdicts, verdicts_json

LEDGER = r"""
[[claims]]
id = "[bold]1[/bold] :smile:"
statement = "x + 1e-25 = x"
known = "[/red] \u001b[2J"

[[claims]]
id = "2"
statement = "(x + 1)^2 = x^2 - 2*x + 1"

[[claims]]
id = "3"
skip = "a definition"

[[claims]]
id = "table"
quantity = "x/3"
columns = { x = [1, 2] }
printed = ["33.3%", "76.7%"]
"""


@pytest.fixture(scope="module")
def verdicts():
    return verify_all(loads_claims(LEDGER, source="paper"))


def printed(verdicts, **options):
    file = io.StringIO()
    print_verdicts(verdicts, Console(file=file, color_system=None, **options))
    return file.getvalue()


def test_the_terminal_shows_text_as_it_is(verdicts):
    output = printed(verdicts)
    assert "[bold]1[/bold] :smile:" in output and "[/red]" in output and "\x1b" not in output
    lines = [" ".join(line.split()) for line in output.splitlines()]
    assert "left side 40.0000000000000000000000001" in lines
    assert "correction (x + 1)^2 = x^2 + 2*x + 1" in lines
    assert "refuted table 2 cells: 1 agrees, 1 refuted" in lines
    assert "2 76.7% 66.6667% [1]" in lines
    assert lines[-1].startswith("1 agrees, 3 refuted, 1 skipped.") and lines[-1].endswith("2: 2; table, 2")


def test_lines_are_folded_to_a_terminal(verdicts):
    assert max(map(len, printed(verdicts, force_terminal=True, width=60).splitlines())) <= 60


def test_a_formula_is_folded_outside_its_brackets():
    side = "(x + 1)*(x + 2) + (x + 3)*(x + 4) + (x + 5)*(x + 6) + (x + 7)*(x + 8)"
    ledger = 'assume = ["x > 1"]\n' + "".join(
        f'[[claims]]\nid = {k}\nstatement = "{side} >= 0"\n' for k in (1, 2)
    )
    output = printed(verify_all(loads_claims(ledger)), force_terminal=True, width=70)
    assert all(line.count("(") == line.count(")") for line in output.splitlines())
    assert output.count("x > 1") == 1


def test_json_has_an_object_for_each_claim_or_cell(verdicts):
    records = json.loads(verdicts_json(verdicts))
    assert [(each["source"], each["id"], each["verdict"], each["correction"]) for each in records[1:]] == [
        ("paper", "2", "refuted", "(x + 1)^2 = x^2 + 2*x + 1"),
        ("paper", "3", "skipped", None),
        ("paper", "table, 1", "agrees", None),
        ("paper", "table, 2", "refuted", "66.7%"),
    ]
    found = records[1]["counterexample"]
    assert (found["at"], found["left"], found["right"]) == ({"x": "40"}, "1681", "1521")
