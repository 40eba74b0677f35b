"""Every quantity that a formula can name: the functions in this package that are marked `in_formulas`."""

import importlib
import pkgutil

import symbolic.quantities
from symbolic.quantities.signatures import REGISTERED, Signature


def _discovered() -> dict[str, Signature]:
    package = symbolic.quantities
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)
    return dict(sorted(REGISTERED.items()))


QUANTITIES = _discovered()
