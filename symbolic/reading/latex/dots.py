"""Sums and products written with dots, where the written terms leave one pattern only.

A general term is guessed from a written one, by letting its numerals, or a letter of the last term, run.
It is kept if it gives the neighbouring terms exactly, and no other guess does as well.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

import sympy as sp

from symbolic.model.calculus import linear_root, substitute
from symbolic.model.nodes import Applied
from symbolic.model.restrictions import read_at, unrestricted
from symbolic.quantities.notation.conventions import single_life
from symbolic.quantities.probabilities import Probability
from symbolic.reading import arithmetic
from symbolic.reading.latex.free_states import is_cause
from symbolic.reading.latex.reader import Reader
from symbolic.reading.latex.same_formula import are_alike, surrogate
from symbolic.reading.latex.tokens import Misread, Token, Tokens, spelled

DOTS = r"\dots"
_MOST_NUMERALS = 5
"""In one term. Each may rise, fall or stay, so that 3^5 patterns are tried at most."""
_FIRST_INDICES = range(5)
"""Those that the term before the dots may have, where the last term gives the pattern."""
_MOST_FACTORS = 12
"""A product of at most so many factors is written out, so that proofs and solvers can read it."""
_INDEX = sp.Dummy("k")


@dataclass(frozen=True)
class Run:
    """`term` for the index from `low` to `high`. It stands for so many written terms `before` and `after` the dots."""

    term: sp.Expr
    low: sp.Expr
    high: sp.Expr
    before: int
    after: int

    def is_like(self, other: "Run") -> bool:
        first, second = (surrogate(substitute(run.term, {_INDEX: _INDEX + run.low})) for run in (self, other))
        lengths = [sp.expand(run.high - run.low) for run in (self, other)]
        return lengths[0] == lengths[1] and are_alike(first, second)

    def limits(self) -> tuple[sp.Expr, tuple[sp.Expr, ...]]:
        """The general term, and an index for it that starts at 0."""
        index = sp.Dummy("k")
        return substitute(self.term, {_INDEX: index + self.low}), (index, sp.S.Zero, self.high - self.low)


def over_causes(parser: Reader, before: Sequence[Tokens], after: Tokens) -> tuple[int, list[sp.Expr]] | None:
    """For q^{(1)} + ... + q^{(m)}: how many terms stand before the dots, and the term for each of the model's exits."""
    model, last = parser.scope.model, spelled(after).lstrip("+")
    letter = re.search(r"\^\{\(([mnr])\)\}", last)
    if model is None or letter is None or single_life(model) is None or len(model.states) < 3:
        return None
    name, exits = letter[1], [state for state in model.states if not model.exits(state)]
    written = [spelled(term).lstrip("+") for term in before]
    general = [last.replace(f"({name})", f"({model.labels[state]})") for state in exits]
    count = next((k for k in range(len(exits), 0, -1) if written[-k:] == general[:k]), 0)
    if not count or not is_cause(after, name, model):
        return None
    terms = []
    for state in exits:
        with parser.indexing(name, state):
            terms.append(parser.value(after))
    return count, terms


def run_of(parser: Reader, dots: Token, before: Sequence[Tokens], after: Sequence[Tokens]) -> Run:
    """The pattern of the terms on either side of the dots."""
    runs = list(_runs(parser, before, after))
    if not runs and after:
        runs = [
            replace(run, before=run.after, after=run.before)
            for run in _runs(parser, after[::-1], before[::-1])
        ]
    most = max((run.before + run.after for run in runs), default=0)
    best = [run for run in runs if run.before + run.after == most]
    if not best or not all(run.is_like(best[0]) for run in best):
        raise Misread(
            dots.at, r"the terms beside these dots leave their pattern in doubt; write more, or use \sum"
        )
    return best[0]


def _runs(parser: Reader, before: Sequence[Tokens], after: Sequence[Tokens]) -> Iterator[Run]:
    """Each guessed pattern that gives enough of the written terms on both sides of the dots."""
    if not before:
        return
    earlier, later = ([unrestricted(parser.value(term)) for term in side] for side in (before[::-1], after))
    guesses = [*_by_numerals(parser, before[-1], *earlier[:2])] if len(before) > 1 else []
    guesses += _by_last_term(later[0], earlier[0]) if later else []
    if later and len(before) > 1 and not later[0].free_symbols:
        guesses += _back_from(parser, after[0], later[0], earlier[0])
    written = {sp.Integer(spelled(numeral)) for numeral in _numerals(after[0])} if after else set()
    for term, known in guesses:
        count = _matching(term, known, -1, earlier)
        if not later:
            # The divisors 1 and 2 go on as 3, or as 6.
            divides = any(power.base.has(_INDEX) and power.exp.is_negative for power in term.atoms(sp.Pow))
            if count >= 3 or (count == len(before) == 2 and not divides):
                yield Run(term, known - count + 1, sp.oo, count, 0)
            continue
        has_step = count > 1 or not re.search(r"[0-9][A-Za-z]", spelled(after[0]))  # v^2 ... v^{2n} has two
        if not has_step:
            continue
        for last in _indices(term, later[0], {k - shift for k in written for shift in _FIRST_INDICES}):
            more = _matching(term, last, 1, later)
            is_beyond = not last.is_number or (last.is_Integer and last > known)
            if is_beyond and (count > 1 or len(before) == 1 or more > 1):
                yield Run(term, known - count + 1, last + more - 1, count, more)


def _matching(term: sp.Expr, index: sp.Expr, step: int, written: list[sp.Expr]) -> int:
    """How many of the written terms follow the pattern, from `index` on."""
    for count, value in enumerate(written):
        if not _gives(term, index + step * count, value):
            return count
    return len(written)


def _gives(term: sp.Expr, index: sp.Expr, value: sp.Expr) -> bool:
    return are_alike(surrogate(substitute(term, {_INDEX: index})), surrogate(value))


def _indices(term: sp.Expr, value: sp.Expr, likely: Iterable[sp.Expr] = ()) -> set[sp.Expr]:
    """The indices at which a pattern has a value, from equating a part of each."""
    moving = {part for part in _parts(term) if linear_root(part, _INDEX) is not None}
    roots = {
        sp.expand(linear_root(part - other, _INDEX), log=False)
        for part, other in product(moving, _parts(value))
    }
    roots |= {*map(sp.Integer, _FIRST_INDICES), *likely}
    return {root for root in roots if _is_count(root) and _gives(term, root, value)}


def _parts(value: sp.Expr) -> set[sp.Expr]:
    return {
        sp.S.Zero,
        sp.S.One,
        *(part for part in sp.preorder_traversal(value) if isinstance(part, sp.Expr)),
    }


def _is_count(index: sp.Expr) -> bool:
    """Whether it can be the number of a term: a sum of whole multiples, without a quotient."""
    without_floors = index.xreplace(dict.fromkeys(index.atoms(sp.floor), sp.S.One))
    if index.has(sp.exp, sp.log) or without_floors.has(Applied):
        return False
    return all(
        term.as_coeff_Mul()[0].is_Integer and term.as_numer_denom()[1] == 1
        for term in sp.Add.make_args(index)
    )


def _by_last_term(last: sp.Expr, previous: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Patterns in which a letter of the last term runs, each with the index of the term before the dots."""
    for letter in sorted({*last.free_symbols, *last.atoms(sp.floor, sp.Min, sp.Max)}, key=str):
        term = last.xreplace({letter: _INDEX})
        for index in _indices(term, previous):
            if index.is_Integer:
                yield term, index


def _by_numerals(
    parser: Reader, tokens: Tokens, value: sp.Expr, previous: sp.Expr
) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Patterns in which numerals of a term run, with that term at the index 0 and `previous` at -1."""
    for template, moves in _ways_to_run(parser, tokens, value):
        if are_alike(
            substitute(surrogate(template), {place: k - step for place, k, step in moves}),
            surrogate(previous),
        ):
            yield substitute(template, {place: k + step * _INDEX for place, k, step in moves}), sp.S.Zero


def _back_from(
    parser: Reader, tokens: Tokens, last: sp.Expr, previous: sp.Expr
) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """The same from the last term, for first terms that leave out their exponents 0 and 1."""
    for template, moves in _ways_to_run(parser, tokens, last):
        rising = [k for _, k, step in moves if step]
        if all(step in (0, 1) for _, _, step in moves):
            term = substitute(
                template, {place: k + step * (_INDEX - min(rising)) for place, k, step in moves}
            )
            yield from (
                (term, sp.Integer(index))
                for index in _FIRST_INDICES
                if _gives(term, sp.Integer(index), previous)
            )


def _ways_to_run(
    parser: Reader, tokens: Tokens, value: sp.Expr
) -> Iterator[tuple[sp.Expr, list[tuple[sp.Symbol, sp.Expr, int]]]]:
    """A term with symbols for its numerals, and for each symbol its number and a step."""
    numerals = [numeral for numeral in _numerals(tokens) if _reads_alike(parser, tokens, numeral, value)]
    if 0 < len(numerals) <= _MOST_NUMERALS:
        template, places = _template(parser, tokens, numerals)
        for steps in product((0, 1, -1, 2, -2) if len(numerals) < 3 else (0, 1, -1), repeat=len(numerals)):
            if any(steps):
                yield template, list(zip(places, places.values(), steps, strict=True))


def _numerals(tokens: Tokens) -> Iterator[Tokens]:
    """The whole numbers in a term. Digits that begin with 0 are states."""
    signs = "".join(token.sign if re.fullmatch("[0-9.]", token.sign) else " " for token in tokens)
    for match in re.finditer(r"(?<![0-9.])(?:0|[1-9][0-9]*)(?![0-9.])", signs):
        yield tokens[match.start() : match.end()]
    for token in tokens:
        yield from _numerals(token.inner)


def _reads_alike(parser: Reader, tokens: Tokens, numeral: Tokens, value: sp.Expr) -> bool:
    """Whether a numeral is a number, and not a state or a mark."""
    with suppress(Misread):
        template, places = _template(parser, tokens, [numeral])
        return are_alike(surrogate(substitute(template, places)), surrogate(value))
    return False


def _template(
    parser: Reader, tokens: Tokens, numerals: list[Tokens]
) -> tuple[sp.Expr, dict[sp.Symbol, sp.Expr]]:
    """A term with a symbol for each of the numerals, and the number that each stands for."""
    names = {id(numeral[0]): f"numeral{count}" for count, numeral in enumerate(numerals)}
    digits = {id(digit) for numeral in numerals for digit in numeral}

    def renamed(stretch: Tokens) -> list[Token]:
        return [
            replace(token, text=names[id(token)], font="italic")
            if id(token) in names
            else replace(token, inner=tuple(renamed(token.inner)))
            for token in stretch
            if id(token) in names or id(token) not in digits
        ]

    symbols = {name: sp.Dummy(name) for name in names.values()}
    outer, parser.bound = (parser.bound, list(parser.doubts)), parser.bound | symbols
    try:
        template = unrestricted(parser.value(renamed(tokens)))
    finally:
        parser.bound, parser.doubts = outer
    numbers = (sp.Integer(spelled(numeral)) for numeral in numerals)
    return template, dict(zip(symbols.values(), numbers, strict=True))


def product_of(term: sp.Expr, limits: tuple[sp.Expr, ...]) -> sp.Expr:
    """A product of probabilities is the exponential of a sum, which the solvers know."""
    is_chance = isinstance(term, Probability) or isinstance(1 - term, Probability)
    if is_chance:
        return sp.exp(sp.Sum(sp.log(term), limits))
    index, low, high = limits
    if low.is_Integer and high.is_Integer and 0 <= high - low < _MOST_FACTORS:
        return arithmetic.product([read_at(term, {index: sp.Integer(k)}) for k in range(low, high + 1)])
    return sp.Product(term, limits)
