"""An unlimited term, solved to ever later horizons until the value stands still or its limit shows."""

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.array_types import numpy_float
from symbolic.numeric.kernels.semi_markov.description import SpellPolicy

_SPELL_FIRST_SPAN = 48.0658  # years: most of a lifetime, and on no likely date or step
_SPELL_HEAVY_FROM = 200.0  # years after which what is still alive is taken to die away slowly
_SPELL_MOST_HORIZONS = 60  # growing fourfold, as many reach the last span
_SPELL_MEAN_LIVES = 12  # after so many, 6e-6 of the lives are left
_SPELL_ODD_YEAR = 1.0371  # added to a stride, to keep the horizons off whole dates


class SpellHorizons:
    """The horizons lie `spans` after `origin`, and gave the `values`. The latest grew by one factor: `heavy`."""

    def __init__(self, policy: SpellPolicy, origin: float) -> None:
        self.policy, self.origin, self.period = policy, origin, _spell_period(policy)
        self.spans = [_spell_stride(policy, origin, _SPELL_FIRST_SPAN, 2.2)]
        self.values: list[np.ndarray] = []
        self.heavy: list[np.ndarray] = []
        # A spell that begins near the horizon needs floats there that are closer than its own length.
        entered = any(target in policy.states for state in policy.states.values() for target in state.exits)
        self._last_span = 1e14 if entered else 1e30

    @property
    def next(self) -> float:
        return self.origin + self.spans[-1]

    def divergence(self) -> InputError:
        return InputError("the value over an unlimited term diverges, or converges too slowly to be computed")

    def limit(self, value: np.ndarray, size: np.ndarray) -> np.ndarray | None:
        """Take the values to the latest horizon, and give their limits if these are now known."""
        measure, allowed = self.policy.size, self.policy.model.tolerance * size
        self.values.append(value)
        if len(self.values) == 1:
            return None
        gains = measure(np.diff(self.values, axis=0))
        settled = (gains[-1] <= allowed / 10) & ((value != 0) | (len(self.values) > 3))
        vanished = measure(value) < 1e-16 * measure(np.array(self.values)).max(axis=0)
        if (settled | vanished).all():
            return np.where(settled, value, 0)
        if len(gains) < 3 or not _spell_keeps_pace(self.policy, self.next):
            return None
        geometric = len(self.heavy) > 2 and self.spans[-1] > 1e4
        paces = gains[-3:] if geometric else gains[-3:] / np.diff(self.spans)[-3:, None]
        growing = (paces[1:] >= (1 - 1e-6) * paces[:-1]).all(axis=0) & ~settled
        if self.spans[-1] > _SPELL_HEAVY_FROM and growing.any():
            raise self.divergence()
        if len(self.heavy) < 3:
            return None
        limit, doubt = _spell_extrapolated(
            self.policy, np.array([*self.heavy, value]), 2 if self.period else 4
        )
        shown = (gains[-2:] < 0.995 * gains[-3:-1]).all(axis=0)
        shown &= doubt <= allowed / 10 * (
            1 - gains[-1] / gains[-2]
        )  # an estimate may creep as slowly as the value
        if not (shown | settled).all():
            return None
        return np.where(settled, value, np.where(measure(limit) <= allowed / 4, 0, limit))

    def advance(self) -> None:
        """Choose the next horizon. In a slow tail the span grows fourfold; dates cost panels, so with them twofold."""
        policy, span = self.policy, self.spans[-1]
        late = span > _SPELL_HEAVY_FROM or (self.period and _spell_keeps_pace(policy, self.next))
        if not (late and _spell_fading(policy, self.next) > span / 2):
            self.heavy = []
            span += _spell_stride(policy, self.next, span * (0.5 if span < 2000 else 5), 0.5)
        elif not self.period:
            self.heavy, span = [*self.heavy, self.values[-1]], 4 * span
        elif abs(span / self.period - round(span / self.period)) < 1e-6:
            self.heavy, span = [*self.heavy, self.values[-1]], 2 * span
        else:  # each horizon must fall at one place within a period
            self.heavy, span = [], np.ceil(1.3 * span / self.period) * self.period
        self.spans.append(span)
        if span > self._last_span or len(self.spans) > _SPELL_MOST_HORIZONS:
            raise self.divergence()


def _spell_extrapolated(
    policy: SpellPolicy, values: np.ndarray, factor: float
) -> tuple[np.ndarray, np.ndarray]:
    """The limit of values to horizons that grow by `factor`, and how far those to the last few disagree.

    Wynn's epsilon algorithm removes any powers of the horizon, one for two values. Levin's transformation
    removes one for each value, but only powers that are whole steps apart. The best agreement is taken.
    """
    estimates, before, column = [], np.zeros_like(values), values
    for order in range(1, len(values) - 2):
        before, column = column, before[1 : len(column)] + 1 / np.diff(column, axis=0)
        if order % 2 == 0:
            estimates.append(column[-3:])
    gains = np.diff(values, axis=0)
    fraction = np.array([values[1:] / gains, 1 / gains])
    for order in range(len(gains) - 2):  # each pass removes the next power from both parts of the fraction
        fraction = factor**order * fraction[:, 1:] - fraction[:, :-1]
        estimates.append(fraction[0, -3:] / fraction[1, -3:])
    limit, doubt = values[-1], np.full(values.shape[1], np.inf)
    for *earlier, last in estimates:
        spread = policy.size(np.array(earlier) - last).max(axis=0)
        limit, doubt = np.where(spread < doubt, last, limit), np.fmin(spread, doubt)
    return limit, doubt


def _spell_period(policy: SpellPolicy) -> float:
    return max((1 / payment.frequency for payment in policy.payments if payment.frequency), default=0.0)


def _spell_keeps_pace(policy: SpellPolicy, time: float) -> bool:
    """Whether survival goes on as the same power of time for ever, or has as good as ceased to fall."""
    now, last = (min(_spell_fading(policy, horizon) / horizon, 1e3) for horizon in (time, 1e40))
    return bool(abs(now - last) <= 0.1 * last)


def _spell_stride(policy: SpellPolicy, time: float, usual: float, fadings: float) -> float:
    """How far beyond `time` to put the next horizon.

    If survival fades within 300 years, and at about the same pace after so many `fadings`, it is that far.
    Otherwise rates are rising or nobody leaves, and it is the `usual` step or one fading, whichever is less.
    """
    fading = _spell_fading(policy, time)
    if fading < 300 and fading / 2 < _spell_fading(policy, time + fadings * fading) < 2 * fading:
        return fadings * fading
    return min(usual, fading)


def _spell_fading(policy: SpellPolicy, time: float) -> float:
    """How long after `time` it takes until next to nothing is left, at the slowest rate of leaving for good.

    Ages far beyond that would cost much and add nothing.
    """
    durations, slowest = np.geomspace(1e-3, max(time, 1), 12), np.inf
    for state in policy.states.values():
        formulas = [formula for target, formula in state.exits.items() if target not in policy.states]
        if state.discounted:
            formulas.append(policy.model.interest)
        rate = sum(np.real(policy.read(formula, numpy_float(time), durations)) for formula in formulas)
        slowest = min(slowest, float(np.min(np.nan_to_num(rate))))
    return _SPELL_MEAN_LIVES / slowest + _spell_period(policy) + _SPELL_ODD_YEAR if slowest > 0 else np.inf
