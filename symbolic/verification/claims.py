"""What a paper asserts: a statement, or a number that it prints."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Literal, NamedTuple

import sympy as sp

from symbolic.model.model import Model
from symbolic.model.parameters import Parameter
from symbolic.quantities.text import text


@dataclass(frozen=True)
class Printed:
    """A number as it was printed. It stands for `digits` times `scale`, which is 0.01 for a percentage."""

    text: str
    digits: Decimal
    scale: Decimal = Decimal(1)

    @property
    def value(self) -> sp.Rational:
        return sp.Rational(*self.digits.as_integer_ratio()) * sp.Rational(*self.scale.as_integer_ratio())

    @property
    def unit(self) -> sp.Rational:
        """One unit of its last digit."""
        return sp.Integer(10) ** self.digits.as_tuple().exponent * sp.Rational(*self.scale.as_integer_ratio())

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Cell:
    """The place of a number in a printed table: the table's id, and the labels of its row and column."""

    table: str
    row: str
    column: str


A_MODEL = "a model"
"""What a part lacks if its figures or its states need one."""


class Excuse(NamedTuple):
    """The outcome of a part that cannot be judged, or that is no error of the author's if it fails.

    Attributes:
        lacking: The symbols that need a meaning, as LaTeX, or `A_MODEL`.
        bars_proof: Whether the part is false as it is printed, so that its display cannot be called proved.
    """

    verdict: Literal["skipped", "undecided"]
    reason: str
    lacking: tuple[str, ...] = ()
    bars_proof: bool = False


@dataclass(frozen=True)
class Rounding:
    """How far the sides of a link may differ, if they are numbers.

    Attributes:
        printed: The right side, if that is a rounded number.
        shaken: For each long decimal in the formulas, left minus right with it raised by half a unit.
    """

    printed: Printed | None = None
    shaken: Mapping[str, sp.Expr] = field(default_factory=dict)


@dataclass(frozen=True)
class Part:
    """A link of a display; or, where `claim` has no statement, a definition or a stretch that was not read.

    Attributes:
        variants: The same link on each `basis` that the paper has given: a law of mortality, a rate of interest.
    """

    claim: "Claim"
    excuse: Excuse | None = None
    rounding: Rounding | None = None
    variants: tuple["Part", ...] = ()
    basis: str = ""

    @property
    def lacking(self) -> tuple[str, ...]:
        return self.excuse.lacking if self.excuse else ()


@dataclass(frozen=True)
class Claim:
    """A `statement`; or a `quantity` whose value `at` some arguments is `printed`; or a reason to `skip`.

    Attributes:
        statement: A relation, or the links of a chain such as a = b = c.
        written: The statement or quantity as the file has it, with the file's own definitions by name.
        latex: The statement as printed, if it was given in LaTeX.
        parameters: Those of the model and of the claims file.
        definitions: The named formulas of the claims file.
        erratum: The corrected statement. For a number: the right number, or the quantity that was printed.
        known: Why the claim is expected to fail.
        parts: What is judged in place of `statement`, for a display of a paper.
        place: The file and line of such a display.
        conventions: Whether to assume what authors leave unsaid, such as δ > 0.
    """

    id: str = ""
    statement: sp.Rel | sp.Tuple | None = None
    assumptions: tuple[sp.Basic, ...] = ()
    quantity: sp.Expr | None = None
    at: Mapping[str, sp.Expr] = field(default_factory=dict)
    printed: Printed | None = None
    cell: Cell | None = None
    erratum: sp.Basic | Printed | None = None
    known: str = ""
    skip: str = ""
    note: str = ""
    source: str = ""
    written: str = ""
    latex: str = ""
    erratum_written: str = ""
    erratum_latex: str = ""
    model: Model | None = None
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    definitions: Mapping[str, sp.Expr] = field(default_factory=dict)
    parts: tuple[Part, ...] = ()
    erratum_parts: tuple[Part, ...] = ()
    place: str = ""
    conventions: bool = False

    @property
    def links(self) -> tuple[sp.Rel, ...]:
        """The relations that it asserts."""
        if self.statement is None:
            return ()
        return self.statement.args if isinstance(self.statement, sp.Tuple) else (self.statement,)

    def assuming(self, *conditions: sp.Basic) -> "Claim":
        """The claim, and each of its parts, under further conditions."""

        def narrowed(part: Part) -> Part:
            variants = tuple(map(narrowed, part.variants))
            return replace(part, claim=part.claim.assuming(*conditions), variants=variants)

        parts, erratum_parts = (tuple(map(narrowed, group)) for group in (self.parts, self.erratum_parts))
        assumptions = self.assumptions + conditions
        return replace(self, assumptions=assumptions, parts=parts, erratum_parts=erratum_parts)

    def corrected(self) -> "Claim | None":
        """What the erratum asserts, as a claim of its own."""
        if self.erratum is None:
            return None
        bare = replace(self, erratum=None, erratum_written="", erratum_latex="", known="", note="")
        bare = replace(bare, parts=self.erratum_parts, erratum_parts=())
        if isinstance(self.erratum, Printed):
            return replace(bare, printed=self.erratum)
        bare = replace(bare, written=self.erratum_written, latex=self.erratum_latex)
        return replace(bare, **{"statement" if self.printed is None else "quantity": self.erratum})

    def __str__(self) -> str:
        if self.parts and not self.skip and (self.place or self.statement is None):
            return " ".join(self.latex.split())
        if self.statement is not None:
            return self.written or "; ".join(map(text, self.links))
        if self.quantity is None:
            return self.skip
        where = ", ".join(f"{name} = {text(value)}" for name, value in self.at.items())
        return f"{self.written or text(self.quantity)} = {self.printed}" + (f" at {where}" if where else "")


def split_relations(statement: str) -> list[str]:
    """The text of a statement as its sides, with the sign of each relation between them."""
    parts, depth, start = [], 0, 0
    for match in re.finditer(r"""([\"']).*?\1|->|[()\[\]]|[<>=!]=|[<>=≤≥⩽⩾]""", statement):
        depth += (match[0] in "([") - (match[0] in ")]")
        if depth == 0 and match[0][0] in "<>=!≤≥⩽⩾":
            parts += [statement[start : match.start()].strip(), match[0]]
            start = match.end()
    return [*parts, statement[start:].strip()]
