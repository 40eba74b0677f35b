"""What all actuarial symbols have: states, ages, times and keywords."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.model import Model
from symbolic.model.variables import duration, n, t, x
from symbolic.quantities.catalogue import QUANTITIES
from symbolic.quantities.node import Quantity
from symbolic.quantities.notation import conventions
from symbolic.reading.latex import keywords
from symbolic.reading.latex.glyphs import Glyph
from symbolic.reading.latex.reader import Reader
from symbolic.reading.latex.states import States
from symbolic.reading.latex.tokens import Misread, Tokens, closing, outside, spelled, split


class Symbols:
    """Reads one symbol. The `read` of a subclass returns None where the symbol is not of its kind.

    A superscript that holds no states is left in `power`.
    """

    def __init__(self, parser: Reader, model: Model, glyph: Glyph) -> None:
        self.parser, self.model, self.glyph = parser, model, glyph
        self.states = States(model, parser.indices)
        self.life = conventions.single_life(model)
        self.letter = f"{glyph.accent} {glyph.name}".strip()
        self.power: Tokens = ()
        self.given: dict[str, Any] | None = None

    def build(self, function: str, *arguments: Any, **shown: Any) -> sp.Expr:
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

    def argument(self, kind: str, tokens: Tokens) -> Any:
        if kind == "formula":
            return self.parser.value(tokens)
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

    def issue_age(self, tokens: Tokens) -> sp.Expr:
        if not tokens:
            raise InputError(f"{self.glyph} needs an age")
        issue, later = self.age(tokens)
        if later != 0 and not conventions.depends_on_age_alone(self.model):
            raise InputError(
                f"in this model a value at the age {spelled(tokens)} also depends on the time since issue; "
                f"write [{spelled(tokens)}] for a new policy, or use a contract's reserve"
            )
        return issue + later

    def ends(self, tokens: Tokens, targets: list[str]) -> tuple[str, Any]:
        """The two states in a superscript. A single life needs none."""
        pair = self.states.pair(tokens) if tokens else None
        if pair is not None:
            return pair
        if self.life is None or len(tokens) > 1 or (tokens and tokens is not self.glyph.upper):
            raise self.states.refusal(self.glyph, tokens)
        self.power = tokens
        return self.life, targets

    @property
    def exits(self) -> list[str]:
        return [state for state in self.model.states if state != self.life]

    @property
    def alive(self) -> list[str]:
        return [self.life] if self.life else []

    def in_time(self, time: sp.Expr, quantity: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        order = self.glyph.primes + (self.glyph.accent == r"\dot")
        return self.parser.primed(quantity(t), order, {t: time}) if order else quantity(time)

    def clock(self) -> list[sp.Expr]:
        """Take the bracket after a symbol that shows no time, as in μ(x + t) or p(s, t), unless it is a factor."""
        parser, inside = self.parser, self.parser.upcoming_bracket()
        if not inside or outside(inside, "=") or parser.tokens[parser.place].space:
            return []
        values = [parser.value(part) for part in split(inside, ",")]
        if sp.Tuple(*values).has(Quantity):
            return []
        first, times = values[0], {x, t, n, duration, *parser.bound.values()}
        is_sum = all(each.as_coeff_Mul()[1].is_Atom for each in sp.Add.make_args(first))
        if not (len(values) > 1 or first.is_Atom or (is_sum and first.free_symbols & times)):
            raise InputError(f"is ({spelled(inside)}) the time of {self.glyph}, or a factor? Write the time")
        parser.bracket()
        return values


def unbracketed(tokens: Tokens) -> Tokens:
    is_bracketed = bool(tokens) and tokens[0].sign == "(" and closing(tokens, 0) == len(tokens) - 1
    return tokens[1:-1] if is_bracketed else tokens
