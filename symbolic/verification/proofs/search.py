"""The search for a proof: ways of reading a statement, and the cases into which its domain falls."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from math import inf

import sympy as sp

from symbolic.model.calculus import substitute
from symbolic.model.tables import TableForce
from symbolic.model.variables import t, x
from symbolic.quantities.lowering import lower
from symbolic.quantities.node import Quantity, models_of
from symbolic.quantities.probabilities import Formula
from symbolic.quantities.valuation import Expectation
from symbolic.verification.domain import Domain
from symbolic.verification.proofs.cases import Case, alternatives, bounds, givens
from symbolic.verification.proofs.effort import Effort, Exhausted
from symbolic.verification.proofs.equalities import Argument, shown_zero
from symbolic.verification.proofs.forms import Cut, Forms, Learned, Setting
from symbolic.verification.proofs.inequalities import shown_signed
from symbolic.verification.proofs.integrands import integrand_case
from symbolic.verification.proofs.limits import hides_a_pole
from symbolic.verification.proofs.nodes import (
    HORIZON,
    NIL,
    Accumulation,
    Condition,
    Passage,
    Signs,
    found,
    free,
)
from symbolic.verification.proofs.polynomials import Poly, Unsupported
from symbolic.verification.proofs.signs import Split, Vacuous
from symbolic.verification.proofs.translation import Reading, translate
from symbolic.verification.proofs.wording import Settled

MOST_CASES = 80
STEPS = {(False, False): 28_000, (False, True): 9_000, (True, False): 10_000}
"""The work allowed for each way to read intensities, by `explicit` and `by_terms`. 15,000 steps take a second."""
SHARE_OF_A_PLAN = 2 / 3
"""No plan takes more than this of the steps that are left, unless it is settling its cases."""
PASSES = 3
"""Each pass cuts the ranges at the ends that the passes before it met."""


@dataclass(frozen=True)
class _Plan:
    """`expand` is as in `Setting`. With `pointwise`, integrands are compared in place of their integrals."""

    reading: Reading
    expand: bool = False
    pointwise: bool = False
    thorough: bool = False


class Search:
    """`signs` are those that the left side less the right is to have.

    `patience` scales the work that is allowed. `endless` says that an attempt met a value to infinity.
    """

    def __init__(self, signs: Signs, patience: float) -> None:
        self.signs, self.endless = signs, False
        self._cases, self.effort = 0, Effort()
        self._steps = {detail: steps * patience for detail, steps in STEPS.items()}

    def run(self, statement: sp.Rel, domain: Domain) -> list[Settled] | None:
        """The cases of a proof. There are none if the statement has a meaning nowhere."""
        equations = (each for each in domain.assumptions if isinstance(each, sp.Eq))
        ends = {each.lhs: sp.oo for each in equations if each.lhs.is_Symbol and each.rhs == sp.oo}
        sides = [substitute(side, ends) for side in statement.args]
        # An assumption about an infinite symbol would be read as if that were finite.
        kept = (each for each in domain.assumptions if not (ends and sp.Tuple(each).has(*ends)))
        domain = replace(domain, assumptions=tuple(kept))
        for plan, roots in self._plans(sides, domain):
            detail = plan.reading.explicit, plan.reading.by_terms
            if self._steps[detail] <= 0:
                continue
            self._cases, self.effort = 0, Effort(self._steps[detail] * SHARE_OF_A_PLAN)
            with suppress(Exhausted, RecursionError):
                if (settled := self._all(roots, plan)) is not None:
                    self.effort.limit = inf
                    return settled
            self._steps[detail] -= self.effort.spent
        return None

    def _plans(self, sides: list[sp.Expr], domain: Domain) -> Iterator[tuple[_Plan, list[Case]]]:
        """Every plan gets a quick try before any gets a long one.

        But the formulas of the intensities, which are dear, come last in an equation that does not hold them.
        """
        seen: set[sp.Expr] = set()
        later: list[tuple[_Plan, list[Case]]] = []
        for reading in self._readings(sides, domain):
            if reading.explicit and self.signs == NIL and not _holds_formulas(sides):
                yield from later
                later = []
            try:
                left, right = (translate(side, reading) for side in sides)
                roots = list(_roots(left, right, domain, reading))
            except Unsupported:
                continue
            if (value := left - right) in seen:
                continue
            seen.add(value)
            plans = [_Plan(reading)]
            if (
                0 in self.signs
                and len(found(value, Accumulation)) > 1
                and (reading.by_entry or reading.periods or self.signs != NIL)
            ):
                plans.insert(0, _Plan(reading, pointwise=True))
                if reading.periods and found(value, TableForce):
                    plans.append(_Plan(reading, expand=True, pointwise=True))
            if found(value, (Passage, Accumulation)):
                plans.append(_Plan(reading, expand=True))
            yield from ((plan, roots) for plan in plans)
            worthwhile = (plan for plan in plans if self.signs == NIL or not plan.expand)
            later += [(replace(plan, thorough=True), roots) for plan in worthwhile]
        yield from later

    def _readings(self, sides: list[sp.Expr], domain: Domain) -> Iterator[Reading]:
        nodes = (node for side in sides for node in lower(side).atoms(Expectation))
        payments = [each for node in nodes for each in node.valuation.payments]
        entered = [frozenset(s for each in payments if each.has_conditions for s in each.states), frozenset()]
        if self.signs != NIL:
            entered.append(frozenset(s for each in payments if each.kind == "endowment" for s in each.states))
        # Payments that flow are compared with periodic ones period by period.
        frequencies = {each.frequency for each in payments if each.kind != "endowment"}
        mixed = None in frequencies and len(frequencies) == 2
        periods = [*(frequencies - {None} if mixed else ()), None]
        # What does not pass to a limit needs the formula of an intensity, to see whether it has a pole.
        whole = sp.Tuple(*sides, *domain.assumptions)
        jumps = sp.Tuple(*sides).has(sp.Piecewise, sp.floor, sp.ceiling)
        delicate = 0 not in self.signs or jumps or sp.Tuple(*domain.assumptions).has(Quantity)
        for explicit, by_terms in [(True, False)] if delicate and hides_a_pole(whole, domain) else STEPS:
            for each, states in product(periods, dict.fromkeys(entered)):
                yield Reading(explicit, by_terms, each, states)

    def _all(self, cases: Iterable[Case], plan: _Plan) -> list[Settled] | None:
        settled: list[Settled] = []
        for case in cases:
            if (part := self._settle(case, plan)) is None:
                return None
            settled += part
        return settled

    def _settle(self, case: Case, plan: _Plan) -> list[Settled] | None:
        self._cases += 1
        if self._cases > MOST_CASES:
            return None
        try:
            case, before = case.settled(), self.effort.spent
            settled = self._attempt(case, plan)
            self.effort.limit += self.effort.spent - before  # A plan may go on while it settles its cases.
            return settled
        except Vacuous:
            return []
        except Unsupported:
            return None
        except Learned as learned:
            return self._settle(case.under(*learned.conditions), plan)
        except Split as split:
            if any(symbol.name.startswith("_s") or symbol == HORIZON for symbol in split.margin.symbols):
                return None
            # The widest case comes first, since it is the likeliest to fail.
            ordered = sorted(split.cases, key=lambda signs: (signs == NIL, -max(signs)))
            conditions = [Condition(split.margin.expr, signs) for signs in ordered]
            return (
                None if set(conditions) & set(case.special) else self._all(map(case.under, conditions), plan)
            )

    def _attempt(self, case: Case, plan: _Plan) -> list[Settled] | None:
        cuts: tuple[Cut, ...] = ()
        passes: dict[Poly, Forms] = {}
        for _ in range(PASSES):
            forms = case.forms(Setting(plan.expand, cuts, self.effort))
            if plan.pointwise and case.point is None and (inner := integrand_case(case, forms)):
                return self._settle(inner, plan)
            try:
                value = forms(case.value)
            except (Split, Unsupported):
                # Cuts may call for cases that the argument can do without.
                if settled := self._first_argued(passes, case, plan):
                    return settled
                raise
            if value.is_zero and 0 in self.signs:
                return [Settled(case, plan.reading, forms, Argument())]
            if value in passes:
                break
            passes[value] = forms
            cuts = tuple(sorted(dict.fromkeys([*cuts, *forms.setting.ends]), key=lambda cut: len(cut[0])))
        return self._first_argued(passes, case, plan)

    def _first_argued(self, passes: dict[Poly, Forms], case: Case, plan: _Plan) -> list[Settled] | None:
        for value, forms in passes.items():
            finite = case.finite(forms)
            self.endless |= HORIZON in value.symbols
            if self.signs == NIL:
                argument = shown_zero(forms, value, finite, plan.thorough)
            else:
                argument = shown_signed(forms, value, self.signs, finite, case.value, plan.thorough)
            if argument:
                return [Settled(case, plan.reading, forms, argument)]
        return None


def _holds_formulas(sides: list[sp.Expr]) -> bool:
    """Whether the age, or a parameter of an intensity, stands outside the quantities."""
    whole = sp.Tuple(*sides)
    bare = whole.xreplace(
        {each: sp.Dummy() for each in whole.atoms(Quantity) if not isinstance(each, Formula)}
    )
    used = {s for model in models_of(whole) for each in model.transitions for s in each.rate.free_symbols}
    return not bare.free_symbols.isdisjoint(used - {t})


def _roots(left: sp.Expr, right: sp.Expr, domain: Domain, reading: Reading) -> Iterator[Case]:
    """One case for each way of meeting the assumptions."""
    known = givens(left) + givens(right)
    for assumed in alternatives(domain.assumptions, reading):
        symbols = free(left).union(free(right), {x}, *(free(each.value) for each in assumed))
        yield Case(left - right, tuple(dict.fromkeys([*bounds(domain, symbols), *assumed, *known])))
