"""A proof as steps for a reader."""

from collections.abc import Iterator
from math import prod

import sympy as sp

from symbolic.closed_forms.derivation import Step
from symbolic.quantities.node import Quantity
from symbolic.quantities.probabilities import Formula, Intensity, Share
from symbolic.verification.proofs.conditional_nodes import Condition
from symbolic.verification.proofs.elimination import CONTINUITY, Echelon
from symbolic.verification.proofs.life_nodes import Rate
from symbolic.verification.proofs.nodes import Accumulation, nodes_in
from symbolic.verification.proofs.polynomials import ONE, ZERO, Poly, Unsupported, atom_key
from symbolic.verification.proofs.proof import Proof
from symbolic.verification.proofs.rearrangements import Relation
from symbolic.verification.proofs.scope import Scope
from symbolic.verification.proofs.search import Settled
from symbolic.verification.proofs.sign_sets import RELATIONS
from symbolic.verification.proofs.signs import Split
from symbolic.verification.proofs.traversal import is_endless
from symbolic.verification.proofs.uniqueness import Path
from symbolic.verification.proofs.untrusted_output.display import Display, quantities_in

MOST_EQUATIONS = 8
"""More equations than this in one step would fill a page, so the rest are only counted."""
MOST_CASES = 8
"""Likewise for the cases that are named."""
_RULES = {
    "occupancy": "A state that is not re-entered is kept with probability exp(−∫ of the intensities out of it).",
    "lumping": "States that are all left at one intensity are together kept as one state would be.",
    "last entry": "A probability is the integral over the time of the last entry to its state.",
    "Chapman–Kolmogorov": "Probabilities are split at the intermediate times by the Chapman–Kolmogorov equation.",
    "pole": "Nobody is left in a state at the pole of an intensity out of it.",
    "udd": "Within a year of age, the table's deaths are spread uniformly.",
    "constant_force": "Within a year of age, the table's force is constant.",
    "balducci": "Within a year of age, the table's force follows Balducci's rule.",
    "table entries": "Probabilities are worked out from the table's own entries, exactly.",
    "integration": "Elementary integrals are carried out.",
}
_RELATIONS = {
    "parts": "Integrating the model's differential equations, by parts where there is a weight, gives",
    "telescope": "Summing the differences of consecutive terms gives",
    "blocks": "Taking a range in equal blocks gives",
    "reversal": "Taking a range backwards gives",
    "partial fractions": "Partial fractions give",
    "last term": "Taking the last term out of a sum gives",
    "commuting": "With constant intensities, the forward and the backward equations agree, which gives",
    "assumption": "The assumptions give",
}
_ENDS = {
    "signs": "Every term of the difference of the two sides then has the right sign.",
    "bounds": "The difference of the two sides has the right sign: compare integrands, and bound each probability "
    "by 0 and 1 and each function by its start and its slope.",
    "order": "With the order of integration made the same in every term, the two sides are equal.",
    "assumption": "The difference of the two sides is a multiple of what is assumed to be 0.",
}


def written(statement: sp.Rel, cases: list[Settled], provisos: tuple[sp.Basic, ...] = ()) -> Proof:
    """The argument of the first case in full, and the other cases by their conditions."""
    first = cases[0]
    displays = [
        Display(statement, settled.case, settled.reading, settled.forms) for settled in cases[:MOST_CASES]
    ]
    steps = [*_opening(first, displays[0], len(cases)), *_definitions(statement, first, displays[0])]
    steps += _argument(first, displays[0])
    for settled, display in zip(cases[1:], displays[1:], strict=False):
        steps.append(Step("The same means settle the case", _case(settled, display)))
    if len(cases) > MOST_CASES:
        steps.append(Step(f"They also settle the {len(cases) - MOST_CASES} cases that remain."))
    checked = tuple(sorted(set().union(*(case.forms.setting.side_conditions for case in cases))))
    if checked:
        listed = "; ".join(f"{condition.subject} is {condition.shown}" for condition in checked)
        steps.append(Step(f"These side conditions were checked, each where its rule was applied: {listed}."))
    conditions = tuple(dict.fromkeys(_conditions(statement, cases, displays[0])))
    return Proof(tuple(steps), conditions, provisos, checked)


def _opening(first: Settled, display: Display, count: int) -> Iterator[Step]:
    if first.case.point is not None:
        yield Step(
            f"Both sides run over one range, so it is enough to compare them at each point {first.case.point} of it."
        )
    if count > 1:
        yield Step(f"There are {count} cases. In the first", _case(first, display))
    elif solved := _solved(first, display):
        yield Step("The assumptions give", solved)
    if nodes_in(first.case.value, Rate) and not first.reading.by_terms:
        yield Step("The argument holds for any intensities, whatever their formulas.")
    if is_endless(first.case.value):
        yield Step(
            f"Each value to infinity is finite, so it is the limit of its value up to a time {display.horizon}."
        )


def _definitions(statement: sp.Rel, first: Settled, display: Display) -> Iterator[Step]:
    equations = []
    for quantity in quantities_in(statement):
        form = None if isinstance(quantity, Formula | Intensity | Share) else display.of(quantity)
        shown = None if form is None else display(form, named=isinstance(quantity, sp.Derivative))
        if shown is not None and shown != quantity:
            if display.horizon in shown.free_symbols:
                shown = _to_infinity(shown, display.horizon)
            equations += [] if shown is None else [sp.Eq(quantity, shown, evaluate=False)]
    rules = [text for rule, text in _RULES.items() if rule in first.forms.setting.rules]
    if statement.has(sp.Derivative):
        rules.insert(0, "Derivatives follow from the model's differential equations, wherever they exist.")
    if statement.has(Quantity):
        rules.insert(0, "Each quantity is written out by its definition.")
    if rules:
        yield Step(" ".join(rules), tuple(equations[:MOST_EQUATIONS]))


def _to_infinity(expr: sp.Expr, horizon: sp.Symbol) -> sp.Expr | None:
    """`expr` with its ranges run to infinity, if it is a multiple of one integral or sum."""
    ranges = [node for node in expr.atoms(sp.Integral, sp.Sum) if node.limits[-1][2].has(horizon)]
    result = expr.xreplace(
        {r: r.func(r.function, *r.limits[:-1], (*r.limits[-1][:2], sp.oo)) for r in ranges}
    )
    return None if horizon in result.free_symbols else result


def _argument(settled: Settled, display: Display) -> Iterator[Step]:
    argument = settled.argument
    used = sorted(
        argument.relations - {CONTINUITY}, key=lambda relation: (relation.rule, atom_key(relation.value))
    )
    equations = {relation: _equation(relation.value, display) for relation in used[:MOST_EQUATIONS]}
    for rule in dict.fromkeys(relation.rule for relation in used):
        chosen = [relation for relation in used if relation.rule == rule]
        shown = tuple(equation for relation in chosen if (equation := equations.get(relation)) is not None)
        count = len(chosen) - len(shown)
        hidden = "1 equation" if count == 1 else f"{count} equations"
        if len(shown) < len(chosen):
            ending = f" these, and {hidden} like them" if shown else f" {hidden}, too long to print."
        else:
            ending = ""
        yield Step(_RELATIONS[rule] + ending, shown)
    if argument.path:
        yield _uniqueness(argument.path, display)
    elif argument.method:
        yield Step(_ENDS[argument.method])
    elif used:
        listed = len(used) > 1 and all(equations.get(relation) is not None for relation in used)
        weights = _weights(settled, used, display) if listed else ()
        claim = "the statement, cleared of its denominators"
        if argument.limit:
            claim += f" and but for boundary terms at {display.horizon}"
        if weights:
            yield Step(f"A sum of multiples of these is {claim}. In order, the multipliers are", weights)
        else:
            yield Step(
                f"A {'sum of multiples of these' if len(used) > 1 else 'multiple of this'} is {claim}."
            )
    elif not argument.limit:
        yield Step("Over a common denominator, the two sides are then the same, term by term.")
    if argument.limit:
        yield Step(
            "Each boundary term is bounded by the terms of an integral or sum that converges, "
            f"so it vanishes as {display.horizon} grows."
        )
    if CONTINUITY in argument.relations:
        yield Step(
            "Where a factor that was cancelled is 0, the result holds by continuity in the parameters."
        )


def _uniqueness(path: Path, display: Display) -> Step:
    start, rate = display(path.start), None if path.rate is None else display(path.rate)
    at = () if start is None else (sp.Eq(path.symbol, start, evaluate=False),)
    opening = f"As a function of {path.symbol}, the difference of the two sides, cleared of denominators,"
    if rate == 0:
        return Step(f"{opening} has the derivative 0. It is 0 at", at)
    if rate is None:
        return Step(f"{opening} solves a linear differential equation whose initial values are all 0 at", at)
    return Step(
        f"{opening} has a derivative that is {display.weight} times itself, and it starts from 0:",
        (sp.Eq(display.weight, rate, evaluate=False), *at),
    )


def _weights(settled: Settled, used: list[Relation], display: Display) -> tuple[sp.Eq, ...]:
    """What each equation is multiplied by, if that can be printed."""
    try:
        above, below = _multipliers(settled.forms, settled.argument.subject, [_turned(e.value) for e in used])
    except (Split, Unsupported):
        return ()
    weights = [display.ratio(part, below) for part in above]
    names = (sp.Symbol(f"{display.weight}_{k}") for k in range(1, len(used) + 1))
    return (
        ()
        if None in weights
        else tuple(sp.Eq(a, b, evaluate=False) for a, b in zip(names, weights, strict=True))
    )


def _multipliers(forms: Scope, subject: Poly, values: list[Poly]) -> tuple[list[Poly], Poly]:
    """The multiples of `values` that elimination takes from `subject`, and their common denominator."""
    marks = [sp.Symbol(f"_mark{k}") for k in range(len(values))]
    echelon = Echelon(forms, subject)
    for value, mark in zip(values, marks, strict=True):
        echelon.add(Relation(value - Poly.atom(mark), "mark"))
    left = echelon.reduce(subject)
    parts = left.value.collect(marks.__contains__)
    return [parts.get(frozenset({(mark, 1)}), ZERO) for mark in marks], prod(left.scales, start=ONE)


def _ranged(value: Poly) -> Poly:
    return Poly({m: c for m, c in value.terms.items() if any(isinstance(a, Accumulation) for a, _ in m)})


def _turned(value: Poly) -> Poly:
    """A relation, with the sign that makes its largest integral or sum positive."""
    return -value if (left := _ranged(value)) and list(left)[-1][1] < 0 else value


def _equation(value: Poly, display: Display) -> sp.Eq | None:
    """A relation, with its integrals and sums on the left."""
    value = _turned(value)
    sides = display(_ranged(value)), display(_ranged(value) - value)
    return None if None in sides else sp.Eq(*sides, evaluate=False)


def _relation(condition: Condition, display: Display) -> sp.Basic | None:
    shown = display.plain(condition.value)
    if shown is None or condition.kind not in ("sign", "case") or shown.is_number:
        return None
    sign = next(key for key, signs in RELATIONS.items() if signs == condition.signs)
    below = sp.Add(*(summand for summand in sp.Add.make_args(shown) if summand.could_extract_minus_sign()))
    return sp.Rel(shown - below, -below, sign, evaluate=False)


def _solved(settled: Settled, display: Display) -> tuple[sp.Basic, ...]:
    shown = ((symbol, display.plain(value)) for symbol, value in settled.case.solved)
    return tuple(
        sp.Eq(s, v, evaluate=False) for s, v in shown if v is not None and not s.name.startswith("_")
    )


def _case(settled: Settled, display: Display) -> tuple[sp.Basic, ...]:
    relations = (_relation(condition, display) for condition in settled.case.special)
    return (
        *dict.fromkeys(relation for relation in relations if relation is not None),
        *_solved(settled, display),
    )


def _conditions(statement: sp.Rel, cases: list[Settled], display: Display) -> Iterator[sp.Basic]:
    """The non-zero denominators, the whole numbers of terms, and the forces that convergence makes positive."""
    forces = (
        settled
        for settled in cases[0].argument.positive
        if all(settled in c.argument.positive for c in cases)
    )
    positive = [shown for force in forces if (shown := display(force)) is not None]
    for side in statement.args:
        for node in _outer(side, sp.Pow):
            if node.exp.is_negative and not node.base.is_number and node.base not in positive:
                yield sp.Ne(node.base, 0, evaluate=False)
        for node in _outer(side, sp.Sum):
            _, low, high = node.limits[-1]
            constant, rest = (high - low).as_coeff_Add()
            count = rest + constant % 1 if constant.is_Rational else sp.oo
            if count.free_symbols and sp.floor(count) != count:
                yield sp.Eq(sp.floor(count), count, evaluate=False)
    yield from (sp.Gt(force, 0, evaluate=False) for force in positive)


def _outer(expr: sp.Basic, kind: type[sp.Expr]) -> Iterator[sp.Expr]:
    if isinstance(expr, kind):
        yield expr
    if isinstance(expr, sp.Add | sp.Mul | sp.Pow):
        for arg in expr.args:
            yield from _outer(arg, kind)
