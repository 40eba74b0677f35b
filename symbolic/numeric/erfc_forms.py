"""Formulas in the error function, rewritten so that they keep their digits far out in a tail.

A hazard such as exp(-z²)/erfc(z) is 0/0 in floats from z = 27 on, and 1 - erf(z) has no digits from z = 6.
"""

import sympy as sp

from symbolic.model.functions import NormalHazard


class Erfc(sp.Function):
    """erfc(z). SymPy's own would turn erfc(-z) into 2 - erfc(z)."""


class ScaledErfc(sp.Function):
    """exp(z²)·erfc(z)."""


class LogErfc(sp.Function):
    """log(erfc(z))."""


def stable_tails(formula: sp.Basic) -> sp.Basic:
    """An equal formula for evaluation alone: its new nodes have no derivatives."""
    if not formula.has(sp.erf, sp.erfc, NormalHazard):
        return formula
    if isinstance(formula, sp.Integral | sp.Sum) or formula.is_number:
        return formula  # an integrand is printed as a formula of its own, after its breaks are found
    parts = [stable_tails(part) for part in formula.args]
    if isinstance(formula, sp.erfc):
        return Erfc(*parts)
    if isinstance(formula, NormalHazard):
        return sp.sqrt(2 / sp.pi) / ScaledErfc(parts[0] / sp.sqrt(2))
    if isinstance(formula, sp.Piecewise | sp.Rel | sp.Min | sp.Max):
        return formula.func(*parts, evaluate=False)
    node = formula.func(*parts)
    if node.is_Add:
        return _complemented(node)
    if node.is_Mul:
        return _cancelled(node)
    if isinstance(node, sp.log) and node.args[0].has(Erfc):
        factor, tail = node.args[0].as_coeff_Mul()
        if factor > 0 and isinstance(tail, Erfc):
            return sp.log(factor) + LogErfc(*tail.args)
    return node


def _complemented(total: sp.Expr) -> sp.Expr:
    """c·(1 ∓ erf(z)) is c·erfc(±z), and c·(2 - erfc(z)) is c·erfc(-z)."""
    constant, terms = total.as_coeff_add()
    for term in terms:
        factor, function = term.as_coeff_Mul()
        if isinstance(function, sp.erf) and abs(factor) == abs(constant):
            return total - constant - term + constant * Erfc(-factor / constant * function.args[0])
        if isinstance(function, Erfc) and constant == -2 * factor:
            return total - constant - term - factor * Erfc(-function.args[0])
    return total


def _cancelled(product: sp.Expr) -> sp.Expr:
    """Merge a division by erfc(z) with the exponential that it divides."""
    factors = [factor.as_base_exp() for factor in product.args]
    tails = [(base, power) for base, power in factors if isinstance(base, Erfc) and power.is_negative]
    exponents = [power for base, power in factors if base is sp.E and not power.is_number]
    if not tails or not exponents:
        return product
    rest = sp.Mul(
        *(
            base**power
            for base, power in factors
            if (base, power) not in tails and not (base is sp.E and power in exponents)
        )
    )
    left = sp.expand(sp.Add(*exponents) - sp.Add(*(power * base.args[0] ** 2 for base, power in tails)))
    if not left.free_symbols:
        return rest * sp.exp(left) * sp.Mul(*(ScaledErfc(*base.args) ** power for base, power in tails))
    return rest * sp.exp(sp.Add(*exponents, *(power * LogErfc(*base.args) for base, power in tails)))
