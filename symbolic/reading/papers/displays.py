"""What a display claims and what it defines."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from symbolic import limits
from symbolic.reading.latex.tokens import GROUP, Misread, Token, Tokens, group, outside, spelled
from symbolic.reading.papers.links import Unread
from symbolic.reading.papers.parts import link_part
from symbolic.reading.papers.rounding import printed_number
from symbolic.reading.papers.setting import BY_DEFINITION, Setting
from symbolic.reading.papers.spellings import as_usually_written, display_tokens
from symbolic.reading.papers.statements import APPROX, Lead, Statement, statements
from symbolic.reading.papers.symbols import Binding, Head, PaperSymbols, head_of, is_figure, leaves
from symbolic.reading.papers.typeset import as_latex
from symbolic.verification.claims import Excuse, Part

_MOMENT = re.compile(r"(E|EPV|APV|\\mathbb\{[EV]\}|Var|V)[(\[]")
_PREMIUMS = ("P", "G", r"\Pi", r"\pi")
_INCOMPLETE = Excuse("undecided", "it fails without a formula beside it, which no sign joins to it")
_FROM_A_PREMISE = Excuse("undecided", "it follows from a statement that does not hold in general")


def display_parts(setting: Setting, latex: str) -> list[Part]:
    """The parts of a display, in order. Its definitions and hypotheses go into the setting's memory."""
    setting.text = latex
    if len(latex) > limits.FORMULA_LENGTH:
        return [
            setting.unread(Unread(0, f"it is longer than the limit of {limits.FORMULA_LENGTH} characters"))
        ]
    try:
        setting.text, tokens = display_tokens(latex, setting.options.decimal)
        chains = statements(tokens)
    except Misread as error:
        return [setting.unread(Unread(error.at, error.cause))]
    if not any(chain.signs for chain in chains):
        return [setting.skipped("it is an expression, and states nothing" if chains else "it has no formula")]
    parts: list[Part] = []
    for statement in sorted(chains, key=lambda chain: chain.lead is not Lead.WHERE):
        is_conditional = statement.lead is Lead.ARROW and any(
            part.excuse and part.claim.latex for part in parts[-1:]
        )
        try:
            read = list(_Chain(setting, statement).parts())
        except Misread as error:
            read = [setting.unread(Unread(error.at, error.cause))]
        except (ArithmeticError, RecursionError, TypeError, ValueError) as error:
            # These are SymPy's refusals of a formula. One display must not cost the verdicts on the others.
            read = [setting.excused(Excuse("undecided", f"not read: {type(error).__name__}: {error}"))]
        if is_conditional:
            read = [replace(part, excuse=part.excuse or _FROM_A_PREMISE) for part in read]
        parts += read
    if any(map(_is_stray, chains)):
        parts = [replace(part, excuse=part.excuse or _INCOMPLETE) for part in parts]
    if setting.name:
        setting.memory.last_side = chains[-1].sides[-1]
    return parts


def _is_stray(statement: Statement) -> bool:
    """Whether this is a formula with no sign, and more than a name or a number for its row."""
    is_label = all(token.font or token.sign in "().:" or token.sign.isdigit() for token in statement.sides[0])
    return not statement.signs and not is_label


class _Chain:
    """One statement. The sides that only name something are taken off it, and its links are what is left."""

    def __init__(self, setting: Setting, statement: Statement) -> None:
        self.setting, self.statement, self.symbols = setting, statement, setting.memory.symbols
        self.sides, self.signs = statement.sides, statement.signs

    def parts(self) -> Iterator[Part]:
        """The chain's definitions, and then a part for each link between the sides that are left."""
        setting = self.setting
        if not self.signs:
            if _is_stray(self.statement):
                yield setting.unread(Unread(self.sides[0][0].at, "no sign joins this to the rest"))
            return
        if self.statement.is_range:
            yield setting.skipped("it lists values")
            return
        if not self.sides[0] and setting.name:
            self.sides[0] = setting.memory.last_side
        first, last = 0, len(self.sides) - 1
        if not setting.options.is_strict:
            if (premium := self._equation_of_value()) is not None:
                yield premium
                return
            yield from self._without_unknown_moments()
            heads = self._leading_heads()
            first, last = len(heads), len(self.sides) - 1
            for place, head in reversed(list(enumerate(heads))):
                yield self._definition(head, place, first)
            if (trailing := self._trailing_head(last - first)) is not None:
                yield self._bind(trailing, self.sides[first:last])
                last -= 1
        for place in range(first, last):
            yield link_part(setting, self.statement, place, place + 1)

    def _written(self, side: Tokens) -> tuple[list[Token], list[Binding]]:
        """The side with the paper's own symbols written out, and the bindings that this took."""
        written, used = self.symbols.written_out(side)
        return as_usually_written(written), used

    # Which sides are names

    def _own(self, side: Tokens) -> Head | None:
        """The side as a symbol of the paper's own, if it is one. A standard symbol is never defined."""
        head = head_of(side)
        if head is None or head.key in self.symbols.bound:
            return head
        is_function = head.arguments is not None and str(head.glyph) in ("a", "v", "f")
        if is_function and (self.setting.context.defines or str(head) == "a(x)"):
            return head
        return None if self.setting.reader().knows(head) else head

    def _leading_heads(self) -> list[Head]:
        """The symbols that a chain begins by defining, as Z in Z = v^T = e^{-δT}."""
        heads = []
        for place, sign in enumerate(self.signs):
            head = self._own(self.sides[place]) if sign.sign in ("=", APPROX) else None
            if head is None or self._is_claim_about(head, place):
                break
            heads.append(head)
        return heads

    def _trailing_head(self, links: int) -> Head | None:
        """A new symbol that ends a chain names its value. In a lone equation, the words must say so."""
        if links < (1 if self.setting.context.defines else 2) or self.signs[-1].sign != "=":
            return None
        return None if self._written(self.sides[-1])[1] else self._own(self.sides[-1])

    def _is_claim_about(self, head: Head, place: int) -> bool:
        """Whether a symbol that is bound already is spoken of here, and not defined anew."""
        written, used = self._written(self.sides[place])
        own = next((binding for binding in used if binding.head.glyph.name == head.glyph.name), None)
        if own is None or own.is_local or BY_DEFINITION.fullmatch(self.statement.marks[place]):
            return False
        right, inside = self._written(self.sides[place + 1])
        if own in inside or (head.glyph.upper and not own.head.glyph.upper):  # a recursion, or a power
            return True
        is_recent = own.section == self.setting.memory.section.number
        if own.head.key != head.key:  # at other arguments
            is_claim = is_recent or not is_figure(right)
        else:
            is_drawn = self.statement.lead is Lead.ARROW or own.where == self.setting.where
            is_claim = (is_drawn or self.setting.context.restates) and is_recent and not is_figure(right)
        return is_claim and self.setting.reader().can_read(written)

    def _without_unknown_moments(self) -> Iterator[Part]:
        """Take out of a chain of equations each side such as E[Y], where Y is defined only in words."""
        marks = self.statement.marks
        for place in reversed(range(len(self.sides))):
            side, beside = self.sides[place], self.signs[max(place - 1, 0) : place + 1]
            if (
                len(self.sides) > 2
                and all(neighbour.sign == "=" for neighbour in beside)
                and self._is_unknown_moment(side)
            ):
                sign = min(place, len(self.signs) - 1)
                mark = marks.pop(sign)
                del self.sides[place], self.signs[sign]
                if 0 < place <= len(marks):
                    marks[place - 1] += mark
                yield self.setting.skipped(
                    f"it gives {as_latex(side)}, of a variable that is defined only in words"
                )

    def _is_unknown_moment(self, side: Tokens) -> bool:
        if not (_MOMENT.match(spelled(side)) and side[-1].sign in (")", "]")) or self._written(side)[1]:
            return False
        opening = next(k for k, token in enumerate(side) if token.sign in ("(", "["))
        head = head_of(side[opening + 1 : -1])
        return head is not None and head.glyph.name not in "TKX" and not self.setting.reader().knows(head)

    # Definitions

    def _equation_of_value(self) -> Part | None:
        """P ä = A defines the premium P, if that has no meaning yet."""
        if len(self.sides) != 2 or self.signs[0].sign != "=":
            return None
        for income, outgo in (self.sides, self.sides[::-1]):
            factor = income[2:] if spelled(income[1:2]) == r"\cdot" else income[1:]
            is_annuity = bool(factor) and factor[0].sign in ("a", r"\ddot", r"\bar")
            if not (is_annuity and outgo and income[0].sign in _PREMIUMS):
                continue
            is_elsewhere = any(token.sign == income[0].sign for token in leaves([*factor, *outgo]))
            head = None if is_elsewhere or outside(factor, "+", "-") else self._own(income[:1])
            earlier = self.symbols.bound.get(str(head))
            if head is not None and (
                earlier is None or earlier.section != self.setting.memory.section.number
            ):
                above, below = (group(side, Token(GROUP, income[0].at)) for side in (outgo, factor))
                return self._bind(head, [[Token(r"\frac", income[0].at), above, below]])
        return None

    def _definition(self, head: Head, place: int, first: int) -> Part:
        """A second definition is proved where it agrees with the first."""
        earlier = self.symbols.bound.get(head.key)
        is_same = False
        if earlier is not None:
            is_same = spelled(earlier.body) == spelled(self._written(self.sides[first])[0])
        if earlier is None or is_same or earlier.is_local or not self.setting.name:
            return self._bind(head, self.sides[first:])
        again = link_part(self.setting, self.statement, place, first)
        definition = self._bind(head, self.sides[first:])
        anew = Excuse("skipped", f"it defines {head} anew, and not as {earlier.where} did")
        return definition if again.claim.statement is None else replace(again, excuse=anew, variants=())

    def _bind(self, head: Head, sides: Sequence[Tokens]) -> Part:
        """A symbol stands for the number that ends its chain, or else for the first side that can be read."""
        setting, section = self.setting, self.setting.memory.section.number
        bodies = [self._written(side)[0] for side in sides if side]
        if not bodies:
            return setting.unread(Unread(head.glyph.at, "= lacks a side"))
        is_lifetime = str(head) in ("T", "K", "X") and re.search("[TKX]", spelled(bodies[0]))
        if is_lifetime and not re.fullmatch(r"[TK](_\{x\}|\(x\))", spelled(bodies[0])):
            return setting.skipped(f"it defines {head}, which keeps its usual meaning")
        readable = (
            candidate for candidate in bodies if len(bodies) > 1 and setting.reader().can_read(candidate)
        )
        body = bodies[-1] if printed_number(bodies[-1]) else next(readable, bodies[0])
        trial = PaperSymbols()
        trial.bind(head, body, setting.where, section)
        if trial.written_out(body)[1]:
            self.symbols.bound.pop(head.key, None)
            return setting.skipped(f"it defines {head} by a recursion")
        self.symbols.bind(head, body, setting.where, section)
        return setting.skipped(f"it defines {head}")
