"""A valuation whose amounts read reserves, analysed into one system of backward equations.

The unknowns are the reserves that are read, the valuation's own moments, and for each periodic insurance the
discount factor from the end of the present period. A derivative adds the derivative of each of them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from symbolic import limits
from symbolic.closed_forms.convolution import Periods
from symbolic.errors import InputError
from symbolic.model.calculus import differentiate
from symbolic.model.contracts import Payment
from symbolic.model.events import SURPLUS
from symbolic.model.graph import Event, Transition
from symbolic.model.variables import exact, t
from symbolic.numeric.breaks import breaks_of, find_breaks
from symbolic.numeric.date_rounding import beyond_rounding, on_dates
from symbolic.numeric.kernels.schedule import SAME_DATE
from symbolic.numeric.problem import Break, slack
from symbolic.quantities.valuation import ReserveAt, Valuation

_SAME_DATE = exact(SAME_DATE)

Requirement = tuple[sp.Expr, str]
"""A formula that must not be negative, and the message if it is."""


@dataclass(frozen=True)
class Reading:
    """An unknown at another time than the present. `stage` is 0 between dates, 1 on a date, 2 just before it."""

    symbol: sp.Symbol
    row: int
    time: sp.Expr
    stage: int


@dataclass(frozen=True)
class Span:
    """The part of the system that one valuation makes. The solver sets `last`, after which nothing happens in it.

    That is `end`, or an earlier pole of the `exits`, or for life a time by which `decay` has left next to nothing.
    """

    last: sp.Symbol
    end: sp.Expr
    exits: dict[str, sp.Expr]
    decay: sp.Expr
    rows: tuple[int, ...]


@dataclass(frozen=True)
class BackwardProblem:
    """The value of unknown `row` at `time`, or with `by_time` its slope there.

    Attributes:
        flags: Conditions on t, each with the symbol that the other formulas read in its place.
        falls: How fast each unknown falls with time between dates. `sizes` add up the terms without their signs.
        on_date: The unknowns on a date, from those just `after` it. They may depend on themselves.
        before_date: The unknowns just before a date, from those on it.
        switches: The breaks that depend on the unknowns, whose places are found while solving.
        term: Ends at which a slope by the time is from the left.
    """

    slots: tuple[sp.Symbol, ...]
    time: sp.Expr
    row: int
    unknowns: tuple[sp.Symbol, ...]
    after: tuple[sp.Symbol, ...]
    readings: tuple[Reading, ...]
    spans: tuple[Span, ...]
    flags: tuple[tuple[sp.Symbol, sp.Basic], ...]
    falls: tuple[sp.Expr, ...]
    sizes: tuple[sp.Expr, ...]
    on_date: tuple[sp.Expr, ...]
    before_date: tuple[sp.Expr, ...]
    breaks: tuple[Break, ...]
    switches: tuple[Break, ...]
    between_dates: tuple[Requirement, ...]
    on_dates: tuple[Requirement, ...]
    on_slots: tuple[Requirement, ...]
    by_time: bool = False
    term: tuple[sp.Symbol, ...] = ()

    @property
    def jacobian(self) -> list[sp.Expr]:
        return [differentiate(fall, unknown) for fall in self.falls for unknown in self.unknowns]


def backward_problem(
    valuation: Valuation, by: Sequence[sp.Symbol], term: Sequence[sp.Symbol]
) -> BackwardProblem:
    slots = valuation.slots
    system = _System(valuation.mapped(_beyond_rounding_unless_read))
    problem = system.problem(slots)
    parameters = [slot for slot in by if slot != valuation.time]
    if len(parameters) > 1 or len(by) - len(parameters) > 1:
        raise InputError(
            "where an amount uses a reserve, a derivative can be of the first order in t and in one parameter"
        )
    for slot in parameters:
        problem = _differentiated(problem, slot, system.dated)
    return replace(problem, by_time=valuation.time in by, term=tuple(term))


def _beyond_rounding_unless_read(formula: sp.Expr) -> sp.Expr:
    return formula if formula.has(ReserveAt) else beyond_rounding(formula, frozenset({t}))


class _System:
    """Writes the equations of Thiele and Norberg for each valuation in turn."""

    def __init__(self, own: Valuation) -> None:
        self.valuations = (*own.reserves, replace(own, reserves=()))
        self.rows: dict[tuple[int, str | int, int], int] = {}
        """By valuation, then a state and the order of its moment, or the number of a periodic insurance and 0."""
        for position, valuation in enumerate(self.valuations):
            keys: list[tuple[str | int, int]] = [
                (s, k + 1) for s in valuation.states for k in range(valuation.order)
            ]
            keys += [(k, 0) for k, payment in enumerate(valuation.payments) if _is_delayed(payment)]
            self.rows |= {(position, *key): len(self.rows) + k for k, key in enumerate(keys)}
        self.unknowns = tuple(sp.Dummy("value") for _ in self.rows)
        self.after = tuple(sp.Dummy("after") for _ in self.rows)
        self.flags: dict[sp.Basic, sp.Symbol] = {}
        self.readings: dict[tuple[int, sp.Expr, int], Reading] = {}
        self.running: list[sp.Expr] = []
        """The formulas that are read between dates."""
        self.dated: list[sp.Expr] = []
        """The formulas that are read on dates, and the switches whose zeros or stairs are those dates."""
        self.dates: list[sp.Expr] = []
        self.required: tuple[list[Requirement], ...] = ([], [], [])

    def problem(self, slots: tuple[sp.Symbol, ...]) -> BackwardProblem:
        terms: list[list[sp.Expr]] = []
        on_date: list[sp.Expr] = []
        before_date: list[sp.Expr] = []
        spans = [self._span(position) for position in range(len(self.valuations))]
        for position, key, order in self.rows:
            unknown, span = self.moment(position, key, order), spans[position]
            if isinstance(key, int):
                payment = self.valuations[position].payments[key]
                terms.append([self.when(t < span.last, -self.valuations[position].interest * unknown)])
                after = self.after[self.rows[position, key, order]]
                on_date.append(after + self.when(_on_grid(t - payment.start, payment.frequency), 1 - after))
                before_date.append(unknown)
            else:
                terms.append([self.when(t < span.last, term) for term in self._fall(position, key, order)])
                on_date.append(self._with_lump_sums(position, key, order, span))
                before_date.append(unknown + self._events(position, key, order, span))
        own, moving = self.valuations[-1], {*self.unknowns, *(r.symbol for r in self.readings.values())}
        every = [cut for formula in self.running for cut in breaks_of(formula, frozenset({t, *moving}))]
        fixed = [_without(formula, moving) for formula in self.running]
        times = [reading.time for reading in self.readings.values() if reading.stage == 0]
        return BackwardProblem(
            slots,
            own.time,
            self.rows[len(spans) - 1, str(own.state), own.order],
            self.unknowns,
            self.after,
            tuple(self.readings.values()),
            tuple(spans),
            tuple((symbol, condition) for condition, symbol in self.flags.items()),
            falls=tuple(sp.Add(*row) for row in terms),
            sizes=tuple(sp.Add(*(sp.Abs(term, evaluate=False) for term in row)) for row in terms),
            on_date=tuple(on_date),
            before_date=tuple(before_date),
            breaks=find_breaks([*(part for parts in fixed for part in parts), *times, *self.dates]),
            switches=tuple(
                dict.fromkeys(cut for cut in every if cut.switch.has(*moving) and not cut.landmark)
            ),
            between_dates=tuple(dict.fromkeys(self.required[0])),
            on_dates=tuple(dict.fromkeys(self.required[1])),
            on_slots=tuple(dict.fromkeys(self.required[2])),
        )

    def when(self, condition: sp.Basic, value: sp.Expr) -> sp.Expr:
        if value == 0 or condition in (sp.true, sp.false):
            return value if condition is sp.true else sp.S.Zero
        flag = self.flags.setdefault(condition, sp.Dummy("due"))
        return sp.Piecewise((value, flag > 0), (0, True), evaluate=False)

    def moment(
        self, position: int, key: str | int | None, order: int, values: Sequence[sp.Expr] | None = None
    ) -> sp.Expr:
        row = self.rows.get((position, key, order))  # type: ignore[arg-type]
        if row is None:
            return sp.S.Zero if order else sp.S.One
        return (values or self.unknowns)[row]

    def after_paying(
        self,
        amount: sp.Expr,
        position: int,
        state: str | None,
        order: int,
        values: Sequence[sp.Expr] | None = None,
    ) -> list[sp.Expr]:
        """The terms of E[(amount + V)^order], for the present value V in `state`."""
        moments = (self.moment(position, state, k, values) for k in range(order + 1))
        return [sp.binomial(order, k) * amount ** (order - k) * moment for k, moment in enumerate(moments)]

    def amount(self, position: int, number: int, stage: int) -> sp.Expr:
        """A payment's amount with symbols for the reserves, and discounted if it is paid at the end of a period."""
        payment = self.valuations[position].payments[number]
        amount = payment.amount.xreplace(
            {node: self._read(node, stage) for node in payment.amount.atoms(ReserveAt)}
        )
        (self.dated if stage else self.running).append(amount)
        amount = _on_date(amount) if stage else amount
        return amount * self.moment(position, number, 0)

    def _read(self, node: ReserveAt, stage: int) -> sp.Expr:
        if (row := self.rows.get((node.position, node.state, 1))) is None:
            return sp.S.Zero
        if node.values[0] == t:
            return self.unknowns[row]
        time = _on_date(node.values[0]) if stage else node.values[0]
        return self.readings.setdefault(
            (row, time, stage), Reading(sp.Dummy("read"), row, time, stage)
        ).symbol

    def _span(self, position: int) -> Span:
        valuation, last = self.valuations[position], sp.Dummy("last")
        exits = dict.fromkeys(valuation.states, sp.S.Zero)
        leaving = dict(exits)
        for move in valuation.transitions:
            exits[str(move.source)] += move.rate
            leaving[str(move.source)] += 0 if move.target in exits else move.rate
            message = f'the intensity "{move.name}" is negative or has no value'
            self.required[0].append((self.when(t < last, move.rate), message))
        self.running += [valuation.interest, *(move.rate for move in valuation.transitions)]
        ends = []
        for payment in valuation.payments:
            self._add_dates(payment.start, payment.end, payment.frequency)
            periods = (
                Periods(payment.end - payment.start, payment.frequency, 1) if _is_delayed(payment) else None
            )
            ends.append(payment.end if periods is None else payment.start + periods / payment.frequency)
        for _, event in valuation.events:
            self._add_dates(sp.S.Zero, event.end, event.frequency)
        rows = tuple(row for (owner, key, _), row in self.rows.items() if owner == position and key in exits)
        least = sp.Min(*leaving.values(), evaluate=False) if len(leaving) > 1 else sp.Add(*leaving.values())
        return Span(last, sp.Max(*ends, sp.S.Zero, evaluate=False), exits, least + valuation.interest, rows)

    def _add_dates(self, start: sp.Expr, end: sp.Expr, frequency: sp.Expr | None) -> None:
        steps = [sp.Piecewise((1, t < time), (0, True)) for time in (start, end) if time not in (0, sp.oo)]
        if frequency is not None:
            steps.append(sp.floor((t - start) * frequency))
            message = f"a frequency is a number of payments a year, above 0 and up to {limits.FREQUENCY}"
            if not frequency.is_number:
                self.required[2].extend(
                    [(frequency - _SAME_DATE, message), (limits.FREQUENCY - frequency, message)]
                )
        self.dates += steps
        self.dated += steps

    def _fall(self, position: int, state: str, order: int) -> list[sp.Expr]:
        valuation, own = self.valuations[position], self.moment(position, state, order)
        terms = [-order * valuation.interest * own]
        for number, payment in enumerate(valuation.payments):
            if payment.kind == "annuity" and payment.frequency is None and state in payment.states:
                paid = self.when((t > payment.start) & (t < payment.end), self.amount(position, number, 0))
                terms.append(order * paid * self.moment(position, state, order - 1))
        for move in valuation.transitions:
            if move.source == state and move.rate != 0:
                claim = self._claim(position, move, 0)
                terms += [
                    move.rate * term
                    for term in (*self.after_paying(claim, position, move.target, order), -own)
                ]
        return terms

    def _claim(self, position: int, move: Transition, stage: int) -> sp.Expr:
        """What a transition pays: after the start of an insurance, up to and including its end."""
        claims, margin = [], _SAME_DATE if stage else 0
        for number, payment in enumerate(self.valuations[position].payments):
            if move.edge in payment.transitions:
                covered = (t > payment.start + margin) & (t <= payment.end + margin)
                claims.append(self.when(covered, self.amount(position, number, stage)))
        return sp.Add(*claims)

    def _with_lump_sums(self, position: int, state: str, order: int, span: Span) -> sp.Expr:
        sums = []
        for number, payment in enumerate(self.valuations[position].payments):
            if state in payment.states and (payment.kind == "endowment" or payment.frequency is not None):
                amount = self.amount(position, number, 1) / (payment.frequency or 1)
                sums.append(self.when(_falls_due(payment, span), amount))
        return sp.Add(*self.after_paying(sp.Add(*sums), position, state, order, self.after))

    def _events(self, position: int, state: str, order: int, span: Span) -> sp.Expr:
        """What the events of a date add to a moment just before it."""
        change, chances = [], []
        for move, event in self.valuations[position].events:
            if move.source == state:
                happens = _happens(event) & (t <= span.last + _SAME_DATE)
                self.dated.append(event.probability)
                chance = _on_date(event.probability)
                moved = self.after_paying(self._claim(position, move, 2), position, move.target, order)
                change.append(
                    self.when(happens, chance * (sp.Add(*moved) - self.moment(position, state, order)))
                )
                chances.append(self.when(happens, chance))
                message = f"the probability of the event {move.name} is negative or has no value"
                self.required[1].append((chances[-1], message))
        if chances:
            message = f"the probabilities of the events out of {state} add up to more than 1"
            self.required[1].append((1 + SURPLUS - sp.Add(*chances), message))
        return sp.Add(*change)


def _is_delayed(payment: Payment) -> bool:
    return payment.kind == "insurance" and payment.frequency is not None


def _on_date(formula: sp.Expr) -> sp.Expr:
    return on_dates(formula).xreplace({slack: _SAME_DATE})


def _on_grid(since: sp.Expr, frequency: sp.Expr) -> sp.Basic:
    return sp.Le(Periods(since, frequency, 1), Periods(since, frequency, -1), evaluate=False)


def _is_at(date: sp.Expr) -> sp.Basic:
    return (t >= date - _SAME_DATE) & (t <= date + _SAME_DATE)


def _falls_due(payment: Payment, span: Span) -> sp.Basic:
    """Whether t is a date of a lump sum. No period opens at a pole, since no one is left there."""
    if payment.frequency is None:
        return _is_at(payment.end) & (t <= span.last + _SAME_DATE)
    margin = _SAME_DATE if payment.arrears else -_SAME_DATE
    within = (t > payment.start + margin) & (t < payment.end + margin) & (t < span.last + margin)
    return _on_grid(t - payment.start, payment.frequency) & within


def _happens(event: Event) -> sp.Basic:
    if event.frequency is None:
        return _is_at(event.end)
    return _on_grid(t, event.frequency) & (t > _SAME_DATE) & (t <= event.end + _SAME_DATE)


def _without(formula: sp.Basic, moving: set[sp.Symbol]) -> Iterable[sp.Basic]:
    """The largest parts of a formula that do not depend on the unknowns."""
    if not formula.has(*moving):
        return [formula] if formula.has(t) else []
    return [part for argument in formula.args for part in _without(argument, moving)]


def _differentiated(problem: BackwardProblem, slot: sp.Symbol, dated: Sequence[sp.Expr]) -> BackwardProblem:
    """The problem with its sensitivity equations. They hold across a kink, but not where a jump moves."""
    moving = {slot, *problem.unknowns, *(reading.symbol for reading in problem.readings)}
    on_dates_too = (cut for formula in dated for cut in breaks_of(formula, frozenset(moving)))
    for cut in (*problem.breaks, *problem.switches, *on_dates_too):
        if (cut.jumps or cut.singular) and cut.switch.has(*moving):
            raise InputError(
                "where an amount uses a reserve, there is no derivative by a value that moves a date, a step or a "
                f"pole, as {slot.name.strip('_0123456789')} does here"
            )
    count = len(problem.unknowns)
    slopes = {symbol: sp.Dummy(f"slope_of_{symbol.name}") for symbol in (*moving - {slot}, *problem.after)}

    def total(formula: sp.Expr) -> sp.Expr:
        through = (
            differentiate(formula, symbol) * slope for symbol, slope in slopes.items() if formula.has(symbol)
        )
        return differentiate(formula, slot) + sp.Add(*through)

    falls = tuple(map(total, problem.falls))
    readings = (replace(r, symbol=slopes[r.symbol], row=r.row + count) for r in problem.readings)
    return replace(
        problem,
        row=problem.row + count,
        unknowns=(*problem.unknowns, *(slopes[symbol] for symbol in problem.unknowns)),
        after=(*problem.after, *(slopes[symbol] for symbol in problem.after)),
        readings=(*problem.readings, *readings),
        spans=tuple(
            replace(span, rows=(*span.rows, *(row + count for row in span.rows))) for span in problem.spans
        ),
        falls=(*problem.falls, *falls),
        sizes=(
            *problem.sizes,
            *(sp.Add(*(sp.Abs(term, evaluate=False) for term in sp.Add.make_args(fall))) for fall in falls),
        ),
        on_date=(*problem.on_date, *map(total, problem.on_date)),
        before_date=(*problem.before_date, *map(total, problem.before_date)),
    )
