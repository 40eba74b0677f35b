"""A LaTeX document in the making, with every line within the margins."""

import re
from collections.abc import Iterable, Sequence
from numbers import Real

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.model import Model
from symbolic.model.nodes import fingerprint
from symbolic.writing.tex.diagram import tikz
from symbolic.writing.tex.prose import fonts_for, portable, prose
from symbolic.writing.typesetting.displays import Row, punctuated
from symbolic.writing.typesetting.pages import Cell, Math, Pages
from symbolic.writing.typesetting.paragraphs import Passage
from symbolic.writing.typesetting.widths import text_width, width

_STANDALONE, _FRAGMENT = 41.5, 32.5  # ems: 16 cm at 11 pt, and the narrowest of the standard classes
_ROWS_AT_ONCE = 60  # in one align: about two pages, well within TeX's memory
_SHORT_TABLE = 14  # lines: it stays on one page, with the sentence before it
_SMALL = 0.92  # the size of \small type, in ems of the text
_PREAMBLE = r"""\documentclass[11pt,a4paper]{article}
\usepackage[margin=25mm]{geometry}
\usepackage[T1]{fontenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
"""
_LOOSE = r"\allowdisplaybreaks \tolerance=2000 \emergencystretch=0.5\linewidth \hbadness=10000"
_LOOSE += "\n" + r"\thickmuskip=5mu \medmuskip=4mu minus 2mu \relpenalty=3000"  # words give way, not formulas


class TexPages(Pages):
    """A whole document, or a fragment to \\input. `width` is that of a line, in ems."""

    def __init__(self, style: str, standalone: bool, width: float | None) -> None:
        if width is not None and not (isinstance(width, Real) and 20 <= width <= 80):
            raise InputError(f"width is that of a line in ems, from 20 to 80, got {width!r}")
        super().__init__(style, min(width or _STANDALONE, _STANDALONE) if standalone else width or _FRAGMENT)
        self.standalone, self.prefix = standalone, ""
        self._asides: list[tuple[str, Sequence[Passage], list[sp.Basic | Model]]] = []

    def text(self, text: str) -> str:
        return prose(text)

    def emph(self, text: str) -> str:
        return rf"\emph{{{prose(text)}}}"

    def tex(self, latex: str) -> str:
        if width(latex) <= 0.8 * self.width:
            return f"${latex}$"
        if re.search("[0-9]{25}", latex):  # as when two sides differ only far down
            return "$" + re.sub(r"([0-9]{25})(?=[0-9])", r"\1\\allowbreak ", latex) + "$"
        return rf"\resizebox{{0.8\linewidth}}{{!}}{{${latex}$}}"

    def cited(self, number: int) -> str:
        return f"({self.prefix}{number})" if self.standalone else rf"\eqref{{thiele:@:{number}}}"

    def heading(self, level: int, text: str, numbered: bool = True, verdict: str = "") -> None:
        command = "sub" * level + ("section" if numbered else "section*")
        title = f"{prose(text)}: {verdict}" if verdict else prose(text)
        self.blocks.append(f"\n\\{command}{{{title}}}\n")

    def paragraph(self, markup: str = "") -> None:
        self.blocks.append(f"\n{markup}" if markup else "")

    def say(self, markup: str) -> None:
        if markup:
            self.blocks.append(markup)

    def diagram(self, model: Model) -> None:
        if picture := tikz(model, self.width * (10.9 if self.standalone else 10)):
            self.blocks.append(f"\\begin{{center}}\n{picture}\n\\end{{center}}")

    def beside(self, columns: dict[str, Sequence[Row]]) -> None:
        cells = [" \\\\\n".join(f"  {row.left} &{row.right}" for row in rows) for rows in columns.values()]
        half = r"p{0.49\linewidth}"
        self.blocks += [
            r"\par\nopagebreak\medskip{\small\noindent",
            rf"\begin{{tabular}}{{@{{}}{half}@{{\hspace{{0.019\linewidth}}}}{half}@{{}}}}",
            rf"\toprule {' & '.join(columns)} \\ \midrule \addlinespace",
            "\n&\n".join(f"$\\begin{{aligned}}[t]\n{cell}\n\\end{{aligned}}$" for cell in cells) + r" \\",
            r"\addlinespace \bottomrule \end{tabular}}\par\medskip",
        ]

    def rows(self, rows: Sequence[Row], stop: str, numbered: bool) -> None:
        """TeX reads a whole display at once, so a very long one is set as several."""
        if self.blocks and re.match(r"\n\\(sub)*section", self.blocks[-1]):
            self.blocks.append(r"\vspace{-0.7\baselineskip}")  # the empty line that a display would follow
        name, lines = "align" if numbered else "align*", []
        widest = max(width(row.left) for row in rows)
        for row, right in zip(rows, punctuated(rows, stop), strict=True):
            if widest + width(row.right) > self.displays.room + 1:  # one very long name or number
                right = rf"\resizebox{{{self.displays.room - widest:.1f}em}}{{!}}{{$\displaystyle {right}$}}"
            tag = ""
            if numbered and row.ends:
                self.count += 1
                tag = "" if self.standalone else rf" \label{{thiele:@:{self.count}}}"
            elif numbered:
                tag = r" \notag"
            lines.append(f"  {row.left} &{right}{tag}")
        for start in range(0, len(lines), _ROWS_AT_ONCE):
            *upper, last = range(start, min(start + _ROWS_AT_ONCE, len(lines)))
            # A page may end between equations, and inside a long one.
            ends = (" \\\\\n" if rows[k].ends or k % 8 == 7 else " \\\\*\n" for k in upper)
            body = "".join(lines[k] + end for k, end in zip(upper, ends, strict=True)) + lines[last]
            self.blocks.append(f"\\begin{{{name}}}\n{body}\n\\end{{{name}}}")

    def table(
        self, header: Sequence[Cell], rows: Sequence[Sequence[Cell]], right: Iterable[int] = ()
    ) -> None:
        """A table that may run over pages. The columns in `right` are set flush right."""
        kept = [k for k in range(len(header)) if any(row[k] for row in rows)]
        room, flush = self.width / _SMALL - 1.3 * len(kept), set(right)

        def size(cell: Cell) -> float:
            return 1.06 * (width(cell.latex) if isinstance(cell, Math) else text_width(cell)) + 0.2

        wanted = [max(size(row[k]) for row in (header, *rows)) for k in kept]
        # Narrow the widest columns until the table fits.
        cap = max(wanted)
        while sum(min(column, cap) for column in wanted) > room:
            cap *= 0.98

        def cell(content: Cell, column: float) -> str:
            if not isinstance(content, Math):
                return prose(content, room=column / 1.06)
            shown = f"${content.latex}$"
            return shown if size(content) <= column + 0.01 else rf"\resizebox{{\linewidth}}{{!}}{{{shown}}}"

        widths = [min(column, cap) for column in wanted]
        columns = "".join(
            rf">{{\ragged{'left' if k in flush else 'right'}\arraybackslash}}p{{{column:.1f}em}}"
            for k, column in zip(kept, widths, strict=True)
        )
        top, *body = (
            "  " + " & ".join(cell(row[k], column) for k, column in zip(kept, widths, strict=True)) + r" \\"
            for row in (header, *rows)
        )
        head, body = [f"{{@{{}}{columns}@{{}}}}", r"  \toprule", top], [*map(_guarded, body)]
        line_count = sum(
            max(size(row[k]) / column for k, column in zip(kept, widths, strict=True)) for row in rows
        )
        if line_count < _SHORT_TABLE:
            self.blocks += [r"\par\nopagebreak\medskip{\small\centering\begin{tabular}" + head[0], *head[1:]]
            self.blocks += [r"  \midrule", *body, r"  \bottomrule", r"\end{tabular}\par}\medskip"]
        else:
            self.blocks += ["", r"{\small\begin{longtable}" + head[0], *head[1:]]
            self.blocks += [r"  \midrule\endhead \bottomrule\endfoot", *body, r"\end{longtable}}"]

    def aside(self, title: str, subject: str, detail: Sequence[Passage]) -> None:
        self._asides.append((f"{subject}: {title.lower()}", detail, self.context))

    def _appendix(self) -> None:
        """The proofs. Their equations are (P1), (P2), ..., so that none is taken for one of the paper's."""
        self.heading(0, "Proofs")
        self.prefix = "P"
        self.say(r"\renewcommand{\theequation}{P\arabic{equation}}")
        for title, detail, context in self._asides:
            self.use(context)
            self.heading(1, title, numbered=False)
            self.passages(detail)

    def finish(self, title: str) -> str:
        """The text of the file."""
        if self._asides:
            self._appendix()
        body = portable("\n".join(self.blocks).strip())
        packages = "amsmath,amssymb,array,booktabs,graphicx,longtable"
        if "tikzpicture" in body:
            packages += ",tikz"
        if self.style == "actuarialsymbol":
            packages += ",actuarialsymbol"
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
