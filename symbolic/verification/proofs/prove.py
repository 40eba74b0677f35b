"""The entry to the prover: it tries ways of reading a statement, and splits its domain into cases."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import takewhile

import sympy as sp

from symbolic.closed_forms.derivation import Step
from symbolic.deadline import time_limit
from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.variables import x
from symbolic.quantities.lowering import lower
from symbolic.quantities.node import models_of
from symbolic.quantities.valuation import Expectation
from symbolic.quantities.values import Moment, Variance
from symbolic.verification.domain import Domain
from symbolic.verification.proofs.cases import Case, alternatives, bounds, givens
from symbolic.verification.proofs.equalities import Argument, Unsettled, shown_zero
from symbolic.verification.proofs.forms import Forms, Learned, Setting
from symbolic.verification.proofs.inequalities import shown_signed
from symbolic.verification.proofs.nodes import (
    HORIZON,
    NIL,
    RELATIONS,
    Accumulation,
    Condition,
    Passage,
    Signs,
    found,
    free,
)
from symbolic.verification.proofs.polynomials import Poly, Unsupported
from symbolic.verification.proofs.proof import Proof
from symbolic.verification.proofs.signs import Split, Vacuous
from symbolic.verification.proofs.translation import Reading, translate
from symbolic.verification.proofs.witness import is_inhabited
from symbolic.verification.proofs.wording import Settled, written

SECONDS = 10.0
MOST_CASES = 80
PASSES = 3


def prove(statement: sp.Rel, domain: Domain, seconds: float = SECONDS) -> Proof | None:
    """A proof that `statement` holds on all of `domain`, or None if none is found within `seconds` of work."""
    if not isinstance(statement, sp.Rel):
        return None
    with time_limit(seconds):
        try:
            return _proved(statement, domain)
        except (InputError, RecursionError):
            return None
    return None


def _proved(statement: sp.Rel, domain: Domain) -> Proof | None:
    if _is_mean_of_square(statement) and not domain.assumptions:
        return Proof((Step("A variance, and a moment of even order, is the mean of a square."),))
    search = _Search(RELATIONS[statement.rel_op])
    if (settled := search.run(statement, domain)) is not None:
        return written(statement, settled) if _says_something(settled, domain) else None
    forces = [model.force for model in models_of(statement) if model.force.is_Symbol]
    if search.unsettled and forces:
        provisos = tuple(sp.Gt(force, 0) for force in dict.fromkeys(forces))
        narrower = domain.assuming(*provisos)
        if (settled := search.run(statement, narrower)) and _says_something(settled, narrower):
            return written(statement, settled, provisos)
    return None


def _is_mean_of_square(statement: sp.Rel) -> bool:
    if statement.rel_op not in ("<=", ">=") or statement.lts != 0:
        return False
    return isinstance(side := statement.gts, Variance) or (
        isinstance(side, Moment) and side.arguments[2] % 2 == 0
    )


def _says_something(cases: list[Settled], domain: Domain) -> bool:
    return any(is_inhabited(each.case, each.forms, bool(domain.assumptions)) for each in cases)


@dataclass
class _Search:
    """`signs` are those that the left side less the right may have."""

    signs: Signs
    unsettled: bool = False
    thorough: bool = False
    cases: int = 0

    def run(self, statement: sp.Rel, domain: Domain) -> list[Settled] | None:
        """The cases of a proof. There are none if the statement has a meaning nowhere."""
        ends = {
            a.lhs: sp.oo
            for a in domain.assumptions
            if isinstance(a, sp.Eq) and a.lhs.is_Symbol and a.rhs == sp.oo
        }
        sides = [substitute(side, ends) for side in statement.args]
        plans: dict[tuple[sp.Expr, bool], tuple[Reading, list[Case]]] = {}
        for reading in self._readings(statement):
            with suppress(Unsupported):
                value = translate(sides[0], reading) - translate(sides[1], reading)
                roots = list(self._roots(value, sides, domain, reading))
                for expand in (False, True) if found(value, (Passage, Accumulation)) else (False,):
                    plans.setdefault((value, expand), (reading, roots))
        # Every plan gets a quick try before any gets a long one.
        for self.thorough in (False, True):
            for (_, expand), (reading, roots) in plans.items():
                self.cases = 0
                parts = list(
                    takewhile(
                        lambda part: part is not None, (self._settle(case, reading, expand) for case in roots)
                    )
                )
                if len(parts) == len(roots):
                    return [each for part in parts for each in part or ()]
        return None

    def _readings(self, statement: sp.Rel) -> Iterator[Reading]:
        payments = [p for node in lower(statement).atoms(Expectation) for p in node.valuation.payments]
        entered = frozenset(s for p in payments if p.has_conditions or self.signs != NIL for s in p.states)
        for explicit in (False, True):
            yield Reading(explicit)
            yield Reading(explicit, entered)

    def _roots(
        self, value: sp.Expr, sides: list[sp.Expr], domain: Domain, reading: Reading
    ) -> Iterator[Case]:
        known = [each for side in sides for each in givens(translate(side, reading))]
        for assumed in alternatives(domain.assumptions, reading):
            symbols = free(value).union({x}, *(free(each.value) for each in assumed + known))
            yield Case(value, tuple(dict.fromkeys([*bounds(domain, symbols), *assumed, *known])))

    def _settle(self, case: Case, reading: Reading, expand: bool) -> list[Settled] | None:
        self.cases += 1
        if self.cases > MOST_CASES:
            return None
        try:
            case = case.settled()
            return self._attempt(case, reading, expand)
        except Vacuous:
            return []
        except Unsupported:
            return None
        except Learned as learned:
            return self._settle(case.under(*learned.conditions), reading, expand)
        except Split as split:
            if any(symbol.name.startswith("_s") or symbol == HORIZON for symbol in split.margin.symbols):
                return None
            settled = []
            # The widest case comes first, since it is the likeliest to fail.
            for signs in sorted(split.cases, key=lambda signs: (signs == NIL, -max(signs))):
                condition = Condition(split.margin.expr, signs)
                if (
                    condition in case.special
                    or (part := self._settle(case.under(condition), reading, expand)) is None
                ):
                    return None
                settled += part
            return settled

    def _attempt(self, case: Case, reading: Reading, expand: bool) -> list[Settled] | None:
        cuts: tuple[Poly, ...] = ()
        passes: dict[Poly, Forms] = {}
        for number in range(PASSES):
            forms = case.forms(Setting(expand, cuts))
            try:
                value = forms(case.value)
            except (Split, Unsupported):
                # Cuts may call for cases that the argument can do without.
                if number and (settled := self._first_argued(passes, case, reading)):
                    return settled
                raise
            if value.is_zero and 0 in self.signs:
                return [Settled(case, reading, forms, Argument())]
            if value in passes:
                break
            passes[value] = forms
            cuts = tuple(sorted(dict.fromkeys([*cuts, *forms.setting.ends]), key=_depth))
        return self._first_argued(passes, case, reading)

    def _first_argued(self, passes: dict[Poly, Forms], case: Case, reading: Reading) -> list[Settled] | None:
        for value, forms in passes.items():
            if argument := self._argument(forms, value, case):
                return [Settled(case, reading, forms, argument)]
        return None

    def _argument(self, forms: Forms, value: Poly, case: Case) -> Argument | None:
        finite = case.finite(forms)
        if self.signs != NIL:
            return shown_signed(forms, value, self.signs, finite, case.value, self.thorough)
        try:
            return shown_zero(forms, value, finite, self.thorough)
        except Unsettled:
            self.unsettled = True
            return None


def _depth(point: Poly) -> int:
    return sum(symbol.name.startswith("_s") for symbol in point.symbols)
