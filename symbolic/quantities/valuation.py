"""The one primitive beneath every quantity: a moment of the present value of payments on a graph.

A probability is an endowment without interest, and a premium a ratio of two values. Solvers therefore
meet only `Expectation` nodes, each a `Valuation` read at some values of its slots.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import sympy as sp
from sympy.printing.str import StrPrinter

from symbolic.errors import InputError
from symbolic.model.calculus import substitute, switches
from symbolic.model.contract_values import ContractValue
from symbolic.model.contracts import Payment
from symbolic.model.graph import Event, Transition, reachable
from symbolic.model.model import Model
from symbolic.model.nodes import Applied, Differentiable, ShareOf
from symbolic.model.variables import duration, t
from symbolic.quantities.omega import cap_at, last_time, no_later


@dataclass(frozen=True)
class Population:
    """The shares that drive a population model: they start from `initial` at time 0."""

    states: tuple[str, ...]
    transitions: tuple[Transition, ...]
    initial: tuple[sp.Expr, ...]


class ReserveAt(Applied):
    """Inside a valuation's amounts: one of its `reserves`, in `state` at the time `values[0]`."""

    @property
    def position(self) -> int:
        return self.payload[0]

    @property
    def state(self) -> str:
        return self.payload[1]

    def _sympystr(self, printer: StrPrinter) -> str:
        return f"reserve in {self.state} at {printer._print(self.values[0])}"


@dataclass(frozen=True)
class Valuation:
    """E[V^order], where V is the value at `time` of the payments due at or after `time`.

    The life is in `state` at `time`, and has been for `spell`. With no `state`, the payments are those
    of the whole `population`, inflows included. In the formulas, t is the running time since issue and
    duration the running time in the current state; every other symbol is a slot, constant for a policy.

    `states` are those that matter: the life can reach them, and a payment from them. A transition to
    any other target leaves for good. Interest runs at the force `interest`, except in `undiscounted`.
    Each time and frequency, and an interest that is constant, is a number or a bare slot.
    A first moment has one payment.

    An amount may read `reserves` through `ReserveAt`. Each of these is the mean of all its payments, in every one of
    its states and at every time, and its own amounts may read them too. They all have the same slots.
    """

    states: tuple[str, ...]
    transitions: tuple[Transition, ...]
    state: str | None
    payments: tuple[Payment, ...]
    time: sp.Expr
    spell: sp.Expr
    interest: sp.Expr
    order: int = 1
    undiscounted: tuple[str, ...] = ()
    population: Population | None = None
    reserves: tuple["Valuation", ...] = ()

    def formulas(self) -> Iterator[sp.Expr]:
        yield from (self.time, self.spell, self.interest)
        for transition in self.transitions:
            yield from transition.formulas()
        for payment in self.payments:
            yield from (payment.amount, *payment.times, payment.frequency or sp.S.One)
        if self.population:
            yield from (transition.rate for transition in self.population.transitions)
            yield from self.population.initial
        for reserve in self.reserves:
            yield from reserve.formulas()

    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> "Valuation":
        """The valuation with `change` applied to each of its formulas."""

        def rates(transitions: tuple[Transition, ...]) -> tuple[Transition, ...]:
            return tuple(move.mapped(change) for move in transitions)

        def paid(payment: Payment) -> Payment:
            return replace(payment.map_times(change), amount=change(payment.amount))

        if population := self.population:
            initial = tuple(map(change, population.initial))
            population = replace(population, transitions=rates(population.transitions), initial=initial)
        return replace(
            self,
            transitions=rates(self.transitions),
            payments=tuple(map(paid, self.payments)),
            time=change(self.time),
            spell=change(self.spell),
            interest=change(self.interest),
            population=population,
            reserves=tuple(reserve.mapped(change) for reserve in self.reserves),
        )

    @cached_property
    def slots(self) -> tuple[sp.Symbol, ...]:
        symbols = set().union(*(formula.free_symbols for formula in self.formulas()))
        return tuple(sorted(symbols - {t, duration}, key=lambda symbol: symbol.name))

    @property
    def events(self) -> list[tuple[Transition, Event]]:
        """Its transitions on dates. An insurance pays for those after its start, up to and including its end."""
        return [(move, event) for move in self.transitions for event in move.events]

    @property
    def has_durations(self) -> bool:
        """Whether the time spent in a state matters, so that the Markov equations do not apply."""
        conditions = any(payment.has_conditions for payment in self.payments)
        return conditions or any(duration in formula.free_symbols for formula in self.formulas())

    def force(self, state: str) -> sp.Expr:
        """The force of interest while in `state`."""
        return sp.S.Zero if state in self.undiscounted else self.interest


class Expectation(Differentiable):
    """A `Valuation` with `values` in its slots, or a partial derivative of one by its slots."""

    @property
    def valuation(self) -> Valuation:
        return self.payload[0]

    @property
    def bindings(self) -> dict[sp.Symbol, sp.Expr]:
        return dict(zip(self.valuation.slots, self.values, strict=True))

    @property
    def differentiated_by(self) -> tuple[sp.Symbol, ...]:
        return tuple(self.valuation.slots[position] for position in self.partials)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        for payment in self.valuation.payments:
            if symbol in self.bindings.get(payment.frequency, sp.S.One).free_symbols:
                raise InputError(f"there is no derivative by {symbol}, which moves the dates of payment")
        for move, event in self.valuation.events:
            starts = (payment.start for payment in self.valuation.payments if payment.frequency)
            if any(
                symbol in self.bindings.get(slot, sp.S.One).free_symbols
                for slot in (event.frequency, *starts)
            ):
                raise InputError(
                    f"there is no derivative by {symbol}, which moves a series of dates past the event {move.name}"
                )
        return super()._eval_derivative(symbol)

    def jumps(self) -> list[sp.Expr]:
        """Where a lump sum comes into range, or its amount steps."""
        levels, now = [], self.valuation.time
        for payment in self.valuation.payments:
            if payment.kind == "annuity" and payment.frequency:
                levels += [payment.end - payment.start, now - payment.start]
            if payment.kind == "endowment":
                amount = substitute(payment.amount, {t: payment.end})
                levels += [*switches(amount), *amount.atoms(sp.floor, sp.ceiling)]
                if payment.has_conditions:
                    levels.append(payment.end - now)
        for _, event in self.valuation.events:
            times = [
                now,
                *(time for payment in self.valuation.payments for time in (payment.start, payment.end)),
            ]
            levels += [event.end - time for time in times]
            if event.frequency:
                levels += [*times, event.end]
            levels += [*switches(event.probability), *event.probability.atoms(sp.floor, sp.ceiling, Applied)]
        return [substitute(level, self.bindings) for level in levels if not level.has(sp.oo, -sp.oo)]

    def reading(self, reserves: Sequence["Expectation | None"]) -> "Expectation":
        """The node with the valuations that its `ReserveAt` nodes count. None stands for one that pays nothing."""
        bindings, valuations = self.bindings, []
        for position, reserve in enumerate(reserves):
            if reserve is None:
                valuations.append(Valuation((), (), None, (), sp.S.Zero, sp.S.Zero, sp.S.Zero))
                continue
            renamed = {}
            for slot, value in reserve.bindings.items():
                # Equal times share a slot here too.
                equal = (
                    known for known, held in bindings.items() if held == value and _stem(known) == _stem(slot)
                )
                renamed[slot] = next(
                    equal, sp.Symbol(f"{slot.name}_{position}") if slot in bindings else slot
                )
                bindings[renamed[slot]] = value
            valuations.append(reserve.valuation.mapped(partial(substitute, values=renamed)))
        valuation = replace(self.valuation, reserves=tuple(valuations))
        return Expectation.of(valuation, *(bindings[slot] for slot in valuation.slots))

    def _sympystr(self, printer: StrPrinter) -> str:
        kinds = "+".join(payment.kind for payment in self.valuation.payments)
        return self._call_text(f"E[{kinds} from {self.valuation.state or 'all'}]", printer)


def present_value(
    model: Model,
    state: str | None,
    payments: Sequence[Payment],
    *,
    interest: sp.Expr,
    time: sp.Expr = sp.S.Zero,
    spell: sp.Expr = duration,
    order: int = 1,
    transitions: Sequence[Transition] | None = None,
    undiscounted: Sequence[str] = (),
    capped: bool = True,
) -> sp.Expr:
    """A moment of the payments' value at `time`, as an expression in `Expectation` nodes.

    `transitions` replaces the graph that the life moves on, and `capped` applies the model's omega.
    A mean is split into one node for each payment, with its constant factor outside, so that policies
    with different sums insured share their work and equal payments are equal nodes.
    """
    for payment in payments:
        for value in payment.amount.atoms(ContractValue):
            raise InputError(f"this quantity is not defined for an amount that uses {value}")
    by_spell = [payment for payment in payments if payment.has_conditions or payment.amount.has(duration)]
    if state is None and by_spell:
        # The others stay with the population: an insurance on an inflow is paid to nobody who is already in it.
        others = [payment for payment in payments if payment not in by_spell]
        plain = present_value(model, None, others, interest=interest, time=time, capped=capped)
        return plain + _by_person(model, by_spell, interest, time, capped)
    graph = tuple(model.transitions if transitions is None else transitions)
    last = last_time(model) if capped else None
    due = [cap_at(payment, last) for payment in payments]

    def expectation(chosen: list[tuple[sp.Expr, Payment]]) -> sp.Expr:
        return _expectation(model, graph, state, chosen, time, spell, interest, order, tuple(undiscounted))

    parts = [_factored(paid, payment) for paid, payment in due]
    if order > 1:
        return expectation(parts)
    return sp.Add(*(factor * expectation([(sp.S.One, payment)]) for factor, payment in parts))


def joint_value(
    model: Model,
    graph: tuple[Transition, ...],
    starts: Sequence[str],
    payments: Sequence[Payment],
    interest: sp.Expr,
    time: sp.Expr,
    order: int,
) -> Expectation | None:
    """One node for all the payments, from the first of `starts` and with the states that matter to any of them."""
    parts = [(sp.S.One, payment) for payment in payments]
    node = _expectation(model, graph, starts[0], parts, time, sp.S.Zero, interest, order, (), starts[1:])
    return node if isinstance(node, Expectation) else None


def _by_person(
    model: Model, payments: Sequence[Payment], interest: sp.Expr, time: sp.Expr, capped: bool
) -> sp.Expr:
    """A population's shares hold no durations, so its value is that of those present at issue and those who join."""
    if time != 0:
        raise InputError(
            "after issue, a payment that depends on the duration is valued for a state, not the population"
        )
    if any(source is None for payment in payments for source, _ in payment.transitions):
        raise InputError("an inflow ends no spell, so an insurance on it cannot depend on the duration")

    def value(state: str, start: sp.Expr) -> sp.Expr:
        return present_value(
            model, state, payments, interest=interest, time=start, spell=sp.S.Zero, capped=capped
        )

    joins, terms = sp.Dummy("s"), [share * value(state, time) for state, share in model.initial.items()]
    discount = sp.Integral(interest, (t, 0, joins)) if interest.has(t) else interest * joins
    cap = last_time(model) if capped else None
    last = sp.Max(*(no_later(payment.end, cap) for payment in payments))
    inflows = [move for move in model.transitions if move.source is None and move.target]
    for move in inflows:
        if move.rate.has(ShareOf):
            raise InputError(
                f'"{move.name}" uses the shares, so a payment that depends on the duration needs a state'
            )
        inflow = substitute(move.rate, {t: joins}) * sp.exp(-discount)
        terms.append(sp.Integral(inflow * value(str(move.target), joins), (joins, 0, last)))
    return sp.Add(*terms)


def _factored(factor: sp.Expr, payment: Payment) -> tuple[sp.Expr, Payment]:
    constant, varying = payment.amount.as_independent(t, duration, as_Add=False)
    return factor * constant, replace(payment, amount=varying)


def _expectation(
    model: Model,
    graph: tuple[Transition, ...],
    state: str | None,
    parts: list[tuple[sp.Expr, Payment]],
    time: sp.Expr,
    spell: sp.Expr,
    interest: sp.Expr,
    order: int,
    undiscounted: tuple[str, ...],
    other_starts: Sequence[str] = (),
) -> sp.Expr:
    parts = [(factor, payment) for factor, payment in parts if factor != 0 and payment.amount != 0]
    paid = [payment for _, payment in parts]
    states = model.states if state is None else _states_that_matter(graph, [state, *other_starts], paid)
    moves = tuple(move for move in graph if state is None or move.source in states)
    values: dict[sp.Symbol, sp.Expr] = {}

    def slot(name: str, value: sp.Expr) -> sp.Expr:
        if value.is_number:
            return value
        for known, held in values.items():
            # Equal times share a slot: moved apart, they would put a kink into a derivative.
            if held == value and _stem(known) == f"_{name}":
                return known
        symbol = sp.Symbol(f"_{name}{sum(s.name.startswith(f'_{name}') for s in values) or ''}")
        values[symbol] = value
        return symbol

    payments = []
    for factor, payment in parts:
        edges = {move.edge for move in moves}
        paid_in, paid_on = (
            [s for s in payment.states if s in states],
            [e for e in payment.transitions if e in edges],
        )
        if paid_in or paid_on:
            payments.append(
                replace(
                    payment,
                    states=tuple(paid_in),
                    transitions=tuple(paid_on),
                    amount=slot("amount", factor) * payment.amount,
                    start=slot("start", payment.start),
                    end=slot("end", payment.end),
                    deferred=slot("deferred", payment.deferred),
                    longest=slot("longest", payment.longest),
                    frequency=payment.frequency and slot("frequency", payment.frequency),
                    onset=payment.onset
                    and (slot("onset_from", payment.onset[0]), slot("onset_to", payment.onset[1])),
                )
            )
    if not payments:
        return sp.S.Zero

    def dated(event: Event) -> Event:
        frequency = event.frequency and slot("frequency", event.frequency)
        return replace(event, frequency=frequency, end=slot("last" if frequency else "date", event.end))

    moves = tuple(replace(move, events=tuple(map(dated, move.events))) for move in moves)
    force = interest if t in interest.free_symbols else slot("force", interest)
    valuation = Valuation(
        states, moves, state, tuple(payments), slot("time", time), sp.S.Zero, force, order, undiscounted
    )
    if valuation.has_durations:
        for move, _ in valuation.events:
            raise InputError(
                f"the event {move.name} cannot be combined with a rate, an amount or a condition that depends on "
                "the duration; give that transition an intensity instead"
            )
        valuation = replace(valuation, spell=slot("spell", spell))
    if state is None or any(formula.has(ShareOf) for formula in valuation.formulas()):
        initial = tuple(model.initial.get(name, sp.S.Zero) for name in model.states)
        valuation = replace(valuation, population=Population(model.states, model.transitions, initial))
    return Expectation.of(valuation, *(values.get(symbol, symbol) for symbol in valuation.slots))


def _stem(slot: sp.Symbol) -> str:
    """What a slot holds, without the number that tells it from others of its kind. A parameter is its own kind."""
    return slot.name.rstrip("0123456789_") if slot.name.startswith("_") else slot.name


def _states_that_matter(
    graph: Sequence[Transition], starts: Sequence[str], payments: Sequence[Payment]
) -> tuple[str, ...]:
    edges = [transition.edge for transition in graph]
    paying = {
        s for payment in payments for s in (*payment.states, *(edge[0] for edge in payment.transitions)) if s
    }
    matter = reachable(starts, edges) & reachable(paying, [(target, source) for source, target in edges])
    mentioned = dict.fromkeys([*(end for edge in edges for end in edge), *starts])
    return tuple(state for state in mentioned if state in matter)
