"""What the formula of an intensity shows at a glance: its terms, its poles, and when it closes a state."""

from functools import lru_cache

import sympy as sp

from symbolic.model.nodes import Differentiable
from symbolic.model.steps import StepValue
from symbolic.model.tables import TableForce
from symbolic.model.variables import duration, t
from symbolic.verification.proofs.convergence import is_locally_bounded
from symbolic.verification.proofs.effort import Effort, Exhausted
from symbolic.verification.proofs.forms import Forms
from symbolic.verification.proofs.life_nodes import RATES, Law, Rate
from symbolic.verification.proofs.life_tables import closing_age
from symbolic.verification.proofs.nodes import CLOCK, free
from symbolic.verification.proofs.polynomials import Poly
from symbolic.verification.proofs.scope import Setting
from symbolic.verification.proofs.sign_sets import POSITIVE

RUNNING = frozenset({t, duration})
_ROW = sp.Symbol("_row")
_GLANCE = 5000
"""The steps allowed for a look at one intensity: about a third of a second."""


@lru_cache(1024)
def looks_bounded(formula: sp.Expr) -> bool:
    """Whether it has no pole while x and its parameters are positive. This guides a reading, and proves nothing."""
    forms = Forms(Setting(effort=Effort(_GLANCE)))
    for symbol in sorted(free(formula) - RUNNING, key=str):
        forms.facts.record(Poly.atom(symbol), POSITIVE)
    try:
        return is_locally_bounded(forms, formula, (t, duration))
    except Exhausted:
        return False


def stepped(node: StepValue, values: list[sp.Expr]) -> sp.Expr:
    """A step function as any bounded one: the difference of two non-negative ones, if it is a yield curve."""
    formula = node.func(node.args[0], *(CLOCK, _ROW)[: len(values)])
    if node.steps.kind in ("duration", "probability", "share"):
        return Rate.of(Law(formula, sp.S.One), *values)
    above, below = (sp.Max(sign * formula, 0, evaluate=False) for sign in (1, -1))
    return Rate.of(Law(above, sp.S.One), *values) - Rate.of(Law(below, sp.S.One), *values)


def scaled_terms(rate: sp.Expr) -> list[sp.Expr]:
    """A formula as a sum, with its constant factors multiplied in."""
    if isinstance(rate, sp.Add):
        return [part for arg in rate.args for part in scaled_terms(arg)]
    scale, shape = rate.as_independent(*RUNNING, as_Add=False)
    return [scale * part for part in scaled_terms(shape)] if isinstance(shape, sp.Add) else [rate]


def is_plainly_positive(shape: sp.Expr) -> bool:
    """Whether a function of time is not negative wherever it has a value."""
    return all(
        factor == 1
        or isinstance(factor, sp.exp)
        or (type(factor) in RATES and not factor.partials)
        or (isinstance(factor, sp.Pow) and free(factor.base).isdisjoint(RUNNING) and _is_steady(factor.exp))
        for factor in sp.Mul.make_args(shape)
    )


def _is_steady(exponent: sp.Expr) -> bool:
    """Whether it passes through fractions as time runs, so that a negative base would leave no value."""
    if not exponent.is_polynomial(*RUNNING):
        return False
    # A slope that holds a parameter may be 0, which does no harm if the power is then 1.
    is_nil_at_start = exponent.xreplace(dict.fromkeys(RUNNING, sp.S.Zero)) == 0
    return is_nil_at_start or any((slope := exponent.diff(time)).is_Number and slope != 0 for time in RUNNING)


def simple_pole(rate: sp.Expr) -> sp.Expr | None:
    """For an intensity c/(w - t) with a positive number c: w - t."""
    scale, rest = rate.as_coeff_Mul()
    if isinstance(rest, sp.Pow) and rest.exp == -1 and rest.base.is_polynomial(t):
        gap = rest.base * sp.sign(scale)
        if (slope := gap.diff(t)).is_Number and slope < 0:
            return gap
    return None


def time_left(rate: sp.Expr) -> sp.Expr | None:
    """What must be positive for a life to start: the time until de Moivre's law or a table closes its state."""
    scale, force = rate.as_coeff_Mul()
    if type(force) is TableForce and scale > 0 and (closing := closing_age(force)) is not None:
        return closing - force.age if t not in free(force.age - t) else None
    return simple_pole(rate)


def ends_every_life(rate: Differentiable) -> bool:
    """Whether no life can start past its pole: under de Moivre's law, or any formula of a table that closes."""
    formula = rate.law.formula.xreplace({CLOCK: t}) if type(rate) is Rate else rate
    has_table = any(closing_age(force) is not None for force in formula.atoms(TableForce))
    return simple_pole(formula) is not None or (has_table and not formula.has(sp.Piecewise))
