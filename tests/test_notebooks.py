"""The notebooks run, use only the public interface, and hold the numbers that they would print today."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import symbolic

ROOT = Path(__file__).parent.parent


def printed(notebook):
    """The numbers in what its cells print, where they have few enough digits to be the same on any machine."""
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    text = "".join(output.text for output in outputs if output.get("name") == "stdout")
    return re.findall(r"(?<![\d.])\d+\.\d{1,6}(?![\de])", text)


NOTEBOOKS = [  # those of the papers repeat the ledgers, which other tests judge
    pytest.param(path, id=path.stem, marks=() if path.stem == "tutorial" else pytest.mark.slow)
    for path in sorted(ROOT.glob("notebooks/*.ipynb"))
]


@pytest.mark.parametrize("path", NOTEBOOKS)
def test_notebook(path, tmp_path, monkeypatch):
    saved, fresh = nbformat.read(path, as_version=4), nbformat.read(path, as_version=4)
    code = "\n".join(cell.source for cell in saved.cells if cell.cell_type == "code")
    assert set(re.findall(r"\bsymbolic\.(\w+)", code)) <= set(symbolic.__all__)

    shown = [
        kind for cell in saved.cells for output in cell.get("outputs", ()) for kind in output.get("data", ())
    ]
    assert {"image/png", "text/latex"} <= set(shown)

    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    NotebookClient(fresh, timeout=None, resources={"metadata": {"path": tmp_path}}).execute()
    assert printed(fresh) == printed(saved)
