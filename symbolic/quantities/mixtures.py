"""Mixtures of risk groups: frequencies by age, aggregate values, loadings and adverse selection.

The groups' weights hold in the first state at the model's `groups_at_age`, or else at issue.
"""

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.model import Model
from symbolic.model.variables import exact, t, x
from symbolic.quantities.node import Quantity, Subject
from symbolic.quantities.probabilities import intensity, p
from symbolic.quantities.signatures import in_formulas


class InGroup(Quantity):
    """Arguments: a formula and a group."""

    function = "in_group"
    variables = ()

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        formula, name = subject.arguments
        return subject.model.groups[name].read(formula)


class GroupShare(Quantity):
    """Arguments: a group and a state."""

    function = "group_share"
    variables = (x, t)

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        name, state = subject.arguments
        sizes = _sizes(subject.model, state, t)
        return sizes[name] / sp.Add(*sizes.values())


class AggregateIntensity(Quantity):
    """Arguments: source and target."""

    function = "aggregate_intensity"
    variables = (x, t)

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        model, (source, target) = subject.model, subject.arguments
        return _mean(model, intensity(model, source, target), _sizes(model, source, t))


class Mixed(Quantity):
    """Arguments: a formula and a state."""

    function = "mixed"

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        formula, state = subject.arguments
        return _mean(subject.model, formula, _sizes(subject.model, state, sp.S.Zero))


class Loading(Quantity):
    """Arguments: a formula, a group and a state."""

    function = "loading"

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        model, (formula, name, state) = subject.model, subject.arguments
        return in_group(model, formula, name) / mixed(model, formula, state) - 1


class AdverseSelection(Quantity):
    """Arguments: a formula, a tuple of groups, how many times more often they insure, and a state."""

    function = "adverse_selection"

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        model, (formula, keen, times, state) = subject.model, subject.arguments
        sizes = _sizes(model, state, sp.S.Zero)
        insured = {name: size * (times if name in keen else 1) for name, size in sizes.items()}
        return _mean(model, formula, insured) / _mean(model, formula, sizes) - 1


def _sizes(model: Model, state: str, time: sp.Expr) -> dict[str, sp.Expr]:
    """Each group's weight, times its probability of being in `state` at `time` after issue."""
    entry = x if model.groups_at_age is None else model.groups_at_age
    present = substitute(p(model, model.states[0], state), {x: entry, t: x + time - entry})
    return {name: group.weight * group.read(present) for name, group in model.groups.items()}


def _mean(model: Model, formula: sp.Expr, sizes: dict[str, sp.Expr]) -> sp.Expr:
    return sp.Add(*(size * model.groups[name].read(formula) for name, size in sizes.items())) / sp.Add(
        *sizes.values()
    )


def _among(model: Model, state: object) -> str:
    if not model.groups:
        raise InputError("this needs risk groups; declare them in [groups]")
    return model.states[0] if state is None else model.state(state)


@in_formulas("formula", "group")
def in_group(model: Model, formula: object, group: object, /, **at: object) -> sp.Expr:
    """Any formula, with the parameters of one group."""
    return InGroup.build(model, (exact(formula), model.group(group).name), at)


@in_formulas("group", "state")
def group_share(model: Model, group: object, state: object = None, /, **at: object) -> sp.Expr:
    """The frequency of a group among those in `state`, the first by default, at time t."""
    return GroupShare.build(model, (model.group(group).name, _among(model, state)), at)


@in_formulas("state", "state")
def aggregate_intensity(model: Model, source: object, target: object, /, **at: object) -> sp.Expr:
    """The intensity at time t that is observed in the whole mixture."""
    return AggregateIntensity.build(model, (_among(model, source), model.state(target)), at)


@in_formulas("formula", "state")
def mixed(model: Model, formula: object, state: object = None, /, **at: object) -> sp.Expr:
    """The mean of a formula over the groups, by their frequencies in `state` at issue."""
    return Mixed.build(model, (exact(formula), _among(model, state)), at)


@in_formulas("formula", "group", "state")
def loading(model: Model, formula: object, group: object, state: object = None, /, **at: object) -> sp.Expr:
    """The fraction by which a formula's value for a group exceeds its `mixed` value."""
    return Loading.build(model, (exact(formula), model.group(group).name, _among(model, state)), at)


@in_formulas("formula", "groups", "formula", "state")
def adverse_selection(
    model: Model, formula: object, groups: object, times: object, state: object = None, /, **at: object
) -> sp.Expr:
    """The fraction by which the `mixed` value rises when `groups` insure `times` as often as the others."""
    keen = tuple(
        model.group(each).name for each in (groups if isinstance(groups, list | tuple) else [groups])
    )
    return AdverseSelection.build(model, (exact(formula), keen, exact(times), _among(model, state)), at)
