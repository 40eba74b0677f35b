"""Mixtures of risk groups: frequencies by age, aggregate values, loadings and adverse selection.

The groups' weights hold in the first state at the model's `groups_at_age`, or else at issue.
"""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp
from sympy import Expr

from symbolic.errors import InputError
from symbolic.model.aliases import State
from symbolic.model.calculus import in_age, substitute
from symbolic.model.model import Model
from symbolic.model.variables import duration, exact, n, t, x
from symbolic.quantities.node import Quantity, Subject
from symbolic.quantities.probabilities import intensity, p
from symbolic.quantities.signatures import in_formulas, stated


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
        if model.rate(source, target).has(duration):
            raise InputError(
                "aggregate_intensity needs an intensity that does not depend on the duration; "
                f"divide mixed(entry_rate(...)) by mixed(p(...)) to average over the spells in {source}"
            )
        if model.groups_at_age is not None and in_age(model.rate(source, target), sp.Dummy()) is None:
            raise InputError(
                "under groups_at_age, aggregate_intensity needs an intensity that depends on the age alone; "
                "for lives selected at issue, divide mixed(p(...)*intensity(...)) by mixed(p(...))"
            )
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
def in_group(
    model: Model,
    formula: float | Expr,
    group: str,
    /,
    *,
    x: float | Expr = x,
    t: float | Expr = t,
    n: float | Expr = n,
    **parameters: float | Expr | str,
) -> Expr:
    """The value $f_g$ of a formula with the parameters of one risk group.

    Args:
        model: A model with `groups`.
        formula: Any formula in quantities and parameters.
        group: The group's name.
        x: The age at issue.
        t: The time since issue.
        n: The term in years; `math.inf` for life.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> import sympy
        >>> from symbolic import Model, in_group, life_expectancy
        >>> groups = {"smokers": {"weight": 0.2, "mu": 0.05}, "others": {"weight": 0.8, "mu": 0.01}}
        >>> model = Model({"alive -> dead": sympy.Symbol("mu")}, groups=groups)
        >>> expectancy = life_expectancy(model, "alive")
        >>> in_group(model, expectancy, "smokers", x=40).evalf(6)  # 1/0.05
        20.0000
    """
    keywords = stated(in_group, locals())
    return InGroup.build(model, (exact(formula), model.group(group).name), keywords)


@in_formulas("group", "state")
def group_share(
    model: Model,
    group: str,
    state: State | None = None,
    /,
    *,
    x: float | Expr = x,
    t: float | Expr = t,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The frequency of a risk group among the lives that are in `state` at time t.

    $$w_g(t) = \frac{w_g\, {}_tp^{(g)}_x}{\sum_h w_h\, {}_tp^{(h)}_x}$$

    Args:
        model: A model with `groups`.
        group: The group's name.
        state: The state among whose lives the groups are counted; by default the first.
        x: The age at issue.
        t: The time since issue.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> import sympy
        >>> from symbolic import Model, group_share
        >>> groups = {"smokers": {"weight": 0.2, "mu": 0.05}, "others": {"weight": 0.8, "mu": 0.01}}
        >>> model = Model({"alive -> dead": sympy.Symbol("mu")}, groups=groups)
        >>> group_share(model, "smokers", x=40, t=10).evalf(6)  # 1/(1 + 4*exp(0.4))
        0.143528
    """
    keywords = stated(group_share, locals())
    return GroupShare.build(model, (model.group(group).name, _among(model, state)), keywords)


@in_formulas("state", "state")
def aggregate_intensity(
    model: Model,
    source: State,
    target: State,
    /,
    *,
    x: float | Expr = x,
    t: float | Expr = t,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The intensity at time t that is observed in the whole mixture of risk groups.

    $$\bar\mu^{ij}_{x+t} = \sum_g w_g(t)\, \mu^{ij(g)}_{x+t}$$

    Here $w_g(t)$ is the `group_share` among the lives in `source`.

    Args:
        model: A model with `groups`.
        source: The state that is left.
        target: The state that is entered.
        x: The age at issue.
        t: The time since issue.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> import sympy
        >>> from symbolic import Model, aggregate_intensity
        >>> groups = {"smokers": {"weight": 0.2, "mu": 0.05}, "others": {"weight": 0.8, "mu": 0.01}}
        >>> model = Model({"alive -> dead": sympy.Symbol("mu")}, groups=groups)
        >>> aggregate_intensity(model, "alive", "dead", x=40, t=0).evalf(6)  # 0.2*0.05 + 0.8*0.01
        0.0180000
    """
    keywords = stated(aggregate_intensity, locals())
    return AggregateIntensity.build(model, (_among(model, source), model.state(target)), keywords)


@in_formulas("formula", "state")
def mixed(
    model: Model,
    formula: float | Expr,
    state: State | None = None,
    /,
    *,
    x: float | Expr = x,
    t: float | Expr = t,
    n: float | Expr = n,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The mean of a formula over the risk groups, by their frequencies $w_g$ at issue.

    $$\bar f = \sum_g w_g\, f_g$$

    Args:
        model: A model with `groups`.
        formula: Any formula in quantities and parameters.
        state: The state among whose lives the groups are counted; by default the first.
        x: The age at issue.
        t: The time since issue.
        n: The term in years; `math.inf` for life.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> import sympy
        >>> from symbolic import Model, life_expectancy, mixed
        >>> groups = {"smokers": {"weight": 0.2, "mu": 0.05}, "others": {"weight": 0.8, "mu": 0.01}}
        >>> model = Model({"alive -> dead": sympy.Symbol("mu")}, groups=groups)
        >>> expectancy = life_expectancy(model, "alive")
        >>> mixed(model, expectancy, x=40).evalf(6)  # 0.2/0.05 + 0.8/0.01
        84.0000
    """
    keywords = stated(mixed, locals())
    return Mixed.build(model, (exact(formula), _among(model, state)), keywords)


@in_formulas("formula", "group", "state")
def loading(
    model: Model,
    formula: float | Expr,
    group: str,
    state: State | None = None,
    /,
    *,
    x: float | Expr = x,
    t: float | Expr = t,
    n: float | Expr = n,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The fraction by which a risk group's value of a formula exceeds the `mixed` value.

    $$f_g / \bar f - 1$$

    Args:
        model: A model with `groups`.
        formula: Any formula in quantities and parameters.
        group: The group's name.
        state: The state among whose lives the groups are counted; by default the first.
        x: The age at issue.
        t: The time since issue.
        n: The term in years; `math.inf` for life.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> import sympy
        >>> from symbolic import Model, intensity, loading
        >>> groups = {"smokers": {"weight": 0.2, "mu": 0.05}, "others": {"weight": 0.8, "mu": 0.01}}
        >>> model = Model({"alive -> dead": sympy.Symbol("mu")}, groups=groups)
        >>> loading(model, intensity(model, "alive"), "smokers", x=40, t=0).evalf(6)  # 0.05/0.018 - 1
        1.77778
    """
    keywords = stated(loading, locals())
    return Loading.build(model, (exact(formula), model.group(group).name, _among(model, state)), keywords)


@in_formulas("formula", "groups", "formula", "state")
def adverse_selection(
    model: Model,
    formula: float | Expr,
    groups: str | Sequence[str],
    times: float | Expr,
    state: State | None = None,
    /,
    *,
    x: float | Expr = x,
    t: float | Expr = t,
    n: float | Expr = n,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The fraction by which the `mixed` value of a formula rises when some groups insure more often.

    $$\frac{\sum_g k_g w_g f_g}{\bar f \sum_g k_g w_g} - 1$$

    Here $k_g$ is `times` for the `groups`, and 1 for the others.

    Args:
        model: A model with `groups`.
        formula: Any formula in quantities and parameters.
        groups: The group that insures more often, or a list of groups.
        times: How many times as often as the others.
        state: The state among whose lives the groups are counted; by default the first.
        x: The age at issue.
        t: The time since issue.
        n: The term in years; `math.inf` for life.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> import sympy
        >>> from symbolic import Model, adverse_selection, intensity
        >>> groups = {"smokers": {"weight": 0.2, "mu": 0.05}, "others": {"weight": 0.8, "mu": 0.01}}
        >>> model = Model({"alive -> dead": sympy.Symbol("mu")}, groups=groups)
        >>> force = intensity(model, "alive", t=0)
        >>> adverse_selection(model, force, "smokers", 4, x=40).evalf(6)  # 0.03/0.018 - 1
        0.666667
    """
    keywords = stated(adverse_selection, locals())
    names = groups if isinstance(groups, list | tuple) else [groups]
    keen = tuple(model.group(name).name for name in names)
    return AdverseSelection.build(model, (exact(formula), keen, exact(times), _among(model, state)), keywords)
