"""The backward equations of a valuation and of the reserves that it reads, as one system."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from math import comb

import numpy as np
import sympy as sp

from symbolic.errors import InputError
from symbolic.model.graph import Edge
from symbolic.model.variables import t
from symbolic.quantities.valuation import ReserveAt, Valuation
from symbolic.reference.balls import INFINITY, ONE, ZERO, Real, Unattainable
from symbolic.reference.breaks import Breaks, Switch, switches
from symbolic.reference.collocation import Array
from symbolic.reference.events import Events
from symbolic.reference.flows import place, sampled
from symbolic.reference.formulas import BRANCH, Compiler, Point
from symbolic.reference.schedule import SAME_DATE, Due

Row = tuple[int, str | int, int]
"""An unknown: the valuation, then a state and the order of its moment, or a periodic insurance and 0.

That of a periodic insurance is the discount factor from the end of the present period.
"""


@dataclass(frozen=True)
class Reading:
    """A reserve that an amount reads at `time`, which is t or else constant between breaks."""

    symbol: sp.Symbol
    row: Row
    time: sp.Expr


@lru_cache(maxsize=64)
def with_symbols(valuation: Valuation) -> tuple[tuple[Valuation, ...], tuple[Reading, ...]]:
    """The valuation's reserves and then itself, with a symbol in their amounts for each reserve that is read."""
    nodes = {node for formula in valuation.formulas() for node in formula.atoms(ReserveAt)}
    symbols = {node: sp.Symbol(f"_read{k}") for k, node in enumerate(sorted(nodes, key=sp.default_sort_key))}
    plain = valuation.mapped(lambda formula: formula.xreplace(symbols))
    readings = (Reading(s, (node.position, node.state, 1), node.values[0]) for node, s in symbols.items())
    return (*plain.reserves, replace(plain, reserves=())), tuple(readings)


@dataclass
class Member:
    """One valuation of the system. Nothing happens in it after `last`."""

    valuation: Valuation
    dues: list[Due]
    events: Events
    last: Real = INFINITY
    closes: bool = False
    """Whether an infinite intensity empties its states at `last`."""
    rows: dict[tuple[str | int | None, int], int] = field(default_factory=dict)

    def moment(self, values: Array, state: str | None, order: int) -> Array:
        if order == 0:
            return ONE
        return values[self.rows[state, order]] if (state, order) in self.rows else ZERO

    def after_paying(self, amount: Array, values: Array, state: str | None, order: int) -> Array:
        """E[(amount + V)^order], for the present value V in `state`."""
        terms = (comb(order, k) * amount ** (order - k) * self.moment(values, state, k) for k in range(order))
        return sum(terms, self.moment(values, state, order))


class Equations:
    """`recall` gives an unknown's value at a time other than the present one."""

    def __init__(self, valuation: Valuation, compiler: Compiler, first: Real) -> None:
        valuations, self.readings = with_symbols(valuation)
        self.compiler = compiler
        self.members, self.rows = [], dict[Row, int]()
        for position, one in enumerate(valuations):
            start = compiler.part(valuation.time) if position == len(valuations) - 1 else first
            dues = [
                due for payment in one.payments if not (due := Due.of(payment, start, compiler.part)).is_empty
            ]
            member = Member(one, dues, Events(one, compiler))
            unknowns: list[tuple[str | int, int]] = [(s, k + 1) for s in one.states for k in range(one.order)]
            unknowns += [(k, 0) for k, due in enumerate(dues) if due.frequency and not due.on_dates]
            for unknown in unknowns:
                member.rows[unknown] = self.rows[position, *unknown] = len(self.rows)
            self.members.append(member)
        self.recall: Callable[[int, Real], Real] = lambda row, time: ZERO
        formulas = [*(f for one in valuations for f in one.formulas()), *(r.time for r in self.readings)]
        symbols = [reading.symbol for reading in self.readings]
        every = {s for formula in formulas for symbol in (t, *symbols) for s in switches(formula, symbol)}
        self.in_time = [switch for switch in every if not switch.formula.has(*symbols)]
        self._steps = Breaks([], t, compiler, self.in_time)
        self.in_reserves: list[Switch] = [switch for switch in every if switch.formula.has(*symbols)]

    def point(self, time: Real, values: Array, on_date: bool = False) -> Point:
        """The time and the reserves that are read then."""
        point = {"t": time}
        for reading in self.readings:
            when = time if reading.time == t else self.compiler.formula(reading.time)({"t": time})
            if reading.row not in self.rows:
                point[reading.symbol.name] = ZERO
            elif reading.time == t or (on_date and when == time):
                point[reading.symbol.name] = values[self.rows[reading.row]]
            else:
                point[reading.symbol.name] = self.recall(self.rows[reading.row], when)
        return point

    def slopes(self, times: Array, branch: Point, piece_end: Real) -> Callable[[Array], Array]:
        """The fall of the unknowns with time, at `times` in one piece, with all formulas on the cases of `branch`."""
        points, running = [{"t": time} for time in times], []
        for member in (member for member in self.members if piece_end <= member.last):
            moves = member.valuation.transitions
            rates = [sampled(m.rate, f"the intensity {m.name}", points, self.compiler, ZERO) for m in moves]
            interest = sampled(member.valuation.interest, "the force of interest", points, self.compiler)
            running.append((member, dict(zip(moves, rates, strict=True)), interest))
        present = [reading for reading in self.readings if reading.time == t and reading.row in self.rows]

        def slopes(values: Array) -> Array:
            point = {**branch, BRANCH: branch, "t": times}
            point |= {reading.symbol.name: values[self.rows[reading.row]] for reading in present}
            changes = np.zeros_like(values)
            for member, rates, interest in running:
                paid, claims = self._continuous(member, point, values, piece_end)
                for (state, order), row in member.rows.items():
                    changes[row] = -max(order, 1) * interest * values[row]
                    if not isinstance(state, str):
                        continue
                    changes[row] += order * paid.get(state, ZERO) * member.moment(values, state, order - 1)
                    for move, rate in rates.items():
                        if move.source == state:
                            claim = claims.get(move.edge, ZERO)
                            changes[row] += rate * (
                                member.after_paying(claim, values, move.target, order) - values[row]
                            )
            return changes

        return slopes

    def _continuous(
        self, member: Member, point: Point, values: Array, piece_end: Real
    ) -> tuple[dict[str, Array], dict[Edge, Array]]:
        """The rate of payment in each state, and the value at each transition of what it pays."""
        paid: dict[str, Array] = {}
        claims: dict[Edge, Array] = {}
        for number, due in enumerate(member.dues):
            if not due.on_dates and due.start < piece_end <= due.end:
                amount = self.compiler.formula(due.payment.amount)(point)
                if due.frequency:
                    amount = amount * values[member.rows[number, 0]]
                for state in due.payment.states:
                    paid[state] = paid.get(state, ZERO) + amount
                for edge in due.payment.transitions:
                    claims[edge] = claims.get(edge, ZERO) + amount
        return paid, claims

    def _dated(self, date: Real, values: Array) -> Point:
        """The point of a date, at which a step within 1e-9 years is judged as if it fell on the date."""
        point, step = self.point(date, values, True), self._steps.on_date(date).get(BRANCH)
        return point if step is None else {**point, BRANCH: self.point(step["t"], values, True)}

    def before_date(self, date: Real, values: Array) -> Array:
        """The unknowns before the events of a date, from those on it."""
        before = values.copy()
        for member in self.members:
            if not (dates := member.events.dates_near(date)) or date > member.last:
                continue
            if set(dates) != {date}:
                raise Unattainable(
                    f"at {place(date, self.compiler)}, an event is almost but not quite on a date"
                )
            point = self._dated(date, values)
            covering = [
                (k, due)
                for k, due in enumerate(member.dues)
                if due.start + SAME_DATE < date <= due.end + SAME_DATE
            ]

            def chance(formula: sp.Expr, what: str, at: Point) -> Real:
                return np.ravel(sampled(formula, what, [at], self.compiler, ZERO))[0]

            for state in member.valuation.states:
                for move, probability in member.events.chances(
                    date, state, chance, place(date, self.compiler)
                ):
                    claim = sum(
                        self._amount(due, point) * (values[member.rows[k, 0]] if due.frequency else 1)
                        for k, due in covering
                        if move.edge in due.payment.transitions
                    )
                    for order in range(1, member.valuation.order + 1):
                        moved = member.after_paying(claim, values, move.target, order)
                        before[member.rows[state, order]] += probability * (
                            moved - values[member.rows[state, order]]
                        )
        return before

    def _amount(self, due: Due, point: Point) -> Real:
        what = f"the amount of the {due.payment.kind}"
        return np.ravel(sampled(due.payment.amount, what, [point], self.compiler))[0]

    def on_date(self, date: Real, after: Array, tolerance: Real) -> Array:
        """The unknowns on a date, from those just after it. A lump sum may depend on the reserve that counts it."""
        values = after
        for _ in range(2_000):  # enough for a sum of up to 95% of that reserve
            previous, values = values, self._with_lump_sums(date, after, self._dated(date, values))
            if all(abs(values - previous) <= abs(values) * tolerance):
                return values
        raise InputError(
            f"at {place(date, self.compiler)}, no reserve agrees with the sum that it makes due then"
        )

    def _with_lump_sums(self, date: Real, after: Array, point: Point) -> Array:
        values = after.copy()
        for member in self.members:
            sums: dict[str, Real] = {}
            for number, due in enumerate(member.dues):
                if not due.on_dates:
                    if due.frequency and due.period_end(date) == date:
                        values[member.rows[number, 0]] = ONE
                elif _falls_on(due, date) and (date < member.last or not (member.closes and due.frequency)):
                    amount = self._amount(due, point)
                    for state in due.payment.states if date <= member.last else ():
                        sums[state] = sums.get(state, ZERO) + amount / (due.frequency or 1)
            for state, amount in sums.items():
                for order in range(1, member.valuation.order + 1):
                    values[member.rows[state, order]] = member.after_paying(amount, after, state, order)
        return values


def _falls_on(due: Due, date: Real) -> bool:
    low, high = due.indices
    index = max(low, due.last_index(date)) if due.frequency else low
    return index <= high and due.date(index) == date
