"""The complete and the curtate expectation of life."""

from __future__ import annotations

from typing import Any, ClassVar

import sympy as sp
from sympy import Expr

from symbolic.errors import InputError
from symbolic.model.aliases import State, States
from symbolic.model.contracts import find_states
from symbolic.model.model import Model
from symbolic.model.variables import duration, n, x
from symbolic.quantities.node import Quantity, Subject
from symbolic.quantities.notation.halo import Halo
from symbolic.quantities.notation.setter import Setter
from symbolic.quantities.signatures import in_formulas, stated
from symbolic.quantities.values import annuity


class LifeExpectancy(Quantity):
    """Arguments: the starting state, and a tuple of the states that count, None for all that can be left."""

    function = "life_expectancy"
    letter: ClassVar[str] = r"\mathring{e}"
    variables = (x, n)
    defaults: ClassVar = {n: sp.oo}
    timing: ClassVar[dict[str, Any]] = {}
    """The options of its annuity."""

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        model, (state, counted) = subject.model, subject.arguments
        living = counted or [name for name in model.states if model.exits(name)]
        return annuity(model, state, list(living), force_of_interest=0, **cls.timing)

    def requirements(self) -> list[tuple[sp.Expr, str]]:
        """None but those of its annuity, which knows whether x matters at all."""
        return []

    def symbol(self, setter: Setter) -> Halo:
        return setter.in_life_table(self.letter, setter.issue_age(), setter.slot(n))


class CurtateExpectancy(LifeExpectancy):
    function = "curtate_expectancy"
    letter = "e"
    timing: ClassVar = {"frequency": 1, "arrears": True}


def leavable(model: Model, state: object) -> str:
    name = model.state(state)
    if not model.exits(name):
        raise InputError(f"nobody leaves {name}, so it has no life table")
    return name


def _expectancy(
    kind: type[Quantity], model: Model, state: object, counted: object, at: dict[str, object]
) -> sp.Expr:
    states = None if counted is None else find_states(counted, model.states)
    return kind.build(model, (leavable(model, state), states), at)


@in_formulas("state", "states")
def life_expectancy(
    model: Model,
    state: State,
    counted: States | None = None,
    /,
    *,
    x: float | Expr = x,
    n: float | Expr = sp.oo,
    duration: float | Expr = duration,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The complete expectation of life; with `counted`, a health expectancy.

    $$\mathring e_x = \int_0^\infty {}_tp_x \,dt$$

    Args:
        model: The model.
        state: The state at issue.
        counted: The states whose time counts; by default all that can be left.
        x: The age at issue.
        n: The time up to which it counts, for a temporary expectation.
        duration: How long the life has already been in its starting state. Left open, it counts as 0.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, life_expectancy
        >>> model = Model({"well -> ill": 0.1, "well -> dead": 0.05, "ill -> dead": 0.25})
        >>> life_expectancy(model, "well", x=40).evalf(6)  # 1/0.15 + 0.1/0.15/0.25
        9.33333
        >>> life_expectancy(model, "well", "well", x=40).evalf(6)  # 1/0.15
        6.66667
    """
    return _expectancy(LifeExpectancy, model, state, counted, stated(life_expectancy, locals()))


@in_formulas("state", "states")
def curtate_expectancy(
    model: Model,
    state: State,
    counted: States | None = None,
    /,
    *,
    x: float | Expr = x,
    n: float | Expr = sp.oo,
    duration: float | Expr = duration,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The curtate expectation of life: the expected number of anniversaries that the life reaches.

    $$e_x = \sum_{k=1}^\infty {}_kp_x$$

    Args:
        model: The model.
        state: The state at issue.
        counted: The states whose time counts; by default all that can be left.
        x: The age at issue.
        n: The time up to which it counts, for a temporary expectation.
        duration: How long the life has already been in its starting state. Left open, it counts as 0.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import LifeTable, Model, curtate_expectancy
        >>> table = LifeTable.from_l([1000, 900, 600, 0])
        >>> model = Model({"alive -> dead": table}, interest_rate=0.25)
        >>> curtate_expectancy(model, "alive", x=0).evalf(6)  # (900 + 600)/1000
        1.50000
    """
    return _expectancy(CurtateExpectancy, model, state, counted, stated(curtate_expectancy, locals()))
