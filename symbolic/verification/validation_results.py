"""What `validate` returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import symbolic
from symbolic.verification.validation_points import Point

FEW_POINTS = 5
"""A validation on fewer points says so."""


@dataclass(frozen=True)
class Comparison:
    """The worst relative error over `points`, and the point `at` which it occurs.

    `faults` describe each point that is out of tolerance, or where only one side has a value.
    """

    worst_error: float
    at: Point
    tolerance: float
    points: int
    faults: tuple[str, ...]

    @property
    def passed(self) -> bool:
        return self.points > 0 and not self.faults

    def as_json(self) -> dict[str, Any]:
        """Infinities are the text "inf", which JSON can hold."""
        return {
            "passed": self.passed,
            "worst_error": _json(self.worst_error),
            "at": {name: _json(value) for name, value in self.at.items()},
            "tolerance": self.tolerance,
            "points": self.points,
            "faults": list(self.faults),
        }

    def __str__(self) -> str:
        if not self.points and not self.faults:
            return "no point could be compared; give `ranges` or `points` at which it has a value"
        count = "1 point" if self.points == 1 else f"{self.points} points"
        if self.points < FEW_POINTS:
            count = f"only {count}"
        where = f", at {point_text(self.at)}" if self.at and self.worst_error else ""
        summary = f"worst error {self.worst_error:.1e} (tolerance {self.tolerance:.0e}) over {count}{where}"
        more = [f"and {len(self.faults) - 5} more"] if len(self.faults) > 5 else []
        return "\n  ".join([summary, *self.faults[:5], *more])


@dataclass(frozen=True, repr=False)
class Validation(Comparison):
    """How a compiled function, and the formulas printed for it, compare with the reference.

    Attributes:
        worst_error: The function's worst relative error.
        at: The point at which that occurs.
        tolerance: The largest error that passes.
        points: The number of points that were compared.
        faults: Each point that is out of tolerance, or where only one side has a value, in words.
        quantity: The expression, as text.
        invalid: The number of points that both sides refuse.
        refusal: The reason for the first of those.
        unchecked: The number of points at which the reference had no value in time, or none accurate enough.
        closed_form: The same comparison for the derived formula.
        integral_form: The same for the integrals that a derivation prints.
        backends: Those on which a compiled function was checked.

    Examples:
        >>> from symbolic import Model, annuity, validate
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> validation = validate(annuity(model, "alive", "alive"), points=[{"n": 10}])
        >>> validation.passed, validation.points, validation.worst_error < 1e-10
        (True, 1, True)
    """

    quantity: str = ""
    invalid: int = 0
    refusal: str = ""
    unchecked: int = 0
    closed_form: Comparison | None = None
    integral_form: Comparison | None = None
    backends: tuple[str, ...] = ()

    @property
    def all_faults(self) -> tuple[str, ...]:
        """Those of the function, and then those of the printed formulas."""
        checks = (self, self.closed_form, self.integral_form)
        return tuple(fault for check in checks if check for fault in check.faults)

    @property
    def passed(self) -> bool:
        """Whether some point was compared, and neither the function nor a formula has a fault."""
        return super().passed and not self.all_faults

    def as_json(self) -> dict[str, Any]:
        """Its fields as plain data. Infinities are the text "inf", which JSON can hold.

        Examples:
            >>> from symbolic import Model, annuity, validate
            >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
            >>> validation = validate(annuity(model, "alive", "alive"), points=[{"n": 10}])
            >>> validation.as_json()["passed"]
            True
        """
        checks = {"closed_form": self.closed_form, "integral_form": self.integral_form}
        printed = {name: check and check.as_json() for name, check in checks.items()}
        left_out = {"invalid": self.invalid, "refusal": self.refusal, "unchecked": self.unchecked}
        return {
            "quantity": self.quantity,
            **super().as_json(),
            **left_out,
            **printed,
            "backends": list(self.backends),
        }

    def __str__(self) -> str:
        lines = [
            f"{self.quantity}: {'passed' if self.passed else 'FAILED'}",
            f"function: {super().__str__()}",
        ]
        for name, check in (("closed form", self.closed_form), ("integral form", self.integral_form)):
            if check:
                lines.append(
                    f"{name}: {check if check.points or check.faults else 'not compared at any point'}"
                )
        if "native" in self.backends:
            lines.append(f"checked {'on NumPy and ' if 'numpy' in self.backends else ''}in native code")
        if self.invalid:
            lines.append(f"{self.invalid} more refused by both sides, as in: {self.refusal}")
        if self.unchecked:
            lines.append(
                f"{self.unchecked} more not compared, for want of a reference value in the time allowed"
            )
        return "\n".join(lines)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return str(symbolic.html(self))


def point_text(point: Mapping[str, float | str]) -> str:
    return ", ".join(f"{name}={value!r}".removesuffix(".0") for name, value in point.items())


def _json(number: float | str) -> float | str:
    return number if isinstance(number, str) or math.isfinite(number) else str(number)
