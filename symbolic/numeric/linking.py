"""The names that generated source may use, and the running of that source.

Source names its kernels but never says where they are, so a pickled function holds no private path. These
names and their signatures are therefore a file format: change one, and `FORMAT` rises and the old form gets
an adapter, as in `first_release`.
"""

import re
from collections.abc import Iterable
from functools import lru_cache
from importlib import import_module
from itertools import groupby
from typing import Any

import numpy as np

FORMAT = 1
CLOSED_FORM = "_closed_form"
"""The name of a module's function, if that is an elementary formula."""

NATIVE_UNASKED = "\n    always=False,\n"
ALWAYS_NATIVE = "\n    always=True,\n"
"""The last line of each native kernel's arguments. No text of a user's can stand on a line of its own."""

_KERNEL_MODULES = {
    "calling": ("Inputs", "caution", "checked", "require"),
    "choices": ("choice_codes",),
    "constant_rates": ("constant_claims", "constant_dates", "constant_endowment", "constant_flow"),
    "exposures": ("StepExposure", "TableExposure"),
    "frequencies": ("PerFrequency",),
    "markov.age_annuities": ("AnnuitiesByAge",),
    "markov.age_probabilities": ("AgeProbabilities",),
    "markov.chains": ("Chain", "Jump", "Slopes"),
    "markov.portfolios": ("MarkovValue",),
    "population.ode": ("Shares",),
    "population.values": ("PopulationValue",),
    "quadrature": ("definite_integral", "definite_sum"),
    "roots": ("Break",),
    "routes": ("branch", "first_that_serves", "once_each", "spectral_radius", "trusted", "with_fallback"),
    "schedule": ("Cash", "rounding_error", "whole_periods"),
    "semi_markov.description": ("SpellFormula", "SpellModel", "SpellState"),
    "semi_markov.portfolio": ("SpellPortfolio",),
    "special": (
        "complementary_error_function",
        "date_sum",
        "error_function",
        "exponential_convolution",
        "gaussian_integral",
        "gompertz_integral",
        "log_erfc",
        "power_integral",
        "root_series",
        "scaled_erfc",
        "upper_gamma",
    ),
    "survival_sums": ("SurvivalSum",),
    "tables": ("Generations", "StepTable", "Table"),
    "thiele.premiums": ("balancing_premium",),
    "thiele.system": ("BackwardSystem", "ReserveSpan"),
    "thiele.values": ("BackwardValue",),
}
_NATIVE_MODULES = {
    "closed_forms": ("NativeFormula",),
    "recipe": ("Due", "Move", "Recipe"),
    "values": ("NativeValue",),
}
KERNELS = {
    name: f"symbolic.numeric.{package}.{module}"
    for package, modules in (("kernels", _KERNEL_MODULES), ("native", _NATIVE_MODULES))
    for module, names in modules.items()
    for name in names
}


def kernels_in(source: str) -> list[str]:
    """The kernels that `source` may use."""
    return sorted(KERNELS.keys() & set(re.findall(r"\w+", source)))


def import_lines(names: Iterable[str]) -> str:
    modules = groupby(sorted(names, key=KERNELS.__getitem__), KERNELS.__getitem__)
    return "\n".join(
        ["import numpy as np", *(f"from {module} import {', '.join(used)}" for module, used in modules)]
    )


@lru_cache(maxsize=64)
def loaded(source: str, version: int = FORMAT) -> dict[str, Any]:
    """What the source defines. Cached, so that a worker that gets it with each partition keeps its set-up."""
    namespace = {name: getattr(import_module(KERNELS[name]), name) for name in kernels_in(source)}
    if version == 0:
        from symbolic.numeric.first_release import ADAPTERS

        namespace |= ADAPTERS
    namespace |= {"__name__": __name__, "np": np}
    exec(compile(source, "<lambdify>", "exec"), namespace)
    return namespace
