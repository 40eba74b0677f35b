"""Exact arithmetic on what a user typed, for both readers.

It keeps the domain of what SymPy cancels, and refuses numbers too large to hold before computing them.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from functools import partial

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from symbolic import limits
from symbolic.errors import InputError
from symbolic.model.calculus import built, differentiate, refuse_bound_cases, substitute
from symbolic.model.cancelled import cancelled, is_constant
from symbolic.model.contract_values import ContractValue
from symbolic.model.derivatives import has_kinks, slope, switches_of, with_dominating_ranges
from symbolic.model.infinity import LimitAtInfinity
from symbolic.model.model import Model
from symbolic.model.nodes import has_constant_range, power
from symbolic.model.restrictions import (
    Restricted,
    at_times_from_issue,
    keeping,
    partial_terms,
    read_at,
    restricted,
    unrestricted,
)
from symbolic.model.variables import duration, exact, t, x
from symbolic.quantities.at_infinity import limit_cases
from symbolic.quantities.lowering import joint_limit, lower
from symbolic.quantities.node import Quantity

_TOO_LARGE = f"a number here is beyond the limit of 1e{limits.MAGNITUDE_DIGITS}"
_TOO_LONG = f"a number here needs more than the limit of {limits.EXACT_DIGITS} digits"


class BeyondLimit(InputError):
    """A number that is valid, but too large to work with."""


def decimal(text: str) -> sp.Expr:
    """A decimal literal, exactly."""
    digits, _, exponent = text.lower().replace("−", "-").partition("e")
    if len(digits) > limits.EXACT_DIGITS or len(exponent) > 6 or int(exponent or 0) < -limits.EXACT_DIGITS:
        raise BeyondLimit(_TOO_LONG)
    number = Decimal(f"{digits}e{exponent or 0}")
    if number and number.adjusted() > limits.MAGNITUDE_DIGITS:
        raise BeyondLimit(_TOO_LARGE)
    return exact(number) if number else sp.S.Zero


def bounded(value: sp.Expr) -> sp.Expr:
    """`value`, if it is real and its numbers are within the limits."""
    if isinstance(value, Restricted):
        bounded(value.value)
    if value in (sp.nan, sp.zoo) or sp.zoo in value.args:
        raise InputError("this has no value: it divides by zero, or combines infinities")
    if _digits(value.as_coeff_Mul()[0]) > limits.EXACT_DIGITS:
        raise BeyondLimit(_TOO_LONG)
    if value.is_number and value not in (sp.oo, -sp.oo) and not value.has(sp.Integral, sp.Sum):
        number = value if value.is_Rational else value.evalf(15, maxn=60)
        if number.is_extended_real is False or number.has(sp.I):
            raise InputError("this has no real value")
        if number.is_Number and abs(number) > 10**limits.MAGNITUDE_DIGITS:
            raise BeyondLimit(_TOO_LARGE)
    return value


def raised(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """A power, checked before SymPy multiplies it out."""
    return keeping(_raised, base, exponent)


def _raised(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if base == sp.E or isinstance(base, sp.exp):
        return _exponential(base.as_base_exp()[1] * exponent)
    constant = exponent.as_coeff_Add()[0] if not exponent.is_number else exponent.evalf(15, maxn=60)
    if constant.is_Number and constant.is_finite and base not in (0, 1):
        if abs(constant) > limits.EXPONENT:
            raise BeyondLimit(f"an exponent here is beyond the limit of {limits.EXPONENT}")
        if exponent.is_Rational and abs(constant) * _digits(base) > limits.EXACT_DIGITS:
            raise BeyondLimit(_TOO_LONG)
    coefficient, rest = base.as_coeff_Mul()
    if exponent.is_Rational and coefficient.is_positive and coefficient != 1 and rest != 1:
        return bounded(power(coefficient, exponent) * rest**exponent)
    return bounded(power(base, exponent))


def exponential(argument: sp.Expr) -> sp.Expr:
    """exp, which SymPy turns into a power wherever the argument has a multiple of a logarithm."""
    return keeping(_exponential, argument)


def _exponential(argument: sp.Expr) -> sp.Expr:
    powers, others = [], []
    for term in sp.Add.make_args(argument):
        coefficient, rest = term.as_coeff_Mul()
        if isinstance(rest, sp.log):
            powers.append(_raised(rest.args[0], coefficient))
        elif rest.has(sp.log) and rest.is_number and abs(coefficient) > limits.EXPONENT:
            raise BeyondLimit(f"an exponent here is beyond the limit of {limits.EXPONENT}")
        else:
            others.append(term)
    return bounded(sp.Mul(sp.exp(sp.Add(*others)), *powers))


def product(factors: list[sp.Expr]) -> sp.Expr:
    """A product, checked before its numbers are multiplied out."""
    if sum(_digits(factor.as_coeff_Mul()[0]) for factor in factors) > 4 * limits.EXACT_DIGITS:
        raise BeyondLimit(_TOO_LONG)
    return applied(sp.Mul, *factors)


def total(terms: Iterable[sp.Expr]) -> sp.Expr:
    return applied(sp.Add, *terms)


def reciprocal(divisor: sp.Expr) -> sp.Expr:
    return applied(power, divisor, sp.S.NegativeOne)


def negative(value: sp.Expr) -> sp.Expr:
    return keeping(lambda operand: -operand, value)


def absolute(value: sp.Expr) -> sp.Expr:
    """Worked out only for a number, since SymPy takes a symbol to be complex."""
    return built(sp.Abs, value) if value.is_number else sp.Abs(value, evaluate=False)


def applied(function: Callable[..., sp.Expr], *arguments: sp.Expr) -> sp.Expr:
    """A function of values, defined only where all of them are."""
    return bounded(keeping(function, *arguments))


def compared(relation: Callable[[sp.Expr, sp.Expr], sp.Basic], left: sp.Expr, right: sp.Expr) -> sp.Basic:
    """A condition. SymPy would decide one between definite integrals by a quadrature that misses steps."""
    if left.has(sp.Integral, sp.Sum) or right.has(sp.Integral, sp.Sum):
        refuse_bound_cases(sp.Tuple(left, right))
        _refuse_quadrature(left, right)
        return relation(left, right, evaluate=False)  # type: ignore[call-arg]
    return keeping(relation, left, right)


def _refuse_quadrature(left: sp.Expr, right: sp.Expr) -> None:
    """SymPy would decide a condition without symbols as soon as it is put into a `when`."""
    sides = sp.Tuple(left, right)
    if not sides.free_symbols and has_constant_range(sides) and sides.has(sp.Integral, sp.oo):
        raise InputError(
            "a condition on an integral or an endless sum needs a symbol in it; write the branch that holds"
        )


def derivative(value: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """It is left standing: what it is on a break depends on more than the branch there."""
    return sp.Derivative(value, symbol)


def evaluated_at(value: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """`value` read at other values of its symbols. At an infinite one it is a limit."""
    check_powers(value, values)
    for condition in value.atoms(sp.Rel):
        if condition.has(ExprWithLimits):
            _refuse_quadrature(*(substitute(side, values) for side in condition.args))
    endless = {symbol: point for symbol, point in values.items() if point in (sp.oo, -sp.oo)}
    growing = sorted(endless.keys() & value.free_symbols, key=str)
    if not growing:
        return bounded(read_at(value, values))
    finite = {symbol: point for symbol, point in values.items() if symbol not in endless}
    taken = sp.Tuple(*finite.values()).free_symbols
    variables = {symbol: sp.Dummy(symbol.name) if symbol in taken else symbol for symbol in growing}
    signed = {symbol: sp.sign(endless[symbol]) * variable for symbol, variable in variables.items()}
    function = bounded(read_at(value, finite | signed))
    if function.has(ContractValue):  # the quantity that it stands for takes its own limit
        if not isinstance(function, ContractValue):
            raise InputError("in an amount, give the infinite value as a keyword of the reserve or premium")
        return read_at(value, values)
    return joint_limit(function, list(variables.values()))


def with_interest_defined(formula: sp.Basic, model: Model | None) -> sp.Basic:
    """Without the restrictions that the model's interest makes anyway, such as 1 + i > 0 in exp(-delta).

    Nor with those that hold because times are not negative. So it is for a whole side, not for a part.
    """
    if model is None:
        return formula
    return at_times_from_issue(unrestricted(formula, partial_terms(model.force)))


def running(formula: sp.Expr) -> sp.Expr:
    """A formula for a solver to read at every time, with its derivatives and limits carried out.

    What it is at single moments has no effect on a value, so only the breaks in parameters are minded.
    """

    def derived(operand: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
        value, lost = cancelled(operand)
        fixed = [switch for switch in switches_of(value, symbol) if not switch[0].has(x, t, duration)]
        constant = (term for term in partial_terms(value) if is_constant(term) and term.is_Pow)
        return restricted(slope(value, symbol, fixed), [*lost, *constant])

    def taken(limit: LimitAtInfinity) -> sp.Expr:
        cases = limit_cases(limit.function, limit.variable, partial(lower, guarded=True))
        return sp.Piecewise(*map(tuple, cases))

    formula = formula.replace(
        lambda node: isinstance(node, LimitAtInfinity) and not node.has(Quantity), taken
    )
    return _carried_out(formula, lambda operand: not operand.has(Quantity), derived)


def with_smooth_derivatives(formula: sp.Expr) -> sp.Expr:
    """`formula` with each derivative carried out that the rules of calculus give wherever it exists."""

    def is_smooth(operand: sp.Expr) -> bool:
        if with_dominating_ranges(operand, list(operand.free_symbols)) != operand:
            return False
        return not has_kinks(operand) and not operand.has(Quantity, sp.Derivative, sp.Sum, sp.oo, -sp.oo)

    def derived(operand: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
        terms = (term for term in partial_terms(operand) if not isinstance(term, sp.Integral))
        return restricted(differentiate(operand, symbol), terms)

    return _carried_out(formula, is_smooth, derived)


def _carried_out(
    expr: sp.Basic, is_due: Callable[[sp.Expr], bool], derived: Callable[[sp.Expr, sp.Symbol], sp.Expr]
) -> sp.Basic:
    if not expr.has(sp.Derivative):
        return expr
    args = [_carried_out(arg, is_due, derived) for arg in expr.args]
    if isinstance(expr, sp.Derivative) and is_due(args[0]):
        first, *later = expr.variables
        result = derived(args[0], first)
        return _carried_out(sp.Derivative(result, *later), is_due, derived) if later else result
    if isinstance(expr, sp.Subs) and not args[0].has(sp.Derivative):
        return read_at(args[0], dict(zip(args[1], args[2], strict=True)))
    is_arithmetic = isinstance(expr, sp.Add | sp.Mul | sp.Pow | sp.exp | sp.log)
    return applied(expr.func, *args) if is_arithmetic else expr.func(*args)


def check_powers(expr: sp.Basic, values: Mapping[sp.Symbol, sp.Expr]) -> None:
    """Refuse `values` if putting them into `expr` would make SymPy multiply out a huge power."""
    for node in sp.postorder_traversal(expr):
        if isinstance(node, sp.Pow | sp.exp) and node.has(*values):
            try:
                _raised(substitute(node.base, values), substitute(node.exp, values))
            except BeyondLimit:
                raise
            except (ValueError, TypeError):
                continue  # It may be in a branch that is not taken; if not, the result will show it.


def size(expr: sp.Basic, known: dict[int, int]) -> int:
    """The operations in an expression, written out. `known` remembers the parts that it shares."""
    if id(expr) not in known:
        known[id(expr)] = 1 + sum(size(arg, known) for arg in expr.args)
    return known[id(expr)]


def _digits(value: sp.Expr) -> float:
    """The length of the longest number that a power of `value` would multiply out."""
    if value.is_Rational:
        return max(int(value.p).bit_length(), int(value.q).bit_length()) * math.log10(2)
    if value.is_Mul:
        return max(map(_digits, value.args))
    return _digits(value.base) * abs(float(value.exp)) if value.is_Pow and value.exp.is_Rational else 0
