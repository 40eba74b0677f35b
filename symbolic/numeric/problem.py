"""A valuation, analysed: all that a solver or a back end needs to know, as formulas and never as source text."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import sympy as sp

from symbolic.model.contracts import Payment
from symbolic.model.graph import Transition
from symbolic.model.steps import Steps
from symbolic.model.tables import LifeTable
from symbolic.model.variables import t

Along = Literal["time", "onset", "duration", "both"]
Clock = Literal["age", "time", "none"]
Solver = Literal["markov", "constant_rates", "semi_markov"]

slack = sp.Dummy("slack")
"""In an amount: how near in time a step must be to count as reached. It is 0 except on a payment date."""

onset = sp.Dummy("onset")
"""In a step of a formula: the time at which the spell began."""


@dataclass(frozen=True)
class Break:
    """Where a formula is not smooth in `variable`: where `switch` is zero, or for `stairs` a whole number.

    Attributes:
        slope: That of the switch, if it is linear.
        jumps: Whether the formula itself may jump there, not only its derivative.
        singular: Whether it may be infinite there.
        landmark: Whether it is smooth after all, and the point only marks a shock or a swing.
        dated: Whether it is a date of a value, which a time within 1e-9 years is taken for.
        table: The life table whose whole ages the stairs are, in the column that `selected` picks.
        closes_anywhere: Whether any year of that table may have a q of 1, as when it is scaled.
        steps: The step function whose knots the stairs are, if `selected` is where it is read.
        along: What the variable stands for. Along "both" it is the duration, and `onset` is held fixed.
        speeds: For a derivative, how fast the point moves with the slot, and along "both" with the onset.
    """

    switch: sp.Expr
    variable: sp.Symbol = t
    slope: sp.Expr | None = None
    stairs: bool = False
    jumps: bool = False
    singular: bool = False
    landmark: bool = False
    dated: bool = False
    table: LifeTable | None = None
    selected: tuple[sp.Expr, ...] = ()
    closes_anywhere: bool = False
    steps: Steps | None = None
    along: Along = "time"
    speeds: tuple[sp.Expr, ...] = ()


@dataclass(frozen=True)
class State:
    """A state has `memory` if a rate or payment reads its duration. `breaks` are those of its own formulas."""

    name: str
    discounted: bool = True
    memory: bool = False
    breaks: tuple[Break, ...] = ()


@dataclass(frozen=True)
class Expansion:
    """Taylor coefficients for a Markov derivative, on a clock that moves with the slots.

    Attributes:
        terms: Those of the rates, amounts and interest, by the powers of the slots and then of time.
        motions: Those of the place of each break, or None for one that stands still on the clock.
        clock: Those of the clock itself; empty if it stands still.
        term: The ends at which a derivative by the time of valuation is from the left.
    """

    terms: Mapping[tuple[int, ...], tuple[sp.Expr, ...]]
    motions: tuple[tuple[sp.Expr, ...] | None, ...]
    clock: tuple[sp.Expr, ...]
    term: tuple[sp.Symbol, ...]


@dataclass(frozen=True)
class ShareSystem:
    """The equations `unknowns' = change` of a population's shares, and of their derivatives by some `slots`."""

    states: tuple[str, ...]
    transitions: tuple[Transition, ...]
    slots: tuple[sp.Symbol, ...]
    unknowns: tuple[sp.Symbol, ...]
    initial: tuple[sp.Expr, ...]
    change: tuple[sp.Expr, ...]
    breaks: tuple[Break, ...]
    settles: bool


@dataclass(frozen=True)
class Survivals:
    """A value as a sum over its dates, in which each probability is a sum of `coefficients` times `alive`.

    Attributes:
        alive: Survival functions from the time of valuation to t.
        summands: For each of them, its product with the amount and the discount. For a periodic insurance,
            whose claims are the falls in `alive`, only the product of those two.
        margins: It holds for a policy if none of these is negative.
        cases: Conditions on the slots, each of which picks the rates of a whole policy.
    """

    coefficients: tuple[sp.Expr, ...]
    alive: tuple[sp.Expr, ...]
    summands: tuple[sp.Expr, ...]
    margins: tuple[sp.Expr, ...]
    cases: tuple[sp.Basic, ...]


@dataclass(frozen=True)
class ByAge:
    """Periodic annuities on common dates, where the intensities depend on the age alone.

    Attributes:
        probabilities: The problem of the intensities, with no interest and nothing paid. It is the same for
            every valuation on these states.
        weight: For a mean, the amount at t times the discount from then to issue; None for a higher moment,
            whose amounts and interest are constant.
        discount: The discount from t to issue.
    """

    probabilities: "Problem"
    weight: sp.Expr | None
    discount: sp.Expr


@dataclass(frozen=True)
class Problem:
    """The moment of that `order` of the payments' value at `time`, or its derivative `by` some slots.

    The life is then in `state`, and has been for `spell`. Formulas are in t, duration and the `slots`, and
    each time or frequency is a number or a bare slot. Steps on dates are already settled: see `date_rounding`.

    Attributes:
        solver: The family of kernels that can solve it.
        arguments: The slots that a caller gives. Only a population's differ from `slots`.
        clock: "age" if the formulas read x and t only as x + t, "none" if they do not read t, else "time".
        breaks: Those that hold in every state. A Markov problem has no others.
        lookups: The tables in the probabilities of events, to tell where one ends. They cut nothing.
        amounts_break: Whether an amount or the interest is among the formulas that break.
        growth: The g of a factor exp(g·t) that was moved from the amounts into the interest.
        paydays: For each periodic insurance in a Markov problem, the symbol in its amount for the date on
            which a claim is paid. `discounts` are the factors in those amounts from then back to the claim.
        expansions: Alternative ways to a Markov derivative, to be tried in turn.
        gradients: For a derivative with durations, each formula's by t, duration and the first of `by`.
        survivals: A quicker way to the value, which leaves to the solver only the policies that it cannot take.
        by_age: Another, for portfolios in any other model.
        shares: The population's equations, which the formulas read through `SolvedShare`.
    """

    solver: Solver
    arguments: tuple[sp.Symbol, ...]
    slots: tuple[sp.Symbol, ...]
    states: tuple[State, ...]
    transitions: tuple[Transition, ...]
    payments: tuple[Payment, ...]
    interest: sp.Expr
    state: str
    time: sp.Expr
    spell: sp.Expr
    order: int
    by: tuple[sp.Symbol, ...]
    clock: Clock
    breaks: tuple[Break, ...] = ()
    lookups: tuple[Break, ...] = ()
    amounts_break: bool = False
    growth: sp.Expr = sp.S.Zero
    paydays: tuple[sp.Symbol, ...] = ()
    discounts: tuple[sp.Expr, ...] = ()
    expansions: tuple[Expansion, ...] = ()
    gradients: Mapping[sp.Expr, tuple[sp.Expr, ...]] = field(default_factory=dict)
    survivals: Survivals | None = None
    by_age: ByAge | None = None
    shares: tuple[ShareSystem, ...] = ()

    @property
    def rates(self) -> tuple[sp.Expr, ...]:
        return tuple(transition.rate for transition in self.transitions)

    @property
    def amounts(self) -> tuple[sp.Expr, ...]:
        return tuple(payment.amount for payment in self.payments)

    @property
    def probabilities(self) -> tuple[sp.Expr, ...]:
        """Those of the transitions' events, which only a Markov problem has."""
        return tuple(event.probability for move in self.transitions for event in move.events)

    @property
    def settles(self) -> bool:
        """Whether an amount or a probability reads `slack`."""
        return any(formula.has(slack) for formula in (*self.amounts, *self.probabilities))
