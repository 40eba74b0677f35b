"""The slips that an author makes, undone one at a time: signs, indices, factors, terms and numbers."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.nodes import Head, power
from symbolic.model.variables import n, t, x
from symbolic.quantities.catalogue import QUANTITIES
from symbolic.quantities.node import Quantity, option
from symbolic.quantities.probabilities import Probability, Stay, p, stay
from symbolic.quantities.text import text

Path = tuple[int, ...]

_ENDS = ("lower", "upper")
_KINDS = ("annuity", "insurance", "endowment")


@dataclass(frozen=True)
class Edit:
    """`new` takes the place of `old`. The lower its `cost`, the likelier the slip."""

    old: sp.Expr
    new: sp.Expr
    cost: float

    def __str__(self) -> str:
        if self.new == -self.old:
            return (
                f"the sign of {text(-self.old if self.old.could_extract_minus_sign() else self.old)} changed"
            )
        if self.new == 0:
            return f"{text(self.old)} dropped"
        return f"{text(self.new)} added" if self.old == 0 else f"{text(self.new)} for {text(self.old)}"


def places(expr: sp.Basic, path: Path = (), inside: bool = True) -> Iterator[tuple[Path, sp.Expr]]:
    """Each part of an expression that could be edited, from the outside in."""
    if isinstance(expr, sp.Expr):
        yield path, expr
    for position, arg in enumerate(expr.args if inside or not isinstance(expr, Quantity) else ()):
        fixed = isinstance(arg, Head) or (position > 0 and isinstance(expr, sp.Derivative | sp.Subs))
        unmoved = isinstance(expr, Quantity) and position > 0 and arg == expr.slots[position - 1]
        bound = isinstance(expr, sp.Tuple) and position == 0
        if not (fixed or unmoved or bound):
            yield from places(arg, (*path, position), inside)


def replaced(expr: sp.Basic, path: Path, new: sp.Basic) -> sp.Basic:
    if not path:
        return new
    args = list(expr.args)
    args[path[0]] = replaced(args[path[0]], path[1:], new)
    return power(*args) if isinstance(expr, sp.Pow) else expr.func(*args)


def signs_changed(expr: sp.Expr) -> Iterator[tuple[sp.Expr, float, str]]:
    """The commonest slips, which are quick to try: one sign, or those of all the exponents."""
    for path, part in places(expr, inside=False):
        with suppress(TypeError, ValueError):
            yield replaced(expr, path, -part), 1, str(Edit(part, -part, 1))
    exponentials = expr.atoms(sp.exp)
    if len(outer := [e for e in exponentials if not any(o.exp.has(e) for o in exponentials)]) > 1:
        yield expr.xreplace({e: sp.exp(-e.exp) for e in outer}), 1, "the signs of the exponents changed"


def limits_changed(expr: sp.Expr) -> Iterator[tuple[sp.Expr, float, str]]:
    """A limit of a sum or an integral, or the term of a quantity, out by one or meant to be endless."""
    for path, part in places(expr, inside=False):
        if isinstance(part, Quantity) and n in part.slots and (term := part.bindings[n]) != sp.oo:
            endless = replaced(part, (part.slots.index(n) + 1,), sp.oo)
            yield replaced(expr, path, endless), 1.2, f"n = oo for {text(term)} in {text(part)}"
            if term == n and sum(node.has(n) for node in expr.atoms(Quantity)) > 1:
                with suppress(TypeError, ValueError):
                    yield substitute(expr, {n: sp.oo}), 1.3, "oo for n throughout"
        for number, (_, low, high) in enumerate(
            part.limits if isinstance(part, sp.Sum | sp.Integral) else (), 1
        ):
            kind = type(part).__name__.lower()
            options = [(low + 1, high), (low - 1, high), (low, high - 1), (low, high + 1), (low, sp.oo)]
            options += [(low + 1, high + 1), (low - 1, high - 1), (sp.S.Zero, high)]
            for ends in dict.fromkeys(options):
                moved = [
                    (k, new, old)
                    for k, (new, old) in enumerate(zip(ends, (low, high), strict=True))
                    if new != old
                ]
                told = (
                    f"{text(new)} for {text(old)} as the {_ENDS[k]} limit of the {kind}"
                    for k, new, old in moved
                )
                if moved:
                    limit = sp.Tuple(part.limits[number - 1][0], *ends)
                    yield replaced(expr, (*path, number), limit), 0.8 + 0.2 * len(moved), "; ".join(told)


def swapped(expr: sp.Expr) -> Iterator[tuple[sp.Expr, float, str]]:
    """A difference the other way round, as n - t for t - n: in one place, or wherever it stands."""
    differences = [
        (path, part)
        for path, part in places(expr)
        if any(term.could_extract_minus_sign() for term in sp.Add.make_args(part))
        and part.free_symbols
        and not part.has(Quantity)
    ]
    arguments = {value for node in expr.atoms(Quantity) for value in node.values}
    for path, part in differences:
        cost = 0.5 if part in arguments else 1
        with suppress(TypeError, ValueError):
            yield replaced(expr, path, -part), cost, f"{text(-part)} for {text(part)}"
            if sum(other == part for _, other in differences) > 1:
                yield expr.xreplace({part: -part}), cost + 0.2, f"{text(-part)} for {text(part)} throughout"
    for path, part in places(expr):
        if isinstance(part, sp.Sum | sp.Integral):
            variable, low, high = part.limits[-1]
            yield (
                replaced(expr, (*path, len(part.limits)), sp.Tuple(variable, high, low)),
                1,
                "the limits swapped",
            )
        elif isinstance(part, Quantity) and {t, option("start")} <= set(part.slots):
            first, second = (part.slots.index(slot) + 1 for slot in (t, option("start")))
            other = replaced(replaced(part, (first,), part.args[second]), (second,), part.args[first])
            back = replaced(part, (first,), 2 * part.args[second] - part.args[first])
            yield replaced(expr, path, other), 0.6, f"{text(other)} for {text(part)}"
            span = part.args[first] - part.args[second]
            yield replaced(expr, path, back), 0.4, f"{text(-span)} for {text(span)}"


def edited(expr: sp.Expr, symbols: Sequence[sp.Symbol], inside: bool) -> Iterator[tuple[sp.Expr, Edit]]:
    """`expr` after each single edit. `symbols` may come in. `inside` also edits a quantity's arguments."""
    bound = [symbol for node in expr.atoms(ExprWithLimits) for symbol in node.variables]
    for path, part in places(expr, inside=inside):
        for edit in _edits_of(part, [*symbols, *sorted(set(bound) - set(symbols), key=str)]):
            with suppress(TypeError, ValueError):  # a condition that is no longer real
                yield replaced(expr, path, edit.new), edit


def edited_throughout(expr: sp.Expr, symbols: Sequence[sp.Symbol]) -> Iterator[tuple[sp.Expr, float, str]]:
    """`expr` after a slip that was repeated wherever it could be, with its cost and in words."""
    if long := {
        number: short for number in expr.atoms(sp.Rational) if (short := _shortened(number)) != number
    }:
        yield expr.xreplace(long), 0.5, "; ".join(str(Edit(*pair, 0)) for pair in long.items())
    parts = [part for _, part in places(expr) if not part.is_Number]
    for part in dict.fromkeys(parts):
        if parts.count(part) > 1:
            for edit in _edits_of(part, symbols):
                with suppress(TypeError, ValueError):
                    yield _everywhere(expr, part, edit.new), edit.cost + 0.2, f"{edit} throughout"


def _everywhere(expr: sp.Expr, old: sp.Expr, new: sp.Expr) -> sp.Expr:
    if not old.is_Symbol:
        return expr.xreplace({old: new})
    # A quantity holds the model's parameters too, and those are not the author's to mistake.
    return expr.xreplace({node: node for node in expr.atoms(Quantity)} | {old: new})


def _edits_of(part: sp.Expr, symbols: Sequence[sp.Symbol]) -> Iterator[Edit]:
    if not part.is_finite and part.is_number:
        yield Edit(part, n, 1.3)
        return
    yield Edit(part, -part, 1)
    if part.is_Add:
        for term in part.args:
            yield _inner(part, part - 2 * term, Edit(term, -term, 1))
            yield _inner(part, part - term, Edit(term, sp.S.Zero, 1.2))
    if part.is_Mul:
        yield from (Edit(part, part / factor, 1.2) for factor in part.args)
        yield from (Edit(part, part / factor**2, 1.3) for factor in part.args)
    if part.is_Rational:
        near = (_shortened(part), part + 1, part - 1, 2 * part, part / 2, 10 * part, part / 10)
        yield from (Edit(part, other, 1.3) for other in dict.fromkeys(near) if other not in (part, 0))
        yield from (Edit(part, sp.sign(part) * symbol, 1.5) for symbol in symbols)
    if part.is_Symbol:
        yield from (Edit(part, other, 1.1) for other in symbols if other != part)
        yield from (Edit(part, other, 1.4) for other in (part + 1, part - 1, 1 - part))
    if isinstance(part, sp.Piecewise):
        yield from (Edit(part, value, 1.5) for value, _ in part.args)
    if isinstance(part, sp.Min | sp.Max):
        yield from (Edit(part, value, 1.5) for value in part.args)
    if isinstance(part, Quantity):
        yield from (Edit(part, other, 1.1) for other in siblings(part))
        yield from (Edit(part, other, 1.4) for other in _shifted(part, symbols))


@dataclass(frozen=True)
class _Inner(Edit):
    """An edit of a sum that is told as the edit of one of its terms."""

    told: Edit

    def __str__(self) -> str:
        return str(self.told)


def _inner(old: sp.Expr, new: sp.Expr, told: Edit) -> Edit:
    return _Inner(old, new, told.cost, told)


def _shortened(number: sp.Rational) -> sp.Rational:
    """A number without a stray digit far behind the others."""
    if number.q < 10**9:
        return number
    short = Fraction(int(number.p), int(number.q)).limit_denominator(10**6)
    near = abs(short - Fraction(int(number.p), int(number.q))) < (abs(short) + 1) / 10**9
    return sp.Rational(short.numerator, short.denominator) if near else number


@lru_cache(maxsize=512)
def siblings(node: Quantity) -> list[sp.Expr]:
    """The quantities that differ from `node` in one index, in the order of two, in kind or in timing."""
    if (signature := QUANTITIES.get(node.function)) is None:
        return []
    model, keywords = node.model, node.keywords()
    arguments = [
        list(argument) if isinstance(argument, tuple) else argument
        for argument in node.arguments
        if argument is not None
    ]
    calls = []
    for position, kind in enumerate(signature.arguments[: len(arguments)]):
        others = model.contracts if kind == "contract" else model.states if kind.startswith("state") else ()
        calls += [
            (signature.build, [*arguments[:position], o, *arguments[position + 1 :]], keywords)
            for o in others
        ]
    if len(arguments) == 2 and signature.arguments[0] == "state":
        first, second = (argument[0] if isinstance(argument, list) else argument for argument in arguments)
        calls.append((signature.build, [second, first], keywords))
        if isinstance(node, Probability) and first == second:
            calls.append((stay, [first], keywords))
    if isinstance(node, Stay):
        calls.append((p, arguments * 2, keywords))
    if node.function in _KINDS:
        calls += [(QUANTITIES[kind].build, arguments, keywords) for kind in _KINDS]
        calls.append((signature.build, arguments, keywords | {"arrears": not keywords.get("arrears")}))
    variants = []
    for build, given, options in calls:
        with suppress(InputError):
            variants.append(build(model, *given, **options))
    return [variant for variant in dict.fromkeys(variants) if variant != node and not _is_constant(variant)]


def _is_constant(node: Quantity) -> bool:
    """Whether it is 0, or is about a life that can never leave its state, which nobody means."""
    start = node.arguments[0]
    return node.unfold() == 0 or (isinstance(node, Probability | Stay) and not node.model.exits(start))


def _shifted(node: Quantity, symbols: Sequence[sp.Symbol]) -> Iterator[sp.Expr]:
    """`node` read at a neighbouring age, time or term."""
    times = [
        symbol for symbol in symbols if symbol in (t, n) or symbol.name not in (*node.model.parameters, "x")
    ]
    for position, (slot, value) in enumerate(node.bindings.items(), 1):
        if slot in (x, t, n) and value.is_finite is not False:
            steps = [sign * step for step in (sp.S.One, *times) for sign in (1, -1) if sign > 0 or slot != x]
            for other in dict.fromkeys([slot, *(value + step for step in steps)]):
                if other != value:
                    yield replaced(node, (position,), other)
    if (start := node.bindings.get(option("start"))) is not None and t in node.slots:
        first, second = (node.slots.index(slot) + 1 for slot in (option("start"), t))
        for time in (time for time in times if time != start):  # the same span, from another time
            yield replaced(replaced(node, (first,), time), (second,), node.args[second] - start + time)
