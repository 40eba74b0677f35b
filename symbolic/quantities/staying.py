"""The annuity that ends for good when its state is first left."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp
from sympy import Expr

from symbolic.model.aliases import State
from symbolic.model.model import Model
from symbolic.model.variables import duration, n, x
from symbolic.quantities.node import Quantity, Subject
from symbolic.quantities.notation.halo import Halo
from symbolic.quantities.notation.setter import Setter
from symbolic.quantities.signatures import in_formulas, stated
from symbolic.quantities.valuation import present_value
from symbolic.quantities.values import Annuity, over_term, payment_node


class StayAnnuity(Quantity):
    """Arguments: the state."""

    function = "stay_annuity"
    variables = (x, n)

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        model, (state,) = subject.model, subject.arguments
        payment = Annuity.payment(replace(subject, arguments=(state, (state,))))
        return present_value(model, state, [payment], interest=subject.force, transitions=model.exits(state))

    def symbol(self, setter: Setter) -> Halo:
        return over_term(setter, setter.annuity_letter(), setter.staying(self.arguments[0]))


@in_formulas("state")
def stay_annuity(
    model: Model,
    state: State,
    /,
    *,
    x: float | Expr = x,
    n: float | Expr = n,
    amount: float | Expr = 1,
    start: float | Expr = 0,
    end: float | Expr | None = None,
    frequency: float | Expr | None = None,
    arrears: bool = False,
    deferred: float | Expr = 0,
    longest: float | Expr = sp.oo,
    onset: Sequence[float | Expr] | None = None,
    duration: float | Expr = duration,
    force_of_interest: float | Expr | None = None,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The expected present value of 1 a year until `state` is first left, as for a claim in payment.

    $$\bar a^{\overline{ii}}_{x:\overline{n}|} = \int_0^n v^t\, {}_tp^{\overline{ii}}_x \,dt$$

    Args:
        model: The model.
        state: The state at issue. A return to it is not paid.
        x: The age at issue.
        n: The term in years; `math.inf` for life.
        amount: The sum paid. In a formula, `t` and `duration` are those of the payment.
        start: The time at which payments begin.
        end: The time at which payments end, if that is not `n`.
        frequency: Payments a year, each of `amount/frequency`. Without it, payment is continuous.
        arrears: Pay at the end of each period, not at its start. It needs a `frequency`.
        deferred: The deferred period: pay only once a spell has lasted this long.
        longest: The longest time for which one spell is paid, after the deferred period.
        onset: Two times. Pay only for spells that begin between them.
        duration: How long the life has already been in its starting state. Left open, it counts as 0.
        force_of_interest: The force of interest, in place of the model's.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from math import inf
        >>> from symbolic import Model, stay_annuity
        >>> model = Model({"well -> ill": 0.1, "ill -> well": 0.4}, force_of_interest=0.05)
        >>> stay_annuity(model, "ill", x=40, n=inf).evalf(6)  # 1/(0.4 + 0.05)
        2.22222
    """
    keywords = stated(stay_annuity, locals())
    return payment_node(StayAnnuity, "annuity", model, (model.state(state),), keywords)
