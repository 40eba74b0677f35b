"""A function is 0 if it solves a linear differential equation and starts from 0."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

import sympy as sp

from symbolic.verification.proofs.derivatives import derivative
from symbolic.verification.proofs.forms import Forms
from symbolic.verification.proofs.nodes import HORIZON, Accumulation, Level, Passage, found, free, put
from symbolic.verification.proofs.polynomials import ZERO, Monomial, Poly, Unsupported, product_of
from symbolic.verification.proofs.powers import raised
from symbolic.verification.proofs.regularity import is_regular
from symbolic.verification.proofs.relations import is_unknown, unknowns
from symbolic.verification.proofs.signs import Split

HIGHEST_ORDER = 14
DEPTH = 2
"""How often an initial value may itself be shown to be 0 in this way."""


@dataclass(frozen=True)
class Path:
    """`value` as a function of the variable of `inner`, which takes `symbol` from `start` to its own value.

    A `rate` is the ratio of its derivative by `symbol` to itself.
    """

    symbol: sp.Symbol
    start: Poly
    length: Poly
    inner: Forms
    value: sp.Expr
    rate: Poly | None = None

    def slope(self, value: sp.Expr) -> Poly:
        return self.inner(derivative(value, self.inner.variable)).cancelled()

    def at_start(self, forms: Forms, value: sp.Expr) -> Poly:
        return forms(put(value, {self.inner.variable: sp.S.Zero}))


def paths(forms: Forms, value: Poly, plain: bool = False) -> Iterator[Path]:
    """Ways to shrink one of the ranges in `value` to nothing, along which it is smooth.

    With `plain`, a symbol may also run from 0 or 1, if no probability depends on it.
    """
    facts, nodes = forms.facts, found(value.expr, (Accumulation, Passage, Level))
    lengths = [
        n.high if isinstance(n, Accumulation) else n.time if isinstance(n, Level) else n.end - n.start
        for n in nodes
    ]
    lengths = [each for each in lengths if free(each) <= value.symbols]
    tried = set()
    for symbol in sorted(value.symbols - {HORIZON, *facts.whole}, key=str):
        lines = [line for each in lengths if (line := forms(each).linear(symbol)) and line[0].constant]
        starts = [intercept * raised(forms, -slope, -1) for slope, intercept in lines]
        chains = [node for node in nodes if not isinstance(node, Accumulation) and symbol in free(node)]
        if plain and not chains:
            starts += [ZERO, ZERO + 1]
        for start in starts:
            for sign in (1, -1):
                length = (Poly.atom(symbol) - start) * sign
                if (symbol, start) in tried or HORIZON in start.symbols or not facts.holds(length):
                    continue
                tried.add((symbol, start))
                inner = forms.over(ZERO, length, "open")
                moved = put(value.expr, {symbol: start.expr + sign * inner.variable})
                if all(_only_shrinks(node, symbol, sign) for node in chains) and is_regular(
                    forms, moved, ZERO, length, smooth=True
                ):
                    yield Path(symbol, start, length, inner, moved)


def _only_shrinks(node: Passage | Level, symbol: sp.Symbol, sign: int) -> bool:
    """Whether on the way back the node stays within its own range, where its intensities are admitted."""
    if isinstance(node, Level):
        return not any(symbol in free(arg) for arg in node.args[2:]) and sign * node.time.diff(symbol) == 1
    if any(symbol in free(rate) for rate in node.rates.values()):
        return False
    return (sign * node.start.diff(symbol), sign * node.end.diff(symbol)) in ((0, 1), (-1, 0))


def solved_uniquely(forms: Forms, value: Poly, depth: int = DEPTH) -> Path | None:
    """A path along which `value` is 0 throughout."""

    def is_zero(initial: Poly) -> bool:
        numerator = initial.fraction()[0]
        return not numerator or bool(
            depth and unknowns(numerator) and solved_uniquely(forms, numerator, depth - 1)
        )

    for path in paths(forms, value, plain=any(isinstance(atom, sp.erf) for atom in value.atoms)):
        try:
            if not is_zero(path.at_start(forms, path.value)):
                continue
            if (rate := _first_order(forms, path)) is not None:
                own = put(rate.expr, {path.inner.variable: path.length.expr}) * path.length.expr.diff(
                    path.symbol
                )
                return replace(path, rate=forms(own))
            if _constant_coefficients(forms, path, is_zero):
                return path
        except (Split, Unsupported):
            continue
    return None


def _constant_coefficients(forms: Forms, path: Path, is_zero: Callable[[Poly], bool]) -> bool:
    """If d terms span all its derivatives, it solves an equation of order d: d initial values decide."""
    running, function = path.inner.variable, path.inner(path.value)
    slopes: dict[Monomial, Poly] = {}
    waiting = list(function.by(running))
    while waiting:
        if (monomial := waiting.pop()) not in slopes:
            if len(slopes) == HIGHEST_ORDER or not is_regular(
                forms, product_of(monomial), ZERO, path.length, smooth=True
            ):
                return False
            slopes[monomial] = path.slope(product_of(monomial))
            waiting += slopes[monomial].by(running)
    starts = {monomial: path.at_start(forms, product_of(monomial)) for monomial in slopes}
    for _ in range(1, len(slopes)):
        function = Poly.total(c * slopes[monomial] for monomial, c in function.by(running).items())
        if not is_zero(Poly.total(c * starts[monomial] for monomial, c in function.by(running).items())):
            return False
    return True


def _first_order(forms: Forms, path: Path) -> Poly | None:
    """A bounded factor that turns it into its derivative."""
    function, slope = path.inner(path.value), path.slope(path.value)
    rates = chain([ZERO], growth_rates(forms, path, slope))
    return next((rate for rate in rates if (slope - rate * function).is_zero), None)


def growth_rates(forms: Forms, path: Path, slope: Poly) -> Iterator[Poly]:
    """Bounded functions that may be the ratio of `slope` to the value on `path`."""
    function, changes = path.inner(path.value), slope.collect(is_unknown)
    pairs = [(changes[core], c) for core, c in function.collect(is_unknown).items() if core in changes]
    for factor in dict.fromkeys(
        above.quotient(below) for above, below in [*pairs, (slope, function)] if below
    ):
        if factor and is_regular(forms, factor.expr, ZERO, path.length):
            yield factor
