"""Commutation columns.

A column follows `radix` lives from the first age of their table, or from 0 under a law. Each is a payment
to those lives deferred to the age x, so it is 0 past the closing age, where no life could start.
"""

from __future__ import annotations

from typing import ClassVar

import sympy as sp
from sympy import Expr

from symbolic.errors import InputError, located
from symbolic.model.aliases import State, States
from symbolic.model.calculus import in_age
from symbolic.model.contracts import find_edges, find_states
from symbolic.model.graph import Edge, reachable
from symbolic.model.model import Model
from symbolic.model.nodes import ShareOf
from symbolic.model.tables import LifeTable, TableForce
from symbolic.model.variables import age, duration, exact, n, t, x
from symbolic.quantities.expectancy import leavable
from symbolic.quantities.node import Quantity, Subject
from symbolic.quantities.notation.halo import Halo
from symbolic.quantities.notation.setter import Setter
from symbolic.quantities.probabilities import p
from symbolic.quantities.signatures import in_formulas, stated
from symbolic.quantities.values import annuity, endowment, insurance


class Column(Quantity):
    """Arguments: the state, and for a column of deaths a tuple of their causes, None for all."""

    letter: ClassVar[str]
    """Its symbol, which takes the age as a subscript."""

    @classmethod
    def first_age(cls, subject: Subject) -> sp.Expr:
        """The age at which `radix` lives are in the state."""
        starts = [force.table.first_age - (force.values[0] - age) for force in _forces(subject)]
        return subject.given("first_age", sp.Max(0, *(s for s in starts if not s.has(x, t))))

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        first = cls.first_age(subject)
        radixes = {mortality.table.radix for mortality in _forces(subject)}
        radix = subject.given("radix", exact(radixes.pop() if len(radixes) == 1 else LifeTable.radix))
        force = sp.S.Zero if cls.letter.islower() else subject.force
        if force.has(x, t, n):
            raise InputError(f"{cls.function} needs constant interest; give it a force_of_interest")
        return (
            radix * sp.exp(-force * first) * cls.value(subject, x - first, x=first, force_of_interest=force)
        )

    @classmethod
    def value(cls, subject: Subject, wait: sp.Expr, **basis: sp.Expr) -> sp.Expr:
        """The column for one life at the first age, who reaches x after `wait` years."""
        raise NotImplementedError

    def requirements(self) -> list[tuple[sp.Expr, str]]:
        first, omega = self.first_age(self.subject), self.model.omega
        kept = [rule for rule in super().requirements() if omega is None or rule[0] != omega - x]
        return kept if first == 0 else [*kept, (x - first, "x cannot be below the column's first age")]

    def symbol(self, setter: Setter) -> Halo:
        return setter.in_life_table(self.letter.replace("l", r"\ell"), setter.script(x))


class Survivors(Column):
    function, letter = "lx", "l"

    @classmethod
    def value(cls, subject: Subject, wait: sp.Expr, **basis: sp.Expr) -> sp.Expr:
        model, state = subject.model, subject.arguments[0]
        if cls is Survivors and model.omega is None:
            return p(model, state, state, x=basis["x"], t=wait)
        return endowment(model, state, state, n=wait, **basis)


class DiscountedSurvivors(Survivors):
    function, letter = "Dx", "D"


class SummedSurvivors(Column):
    function, letter = "Nx", "N"

    @classmethod
    def value(cls, subject: Subject, wait: sp.Expr, **basis: sp.Expr) -> sp.Expr:
        state = subject.arguments[0]
        if cls is TwiceSummedSurvivors:
            since = unused_symbol(subject.model, "since")
            basis |= {"amount": t - since + 1, since.name: wait}
        return annuity(subject.model, state, state, start=wait, n=sp.oo, frequency=1, **basis)


class TwiceSummedSurvivors(SummedSurvivors):
    function, letter = "Sx", "S"


class Deaths(Column):
    function, letter = "dx", "d"
    years: ClassVar[sp.Expr] = sp.S.One

    @classmethod
    def value(cls, subject: Subject, wait: sp.Expr, **basis: sp.Expr) -> sp.Expr:
        model, (state, causes) = subject.model, subject.arguments
        if cls is TwiceSummedDeaths:
            since = unused_symbol(model, "since")
            basis |= {"amount": sp.floor(t - since) + 1, since.name: wait}
        end = wait + 1 if cls.years == 1 else sp.oo
        return insurance(model, state, _exits(model, state, causes), start=wait, n=end, frequency=1, **basis)


class DiscountedDeaths(Deaths):
    function, letter = "Cx", "C"


class SummedDeaths(Deaths):
    function, letter, years = "Mx", "M", sp.oo


class TwiceSummedDeaths(SummedDeaths):
    function, letter = "Rx", "R"


def _forces(subject: Subject) -> set[TableForce]:
    forces = set().union(*(move.rate.atoms(TableForce) for move in subject.model.exits(subject.arguments[0])))
    return {force for force in forces if force.table.by == "age"}


def _exits(model: Model, state: str, causes: tuple[str, ...] | None) -> list[Edge]:
    if causes is None:
        return [move.edge for move in model.exits(state)]
    return list(find_edges([(state, cause) for cause in causes], model.states, model.edges))


def unused_symbol(model: Model, name: str) -> sp.Symbol:
    """A symbol for a fixed time in an amount. There, x, t and n are those of the payment."""
    while name in model.parameters:
        name += "_"
    return sp.Symbol(name)


def _column(
    kind: type[Column], model: Model, state: object, keywords: dict[str, object], *causes: States | None
) -> sp.Expr:
    name = leavable(model, state)
    exits = model.exits(name)
    if name in reachable([move.target for move in exits if move.target], model.edges):
        raise InputError(f"{kind.function} needs a state that nobody returns to, and {name} is re-entered")
    for move in exits:
        if move.events:
            raise InputError(
                f"{kind.function} needs exits that depend on the age alone, and {move.name} is an event"
            )
        if move.rate.has(duration, n, ShareOf) or in_age(move.rate, sp.Dummy()) is None:
            raise InputError(
                f"{kind.function} needs intensities that depend on the age alone, and {move.name} does not; "
                "for the ultimate rates of a select table, declare it with ultimate = true"
            )
    options: dict[str, sp.Expr] = {}
    for key in ("radix", "first_age"):
        if key in keywords:
            with located(key):
                options[key] = exact(keywords.pop(key))
    targets = (None if cause is None else find_states(cause, model.states) for cause in causes)
    return kind.build(model, (name, *targets), keywords, options)


@in_formulas("state")
def lx(
    model: Model,
    state: State,
    /,
    *,
    x: float | Expr = x,
    radix: float | Expr | None = None,
    first_age: float | Expr | None = None,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The survivors to age x in a life table.

    $$\ell_x = \ell_{x_0}\, {}_{x - x_0}p_{x_0}$$

    Args:
        model: The model.
        state: The state of the lives. Nobody may return to it, and its exits depend on the age alone.
        x: The age.
        radix: The number of lives at `first_age`; by default the table's, or 100,000.
        first_age: The age at which the column starts; by default the table's first, or 0.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, laws, lx
        >>> mortality = laws.makeham(0.00022, 2.7e-6, 1.124)  # the Standard Ultimate Life Table
        >>> model = Model({"alive -> dead": mortality}, interest_rate=0.05)
        >>> lx(model, "alive", x=65, radix=100_000, first_age=20).evalf(6)
        94579.7
    """
    return _column(Survivors, model, state, stated(lx, locals()))


@in_formulas("state", "states")
def dx(
    model: Model,
    state: State,
    cause: States | None = None,
    /,
    *,
    x: float | Expr = x,
    radix: float | Expr | None = None,
    first_age: float | Expr | None = None,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The deaths between the ages x and x + 1 in a life table.

    $$d_x = \ell_x - \ell_{x+1}$$

    Args:
        model: The model.
        state: The state of the lives. Nobody may return to it, and its exits depend on the age alone.
        cause: The state, or states, whose entries count; by default all.
        x: The age.
        radix: The number of lives at `first_age`; by default the table's, or 100,000.
        first_age: The age at which the column starts; by default the table's first, or 0.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import LifeTable, Model, dx
        >>> table = LifeTable.from_l([1000, 900, 600, 0])
        >>> model = Model({"alive -> dead": table}, interest_rate=0.25)
        >>> dx(model, "alive", x=1).evalf(6)  # 900 - 600
        300.000
    """
    return _column(Deaths, model, state, stated(dx, locals()), cause)


@in_formulas("state")
def Dx(
    model: Model,
    state: State,
    /,
    *,
    x: float | Expr = x,
    radix: float | Expr | None = None,
    first_age: float | Expr | None = None,
    force_of_interest: float | Expr | None = None,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The commutation function D: the survivors to age x, discounted to age 0.

    $$D_x = v^x \ell_x, \qquad {}_nE_x = D_{x+n} / D_x$$

    Args:
        model: The model.
        state: The state of the lives. Nobody may return to it, and its exits depend on the age alone.
        x: The age.
        radix: The number of lives at `first_age`; by default the table's, or 100,000.
        first_age: The age at which the column starts; by default the table's first, or 0.
        force_of_interest: The force of interest, in place of the model's.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Dx, LifeTable, Model
        >>> table = LifeTable.from_l([1000, 900, 600, 0])
        >>> model = Model({"alive -> dead": table}, interest_rate=0.25)
        >>> Dx(model, "alive", x=2).evalf(6)  # 600/1.25^2
        384.000
    """
    return _column(DiscountedSurvivors, model, state, stated(Dx, locals()))


@in_formulas("state")
def Nx(
    model: Model,
    state: State,
    /,
    *,
    x: float | Expr = x,
    radix: float | Expr | None = None,
    first_age: float | Expr | None = None,
    force_of_interest: float | Expr | None = None,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The commutation function N, for life annuities.

    $$N_x = \sum_{k \ge 0} D_{x+k}, \qquad \ddot a_x = N_x / D_x$$

    Args:
        model: The model.
        state: The state of the lives. Nobody may return to it, and its exits depend on the age alone.
        x: The age.
        radix: The number of lives at `first_age`; by default the table's, or 100,000.
        first_age: The age at which the column starts; by default the table's first, or 0.
        force_of_interest: The force of interest, in place of the model's.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import LifeTable, Model, Nx
        >>> table = LifeTable.from_l([1000, 900, 600, 0])
        >>> model = Model({"alive -> dead": table}, interest_rate=0.25)
        >>> Nx(model, "alive", x=1).evalf(6)  # 900/1.25 + 600/1.25^2
        1104.00
    """
    return _column(SummedSurvivors, model, state, stated(Nx, locals()))


@in_formulas("state")
def Sx(
    model: Model,
    state: State,
    /,
    *,
    x: float | Expr = x,
    radix: float | Expr | None = None,
    first_age: float | Expr | None = None,
    force_of_interest: float | Expr | None = None,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The commutation function S, for increasing life annuities.

    $$S_x = \sum_{k \ge 0} N_{x+k}, \qquad (I\ddot a)_x = S_x / D_x$$

    Args:
        model: The model.
        state: The state of the lives. Nobody may return to it, and its exits depend on the age alone.
        x: The age.
        radix: The number of lives at `first_age`; by default the table's, or 100,000.
        first_age: The age at which the column starts; by default the table's first, or 0.
        force_of_interest: The force of interest, in place of the model's.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import LifeTable, Model, Sx
        >>> table = LifeTable.from_l([1000, 900, 600, 0])
        >>> model = Model({"alive -> dead": table}, interest_rate=0.25)
        >>> Sx(model, "alive", x=1).evalf(6)  # 900/1.25 + 2*600/1.25^2
        1488.00
    """
    return _column(TwiceSummedSurvivors, model, state, stated(Sx, locals()))


@in_formulas("state", "states")
def Cx(
    model: Model,
    state: State,
    cause: States | None = None,
    /,
    *,
    x: float | Expr = x,
    radix: float | Expr | None = None,
    first_age: float | Expr | None = None,
    force_of_interest: float | Expr | None = None,
    **parameters: float | Expr | str,
) -> Expr:
    """The commutation function C: the deaths at age x, discounted from the end of that year to age 0.

    $$C_x = v^{x+1} d_x$$

    Args:
        model: The model.
        state: The state of the lives. Nobody may return to it, and its exits depend on the age alone.
        cause: The state, or states, whose entries count; by default all.
        x: The age.
        radix: The number of lives at `first_age`; by default the table's, or 100,000.
        first_age: The age at which the column starts; by default the table's first, or 0.
        force_of_interest: The force of interest, in place of the model's.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Cx, LifeTable, Model
        >>> table = LifeTable.from_l([1000, 900, 600, 0])
        >>> model = Model({"alive -> dead": table}, interest_rate=0.25)
        >>> Cx(model, "alive", x=1).evalf(6)  # 300/1.25^2
        192.000
    """
    return _column(DiscountedDeaths, model, state, stated(Cx, locals()), cause)


@in_formulas("state", "states")
def Mx(
    model: Model,
    state: State,
    cause: States | None = None,
    /,
    *,
    x: float | Expr = x,
    radix: float | Expr | None = None,
    first_age: float | Expr | None = None,
    force_of_interest: float | Expr | None = None,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The commutation function M, for insurances paid at the end of the year of death.

    $$M_x = \sum_{k \ge 0} C_{x+k}, \qquad A_x = M_x / D_x$$

    Args:
        model: The model.
        state: The state of the lives. Nobody may return to it, and its exits depend on the age alone.
        cause: The state, or states, whose entries count; by default all.
        x: The age.
        radix: The number of lives at `first_age`; by default the table's, or 100,000.
        first_age: The age at which the column starts; by default the table's first, or 0.
        force_of_interest: The force of interest, in place of the model's.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import LifeTable, Model, Mx
        >>> table = LifeTable.from_l([1000, 900, 600, 0])
        >>> model = Model({"alive -> dead": table}, interest_rate=0.25)
        >>> Mx(model, "alive", x=1).evalf(6)  # 300/1.25^2 + 600/1.25^3
        499.200
    """
    return _column(SummedDeaths, model, state, stated(Mx, locals()), cause)


@in_formulas("state", "states")
def Rx(
    model: Model,
    state: State,
    cause: States | None = None,
    /,
    *,
    x: float | Expr = x,
    radix: float | Expr | None = None,
    first_age: float | Expr | None = None,
    force_of_interest: float | Expr | None = None,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The commutation function R, for increasing insurances.

    $$R_x = \sum_{k \ge 0} M_{x+k}, \qquad (IA)_x = R_x / D_x$$

    Args:
        model: The model.
        state: The state of the lives. Nobody may return to it, and its exits depend on the age alone.
        cause: The state, or states, whose entries count; by default all.
        x: The age.
        radix: The number of lives at `first_age`; by default the table's, or 100,000.
        first_age: The age at which the column starts; by default the table's first, or 0.
        force_of_interest: The force of interest, in place of the model's.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import LifeTable, Model, Rx
        >>> table = LifeTable.from_l([1000, 900, 600, 0])
        >>> model = Model({"alive -> dead": table}, interest_rate=0.25)
        >>> Rx(model, "alive", x=1).evalf(6)  # 300/1.25^2 + 2*600/1.25^3
        806.400
    """
    return _column(TwiceSummedDeaths, model, state, stated(Rx, locals()), cause)
