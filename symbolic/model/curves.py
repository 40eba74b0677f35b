"""Yield curves."""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import sympy as sp

from symbolic.errors import InputError, check_among, located
from symbolic.model.steps import Level, Steps, StepValue
from symbolic.model.variables import exact, fractions, t

KINDS = ("spot", "forward", "discount")
COMPOUNDING = ("yearly", "continuous")


@dataclass(frozen=True)
class YieldCurve:
    """Interest by maturity. The logarithm of the discount factor is linear between maturities.

    $$v(T) = (1 + s_T)^{-T}$$

    That is for a spot rate $s_T$.

    Args:
        name: Its name in formulas and messages.
        values: The rate or discount factor at each maturity. Write 3% as 0.03.
        kind: "spot", "discount", or "forward" for rates that are each for the period that ends at their
            maturity.
        maturities: In years; by default 1, 2, and so on.
        compounding: "yearly" for effective rates, or "continuous" for forces of interest.
        closing: "repeat_last" keeps the last forward rate for ever. Without it, a later time is an error.
        origin: Where the numbers were read, for documents.

    Examples:
        >>> from symbolic import Model, YieldCurve, endowment
        >>> curve = YieldCurve("euro", [0.02, 0.03], "spot")
        >>> model = Model({"alive -> dead": 0}, force_of_interest=curve)
        >>> endowment(model, "alive", "alive", x=40, n=2).evalf(6)  # 1.03^-2
        0.942596
    """

    name: str
    values: tuple[Fraction, ...]
    kind: str
    maturities: tuple[Fraction, ...] = ()
    compounding: str = "yearly"
    closing: str | None = None
    origin: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        with located(f"curve {self.name}"):
            check_among("kind", self.kind, KINDS)
            check_among("compounding", self.compounding, COMPOUNDING)
            check_among("closing", self.closing or "repeat_last", ("repeat_last",))
            values = fractions(self.values, "values")
            maturities = fractions(self.maturities, "maturities") or fractions(range(1, len(values) + 1), "")
            if len(maturities) != len(values):
                raise InputError(f"there are {len(values)} values for {len(maturities)} maturities")
            if maturities and maturities[0] == 0:
                self._check_start(values[0])
                values, maturities = values[1:], maturities[1:]
            if not values:
                raise InputError("it has no values")
            for before, maturity in pairwise((Fraction(0), *maturities)):
                if maturity <= before:
                    raise InputError(
                        f"maturities must rise from 0, but {float(maturity):g} follows {float(before):g}"
                    )
            for maturity, value in zip(maturities, values, strict=True):
                self._check_value(maturity, value)
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "maturities", maturities)

    def _check_start(self, value: Fraction) -> None:
        if self.kind == "forward":
            raise InputError("a forward rate is for the period that ends at its maturity, so none is at 0")
        if self.kind == "discount" and value != 1:
            raise InputError(f"the discount factor at maturity 0 is {float(value):g}, not 1")

    def _check_value(self, maturity: Fraction, value: Fraction) -> None:
        if self.kind == "discount" and value <= 0:
            raise InputError(
                f"the discount factor at maturity {float(maturity):g} is {float(value):g}, not above 0"
            )
        if self.kind != "discount" and not -1 < value < 1:
            raise InputError(
                f"the rate at maturity {float(maturity):g} is {float(value):g}, not between -1 and 1; write 3% as 0.03"
            )

    def force(self, time: float | sp.Expr = t) -> sp.Expr:
        """The force of interest, as a formula.

        Args:
            time: The time since issue.

        Examples:
            >>> from symbolic import YieldCurve, evaluate
            >>> curve = YieldCurve("euro", [0.02, 0.03], "spot")
            >>> round(float(evaluate(curve.force(1.5))), 6)  # log(1.03^2/1.02)
            0.039315
        """
        return StepValue.of(self.steps, exact(time))

    @cached_property
    def steps(self) -> Steps:
        """Its force as a step function, the form in which the solvers read it."""
        knots = (Fraction(0), *self.maturities)
        at_start = Fraction(self.kind == "discount")
        periods = zip(pairwise(knots), pairwise((at_start, *self.values)), strict=True)
        forces = tuple(self._forward_force(*times, *values) for times, values in periods)
        return Steps(self.name, "curve", knots, (forces,), endless=self.closing is not None, source=self)

    def _forward_force(self, start: Fraction, end: Fraction, first: Fraction, second: Fraction) -> Level:
        width = end - start
        if self.kind == "discount":
            return Level(Fraction(0), ((1 / width, first / second),))
        terms = (
            [(Fraction(1), second)]
            if self.kind == "forward"
            else [(end / width, second), (-start / width, first)]
        )
        if self.compounding == "continuous":
            return Level(sum((weight * rate for weight, rate in terms), Fraction(0)))
        return Level(Fraction(0), tuple((weight, 1 + rate) for weight, rate in terms))

    @property
    def digest(self) -> str:
        """A fingerprint of its contents, the same in every process."""
        return self.steps.digest

    @property
    def description(self) -> str:
        """What it holds, as the end of a sentence that begins with its name."""
        compounded = "yearly effective" if self.compounding == "yearly" else "continuously compounded"
        values = "discount factors" if self.kind == "discount" else f"{compounded} {self.kind} rates"
        after = "its last forward rate holds for ever" if self.closing else "it has no rate after that"
        first, last = float(self.maturities[0]), float(self.maturities[-1])
        return f"has {values} for the maturities {first:g} to {last:g}, with a constant force between them; {after}"

    def __repr__(self) -> str:
        return f"<YieldCurve {self.name}: {self.kind}, maturities to {float(self.maturities[-1]):g}>"
