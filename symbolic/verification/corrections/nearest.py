"""The nearest true statement: candidates from the smallest change up, screened in floats, then proved."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, combinations, islice, pairwise

import sympy as sp

from symbolic.deadline import time_limit
from symbolic.errors import InputError
from symbolic.model.nodes import AbstractRate
from symbolic.model.restrictions import unrestricted
from symbolic.model.variables import VARIABLES, duration, n, t, x
from symbolic.names import canonical_name
from symbolic.quantities.lowering import lower
from symbolic.quantities.node import Quantity, models_of
from symbolic.quantities.probabilities import Intensity, intensity
from symbolic.quantities.text import text
from symbolic.verification.claims import Claim, split_relations
from symbolic.verification.corrections.derived import (
    closed_form,
    from_equations,
    in_same_quantities,
    with_remainder,
)
from symbolic.verification.corrections.edits import (
    edited,
    edited_throughout,
    limits_changed,
    places,
    signs_changed,
    swapped,
)
from symbolic.verification.corrections.screen import Screen, Spent
from symbolic.verification.corrections.terms import Sums, forgotten_factors
from symbolic.verification.domain import Domain
from symbolic.verification.faults import contained
from symbolic.verification.refutation import break_conditions
from symbolic.verification.refutation.assumptions import Point, holds, integer, is_elementary, sign_at
from symbolic.verification.refutation.search import Search
from symbolic.verification.refutation.sides import Case
from symbolic.verification.statements import attempt_proof
from symbolic.verification.verdicts import Correction

_POINTS = 3
_TRIES = 4
"""Candidates checked at each stage."""
_TRIES_WITH_CONDITIONS = 12
"""The same, where the candidates add a condition to the claim."""
_FAILED_PROOFS = 4
"""Candidates that the numbers bear out but the prover does not, after which the search ends."""
_SOLUTIONS, _SLOW_SOLUTIONS = 400, 16
"""The new values that a stage may have the screen solve for; the second where each takes tenths of a second."""


@dataclass(frozen=True)
class _Candidate:
    statement: sp.Rel
    cost: float
    change: str
    conditions: tuple[sp.Basic, ...] = ()


def nearest_truth(claim: Claim, statement: sp.Rel, search: Search, seconds: float) -> Correction | None:
    """A proved correction of a statement that `search` has refuted, or has found to lack values.

    The stages count their work. `seconds` are what is left of the claim's time limit.
    """
    lacks_values = search.problem and not search.compared and not search.out_of_reach
    if not (search.counterexample or lacks_values or search.thin_domain):
        return None
    # The verdict stands whatever becomes of a guess, so no failure here may cost it.
    with time_limit(seconds), suppress(InputError), contained("the search for a correction"):
        corrector = _Corrector(claim, statement, search)
        for stage in corrector.stages():
            if correction := corrector.best(corrector.gathered(stage)):
                return correction
            if corrector.failed_proofs >= _FAILED_PROOFS:
                break
    return None


def _has_values(statement: sp.Rel) -> bool:
    return any(not isinstance(node, Intensity) for node in statement.atoms(Quantity))


class _Corrector:
    """Edits are made to `statement`, which is `printed` without the terms that cancelled as it was read."""

    def __init__(self, claim: Claim, statement: sp.Rel, search: Search) -> None:
        self.claim, self.printed, self.search = claim, statement, search
        self.statement = unrestricted(statement)
        self.failed_proofs = 0
        self.domain = Domain(claim.parameters, claim.assumptions)
        used = statement.free_symbols | lower(statement).free_symbols
        for model in models_of(statement):
            used |= {symbol for move in model.transitions for symbol in move.rate.free_symbols} - {
                t,
                duration,
            }
        self.extra = sorted(used, key=str)
        # Those that the author wrote come first; a model's other parameters are seldom meant.
        written = {part for side in statement.args for _, part in places(side) if part.is_Symbol} & used
        rest = [symbol for symbol in self.extra if symbol not in written and symbol != duration]
        pinned = {rule.lhs for rule in claim.assumptions if isinstance(rule, sp.Eq) and rule.rhs.is_number}
        likely = [symbol for symbol in (*sorted(written, key=str), *rest) if symbol not in pinned]
        self.symbols = likely[: max(16, len(written))]
        self.screen = self._screen(self.domain)
        self.tried = {(statement, ())}

    def stages(self) -> Iterator[Iterable[_Candidate]]:
        is_equation = isinstance(self.statement, sp.Eq)
        if not self.search.counterexample or self.search.thin_domain:
            yield self._swaps()
            return
        if not is_equation:
            yield self._other_relations()
        if self.screen is not None and self.screen.holds(self.statement):
            # It fails only by a trifle or in a corner, so floats would pass any harmless edit.
            yield (
                candidate
                for candidate in self._edits(cheap=True)
                if candidate.cost < 1 or "when(" in candidate.change
            )
            yield self._conditions(self._branches())
        elif not is_equation:
            yield self._conditions(self._branches())
            yield (candidate for candidate in self._edits(cheap=False) if candidate.cost < 1.2)
        elif self.screen is not None:
            # A lone quantity on the left is what the author means to find, so it is changed last.
            sides = (1,) if isinstance(self.statement.lhs, Quantity | sp.Derivative) else (1, 0)
            yield self._screened(1, signs_changed(self.statement.rhs))
            yield (
                candidate
                for k in (1, 0)
                for candidate in self._screened(k, limits_changed(self.statement.args[k]))
            )
            yield self._edits(cheap=True, sides=sides)
            # A wrong index is likelier than a lost term, but a population's other quantities are slow to find.
            pair = [self._edits(cheap=False, sides=sides), self._sums((1,), cheap=True, sides=(1,))]
            yield from pair[::-1] if self.search.cases[0].space.endless else pair
            yield self._conditions(self._branches())
            yield self._sums((1,), cheap=False, sides=sides)
            yield self._edits(cheap=False, sides=(0,) if sides == (1,) else ())
            yield self._derived(from_equations(self.statement), "the model's own equation")
            yield self._sums((2, 3), cheap=True, sides=sides)
            yield self._sums((0, 1, 2), cheap=True, sides=(1,), factors=forgotten_factors(self.statement))
            yield self._sums((2, 3), cheap=False, sides=sides)
        if is_equation:
            yield self._derived(with_remainder(self.statement), "the difference of the sides added")
            yield self._derived(in_same_quantities(self.statement), "the right side derived")
            yield self._derived(closed_form(self.statement), "the right side derived")
        yield self._conditions(self._special_values())

    def gathered(self, stage: Iterable[_Candidate]) -> list[_Candidate]:
        """As many candidates as a stage finds with the solutions that it is allowed."""
        if self.screen is not None:
            self.screen.solutions_left = self.search.effort * (
                _SLOW_SOLUTIONS if self.search.is_slow else _SOLUTIONS
            )
        candidates: list[_Candidate] = []
        with suppress(Spent, InputError):
            candidates.extend(stage)
        return candidates

    def best(self, candidates: list[_Candidate]) -> Correction | None:
        fresh = [
            candidate
            for candidate in candidates
            if (candidate.statement, candidate.conditions) not in self.tried
        ]
        fresh.sort(key=lambda candidate: (round(candidate.cost, 6), sp.count_ops(candidate.statement)))
        tries = 0
        for candidate in fresh:
            if (key := (candidate.statement, candidate.conditions)) in self.tried or self._is_trivial(
                candidate
            ):
                continue
            self.tried.add(key)
            if correction := self._proved(candidate):
                return correction
            tries += 1
            most_tries = _TRIES_WITH_CONDITIONS if candidate.conditions else _TRIES
            if tries >= most_tries or self.failed_proofs >= _FAILED_PROOFS:
                break
        return None

    def _proved(self, candidate: _Candidate) -> Correction | None:
        """Numbers go first: most candidates are false, and the prover is slowest on those."""
        domain = self.domain.assuming(*candidate.conditions)
        check = Search(candidate.statement, domain, self.search.effort)
        if not check.withstands(self.search.found_at):
            return None
        proof, _ = attempt_proof(candidate.statement, domain)
        if proof is None:
            self.failed_proofs += 1
            return None
        provided = replace(candidate, conditions=candidate.conditions + proof.provisos)
        proof = replace(proof, provisos=())
        return Correction(self._amended(provided), candidate.change, proof, provided.conditions)

    def _screen(self, domain: Domain) -> Screen | None:
        """At points with nothing special about them, where both sides are finite."""
        bound = sp.Tuple(*domain.assumptions).has(Intensity, AbstractRate)
        case = Case(self.statement, domain, "proportional" if bound else "rising", 0, self.extra)
        space = case.space
        wishes = (space.generic(digits=5, spread=1.3 if k < 3 * _POINTS else 3) for k in range(6 * _POINTS))
        admitted = filter(None, (space.near(wish, aims=[*space.counted, *space.defined]) for wish in wishes))
        points = (point for point in admitted if all(map(is_elementary, point.values())))

        def finite_on(chosen: list[Point]) -> Screen | None:
            screen = Screen(chosen, case.stand_ins)
            return screen if all((abs(screen(side)) < 1e100).all() for side in self.statement.args) else None

        first = list(islice(points, _POINTS))
        if len(first) < _POINTS:
            return None
        if screen := finite_on(first):
            return screen
        usable = list(islice((point for point in chain(first, points) if finite_on([point])), _POINTS))
        return finite_on(usable) if len(usable) == _POINTS else None

    def _with_side(self, position: int, new: sp.Expr, cost: float, change: str) -> _Candidate:
        sides = [new, self.printed.rhs] if position == 0 else [self.printed.lhs, new]
        # The left side is what an author means to find, so the slip is likelier on the right.
        return _Candidate(self.statement.func(*sides, evaluate=False), cost + 0.35 * (position == 0), change)

    def _screened(
        self, position: int, proposals: Iterable[tuple[sp.Expr, float, str]]
    ) -> Iterator[_Candidate]:
        for new, cost, change in proposals:
            if not new.has(sp.nan, sp.zoo, sp.I) and new.free_symbols <= {*self.extra, *VARIABLES}:
                candidate = self._with_side(position, new, cost, change)
                if self.screen is not None and self.screen.holds(candidate.statement):
                    yield candidate

    def _swaps(self) -> Iterator[_Candidate]:
        """For sides that hardly exist together, so that there are no points at which to screen."""
        for position, side in enumerate(self.statement.args):
            yield from (self._with_side(position, *swap) for swap in swapped(side))

    def _edits(self, cheap: bool, sides: tuple[int, ...] = (1, 0)) -> Iterator[_Candidate]:
        if (screen := self.screen) is None:
            return
        for position in sides:
            side, other = self.statement.args[position], self.statement.args[1 - position]
            for new, edit in edited(side, self.symbols, inside=not cheap):
                if not cheap or screen.is_cheap(new) or isinstance(edit.old, sp.Piecewise):
                    screened = self._screened(position, [(new, edit.cost, "")])
                    yield from (replace(candidate, change=str(edit)) for candidate in screened)
            repeated = chain(signs_changed(side), edited_throughout(side, self.symbols))
            yield from self._screened(position, (e for e in repeated if not cheap or screen.is_cheap(e[0])))
            if cheap and isinstance(self.statement, sp.Eq):
                yield from self._screened(position, Sums(side, other, screen, self.symbols).rescaled())

    def _sums(
        self,
        counts: tuple[int, ...],
        cheap: bool,
        sides: tuple[int, ...],
        factors: Sequence[sp.Expr] = (sp.S.One,),
    ) -> Iterator[_Candidate]:
        assert self.screen is not None
        for position in sides:
            side, other = self.statement.args[position], self.statement.args[1 - position]
            sums = Sums(side, other, self.screen, self.symbols)
            yield from self._screened(position, sums.mended(counts, cheap, factors))

    def _derived(self, sides: Iterable[sp.Expr], how: str) -> Iterator[_Candidate]:
        return (self._with_side(1, side, 1, how) for side in sides)

    def _other_relations(self) -> Iterator[_Candidate]:
        sign = self.statement.rel_op
        opposite = {"<": ">", ">": "<"}[sign[0]]
        for cost, other in enumerate(dict.fromkeys([f"{sign[0]}=", opposite + sign[1:], f"{opposite}="])):
            statement = sp.Rel(*self.printed.args, other, evaluate=False)
            if self.screen is None or self.screen.holds(statement):
                yield _Candidate(statement, cost, f"{other} for {sign}")

    def _branches(self) -> Iterator[sp.Basic]:
        """The conditions that the statement suggests, and the signs that an author takes for granted."""
        lowered = lower(sp.Tuple(*self.statement.args))
        yield from (
            branch for branch in break_conditions.branches(lowered) if branch.free_symbols <= set(self.extra)
        )
        for symbol in self.symbols:
            if self.domain.bounds(symbol)[0] < 0:
                yield from (symbol >= 0, symbol > 0)
        for switch in break_conditions.breaks(lowered)[:8]:
            constant, rest = switch.as_coeff_Add()
            yield from (side(rest, -constant) for side in (sp.Le, sp.Ge, sp.Lt, sp.Gt))
        if break_conditions.has_kinks(lowered) or lowered.has(sp.floor, sp.ceiling):
            times = [integer(time) for time in (n, t, x) if time in lowered.free_symbols]
            yield from (sp.And(*some) for size in (1, 2, 3) for some in combinations(times, size))

    def _special_values(self) -> Iterator[sp.Basic]:
        """Conditions that leave the statement something to say: none sets a time to 0."""
        parameters = [symbol for symbol in self.symbols if symbol not in (x, t, n)]
        yield from (sp.Eq(symbol, value) for value in (0, 1) for symbol in parameters)
        for model in models_of(self.statement):
            rates = (intensity(model, source, target) for source, target in model.edges if source and target)
            yield from (sp.Eq(rate, 0) for rate in rates)
        for symbol in parameters:
            if (declared := self.domain.parameters.get(symbol.name)) and declared.value is not None:
                yield sp.Eq(symbol, declared.value)
        yield from (sp.Eq(a, b) for a, b in combinations(parameters[:6], 2))
        yield from (side(symbol, 1) for symbol in parameters for side in (sp.Le, sp.Ge))

    def _conditions(self, conditions: Iterable[sp.Basic]) -> Iterator[_Candidate]:
        for rank, condition in enumerate(dict.fromkeys(conditions)):
            if not condition.free_symbols or self._keeps_counterexample(condition):
                continue
            if not self._leaves_room(condition):
                continue
            screen = self._screen(self.domain.assuming(condition))
            if screen is not None and screen.holds(self.statement) and screen(self.statement.lhs).any():
                yield _Candidate(self.printed, rank, "a condition added", (condition,))

    def _leaves_room(self, condition: sp.Basic) -> bool:
        """False for an inequality that the rest of the domain turns into an equality, as n <= t."""
        space = self.search.cases[0].space
        bounds = [part for part in sp.And.make_args(condition) if isinstance(part, sp.Le | sp.Ge)]
        strict = [bound.strict for bound in bounds if bound.free_symbols <= set(space.symbols)]
        aims = [*strict, *space.counted, *space.defined]
        return not strict or any(space.near(space.generic(), (), aims) is not None for _ in range(_TRIES))

    def _keeps_counterexample(self, condition: sp.Basic) -> bool:
        point = self.search.found_at[1] if self.search.found_at else {}
        return condition.free_symbols <= point.keys() and is_elementary(condition) and holds(condition, point)

    def _is_trivial(self, candidate: _Candidate) -> bool:
        """Whether it restates its left side, would hold whatever its quantities were, or says that 0 is 0."""
        left, right = unrestricted(candidate.statement).args
        if candidate.conditions:
            return False
        if isinstance(right, Quantity) and lower(left) == lower(right):
            return True
        if left.dummy_eq(right) or (left.is_number and right.is_number and self.statement.free_symbols):
            return True
        if not self.statement.has(Quantity):
            return False
        if _has_values(self.statement) and not _has_values(candidate.statement):
            return True
        nodes = candidate.statement.atoms(Quantity, sp.Derivative, sp.Subs, sp.Integral, sp.Sum)
        numbers = {node: sp.Rational(17 + 13 * k * k, 101) for k, node in enumerate(sorted(nodes, key=str))}
        difference = (left - right).xreplace(numbers)
        values = {
            s: sp.Rational(23 + 7 * k * k, 103)
            for k, s in enumerate(sorted(difference.free_symbols, key=str))
        }
        return not nodes or sign_at(difference, values) == 0

    def _amended(self, candidate: _Candidate) -> Claim:
        """The claim with the new statement, and the author's own text for a side that did not change."""
        members = [split_relations(written)[::2] for written in self.claim.written.split(";")]
        written = [pair for member in members for pair in pairwise(member)]
        own = written[self.claim.links.index(self.printed)] if len(written) == len(self.claim.links) else None
        new = [
            own[position] if own and side == self.printed.args[position] else self._in_own_words(side)
            for position, side in enumerate(candidate.statement.args)
        ]
        sign = candidate.statement.rel_op.replace("==", "=")
        return Claim(
            self.claim.id,
            candidate.statement,
            (*self.claim.assumptions, *candidate.conditions),
            source=self.claim.source,
            written=f"{new[0]} {sign} {new[1]}",
            model=self.claim.model,
            parameters=self.claim.parameters,
            definitions=self.claim.definitions,
        )

    def _in_own_words(self, expr: sp.Expr) -> str:
        """The text of an expression, with the definitions that the claim uses called by their names."""
        used = {canonical_name(name) for name in re.findall(r"\w+", self.claim.written)}
        meanings = (self.claim.model.definitions if self.claim.model else {}) | dict(self.claim.definitions)
        names = {value: sp.Symbol(name) for name, value in meanings.items() if name in used and value.args}
        return text(expr.xreplace(names))
