"""The annuity that ends for good when its state is first left."""

from dataclasses import replace

import sympy as sp

from symbolic.model.model import Model
from symbolic.model.nodes import Head
from symbolic.model.variables import n, x
from symbolic.quantities.node import Quantity, Subject
from symbolic.quantities.notation.halo import Halo
from symbolic.quantities.notation.setter import Setter
from symbolic.quantities.signatures import in_formulas
from symbolic.quantities.valuation import present_value
from symbolic.quantities.values import Annuity, annuity, over_term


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
def stay_annuity(model: Model, state: object, /, **keywords: object) -> sp.Expr:
    """The value at issue of 1 a year until `state` is first left: the integral of v^t·`stay`.

    It takes the options of `annuity`.

    >>> stay_annuity(model, "sick", frequency=12)
    """
    whenever = annuity(model, state, state, **keywords)
    head = Head(replace(whenever.subject, arguments=whenever.arguments[:1]))
    return StayAnnuity(head, *(whenever.bindings.get(slot, slot) for slot in StayAnnuity(head).slots))
