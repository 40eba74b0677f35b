"""The nodes that carry a condition: a choice of branches, what may be taken as given, and what must be shown."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from symbolic.verification.proofs.nodes import NUDGE, SLANT, Node, head_of, put
from symbolic.verification.proofs.sign_sets import ANY, NONNEGATIVE, Signs


class _Branching(Node):
    @property
    def margin(self) -> sp.Expr:
        return self.args[1]

    @property
    def then(self) -> sp.Expr:
        return self.args[2]

    @property
    def otherwise(self) -> sp.Expr:
        return self.args[3]

    @property
    def signs(self) -> Signs:
        return frozenset(self.payload[0])


class Cases(_Branching):
    """Arguments: a margin, the value where the margin's sign is among `signs`, and the value elsewhere.

    If it is `continuous`, both values agree where the margin is 0.
    """

    @staticmethod
    def of(
        margin: sp.Expr, signs: Signs, then: sp.Expr, otherwise: sp.Expr, continuous: bool = False
    ) -> sp.Expr:
        if margin.is_Rational or margin in (sp.oo, -sp.oo):
            return then if sp.sign(margin) in signs else otherwise
        if margin.is_Add and (endless := {sp.oo, -sp.oo} & set(margin.args)):
            return Cases.of(endless.pop(), signs, then, otherwise)
        if then == otherwise:
            return then
        return Cases(head_of((tuple(sorted(signs)), continuous)), margin, then, otherwise)

    @property
    def continuous(self) -> bool:
        return self.payload[1]

    def with_args(self, args: list[sp.Expr]) -> sp.Expr:
        return Cases.of(args[1], self.signs, args[2], args[3], self.continuous)


class Kink(_Branching):
    """`Cases` read just beside a point: where the margin is 0, its `slope` towards that side decides.

    If the margin is `straight`, a slope of 0 means that it stays 0.
    """

    @staticmethod
    def of(
        margin: sp.Expr, signs: Signs, then: sp.Expr, otherwise: sp.Expr, slope: sp.Expr, straight: bool
    ) -> sp.Expr:
        return Kink(head_of((tuple(sorted(signs)), straight)), margin, then, otherwise, slope)

    @property
    def slope(self) -> sp.Expr:
        return self.args[4]

    @property
    def straight(self) -> bool:
        return self.payload[1]


def larger(first: sp.Expr, second: sp.Expr) -> sp.Expr:
    return first if first == second else Cases.of(first - second, NONNEGATIVE, first, second, True)


def smaller(first: sp.Expr, second: sp.Expr) -> sp.Expr:
    return first if first == second else Cases.of(second - first, NONNEGATIVE, first, second, True)


@dataclass(frozen=True)
class Condition:
    """`value` has one of `signs`; or, by `kind`, it is a whole number, or a limit that is finite.

    One of the kind "case" is a sign that the search has chosen, not one that the statement implies.
    """

    value: sp.Expr
    signs: Signs = ANY
    kind: str = "sign"

    def changed(self, values: Mapping[sp.Symbol, sp.Expr]) -> "Condition":
        return Condition(put(self.value, values), self.signs, self.kind)


class Given(Node):
    """A value that has a meaning only under some conditions, which may therefore be taken as given."""

    @staticmethod
    def of(value: sp.Expr, *conditions: Condition) -> sp.Expr:
        if not conditions:
            return value
        kinds = tuple((tuple(sorted(condition.signs)), condition.kind) for condition in conditions)
        return Given(head_of(kinds), value, *(condition.value for condition in conditions))

    @property
    def conditions(self) -> list[Condition]:
        pairs = zip(self.args[2:], self.payload, strict=True)
        return [Condition(value, frozenset(signs), kind) for value, (signs, kind) in pairs]


class Provided(Node):
    """A value that is right only if its `subject` passes a `question`, which its normal form therefore asks.

    Rewriting passes the subject by, but for substitution.
    """

    bound, unbound_places = frozenset({NUDGE, SLANT}), 2
    SMOOTH, EXCHANGE, POSITIVE = "smooth", "exchange", "positive"
    LIMIT, CONVERGES, VANISHES, RIEMANN = "limit", "converges", "vanishes", "Riemann"

    @staticmethod
    def of(value: sp.Expr, question: str, subject: sp.Expr, stands_for: sp.Expr | None = None) -> sp.Expr:
        """Equal nodes cancel unasked. So if the subject does not say what the value `stands_for`, that is noted."""
        return Provided(head_of((question, stands_for)), value, subject)

    @property
    def question(self) -> str:
        return self.payload[0]

    @property
    def subject(self) -> sp.Expr:
        return self.args[2]

    @property
    def parts(self) -> tuple[sp.Expr, ...]:
        return self.args[:2]


class Jointly(Node):
    """Within the subject of a question: a formal derivative, and the function that it was taken of.

    The derivative is right near a point only if that function is smooth there too.
    """
