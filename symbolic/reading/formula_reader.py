"""A formula's syntax tree as an expression, with a method for each rule of the grammar."""

import inspect
import unicodedata
from dataclasses import replace
from itertools import pairwise
from typing import Any

import sympy as sp
from lark import Token, Tree

from symbolic import limits
from symbolic.errors import InputError, suggestion
from symbolic.model.cancelled import cancelled_where_defined
from symbolic.model.choices import Choice
from symbolic.model.contract_values import CONTRACT_VALUES, ContractValue
from symbolic.model.laws import LAWS
from symbolic.model.model import abstract
from symbolic.model.nodes import AbstractRate
from symbolic.model.parameters import check_comparison, check_number, choices_of
from symbolic.model.restrictions import cases, connected, keeping, restricted
from symbolic.model.variables import duration, t
from symbolic.names import canonical_name
from symbolic.quantities.catalogue import QUANTITIES
from symbolic.quantities.probabilities import share
from symbolic.reading.arithmetic import (
    applied,
    bounded,
    compared,
    decimal,
    derivative,
    evaluated_at,
    negative,
    product,
    raised,
    reciprocal,
    running,
    size,
    total,
    with_interest_defined,
)
from symbolic.reading.built_ins import FIRST_BUILT_INS, FORMS, FUNCTIONS, LABEL_KEYWORDS, called, check_law
from symbolic.reading.grammar import pointed
from symbolic.reading.scope import Scope

_Node = Tree

RELATIONS = {"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge, "==": sp.Eq, "!=": sp.Ne}
SIGNS = str.maketrans({"≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!="})


class NeedsModel(InputError):
    """A quantity was named where the model is still being declared."""


class Pointed(InputError):
    """Its message already gives the place in the formula."""


class _SumOverStates(Exception):
    """The index of a sum was used as a state."""


class FormulaReader:
    def __init__(self, text: str, scope: Scope) -> None:
        self.text, self.scope = text, scope
        self.written_out = 0

    def read(self, node: _Node) -> Any:
        try:
            return getattr(self, f"_{node.data}")(*node.children)
        except (Pointed, NeedsModel):
            raise
        except (ValueError, TypeError, ArithmeticError) as error:
            # Besides our own refusals, these are SymPy's for comparisons and extrema without a real value.
            raise self.refusal(node, str(error)) from None

    def refusal(self, node: _Node, cause: str) -> InputError:
        return Pointed(pointed(self.text, getattr(node.meta, "start_pos", 0), cause))

    def value(self, node: _Node) -> sp.Expr:
        result = self.value_or_choice(node)
        try:
            check_number(result, self.scope.parameters)
        except InputError as error:
            raise self.refusal(node, str(error)) from None
        return result

    def sides(self, left: _Node, sign: str, right: _Node) -> tuple[sp.Expr, sp.Expr]:
        first, second = (
            with_interest_defined(self.value_or_choice(side), self.scope.model) for side in (left, right)
        )
        check_comparison(first, sign.translate(SIGNS), second, self.scope.parameters)
        return first, second

    def value_or_choice(self, node: _Node) -> sp.Expr:
        result = self.read(node)
        if not isinstance(result, sp.Expr):
            hint = "; use when(condition, then, otherwise)" if isinstance(result, sp.Basic) else ""
            raise self.refusal(node, f"expected a value{hint}")
        return result

    def condition(self, node: _Node) -> sp.Basic:
        result = self.read(node)
        if isinstance(result, sp.Expr) or not isinstance(result, sp.Basic):
            raise self.refusal(node, "expected a condition, such as age < 65")
        return result

    def label(self, node: _Node) -> Any:
        """A state, contract or transition, or a list of them: text, whatever else its name may mean."""
        if node.data == "list":
            return [self.label(child) for child in node.children]
        if node.data == "edge":
            return tuple(self.label(child) for child in node.children)
        if node.data == "quoted":
            return str(node.children[0])[1:-1]
        if node.data not in ("name", "number"):
            raise self.refusal(
                node, "expected the name of a state or contract; quote one that has spaces or signs"
            )
        name = str(node.children[0])
        if canonical_name(name) not in self.scope.indices or (
            self.scope.model and name in self.scope.model.states
        ):
            return name
        if not (index := self.scope.names[canonical_name(name)]).is_Integer:
            raise _SumOverStates(canonical_name(name))
        return str(index)

    def _number(self, token: Token) -> sp.Expr:
        return decimal(token)

    def _name(self, token: Token) -> sp.Expr:
        meaning = self.scope.meaning(canonical_name(token))
        self.written_out += size(meaning, {})
        if self.written_out > limits.FORMULA_SIZE:
            raise InputError(f"written out, it has more than the limit of {limits.FORMULA_SIZE:,} operations")
        return meaning

    def _quoted(self, token: Token) -> Choice:
        if not any(parameter.choices for parameter in self.scope.parameters.values()):
            raise InputError(
                "quoted text can only name a state, a contract or one of a parameter's choices; "
                "a formula is arithmetic, not code"
            )
        return Choice(token[1:-1])

    def _edge(self, *_: _Node) -> None:
        raise InputError("a transition has no value of its own; intensity(from, to) is its intensity")

    def _keyword(self, *_: _Node) -> None:
        raise InputError("unexpected '='; compare with ==")

    _equation = _keyword

    def _list(self, *items: _Node) -> list[sp.Expr]:
        return [self.value(item) for item in items]

    def _unknown(self, _: Token, *arguments: _Node) -> sp.Expr:
        if self.scope.model is not None:
            raise InputError("'?' stands only for an intensity or a definition in a model")
        return abstract(*map(self.value, arguments))

    def _either(self, *parts: _Node) -> sp.Basic:
        return connected(sp.Or, *map(self.condition, parts))

    def _both(self, *parts: _Node) -> sp.Basic:
        return connected(sp.And, *map(self.condition, parts))

    def _comparison(self, *parts: Any) -> sp.Basic:
        links = list(zip(parts[1::2], pairwise(map(self.value_or_choice, parts[::2])), strict=True))
        for sign, (left, right) in links:
            check_comparison(left, sign.translate(SIGNS), right, self.scope.parameters)
        return sp.And(*(compared(RELATIONS[sign.translate(SIGNS)], *sides) for sign, sides in links))

    def _sum(self, first: _Node, *rest: Any) -> sp.Expr:
        terms = (self._signed(sign, term) for sign, term in zip(rest[::2], rest[1::2], strict=True))
        return total([self.value(first), *terms])

    def _product(self, first: _Node, *rest: Any) -> sp.Expr:
        factors = [self.value(first)]
        for sign, factor in zip(rest[::2], map(self.value, rest[1::2]), strict=True):
            factors.append(factor if sign.type == "TIMES" else reciprocal(factor))
        return product(factors)

    def _signed(self, sign: Token, node: _Node) -> sp.Expr:
        return self.value(node) if sign.type == "PLUS" else negative(self.value(node))

    def _power(self, base: _Node, exponent: _Node) -> sp.Expr:
        return raised(self.value(base), self.value(exponent))

    def _raised(self, base: _Node, digits: Token) -> sp.Expr:
        exponent = decimal(unicodedata.normalize("NFKC", digits.lstrip("⁻")))
        return raised(self.value(base), -exponent if digits[0] == "⁻" else exponent)

    def _call(self, token: Token, *arguments: _Node) -> Any:
        name, scope = canonical_name(token), self.scope
        given = [argument for argument in arguments if argument.data != "keyword"]
        keywords = {
            canonical_name(str(argument.children[0])): argument.children[1]
            for argument in arguments
            if argument.data == "keyword"
        }
        if len(given) + len(keywords) < len(arguments):
            raise InputError(f"a keyword of {name} is given twice")
        is_own = name in scope.tables or isinstance(scope.names.get(name), AbstractRate)
        is_built_in = name in FIRST_BUILT_INS or not is_own
        if is_built_in and name in QUANTITIES:
            return self._quantity(name, given, keywords)
        if is_built_in and name in FORMS:
            return called(name, getattr(self, f"_form_{name}"), given, keywords)
        if is_built_in and name in FUNCTIONS:
            read = [
                self.read(argument) if name == "gm" and argument.data == "list" else self.value(argument)
                for argument in given
            ]
            options = {key: self.value(node) for key, node in keywords.items()}
            if name in LAWS:
                check_law(name, read, options)
            if options or any(isinstance(value, list) for value in read):
                return bounded(called(name, FUNCTIONS[name], read, options))
            return applied(lambda *values: called(name, FUNCTIONS[name], list(values), {}), *read)
        if name in scope.tables:
            force = scope.tables[name].force
            known = inspect.signature(force).parameters
            if unknown := [key for key in keywords if key not in known]:
                raise InputError(f"{name} takes no keyword {unknown[0]!r}{suggestion(unknown[0], known)}")
            options = {key: self.value(node) for key, node in keywords.items()}
            return called(name, force, [self.value(argument) for argument in given], options)
        if (
            isinstance(rate := scope.names.get(name), AbstractRate)
            and len(given) == len(rate.values)
            and not keywords
        ):
            return rate.func(rate.args[0], *map(self.value, given))
        hint = (
            "; a product needs *"
            if name in scope.names
            else suggestion(name, [*FUNCTIONS, *FORMS, *QUANTITIES])
        )
        raise InputError(f"unknown function {name!r}{hint}")

    def _quantity(self, name: str, given: list[_Node], keywords: dict[str, _Node]) -> sp.Expr:
        signature, model = QUANTITIES[name], self.scope.model
        if not signature.required <= len(given) <= len(signature.arguments):
            raise InputError(f"expected {name}({', '.join(signature.arguments)}), got {len(given)} arguments")
        if model is None:
            if name == "share" and not keywords:
                states = self.label(given[0])
                return sp.Add(*map(share, states if isinstance(states, list) else [states]))
            if name in CONTRACT_VALUES and self.scope.is_amount:
                # It lists every parameter, so that `at` reaches them.
                names = self.scope.names.items()
                taken = CONTRACT_VALUES[name].options  # as a keyword, such a name is the option
                own = {key: value for key, value in names if value == sp.Symbol(key) and key not in taken}
                given_values = {key: self._assigned(key, node) for key, node in keywords.items()}
                contract, state, *_ = (*map(self.label, given), None)
                return CONTRACT_VALUES[name].of(contract, state, own | given_values)
            raise NeedsModel(
                f"{name}(...) is a quantity of the model, so it cannot be part of its declaration"
            )
        kinds = zip(signature.arguments, given, strict=False)
        arguments = [self._argument(kind, node) for kind, node in kinds]
        options = {
            key: self.condition(node)
            if key == "given" and signature.is_statistic
            else self._option(key, node)
            for key, node in keywords.items()
        }
        quantity = signature.build(model, *arguments, **options)
        force = options.get("force_of_interest", sp.S.Zero)  # which a probability does not keep
        return quantity if force.has(t) else restricted(quantity, [force])

    def _argument(self, kind: str, node: _Node) -> Any:
        if kind == "condition":
            return self.condition(node)
        if kind == "formulas" and node.data == "list":
            return self.read(node)
        return self.value(node) if kind in ("formula", "formulas") else self.label(node)

    def _assigned(self, name: str, node: _Node) -> sp.Expr:
        """The value that a keyword gives to a variable or a parameter."""
        parameters = self.scope.parameters
        if name not in parameters or not parameters[name].choices:
            return self.value(node)
        return parameters[name].assigned(self.value_or_choice(node), parameters)

    def _option(self, key: str, node: _Node) -> Any:
        if choices_of(sp.Symbol(key), self.scope.parameters):
            return self._assigned(key, node)
        if node.data == "name" and key == "arrears" and str(node.children[0]).lower() in ("true", "false"):
            return str(node.children[0]).lower() == "true"
        if node.data in ("edge", "quoted") or key in LABEL_KEYWORDS:
            return self.label(node)
        if node.data == "list":
            return self.read(node)
        value = self.value(node)
        if key in ("amount", "force_of_interest") and value.has(t, duration):
            return cancelled_where_defined(with_interest_defined(running(value), self.scope.model))
        return value

    def _form_when(self, condition: _Node, then: _Node, otherwise: _Node) -> sp.Expr:
        test, first, second = (
            self.condition(condition),
            self.value_or_choice(then),
            self.value_or_choice(otherwise),
        )
        return cases((first, test), (second, sp.true))

    def _form_integer(self, value: _Node) -> sp.Basic:
        return compared(sp.Eq, keeping(sp.floor, number := self.value(value)), number)

    def _form_diff(self, f: _Node, variable: _Node) -> sp.Expr:
        expr, symbol = self.value(f), self.value(variable)
        if not isinstance(symbol, sp.Symbol):
            raise self.refusal(variable, "diff is by x, t, n, duration or a parameter")
        return derivative(expr, symbol)

    def _form_at(self, f: _Node, /, **values: _Node) -> sp.Expr:
        changes = {self.scope.meaning(name): self._assigned(name, node) for name, node in values.items()}
        if not all(isinstance(symbol, sp.Symbol) for symbol in changes):
            raise InputError("at(...) sets x, t, n, duration or a parameter")
        formula = self.value(f)
        for value in formula.atoms(ContractValue):
            if clashing := [name for name in values if name in value.options]:
                raise InputError(
                    f"in an amount, a {value.function} cannot set a parameter named {clashing[0]}; rename it"
                )
        return evaluated_at(formula, changes)

    def _form_integral(self, f: _Node, variable: _Node, low: _Node, high: _Node) -> sp.Expr:
        symbol = self._bound(variable)
        body = FormulaReader(self.text, self.scope.including({symbol.name: symbol})).value(f)
        return sp.Integral(body, (symbol, self.value(low), self.value(high)))

    def _form_sum(self, f: _Node, index: _Node, low: _Node, high: _Node) -> sp.Expr:
        symbol, first, last = self._bound(index), self.value(low), self.value(high)
        scope = replace(self.scope, indices=self.scope.indices | {symbol.name})

        def term(value: sp.Expr) -> sp.Expr:
            return FormulaReader(self.text, scope.including({symbol.name: value})).value(f)

        try:
            return sp.Sum(term(symbol), (symbol, first, last))
        except _SumOverStates as signal:
            if signal.args[0] != symbol.name:
                raise
        if not (first.is_Integer and last.is_Integer and last - first < limits.STATES):
            raise InputError("a sum over states runs between two of their numbers")
        return total(term(sp.Integer(k)) for k in range(first, last + 1))

    def _bound(self, node: _Node) -> sp.Symbol:
        name = canonical_name(str(node.children[0])) if node.data == "name" else ""
        if name in ("", "age", "oo", "∞"):
            raise self.refusal(node, "expected a variable to run over, such as s or t")
        return sp.Symbol(name)
