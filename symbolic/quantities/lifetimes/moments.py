"""Probabilities, means, variances and covariances of functions of lifetimes."""

from typing import Any, ClassVar

import sympy as sp
from sympy.logic.boolalg import Boolean

from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.model import Model
from symbolic.model.restrictions import Restricted, restricted, unrestricted
from symbolic.model.variables import exact, plain
from symbolic.quantities.lifetimes.averaging import average
from symbolic.quantities.lifetimes.status import Lifetime
from symbolic.quantities.node import Quantity, Subject
from symbolic.quantities.notation.actuarial import ActuarialPrinter
from symbolic.quantities.notation.algebra import UNMARKED
from symbolic.quantities.signatures import in_formulas
from symbolic.quantities.text import call_text


def indicator(condition: Boolean) -> sp.Expr:
    """1 where a condition holds, and 0 elsewhere."""
    return sp.Piecewise((1, condition), (0, True))


class Statistic(Quantity):
    """Arguments: formulas in `Lifetime` nodes. The condition `given` is a setting."""

    operator: ClassVar[str]
    """Its symbol, which takes the formulas in square brackets."""

    @classmethod
    def shown(cls, subject: Subject) -> tuple[sp.Symbol, ...]:
        return tuple(sorted(_formulas(subject).free_symbols, key=sp.default_sort_key))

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


def _formulas(subject: Subject) -> sp.Tuple:
    return sp.Tuple(*subject.arguments, *(setting for _, setting in subject.settings))


class Mean(Statistic):
    function = "mean"
    operator = r"\mathrm{E}"

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        return cls.mean(subject, subject.arguments[0])


class Chance(Statistic):
    function = "probability"
    operator = r"\Pr"

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        return cls.mean(subject, indicator(subject.arguments[0]))


class Covariance(Statistic):
    function = "cov"
    operator = r"\mathrm{Cov}"

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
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
    kind: type[Statistic], model: Model, formulas: tuple[sp.Basic, ...], given: object, at: dict[str, object]
) -> sp.Expr:
    settings = {} if given is None else {"given": _condition(given)}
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
def mean(model: Model, formula: object, /, *, given: object = None, **at: object) -> sp.Expr:
    """E[formula], for a formula in `lifetime` and `curtate_lifetime`; with `given`, under that condition.

    >>> mean(model, sympy.Min(lifetime(model, "alive"), n))
    """
    return _statistic(Mean, model, (exact(formula),), given, at)


@in_formulas("formula", is_statistic=True)
def var(model: Model, formula: object, /, *, given: object = None, **at: object) -> sp.Expr:
    """Var[formula] = E[formula²] - E[formula]², for a formula in lifetimes.

    >>> var(model, annuity_certain(model, lifetime(model, "alive")))
    """
    return _statistic(Var, model, (exact(formula),), given, at)


@in_formulas("formula", "formula", is_statistic=True)
def cov(model: Model, first: object, second: object, /, *, given: object = None, **at: object) -> sp.Expr:
    """Cov[first, second] = E[first·second] - E[first]·E[second], for formulas in lifetimes.

    >>> cov(model, lifetime(model, "alive"), curtate_lifetime(model, "alive"))
    """
    return _statistic(Covariance, model, (exact(first), exact(second)), given, at)


@in_formulas("condition", is_statistic=True)
def probability(model: Model, condition: object, /, *, given: object = None, **at: object) -> sp.Expr:
    """Pr[condition], for a condition on lifetimes; with `given`, Pr[condition and given]/Pr[given].

    >>> probability(model, lifetime(model, "alive") < lifetime(model, "alive", x=y))
    """
    return _statistic(Chance, model, (_condition(condition),), given, at)
