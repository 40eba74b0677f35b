"""The domain of a formula as it was written, kept where SymPy cancels the term that restricts it.

SymPy turns c^2/c into c and 0*log(y) into 0 as it builds them. `keeping` compares the partial terms of
the operands with those of the result, and notes the lost ones in a `Restricted` node.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from itertools import combinations

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.logic.boolalg import Boolean
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.printer import Printer

from symbolic.model.calculus import as_branch_condition, built, substitute
from symbolic.model.nodes import AbstractRate, Surd, power
from symbolic.model.variables import VARIABLES

_TOTAL = (
    *(sp.Add, sp.Mul, sp.exp, sp.erf, sp.erfc, sp.sin, sp.cos, Surd),
    *(sp.Abs, sp.Min, sp.Max, sp.floor, sp.ceiling, AbstractRate, Boolean, sp.Tuple),
)
"""Nodes that have a value wherever their arguments have one. Any other is taken to be partial."""


class Restricted(sp.Expr):
    """`value`, which exists only where each of `terms` has a finite real value."""

    is_commutative = True
    is_number = False
    precedence = PRECEDENCE["Add"]

    def __new__(cls, value: sp.Expr, *terms: sp.Expr) -> sp.Expr:
        if any(map(_has_no_value, terms)):
            return sp.nan
        needed, value = _terms_of((value, *terms)), _opened(value)
        lost = sorted(_not_implied(needed, partial_terms(value)), key=sp.default_sort_key)
        return super().__new__(cls, value, *lost) if lost and value is not sp.nan else value

    @property
    def value(self) -> sp.Expr:
        return self.args[0]

    @property
    def terms(self) -> tuple[sp.Expr, ...]:
        return self.args[1:]

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return Restricted(self.value.diff(symbol), *self.terms)

    def _eval_evalf(self, precision: int) -> sp.Expr | None:
        return None if self.free_symbols else self.value._eval_evalf(precision)

    def _sympystr(self, printer: Printer) -> str:
        """A formula that reads as this node again."""
        shown = (printer.parenthesize(term, PRECEDENCE["Mul"]) for term in self.terms)
        noted = [f"0{term[1:]}" if term.startswith("1/") else f"0*{term}" for term in shown]
        return " + ".join(noted if self.value == 0 else [printer._print(self.value), *noted])

    def _latex(self, printer: Printer) -> str:
        return printer._print(self.value)

    def _pythoncode(self, printer: Printer) -> str:
        return f"({printer._print(self.value)})"

    _numpycode = _mpmathcode = _pythoncode


def keeping(build: Callable[..., sp.Basic], *operands: sp.Basic) -> sp.Basic:
    """`build(*operands)`, a value or a condition, defined only where all the operands are."""
    result = built(build, *map(_opened, operands))
    if any(operand is sp.nan for operand in operands) or (
        isinstance(result, sp.Expr) and _is_not_real(result)
    ):
        # SymPy would go on with it, and make 0 of 1/(1 + 1/0), and -1 of sqrt(-1)·sqrt(-1).
        if not isinstance(result, sp.Expr):
            raise TypeError("a side of this comparison has no value")
        return sp.nan
    return restricted(result, _terms_of(operands))


def restricted(result: sp.Basic, terms: Iterable[sp.Expr]) -> sp.Basic:
    """A value or a condition, defined only where each of `terms` has a value."""
    if isinstance(result, sp.Expr):
        return Restricted(result, *terms)
    if not (lost := _not_implied(_terms_of(terms), partial_terms(result))):
        return result
    zero = Restricted(sp.S.Zero, *lost)
    if isinstance(result, sp.Rel):
        return result.func(Restricted(result.lhs, *lost), result.rhs, evaluate=False)
    return sp.Ne(zero, 0) if result is sp.false else sp.And(result, sp.Eq(zero, 0))


def connected(connective: Callable[..., sp.Basic], *parts: sp.Basic) -> sp.Basic:
    """`And` or `Or`. If SymPy settles it, as for opposite conditions, what all its parts need is kept."""
    result = connective(*parts)
    if result not in (sp.true, sp.false):
        return result
    for pair in combinations(parts, 2) if len(parts) > 2 else ():
        if connective(*pair) is result:  # the other parts can still decide it where this pair has no value
            return connective(connected(connective, *pair), *(part for part in parts if part not in pair))
    return restricted(result, frozenset.intersection(*map(partial_terms, parts)))


def has_value(term: sp.Expr) -> Boolean:
    """The condition that a partial term has a value. It may itself have none where the term has none."""
    if isinstance(term, sp.log):
        return term.args[0] > 0
    if isinstance(term, sp.Piecewise):
        *cases, (otherwise, last) = term.args
        if len(cases) == 1 and last is sp.true and otherwise == 1:
            return sp.to_nnf(~cases[0].cond, simplify=False) | sp.And(
                *map(has_value, partial_terms(cases[0].expr))
            )
    if not term.is_Pow:
        return term**2 + 1 > 0
    base, exponent = term.args
    if exponent in (-1, sp.S.Half):
        return sp.Ne(base, 0) if exponent == -1 else base >= 0
    is_whole = sp.Eq(sp.floor(exponent), exponent)
    return sp.Or(base > 0, sp.Eq(base, 0) & (exponent >= 0), (base < 0) & is_whole)


def at_times_from_issue(expr: sp.Basic, times: frozenset[sp.Symbol] = frozenset(VARIABLES)) -> sp.Basic:
    """Without the lost terms that have a value because `times` are not negative, as v^t has beside v^-t."""
    if not expr.has(Restricted):
        return expr
    if isinstance(expr, sp.Subs):
        times -= set(expr.variables)
    elif isinstance(expr, ExprWithLimits):
        later = {time: sp.Dummy(nonnegative=True) for time in times}
        for variable, *ends in expr.limits:
            if not all(end.xreplace(later).is_extended_nonnegative for end in ends):
                times -= {variable}
    args = [at_times_from_issue(arg, times) for arg in expr.args]
    if not isinstance(expr, Restricted):
        return expr.func(*args, evaluate=False) if isinstance(expr, sp.Rel) else built(expr.func, *args)
    present = partial_terms(args[0])

    def is_implied(term: sp.Expr) -> bool:
        is_a_time = term.is_Pow and all(f in times or f.is_positive for f in sp.Mul.make_args(term.exp))
        return is_a_time and not term.exp.is_Rational and sp.Pow(term.base, -term.exp) in present

    return Restricted(args[0], *(term for term in args[1:] if not is_implied(term)))


def unrestricted(expr: sp.Basic, terms: Iterable[sp.Expr] | None = None) -> sp.Basic:
    """`expr` on the widest domain that its cancelled form has; or, if they are given, without `terms`."""
    if not expr.has(Restricted):
        return expr
    dropped = None if terms is None else set(terms)
    args = [unrestricted(arg, dropped) for arg in expr.args]
    if isinstance(expr, Restricted):
        return Restricted(
            args[0], *(term for term in args[1:] if dropped is not None and term not in dropped)
        )
    return expr.func(*args, evaluate=False) if isinstance(expr, sp.Rel) else built(expr.func, *args)


def read_at(expr: sp.Basic, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Basic:
    """`substitute`, without losing the domain: k*log(y) at k = 0 still needs y > 0."""
    if not expr.args or expr.free_symbols.isdisjoint(values):
        return values.get(expr, expr)
    if isinstance(expr, sp.Piecewise):
        return cases(*((read_at(value, values), read_at(test, values)) for value, test in expr.args))
    if isinstance(expr, ExprWithLimits):
        # The terms that cancel in the body are found apart, since they may hold the bound variable.
        return substitute(_shielded(expr, values), values)
    if isinstance(expr, sp.Derivative | sp.Subs | sp.Limit):
        own = expr.args[1:2] if isinstance(expr, sp.Limit) else expr.variables
        terms = (term for term in partial_terms(expr.args[0]) if isinstance(term, sp.Pow | sp.log))
        moved = [read_at(term, values) for term in terms if not term.has(*own)]
        result = substitute(expr, values)
        kept = partial_terms(result.args[0]) if result.args else frozenset()
        return sp.nan if sp.nan in moved else restricted(result, _terms_of(moved) - kept)
    build = power if isinstance(expr, sp.Pow) else expr.func
    args = [read_at(arg, values) for arg in expr.args]
    return build(*args) if isinstance(expr, sp.And | sp.Or) else keeping(build, *args)


def cases(*branches: tuple[sp.Expr, sp.Basic]) -> sp.Expr:
    """A `Piecewise`, in which each condition must have a value wherever it is reached."""
    if not branches:
        return sp.nan
    (value, condition), *rest = branches
    condition = as_branch_condition(condition)
    if condition is sp.true:
        return value
    otherwise = cases(*rest)
    later = otherwise.args if isinstance(otherwise, sp.Piecewise) else [(otherwise, True)] if rest else []
    return restricted(sp.Piecewise((value, condition), *later), partial_terms(condition))


@lru_cache(maxsize=1 << 14)
def partial_terms(expr: sp.Basic) -> frozenset[sp.Expr]:
    """Terms such that `expr` has a value exactly where all of them have one.

    A divisor b is given as 1/b, the base of a root as sqrt(b), and one that must be positive as log(b).
    """
    if not expr.args:
        return frozenset()
    if isinstance(expr, sp.Piecewise):
        (value, condition), *rest = expr.args
        is_partial = expr.args[-1].cond is not sp.true or expr.has(sp.nan) or _terms_of((value, *rest))
        return partial_terms(condition) | ({expr} if is_partial else set())
    if isinstance(expr, ExprWithLimits | sp.Derivative | sp.Subs | sp.Limit):
        return frozenset({expr})
    if isinstance(expr, sp.And | sp.Or):  # one part can decide it alone, as in c > 0 and 1/c > 2
        parts = set(map(partial_terms, expr.args))
        shared = frozenset.intersection(*parts)
        return shared | {sp.Piecewise((1, expr), (0, True), evaluate=False)} if len(parts) > 1 else shared
    inner = _terms_of(expr.args)
    if isinstance(expr, (*_TOTAL, Restricted)):
        return inner
    if isinstance(expr, sp.Pow):
        return inner | _needed_by_power(expr)
    return inner if expr.is_number else inner | {expr}


def _needed_by_power(expr: sp.Pow) -> set[sp.Expr]:
    base, exponent = expr.args
    if base.is_positive or isinstance(base, sp.exp) or (exponent.is_Integer and exponent > 0):
        return set()
    if not exponent.is_Rational:
        return {expr}
    if exponent.is_Integer:
        return {sp.Pow(base, -1, evaluate=False)}
    return {sp.Pow(base, sp.S.Half, evaluate=False) if exponent > 0 else sp.log(base, evaluate=False)}


def _not_implied(needed: frozenset[sp.Expr], present: frozenset[sp.Expr]) -> set[sp.Expr]:
    """Those of `needed` that may lack a value where all of `present` have one."""

    def is_implied(term: sp.Expr) -> bool:
        return term.is_Pow and sp.log(term.base, evaluate=False) in needed | present

    return {term for term in needed - present if not is_implied(term)}


def _shielded(expr: ExprWithLimits, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """A sum or integral whose body notes all its partial terms, if `values` would cancel any."""
    free = {symbol: value for symbol, value in values.items() if symbol not in expr.variables}
    if not read_at(expr.function, free).has(Restricted, sp.nan):
        return expr
    terms = sorted(partial_terms(expr.function), key=sp.default_sort_key)
    return expr.func(sp.Expr.__new__(Restricted, expr.function, *terms), *expr.limits)


def _terms_of(operands: Iterable[sp.Basic]) -> frozenset[sp.Expr]:
    return frozenset().union(*map(partial_terms, operands))


def _opened(expr: sp.Basic) -> sp.Basic:
    return expr.value if isinstance(expr, Restricted) else expr


def _is_not_real(value: sp.Expr) -> bool:
    return any(
        factor in (sp.zoo, sp.I)
        or (factor.is_Pow and factor.is_number and factor.base.is_negative and factor.exp.is_Rational)
        for term in sp.Add.make_args(value)
        for factor in sp.Mul.make_args(term)
    )


def _has_no_value(term: sp.Expr) -> bool:
    is_plain_number = term.is_number and not term.has(ExprWithLimits)
    return is_plain_number and (term.has(sp.nan, sp.zoo) or term.is_extended_real is False)
