"""Life expectancy and commutation columns.

A column follows `radix` lives from the first age of their table, or from 0 under a law. Each is a payment
to those lives deferred to the age x, so it is 0 past the closing age, where no life could start.
"""

from typing import Any, ClassVar

import sympy as sp

from symbolic.errors import InputError, located
from symbolic.model.calculus import in_age
from symbolic.model.contracts import find_edges, find_states
from symbolic.model.graph import Edge, reachable
from symbolic.model.model import Model
from symbolic.model.nodes import ShareOf
from symbolic.model.tables import LifeTable, TableForce
from symbolic.model.variables import age, duration, exact, n, t, x
from symbolic.quantities.node import Quantity, Subject
from symbolic.quantities.notation.halo import Halo
from symbolic.quantities.notation.setter import Setter
from symbolic.quantities.probabilities import p
from symbolic.quantities.signatures import in_formulas
from symbolic.quantities.values import annuity, endowment, insurance


class LifeExpectancy(Quantity):
    """Arguments: the starting state, and a tuple of the states that count, None for all that can be left."""

    function = "life_expectancy"
    letter: ClassVar[str] = r"\mathring{e}"
    variables = (x, n)
    defaults: ClassVar = {n: sp.oo}
    timing: ClassVar[dict[str, Any]] = {}

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        model, (state, counted) = subject.model, subject.arguments
        living = counted or [each for each in model.states if model.exits(each)]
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


class Column(Quantity):
    """Arguments: the state, and for a column of deaths a tuple of their causes, None for all."""

    letter: ClassVar[str]
    """Its symbol, which takes the age as a subscript."""

    @classmethod
    def first_age(cls, subject: Subject) -> sp.Expr:
        """The age at which `radix` lives are in the state."""
        starts = [each.table.first_age - (each.values[0] - age) for each in _forces(subject)]
        return subject.given("first_age", sp.Max(0, *(s for s in starts if not s.has(x, t))))

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        first = cls.first_age(subject)
        radixes = {each.table.radix for each in _forces(subject)}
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
        kept = [each for each in super().requirements() if omega is None or each[0] != omega - x]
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
    forces = set().union(*(each.rate.atoms(TableForce) for each in subject.model.exits(subject.arguments[0])))
    return {force for force in forces if force.table.by == "age"}


def _exits(model: Model, state: str, causes: tuple[str, ...] | None) -> list[Edge]:
    if causes is None:
        return [each.edge for each in model.exits(state)]
    return list(find_edges([(state, cause) for cause in causes], model.states, model.edges))


def unused_symbol(model: Model, name: str) -> sp.Symbol:
    """A symbol for a fixed time in an amount. There, x, t and n are those of the payment."""
    while name in model.parameters:
        name += "_"
    return sp.Symbol(name)


def _leavable(model: Model, state: object) -> str:
    name = model.state(state)
    if not model.exits(name):
        raise InputError(f"nobody leaves {name}, so it has no life table")
    return name


def _column(
    kind: type[Column], model: Model, state: object, keywords: dict[str, Any], *causes: Any
) -> sp.Expr:
    name = _leavable(model, state)
    exits = model.exits(name)
    if name in reachable([each.target for each in exits if each.target], model.edges):
        raise InputError(f"{kind.function} needs a state that nobody returns to, and {name} is re-entered")
    for each in exits:
        if each.events:
            raise InputError(
                f"{kind.function} needs exits that depend on the age alone, and {each.name} is an event"
            )
        if each.rate.has(duration, n, ShareOf) or in_age(each.rate, sp.Dummy()) is None:
            raise InputError(
                f"{kind.function} needs intensities that depend on the age alone, and {each.name} does not; "
                "for the ultimate rates of a select table, declare it with ultimate = true"
            )
    options: dict[str, sp.Expr] = {}
    for key in ("radix", "first_age"):
        if key in keywords:
            with located(key):
                options[key] = exact(keywords.pop(key))
    targets = (None if each is None else find_states(each, model.states) for each in causes)
    return kind.build(model, (name, *targets), keywords, options)


def _expectancy(kind: type[Quantity], model: Model, state: object, counted: object, at: Any) -> sp.Expr:
    states = None if counted is None else find_states(counted, model.states)
    return kind.build(model, (_leavable(model, state), states), at)


@in_formulas("state", "states")
def life_expectancy(model: Model, state: object, counted: object = None, /, **at: object) -> sp.Expr:
    """The expected years in `counted`, by default all states that can be left; within `n=` if given."""
    return _expectancy(LifeExpectancy, model, state, counted, at)


@in_formulas("state", "states")
def curtate_expectancy(model: Model, state: object, counted: object = None, /, **at: object) -> sp.Expr:
    """The expected number of anniversaries reached: `life_expectancy` in whole years."""
    return _expectancy(CurtateExpectancy, model, state, counted, at)


@in_formulas("state")
def lx(model: Model, state: object, /, **keywords: object) -> sp.Expr:
    """The survivors to age x, out of `radix=` lives at `first_age=`."""
    return _column(Survivors, model, state, keywords)


@in_formulas("state", "states")
def dx(model: Model, state: object, cause: object = None, /, **keywords: object) -> sp.Expr:
    """The exits between the ages x and x + 1: all of them, or those to the state `cause`."""
    return _column(Deaths, model, state, keywords, cause)


@in_formulas("state")
def Dx(model: Model, state: object, /, **keywords: object) -> sp.Expr:
    """v^x·l(x)."""
    return _column(DiscountedSurvivors, model, state, keywords)


@in_formulas("state")
def Nx(model: Model, state: object, /, **keywords: object) -> sp.Expr:
    """D(x) + D(x + 1) + ..."""
    return _column(SummedSurvivors, model, state, keywords)


@in_formulas("state")
def Sx(model: Model, state: object, /, **keywords: object) -> sp.Expr:
    """N(x) + N(x + 1) + ..."""
    return _column(TwiceSummedSurvivors, model, state, keywords)


@in_formulas("state", "states")
def Cx(model: Model, state: object, cause: object = None, /, **keywords: object) -> sp.Expr:
    """v^(x + 1)·d(x)."""
    return _column(DiscountedDeaths, model, state, keywords, cause)


@in_formulas("state", "states")
def Mx(model: Model, state: object, cause: object = None, /, **keywords: object) -> sp.Expr:
    """C(x) + C(x + 1) + ..."""
    return _column(SummedDeaths, model, state, keywords, cause)


@in_formulas("state", "states")
def Rx(model: Model, state: object, cause: object = None, /, **keywords: object) -> sp.Expr:
    """M(x) + M(x + 1) + ..."""
    return _column(TwiceSummedDeaths, model, state, keywords, cause)
