"""Multi-state insurance mathematics: one noun, the quantity, and five verbs.

The names listed here are the public interface. Everything in the subpackages is private.
Each is imported when first used, so that unpickling a compiled function does not load SymPy.
"""

from importlib import import_module
from typing import Any

_EXPORTS = {
    "errors": ("InputError",),
    "model.variables": ("x", "t", "n", "age", "duration", "delta"),
    "model.model": ("Model", "abstract"),
    "model.tables": ("LifeTable",),
    "quantities.probabilities": ("intensity", "p", "stay", "share"),
    "quantities.values": (
        *("annuity", "insurance", "endowment", "apv"),
        *("epv", "premium", "reserve", "moment", "variance"),
    ),
    "quantities.commutation": (
        *("lx", "dx", "Dx", "Nx", "Sx", "Cx", "Mx", "Rx"),
        *("life_expectancy", "curtate_expectancy"),
    ),
    "quantities.sickness": (
        *("entry_rate", "first_entry", "first_entry_density", "expected_time"),
        *("unbroken_annuity", "unbroken_reserve", "mean_term_annuity"),
    ),
    "quantities.epidemics": ("R0", "disease_free"),
    "quantities.conditional": ("happens", "route", "mean_age", "mean_time"),
    "quantities.mixtures": (
        *("in_group", "group_share", "aggregate_intensity"),
        *("mixed", "loading", "adverse_selection"),
    ),
    "reading.tables.files": ("read_table",),
    "writing.policies": ("value_policies",),
    "writing.pricing": ("export",),
    "writing.document": ("document",),
    "equations.kolmogorov": (
        *("kolmogorov_forward", "kolmogorov_backward"),
        *("occupancy", "chapman_kolmogorov", "integral_form"),
    ),
    "equations.thiele": ("thiele", "thiele_recursion"),
    "equations.moments": ("norberg", "hattendorff"),
    "equations.population": ("population_equations",),
    "equations.identities": ("identities", "express"),
    "equations.overview": ("systems",),
    "reference.evaluation": ("evaluate",),
    "closed_forms.derive": ("derive",),
    "numeric.compiled": ("lambdify",),
    "verification.validation": ("validate",),
    "verification.verify": ("verify", "verify_all"),
    "reading.formulas": ("parse",),
    "reading.latex": ("parse_latex",),
    "reading.models": ("load", "loads"),
    "reading.claims": ("load_claims",),
    "writing.latex": ("latex",),
    "writing.notebook": ("html", "diagram"),
}
_MODULES = {"laws": "model.laws", "estimation": "estimation"}
_HOMES = {name: home for home, names in _EXPORTS.items() for name in names}
__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"symbolic.{_MODULES[name]}")
    if name not in _HOMES:
        raise AttributeError(f"module 'symbolic' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"symbolic.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
