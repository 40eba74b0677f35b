"""A finished formula as an author would set it: like terms gathered, and what recurs under a name."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from itertools import count

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from symbolic.closed_forms.convolution import Convolution
from symbolic.closed_forms.parts import Later, Named, Part, Stable, size
from symbolic.closed_forms.shortest_form import is_subtracted, one_exponential
from symbolic.closed_forms.special_integrals import GompertzIntegral, IncompleteGamma
from symbolic.closed_forms.standard_names import Standard
from symbolic.closed_forms.traversal import rebuild, walk, with_args
from symbolic.equations.terms import equation, unused_symbol, with_limits
from symbolic.model.nodes import Applied, Head
from symbolic.model.variables import VARIABLES
from symbolic.quantities.commutation import Column
from symbolic.quantities.node import Quantity

_OTHER_STEMS = {
    "lambda": "nu",
    "r": "rho",
    "c": "q",
    "beta": "b",
    "H": "Lambda",
    "Delta": "D",
    "P": "Pi",
    "I": "J",
    "k": "kappa",
}


def is_open(formula: sp.Basic) -> bool:
    """Whether a formula still has a quantity other than a column that it was reduced to."""
    return formula.has(sp.Derivative, sp.Limit) or any(
        not isinstance(node, Column) for node in formula.atoms(Quantity)
    )


class Author:
    """Sets `formula`, and the statements that lead to it, in the same terms. No part gets a `taken` name."""

    def __init__(self, formula: sp.Expr, taken: Iterable[str]) -> None:
        self._taken = {*taken, *(node.name for node in walk(formula) if type(node) is sp.Symbol)}
        self._stems = {name.partition("_")[0] for name in taken}
        self._names: dict[sp.Expr, str] = {}
        self._letters: dict[sp.Symbol, sp.Symbol] = {}
        self._times = {*VARIABLES}
        self._times.update(*(node.variables for node in walk(formula) if isinstance(node, ExprWithLimits)))
        formula = self._gathered(formula)
        self._shorthand = _shorthand(formula)
        self.formula = self._finished(formula)

    def __call__(self, statement: sp.Basic) -> sp.Basic:
        if isinstance(statement, sp.Eq) and statement.lhs.has(Quantity):
            return equation(rebuild(statement.lhs, self._renamed), self(statement.rhs))
        if is_open(statement):
            return rebuild(statement, self._renamed)
        return self._finished(self._gathered(statement))

    def _gathered(self, expr: sp.Basic) -> sp.Basic:
        def change(node: sp.Basic) -> sp.Basic:
            if isinstance(node, sp.Rel):
                return _plainly(node)
            return self._like_terms(node) if node.is_Add else one_exponential(node) if node.is_Mul else node

        return rebuild(expr, change)

    def _like_terms(self, terms: sp.Expr) -> sp.Expr:
        """a·f(t) + b·f(t) as (a + b)·f(t), and a factor of every term in front of them all."""
        groups: dict[sp.Expr, list[sp.Expr]] = {}
        for term in terms.args:
            moving, fixed = sp.sift(sp.Mul.make_args(term), self._moves, binary=True)
            groups.setdefault(sp.Mul(*moving) if moving else term, []).append(
                sp.Mul(*fixed) if moving else sp.S.One
            )
        if len(groups) < len(terms.args):
            terms = sp.Add(*(_factored(sp.Add(*weights), key) for key, weights in groups.items()))
        return _factored(terms)

    def _moves(self, factor: sp.Basic) -> bool:
        if isinstance(factor, Part):
            return isinstance(factor, Later) or not isinstance(factor, Named)
        return factor in self._times or any(map(self._moves, factor.args))

    def _finished(self, expr: sp.Basic) -> sp.Basic:
        def shortened(node: sp.Basic) -> sp.Basic:
            if node not in done:
                rebuilt = with_args(node, [shortened(arg) for arg in node.args])
                name = self._shorthand.get(node)
                done[node] = name(rebuilt) if name else rebuilt
            return done[node]

        done: dict[sp.Basic, sp.Basic] = {}
        expr = shortened(expr) if self._shorthand else expr
        while isinstance(expr, Named) and not isinstance(expr, Stable) and expr.name[0] in "pIS":
            expr = expr.value
        return rebuild(expr, self._renamed)

    def _renamed(self, node: sp.Basic) -> sp.Basic:
        if isinstance(node, ExprWithLimits):
            return self._with_letters(_as_functions(node))
        if not isinstance(node, Named) or isinstance(node, Standard):
            return node
        if node.value not in self._names:
            stem, _, index = node.name.partition("_")
            stem = _OTHER_STEMS.get(stem, stem) if stem in self._stems else stem
            marks = (("", *"bcdefghjk")[k] if k < 10 else f"n{k}" for k in count())
            names = (f"{stem}_{index}{mark}".rstrip("_") for mark in marks)
            self._names[node.value] = next(name for name in names if name not in self._taken)
            self._taken.add(self._names[node.value])
        return node.func(Head(self._names[node.value]), *node.args[1:])

    def _with_letters(self, node: sp.Basic) -> sp.Basic:
        dummies = [variable for variable in node.variables if variable.is_Dummy]
        for dummy in dummies:
            if dummy not in self._letters:
                self._letters[dummy] = unused_symbol(f"{dummy.name[0]}uvwsr", self._taken)
                self._taken.add(self._letters[dummy].name)
        return (
            rebuild(node, lambda part: self._letters[part] if part in dummies else part) if dummies else node
        )


def _plainly(condition: sp.Rel) -> sp.Basic:
    """A comparison with 0 without its subtracted terms: x < omega, and c >= 1 for log(c) >= 0."""
    if not hasattr(condition, "gts") or 0 not in condition.args:
        return condition
    margin, kind = condition.gts - condition.lts, sp.Gt if condition.rel_op in "<>" else sp.Ge
    if isinstance(margin, sp.log):
        return kind(margin.args[0], 1)
    below = -sp.Add(*filter(is_subtracted, sp.Add.make_args(margin)))
    return kind(margin + below, below) if below != 0 and below != -margin else condition


def _factored(terms: sp.Expr, outer: sp.Expr = sp.S.One) -> sp.Expr:
    """`outer` times a sum, with what all its terms share in front."""
    if not terms.is_Add:
        return outer * terms
    numbers, rests = zip(*(term.as_coeff_Mul() for term in terms.args), strict=True)
    factors = [set(sp.Mul.make_args(rest)) for rest in rests]
    # A rate that a convolution divides by is left where it cancels in print.
    rates = {a for factor in set.union(*factors) if isinstance(factor, Convolution) for a in factor.points}
    shared = set.intersection(*factors) - rates
    front = outer * sp.Mul(*shared)
    if front == 1:
        return terms
    number = abs(numbers[0]) if len(set(map(abs, numbers))) == 1 else sp.S.One
    number *= -1 if all(coefficient.is_negative for coefficient in numbers) else 1
    inside = sp.Add(*(c / number * sp.Mul(*(own - shared)) for c, own in zip(numbers, factors, strict=True)))
    return sp.Mul(number, front, inside)


def _as_functions(node: sp.Basic) -> sp.Basic:
    """Under an integral or a sum, a named part that moves with its variable is written as a function of it."""

    def change(part: sp.Basic) -> sp.Basic:
        if not isinstance(part, Named) or isinstance(part, Later):
            return part
        moving = part.free_symbols & set(node.variables)
        if len(moving) == 1 and size(part.value, opened=False) > 12 and not isinstance(part, Stable):
            return Later(part.args[0], part.value, *moving)
        return part.value if moving else part

    return with_limits(type(node), rebuild(node.function, change), *node.limits)


def _shorthand(formula: sp.Expr) -> dict[sp.Basic, Callable[[sp.Expr], sp.Expr]]:
    """What becomes of long values that recur, and of a Gompertz integral that stands alone."""
    nodes, free = list(walk(formula)), formula.free_symbols
    uses = Counter(arg for node in nodes for arg in node.args[: 2 if isinstance(node, Named) else None])
    inverses = {node.base for node in nodes if node.is_Pow and node.exp.is_negative and uses[node] > 1}
    names: dict[sp.Basic, Callable[[sp.Expr], sp.Expr]] = {}
    numbers = {"I": count(1), "S": count(1)}
    for node in nodes:
        if (uses[node] > 1 or node in inverses) and (stem := _stem(node)) and node.free_symbols <= free:
            head = Head(f"{stem}_{next(numbers[stem])}")
            names[node] = partial(Named, head)
    gammas = [node for node in nodes if isinstance(node, GompertzIntegral)]
    if len(gammas) == 1 and len(gammas[0].points) == 1 and gammas[0].free_symbols <= free:
        names.setdefault(gammas[0], lambda value: IncompleteGamma(*value.args))
    return names


def _stem(node: sp.Basic) -> str | None:
    """The letter for a value that is worth a name: I for an integral or a sum, S for survival."""
    if isinstance(node, Applied | Named) or node.is_number:
        return None
    if isinstance(node, Convolution) and any(map(is_subtracted, node.points)):
        return None  # the integral of a Gompertz force, which a reader knows by sight
    if isinstance(node, sp.exp):
        return "S" if size(node, opened=False) > 24 else None
    return "I" if isinstance(node, Part | ExprWithLimits) and size(node, opened=False) > 5 else None
