"""Whether a call is quicker in native code, compiling included. It depends on the call alone, never on a clock."""

from collections.abc import Callable

from symbolic.numeric.kernels.array_types import Floats
from symbolic.numeric.kernels.frequencies import PerFrequency
from symbolic.numeric.kernels.markov.age_annuities import AnnuitiesByAge
from symbolic.numeric.kernels.markov.chains import Chain
from symbolic.numeric.kernels.markov.portfolios import MarkovValue
from symbolic.numeric.kernels.markov.tabulated import can_share, own_slots
from symbolic.numeric.kernels.repeats import distinct_rows
from symbolic.numeric.kernels.survival_sums import SurvivalSum
from symbolic.numeric.native.recipe import Recipe

WORTH_COMPILING = 20_000
"""Policies of weight 1, which NumPy marches in about the time that LLVM takes to compile."""

_FEWEST = 100  # policies; however large the model, no fewer repay the seconds that it takes to compile
_WORTH_TABULATING = 10_000  # policies with one basis, from which NumPy's tables are quicker than native steps


def weight_of(recipe: Recipe, chain: Chain, numpy: Callable[..., Floats]) -> float:
    """About how many times sooner compiling is repaid than for a policy with two states, smooth rates and no dates."""
    stairs = sum(cut.stairs for cut in chain.breaks)
    if isinstance(numpy, SurvivalSum):
        # NumPy is as quick with a few dozen dates, and quicker where several tables or curves each cut every year.
        frequency = chain.payments[0].frequency
        return 0.5 if isinstance(frequency, float) and frequency >= 12 and stairs < 2 else 0.0
    has_dates = any(payment.frequency is not None for payment in recipe.payments)
    dates = 1 if not has_dates else 3 if recipe.is_mean else 30
    # NumPy's work grows almost as the cube of the unknowns, and compiling a little faster than their number.
    weight = max(10 if stairs else 1, dates) * max(recipe.order * recipe.states / 2, 1) ** 1.7
    return min(weight, WORTH_COMPILING / _FEWEST)


def shares_work(
    solver: MarkovValue | PerFrequency, numpy: Callable[..., Floats], arguments: list[Floats], count: int
) -> bool:
    """Whether NumPy can tabulate once for all these policies, or for each of a few groups of them."""
    chain = solver.chain if isinstance(solver, MarkovValue) else solver.description
    varying = {slot: value for slot, value in zip(chain.slots, arguments, strict=True) if value.ndim}
    if isinstance(numpy, AnnuitiesByAge) and varying.keys() & numpy.probabilities.chain.slots <= {"x"}:
        return True
    if not can_share(chain):
        return False
    shaping = [value for slot, value in varying.items() if slot not in own_slots(chain)]
    if not shaping:
        return True
    groups = distinct_rows(shaping, count)
    return groups is not None and count >= _WORTH_TABULATING * groups[1]
