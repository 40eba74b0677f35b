"""The linear identities between a model's present values, and one value in terms of others.

Discounting the equation of a state and integrating it gives one linear equation in the present values of
the shares and of the flows. A flow at a constant intensity is a multiple of a share. Eliminating the
other flows leaves every identity that holds whatever those flows are.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from symbolic.equations.jumps import require_no_events
from symbolic.equations.system import System
from symbolic.errors import InputError
from symbolic.model.aliases import State
from symbolic.model.calculus import substitute
from symbolic.model.graph import reachable
from symbolic.model.model import Model, share_of
from symbolic.model.nodes import Applied, Head, ShareOf
from symbolic.model.variables import duration, exact, t
from symbolic.quantities.lowering import lower
from symbolic.quantities.node import Quantity, models_of
from symbolic.quantities.probabilities import share
from symbolic.quantities.valuation import Expectation
from symbolic.quantities.values import annuity, apv, endowment


class _Flow(Applied):
    """The present value of a flow that is not linear in the shares."""


@dataclass(frozen=True)
class _Balance:
    """The discounted equations of a population, or of one life from `start`, up to `term`."""

    model: Model
    start: str | None
    term: sp.Expr

    def __post_init__(self) -> None:
        require_no_events(self.model, "an identity from the balance of the flows")

    @property
    def states(self) -> list[str]:
        model = self.model
        return [s for s in model.states if self.start is None or s in reachable([self.start], model.edges)]

    def value(self, state: str) -> sp.Expr:
        if self.start is None:
            return apv(self.model, state, n=self.term)
        return annuity(self.model, self.start, state, n=self.term)

    def left(self, state: str) -> sp.Expr:
        """The discounted share that is still in `state` at the end."""
        if self.term == sp.oo:
            return sp.S.Zero
        if self.start is None:
            return sp.exp(-self.model.force * self.term) * share(self.model, state, t=self.term)
        return endowment(self.model, self.start, state, n=self.term)

    @property
    def certain(self) -> sp.Expr:
        """The present value of 1 a year."""
        force = self.model.force
        if force == 0:
            return self.term
        return 1 / force if self.term == sp.oo else (1 - sp.exp(-force * self.term)) / force

    def flow(self, source: str | None, rate: sp.Expr) -> sp.Expr:
        """The present value of a flow, with one unknown for each of its terms that is not linear."""
        total = sp.S.Zero
        for part in sp.Add.make_args(sp.expand_mul(rate) if rate.has(t, duration) else rate):
            factor, varying = part.as_independent(t, duration, as_Add=False)
            if varying == 1 or factor == 0:
                total += factor * (self.certain if source is None else self.value(source))
            elif source is None and isinstance(varying, ShareOf) and varying.values == (t,):
                total += factor * self.value(varying.state)
            else:
                # In a population, two flows with one product of shares are the same flow.
                whose = (None, varying * share_of(source)) if source and not self.start else (source, varying)
                total += factor * _Flow(Head((self.start, self.term, *whose)))
        return total

    def equations(self) -> list[sp.Expr]:
        """For each state, what is 0: the interest and what is left, less the start and the net inflow."""
        model, equations = self.model, []
        for state in self.states:
            first = model.initial.get(state, sp.S.Zero) if self.start is None else int(state == self.start)
            total = model.force * self.value(state) + self.left(state) - first
            for move in model.transitions:
                if state in move.edge and (self.start is None or move.source in self.states):
                    total += (1 if move.source == state else -1) * self.flow(move.source, move.rate)
            equations.append(total)
        return equations


def _balance(model: Model, start: object, term: object) -> _Balance:
    if model.force.has(t):
        raise InputError("identities between present values need a constant force of interest")
    state = model.state(start) if start is not None else None if model.is_population else model.states[0]
    end = exact(term)
    if model.omega is not None:
        raise InputError("identities between present values need a model without omega")
    if end == sp.oo and model.force.is_nonpositive:
        raise InputError("identities over an infinite term need a positive force of interest; give a term n")
    return _Balance(model, state, end)


def identities(model: Model, *, n: float | sp.Expr = sp.oo, start: State | None = None) -> System:
    r"""A basis of the linear identities between a model's present values.

    Each state's equation is discounted and integrated, and the flows that are not linear are eliminated. For
    one life at a constant force that gives

    $$(\delta + \mu)\, \bar a_x = 1$$

    Args:
        model: A model with constant interest, and without `omega` or events.
        n: The term of the present values.
        start: The state of one life, between whose annuities they hold. By default that is the first, but in a
            population model they are between the values of `apv`.

    Returns:
        The equations with their conditions. `print` and `latex` show them.

    Examples:
        >>> import sympy
        >>> from symbolic import Model, identities
        >>> model = Model({"alive -> dead": sympy.Symbol("mu")})
        >>> identities(model)[0]
        Eq((delta + mu)*annuity(alive, alive, n=oo), 1)
    """
    balance = _balance(model, start, n)
    equations = balance.equations()
    values = [balance.value(state) for state in balance.states]
    shown = []
    for combination in _without(equations, _flows(equations)):
        total = sp.Add(*(weight * equation for weight, equation in zip(combination, equations, strict=True)))
        coefficients, rest = _linear(total, values)
        terms = (_factored(c) * value for c, value in zip(coefficients, values, strict=True) if c != 0)
        constants, known = _linear(-rest, ends := sorted(rest.atoms(Quantity), key=str))
        right = sp.Add(
            sp.expand_mul(known, deep=False),
            *(_factored(c) * e for c, e in zip(constants, ends, strict=True)),
        )
        shown.append(sp.Eq(sp.Add(*terms, evaluate=False), right, evaluate=False))
    note = "Each state's equation is discounted and integrated, and the flows that are not linear are eliminated."
    if balance.term == sp.oo:
        note += " They hold where the present values in them are finite."
    return System("Identities between the present values", model, tuple(shown), note=note)


def express(quantity: sp.Expr, in_terms_of: Sequence[sp.Expr] | sp.Expr = ()) -> sp.Expr:
    """One present value as a formula in the parameters and in other present values, by the model's `identities`.

    Args:
        quantity: A sum or ratio of continuous, level present values of one model.
        in_terms_of: The quantities that the formula may use. Earlier ones are preferred.

    Returns:
        The formula. It holds wherever its denominators are not 0.

    Raises:
        InputError: The identities do not determine `quantity` from those offered.

    Examples:
        >>> from math import inf
        >>> from symbolic import Model, abstract, annuity, express, insurance
        >>> model = Model({"alive -> dead": abstract()})
        >>> whole_life = insurance(model, "alive", "dead", n=inf)
        >>> express(whole_life, annuity(model, "alive", "alive", n=inf))
        -delta*annuity(alive, alive, n=oo) + 1
    """
    chosen = [in_terms_of] if isinstance(in_terms_of, sp.Basic) else list(in_terms_of)
    if not all(isinstance(expr, sp.Expr) for expr in (quantity, *chosen)):
        raise InputError("express takes a quantity and a list of quantities; `parse` reads them from text")
    models = models_of(sp.Tuple(quantity, *chosen))
    if len(models) != 1:
        raise InputError("express needs quantities of one model")
    balances: dict[_Balance, None] = {}
    target, *given = (_in_values(expr, models[0], balances) for expr in (quantity, *chosen))
    names = [sp.Dummy() for _ in chosen]
    equations = [equation for balance in balances for equation in balance.equations()]
    equations += [
        sp.fraction(sp.together(formula - name))[0] for formula, name in zip(given, names, strict=True)
    ]
    flows = _flows([*equations, target])
    unknowns = [*flows, *sorted(sp.Tuple(*equations, target).atoms(Quantity), key=str)]
    masks = {unknown: sp.Dummy() for unknown in unknowns}
    solution = _solved([equation.xreplace(masks) for equation in equations], list(masks.values()))
    result = _tidied(target.xreplace(masks).xreplace(solution), names)
    if result.has(sp.nan, sp.zoo):
        raise InputError(f"{quantity} has no value: by the model's identities it divides by zero")
    if missing := [unknown for unknown, mask in masks.items() if result.has(mask)]:
        offered = ", ".join(map(str, chosen)) or "the parameters alone"
        needed = [str(unknown) for unknown in missing if isinstance(unknown, Quantity)]
        hint = (
            f"it also depends on {', '.join(needed)}" if needed else "it depends on a flow that is not linear"
        )
        raise InputError(
            f"the model's linear identities do not give {quantity} in terms of {offered}: {hint}"
        )
    return result.xreplace(dict(zip(names, chosen, strict=True)))


def _in_values(expr: sp.Expr, model: Model, balances: dict[_Balance, None]) -> sp.Expr:
    """`expr` in the present values of single states and flows. The balances that it needs are noted."""

    def rewritten(node: Expectation) -> sp.Expr:
        valuation, read = node.valuation, node.bindings
        payment = valuation.payments[0].map_times(lambda time: substitute(time, read))
        plain = (
            valuation.order == 1
            and not (node.partials or valuation.undiscounted or payment.has_conditions or payment.frequency)
            and payment.amount == 1
            and payment.start == 0 == substitute(valuation.time, read)
            and all(value == slot for slot, value in read.items() if not slot.name.startswith("_"))
            and set(valuation.transitions)
            == {e for e in model.transitions if e.source in valuation.states or not valuation.state}
        )
        force = substitute(valuation.interest, read)
        if not plain or (force != model.force and (force != 0 or payment.kind != "endowment")):
            raise InputError(
                f"the identities do not cover {expr}: they are between level, continuous payments from time 0, "
                "at the model's own interest and parameters"
            )
        balances[balance := _balance(model, valuation.state, payment.end)] = None
        if payment.kind == "insurance":
            return sp.Add(*(balance.flow(edge[0], model.rate(*edge)) for edge in payment.transitions))
        if payment.kind == "annuity":
            return sp.Add(*map(balance.value, payment.states))
        return sp.exp((model.force - force) * payment.end) * sp.Add(*map(balance.left, payment.states))

    lowered = lower(expr)
    if any(node.has(Expectation) for node in lowered.atoms(sp.Integral, sp.Sum)):
        raise InputError(f"the identities do not cover {expr}: it integrates or sums a quantity")
    return lowered.xreplace({node: rewritten(node) for node in lowered.atoms(Expectation)})


def _flows(equations: Iterable[sp.Expr]) -> list[sp.Expr]:
    flows = {node for equation in equations for node in equation.atoms(_Flow)}
    return sorted(flows, key=sp.default_sort_key)


def _linear(expr: sp.Expr, unknowns: Sequence[sp.Expr]) -> tuple[list[sp.Expr], sp.Expr]:
    """The coefficient of each unknown, and the rest."""
    masks = {node: sp.Dummy() for node in (*unknowns, *_flows([expr]))}
    masked = expr.xreplace(masks)
    return [masked.diff(masks[unknown]) for unknown in unknowns], masked.xreplace(
        dict.fromkeys(masks.values(), 0)
    )


def _factored(expr: sp.Expr) -> sp.Expr:
    """Factorised, but with each logarithm left whole."""
    masks = {logarithm: sp.Dummy() for logarithm in expr.atoms(sp.log)}
    return sp.factor(expr.xreplace(masks)).xreplace({mask: logarithm for logarithm, mask in masks.items()})


def _without(equations: list[sp.Expr], flows: list[sp.Expr]) -> list[list[sp.Expr]]:
    """A basis of the combinations of `equations` in which no flow is left."""
    if not flows:
        return sp.eye(len(equations)).tolist()
    matrix, back = _matrix([_linear(equation, flows)[0] for equation in equations])
    kernel = matrix.transpose().nullspace()
    rows = kernel.rref()[0].to_Matrix().tolist() if kernel.shape[0] else []
    return [
        [(weight * sp.lcm([sp.denom(entry) for entry in row])).cancel().xreplace(back) for weight in row]
        for row in rows
    ]


def _matrix(rows: list[list[sp.Expr]]) -> tuple[DomainMatrix, dict[sp.Expr, sp.Expr]]:
    """The rows over a field of fractions, in which each function stands as a symbol; and the way back."""
    entries = sp.Matrix(rows)
    functions = entries.atoms(sp.Function) | {
        power for power in entries.atoms(sp.Pow) if not power.exp.is_Integer
    }
    masks = {function: sp.Dummy() for function in sorted(functions, key=sp.default_sort_key)}
    matrix = DomainMatrix.from_Matrix(entries.xreplace(masks)).to_field()
    return matrix, {mask: function for function, mask in masks.items()}


def _solved(equations: list[sp.Expr], unknowns: list[sp.Dummy]) -> dict[sp.Expr, sp.Expr]:
    """Each unknown that the equations determine, in terms of those that they leave free."""
    rows = [
        [*coefficients, rest]
        for coefficients, rest in (_linear(equation, unknowns) for equation in equations)
    ]
    if any(entry.has(*unknowns) for row in rows for entry in row):
        raise InputError("express needs quantities that are sums or ratios of present values")
    if not rows:
        return {}
    matrix, back = _matrix(rows)
    # Rows are taken while they add something, so the identities come first and then the earlier quantities.
    independent = matrix[:, :-1].transpose().rref()[1]
    reduced, pivots = matrix.extract(list(independent), list(range(matrix.shape[1]))).rref()
    solution = {}
    for row, pivot in zip(reduced.to_Matrix().xreplace(back).tolist(), pivots, strict=False):
        others = (
            c * unknown
            for c, unknown in zip(row, [*unknowns, 1], strict=True)
            if unknown is not unknowns[pivot]
        )
        solution[unknowns[pivot]] = -sp.Add(*others)
    return solution


def _tidied(expr: sp.Expr, names: list[sp.Dummy]) -> sp.Expr:
    """One fraction, with each side collected by the chosen quantities."""
    functions = {function: sp.Dummy() for function in expr.atoms(sp.Function)}
    above, below = sp.fraction(sp.cancel(expr.xreplace(functions)))
    if not below.has(*names):
        result = sp.Add(
            *(sp.factor(c / below) * key for key, c in sp.collect(above, names, evaluate=False).items())
        )
    else:
        (a, above), (b, below) = (
            sp.factor_terms(side).as_independent(*names, as_Add=False) for side in (above, below)
        )
        result = sp.factor(a / b) * sp.collect(above, names, sp.factor) / sp.collect(below, names, sp.factor)
    return result.xreplace({mask: function for function, mask in functions.items()})
