"""Sums and integrals that end at the limiting age ω, as ones without end.

Nobody lives to ω. So a range may be carried on for ever if all that this adds is 0, and the statement is then
about any mortality.
"""

import sympy as sp

from symbolic.model.calculus import substitute
from symbolic.model.variables import n, t, x
from symbolic.quantities.node import Quantity, option

OMEGA = sp.Symbol("omega")

_COUNTS_OF_LIVES = ("lx", "dx", "Dx", "Nx", "Sx", "Cx", "Mx", "Rx")


def without_limiting_age(link: sp.Rel) -> sp.Rel | None:
    """The link with each such range carried on. None if ω is left in it."""
    sides = [
        side.replace(lambda node: isinstance(node, sp.Sum | sp.Integral), _extended_to_infinity)
        for side in link.args
    ]
    return None if any(OMEGA in side.free_symbols for side in sides) else link.func(*sides, evaluate=False)


def _extended_to_infinity(total: sp.Sum | sp.Integral) -> sp.Expr:
    """The sum or integral up to infinity, if every term beyond ω is 0; else unchanged."""
    *inner, (variable, low, high) = total.limits
    if inner or OMEGA not in high.free_symbols:
        return total
    beyond = sp.Dummy("beyond", nonnegative=True)
    first_added = high + 1 if isinstance(total, sp.Sum) else high
    term = substitute(total.function, {variable: first_added + beyond})
    known = {node: value for node in term.atoms(Quantity) if (value := _beyond_omega(node)) is not None}
    return (
        total.func(total.function, (variable, low, sp.oo)) if sp.expand(term.xreplace(known)) == 0 else total
    )


def _beyond_omega(node: Quantity) -> sp.Expr | None:
    """The value of a quantity that looks to an age of ω or more."""
    at = node.bindings

    def is_beyond(time: sp.Expr | None) -> bool:
        return time is not None and x in at and bool(sp.expand(at[x] + time - OMEGA).is_nonnegative)

    if node.function == "p" and is_beyond(at.get(t)):
        return sp.S.Zero if node.arguments[0] in node.arguments[1] else sp.S.One
    is_pure = node.function == "endowment" and node.arguments[0] in node.arguments[1] and is_beyond(at.get(n))
    is_deferred = node.function in ("annuity", "insurance") and is_beyond(at.get(option("start")))
    is_count = node.function in _COUNTS_OF_LIVES and is_beyond(sp.S.Zero)
    return sp.S.Zero if is_pure or is_deferred or is_count else None
