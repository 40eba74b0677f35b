"""Arguments given as NAME=VALUE."""

from collections.abc import Iterable

import sympy as sp

from symbolic.errors import InputError, located, suggestion
from symbolic.model.model import Model
from symbolic.model.variables import VARIABLES
from symbolic.names import canonical_name
from symbolic.reading.formulas import read_formula
from symbolic.reading.scope import Scope


def read_arguments(pairs: Iterable[str], model: Model) -> dict[str, sp.Expr]:
    """Exact numbers by name. A value may be a formula, such as `1/12` or `65 - x`, of those before it."""
    known, found = [*map(str, VARIABLES), *model.parameters], dict[str, sp.Expr]()
    for pair in pairs:
        with located(f"argument {pair!r}"):
            key, sign, formula = pair.partition("=")
            name = canonical_name(key.strip())
            if not sign:
                raise InputError("expected NAME=VALUE, such as x=60")
            if name not in known:
                hint = "; the age at issue is x" if name == "age" else suggestion(name, known)
                raise InputError(f"unknown name {name!r}{hint}")
            if name in found:
                raise InputError(f"{name} is given twice")
            if name in model.parameters and model.parameters[name].choices:
                found[name] = model.parameters[name].choice(formula.strip().strip("'\""))
                continue
            found[name] = read_formula(formula, Scope(found))
            if not found[name].is_number:
                raise InputError("the value must be a number")
    return found


def read_headings(pairs: Iterable[str]) -> dict[str, str]:
    """The heading of each argument's column, from NAME=HEADING."""
    found = {}
    for pair in pairs:
        name, _, heading = map(str.strip, pair.partition("="))
        if not heading or name in found:
            raise InputError(f"--read {pair!r}: expected NAME=HEADING, such as x=Age, once for each name")
        found[name] = heading
    return found
