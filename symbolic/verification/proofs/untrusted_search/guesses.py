"""Which functions are worth integrating by parts, or telescoping. Nothing here needs to be trusted."""

from collections.abc import Iterator, Sequence
from itertools import product

import sympy as sp

from symbolic.verification.proofs.derivatives import aligned, formal_derivative
from symbolic.verification.proofs.life_nodes import RATES, Level, Opaque, Probability
from symbolic.verification.proofs.nodes import Area, Series, free, nodes_in, put
from symbolic.verification.proofs.polynomials import (
    ZERO,
    Floor,
    Log,
    Monomial,
    Poly,
    Unsupported,
    monomial_key,
    ordered,
    product_of,
    term,
)
from symbolic.verification.proofs.scope import Scope, is_unknown, unknowns
from symbolic.verification.proofs.signs import Split


def from_earlier_states(inner: Scope, monomial: Monomial, chains: Sequence[Probability]) -> list[Monomial]:
    """In an integral over the time of a first move: the value from the state before that move."""
    core = product_of(frozenset(power for power in monomial if not isinstance(power[0], RATES)))
    guesses = (
        inner(core.xreplace({node: chain.between(chain.source, node.target, node.start, node.end)}))
        for node in nodes_in(core, Probability)
        if inner.variable in free(node.start)
        for chain in chains
        if chain.source not in node.states and node.rates.items() <= chain.rates.items()
    )
    return _monomials(list(guesses), inner.variable)


def primitives(inner: Scope, monomial: Monomial, wide: bool) -> list[Monomial]:
    """Functions in whose derivative `monomial` may be a term."""
    running = inner.variable
    core = frozenset(power for power in monomial if not isinstance(power[0], (*RATES, Opaque, Floor)))
    guesses = [term(core)]
    levels = [atom for atom, _ in ordered(core) if isinstance(atom, Level)]
    if levels:
        weight = term(power for power in core if power[0] not in levels)
        guesses += [
            weight,
            *(weight * Poly.atom(levels[0].other(s, levels[0].time)) for s in levels[0].states),
        ]
    try:
        growth = inner(formal_derivative(aligned(product_of(core), running), running)) if core else ZERO
    except (Split, Unsupported):
        growth = ZERO
    # A factor that the derivative brings down, such as an intensity's formula, may be there already.
    own = dict(core)
    for part in growth.by(running):
        brought = {a: e - own.get(a, 0) for a, e in part if e != own.get(a, 0) and not is_unknown(a)}
        if brought and all(own.get(a, 0) * e > 0 for a, e in brought.items()):
            guesses.append(term(core).shifted({a: -e for a, e in brought.items()}))
    if core not in growth.by(running) and not levels:
        guesses.append(term(core) * Poly.atom(running))
    guesses += [term(core) * atom for atom, _ in core if type(atom) is Poly]
    guesses += [
        Poly.atom(Log(atom)) for atom, power in core if len(core) == 1 and type(atom) is Poly and power == -1
    ]
    for atom in unknowns(term(core)):
        if isinstance(atom, Probability) and own[atom] == 1:
            rest = term(core - {(atom, 1)})
            guesses += [rest * inner(other) for other in _neighbours(atom, running)]
    inside = frozenset(power for power in monomial if isinstance(power[0], Area) and power[1] > 0)
    if wide and inside and monomial - inside:
        running_total = Area(
            put(product_of(monomial - inside), {running: _SPARE}), _SPARE, sp.S.Zero, running
        )
        guesses.append(term(inside) * inner(running_total))
    return _monomials(guesses, running)


_SPARE = sp.Symbol("_spare")


def _neighbours(node: Probability, running: sp.Symbol) -> Iterator[sp.Expr]:
    """The same probability with another state at its moving end."""
    sources = node.states if running in node.start.free_symbols else [node.source]
    targets = node.states if running in node.end.free_symbols else [node.target]
    return (node.between(i, j, node.start, node.end) for i, j in product(sources, targets))


def summands(inner: Scope, monomial: Monomial, wide: bool) -> list[Monomial]:
    """Terms whose differences may hold `monomial`."""
    if any(isinstance(atom, Area) and atom.high.is_Number for atom, _ in monomial):
        return []  # The integral over one period goes first, by its own relations.
    running, guesses = inner.variable, [term(monomial)]
    if all(type(atom) is sp.Symbol or (type(atom) is Area and atom.high == running) for atom, _ in monomial):
        guesses.append(term(monomial) * Poly.atom(running))
    inside = frozenset(power for power in monomial if isinstance(power[0], Series) and power[1] > 0)
    if wide and inside:
        total = Series(put(product_of(monomial - inside), {running: _SPARE}), _SPARE, sp.S.Zero, running)
        guesses.append(term(inside) * inner(total))
    return _monomials(guesses, running)


def _monomials(guesses: list[Poly], running: sp.Symbol) -> list[Monomial]:
    return sorted({monomial for guess in guesses for monomial in guess.by(running)}, key=monomial_key)
