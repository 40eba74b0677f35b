"""Compound interest: nominal rates and annuities-certain."""

from __future__ import annotations

import sympy as sp
from sympy import Expr

from symbolic.errors import InputError
from symbolic.model.contracts import payment_options
from symbolic.model.model import Model
from symbolic.model.restrictions import Restricted, restricted
from symbolic.model.variables import exact, n, t
from symbolic.quantities.node import Quantity, Subject
from symbolic.quantities.notation.halo import Halo
from symbolic.quantities.notation.setter import Setter
from symbolic.quantities.signatures import in_formulas, stated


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
    model: Model,
    term: float | Expr | None = None,
    /,
    *,
    n: float | Expr = n,
    frequency: float | Expr | None = None,
    arrears: bool = False,
    force_of_interest: float | Expr | None = None,
    **parameters: float | Expr | str,
) -> Expr:
    r"""An annuity-certain: the present value of 1 a year for a fixed term.

    $$\bar a_{\overline{n}|} = \frac{1 - v^n}{\delta}, \qquad
    \ddot a^{(m)}_{\overline{n}|} = \frac{1 - v^n}{d^{(m)}}, \qquad
    a^{(m)}_{\overline{n}|} = \frac{1 - v^n}{i^{(m)}}$$

    These formulas also serve for a term that is no whole number of periods.

    Args:
        model: The model whose interest applies. That must be constant.
        term: The term in years, which may be a formula in a `lifetime`; `math.inf` for a perpetuity.
        n: The term, given as a keyword instead.
        frequency: Payments a year. Without it, payment is continuous.
        arrears: Pay at the end of each period, not at its start. It needs a `frequency`.
        force_of_interest: The force of interest, in place of the model's.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, annuity_certain
        >>> model = Model({"alive -> dead": 0.02}, interest_rate=0.05)
        >>> annuity_certain(model, 10, frequency=1, arrears=True).evalf(6)  # (1 - 1.05^-10)/0.05
        7.72174
    """
    keywords = stated(annuity_certain, locals())
    timing: dict[str, object] = {
        key: keywords.pop(key) for key in ("frequency", "arrears") if key in keywords
    }
    if not arrears:
        timing.pop("arrears", None)
    if term is not None:
        if "n" in keywords:
            raise InputError("the term of an annuity-certain is given twice")
        keywords["n"] = term
    settings = payment_options("annuity", timing)
    is_formula = frequency is not None and not settings["frequency"].is_number
    options = {"frequency": settings.pop("frequency")} if is_formula else {}
    if exact(keywords.get("n", n)) == sp.oo:
        one_year = AnnuityCertain.build(model, (), keywords | {"n": 1}, options, settings)
        node = one_year.value if isinstance(one_year, Restricted) else one_year
        force = node.subject.force.xreplace(node.bindings)
        perpetuity = 1 / nominal_rate(force, None if frequency is None else exact(frequency), arrears)
        value = sp.Piecewise((perpetuity, force > 0), (sp.oo, True))
        return restricted(value, one_year.terms) if isinstance(one_year, Restricted) else value
    return AnnuityCertain.build(model, (), keywords, options, settings)
