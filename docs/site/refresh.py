"""Bring up to date what the README and the manual take from thiele itself: `python docs/site/refresh.py`.

A comment marks each such place in a page.

    <!-- gallery: NAME -->        above a code block, which gets the text of docs/gallery/NAME
    <!-- typeset: EXPRESSION -->  above a math block, which gets `latex(EXPRESSION)`
    <!-- diagram -->              above an image, whose file gets the state diagram

An expression may use the public names, and `model`: the page's model file that stands last above it, else its first.
The README's two pictures are set by pdflatex and pdftocairo. They carry a digest of their LaTeX, so that
`outdated_in_readme` needs neither program.
"""

import hashlib
import re
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import symbolic

DOCS = Path(__file__).resolve().parent.parent
GALLERY = DOCS / "gallery"
WIDTH = 34  # ems, which a line of the site has room for

_GALLERY_BLOCK = re.compile(r"(<!-- gallery: (\S+) -->\n```\w+\n).*?(?=^```)", re.MULTILINE | re.DOTALL)
_FILE = re.compile(r"<!-- (?:gallery|file): (\S+) -->\n```\w+\n(.*?)^```", re.MULTILINE | re.DOTALL)
_FORMULA = re.compile(r"(<!-- typeset: ([^\n]+) -->\n```math\n).*?(?=^```)", re.MULTILINE | re.DOTALL)
_DIAGRAM = re.compile(r"<!-- diagram -->\n!\[[^]]*\]\(([^)]+)\)")
_MODEL = re.compile(r"^\[(transitions|\[events\])\]", re.MULTILINE)

# Both pictures are cards of one height, in points, on a white ground of their own, for light and dark pages alike.
_CARD = r"""
\documentclass{article}
\usepackage[paperwidth=WIDTHpt, paperheight=170pt, margin=0pt]{geometry}
\usepackage{lmodern, amsmath, amssymb, tikz}
\definecolor{wrong}{HTML}{B3261E} \definecolor{right}{HTML}{1B7A3D} \definecolor{quiet}{HTML}{57606A}
\newcommand{\heading}[4]{\node[anchor=base west, text=#3, font=\sffamily\bfseries\small] at (#1, #2) {#4};}
\pagestyle{empty} \parindent=0pt \topskip=0pt
\begin{document}
\begin{tikzpicture}[x=1pt, y=1pt, inner sep=0pt]
\useasboundingbox (0, 0) rectangle (WIDTH, 169.9);
\filldraw[fill=white, draw=black!20, rounded corners=5pt] (0.5, 0.5) rectangle (WIDTH - 0.5, 169.4);
CONTENT
\end{tikzpicture}
\end{document}
"""
_PIXELS_PER_POINT = 1.43  # so that the two cards fit side by side, on GitHub and on the site


def card(width: int, content: str) -> str:
    return _CARD.replace("WIDTH", str(width)).replace("CONTENT", content)


def readme_pictures() -> dict[str, str]:
    """The LaTeX of each: a model; what is derived for it, and a false formula beside its correction."""
    model = symbolic.load(GALLERY / "sickness.toml")
    annuity = symbolic.parse("annuity(healthy, sick)", model)
    derived = f"{symbolic.latex(annuity)} = {symbolic.latex(symbolic.derive(annuity).result)}"
    [claim] = [claim for claim in symbolic.load_paper(GALLERY / "note.tex", model) if claim.id == "annuity"]
    [verdict] = symbolic.verify(claim).parts
    wrong, right = symbolic.latex(verdict.claim.statement), symbolic.latex(verdict.correction.statement)
    rates = r",\ ".join(
        rf"\mu^{{{model.labels[move.source]}{model.labels[move.target]}}} = {symbolic.latex(move.rate)}"
        for move in model.transitions
    )
    graph = rf"""
        \heading{{12}}{{150}}{{quiet}}{{You declare a graph}}
        \node at (95, 88) {{\resizebox{{165pt}}{{!}}{{{symbolic.diagram(model, "tikz")}}}}};
        \node[font=\footnotesize] at (95, 17) {{${rates}$}};
    """
    formulas = rf"""
        \heading{{12}}{{150}}{{quiet}}{{thiele derives its formulas}}
        \node[anchor=west] at (12, 116) {{\large$\displaystyle {derived}$}};
        \draw[black!20] (12, 82) -- (308, 82);
        \heading{{12}}{{62}}{{wrong}}{{It refutes a wrong one}}
        \node[anchor=west] at (12, 32) {{$\displaystyle {wrong}$}};
        \heading{{162}}{{62}}{{right}}{{and proves the correction}}
        \node[anchor=west] at (162, 32) {{$\displaystyle {right}$}};
    """
    return {"readme-model.svg": card(190, graph), "readme-formulas.svg": card(320, formulas)}


def digest(source: str) -> str:
    return f"<!-- set from the LaTeX with SHA-256 {hashlib.sha256(source.encode()).hexdigest()} -->\n"


def typeset_picture(source: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "card.tex").write_text(source, "utf-8")
        for command in (["pdflatex", "-halt-on-error", "card.tex"], ["pdftocairo", "-svg", "card.pdf"]):
            subprocess.run(command, cwd=folder, check=True, stdin=subprocess.DEVNULL, capture_output=True)
        picture = Path(folder, "card.svg").read_text("utf-8")
    in_pixels = re.sub(
        r'(width|height)="([\d.]+)(?:pt)?"',
        lambda size: f'{size[1]}="{float(size[2]) * _PIXELS_PER_POINT:.0f}"',
        picture,
        count=2,
    )
    return in_pixels + digest(source)


def refreshed(page: Path, folder: Path) -> dict[Path, str]:
    """The text that a page and its diagrams should have. Its files are written to `folder` and read from there."""
    text = _GALLERY_BLOCK.sub(
        lambda block: block[1] + (GALLERY / block[2]).read_text("utf-8"), page.read_text("utf-8")
    )
    shutil.copytree(GALLERY, folder, dirs_exist_ok=True)
    models = []
    for block in _FILE.finditer(text):
        (folder / block[1]).write_text(block[2], "utf-8")
        if _MODEL.search(block[2]):
            models.append((block.start(), folder / block[1]))
    load = cache(symbolic.load)

    def model_at(position: int) -> symbolic.Model:
        above = [path for start, path in models if start < position]
        return load(above[-1] if above else models[0][1])

    def formula(block: re.Match[str]) -> str:
        names = {name: getattr(symbolic, name) for name in symbolic.__all__ if name in block[2]}
        shown = eval(block[2], (names | {"model": model_at(block.start())}) if models else names)
        return f"{block[1]}{symbolic.latex(shown, width=WIDTH)}\n"

    diagrams = {
        (page.parent / image[1]).resolve(): symbolic.diagram(model_at(image.start())) + "\n"
        for image in _DIAGRAM.finditer(text)
    }
    return {page: _FORMULA.sub(formula, text), **diagrams}


def stored(path: Path) -> str:
    return path.read_text("utf-8") if path.exists() else ""


def outdated_in_page(page: Path) -> dict[Path, str]:
    with tempfile.TemporaryDirectory() as folder:
        return {path: text for path, text in refreshed(page, Path(folder)).items() if text != stored(path)}


def outdated_in_readme() -> dict[Path, str]:
    """The README's pictures that were set from other LaTeX than today's, with today's."""
    sources = {DOCS / "pictures" / name: source for name, source in readme_pictures().items()}
    return {path: source for path, source in sources.items() if digest(source) not in stored(path)}


def main() -> None:
    texts = {path: typeset_picture(source) for path, source in outdated_in_readme().items()}
    for page in sorted(DOCS.rglob("*.md")):
        texts |= outdated_in_page(page)
    for path, text in texts.items():
        path.write_text(text, "utf-8")
        print(f"Wrote {path.relative_to(DOCS.parent)}")


if __name__ == "__main__":
    main()
