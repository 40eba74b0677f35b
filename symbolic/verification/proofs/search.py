"""The search for a proof: ways of reading a statement, and the cases into which its domain falls."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import permutations

import sympy as sp

from symbolic.model.infinity import LimitAtInfinity
from symbolic.model.nodes import Applied
from symbolic.model.variables import x
from symbolic.verification.domain import Domain
from symbolic.verification.proofs.cases import Case, alternatives, bounds
from symbolic.verification.proofs.conditional_nodes import Condition
from symbolic.verification.proofs.convergence import follows_its_limits
from symbolic.verification.proofs.effort import Effort, Exhausted
from symbolic.verification.proofs.equalities import Argument, shown_zero
from symbolic.verification.proofs.forms import Forms
from symbolic.verification.proofs.inequalities import shown_signed
from symbolic.verification.proofs.integrands import integrand_case
from symbolic.verification.proofs.nodes import HORIZON, free, nodes_in
from symbolic.verification.proofs.polynomials import Poly, Unsupported
from symbolic.verification.proofs.regularity import is_defined
from symbolic.verification.proofs.scope import Cut, Learned, Scope, Setting
from symbolic.verification.proofs.sign_sets import NIL, Signs
from symbolic.verification.proofs.signs import Split, Vacuous
from symbolic.verification.proofs.translation import Reading, translate
from symbolic.verification.proofs.traversal import givens, is_bound
from symbolic.verification.proofs.untrusted_search.plans import STEPS, Plan, comes_last, plans_for, readings

MOST_CASES = 80
"""The cases that one plan may open. A table read by its entries needs about one for each age that a claim spans."""
SHARE_OF_A_PLAN = 2 / 3
"""No plan takes more than this of the steps that are left, unless it is settling its cases."""
PASSES = 3
"""Each pass cuts the ranges at the ends that the passes before it met."""


@dataclass(frozen=True)
class Settled:
    """One case, and the argument that settled it."""

    case: Case
    reading: Reading
    forms: Scope
    argument: Argument


class Search:
    """`signs` are those that the left side less the right is to have.

    `patience` scales the work that is allowed. `endless` says that an attempt met a value to infinity.
    """

    def __init__(self, signs: Signs, patience: float) -> None:
        self.signs, self.endless, self.work = signs, False, 0
        self._cases, self.effort = 0, Effort()
        self._steps = {
            (detail, cumulative): steps * patience
            for detail, steps in STEPS.items()
            for cumulative in (False, True)
        }

    def run(self, statement: sp.Rel, domain: Domain) -> list[Settled] | None:
        """The cases of a proof. There are none if the statement has a meaning nowhere."""
        rules = [part for rule in domain.assumptions for part in sp.And.make_args(rule)]
        pairs = (
            (rule, *ends) for rule in rules if isinstance(rule, sp.Eq) for ends in permutations(rule.args)
        )
        plain = {rule: symbol for rule, symbol, value in pairs if symbol.is_Symbol and value == sp.oo}
        if any(_admits_infinity(rule) for rule in rules if rule not in plain):
            return None
        endless = list(dict.fromkeys(plain.values()))
        # An assumption about an infinite symbol would be read as if that were finite.
        kept = (rule for rule in domain.assumptions if not (endless and sp.Tuple(rule).has(*endless)))
        domain, sides = replace(domain, assumptions=tuple(kept)), list(statement.args)
        if not endless:
            return self._proved(sides, domain)
        limits = [LimitAtInfinity(side, endless[0]) for side in sides]
        if len(endless) == 1 and (settled := self._proved(limits, domain)) is not None:
            return settled
        # What holds for each finite value holds in the limit, unless it is strict.
        return self._proved(sides, domain.assuming(*(m >= 1 for m in endless))) if 0 in self.signs else None

    def _proved(self, sides: list[sp.Expr], domain: Domain) -> list[Settled] | None:
        for plan, roots in self._plans(sides, domain):
            detail = (
                Reading(plan.reading.explicit, plan.reading.by_terms, plan.reading.entries),
                plan.cumulative,
            )
            if self._steps[detail] <= 0:
                continue
            self._cases, self.effort = 0, Effort(self._steps[detail] * SHARE_OF_A_PLAN)
            with suppress(Exhausted):
                if (settled := self._all(roots, plan)) is not None:
                    self.work += self.effort.spent
                    return settled
            self._steps[detail] -= self.effort.spent
            self.work += self.effort.spent
        return None

    def _plans(self, sides: list[sp.Expr], domain: Domain) -> Iterator[tuple[Plan, list[Case]]]:
        """Each plan, with the cases that it must settle. Every plan gets a quick try before any gets a long one."""
        seen: set[sp.Expr] = set()
        later: list[tuple[Plan, list[Case]]] = []
        for reading in readings(sides, domain, self.signs):
            if comes_last(reading, sides, self.signs):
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
            plans = plans_for(value, reading, self.signs)
            yield from ((plan, roots) for plan in plans)
            worthwhile = (plan for plan in plans if self.signs == NIL or not plan.expand)
            later += [(replace(plan, thorough=True), roots) for plan in worthwhile]
        yield from later

    def _all(self, cases: Iterable[Case], plan: Plan) -> list[Settled] | None:
        settled: list[Settled] = []
        for case in cases:
            if (part := self._settle(case, plan)) is None:
                return None
            settled += part
        return settled

    def _settle(self, case: Case, plan: Plan) -> list[Settled] | None:
        self._cases += 1
        if self._cases > MOST_CASES:
            return None
        try:
            before = self.effort.spent
            case = case.settled(self.effort)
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
            return self._split(case, plan, split)

    def _split(self, case: Case, plan: Plan, split: Split) -> list[Settled] | None:
        """The cases of a sign cover the domain only if its margin has a value on all of it."""
        if any(is_bound(symbol) or symbol == HORIZON for symbol in split.margin.symbols):
            return None
        if nodes_in(split.margin.expr, (sp.Pow, sp.log)):
            try:
                if not is_defined(case.forms(Setting(effort=self.effort)), split.margin.expr, "a margin"):
                    return None
            except Split as earlier:
                return None if earlier.margin == split.margin else self._split(case, plan, earlier)
            except Unsupported:
                return None
        # The widest case comes first, since it is the likeliest to fail.
        widest = sorted(split.cases, key=lambda signs: (signs == NIL, -max(signs)))
        conditions = [Condition(split.margin.expr, signs, "case") for signs in widest]
        return None if set(conditions) & set(case.special) else self._all(map(case.under, conditions), plan)

    def _attempt(self, case: Case, plan: Plan) -> list[Settled] | None:
        cuts: tuple[Cut, ...] = ()
        passes: dict[Poly, Forms] = {}
        for _ in range(PASSES):
            forms = case.forms(Setting(plan.expand, cuts, self.effort, plan.one_term, plan.cumulative))
            if not cuts and not follows_its_limits(forms, case.value):
                raise Unsupported("a value that jumps with a limit")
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

    def _first_argued(self, passes: dict[Poly, Forms], case: Case, plan: Plan) -> list[Settled] | None:
        for value, forms in passes.items():
            limits = case.limits(forms)
            self.endless |= HORIZON in value.symbols
            if self.signs == NIL:
                argument = shown_zero(forms, value, limits, plan.thorough)
            else:
                argument = shown_signed(forms, value, self.signs, limits, case.value, plan.thorough)
            if argument:
                return [Settled(case, plan.reading, forms, argument)]
        return None


def _admits_infinity(assumption: sp.Basic) -> bool:
    """Whether it may let a symbol be infinite, as `m + 1 == oo` does. The rules take every symbol as finite."""
    if isinstance(assumption, Applied | sp.Integral | sp.Sum | sp.Limit):
        return False
    if isinstance(assumption, sp.Lt | sp.Gt) and (assumption.gts == sp.oo or assumption.lts == -sp.oo):
        return False  # It says that something is finite.
    return assumption in (sp.oo, -sp.oo) or any(map(_admits_infinity, assumption.args))


def _roots(left: sp.Expr, right: sp.Expr, domain: Domain, reading: Reading) -> Iterator[Case]:
    """One case for each way of meeting the assumptions."""
    known = givens(left) + givens(right)
    for assumed in alternatives(domain.assumptions, reading):
        symbols = free(left).union(free(right), {x}, *(free(condition.value) for condition in assumed))
        yield Case(left - right, tuple(dict.fromkeys([*bounds(domain, symbols), *assumed, *known])))
