"""The forward equations for a moment of a present value, and the Taylor series of their solution.

For a mean the unknowns are the discounted probabilities of the states, and these are Kolmogorov's equations. For
a higher moment they are the adjoint of Norberg's: there is a level for each power of the value that is still to
come, and a payment moves weight to the levels below. What reaches level 0 is the moment itself, the last unknown.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import comb
from typing import NamedTuple

from symbolic.numeric.native.assembly import Array, Count, Real, Truth, Variable, negation
from symbolic.numeric.native.formulas import Formulas
from symbolic.numeric.native.recipe import Recipe
from symbolic.numeric.native.series import Series, Taylor, constant, total

_SUMS_AT_ONCE = 4  # convolutions in one loop: enough to hide their latency, few enough for the registers


class Flow(NamedTuple):
    """The unknown `source`, times `rate`, is added to each of the `targets` with its weight."""

    source: int
    rate: Series
    targets: Mapping[int, float]


def unknown(recipe: Recipe, level: int, state: int | None) -> int | None:
    """The position of an unknown. None for a life that has left for good with a power still to come."""
    if level == 0:
        return recipe.order * recipe.states
    return None if state is None else (level - 1) * recipe.states + state


class Equations:
    """The flows at one time, for the payments that are `running` and out of the states that are not `closed`.

    Attributes:
        read: The formulas in them, each with the lanes that read it.
        claims: The amount that is paid on each move, if any is.
        leaks: For each state, the force of interest and the rates of leaving for good.
    """

    def __init__(self, formulas: Formulas, running: Sequence[Truth], closed: Sequence[Truth]) -> None:
        self.formulas, self.taylor, self.recipe = formulas, formulas.taylor, formulas.recipe
        self.read: list[tuple[int, Truth]] = []
        recipe, is_open = self.recipe, [negation(shut) for shut in closed]
        self.rates = [self._formula(move.rate, is_open[move.source]) for move in recipe.moves]
        self.claims: dict[int, Series] = {}
        self.annuities: dict[int, Series] = {}
        for payment, runs in zip(recipe.payments, running, strict=True):
            if not payment.is_lump:
                amounts = self.claims if payment.kind == "insurance" else self.annuities
                amount = self._formula(payment.amount, runs)
                for place in payment.places:
                    amounts[place] = total([amounts.get(place, constant(0.0)), amount])
        self.interest = self._formula(recipe.interest, True)
        self.leaks = [self._leak(1, state) for state in range(recipe.states)]
        self.flows = [flow for level in range(1, recipe.order + 1) for flow in self._flows(level)]

    def _formula(self, position: int, where: Truth) -> Series:
        self.read.append((position, where))
        return self.taylor.select(where, self.formulas.series(position), constant(0.0))

    def _leak(self, level: int, state: int) -> Series:
        moves = zip(self.recipe.moves, self.rates, strict=True)
        rates = [rate for move, rate in moves if move.source == state and move.target is None]
        return total([*rates, *[self.interest] * (0 if state in self.recipe.undiscounted else level)])

    def _flows(self, level: int) -> Iterator[Flow]:
        recipe, first = self.recipe, (level - 1) * self.recipe.states
        for state in range(recipe.states):
            yield Flow(first + state, self._leak(level, state), {first + state: -1.0})
        for state, amount in self.annuities.items():
            yield Flow(first + state, amount, _at(unknown(recipe, level - 1, state), level))
        for position, (move, rate) in enumerate(zip(recipe.moves, self.rates, strict=True)):
            source = first + move.source
            if move.target is not None:
                yield Flow(source, rate, {source: -1.0, first + move.target: 1.0})
            claim = constant(1.0)
            for power in range(1, level + 1) if position in self.claims else ():
                claim = self.taylor.product(claim, self.claims[position])
                if targets := _at(unknown(recipe, level - power, move.target), comb(level, power)):
                    yield Flow(source, self.taylor.product(rate, claim), targets)

    def slopes(self, values: Sequence[Real]) -> list[Real]:
        """Those of all the unknowns, where the living ones have these `values`."""
        return _gathered(
            len(values) + 1, ((flow, values[flow.source] * flow.rate.value) for flow in self.flows)
        )


def _at(position: int | None, weight: int) -> dict[int, float]:
    return {} if position is None else {position: float(weight)}


def _gathered(size: int, amounts: Iterable[tuple[Flow, Real]]) -> list[Real]:
    sums: list[Real] = [0.0] * size
    for flow, amount in amounts:
        for target, weight in flow.targets.items():
            sums[target] = sums[target] - amount if weight == -1 else sums[target] + amount * weight
    return sums


def after_lump(
    recipe: Recipe, values: Sequence[Real], source: int, target: int | None, amount: Real
) -> list[Real]:
    """What each unknown gains if the weights `values` of one state's levels move to `target` and are paid `amount`."""
    gains: list[Real] = [0.0] * (recipe.order * recipe.states + 1)
    for level in range(1, recipe.order + 1):
        weight = values[(level - 1) * recipe.states + source]
        for power in range(level + 1):
            if (position := unknown(recipe, level - power, target)) is not None:
                gains[position] += weight * float(comb(level, power))
            weight = weight * amount
    return gains


def solution(taylor: Taylor, flows: Sequence[Flow], initial: Sequence[Real]) -> list[Array]:
    """The Taylor coefficients of each unknown, by (k + 1)·y[k + 1] = Σ rate[j]·y[k - j].

    Nearly all the time goes into these convolutions. Flows from one unknown with one shape share theirs.
    """
    code = taylor.code
    flows = [flow._replace(rate=taylor.with_one_shape(flow.rate)) for flow in flows]
    pairs = sorted(
        {(flow.source, shape): None for flow in flows for shape in flow.rate.shapes}, key=lambda p: p[0]
    )
    arrays = [code.array(taylor.degree + 2) for _ in initial]
    # One place before the first coefficient holds 0, for the term of a rate's slope.
    terms = [Array(code, array.address(1)) for array in arrays]
    for array, value in zip(terms, initial, strict=True):
        array[-1], array[0] = 0.0, value

    def convolutions(k: Count) -> Iterator[tuple[tuple[int, Array], Real]]:
        for first in range(0, len(pairs), _SUMS_AT_ONCE):
            sums: dict[tuple[int, Array], Variable[Real]] = {
                pair: Variable(code, 0.0) for pair in pairs[first : first + _SUMS_AT_ONCE]
            }
            with code.counting(0, k) as j:
                for (source, shape), running in sums.items():
                    running.set(code.fused(terms[source][j], shape[k - j], running.get()))
            yield from ((pair, running.get()) for pair, running in sums.items())

    def amount(flow: Flow, k: Count, convolved: Mapping[tuple[int, Array], Real]) -> Real:
        result = terms[flow.source][k - 1] * flow.rate.slope
        for shape, factor in flow.rate.shapes.items():
            result = code.fused(convolved[flow.source, shape], factor, result)
        return code.fused(terms[flow.source][k], flow.rate.value, result)

    with code.counting(0, taylor.degree) as k:
        convolved = dict(convolutions(k))
        slopes = _gathered(len(initial), [(flow, amount(flow, k, convolved)) for flow in flows])
        for array, slope in zip(terms, slopes, strict=True):
            array[k + 1] = slope * taylor.inverse[k + 1]
    return terms


def depths(size: int, first: int, links: Iterable[tuple[int, int]]) -> list[int]:
    """For each unknown, the fewest flows that lead to it from the `first`: the power at which its series starts."""
    reached, pairs = {first: 0}, list(links)
    for depth in range(1, size):
        reached |= {to: depth for source, to in pairs if source in reached and to not in reached}
    return [reached.get(position, 1) for position in range(size)]
