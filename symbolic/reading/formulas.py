"""Formulas as SymPy expressions."""

import inspect
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from typing import Any

import sympy as sp
from lark import Token, Tree

from symbolic import limits
from symbolic.deadline import time_limit
from symbolic.errors import InputError, suggestion
from symbolic.model.calculus import built
from symbolic.model.cancelled import cancelled_where_defined
from symbolic.model.choices import Choice
from symbolic.model.contract_values import CONTRACT_VALUES, ContractValue
from symbolic.model.functions import NormalHazard, nearest
from symbolic.model.laws import LAWS
from symbolic.model.model import Model, abstract
from symbolic.model.nodes import AbstractRate
from symbolic.model.parameters import Parameter, check_comparison, check_number, choices_of
from symbolic.model.restrictions import at_times_from_issue, cases, connected, keeping, restricted
from symbolic.model.variables import checked_name, duration, t
from symbolic.names import canonical_name
from symbolic.quantities.catalogue import QUANTITIES
from symbolic.quantities.node import Quantity
from symbolic.quantities.probabilities import Formula, share
from symbolic.reading.arithmetic import (
    absolute,
    applied,
    bounded,
    check_powers,
    compared,
    decimal,
    derivative,
    evaluated_at,
    exponential,
    negative,
    product,
    raised,
    reciprocal,
    running,
    size,
    total,
    with_interest_defined,
    with_smooth_derivatives,
)
from symbolic.reading.grammar import pointed, syntax_tree
from symbolic.reading.scope import Scope

_Node = Tree[Token]

_FUNCTIONS: dict[str, Callable[..., sp.Expr]] = {
    "exp": lambda value: exponential(value),
    "log": lambda value: sp.log(value),
    "ln": lambda value: sp.log(value),
    "sqrt": lambda value: raised(value, sp.S.Half),
    "abs": lambda value: absolute(value),
    "min": lambda first, second, *more: built(sp.Min, first, second, *more),
    "max": lambda first, second, *more: built(sp.Max, first, second, *more),
    "erf": lambda value: sp.erf(value),
    "erfc": lambda value: sp.erfc(value),
    "sin": lambda value: sp.sin(value),
    "cos": lambda value: sp.cos(value),
    "normal_hazard": lambda value: NormalHazard(value),
    "round": nearest,
    "floor": lambda value: built(sp.floor, value),
    "ceiling": lambda value: built(sp.ceiling, value),
    **LAWS,
}
_FORMS = ("when", "diff", "integral", "sum", "at", "integer")
_FIRST_BUILT_INS = frozenset(
    """exp log ln sqrt abs min max erf floor ceiling when diff integral sum at integer constant de_moivre gm
    gompertz koschin makeham makeham_exp perks weibull intensity p stay share annuity insurance endowment apv
    epv premium reserve moment variance lx Dx Nx Sx dx Cx Mx Rx life_expectancy curtate_expectancy entry_rate
    first_entry first_entry_density expected_time unbroken_annuity unbroken_reserve mean_term_annuity R0
    disease_free happens route mean_age mean_time in_group group_share aggregate_intensity mixed loading
    adverse_selection""".split()  # noqa: SIM905
)
"""Any other built-in gives way to a model's table or abstract rate of that name, which may be older than it."""
_LABEL_KEYWORDS = ("given", "infected")
_RELATIONS = {"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge, "==": sp.Eq, "!=": sp.Ne}
_SIGNS = str.maketrans({"≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!="})


class NeedsModel(InputError):
    """A quantity was named where the model is still being declared."""


class _Pointed(InputError):
    """Its message already gives the place in the formula."""


class _SumOverStates(Exception):
    """The index of a sum was used as a state."""


def parse(text: str, model: Model, parameters: Iterable[str] = ()) -> sp.Basic:
    """A formula from text, as model and claims files write it. The text is never run as code.

    Args:
        text: A formula, an equation or an inequality. Quantities have their Python names, without the model.
        model: The model whose states, contracts and parameters it names.
        parameters: The names of further symbols.

    Returns:
        An expression, or for a statement a relation.

    Raises:
        InputError: The text is no formula. The message points to the place.

    Examples:
        >>> from symbolic import Model, parse
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> parse("1000*insurance(alive, dead, x=40, n=oo)", model).evalf(6)  # 1000*0.02/0.05
        400.000
    """
    if not isinstance(text, str) or not isinstance(model, Model):
        raise InputError("parse takes the text of a formula, then a model")
    extra = {name: sp.Symbol(name) for name in map(checked_name, parameters)}
    return with_model(read_statement(text, Scope.of(model).including(extra)), model)


def with_model(read: sp.Basic, model: Model) -> sp.Basic:
    """What was read, in a form that knows its model if it would otherwise lose a default or a bound."""
    read = with_smooth_derivatives(read) if isinstance(read, sp.Expr) else read
    return _knowing(with_interest_defined(read, model), model)


def _knowing(read: sp.Basic, model: Model) -> sp.Basic:
    if isinstance(read, sp.Tuple):
        return sp.Tuple(*(_knowing(link, model) for link in read))
    if isinstance(read, sp.Rel):
        return read.func(_knowing(read.lhs, model), _knowing(read.rhs, model), evaluate=False)
    used = [parameter for parameter in model.parameters.values() if parameter.symbol in read.free_symbols]
    is_declared = any(parameter != Parameter(parameter.name) for parameter in used)
    if is_declared and isinstance(read, sp.Expr) and not read.has(Quantity):
        return Formula.build(model, (read,), {})
    return read


@contextmanager
def _in_time() -> Iterator[None]:
    """SymPy simplifies as it builds, and on some conditions and extrema it takes without end."""
    with time_limit(limits.FORMULA_SECONDS) as outcome:
        try:
            yield
        except _Pointed as error:
            raise InputError(*error.args) from None
    if outcome.expired:
        raise InputError(
            f"the formula is too intricate to read in the limit of {limits.FORMULA_SECONDS} seconds"
        )


def read_formula(text: str, scope: Scope) -> sp.Expr:
    """A formula with a value. One that is part of a model is in the form that solvers read."""
    formula = read_as_written(text, scope)
    return formula if scope.model else cancelled_where_defined(at_times_from_issue(formula))


@_in_time()
def read_as_written(text: str, scope: Scope) -> sp.Expr:
    """A formula with a value, and with the domain of all that cancelled in it."""
    formula = _Reader(text, scope).value(syntax_tree(text))
    return running(formula) if scope.model is None else formula


@_in_time()
def read_statement(text: str, scope: Scope) -> sp.Basic:
    """A formula, a condition, or an equation or inequality with its sides kept apart."""
    tree, reader = syntax_tree(text), _Reader(text, scope)
    if tree.data == "equation":
        return sp.Eq(*reader.sides(tree.children[0], "==", tree.children[1]), evaluate=False)
    if tree.data == "comparison" and len(tree.children) == 3:
        left, sign, right = tree.children
        return _RELATIONS[str(sign).translate(_SIGNS)](*reader.sides(left, str(sign), right), evaluate=False)
    result = reader.read(tree)
    check_number(result, scope.parameters)
    return result if isinstance(result, sp.Basic) else reader.value(tree)


def names_in(text: str, defining: str = "") -> set[str]:
    """The names whose meaning a formula needs: not those of its states, contracts and keywords.

    In the definition of a name such as `round`, a call of that name is one of the built-in function.
    """

    def used(node: Any) -> set[str]:
        if isinstance(node, Token):
            return {canonical_name(node)} if node.type == "NAME" else set()
        parts = node.children
        if node.data == "keyword":
            parts = [] if parts[0] in _LABEL_KEYWORDS else parts[1:]
        elif node.data == "call" and (signature := QUANTITIES.get(canonical_name(parts[0]))):
            given = [part for part in parts[1:] if part.data != "keyword"]
            pairs = zip(signature.arguments, given, strict=False)
            parts = [part for kind, part in pairs if kind in ("formula", "formulas", "condition")]
            keywords = [part for part in node.children[1:] if part.data == "keyword"]
            parts += [keyword.children[1] for keyword in keywords] if signature.is_statistic else keywords
            if canonical_name(node.children[0]) not in {*_FIRST_BUILT_INS, defining}:
                parts.append(node.children[0])
        elif node.data == "call" and canonical_name(parts[0]) in (*_FUNCTIONS, *_FORMS):
            parts = parts[1:] if canonical_name(parts[0]) in {*_FIRST_BUILT_INS, defining} else parts
        return set() if node.data == "edge" else set().union(*map(used, parts))

    return used(syntax_tree(text))


class _Reader:
    def __init__(self, text: str, scope: Scope) -> None:
        self.text, self.scope = text, scope
        self.written_out = 0

    def read(self, node: Any) -> Any:
        try:
            return getattr(self, f"_{node.data}")(*node.children)
        except (_Pointed, NeedsModel):
            raise
        except (ValueError, TypeError, ArithmeticError) as error:
            # Besides our own refusals, these are SymPy's for comparisons and extrema without a real value.
            raise self.refusal(node, str(error)) from None

    def refusal(self, node: _Node, cause: str) -> InputError:
        return _Pointed(pointed(self.text, getattr(node.meta, "start_pos", 0), cause))

    def value(self, node: Any) -> sp.Expr:
        result = self.value_or_choice(node)
        try:
            check_number(result, self.scope.parameters)
        except InputError as error:
            raise self.refusal(node, str(error)) from None
        return result

    def sides(self, left: Any, sign: str, right: Any) -> tuple[sp.Expr, sp.Expr]:
        first, second = (
            with_interest_defined(self.value_or_choice(side), self.scope.model) for side in (left, right)
        )
        check_comparison(first, sign.translate(_SIGNS), second, self.scope.parameters)
        return first, second

    def value_or_choice(self, node: Any) -> sp.Expr:
        result = self.read(node)
        if not isinstance(result, sp.Expr):
            hint = "; use when(condition, then, otherwise)" if isinstance(result, sp.Basic) else ""
            raise self.refusal(node, f"expected a value{hint}")
        return result

    def condition(self, node: Any) -> sp.Basic:
        result = self.read(node)
        if isinstance(result, sp.Expr) or not isinstance(result, sp.Basic):
            raise self.refusal(node, "expected a condition, such as age < 65")
        return result

    def label(self, node: Any) -> Any:
        """A state, contract or transition, or a list of them: text, whatever else its name may mean."""
        if node.data == "list":
            return [self.label(child) for child in node.children]
        if node.data == "edge":
            return tuple(self.label(child) for child in node.children)
        if node.data == "quoted":
            return node.children[0][1:-1]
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
            check_comparison(left, sign.translate(_SIGNS), right, self.scope.parameters)
        return sp.And(*(compared(_RELATIONS[sign.translate(_SIGNS)], *sides) for sign, sides in links))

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

    def _call(self, token: Token, *arguments: Any) -> Any:
        name, scope = canonical_name(token), self.scope
        given = [argument for argument in arguments if argument.data != "keyword"]
        keywords = {
            canonical_name(argument.children[0]): argument.children[1]
            for argument in arguments
            if argument.data == "keyword"
        }
        if len(given) + len(keywords) < len(arguments):
            raise InputError(f"a keyword of {name} is given twice")
        is_own = name in scope.tables or isinstance(scope.names.get(name), AbstractRate)
        is_built_in = name in _FIRST_BUILT_INS or not is_own
        if is_built_in and name in QUANTITIES:
            return self._quantity(name, given, keywords)
        if is_built_in and name in _FORMS:
            return _called(name, getattr(self, f"_form_{name}"), given, keywords)
        if is_built_in and name in _FUNCTIONS:
            read = [
                self.read(argument) if name == "gm" and argument.data == "list" else self.value(argument)
                for argument in given
            ]
            options = {key: self.value(node) for key, node in keywords.items()}
            if name in LAWS:
                _check_law(name, read, options)
            if options or any(isinstance(value, list) for value in read):
                return bounded(_called(name, _FUNCTIONS[name], read, options))
            return applied(lambda *values: _called(name, _FUNCTIONS[name], list(values), {}), *read)
        if name in scope.tables:
            force = scope.tables[name].force
            known = inspect.signature(force).parameters
            if unknown := [key for key in keywords if key not in known]:
                raise InputError(f"{name} takes no keyword {unknown[0]!r}{suggestion(unknown[0], known)}")
            options = {key: self.value(node) for key, node in keywords.items()}
            return _called(name, force, [self.value(argument) for argument in given], options)
        if (
            isinstance(rate := scope.names.get(name), AbstractRate)
            and len(given) == len(rate.values)
            and not keywords
        ):
            return rate.func(rate.args[0], *map(self.value, given))
        hint = (
            "; a product needs *"
            if name in scope.names
            else suggestion(name, [*_FUNCTIONS, *_FORMS, *QUANTITIES])
        )
        raise InputError(f"unknown function {name!r}{hint}")

    def _quantity(self, name: str, given: list[Any], keywords: dict[str, Any]) -> sp.Expr:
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

    def _argument(self, kind: str, node: Any) -> Any:
        if kind == "condition":
            return self.condition(node)
        if kind == "formulas" and node.data == "list":
            return self.read(node)
        return self.value(node) if kind in ("formula", "formulas") else self.label(node)

    def _assigned(self, name: str, node: Any) -> sp.Expr:
        """The value that a keyword gives to a variable or a parameter."""
        parameters = self.scope.parameters
        if name not in parameters or not parameters[name].choices:
            return self.value(node)
        return parameters[name].assigned(self.value_or_choice(node), parameters)

    def _option(self, key: str, node: Any) -> Any:
        if choices_of(sp.Symbol(key), self.scope.parameters):
            return self._assigned(key, node)
        if node.data == "name" and key == "arrears" and node.children[0].lower() in ("true", "false"):
            return node.children[0].lower() == "true"
        if node.data in ("edge", "quoted") or key in _LABEL_KEYWORDS:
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
        body = _Reader(self.text, self.scope.including({symbol.name: symbol})).value(f)
        return sp.Integral(body, (symbol, self.value(low), self.value(high)))

    def _form_sum(self, f: _Node, index: _Node, low: _Node, high: _Node) -> sp.Expr:
        symbol, first, last = self._bound(index), self.value(low), self.value(high)
        scope = replace(self.scope, indices=self.scope.indices | {symbol.name})

        def term(value: sp.Expr) -> sp.Expr:
            return _Reader(self.text, scope.including({symbol.name: value})).value(f)

        try:
            return sp.Sum(term(symbol), (symbol, first, last))
        except _SumOverStates as signal:
            if signal.args[0] != symbol.name:
                raise
        if not (first.is_Integer and last.is_Integer and last - first < limits.STATES):
            raise InputError("a sum over states runs between two of their numbers")
        return total(term(sp.Integer(k)) for k in range(first, last + 1))

    def _bound(self, node: Any) -> sp.Symbol:
        name = canonical_name(node.children[0]) if node.data == "name" else ""
        if name in ("", "age", "oo", "∞"):
            raise self.refusal(node, "expected a variable to run over, such as s or t")
        return sp.Symbol(name)


def _check_law(name: str, arguments: list[Any], keywords: dict[str, sp.Expr]) -> None:
    """A law hides powers, so it is first written out in placeholders."""
    values: dict[sp.Symbol, sp.Expr] = {}

    def held(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(held, value))
        values[symbol := sp.Dummy()] = value
        return symbol

    if name == "gm" and not all(isinstance(argument, list) for argument in arguments):
        raise InputError("expected gm([alpha0, alpha1, ...], [beta0, beta1, ...])")
    check_powers(
        _called(name, LAWS[name], held(arguments), {k: held(v) for k, v in keywords.items()}), values
    )


def _called(name: str, function: Callable[..., Any], arguments: list[Any], keywords: dict[str, Any]) -> Any:
    signature = inspect.signature(function)
    try:
        signature.bind(*arguments, **keywords)
    except TypeError:
        expected = [
            key
            for key, parameter in signature.parameters.items()
            if parameter.kind is not parameter.KEYWORD_ONLY
        ]
        raise InputError(f"expected {name}({', '.join(expected)})") from None
    return function(*arguments, **keywords)
