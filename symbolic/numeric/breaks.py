"""The one finder of breaks: the steps, kinks and poles of a formula, and what is too brief for samples to show.

It reads the formula, and gives `Break`s whose places `kernels.roots` then finds for each policy. A node of
our own can declare `zeros` and `stairs`: formulas at whose zeros, or whole values, it jumps.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import combinations

import sympy as sp

from symbolic.model.calculus import differentiate, linear_root, substitute
from symbolic.model.functions import NormalHazard
from symbolic.model.steps import StepValue, Tabulated
from symbolic.model.tables import TableForce
from symbolic.model.variables import duration, t
from symbolic.numeric.exposures import Accrued
from symbolic.numeric.problem import Along, Break, onset
from symbolic.quantities.valuation import Expectation

_BRANCHING = (sp.Piecewise, sp.Abs, sp.Min, sp.Max, sp.floor, sp.ceiling, Tabulated)
_COSTLY = (sp.Integral, sp.Sum, Expectation)
_MOST_TURNS = 12  # derivatives of a polynomial that are followed

Running = frozenset[sp.Symbol]


def find_breaks(formulas: Iterable[sp.Expr], variable: sp.Symbol = t) -> tuple[Break, ...]:
    """The breaks of some formulas in one variable, each after those that are needed to find it."""
    return _completed(
        (cut for formula in formulas for cut in breaks_of(formula, frozenset({variable}))), variable
    )


def find_spell_breaks(formulas: Iterable[sp.Expr]) -> tuple[Break, ...]:
    """The breaks of formulas in t and duration, each in the one variable that it lies along."""
    groups: dict[Along, list[Break]] = {"time": [], "onset": [], "duration": [], "both": []}
    for formula in formulas:
        # The duration solver samples no ends, so even a lone exponential can hide from it.
        for cut in breaks_of(formula, frozenset({t, duration}), plain=False):
            way = along(cut.switch)
            reading = {"onset": {duration: sp.S.Zero}, "both": {t: onset + duration}}.get(way, {})
            groups[way].append(replace(cut, switch=substitute(cut.switch, reading), selected=(), steps=None))
    return tuple(
        replace(cut, along=way)
        for way, group in groups.items()
        for cut in _completed(group, t if way in ("time", "onset") else duration)
    )


def along(switch: sp.Expr) -> Along:
    """What a formula in t and duration varies with."""
    if not {t, duration} <= switch.free_symbols:
        return "time" if t in switch.free_symbols else "duration"
    return "both" if sp.expand_mul(substitute(switch, {t: t + duration})).has(duration) else "onset"


def root_of(cut: Break) -> sp.Expr | None:
    """Where the switch is zero, if it is linear."""
    return None if _branches(cut.switch, cut.variable) else linear_root(cut.switch, cut.variable)


def with_speeds(cut: Break, slot: sp.Symbol) -> Break:
    """The break with the speeds at which it moves, by the implicit function theorem."""
    slope = differentiate(cut.switch, cut.variable)
    movers = (slot, onset) if cut.along == "both" else (slot,)
    return replace(
        cut,
        speeds=tuple(-differentiate(cut.switch, mover) / slope if slope != 0 else slope for mover in movers),
    )


def _completed(breaks: Iterable[Break], variable: sp.Symbol) -> tuple[Break, ...]:
    """Each break once, after the turning points of its switch, between which no pair of roots can hide."""
    known: dict[object, Break] = {}

    def add(cut: Break, depth: int = 0) -> None:
        switch = cut.switch
        if variable not in switch.free_symbols:
            return
        cut = replace(cut, variable=variable)
        root = root_of(cut)
        # The scale of a flank is the width of its shock, so no other break stands for it.
        flank = cut.landmark and depth == 0
        source = (cut.table, cut.steps, cut.selected, cut.closes_anywhere)
        key = (switch, source, cut.stairs) if cut.stairs or root is None or flank else sp.expand(root)
        if (same := known.get(key)) is not None:
            known[key] = replace(
                same,
                jumps=same.jumps or cut.jumps,
                singular=same.singular or cut.singular,
                landmark=same.landmark and cut.landmark,
                dated=same.dated or cut.dated,
            )
            return
        if root is not None:
            cut = replace(cut, slope=switch.diff(variable))
        elif switch.has(*_COSTLY):
            if switch.has(Expectation) and (cut.landmark or cut.singular):
                return  # a quantity is smooth between breaks that are listed already
        elif depth == 0 or (
            depth < _MOST_TURNS and switch.is_polynomial(variable) and not _branches(switch, variable)
        ):
            for turn in _vanishing_factors(differentiate(switch, variable), frozenset({variable})):
                add(Break(turn, singular=cut.singular, landmark=True), depth + 1)
        known[key] = cut

    for cut in breaks:
        add(cut)
    return tuple(known.values())


def _branches(formula: sp.Expr, variable: sp.Symbol) -> bool:
    return any(variable in node.free_symbols for node in formula.atoms(*_BRANCHING))


def _vanishing_factors(formula: sp.Expr, running: Running) -> list[sp.Expr]:
    """Factors whose zeros are those of `formula`."""
    factors = (
        factor.base if factor.is_Pow and factor.exp.is_positive else factor
        for factor in sp.Mul.make_args(formula)
    )
    return [
        factor
        for factor in factors
        if factor.free_symbols & running
        and not (factor.is_Pow and factor.exp.is_negative)
        and not _keeps_sign(factor, running)
    ]


def _keeps_sign(formula: sp.Expr, running: Running) -> bool:
    """Whether `formula` plainly has no zero: an exponential, or a sum of them with positive numbers."""
    if formula.is_Add or formula.is_Mul:
        return all(_keeps_sign(part, running) for part in formula.args)
    if formula.is_number:
        return bool(formula.is_positive)
    return isinstance(formula, sp.erfc | NormalHazard) or _exponent(formula, running) is not None


def _exponent(node: sp.Basic, running: Running) -> sp.Expr | None:
    """g, if `node` is exp(g) and varies."""
    if isinstance(node, sp.exp) and node.free_symbols & running:
        return node.args[0]
    if node.is_Pow and node.exp.free_symbols & running and not node.base.free_symbols & running:
        return node.exp * sp.log(node.base)
    return None


def breaks_of(node: sp.Basic, running: Running, plain: bool = True) -> Iterator[Break]:
    """The breaks as they stand in a formula, inner ones first, in any of the `running` variables.

    A `plain` part is a term of the formula, not multiplied by anything that varies.
    """
    if not node.free_symbols & running:
        return
    if isinstance(node, sp.Integral | sp.Sum):
        yield from _under_limits(node, running)
        return
    varying = [part for part in node.args if part.free_symbols & running and not part.has(sp.Rel)]
    passes = node.is_Add or isinstance(node, sp.Piecewise | sp.Tuple) or (node.is_Mul and len(varying) < 2)
    for part in node.args:
        yield from breaks_of(part, running, plain and passes)
    yield from (cut for cut in _own_breaks(node, running, plain) if cut.switch.free_symbols & running)


def _own_breaks(node: sp.Basic, running: Running, plain: bool) -> Iterator[Break]:
    if isinstance(node, sp.Rel):
        yield Break(node.lhs - node.rhs, jumps=True)
    elif isinstance(node, sp.Abs | sp.sign | sp.Heaviside):
        yield Break(node.args[0], jumps=not isinstance(node, sp.Abs))
    elif isinstance(node, sp.Min | sp.Max):
        yield from (Break(a - b) for b, a in combinations(node.args, 2))
    elif isinstance(node, sp.floor | sp.ceiling):
        yield Break(node.args[0], stairs=True, jumps=True)
    elif isinstance(node, TableForce):
        column = Break(node.age, stairs=True, jumps=True, table=node.table, selected=node.rows)
        yield replace(column, closes_anywhere=node.closes_anywhere)
    elif isinstance(node, StepValue):
        yield from (Break(switch, jumps=True) for switch in node.zeros)
        for switch in node.stairs:
            yield Break(switch, stairs=True, jumps=True, steps=node.steps, selected=node.values)
    elif isinstance(node, Expectation):
        yield from _in_value(node)
    elif isinstance(node, sp.erf | sp.erfc | sp.tanh | sp.atan | NormalHazard):
        yield Break(node.args[0], landmark=True)
    elif isinstance(node, sp.sin | sp.cos):
        yield Break(2 * node.args[0] / sp.pi, stairs=True, landmark=True)  # monotone for each quarter turn
    elif (exponent := _exponent(node, running)) is not None:
        stairs = {step: sp.Dummy() for step in exponent.atoms(sp.floor, sp.ceiling)}
        linear = all(exponent.is_polynomial(v) and not exponent.diff(v).has(v) for v in running)
        if (
            not ((plain and linear) or exponent.has(Accrued))
            and exponent.xreplace(stairs).free_symbols & running
        ):
            yield Break(exponent + 1, landmark=True)  # on the flank of a bump, however narrow
    elif isinstance(node, sp.log) or (node.is_Pow and not (node.exp.is_Integer and node.exp > 0)):
        yield from (Break(factor, singular=True) for factor in _vanishing_factors(node.args[0], running))
    else:
        yield from (Break(switch, jumps=True) for switch in getattr(node, "zeros", ()))
        yield from (Break(switch, stairs=True, jumps=True) for switch in getattr(node, "stairs", ()))


def _under_limits(node: sp.Integral | sp.Sum, running: Running) -> Iterator[Break]:
    """A sum steps with its limits. An integral has a kink where a limit passes a break of its integrand."""
    variable, *ends = node.limits[-1]
    for end in ends:
        yield from breaks_of(end, running, False)
        if isinstance(node, sp.Sum):
            if end.free_symbols & running:
                yield Break(end, stairs=True, jumps=True)
        elif len(node.limits) == 1 and end.is_finite is not False:
            for cut in breaks_of(node.function, frozenset({variable})):
                if (switch := substitute(cut.switch, {variable: end})).free_symbols & running:
                    yield replace(cut, switch=switch, singular=False, jumps=False)
    bound = set(node.bound_symbols)
    yield from (
        cut for cut in breaks_of(node.function, running - bound) if not cut.switch.free_symbols & bound
    )


def _in_value(node: Expectation) -> Iterator[Break]:
    """Where one of a value's times meets another, or a payment date, or a break in its formulas."""
    valuation = node.valuation
    times = {
        valuation.time,
        *(time for payment in valuation.payments for time in (payment.start, payment.end)),
    }
    times -= {sp.oo}
    meetings = [Break(a - b, jumps=True) for a, b in combinations(sorted(times, key=str), 2)]
    for payment in (
        payment for payment in valuation.payments if payment.kind == "annuity" and payment.frequency
    ):
        spans = (time - payment.start for time in (valuation.time, payment.end))
        meetings += [Break(span * payment.frequency, stairs=True, jumps=True, dated=True) for span in spans]
    for _, event in valuation.events:
        meetings += [Break(time - event.end, jumps=True, dated=True) for time in sorted(times, key=str)]
        if event.frequency:
            counts = (time * event.frequency for time in sorted({*times, event.end}, key=str))
            meetings += [Break(count, stairs=True, jumps=True, dated=True) for count in counts]
    for formula in valuation.formulas():
        for cut in breaks_of(formula, frozenset({t})):
            if linear_root(cut.switch, t) is not None and not cut.switch.has(duration):
                meetings += [
                    Break(substitute(cut.switch, {t: time}), stairs=cut.stairs, landmark=cut.landmark)
                    for time in times
                ]
    for cut in meetings:
        if not (switch := substitute(cut.switch, node.bindings)).has(sp.oo, -sp.oo, sp.nan):
            yield replace(cut, switch=switch)
