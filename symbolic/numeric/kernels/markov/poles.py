"""Where an intensity of a `Chain` has a pole that closes its state, and where those who are left then go."""

import numpy as np

from symbolic.numeric.kernels.array_types import Floats
from symbolic.numeric.kernels.markov.chains import Chain, Slopes
from symbolic.numeric.kernels.markov.jets import Series, jet_reciprocal, jet_where
from symbolic.numeric.kernels.repeats import as_columns
from symbolic.numeric.kernels.roots import POLE_GAP, has_pole


def poles_of(
    chain: Chain, slopes: Slopes | None, arguments: list[Floats], breaks: list[np.ndarray], count: int
) -> tuple[np.ndarray, dict[int, Series]]:
    """When each state closes, by policy, and the share of each transition in those who leave it then."""
    closes, x = np.full((len(chain.states), count), np.inf), chain.issue_age(arguments)
    shares: dict[int, Series] = {}
    candidates = []
    for cut, times in zip(chain.breaks, breaks, strict=True):
        if cut.table is not None and cut.linear:
            value, slope, *selected = cut.switch(np.float64(0), *arguments)
            candidates.append((np.zeros(count) + (cut.table.end(*selected) - value) / slope, cut.in_age))
            if cut.closes_anywhere:
                starts, slopes_of_age = as_columns([value + np.zeros(count), slope])
                years = (cut.table.whole_ages - starts) / slopes_of_age
                candidates += [(time, False) for time in _infinite_years(chain, arguments, years)]
        elif cut.may_be_pole:
            candidates += [(column, cut.in_age) for column in times.T]
    for time, in_age in candidates:
        possible = np.isfinite(time) & (time + x * in_age > 0)
        if not possible.any():
            continue
        infinite = has_pole(lambda times: chain.rates(times, *arguments), time, x)
        infinite = [
            possible & grows & (time < closes[source])
            for grows, (source, _) in zip(infinite, chain.moves, strict=True)
        ]
        if not any(grows.any() for grows in infinite):
            continue
        near = chain.formulas(slopes, time - POLE_GAP * (np.abs(time) + x), None, arguments)[0]
        for state in {
            source for (source, _), grows in zip(chain.moves, infinite, strict=True) if grows.any()
        }:
            exits = [move for move, (source, _) in enumerate(chain.moves) if source == state]
            closing = np.any([infinite[move] for move in exits], axis=0)
            closes[state, closing] = time[closing]
            weights = {move: jet_where(infinite[move], near[move]) for move in exits if infinite[move].any()}
            scale = jet_reciprocal(sum(weights.values()))
            for move in exits:
                if move in shares:
                    shares[move] = jet_where(~closing, shares[move])
                if move in weights:
                    share = jet_where(closing, weights[move] * scale) if len(weights) > 1 else 1.0 * closing
                    shares[move] = share + shares.get(move, 0.0)
    return closes, shares


def _infinite_years(chain: Chain, arguments: list[Floats], ends: np.ndarray) -> list[np.ndarray]:
    """Of the times at which each policy's years of age end, the columns in which some rate has a pole."""
    ends = ends[:, (ends > 0).any(axis=0)]
    *columns, x = as_columns([*arguments, chain.issue_age(arguments)])
    infinite = np.zeros(ends.shape, dtype=bool)
    for grows in has_pole(lambda times: chain.rates(times, *columns), ends, x):
        infinite |= grows
    return list(ends.T[infinite.any(axis=0)])
