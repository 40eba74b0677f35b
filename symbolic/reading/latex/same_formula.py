"""Whether two formulas say the same by their form, judged by their values with stand-ins for the quantities."""

from collections.abc import Sequence
from functools import lru_cache
from hashlib import sha256
from itertools import product

import sympy as sp

from symbolic.model.calculus import substitute
from symbolic.model.nodes import Applied
from symbolic.quantities.lifetimes.status import Lifetime
from symbolic.quantities.node import Quantity
from symbolic.quantities.notation import conventions
from symbolic.quantities.probabilities import Probability
from symbolic.quantities.values import Endowment

_SPREADS = ((0, 1), (0, 40), (40, -40))
"""Where symbols are drawn: small, large, and large in the reverse order, so that each side of a min is met."""


@lru_cache(maxsize=256)
def surrogate(value: sp.Expr) -> sp.Expr:
    """`value` with an elementary function for each quantity, such that terms written alike stay equal."""

    def elementary(node: Applied) -> sp.Expr:
        if isinstance(node, Lifetime):
            return sp.Symbol(str(node))
        if not isinstance(node, Quantity):
            return _generic_function(node.args[0].digest, node.values)
        keywords = {slot.name.lstrip("_"): given for slot, given in node.bindings.items()}
        start = keywords.pop("start", sp.S.Zero)
        name = f"{node.function}{node.arguments}{node.subject.settings}"
        if not isinstance(node, Probability | Endowment):
            return _generic_function(name, [start, *keywords.values()])
        span = keywords.pop("t" if isinstance(node, Probability) else "n") - start
        if conventions.depends_on_age_alone(node.model):
            keywords["x"], start = keywords["x"] + start, sp.S.Zero
        at_once = sp.Integer(node.arguments[0] in node.arguments[1])  # so that ₀p_x is 1
        return at_once + span * _generic_function(name, [start, span, *keywords.values()])

    return value.replace(lambda node: isinstance(node, Applied), elementary)


def _generic_function(name: str, values: Sequence[sp.Expr]) -> sp.Expr:
    """A positive function of `values` that has no identity in common with that of another name."""
    finite = (sp.S.NegativeOne if value.has(sp.oo) else value for value in values)
    return 2 + sp.sin(
        _arbitrary(name) + sum(_arbitrary(f"{name}{k}") * value for k, value in enumerate(finite))
    )


def _arbitrary(name: str) -> sp.Float:
    """A number between 1 and 2 that depends on the name alone."""
    return sp.Float(1 + int(sha256(name.encode()).hexdigest()[:8], 16) / 2**32, 30)


def are_alike(first: sp.Expr, second: sp.Expr) -> bool:
    """Whether two surrogates agree to 20 digits at a few points."""
    if first == second:
        return True
    symbols = first.free_symbols | second.free_symbols
    for draw, (origin, spread) in product(range(2), _SPREADS):
        at = {symbol: origin + spread * (_arbitrary(f"{symbol} {draw}") - 1) for symbol in symbols}
        one, other = (substitute(side, at).evalf(30) for side in (first, second))
        if not (one.is_finite and other.is_finite and one.is_Number and other.is_Number):
            return False
        if abs(one - other) > 1e-20 * abs(one):
            return False
    return True


def vanishes(value: sp.Expr) -> bool:
    """Whether a formula is 0 by its form, as ₀q_x is."""
    return are_alike(1 + surrogate(value), sp.S.One)
