"""A LaTeX document in the making: headings, paragraphs, numbered displays and tables, all within the margins."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.model import Model
from symbolic.model.nodes import fingerprint
from symbolic.writing.displays import Displays, Row, Statement
from symbolic.writing.passages import Passage
from symbolic.writing.prose import fonts_for, portable, prose
from symbolic.writing.widths import text_width, width

_STANDALONE, _FRAGMENT = 41.5, 32.5  # ems: 16 cm at 11 pt, and the narrowest of the standard classes
_NUMBER = 3.8
_ROWS_AT_ONCE, _ROWS_TOGETHER = 60, 12
_PREAMBLE = r"""\documentclass[11pt,a4paper]{article}
\usepackage[margin=25mm]{geometry}
\usepackage[T1]{fontenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
"""
_LOOSE = r"\allowdisplaybreaks \tolerance=2000 \emergencystretch=0.5\linewidth \hbadness=10000"


@dataclass(frozen=True)
class Math:
    """LaTeX for a cell of a table, in which plain text would be escaped."""

    latex: str


class Pages:
    """`context` holds the expressions and models to come. `width` is that of a line, in ems."""

    def __init__(
        self, context: Iterable[sp.Basic | Model], style: str, standalone: bool, width: float | None
    ) -> None:
        if width is not None and not (isinstance(width, Real) and 20 <= width <= 80):
            raise InputError(f"width is that of a line in ems, from 20 to 80, got {width!r}")
        self.style, self.standalone = style, standalone
        self.width = min(width or _STANDALONE, _STANDALONE) if standalone else width or _FRAGMENT
        self.blocks: list[str] = []
        self._numbers: dict[sp.Basic, int] = {}
        self._count = 0
        self.use(context)

    def use(self, context: Iterable[sp.Basic | Model]) -> None:
        """Set what follows with the names and labels of other models."""
        self.context = list(context)
        self.displays = Displays(self.context, self.style, 0.97 * self.width - _NUMBER)

    def heading(self, level: int, text: str, numbered: bool = True) -> None:
        command = "sub" * level + "section" + "*" * (not numbered)
        self.blocks.append(f"\n\\{command}{{{prose(text)}}}\n")

    def paragraph(self, latex: str = "") -> None:
        self.blocks.append(f"\n{latex}" if latex else "")

    def math(self, expr: sp.Basic) -> str:
        return f"${self.displays.inline(expr)}$"

    def is_short(self, statements: Sequence[sp.Basic]) -> bool:
        """Whether statements can run on in a sentence."""
        shown = [self.displays.inline(each) for each in statements]
        is_flat = not any(sign in each for each in shown for sign in (r"\begin", r"\int", r"\sum"))
        return (
            is_flat and max(map(width, shown)) < 0.5 * self.width and sum(map(width, shown)) < 4 * self.width
        )

    def passages(self, found: Sequence[Passage], numbered: bool = True) -> None:
        for passage, following in zip(found, [*found[1:], Passage("")], strict=True):
            goes_on = following.text[:1].islower() or (following.statements and not following.text)
            text, stop = prose(passage.text), "," if goes_on else "."
            numbers = [self._numbers.get(each, 0) for each in passage.statements]
            if not passage.statements:
                self.blocks.append(text)
            elif passage.inline and self.is_short(passage.statements):
                self.blocks.append(f"{text} {listed([*map(self.math, passage.statements)])}{stop}")
            elif all(numbers):
                self.blocks.append(
                    f"{text.rstrip('.:')}{text and ':'} see {self._cited(numbers)}{stop}".strip()
                )
            else:
                self.blocks += [text] if text else []
                self.display(passage.statements, stop, numbered)

    def has_shown(self, statements: Sequence[sp.Basic]) -> bool:
        return all(each in self._numbers for each in statements)

    def _cited(self, numbers: Sequence[int]) -> str:
        cited = [f"({k})" if self.standalone else rf"\eqref{{thiele:@:{k}}}" for k in sorted(set(numbers))]
        is_run = len(cited) > 2 and max(numbers) - min(numbers) < len(cited)
        return f"{cited[0]}--{cited[-1]}" if is_run else listed(cited)

    def display(self, statements: Sequence[Statement], stop: str = ".", numbered: bool = True) -> None:
        """Statements, aligned and numbered, and a where clause for the parts that had to be named."""
        main, parts = self.displays.rows(statements)
        for place, statement in enumerate(statements if numbered else (), self._count + 1):
            if isinstance(statement, sp.Basic):
                self._numbers.setdefault(statement, place)
        self.rows_with_parts(main, parts, stop, numbered)

    def rows_with_parts(self, main: Sequence[Row], parts: Sequence[Row], stop: str, numbered: bool) -> None:
        self._rows(main, "," if parts else stop, numbered)
        if parts:
            self.blocks.append("where")
            self._rows(parts, stop, numbered)

    def _rows(self, rows: Sequence[Row], stop: str, numbered: bool) -> None:
        """TeX reads a whole display at once, so a very long one is set as several."""
        if self.blocks and re.match(r"\n\\(sub)*section", self.blocks[-1]):
            self.blocks.append(r"\vspace{-\baselineskip}")  # the empty line that a display would follow
        name, lines = "align" if numbered else "align*", []
        widest = max(width(row.left) for row in rows)
        for place, row in enumerate(rows, 1):
            right = row.right + (stop if place == len(rows) else "," * row.ends)
            if widest + width(row.right) > self.displays.room + 1:  # one very long name or number
                right = rf"\resizebox{{{self.displays.room - widest:.1f}em}}{{!}}{{$\displaystyle {right}$}}"
            self._count += numbered and row.ends
            label = "" if self.standalone else rf" \label{{thiele:@:{self._count}}}"
            lines.append(f"  {row.left} &{right}" + ((label if row.ends else r" \notag") if numbered else ""))
        for start in range(0, len(lines), _ROWS_AT_ONCE):
            body = " \\\\\n".join(lines[start : start + _ROWS_AT_ONCE])
            self.blocks.append(f"\\begin{{{name}}}\n{body}\n\\end{{{name}}}")

    def table(
        self, header: Sequence[str | Math], rows: Sequence[Sequence[str | Math]], right: Iterable[int] = ()
    ) -> None:
        """A table that may run over pages. The columns in `right` are set flush right."""
        kept = [k for k in range(len(header)) if any(row[k] for row in rows)]
        room, flush = self.width / 0.92 - 1.3 * len(kept), set(right)

        def size(cell: str | Math) -> float:
            return 1.06 * (width(cell.latex) if isinstance(cell, Math) else text_width(cell)) + 0.2

        wanted = [max(size(row[k]) for row in (header, *rows)) for k in kept]
        cap = max(wanted)
        while sum(min(each, cap) for each in wanted) > room:
            cap *= 0.98

        def cell(content: str | Math, column: float) -> str:
            if not isinstance(content, Math):
                return prose(content, longest=max(2, int(column / 0.8)))
            shown = f"${content.latex}$"
            return shown if size(content) <= column + 0.01 else rf"\resizebox{{\linewidth}}{{!}}{{{shown}}}"

        widths = [min(each, cap) for each in wanted]
        columns = "".join(
            rf">{{\ragged{'left' if k in flush else 'right'}\arraybackslash}}p{{{each:.1f}em}}"
            for k, each in zip(kept, widths, strict=True)
        )
        end = r" \\" + "*" * (len(rows) <= _ROWS_TOGETHER)
        top, *body = (
            "  " + " & ".join(cell(row[k], each) for k, each in zip(kept, widths, strict=True)) + end
            for row in (header, *rows)
        )
        head = ["", r"{\small", rf"\begin{{longtable}}{{@{{}}{columns}@{{}}}}", r"  \toprule", top]
        foot = [r"\end{longtable}}"]
        self.blocks += [*head, r"  \midrule\endhead \bottomrule\endfoot", *(_guarded(b) for b in body), *foot]

    def finish(self, title: str) -> str:
        """The text of the file."""
        body = portable("\n".join(self.blocks).strip())
        packages = "amsmath,amssymb,array,booktabs,graphicx,longtable" + ",tikz" * ("tikzpicture" in body)
        packages += ",actuarialsymbol" * (self.style == "actuarialsymbol")
        if not self.standalone:
            body = body.replace("{thiele:@:", f"{{thiele:{fingerprint(body)[:6]}:")
            needs = f"% Needs \\usepackage[T1]{{fontenc}} and \\usepackage{{{packages}}}\n"
            return f"{needs}{fonts_for(body)}\\begingroup\n{_LOOSE}\n{body}\n\\par\\endgroup\n"
        name = portable(prose(title))
        return (
            f"{_PREAMBLE}\\usepackage{{{packages}}}\n{fonts_for(body + name)}{_LOOSE}\n"
            f"\\setlength{{\\parindent}}{{0pt}} \\setlength{{\\parskip}}{{0.6ex plus 0.4ex}}\n\n"
            f"\\begin{{document}}\n\\begin{{center}}\\LARGE {name}\\end{{center}}\n\n{body}\n\n\\end{{document}}\n"
        )


def _guarded(row: str) -> str:
    """A row that the \\\\ before it cannot take for its own star."""
    return row.replace("*", "{*}", 1) if row.lstrip().startswith("*") else row


def listed(items: Sequence[str]) -> str:
    """a, b and c."""
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))
