"""The quantities that a formula can name, and what their positional arguments are."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from symbolic.quantities import (
    commutation,
    conditional,
    epidemics,
    events,
    interest,
    lives,
    mixtures,
    probabilities,
    projection,
    sickness,
    staying,
    values,
)
from symbolic.quantities.lifetimes import moments, status


@dataclass(frozen=True)
class Signature:
    """`build` takes the model, then a value for each of `arguments`; the first `required` must be given.

    An argument is a "formula", a "condition", "formulas" (one or a list), or else is read as a name or a list of names.
    """

    build: Callable[..., sp.Expr]
    arguments: tuple[str, ...]
    required: int
    is_statistic: bool = False
    """Whether it is about lifetimes, so that its keyword `given` is a condition."""


QUANTITIES = {
    signature.build.__name__: signature
    for signature in (
        Signature(probabilities.intensity, ("state", "state"), 1),
        Signature(events.event_probability, ("state", "state"), 2),
        Signature(probabilities.p, ("state", "states"), 2),
        Signature(probabilities.stay, ("state",), 1),
        Signature(probabilities.share, ("states",), 1),
        Signature(values.annuity, ("state", "states"), 2),
        Signature(staying.stay_annuity, ("state",), 1),
        Signature(values.insurance, ("state", "states"), 2),
        Signature(values.endowment, ("state", "states"), 2),
        Signature(values.apv, ("states",), 1),
        Signature(values.epv, ("contract", "state"), 1),
        Signature(values.premium, ("contract", "state"), 1),
        Signature(values.reserve, ("contract", "state"), 1),
        Signature(projection.cash_flow, ("contract", "payment", "state"), 2),
        Signature(projection.discounted_cash_flow, ("contract", "payment", "state"), 2),
        Signature(values.moment, ("contract", "state", "formula"), 3),
        Signature(values.variance, ("contract", "state"), 2),
        *(Signature(getattr(commutation, name), ("state",), 1) for name in ("lx", "Dx", "Nx", "Sx")),
        *(
            Signature(getattr(commutation, name), ("state", "states"), 1)
            for name in ("dx", "Cx", "Mx", "Rx", "life_expectancy", "curtate_expectancy")
        ),
        Signature(sickness.entry_rate, ("state", "states"), 2),
        Signature(sickness.first_entry, ("state", "states"), 2),
        Signature(sickness.first_entry_density, ("state", "states"), 2),
        Signature(sickness.expected_time, ("state", "states"), 2),
        Signature(sickness.unbroken_annuity, ("state", "states"), 2),
        Signature(sickness.unbroken_reserve, ("state", "states"), 2),
        Signature(sickness.mean_term_annuity, ("state", "states"), 2),
        Signature(epidemics.R0, (), 0),
        Signature(epidemics.disease_free, ("state",), 1),
        Signature(conditional.happens, ("state", "transition"), 2),
        Signature(conditional.route, ("state", "transition"), 2),
        Signature(conditional.mean_age, ("state", "transition"), 2),
        Signature(conditional.mean_time, ("state", "states"), 2),
        Signature(mixtures.in_group, ("formula", "group"), 2),
        Signature(mixtures.group_share, ("group", "state"), 1),
        Signature(mixtures.aggregate_intensity, ("state", "state"), 2),
        Signature(mixtures.mixed, ("formula", "state"), 1),
        Signature(mixtures.loading, ("formula", "group", "state"), 2),
        Signature(mixtures.adverse_selection, ("formula", "groups", "formula", "state"), 3),
        Signature(interest.annuity_certain, ("formula",), 0),
        Signature(lives.joint, ("formula", "formulas"), 2),
        Signature(lives.last_survivor, ("formula", "formulas"), 2),
        Signature(lives.contingent, ("formula", "formulas"), 2),
        Signature(status.lifetime, ("state",), 1),
        Signature(status.curtate_lifetime, ("state",), 1),
        Signature(status.ends_in, ("state", "state"), 2),
        Signature(moments.mean, ("formula",), 1, is_statistic=True),
        Signature(moments.var, ("formula",), 1, is_statistic=True),
        Signature(moments.cov, ("formula", "formula"), 2, is_statistic=True),
        Signature(moments.probability, ("condition",), 1, is_statistic=True),
    )
}
