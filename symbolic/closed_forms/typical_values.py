"""The sign of a sum for an ordinary policy, which decides whether it is written a - b or b - a."""

import sympy as sp

from symbolic.closed_forms.factored import Factored, terms_of
from symbolic.closed_forms.generators import Generators
from symbolic.closed_forms.parts import Named
from symbolic.model.nodes import Applied
from symbolic.model.variables import x
from symbolic.quantities.commutation import Column

_TIMES = {"x": 40.0, "n": 10.0, "t": 5.0, "omega": 100.0}
_OTHER, _DECAY, _GROWTH = 0.3, 0.9, 1.1
"""Any other symbol; and in a year, a discount or a survival, and a power such as Gompertz's c^t."""
_LARGEST_EXPONENT = 9.0
"""Keeps a guess from overflowing."""


def at_typical_values(polynomial: sp.Expr, generators: Generators) -> float:
    return sum(_of_term(term, generators) for term in terms_of(polynomial))


def _of_term(term: Factored, generators: Generators) -> float:
    value = float(term.number) if abs(term.number) < 10**100 else float(sp.sign(term.number)) * 1e100
    for symbol, degree in term.monomial.powers.items():
        size = max(1e-9, min(abs(_of_symbol(symbol, generators)), 1e9))
        value *= size ** max(-_LARGEST_EXPONENT, min(float(degree), _LARGEST_EXPONENT))
    return value


def _of_symbol(symbol: sp.Expr, generators: Generators) -> float:
    if growth := generators.growth(symbol):
        years = min(abs(_of_term(growth.time, generators)), _TIMES["omega"])
        return (_DECAY if generators.is_unit(symbol) else _GROWTH) ** years
    meaning = generators.meanings.get(symbol, symbol)
    if isinstance(meaning, Column):
        age = sp.Add(*(term for term in sp.Add.make_args(meaning.bindings[x]) if term.is_Atom))
        return _DECAY ** max(0.0, at_typical_values(age, generators))
    if isinstance(meaning, Named | sp.Number) and not meaning.has(Applied):
        values = {part: sp.Float(_TIMES.get(part.name, _OTHER)) for part in meaning.free_symbols}
        number = meaning.xreplace(values).evalf(5)
        return float(number) if number.is_Float else _OTHER
    return _TIMES.get(str(symbol), _OTHER)
