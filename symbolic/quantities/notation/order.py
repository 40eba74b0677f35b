"""The order in which an author would write terms and factors. An unevaluated sum or product keeps its own."""

from itertools import pairwise

import sympy as sp

from symbolic.model.nodes import Applied
from symbolic.model.variables import duration, n, t, x
from symbolic.quantities.notation.notated import Notated

_TIMES = (x, n, t, duration)

# The places in a product that a quantity may take. The others are in `_rank`.
WITH_CONSTANTS, WITH_PROBABILITIES, WITH_INTENSITIES = 2, 7, 8


class Terms(sp.Add):
    """An unevaluated sum that keeps its order even where that happens to be SymPy's own."""


class Factors(sp.Mul):
    """An unevaluated product that keeps its order."""


class QuotedIntegral(sp.Integral):
    """An integral that keeps its author's variable, even where that is also the name of a parameter."""


class QuotedSum(sp.Sum):
    """Likewise a sum."""


def is_arranged(expr: sp.Expr) -> bool:
    """Whether the arguments of a sum or product stand otherwise than SymPy would have put them."""
    args = expr.args[1:] if expr.args[0].is_Number else expr.args
    if isinstance(expr, Terms | Factors) or any(arg.is_Number or arg.func is expr.func for arg in args):
        return True
    return any(first.compare(second) > 0 for first, second in pairwise(args))


def verbatim(kind: type, *args: sp.Basic) -> sp.Expr:
    """An integral or a sum whose constructor has not rearranged its arguments."""
    node = sp.Expr.__new__(kind, *args)
    node.is_commutative = True
    return node


def kept(expr: sp.Basic) -> sp.Basic:
    """`expr` with its sums and products of quantities fixed in the order in which they stand."""
    if isinstance(expr, Applied) or not expr.has(Notated):
        return expr
    kind = Terms if expr.is_Add else Factors if expr.is_Mul else type(expr)
    if isinstance(expr, sp.Add | sp.Mul | sp.Rel | sp.Pow | sp.exp):
        return kind(*map(kept, expr.args), evaluate=False)
    if isinstance(expr, sp.Integral | sp.Sum):
        return verbatim(kind, kept(expr.function), *expr.limits)
    return expr


def goes_by_name(expr: sp.Basic) -> bool:
    """Whether this is a symbol, or a named part of a closed form."""
    return expr.is_Symbol or (hasattr(expr, "name") and not isinstance(expr, Applied | sp.Function))


def is_negative(term: sp.Expr) -> bool:
    """Whether a term is written with a minus sign."""
    if term.is_Mul:
        return sum(map(is_negative, term.args)) % 2 == 1
    return bool(term.is_Number and term.is_extended_negative)


def terms(total: sp.Expr) -> list[sp.Expr]:
    """Added terms before subtracted ones, simple before long: 1 - e^{-δt}, a + bc^x, x + t - 65."""
    if is_arranged(total):
        return list(total.args)
    coefficients = total.as_coefficients_dict()
    shared = coefficients.get(x, 0)
    later = [term for term, size in coefficients.items() if size == shared and _is_running(term)]
    if later and abs(shared) != 1:
        # SymPy has multiplied 0.146(x + t) out.
        rest = total - shared * x - shared * later[0]
        gathered = [Factors(shared, x + later[0], evaluate=False), *(terms(rest) if rest.is_Add else [rest])]
        return sorted(
            (term for term in gathered if term != 0), key=lambda term: (is_negative(term), not term.is_Number)
        )
    roots = {
        factor.base
        for term in total.args
        for factor in sp.Mul.make_args(term)
        if factor.is_Pow and factor.base.is_Dummy
    }
    if len(roots) == 1 and total.is_polynomial(*roots):
        (root,) = roots
        return sorted(total.args, key=lambda term: -term.as_coeff_exponent(root)[1] if term.has(root) else 0)
    is_time = any(term in _TIMES or isinstance(term, sp.Dummy) for term in total.args)

    def key(term: sp.Expr) -> tuple[object, ...]:
        core = term.as_coeff_Mul()[1]
        if term.is_Number:
            return is_negative(term), 2 if is_time else -1
        if core in _TIMES and is_time:
            return is_negative(term), 0, _TIMES.index(core)
        if isinstance(core, Notated):
            return is_negative(term), 1, 1, 0, _place(core)
        return is_negative(term), 1, int(core.has(Notated)), _size(core), ""

    return sorted(total.args, key=key)


def _is_running(expr: sp.Expr) -> bool:
    """Whether this is t, or looks like a variable of integration."""
    return expr.is_Dummy or (expr.is_Symbol and expr.name in ("t", "s", "u", "v", "w"))


def factors(product: sp.Expr) -> list[sp.Expr]:
    """Constants, times, functions, then probabilities before intensities and values."""
    if not product.is_Mul:
        return [product]
    if is_arranged(product):
        return [inner for factor in product.args for inner in factors(factor)]
    return sorted(product.args, key=_rank)


def _rank(factor: sp.Expr) -> tuple[int, str]:
    """Its place, and a text that orders those of one place.

    The places are: 0 numbers, 1 their roots, 2 constants, 3 times, 4 sums of these, 5 other functions, 6 logarithms
    and sums of functions, 7 probabilities, 8 intensities, 9 values, 10 sums of quantities, 11 integrals and cases.
    """
    base = factor.base if factor.is_Pow and factor.exp.is_Number else factor
    if base.is_Number:
        return 0 if factor.is_Number else 1, ""
    if goes_by_name(base):
        if base.name == "v" and not base.is_Symbol:  # the discount factor leads, as in v·p
            return WITH_CONSTANTS, ""
        return 3 if base in _TIMES or base.is_Dummy else WITH_CONSTANTS, base.name.lower()
    if isinstance(base, Notated):
        return base.factor_rank, f"{base.starts_later} {_place(base)}"
    if isinstance(base, sp.Integral | sp.Sum | sp.Derivative | sp.Piecewise):
        return 11, ""
    if base.is_Add:
        if {node.function for node in base.atoms(Notated)} == {"intensity"}:
            return WITH_INTENSITIES, ""
        return 10 if base.has(Applied) else 6 if base.has(sp.Function) else 4, ""
    if isinstance(base, Applied):
        return WITH_INTENSITIES, ""
    return 6 if isinstance(base, sp.log) else 5, ""


def _place(node: Notated) -> str:
    """Sorts quantities of one kind by the order of their states in the model."""
    states = [
        argument
        for argument in sp.flatten(node.arguments)
        if isinstance(argument, str) and argument in node.model.states
    ]
    return f"{node.function} {[f'{node.model.states.index(state):3}' for state in states]} {node}"


def _size(expr: sp.Basic) -> int:
    return 1 if isinstance(expr, Applied) or goes_by_name(expr) else 1 + sum(map(_size, expr.args))
