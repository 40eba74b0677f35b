"""The bundled papers: one package each, with its models and claims as files.

Each package offers `model` (its first), `models` by name, `claims`, `corrected` (each erratum by the
printed number), and every name in its models' [quantities] as a compiled function.
"""

import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from symbolic.errors import InputError, suggestion

PAPERS = ("alzheimer-ltc", "critical-illness", "sickness", "unisex-tables", "sliar")


def model_path(reference: str) -> Path:
    """The file of `PAPER:NAME`, or of a paper's first model."""
    paper, _, name = reference.partition(":")
    names = _package(paper).MODELS
    if name and name.replace("-", "_") not in (known.replace("-", "_") for known in names):
        raise InputError(f"{paper} has no model {name!r}{suggestion(name, names)}")
    chosen = next(known for known in names if not name or known.replace("-", "_") == name.replace("-", "_"))
    return claims_path(paper).with_name(f"{chosen}.toml")


def claims_path(paper: str) -> Path:
    """A paper's ledger."""
    return Path(_package(paper).__file__).with_name("claims.toml")


def _package(paper: str) -> Any:
    return import_module(f"{__name__}.{paper.replace('-', '_')}")


def offered(package: str, models: Sequence[str]) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A paper's `__getattr__` and `__dir__`. Nothing is read or compiled until it is asked for."""
    import symbolic

    module, paper = sys.modules[package], package.rpartition(".")[2]
    fixed: dict[str, Callable[[], Any]] = {
        "models": lambda: {name: symbolic.load(model_path(f"{paper}:{name}")) for name in models},
        "model": lambda: symbolic.load(model_path(paper)),
        "claims": lambda: symbolic.load_claims(claims_path(paper)),
        "corrected": lambda: {
            claim.id: claim.erratum for claim in module.claims if claim.erratum is not None
        },
    }

    def quantities() -> dict[str, Any]:
        return {
            name: quantity
            for model in reversed(module.models.values())
            for name, quantity in model.quantities.items()
        }

    def attribute(name: str) -> Any:
        if name.startswith("_") or (name not in fixed and name not in quantities()):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = fixed[name]() if name in fixed else symbolic.lambdify(quantities()[name])
        setattr(module, name, value)
        return value

    return attribute, lambda: sorted([*fixed, *quantities()])
