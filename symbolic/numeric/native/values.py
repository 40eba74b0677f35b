"""The callable for a valuation that has a recipe. It picks who runs natively, and leaves the rest to NumPy."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, partial

import numpy as np

from symbolic.numeric.kernels.array_types import Floats
from symbolic.numeric.kernels.frequencies import PerFrequency
from symbolic.numeric.kernels.markov.marching import cohort_of
from symbolic.numeric.kernels.markov.portfolios import MarkovValue
from symbolic.numeric.kernels.markov.tabulated import can_share, own_slots
from symbolic.numeric.kernels.markov.tails import log_prospects
from symbolic.numeric.kernels.repeats import chosen_rows, distinct_rows, policy_arguments
from symbolic.numeric.kernels.schedule import SAME_DATE
from symbolic.numeric.kernels.survival_sums import SurvivalSum
from symbolic.numeric.kernels.tables import StepTable, Table
from symbolic.numeric.native import compiler
from symbolic.numeric.native.lookups import packed
from symbolic.numeric.native.recipe import Recipe
from symbolic.numeric.native.stepping import RESULTS, assembled
from symbolic.numeric.native.threads import in_blocks

_BLOCK = 4096  # policies in one call of native code: some milliseconds, so that an interrupt is soon heard
_WORTH_COMPILING = 20_000  # smooth policies of two states, which take NumPy about as long as LLVM takes
_TAIL = 1e-12  # of a value, by a generous estimate of what was left off
_TAIL_WITH_STEPS = 1e-35  # as on NumPy, since an amount may rise between the times that the estimate samples


@lru_cache(maxsize=128)
def _kernel(recipe: Recipe) -> compiler.Kernel:
    return compiler.Kernel(partial(assembled, recipe))


class NativeValue:
    """Takes a float or a flat array for each slot.

    `numpy` gives the same value, and the errors in words; `solver` is the general kernel behind it. Without the
    native extra, `numpy` does all the work.
    """

    def __init__(
        self,
        recipe: Recipe,
        tables: Sequence[Table | StepTable],
        solver: MarkovValue | PerFrequency,
        numpy: Callable[..., Floats],
        always: bool = False,
    ) -> None:
        self.recipe, self._tables, self._solver, self._numpy, self._always = (
            recipe,
            tables,
            solver,
            numpy,
            always,
        )
        self._chain = solver.chain if isinstance(solver, MarkovValue) else solver.description

    def __call__(self, *given: Floats) -> Floats:
        arguments, count = policy_arguments(given)
        if not ((self._always or self._may_repay(count or 1)) and compiler.is_installed()):
            return self._numpy(*given)
        if count is None:
            return self._values(arguments, 1)[0]
        if distinct := distinct_rows(arguments, count):
            return np.take(self(*distinct[0]), distinct[2])
        if not self._always and self._is_quicker_on_numpy(arguments, count):
            return self._numpy(*given)
        return self._values(arguments, count)

    def _may_repay(self, count: int) -> bool:
        return count * self._weight >= _WORTH_COMPILING

    @cached_property
    def _weight(self) -> float:
        """About how long NumPy takes for a policy, in those of `_WORTH_COMPILING`."""
        recipe = self.recipe
        if isinstance(self._numpy, SurvivalSum):
            return 0.0 if recipe.payments[0].kind == "endowment" else 0.5
        stairs = 10 if any(cut.stairs for cut in self._chain.breaks) else 1
        dates = (
            1
            if all(payment.frequency is None for payment in recipe.payments)
            else 3
            if recipe.is_mean
            else 30
        )
        return max(stairs, dates) * max(recipe.order * recipe.states / 2, 1)

    def _is_quicker_on_numpy(self, arguments: list[Floats], count: int) -> bool:
        """Whether the policies fall into a few groups, each of which shares tables of propagators."""
        chain = self._chain
        if not isinstance(self._solver, MarkovValue) or not can_share(chain):
            return False
        own = own_slots(chain)
        shaping = [
            value
            for slot, value in zip(chain.slots, arguments, strict=True)
            if slot not in own and value.ndim
        ]
        groups = distinct_rows(shaping, count) if shaping else (None, 1)
        return groups is not None and count > 50_000 * groups[1]

    def _values(self, arguments: list[Floats], count: int) -> np.ndarray:
        values = self.stepped(arguments, count)
        if len(rows := np.flatnonzero(np.isnan(values))):
            values[rows] = self._numpy(*chosen_rows(arguments, rows))
        return values

    @cached_property
    def _packed(self) -> list[np.ndarray]:
        return [packed(table) for table in self._tables]

    def stepped(self, arguments: list[Floats], count: int) -> np.ndarray:
        """The values by native code, and NaN for each policy that it cannot vouch for."""
        chain, values, run = (
            self._chain,
            np.empty(count),
            partial(self._run, _kernel(self.recipe), self._packed),
        )

        def fill(part: slice) -> None:
            some, block = chosen_rows(arguments, part), values[part]
            block[:] = run(some, len(block), careful=False)
            if len(again := np.flatnonzero(np.isnan(block))):
                block[again] = run(chosen_rows(some, again), len(again), careful=True)

        in_blocks(fill, count, _BLOCK)
        if chain.growth is not None:
            time = chain.given(chain.time, arguments)
            values *= np.exp(chain.order * chain.growth(time, *arguments)[0] * time)
        values[self._after_a_pole(arguments, count)] = np.nan
        return values

    def _run(
        self,
        kernel: compiler.Kernel,
        tables: list[np.ndarray],
        arguments: list[Floats],
        count: int,
        careful: bool,
    ) -> np.ndarray:
        """A `careful` run holds every state to a relative error, and follows the living much further."""
        tail = _TAIL_WITH_STEPS if self._chain.amounts_break else _TAIL
        settings = (0.0, tail * 1e-15) if careful else (1.0, tail * 1e-3)
        results = np.empty((RESULTS, count))
        kernel([*arguments, *map(np.float64, settings)], tables, results)
        values, stopped, living = results
        if len(rows := np.flatnonzero(living > 0)):
            prospects = log_prospects(
                cohort_of(self._chain, chosen_rows(arguments, rows), len(rows)), stopped[rows]
            )
            is_negligible = np.log(living[rows]) + prospects <= np.log(tail * np.abs(values[rows]))
            values[rows[~is_negligible]] = np.nan
        return values

    def _after_a_pole(self, arguments: list[Floats], count: int) -> np.ndarray | slice:
        """The policies with a state that closed before the time of valuation. Native code looks only ahead."""
        chain = self._chain
        if chain.time == 0 or not any(cut.singular or cut.closes_anywhere for cut in chain.breaks):
            return slice(0)
        cohort = cohort_of(chain, arguments, count)
        cohort.find_poles(cohort.time + SAME_DATE)
        return cohort.closed_at(cohort.time).any(axis=0)
