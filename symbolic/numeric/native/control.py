"""Error control: how long a step may be, whether it stands, and whether a finished value can be vouched for.

Each unknown is held to a relative error in each step, so a tiny probability keeps its digits. That is wasted on a
state that holds too little to matter any more. A mean therefore adds a `floor` to the size of each unknown,
guessed from the value so far. What that lets through is carried along, and counts against the value at the end.
"""

import math
from collections.abc import Sequence

from symbolic.numeric.native.assembly import Array, Assembly, Real, Truth, Variable
from symbolic.numeric.native.elementary import rough_power
from symbolic.numeric.native.equations import depths
from symbolic.numeric.native.recipe import Recipe

_AIM = 1e-13  # for the last term of a step. Far below the promise, since reserves are differences
_AIM_FOR_MOMENTS = 1e-14  # benefits and premiums cancel in these
_LEEWAY = 16  # how far a step may miss that aim and still stand
_VOUCHED = 3e-11  # relative to a value, so that a ratio of two is within 1e-10
_LOWEST_FLOOR = 1e-100  # lets a long chain of states start, whose series begin beyond the last power
_SMALLEST_VALUE = 1e-60  # for each unit that could be paid; far enough above that floor to ignore it
_LONGEST_STEP = 64.0  # years; it bounds the dates in one step


class Carried:
    """A lane's number from step to step, which starts anew with each policy."""

    def __init__(self, code: Assembly, initial: float) -> None:
        self._code, self._initial = code, initial
        self._variable: Variable[Real] = Variable(code, initial)

    def restart(self, fresh: Truth, initial: Real | None = None) -> None:
        self.set(self._initial if initial is None else initial, fresh)

    def get(self) -> Real:
        return self._variable.get()

    def set(self, value: Real, where: Truth = True) -> None:
        self._variable.set(self._code.select(where, value, self.get()))

    def add(self, value: Real, where: Truth = True) -> None:
        self.set(self.get() + value, where)


def integer_power(base: Real, exponent: int) -> Real:
    if exponent == 0:
        return 1.0
    half = integer_power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def starting_powers(recipe: Recipe) -> list[int]:
    """For each unknown, about the power at which its series starts in the first step."""
    links = [(move.source, move.target) for move in recipe.moves if move.target is not None]
    by_state = depths(recipe.states, recipe.state, links)
    paying = [
        recipe.moves[place].source if payment.kind == "insurance" else place
        for payment in recipe.payments
        for place in payment.places
    ]
    levels = [depth + level for level in reversed(range(recipe.order)) for depth in by_state]
    return [*levels, min((by_state[state] for state in paying), default=0) + recipe.order]


class Control:
    def __init__(self, code: Assembly, recipe: Recipe, degree: int) -> None:
        self._code, self._recipe, self._degree = code, recipe, degree
        self._aim = _AIM if recipe.order == 1 else _AIM_FOR_MOMENTS
        self._guess, self._cap = Carried(code, 1.0), Carried(code, _LONGEST_STEP)
        self._lost, self._doubt, self._payable, self._turnover = (Carried(code, 0.0) for _ in range(4))
        self.floor: Real = _LOWEST_FLOOR
        self._tails: list[Real] = []
        self._natural: Real = 1.0

    def restart(self, fresh: Truth) -> None:
        for carried in (self._guess, self._cap, self._lost, self._doubt, self._payable, self._turnover):
            carried.restart(fresh)

    def raise_floor(self, value: Real, worth: Real, living: Real) -> None:
        """`worth` guesses the value still to come for each unit of weight. The `living` keep five digits or so."""
        self.floor = self._code.least(abs(value) / (worth + _LOWEST_FLOOR), 1e6 * living) + _LOWEST_FLOOR

    def _floors(self, value: Real) -> list[Real]:
        """The last unknown is the gain of one step, and is measured against the `value` so far."""
        return [*[self.floor] * (len(self._tails) - 1), abs(value) + _LOWEST_FLOOR]

    def proposal(self, terms: Sequence[Array], value: Real, limit: Real, steps: Real) -> Real:
        """The step, up to `limit`, at which the last terms of the unknowns' series meet the aim.

        The aim falls with the `steps` so far, so that the sum of all errors grows only as their logarithm.
        """
        code, degree, guess = self._code, self._degree, self._guess.get()
        # The term before the last counts too, since either may vanish by chance.
        weight, reach = 0.125 / guess, code.least(guess, limit)
        self._tails = [code.fused(abs(array[degree - 1]), weight, abs(array[degree])) for array in terms]
        ratios = []
        for array, power, tail, floor in zip(
            terms, starting_powers(self._recipe), self._tails, self._floors(value), strict=True
        ):
            size = abs(array[0])
            if 0 < power < degree - 1:
                size = code.greatest(size, 0.25 * abs(array[power]) * integer_power(reach, power))
            ratios.append(tail / (size + floor))
        strictness = code.fused(steps, 0.25 / self._aim, 1 / self._aim)
        self._natural = rough_power(code, code.greatest(0.0, *ratios) * strictness, -1 / degree)
        return code.least(limit, self._natural, self._cap.get())

    def stands(self, step: Real, reached: Sequence[Real], value: Real, defects: Sequence[Real]) -> Truth:
        """Whether the step is accurate beside the values that it `reached`. If not, the next try is shorter.

        `defects` are by how much the series' slopes miss the equations near its end, where that is looked at.
        """
        code, power = self._code, integer_power(step, self._degree)
        errors = [tail * power for tail in self._tails]
        for position, defect in enumerate(defects):
            errors[position] += abs(defect) * (step * (1 / self._degree))
        accurate: Truth = True
        for error, size, floor in zip(errors, reached, self._floors(value), strict=True):
            accurate &= error <= (_LEEWAY * self._aim) * (abs(size) + floor)
        self._cap.set(code.select(accurate, _LONGEST_STEP, 0.5 * step))
        self._guess.set(code.select(accurate, code.least(self._natural, 16.0), 0.5 * step))
        allowed = (_LEEWAY * self._aim) * self.floor
        self.lose(sum(code.least(error, allowed) for error in errors[:-1]), accurate)
        return accurate

    def lose(self, weight: Real, where: Truth) -> None:
        self._lost.add(weight, where)

    def account(self, gain: Real, payable: Real, decay: Real, where: Truth) -> None:
        """Note a step in which at most `payable` was due for each unit of weight, and weight fell by exp(-decay)."""
        code, lost = self._code, self._lost.get()
        self._turnover.add(abs(gain), where)
        self._payable.add(payable, where)
        self._doubt.add(lost * payable, where)
        change = code.fused(decay, code.least(decay, 0.0), abs(decay)) + 1
        self._lost.set(code.select(decay > 0.0, lost / change, lost * change), where)

    def vouched(self, value: Real) -> Real:
        """`value`, or infinity if it has cancelled, is too small, or may have lost too much to the floor."""
        code, size, payable = self._code, abs(value), self._payable.get()
        least = _SMALLEST_VALUE * integer_power(code.greatest(payable, 1.0), self._recipe.order)
        doubt = code.fused(self._turnover.get(), self._aim, self._doubt.get())
        is_sure = (doubt <= _VOUCHED * size) & ((size >= least) | code.equal(payable, 0.0))
        return code.select(is_sure, value, math.inf)
