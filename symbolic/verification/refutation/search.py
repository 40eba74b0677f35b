"""Comparing the two sides of a statement at admissible points.

Floats only say where to look. A counterexample rests on the reference alone, at two precisions.
"""

from collections.abc import Iterable, Iterator
from itertools import chain, islice, repeat, zip_longest

import mpmath
import sympy as sp

from symbolic.deadline import clock, time_limit
from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.precision import working_precision
from symbolic.quantities.stand_ins import SHAPES
from symbolic.quantities.valuation import Expectation
from symbolic.reference.evaluation import evaluate
from symbolic.verification.domain import Domain
from symbolic.verification.proofs.prove import prove
from symbolic.verification.refutation import landmarks
from symbolic.verification.refutation.cases import Case
from symbolic.verification.refutation.conditions import Point, is_elementary, rounded
from symbolic.verification.verdicts import Counterexample

_MORE_DIGITS = 5
_FEWEST_POINTS, _MOST_NESTED_POINTS = 5, 24
_BRIEF, _FAIR, _LONG = 1 / 30, 1 / 10, 1 / 3
"""Shares of the time limit: for a point that others can replace, for most steps, and for what may decide."""
_Trial = tuple[Case, Point]


class Search:
    """It is run in stages, and can be cut off at any moment: what it has found stays in its attributes.

    Attributes:
        is_cheap: Whether the reference solves no equation for it.
        is_nested: Whether it integrates an integral of a quantity.
        admitted: The points that met the assumptions, with finite sides or not.
        confirmed: Those at which the reference found that the statement holds.
        screened: The further ones at which it held in floats.
        too_slow: Those that could not be computed in time.
        problem: Why the first point without a value had none.
        unconfirmed: A discrepancy that a higher precision neither confirmed nor explained.
        touches: Whether the sides of a strict inequality were numerically equal somewhere.
    """

    def __init__(self, statement: sp.Rel, domain: Domain, seconds: float, seed: int = 0) -> None:
        self.seconds = seconds
        self.cases = [first := Case(statement, domain, SHAPES[0], seed)]
        if set(first.stand_ins.levels.values()) & set(first.space.symbols):
            shapes = SHAPES[1:] if first.on_intensities else SHAPES[1:-1]
            self.cases += [Case(statement, domain, shape, seed + k) for k, shape in enumerate(shapes, 1)]
        self.is_cheap = not first.space.expr.has(Expectation, sp.Integral, sp.Sum)
        self.is_nested = first.space.nested is not None
        count = (150 if self.is_cheap else 48) // len(self.cases)
        plans = [zip(repeat(case), case.plan(count)) for case in self.cases]
        self._planned: Iterator[_Trial] = islice(
            _in_turn(*plans), _MOST_NESTED_POINTS if self.is_nested else None
        )
        self.counterexample: Counterexample | None = None
        self.unconfirmed: Counterexample | None = None
        self.found_at: _Trial | None = None
        self.admitted = self.confirmed = self.screened = self.too_slow = 0
        self.problem, self.touches = "", False

    @property
    def compared(self) -> int:
        return self.confirmed + self.screened

    @property
    def bears_out_a_proof(self) -> bool:
        """A proof needs no numbers, but none may speak against it, and the sides must be finite somewhere."""
        return bool(self.compared or self.too_slow) and not self.counterexample and not self.unconfirmed

    @property
    def doubt(self) -> str:
        """What speaks against the statement without refuting it."""
        if self.unconfirmed is not None:
            return f"the sides seem to differ ({self.unconfirmed}), but a higher precision did not confirm it"
        return "the inequality is strict, and at some points its sides cannot be told apart" * self.touches

    def glance(self) -> None:
        """Try the first point at which both sides are finite, and a few more where they are quick."""
        for trial in self._trials():
            rough = self._roughly(trial, _BRIEF) if self.is_nested else None
            self.screened += bool(rough)
            if not (rough or self.too_slow):
                self._check(trial, _LONG if rough is False or trial[0].is_fine else _FAIR)
            if self.compared or self.too_slow or self.counterexample or self.unconfirmed:
                break
        if self.too_slow or self.is_nested or self.cases[0].space.endless:
            return
        end = clock() + 0.05
        for trial in islice(self._trials(), 0 if self.counterexample else 30):
            self._check(trial, _BRIEF)
            if self.counterexample or clock() > end:
                return

    def sweep(self) -> None:
        """Try the other points in floats, then as many as a moment allows by the reference."""
        held: list[_Trial] = []
        unclear: list[_Trial] = []
        end = clock() + self.seconds * _FAIR
        for trial in self._trials():
            rough = None if self.is_cheap else self._roughly(trial, _FAIR)
            if rough is False or self.is_cheap:
                # A first suspect is worth a long look. Later ones are often extreme, and others remain.
                self._check(trial, _BRIEF if self.is_cheap or self.too_slow > 1 else _LONG)
                if self.counterexample:
                    return
            else:
                (held if rough else unclear).append(trial)
                self.screened += bool(rough)
            if clock() > end and self.compared + len(unclear) >= _FEWEST_POINTS:
                break
        end = clock() + self.seconds * (_BRIEF / 2 if held else _FAIR)
        for trial in _in_turn(held, unclear):
            if self.counterexample or (clock() > end and self.compared):
                return
            if self._check(trial, _BRIEF if self.compared else _LONG) and trial in held:
                self.screened -= 1

    def withstands(self, suspect: _Trial | None) -> bool:
        """A short search, which starts where a similar statement failed. An inequality's is longer."""
        for case in self.cases:
            if suspect and case.stand_ins.shape == suspect[0].stand_ins.shape:
                point = {symbol: suspect[1].get(symbol, usual) for symbol, usual in case.space.usual.items()}
                self._planned = chain([(case, point)] * case.admits(point), self._planned)
        self.glance()
        if not self.counterexample and not isinstance(self.cases[0].statement, sp.Eq):
            with time_limit(self.seconds * _BRIEF / 2):
                self.sweep()
        return self.bears_out_a_proof

    def simplify(self) -> None:
        """Move the counterexample towards the usual values, and round it, as far as it stays one."""
        if self.found_at is None:
            return
        case, point = self.found_at
        if point == case.space.usual:
            return
        in_floats = not self.is_cheap and case.roughly(point) is False

        def refutes(plainer: Point) -> bool:
            if in_floats:
                return case.roughly(plainer) is False
            return self._check((case, plainer), _FAIR) and self.found_at == (case, plainer)

        for symbol, usual in case.space.usual.items():
            if point[symbol] != usual and point[symbol].is_Rational:
                options = (point | {symbol: value} for value in (usual, rounded(point[symbol], 1)))
                admitted = (each for each in options if each != point and case.admits(each))
                point = next(filter(refutes, admitted), point)
        if self.found_at != (case, point):
            self._check((case, point), _FAIR)

    def _trials(self) -> Iterator[_Trial]:
        for trial in self._planned:
            self.admitted += 1
            yield trial

    def _roughly(self, trial: _Trial, share: float) -> bool | None:
        case, point = trial
        with time_limit(self.seconds * share):
            holds = case.roughly(point)
            return None if holds and case.is_fine else holds
        self.too_slow += 1
        return None

    def _check(self, trial: _Trial, share: float) -> bool:
        """Compare the sides by the reference, and say whether they could be compared in a `share` of the time."""
        with time_limit(self.seconds * share) as limit:
            try:
                suspect = self._apart(trial, trial[0].digits)
            except InputError as error:
                self.problem = self.problem or str(error)
                return False
        if limit.expired:
            self.too_slow += 1
            return False
        if suspect is None or not self._confirm(trial, suspect):
            self.confirmed += 1
        return True

    def _apart(self, trial: _Trial, digits: int) -> Counterexample | None:
        case, point = trial
        left, right = case.exactly(point, digits)
        with working_precision(digits + 20):
            first, second = (
                side.error + abs(side.value) * mpmath.mpf(10) ** -digits for side in (left, right)
            )
            error, excess = first + second, case.excess(left.value - right.value)
            if excess <= 4 * error and not (excess >= -4 * error and self._breaks_strictness(trial)):
                return None
        at = {
            symbol.name: value if is_elementary(value) else sp.Float(evaluate(value, {}).value, 30)
            for symbol, value in point.items()
            if symbol not in case.stand_ins.levels.values()
        }
        return Counterexample(at, left.value, right.value, (first, second), case.stand_ins.shown(point))

    def _breaks_strictness(self, trial: _Trial) -> bool:
        """Whether sides that are numerically equal, where they should differ, are exactly equal."""
        case, point = trial
        if case.statement.rel_op not in ("<", ">"):
            return False
        left, right = (substitute(side, point) for side in case.statement.args)
        proof = prove(sp.Eq(left, right, evaluate=False), Domain(case.space.domain.parameters))
        equal = proof is not None and not proof.provisos
        self.touches |= not equal
        return equal

    def _confirm(self, trial: _Trial, first: Counterexample) -> bool:
        """Keep a counterexample that stays the same at a higher precision. Rounding errors never do."""
        earlier, self.unconfirmed = self.unconfirmed, first
        try:
            second = self._apart(trial, trial[0].digits + _MORE_DIGITS)
            if second is not None and not self._is_on_a_kink(trial):
                with working_precision(trial[0].digits + 20):
                    before, after = (each.left - each.right for each in (first, second))
                    if abs(before - after) > abs(after) / 2 + first.error + second.error:
                        return True
                self.counterexample, self.found_at = second, trial
        except InputError:
            return True
        self.unconfirmed = earlier
        return self.found_at is trial

    def _is_on_a_kink(self, trial: _Trial) -> bool:
        """At a step in a rate a derivative does not exist, and the equation may hold on either side."""
        case, point = trial
        moved = {symbol for each in case.statement.atoms(sp.Derivative) for symbol in each.variables}
        if not moved or not landmarks.has_kinks(case.space.expr):
            return False
        for step in (sp.Rational(1, 10**7), sp.Rational(-1, 10**7)):
            for symbol in sorted(moved & point.keys(), key=str):
                if case.space.admits(beside := point | {symbol: point[symbol] + step}):
                    return self._apart((case, beside), case.digits) is None
        return False


def _in_turn(*series: Iterable[_Trial]) -> Iterator[_Trial]:
    return filter(None, chain.from_iterable(zip_longest(*series)))
