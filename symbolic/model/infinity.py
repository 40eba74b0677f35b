"""The limit of a formula as a symbol grows without bound, left unevaluated."""

import mpmath
import sympy as sp
from sympy.printing.printer import Printer

import symbolic


class LimitAtInfinity(sp.Limit):
    """The limit of `function` as `variable` grows. Infinity is never just put in its place.

    The variable is bound, like that of an integral. The node has a value only where the limit exists.
    """

    is_commutative = True
    is_number = False

    def __new__(cls, function: sp.Expr, variable: sp.Symbol, *_: sp.Basic) -> sp.Expr:
        if variable not in function.free_symbols:
            return function
        return super().__new__(cls, function, variable, sp.oo)

    @property
    def function(self) -> sp.Expr:
        return self.args[0]

    @property
    def variable(self) -> sp.Symbol:
        return self.args[1]

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return self.function.free_symbols - {self.variable}

    def doit(self, **hints: object) -> sp.Expr:
        """SymPy's own limits take each other symbol to be generic, and know no quantity."""
        return self

    def _eval_evalf(self, precision: int) -> sp.Expr | None:
        """A number by the reference, once every other symbol has a value."""
        if self.free_symbols:
            return None
        digits = mpmath.libmp.prec_to_dps(precision)
        return sp.Float(symbolic.evaluate(self, digits=digits, relative=True).value, precision=precision)

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr:
        if self.variable in old.free_symbols:
            return self
        variable = sp.Dummy(self.variable.name) if self.variable in new.free_symbols else self.variable
        return LimitAtInfinity(self.function.subs(self.variable, variable).subs(old, new), variable)

    def _sympystr(self, printer: Printer) -> str:
        return f"at({printer._print(self.function)}, {printer._print(self.variable)}=oo)"
