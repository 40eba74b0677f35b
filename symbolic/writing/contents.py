"""Everything that `thiele derive` finds out about a model, for the writers to set."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import sympy as sp

from symbolic.closed_forms.derivation import Derivation
from symbolic.closed_forms.derive import derive
from symbolic.equations.overview import systems
from symbolic.equations.system import System
from symbolic.errors import InputError, located, suggestion
from symbolic.model.model import Model
from symbolic.model.nodes import AbstractRate
from symbolic.quantities.lowering import lower
from symbolic.quantities.standard import named_quantities
from symbolic.quantities.valuation import Expectation
from symbolic.verification.validation import validate
from symbolic.verification.validation_results import Validation

_VALIDATION_SECONDS = 12
"""Shared among the quantities. `validate` takes longer over one that it has compared at few points."""
_MOST_SECONDS_EACH = 4  # so that a model with one quantity does not use up the whole allowance


@dataclass(frozen=True)
class Contents:
    """Derivations and validations go by the quantity's name. One with an abstract intensity has no validation."""

    model: Model
    systems: tuple[System, ...]
    derivations: dict[str, Derivation]
    validations: dict[str, Validation]

    @property
    def computable(self) -> dict[str, sp.Expr]:
        return {name: self.derivations[name].quantity for name in self.validations}

    def validation_json(self) -> str:
        records = {name: validation.as_json() for name, validation in self.validations.items()}
        return json.dumps(records, indent=2, ensure_ascii=False) + "\n"


def gather(
    model: Model,
    *,
    laws: bool = False,
    only: Sequence[str] = (),
    progress: Callable[[int, int, str], None] | None = None,
) -> Contents:
    """Build the equations, then derive and validate each quantity, or `only` those of some names."""
    quantities, report = named_quantities(model), progress or (lambda *_: None)
    for name in only:
        if name not in quantities:
            raise InputError(f"there is no quantity {name!r}{suggestion(name, quantities)}")
    quantities = {name: quantities[name] for name in only or quantities}
    report(0, len(quantities), "equations")
    contents = Contents(model, tuple(systems(model, laws=laws)), {}, {})
    seconds = min(_MOST_SECONDS_EACH, _VALIDATION_SECONDS / len(quantities))
    for done, (name, expr) in enumerate(quantities.items()):
        with located(f"quantity {name}"):
            report(done, len(quantities), f"deriving {name}")
            contents.derivations[name] = derivation = derive(expr)
            if not _is_abstract(expr):
                report(done, len(quantities), f"validating {name}")
                # It is for pricing.py, which has no native code.
                contents.validations[name] = validate(
                    expr, derivation=derivation, seconds=seconds, backend="numpy"
                )
    return contents


def _is_abstract(expr: sp.Expr) -> bool:
    lowered = lower(expr)
    formulas = (formula for node in lowered.atoms(Expectation) for formula in node.valuation.formulas())
    return any(formula.has(AbstractRate) for formula in (lowered, *formulas))
