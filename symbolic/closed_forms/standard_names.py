"""The names that every actuary knows: v, d, p and q, nominal rates, and annuities-certain."""

from collections.abc import Collection
from dataclasses import dataclass

import sympy as sp
from sympy.printing.printer import Printer

from symbolic.closed_forms.parts import Named
from symbolic.model.model import Model
from symbolic.model.nodes import Applied, Head
from symbolic.model.variables import VARIABLES

_INDEXED = {
    "i": r"{i^{(<index>)}}",
    "d": r"{d^{(<index>)}}",
    "alpha": r"\alpha(<index>)",
    "beta": r"\beta(<index>)",
    "a": r"a_{<term>}",
    "a_due": r"\ddot{a}_{<term>}",
    "a_bar": r"\bar{a}_{<term>}",
    "Ia": r"(Ia)_{<term>}",
    "Ia_due": r"(I\ddot{a})_{<term>}",
    "Da": r"(Da)_{<term>}",
    "Ia_bar": r"(\bar{I}\bar{a})_{<term>}",
    "Da_bar": r"(\bar{D}\bar{a})_{<term>}",
}
"""The LaTeX of the names that take a frequency or a term."""


class Standard(Named):
    """A named part that keeps its name, even if its value is a number."""

    def __new__(cls, head: Head, value: sp.Expr, *index: sp.Expr) -> sp.Expr:
        return sp.Expr.__new__(cls, head, value, *index)


class Indexed(Standard):
    """A standard name with a third argument, its frequency or its term."""

    @property
    def index(self) -> sp.Expr:
        return self.args[2]

    def _sympystr(self, printer: Printer) -> str:
        return f"{self.name}({printer._print(self.index)})"

    def _latex(self, printer: Printer) -> str:
        ours = getattr(printer, "printer", None)  # the actuarial printer, behind SymPy's
        index = ours.script(self.index) if ours else printer._print(self.index)
        term = ours.angle(index) if ours is not None and hasattr(ours, "angle") else rf"\overline{{{index}}}|"
        return _INDEXED[self.name].replace("<index>", index).replace("<term>", term)

    def _pretty(self, printer: Printer) -> str:
        return printer._print(sp.Symbol(str(self)))


@dataclass(frozen=True)
class Force:
    """A constant force of interest or of mortality, and the names for what it does in a year.

    It is `sign` times `rate`, which is a symbol or a logarithm. With f = exp(-force), `factor` is f (v or p),
    `loss` is 1 - f (d or q), and `gain` is 1/f - 1 (i). Each is the author's symbol, a named part, or None if
    the name is not free. `shown` is the force itself.
    """

    rate: sp.Expr
    sign: int
    shown: sp.Expr
    is_interest: bool
    factor: sp.Expr | None = None
    loss: sp.Expr | None = None
    gain: sp.Expr | None = None


def forces_of(model: Model, taken: Collection[str], is_periodic: bool) -> list[Force]:
    """A model's interest and decrements that have yearly names, none of which is `taken`.

    One that is given as a force has them only beside periodic payments.
    """
    exits = [move.rate for move in model.transitions if move.rate != 0]
    chances = [event.probability for move in model.transitions for event in move.events]
    exits += [-sp.log(1 - chance) for chance in chances if not chance.is_number or 0 < chance < 1]
    exits = list(dict.fromkeys(exits))
    namer = _Namer(model, taken)
    forces = []
    if _is_named(model.force, is_periodic):
        forces.append(namer.interest(model.force))
    elif _is_named(model.force, True):
        forces.append(Force(model.force, 1, model.force, True))
    for rate in exits:
        is_new = not any(
            rate.free_symbols & force.rate.free_symbols or rate.has(force.rate) for force in forces
        )
        if is_new and _is_named(rate, is_periodic and len(exits) == 1):
            forces.append(namer.decrement(rate, len(exits) == 1))
    return forces


def interest_of(model: Model, force: sp.Expr, taken: Collection[str]) -> Force:
    """A constant force of interest, which has yearly names if it is the model's own."""
    if force == model.force and _is_named(force, True):
        return _Namer(model, taken).interest(force)
    return Force(force, 1, force, True)


def nominal_rates(interest: Force, m: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """i^(m) and d^(m)."""
    growth = sp.exp(interest.shown / m) if interest.gain is None else (1 + interest.gain) ** (1 / m)
    discount = sp.exp(-interest.shown / m) if interest.factor is None else interest.factor ** (1 / m)
    rates = (("i", growth - 1), ("d", 1 - discount))
    i_m, d_m = (Indexed(Head(name), sp.Mul(m, rate, evaluate=not m.is_Number), m) for name, rate in rates)
    return i_m, d_m


def _is_named(force: sp.Expr, symbols_too: bool) -> bool:
    sign, rate = force.as_coeff_Mul()
    is_constant = not force.has(*VARIABLES, Applied, sp.Piecewise)
    return is_constant and abs(sign) == 1 and (isinstance(rate, sp.log) or (symbols_too and force.is_Symbol))


class _Namer:
    def __init__(self, model: Model, taken: Collection[str]) -> None:
        self.model, self.taken = model, set(taken)

    def interest(self, force: sp.Expr) -> Force:
        sign, rate = force.as_coeff_Mul()
        growth = sp.exp(force) if rate.is_Symbol else rate.args[0] ** sign
        i = self._name("i", growth - 1)
        v = self._name("v", 1 / growth, 1 / (1 + i) if i is not None and growth.is_number else None)
        d = self._name("d", 1 - 1 / growth, None if v is None else 1 - v)
        shown = force if rate.is_Symbol or "delta" in self.taken else Named(Head("delta"), force)
        return Force(rate, int(sign), shown, True, v, d, i)

    def decrement(self, force: sp.Expr, is_alone: bool) -> Force:
        sign, rate = force.as_coeff_Mul()
        survival = sp.exp(-force) if rate.is_Symbol else rate.args[0] ** -sign
        given = next((chance for chance in (survival, 1 - survival) if chance.is_Symbol), None)
        if given is not None and given.name[0] in "pq":
            suffix = given.name[1:]  # q_w goes with p_w
        elif is_alone:
            suffix = ""
        else:
            own = (chance if chance.is_Symbol else None for chance in (survival, 1 - survival))
            return Force(rate, int(sign), force, False, *own)
        p = self._name(f"p{suffix}", survival)
        q = self._name(f"q{suffix}", 1 - survival, 1 - p if p is not None and rate.is_Symbol else None)
        return Force(rate, int(sign), force, False, p, q)

    def _name(self, name: str, value: sp.Expr, shown: sp.Expr | None = None) -> sp.Expr | None:
        """The author's symbol for `value`, or else a part that is defined as `shown`."""
        if value.is_Symbol:
            return value
        own = self.model.definitions.get(name)
        if name in self.taken and not (isinstance(own, sp.Expr) and sp.together(own - value).expand() == 0):
            return None
        return Standard(Head(name), value if shown is None else shown)
