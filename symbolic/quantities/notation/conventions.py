"""What the printer and the reader of LaTeX must agree on."""

import re
from collections.abc import Iterable
from functools import lru_cache

import sympy as sp

from symbolic.model import typography
from symbolic.model.calculus import in_age
from symbolic.model.model import Model
from symbolic.model.variables import n, t, x

PLACEHOLDER = re.compile(r"<(0><1|\w+)>")
"""In the `notation` of a quantity: <0> is its first argument, <x> the value of a slot."""

NAMED_ARGUMENTS = ("contract", "payment", "group", "groups")
"""The kinds of argument that are names, but not those of states."""

FUNCTIONS = {
    sp.erf: r"\operatorname{erf}",
    sp.erfc: r"\operatorname{erfc}",
    sp.erfi: r"\operatorname{erfi}",
    sp.Ei: r"\operatorname{Ei}",
    sp.expint: r"\operatorname{E}",
    sp.LambertW: r"\operatorname{W}",
    sp.gamma: r"\Gamma",
    sp.uppergamma: r"\Gamma",
    sp.lowergamma: r"\operatorname{\gamma}",
    sp.Min: r"\min",
    sp.Max: r"\max",
    sp.sin: r"\sin",
    sp.cos: r"\cos",
    sp.tan: r"\tan",
    sp.atan: r"\arctan",
    sp.sinh: r"\sinh",
    sp.cosh: r"\cosh",
    sp.tanh: r"\tanh",
    sp.re: r"\operatorname{Re}",
    sp.im: r"\operatorname{Im}",
}


def symbols(names: Iterable[str]) -> dict[str, str]:
    """The LaTeX of each name. Where two would look alike, as s_0 and s0 do, the shorter is set as a word."""
    by_latex: dict[str, str] = {}
    for name in sorted(set(names), key=lambda name: (-len(name), name)):
        usual = typography.symbol(name)
        by_latex[typography.words(name, "mathit") if usual in by_latex else usual] = name
    return {name: latex for latex, name in by_latex.items()}


def looks_like_parameter(letter: str, index: str, names: Iterable[str]) -> bool:
    """Whether a letter with a number below it belongs with the names: beside a_1, a_2 is no annuity."""
    return index.isdigit() and any(re.fullmatch(f"{re.escape(letter)}_?[0-9]*", name) for name in names)


def split_age(age: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The age at issue and the time since then that a subscript such as x + t means."""
    terms = sp.Add.make_args(age)
    if x in terms:
        later = age - x
        is_earlier = all(term.could_extract_minus_sign() for term in sp.Add.make_args(later))
        return (age, sp.S.Zero) if is_earlier else (x, later)
    return (age - t, t) if t in terms and age != t else (age, sp.S.Zero)


def single_life(model: Model) -> str | None:
    """The only state that can be left, if there is just one: classical symbols need no state indices."""
    living = {move.source for move in model.transitions}
    return living.pop() if len(living) == 1 and not model.is_population else None


def is_classical(model: Model) -> bool:
    """Whether to print without state indices: one life, one way out, and no indices chosen for the states."""
    return (
        len(model.states) == 2
        and single_life(model) is not None
        and model.labels == {state: str(k) for k, state in enumerate(model.states) if state != str(k)}
    )


@lru_cache(maxsize=64)
def depends_on_age_alone(model: Model) -> bool:
    """Whether a life aged x + t is the same as one who takes out a policy at that age."""
    if any(move.events for move in model.transitions):
        return False
    formulas = (model.force, *(move.rate for move in model.transitions))
    return not model.is_population and all(in_age(formula, sp.Dummy()) is not None for formula in formulas)


def uses_term(model: Model) -> bool:
    """Whether the basis itself changes with n."""
    formulas = (
        model.force,
        *model.initial.values(),
        *(f for move in model.transitions for f in move.formulas()),
    )
    return any(formula.has(n) for formula in formulas)


def share_letter(model: Model, state: str) -> str | None:
    """The letter of a share such as s(t), if the state's label can serve."""
    label = model.labels[state]
    is_free = label not in ("x", "t", "n", "e", "d", *model.parameters, *model.definitions)
    return label if len(label) == 1 and label.isalpha() and is_free else None
