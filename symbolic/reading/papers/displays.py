"""What each display of a paper claims, in the light of the definitions and hypotheses before it."""

import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import sympy as sp

from symbolic import limits
from symbolic.errors import InputError
from symbolic.model.model import Model
from symbolic.model.variables import delta
from symbolic.quantities.node import Quantity
from symbolic.reading.latex.tokens import Misread, Token, Tokens, spelled
from symbolic.reading.papers import excuses, side_conditions, words
from symbolic.reading.papers.limiting_age import OMEGA, without_limiting_age
from symbolic.reading.papers.links import (
    LinkReader,
    Unread,
    Vocabulary,
    has_data,
    printed_number,
    rounding_of,
)
from symbolic.reading.papers.mortality import Basis, DefaultModels, force_given_by, law, one_life
from symbolic.reading.papers.passages import Passage
from symbolic.reading.papers.statements import APPROX, Lead, Statement, display_tokens, statements
from symbolic.reading.papers.symbols import Binding, Head, Symbols, head_of, is_figure
from symbolic.reading.papers.typeset import as_latex
from symbolic.verification.claims import A_MODEL, Claim, Excuse, Part
from symbolic.verification.conventions import has_abstract_rate

_NO_CLAIMS = {r"\in": "it names a set", r"\sim": "it names a distribution", r"\neq": "it is a condition"}
_VARIABLE = re.compile(r"(?<=[{(,])[tksu](?=[}),])")
_MOMENT = re.compile(r"(E|EPV|APV|\\mathbb\{[EV]\}|Var|V)[(\[]")
_BY_DEFINITION = re.compile(r"(?i)d[eé]f\.?|\\Delta|\\triangle|\\cdot|!")


@dataclass(frozen=True)
class Settings:
    """What the user has said about a display. One that `is_strict` is a claim throughout, in declared symbols."""

    vocabulary: Vocabulary
    model: Model | None = None
    assume: Sequence[str] = ()
    conventions: bool = True
    decimal: str | None = None
    is_strict: bool = False


@dataclass
class Memory:
    """What a paper has said so far."""

    defaults: DefaultModels = field(default_factory=lambda: DefaultModels([]))
    symbols: Symbols = field(default_factory=Symbols)
    passage: Passage = field(default_factory=Passage)
    last_side: Tokens = ()


@dataclass(frozen=True)
class _Link:
    """Two sides with the paper's symbols written out, and the bindings that this took."""

    left: Tokens
    sign: Token
    right: Tokens
    latex: str
    used: Sequence[Binding]
    statement: Statement
    mark: str = ""


class DisplayReader:
    """Reads one display, or with no `name` a formula in the prose, which only adds to the memory."""

    def __init__(self, name: str, settings: Settings, context: words.Context, memory: Memory) -> None:
        self.name, self.settings, self.context, self.memory = name, settings, context, memory
        self.text = ""

    def parts(self, latex: str) -> list[Part]:
        if len(latex) > limits.FORMULA_LENGTH:
            return [
                self._outcome(
                    "undecided", f"it is longer than the limit of {limits.FORMULA_LENGTH} characters"
                )
            ]
        self.text = latex
        try:
            self.text, tokens = display_tokens(latex, self.settings.decimal)
            found = statements(tokens)
        except Misread as error:
            return [self._unread(Unread(error.at, error.cause))]
        parts: list[Part] = []
        has_claims = any(each.signs for each in found)
        for statement in sorted(found, key=lambda each: each.lead is not Lead.WHERE):
            premise = parts[-1].excuse if parts and statement.lead is Lead.ARROW else None
            try:
                read = list(self._statement(statement, has_claims))
            except Misread as error:
                read = [self._unread(Unread(error.at, error.cause))]
            except (ArithmeticError, LookupError, RecursionError, TypeError, ValueError) as error:
                # SymPy's refusals of a formula. One display must not cost the verdicts on the others.
                read = [self._outcome("undecided", f"not read: {type(error).__name__}: {error}")]
            if premise is not None and not premise.reason.startswith("it defines"):
                doubt = Excuse("undecided", "it follows from a statement that does not hold in general")
                read = [replace(each, excuse=each.excuse or doubt) for each in read]
            parts += read
        if found and found[-1].signs:
            self.memory.last_side = found[-1].sides[-1]
        return parts or [self._outcome("skipped", "it has no formula")]

    def _outcome(self, word: str, reason: str, latex: str = "") -> Part:
        return Part(
            Claim(self.name, latex=latex), Excuse("skipped" if word == "skipped" else "undecided", reason)
        )

    def _unread(self, error: Unread, latex: str = "") -> Part:
        rest = " ".join(self.text[error.at :].split())
        place = f"at '{rest[:30]}{'...' if len(rest) > 30 else ''}': " if rest else ""
        part = self._outcome("undecided", f"not read {place}{error.cause}", latex)
        return replace(part, lacking=(error.lacking,) if error.lacking else ())

    def _reader(self, model: Model | None = None) -> LinkReader:
        model = model or self.settings.model or one_life()
        reader = LinkReader(
            model,
            self.settings.vocabulary,
            [key for key, each in self.memory.symbols.bound.items() if not each.is_local],
            self.settings.is_strict,
        )
        reader.has_lives = self.memory.defaults.has_lives
        return reader

    # Chains and definitions

    def _statement(self, statement: Statement, has_claims: bool) -> Iterator[Part]:
        if not statement.signs:
            is_label = all(
                each.font or each.sign in "().:" or each.sign.isdigit() for each in statement.sides[0]
            )
            if not has_claims:
                yield self._outcome("skipped", "it is an expression, and states nothing")
            elif not is_label:
                yield self._unread(Unread(statement.sides[0][0].at, "no sign joins this to the rest"))
            return
        if statement.is_range:
            yield self._outcome("skipped", "it lists values")
            return
        if not statement.sides[0] and self.name:  # it goes on from the display before
            statement.sides[0] = self.memory.last_side
        yield from self._names_within(statement)
        first = yield from self._definitions(statement)
        last = len(statement.sides) - 1
        if last - first > (not self.context.defines) and statement.signs[-1].sign == "=":
            head = self._own(statement.sides[-1])
            if head is not None and not self._written(statement.sides[-1])[1]:
                yield self._bind(head, statement.sides[first:last])
                last -= 1
        for place in range(first, last):
            yield self._judged(statement, place)

    def _names_within(self, statement: Statement) -> Iterator[Part]:
        """Take out of a chain of equations each side such as E[Y], where Y is defined only in words."""
        for place in reversed(range(len(statement.sides))):
            side, beside = statement.sides[place], statement.signs[max(place - 1, 0) : place + 1]
            if (
                len(statement.sides) > 2
                and all(each.sign == "=" for each in beside)
                and self._is_unknown_moment(side)
            ):
                sign = min(place, len(statement.signs) - 1)
                mark = statement.marks.pop(sign)
                del statement.sides[place], statement.signs[sign]
                if 0 < place <= len(statement.marks):
                    statement.marks[place - 1] += mark
                yield self._outcome(
                    "skipped", f"it gives {as_latex(side)}, of a variable that is defined only in words"
                )

    def _own(self, side: Tokens) -> Head | None:
        """The side as a symbol of the paper's own, if it is one."""
        head = head_of(side)
        if head is None or self.settings.is_strict:
            return None
        is_function = head.arguments is not None and str(head.glyph) in ("a", "v", "f")
        if str(head) in self.memory.symbols.bound or not self._reader().knows(head):
            return head
        return head if is_function and (self.context.defines or str(head) == "a(x)") else None

    def _is_unknown_moment(self, side: Tokens) -> bool:
        """Whether this is E[Y] or Var(Y), for a Y to which no formula has given a meaning."""
        is_moment = len(side) > 3 and _MOMENT.match(spelled(side)) and side[-1].sign in (")", "]")
        opening = next((k for k, token in enumerate(side) if token.sign in ("(", "[")), 0)
        if self.settings.is_strict or not is_moment or self._written(side)[1]:
            return False
        head = head_of(side[opening + 1 : -1])
        return head is not None and head.glyph.name not in "TKX" and not self._reader().knows(head)

    def _written(self, side: Tokens, is_general: bool = False) -> tuple[list[Token], list[Binding]]:
        return self.memory.symbols.written_out(side, is_general)

    def _definitions(self, statement: Statement) -> Generator[Part, None, int]:
        """Bind the paper's symbols that open a chain. Returns the place of the first side that is left."""
        heads: list[tuple[int, Head]] = []
        for place, sign in enumerate(statement.signs):
            head = self._own(statement.sides[place]) if sign.sign in ("=", APPROX) else None
            if head is None or self._is_claim_about(head, statement, place):
                break
            heads.append((place, head))
        for place, head in reversed(heads):
            earlier = self.memory.symbols.bound.get(str(head))
            again = self._link(statement, place, len(heads)) if earlier and not earlier.is_local else None
            again_read = again and self._part(again)
            part = self._bind(head, statement.sides[len(heads) :])
            if earlier and again_read and again_read.claim.statement is not None:
                anew = Excuse("skipped", f"it defines {head} anew, and not as {earlier.where} did")
                part = replace(again_read, excuse=anew, variants=())
            yield part
        return len(heads)

    def _is_claim_about(self, head: Head, statement: Statement, place: int) -> bool:
        """Whether a symbol that is bound already is spoken of here, and not defined anew."""
        written, used = self._written(statement.sides[place])
        own = next((each for each in used if each.head.glyph.name == head.glyph.name), None)
        if own is None or own.is_local or _BY_DEFINITION.fullmatch(statement.marks[place]):
            return False
        right, inside = self._written(statement.sides[place + 1])
        is_recent = own.passage == self.memory.passage.number
        if own in inside or (head.glyph.upper and not own.head.glyph.upper):
            return True
        if _VARIABLE.sub("t", str(own.head)) != _VARIABLE.sub(
            "t", str(head)
        ):  # the symbol at other arguments
            return (is_recent or not is_figure(right)) and self._reader().can_read(written)
        is_drawn = self.context.restates or statement.lead is Lead.ARROW or own.where == self._where
        return is_drawn and is_recent and not is_figure(right)

    @property
    def _where(self) -> str:
        return f"({self.name})" if self.name else "the text"

    def _bind(self, head: Head, sides: Sequence[Tokens]) -> Part:
        """A symbol stands for the number that ends its chain, or else for the first side that can be read."""
        bodies = [self._written(side)[0] for side in sides if side]
        if not bodies:
            return self._unread(Unread(head.glyph.at, "= lacks a side"))
        is_lifetime = str(head) in ("T", "K", "X") and re.search("[TKX]", spelled(bodies[0]))
        if is_lifetime and not re.fullmatch(r"[TK](_\{x\}|\(x\))", spelled(bodies[0])):
            return self._outcome("skipped", f"it defines {head}, which keeps its usual meaning")
        reader = self._reader()
        readable = (each for each in bodies if len(bodies) > 1 and reader.can_read(each))
        body = bodies[-1] if printed_number(bodies[-1]) else next(readable, bodies[0])
        trial = Symbols()
        trial.bind(head, body, self._where, self.memory.passage.number)
        if trial.written_out(body)[1]:
            self.memory.symbols.bound.pop(str(head), None)
            return self._outcome("skipped", f"it defines {head} by a recursion")
        self.memory.symbols.bind(head, body, self._where, self.memory.passage.number)
        return self._outcome("skipped", f"it defines {head}")

    def _link(self, statement: Statement, first: int, second: int, is_general: bool = False) -> _Link:
        left, right, sign = statement.sides[first], statement.sides[second], statement.signs[second - 1]
        (written_left, on_left), (written_right, on_right) = (
            self._written(side, is_general) for side in (left, right)
        )
        latex = f"{as_latex(left)} {sign.text} {as_latex(right)}"
        return _Link(
            written_left,
            sign,
            written_right,
            latex,
            on_left + on_right,
            statement,
            statement.marks[second - 1],
        )

    # Links

    def _judged(self, statement: Statement, place: int) -> Part:
        """A link is read in general. The values that its example has given to letters are a variant of it."""
        link = self._link(statement, place, place + 1)
        local = [each for each in link.used if each.is_local]
        if not local:
            return self._part(link)
        general, valued = (
            self._part(self._link(statement, place, place + 1, is_general=True)),
            self._part(link),
        )
        values = ", ".join(dict.fromkeys(f"{each.head} = {as_latex(each.body)}" for each in local))
        variants = [
            replace(each, basis=", ".join(filter(None, (values, each.basis))), variants=())
            for each in (valued, *valued.variants)
        ]
        if valued.claim.statement is None:
            return general
        if general.claim.statement is None:
            return replace(variants[0], variants=tuple(variants[1:]))
        if general.excuse is None and not has_data([statement.sides[place], statement.sides[place + 1]]):
            return general
        excuse = valued.excuse if valued.excuse and general.lacking else general.excuse or valued.excuse
        return replace(
            general, excuse=excuse, variants=(*variants, *general.variants), lacking=valued.lacking
        )

    def _part(self, link: _Link) -> Part:
        if link.sign.sign in _NO_CLAIMS:
            return self._outcome("skipped", _NO_CLAIMS[link.sign.sign], link.latex)
        if link.sign.sign == APPROX and (self.settings.is_strict or not printed_number(link.right)):
            return self._outcome(
                "undecided" if self.settings.is_strict else "skipped", excuses.APPROXIMATE.reason, link.latex
            )
        try:
            basis = (
                Basis(self.settings.model)
                if self.settings.model
                else self.memory.defaults.for_link([*link.left, link.sign, *link.right])
            )
            part, read = self._in_basis(link, basis)
        except Unread as error:
            if link.sign.sign == APPROX or self.context.supposes:
                return Part(
                    Claim(self.name, latex=link.latex),
                    excuses.APPROXIMATE if link.sign.sign == APPROX else excuses.SUPPOSED,
                )
            return self._unread(error, link.latex)
        except InputError as error:
            return self._unread(
                Unread(link.sign.at, str(error), A_MODEL if "model" in str(error) else ""), link.latex
            )
        if self.settings.is_strict:
            return part
        remarks = " ".join([*link.statement.remarks, link.mark])
        passage = self.memory.passage
        variants = list(passage.with_values(part, read, self.context))
        variants += self._with_ranges(part, read)
        is_law = read.is_value_of_a_symbol() and spelled(link.left).startswith(r"\mu") and passage.law is None
        if has_abstract_rate(sp.Tuple(*read.relation.args)) and self.settings.model is None and not is_law:
            for other in passage.laws_for(read, self.context, remarks):
                with suppress(Unread, InputError):
                    variant, in_law = self._in_basis(link, other)
                    variants += [variant, *passage.with_values(variant, in_law, self.context)]
        if read.is_value_of_a_symbol() and read.is_alone:
            self._remember(link, read, any(each.excuse is None for each in variants))
        reason = part.excuse.reason if part.excuse else ""
        lacking = read.lone_letters() if "not defined" in reason else [A_MODEL] if "model" in reason else []
        return replace(part, variants=tuple(variants), lacking=tuple(lacking))

    def _in_basis(self, link: _Link, basis: Basis) -> tuple[Part, excuses.Link]:
        reader, statement = self._reader(basis.model), link.statement
        reader.distinct = side_conditions.distinct_states(statement.conditions)
        is_approximate = link.sign.sign == APPROX
        relations = reader.relations(
            link.left, replace(link.sign, text="=") if is_approximate else link.sign, link.right
        )
        has_omega = basis.model is one_life() and OMEGA.name in reader.letters
        if has_omega and (endless := without_limiting_age(relations[0])) is not None:
            relations, basis = (endless,), replace(basis, name="nobody lives to omega")
        remarks = " ".join([*statement.remarks, link.mark])
        read = excuses.Link(link.left, link.right, relations[0], reader, len(statement.signs) == 1)
        assumed = basis.assumed_for(sp.Tuple(*relations))
        assumed += [side_conditions.solved(reader.assumption(each)) for each in self.settings.assume]
        excuse = excuses.APPROXIMATE if is_approximate else None
        for condition in statement.conditions:
            try:
                assumed += side_conditions.assumptions(
                    reader, self._written(condition)[0], bool(words.WHOLE.search(remarks))
                )
            except Unread as error:
                if self.settings.is_strict:
                    raise
                excuse = excuse or Excuse(
                    "undecided", f"its condition {as_latex(condition)} is not read: {error.cause}"
                )
        reader.valued |= {each.lhs for each in assumed if isinstance(each, sp.Eq) and each.rhs.is_number}
        if not self.settings.is_strict:
            excuse = (
                excuse or excuses.excuse_for(read, self.context, remarks) or self._doubt(link, read, basis)
            )
        claim = Claim(
            self.name,
            relations[0] if len(relations) == 1 else sp.Tuple(*relations),
            tuple(assumed),
            latex=link.latex,
            model=basis.model,
            parameters=reader.parameters,
            definitions=reader.names.definitions,
            conventions=self.settings.conventions,
        )
        rounding = None
        if len(relations) == 1 and isinstance(relations[0], sp.Eq) and (read.is_example or is_approximate):
            rounding = rounding_of(reader, link.left, link.right, is_approximate)
        return Part(claim, excuse, rounding, basis=basis.name), read

    def _doubt(self, link: _Link, read: excuses.Link, basis: Basis) -> Excuse | None:
        """What we have had to guess, and may have guessed wrong."""
        for binding in link.used:
            is_recent = binding.passage == self.memory.passage.number
            is_sure = binding.where == self._where or (
                not binding.is_local and (is_recent or not binding.is_repeated)
            )
            if not is_sure:
                return Excuse(
                    "undecided", f"it fails if {binding.head} is still what {binding.where} made it"
                )
        if not basis.is_certain:
            return Excuse(
                "undecided", f"it fails on a basis that was guessed ({basis.name}); give it a model"
            )
        columns = [
            each.function[0] for each in read.relation.atoms(Quantity) if each.function in ("Rx", "Sx", "Cx")
        ]
        if columns and not self.memory.defaults.has_commutation:
            return Excuse(
                "undecided",
                f"it fails if {columns[0]}_x is the commutation function, and the paper has no D_x",
            )
        is_qualified = (
            link.mark and not _BY_DEFINITION.fullmatch(link.mark) and not re.search("[0-9?]", link.mark)
        )
        if is_qualified and basis.name == "":
            return Excuse(
                "undecided", f"it is claimed only under '{link.mark}', and does not hold in general"
            )
        if any(re.search(r"\\%|@", each) for each in link.statement.remarks):
            return Excuse("undecided", "a remark gives it a rate of interest of its own")
        return None

    def _with_ranges(self, part: Part, read: excuses.Link) -> list[Part]:
        """The link under the conditions that its sentence puts in words, as in "for 0 < t < 1"."""
        assumed: list[sp.Basic] = []
        for latex in words.formulas(self.context.lead + self.context.rest):
            with suppress(Misread, Unread):
                tokens = display_tokens(latex, self.settings.decimal)[1]
                if side_conditions.is_condition(tokens):
                    assumed += side_conditions.assumptions(read.reader, tokens)
        free = read.relation.free_symbols | {delta}
        assumed = [each for each in assumed if each.free_symbols and each.free_symbols <= free]
        if not assumed:
            return []
        return [
            replace(
                part,
                claim=part.claim.assuming(*assumed),
                basis=f"{', '.join(map(str, assumed))}, from the text",
            )
        ]

    def _remember(self, link: _Link, read: excuses.Link, follows_a_law: bool) -> None:
        """A given value or a law of mortality holds to the end of its section."""
        passage, (symbol, value) = self.memory.passage, read.relation.args
        is_new_law = not follows_a_law or spelled(link.left).startswith(r"\mu") or self.context.supposes
        if (
            is_new_law
            and self.settings.model is None
            and (rate := force_given_by(link.left, value)) is not None
        ):
            with suppress(InputError):
                passage.law = law(rate, f"the law of mortality in {self._where}")
        elif not value.free_symbols:
            passage.give(side_conditions.solved(sp.Eq(symbol, value, evaluate=False)))
