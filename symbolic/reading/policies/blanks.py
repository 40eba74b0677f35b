"""Valuing policies whose blank cells do not matter to them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

import symbolic
from symbolic.errors import InputError
from symbolic.model.model import Model
from symbolic.model.parameters import Parameter
from symbolic.model.variables import duration
from symbolic.quantities.lowering import lower, parameters_of
from symbolic.quantities.node import models_of
from symbolic.quantities.specialising import conditions_of, specialised
from symbolic.quantities.text import text

Columns = Mapping[str, np.ndarray]
"""Arguments as `Arguments` reads them: NaN for a blank, and a code as its position among the choices."""


class Priced(Protocol):
    """A function from `lambdify`."""

    @property
    def required(self) -> tuple[str, ...]: ...

    @property
    def accepted(self) -> tuple[str, ...]: ...

    def __call__(self, /, **arguments: ArrayLike) -> np.ndarray: ...


def used_by(function: Priced) -> tuple[str, ...]:
    return tuple(getattr(function, "used", function.accepted))


def choices_of(function: Priced) -> dict[str, tuple[str, ...]]:
    return {name: tuple(texts) for name, texts in getattr(function, "choices", {}).items()}


@dataclass(frozen=True)
class Case:
    """Some `rows`, and either the way to `value` them or the blank arguments that they are `lacking`."""

    rows: np.ndarray
    value: Callable[[Columns], np.ndarray]
    lacking: tuple[str, ...] = ()


class Cases:
    """Sorts the policies for one function by what is blank in them, and by what decides whether that matters.

    That is their codes, which of their numbers are 0, and how the conditions in `when` turn out. The function
    is compiled anew for each such case. One that has lost its formula, by pickling, needs all its arguments.
    """

    def __init__(self, function: Priced, shared: Mapping[str, ArrayLike]) -> None:
        self._function, self._used, self._choices = function, used_by(function), choices_of(function)
        self._shared = {name: value for name, value in shared.items() if name in function.accepted}
        origin: tuple[sp.Expr | None, Model | None] = getattr(function, "origin", None) or (None, None)
        self._expr, self._given_model = origin
        self._compiled = lru_cache(maxsize=256)(self._compile)
        self._specialised = lru_cache(maxsize=1024)(self._specialise)

    def _compile(self, expr: sp.Expr) -> Priced:
        """A case stays off native code if the whole function does. Otherwise it is left to choose."""
        is_on_numpy = getattr(self._function, "backends", ()) == ("numpy",)
        return symbolic.lambdify(expr, self._model, backend="numpy" if is_on_numpy else "auto")

    def split(self, columns: Columns, count: int) -> Iterator[Case]:
        """The rows in cases: first all that have no blank, then groups that are alike in blanks, codes and
        zeros."""
        columns = {name: values for name, values in columns.items() if name in self._used}
        has_blank = np.zeros(count, bool)
        for values in columns.values():
            has_blank |= np.isnan(values)
        if not has_blank.all():
            yield Case(np.flatnonzero(~has_blank), self._call)
        if not len(rows := np.flatnonzero(has_blank)):
            return
        facts = [
            np.where(np.isnan(values), -1, values if name in self._choices else values == 0)
            for name, values in columns.items()
        ]
        for alike in _groups([fact[rows] for fact in facts], rows):
            first = {name: values[alike[0]] for name, values in columns.items()}
            blank = tuple(name for name, value in first.items() if np.isnan(value))
            if self._expr is None:
                yield Case(alike, self._call, blank)
            else:
                yield from self._narrowed(columns, alike, self._known(first), blank)

    def _call(self, columns: Columns) -> np.ndarray:
        arguments = {
            name: np.array(self._choices[name])[values.astype(int)] if name in self._choices else values
            for name, values in columns.items()
            if name in self._used
        }
        return self._function(**arguments, **self._shared)

    @property
    def _model(self) -> Model | None:
        return self._given_model or next(iter(models_of(self._expr)), None)

    @cached_property
    def _parameters(self) -> dict[str, Parameter]:
        return (self._model.parameters if self._model else {}) | parameters_of(self._expr)

    @cached_property
    def _constants(self) -> dict[str, float]:
        """The arguments that no column gives, with codes as the numbers that stand for them."""
        defaults = {
            name: float(parameter.value)
            for name, parameter in self._parameters.items()
            if parameter.value is not None
        }
        given = {
            name: float(self._parameters[name].choice(value) if name in self._choices else np.asarray(value))
            for name, value in self._shared.items()
            if name in self._used
        }
        return {duration.name: 0.0} | defaults | given

    def _known(self, row: Mapping[str, float]) -> tuple[tuple[str, int], ...]:
        """The codes and the zeros of a policy."""
        values = self._constants | dict(row)
        for name in self._choices:
            if name in row and not np.isnan(row[name]):
                values[name] = float(self._parameters[name].choices[int(row[name])])
        filled = {name: value for name, value in values.items() if name in self._used and not np.isnan(value)}
        return tuple(
            (name, int(value)) for name, value in filled.items() if name in self._choices or value == 0
        )

    def _specialise(
        self,
        known: tuple[tuple[str, int], ...],
        blank: tuple[str, ...],
        outcomes: tuple[tuple[sp.Rel, bool], ...] = (),
    ) -> sp.Expr:
        if outcomes:
            expr, values = self._specialised(known, blank), {}
        else:
            expr = lower(self._expr, guarded=True)
            values = {sp.Symbol(name): sp.Integer(value) for name, value in known}
        truths = {relation: sp.true if holds else sp.false for relation, holds in outcomes}
        return specialised(expr, values, truths, list(map(sp.Symbol, blank)))

    def _narrowed(
        self, columns: Columns, rows: np.ndarray, known: tuple[tuple[str, int], ...], blank: tuple[str, ...]
    ) -> Iterator[Case]:
        """The rows split further by how the formula's conditions turn out, each case with its own formula."""
        expr = self._specialised(known, blank)
        conditions, outcomes = [], []
        if _lacking(expr, blank):
            chosen = {name: values[rows] for name, values in columns.items()}
            filled = {*self._constants, *columns} - set(blank)
            for condition in sorted(conditions_of(expr), key=sp.default_sort_key):
                if not {symbol.name for symbol in condition.free_symbols} <= filled:
                    continue
                try:
                    holds = self._valuing(sp.Piecewise((1, condition), (0, True)))(chosen)
                except InputError:  # it has no value for some of them, so it stays undecided
                    continue
                conditions.append(condition)
                outcomes.append(np.broadcast_to(holds, len(rows)))
        for alike in _groups(outcomes, np.arange(len(rows))):
            decided = tuple(zip(conditions, (bool(holds[alike[0]]) for holds in outcomes), strict=True))
            narrow = self._specialised(known, blank, decided) if decided else expr
            yield Case(rows[alike], self._valuing(narrow), _lacking(narrow, blank))

    def _valuing(self, expr: sp.Expr) -> Callable[[Columns], np.ndarray]:
        def value(columns: Columns) -> np.ndarray:
            function, given = self._compiled(expr), self._constants | dict(columns)
            try:
                return function(**{name: given[name] for name in used_by(function)})
            except InputError as error:  # the user has never seen the lowered expression
                raise InputError(str(error).replace(text(expr), "the formula")) from None

        return value


def _lacking(expr: sp.Basic, blank: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for name in blank if sp.Symbol(name) in expr.free_symbols)


def _groups(keys: list[np.ndarray], rows: np.ndarray) -> list[np.ndarray]:
    """The rows, in groups within which every key is constant."""
    if not keys:
        return [rows]
    order = np.lexsort(keys)
    changes = np.diff(np.array(keys)[:, order]).any(axis=0)
    return np.split(rows[order], np.flatnonzero(changes) + 1)
