"""From an expression in quantities to a formula, with the steps that lead there."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from symbolic.closed_forms import explanation, spells
from symbolic.closed_forms.commutation import in_columns
from symbolic.closed_forms.convolution import Convolution, Periods
from symbolic.closed_forms.derivation import Derivation, Kind, Step
from symbolic.closed_forms.exponential_polynomials import no_integral
from symbolic.closed_forms.markov import closed_form, divisors, plain_conditions
from symbolic.closed_forms.parts import LARGEST, LONGEST, Solved, definitions_in, named, size
from symbolic.closed_forms.piecewise import definite
from symbolic.closed_forms.sensitivities import derivative
from symbolic.closed_forms.solution import Solution
from symbolic.closed_forms.solver_context import Work
from symbolic.closed_forms.tidying import Author, is_open
from symbolic.closed_forms.traversal import walk, with_args
from symbolic.closed_forms.unsolved import TooLong, Unsolved
from symbolic.equations.terms import equation
from symbolic.errors import located
from symbolic.model.calculus import substitute, switches
from symbolic.model.infinity import LimitAtInfinity
from symbolic.model.restrictions import Restricted, unrestricted
from symbolic.model.variables import duration, n, t, x
from symbolic.quantities import contracts
from symbolic.quantities.at_infinity import limit_cases
from symbolic.quantities.commutation import Column
from symbolic.quantities.guards import Guard
from symbolic.quantities.interest import AnnuityCertain
from symbolic.quantities.lowering import limit_slots, lower
from symbolic.quantities.node import Quantity, models_of
from symbolic.quantities.probabilities import Formula
from symbolic.quantities.reserve_dependent.balancing import BalancingPremium
from symbolic.quantities.valuation import Expectation

_NOT_LINEAR = "its amounts depend on reserves or premiums in a way that leaves no equivalent contract"


class Solver:
    """Replaces quantities by formulas, from the inside out, and keeps what there is to report.

    `textbook`, `provisos` and `cautions` are as in `Work`.
    """

    def __init__(self, quantity: sp.Expr, textbook: bool = False) -> None:
        self.textbook = textbook
        self.provisos: list[sp.Basic] = []
        self.cautions: list[sp.Basic] = []
        self.bound: set[sp.Symbol] = set()
        """The variables of integrals, sums and derivatives, of which nothing may be assumed."""
        self.is_periodic = self.has_varying_amounts = False
        self.quantity, self.models = quantity, models_of(quantity)
        self.taken = {symbol.name for symbol in quantity.atoms(sp.Symbol)}
        self.taken.update(*({*model.parameters, *model.definitions, *model.tables} for model in self.models))
        self.steps: list[Step] = []
        self.reasons: list[str] = []
        self.conditions: list[sp.Basic] = []
        self.divisors: list[sp.Basic] = []
        self.guards: list[sp.Basic] = [v >= 0 for v in (x, t, n, duration)]
        self.unknown: set[sp.Basic] = set()
        """The integrals that a solver has already left."""
        self.solved: dict[tuple[Quantity, bool], sp.Expr] = {}

    def solve(self, expr: sp.Basic, always: bool = True) -> sp.Basic:
        """`always` is False inside a branch or an integral, whose conditions do not bind the whole."""
        if isinstance(expr, ExprWithLimits | sp.Derivative | sp.Subs):
            self.bound.update(expr.variables)
        if isinstance(expr, Formula):
            return self.solve(expr.unfold(), always)
        if isinstance(expr, LimitAtInfinity):
            return self._or_itself(expr, lambda: self._limit(expr, always))
        if isinstance(expr, Quantity):
            if slots := limit_slots(expr):
                return self.solve(expr.as_limit(slots), always)
            if (expr, always) not in self.solved:
                self.solved[expr, always] = self._or_itself(expr, lambda: self._quantity(expr, always))
            return self.solved[expr, always]
        if isinstance(expr, sp.Derivative):
            return self._or_itself(expr, lambda: self._derivative(expr, always))
        if isinstance(expr, sp.Subs):
            points = dict(
                zip(expr.variables, (self.solve(value, always) for value in expr.point), strict=True)
            )
            return self._or_itself(expr, lambda: self._read_at(expr.expr, points))
        if self.textbook and isinstance(expr, sp.Piecewise):
            # An annuity-certain has a case of its own for no interest.
            no_interest = sp.Eq(self.models[0].force, 0)
            if isinstance(no_interest, sp.Eq) and any(condition == no_interest for _, condition in expr.args):
                self.provisos.append(~no_interest)
                return self.solve(expr.xreplace({no_interest: sp.false}), always)
        if expr in self.unknown or not expr.has(
            Quantity, sp.Derivative, sp.Subs, sp.Integral, LimitAtInfinity
        ):
            return expr
        inside = always and not isinstance(expr, sp.Piecewise | ExprWithLimits)
        expr = with_args(expr, [self.solve(arg, inside) for arg in expr.args])
        return definite(expr, Work()) if isinstance(expr, sp.Integral) and not is_open(expr) else expr

    def _or_itself(self, expr: sp.Expr, solve: Callable[[], sp.Expr]) -> sp.Expr:
        kept = self.steps[:], self.conditions[:], self.divisors[:], self.guards[:], dict(self.solved)
        try:
            if size(formula := solve()) > 2 * LARGEST or size(formula, opened=False) > LONGEST:
                raise TooLong
        except Unsolved as failure:
            self.steps, self.conditions, self.divisors, self.guards, self.solved = kept
            self.reasons.insert(0, str(failure))
            return expr
        return formula

    def _complete(self, expr: sp.Expr, always: bool) -> sp.Expr:
        formula = self.solve(expr, always)
        if is_open(formula):
            raise Unsolved(self.reasons[0] if self.reasons else "a part of it has no formula")
        return formula

    def _limit(self, limit: LimitAtInfinity, always: bool) -> sp.Expr:
        """A limit that no rule gives is refused. One with several cases gets a formula for each."""
        cases = limit_cases(limit.function, limit.variable, partial(lower, guarded=True))
        if any(case.value.has(Expectation) for case in cases):
            raise Unsolved("its limit is a value that has no name of its own")
        value = sp.Piecewise(*map(tuple, cases)).replace(
            lambda node: isinstance(node, Guard), lambda g: g.value
        )
        terms = (term for node in value.atoms(Restricted) for term in node.terms)
        # As in 0·ā, which is 0 only where the annuity converges.
        needed = [self._complete(term, always) for term in terms if term.has(Quantity, ExprWithLimits)]
        if sp.Tuple(*needed).has(sp.oo, -sp.oo, sp.nan, sp.zoo):
            raise Unsolved("a part of its limit is not known to be finite")
        self._require([sp.Or(*(case.condition for case in cases))], always)
        return self._complete(unrestricted(value), always)

    def _read_at(self, expr: sp.Expr, points: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
        known = len(self.conditions)
        formula = self._complete(expr, False)
        self.solved.clear()
        self.conditions[known:] = [substitute(condition, points) for condition in self.conditions[known:]]
        if sp.false in self.conditions:
            raise Unsolved("the formula does not hold at that point")
        return substitute(formula, points)

    def _derivative(self, expr: sp.Derivative, always: bool) -> sp.Expr:
        formula = self._complete(expr.expr, always)
        if formula.has(Column):
            raise Unsolved("commutation columns have no formula to differentiate")
        dated = False
        for symbol in expr.variables:
            if symbol == t and formula.has(sp.Min, sp.Max):
                # At the end of the term the derivative is from the left, and the formula's from the right.
                self._require(
                    [c.lts < c.gts for c in self.conditions if isinstance(c, sp.LessThan) and c.lts == t],
                    always,
                )
            kinks = [switch for switch in switches(lower(expr.expr)) if switch.has(symbol)]
            self.conditions += [sp.Ne(kink, 0) for kink in kinks if not kink.has(Expectation)]
            dated |= any(count.has(symbol) for count in formula.atoms(Periods))
            own, formula = divisors(formula), derivative(formula, symbol)
            self.divisors += [divisor for divisor in divisors(formula) if divisor not in own]
        sentence = f"Differentiate by {' and '.join(map(str, expr.variables))}"
        sentence += ", between the dates of payment." if dated else "."
        self.steps.append(Step(sentence, (equation(expr, formula),)))
        return formula

    def _require(self, conditions: list[sp.Basic], always: bool) -> None:
        self.conditions += conditions
        if always:
            self.guards += conditions

    def _quantity(self, node: Quantity, always: bool) -> sp.Expr:
        if isinstance(node, Column):
            for move in node.model.exits(node.arguments[0]):
                if explanation.has_unknown_rates(move.rate):
                    raise Unsolved(no_integral(move.rate))
        given = {slot: self._complete(value, always) for slot, value in node.bindings.items()}
        facts = [
            substitute(margin, given)
            for margin, _ in node.requirements()
            if not margin.has(Quantity, Expectation)
        ]
        self.guards += [
            fact >= 0 for fact in facts if always and fact.is_polynomial(x, t, n) and fact.free_symbols
        ]
        definition = node.definition
        self.steps += explanation.opening(node)
        if isinstance(node, contracts.Reserve | contracts.Moment | contracts.Variance):
            definition = self._with_premium(node, given, always)
            if always and given[t] == t and given.get(n, sp.oo) != sp.oo and not given[n].has(t):
                facts.append(given[n] - t)
                self._require([t <= given[n]], always)
        if isinstance(node, AnnuityCertain):
            definition = self._annuity_certain(node)
        definition = substitute(definition, given)
        if self.textbook and node.model.omega is not None and n in given and not isinstance(node, Column):
            work, last = Work(facts, textbook=True), substitute(node.model.omega - x, given)
            if lower(definition).has(Expectation) and work.assumes_ordered(given[n], last):
                facts.append(last - given[n])
                self.provisos += work.provisos
                definition = work.resolved(definition)
        with located(str(node)):
            formula = self._expectations(definition, node, facts, always)
            if not isinstance(node, Column) and not formula.has(Column):
                self._in_columns(definition, node, facts)
        formula = self._complete(formula, always)
        self.steps.append(Step("This gives:", (equation(node, formula),)))
        return formula

    def _annuity_certain(self, node: AnnuityCertain) -> sp.Expr:
        """Its definition in parts that know their limits at no interest."""
        force, m = node.subject.force, node.subject.given("frequency")
        delta = named("delta", force, 1) if isinstance(force, sp.log) else force
        if m is None:
            return Convolution(n, 0, delta)
        self.is_periodic = True
        return Convolution(n, 0, delta) / (
            m * Convolution(1 / m, 0, -delta if node.subject.given("arrears") else delta)
        )

    def _with_premium(self, node: Quantity, given: dict[sp.Symbol, sp.Expr], always: bool) -> sp.Expr:
        """The definition with the balancing premium as a named part, which `given` then holds."""
        model, subject = node.model, node.subject
        if "premium" in subject.options or not model.contracts[node.arguments[0]].premiums:
            return node.definition
        balancing = contracts.premium(model, node.arguments[0], force_of_interest=subject.force, duration=0)
        multiple = sp.Dummy("P")
        given[multiple] = named("P", self._complete(substitute(balancing, node.bindings), always))
        return node.build(
            model, node.arguments, {"force_of_interest": subject.force}, {"premium": multiple}
        ).unfold()

    def _expectations(self, expr: sp.Basic, node: Quantity, facts: list[sp.Expr], always: bool) -> sp.Basic:
        """`expr` with a formula for each `Expectation`, and for each integral that has one."""
        if not expr.has(Expectation, sp.Integral):
            return expr
        if isinstance(expr, BalancingPremium):
            raise Unsolved(_NOT_LINEAR)
        if isinstance(expr, sp.Piecewise):
            cases = [
                (
                    self._expectations(value, node, facts + _facts_of(c), False),
                    self._expectations(c, node, facts, False),
                )
                for value, c in expr.args
            ]
            return sp.Piecewise(*cases)
        if isinstance(expr, ExprWithLimits):
            self.bound.update(expr.variables)
            within = _within(expr, facts)
            expr = with_args(expr, [self._expectations(arg, node, within, False) for arg in expr.args])
            return definite(expr, Work(facts)) if isinstance(expr, sp.Integral) else expr
        expr = with_args(expr, [self._expectations(arg, node, facts, always) for arg in expr.args])
        if not isinstance(expr, Expectation):
            return expr
        self.is_periodic |= any(payment.frequency for payment in expr.valuation.payments) or bool(
            expr.valuation.events
        )
        self.has_varying_amounts |= any(payment.amount.has(t) for payment in expr.valuation.payments)
        solution = self._solution(expr, node, facts)
        if sp.false in solution.conditions:
            raise Unsolved("the formula does not hold at these values")
        self.steps += solution.steps
        self.provisos += solution.provisos
        self.cautions += solution.cautions
        self.divisors += [divisor for divisor in divisors(solution.formula) if divisor not in divisors(expr)]
        if solution.reason:
            self.reasons.append(solution.reason)
        self._require(list(solution.conditions), always)
        if expr.valuation.has_durations:
            return self._expectations(solution.formula, node, facts, always)
        self.unknown |= {
            integral for integral in solution.formula.atoms(sp.Integral) if not is_open(integral)
        }
        return solution.formula

    def _solution(self, expectation: Expectation, node: Quantity, facts: list[sp.Expr]) -> Solution:
        if expectation.valuation.reserves:
            raise Unsolved(_NOT_LINEAR)
        if expectation.valuation.events:
            return closed_form(expectation, facts, node.model.labels, self.taken, self.textbook)
        if expectation.valuation.has_durations:
            if expectation.partials:
                raise Unsolved("the value depends on the time spent in a state")
            return spells.solve(expectation)
        if any(explanation.has_unknown_rates(move.rate) for move in expectation.valuation.transitions):
            with suppress(Unsolved):
                work = Work(facts, taken=self.taken, textbook=self.textbook)
                return in_columns(expectation, node.model, work, self.models[0].force)
        return closed_form(expectation, facts, node.model.labels, self.taken, self.textbook)

    def _in_columns(self, definition: sp.Expr, node: Quantity, facts: list[sp.Expr]) -> None:
        """Add the commutation formula of a yearly contract under a law, as a remark."""
        parts = definition.atoms(Expectation)
        if any(part.valuation.events for part in parts):
            return
        if definition.has(sp.Sum) or not any(part.valuation.payments[0].frequency for part in parts):
            return
        with suppress(Unsolved):
            formulas = {
                part: in_columns(part, node.model, Work(facts), self.models[0].force).formula
                for part in parts
            }
            sentence = "For whole numbers of years, in commutation columns:"
            self.steps.append(
                Step(sentence, (equation(node, sp.factor_terms(sp.together(definition.xreplace(formulas)))),))
            )

    def derivation(self, formula: sp.Expr) -> Derivation:
        """What has been found, with the names settled. `guards` then holds those that the result needs."""
        rename = Author(formula, self.taken)
        unset, formula = formula, formula if formula == self.quantity else rename.formula
        kind = _kind(formula)
        nonzero = [
            rename(divisor) for divisor in self.divisors if divisor.free_symbols <= formula.free_symbols
        ]
        needed = [rename(condition) for condition in self.conditions]
        positive = {
            condition.gts - condition.lts
            for condition in needed
            if getattr(condition, "rel_op", "") in ("<", ">")
        }
        nonzero = [divisor for divisor in nonzero if divisor is not sp.true and divisor.lhs not in positive]
        stated = (*needed, *nonzero, *map(rename, plain_conditions(unset)))
        conditions = tuple(dict.fromkeys(condition for condition in stated if condition is not sp.true))
        guards = [rename(guard) for guard in self.guards]
        guards = [
            guard
            for guard in guards
            if guard is not sp.true and (guard in needed or guard.free_symbols <= formula.free_symbols)
        ]
        self.guards, result = guards, formula
        if self.models and not formula.is_Number and formula != self.quantity:
            result = Solved.of(self.models[0], formula, dict.fromkeys(guards))
        steps = [Step(step.text, tuple(map(rename, step.equations))) for step in self.steps]
        steps, systems = explanation.closing(self.quantity, formula, steps, kind == "equations")
        shown = [formula, *conditions, *(statement for step in steps for statement in step.equations)]
        reason = (
            "" if kind == "closed form" else next(iter(self.reasons), explanation.default_reason(formula))
        )
        return Derivation(
            self.quantity, result, kind, tuple(steps), definitions_in(*shown), conditions, systems, reason
        )


def _kind(formula: sp.Expr) -> Kind:
    if is_open(formula):
        return "equations"
    if formula.has(Column):
        return "commutation form"
    has_integral = any(isinstance(node, sp.Integral) for node in walk(formula))
    return "integral form" if has_integral or explanation.has_unknown_rates(formula) else "closed form"


def _facts_of(condition: sp.Basic) -> list[sp.Expr]:
    """The formulas that a condition says are not negative."""
    parts = condition.args if isinstance(condition, sp.And) else (condition,)
    return [part.gts - part.lts for part in parts if isinstance(part, sp.Rel) and hasattr(part, "gts")]


def _within(expr: ExprWithLimits, facts: list[sp.Expr]) -> list[sp.Expr]:
    """`facts`, and that each variable lies between its limits where these are known to be in order."""
    for variable, *ends in reversed(expr.limits):
        if len(ends) == 2 and (isinstance(expr, sp.Sum) or Work(facts).ordered(*ends)):
            facts = [*facts, variable - ends[0]]
            if ends[1] != sp.oo:
                facts.append(ends[1] - variable)
    return facts
