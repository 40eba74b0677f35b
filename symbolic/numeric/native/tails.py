"""Whether the living that native code left off, before the end of a long term, could still matter."""

import numpy as np

from symbolic.numeric.kernels.array_types import Floats
from symbolic.numeric.kernels.markov.chains import Chain
from symbolic.numeric.kernels.markov.marching import cohort_of
from symbolic.numeric.kernels.markov.tails import log_prospects
from symbolic.numeric.kernels.repeats import chosen_rows
from symbolic.numeric.native.recipe import Recipe

_TAIL = 1e-12  # of a value, by a generous estimate of what was left off
_TAIL_WITH_STEPS = 1e-35  # as on NumPy, since an amount may rise between the times that the estimate samples
_LEAST_FORCE = 2e-3  # of interest, at which a perpetuity is still a useful bound


def negligible_share(chain: Chain) -> float:
    return _TAIL_WITH_STEPS if chain.amounts_break else _TAIL


def is_negligible(
    recipe: Recipe, chain: Chain, arguments: list[Floats], times: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    """`shares` are the weights of the living at those `times`, over the value until then."""
    settled = shares * _level_bound(recipe, chain, arguments, times) <= negligible_share(chain)
    if len(rows := np.flatnonzero(~settled)):
        prospects = log_prospects(cohort_of(chain, chosen_rows(arguments, rows), len(rows)), times[rows])
        settled[rows] = np.log(shares[rows]) + prospects <= np.log(negligible_share(chain))
    return settled


def _level_bound(recipe: Recipe, chain: Chain, arguments: list[Floats], times: np.ndarray) -> Floats:
    """The most that a level payment at constant interest can be worth, whatever the rates; else infinity.

    That is a perpetuity, or one claim where a life can claim only once. It saves sampling the formulas.
    """
    payment, varying = recipe.payments[0], recipe.varying()
    repeats = payment.kind == "insurance" and any(recipe.moves[k].target is not None for k in payment.places)
    is_level = payment.amount not in varying or (payment.amount == payment.discount and chain.growth is None)
    if not recipe.is_mean or recipe.undiscounted or repeats or not is_level or recipe.interest in varying:
        return np.full(len(times), np.inf)
    force, amount = chain.interest(times, *arguments)[0], np.abs(chain.amounts_due(times, arguments)[0])
    if payment.kind != "annuity":
        return np.where(force >= 0, amount, np.inf)
    frequency = chain.given(chain.payments[0].frequency or np.inf, arguments)
    return np.where(force >= _LEAST_FORCE, amount * (np.divide(1, force) + 1 / frequency), np.inf)
