"""Substitution, derivatives and break points of formulas, where SymPy's own would go wrong."""

from collections.abc import Callable, Mapping

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.functions.elementary.piecewise import ExprCondPair

from symbolic.errors import InputError
from symbolic.model.infinity import LimitAtInfinity
from symbolic.model.nodes import Applied, has_constant_range, is_even_power, power
from symbolic.model.tables import TableForce
from symbolic.model.variables import t, x


def substitute(expr: sp.Basic, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Basic:
    """Replace free symbols all at once, without capturing or replacing a bound variable."""
    values = {symbol: value for symbol, value in values.items() if symbol != value}
    if not values or not expr.args:
        return values.get(expr, expr)
    if isinstance(expr, ExprWithLimits):
        return _under_limits(expr, values)
    if isinstance(expr, LimitAtInfinity):
        return LimitAtInfinity(*_under_binding(expr.function, expr.variable, values))
    if isinstance(expr, sp.Subs):
        points = {v: substitute(point, values) for v, point in zip(expr.variables, expr.point, strict=True)}
        return substitute(expr.expr, {**values, **points})
    if isinstance(expr, sp.Derivative):
        return _after_derivative(expr, values)
    args = tuple(substitute(arg, values) for arg in expr.args)
    if all(new is old for new, old in zip(args, expr.args, strict=True)):
        return expr
    return power(*args) if isinstance(expr, sp.Pow) else built(expr.func, *args)


def built(function: Callable[..., sp.Basic], *arguments: sp.Basic) -> sp.Basic:
    """`function(*arguments)`, without the quadrature by which SymPy would settle a step or an extreme.

    It tries one on any sum or integral without symbols, and misses narrow steps and peaks.
    """
    if function is ExprCondPair:
        return function(arguments[0], as_branch_condition(arguments[1]))
    compares = function in (sp.floor, sp.ceiling, sp.Min, sp.Max, sp.Abs)
    if compares and has_constant_range(sp.Tuple(*arguments)):
        return function(*arguments, evaluate=False)
    if function in (sp.floor, sp.ceiling) and _may_be_rounded_to_whole(sp.S(arguments[0])):
        return function(*arguments, evaluate=False)
    return function(*arguments)


def as_branch_condition(condition: sp.Basic) -> sp.Basic:
    """`condition` without an unevaluated comparison of two constants that has a rational number on its left.

    A `Piecewise` divides each comparison by the coefficient of its left side, takes 0 for that of a number,
    and so finds 1 = 1 false.
    """

    def is_misread(node: sp.Basic) -> bool:
        return isinstance(node, sp.Rel) and node.lhs.is_Rational and node.rhs.is_number

    return sp.S(condition).replace(
        is_misread, lambda test: test.func(*test.args) if test.rhs.is_Number else test.reversed
    )


def _may_be_rounded_to_whole(value: sp.Expr) -> bool:
    """Whether it is a constant such as erf(30): nearly whole, by a function whose error SymPy does not track."""
    if not (value.is_number and value.has(sp.erf, sp.erfc, sp.sin, sp.cos)):
        return False
    number = value.evalf(30)
    return bool(number.is_Float and min(number % 1, -number % 1) < 1e-20 * max(1, abs(number)))


def _after_derivative(expr: sp.Derivative, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """The values go inside only if they cannot be mistaken there for what is being varied."""
    old = {symbol: values.get(symbol, symbol) for symbol in expr.free_symbols}
    new = {variable: old.get(variable, variable) for variable in expr.variables}
    if all(
        name.is_Symbol and not any(name in old[other].free_symbols for other in old if other != variable)
        for variable, name in new.items()
    ):
        return expr.func(substitute(expr.expr, values), *((new[v], k) for v, k in expr.variable_count))
    changed = sorted((symbol for symbol in old if symbol in values), key=str)
    involved = {*new, *changed}
    inside = {s: values[s] for s in changed if s not in new and not values[s].free_symbols & involved}
    outside = [symbol for symbol in changed if symbol not in inside]
    return sp.Subs(substitute(expr, inside), outside, [values[symbol] for symbol in outside])


def _under_limits(expr: ExprWithLimits, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    *inner, (variable, *ends) = expr.limits
    body = expr.func(expr.function, *inner) if inner else expr.function
    body, variable = _under_binding(body, variable, values)
    return expr.func(body, (variable, *(substitute(end, values) for end in ends)))


def _under_binding(
    body: sp.Expr, variable: sp.Symbol, values: Mapping[sp.Symbol, sp.Expr]
) -> tuple[sp.Expr, sp.Symbol]:
    """The body at `values`, and its bound variable, which is renamed if one of them holds it."""
    inside = {symbol: value for symbol, value in values.items() if symbol in body.free_symbols - {variable}}
    if any(variable in value.free_symbols for value in inside.values()):
        inside[variable] = variable = sp.Dummy(variable.name)
    return substitute(body, inside), variable


def has_bound_cases(expr: sp.Basic) -> bool:
    """Whether a `when` in it turns on the variable of a sum or an integral."""
    return any(
        condition.has(*node.variables)
        for node in expr.atoms(ExprWithLimits)
        for cases in node.atoms(sp.Piecewise)
        for _, condition in cases.args
    )


def refuse_bound_cases(compared: sp.Basic) -> None:
    """To make a condition of it, SymPy would move the `when` out of its sum or integral."""
    if has_bound_cases(compared):
        raise InputError(
            "a sum or integral with a step inside cannot be compared with another value here; "
            "split it at that step"
        )


def as_cases(expr: sp.Expr) -> sp.Expr:
    """`expr` with `abs`, `min` and `max` written as `Piecewise`."""

    def cases(node: sp.Expr) -> sp.Expr:
        refuse_bound_cases(node)
        first, *rest = node.args
        if isinstance(node, sp.Abs):
            return sp.Piecewise((first, first >= 0), (-first, True))
        other = rest[0] if len(rest) == 1 else cases(node.func(*rest, evaluate=False))
        return sp.Piecewise(
            (first, first <= other if isinstance(node, sp.Min) else first >= other), (other, True)
        )

    return expr.replace(lambda node: isinstance(node, sp.Abs | sp.Min | sp.Max), cases)


def differentiate(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """The derivative of a real formula, between its breaks. `slopes.slope` gives it on them too."""
    expr = expr.xreplace({integral: _with_abs(integral) for integral in expr.atoms(sp.Integral)})
    for integral in expr.atoms(sp.Integral):
        integrand = sp.Tuple(integral.function, *integral.limits[:-1])  # with the ends of inner ranges
        steps = [switch for cases in integrand.atoms(sp.Piecewise) for switch in switches(cases)]
        steps += integrand.atoms(sp.floor, sp.ceiling, TableForce)
        divisors = (divisor.base for divisor in integrand.atoms(sp.Pow) if divisor.exp.is_negative)
        steps += [base for base in divisors if isinstance(base, sp.Abs)]  # as in u/abs(u)
        steps += [jump for node in integrand.atoms(Applied) for jump in node.jumps()]
        if symbol not in integral.variables and any(
            s.has(symbol) and s.has(*integral.variables) for s in steps
        ):
            raise InputError(f"{symbol} moves a step inside an integral; split the integral at that step")
    result = as_cases(expr).diff(symbol)
    stairs = (sp.floor, sp.ceiling)
    result = result.replace(
        lambda e: isinstance(e, sp.Derivative) and isinstance(e.expr, stairs), lambda _: sp.S.Zero
    )
    return result.replace(lambda e: isinstance(e, sp.Subs) and e.expr == 0, lambda _: sp.S.Zero)


def _with_abs(integral: sp.Integral) -> sp.Expr:
    """With each root of a square as the kink that it is."""
    roots = [root for root in integral.atoms(sp.Pow) if is_even_power(root.base) and not root.exp.is_Integer]
    return integral.xreplace(
        {root: sp.Abs(root.base.base, evaluate=False) ** (root.base.exp * root.exp) for root in roots}
    )


def switches(expr: sp.Basic) -> list[sp.Expr]:
    """Formulas whose zeros include every point at which `when`, `abs`, `min` or `max` changes branch.

    `floor`, `ceiling` and life tables also break, wherever their argument is a whole number.
    """
    formulas = [relation.lhs - relation.rhs for relation in expr.atoms(sp.Rel)]
    formulas += [node.args[0] for node in expr.atoms(sp.Abs)]
    for node in expr.atoms(sp.Min, sp.Max):
        formulas += [a - b for k, a in enumerate(node.args) for b in node.args[:k]]
    return sorted(set(formulas), key=sp.default_sort_key)


def linear_root(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr | None:
    """The value of `symbol` at which `expr` is zero, if `expr` is linear in it."""
    if not expr.has(symbol) or not expr.is_polynomial(symbol):
        return None
    slope = expr.diff(symbol)
    return None if slope.has(symbol) or slope == 0 else -substitute(expr, {symbol: sp.S.Zero}) / slope


def in_age(expr: sp.Expr, attained: sp.Symbol) -> sp.Expr | None:
    """`expr` in terms of the symbol `attained`, if it depends on x and t only through x + t."""
    shifted = substitute(expr, {x: attained - t})
    if t in shifted.free_symbols:
        shifted = shifted.replace(lambda e: e.is_Add and e.has(t), lambda e: sp.expand_mul(e, deep=False))
    return None if t in shifted.free_symbols else shifted
