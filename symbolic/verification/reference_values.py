"""Values by the reference. The claims of a ledger meet the same points, and share what was solved there."""

import math
from collections.abc import Mapping, Sequence

import mpmath
import sympy as sp

from symbolic.errors import InputError
from symbolic.reference.evaluation import Estimate
from symbolic.reference.solutions import cached_evaluator


def precise_values(
    formulas: Sequence[sp.Expr], at: Mapping[str, sp.Expr], digits: int, keep: bool = True
) -> list[Estimate]:
    """It raises InputError where one has no finite value. Without `keep`, nothing is worth remembering."""
    with cached_evaluator(at, digits, seconds=math.inf, keep=keep) as value_of:
        estimates = [value_of(formula) for formula in formulas]
    if not all(mpmath.isfinite(estimate.value) and mpmath.isfinite(estimate.error) for estimate in estimates):
        raise InputError("a value is infinite")
    return estimates
