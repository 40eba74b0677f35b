"""Smooth intensities from events and exposure in bands of age."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symbolic.errors import InputError
from symbolic.estimation.data import columns, ratio
from symbolic.model.laws import gm
from symbolic.model.variables import age, exact

_MOST_STEPS = 2000  # scoring converges only linearly where the law fits badly
_SETTLED = 1e-10  # the relative change of every fitted rate at which it stops
_ROUNDING = 1e-14  # of the deviance, for each event: a smaller rise is no rise
_LARGEST_EXPONENT = 300  # a trial step may overshoot, and the square of its rate must stay finite


@dataclass(frozen=True)
class GmFit:
    """A fitted Gompertz–Makeham formula GM(r, s).

    Attributes:
        alphas: The coefficients of the powers of age in the polynomial.
        betas: Those in the exponent.
        deviance: The Poisson deviance of the fit.

    Examples:
        >>> from symbolic import t, x
        >>> from symbolic.estimation import Experience
        >>> experience = Experience([50, 60, 70], events=[10, 20, 40], exposure=[1000, 1000, 1000])
        >>> experience.gm().intensity.subs({x: 85, t: 0}).evalf(6)  # 2*0.04
        0.0800000
    """

    alphas: tuple[float, ...]
    betas: tuple[float, ...]
    deviance: float

    @property
    def intensity(self) -> sp.Expr:
        """The fitted law, ready for a model."""
        return gm(self.alphas, self.betas)


class Experience:
    r"""Events and exposure in bands of age, from which an intensity is graduated.

    $$\hat\mu_k = d_k / E_k$$

    Args:
        ages: The age at which each band starts.
        events: The number of transitions in each band.
        exposure: The central exposure of each band, in years.
        width: That of the last band; by default the same as the one before.

    Attributes:
        rates: The crude rates.
        middles: The middle age of each band.

    Examples:
        >>> from symbolic.estimation import Experience
        >>> experience = Experience([50, 60, 70], events=[10, 20, 40], exposure=[1000, 1000, 1000])
        >>> experience.rates
        array([0.01, 0.02, 0.04])
    """

    def __init__(
        self, ages: ArrayLike, events: ArrayLike, exposure: ArrayLike, *, width: float | None = None
    ) -> None:
        self.ages, self.events, self.exposure = columns(ages, events=events, exposure=exposure)
        last = width if width is not None else np.diff(self.ages)[-1] if len(self.ages) > 1 else 1.0
        if not 0 < last < np.inf:
            raise InputError(f"width must be a number of years above 0, got {last}")
        self.middles = self.ages + np.diff(self.ages, append=self.ages[-1] + last) / 2
        self.rates = ratio(self.events, self.exposure, self.ages, "exposure")

    def steps(self) -> sp.Expr:
        """The crude rate as an intensity, constant within each band. The first and last reach on to all other ages.

        Examples:
            >>> from symbolic import t, x
            >>> from symbolic.estimation import Experience
            >>> experience = Experience([50, 60, 70], events=[10, 20, 40], exposure=[1000, 1000, 1000])
            >>> experience.steps().subs({x: 60, t: 5})
            1/50
        """
        ends = [*(age < exact(start) for start in self.ages[1:]), True]
        return sp.Piecewise(*zip(map(exact, self.rates), ends, strict=True))

    def spline(self, smoothing: float | None = 0.0) -> sp.Expr:
        """An intensity by a natural cubic spline through the logarithms of the rates, so never negative.

        The knots are the bands' middles. Outside them the logarithm goes on as a straight line, like Gompertz's
        law.

        Args:
            smoothing: The penalty on curvature, against the misfit weighted by the events. 0 interpolates, and
                None chooses it by Mallows's Cp.

        Examples:
            >>> from symbolic import t, x
            >>> from symbolic.estimation import Experience
            >>> experience = Experience([50, 60, 70], events=[10, 20, 40], exposure=[1000, 1000, 1000])
            >>> experience.spline().subs({x: 60, t: 0}).evalf(6)  # 0.01*sqrt(2)
            0.0141421
        """
        from scipy.interpolate import CubicSpline

        if not self.rates.all():
            band = self.ages[np.argmin(self.rates)]
            raise InputError(
                f"the band from age {band:g} has no events; merge it with its neighbour, or fit GM(r, s)"
            )
        if len(self.ages) < (fewest := 2 if smoothing == 0 else 3) or (smoothing or 0) < 0:
            raise InputError(
                f"this spline needs at least {fewest} bands, and a smoothing that is not negative"
            )
        knots, logs = self.middles, np.log(self.rates)
        if smoothing != 0:
            logs = _smoothed(knots, logs, self.events, smoothing)
        curve = CubicSpline(knots, logs, bc_type="natural")

        def piece(origin: float, coefficients: Iterable[float]) -> sp.Expr:
            return sp.exp(
                sp.Add(*(exact(c) * (age - exact(origin)) ** k for k, c in enumerate(coefficients)))
            )

        pieces = [piece(knot, curve.c[::-1, k]) for k, knot in enumerate(knots[:-1])]
        before, after = (piece(knot, [float(curve(knot)), float(curve(knot, 1))]) for knot in knots[[0, -1]])
        return sp.Piecewise(
            *zip([before, *pieces, after], [*(age < exact(knot) for knot in knots), True], strict=True)
        )

    def gm(self, r: int = 0, s: int = 2) -> GmFit:
        """Fit the Gompertz–Makeham formula GM(r, s) at the bands' middles, by Poisson maximum likelihood.

        Args:
            r: The number of coefficients of the polynomial.
            s: The number of coefficients in the exponent. GM(0, 2) is Gompertz's law, and GM(1, 2) Makeham's.

        Examples:
            >>> from symbolic.estimation import Experience
            >>> experience = Experience([50, 60, 70], events=[10, 20, 40], exposure=[1000, 1000, 1000])
            >>> round(experience.gm(0, 2).betas[1], 6)  # log(2)/10
            0.069315
        """
        if min(r, s) < 0 or not 0 < r + s <= len(self.ages) or (r and s == 1):
            raise InputError(
                f"GM({r}, {s}) cannot be fitted: r + s runs from 1 to the number of bands, {len(self.ages)}, "
                "and with s = 1 the two constants cannot be told apart"
            )
        if not self.events.any():
            raise InputError("there are no events to fit a law to")
        centre, reach = self.middles.mean(), max(np.ptp(self.middles) / 2, 1)
        powers = ((self.middles - centre) / reach)[:, None] ** np.arange(max(r, s))
        level = self.events.sum() / self.exposure.sum()
        if s:
            betas = self._scored(powers, 0, np.log(level) * np.eye(s)[0])
            best = self._scored(powers, r, np.concatenate([np.zeros(r), betas])) if r else betas
        else:
            best = self._scored(powers, r, level * np.eye(r)[0])

        def in_age(scaled: np.ndarray) -> tuple[float, ...]:
            if not len(scaled):
                return ()
            plain = np.polynomial.Polynomial(scaled, domain=[centre - reach, centre + reach]).convert().coef
            return tuple(np.pad(plain, (0, len(scaled) - len(plain))).tolist())

        return GmFit(in_age(best[:r]), in_age(best[r:]), self._deviance(_gm_rates(powers, r, best)[0]))

    def _deviance(self, rates: np.ndarray) -> float:
        from scipy.special import kl_div

        return 2 * float(kl_div(self.events, rates * self.exposure).sum()) if (rates > 0).all() else np.inf

    def _scored(self, powers: np.ndarray, r: int, point: np.ndarray) -> np.ndarray:
        """Fisher's scoring, with each step halved until the deviance falls."""
        for _ in range(_MOST_STEPS):
            rates, slopes = _gm_rates(powers, r, point)
            weights, deviance = np.sqrt(self.exposure / rates), self._deviance(rates)
            step = np.linalg.lstsq(slopes * weights[:, None], (self.rates - rates) * weights)[0]
            if np.abs(slopes @ step / rates).max() < _SETTLED:
                return point + step
            noise = _ROUNDING * self.events.sum()
            while not self._deviance(_gm_rates(powers, r, point + step)[0]) <= deviance + noise:
                step /= 2
            point = point + step
        raise InputError(
            f"the likelihood of GM({r}, {len(point) - r}) has no maximum on these data; try fewer terms"
        )


def _smoothed(knots: np.ndarray, logs: np.ndarray, events: np.ndarray, smoothing: float | None) -> np.ndarray:
    """Reinsch's smoothing spline at its knots. SciPy's searches too short a range for weights as large as counts."""
    gaps = np.diff(knots)
    bends = np.diff(np.diff(np.eye(len(knots)), axis=0) / gaps[:, None], axis=0) / np.sqrt(events)
    overlap = np.diag(gaps[1:] + gaps[:-1]) / 3 + (np.diag(gaps[1:-1], 1) + np.diag(gaps[1:-1], -1)) / 6
    roughness, shapes = np.linalg.eigh(bends.T @ np.linalg.solve(overlap, bends))
    roughness[:2] = 0  # a straight line has none
    parts = shapes.T @ (np.sqrt(events) * logs)
    # From hardly any smoothing of the roughest shape to all but removing the smoothest, in 200 steps.
    choices = (
        np.geomspace(1e-3 / roughness[-1], 1e3 / roughness[2], 200) if smoothing is None else [smoothing]
    )
    kept = 1 / (1 + np.outer(choices, roughness))
    best = np.argmin((((1 - kept) * parts) ** 2 + 2 * kept).sum(axis=1))
    return shapes @ (kept[best] * parts) / np.sqrt(events)


def _gm_rates(powers: np.ndarray, r: int, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rates, and their derivatives by the coefficients."""
    s = len(point) - r
    growth = np.zeros(len(powers))
    if s:
        growth = np.exp(np.clip(powers[:, :s] @ point[r:], -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
    return powers[:, :r] @ point[:r] + growth, np.hstack([powers[:, :r], powers[:, :s] * growth[:, None]])
