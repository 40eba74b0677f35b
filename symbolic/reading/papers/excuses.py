"""Why a link that fails for some values may still be no error.

Each reason turns a refutation into another outcome. None keeps a link from being proved.
"""

import re
from dataclasses import dataclass

import sympy as sp

from symbolic.model.variables import delta, duration, n, t, x
from symbolic.quantities.lowering import lower
from symbolic.quantities.node import Quantity
from symbolic.reading.latex.tokens import Tokens, spelled
from symbolic.reading.papers import words
from symbolic.reading.papers.links import LinkReader
from symbolic.reading.papers.rounding import has_data
from symbolic.reading.papers.symbols import INDICES, head_of
from symbolic.verification.claims import A_MODEL, Excuse
from symbolic.verification.conventions import has_abstract_rate, times_of

GIVEN = Excuse("skipped", "it gives a value")
ROUGHLY_EQUAL = Excuse("skipped", "it is an approximation")
APPROXIMATE = Excuse("skipped", "the text calls it an approximation", bars_proof=True)
SUPPOSED = Excuse("skipped", "it is supposed, not claimed", bars_proof=True)
TO_SOLVE = Excuse("skipped", "it is an equation to be solved", bars_proof=True)

_CHARACTERISES_MORTALITY = ("mu", "p", "q", "l", "d", "S", "s", "F", "f")
_WHOLE_PART = re.compile(r"(?<![EVr}{])\[(?:[a-z]|\\cdot ?){1,4}\]")
_NO_BAR = re.compile(r"(?:^|\{\})_\{[^{}|/]+\}(?:\\(?:ddot|bar)\{)?[aA]")
_AT_AN_END = re.compile(r"_\{(0|\\infty)\}[pqE]|\\angl\{[01]\}")


@dataclass(frozen=True)
class Link:
    """A link as tokens and as it was read. `is_alone` tells that it is its whole chain."""

    left: Tokens
    right: Tokens
    relation: sp.Rel
    reader: LinkReader
    is_alone: bool

    @property
    def is_example(self) -> bool:
        return has_data([self.left, self.right])

    @property
    def has_a_number_for_a_side(self) -> bool:
        return any(side.is_Number for side in self.relation.args)

    def lone_letters(self) -> list[str]:
        """The letters on one side alone, of which an identity has none unless they cancel or are times.

        A function that the paper has not defined counts wherever it stands.
        """
        left, right = (side.free_symbols for side in self.relation.args)
        lone = {symbol for symbol in left ^ right if symbol.name not in self.reader.names.parameters}
        lone -= {delta, *self.reader.valued}
        text = spelled([*self.left, *self.right])
        lone -= {symbol for symbol in lone if f"^{{({symbol.name})}}" in text}  # frequencies
        if self.relation.has(Quantity, sp.Sum, sp.Integral):
            indices = sp.Tuple(
                *times_of(self.relation.atoms(Quantity)), *self.relation.atoms(sp.Sum, sp.Integral)
            )
            lone -= {x, t, n, *(symbol for symbol in indices.free_symbols if symbol.name in INDICES)}
        letters = [
            self.reader.letters.get(symbol.name, "z" if symbol == duration else symbol.name)
            for symbol in lone
        ]
        return sorted([*letters, *self.reader.functions.values()])

    def is_value_of_a_symbol(self) -> bool:
        """Whether it gives one symbol a number, or gives mortality a formula."""
        head, right = head_of(self.left), self.relation.rhs
        if head is None or not isinstance(self.relation, sp.Eq) or _AT_AN_END.search(spelled(self.left)):
            return False
        if not right.free_symbols and not right.has(Quantity):
            return _is_open(self.relation.lhs, self.reader) or head.glyph.name in self.reader.parameters
        is_law = head.glyph.name in _CHARACTERISES_MORTALITY and not right.has(Quantity, delta)
        return is_law and has_abstract_rate(self.relation.lhs) and not self.reader.functions


def _is_open(side: sp.Expr, reader: LinkReader) -> bool:
    """Whether a side depends on something that has no value."""
    return has_abstract_rate(side) or bool(lower(side).free_symbols - reader.valued)


def excuse_for(link: Link, context: words.Context, remarks: str) -> Excuse | None:
    """The first reason why the link may fail without being an error; None if it is a claim in earnest. `remarks`
    are the words in the display itself."""
    if words.APPROXIMATES.search(f"{context.near} {remarks}"):
        return APPROXIMATE
    if context.supposes:
        return SUPPOSED
    if link.is_value_of_a_symbol():
        is_number = not link.relation.rhs.free_symbols
        is_rate = not link.relation.lhs.has(Quantity)
        if is_rate or (link.is_alone and not (context.concludes and is_number)):
            return GIVEN if is_number else Excuse("skipped", "it gives a law of mortality")
        return _needs_a_basis(link)
    if letters := link.lone_letters():
        if context.solves or (len(letters) == 1 and link.is_example and link.has_a_number_for_a_side):
            return TO_SOLVE
        if not isinstance(link.relation, sp.Eq) and not link.relation.has(Quantity):
            return Excuse("skipped", f"it is a condition on {', '.join(letters)}", bars_proof=True)
        shown = ", ".join(letters)
        return Excuse(
            "undecided",
            f"it holds only for particular values of {shown}, which the paper has not defined",
            tuple(letters),
        )
    return _excuse_by_figures(link, context) or _excuse_by_notation(link, context, remarks)


def _excuse_by_figures(link: Link, context: words.Context) -> Excuse | None:
    """For a link that is an equation to be solved, rests on a basis that is not given, or is a condition."""
    relation = link.relation
    is_left_open, is_right_open = (_is_open(side, link.reader) for side in relation.args)
    has_one_open_side = is_left_open != is_right_open
    has_decimals = bool(re.search(r"[0-9]\.[0-9]|\\%", spelled([*link.left, *link.right])))
    has_uneven_basis = len({has_abstract_rate(side) for side in relation.args}) > 1 or has_one_open_side
    is_equation_of_value = relation.rhs == 0 and link.is_example and not has_abstract_rate(relation.lhs)
    if is_left_open or is_right_open:
        if is_equation_of_value or (context.solves and (link.is_example or has_uneven_basis)):
            return TO_SOLVE
        if link.is_example and (has_uneven_basis or (has_decimals and relation.has(Quantity))):
            return _needs_a_basis(link)
    is_plain_inequality = not isinstance(relation, sp.Eq) and not relation.has(Quantity)
    if is_plain_inequality and has_one_open_side and head_of(link.left):
        return Excuse("skipped", f"it is a condition on {spelled(link.left)}", bars_proof=True)
    if isinstance(relation.lhs, sp.Derivative) and relation.rhs == 0 and link.is_alone:
        return Excuse("skipped", "it is a condition for a stationary point", bars_proof=True)
    return None


def _excuse_by_notation(link: Link, context: words.Context, remarks: str) -> Excuse | None:
    """For a link whose author may mean a symbol otherwise than it was read."""
    text = spelled([*link.left, *link.right])
    if _WHOLE_PART.search(text):
        return Excuse("undecided", r"its square brackets may mean the whole part; write \lfloor for that")
    if words.DEFERRED.search(context.near) and _NO_BAR.search(text):
        return Excuse(
            "undecided", "a prefix without a bar is a term, and the text speaks of deferment; write m|"
        )
    is_premium_or_reserve = re.match(r"(\{\})?(_\{[^{}]*\})?[PV]_", spelled(link.left))
    if is_premium_or_reserve and re.search("[0-9]{3}", spelled(link.right)):
        return Excuse("undecided", "its symbol stands for a sum insured of 1, and its formula has an amount")
    if words.SCALE.search(remarks) and link.is_example:
        return Excuse("undecided", "its number has a unit, which is not read")
    return None


def _needs_a_basis(link: Link) -> Excuse:
    needed = "mortality" if has_abstract_rate(sp.Tuple(*link.relation.args)) else "interest or term"
    return Excuse(
        "undecided",
        f"its figures rest on a particular {needed}; give that in a model or under assume",
        (A_MODEL,),
    )
