"""Solve for parameters so that quantities meet targets."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symbolic.errors import InputError, located, suggestion
from symbolic.model.variables import exact
from symbolic.names import canonical_name
from symbolic.numeric.compiled import lambdify
from symbolic.quantities.lowering import parameters_of
from symbolic.quantities.text import text

_TOLERANCE = 1e-9  # of a target's size: ten times the error of a compiled function
_SMALLEST_STEP = 1e-14  # the solver goes on until rounding stops it, and `judge` then decides
_MOST_STEPS = 200  # Gauss–Newton needs a few dozen where it converges at all
_AT_BOUND = 1e-6  # of the starting value: the solver nears a bound but never lands on it
_SMALLEST_START = 1e-3  # the size that is assumed for an unknown that starts at 0
_DEPENDENT = 1e-8  # the least singular value of the unit slopes, below which half the digits are lost
_STATIONARY = 1e-6  # the cosine between the errors and each slope, at a least-squares fit


@dataclass(frozen=True)
class Calibration:
    """What `calibrate` found.

    Attributes:
        values: The value of each unknown.
        residuals: Each quantity at those values, less its target.
        converged: Whether the targets determine the unknowns, and every target is met to 1e-9 of its size or,
            with more targets than unknowns, the sum of squares is at a minimum.
        message: The outcome in words.

    Examples:
        >>> import sympy
        >>> from symbolic import Model, p
        >>> from symbolic.estimation import calibrate
        >>> model = Model({"alive -> dead": sympy.Symbol("mu")})
        >>> fit = calibrate({p(model, "alive", "alive", t=10): 0.5}, {"mu": 0.05})
        >>> fit.converged, fit.message
        (True, 'Converged: every target is met.')
    """

    values: dict[str, float]
    residuals: dict[sp.Expr, np.ndarray | float]
    converged: bool
    message: str

    def __str__(self) -> str:
        lines = [self.message, *(f"{name} = {value:.10g}" for name, value in self.values.items())]
        worst = {text(expr): np.ravel(off)[np.argmax(np.abs(off))] for expr, off in self.residuals.items()}
        return "\n".join([*lines, *(f"residual of {name}: {off:.3g}" for name, off in worst.items())])


def calibrate(
    targets: Mapping[sp.Expr, ArrayLike],
    unknowns: Mapping[str | sp.Symbol, float] | Iterable[str | sp.Symbol],
    at: Mapping[str, ArrayLike] | None = None,
    *,
    relative: bool = True,
) -> Calibration:
    r"""Find the parameters at which quantities equal their targets, by Gauss–Newton steps on exact derivatives.

    With more equations than unknowns, it minimises

    $$\sum_k \bigl(f_k / y_k - 1\bigr)^2$$

    Args:
        targets: The value wanted for each quantity. An array makes one equation for each element.
        unknowns: The names of the parameters, or a starting value for each. They stay in their admissible
            range.
        at: The other arguments, as numbers or arrays.
        relative: False minimises the squares of the absolute errors instead.

    Returns:
        The `values`, and whether they `converged`.

    Examples:
        >>> import sympy
        >>> from symbolic import Model, p
        >>> from symbolic.estimation import calibrate
        >>> model = Model({"alive -> dead": sympy.Symbol("mu")})
        >>> fit = calibrate({p(model, "alive", "alive", t=10): 0.5}, {"mu": 0.05})
        >>> round(fit.values["mu"], 6)  # log(2)/10
        0.069315
    """
    from scipy.optimize import least_squares

    problem = _Problem(targets, unknowns, dict(at or {}), relative)
    with np.errstate(all="ignore"):  # the solver divides by zero where the slopes vanish
        solution = least_squares(
            problem.errors_or_nan,
            problem.start,
            problem.slopes,
            bounds=problem.bounds,
            x_scale="jac",
            xtol=_SMALLEST_STEP,
            ftol=_SMALLEST_STEP,
            gtol=None,
            max_nfev=_MOST_STEPS,
        )
    residuals = [
        (f(**problem.arguments(solution.x)) - wanted)[()]
        for f, wanted in zip(problem.functions, problem.wanted, strict=True)
    ]
    converged, message = problem.judge(solution.x)
    return Calibration(
        dict(zip(problem.names, solution.x.tolist(), strict=True)),
        dict(zip(targets, residuals, strict=True)),
        converged,
        message,
    )


class _Problem:
    def __init__(
        self,
        targets: Mapping[sp.Expr, ArrayLike],
        unknowns: Mapping[str | sp.Symbol, float] | Iterable[str | sp.Symbol],
        at: dict[str, ArrayLike],
        relative: bool,
    ) -> None:
        given = (
            unknowns
            if isinstance(unknowns, Mapping)
            else dict.fromkeys([unknowns] if isinstance(unknowns, str) else unknowns)
        )
        starts: dict[str, Any] = {canonical_name(str(name)): value for name, value in given.items()}
        quantities = [exact(target) for target in targets]
        used = sorted(str(symbol) for quantity in quantities for symbol in quantity.free_symbols)
        parameters = parameters_of(sp.Tuple(*quantities))
        self.names, self.at = list(starts), {canonical_name(key): value for key, value in at.items()}
        if not starts or not quantities:
            raise InputError("calibration needs at least one target and one unknown")
        ranges = []
        for name in self.names:
            if name not in used:
                raise InputError(f"no target depends on {name!r}{suggestion(name, dict.fromkeys(used))}")
            declared = parameters.get(name)
            low, high = map(float, declared.admissible) if declared else (0.0, np.inf)
            if starts[name] is None:
                starts[name] = self.at.get(name, declared and declared.value)
            if starts[name] is None:
                raise InputError(f"{name} has no default, so it needs a starting value")
            if not low <= float(starts[name]) <= high or low == high:
                raise InputError(
                    f"{name} starts at {float(starts[name]):g}, and must lie inside [{low:g}, {high:g}]"
                )
            ranges.append((low, high))
        self.start, self.bounds = (
            np.array([float(starts[name]) for name in self.names]),
            tuple(np.array(ranges).T),
        )
        self.functions = [lambdify(quantity) for quantity in quantities]
        self.derivatives = [
            [lambdify(sp.Derivative(quantity, sp.Symbol(name))) for name in self.names]
            for quantity in quantities
        ]
        with located("at the starting values"):
            values = [f(**self.arguments(self.start)) for f in self.functions]
        self.wanted = [
            _target(quantity, wanted, np.shape(v))
            for quantity, wanted, v in zip(quantities, targets.values(), values, strict=True)
        ]
        wanted = self._flat(self.wanted)
        if len(wanted) < len(self.names):
            raise InputError(f"{len(self.names)} unknowns need at least as many targets, got {len(wanted)}")
        self.sizes = np.where(
            wanted != 0, np.abs(wanted), np.maximum(np.abs(self._flat(values)), np.finfo(float).tiny)
        )
        self.weights = 1 / self.sizes if relative else np.full(len(wanted), 1 / self.sizes.max())

    def arguments(self, point: np.ndarray) -> dict[str, ArrayLike]:
        return self.at | dict(zip(self.names, point, strict=True))

    def errors(self, point: np.ndarray) -> np.ndarray:
        return (
            self._flat([f(**self.arguments(point)) for f in self.functions]) - self._flat(self.wanted)
        ) * self.weights

    def errors_or_nan(self, point: np.ndarray) -> np.ndarray:
        """NaN where the model is not valid, which makes the solver take a shorter step."""
        try:
            return self.errors(point)
        except InputError:
            return np.full(len(self.weights), np.nan)

    def slopes(self, point: np.ndarray) -> np.ndarray:
        by_unknown = zip(*self.derivatives, strict=True)
        columns = [self._flat([f(**self.arguments(point)) for f in column]) for column in by_unknown]
        return np.transpose(columns) * self.weights[:, None]

    def judge(self, point: np.ndarray) -> tuple[bool, str]:
        errors, slopes = self.errors(point), self.slopes(point)
        met = (np.abs(errors) <= _TOLERANCE * self.sizes * self.weights).all()
        lengths = np.linalg.norm(slopes, axis=0)
        directions = slopes / np.where(lengths > 0, lengths, 1)
        low, high = self.bounds
        near = _AT_BOUND * np.maximum(np.abs(self.start), _SMALLEST_START)
        bound = [
            name
            for name, edge in zip(self.names, np.minimum(point - low, high - point) <= near, strict=True)
            if edge
        ]
        if bound and not met:
            return False, f"Did not converge: {', '.join(bound)} reached the end of the admissible range."
        if np.linalg.svd(directions, compute_uv=False)[-1] < _DEPENDENT:
            cause = "met, but" if met else "not met, and"
            return (
                False,
                f"Did not converge: the targets are {cause} do not determine {', '.join(self.names)} here.",
            )
        if met:
            return True, "Converged: every target is met."
        if (
            len(errors) > len(point)
            and (np.abs(errors @ directions) <= _STATIONARY * np.linalg.norm(errors)).all()
        ):
            return True, "Converged to a least-squares fit; the targets are not all met."
        return (
            False,
            "Did not converge: no values were found that meet the targets. Try other starting values.",
        )

    def _flat(self, values: list[np.ndarray]) -> np.ndarray:
        return np.concatenate([np.ravel(array) for array in values])


def _target(quantity: sp.Expr, wanted: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    try:
        array = np.broadcast_to(np.asarray(wanted, dtype=float), shape)
    except (TypeError, ValueError):
        raise InputError(
            f"the target of {text(quantity)} must be a number, or an array of shape {shape}"
        ) from None
    if not np.isfinite(array).all():
        raise InputError(f"the target of {text(quantity)} is not finite")
    return array
