"""The disease-free equilibrium of a population model, and its basic reproduction number.

R0 is the spectral radius of the next-generation matrix of van den Driessche and Watmough,
"Reproduction numbers and sub-threshold endemic equilibria for compartmental models of disease transmission".
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import mpmath
import sympy as sp
from sympy import Expr

from symbolic.errors import InputError
from symbolic.model.aliases import State, States
from symbolic.model.calculus import differentiate, linear_root, substitute
from symbolic.model.contracts import find_states
from symbolic.model.graph import Edge, Transition, reachable
from symbolic.model.model import Model, share_of
from symbolic.model.nodes import ShareOf
from symbolic.model.variables import t
from symbolic.precision import working_precision
from symbolic.quantities.node import Quantity, Subject
from symbolic.quantities.notation.actuarial import share_name
from symbolic.quantities.notation.halo import Halo
from symbolic.quantities.notation.setter import Setter
from symbolic.quantities.probabilities import population
from symbolic.quantities.signatures import in_formulas, stated


class SpectralRadius(sp.Function):
    """The largest modulus of an eigenvalue of the square matrix whose rows are its arguments."""

    def _eval_evalf(self, precision: int) -> sp.Expr | None:
        if not all(entry.is_number for entry in self.args):
            return None
        size = round(len(self.args) ** 0.5)
        with working_precision(bits=precision * size + 20):  # a repeated eigenvalue keeps one digit in `size`
            entries = [entry._to_mpmath(mpmath.mp.prec) for entry in self.args]
            matrix = mpmath.matrix([entries[k : k + size] for k in range(0, len(entries), size)])
            return sp.Float(max(map(abs, mpmath.eig(matrix, right=False))), precision=precision)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        size, root = round(len(self.args) ** 0.5), sp.Dummy()
        cofactors = (root * sp.eye(size) - sp.Matrix(size, size, self.args)).cofactor_matrix()
        return (cofactors[argindex - 1] / cofactors.trace()).xreplace({root: self})


class ReproductionNumber(Quantity):
    function = "R0"
    variables = ()

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        return _spectral_radius(Outbreak.of(subject.model, subject.given("infected")).next_generation())

    def symbol(self, setter: Setter) -> Halo:
        return Halo(r"\mathcal{R}", "0")


class DiseaseFree(Quantity):
    """Arguments: a state."""

    function = "disease_free"
    variables = ()

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        return Outbreak.of(subject.model, subject.given("infected")).equilibrium()[subject.arguments[0]]

    def symbol(self, setter: Setter) -> str:
        return share_name(self.model, self.arguments[:1]) + "^{*}"


@in_formulas()
def R0(model: Model, /, *, infected: States | None = None, **parameters: float | Expr | str) -> Expr:
    r"""The basic reproduction number: the spectral radius of the next-generation matrix.

    $$\mathcal R_0 = \rho(F V^{-1})$$

    At the disease-free equilibrium, F holds the rates of new infections, and V those of moving among and out of
    the infected states.

    Args:
        model: A population model: one with `initial` shares.
        infected: The infected states, where the graph leaves a doubt.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, R0, share
        >>> model = Model({"s -> i": 3 * share("i"), "i -> r": 1.5}, initial={"s": 0.99, "i": 0.01})
        >>> R0(model).evalf(6)  # 3/1.5
        2.00000
    """
    keywords = stated(R0, locals())
    return ReproductionNumber.build(model, (), keywords, settings=_infected(model, "R0", keywords))


@in_formulas("state")
def disease_free(
    model: Model, state: State, /, *, infected: States | None = None, **parameters: float | Expr | str
) -> Expr:
    """A state's share at the disease-free equilibrium, where every $s_j'(t) = 0$ and nobody is infected.

    A closed population has many such equilibria. This is the one reached from the initial shares, once all who
    are or have been infected are made susceptible again.

    Args:
        model: A population model: one with `initial` shares.
        state: The state.
        infected: The infected states, where the graph leaves a doubt.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, disease_free, share
        >>> rates = {"s -> i": 3 * share("i"), "i -> s": 1, "s -> vaccinated": 0.3, "vaccinated -> s": 0.1}
        >>> model = Model(rates, initial={"s": 0.99, "i": 0.01})
        >>> disease_free(model, "s").evalf(6)  # 0.1/(0.3 + 0.1)
        0.250000
    """
    keywords = stated(disease_free, locals())
    settings = _infected(model, "disease_free", keywords)
    return DiseaseFree.build(model, (model.state(state),), keywords, settings=settings)


def _infected(model: Model, function: str, keywords: dict[str, object]) -> dict[str, tuple[str, ...]]:
    states = population(model, function).states
    return {"infected": find_states(keywords.pop("infected"), states)} if "infected" in keywords else {}


def flow(transition: Transition) -> sp.Expr:
    """The fraction of the population that makes a transition in a unit of time."""
    return transition.rate if transition.source is None else transition.rate * share_of(transition.source)


def net_flow(state: str, transitions: tuple[Transition, ...]) -> sp.Expr:
    """The rate of change of a state's share."""
    return sp.Add(*(flow(move) * ((move.target == state) - (move.source == state)) for move in transitions))


@dataclass(frozen=True)
class Outbreak:
    """A model split into its infected states and the rest. `shares` has a symbol for each state."""

    model: Model
    infected: tuple[str, ...]
    shares: dict[str, sp.Symbol]

    @classmethod
    def of(cls, model: Model, infected: tuple[str, ...] | None = None) -> Outbreak:
        shares = {state: sp.Dummy(state) for state in model.states}
        for move in model.transitions:
            if move.rate.xreplace({share_of(state): symbol for state, symbol in shares.items()}).has(t):
                raise InputError(f'the intensity "{move.name}" varies with time, so there is no equilibrium')
        return cls(model, infected or _infected_states(model, shares), shares)

    def infections(self) -> tuple[Transition, ...]:
        """The transitions that bring someone into the infected states."""
        return tuple(
            e for e in self.model.transitions if e.target in self.infected and e.source not in self.infected
        )

    def equilibrium(self) -> dict[str, sp.Expr]:
        """The shares at rest with nobody infected.

        Where there are many, as in a closed population, it is the one reached from the initial shares
        once all who are or have been infected are made susceptible again.
        """
        healthy = [state for state in self.model.states if state not in self.infected]
        unknowns, none = (
            [self.shares[state] for state in healthy],
            {self.shares[s]: sp.S.Zero for s in self.infected},
        )
        change = {
            s: sp.cancel(substitute(self._net(s, self.model.transitions), none)) for s in self.model.states
        }
        if leaking := [state for state in self.infected if change[state] != 0]:
            raise InputError(
                f"{leaking[0]} fills even with nobody infected, so there is no disease-free equilibrium"
            )
        equations = [change[state] for state in healthy]
        if sp.Matrix(equations).jacobian(unknowns).has(*unknowns):
            raise InputError(
                "the disease-free equations are not linear in the shares; their equilibrium is not derived"
            )
        start = self._before_outbreak()
        rest = _at_rest(sp.Matrix(equations), unknowns, sp.Matrix([start[state] for state in healthy]))
        at_rest = dict(zip(healthy, rest, strict=True))
        return {state: at_rest.get(state, sp.S.Zero) for state in self.model.states}

    def next_generation(self) -> sp.Matrix:
        """F V⁻¹, kept to the states in which an infection begins."""
        new = self.infections()
        at_rest = {self.shares[state]: value for state, value in self.equilibrium().items()}

        def slopes(transitions: tuple[Transition, ...]) -> sp.Matrix:
            flows = [self._net(state, transitions) for state in self.infected]
            return sp.Matrix(
                [
                    [substitute(differentiate(f, self.shares[s]), at_rest) for s in self.infected]
                    for f in flows
                ]
            )

        progress = -slopes(tuple(move for move in self.model.transitions if move not in new))
        if sp.cancel(progress.det()) == 0:
            raise InputError("some of the infected never leave the infected states, so R0 is infinite")
        first = [k for k, state in enumerate(self.infected) if any(move.target == state for move in new)]
        return (slopes(new) * progress.inv("LU")).extract(first, first).applyfunc(_by_stage)

    def _net(self, state: str, transitions: tuple[Transition, ...]) -> sp.Expr:
        return net_flow(state, transitions).xreplace(
            {share_of(s): symbol for s, symbol in self.shares.items()}
        )

    def _before_outbreak(self) -> dict[str, sp.Expr]:
        model = self.model
        start = {state: model.initial.get(state, sp.S.Zero) for state in model.states}
        susceptible = {move.source for move in self.infections() if move.source}
        onward = [edge for edge in model.edges if edge[0] not in susceptible]
        for state in reachable(self.infected, onward) - susceptible:
            origins = [
                s
                for s in model.states
                if s in susceptible and state in reachable([s], _only_from(s, model, onward))
            ]
            weights = {s: model.initial.get(s, sp.S.Zero) for s in origins}
            total = sp.Add(*weights.values())
            for origin in origins:
                start[origin] += start[state] * (
                    weights[origin] / total if total != 0 else sp.Rational(1, len(origins))
                )
            start[state] = sp.S.Zero if origins else start[state]
        return start


def _at_rest(changes: sp.Matrix, shares: list[sp.Symbol], start: sp.Matrix) -> list[sp.Expr]:
    """Where linear equations come to rest from `start`.

    A rate that is 0 can conserve what otherwise drains away, so such values are cases of their own.
    """
    slopes = changes.jacobian(shares)
    conserved = (kept.dot(sp.Matrix(shares) - start) for kept in slopes.T.nullspace(sp.cancel))
    solutions = sp.linsolve([*changes, *conserved], shares)
    if not solutions or next(iter(solutions)).has(*shares):
        raise InputError("without the disease, the population does not settle at one equilibrium")
    values = generic = [sp.factor(value) for value in next(iter(solutions))]
    product_of_rates = [coefficient for coefficient in slopes.charpoly().all_coeffs() if coefficient != 0][-1]
    for factor in sp.Mul.make_args(sp.factor(sp.numer(sp.together(product_of_rates)))):
        rate = factor.as_base_exp()[0]
        if not rate.free_symbols:
            continue
        special, limits = [sp.nan] * len(shares), generic
        roots = ((symbol, linear_root(rate, symbol)) for symbol in sorted(rate.free_symbols, key=str))
        if zero := next(({symbol: root} for symbol, root in roots if root is not None), None):
            limits = [value.xreplace(zero) for value in generic]
            if any(limit.has(sp.nan, sp.zoo) for limit in limits):
                continue  # the formula has no value there, and says so
            with suppress(InputError):
                special = _at_rest(changes.xreplace(zero), shares, start.xreplace(zero))
        values = [
            old if sp.expand(new - limit) == 0 else sp.Piecewise((new, sp.Eq(rate, 0)), (old, True))
            for old, new, limit in zip(values, special, limits, strict=True)
        ]
    return values


def _only_from(source: str, model: Model, onward: list[Edge]) -> list[Edge]:
    return [*onward, *(move.edge for move in model.exits(source))]


def _infected_states(model: Model, shares: dict[str, sp.Symbol]) -> tuple[str, ...]:
    """Those on the way from an infection to being infectious."""

    def acts(transition: Transition, present: set[str | None]) -> bool:
        rate = transition.rate.xreplace(
            {share_of(s): shares[s] if s in present else sp.S.Zero for s in shares}
        )
        return rate != 0 and not rate.has(sp.nan)

    driven = [move for move in model.transitions if move.source and move.target and move.rate.has(ShareOf)]
    infections = [move for move in driven if not acts(move, {move.source})]
    sources = {move.source for move in infections}
    infectious = {
        s for s in model.states if s not in sources and any(acts(e, {*sources, s}) for e in infections)
    }
    onward = [move.edge for move in model.transitions if move not in infections]
    after = reachable([move.target for move in infections if move.target], onward)
    infected = after & reachable(infectious, [(target, source) for source, target in onward])
    if not infected or infected & sources:
        raise InputError(
            "the graph does not show which states are infected; name them, as in infected=[e, i]"
        )
    return tuple(state for state in model.states if state in infected)


def _by_stage(entry: sp.Expr) -> sp.Expr:
    return sp.factor_terms(sp.Add(*map(sp.factor, sp.Add.make_args(entry))))


def _without_minus(product: sp.Expr) -> sp.Expr:
    """-a*(b - 1) as a*(1 - b)."""
    if product.as_coeff_Mul()[0] < 0:
        for factor in product.args:
            if factor.is_Add and any(term.could_extract_minus_sign() for term in factor.args):
                return sp.Mul(-1, *(-arg if arg == factor else arg for arg in product.args))
    return product


def _spectral_radius(matrix: sp.Matrix) -> sp.Expr:
    """That of a matrix without negative entries."""
    if matrix.rank(iszerofunc=lambda entry: sp.cancel(entry) == 0) <= 1:
        return sp.factor_terms(matrix.trace()).replace(lambda node: node.is_Mul, _without_minus)
    if matrix.rows == 2:
        a, b, c, d = matrix
        return sp.sqrt(b * c) if a == d == 0 else (a + d + sp.sqrt((a - d) ** 2 + 4 * b * c)) / 2
    return SpectralRadius(*matrix)
