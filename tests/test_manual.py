"""The examples of the README and the manual run and print what the pages show, and nothing in the pages is stale."""

import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pytest

from symbolic import latex, loads, parse, parse_latex

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- (\w+):? ?([^\n]*?) -->\n)?```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"(?<![\w.])-?(?:\d{1,3}(?:,\d{3})+\.\d+|\d+(?:\.\d*)?(?:e[-+]?\d+)?)")
REFRESH = runpy.run_path(str(DOCS / "site" / "refresh.py"))
STALE = "run python docs/site/refresh.py"


def pages_with(pattern):
    pages = [page for page in PAGES if re.search(pattern, page.read_text("utf-8"))]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.relative_to(ROOT).as_posix())


def words_and_numbers(line):
    numbers = [float(number.replace(",", "")) for number in NUMBER.findall(line)]
    return "".join(NUMBER.sub("#", line).split()), numbers


def assert_shows(shown, printed):
    """Each line that the page shows, but for "...", was printed. Numbers may differ after 11 digits."""
    lines = [words_and_numbers(line) for line in printed.splitlines()]
    for line in shown.splitlines():
        words, numbers = words_and_numbers(line)
        if words not in ("", "..."):
            assert (words, pytest.approx(numbers, rel=1e-11)) in lines, f"{line!r} is not in\n{printed}"


@pages_with("```(python|console)")
def test_examples(page, tmp_path, thiele, capsys, monkeypatch):
    blocks = BLOCK.findall(page.read_text("utf-8"))
    if page.parent.name == "guides":
        shutil.copytree(DOCS / "gallery", tmp_path, dirs_exist_ok=True)
    for marker, name, _, body in blocks:
        if marker == "file":
            (tmp_path / name).write_text(body, "utf-8")

    sessions = "".join(body for _, _, kind, body in blocks if kind == "console").replace("\\\n", "")
    for command, shown in re.findall(r"^\$ thiele (.*)\n((?:(?!\$ ).*\n)*)", sessions, re.MULTILINE):
        with monkeypatch.context() as patch:
            if command.startswith(("value", "project")):  # tables are shown as a terminal has them
                patch.setattr(sys.stdout, "isatty", lambda: True)
            status, printed, messages = thiele(*shlex.split(command, comments=True))
        assert status == (1 if "accounts for" in shown else 0), printed + messages
        assert_shows(shown, printed + messages)

    names, printed = {}, ""
    for marker, _, kind, body in blocks:
        if kind == "python" and marker != "file":
            exec(compile(body, page.name, "exec"), names)
            printed = capsys.readouterr().out
        elif marker == "prints":
            assert_shows(body, printed)


def test_a_wrong_figure_in_a_page_is_noticed():
    assert_shows("t  value\n...\n5  16,721.12\n", " t   value\n 1  3.00\n 5   16,721.12\n")
    for wrong in ("5  16,721.13", "6  16,721.12", "t  values", "5"):
        with pytest.raises(AssertionError):
            assert_shows(wrong, " t   value\n 5   16,721.12\n")


@pages_with("(?m)^<!-- (gallery:|typeset:|diagram)")
def test_formulas_diagrams_and_models_are_todays(page):
    assert not list(REFRESH["outdated_in_page"](page)), STALE


def test_the_pictures_of_the_readme_are_todays():
    assert not list(REFRESH["outdated_in_readme"]()), STALE


@pages_with(r"\]\(")
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text("utf-8")))
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


@pytest.mark.parametrize("contents", [ROOT / "README.md", DOCS / "index.md"], ids=lambda page: page.name)
def test_every_page_is_listed(contents):
    targets = re.findall(r"\]\(([^)#]+\.md)\)", contents.read_text("utf-8"))
    assert set(PAGES[1:]) - {contents} <= {contents.parent / target for target in targets}


ONE_LIFE = """
parameters = { m = {}, u = {}, y = {} }
transitions = { "alive -> dead" = "?" }
contracts.c = { benefits = [{ insurance = "alive -> dead" }], premiums = [{ annuity = "alive" }] }
"""
THREE_STATES = """
transitions = { "healthy -> sick" = "?", "sick -> healthy" = "?", "healthy -> dead" = "?", "sick -> dead" = "?" }
contracts.c = { benefits = [{ annuity = "sick" }], premiums = [{ annuity = "healthy" }] }
"""


@pytest.mark.parametrize(
    ("heading", "declaration", "is_printed"),
    [
        ("One life", ONE_LIFE, True),
        ("Several states", THREE_STATES, True),
        ("Symbols that are printed by their parts", ONE_LIFE, False),
    ],
    ids=["one life", "several states", "by their parts"],
)
def test_symbols_and_their_calls(heading, declaration, is_printed):
    section = (DOCS / "notation.md").read_text("utf-8").split(f"\n## {heading}\n")[1].split("\n## ")[0]
    rows = re.findall(r"^\| \$`(.*)`\$ \| .* \| `(.*)` \|$", section.replace(r"\|", "|"), re.MULTILINE)
    assert len(rows) == section.count("\n| $") > 0
    model = loads(declaration)
    for symbol, call in rows:
        assert parse_latex(symbol, model) == parse(call, model), symbol
        assert (latex(parse(call, model)) == symbol) == is_printed, call
