"""The analysis of a valuation in a population model.

Once the shares are solved they are known functions of time, and what is left is an ordinary valuation:
of one person facing them, or of a life that never leaves and is paid what the whole population is.
"""

from dataclasses import replace
from functools import lru_cache
from itertools import product

import sympy as sp
from sympy.printing.printer import Printer

from symbolic.errors import InputError
from symbolic.model.calculus import differentiate, substitute
from symbolic.model.graph import Transition
from symbolic.model.model import share_of
from symbolic.model.nodes import Applied, Head, ShareOf
from symbolic.model.variables import t
from symbolic.numeric.breaks import breaks_of, find_breaks, root_of, with_speeds
from symbolic.numeric.kernels.population.values import SOLVED_SLOT
from symbolic.numeric.problem import ShareSystem
from symbolic.quantities.epidemics import flow, net_flow
from symbolic.quantities.valuation import Population, Valuation

_Orders = tuple[int, ...]
"""How often a share is differentiated by each of the population's slots."""


class SolvedShare(Applied):
    """A share, or its derivative by the slots, at the time `values[0]`.

    The slots' values follow. The last value only tells the solver how far the shares are known, and where to
    put its panels' edges so that no outbreak is too short for it to see.
    The payload is the population, the state and the `_Orders`.
    """

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        population, state, orders = self.payload
        time, *given, _ = self.values
        terms = []
        for k, value in enumerate(given):
            if (inner := value.diff(symbol)) != 0:
                terms.append(inner * self.func(Head((population, state, _raised(orders, k))), *self.values))
        if (inner := time.diff(symbol)) != 0:
            system = _System(population, orders)
            known = {
                y: self.func(Head((population, *key)), *self.values) for key, y in system.unknowns.items()
            }
            at = dict(zip((t, *system.slots), (time, *given), strict=True))
            terms.append(inner * substitute(system.change(state, orders), known | at))
        return sp.Add(*terms)

    @property
    def system(self) -> ShareSystem:
        population, _, orders = self.payload
        return _share_system(population, orders)

    @property
    def component(self) -> int:
        """Its place among the unknowns of its system."""
        population, state, orders = self.payload
        return list(_System(population, orders).unknowns).index((state, orders))


class SharePace(Applied):
    """The number of the shares' own panels up to a time. It marks places and is part of no value."""

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self.values[0].diff(symbol)

    def _sympystr(self, printer: Printer) -> str:
        return "the count of the population's panels"

    @property
    def system(self) -> ShareSystem:
        return _share_system(self.payload, (0,) * len(self.values[1:]))


def share_systems(population: Population, by: tuple[sp.Symbol, ...]) -> tuple[ShareSystem, ...]:
    """Those that a derivative `by` these slots reads, from the shares alone upward."""
    orders = product(*(range(by.count(slot) + 1) for slot in _slots(population)))
    return tuple(_share_system(population, order) for order in orders)


@lru_cache(maxsize=64)
def _share_system(population: Population, orders: _Orders) -> ShareSystem:
    return _System(population, orders).analysed()


def by_source(valuation: Valuation) -> list[Valuation]:
    """A valuation for each state or transition that pays."""
    (payment,) = valuation.payments
    single = [replace(payment, states=(state,)) for state in payment.states]
    single += [replace(payment, transitions=(edge,)) for edge in payment.transitions]
    return [replace(valuation, payments=(payment,)) for payment in single]


def _as_one_life(valuation: Valuation) -> Valuation:
    (payment,), everyone = valuation.payments, "the population"
    paid = sp.Add(
        *map(share_of, payment.states),
        *(flow(e) for e in valuation.transitions if e.edge in payment.transitions),
    )
    if payment.kind == "insurance" and payment.frequency is not None:
        # Two states that hand over to each other at the rate of the flow count its claims.
        moves = (Transition(everyone, "again", paid), Transition("again", everyone, paid))
        counted = replace(payment, transitions=tuple(move.edge for move in moves))
        return replace(
            valuation, states=(everyone, "again"), transitions=moves, state=everyone, payments=(counted,)
        )
    kind = "annuity" if payment.kind == "insurance" else payment.kind
    summed = replace(payment, kind=kind, states=(everyone,), transitions=(), amount=payment.amount * paid)
    return replace(valuation, states=(everyone,), transitions=(), state=everyone, payments=(summed,))


def with_solved_shares(valuation: Valuation) -> Valuation:
    """The valuation of one life, with the shares as known functions of time."""
    valuation = _as_one_life(valuation) if valuation.state is None else valuation
    population = valuation.population
    assert population is not None
    slots = _slots(population)
    edges = sp.Symbol(SOLVED_SLOT)
    if not valuation.has_durations:
        edges += sp.floor(SharePace(Head(population), t, *slots), evaluate=False)

    def solved(formula: sp.Expr) -> sp.Expr:
        return formula.xreplace(
            {
                share: SolvedShare(
                    Head((population, share.state, (0,) * len(slots))), share.values[0], *slots, edges
                )
                for share in formula.atoms(ShareOf)
            }
        )

    return replace(
        valuation,
        transitions=tuple(replace(move, rate=solved(move.rate)) for move in valuation.transitions),
        payments=tuple(replace(payment, amount=solved(payment.amount)) for payment in valuation.payments),
        interest=solved(valuation.interest),
        population=None,
    )


def _slots(population: Population) -> list[sp.Symbol]:
    formulas = sp.Tuple(*(move.rate for move in population.transitions), *population.initial)
    return sorted(formulas.free_symbols - {t}, key=lambda symbol: symbol.name)


def _raised(orders: _Orders, k: int, by: int = 1) -> _Orders:
    return (*orders[:k], orders[k] + by, *orders[k + 1 :])


class _System:
    """The equations of the shares and of their derivatives up to `orders`."""

    def __init__(self, population: Population, orders: _Orders) -> None:
        self.population, self.orders, self.slots = population, orders, _slots(population)
        self.unknowns = {
            (state, powers): sp.Symbol(
                f"_{state}" + "".join(f" by {s}" * k for s, k in zip(self.slots, powers, strict=True))
            )
            for powers in product(*(range(order + 1) for order in orders))
            for state in population.states
        }
        self._plain = {share_of(state): y for (state, powers), y in self.unknowns.items() if not any(powers)}
        self.rates = [move.rate.xreplace(self._plain) for move in population.transitions]
        if any(rate.has(ShareOf) for rate in self.rates):
            raise InputError("an intensity can use only the present shares, not those at another time")

    def change(self, state: str, orders: _Orders) -> sp.Expr:
        if not any(orders):
            return net_flow(state, self.population.transitions).xreplace(self._plain)
        k = max(k for k, order in enumerate(orders) if order)
        lower = self.change(state, _raised(orders, k, -1))
        chained = (
            differentiate(lower, y) * self.unknowns[other, _raised(own_powers, k)]
            for (other, own_powers), y in self.unknowns.items()
            if lower.has(y)
        )
        return sp.Add(differentiate(lower, self.slots[k]), *chained)

    def initial(self, state: str, orders: _Orders) -> sp.Expr:
        share = self.population.initial[self.population.states.index(state)]
        for slot, order in zip(self.slots, orders, strict=True):
            for _ in range(order):
                share = differentiate(share, slot)
        return share

    def analysed(self) -> ShareSystem:
        unknowns = tuple(self.unknowns.values())
        by = [slot for slot, order in zip(self.slots, self.orders, strict=True) for _ in range(order)]
        if by:
            self._check_steps(by)
        breaks = []
        # A break that depends on the shares is left to the solver's error control.
        for cut in (cut for cut in find_breaks(self.rates) if not cut.switch.has(*unknowns)):
            if cut.stairs:  # scanned, so that a panel ends at the very float where the step falls
                cut = replace(cut, slope=None)
            breaks.append(with_speeds(cut, by[0]) if by and cut.jumps else cut)
        return ShareSystem(
            self.population.states,
            tuple(
                replace(move, rate=rate)
                for move, rate in zip(self.population.transitions, self.rates, strict=True)
            ),
            tuple(self.slots),
            unknowns,
            initial=tuple(self.initial(*key) for key in self.unknowns),
            change=tuple(self.change(*key) for key in self.unknowns),
            breaks=tuple(breaks),
            settles=all(cut.slope is not None for cut in breaks)
            and not any(map(_varies_at_last, self.rates)),
        )

    def _check_steps(self, by: list[sp.Symbol]) -> None:
        """A derivative jumps wherever its parameter moves a step, which is followed only at a stated time."""
        unknowns = frozenset(self.unknowns.values())
        for cut in breaks_of(sp.Tuple(*self.rates), unknowns | {t}):
            if not (cut.jumps or (len(by) > 1 and not (cut.landmark or cut.singular))):
                continue
            moved = [slot for slot in by if cut.switch.has(slot)]
            if cut.switch.has(*unknowns) or (moved and (cut.stairs or root_of(cut) is None)):
                raise InputError(
                    f"{by[0]} moves a step that is not at a stated time, so the shares' derivative is not taken"
                )
            if moved and len(by) > 1:
                raise InputError(
                    f"{moved[0]} moves a step in the population's intensities; "
                    "only a first derivative is taken across it"
                )


def _varies_at_last(rate: sp.Expr) -> bool:
    """Whether it may still change with time after its last step."""
    return rate.replace(lambda node: isinstance(node, sp.Rel), lambda _: sp.Eq(sp.Dummy(), 0)).has(t)
