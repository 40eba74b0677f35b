"""Probabilities, means, variances and covariances of functions of lifetimes."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any, ClassVar

import sympy as sp
from sympy import Expr
from sympy.logic.boolalg import Boolean

from symbolic.errors import InputError
from symbolic.model.calculus import as_branch_condition, substitute
from symbolic.model.model import Model
from symbolic.model.restrictions import Restricted, restricted, unrestricted
from symbolic.model.variables import exact, n, plain, t, x
from symbolic.quantities.lifetimes.averaging import average
from symbolic.quantities.lifetimes.status import Lifetime
from symbolic.quantities.node import Quantity, Subject
from symbolic.quantities.notation.actuarial import ActuarialPrinter
from symbolic.quantities.notation.algebra import UNMARKED
from symbolic.quantities.signatures import in_formulas, stated
from symbolic.quantities.text import call_text


def indicator(condition: Boolean) -> sp.Expr:
    """1 where a condition holds, and 0 elsewhere."""
    return sp.Piecewise((1, as_branch_condition(condition)), (0, True))


class Statistic(Quantity):
    """Arguments: formulas in `Lifetime` nodes. The condition `given` is a setting."""

    operator: ClassVar[str]
    """Its symbol, which takes the formulas in square brackets."""

    @classmethod
    def shown(cls, subject: Subject) -> tuple[sp.Symbol, ...]:
        return tuple(sorted(_formulas(subject).free_symbols, key=sp.default_sort_key))

    @classmethod
    def in_means(cls, subject: Subject) -> sp.Expr:
        """Its value by means, restricted where one of them needs every life to die."""
        raise NotImplementedError

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        return unrestricted(_in_means(cls.in_means, subject))

    def requirements(self) -> list[tuple[sp.Expr, str]]:
        terms = (
            term for node in _in_means(self.in_means, self.subject).atoms(Restricted) for term in node.terms
        )
        margins = {term.base for term in terms if term.is_Pow and term.exp == sp.S.Half and term.has(sp.oo)}
        rule = "a life may never die, and this function of its lifetime then has no finite value"
        own = [
            (margin, rule) for margin in sorted(margins, key=str) if margin.free_symbols <= set(self.slots)
        ]
        unsigned = [(value, f"{value} cannot be negative") for value in self._taken_as_not_negative()]
        return list(dict.fromkeys([*super().requirements(), *own, *unsigned]))

    def _taken_as_not_negative(self) -> list[sp.Expr]:
        """Its times, and the m of floor(m·T). Its definition relies on their signs, but may lose them."""
        lifetime = sp.Dummy("T")
        written = _formulas(self.subject)
        # Each life has a factor of its own, so that two lives do not cancel.
        formulas = written.xreplace({node: lifetime * sp.Dummy() for node in written.atoms(Lifetime)})
        slots = set(self.slots)
        values = formulas.free_symbols & {x, t, n} & slots
        for rounded in formulas.atoms(sp.floor):
            if lifetime in (factors := sp.Mul.make_args(rounded.args[0])):
                fixed = [factor for factor in factors if factor.free_symbols <= slots]
                values.add(sp.Mul(*fixed))
                for factor in set(factors).difference(fixed):  # such as one that a sum varies
                    values |= factor.as_base_exp()[0].free_symbols & slots
        return sorted((value for value in values if value.free_symbols), key=str)

    @classmethod
    def mean(cls, subject: Subject, formula: sp.Expr) -> sp.Expr:
        given = subject.given("given")
        if given is None:
            return average(formula)
        chance = average(indicator(given))
        if chance == 0:
            raise InputError("the condition that is given has the probability 0")
        return average(formula * indicator(given)) / chance

    def written(self) -> tuple[list[sp.Basic], dict[str, Any]]:
        """Its arguments and keywords. Its values go into the formulas, unless that would make two lives one."""
        formulas, keywords = _formulas(self.subject), self.keywords()
        read = substitute(formulas, self.bindings)
        is_settled = any(isinstance(part, sp.logic.boolalg.BooleanAtom) for part in read)
        if is_settled or len(read.atoms(Lifetime)) != len(formulas.atoms(Lifetime)):
            return list(self.arguments), keywords
        return list(read[: len(self.arguments)]), {"given": read[-1]} if "given" in keywords else {}

    def _sympystr(self, printer: object) -> str:
        return call_text(self.function, *self.written())

    def typeset(self, printer: ActuarialPrinter) -> str:
        arguments, keywords = self.written()
        inside = ", ".join(map(printer.inner, arguments))
        if "given" in keywords:
            inside += rf" \mid {printer.inner(keywords.pop('given'))}"
        values = [f"{printer.name(key)} = {printer.show(value)}" for key, value in keywords.items()]
        text = self.operator + printer.bracketed(inside.translate(UNMARKED), "[", "]")
        return text + printer.listed(values) if values else text


@lru_cache(maxsize=1024)
def _in_means(in_means: Callable[[Subject], sp.Expr], subject: Subject) -> sp.Expr:
    return in_means(subject)


def _formulas(subject: Subject) -> sp.Tuple:
    return sp.Tuple(*subject.arguments, *(setting for _, setting in subject.settings))


class Mean(Statistic):
    function = "mean"
    operator = r"\mathrm{E}"

    @classmethod
    def in_means(cls, subject: Subject) -> sp.Expr:
        return cls.mean(subject, subject.arguments[0])


class Chance(Statistic):
    function = "probability"
    operator = r"\Pr"

    @classmethod
    def in_means(cls, subject: Subject) -> sp.Expr:
        return cls.mean(subject, indicator(subject.arguments[0]))


class Covariance(Statistic):
    function = "cov"
    operator = r"\mathrm{Cov}"

    @classmethod
    def in_means(cls, subject: Subject) -> sp.Expr:
        first, second = subject.arguments[0], subject.arguments[-1]
        return cls.mean(subject, first * second) - cls.mean(subject, first) * cls.mean(subject, second)


class Var(Covariance):
    function = "var"
    operator = r"\mathrm{Var}"


def _condition(condition: object) -> Boolean:
    if not isinstance(condition, Boolean) or isinstance(condition, sp.Symbol):
        raise InputError(f"expected a condition, such as lifetime(alive) > 10, got {condition!r}")
    return plain(condition)


def _statistic(
    kind: type[Statistic], model: Model, formulas: tuple[sp.Basic, ...], at: dict[str, object]
) -> sp.Expr:
    settings = {"given": _condition(at.pop("given"))} if "given" in at else {}
    lives = sp.Tuple(*formulas, *settings.values()).atoms(Lifetime)
    if any(life.model != model for life in lives):
        raise InputError(f"the lifetimes in {kind.function} must be those of its model")
    if "force_of_interest" in at:
        raise InputError(f"{kind.function} has no interest of its own; write it in the formula")
    # A cancelled term restricts the symbols. One that holds a lifetime is taken to have a value.
    cancelled = (
        term for node in sp.Tuple(*formulas, *settings.values()).atoms(Restricted) for term in node.terms
    )
    outside = sp.Tuple(*formulas).free_symbols
    terms = [term for term in cancelled if not term.has(Lifetime) and term.free_symbols <= outside]
    plainly = {key: unrestricted(condition) for key, condition in settings.items()}
    return restricted(kind.build(model, tuple(map(unrestricted, formulas)), at, settings=plainly), terms)


@in_formulas("formula", is_statistic=True)
def mean(
    model: Model,
    formula: float | Expr,
    /,
    *,
    given: Boolean | None = None,
    x: float | Expr = x,
    n: float | Expr = n,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The expected value of a function of lifetimes.

    $$\mathrm{E}[h(T_x)] = \int_0^\infty h(t)\, {}_tp_x\, \mu_{x+t} \,dt$$

    Args:
        model: The model.
        formula: A formula in `lifetime`, `curtate_lifetime` and `ends_in`.
        given: A condition on lifetimes that is known to hold.
        x: The age at issue.
        n: The term in years; `math.inf` for life.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> import sympy
        >>> from symbolic import Model, lifetime, mean
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> T = lifetime(model, "alive")
        >>> mean(model, sympy.exp(-0.03 * T), x=40).evalf(6)  # 0.02/(0.02 + 0.03)
        0.400000
        >>> mean(model, T, given=T > 10, x=40).evalf(6)  # 10 + 1/0.02
        60.0000
    """
    return _statistic(Mean, model, (exact(formula),), stated(mean, locals()))


@in_formulas("formula", is_statistic=True)
def var(
    model: Model,
    formula: float | Expr,
    /,
    *,
    given: Boolean | None = None,
    x: float | Expr = x,
    n: float | Expr = n,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The variance of a function of lifetimes.

    $$\mathrm{Var}[Z] = \mathrm{E}[Z^2] - \mathrm{E}[Z]^2$$

    Args:
        model: The model.
        formula: A formula in `lifetime`, `curtate_lifetime` and `ends_in`.
        given: A condition on lifetimes that is known to hold.
        x: The age at issue.
        n: The term in years; `math.inf` for life.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, annuity_certain, lifetime, var
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> T = lifetime(model, "alive")
        >>> var(model, annuity_certain(model, T), x=40).evalf(6)  # (0.25 - 0.4^2)/0.03^2
        100.000
    """
    return _statistic(Var, model, (exact(formula),), stated(var, locals()))


@in_formulas("formula", "formula", is_statistic=True)
def cov(
    model: Model,
    first: float | Expr,
    second: float | Expr,
    /,
    *,
    given: Boolean | None = None,
    x: float | Expr = x,
    n: float | Expr = n,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The covariance of two functions of lifetimes.

    $$\mathrm{Cov}[Y, Z] = \mathrm{E}[YZ] - \mathrm{E}[Y]\, \mathrm{E}[Z]$$

    Args:
        model: The model.
        first: A formula in `lifetime`, `curtate_lifetime` and `ends_in`.
        second: Another.
        given: A condition on lifetimes that is known to hold.
        x: The age at issue.
        n: The term in years; `math.inf` for life.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> import sympy
        >>> from symbolic import Model, cov, lifetime
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> T = lifetime(model, "alive")
        >>> cov(model, T, sympy.exp(-0.03 * T), x=40).evalf(6)  # 0.02/0.05^2 - 50*0.4
        -12.0000
    """
    return _statistic(Covariance, model, (exact(first), exact(second)), stated(cov, locals()))


@in_formulas("condition", is_statistic=True)
def probability(
    model: Model,
    condition: Boolean,
    /,
    *,
    given: Boolean | None = None,
    x: float | Expr = x,
    n: float | Expr = n,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The probability of a condition on lifetimes.

    $$\Pr[A \mid B] = \Pr[A \text{ and } B] / \Pr[B]$$

    Args:
        model: The model.
        condition: The condition A. Join several with `&` and `|`.
        given: A condition B that is known to hold.
        x: The age at issue.
        n: The term in years; `math.inf` for life.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, lifetime, probability
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> T = lifetime(model, "alive")
        >>> probability(model, T > 30, given=T > 10, x=40).evalf(6)  # exp(-0.02*20)
        0.670320
    """
    return _statistic(Chance, model, (_condition(condition),), stated(probability, locals()))
