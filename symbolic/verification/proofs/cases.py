"""One case of a proof: its conditions, with the equations among them solved and the rest made facts."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import sympy as sp
from sympy.logic.boolalg import Boolean

from symbolic.model.variables import duration, n, t, x
from symbolic.verification.domain import Domain
from symbolic.verification.proofs.conditional_nodes import Condition, Given
from symbolic.verification.proofs.convergence import (
    follows_its_limits,
    is_limit,
    is_locally_bounded,
    may_close,
)
from symbolic.verification.proofs.effort import Effort
from symbolic.verification.proofs.factorisation import factors
from symbolic.verification.proofs.forms import Forms
from symbolic.verification.proofs.life_nodes import Level, Probability
from symbolic.verification.proofs.nodes import HORIZON, POSITION, Accumulation, Series, free, nodes_in, put
from symbolic.verification.proofs.polynomials import Poly, Unsupported, atom_key, base_of
from symbolic.verification.proofs.powers import reciprocal
from symbolic.verification.proofs.scope import Scope, Setting
from symbolic.verification.proofs.sign_sets import NIL, NONNEGATIVE, NONZERO, RELATIONS
from symbolic.verification.proofs.signs import Split, Vacuous
from symbolic.verification.proofs.tails import Limits
from symbolic.verification.proofs.translation import Reading, translate
from symbolic.verification.proofs.traversal import is_bound, is_endless, without


def alternatives(assumptions: Sequence[Boolean], reading: Reading) -> Iterator[list[Condition]]:
    """Lists of conditions, one of which holds wherever the assumptions do. Leaving one out is always safe."""
    if not assumptions:
        yield []
        return
    first, rest = assumptions[0], assumptions[1:]
    if isinstance(first, sp.And):
        yield from alternatives([*first.args, *rest], reading)
    elif isinstance(first, sp.Or):
        for part in first.args:
            yield from alternatives([part, *rest], reading)
    elif first is not sp.false and first is not False:
        own = _conditions(first, reading) if isinstance(first, sp.Rel) else []
        yield from ([*own, *others] for others in alternatives(rest, reading))


def _conditions(relation: sp.Rel, reading: Reading) -> list[Condition]:
    for one, other in (relation.args, relation.args[::-1]):
        if relation.rel_op == "==" and isinstance(one, sp.floor) and (gap := one.args[0] - other).is_Integer:
            return [Condition(translate(other, reading), kind="whole")] if gap == 0 else []
    try:
        value = translate(relation.lhs, reading) - translate(relation.rhs, reading)
    except Unsupported:
        return []
    signs = RELATIONS[relation.rel_op]
    if value.has(sp.oo, -sp.oo) and not (signs == NIL and is_endless(value)):
        return []
    return [Condition(without(value, Given), signs)]


def bounds(domain: Domain, symbols: frozenset[sp.Symbol]) -> list[Condition]:
    conditions = [Condition(n - t, NONNEGATIVE)] if {n, t} <= symbols else []
    for symbol in sorted(symbols, key=str):
        low, high = domain.bounds(symbol)
        margins = [margin for margin in (symbol - low, high - symbol) if not margin.has(sp.oo)]
        conditions += [Condition(without(translate(part, Reading()), Given), NONNEGATIVE) for part in margins]
    return conditions


class _Solved(Exception):
    def __init__(self, symbol: sp.Symbol, value: sp.Expr) -> None:
        self.values = {symbol: value}


@dataclass
class Case:
    """`general` conditions hold on the whole domain, and `special` ones in this case.

    `solved` lists the symbols that equations have removed, with what they stand for. With a `point`,
    `value` is the statement's integrand at that distance into its range.
    """

    value: sp.Expr
    general: tuple[Condition, ...]
    special: tuple[Condition, ...] = ()
    solved: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    origin: sp.Expr = x
    point: sp.Symbol | None = None

    def changed(self, values: dict[sp.Symbol, sp.Expr]) -> "Case":
        return Case(
            put(self.value, values),
            tuple(condition.changed(values) for condition in self.general),
            tuple(condition.changed(values) for condition in self.special),
            (*self.solved, *values.items()),
            put(self.origin, values),
            self.point,
        )

    def under(self, *conditions: Condition) -> "Case":
        return replace(self, special=(*self.special, *conditions))

    def settled(self, effort: Effort) -> "Case":
        """The same case with every equation solved that can be."""
        case = self
        while True:
            try:
                case.forms(Setting(effort=effort), solving=True)
            except _Solved as solution:
                case = case.changed(solution.values)
            else:
                return case

    def forms(self, setting: Setting, solving: bool = False) -> Forms:
        setting.origin, setting.given = self.origin, frozenset(self.general + self.special)
        forms = Forms(setting)
        if any(node.high.has(sp.oo) for node in nodes_in(self.value, Series)):
            forms.facts.whole.add(HORIZON)
        _assume(forms, self.general + self.special, solving)
        return forms

    def limits(self, forms: Forms) -> Limits:
        """What the conditions say of values to infinity."""
        finite, nil = [], []
        for condition in self.general + self.special:
            value = without(condition.value, Given)
            if condition.kind == "finite" and follows_its_limits(forms, value):
                finite.append(forms(value))
            elif condition.kind == "sign" and condition.signs == NIL and is_endless(value):
                for vanishing in (value, *self._from_other_ages(forms, value)):
                    with suppress(Split, Unsupported):
                        if not may_close(forms, vanishing) and follows_its_limits(forms, vanishing):
                            nil.append(forms(vanishing))
        return Limits(tuple(finite), tuple(nil))

    def _from_other_ages(self, forms: Forms, stay: sp.Expr) -> Iterator[sp.Expr]:
        """A state that is sure to be left from one age is so from any other, if its intensities are bounded."""
        if not isinstance(stay, Probability) or len(stay.states) > 1:
            return
        if all(is_locally_bounded(forms, rate, (POSITION, duration)) for rate in stay.rates.values()):
            for start in dict.fromkeys(node.start for node in nodes_in(self.value, Probability)):
                if start != stay.start and not any(map(is_bound, free(start))):
                    yield stay.between(stay.source, stay.target, without(start, Given), stay.end)


def _assume(forms: Forms, conditions: Sequence[Condition], solving: bool) -> None:
    facts = forms.facts
    waiting = sorted(
        {condition: None for condition in conditions if condition.kind != "finite"},
        key=lambda c: (c.kind != "whole", atom_key(c.value)[0]),
    )
    margins: list[tuple[Poly, Condition]] = []
    # A condition may be readable only once later ones are known, so each gets a second turn.
    for last in (False, True):
        turn, waiting = waiting, []
        for condition in turn:
            value = without(condition.value, Given)
            if value.has(sp.nan, sp.zoo) or value in (sp.oo, -sp.oo):
                continue
            if not _holds_before_limits(forms, condition, value):
                continue
            try:
                margin = forms(value)
            except Unsupported:
                waiting.append(condition)
                continue
            except Split:
                if last and 0 not in condition.signs:
                    raise
                waiting.append(condition)
                continue
            if condition.kind == "whole":
                _make_whole(forms, margin, solving)
            else:
                facts.learn(margin, condition.signs)
                margins.append((margin, condition))
        forms.forget()
    if solving:
        for margin, condition in margins:
            if margin and 0 in condition.signs and (condition.signs == NIL or _is_pinned(forms, margin)):
                _solve(forms, margin)
        for fact, signs in list(facts.known.items()):
            if signs == NIL:
                _solve(forms, fact)


def _holds_before_limits(forms: Scope, condition: Condition, value: sp.Expr) -> bool:
    """Whether a condition on limits also holds on the way to them, as a strict inequality does."""
    if condition.kind == "case":
        return True
    if 0 in condition.signs and is_limit(forms, value):
        return False
    return follows_its_limits(forms, value)


def _is_pinned(forms: Forms, margin: Poly) -> bool:
    return len(margin.terms) < 8 and forms.facts.holds(margin, NIL)


def _solve(forms: Forms, value: Poly) -> None:
    """Raise `_Solved` if `value` = 0 fixes one symbol."""
    facts, numerator = forms.facts, value.fraction()[0]
    if not numerator or HORIZON in numerator.symbols:
        return
    roots = [base_of(atom) for atom, _ in factors(numerator)[1] if not facts.holds(base_of(atom), NONZERO)]
    if len(roots) != 1:
        if len(roots) > 1 and not any(facts.known.get(root) == NIL for root in roots):
            raise Split(roots[0], (NIL, NONZERO))
        return
    if nodes_in(roots[0].expr, (Accumulation, Probability, Level)):
        return
    options = []
    for symbol in sorted(roots[0].symbols, key=str):
        if (line := roots[0].linear(symbol)) and facts.holds(line[0], NONZERO):
            reluctance = (line[0].constant is None, symbol in facts.whole, symbol.name in "xn", symbol.name)
            options.append((reluctance, symbol, line))
    if options:
        _, symbol, (slope, rest) = min(options, key=lambda option: option[0])
        raise _Solved(symbol, (-rest * reciprocal(forms, slope)).expr)


def _make_whole(forms: Forms, value: Poly, solving: bool) -> None:
    facts = forms.facts
    rest = Poly({m: c for m, c in value.terms.items() if not facts.is_whole_term(m, c)})
    if rest.constant:
        raise Vacuous
    for symbol in sorted(rest.symbols - facts.whole, key=str):
        line = rest.linear(symbol)
        if line and line[0].constant in (1, -1) and not line[1]:
            facts.whole.add(symbol)
            return
        if line and line[0].constant and solving:
            count = sp.Symbol(f"_whole {symbol.name}")
            raise _Solved(symbol, ((Poly.atom(count) - line[1]) * reciprocal(forms, line[0])).expr)
