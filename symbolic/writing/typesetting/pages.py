"""What a document is written to: headings, sentences, numbered displays and tables, in any format."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import TypeAlias

import sympy as sp

from symbolic.model.model import Model
from symbolic.writing.typesetting.displays import Displays, Row, Statement
from symbolic.writing.typesetting.paragraphs import Passage
from symbolic.writing.typesetting.widths import width

_NUMBER = 3.8
"""The ems kept free for the number of an equation."""


@dataclass(frozen=True)
class Math:
    """LaTeX for a cell of a table, in which plain text would be escaped."""

    latex: str


Cell: TypeAlias = str | Math


class Pages(ABC):
    """`width` is that of a line, in ems. Methods that return a string return markup, for `paragraph` and `say`."""

    most_rows_beside = 7
    """Longer statements are set one above the other."""

    def __init__(self, style: str, width: float) -> None:
        self.style, self.width = style, width
        self.blocks: list[str] = []
        self.count = 0
        self._numbers: dict[object, int] = {}
        self._said: set[str] = set()
        self.use([])

    @abstractmethod
    def text(self, text: str) -> str:
        """Any text, which stays text."""

    @abstractmethod
    def emph(self, text: str) -> str: ...

    @abstractmethod
    def tex(self, latex: str) -> str:
        """A formula within a sentence."""

    @abstractmethod
    def cited(self, number: int) -> str:
        """A reference to an equation."""

    @abstractmethod
    def heading(self, level: int, text: str, numbered: bool = True, verdict: str = "") -> None: ...

    @abstractmethod
    def paragraph(self, markup: str = "") -> None:
        """Begin a paragraph."""

    @abstractmethod
    def say(self, markup: str) -> None:
        """Go on with the paragraph."""

    @abstractmethod
    def rows(self, rows: Sequence[Row], stop: str, numbered: bool) -> None:
        """A display that ends with `stop`. Each number that it gives out adds to `count`."""

    @abstractmethod
    def beside(self, columns: dict[str, Sequence[Row]]) -> None:
        """Two displays side by side, under their titles."""

    @abstractmethod
    def table(
        self, header: Sequence[Cell], rows: Sequence[Sequence[Cell]], right: Iterable[int] = ()
    ) -> None:
        """A table without its empty columns. Those in `right` are set flush right."""

    @abstractmethod
    def diagram(self, model: Model) -> None: ...

    @abstractmethod
    def aside(self, title: str, subject: str, detail: Sequence[Passage]) -> None:
        """Detail that a reader may skip, such as a proof: folded away, or kept for an appendix."""

    def use(self, context: Iterable[sp.Basic | Model]) -> None:
        """Say which expressions and models are to come, so that each symbol keeps one look."""
        self.context = list(context)
        self.displays = Displays(self.context, self.style, 0.97 * self.width - _NUMBER)

    def math(self, expr: sp.Basic) -> str:
        return self.tex(self.displays.inline(expr))

    def is_short(self, statements: Sequence[sp.Basic]) -> bool:
        """Whether statements can run on in a sentence."""
        shown = [self.displays.inline(statement) for statement in statements]
        is_flat = not any(
            sign in formula for formula in shown for sign in (r"\begin", r"\int", r"\sum", r"\lim")
        )
        return (
            is_flat and max(map(width, shown)) < 0.5 * self.width and sum(map(width, shown)) < 4 * self.width
        )

    def passages(self, content: Sequence[Passage], numbered: bool = True) -> None:
        """Write sentences and their statements. A statement that has been shown with a number is cited."""
        has_clause = False
        for passage, following in zip(content, [*content[1:], Passage("")], strict=True):
            goes_on = following.text[:1].islower() or (following.statements and not following.text)
            text, stop = self.text(passage.text), "," if goes_on else "."
            numbers = {
                statement: self._numbers.get(_unordered(statement), 0) for statement in passage.statements
            }
            cited = self._cited(filter(None, numbers.values()))
            new = [statement for statement, number in numbers.items() if not number]
            if not numbers:
                self.say(text)
            elif passage.inline and self.is_short(passage.statements):
                self.say(f"{text} {listed([*map(self.math, numbers)])}{stop}")
            elif not new:
                self.say(f"{_before_references(text)} {listed(cited)}{stop}")
            elif text == "where":
                self.say(f"with {', '.join(cited)} and" if cited else "and" if has_clause else text)
                self.display(new, stop, numbered)
            else:
                self.say(text)
                has_clause = self.display(new, "," if cited else stop, numbered)
                if cited:
                    self.say(f"together with {listed(cited)}{stop}")
                    has_clause = False

    def unsaid(self, steps: Sequence[Passage]) -> list[Passage]:
        """Steps without the explanations that the document has had already."""
        last = max((k for k, step in enumerate(steps) if step.statements), default=0)
        kept = [
            step
            for k, step in enumerate(steps)
            if k >= last or step.statements or step.text not in self._said
        ]
        self._said |= {step.text for step in steps}
        return kept

    def has_shown(self, statements: Sequence[sp.Basic]) -> bool:
        return all(_unordered(statement) in self._numbers for statement in statements)

    def _cited(self, numbers: Iterable[int]) -> list[str]:
        """References, with three or more in a row as a range."""
        references = []
        for _, run in groupby(enumerate(sorted(set(numbers))), lambda pair: pair[1] - pair[0]):
            cited = [self.cited(number) for _, number in run]
            references += [f"{cited[0]}–{cited[-1]}"] if len(cited) > 2 else cited
        return references

    def display(self, statements: Sequence[Statement], stop: str = ".", numbered: bool = True) -> bool:
        """Statements, aligned and numbered, and a where clause if parts had to be named. Returns whether so."""
        main, parts = self.displays.rows(statements)
        for place, statement in enumerate(statements if numbered else (), self.count + 1):
            if isinstance(statement, sp.Basic):
                self._numbers.setdefault(_unordered(statement), place)
        self.rows_with_parts(main, parts, stop, numbered)
        return bool(parts)

    def rows_with_parts(self, main: Sequence[Row], parts: Sequence[Row], stop: str, numbered: bool) -> None:
        self.rows(main, "," if parts else stop, numbered)
        if parts:
            self.say("where")
            self.rows(parts, stop, numbered)


def _before_references(text: str) -> str:
    """A text that led to equations, as it leads to their numbers."""
    if text.endswith("."):
        return f"{text[:-1]}: see"
    return {"where": "with", "": "See"}.get(text) or text.removesuffix(":")


def _unordered(expr: sp.Basic) -> object:
    """What statements share that differ only in the order of their terms and factors."""
    if expr.is_Add or expr.is_Mul:
        return expr.is_Add, frozenset(Counter(map(_unordered, expr.args)).items())
    return (
        (type(expr), *map(_unordered, expr.args)) if isinstance(expr, sp.Rel | sp.Integral | sp.Pow) else expr
    )


def listed(items: Sequence[str]) -> str:
    """a, b and c."""
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))
