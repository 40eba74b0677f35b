"""The examples of the README and the manual run, and a number shown as a command's output is what it prints."""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if re.search("```(python|console)", p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples(page, tmp_path, thiele):
    blocks = BLOCK.findall(page.read_text("utf-8"))
    for name, _, body in blocks:
        if name:
            (tmp_path / name).write_text(body, "utf-8")
    for body in (body for name, kind, body in blocks if kind == "console"):
        for command, shown in re.findall(r"^\$ thiele (.*)\n((?:[^$].*\n)*)", body, re.MULTILINE):
            status, printed, error = thiele(*shlex.split(command, comments=True))
            assert status == 0, printed + error
            if re.fullmatch(r"[-\d.e]+\n", shown):
                assert float(printed) == pytest.approx(float(shown), rel=1e-11)
    if script := "\n".join(body for name, kind, body in blocks if kind == "python" and not name):
        exec(compile(script, page.name, "exec"), {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text("utf-8")))
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
