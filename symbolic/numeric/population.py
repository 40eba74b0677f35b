"""Source for an `Expectation` in a population model.

Once the shares are solved they are known functions of time, and what is left is an ordinary valuation:
of one person facing them, or of a life that never leaves and is paid what the whole population is.
"""

from dataclasses import replace
from itertools import product
from typing import Any

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.calculus import differentiate, substitute, switches
from symbolic.model.graph import Transition
from symbolic.model.model import share_of
from symbolic.model.nodes import Applied, Head, ShareOf
from symbolic.model.variables import t
from symbolic.numeric.code import Module
from symbolic.numeric.cuts import integrand_cuts
from symbolic.numeric.kernels.population import SOLVED_SLOT
from symbolic.quantities.epidemics import flow, net_flow
from symbolic.quantities.valuation import Expectation, Population, Valuation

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

    def numpy_source(self, code: Module, show: Any) -> str:
        population, state, orders = self.payload
        system = _System(population, orders)
        position = list(system.unknowns).index((state, orders))
        return f"{system.emit(code)}({position}, {', '.join(map(show, self.values[:-1]))})"


class _Pace(Applied):
    """The number of the shares' own panels up to a time. It marks places and is part of no value."""

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self.values[0].diff(symbol)

    def _sympystr(self, printer: Any) -> str:
        return "the count of the population's panels"

    def numpy_source(self, code: Module, show: Any) -> str:
        system = _System(self.payload, (0,) * len(self.values[1:]))
        return f"{system.emit(code)}.pace({', '.join(map(show, self.values))})"


def emit(node: Expectation, code: Module) -> str:
    """Define the callable that takes the node's slots, and return its name."""
    from symbolic.numeric import durations, markov

    valuation = node.valuation
    assert valuation.population is not None
    slots, by = _slots(valuation.population), node.differentiated_by
    if by and valuation.state is None and len(parts := _by_source(valuation)) > 1:
        # The shares' derivatives cancel in a sum, and would leave only rounding to integrate.
        names = [emit(Expectation.of(each, *each.slots, partials=node.partials), code) for each in parts]
        return code.define("total", "*slots", ["return " + " + ".join(f"{name}(*slots)" for name in names)])
    known = _with_solved_shares(_as_one_life(valuation) if valuation.state is None else valuation)
    if not set(by) <= set(known.slots):
        return code.define("no dependence", "*slots", ["return np.float64(0)"])
    inner = Expectation.of(known, *known.slots, partials=tuple(map(known.slots.index, by)))
    orders = product(*(range(by.count(slot) + 1) for slot in slots))
    fields = {
        "value": (durations if known.has_durations else markov).emit(inner, code),
        "shares": f"[{', '.join(_System(valuation.population, each).emit(code) for each in orders)}]",
        "slots": repr([slot.name for slot in valuation.slots]),
        "value_slots": repr([slot.name for slot in known.slots]),
        "share_slots": repr([slot.name for slot in slots]),
        "ends": repr(
            [str(each.end if each.end.is_Symbol else float(each.end)) for each in valuation.payments]
        ),
    }
    listed = "".join(f"    {name}={source},\n" for name, source in fields.items())
    return code.assign("population value", f"{code.kernel('population', 'PopulationValue')}(\n{listed})")


def _by_source(valuation: Valuation) -> list[Valuation]:
    """A valuation for each state or transition that pays."""
    (payment,) = valuation.payments
    single = [replace(payment, states=(state,)) for state in payment.states]
    single += [replace(payment, transitions=(edge,)) for edge in payment.transitions]
    return [replace(valuation, payments=(each,)) for each in single]


def _as_one_life(valuation: Valuation) -> Valuation:
    (payment,), everyone = valuation.payments, "the population"
    paid = sp.Add(
        *map(share_of, payment.states),
        *(flow(e) for e in valuation.transitions if e.edge in payment.transitions),
    )
    if payment.kind == "insurance" and payment.frequency is not None:
        # Two states that hand over to each other at the rate of the flow count its claims.
        moves = (Transition(everyone, "again", paid), Transition("again", everyone, paid))
        counted = replace(payment, transitions=tuple(each.edge for each in moves))
        return replace(
            valuation, states=(everyone, "again"), transitions=moves, state=everyone, payments=(counted,)
        )
    kind = "annuity" if payment.kind == "insurance" else payment.kind
    summed = replace(payment, kind=kind, states=(everyone,), transitions=(), amount=payment.amount * paid)
    return replace(valuation, states=(everyone,), transitions=(), state=everyone, payments=(summed,))


def _with_solved_shares(valuation: Valuation) -> Valuation:
    population = valuation.population
    assert population is not None
    slots = _slots(population)
    edges = sp.Symbol(SOLVED_SLOT)
    if not valuation.has_durations:
        edges += sp.floor(_Pace(Head(population), t, *slots), evaluate=False)

    def solved(formula: sp.Expr) -> sp.Expr:
        return formula.xreplace(
            {
                each: SolvedShare(
                    Head((population, each.state, (0,) * len(slots))), each.values[0], *slots, edges
                )
                for each in formula.atoms(ShareOf)
            }
        )

    return replace(
        valuation,
        transitions=tuple(replace(each, rate=solved(each.rate)) for each in valuation.transitions),
        payments=tuple(replace(each, amount=solved(each.amount)) for each in valuation.payments),
        interest=solved(valuation.interest),
        population=None,
    )


def _slots(population: Population) -> list[sp.Symbol]:
    formulas = sp.Tuple(*(each.rate for each in population.transitions), *population.initial)
    return sorted(formulas.free_symbols - {t}, key=lambda symbol: symbol.name)


def _raised(orders: _Orders, k: int, by: int = 1) -> _Orders:
    return (*orders[:k], orders[k] + by, *orders[k + 1 :])


class _System:
    """The equations of the shares and of their derivatives up to `orders`."""

    def __init__(self, population: Population, orders: _Orders) -> None:
        self.population, self.orders, self.slots = population, orders, _slots(population)
        self.unknowns = {
            (state, each): sp.Symbol(
                f"_{state}" + "".join(f" by {s}" * k for s, k in zip(self.slots, each, strict=True))
            )
            for each in product(*(range(order + 1) for order in orders))
            for state in population.states
        }
        self._plain = {share_of(state): y for (state, each), y in self.unknowns.items() if not any(each)}
        self.rates = [each.rate.xreplace(self._plain) for each in population.transitions]
        if any(rate.has(ShareOf) for rate in self.rates):
            raise InputError("an intensity can use only the present shares, not those at another time")

    def change(self, state: str, orders: _Orders) -> sp.Expr:
        if not any(orders):
            return net_flow(state, self.population.transitions).xreplace(self._plain)
        k = max(k for k, order in enumerate(orders) if order)
        lower = self.change(state, _raised(orders, k, -1))
        chained = (
            differentiate(lower, y) * self.unknowns[other, _raised(each, k)]
            for (other, each), y in self.unknowns.items()
            if lower.has(y)
        )
        return sp.Add(differentiate(lower, self.slots[k]), *chained)

    def initial(self, state: str, orders: _Orders) -> sp.Expr:
        share = self.population.initial[self.population.states.index(state)]
        for slot, order in zip(self.slots, orders, strict=True):
            for _ in range(order):
                share = differentiate(share, slot)
        return share

    def emit(self, code: Module) -> str:
        """The name of its `kernels.shares.Shares`."""
        states, unknowns = self.population.states, list(self.unknowns.values())
        points, lattices, others = integrand_cuts(sp.Tuple(*self.rates), t)
        in_time = [each for each in others if not each.has(*unknowns)]
        in_time += [
            sp.sin(sp.pi * (t - origin) / spacing)
            for origin, spacing in lattices
            if not (origin + spacing).has(*unknowns)
        ]
        steps = [(point, self._speed(point)) for point in points if not point.has(*unknowns)]
        self._check_steps(
            [t - point for point, _ in steps], [t - origin + spacing for origin, spacing in lattices]
        )
        fields = {
            "states": repr(states),
            "transitions": repr(tuple(each.name for each in self.population.transitions)),
            "initial": code.function(
                "initial shares", self.slots, [self.initial(*key) for key in self.unknowns]
            ),
            "change": code.function(
                "change in shares", [t, *unknowns, *self.slots], [self.change(*key) for key in self.unknowns]
            ),
            "rates": code.function("intensities", [t, *unknowns[: len(states)], *self.slots], self.rates),
            "breaks": code.function("steps", self.slots, [each for step in steps for each in step]),
            "cuts": code.function("cuts", [t, *self.slots], in_time),
            "settles": repr(
                not any(each.has(t) for each in in_time) and not any(map(_varies_at_last, self.rates))
            ),
        }
        listed = "".join(f"    {name}={source},\n" for name, source in fields.items())
        return code.assign("shares", f"{code.kernel('shares', 'Shares')}(\n{listed})")

    def _speed(self, point: sp.Expr) -> sp.Expr:
        moving = [
            slot for slot, order in zip(self.slots, self.orders, strict=True) if order and point.has(slot)
        ]
        if moving and sum(self.orders) > 1:
            raise InputError(
                f"{moving[0]} moves a step in the population's intensities; only a first derivative is taken across it"
            )
        return differentiate(point, moving[0]) if moving else sp.S.Zero

    def _check_steps(self, handled: list[sp.Expr], stairs: list[sp.Expr]) -> None:
        """A derivative jumps wherever its parameter moves a step, which is followed only at a stated time."""
        by = [slot for slot, order in zip(self.slots, self.orders, strict=True) if order]
        rates = sp.Tuple(*self.rates)
        jumps = [
            each for step in rates.atoms(sp.Piecewise) for _, test in step.args for each in switches(test)
        ]
        jumps += [*stairs, *(each.args[0] for each in rates.atoms(sp.floor, sp.ceiling))]
        for jump in (switches(rates) + jumps if sum(self.orders) > 1 else jumps) if by else ():
            stated = any(sp.cancel(jump / each).free_symbols <= set(self.slots) for each in handled)
            if jump.has(*self.unknowns.values()) or (jump.has(t) and jump.has(*by) and not stated):
                raise InputError(
                    f"{by[0]} moves a step that is not at a stated time, so the shares' derivative is not taken"
                )


def _varies_at_last(rate: sp.Expr) -> bool:
    """Whether it may still change with time after its last step."""
    return rate.replace(lambda each: isinstance(each, sp.Rel), lambda _: sp.Eq(sp.Dummy(), 0)).has(t)
