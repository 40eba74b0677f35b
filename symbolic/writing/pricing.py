"""`export`: pricing functions as a file that stands alone, in the language that its ending names."""

import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import sympy as sp

from symbolic.errors import InputError, InputWarning
from symbolic.model.model import Model
from symbolic.numeric.export import pricing_source
from symbolic.precision import DOUBLE_DIGITS, working_precision
from symbolic.quantities.standard import named_quantities
from symbolic.writing.output import check_folder, write_files

_PYTHON = (".py", ".pyw", "")


@working_precision(DOUBLE_DIGITS)
def export(quantities: Model | Mapping[str, sp.Expr], path: str | PathLike[str]) -> None:
    """Write pricing functions to a file that runs without this package: Python, C, R or an Excel workbook.

    A `.py` file takes any quantity, and needs NumPy and SciPy. A `.c`, `.R` or `.xlsx` file takes those with a closed
    or a commutation form. It holds their formulas, their tables, and test values from the reference, and gives no
    number where it cannot vouch for a relative error of 1e-10.

    Args:
        quantities: The quantities by the names of their functions, or a model for its own. Those of a model that
            the file cannot take are left out, with a warning.
        path: The file. Its ending, in any case of letters, chooses the language.

    Raises:
        InputError: If the ending is none of these, or the file cannot take a quantity. Nothing is then written.

    Examples:
        >>> from pathlib import Path
        >>> from symbolic import Model, annuity, export
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> export({"pension": annuity(model, "alive", "alive")}, "pension.c")
        >>> "double pension(double n, const char **cause);" in Path("pension.c").read_text()
        True
    """
    if not isinstance(quantities, Model | Mapping):
        raise InputError("export takes a model or a mapping of function names to quantities, then a path")
    target = Path(path)
    ending = target.suffix.lower()
    named = named_quantities(quantities) if isinstance(quantities, Model) else quantities
    if ending in _PYTHON:
        contents = pricing_source(named).encode("utf-8", "replace")
    else:
        from symbolic.writing.exports.files import PRINTERS, exported

        if ending not in PRINTERS:
            raise InputError(f"{path}: export writes .py, .c, .R or .xlsx files, not {target.suffix}")
        check_folder(target.parent)
        contents = exported(named, ending, may_leave_out=isinstance(quantities, Model))
    write_files(target.parent, {target.name: contents})
    if not ending:
        message = (
            f"{path} has no ending, so it is written in Python; .c, .R or .xlsx chooses another language"
        )
        warnings.warn(message, InputWarning, stacklevel=3)
