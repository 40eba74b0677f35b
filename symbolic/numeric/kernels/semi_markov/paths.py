"""Integrals along single spells: what is paid until the state is left, and the value of where it leads."""

from math import comb

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.array_types import Floats, Numbers, numpy_float
from symbolic.numeric.kernels.roots import Break, graded_points, scanned_roots
from symbolic.numeric.kernels.rules import GaussRule
from symbolic.numeric.kernels.semi_markov.description import SPELL_STEP, SpellCash, SpellFormula, SpellState
from symbolic.numeric.kernels.semi_markov.mesh import SpellMesh, SpellTieError


class SpellPanels:
    """The moments of the value of a new spell, as polynomials in its onset, from the end backward.

    Panel k runs from `edges[k + 1]` to `edges[k]`. The arrays are indexed by state, moment and panel:
    `series` holds Chebyshev coefficients, `sampled` values at the rule's nodes, and `errors` estimates.
    """

    def __init__(self, breaks: SpellMesh, degree: int, rule: GaussRule) -> None:
        policy = breaks.policy
        self.breaks, self.rule, self.degree = breaks, rule, degree
        self.index = {name: k for k, name in enumerate(policy.states)}
        shape = (len(self.index), policy.model.order, 64)
        self.edges = np.zeros(64, policy.dtype)
        self.dates = np.full((len(policy.payments), 64), np.nan, policy.dtype)
        self.series = np.zeros((*shape, degree + 1), policy.dtype)
        self.sampled = np.zeros((*shape, len(rule.nodes)), policy.dtype)
        self.errors = np.zeros(shape)

    def open(self, panel: int, left: Floats, dates: Numbers) -> None:
        """Begin a panel at `left`, where `dates` are due, with values of zero."""
        if panel + 1 == len(self.edges):
            for name, axis in (("edges", 0), ("dates", 1), ("series", 2), ("sampled", 2), ("errors", 2)):
                array = getattr(self, name)
                setattr(self, name, np.concatenate([array, np.zeros_like(array)], axis))
        self.edges[panel + 1], self.dates[:, panel + 1] = left, dates
        self.series[:, :, max(panel, 0)] = 0


class SpellPaths:
    """Spells in one state, a row for each, cut into cells at the panels' edges and at given durations.

    Each began at its onset, and is followed from the duration `begin`, in the panel `first`, to the edge
    `stop`. `later` holds the moments of its value there. `typical` is the onset by which conditions are
    judged, within `slack`: no condition changes inside a panel, so its rows need not depend on rounding.
    """

    def __init__(
        self,
        panels: SpellPanels,
        state: SpellState,
        onsets: np.ndarray,
        begin: np.ndarray,
        span: tuple[int, int],
        durations: np.ndarray,
        later: np.ndarray | None,
        typical: np.ndarray,
        slack: float = 0.0,
    ) -> None:
        self.panels, self.state, self.policy, self.rule = panels, state, panels.breaks.policy, panels.rule
        self.onsets, self.typical, self.slack, self.first = onsets[:, None], typical[:, None], slack, span[0]
        self._cut(begin[:, None], *span, durations)
        self.later = None if later is None else np.where(self.closing.any(axis=1), 0, later)
        self._read_rates()
        self._read_payments()
        self._entries: dict[tuple[str, int], np.ndarray] = {}
        self._weights: dict[int, np.ndarray] = {}
        self._densities: dict[int, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}

    def _cut(self, begin: np.ndarray, first: int, stop: int, durations: np.ndarray) -> None:
        panels, onsets, breaks = self.panels, self.onsets, self.panels.breaks
        closes, expires = breaks.closes[self.state.name], breaks.expires[self.state.name]
        indices = np.arange(first, stop - 1, -1)
        times = np.maximum(panels.edges[indices] - onsets, begin)
        end = times[:, -1:]
        durations = durations[(durations.real > begin.real.min()) & (durations.real < end.real.max())]
        parts = [begin, times, np.broadcast_to(durations, (len(onsets), len(durations)))]
        if curved := [cut for cut in self.state.breaks if cut.along == "both"]:
            parts += self._curved(parts, curved)
        self.to_pole = np.full((len(onsets), 1), np.inf)
        self.shares: dict[str, Floats] = {}
        for pole, origin in ((closes, onsets), (expires, 0 * onsets)):
            if pole is not None:
                sooner = (at := np.maximum(pole.at - origin, begin)).real < self.to_pole.real
                self.to_pole = np.where(sooner, at, self.to_pole)
                self.shares = {k: np.where(sooner, v, self.shares.get(k, 0)) for k, v in pole.shares.items()}
        if self.shares:
            # Rounding must not put a pole before the edge that stands for it.
            self.to_pole = self.to_pole + np.where(self.to_pole.real > begin.real, 2e-12, 0)
            ahead = (self.to_pole.real < (panels.edges[0] - onsets).real) & (
                self.to_pole.real < end.real + 1e-11
            )
            end = np.where(ahead, self.to_pole, end)
            parts += [np.where(ahead, end, end + 1)] * 2
        edges = np.maximum(np.hstack(parts), begin)
        labels = np.full(edges.shape[1], -1)
        labels[1 : len(indices) + 1] = indices
        labels[-1] = -2 if self.shares else labels[-1]
        order = np.argsort(edges, axis=1, kind="stable")
        edges, labels = np.take_along_axis(edges, order, axis=1), labels[order]
        reached = edges.real <= end.real
        edges = np.where(reached, edges, end)
        self.left, self.half = edges[:, :-1], np.diff(edges, axis=1) / 2
        self.live = self.half.real > 0
        if self.slack and ((self.half.real < 1e-11) & (np.abs(self.half.imag) > 1e-9 * SPELL_STEP)).any():
            raise SpellTieError  # a cell without width opens as the slot moves, and has no nodes to show it
        self.closing = (labels[:, 1:] == -2) & reached[:, 1:]
        self.panel = np.maximum(first - np.cumsum(labels[:, :-1] >= 0, axis=1), 0)
        self.passes = np.where(reached[:, 1:], labels[:, 1:], -1)
        whole = (labels[:, :-1] >= 0) & (self.passes >= 0) & (self.left.real > begin.real)
        self.partial = np.nonzero(~whole & (self.live | self.closing))
        self.d = self.left[..., None] + self.half[..., None] * (1 + self.rule.nodes)
        self.t = onsets[..., None] + self.d
        self.t -= np.maximum(self.t.real - (panels.edges[stop].real - 1e-13), 0)  # a table may end there
        rows, panel = self.partial[0], self.panel[self.partial]
        low, high = panels.edges[panel + 1], panels.edges[panel]
        inside = ((onsets[rows, 0] - low)[:, None] + self.d[self.partial]) / (high - low)[:, None]
        self.basis = np.polynomial.chebyshev.chebvander(2 * inside - 1, panels.degree)

    def _curved(self, parts: list[np.ndarray], breaks: list[Break]) -> list[np.ndarray]:
        """Where each spell meets the breaks and shocks that lie neither at one time nor at one duration."""
        arguments, begin, end = (
            [self.onsets[:, 0].real, *self.policy.values],
            parts[0].real,
            parts[1][:, -1:].real,
        )
        edges, marks = [], [np.sort(np.clip(np.hstack(parts).real, begin, end), axis=1)]
        for cut in breaks:
            known = np.sort(np.fmin(np.hstack(marks), end), axis=1)
            grid = known[:, :-1, None] + np.diff(known, axis=1)[..., None] * np.linspace(1e-12, 1, 8)
            marks.append(scanned_roots(cut, arguments, grid.reshape(len(known), -1)))
            if cut.stairs or not cut.landmark:
                edges.append(self.policy.moved(cut, marks[-1], self.onsets))
        edges.append(graded_points(breaks, arguments, np.hstack([begin, *marks[1:]])))
        # Fill with a point beyond the end: one on it would split the motion of that end from its place.
        return [np.where((points.real > begin) & (points.real < end), points, end + 1) for points in edges]

    def _read(self, formula: SpellFormula, where: np.ndarray, signed: bool = True) -> np.ndarray:
        """A formula at the nodes of the cells `where`, and zero in the others."""
        value = self.policy.read(formula, self.t, self.d, self.typical[..., None])
        valid = np.isfinite(value) if signed else np.isfinite(value) & (np.real(value) > -1e-14)
        if not np.all(valid):
            self._faults.append((formula, np.broadcast_to(value, self.d.shape), ~valid & where[..., None]))
            value = np.where(valid, value, 0)
        return value * where[..., None]

    def _refuse_faults(self) -> None:
        for formula, value, wrong in self._faults:
            wrong = wrong & ((self.exposure + np.minimum(self.interest, 0)).real < 230)
            if wrong.any():
                at = np.unravel_index(np.argmin(np.where(wrong, self.t.real, np.inf)), wrong.shape)
                met = np.real(value[at])
                cause = f"is negative, {met:.6g}," if met < 0 else "is not a number"
                cause = "has no derivative" if np.isfinite(met) and met >= 0 else cause
                spell = f" and duration {self.d[at].real:.6g}" if self.state.memory else ""
                raise InputError(f"{formula.name} {cause} at {self.policy.place(self.t[at])}{spell}")

    def _running(self, density: np.ndarray, jumps: Numbers = 0) -> tuple[np.ndarray, np.ndarray]:
        """An integral from the beginning to each node, and to each cell's end before its jump."""
        density = np.broadcast_to(density, self.d.shape)
        cells = density @ self.rule.weights
        before = np.zeros_like(cells + jumps)
        before[:, 1:] = np.cumsum((cells + jumps)[:, :-1], axis=1)
        return before[..., None] + density @ self.rule.running, before + cells

    def _read_rates(self) -> None:
        self._faults: list[tuple[SpellFormula, np.ndarray, np.ndarray]] = []
        half = self.half[..., None]
        self.leave = {k: self._read(f, self.live, False) * half for k, f in self.state.exits.items()}
        self.hazard = sum(self.leave.values(), np.zeros(self.d.shape))
        self.force = self._read(self.policy.model.interest, self.live & self.state.discounted) * half
        self.exposure, self.exposure_at_end = self._running(self.hazard)
        self.interest, self.interest_at_end = self._running(self.force)
        for target, share in self.shares.items():
            self.leave[target] = self.leave[target] + (share * self.closing / 2)[..., None]

    def _read_payments(self) -> None:
        middle = (self.left + self.half).real
        now = self.onsets.real + middle
        self.paid: Floats = np.zeros((1, 1, 1))
        self.lumps = np.zeros(middle.shape, self.policy.dtype)
        self.claims: dict[str, Floats] = {}
        payments = zip(self.policy.payments, self.policy.model.amounts, self.panels.dates, strict=True)
        for payment, amount, dates in payments:
            within = (now >= payment.start.real) & (now <= payment.end.real)
            targets = (
                [target for source, target in payment.where if source == self.state.name]
                if payment.is_claim
                else []
            )
            if targets and (where := within & (self.live | self.closing)).any():
                claim = self._read(amount, where) * self._delay(payment, now, where)
                self.claims |= {target: self.claims.get(target, 0) + claim for target in targets}
            elif self.state.name in payment.where and payment.is_lump:
                self._add_lumps(payment, amount, dates)
            elif self.state.name in payment.where:
                where = within & self.live & self._qualifies(payment, middle, (0.0, 0.0))
                self.paid = self.paid + self._read(amount, where) * self.half[..., None]
        self._refuse_faults()
        self.sum: Numbers = 0.0
        self.sum_at_end: Numbers = 0.0
        self.sum_in_all: Numbers = 0.0
        if self.policy.model.order > 1:  # then the sum of what has been paid so far matters too
            jumps = self.lumps * np.exp(-self.interest_at_end)
            self.sum, self.sum_at_end = self._running(self.paid * np.exp(-self.interest), jumps)
            self.sum_in_all = self.sum_at_end[:, -1] + jumps[:, -1]

    def _qualifies(self, payment: SpellCash, d: np.ndarray, slack: tuple[float, float]) -> np.ndarray | bool:
        if not payment.conditional:
            return True
        onset, low = self.typical.real, payment.deferred.real
        began = (onset >= payment.onset_from.real - self.slack) & (
            onset <= payment.onset_to.real + self.slack
        )
        return began & (d >= low - slack[0]) & (d <= low + payment.longest.real + slack[1])

    def _add_lumps(self, payment: SpellCash, formula: SpellFormula, dates: np.ndarray) -> None:
        due = np.where(self.passes >= 0, dates[np.maximum(self.passes, 0)], np.nan)
        slack = (self.slack, self.slack)
        if payment.frequency:
            slack = (-self.slack, self.slack) if payment.arrears else (self.slack, -self.slack)
        spell = np.maximum((due - self.typical).real, 0)
        rows, cells = np.nonzero(np.isfinite(due) & self._qualifies(payment, spell, slack))
        when = due[rows, cells]
        amount = self.policy.read(
            formula, when, np.maximum(when - self.onsets[rows, 0], 0), self.typical[rows, 0]
        )
        if not (valid := np.broadcast_to(np.isfinite(amount), when.shape)).all():
            place = self.policy.place(when[np.argmin(valid)])
            raise InputError(f"{formula.name} is not a number at {place}")
        self.lumps[rows, cells] += amount / (payment.frequency or 1)

    def _delay(self, payment: SpellCash, now: np.ndarray, where: np.ndarray) -> Numbers:
        """The discount from each node to the end of its period."""
        if not payment.frequency:
            return 1.0
        periods = np.floor((now - payment.start.real) * payment.frequency) + 1
        close = np.where(where, payment.start + periods / payment.frequency, now)[..., None]
        force = self.policy.model.interest
        if np.ndim(constant := self.policy.read(force, self.t, self.d)) == 0:
            return np.exp(-constant * (close - self.t))
        steps = np.append(self.panels.breaks.interest, np.inf)
        low, total = np.where(where[..., None], self.t, close), np.zeros(self.t.shape)
        following = np.searchsorted(steps.real, now, "right")[..., None]
        while (low.real < close.real).any():
            high = np.minimum(np.minimum(steps[np.minimum(following, len(steps) - 1)], close), low + 1)
            half = (high - low) / 2
            for node, weight in zip(*self.rule[:2], strict=True):
                value = self.policy.read(force, low + half * (1 + node), self.d)
                total = total + np.where(half == 0, 0, weight * half * value)
            low, following = high, following + (high == steps[np.minimum(following, len(steps) - 1)])
        return np.exp(-total)

    def entry(self, target: str, moment: int) -> np.ndarray:
        """A moment of the value of a new spell in `target`, at every node."""
        if (target, moment) not in self._entries:
            at = self.panels.index[target], moment - 1
            values = self.panels.sampled[at][self.panel]
            series = self.panels.series[at][self.panel[self.partial]]
            values[self.partial] = np.einsum("cnk,ck->cn", self.basis, series)
            self._entries[target, moment] = values
        return self._entries[target, moment]

    def forget(self, moment: int) -> None:
        """Take note that the panels hold new values of this moment."""
        self._entries = {key: value for key, value in self._entries.items() if key[1] != moment}

    def _flow(self, moment: int) -> Floats:
        """The rate at which payments and exits add to that moment, for a life still in the state."""
        total = self.paid if moment == 1 else numpy_float(0)
        for target, leave in self.leave.items():
            claim, known = self.claims.get(target), target in self.panels.index
            terms = [self.entry(target, moment)] if known else []
            if claim is not None:
                terms.append(claim**moment)
                lower = range(1, moment if known else 1)
                terms += [comb(moment, r) * claim ** (moment - r) * self.entry(target, r) for r in lower]
            if terms:
                total = total + leave * sum(terms[1:], terms[0])
        return total

    def _weight(self, moment: int) -> np.ndarray:
        if moment not in self._weights:
            self._weights[moment] = np.exp(-self.exposure - moment * self.interest)
        return self._weights[moment]

    def value(self, moment: int) -> np.ndarray:
        """A moment of each spell's value, given what the panels now hold."""
        density = rest = numpy_float(0)
        for r in range(1, moment + 1):
            count, power = comb(moment, r), moment - r
            flow, survives = self._flow(r), np.exp(-self.exposure_at_end - r * self.interest_at_end)
            density = density + self._weight(r) * (count * self.sum**power * flow if power else flow)
            dated = count * self.sum_at_end**power * survives * self.lumps**r
            if self.later is not None:
                dated[:, -1] += count * self.sum_in_all**power * survives[:, -1] * self.later[r - 1]
            rest = rest + dated
        self._densities[moment] = density, rest, flow
        return (density @ self.rule.weights + rest).sum(axis=1)

    def coupling(self, target: str, moment: int) -> np.ndarray:
        """How each value depends on the coefficients of `target` in the first panel."""
        own = self.panel[self.partial] == self.first
        rows, cells = (index[own] for index in self.partial)
        kernel = (self._weight(moment) * self.leave[target])[rows, cells] * self.rule.weights
        dependence = np.zeros((len(self.onsets), self.panels.degree + 1), self.policy.dtype)
        np.add.at(dependence, rows, np.einsum("cn,cnk->ck", kernel, self.basis[own]))
        return dependence

    def inherited_error(self, moment: int) -> np.ndarray:
        """What the panels' errors can add to each value."""
        total = np.zeros(len(self.onsets))
        for target in self.leave.keys() & self.panels.index.keys():
            chance = np.abs(self._weight(moment) * self.leave[target]) @ self.rule.weights
            total += (chance * self.panels.errors[self.panels.index[target], moment - 1][self.panel]).sum(1)
        return total

    def errors(self, moment: int) -> tuple[np.ndarray, np.ndarray]:
        """The error of quadrature in each cell, and each row's value if nothing in it cancelled."""
        size, rule = self.policy.size, self.rule
        density, rest, flow = self._densities[moment]
        own = size(density) @ rule.weights
        onward = np.cumsum((own + size(rest))[:, ::-1], axis=1)[:, ::-1]
        decay = self.hazard + moment * self.force
        # Rounding in a time blurs a formula near its pole, and one such as n - t over a short span.
        room = np.maximum((self.to_pole - self.left - 2 * self.half).real, 1e-9)
        blur = 2e-13 / room + 1e-15 * np.abs(self.onsets + self.left) / self.half.real.sum(1)[:, None] + 1e-14
        fall = np.abs(decay.real) @ rule.weights
        error = np.maximum(size(density @ rule.tail).sum(axis=-1) - blur * own, 0)
        error += (
            np.maximum(size(decay @ rule.tail).sum(axis=-1) - blur * (size(decay) @ rule.weights), 0) * onward
        )
        # Where survival falls steeply, every node may lie past those who leave.
        start = np.ones(fall.shape)
        start[:, 1:] = np.exp(-(self.exposure_at_end + moment * self.interest_at_end).real[:, :-1])
        missed = start * (np.broadcast_to(size(flow), density.shape) @ rule.weights)
        return np.where(self.live, np.where(fall > 24, error + missed, error), 0), onward[:, 0]
