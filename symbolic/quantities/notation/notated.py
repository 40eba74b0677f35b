"""What the printer knows of a quantity. It knows no particular one: each sets its own symbol."""

from collections.abc import Mapping
from typing import Any, ClassVar

import sympy as sp

from symbolic.model.model import Model
from symbolic.model.nodes import Applied


class Notated(Applied):
    """A node with an actuarial symbol. `Quantity` implements it, and says what its parts mean."""

    function: ClassVar[str]
    """Its name in formulas."""
    defaults: ClassVar[Mapping[sp.Symbol, sp.Expr]] = {}
    """Slots that do not stand for themselves when left out."""
    factor_rank: ClassVar[int] = 9
    """Its place among the factors of a product, on the scale of `order.factors`."""
    has_left_limit: ClassVar[bool] = False
    """Whether its limit from the left in t is written with t- in its symbol."""

    @property
    def model(self) -> Model:
        raise NotImplementedError

    @property
    def arguments(self) -> tuple[Any, ...]:
        raise NotImplementedError

    @property
    def slots(self) -> tuple[sp.Symbol, ...]:
        raise NotImplementedError

    @property
    def starts_later(self) -> bool:
        """Whether it has a `start`."""
        raise NotImplementedError

    @property
    def spelled_out(self) -> sp.Expr | None:
        """The formula that is printed in its place, if it has no symbol of its own."""
        return None

    def keywords(self) -> dict[str, Any]:
        raise NotImplementedError
