"""Comparing the two sides of a statement at admissible points.

Floats only say where to look. A counterexample rests on the reference alone, at two precisions. The search
counts points and the reference's steps, never time, so it ends at the same place on every machine.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import chain, islice, repeat, zip_longest

import mpmath
import sympy as sp

from symbolic.errors import InputError
from symbolic.model.restrictions import read_at
from symbolic.precision import working_precision
from symbolic.quantities.stand_ins import SHAPES
from symbolic.quantities.text import text
from symbolic.quantities.valuation import Expectation
from symbolic.reference.balls import Unattainable
from symbolic.reference.evaluation import Estimate, evaluate
from symbolic.reference.work import work_limit
from symbolic.verification.domain import Domain
from symbolic.verification.proofs.prove import prove
from symbolic.verification.refutation.assumptions import Point, is_elementary, rounded, sign_at
from symbolic.verification.refutation.existence import ThinDomain, possible_margins
from symbolic.verification.refutation.sides import Case
from symbolic.verification.verdicts import Counterexample

FEWEST_POINTS = 12
"""A statement agrees only if it held at so many points, or at all that its assumptions leave."""
_PROOF_POINTS, _QUICK_POINTS, _SLOW_POINTS = 3, 16, 20
"""A proof is compared at the first number of points, or at the second where they are quick. The third is
the whole search where each point takes tenths of a second."""
_SHAPE_POINTS = 20
"""For each further shape of the abstract rates. The constant one has already been to the far ranges."""
_MOST_FAILURES = 40
"""Points without a value after which the first look gives up."""
_MORE_DIGITS = 5
_QUICK, _BRIEF, _FAIR, _LONG = 400, 6_000, 20_000, 80_000
"""The reference's work, of which it does some 8,000 units a second: on the extra points of the first look,
on a point that others can replace, on most points, and on one that may decide."""
_PROBES = 4
_Trial = tuple[Case, Point]


class Search:
    """It is run in stages, and can be cut off at any moment: what it has found stays in its attributes.

    `effort` multiplies the work that it may do.

    Attributes:
        is_cheap: Whether the reference solves no equation for it.
        is_nested: Whether it integrates an integral of a quantity.
        admitted: The points that met the assumptions, with finite sides or not.
        confirmed: Those at which the reference found that the statement holds.
        screened: The further ones at which it held in floats.
        out_of_reach: Those at which the sides may exist, but were not computed for certain.
        problem: Why the first point without a value had none.
        obstacle: Why the first point out of reach was so.
        unconfirmed: A discrepancy that could be neither confirmed nor explained.
        unadmitted: One at which an assumption about an intensity may not hold throughout.
        touches: Whether the sides of a strict inequality were numerically equal somewhere.
        work: What the reference has done so far.
    """

    def __init__(self, statement: sp.Rel, domain: Domain, effort: float = 1, seed: int = 0) -> None:
        self.effort = effort
        self.cases = [first := Case(statement, domain, SHAPES[0], seed)]
        if set(first.stand_ins.levels.values()) & set(first.space.symbols):
            shapes = SHAPES[1:] if first.on_intensities else SHAPES[1:-1]
            self.cases += [Case(statement, domain, shape, seed + k) for k, shape in enumerate(shapes, 1)]
        sides = first.space.expr
        self.is_cheap = not sides.has(Expectation, sp.Integral, sp.Sum)
        self.is_nested = first.space.nested is not None
        valuations = [node.valuation for node in sides.atoms(Expectation)]
        self.is_slow = self.is_nested or any(
            valuation.population or valuation.has_durations for valuation in valuations
        )
        count = (100 if self.is_cheap else 48) // len(self.cases)
        plans = [islice(case.plan(count), None if case is first else _SHAPE_POINTS) for case in self.cases]
        self._planned = _in_turn(
            *(zip(repeat(case), plan) for case, plan in zip(self.cases, plans, strict=True))
        )
        self.counterexample: Counterexample | None = None
        self.unconfirmed: Counterexample | None = None
        self.unadmitted: Counterexample | None = None
        self.found_at: _Trial | None = None
        self.admitted = self.confirmed = self.screened = self.out_of_reach = self.work = 0
        self.problem = self.obstacle = ""
        self.touches = False
        self._valued: list[Point] = []

    @property
    def compared(self) -> int:
        return self.confirmed + self.screened

    @property
    def is_thorough(self) -> bool:
        return self.compared >= min(FEWEST_POINTS, self.admitted)

    @property
    def bears_out_a_proof(self) -> bool:
        """No number may speak against it, and the sides must exist on more than a thin set."""
        is_contradicted = self.counterexample or self.unconfirmed
        return bool(self.compared or self.out_of_reach) and not is_contradicted and not self.thin_domain

    @property
    def doubt(self) -> str:
        """What speaks against the statement without refuting it."""
        if self.unconfirmed is not None:
            return f"the sides seem to differ ({self.unconfirmed}), but that could not be made certain"
        if self.unadmitted is not None:
            return f"the sides differ ({self.unadmitted}), if its assumptions hold there at all times"
        if self.touches:
            return "the inequality is strict, and at some points its sides cannot be told apart"
        return ""

    @cached_property
    def thin_domain(self) -> ThinDomain | None:
        """A margin that is zero wherever the sides were found to exist, though the assumptions let it move."""
        case = self.cases[0]
        space = case.space
        bounds = [bound.lhs - bound.rhs for bound in sp.Tuple(*space.conditions).atoms(sp.Le, sp.Ge)]
        margins = [
            *possible_margins(space.expr),
            *sorted(filter(is_elementary, bounds), key=str),
            *space.symbols,
        ]
        for margin in dict.fromkeys(margins) if self._valued else ():
            if any(sign_at(margin, point) != 0 for point in self._valued):
                continue
            failure = None
            for point in filter(case.is_fair, space.off(margin, _PROBES)):
                try:
                    self._sides((case, point), case.digits, _BRIEF)
                    break
                except Unattainable:
                    if space.may_have_values(point):
                        break
                except InputError as error:
                    failure = failure or ThinDomain(margin, str(error), _place(case, point))
            else:
                if failure is not None:
                    return failure
        return None

    def glance(self) -> None:
        """Compare the first points at which both sides exist, and some more where they are quick."""
        start = self.work
        for trial in self._trials():
            before = self.work
            if self.confirmed < _PROOF_POINTS:
                self._check(trial, _FAIR if self.confirmed or self.is_nested else _LONG)
            elif not self._check(trial, _QUICK) and self.work - before > _QUICK * self.effort:
                self._planned, self.admitted = (
                    chain([trial], self._planned),
                    self.admitted - 1,
                )  # for the sweep
            is_quick = self.work - start < _QUICK
            if self.counterexample or self.unconfirmed or self.admitted - self.confirmed >= _MOST_FAILURES:
                return
            if self.confirmed >= (_QUICK_POINTS if is_quick else _PROOF_POINTS):
                return
            if self.work - start > _FAIR * self.effort:
                break
        if self.confirmed < _PROOF_POINTS:
            self._screen(islice(self._trials(), _PROOF_POINTS - self.confirmed))

    def sweep(self) -> None:
        """Try the other points in floats, then some of them by the reference."""
        if self.is_cheap:
            for trial in self._trials():
                self._check(trial, _BRIEF)
                if self.counterexample:
                    return
            return
        held, unclear = self._screen(self._trials())
        start = self.work
        for trial in _in_turn(held, unclear):
            allowed = _LONG if not self.is_thorough else _FAIR if unclear else _BRIEF
            if self.counterexample or self.work - start > allowed * self.effort:
                return
            if self._check(trial, _BRIEF if self.confirmed else _LONG) and trial in held:
                self.screened -= 1

    def _screen(self, trials: Iterable[_Trial]) -> tuple[list[_Trial], list[_Trial]]:
        """The points at which it holds in floats, and those where they cannot tell. The rest are checked."""
        held: list[_Trial] = []
        unclear: list[_Trial] = []
        start = self.work
        for case, point in trials:
            rough = case.roughly(point)
            if rough is False:
                # A first suspect is worth a long look. Later ones are often extreme, and others remain.
                self._check((case, point), _LONG if self.work - start < _LONG else _BRIEF)
            elif rough and not case.is_fine:
                held.append((case, point))
                self._valued.append(point)
                self.screened += 1
            else:
                unclear.append((case, point))
            if self.counterexample or (self.is_slow and self.compared + len(unclear) >= _SLOW_POINTS):
                break
        return held, unclear

    def withstands(self, suspect: _Trial | None) -> bool:
        """A short search, which starts where a similar statement failed. An inequality's is longer."""
        for case in self.cases:
            if suspect and case.stand_ins.shape == suspect[0].stand_ins.shape:
                point = {symbol: suspect[1].get(symbol, usual) for symbol, usual in case.space.usual.items()}
                if case.admits(point):
                    self._planned = chain([(case, point)], self._planned)
        self.glance()
        if not self.counterexample and not isinstance(self.cases[0].statement, sp.Eq):
            self._screen(islice(self._trials(), 2 * _SLOW_POINTS))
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
            return self._check((case, plainer), _BRIEF) and self.found_at == (case, plainer)

        for symbol, usual in case.space.usual.items():
            if point[symbol] != usual and point[symbol].is_Rational:
                options = (point | {symbol: value} for value in (usual, rounded(point[symbol], 1)))
                admitted = (option for option in options if option != point and case.admits(option))
                point = next(filter(refutes, admitted), point)
        if self.found_at != (case, point):
            self._check((case, point), _FAIR)

    def _trials(self) -> Iterator[_Trial]:
        for trial in self._planned:
            self.admitted += 1
            yield trial

    def _sides(self, trial: _Trial, digits: int, units: float) -> list[Estimate]:
        case, point = trial
        with work_limit(units * self.effort) as budget:
            try:
                return case.exactly(point, digits)
            finally:
                self.work += budget.spent
        raise Unattainable("the reference needs more steps than a search allows")

    def _check(self, trial: _Trial, units: float) -> bool:
        """Compare the sides by the reference, and say whether that could be done within so much work."""
        case, point = trial
        try:
            sides = self._sides(trial, case.digits, units)
        except Unattainable as error:
            if case.space.may_have_values(point):
                self.out_of_reach += 1
                self.obstacle = self.obstacle or str(error)
                self._valued.append(point)
            return False
        except InputError as error:
            self.problem = self.problem or str(error)
            return False
        self._valued.append(point)
        if (suspect := self._apart(trial, sides, case.digits)) is None:
            self.confirmed += 1
            return True
        return self._confirm(trial, sides, suspect)

    def _apart(self, trial: _Trial, sides: list[Estimate], digits: int) -> Counterexample | None:
        (case, point), (left, right) = trial, sides
        with working_precision(digits + 20):
            first, second = (side.error + abs(side.value) * mpmath.mpf(10) ** -digits for side in sides)
            error, excess = first + second, case.excess(left.value - right.value)
            if excess <= 4 * error and not (excess >= -4 * error and self._breaks_strictness(trial)):
                return None
        return Counterexample(
            _shown(case, point), left.value, right.value, (first, second), case.stand_ins.shown(point)
        )

    def _breaks_strictness(self, trial: _Trial) -> bool:
        """Whether sides that are numerically equal, where they should differ, are exactly equal."""
        case, point = trial
        if case.statement.rel_op not in ("<", ">"):
            return False
        proof = None
        if not any(value.is_infinite for value in point.values()):
            left, right = (read_at(side, point) for side in case.statement.args)
            proof = prove(sp.Eq(left, right, evaluate=False), Domain(case.space.domain.parameters))
        equal = proof is not None and not proof.provisos
        self.touches |= not equal
        return equal

    def _confirm(self, trial: _Trial, sides: list[Estimate], first: Counterexample) -> bool:
        """Keep a counterexample that is certain, and say whether the point counts as compared.

        The assumptions must hold there, its derivatives exist, and it must stay the same at a higher
        precision, which rounding errors never do.
        """
        case, point = trial
        earlier, self.unconfirmed = self.unconfirmed, self.unconfirmed or first
        if case.is_extrapolated(point) or case.floats_deny(point, sides):
            return False
        with work_limit(2 * _LONG * self.effort) as budget:
            is_admitted = case.certainly_admits(point)
            has_derivatives = is_admitted and case.has_its_derivatives(point, sides)
        if budget.is_exhausted:
            return False
        if not has_derivatives:
            self.unadmitted = self.unadmitted or (first if is_admitted is None else None)
            self.unconfirmed = earlier
            return False
        digits = case.digits + _MORE_DIGITS
        try:
            second = self._apart(trial, self._sides(trial, digits, 4 * _LONG), digits)
        except InputError:
            return False
        if second is None:
            self.confirmed += 1
        else:
            with working_precision(digits + 20):
                before, after = (example.left - example.right for example in (first, second))
                if abs(before - after) > abs(after) / 2 + first.error + second.error:
                    return False
            self.counterexample, self.found_at = second, trial
        self.unconfirmed = earlier
        return True


def _shown(case: Case, point: Point) -> dict[str, sp.Expr]:
    return {
        symbol.name: value
        if is_elementary(value)
        else sp.Float(evaluate(value, {}, seconds=math.inf).value, 30)
        for symbol, value in point.items()
        if symbol not in case.stand_ins.levels.values()
    }


def _place(case: Case, point: Point) -> str:
    return ", ".join(f"{name} = {text(value)}" for name, value in _shown(case, point).items())


def _in_turn(*series: Iterable[_Trial]) -> Iterator[_Trial]:
    return filter(None, chain.from_iterable(zip_longest(*series)))
