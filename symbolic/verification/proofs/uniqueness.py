"""A function is 0 if it solves a linear differential equation and starts from 0."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

import sympy as sp

from symbolic.verification.proofs.calculus import Smooth, smooth_on
from symbolic.verification.proofs.life_nodes import Level, Probability
from symbolic.verification.proofs.nodes import HORIZON, Accumulation, free, nodes_in, put
from symbolic.verification.proofs.polynomials import ZERO, Monomial, Poly, Unsupported, product_of
from symbolic.verification.proofs.powers import reciprocal
from symbolic.verification.proofs.regularity import is_integrable
from symbolic.verification.proofs.scope import Scope, is_unknown, unknowns
from symbolic.verification.proofs.signs import Split

HIGHEST_ORDER = 14
"""The order of a differential equation: enough for the probabilities of three or four communicating states."""
DEPTH = 2
"""How often an initial value may itself be shown to be 0 in this way."""
_SOLUTION = "a solution of a differential equation"


@dataclass(frozen=True)
class Path:
    """A form as a `smooth` function of the distance of `symbol` from `start`, in the direction of `sign`.

    A `rate` is the ratio of its derivative by `symbol` to itself.
    """

    symbol: sp.Symbol
    start: Poly
    smooth: Smooth
    sign: int
    rate: Poly | None = None

    @property
    def value(self) -> Poly:
        return self.smooth.inner(self.smooth.function)


def paths(forms: Scope, value: Poly, plain: bool = False) -> Iterator[Path]:
    """Ways to shrink one of the ranges in `value` to nothing, along which it is smooth.

    With `plain`, a symbol may also run from 0 or 1, if no probability depends on it.
    """
    facts, nodes = forms.facts, nodes_in(value.expr, (Accumulation, Probability, Level))
    lengths = [
        n.high if isinstance(n, Accumulation) else n.time if isinstance(n, Level) else n.end - n.start
        for n in nodes
    ]
    lengths = [length for length in lengths if free(length) <= value.symbols]
    tried = set()
    for symbol in sorted(value.symbols - {HORIZON, *facts.whole}, key=str):
        lines = [line for length in lengths if (line := forms(length).linear(symbol)) and line[0].constant]
        starts = [intercept * reciprocal(forms, -slope) for slope, intercept in lines]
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
                if all(_only_shrinks(forms, node, symbol, sign) for node in chains) and (
                    smooth := smooth_on(forms, moved, length, _SOLUTION)
                ):
                    yield Path(symbol, start, smooth, sign)


def _only_shrinks(forms: Scope, node: Probability | Level, symbol: sp.Symbol, sign: int) -> bool:
    """Whether on the way back the node stays within its own range, where its intensities are admitted."""
    if isinstance(node, Level):
        return (
            not any(symbol in free(arg) for arg in node.args[2:])
            and sign * _speed(forms, node.time, symbol) == 1
        )
    if any(symbol in free(rate) for rate in node.rates.values()):
        return False
    return (sign * _speed(forms, node.start, symbol), sign * _speed(forms, node.end, symbol)) in (
        (0, 1),
        (-1, 0),
    )


def _speed(forms: Scope, time: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """The slope of a time that is linear in `symbol`, and otherwise nan."""
    if symbol not in free(time):
        return sp.S.Zero
    line = forms(time).linear(symbol)
    return line[0].expr if line else sp.nan


def solved_uniquely(forms: Scope, value: Poly, depth: int = DEPTH) -> Path | None:
    """A path along which `value` is 0 throughout."""

    def is_zero(initial: Poly) -> bool:
        numerator = initial.fraction()[0]
        return not numerator or bool(
            depth and unknowns(numerator) and solved_uniquely(forms, numerator, depth - 1)
        )

    for path in paths(forms, value, plain=any(isinstance(atom, sp.erf) for atom in value.atoms)):
        try:
            if not is_zero(path.smooth.at(ZERO)):
                continue
            if (rate := _first_order(forms, path)) is not None:
                own = put(rate.expr, {path.smooth.inner.variable: path.smooth.length.expr}) * path.sign
                return replace(path, rate=forms(own))
            if _constant_coefficients(forms, path, is_zero):
                return path
        except (Split, Unsupported):
            continue
    return None


def _constant_coefficients(forms: Scope, path: Path, is_zero: Callable[[Poly], bool]) -> bool:
    """If d terms span all its derivatives, it solves an equation of order d: d initial values decide."""
    running, function = path.smooth.inner.variable, path.value
    slopes: dict[Monomial, Poly] = {}
    starts: dict[Monomial, Poly] = {}
    waiting = list(function.by(running))
    while waiting:
        if (monomial := waiting.pop()) not in slopes:
            smooth = smooth_on(forms, product_of(monomial), path.smooth.length, _SOLUTION)
            if smooth is None or len(slopes) == HIGHEST_ORDER:
                return False
            slopes[monomial], starts[monomial] = smooth.slope(), smooth.at(ZERO)
            waiting += slopes[monomial].by(running)
    for _ in range(1, len(slopes)):
        function = Poly.total(c * slopes[monomial] for monomial, c in function.by(running).items())
        if not is_zero(Poly.total(c * starts[monomial] for monomial, c in function.by(running).items())):
            return False
    return True


def _first_order(forms: Scope, path: Path) -> Poly | None:
    """A bounded factor that turns it into its derivative."""
    function, slope = path.value, path.smooth.slope()
    rates = chain([ZERO], growth_rates(forms, path, slope))
    return next((rate for rate in rates if (slope - rate * function).is_zero), None)


def growth_rates(forms: Scope, path: Path, slope: Poly) -> Iterator[Poly]:
    """Bounded functions that may be the ratio of `slope` to the value on `path`."""
    function, changes = path.value, slope.collect(is_unknown)
    pairs = [(changes[core], c) for core, c in function.collect(is_unknown).items() if core in changes]
    for factor in dict.fromkeys(
        above.quotient(below) for above, below in [*pairs, (slope, function)] if below
    ):
        if factor and is_integrable(
            forms, factor.expr, ZERO, path.smooth.length, "a coefficient of a differential equation"
        ):
            yield factor
