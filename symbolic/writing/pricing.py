"""`export`: pricing functions as a file that stands alone."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.model import Model
from symbolic.numeric.export import pricing_source
from symbolic.precision import DOUBLE_DIGITS, working_precision
from symbolic.quantities.standard import named_quantities
from symbolic.writing.output import write_texts


@working_precision(DOUBLE_DIGITS)
def export(quantities: Model | Mapping[str, sp.Expr], path: str | PathLike[str]) -> None:
    """Write a module that needs only NumPy and SciPy, with a function for each quantity, or each of a model's."""
    if not isinstance(quantities, Model | Mapping):
        raise InputError("export takes a model or a mapping of function names to quantities, then a path")
    named = named_quantities(quantities) if isinstance(quantities, Model) else quantities
    write_texts(Path(path).parent, {Path(path).name: pricing_source(named)})
