"""The few functions that quantities are made of in a proof, with substitution that respects their variables.

Times are positions on a life's own axis, which is its age wherever the intensities depend on age.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import sympy as sp

from symbolic.model.graph import Edge
from symbolic.model.nodes import AbstractRate, Applied, Differentiable, Head, power
from symbolic.model.tables import TableForce
from symbolic.verification.proofs.polynomials import multiplied

Signs = frozenset[int]
NEGATIVE, NIL, POSITIVE = frozenset({-1}), frozenset({0}), frozenset({1})
NONNEGATIVE, NONPOSITIVE, NONZERO, ANY = (
    NIL | POSITIVE,
    NIL | NEGATIVE,
    NEGATIVE | POSITIVE,
    frozenset({-1, 0, 1}),
)
RELATIONS = {"==": NIL, "!=": NONZERO, ">": POSITIVE, ">=": NONNEGATIVE, "<": NEGATIVE, "<=": NONPOSITIVE}

# No name that a user can declare starts with an underscore.
POSITION = sp.Symbol("_position")
CLOCK = sp.Symbol("_clock")
DISCOUNTED = "_discounted"
"""The target of an intensity that stands for interest."""
HORIZON = sp.Symbol("_horizon")
"""Stands for infinity: a term that is larger than every other time, and is let grow at the end."""
NUDGE = sp.Symbol("_nudge")
"""A small change of the symbol by which a derivative is taken."""
SLANT = sp.Symbol("_slant")
"""The ratio of the changes of two symbols, in a derivative of a derivative."""
ENTIRE = (sp.exp, sp.erf, sp.erfc, sp.sin, sp.cos)
"""The functions that are smooth on the whole line."""


class Node(Applied):
    bound: ClassVar[frozenset[sp.Symbol]] = frozenset()

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set(free(self))


class Accumulation(Node):
    """Arguments: the body, its variable, and the ends of its range."""

    @property
    def body(self) -> sp.Expr:
        return self.args[0]

    @property
    def variable(self) -> sp.Symbol:
        return self.args[1]

    @property
    def low(self) -> sp.Expr:
        return self.args[2]

    @property
    def high(self) -> sp.Expr:
        return self.args[3]

    def at(self, point: sp.Expr) -> sp.Expr:
        return put(self.body, {self.variable: point})


class Area(Accumulation):
    """An integral."""


class Series(Accumulation):
    """A sum in steps of 1 from `low`, up to but without `high`."""


class Probability(Node):
    """The probability of being in `target` at `end`, from `source` at `start`, in a Markov chain.

    Its further arguments are the intensities of its edges, as formulas in `POSITION`.
    """

    bound = frozenset({POSITION})

    @staticmethod
    def of(source: str, target: str, start: sp.Expr, end: sp.Expr, rates: Mapping[Edge, sp.Expr]) -> sp.Expr:
        """The node on the part of the graph that lies between its two states."""
        head = _route(source, target, tuple(edge for edge, rate in rates.items() if rate is not sp.S.Zero))
        if head is None or not head.payload[2]:
            return sp.S.Zero if head is None else sp.S.One
        return Probability(head, start, end, *(rates[edge] for edge in head.payload[2]))

    @property
    def source(self) -> str:
        return self.payload[0]

    @property
    def target(self) -> str:
        return self.payload[1]

    @property
    def start(self) -> sp.Expr:
        return self.args[1]

    @property
    def end(self) -> sp.Expr:
        return self.args[2]

    @property
    def rates(self) -> dict[Edge, sp.Expr]:
        return dict(zip(self.payload[2], self.args[3:], strict=True))

    @property
    def states(self) -> list[str]:
        return sorted({self.source, self.target, *(edge[0] for edge in self.payload[2])})

    def between(self, source: str, target: str, start: sp.Expr, end: sp.Expr) -> sp.Expr:
        return Probability.of(source, target, start, end, self.rates)

    def flows(self, point: sp.Expr) -> Iterator[tuple[Any, Any, sp.Expr]]:
        for (source, target), rate in self.rates.items():
            yield source, target, put(rate, {POSITION: point})


@lru_cache(4096)
def _route(source: str, target: str, edges: tuple[Edge, ...]) -> Head | None:
    between = reach(source, edges) & reach(target, tuple((b, a) for a, b in edges))
    kept = tuple(sorted((edge for edge in edges if edge[0] in between), key=str))
    return Head((source, target, kept)) if between else None


_head = lru_cache(4096)(Head)


@lru_cache(4096)
def reach(state: str, edges: tuple[Edge, ...]) -> frozenset[str]:
    reached, waiting = {state}, [state]
    while waiting:
        source = waiting.pop()
        new = {b for a, b in edges if a == source and b is not None} - reached
        reached |= new
        waiting += new
    return frozenset(reached)


def placeholder(state: str) -> sp.Symbol:
    return sp.Symbol(f"_share {state}")


class Level(Node):
    """A population's share in `state` at `time`.

    Its further arguments are the initial shares, then the intensities in `CLOCK` and the `placeholder`s.
    """

    @property
    def state(self) -> str:
        return self.payload[0]

    @property
    def states(self) -> tuple[str, ...]:
        return self.payload[1]

    @property
    def time(self) -> sp.Expr:
        return self.args[1]

    @property
    def initial(self) -> sp.Expr:
        return self.args[2 + self.states.index(self.state)]

    @property
    def rates(self) -> dict[Edge, sp.Expr]:
        return dict(zip(self.payload[2], self.args[2 + len(self.states) :], strict=True))

    @property
    def bound(self) -> frozenset[sp.Symbol]:  # type: ignore[override]
        return frozenset({CLOCK, *map(placeholder, self.states)})

    def other(self, state: str, time: sp.Expr) -> sp.Expr:
        return Level(_head((state, *self.payload[1:])), time, *self.args[2:])

    def change(self) -> sp.Expr:
        """The right side of its differential equation."""
        now = {placeholder(state): self.other(state, self.time) for state in self.states} | {CLOCK: self.time}
        return sp.Add(
            *(
                (1 if target == self.state else -1) * put(rate * (placeholder(source) if source else 1), now)
                for (source, target), rate in self.rates.items()
                if self.state in (source, target)
            )
        )


@dataclass(frozen=True)
class Law:
    """The formula of an intensity in `CLOCK`: as the model has it, and `written` in nodes if that can be done."""

    formula: sp.Expr
    written: sp.Expr | None

    @property
    def slots(self) -> list[sp.Symbol]:
        return [CLOCK, *sorted(free(self.formula) - {CLOCK}, key=str)]


class Rate(Differentiable):
    """An intensity whose formula the argument does not use: a non-negative function of its values."""

    @property
    def law(self) -> Law:
        return self.payload[0]


class Opaque(Node):
    """A value of which only this is used: it is a function of its arguments, and it is not negative."""


class Occupancy(Opaque):
    """A probability in a model with durations and cycles."""


class Odds(Opaque):
    """q/(1 - q) for one year of a life table. It is positive: q = 0 and q = 1 are reached as limits."""


class TableEntry(Differentiable):
    """A life table's force by its own entries, where `TableForce` stands for any force."""


class Remainder(Node):
    """A value to infinity, less that value up to the horizon. Its arguments are the horizon and its symbols."""


class Origin(Node):
    """An age at issue on which a value does not depend. It only lines the value up with others."""


PERIODS = Head("periods")
"""The head of the `Count` of the periods that a cover has begun. On a date, the next one is still empty."""


class Count(Node):
    """A number of payment dates. A value has no derivative on such a date, so it counts as a constant."""


RATES = (Rate, AbstractRate, TableForce)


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
        return Cases(_head((tuple(sorted(signs)), continuous)), margin, then, otherwise)

    @property
    def continuous(self) -> bool:
        return self.payload[1]


class Kink(_Branching):
    """`Cases` read just beside a point: where the margin is 0, its `slope` towards that side decides.

    If the margin is `straight`, a slope of 0 means that it stays 0.
    """

    @staticmethod
    def of(
        margin: sp.Expr, signs: Signs, then: sp.Expr, otherwise: sp.Expr, slope: sp.Expr, straight: bool
    ) -> sp.Expr:
        return Kink(_head((tuple(sorted(signs)), straight)), margin, then, otherwise, slope)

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
        return Given(_head(kinds), value, *(condition.value for condition in conditions))

    @property
    def conditions(self) -> list[Condition]:
        pairs = zip(self.args[2:], self.payload, strict=True)
        return [Condition(value, frozenset(signs), kind) for value, (signs, kind) in pairs]


class Provided(Node):
    """A value that is right only if its `subject` passes a `question`, which its normal form therefore asks.

    Rewriting passes the subject by, but for substitution.
    """

    SMOOTH, EXCHANGE, POSITIVE = "smooth", "exchange", "positive"
    LIMIT, CONVERGES, VANISHES, RIEMANN = "limit", "converges", "vanishes", "Riemann"

    @staticmethod
    def of(value: sp.Expr, question: str, subject: sp.Expr, stands_for: sp.Expr | None = None) -> sp.Expr:
        """Equal nodes cancel unasked. So if the subject does not say what the value `stands_for`, that is noted."""
        return Provided(_head((question, stands_for)), value, subject)

    @property
    def question(self) -> str:
        return self.payload[0]

    @property
    def subject(self) -> sp.Expr:
        return self.args[2]


class Jointly(Node):
    """Within the subject of a question: a formal derivative, and the function that it was taken of.

    The derivative is right near a point only if that function is smooth there too.
    """


@lru_cache(1 << 13)
def free(expr: sp.Basic) -> frozenset[sp.Symbol]:
    if not expr.args:
        return frozenset(expr.free_symbols)
    if isinstance(expr, Accumulation):
        return free(expr.body) - {expr.variable} | free(expr.low) | free(expr.high)
    inside = frozenset().union(*map(free, expr.args))
    if isinstance(expr, Probability | Level):
        return inside - expr.bound | frozenset().union(
            *map(free, expr.args[1 : 3 if type(expr) is Probability else 2])
        )
    return inside - {NUDGE, SLANT} if isinstance(expr, Provided) else inside


def put(expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """Replace free symbols all at once."""
    return _put(expr, frozenset((key, value) for key, value in values.items() if key != value))


@lru_cache(1 << 13)
def _put(expr: sp.Expr, values: frozenset[tuple[sp.Symbol, sp.Expr]]) -> sp.Expr:
    values = frozenset(pair for pair in values if pair[0] in free(expr))
    if not values:
        return expr
    if not expr.args:
        return next(iter(values))[1]
    if isinstance(expr, Accumulation):
        inner, variable = dict(values), expr.variable
        inner.pop(variable, None)
        if any(variable in free(value) for value in inner.values()):
            variable = inner[expr.variable] = fresh(expr.body, *inner.values())
        return expr.func(put(expr.body, inner), variable, _put(expr.low, values), _put(expr.high, values))
    if isinstance(expr, Probability | Level):
        ends, inside = (
            3 if type(expr) is Probability else 2,
            frozenset(p for p in values if p[0] not in expr.bound),
        )
        return expr.func(*(_put(arg, values if k < ends else inside) for k, arg in enumerate(expr.args)))
    return rebuilt(expr, [_put(arg, values) for arg in expr.args])


def rebuilt(expr: sp.Expr, args: list[sp.Expr]) -> sp.Expr:
    if isinstance(expr, Cases):
        return Cases.of(args[1], expr.signs, args[2], args[3], expr.continuous)
    if isinstance(expr, (sp.floor, sp.ceiling, sp.log, *ENTIRE)) and not args[0].is_Number:
        return expr.func(*args, evaluate=False)  # SymPy would decide some of these in floating point.
    if isinstance(expr, sp.Mul):
        return multiplied(args)
    return power(*args) if isinstance(expr, sp.Pow) else expr.func(*args)


def fresh(*others: sp.Expr) -> sp.Symbol:
    """A variable that is free in none of `others`."""
    taken = frozenset().union(*map(free, others))
    return next(symbol for k in range(len(taken) + 1) if (symbol := sp.Symbol(f"_v{k}")) not in taken)


@lru_cache(1 << 13)
def nodes_in(expr: sp.Basic, kind: Any) -> tuple[Any, ...]:
    """The nodes of a kind in an expression, outer ones first."""
    args = expr.args[:2] if isinstance(expr, Provided) else expr.args
    inside = (node for arg in args for node in nodes_in(arg, kind))
    return tuple(dict.fromkeys([expr, *inside] if isinstance(expr, kind) else inside))
