"""The nodes that stand for a model in a proof: probabilities, shares, intensities and counts of dates.

Times are positions on a life's own axis, which is its age wherever the intensities depend on age.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from symbolic.model.graph import Edge
from symbolic.model.nodes import AbstractRate, Differentiable, Head
from symbolic.model.tables import TableForce
from symbolic.verification.proofs.nodes import CLOCK, POSITION, Node, free, head_of, put

DISCOUNTED = "_discounted"
"""The target of an intensity that stands for interest."""


class Probability(Node):
    """The probability of being in `target` at `end`, from `source` at `start`, in a Markov chain.

    Its further arguments are the intensities of its edges, as formulas in `POSITION`.
    """

    bound, unbound_places = frozenset({POSITION}), 3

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

    def flows(self, point: sp.Expr) -> Iterator[tuple[str, str | None, sp.Expr]]:
        for (source, target), rate in self.rates.items():
            assert source is not None, "only a population has inflows"
            yield source, target, put(rate, {POSITION: point})


@lru_cache(4096)
def _route(source: str, target: str, edges: tuple[Edge, ...]) -> Head | None:
    between = reach(source, edges) & reach(target, tuple((b, a) for a, b in edges))
    kept = tuple(sorted((edge for edge in edges if edge[0] in between), key=str))
    return Head((source, target, kept)) if between else None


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

    unbound_places = 2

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
        return Level(head_of((state, *self.payload[1:])), time, *self.args[2:])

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
