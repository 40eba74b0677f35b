"""An HTML page in the making."""

import re
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files

from symbolic.model.model import Model
from symbolic.model.typography import printable
from symbolic.verification.verdicts import WORDS
from symbolic.writing.html.diagram import svg
from symbolic.writing.html.mathml import displayed, mathml
from symbolic.writing.typesetting.displays import Row, punctuated
from symbolic.writing.typesetting.pages import Cell, Math, Pages
from symbolic.writing.typesetting.paragraphs import Passage

_WIDTH = 46.0  # ems: the page's 50 rem, less its padding and a margin for wider fonts
_POWER_OF_TEN = re.compile(r"(?:([0-9.]+) \\times )?10\^\{(-?[0-9]+)\}")
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<link rel="icon" href="data:,">
<style>
:root {{ color-scheme: light; }}
body {{ max-width: 50rem; margin: 0 auto; padding: 1rem 1rem 4rem; color: #1b1f23; background: #fff; }}
{style}</style>
</head>
<body>
<main class="thiele">
<h1>{title}</h1>
{contents}
{body}
</main>
</body>
</html>
"""


class HtmlPages(Pages):
    """Lines break as on a desktop. On a narrower screen they break again, and what cannot break scrolls."""

    most_rows_beside = 14

    def __init__(self) -> None:
        super().__init__("plain", _WIDTH)
        self._sentences: list[str] = []
        self._sections: list[str] = []

    def text(self, text: str) -> str:
        return escape(printable(text).replace(" -> ", " → "))

    def emph(self, text: str) -> str:
        return f"<em>{self.text(text)}</em>"

    def tex(self, latex: str) -> str:
        return f'<span class="inline">{_in_text(latex)}</span>'

    def cited(self, number: int) -> str:
        return f'<a href="#equation-{number}">({number})</a>'

    def block(self, markup: str) -> None:
        """Something that stands between paragraphs."""
        self.paragraph()
        self.blocks.append(markup)

    def heading(self, level: int, text: str, numbered: bool = True, verdict: str = "") -> None:
        anchor = ""
        if level == 0:
            self._sections.append(self.text(text))
            anchor = f' id="section-{len(self._sections)}"'
        badge = f" {self._cell(verdict)}" if verdict else ""
        self.block(f"<h{level + 2}{anchor}>{self.text(text)}{badge}</h{level + 2}>")

    def paragraph(self, markup: str = "") -> None:
        if self._sentences:
            # A stop goes into the box of the formula before it, or a line could begin with it.
            text = re.sub(r"</math></span>([,.;])", r"</math>\1</span>", " ".join(self._sentences))
            self.blocks.append(f"<p>{text}</p>")
        self._sentences = [markup] if markup else []

    def say(self, markup: str) -> None:
        if markup:
            self._sentences.append(markup)

    def rows(self, rows: Sequence[Row], stop: str, numbered: bool) -> None:
        self.block(self._display(rows, stop, numbered))

    def _display(self, rows: Sequence[Row], stop: str, numbered: bool) -> str:
        lines = []
        for row, right in zip(rows, punctuated(rows, stop), strict=True):
            # The empty group makes a sign that begins the line a binary one.
            sides = (row.left, "{}" + right if row.left or right.startswith(r"\quad") else right)
            number = ">"
            if numbered and row.ends:
                self.count += 1
                number = f' id="equation-{self.count}">({self.count})'
            cells = "".join(f"<span>{displayed(side) if side else ''}</span>" for side in sides)
            lines.append(f"<div>{cells}<span{number}</span></div>")
        return f'<div class="display">{"".join(lines)}</div>'

    def beside(self, columns: dict[str, Sequence[Row]]) -> None:
        halves = (
            f"<div><strong>{title}</strong>{self._display(rows, '', False)}</div>"
            for title, rows in columns.items()
        )
        self.block(f'<div class="beside">{"".join(halves)}</div>')

    def table(
        self, header: Sequence[Cell], rows: Sequence[Sequence[Cell]], right: Iterable[int] = ()
    ) -> None:
        kept = [k for k in range(len(header)) if any(row[k] for row in rows)]
        flush = dict.fromkeys(right, ' class="right"')

        def line(row: Sequence[Cell], tag: str) -> str:
            cells = (f"<{tag}{flush.get(k, '')}>{self._cell(row[k])}</{tag}>" for k in kept)
            return f"<tr>{''.join(cells)}</tr>"

        body = "\n".join(line(row, "td") for row in rows)
        self.block(
            f'<div class="wide"><table><thead>{line(header, "th")}</thead><tbody>\n{body}\n</tbody></table></div>'
        )

    def _cell(self, cell: Cell) -> str:
        if isinstance(cell, Math):
            return _in_text(cell.latex)
        return (
            f'<span class="verdict {cell}">{cell}</span>' if cell in (*WORDS, "failed") else self.text(cell)
        )

    def diagram(self, model: Model) -> None:
        if picture := svg(model):
            self.block(f"<figure>{picture}</figure>")

    def aside(self, title: str, subject: str, detail: Sequence[Passage]) -> None:
        self.block(f"<details><summary>{self.text(title)}</summary>")
        self.passages(detail, numbered=False)
        self.block("</details>")

    def fragment(self) -> str:
        """What has been written, with its styles, for a page that is not ours."""
        self.paragraph()
        return f'<div class="thiele"><style>{_style()}</style>{"".join(self.blocks)}</div>'

    def finish(self, title: str) -> str:
        """The text of the file."""
        self.paragraph()
        links = "".join(f'<a href="#section-{k}">{name}</a>' for k, name in enumerate(self._sections, 1))
        contents = f"<nav>{links}</nav>" if len(self._sections) > 1 else ""
        return _PAGE.format(
            title=self.text(title), style=_style(), contents=contents, body="\n".join(self.blocks)
        )


def _style() -> str:
    return (files(__package__) / "style.css").read_text(encoding="utf-8")


def _in_text(latex: str) -> str:
    """MathML, but plain HTML for a number with a power of ten.

    Jupyter strips MathML from a notebook that it does not yet trust, and 10^{-10} would then read as 10−10.
    """
    number = _POWER_OF_TEN.fullmatch(latex)
    if number is None:
        return mathml(latex)
    factor = f"{number[1]}&nbsp;×&nbsp;" if number[1] else ""
    return f"<span>{factor}10<sup>{number[2].replace('-', '−')}</sup></span>"
