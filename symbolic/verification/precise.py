"""Values by the reference. The claims of a ledger meet the same points, and share what was solved there."""

import math
from collections.abc import Mapping, Sequence

import mpmath
import sympy as sp

from symbolic.errors import InputError
from symbolic.reference.evaluation import Estimate, Evaluator

_MOST_EVALUATORS = 24
_EVALUATORS: dict[object, Evaluator] = {}


def precise_values(
    formulas: Sequence[sp.Expr], at: Mapping[str, sp.Expr], digits: int, keep: bool = True
) -> list[Estimate]:
    """It raises InputError where one has no finite value. Without `keep`, nothing is worth remembering."""
    key = (frozenset(at.items()), digits)
    # It is put back only after a clean run, since a time limit can stop a solution in the middle of a step.
    value_of = _EVALUATORS.pop(key, None) or Evaluator(at, digits, seconds=math.inf)
    found = [value_of(each) for each in formulas]
    if keep:
        _EVALUATORS[key] = value_of
        for oldest in list(_EVALUATORS)[:-_MOST_EVALUATORS]:
            _EVALUATORS.pop(oldest, None)
    if not all(mpmath.isfinite(each.value) and mpmath.isfinite(each.error) for each in found):
        raise InputError("a value is infinite")
    return found
