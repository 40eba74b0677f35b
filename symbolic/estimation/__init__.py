"""Parameters from data. The names listed here are public."""

from symbolic.estimation.calibration import calibrate
from symbolic.estimation.graduation import Experience
from symbolic.estimation.makeham import king_hardy, king_hardy_estimator
from symbolic.estimation.prevalence import IllnessCounts

__all__ = ["Experience", "IllnessCounts", "calibrate", "king_hardy", "king_hardy_estimator"]
