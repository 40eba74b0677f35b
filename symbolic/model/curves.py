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
    """Interest by maturity. The logarithm of the discount factor v is linear between maturities.

    `values` are at `maturities` in years, by default 1, 2, and so on. By `kind` they are spot rates s, with
    v(T) = (1 + s)^-T; forward rates, each for the period that ends at its maturity; or discount factors.
    Rates are yearly effective, or forces of interest with `compounding="continuous"`. A time past the last
    maturity is an error, unless `closing="repeat_last"` keeps the last forward rate. `origin` says where the
    values were read.

    Example:
        Model({"alive -> dead": 0.01}, force_of_interest=YieldCurve("euro", [0.031, 0.033, 0.032], "spot"))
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
            if maturities[:1] == (0,):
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

    def force(self, time: object = t) -> sp.Expr:
        """The force of interest at `time`."""
        return StepValue.of(self.steps, exact(time))

    @cached_property
    def steps(self) -> Steps:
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
