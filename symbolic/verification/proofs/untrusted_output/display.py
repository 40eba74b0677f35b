"""The nodes of a proof, back in the user's quantities."""

from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.model import Model
from symbolic.model.nodes import AbstractRate, Applied
from symbolic.model.variables import n
from symbolic.quantities.node import Quantity, models_of
from symbolic.quantities.probabilities import intensity, p, share, stay
from symbolic.quantities.values import UnitValue
from symbolic.verification.proofs.cases import Case
from symbolic.verification.proofs.conditional_nodes import Cases, Given, Provided
from symbolic.verification.proofs.factorisation import factors
from symbolic.verification.proofs.life_nodes import Level, Probability, Rate
from symbolic.verification.proofs.nodes import HORIZON, Accumulation, Area, Node, free, put
from symbolic.verification.proofs.polynomials import (
    Atom,
    Exp,
    Poly,
    Unsupported,
    base_of,
    expr_of,
    rational,
    term,
)
from symbolic.verification.proofs.scope import Learned, Scope
from symbolic.verification.proofs.signs import Split
from symbolic.verification.proofs.translation import Reading, translate
from symbolic.verification.proofs.traversal import positions, without

LARGEST = 120
"""An equation with more nodes than this is no help to a reader."""


class Display:
    """Writes the forms of one case. A candidate is used only if it translates back to the very same node."""

    def __init__(self, statement: sp.Basic, case: Case, reading: Reading, forms: Scope) -> None:
        self.statement, self.case, self.reading, self.forms = statement, case, reading, forms
        self.models: Sequence[Model] = models_of(statement)
        self.taken = {symbol.name for symbol in statement.free_symbols} | {
            k for m in self.models for k in (*m.parameters, *m.states)
        }
        self.horizon, self.weight = self._unused("T", "H"), self._unused("c", "w", "z")

    def __call__(self, value: Poly, named: bool = True) -> sp.Expr | None:
        """`value` in the user's terms, or None if it cannot be put in a few of them."""
        try:
            sizes = {a: 1 if named and a in self._named else _size(expr_of(a)) for a in value.atoms}
            if sum(1 + sum(sizes[atom] for atom, _ in monomial) for monomial in value.terms) > 2 * LARGEST:
                return None
            parts = value.collect(lambda atom: named and atom in self._named)
            shown = sp.Add(
                *(
                    sp.Mul(
                        self._poly(c * _scale(self._named, m)),
                        *(self._named[a][0] ** rational(e) for a, e in m),
                    )
                    for m, c in parts.items()
                )
            )
        except (Unsupported, InputError):
            return None
        shown = shown.xreplace({HORIZON: self.horizon})
        hidden = any(symbol.name.startswith("_") for symbol in shown.free_symbols)
        return None if hidden or _size(shown) > LARGEST else shown

    def ratio(self, above: Poly, below: Poly) -> sp.Expr | None:
        """A quotient in its lowest terms."""
        scale, parts = factors(above)
        size, divisors = factors(below)
        exponents = Counter(dict(parts))
        exponents.subtract(dict(divisors))
        shown = [(self(base_of(atom)), e) for atom, e in exponents.items() if e]
        if any(base is None for base, _ in shown):
            return None
        return sp.Mul(rational(Fraction(scale) / size), *(base ** rational(e) for base, e in shown))

    def of(self, quantity: sp.Expr) -> Poly | None:
        """The normal form of one of the user's expressions in this case."""
        try:
            return self.forms(self._raw(quantity))
        except (Split, Unsupported, Learned):
            return None

    def plain(self, expr: sp.Expr) -> sp.Expr | None:
        try:
            shown = self._expr(expr)
        except (Unsupported, InputError):
            return None
        return None if any(symbol.name.startswith("_") for symbol in shown.free_symbols) else shown

    def _raw(self, quantity: sp.Expr) -> sp.Expr:
        raw = without(translate(quantity, self.reading), (Given, Provided))
        for symbol, value in self.case.solved:
            raw = put(raw, {symbol: value})
        return raw

    @cached_property
    def _named(self) -> dict[Atom, tuple[sp.Expr, Poly]]:
        """The integrals and sums that are one of the statement's quantities, times a factor."""
        named: dict[Atom, tuple[sp.Expr, Poly]] = {}
        for quantity in map(_up_to_horizon, quantities_in(self.statement)):
            form = self.of(quantity)
            if (
                form is not None
                and len(form.terms) == 1
                and (HORIZON in form.symbols) == quantity.has(HORIZON)
            ):
                ranges = [atom for atom in form.atoms if isinstance(atom, Accumulation)]
                rest = form.shifted(dict.fromkeys(ranges, -1))
                if len(ranges) == 1 and all(type(atom) in (Exp, int) for atom in rest.atoms):
                    named.setdefault(ranges[0], (quantity, rest**-1))
        return named

    def _poly(self, value: Poly) -> sp.Expr:
        groups = value.collect(lambda atom: isinstance(atom, Applied) or type(atom) is Exp)
        return sp.Add(*(self._expr(c.expr) * self._product(term(m).expr) for m, c in groups.items()))

    def _product(self, expr: sp.Expr) -> sp.Expr:
        factors = [self._expr(factor) for factor in sp.Mul.make_args(expr)]
        exponent = sp.Add(*(factor.args[0] for factor in factors if isinstance(factor, sp.exp)))
        return sp.Mul(sp.exp(exponent), *(factor for factor in factors if not isinstance(factor, sp.exp)))

    def _expr(self, expr: sp.Expr, depth: int = 0) -> sp.Expr:
        if not expr.args:
            return expr
        if isinstance(expr, Accumulation):
            names = ("u", "s", "w", "y") if isinstance(expr, Area) else ("k", "j", "h", "m")
            variable = self._unused(
                *(name for name in names if sp.Symbol(name) not in free(expr)), suffix=depth
            )
            body, low, high = (
                self._expr(part, depth + 1) for part in (expr.at(variable), expr.low, expr.high)
            )
            return (
                sp.Integral(body, (variable, low, high))
                if isinstance(expr, Area)
                else sp.Sum(body, (variable, low, high - 1))
            )
        if isinstance(expr, sp.exp) and isinstance(area := -expr.args[0], Area) and area.low == 0:
            for candidate in self._stays(area):
                if self._is_hazard(candidate, area):
                    return candidate
        if isinstance(expr, Probability | Rate | Level) or (
            isinstance(expr, AbstractRate) and not isinstance(expr.name, str)
        ):
            for candidate in self._candidates(expr):
                if _paid(self._raw(candidate)) == expr:
                    return candidate
            if isinstance(expr, Rate) and not expr.partials:
                return substitute(expr.law.formula, dict(zip(expr.law.slots, expr.values, strict=True)))
        if isinstance(expr, Node):
            raise Unsupported("no quantity stands for this")
        return expr.func(*(self._expr(arg, depth) for arg in expr.args))

    def _candidates(self, node: Probability | Rate | Level) -> Iterator[sp.Expr]:
        origin = self.case.origin
        for model in self.models:
            if isinstance(node, Level) and model.is_population and node.state in model.states:
                yield share(model, node.state, t=node.time)
            elif isinstance(node, Probability) and {node.source, node.target} <= set(model.states):
                ends = (model, node.source, node.target)
                yield p(*ends, x=node.start, t=node.end - node.start)
                if not (node.start - origin).is_negative:
                    yield p(*ends, start=node.start - origin, t=node.end - origin)
            elif isinstance(node, Rate | AbstractRate):
                for source, target in model.edges:
                    if source and target:
                        times = (node.values[0] - origin, node.values[0])
                        yield from (intensity(model, source, target, t=time) for time in times)

    def _stays(self, area: Area) -> Iterator[sp.Expr]:
        for _, offset in positions(area.body, area.variable)[:1]:
            for model in self.models:
                for state in model.states:
                    if len(model.exits(state)) == 1:
                        yield stay(model, state, x=offset, t=area.high)

    def _is_hazard(self, candidate: sp.Expr, area: Area) -> bool:
        raw = _paid(self._raw(candidate))
        return isinstance(raw, Probability) and [
            flow[2] for flow in raw.flows(raw.start + area.variable)
        ] == [area.body]

    def _unused(self, *names: str, suffix: int = 0) -> sp.Symbol:
        options = [*names, *(f"{names[0] if names else 'z'}{k}" for k in range(suffix + 1, suffix + 50))]
        return sp.Symbol(next(name for name in options if name not in self.taken))


def _up_to_horizon(quantity: sp.Expr) -> sp.Expr:
    """A value for life, as the one over a term that ends at the horizon."""
    if isinstance(quantity, UnitValue) and quantity.bindings[n] == sp.oo:
        return quantity.func(quantity.args[0], *(quantity.bindings | {n: HORIZON}).values())
    return quantity


def _scale(named: dict[Atom, tuple[sp.Expr, Poly]], monomial: frozenset) -> Poly:
    result = Poly.number(1)
    for atom, exponent in monomial:
        if exponent.denominator != 1:
            raise Unsupported("a root of a quantity")
        result *= named[atom][1] ** int(exponent)
    return result


def _paid(value: sp.Expr) -> sp.Expr:
    """A probability without the case in which its time lies before its start."""
    return value.args[2] if isinstance(value, Cases) and value.args[3] == 0 else value


def _size(expr: sp.Basic) -> int:
    whole = isinstance(expr, Applied) and not isinstance(expr, Accumulation)
    return 1 if whole else 1 + sum(map(_size, expr.args))


def quantities_in(expr: sp.Basic) -> list[sp.Expr]:
    """The outermost quantities and their derivatives, outside any integral, sum or choice."""
    if isinstance(expr, Quantity | sp.Derivative | sp.Subs):
        return [expr]
    if isinstance(expr, sp.Integral | sp.Sum | sp.Piecewise):
        return []
    return list(dict.fromkeys(quantity for arg in expr.args for quantity in quantities_in(arg)))
