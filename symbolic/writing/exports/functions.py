"""From a quantity to the description of its function: derive it, state its domain, and bound its rounding."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from symbolic.closed_forms.convolution import Convolution
from symbolic.closed_forms.derivation import Derivation
from symbolic.closed_forms.derive import derive
from symbolic.closed_forms.markov import plain_conditions
from symbolic.closed_forms.parts import Solved, written
from symbolic.closed_forms.special_integrals import GompertzIntegral
from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.choices import Choice
from symbolic.model.parameters import Parameter
from symbolic.model.variables import VARIABLES, duration, n, t, x
from symbolic.quantities.commutation import Column
from symbolic.quantities.lowering import lower, parameters_of
from symbolic.quantities.node import Quantity
from symbolic.quantities.text import text
from symbolic.quantities.valuation import Expectation
from symbolic.writing.exports.description import (
    Argument,
    Check,
    Form,
    Function,
    Series,
    Statement,
    Step,
    Text,
    Unexportable,
    all_of,
    any_of,
    call,
    calls_in,
    is_call,
    is_whole,
    needed,
)
from symbolic.writing.exports.domain import requirements
from symbolic.writing.exports.life_tables import ColumnTranslator
from symbolic.writing.exports.rounding import MOST_ROUNDINGS, Rounding
from symbolic.writing.exports.steps import shortened

_EXPORTED = ("closed form", "commutation form")
_LONGEST_CAUSE = 240
_MONTHLY, _WEEKLY = 12, 52
"""A sheet has rows for monthly payments if their frequency is an argument, and at most for weekly ones."""
_FLOOR = sp.Rational(1, 10**260)
"""A value below this may have been rounded to 0 on the way, so it is accurate only absolutely."""


class _Formula(NamedTuple):
    """One that `is_short` is as a textbook prints it, and may divide by a difference of rates."""

    value: sp.Expr
    conditions: tuple[sp.Basic, ...]
    is_short: bool


def function_of(name: str, expr: sp.Expr) -> Function:
    """Raises `Unexportable` if the quantity has no formula that the three languages can compute."""
    function = _Describer(name, expr).function()
    outside = expr.xreplace({node: sp.Dummy() for node in expr.atoms(Quantity)})
    by_term = any(n in node.variables for node in expr.atoms(sp.Derivative, sp.Subs))
    if n in expr.free_symbols and not (outside.has(n) or by_term or expr.has(Solved)):
        # Floats do not take limits, so an infinite term has a formula of its own.
        with suppress(InputError):
            for_life = _Describer(
                f"{name}_for_life", substitute(expr, {n: sp.oo}), function.arguments
            ).function()
            return replace(function, for_life=for_life)
    return function


class _Describer:
    """`outer` are the arguments of the function that this one serves, if any."""

    def __init__(self, name: str, expr: sp.Expr, outer: Sequence[Argument] = ()) -> None:
        self.name, self.expr, self.lowered = name, expr, lower(expr, guarded=True)
        self.parameters = parameters_of(expr)
        self.arguments = _arguments(self.lowered.free_symbols, self.parameters)
        if outer:
            self.arguments = tuple(argument for argument in outer if argument.symbol != n)
        self.symbols = {argument.symbol for argument in self.arguments}
        self.names = {variable.name for variable in (*VARIABLES, *self.symbols)}

    def function(self) -> Function:
        formulas, domain = self._formulas(), self._domain()
        forms, refusal = [], None
        for formula in formulas:
            try:
                forms.append(self._form(formula, domain))
            except Unexportable as error:
                refusal = error
        if refusal and not forms:
            raise refusal
        return Function(self.name, text(self.expr), self.arguments, domain, tuple(dict.fromkeys(forms)))

    def _formulas(self) -> list[_Formula]:
        """The formula as it is printed, and then the one that also holds at equal rates and broken terms."""
        general, formulas = derive(self.expr, shorten=False), []
        if general.kind in _EXPORTED:
            formula = _formula_of(general)
            # The helpers have their limits where rates meet.
            needless = [condition for condition in plain_conditions(formula) if isinstance(condition, sp.Ne)]
            conditions = tuple(condition for condition in general.conditions if condition not in needless)
            formulas.append(_Formula(formula, conditions, is_short=False))
            if _is_computed_as_printed(formula):
                return formulas
        textbook = derive(self.expr)
        if textbook.kind in _EXPORTED and isinstance(textbook.result, Solved) and textbook.result.short:
            return [_Formula(textbook.result.printed, textbook.conditions, is_short=True), *formulas]
        if not formulas:
            what = "only an integral form" if general.kind == "integral form" else "no formula"
            raise Unexportable(f"it has {what}, because {general.reason}")
        return formulas

    def _translator(self, taken: set[str]) -> ColumnTranslator:
        texts = frozenset(argument.symbol for argument in self.arguments if argument.choices)
        return ColumnTranslator(taken, texts, _most_payments(self.lowered), self.parameters)

    def _domain(self) -> tuple[Statement, ...]:
        if self.lowered.has(Choice) and not any(parameter.choices for parameter in self.parameters.values()):
            raise Unexportable(
                "it compares named values, but holds no quantity of the model that declares them"
            )
        translator = self._translator(self.names)
        for argument in self.arguments:
            symbol = argument.symbol
            if argument.choices:
                is_choice = any_of(*(call("same_text", symbol, call(Text(own))) for own in argument.choices))
                translator.require(is_choice, f"{symbol} must be {' or '.join(argument.choices)}")
            else:
                translator.require(call("is_number", symbol), f"{symbol} must be a finite number")
        for condition, cause in dict.fromkeys(requirements(self.lowered)):
            for part in sorted(sp.And.make_args(condition), key=sp.default_sort_key):
                translator.require(translator.formula(part), cause[:_LONGEST_CAUSE])
        return self._closed(translator.statements, self.names)

    def _form(self, formula: _Formula, domain: Sequence[Statement]) -> Form:
        taken = set(self.names)
        translator = self._translator(taken)
        for condition in sorted(formula.conditions, key=lambda condition: condition.has(Column)):
            translator.require(translator.formula(condition), _unmet(condition))
        result, value = translator.formula(formula.value), translator.symbol("value")
        own = _without_implied_checks(translator.statements, domain)
        rounding = Rounding([*own, Step(value, result)], domain, translator.symbol)
        checks = [Check(call("is_number", value), _no_value(own))]
        if not rounding.error(value).is_fixed:
            is_difference = _is_difference(self.lowered)
            scale = rounding.scale(result, formula.is_short) if is_difference else rounding.size(value)
            is_accurate = call("<=", rounding.bound(value), MOST_ROUNDINGS * scale + _FLOOR)
            zeros = (all_of(call("==", time, 0), call("==", value, 0)) for time in _zero_at_start(self.expr))
            cause = "rounding could cost the formula its tenth digit here"
            checks.append(Check(any_of(is_accurate, *zeros), cause))
        statements = self._closed([*rounding.statements, *rounding.steps, *checks], taken)
        end = next(
            k for k, step in enumerate(statements, 1) if isinstance(step, Step) and step.symbol == value
        )
        return Form(statements[:end], value, statements[end:])

    def _closed(self, statements: Sequence[Statement], taken: set[str]) -> tuple[Statement, ...]:
        """Those that are needed, in short steps. They must use nothing but the arguments."""
        used: set[sp.Symbol] = set()
        kept = needed(statements, used)
        if stray := [
            symbol for symbol in used - self.symbols if symbol.name not in taken or symbol in VARIABLES
        ]:
            raise Unexportable(
                f"its formula holds under a condition on {min(map(text, stray))}, which is no argument"
            )
        return shortened(kept, taken)


def _formula_of(derivation: Derivation) -> sp.Expr:
    return derivation.result.formula if isinstance(derivation.result, Solved) else derivation.result


def _is_computed_as_printed(formula: sp.Expr) -> bool:
    """Whether a short form would only repeat its work: quadratures, or sums over dates under a law of mortality."""
    terms = (series.function for series in formula.atoms(sp.Sum))
    return formula.has(GompertzIntegral) or any(term.has(Convolution, sp.Piecewise) for term in terms)


def _arguments(symbols: set[sp.Symbol], parameters: Mapping[str, Parameter]) -> tuple[Argument, ...]:
    """The times first, then the parameters as their model lists them."""
    order = [*(variable.name for variable in VARIABLES), *parameters, *sorted(map(str, symbols))]
    arguments = []
    for symbol in sorted(symbols, key=lambda symbol: order.index(str(symbol))):
        parameter = parameters.get(
            symbol.name, Parameter(symbol.name, sp.S.Zero if symbol == duration else None)
        )
        value = parameter.value
        default = value.text if isinstance(value, Choice) else None if value is None else float(value)
        if isinstance(default, float) and not math.isfinite(default):
            raise Unexportable(
                f"{symbol} is infinite by default; give it a value in the quantity, as {symbol}=oo"
            )
        arguments.append(Argument(symbol, default, tuple(choice.text for choice in parameter.choices)))
    return tuple(arguments)


def _most_payments(lowered: sp.Expr) -> int:
    frequencies = [
        substitute(payment.frequency, node.bindings)
        for node in lowered.atoms(Expectation)
        for payment in node.valuation.payments
        if payment.frequency is not None
    ]
    yearly = (int(sp.ceiling(frequency)) if frequency.is_number else _MONTHLY for frequency in frequencies)
    return min(max(yearly, default=1), _WEEKLY)


def _without_implied_checks(statements: Sequence[Statement], domain: Sequence[Statement]) -> list[Statement]:
    """Without those of the domain, nor that x + n is whole or large enough where its terms are checked."""
    of_domain = {check.condition for check in domain if isinstance(check, Check)}
    checked = of_domain | {check.condition for check in statements if isinstance(check, Check)}

    def is_implied(condition: sp.Expr) -> bool:
        if not is_call(condition, "==", "<=") or not (total := condition.values[1]).is_Add:
            return False
        if condition == is_whole(total):
            return all(term.is_Integer or is_whole(term) in checked for term in total.args)
        lowest = condition.values[0]
        rises = all(term.is_positive or call("<=", 0, term) in checked for term in total.args)
        return (
            condition.operation == "<="
            and rises
            and any(call("<=", lowest, term) in checked for term in total.args)
        )

    return [
        statement
        for statement in statements
        if not (
            isinstance(statement, Check)
            and (statement.condition in of_domain or is_implied(statement.condition))
        )
    ]


def _unmet(condition: sp.Basic) -> str:
    if isinstance(condition, sp.Ne) and isinstance(condition.lhs, Column) and condition.lhs.letter in "lD":
        return f"nobody is alive at the age {text(condition.lhs.bindings[x])}"
    if isinstance(condition, sp.Eq) and sp.floor(condition.rhs) == condition.lhs:
        return f"the formula needs a whole number for {text(written(condition.rhs))}"[:_LONGEST_CAUSE]
    return f"the formula needs {text(written(condition))}"[:_LONGEST_CAUSE]


def _no_value(statements: Sequence[Statement]) -> str:
    cause = "the formula has no finite value here"
    helpers = (node.payload for node in calls_in(statements) if node.operation == "helper")
    inner = (statement for helper in helpers for statement in helper.statements)
    has_loop = any(isinstance(statement, Series) for statement in (*statements, *inner))
    return f"{cause}, or a sum in it has too many terms" if has_loop else cause


def _is_difference(lowered: sp.Basic) -> bool:
    """Whether values are subtracted last, as in a reserve. It is then accurate relative to its larger side."""
    if isinstance(lowered, Expectation) or lowered.is_Pow or isinstance(lowered, sp.exp | sp.log):
        return False
    if lowered.is_Add and any(term.could_extract_minus_sign() for term in lowered.args):
        return True
    if isinstance(lowered, sp.Piecewise):
        return any(_is_difference(branch) for branch, _ in lowered.args)
    parts = lowered.args if lowered.is_Add or lowered.is_Mul else getattr(lowered, "values", ())[:1]
    return any(_is_difference(part) for part in parts if part.has(Expectation))


def _zero_at_start(expr: sp.Expr) -> list[sp.Symbol]:
    """Of t and n, those at whose 0 nothing can have been paid. A formula may reach that 0 by cancelling."""
    times = []
    for time in (t, n):
        lowered = lower(expr)
        if time in lowered.free_symbols and not lowered.has(sp.Sum, sp.Integral):
            lowered = lowered.xreplace({time: sp.S.Zero})
            empty = {node: sp.S.Zero for node in lowered.atoms(Expectation) if _pays_nothing(node)}
            times += [time] if lowered.xreplace(empty) == 0 else []
    return times


def _pays_nothing(node: Expectation) -> bool:
    valuation = node.valuation
    return not node.partials and all(
        substitute(payment.end - valuation.time, node.bindings) == 0
        and (payment.kind != "endowment" or valuation.state not in payment.states)
        and not (payment.arrears and valuation.time != 0)
        for payment in valuation.payments
    )
