"""The symbols of random lifetimes, of their means and probabilities, and of several lives."""

from typing import TYPE_CHECKING

from symbolic.model import typography
from symbolic.quantities.lifetimes.moments import Statistic
from symbolic.quantities.lifetimes.status import Lifetime
from symbolic.quantities.lives import Contingent, OnLives
from symbolic.quantities.notation import conventions
from symbolic.quantities.notation.actuarial import Symbol
from symbolic.quantities.notation.algebra import UNMARKED

if TYPE_CHECKING:
    from symbolic.quantities.notation.printer import Printer

_STATISTICS = {"mean": r"\mathrm{E}", "var": r"\mathrm{Var}", "cov": r"\mathrm{Cov}", "probability": r"\Pr"}
_TIMING = {"x", "n", "start", "frequency", "arrears", "force_of_interest"}
_WITH_AN_AGE = {"p": {"x", "t"}, "intensity": {"x", "t"}} | dict.fromkeys(
    ("annuity", "insurance", "endowment", "life_expectancy", "curtate_expectancy"), _TIMING
)
"""The quantities whose symbol can show several lives, and with which keywords."""


def statistic(node: Statistic, printer: "Printer") -> str:
    arguments, keywords = node.written()
    inside = ", ".join(map(printer.inner, arguments))
    if "given" in keywords:
        inside += rf" \mid {printer.inner(keywords.pop('given'))}"
    values = [f"{printer.name(key)} = {printer.show(value)}" for key, value in keywords.items()]
    text = _STATISTICS[node.function] + printer.bracketed(inside.translate(UNMARKED), "[", "]")
    return text + printer.listed(values) if values else text


def on_lives(node: OnLives, printer: "Printer") -> str:
    single, symbol = node.single, Symbol(node.single, printer, node)
    has_age = single.function in _WITH_AN_AGE and single.keywords().keys() <= _WITH_AN_AGE[single.function]
    is_read_back = (
        single.function != "p"
        or single.arguments[1] == node.model.states[1:]
        or not isinstance(node, Contingent)
    )
    if (
        symbol.classical
        and has_age
        and is_read_back
        and not symbol.is_indexed
        and conventions.depends_on_age_alone(node.model)
    ):
        return symbol.latex()
    ages = [printer.inner(age) for age in node.other_ages]
    listed = ages[0] if len(ages) == 1 else printer.bracketed(", ".join(ages), "[", "]")
    return typography.words(node.function, "operatorname") + printer.listed([printer.inner(single), listed])


def curtate(node: Lifetime, printer: "Printer") -> str | None:
    """K_x, where the lifetime is printed as T_x."""
    whole = Symbol(node, printer).latex()
    is_free = not any(name == "K" or name.startswith("K_") for name in printer.taken)
    return whole.replace("T", "K", 1) if is_free and whole.startswith(("T_", r"\actsymb{T}")) else None
