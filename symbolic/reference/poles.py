"""States that a pole of an intensity has closed, and the routes that lives then take through them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy as sp
from gmpy2 import mpq

from symbolic.errors import InputError
from symbolic.model.graph import Edge, Transition, edge_name
from symbolic.model.tables import TableForce
from symbolic.model.variables import t
from symbolic.reference.balls import INFINITY, NAN, ONE, ZERO, Real, shown
from symbolic.reference.breaks import Breaks
from symbolic.reference.formulas import Compiler
from symbolic.reference.tables import column


class Route(NamedTuple):
    """A `share` of those who take the first of `edges` end in `target`."""

    edges: tuple[Edge, ...]
    share: Real
    target: str | None


class Closures:
    """`closed` holds, for each closed state, its time and the share that leaves by each edge."""

    def __init__(self, transitions: Sequence[Transition], compiler: Compiler, digits: int) -> None:
        self.closed: dict[str, tuple[Real, dict[Edge, Real]]] = {}
        self._compiler, self._near = compiler, mpq(1, 10 ** (digits + 6))
        self._suspects = [move for move in transitions if _can_be_infinite(move.rate)]

    def _rate(self, transition: Transition, time: Real) -> Real:
        try:
            return self._compiler.formula(transition.rate)({"t": time})
        except InputError:
            return NAN

    def at(self, time: Real, among: Sequence[Transition] | None = None) -> dict[str, dict[Edge, Real]]:
        """The open states that close at `time`."""
        closing: dict[str, dict[Edge, Real]] = {}
        for move in self._suspects if among is None else among:
            if move.source and move.source not in self.closed:
                near = self._rate(move, time - self._near)
                if (
                    10**10 < near < INFINITY
                    and near > 999_000 * self._rate(move, time - 10**6 * self._near) > 0
                ):
                    closing.setdefault(move.source, {})[move.edge] = near
        return {
            state: {edge: rate / sum(rates.values()) for edge, rate in rates.items()}
            for state, rates in closing.items()
        }

    def close(self, time: Real, states: dict[str, dict[Edge, Real]]) -> None:
        self.closed |= {state: (time, shares) for state, shares in states.items()}

    def close_up_to(self, now: Real, state: str | None) -> None:
        """Close the states whose poles are past, and refuse to start in one."""
        times = Breaks([move.rate for move in self._suspects], t, self._compiler).roots
        for force in {node for move in self._suspects for node in move.rate.atoms(TableForce)}:
            try:
                at = {
                    role: self._compiler.formula(value)({"t": ZERO})
                    for role, value in force.arguments.items()
                }
                first, rates = column(force.table, at)
            except InputError:
                continue
            end = first + len(rates)
            # A scale or an improvement can take any q up to 1.
            times |= {age - at["age"] for age in range(first + 1 if force.closes_anywhere else end, end + 1)}
        # Before issue, a pole counts only if the formula has no meaning after it.
        void = [move for move in self._suspects if not self._rate(move, now + self._near) >= 0]
        for time in sorted(time for time in times if time <= now):
            self.close(time, self.at(time, None if time > 0 else void))
        if state in self.closed:
            time, shares = self.closed[state]
            raise InputError(
                f"no one is in {state} at time {shown(now)}: "
                f"the intensity {edge_name(next(iter(shares)))} is infinite at time {shown(time)}"
            )

    def routes(self, edges: tuple[Edge, ...], share: Real = ONE) -> Iterator[Route]:
        """Where those who have just taken `edges` come to rest."""
        target = edges[-1][1]
        if target not in self.closed:
            yield Route(edges, share, target)
            return
        if any(edge[0] == target for edge in edges):
            raise InputError(f"infinite intensities lead from {target} back to itself")
        for edge, part in self.closed[target][1].items():
            yield from self.routes((*edges, edge), share * part)


def _can_be_infinite(rate: sp.Expr) -> bool:
    powers = (power for power in rate.atoms(sp.Pow) if power.base.has(t) and not power.exp.is_positive)
    return rate.has(TableForce) or any(True for _ in powers)
