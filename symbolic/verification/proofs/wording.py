"""A proof as steps for a reader."""

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from symbolic.closed_forms.derivation import Step
from symbolic.quantities.node import Quantity
from symbolic.quantities.probabilities import Formula, Intensity, Share
from symbolic.verification.proofs.cases import Case
from symbolic.verification.proofs.display import Display, quantities_in
from symbolic.verification.proofs.elimination import CONTINUITY
from symbolic.verification.proofs.equalities import Argument
from symbolic.verification.proofs.forms import Forms
from symbolic.verification.proofs.nodes import (
    RELATIONS,
    Accumulation,
    Condition,
    Rate,
    found,
    is_endless,
)
from symbolic.verification.proofs.polynomials import Poly, atom_key
from symbolic.verification.proofs.proof import Proof
from symbolic.verification.proofs.translation import Reading

MOST_EQUATIONS = 6
MOST_CASES = 8
_RULES = {
    "occupancy": "A state that is not re-entered is kept with probability exp(−∫ of the intensities out of it).",
    "last entry": "A probability is the integral over the time of the last entry to its state.",
    "Chapman–Kolmogorov": "Probabilities are split at the intermediate times by the Chapman–Kolmogorov equation.",
    "pole": "Nobody is left in a state at the pole of an intensity out of it.",
    "uniform deaths": "Within a year of age, the table's deaths are spread uniformly.",
    "integration": "Elementary integrals are carried out.",
}
_RELATIONS = {
    "parts": "Integrating the model's differential equations over time, with the weights shown, gives",
    "telescope": "Summing the differences of consecutive terms gives",
    "last term": "Taking the last term out of a sum gives",
    "commuting": "With constant intensities, the forward and the backward equations agree",
    "assumption": "By assumption",
}
_ENDS = {
    "signs": "Every term of the difference of the two sides then has the right sign.",
    "bounds": "The difference of the two sides has the right sign: compare integrands, and bound each probability "
    "by 0 and 1 and each function by its start and its slope.",
    "order": "With the order of integration made the same in every term, the two sides are equal.",
    "assumption": "The difference of the two sides is a multiple of what is assumed to be 0.",
}


@dataclass(frozen=True)
class Settled:
    """One case, and the argument that settled it."""

    case: Case
    reading: Reading
    forms: Forms
    argument: Argument


def written(statement: sp.Rel, cases: list[Settled], provisos: tuple[sp.Basic, ...] = ()) -> Proof:
    """The argument of the first case in full, and the other cases by their conditions."""
    first = cases[0]
    displays = [Display(statement, each.case, each.reading, each.forms) for each in cases[:MOST_CASES]]
    steps = [*_opening(first, displays[0], len(cases)), *_definitions(statement, first, displays[0])]
    steps += _argument(first, displays[0])
    for each, display in zip(cases[1:], displays[1:], strict=False):
        steps.append(Step("The same means settle the case", _case(each, display)))
    if len(cases) > MOST_CASES:
        steps.append(Step(f"They also settle the {len(cases) - MOST_CASES} cases that remain."))
    return Proof(tuple(steps), tuple(dict.fromkeys(_conditions(statement, cases, displays[0]))), provisos)


def _opening(first: Settled, display: Display, count: int) -> Iterator[Step]:
    if first.case.point is not None:
        yield Step(
            f"Both sides run over one range, so it is enough to compare them at each point {first.case.point} of it."
        )
    if count > 1:
        yield Step(f"There are {count} cases. In the first", _case(first, display))
    elif solved := _solved(first, display):
        yield Step("The assumptions give", solved)
    if found(first.case.value, Rate) and not first.reading.by_terms:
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
    ordered = sorted(argument.relations, key=lambda each: atom_key(each.value))
    for rule, text in _RELATIONS.items():
        if chosen := [each for each in ordered if each.rule == rule]:
            equations = [
                e for each in chosen[:MOST_EQUATIONS] if (e := _equation(each.value, display)) is not None
            ]
            more = len(chosen) - len(equations)
            if not equations:
                text = (
                    text.replace(", with the weights shown,", "")
                    + (f" {more} exact relations" if text.endswith("gives") else "")
                    + "."
                )
            elif more:
                text += f" these, and {more} more like them"
            yield Step(text, tuple(equations))
    if path := argument.path:
        start = display(path.start)
        at = () if start is None else (sp.Eq(path.symbol, start, evaluate=False),)
        yield Step(
            f"As a function of {path.symbol}, the difference of the two sides solves a linear differential "
            "equation, which has only one solution for given initial values. These are all 0 at",
            at,
        )
    elif argument.method:
        yield Step(_ENDS[argument.method])
    elif argument.limit:
        yield Step(
            f"A combination of these is the statement, but for boundary terms at {display.horizon}. Each of those is "
            f"bounded by the terms of an integral or sum that converges, so it vanishes as {display.horizon} grows."
        )
    elif argument.relations:
        yield Step("A combination of these is the statement.")
    else:
        yield Step("Over a common denominator, the two sides are then the same, term by term.")
    if CONTINUITY in argument.relations:
        yield Step(
            "Where a factor that was cancelled is 0, the result holds by continuity in the parameters."
        )


def _equation(value: Poly, display: Display) -> sp.Eq | None:
    """A relation, with its integrals and sums on the left."""
    left = Poly({m: c for m, c in value.terms.items() if any(isinstance(a, Accumulation) for a, _ in m)})
    sign = -1 if left and list(left)[-1][1] < 0 else 1
    sides = display(left * sign), display((left - value) * sign)
    return None if None in sides else sp.Eq(*sides, evaluate=False)


def _relation(condition: Condition, display: Display) -> sp.Basic | None:
    shown = display.plain(condition.value)
    if shown is None or condition.kind != "sign" or shown.is_number:
        return None
    sign = next(key for key, signs in RELATIONS.items() if signs == condition.signs)
    below = sp.Add(*(each for each in sp.Add.make_args(shown) if each.could_extract_minus_sign()))
    return sp.Rel(shown - below, -below, sign, evaluate=False)


def _solved(settled: Settled, display: Display) -> tuple[sp.Basic, ...]:
    shown = ((symbol, display.plain(value)) for symbol, value in settled.case.solved)
    return tuple(
        sp.Eq(s, v, evaluate=False) for s, v in shown if v is not None and not s.name.startswith("_")
    )


def _case(settled: Settled, display: Display) -> tuple[sp.Basic, ...]:
    relations = (_relation(each, display) for each in settled.case.special)
    return (*dict.fromkeys(each for each in relations if each is not None), *_solved(settled, display))


def _conditions(statement: sp.Rel, cases: list[Settled], display: Display) -> Iterator[sp.Basic]:
    """The non-zero denominators, and the forces that convergence makes positive in every case."""
    for side in statement.args:
        for node in _outer_powers(side):
            if node.exp.is_negative and not node.base.is_number:
                yield sp.Ne(node.base, 0, evaluate=False)
    for force in cases[0].argument.positive:
        if all(force in each.argument.positive for each in cases) and (shown := display(force)) is not None:
            yield sp.Gt(shown, 0, evaluate=False)


def _outer_powers(expr: sp.Basic) -> Iterator[sp.Pow]:
    if isinstance(expr, sp.Pow):
        yield expr
    if isinstance(expr, sp.Add | sp.Mul | sp.Pow):
        for arg in expr.args:
            yield from _outer_powers(arg)
