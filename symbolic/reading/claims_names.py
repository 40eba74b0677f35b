"""What the names in a claims file mean: its own parameters and definitions, over those of a model."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from itertools import islice

import sympy as sp

from symbolic import limits
from symbolic.errors import InputError, located, suggestion
from symbolic.model.calculus import substitute
from symbolic.model.declaration import named_abstract
from symbolic.model.model import Model
from symbolic.model.parameters import Parameter, declare_parameters
from symbolic.model.variables import VARIABLES, checked_name
from symbolic.names import canonical_name
from symbolic.reading.formula_reader import NeedsModel
from symbolic.reading.formulas import read_statement
from symbolic.reading.models import read_value
from symbolic.reading.scope import Scope

_DEEPEST = 30  # definitions that rest on each other: each is a recursion through the whole formula reader


@dataclass(frozen=True)
class _LazyScope(Scope):
    """`define` gives the meaning of a name that has not been read yet, or None."""

    define: Callable[[str], sp.Expr | None] = lambda name: None

    def meaning(self, name: str) -> sp.Expr:
        defined = None if name in self.names else self.define(name)
        return super().meaning(name) if defined is None else defined


class Names:
    """A definition is read when a claim uses it, since it may make sense in only one of a file's models."""

    def __init__(
        self, model: Model | None, parameters: Mapping[str, Parameter], definitions: Mapping[str, object]
    ) -> None:
        self.model = model
        self.parameters = dict(model.parameters) if model else {"delta": Parameter("delta", min=-sp.oo)}
        given = Scope.of(model) if model else Scope({"delta": sp.Symbol("delta")})
        self.scope = _LazyScope(
            given.names, given.tables, model, parameters=self.parameters, define=self._define
        )
        self._trail: list[str] = []
        self.definitions: dict[str, sp.Expr] = {}
        self._entries = {checked_name(name): entry for name, entry in definitions.items()}
        taken = {*self.scope.names, *self.scope.tables} if model else set()
        for name, parameter in parameters.items():
            if name in taken - self.parameters.keys():
                raise InputError(f"parameters.{name}: the model already defines {name}")
            self.parameters[name] = _laid_over(self.parameters.get(name), parameter)
        for name in self._entries:
            if name in taken or name in parameters:
                raise InputError(f"definitions.{name}: {name} is already declared; choose another name")
        self.scope = self.scope.including({name: sp.Symbol(name) for name in parameters})
        for name, entry in self._entries.items():
            if isinstance(entry, str) and entry.lstrip().startswith("?"):
                with located(f"definitions.{name}"):
                    self._add(name, named_abstract(read_value(entry, Scope(self.scope.names)), name))

    def read(self, text: str, extra: Mapping[str, sp.Expr] | None = None) -> sp.Basic:
        """A formula, a statement or a condition."""
        try:
            return read_statement(text, self.scope.including(extra) if extra else self.scope)
        except NeedsModel:
            raise InputError('it uses a quantity, so it needs a model: add model = "FILE.toml"') from None

    def value(self, entry: object) -> sp.Expr:
        """A TOML number, or a formula."""
        value = self.read(entry) if isinstance(entry, str) else read_value(entry, self.scope)
        if not isinstance(value, sp.Expr):
            raise InputError("expected a value, not a statement")
        return value

    def condition(self, entry: object, letters: Mapping[str, sp.Expr] | None = None) -> sp.Basic:
        """An assumption. `letters` gives a meaning to names that have no other."""
        extra = {
            name: meaning for name, meaning in (letters or {}).items() if name not in self.whole_scope().names
        }
        condition = self.read(entry, extra) if isinstance(entry, str) else None
        if condition is None or isinstance(condition, sp.Expr):
            raise InputError(
                f'expected a condition such as "eta = 0", "t < n" or "integer(n)", got {entry!r}'
            )
        return condition

    def whole_scope(self) -> Scope:
        """The scope with every definition in it that fits the model. LaTeX looks its symbols up in that."""
        for name in self._entries:
            self.problem_with(name)
        return self.scope

    def arguments(self, entries: Mapping[str, object]) -> dict[str, sp.Expr]:
        """An `at` table. A value may use the others, as in n = "60 - x"."""
        known = [*(variable.name for variable in VARIABLES), *self.parameters]
        values = {}
        for key, entry in entries.items():
            if (name := canonical_name(key)) not in known:
                hint = "; give it inside the quantity" if name == "force_of_interest" else ""
                raise InputError(f"at: unknown argument {key!r}{hint or suggestion(name, known)}")
            with located(f"at.{key}"):
                is_named = name in self.parameters and self.parameters[name].choices
                values[sp.Symbol(name)] = (
                    self.parameters[name].choice(entry) if is_named else self.value(entry)
                )
        defaults = {
            parameter.symbol: parameter.value
            for parameter in self.parameters.values()
            if parameter.value is not None
        }
        for symbol, value in values.items():
            if symbol in defaults:  # K = "1.1*K" means the default
                values[symbol] = substitute(value, {symbol: defaults[symbol]})
        for _ in range(len(values)):
            if not any(value.free_symbols for value in values.values()):
                break
            values = {symbol: substitute(value, defaults | values) for symbol, value in values.items()}
        for symbol, value in values.items():
            if not value.is_number:
                raise InputError(f"at.{symbol}: expected a number, got {value}")
        return {symbol.name: value for symbol, value in values.items()}

    def problem_with(self, name: str) -> InputError | None:
        """Why a definition cannot be read with this model, if it cannot."""
        try:
            self._define(name)
        except InputError as error:
            return error
        return None

    def _define(self, name: str) -> sp.Expr | None:
        if name in self._entries and name not in self.definitions:
            if name in self._trail:
                raise InputError(f"these definitions are circular: {' -> '.join([*self._trail, name])}")
            if len(self._trail) >= _DEEPEST:
                raise InputError(f"definitions rest on each other more than {_DEEPEST} deep")
            self._trail.append(name)
            try:
                with located(f"definitions.{name}"):
                    self._add(name, self.value(self._entries[name]))
            finally:
                self._trail.pop()
        return self.definitions.get(name)

    def _add(self, name: str, meaning: sp.Expr) -> None:
        if sum(1 for _ in islice(sp.preorder_traversal(meaning), limits.FORMULA_SIZE)) == limits.FORMULA_SIZE:
            raise InputError(f"written out, it has more than the limit of {limits.FORMULA_SIZE:,} operations")
        self.definitions[name] = meaning
        self.scope = self.scope.including({name: meaning})


def _laid_over(declared: Parameter | None, given: Parameter) -> Parameter:
    """A model's parameter with the default or bounds that a claims file gives it."""
    if declared is None:
        return given
    first, second = (
        {key: setting for key, setting in asdict(parameter).items() if key != "name"}
        for parameter in (given, declared)
    )
    if declared.choices and not set(given.choices) <= set(declared.choices):
        raise InputError(f"parameters.{given.name}: the model has other choices for it")
    if given.choices and not declared.choices:
        raise InputError(f"parameters.{given.name}: in the model it is a number, so it has no choices")
    entry = {key: second[key] if value in (None, ()) else value for key, value in first.items()}
    return declare_parameters({given.name: entry})[given.name]
