"""What all actuarial symbols have: states, ages, times and keywords."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.model import Model
from symbolic.model.variables import duration, n, t, x
from symbolic.quantities.catalogue import QUANTITIES
from symbolic.quantities.node import Quantity
from symbolic.quantities.notation import conventions
from symbolic.reading.latex import comparisons, keywords
from symbolic.reading.latex.actuarial.statuses import (
    JOINT,
    SimpleStatus,
    Status,
    StatusReader,
    as_joint,
    is_several,
)
from symbolic.reading.latex.compounds import COMPOUND, VARYING
from symbolic.reading.latex.glyphs import Glyph
from symbolic.reading.latex.keywords import KeywordValue
from symbolic.reading.latex.reader import Reader
from symbolic.reading.latex.states import Place, States
from symbolic.reading.latex.survey import mentions
from symbolic.reading.latex.tokens import (
    Misread,
    Token,
    Tokens,
    closing,
    outside,
    spelled,
    split,
    without_leading,
)

_YOUNGEST = 15
"""A smaller number as a subscript is more likely a count, of premiums or causes, than an age."""
_YOUNGEST_PARTNER = 40
"""A smaller number after a life, as in x:20, may be a term that has lost its angle."""


class Varying(NamedTuple):
    """Whether a benefit `rises` or falls, and in how many `steps` a year; None if continuously."""

    rises: bool
    steps: sp.Expr | None
    level_after: sp.Expr = sp.oo


class SymbolReader:
    """Reads one symbol. The `read` of a subclass returns None where the symbol is not of its kind.

    A superscript that holds no states is left in `power`.
    """

    def __init__(self, parser: Reader, model: Model, glyph: Glyph) -> None:
        self.parser, self.model = parser, model
        self.varying: Varying | None = None
        self.glyph = glyph = self._principal(glyph) if glyph.letter.font == COMPOUND else glyph
        self.states = States(model, parser.indices)
        self.life = conventions.single_life(model)
        self.letter = f"{glyph.accent} {glyph.name}".strip()
        self.power: Tokens = ()
        self.given: dict[str, KeywordValue] | None = None

    def read(self) -> sp.Expr | None:
        return None

    def _principal(self, glyph: Glyph) -> Glyph:
        """(IA) as A, with a note of how it varies, and (aq)^d as q^{(d)}."""
        word, at = glyph.letter.text, glyph.at
        if (match := VARYING.fullmatch(word)) is None:
            cause = glyph.upper or [Token(r"\tau", at)]
            return replace(
                glyph, letter=Token(word[2:-1], at), upper=[Token("(", at), *cause, Token(")", at)]
            )
        bar, barred, direction, steps, accent, accented, letter = match.groups()
        own = self.parser.value([Token(sign, at) for sign in steps or "1"])
        self.varying = Varying((barred or direction) == "I", None if bar else own)
        if glyph.letter.inner:
            if not self.varying.rises:
                raise InputError(f"{word} is not understood; only an increasing benefit can level off")
            self.varying = self.varying._replace(level_after=self.parser.value(glyph.letter.inner))
        return replace(glyph, letter=Token(accented or letter, at), accent=f"\\{accent}" if accent else "")

    def build(self, function: str, *arguments: object, **shown: object) -> sp.Expr:
        """A quantity, with the keywords in the bracket after its symbol."""
        if self.given is None:
            self.given = keywords.following(self.parser)
        if twice := [key for key in self.given if key in shown and key != "end"]:
            raise InputError(f"the symbol already says what {twice[0]} is")
        return QUANTITIES[function].build(self.model, *arguments, **shown | self.given)

    def call(self, function: str, parts: list[Tokens]) -> sp.Expr:
        """A quantity from the tokens of its positional arguments."""
        signature = QUANTITIES[function]
        if not signature.required <= len(parts) <= len(signature.arguments):
            raise InputError(f"expected {function}({', '.join(signature.arguments)})")
        kinds = zip(signature.arguments, parts, strict=False)
        return self.build(function, *(self.argument(kind, part) for kind, part in kinds))

    def argument(self, kind: str, tokens: Tokens) -> object:
        """A positional argument of a quantity, of the `kind` that its signature gives."""
        if kind == "formula":
            return self.parser.value(tokens)
        if kind == "condition":
            return comparisons.condition(self.parser, tokens)
        if kind == "formulas":
            is_list = tokens[0].sign == "[" and closing(tokens, 0) == len(tokens) - 1
            return [self.parser.value(part) for part in split(tokens[1:-1] if is_list else tokens, ",")]
        if kind in conventions.NAMED_ARGUMENTS:
            is_set = tokens[0].sign == r"\{"
            return list(map(spelled, split(tokens[1:-1], ","))) if is_set else spelled(tokens)
        return self.states.require(tokens, by_name=True)

    # Ages

    def age(self, tokens: Tokens) -> tuple[sp.Expr, sp.Expr]:
        """The age at issue and the time since then, from x + t or [x] + t."""
        if tokens[0].sign != "[":
            return conventions.split_age(self.parser.value(tokens))
        end = closing(tokens, 0)
        later = tokens[end + 1 :]
        if later and later[0].sign not in "+-":
            raise Misread(later[0].at, "expected + after a select age")
        return self.parser.value(tokens[1:end]), self.parser.value(later) if later else sp.S.Zero

    def issue_ages(self, part: SimpleStatus, elapsed: sp.Expr = sp.S.Zero) -> tuple[list[sp.Expr], sp.Expr]:
        """The ages at which a status is valued, and the time since selection where the model keeps that apart."""
        pairs = [self.age(life) for life in part.lives]
        if conventions.depends_on_age_alone(self.model):
            return [issue + later + elapsed for issue, later in pairs], sp.S.Zero
        for life, (_, later) in zip(part.lives, pairs, strict=True):
            if later != 0 and (life[0].sign != "[" or self.life is None):
                raise InputError(
                    f"in this model a value at the age {spelled(life)} also depends on the time since issue; "
                    f"write [{spelled(life)}] for a new policy, or use a contract's reserve"
                )
        if len({later for _, later in pairs}) > 1:
            raise InputError(f"the lives of {self.glyph} must have been selected at the same time")
        return [issue for issue, _ in pairs], pairs[0][1] + elapsed

    # Statuses

    def status(self, tokens: Tokens, mark: int | None = None) -> Status:
        if not tokens:
            raise InputError(f"{self.glyph} needs an age")
        status = StatusReader(self.parser.value, bare_terms=self.life is not None).read(tokens, mark)
        last = split(tokens, ":", ",")[1:][-1:]
        if last and spelled(last[0]).isdigit() and int(spelled(last[0])) < _YOUNGEST_PARTNER:
            number = spelled(last[0])
            self.parser.doubt(
                self.glyph.at,
                rf"in {self.glyph}, is {number} an age or a term? Write [{number}], or \overline{{{number}}}|",
            )
        return status

    def summed_over(self, status: Status, value: Callable[[SimpleStatus], sp.Expr]) -> sp.Expr:
        """The signed sum of `value` over the simple parts of a status."""
        if not all(part.lives for part in status.parts):
            self.given = {}  # keywords would not reach a term certain
        return sp.Add(*(part.sign * value(part) for part in status.parts))

    def on_lives(
        self, function: str, states: tuple[Place | None, ...], kind: str, ages: list[sp.Expr], **shown: object
    ) -> sp.Expr:
        """A quantity on one or several lives. In a model of a couple, they are its x and y."""
        first, *others = ages
        if others and self.life is None:
            if kind != JOINT or len(others) > 1:
                raise InputError(f"{self.glyph} is about several lives, so it needs a model of one life")
            if "y" not in self.model.parameters:
                raise InputError(
                    f"{self.glyph} is about several lives, so it needs a model of one life; "
                    "or, if the states are those of a couple, y = {} under [parameters] for the second age"
                )
            return self.build(function, *states, x=first, y=others[0], **shown)
        value = self.build(function, *states, x=first, **shown)
        return QUANTITIES[kind].build(self.model, value, others) if others else value

    def density(self, kind: str, ages: list[sp.Expr], since: sp.Expr, time: sp.Expr) -> sp.Expr:
        """The density of the time until a status fails, counted from `since`."""
        cause = self.exits if len(self.exits) == 1 else []
        terms = []
        for sign, group in as_joint(kind, ages):
            survival = self.on_lives("p", (self.life, self.life), JOINT, group, start=since, t=since + time)
            force = self.on_lives("intensity", (self.life, *cause), JOINT, group, t=since + time)
            terms.append(sign * survival * force)
        return sp.Add(*terms)

    def prefix(self) -> list[Tokens]:
        """The deferment and the term before a symbol, between bars. On the Continent the bar is often a slash."""
        before = self.glyph.before
        parts = split(before, "/")
        if len(parts) == 2 and not outside(before, "|"):
            if not all(parts):
                return parts
            if spelled(parts[1]) in ("n", "t") and self.glyph.name != "p":
                self.parser.doubt(
                    self.glyph.at, f"in {self.glyph}, is / a division or a deferment? Write \\frac, or |"
                )
        return split(before, "|")

    # Superscripts

    def order_above(self, upper: Tokens) -> tuple[int | None, Tokens]:
        """The 1 that is set as a superscript for want of a place over the first life, and what is left."""
        lower = self.glyph.lower
        if spelled(upper[:2]) not in ("1", "1(", "1,") or not is_several(lower):
            return None, upper
        if upper[0].space:
            raise InputError(r"is the 1 over the life or the term? Write \overset{1}{x}, or {}_nE_x")
        part = self.status(lower).parts[0]
        if part.kind == JOINT and len(part.lives) > 1 and part.term != sp.oo:
            raise InputError(r"is the 1 over one life or over all? Write \overset{1}{x}y, or \overset{1}{xy}")
        return 1, without_leading(upper[1:], ",")

    def frequency(self, upper: Tokens) -> tuple[sp.Expr | None, Tokens]:
        """The (m) of a superscript, and what is left."""
        if not upper or upper[0].sign != "(":
            return None, upper
        end = closing(upper, 0)
        inside, rest = upper[1:end], without_leading(upper[end + 1 :], ",")
        if spelled(inside) == r"\tau":
            return None, rest
        if self.glyph.accent == r"\bar":
            raise InputError(f"{self.glyph} is continuous and has no frequency; its states take no brackets")
        is_cause = self.glyph.name == "A" and self.life and len(self.exits) > 1 and not rest
        if is_cause and self.states.find(inside) in self.exits:
            self.parser.doubt(
                self.glyph.at,
                f"in {self.glyph}, is {spelled(inside)} a cause or a frequency? Give both states",
            )
        return self.parser.value(inside), rest

    def force_at(self, rate: Tokens) -> sp.Expr:
        """The force of interest for the rate that a symbol shows. A δ is a force already."""
        value = self.parser.value(rate)
        if mentions(rate, r"\delta"):
            return value
        return (1 + value).exp if isinstance(1 + value, sp.exp) else sp.log(1 + value)

    def at_force(self, force: sp.Expr) -> dict[str, sp.Expr]:
        return {} if force == self.model.force else {"force_of_interest": force}

    def origin(self) -> tuple[Place, ...]:
        """The state of a life table's symbol, and the states that it counts, if it names any."""
        upper = self.glyph.upper
        if (inner := unbracketed(upper)) is not upper:
            if self.life is not None and (state := self.states.find(inner)) not in (None, self.life):
                return self.life, state
            return (self.life,) if self.life and spelled(inner) == r"\tau" else (self.states.require(inner),)
        source, target = self.ends(upper, [])
        return (source, target) if target else (source,)

    def ends(self, tokens: Tokens, targets: list[str]) -> tuple[str, Place]:
        """The two states in a superscript. A single life needs none."""
        pair = self.states.pair(tokens) if tokens else None
        if pair is not None:
            return pair
        if self.life is None or len(tokens) > 1 or (tokens and tokens is not self.glyph.upper):
            raise self.states.refusal(self.glyph, tokens)
        self.power = tokens
        return self.life, targets

    @property
    def only_life(self) -> str:
        """The state of the living, for a symbol that is read only in a model of one life."""
        assert self.life is not None
        return self.life

    @property
    def exits(self) -> list[str]:
        return [state for state in self.model.states if state != self.life]

    @property
    def alive(self) -> list[str]:
        return [self.life] if self.life else []

    def in_time(self, time: sp.Expr, quantity: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """A quantity at `time`, differentiated once for each prime and for a dot."""
        order = self.glyph.primes + (self.glyph.accent == r"\dot")
        return self.parser.primed(quantity(t), order, {t: time}) if order else quantity(time)

    def times_in_bracket(self) -> list[sp.Expr]:
        """Take the bracket after a symbol that shows no time, as in μ(x + t) or p(s, t), unless it is a factor."""
        parser, inside = self.parser, self.parser.upcoming_bracket()
        if not inside or outside(inside, "=") or parser.tokens[parser.place].space:
            return []
        values = [parser.value(part) for part in split(inside, ",")]
        if sp.Tuple(*values).has(Quantity):
            return []
        first, times = values[0], {x, t, n, duration, *parser.bound.values()}
        is_sum = all(term.as_coeff_Mul()[1].is_Atom for term in sp.Add.make_args(first))
        if not (len(values) > 1 or first.is_Atom or (is_sum and first.free_symbols & times)):
            raise InputError(f"is ({spelled(inside)}) the time of {self.glyph}, or a factor? Write the time")
        parser.bracket()
        return values


def is_an_age(tokens: Tokens) -> bool:
    """Whether a subscript is a number that is too large to be counting premiums or causes."""
    return spelled(tokens).isdigit() and int(spelled(tokens)) >= _YOUNGEST


def is_rate(tokens: Tokens) -> bool:
    """Whether a superscript is a rate of interest such as 4% or 0.04."""
    return bool(re.fullmatch(r"[0-9.]+\\%|0\.[0-9]+", spelled(tokens)))


def unbracketed(tokens: Tokens) -> Tokens:
    is_bracketed = bool(tokens) and tokens[0].sign == "(" and closing(tokens, 0) == len(tokens) - 1
    return tokens[1:-1] if is_bracketed else tokens


def unmarked(tokens: Tokens) -> Tokens:
    """States without the line over or under them that means staying."""
    return tokens[1].inner if len(tokens) == 2 and tokens[0].sign in (r"\bar", r"\underline") else tokens
