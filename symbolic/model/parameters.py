"""Named inputs of a model, with their defaults, and their bounds or choices."""

import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from numbers import Real

import sympy as sp

from symbolic.errors import InputError, located, suggestion
from symbolic.model.choices import Choice
from symbolic.model.contract_values import ContractValue
from symbolic.model.variables import checked_name, exact

_KEYS = ("value", "min", "max", "choices")


@dataclass(frozen=True)
class Parameter:
    """`min` and `max` are the declared bounds; a compiled function refuses values outside them.

    A parameter with `choices` takes one of those named values, and has no bounds.
    """

    name: str
    value: sp.Expr | None = None
    min: sp.Expr | None = None
    max: sp.Expr | None = None
    choices: tuple[Choice, ...] = ()

    @property
    def symbol(self) -> sp.Symbol:
        return sp.Symbol(self.name)

    @property
    def admissible(self) -> tuple[sp.Expr, sp.Expr]:
        """The closed range over which a claim is judged: from 0, unless the declaration reaches below it."""
        if self.choices:
            return sp.Integer(min(self.choices).p), sp.Integer(max(self.choices).p)
        negative = any(number is not None and number < 0 for number in (self.value, self.max))
        lower = self.min if self.min is not None else -sp.oo if negative else sp.S.Zero
        return lower, sp.oo if self.max is None else self.max

    @property
    def codes(self) -> dict[str, float]:
        """The number that stands for each of its choices in compiled code."""
        return {choice.text: float(choice) for choice in self.choices}

    def choice(self, given: object) -> Choice:
        """The choice with this text, in any letter case if that leaves one. 1 is "1", and a code is its choice."""
        if isinstance(given, Real) and not isinstance(given, Choice | bool):
            by_code = [choice for choice in self.choices if choice.p == given]
            given = by_code[0] if by_code else f"{float(given):.15g}"
        text = given.text if isinstance(given, Choice) else unicodedata.normalize("NFC", str(given).strip())
        matches = [choice for choice in self.choices if choice.text == text] or [
            choice for choice in self.choices if choice.text.casefold() == text.casefold()
        ]
        if len(matches) != 1:
            raise InputError(f"{self.name} is {' or '.join(map(str, self.choices))}, not {text[:40]!r}")
        return matches[0]

    def assigned(self, given: object, parameters: Mapping[str, "Parameter"]) -> sp.Expr:
        """`given` as its value: a formula, or for a parameter with choices one that can only be among them."""
        if self.choices and (isinstance(given, str) or not exact(given).free_symbols):
            return self.choice(given)
        value = exact(given)
        possible = choices_of(value, parameters)
        if self.choices and not possible:
            raise InputError(f"{self.name} is {' or '.join(map(str, self.choices))}, not {value}")
        if not self.choices and possible:
            raise InputError(f"{self.name} is a number, not a named value such as {possible[0]}")
        for choice in possible:
            if choice not in self.choices:
                raise InputError(f"{self.name} is {' or '.join(map(str, self.choices))}, not {choice}")
        return value


def choices_of(value: sp.Basic, parameters: Mapping[str, Parameter]) -> tuple[Choice, ...]:
    """The named values that a formula can have; none if its value is a number."""
    if isinstance(value, Choice):
        return (value,)
    if isinstance(value, sp.Symbol) and value.name in parameters:
        return parameters[value.name].choices
    if isinstance(value, sp.Piecewise):
        branches = [choices_of(branch, parameters) for branch, _ in value.args]
        if any(branches) and not all(branches):
            raise InputError("one case is a named value, and another a number")
        return tuple(dict.fromkeys(choice for branch in branches for choice in branch))
    return ()


def check_number(value: sp.Basic, parameters: Mapping[str, Parameter]) -> None:
    """Refuse a named value where a number is needed."""
    if choices := choices_of(value, parameters):
        name = value if value.is_Symbol else "NAME"
        raise InputError(
            f"{value} is a named value, not a number; write when({name} == {choices[0]}, ..., ...)"
        )


def check_comparison(left: sp.Basic, sign: str, right: sp.Basic, parameters: Mapping[str, Parameter]) -> None:
    """Named values are only equal or not, and a comparison that can never be equal is a misspelling."""
    mine, theirs = choices_of(left, parameters), choices_of(right, parameters)
    if not mine:
        left, right, mine, theirs = right, left, theirs, mine
    if mine and sign not in ("==", "!="):
        raise InputError(f"named values have no order; compare {left} with == or !=")
    if mine and not set(mine) & set(theirs) and (left.free_symbols or right.free_symbols or not theirs):
        if not left.free_symbols and theirs:
            left, right, mine = right, left, theirs
        raise InputError(f"{left} is {' or '.join(map(str, mine))}, never {right}")


def check_choices(formula: sp.Basic, parameters: Mapping[str, Parameter]) -> None:
    """Refuse a model's formula that does more with a named value than compare it or pass it on."""
    if isinstance(formula, sp.Rel):
        check_comparison(formula.lhs, formula.rel_op, formula.rhs, parameters)
        if choices_of(formula.lhs, parameters):
            return
    elif isinstance(formula, sp.Expr):
        check_number(formula, parameters)
    for part in formula.args:
        if not (isinstance(formula, ContractValue) and choices_of(part, parameters)):
            check_choices(part, parameters)


def declare_parameters(declared: Mapping[object, object] | Iterable[object]) -> dict[str, Parameter]:
    """Parameters from names, or from a mapping of names to a default or to a `Parameter`'s fields."""
    entries = declared if isinstance(declared, Mapping) else dict.fromkeys(declared)
    parameters: dict[str, Parameter] = {}
    for key, entry in entries.items():
        with located(f"parameters.{key}"):
            name = checked_name(key)
            if name in parameters:
                raise InputError(f"{name} is declared twice")
            parameters[name] = entry if isinstance(entry, Parameter) else _parameter(name, entry)
    return parameters


def _parameter(name: str, entry: object) -> Parameter:
    if isinstance(entry, Mapping) and entry.get("choices") not in (None, ()):
        return _with_choices(name, entry)
    numbers = {}
    for key, given in (entry if isinstance(entry, Mapping) else {"value": entry}).items():
        if key not in _KEYS:
            raise InputError(f"unknown key {key!r}{suggestion(str(key), _KEYS)}")
        if given is not None and key != "choices":
            numbers[key] = number = exact(given)
            if not (number.is_number and number.evalf().is_extended_real):
                raise InputError(
                    f"{key} must be a real number, not {number}; a formula belongs in [definitions]"
                )
    ordered = [(key, numbers[key]) for key in ("min", "value", "max") if key in numbers]
    for (low_key, low), (high_key, high) in pairwise(ordered):
        if low > high:
            raise InputError(f"{low_key} = {float(low):g} is above {high_key} = {float(high):g}")
    return Parameter(name, numbers.get("value"), numbers.get("min"), numbers.get("max"))


def _with_choices(name: str, entry: Mapping[object, object]) -> Parameter:
    for key, given in entry.items():
        if key not in ("choices", "value") and given is not None:
            raise InputError(f"a parameter with choices takes no {key!r}; its default is `value`")
    texts = entry["choices"]
    if not isinstance(texts, list | tuple) or not texts:
        raise InputError('choices is a list of names, such as ["M", "F"]')
    choices = tuple(text if isinstance(text, Choice) else Choice(text) for text in texts)
    if len(set(choices)) < len(choices):
        raise InputError(f"choices: {max(choices, key=choices.count)} is listed twice")
    parameter = Parameter(name, choices=choices)
    return (
        parameter
        if entry.get("value") is None
        else replace(parameter, value=parameter.choice(entry["value"]))
    )
