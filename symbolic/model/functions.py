"""Functions of formulas that SymPy lacks: rounding, and the hazard of the normal distribution."""

import sympy as sp
from sympy.printing.printer import Printer

from symbolic.errors import InputError
from symbolic.model.calculus import built

_MOST_PLACES = 100


def nearest(value: sp.Expr, places: sp.Expr = sp.S.Zero) -> sp.Expr:
    """`value` rounded to a number of decimal places. A tie goes up, as in the age nearest birthday."""
    if not places.is_Integer or abs(places) > _MOST_PLACES:
        raise InputError(f"round takes a whole number of decimal places, up to {_MOST_PLACES}")
    return built(sp.floor, value * 10**places + sp.S.Half) / 10**places


class NormalHazard(sp.Function):
    """φ(z)/(1 - Φ(z)), the inverse Mills ratio: smooth, positive, increasing, and near z for large z.

    It is a node because both sides of the fraction underflow a double from z = 38 on.
    """

    nargs = 1
    is_extended_nonnegative = True

    @classmethod
    def eval(cls, z: sp.Expr) -> sp.Expr | None:
        return {sp.oo: sp.oo, -sp.oo: sp.S.Zero}.get(z)

    @property
    def formula(self) -> sp.Expr:
        """The same in elementary functions and erfc."""
        (z,) = self.args
        return sp.sqrt(2 / sp.pi) * sp.exp(-(z**2) / 2) / sp.erfc(z / sp.sqrt(2))

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self * (self - self.args[0])

    def _eval_evalf(self, precision: int) -> sp.Expr | None:
        return self.formula.evalf(precision // 3 + 10) if self.args[0].is_number else None

    def _sympystr(self, printer: Printer) -> str:
        return f"normal_hazard({printer._print(self.args[0])})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        fraction = printer._print(self.formula)
        return fraction if exp is None else rf"\left({fraction}\right)^{{{exp}}}"
