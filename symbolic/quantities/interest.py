"""Compound interest: nominal rates and annuities-certain."""

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.contracts import payment_options
from symbolic.model.model import Model
from symbolic.model.variables import exact, n, t
from symbolic.quantities.node import Quantity, Subject
from symbolic.quantities.notation.halo import Halo
from symbolic.quantities.notation.setter import Setter
from symbolic.quantities.signatures import in_formulas


def nominal_rate(force: sp.Expr, frequency: sp.Expr | None, arrears: bool) -> sp.Expr:
    """i^(m) in arrears, d^(m) in advance, and without a frequency the force of interest itself."""
    if frequency is None:
        return force
    m = frequency if arrears else -frequency
    return m * (sp.exp(force / m) - 1)


class AnnuityCertain(Quantity):
    """It has no arguments. Its term is the slot n."""

    function = "annuity_certain"
    variables = (n,)

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        force = subject.force
        if force.has(t, n):
            raise InputError("an annuity-certain needs constant interest; give it a force_of_interest")
        if force == 0:
            return n
        rate = nominal_rate(force, subject.given("frequency"), subject.given("arrears", False))
        return sp.Piecewise((n, sp.Eq(force, 0)), ((1 - sp.exp(-force * n)) / rate, True))

    def requirements(self) -> list[tuple[sp.Expr, str]]:
        """Its formula serves for any term."""
        return [(margin, rule) for margin, rule in super().requirements() if margin != n]

    def symbol(self, setter: Setter) -> Halo:
        return Halo(setter.annuity_letter(), setter.printer.angle(setter.script(n)), setter.frequency())


@in_formulas("formula")
def annuity_certain(
    model: Model, term: object = None, /, *, frequency: object = None, arrears: bool = False, **at: object
) -> sp.Expr:
    """The value of 1 a year for `term` years, by default n: (1 - v^n)/δ.

    With a `frequency` m it is (1 - v^n)/d^(m), or in `arrears` (1 - v^n)/i^(m), also for a broken term.

    >>> annuity_certain(model, 10, frequency=12, force_of_interest=0.04)
    """
    if term is not None:
        if "n" in at:
            raise InputError("the term of an annuity-certain is given twice")
        at["n"] = term
    timing = {"frequency": frequency} if frequency is not None else {}
    settings = payment_options("annuity", timing | ({"arrears": arrears} if arrears else {}))
    is_formula = frequency is not None and not settings["frequency"].is_number
    options = {"frequency": settings.pop("frequency")} if is_formula else {}
    if exact(at.get("n", n)) == sp.oo:
        one_year = AnnuityCertain.build(model, (), at | {"n": 1}, options, settings)
        force = one_year.subject.force.xreplace(one_year.bindings)
        perpetuity = 1 / nominal_rate(force, None if frequency is None else exact(frequency), arrears)
        return sp.Piecewise((perpetuity, force > 0), (sp.oo, True))
    return AnnuityCertain.build(model, (), at, options, settings)
