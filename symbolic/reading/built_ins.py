"""The functions that formulas can call, and which names in a formula are not theirs."""

import inspect
from collections.abc import Callable
from typing import Any

import sympy as sp
from lark import Token

from symbolic.errors import InputError
from symbolic.model.calculus import built
from symbolic.model.functions import NormalHazard, nearest
from symbolic.model.laws import LAWS
from symbolic.names import canonical_name
from symbolic.quantities.catalogue import QUANTITIES
from symbolic.reading.arithmetic import (
    absolute,
    check_powers,
    exponential,
    raised,
)
from symbolic.reading.grammar import syntax_tree

FUNCTIONS: dict[str, Callable[..., sp.Expr]] = {
    "exp": lambda value: exponential(value),
    "log": lambda value: sp.log(value),
    "ln": lambda value: sp.log(value),
    "sqrt": lambda value: raised(value, sp.S.Half),
    "abs": lambda value: absolute(value),
    "min": lambda first, second, *more: built(sp.Min, first, second, *more),
    "max": lambda first, second, *more: built(sp.Max, first, second, *more),
    "erf": lambda value: sp.erf(value),
    "erfc": lambda value: sp.erfc(value),
    "sin": lambda value: sp.sin(value),
    "cos": lambda value: sp.cos(value),
    "normal_hazard": lambda value: NormalHazard(value),
    "round": nearest,
    "floor": lambda value: built(sp.floor, value),
    "ceiling": lambda value: built(sp.ceiling, value),
    **LAWS,
}
FORMS = ("when", "diff", "integral", "sum", "at", "integer")
FIRST_BUILT_INS = frozenset(
    """exp log ln sqrt abs min max erf floor ceiling when diff integral sum at integer constant de_moivre gm
    gompertz koschin makeham makeham_exp perks weibull intensity p stay share annuity insurance endowment apv
    epv premium reserve moment variance lx Dx Nx Sx dx Cx Mx Rx life_expectancy curtate_expectancy entry_rate
    first_entry first_entry_density expected_time unbroken_annuity unbroken_reserve mean_term_annuity R0
    disease_free happens route mean_age mean_time in_group group_share aggregate_intensity mixed loading
    adverse_selection""".split()  # noqa: SIM905
)
"""Any other built-in gives way to a model's table or abstract rate of that name, which may be older than it."""
LABEL_KEYWORDS = ("given", "infected")


def names_in(text: str, defining: str = "") -> set[str]:
    """The names whose meaning a formula needs: not those of its states, contracts and keywords.

    In the definition of a name such as `round`, a call of that name is one of the built-in function.
    """

    def used(node: Any) -> set[str]:
        if isinstance(node, Token):
            return {canonical_name(node)} if node.type == "NAME" else set()
        parts = node.children
        if node.data == "keyword":
            parts = [] if parts[0] in LABEL_KEYWORDS else parts[1:]
        elif node.data == "call" and (signature := QUANTITIES.get(canonical_name(parts[0]))):
            given = [part for part in parts[1:] if part.data != "keyword"]
            pairs = zip(signature.arguments, given, strict=False)
            parts = [part for kind, part in pairs if kind in ("formula", "formulas", "condition")]
            keywords = [part for part in node.children[1:] if part.data == "keyword"]
            parts += [keyword.children[1] for keyword in keywords] if signature.is_statistic else keywords
            if canonical_name(node.children[0]) not in {*FIRST_BUILT_INS, defining}:
                parts.append(node.children[0])
        elif node.data == "call" and canonical_name(parts[0]) in (*FUNCTIONS, *FORMS):
            parts = parts[1:] if canonical_name(parts[0]) in {*FIRST_BUILT_INS, defining} else parts
        return set() if node.data == "edge" else set().union(*map(used, parts))

    return used(syntax_tree(text))


def check_law(name: str, arguments: list[Any], keywords: dict[str, sp.Expr]) -> None:
    """A law hides powers, so it is first written out in placeholders."""
    values: dict[sp.Symbol, sp.Expr] = {}

    def held(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(held, value))
        values[symbol := sp.Dummy()] = value
        return symbol

    if name == "gm" and not all(isinstance(argument, list) for argument in arguments):
        raise InputError("expected gm([alpha0, alpha1, ...], [beta0, beta1, ...])")
    check_powers(called(name, LAWS[name], held(arguments), {k: held(v) for k, v in keywords.items()}), values)


def called(name: str, function: Callable[..., Any], arguments: list[Any], keywords: dict[str, Any]) -> Any:
    signature = inspect.signature(function)
    try:
        signature.bind(*arguments, **keywords)
    except TypeError:
        expected = [
            key
            for key, parameter in signature.parameters.items()
            if parameter.kind is not parameter.KEYWORD_ONLY
        ]
        raise InputError(f"expected {name}({', '.join(expected)})") from None
    return function(*arguments, **keywords)
