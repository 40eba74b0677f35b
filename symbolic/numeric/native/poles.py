"""A state that is emptied at a pole of its intensities, as in de Moivre's law or a table's year with q = 1.

Steps close in on the pole until next to nobody is left. The rest then leave at once, by each transition in
proportion to its rate, and the state is closed: its formulas are no longer read, and nobody may enter it.
"""

from collections.abc import Sequence

from symbolic.numeric.native.assembly import Assembly, Real, Truth, Variable, negation
from symbolic.numeric.native.control import Carried
from symbolic.numeric.native.equations import Equations, after_lump
from symbolic.numeric.native.recipe import Recipe

_NEAR = 1e-3  # years; no state is closed from further off
_LEFT = 1e-13  # the time that would still be spent in a state, for each year spent there since the last break
# A rate that grows at least as distance^-0.995, and is 0.2/distance or more, has an integral of 40 still to come.
_STEEPNESS, _STRENGTH = 0.995, 0.2


class Poles:
    def __init__(self, code: Assembly, recipe: Recipe) -> None:
        self._code, self._recipe = code, recipe
        self._closed: list[Variable[Truth]] = [Variable(code, False) for _ in range(recipe.states)]
        self._stays = [Carried(code, 0.0) for _ in range(recipe.states)]

    def restart(self, fresh: Truth) -> None:
        for closed, stay in zip(self._closed, self._stays, strict=True):
            closed.set(closed.get() & negation(fresh))
            stay.restart(fresh)

    def closed(self) -> list[Truth]:
        return [closed.get() for closed in self._closed]

    def _probabilities(self, weights: Sequence[Real]) -> Sequence[Real]:
        return weights[-self._recipe.states :]

    def note_step(self, weights: Sequence[Real], step: Real, at_break: Truth) -> None:
        for stay, weight in zip(self._stays, self._probabilities(weights), strict=True):
            stay.set(self._code.select(at_break, 0.0, self._code.fused(abs(weight), step, stay.get())))

    def is_entered(self, weights: Sequence[Real]) -> Truth:
        entered: Truth = False
        for closed, weight in zip(self.closed(), self._probabilities(weights), strict=True):
            entered |= closed & (abs(weight) > 0.0)
        return entered

    def close(
        self, equations: Equations, unknowns: Sequence[Carried], distance: Real, free: Truth, floor: Real
    ) -> Truth:
        """Close the states with a pole at that `distance`, in the lanes that are `free` of any event before it.

        The last of the `unknowns` is the value. Gives the lanes in which states were closed.
        """
        code, near = self._code, free & (distance < _NEAR)
        happened: Variable[Truth] = Variable(code, False)
        with code.when(code.any(near)):
            exits, closing = self._exits(equations, distance)
            weights = self._probabilities([carried.get() for carried in unknowns[:-1]])
            ready = near & self._is_steady(equations, distance)
            any_closes: Truth = False
            for shuts, weight, stay in zip(closing, weights, self._stays, strict=True):
                ready &= negation(shuts) | (abs(weight) * distance <= _LEFT * (stay.get() + floor))
                any_closes |= shuts
            happened.set(ready & any_closes)
            with code.when(code.any(happened.get())):
                self._empty(equations, unknowns, exits, [shuts & ready for shuts in closing])
        return happened.get()

    def _exits(self, equations: Equations, distance: Real) -> tuple[list[Real], list[Truth]]:
        """For each state, its total rate of exit, and whether that has the pole."""
        totals: list[Real] = [0.0] * self._recipe.states
        slopes = list(totals)
        for move, rate in zip(self._recipe.moves, equations.rates, strict=True):
            totals[move.source] += rate.value
            slopes[move.source] += equations.taylor.coefficient(rate, 1)
        return totals, [
            (slope * distance >= _STEEPNESS * total) & (total * distance >= _STRENGTH)
            for total, slope in zip(totals, slopes, strict=True)
        ]

    def _is_steady(self, equations: Equations, distance: Real) -> Truth:
        """Whether the amounts and the interest have no such pole themselves."""
        steady: Truth = True
        for series in (*equations.claims.values(), *equations.annuities.values(), equations.interest):
            steady &= abs(equations.taylor.coefficient(series, 1)) * distance <= _NEAR * abs(series.value)
        return steady

    def _empty(
        self,
        equations: Equations,
        unknowns: Sequence[Carried],
        exits: Sequence[Real],
        closing: Sequence[Truth],
    ) -> None:
        """Those who move to another closing state go on from there, in the next pass."""
        code, recipe = self._code, self._recipe
        shut = [closing[position % recipe.states] for position in range(len(unknowns) - 1)]
        # A cycle passes on only the small share of its finite rates, so a few more passes exhaust it.
        with code.counting(0, recipe.states + 4):
            leaving = [
                code.select(shuts, carried.get(), 0.0) for shuts, carried in zip(shut, unknowns, strict=False)
            ]
            for shuts, carried in zip(shut, unknowns, strict=False):
                carried.set(0.0, shuts)
            for position, (move, rate) in enumerate(zip(recipe.moves, equations.rates, strict=True)):
                share, claim = code.quotient(rate.value, exits[move.source]), equations.claims.get(position)
                gains = after_lump(recipe, leaving, move.source, move.target, claim.value if claim else 0.0)
                for carried, gain in zip(unknowns, gains, strict=True):
                    carried.add(gain * share, closing[move.source])
        probabilities = self._probabilities([carried.get() for carried in unknowns[:-1]])
        for state, (closed, stay) in enumerate(zip(self._closed, self._stays, strict=True)):
            closed.set(closed.get() | closing[state])
            # What is not exhausted stays, and so counts as having entered a closed state.
            is_exhausted = closing[state] & (abs(probabilities[state]) <= _LEFT * stay.get())
            for carried in unknowns[state : -1 : recipe.states]:
                carried.set(0.0, is_exhausted)
