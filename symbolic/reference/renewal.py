"""Moments where the time spent in a state matters, to about twelve digits.

The value on entering a state is what the spell pays, plus the value on entering the next. That integral
equation is solved backwards by collocation, in doubles. It is solved twice, with different rules, steps and
horizons, and the difference is the error.
"""

from math import comb

import numpy as np
from gmpy2 import mpfr, mpq

from symbolic.errors import InputError
from symbolic.model.graph import Transition
from symbolic.model.variables import duration, t
from symbolic.reference.balls import ZERO, Ball, Unattainable, Value, is_certain, shown
from symbolic.reference.double_precision import Curves, Doubles, basis_on, gauss
from symbolic.reference.horizons import Horizon, horizons, is_level
from symbolic.reference.markov import Life
from symbolic.reference.sojourns import Exit, Sojourn
from symbolic.reference.work import STEP, spend

_RULES = ((14, 18, 3e-12), (18, 22, 3e-14))
"""Nodes for the values on entry, nodes for a spell, and the tolerance: coarse, then fine."""
_ROUNDING = 2e-13
_UNDERFLOW = 1e-300
"""A chance below this may have been lost to underflow."""
_MAGNIFIED_UNDERFLOW = 1e-15
"""The smallest double times the largest."""


def renewal_value(life: Life) -> Value:
    if not life.dues:
        return ZERO
    cuts = horizons(life, lambda horizon: _Renewal(life, horizon, *_RULES[0]).solve()[0])
    (coarse, _), (fine, scale) = (
        _Renewal(life, horizon, *rule).solve() for horizon, rule in zip(cuts, _RULES, strict=True)
    )
    if not np.isfinite(fine + coarse):
        raise Unattainable("the value is too large for doubles; it may diverge")
    lost = _lost_to_underflow(life) if is_certain() else 0
    return Ball(mpfr(fine), mpfr(abs(fine - coarse) + _ROUNDING * scale + lost), mpfr(scale))


def _lost_to_underflow(life: Life) -> float:
    """Both solutions underflow alike, so their difference does not show it. Amounts that grow make it larger."""
    valuation = life.valuation
    formulas = [valuation.interest, *(payment.amount for payment in valuation.payments)]
    varies = any(formula.has(t, duration) for formula in formulas)
    return _MAGNIFIED_UNDERFLOW if varies or life.compiler.part(valuation.interest) < 0 else _UNDERFLOW


class _Renewal:
    def __init__(self, life: Life, horizon: Horizon, size: int, spell_size: int, tolerance: float) -> None:
        valuation = life.valuation
        self.life, self.order, self.rule, self.tolerance = life, valuation.order, gauss(size), tolerance
        self.is_level = is_level(life, horizon)
        end = life.now + 1 if self.is_level else horizon.end
        ends = {
            state: horizon.spells[state] + end if state in horizon.spells else end
            for state in valuation.states
        }
        self.sojourns = {s: Sojourn(life, s, ends[s], gauss(spell_size), tolerance) for s in valuation.states}
        targets = {move.target for move in valuation.transitions}
        self.entered: list = [state for state in valuation.states if state in targets]
        self.now, self.end, self._slack = float(life.now), float(end), horizon.slack
        self.curves = Curves(self.end, len(self.entered) * self.order, size, self.is_level)

    def solve(self) -> tuple[float, float]:
        """The moment, and the size of its parts."""
        if self.entered and self.is_level:
            self.curves.prepend(self.now, self._panel(self.now, self.end)[0])
        elif self.entered:
            self._march()
        spell = self.life.compiler.part(self.life.valuation.spell)
        first = self.sojourns[str(self.life.valuation.state)]
        moments, exits = first.follow(np.array([self.now]), spell, self.curves.edges)
        parts = [
            moments[-1, 0],
            *(self._gain(way_out, self._later(way_out), self.order)[0] for way_out in exits),
        ]
        return float(sum(parts)), float(sum(map(abs, parts)))

    def _march(self) -> None:
        """The values on entry, panel by panel from the end backwards."""
        end, length = self.end, 2.0
        for start in self._breaks()[::-1]:
            piece_end, floor = end, None
            while end > start:
                reach = start if end - start < 1.2 * length else end - min(length, (end - start) / 2)
                series, sizes = self._panel(reach, end)
                # A value that starts like a power is measured against what it soon becomes.
                floor = (
                    sizes * min(1, 1 / (end - reach)) / 30 if floor is None else floor * (piece_end - end < 1)
                )
                allowed = self.tolerance * np.maximum(np.maximum(sizes, floor), 1e-290) * self._slack(reach)
                # A short panel weighs little, and its nodes are rounded as times.
                allowed = allowed / min(1, 30 * (end - reach)) + 1e-15 * end / (end - reach) * abs(
                    series[:, 1]
                )
                excess = (np.abs(series[:, -2:]).max(axis=1) / allowed).max()
                if not np.isfinite(excess):
                    raise Unattainable("the value is too large for doubles; it may diverge")
                factor = np.clip(0.8 * max(excess, 1e-30) ** (-1 / self.rule.size), 0.15, 3)
                if excess <= 1:
                    self.curves.prepend(reach, series)
                    length, end = (
                        max(
                            (end - reach) * max(factor, 2 if excess < 0.03 else 1), length * (reach == start)
                        ),
                        reach,
                    )
                else:
                    length = (end - reach) * min(factor, 0.6)
                if len(self.curves.series) > 3_000 or length < 1e-12 * end:
                    raise Unattainable(
                        f"the values on entry cannot be followed before time {shown(mpq(end))}"
                    )

    def _breaks(self) -> Doubles:
        """Where a value on entry has a jump or a kink. Milder breaks are left to the choice of steps."""
        groups, lengths = [np.array([self.now])], []
        for state in self.entered:
            cuts = self.sojourns[state].cuts
            times = np.append(cuts.times, self.end)
            groups += [times, cuts.onsets, (times[:, None] - cuts.lengths).ravel()]
            lengths += [length for length in cuts.lengths if length > 0]
        times = np.unique(np.concatenate(groups))
        for _ in range(3):
            if len(times) * len(lengths) < 100:
                times = np.union1d(times, times[:, None] - np.array(lengths))
        times = times[(times >= self.now) & (times < self.end - 1e-11)]
        return times[np.append(True, np.diff(times) > 1e-11)] if len(times) else times

    def _later(self, leaving: Exit) -> Doubles | None:
        """The moments on entering the target, as far as they are known."""
        if leaving.transition.target not in self.entered:
            return None
        first = self.entered.index(leaving.transition.target) * self.order
        return self.curves.at(leaving.times, range(first, first + self.order))

    @staticmethod
    def _gain(leaving: Exit, later: Doubles | None, order: int) -> Doubles:
        """What exits add to a moment: (paid + claim + later)^order - paid^order."""
        total = sum(
            comb(order, k) * leaving.paid ** (order - k) * leaving.claim**k for k in range(1, order + 1)
        )
        if later is not None:
            for k in range(1, order + 1):
                factor = comb(order, k) * (leaving.paid + leaving.claim) ** (order - k) if k < order else 1
                total = total + factor * leaving.discount**k * later[..., k - 1]
        return np.where(leaving.shares > 0, leaving.shares * total, 0).sum(axis=(1, 2))

    def _panel(self, start: float, end: float) -> tuple[Doubles, Doubles]:
        """The series of every moment on entry to every state, and their sizes."""
        spend(5 * STEP)  # it solves a spell from each of its nodes
        size, count = self.rule.size, len(self.entered)
        entries = start + (end - start) * self.rule.nodes
        known = np.zeros((self.order, count, size))
        # How each moment at each node depends on the series, in this panel, of each moment up to its own.
        coupling = np.zeros((self.order, count, size, self.order, count, size))
        for row, state in enumerate(self.entered):
            try:
                known[:, row], exits = self.sojourns[state].follow(entries, ZERO, self.curves.edges)
            except InputError:
                if self._can_enter(state, entries):
                    raise
                continue
            for way_out in exits:
                later = self._later(way_out)
                known[:, row] += [self._gain(way_out, later, order + 1) for order in range(self.order)]
                inside = self.is_level | (way_out.times[..., way_out.times.shape[-1] // 2] < end)
                if later is None or not inside.any():
                    continue
                near, column = (
                    np.s_[:, : inside.sum(axis=1).max()],
                    self.entered.index(way_out.transition.target),
                )
                basis = basis_on(start, end, way_out.times[near], size)
                for order in range(1, self.order + 1):
                    for k in range(1, order + 1):
                        factor = (
                            comb(order, k)
                            * (way_out.paid + way_out.claim) ** (order - k)
                            * way_out.discount**k
                        )
                        weights = np.where(
                            inside[..., None] & (way_out.shares > 0), way_out.shares * factor, 0
                        )[near]
                        coupling[order - 1, row, :, k - 1, column] += np.einsum(
                            "abc,abcd->ad", weights, basis
                        )
        coupling, values = coupling @ self.rule.series, np.zeros_like(known)
        for order in range(self.order):
            own = coupling[order, :, :, order].reshape(count * size, -1)
            right = known[order] + np.tensordot(coupling[order], values, 3)
            values[order] = np.linalg.solve(np.eye(count * size) - own, right.ravel()).reshape(count, size)
        values = values.transpose(1, 0, 2)
        sizes = np.abs(values).max(axis=2)
        sizes = np.maximum(sizes, 1e-3 * sizes.max(axis=0))
        return values.reshape(-1, size) @ self.rule.series.T, sizes.ravel()

    def _can_enter(self, state: str, entries: Doubles) -> bool:
        def is_open(transition: Transition) -> bool:
            rate = self.sojourns[str(transition.source)].rates[transition]
            return bool(np.any(rate(entries[:, None], np.geomspace(1e-3, 1e2, 30)) != 0))

        return any(is_open(move) for move in self.life.valuation.transitions if move.target == state)
