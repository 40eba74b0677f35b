"""Everything that `thiele derive` finds out about a model, for the writers to set."""

from dataclasses import dataclass

from symbolic.closed_forms.derivation import Derivation
from symbolic.equations.system import System
from symbolic.model.model import Model
from symbolic.verification.validation import Validation


@dataclass(frozen=True)
class Contents:
    """Derivations and validations go by the quantity's name. One without a number has no validation."""

    model: Model
    systems: tuple[System, ...]
    derivations: dict[str, Derivation]
    validations: dict[str, Validation]
