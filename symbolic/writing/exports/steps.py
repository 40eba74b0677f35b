"""A list of statements as it is gathered, and two ways of rewriting one for a printer."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import count

import sympy as sp

from symbolic.writing.exports.description import (
    CONDITIONS,
    NO_VALUE,
    TRUE,
    Call,
    Check,
    Helper,
    Series,
    Statement,
    Step,
    Unexportable,
    bound_in,
    defined_by,
    formulas_of,
    is_call,
    symbols_in,
)

_LONGEST = 120
"""Nodes in one step: a few lines of code, and well within the 8,192 characters of a cell."""
_SHORT_ARGUMENT = 3


class StepList:
    """Gives each formula one name that is not `taken`, and keeps out of a loop what does not change in it."""

    def __init__(self, taken: set[str]) -> None:
        self.statements: list[Statement] = []
        self._taken = taken
        self._named: dict[sp.Expr, sp.Symbol] = {}
        self._loops: list[tuple[set[sp.Symbol], list[Step]]] = []

    def symbol(self, hint: str) -> sp.Symbol:
        """A new one, with a number after its name if that is taken."""
        names = (hint if k == 1 else f"{hint}_{k}" for k in count(1))
        name = next(name for name in names if name not in self._taken)
        self._taken.add(name)
        return sp.Symbol(name)

    def add(self, statement: Statement) -> None:
        used = symbols_in(formulas_of(statement))
        for running, steps in reversed(self._loops):
            if not running.isdisjoint(used):
                if not isinstance(statement, Step):
                    raise Unexportable("its formula has a sum, an integral or a table inside a sum")
                running.update(defined_by(statement))
                steps.append(statement)
                return
        self.statements.append(statement)

    def step(self, hint: str, formula: sp.Expr) -> sp.Expr:
        """The formula under a name, which it may already have."""
        if formula.is_Atom:
            return formula
        if formula not in self._named:
            self._named[formula] = self.symbol(hint)
            self.add(Step(self._named[formula], formula))
        return self._named[formula]

    def require(self, condition: sp.Expr, cause: str) -> None:
        checks = (statement for statement in self.statements if isinstance(statement, Check))
        if condition != TRUE and all(check.condition != condition for check in checks):
            self.add(Check(condition, cause))

    @contextmanager
    def loop(self, running: sp.Symbol) -> Iterator[list[Step]]:
        """The list gathers the steps that depend on `running`."""
        self._loops.append(({running}, []))
        try:
            yield self._loops[-1][1]
        finally:
            self._loops.pop()

    def add_changed(
        self,
        statement: Statement,
        change: Callable[[sp.Expr], sp.Expr],
        rename: Callable[[sp.Symbol], sp.Symbol] = lambda symbol: symbol,
    ) -> None:
        """Add it with each formula changed. `change` may add steps of its own."""
        if isinstance(statement, Step):
            self.add(Step(rename(statement.symbol), change(statement.formula)))
            return
        if isinstance(statement, Check):
            self.add(Check(change(statement.condition), statement.cause))
            return
        running = rename(bound_in(statement)[0])
        with self.loop(running) as steps:
            for step in statement.steps:
                self.add_changed(step, change, rename)
            if isinstance(statement, Series):
                totals = tuple(
                    Step(rename(total.symbol), change(total.formula)) for total in statement.totals
                )
                terms = None if statement.count is None else change(statement.count)
                statement = replace(statement, index=running, count=terms, totals=totals)
            else:
                fields = ("first", "radix", "force", "surviving", "dying")
                statement = replace(
                    statement, **{field: change(getattr(statement, field)) for field in fields}
                )
        self.add(replace(statement, steps=tuple(steps)))


@cache
def _length(formula: sp.Basic) -> int:
    return 1 + sum(map(_length, formula.values if isinstance(formula, Call) else formula.args))


def _is_number(formula: sp.Basic) -> bool:
    if is_call(formula, "when"):
        return all(map(_is_number, formula.values[1:]))
    return not is_call(formula, "text", *CONDITIONS)


def shortened(statements: Sequence[Statement], taken: set[str]) -> tuple[Statement, ...]:
    """With the longest parts of each long formula as steps of their own."""
    gathered = StepList(taken)

    def short(formula: sp.Expr) -> sp.Expr:
        formula = formula.xreplace({sp.zoo: NO_VALUE, sp.nan: NO_VALUE})  # SymPy's answers to a division by 0
        if _length(formula) <= _LONGEST:
            return formula
        head, parts = ([formula.args[0]], formula.values) if isinstance(formula, Call) else ([], formula.args)
        shorter = [short(part) for part in parts]
        for position in sorted(range(len(parts)), key=lambda k: -_length(shorter[k])):
            if sum(map(_length, shorter)) > _LONGEST and _is_number(shorter[position]):
                shorter[position] = gathered.step("part", shorter[position])
        return formula.func(*head, *shorter)

    for statement in statements:
        gathered.add_changed(statement, short)
    return tuple(gathered.statements)


def without_helpers(statements: Sequence[Statement], taken: set[str]) -> tuple[Statement, ...]:
    """For a sheet, which has no functions: each helper is written out, and each convolution is a step."""
    gathered = StepList(taken)

    @cache
    def opened(node: sp.Expr) -> sp.Expr:
        if not node.args:
            return node
        if not isinstance(node, Call):
            return node.func(*map(opened, node.args))
        values = [opened(value) for value in node.values]
        if node.operation == "helper":
            return written_out(node.payload, values)
        if node.operation in ("expm1", "log1p"):  # a sheet repeats their argument
            values = [argument("z", values[0], 2 * _SHORT_ARGUMENT)]
        rebuilt = Call(node.args[0], *values)
        return gathered.step("convolution", rebuilt) if node.operation == "convolution" else rebuilt

    def argument(hint: str, value: sp.Expr, longest: int = _SHORT_ARGUMENT) -> sp.Expr:
        if value == 0:  # SymPy would divide by it in a case that does not apply
            gathered.add(Step(symbol := gathered.symbol(hint), value))
            return symbol
        return value if _length(value) <= longest else gathered.step(hint, value)

    def written_out(helper: Helper, values: Sequence[sp.Expr]) -> sp.Expr:
        scope = {
            slot: argument(slot.name, value) for slot, value in zip(helper.parameters, values, strict=True)
        }
        for statement in helper.statements:
            scope.update(
                {own: gathered.symbol(own.name) for own in (*defined_by(statement), *bound_in(statement))}
            )
            gathered.add_changed(
                statement, lambda formula: opened(formula.xreplace(scope)), scope.__getitem__
            )
        return opened(helper.value.xreplace(scope))

    for statement in statements:
        gathered.add_changed(statement, opened)
    return tuple(gathered.statements)
