"""Where a lowered expression is defined."""

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.printer import Printer

from symbolic.model.nodes import Applied


class Caution(str):
    """The message of a margin that only warns where it is negative."""


class Guard(Applied):
    """`value`, defined only where no margin is negative. `messages` says what each margin stands for."""

    @property
    def value(self) -> sp.Expr:
        return self.values[0]

    @property
    def margins(self) -> tuple[sp.Expr, ...]:
        return self.values[1:]

    @property
    def messages(self) -> tuple[str, ...]:
        return self.payload

    def _sympystr(self, printer: Printer) -> str:
        return printer.parenthesize(self.value, PRECEDENCE["Atom"], strict=True)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return Guard(self.args[0], self.value.diff(symbol), *self.margins)
