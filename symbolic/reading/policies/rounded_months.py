"""Times in years that are whole months, saved with too few digits to fall on the dates of payments."""

import warnings
from collections.abc import Mapping

import numpy as np

from symbolic.errors import InputWarning

_TIMES = ("t", "n")
_DECIMALS = range(2, 9)  # one decimal does not tell months apart, and nine are within the tolerance of dates


class RoundedMonths:
    """Watches the columns of times. One is suspect only if all its cells could be whole months."""

    def __init__(self) -> None:
        self._examples: dict[str, float] = {}
        self._not_months: set[str] = set()

    def add(self, arguments: Mapping[str, np.ndarray], rows: np.ndarray) -> None:
        for name in _TIMES:
            if name not in arguments or name in self._not_months:
                continue
            years = arguments[name][rows]
            years = years[np.isfinite(years)]
            exact = np.rint(12 * years) / 12
            is_off = np.round(years - exact, _DECIMALS.stop - 1) != 0
            years, exact = years[is_off], exact[is_off]
            if not np.any([np.round(exact, places) == years for places in _DECIMALS], axis=0).all():
                self._not_months.add(name)
            elif years.size:
                self._examples.setdefault(name, float(years[0]))

    def warn(self) -> None:
        for name, years in self._examples.items():
            if name not in self._not_months:
                warnings.warn(
                    f"{name} seems to be whole months, rounded: {years} for {round(12 * years)}/12. It is "
                    "taken as written, so a monthly payment on that date may fall on the wrong side of it. "
                    f"Save all the digits, or read {name} from dates",
                    InputWarning,
                    stacklevel=3,
                )
