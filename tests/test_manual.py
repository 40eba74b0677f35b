"""The examples of the README and the manual run, and a number shown as a command's output is what it prints."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run(arguments, folder):
    environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONUTF8": "1", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", *arguments],
        cwd=folder,
        env=environment,
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


@pytest.mark.parametrize(
    "page", [p for p in PAGES if re.search("```(python|console)", p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples(page, tmp_path):
    blocks = BLOCK.findall(page.read_text("utf-8"))
    for name, _, body in blocks:
        if name:
            (tmp_path / name).write_text(body, "utf-8")
    for body in (body for name, kind, body in blocks if kind == "console"):
        for command, shown in re.findall(r"^\$ thiele (.*)\n((?:[^$].*\n)*)", body, re.MULTILINE):
            printed = run(["-m", "symbolic", *shlex.split(command, comments=True)], tmp_path)
            if re.fullmatch(r"[-\d.e]+\n", shown):
                assert float(printed) == pytest.approx(float(shown), rel=1e-11)
    if script := "\n".join(body for name, kind, body in blocks if kind == "python" and not name):
        run(["-c", script], tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text("utf-8")))
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
