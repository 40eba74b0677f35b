"""Sums and products that keep the order in which a textbook writes them."""

from collections.abc import Iterable, Sequence
from itertools import count

import sympy as sp
from sympy.printing.precedence import PRECEDENCE

from symbolic.model.calculus import substitute
from symbolic.model.graph import Transition
from symbolic.model.model import Model
from symbolic.model.variables import t
from symbolic.quantities.node import Quantity
from symbolic.quantities.probabilities import intensity, with_shares
from symbolic.quantities.text import FormulaPrinter, decimal_of


def total(*terms: sp.Expr) -> sp.Expr:
    """A sum in the given order, without its zeros."""
    return sp.Add(*(part for term in terms for part in sp.Add.make_args(term) if part != 0), evaluate=False)


def product(*factors: sp.Expr | int) -> sp.Expr:
    """A product in the given order, with its numbers gathered in front."""
    parts = [part for factor in factors for part in sp.Mul.make_args(sp.sympify(factor, strict=True))]
    number = sp.Mul(*(part for part in parts if part.is_Number))
    if number == 0:
        return sp.S.Zero
    others = [part for part in parts if not part.is_Number]
    return sp.Mul(*(others if number == 1 else [number, *others]), evaluate=False)


def equation(left: sp.Expr, right: sp.Expr | int) -> sp.Eq:
    return sp.Eq(left, right, evaluate=False)


def integral(body: sp.Expr, variable: sp.Symbol, low: sp.Expr | int, high: sp.Expr) -> sp.Expr:
    """An integral whose integrand stays as it was written."""
    if body == 0:
        return sp.S.Zero
    return with_limits(sp.Integral, body, sp.Tuple(variable, low, high))


def with_limits(kind: type[sp.Expr], body: sp.Expr, *limits: sp.Tuple) -> sp.Expr:
    """An integral or a sum, without SymPy's constructor, which multiplies out the cases of the body."""
    node = sp.Expr.__new__(kind, body, *limits)
    node.is_commutative = True
    return node


def fresh(letters: Sequence[str], model: Model, *taken: sp.Basic) -> sp.Symbol:
    """A symbol, one of `letters` if possible, that the model does not use and that is not in `taken`."""
    used = {*model.parameters, *model.definitions, *model.tables}
    return unused_symbol(letters, used | {s.name for expr in taken for s in expr.atoms(sp.Symbol)})


def unused_symbol(letters: Sequence[str], used: Iterable[str]) -> sp.Symbol:
    used = set(used)
    names = (f"{letter}{k or ''}" for k in count() for letter in letters)
    return sp.Symbol(next(name for name in names if name not in used))


def rate_of(model: Model, move: Transition, laws: bool, time: sp.Expr = t) -> sp.Expr:
    """An intensity at `time`, as its symbol or, with `laws`, as its formula."""
    if laws or None in move.edge or (move.events and move.rate == 0):
        return substitute(with_shares(move.rate, model), {t: time})
    return intensity(model, str(move.source), move.target, t=time)


def exit_rate(model: Model, state: str, laws: bool, time: sp.Expr = t) -> sp.Expr:
    """The sum of the intensities out of a state."""
    return total(*(rate_of(model, move, laws, time) for move in model.exits(state)))


def discount(force: sp.Expr, since: sp.Expr, until: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """The value at `since` of 1 due at `until`. A force that varies is integrated over `variable`."""
    if t not in force.free_symbols:
        multiple, rest = force.as_coeff_Mul()
        if isinstance(rest, sp.log) and until != since:
            # Evaluated, 1.025^(-1/12) would be written in roots of primes.
            return sp.Pow(rest.args[0], multiple * (since - until), evaluate=False)
        return sp.exp(-force * (until - since))
    return sp.exp(-integral(substitute(force, {t: variable}), variable, since, until))


class _OrderedPrinter(FormulaPrinter):
    def _print_Mul(self, factors: sp.Expr) -> str:
        first, *rest = factors.args
        if any(factor.is_Pow and factor.exp.is_negative for factor in factors.args) or not factors.has(
            Quantity
        ):
            return super()._print_Mul(factors)
        if first.is_Rational and abs(first.p) == 1 and first.q > 1 and decimal_of(first) is None:
            return f"{self._print(product(first.p, *rest))}/{first.q}"
        number = self._print(first) if first.is_Number else self.parenthesize(first, PRECEDENCE["Mul"])
        shown = "*".join(self.parenthesize(factor, PRECEDENCE["Mul"]) for factor in rest)
        return f"-{shown}" if first == -1 else f"{number}*{shown}"

    def _as_ordered_terms(self, terms: sp.Expr, order: object = None) -> list[sp.Expr]:
        if terms.has(Quantity) or sp.Add(*terms.args).args != terms.args:
            return list(terms.args)
        # Nobody arranged this sum: lead with what is added.
        return sorted(terms.as_ordered_terms(), key=lambda term: term.could_extract_minus_sign())

    def _print_Limit(self, limit: sp.Limit) -> str:
        expr, variable, point, side = limit.args
        return f"at({self._print(expr)}, {variable}=({self._print(point)}){side})"


def ordered_text(expr: sp.Basic) -> str:
    """`expr` as a formula, with its terms and factors in the order in which they stand."""
    return _OrderedPrinter().doprint(expr)
