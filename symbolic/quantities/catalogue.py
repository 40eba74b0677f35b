"""The quantities that a formula can name, and what their positional arguments are."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from symbolic.quantities import probabilities, values


@dataclass(frozen=True)
class Signature:
    """`build` takes the model, then a value for each of `arguments`; the first `required` must be given.

    An argument is a "state", "states", "contract" or "transition", all read as names, or a "formula".
    """

    build: Callable[..., sp.Expr]
    arguments: tuple[str, ...]
    required: int


QUANTITIES = {
    signature.build.__name__: signature
    for signature in (
        Signature(probabilities.intensity, ("state", "state"), 1),
        Signature(probabilities.p, ("state", "states"), 2),
        Signature(probabilities.stay, ("state",), 1),
        Signature(probabilities.share, ("states",), 1),
        Signature(values.annuity, ("state", "states"), 2),
        Signature(values.insurance, ("state", "states"), 2),
        Signature(values.endowment, ("state", "states"), 2),
        Signature(values.apv, ("states",), 1),
        Signature(values.epv, ("contract", "state"), 1),
        Signature(values.premium, ("contract", "state"), 1),
        Signature(values.reserve, ("contract", "state"), 1),
        Signature(values.moment, ("contract", "state", "formula"), 3),
        Signature(values.variance, ("contract", "state"), 2),
    )
}
