"""A terminal as a page: headings, paragraphs and mathematics within its width, in the characters that it has."""

import codecs
import locale
import os
import re
from collections.abc import Iterable, Sequence

import sympy as sp
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from symbolic.equations.terms import ordered_text
from symbolic.model.model import Model
from symbolic.names import GREEK
from symbolic.quantities.notation.printer import Printer
from symbolic.writing.printable import printable
from symbolic.writing.typesetting.character_art import beside, drawn, plain
from symbolic.writing.typesetting.fitting import CONTINUED, drawn_statements, spaced, wrapped
from symbolic.writing.typesetting.paragraphs import Passage

INDENT = "  "
_NARROWEST = 30  # below this, lines are left to the terminal to wrap
_WIDEST_PROSE = 100  # longer lines of text are hard to follow
_IN_ASCII = str.maketrans(
    {**GREEK, "–": "-", "−": "-", "→": "->", "·": "*", "≤": "<=", "≥": ">=", "≠": "!=", "…": "..."}
)
_NOT_ASCII = re.compile("[^\x00-\x7f\xa0]")  # a space that does not break is made plain once lines are broken


def unbroken(text: str) -> str:
    """Text that a paragraph keeps on one line, if it can."""
    return text.replace(" ", "\xa0")


def _has_unicode(console: Console) -> bool:
    """Python writes UTF-8 even in the C locale, where the terminal may not read it. So the locale is asked too."""
    encodings = [console.encoding, locale.getencoding()] if os.name == "posix" else [console.encoding]
    return all(codecs.lookup(encoding).name == "utf-8" for encoding in encodings)


class Screen:
    """Without Unicode, mathematics is written as the formulas of a model file.

    Attributes:
        context: The expressions and models to come, so that each symbol keeps one look.
    """

    def __init__(self, console: Console, context: Iterable[sp.Basic | Model]) -> None:
        self.console, self.context = console, list(context)
        self.columns = max(console.width, _NARROWEST)
        self.has_unicode = _has_unicode(console)
        self._printer = Printer(self.context)

    def safe(self, text: str) -> str:
        """Text in the terminal's own characters, with no control code."""
        if self.has_unicode:
            return printable(text)
        return _NOT_ASCII.sub(lambda match: ascii(match[0])[1:-1], printable(text).translate(_IN_ASCII))

    def print(self, lines: Iterable[str | Text], style: str = "") -> None:
        for line in lines:
            self.console.print(Text(line, style) if isinstance(line, str) else line, soft_wrap=True)

    def heading(self, text: str) -> None:
        self.print(["", *self.prose(text, "", CONTINUED)], "bold")

    def prose(self, text: str, indent: str = INDENT, hanging: str = "") -> list[str]:
        room = min(self.columns, _WIDEST_PROSE) - len(indent)
        lines = (line for part in self.safe(text).splitlines() for line in wrapped(part, room, hanging))
        return [indent + line.replace("\xa0", " ") for line in lines]

    def say(self, text: str, style: str = "", hanging: str = "") -> None:
        self.print(self.prose(text, hanging=hanging), style)

    def inline(self, expr: sp.Basic) -> str:
        """A formula on one line."""
        return self._on_one_line(expr) or ordered_text(expr)

    def labelled(self, label: str, expr: sp.Expr) -> list[str]:
        """A formula beside its label, or below it if there is no room."""
        start = f"{INDENT}{self.safe(label)}: "
        box = drawn(self._printer.latex(expr)) if self.has_unicode else plain(self.safe(ordered_text(expr)))
        if (joined := beside(plain(start), box)).width <= self.columns:
            return [line.rstrip() for line in joined.lines]
        return self.prose(f"{label}:") + self.display([expr])

    def passages(self, passages: Sequence[Passage]) -> list[str]:
        """The lines of sentences, with their statements below them or, if those are short, within them."""
        blocks = []
        for passage in passages:
            if (running := self._running(passage)) is not None:
                blocks.append(self.prose(running, hanging=INDENT))
            else:
                blocks.append(self.prose(passage.text) + self.display(passage.statements))
        return spaced([block for block in blocks if block])

    def _running(self, passage: Passage) -> str | None:
        """The passage as one sentence, if each of its statements is short and needs only one line."""
        if not passage.inline:
            return None
        shown = [self._on_one_line(statement) or "" for statement in passage.statements]
        if not all(0 < cell_len(formula) < self.columns - len(2 * INDENT) for formula in shown):
            return None
        return f"{passage.text} {', '.join(map(unbroken, shown))}"

    def _on_one_line(self, statement: sp.Basic) -> str | None:
        return drawn(self._printer.latex(statement)).text if self.has_unicode else ordered_text(statement)

    def display(self, statements: Sequence[sp.Basic]) -> list[str]:
        indent = 2 * INDENT
        room = self.columns - len(indent)
        blocks = drawn_statements(statements, self.context, room) if self.has_unicode else None
        if blocks is None:
            formulas = (self.safe(ordered_text(statement)) for statement in statements)
            lines = [line for formula in formulas for line in wrapped(formula, room, CONTINUED)]
        else:
            lines = spaced(blocks)
        return [(indent + line).rstrip() for line in lines]
