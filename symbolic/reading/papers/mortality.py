"""The models for a paper that has none: one abstract life, the laws that its text names, and its own graph."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.calculus import differentiate, linear_root, substitute
from symbolic.model.model import Model
from symbolic.model.tables import LifeTable
from symbolic.model.variables import age, delta, n, t, x
from symbolic.quantities.node import Quantity
from symbolic.reading.latex.tokens import Tokens, spelled
from symbolic.reading.models import loads
from symbolic.reading.papers.limiting_age import OMEGA

UNIFORM_DEATHS = "uniform deaths"

_PAIR = r"(\d,?\d|\d[jk]|[jk]\d|[ijk],?[ijk])"
_STATES = re.compile(
    rf"(?:\\mu|[pqA]|a\}}?)(?:_\{{(?:[^{{}}]|\{{[^{{}}]*\}})*\}})?\^\{{(?:\\bar\{{)?{_PAIR}\}}|(?:\\mu|[pP])_\{{{_PAIR}\}}\("
)
_RESERVE_IN_A_STATE = re.compile(r"V(?:_\{t\})?\^\{\(?[ijk0-9]\)?\}|V_\{[ijk0-9]\}'?\(")
_DECREMENT = re.compile(r"(?:\\mu|[pqld])'?(?:_\{[^{}]*\})?'?\^\{\((\d|j|\\tau)\)\}")
_INTENSITY = re.compile(r"\\mu\s*(?:(?:_\s*(?:\{[^{}]*\}|\w))?\s*\^|_(?=\{[\d,]+\}\s*\())\s*\{(\d),?(\d)\}")
_CAUSE = re.compile(r"(?:\\mu|[qd])\s*(?:_\s*(?:\{[^{}]*\}|\w))?\s*\^\s*\{\(([1-9])\)\}")
_LIFE = re.compile(r"(?:[pqlAae]\}?|\\mu|\\ell)\s*_\s*\{?\s*\[?x|\\[pqAa]x|[pql]\s*_\s*\{[0-9]{2}")
_SELECT = re.compile(r"_\{(?:\\overset\{1\}\{)?\[")
_ULTIMATE = re.compile(r"(?:\\mu|[pqlAe]|a\}?)_\{[xy0-9]")


class NoModel(InputError):
    """A link needs a model that cannot be told from the paper."""


@dataclass(frozen=True)
class Basis:
    """A model that the paper has not declared, and what a verdict calls it.

    `is_certain` tells that the paper means no other, so that a statement which fails in it is an error.
    """

    model: Model
    name: str = ""
    assumptions: tuple[sp.Basic, ...] = ()
    is_certain: bool = True

    def assumed_for(self, statement: sp.Basic) -> list[sp.Basic]:
        """Its assumptions; and where life has an end, that the statement looks no further."""
        end, free, ages = self.model.omega, statement.free_symbols, set()
        if end is not None and self.name:
            for at in (node.bindings for node in statement.atoms(Quantity)):
                ages |= {at[x] + at.get(time, 0) for time in (t, n) if x in at and at.get(time) != sp.oo}
        bounds = [attained < end for attained in sorted(ages, key=str) if attained.free_symbols <= free]
        return [*self.assumptions, *(bound for bound in bounds if isinstance(bound, sp.Rel))]


@cache
def _abstract(edges: tuple[str, ...], rate: str = "?", head: str = "") -> Model:
    return loads(head + "[transitions]\n" + "".join(f'"{edge}" = "{rate}"\n' for edge in edges))


def one_life() -> Model:
    return _abstract(("alive -> dead",))


class DefaultModels:
    """`latex` is every formula of the paper. The intensities that it names give a multi-state display its graph."""

    def __init__(self, latex: Iterable[str]) -> None:
        whole = " ".join(latex)
        self.edges = tuple(sorted({f"{i} -> {j}" for i, j in _INTENSITY.findall(whole) if i != j}))
        self.has_commutation = bool(re.search(r"D\s*_\s*\{?\s*[xy0-9]|\\Dx", whole))
        self.has_lives = bool(_LIFE.search(whole)) or not re.search(r"angl|lcroof|actuarial|overline", whole)
        self.causes = max([2, *map(int, _CAUSE.findall(whole))])

    def for_link(self, tokens: Tokens) -> Basis:
        """The model that a link's symbols call for: a graph, several decrements, a select life, or one life."""
        text = spelled(tokens)
        if indices := _STATES.findall(text):
            return self._graph(any("".join(groups).replace(",", "").isdigit() for groups in indices), text)
        if _DECREMENT.search(text):
            edges = tuple(f"0 -> {cause}" for cause in range(1, self.causes + 1))
            return Basis(_abstract(edges), f"a model of {self.causes} decrements", is_certain=False)
        if _SELECT.search(text):
            if _ULTIMATE.search(text):
                raise NoModel("it has both select and ultimate ages, and needs a model with a select period")
            return Basis(_abstract(("alive -> dead",), "?(x, t)"))
        return Basis(one_life())

    def _graph(self, is_numbered: bool, text: str) -> Basis:
        if is_numbered and not self.edges:
            raise NoModel("it names states, and needs a model that has them")
        edges = self.edges or tuple(f"{i} -> {j}" for i in range(3) for j in range(3) if i != j)
        states = sorted({state for edge in edges for state in edge.split(" -> ")})
        labels = "[labels]\n" + "".join(f'"{state}" = "{state}"\n' for state in states)
        name = f"the transitions {', '.join(edges)}"
        if not _RESERVE_IN_A_STATE.search(text):
            return Basis(_abstract(edges, head=labels), name, is_certain=False)
        head = _any_contract(states, edges, has_varying_interest=bool(re.search(r"r\(|r_\{t|r ?V", text)))
        return Basis(_abstract(edges, "?(t)", head + labels), f"{name}, any payments", is_certain=False)


def _any_contract(states: list[str], edges: tuple[str, ...], has_varying_interest: bool) -> str:
    """The lines of a model file for Thiele's equation in general: a rate b^j in each state, b^{jk} on each jump."""
    amounts = {f"b{state}": f'annuity = "{state}"' for state in states}
    amounts |= {f"b{edge.replace(' -> ', '')}": f'insurance = "{edge}"' for edge in edges}
    functions = [*amounts, "r"] if has_varying_interest else list(amounts)
    lines = ['force_of_interest = "r"'] if has_varying_interest else []
    lines += ["[definitions]", *(f'{name} = "?(t)"' for name in functions), "[contracts.policy]"]
    benefits = ", ".join(f'{{ {kind}, amount = "{name}" }}' for name, kind in amounts.items())
    return "\n".join([*lines, f"benefits = [{benefits}]", ""])


@cache
def named_law(name: str) -> Basis:
    """The law that a paper calls by one of the names in `words.LAWS`, with its usual letters."""
    if name == UNIFORM_DEATHS:
        return Basis(Model({"alive -> dead": _sample_table()}), name, (sp.Eq(sp.floor(x), x), x <= 100))
    mu, a, b, c = sp.symbols("mu A B c")
    rates = {
        "a constant force": mu,
        "de Moivre's law": 1 / (OMEGA - age),
        "Makeham's law": a + b * c**age,
        "Gompertz's law": b * c**age,
    }
    return law(rates[name], name, is_certain=name == "a constant force")


def _sample_table() -> LifeTable:
    """Makeham's rates at whole ages, to three digits. Any table would do that has uniform deaths between them."""
    rates = [round(1 - math.exp(-0.005 - 1e-4 * 1.08**year), 3) for year in range(110)]
    return LifeTable.from_q([*rates, 1], fractional="udd")


def law(rate: sp.Expr, name: str, is_certain: bool = True) -> Basis:
    """One life with this force of mortality. Where that has a pole, life ends there."""
    attained = sp.Dummy("age")
    ends = [
        linear_root(substitute(power.base, {x: attained - t}), attained)
        for power in rate.atoms(sp.Pow)
        if power.exp == -1
    ]
    end = next(
        (root for root in ends if root is not None and not root.has(t) and not root.is_nonpositive), None
    )
    bases = [power.base for power in rate.atoms(sp.Pow) if power.base.is_Symbol and power.exp.has(x)]
    assumptions = [base > 1 for base in bases]
    return Basis(Model({"alive -> dead": rate}, omega=end), name, tuple(assumptions), is_certain)


def force_given_by(symbol: Tokens, formula: sp.Expr) -> sp.Expr | None:
    """The force of mortality, if `symbol` = `formula` is a law for it, for survival or for the life table."""
    text = spelled(symbol)
    if formula.has(Quantity, delta, n, sp.Integral, sp.Sum, sp.Piecewise):
        return None
    if re.fullmatch(r"\\mu(_\{x\+t\}|\(x\+t\))", text):
        formula, text = substitute(formula, {t: sp.S.Zero}), r"\mu_{x}"
    if re.fullmatch(r"\\mu(_\{x\}|\(x\))", text) and not formula.has(t):
        return substitute(formula, {x: age})
    if re.fullmatch(r"(\{\})?_\{t\}p_\{x\}|S_\{x\}\(t\)", text) and formula.has(t):
        rate = substitute(-differentiate(formula, t) / formula, {t: sp.S.Zero})
    elif re.fullmatch(r"l_\{x\}|[Ss](_\{[0X]\})?\(x\)", text) and formula.has(x) and not formula.has(t):
        rate = -differentiate(formula, x) / formula
    elif re.fullmatch(r"S_\{[0X]\}\(t\)", text) and formula.has(t) and not formula.has(x):
        rate = substitute(-differentiate(formula, t) / formula, {t: x})
    else:
        return None
    rate = sp.factor(sp.powsimp(rate))
    return None if rate.is_nonpositive or rate.has(sp.nan, sp.zoo) else substitute(rate, {x: age})
