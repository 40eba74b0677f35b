"""The callable for a valuation that has a recipe. It picks who runs natively, and leaves the rest to NumPy."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache, partial

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.array_types import Floats, numpy_float
from symbolic.numeric.kernels.frequencies import PerFrequency
from symbolic.numeric.kernels.markov.marching import cohort_of
from symbolic.numeric.kernels.markov.portfolios import MarkovValue
from symbolic.numeric.kernels.markov.tabulated import SharedContinuous
from symbolic.numeric.kernels.repeats import chosen_rows, distinct_rows, policy_arguments
from symbolic.numeric.kernels.schedule import SAME_DATE
from symbolic.numeric.kernels.tables import StepTable, Table
from symbolic.numeric.native import compiler
from symbolic.numeric.native.costs import WORTH_COMPILING, shares_work, weight_of
from symbolic.numeric.native.lookups import packed
from symbolic.numeric.native.recipe import Recipe
from symbolic.numeric.native.shared import SharedReader
from symbolic.numeric.native.stepping import RESULTS, assembled
from symbolic.numeric.native.tails import is_negligible, negligible_share
from symbolic.numeric.native.threads import in_blocks

_BLOCK = 4096  # policies in one call of native code: some milliseconds, so that an interrupt is soon heard
_SAMPLE = 64  # policies that are tried first
_FEWEST_SHARING = 2000  # policies that repay tables of propagators
_WORTH_READING = 500_000  # policies that repay compiling a reader of those tables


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
        self.recipe, self._tables, self._always = recipe, tables, always
        self._solver, self._numpy = solver, numpy
        self._chain = solver.chain if isinstance(solver, MarkovValue) else solver.description
        self._weight = weight_of(recipe, self._chain, numpy)
        self._last_reader: SharedReader | None = None

    def __call__(self, *given: Floats) -> Floats:
        arguments, count = policy_arguments(given)
        if not self._always and (count or 1) * self._weight < WORTH_COMPILING:
            return self._numpy(*given)
        size, distinct = count or 1, count and distinct_rows(arguments, count)
        if (self._always or not distinct) and (reader := self._reader(arguments, size)):
            return self._completed(self._grown(reader.values(arguments, size), arguments), arguments)
        if distinct:
            return np.take(self(*distinct[0]), distinct[2])
        if not self._takes_steps(arguments, size):
            return self._numpy(*given)
        values = self._completed(self.stepped(arguments, size), arguments)
        return values if count else values[0]

    def _takes_steps(self, arguments: list[Floats], count: int) -> bool:
        """LLVM is looked for last, since loading it takes longer than many a call."""
        if self._always:
            return compiler.is_installed()
        if shares_work(self._solver, self._numpy, arguments, count):
            return False
        return compiler.is_installed() and not self._mostly_fails(arguments, count)

    def _mostly_fails(self, arguments: list[Floats], count: int) -> bool:
        """By a sample. Where the rates are stiff, native code would only delay NumPy."""
        rows = np.arange(0, count, count // _SAMPLE + 1)
        return bool(np.isnan(self.stepped(chosen_rows(arguments, rows), len(rows))).mean() > 0.5)

    def _reader(self, arguments: list[Floats], count: int) -> SharedReader | None:
        """For many policies with one basis and a continuous payment, if their tables can be built."""
        solver = self._solver
        if not isinstance(solver, MarkovValue) or self._chain.payments[0].frequency is not None:
            return None
        if count < (_FEWEST_SHARING if self._always else _WORTH_READING) or solver.basis(arguments) is None:
            return None
        with suppress(InputError):  # the other routes report it, if it concerns a policy
            shared = solver.set_up(arguments, count)
            if (
                isinstance(shared, SharedContinuous)
                and shared.products is not None
                and compiler.is_installed()
            ):
                reader = self._last_reader
                if reader is None or reader.shared is not shared:
                    reader = self._last_reader = SharedReader(shared)
                return reader
        return None

    def _completed(self, values: np.ndarray, arguments: list[Floats]) -> np.ndarray:
        if len(rows := np.flatnonzero(np.isnan(values))):
            values[rows] = self._numpy(*chosen_rows(arguments, rows))
        return values

    def _grown(self, values: np.ndarray, arguments: list[Floats]) -> np.ndarray:
        """With the growth that was moved from the amounts into the interest, up to the time of valuation."""
        chain = self._chain
        if chain.growth is not None:
            time = chain.given(chain.time, arguments)
            values *= np.exp(chain.order * chain.growth(time, *arguments)[0] * time)
        return values

    @cached_property
    def _packed(self) -> list[np.ndarray]:
        return [packed(table) for table in self._tables]

    def stepped(self, arguments: list[Floats], count: int) -> np.ndarray:
        """The values by Taylor's method, and NaN for each policy that it cannot vouch for."""
        values, run = np.empty(count), partial(self._run, _kernel(self.recipe), self._packed)

        def fill(part: slice) -> None:
            policies, block = chosen_rows(arguments, part), values[part]
            block[:] = run(policies, len(block), careful=False)
            if len(again := np.flatnonzero(np.isinf(block))):
                block[again] = run(chosen_rows(policies, again), len(again), careful=True)
                block[np.isinf(block)] = np.nan
            block[self._after_a_pole(policies, len(block))] = np.nan

        in_blocks(fill, count, _BLOCK)
        return self._grown(values, arguments)

    def _run(
        self,
        kernel: compiler.Kernel,
        tables: list[np.ndarray],
        arguments: list[Floats],
        count: int,
        careful: bool,
    ) -> np.ndarray:
        """A `careful` run holds every state to a relative error, and follows the living much further.

        A value is infinite where that may help, and NaN where it will not.
        """
        fading = negligible_share(self._chain) * (1e-15 if careful else 1e-3)
        results = np.empty((RESULTS, count))
        kernel([*arguments, numpy_float(not careful), numpy_float(fading)], tables, results)
        values, stopped, living = results
        if len(rows := np.flatnonzero((living > 0) & np.isfinite(values))):
            shares, policies = living[rows] / np.abs(values[rows]), chosen_rows(arguments, rows)
            values[rows[~is_negligible(self.recipe, self._chain, policies, stopped[rows], shares)]] = np.inf
        return values

    def _after_a_pole(self, arguments: list[Floats], count: int) -> np.ndarray | slice:
        """The policies with a state that closed before the time of valuation. Native code looks only ahead."""
        chain = self._chain
        if chain.time == 0 or not any(cut.singular or cut.closes_anywhere for cut in chain.breaks):
            return slice(0)
        cohort = cohort_of(chain, arguments, count)
        cohort.find_poles(cohort.time + SAME_DATE)
        return np.flatnonzero(cohort.closed_at(cohort.time).any(axis=0))
