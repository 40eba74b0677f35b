"""Two approximations to a sickness annuity that rest on the first illness.

With T the time of the first illness and N the total time ill before n, the annuity is at most
E[v^T·ā_N], its value if all the illnesses ran on end, and that is at most E[v^T·ā_E[N|T]].
"""

from __future__ import annotations

from dataclasses import replace

import sympy as sp
from sympy import Expr

from symbolic.errors import InputError
from symbolic.model.aliases import State, States
from symbolic.model.calculus import substitute
from symbolic.model.contracts import Payment
from symbolic.model.model import Model
from symbolic.model.tables import TableForce
from symbolic.model.variables import duration, n, t, x
from symbolic.quantities.node import Quantity, Subject
from symbolic.quantities.omega import last_time, no_later
from symbolic.quantities.sickness import ExpectedTime, WithinTerm, about_illness, density_of, until_ill
from symbolic.quantities.signatures import in_formulas, stated
from symbolic.quantities.valuation import present_value


class UnbrokenAnnuity(Quantity):
    function = "unbroken_annuity"
    variables = (x, n)

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        return _unbroken(subject, sp.S.Zero)


class UnbrokenReserve(WithinTerm):
    function = "unbroken_reserve"

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        return _unbroken(subject, t)


class MeanTermAnnuity(Quantity):
    function = "mean_term_annuity"
    rises_with_its_parts = True
    variables = (x, n)

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        model, (source, ill), force = subject.model, subject.arguments, _level_force(subject)
        graph, entries = until_ill(subject)
        terms = []
        for state in ill:
            term = substitute(
                ExpectedTime.define(replace(subject, arguments=(state, ill))), {duration: sp.S.Zero}
            )
            certain = term if force == 0 else (1 - sp.exp(-force * term)) / force
            if not force.is_number:
                certain = sp.Piecewise((term, sp.Eq(force, 0)), (certain, True))
            moves = [move for move in entries if move.target == state]
            terms.append(density_of(model, source, graph, moves, sp.S.Zero) * certain)
        if (body := sp.exp(-force * t) * sp.Add(*terms)) == 0:
            return body
        if any(_may_close(move.rate) for move in model.transitions):
            # Once nobody is left to fall ill, the formulas may have no value.
            waiting = Payment("endowment", tuple(dict.fromkeys(str(e.source) for e in entries)), end=t)
            left = present_value(
                model, source, [waiting], interest=sp.S.Zero, transitions=graph, capped=False
            )
            body = sp.Piecewise((body, left > 0), (0, True))
        onset = sp.Dummy("u")
        end = no_later(n, last_time(model))
        return sp.Integral(substitute(body, {t: onset}), (onset, 0, end))


def _may_close(rate: sp.Expr) -> bool:
    return rate.has(TableForce) or any(power.exp.is_negative and power.has(t) for power in rate.atoms(sp.Pow))


def _level_force(subject: Subject) -> sp.Expr:
    if t in subject.force.free_symbols:
        raise InputError("moving a benefit in time needs a constant interest; give force_of_interest=")
    return subject.force


def _unbroken(subject: Subject, time: sp.Expr) -> sp.Expr:
    """The annuity on a graph with a second copy of the healthy states, in which no interest runs."""
    model, (source, ill) = subject.model, subject.arguments

    def later(state: str | None) -> str | None:
        return state if state is None or state in ill else f"{state}, once ill"

    graph = [] if source in ill else until_ill(subject)[0]
    graph += [
        replace(e, source=later(e.source), target=later(e.target)) for e in model.transitions if e.source
    ]
    return present_value(
        model,
        source,
        [Payment("annuity", ill)],
        interest=_level_force(subject),
        time=time,
        transitions=graph,
        undiscounted=[str(later(state)) for state in model.states if state not in ill],
    )


@in_formulas("state", "states")
def unbroken_annuity(
    model: Model,
    source: State,
    ill: States,
    /,
    *,
    x: float | Expr = x,
    n: float | Expr = n,
    duration: float | Expr = duration,
    force_of_interest: float | Expr | None = None,
    **parameters: float | Expr | str,
) -> Expr:
    r"""A sickness annuity valued as if all the time ill followed the first illness without a break.

    $$\mathrm{E}\bigl[v^T\, \bar a_{\overline{N}|}\bigr]$$

    Here T is the time of the first illness, and N the total time ill before n. Interest must be constant. If it
    is not negative, this is at least the `annuity`.

    Args:
        model: The model.
        source: The state at issue.
        ill: The state that counts as ill, or a list of states.
        x: The age at issue.
        n: The term in years; `math.inf` for life.
        duration: How long the life has already been in its starting state. Left open, it counts as 0.
        force_of_interest: The force of interest, in place of the model's.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from math import inf
        >>> from symbolic import Model, unbroken_annuity
        >>> model = Model({"well -> ill": 0.1, "ill -> well": 0.4, "ill -> dead": 0.25}, force_of_interest=0.05)
        >>> unbroken_annuity(model, "well", "ill", x=40, n=inf).evalf(6)  # 0.1/0.15/(0.25 + 0.05)
        2.22222
    """
    return about_illness(UnbrokenAnnuity, model, source, ill, stated(unbroken_annuity, locals()))


@in_formulas("state", "states")
def unbroken_reserve(
    model: Model,
    state: State,
    ill: States,
    /,
    *,
    x: float | Expr = x,
    t: float | Expr = t,
    n: float | Expr = n,
    duration: float | Expr = duration,
    force_of_interest: float | Expr | None = None,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The `unbroken_annuity` at time t, for a life that is then in `state`.

    For a life that is ill it is $\mathrm{E}[\bar a_{\overline{N}|}]$, where N is the total time ill between t
    and n.

    Args:
        model: The model.
        state: The state at time t.
        ill: The state that counts as ill, or a list of states.
        x: The age at issue.
        t: The time since issue.
        n: The term in years; `math.inf` for life.
        duration: How long the life has been in `state` at time t. Left open, it counts as 0.
        force_of_interest: The force of interest, in place of the model's.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from math import inf
        >>> from symbolic import Model, unbroken_reserve
        >>> model = Model({"well -> ill": 0.1, "ill -> well": 0.4, "ill -> dead": 0.25}, force_of_interest=0.05)
        >>> unbroken_reserve(model, "ill", "ill", x=40, t=5, n=inf).evalf(6)  # 1/(0.25 + 0.05)
        3.33333
    """
    return about_illness(UnbrokenReserve, model, state, ill, stated(unbroken_reserve, locals()))


@in_formulas("state", "states")
def mean_term_annuity(
    model: Model,
    source: State,
    ill: States,
    /,
    *,
    x: float | Expr = x,
    n: float | Expr = n,
    duration: float | Expr = duration,
    force_of_interest: float | Expr | None = None,
    **parameters: float | Expr | str,
) -> Expr:
    r"""A sickness annuity valued as an annuity-certain from the first illness, for the expected time ill.

    $$\mathrm{E}\bigl[v^T\, \bar a_{\overline{\mathrm{E}[N \mid T]}|}\bigr]$$

    Here T is the time of the first illness, and N the total time ill before n. Interest must be constant. If it
    is not negative, this is at least the `unbroken_annuity`.

    Args:
        model: The model.
        source: The state at issue.
        ill: The state that counts as ill, or a list of states.
        x: The age at issue.
        n: The term in years; `math.inf` for life.
        duration: How long the life has already been in its starting state. Left open, it counts as 0.
        force_of_interest: The force of interest, in place of the model's.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, mean_term_annuity
        >>> model = Model({"well -> ill": 0.1}, force_of_interest=0.05)  # without recovery it is exact
        >>> mean_term_annuity(model, "well", "ill", x=40, n=10).evalf(6)
        2.69025
    """
    return about_illness(MeanTermAnnuity, model, source, ill, stated(mean_term_annuity, locals()))
