"""The far end of a long term: what it can still be worth, and how to sum it when it dies away slowly."""

import itertools
from dataclasses import replace

import numpy as np

from symbolic.numeric.kernels.markov.jumps import last_jumps
from symbolic.numeric.kernels.markov.timelines import Cohort, Timeline
from symbolic.numeric.kernels.repeats import as_columns
from symbolic.numeric.kernels.schedule import SAME_DATE

# Years ahead at which the formulas are sampled: closely over many lifetimes, then sparsely past any horizon.
_LOOKAHEAD = np.concatenate([[0], 2.0 ** np.arange(-2, 16, 0.75), 2.0 ** np.arange(16, 145, 4)])
_COARSE_DATES = (32, 48, 64, 96, 128, 192, 256, 384)  # Bulirsch's sequence, for a stable extrapolation


def rates_ahead(cohort: Cohort, times: np.ndarray) -> np.ndarray:
    """By transition, policy and time; NaN out of a state that holds nobody."""
    chain = cohort.chain
    rates = np.empty((len(chain.moves), *times.shape))
    for move, rate in enumerate(chain.rates(times, *as_columns(cohort.arguments))):
        rates[move] = rate
        if cohort.gone is not None:
            rates[move, cohort.gone[chain.moves[move][0]]] = np.nan
    return rates


def log_prospects(cohort: Cohort, now: np.ndarray) -> np.ndarray:
    """The logarithm of a generous estimate of the value to come, for each unit of discounted survival."""
    chain, times, columns = cohort.chain, now[:, None] + _LOOKAHEAD, as_columns(cohort.arguments)
    rates = np.clip(np.nan_to_num(rates_ahead(cohort, times), nan=1e6), 0, 1e6)
    force = np.clip(np.nan_to_num(chain.interest(times, *columns)[0] + np.zeros(times.shape)), -1e9, 1e9)
    leaks = np.zeros((len(chain.states), *times.shape))
    for rate, (source, target) in zip(rates, chain.moves, strict=True):
        leaks[source] += rate * (target is None)
    force = np.minimum(force, 0) if chain.undiscounted else force
    decay = leaks.min(axis=0) + np.minimum(force, chain.order * force)
    decayed = np.cumsum(np.minimum(decay[:, 1:], decay[:, :-1]) * np.diff(_LOOKAHEAD), axis=1)
    amounts = sum(np.abs(np.nan_to_num(amount)) for amount in chain.amounts_due(times, columns))
    claims = any(payment.is_claim for payment in chain.payments) * rates.sum(axis=0)
    scale = chain.order * np.log1p(np.minimum(amounts, 1e300)) + np.log1p(claims)
    scale = scale + (chain.order + sum(chain.powers[-1])) * np.log1p(_LOOKAHEAD)
    return np.maximum(scale[:, 1], (scale[:, 2:] - decayed[:, :-1]).max(axis=1))


def series_limits(values: np.ndarray) -> np.ndarray:
    """The limit of each row of values, or NaN if it has none.

    Windows grow by a fixed factor, so a power-law tail makes their gains a geometric series.
    """
    gains = np.diff(values, axis=1)
    ratios = gains[:, 1:] / gains[:, :-1]
    earlier, limits = (values[:, 2:] + gains[:, 1:] * ratios / (1 - ratios)).T
    steady = np.abs(gains[:, 1:]).max(axis=1) <= 1e-13 * np.abs(values[:, -1])
    scale = np.maximum(np.abs(limits), np.abs(values[:, 2]))
    geometric = (np.abs(ratios) < 0.995).all(axis=1) & (np.abs(limits - earlier) <= 2e-11 * scale)
    limits[np.abs(limits) <= 1e-10 * np.abs(values[:, 2])] = 0
    return np.where(steady, values[:, -1], np.where(geometric, limits, np.nan))


def common_dates(cohort: Cohort, now: np.ndarray) -> tuple[np.ndarray, float] | None:
    """The start and frequency of the dates, if from `now` on all periodic payments keep the same ones for ever."""
    chain, slopes = cohort.chain, cohort.slopes
    if any(cut.stairs for cut in chain.breaks) or (slopes and (slopes.clock or slopes.motions)):
        return None
    if any((end > now).any() for end in last_jumps(chain, cohort.arguments, cohort.gone)):
        return None
    dates = None
    for payment, start, end in zip(chain.payments, cohort.starts, cohort.ends, strict=True):
        if (end < now).all():
            continue
        if not ((start < now) & (end == np.inf)).all() or (slopes and payment.start in slopes.by):
            return None
        if payment.frequency is not None:
            dates = dates or (start, payment.frequency)
            apart = (start - dates[0]) * dates[1]
            if payment.frequency != dates[1] or (np.abs(apart - np.rint(apart)) > SAME_DATE).any():
                return None
    return dates


def is_stationary(cohort: Cohort, state: np.ndarray, now: np.ndarray) -> np.ndarray:
    """For a chain whose jumps recur for ever: whether more of them would leave each policy's lives where they are.

    Its windows cannot grow, so no horizon would ever be reached.
    """
    chain = cohort.chain
    frequencies = [chain.given(jump.frequency, cohort.arguments) for jump in chain.jumps if jump.frequency]
    ends = [*last_jumps(chain, cohort.arguments, cohort.gone), *cohort.starts, *cohort.ends]
    is_steady = np.all([(end < now) | (end == np.inf) for end in ends], axis=0)
    if chain.clock != "none" or not frequencies or not is_steady.any():
        return np.zeros(len(now), dtype=bool)
    period = 1 / np.min(np.broadcast_arrays(*frequencies), axis=0)
    for periods in (1, 2.618034):  # a whole cycle, and a part of one
        ahead = Timeline(
            replace(cohort, faults=[]), now, now + periods * period, np.zeros(len(now), dtype=bool)
        )
        change = np.einsum("pi,pij->pj", state, ahead.propagators()) - state
        is_steady &= np.abs(change[:, : chain.live]).sum(axis=1) <= 4e-15 * np.abs(
            state[:, : chain.live]
        ).sum(axis=1)
    return is_steady


def over_many_dates(
    cohort: Cohort, state: np.ndarray, now: np.ndarray, span: float, period: float
) -> np.ndarray | None:
    """`state` carried from the date `now` over a `span` of very many periods; None if that cannot be done.

    Where everything changes slowly, the result is a power series in the length of the period, by the
    Euler-Maclaurin formula. It is found for a few long periods and extrapolated to the true one.
    """
    chain, highs, results = cohort.chain, now + span, []
    for times in chain.break_times(cohort.arguments, now, highs):
        if ((times >= now[:, None]) & (times <= highs[:, None])).any():
            return None
    for dates in _COARSE_DATES:
        payments = [
            payment._replace(frequency=payment.frequency and dates / span, arrears=False)
            for payment in chain.payments
        ]
        ends = [
            np.where(
                end < now,
                end,
                highs - span / dates / 2 if payment.kind == "annuity" and payment.is_lump else end,
            )
            for payment, end in zip(payments, cohort.ends, strict=True)
        ]
        coarse = replace(chain, payments=tuple(payments), time=0.0)
        ahead = replace(cohort, chain=coarse, time=now, starts=[now] * len(ends), ends=ends, faults=[])
        matrices = Timeline(ahead, now, highs, np.zeros(len(now), dtype=bool)).propagators()
        if ahead.faults:
            return None
        results.append(np.einsum("pi,pij->pj", state, matrices))
    gaps, previous = [span / dates - period for dates in _COARSE_DATES], results[-1]
    for order in range(1, len(gaps)):  # Neville's scheme
        previous = results[-1]
        results = [
            finer + (finer - coarser) * gaps[k + order] / (gaps[k] - gaps[k + order])
            for k, (coarser, finer) in enumerate(itertools.pairwise(results))
        ]
    return (
        results[0]
        if (np.abs(results[0] - previous) <= 1e-12 * (np.abs(previous) + np.abs(state))).all()
        else None
    )
