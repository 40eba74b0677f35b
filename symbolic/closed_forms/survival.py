"""Computing the survival factors exp(-∫μ) of an integral form, where μ comes from a life table."""

import sympy as sp

from symbolic.model.calculus import substitute
from symbolic.model.contracts import Payment
from symbolic.model.graph import Transition
from symbolic.model.tables import TableForce
from symbolic.model.variables import duration, t
from symbolic.quantities.valuation import Expectation, Valuation

_SINCE, _UNTIL = sp.Symbol("_time"), sp.Symbol("_end")
_LAST_MOMENT = sp.Rational(2, 10**9)
"""Years. A time that is closer to a date than half of this is that date."""


def table_ends(rate: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    """The values of `variable` at which the life tables in a rate end with a q of 1."""
    ends = []
    for force in (factor for term in sp.Add.make_args(rate) for factor in sp.Mul.make_args(term)):
        if isinstance(force, TableForce) and not (age := force.age - variable).has(variable):
            first_age, rates = force.table.column()
            if rates[-1] == 1:
                ends.append(first_age + len(rates) - age)
    return ends


def with_table_survival(node: sp.Basic) -> sp.Basic:
    """An exponential with each -∫μ of a table taken out as a probability. Any other node stays.

    In a table's last year μ has a pole. No quadrature can follow it there, but the probability is plainly 0.
    """
    if not isinstance(node, sp.exp):
        return node
    exponent, factors = [], []
    for term in sp.Add.make_args(node.args[0]):
        multiple, integral = term.as_coeff_Mul()
        if not (multiple < 0 and isinstance(integral, sp.Integral) and len(integral.limits) == 1):
            exponent.append(term)
            continue
        tabulated, others = sp.sift(sp.Add.make_args(integral.function), _is_tabulated, binary=True)
        if others:
            exponent.append(multiple * sp.Integral(sp.Add(*others), *integral.limits))
        if tabulated:
            factors.append(_survival(-multiple * sp.Add(*tabulated), *integral.limits[0]))
    return sp.Mul(sp.exp(sp.Add(*exponent)), *factors) if factors else node


def _is_tabulated(rate: sp.Expr) -> bool:
    is_force = any(
        isinstance(factor, TableForce) and not factor.partials for factor in sp.Mul.make_args(rate)
    )
    return is_force and not rate.could_extract_minus_sign()


def _survival(rate: sp.Expr, variable: sp.Symbol, since: sp.Expr, until: sp.Expr) -> sp.Expr:
    # In a valuation, t and duration run; here they are fixed, like the variables of outer integrals.
    outer = sorted(
        (symbol for symbol in rate.free_symbols - {variable} if symbol.is_Dummy or symbol in (t, duration)),
        key=str,
    )
    slots = {symbol: sp.Symbol(f"_fixed{k}") for k, symbol in enumerate(outer)}
    leaving = Transition("alive", "dead", substitute(rate, {**slots, variable: t}))
    alive = Payment("endowment", ("alive",), end=_UNTIL)
    valuation = Valuation(("alive",), (leaving,), "alive", (alive,), _SINCE, sp.S.Zero, sp.S.Zero)
    if since != 0:  # a quadrature may read its integrand at the very end of a table, where no life can start
        since = sp.Min(since, *(end - _LAST_MOMENT for end in table_ends(rate, variable)), evaluate=False)
    values = {_SINCE: since, _UNTIL: until} | {slot: symbol for symbol, slot in slots.items()}
    return Expectation.of(valuation, *(values.get(slot, slot) for slot in valuation.slots))
