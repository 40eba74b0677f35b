"""Intensities of an illness from the grouped counts that national statistics publish.

The method is that of Simonka, Škrovánková and Slaninka, "A continuous Markov model of critical illness
insurance as a basis for a discrete deterministic approach", equations (23) to (32).
"""

import numpy as np
from numpy.typing import ArrayLike

from symbolic.errors import InputError
from symbolic.estimation.data import columns, ratio
from symbolic.estimation.graduation import Experience


class IllnessCounts:
    """One year's counts of an illness in bands of age, from which its intensities are estimated.

    Args:
        ages: The age at which each band starts.
        population: The mean number of people, healthy and ill.
        prevalent: The mean number who have the illness.
        incident: New cases.
        deaths: Deaths from all causes.
        illness_deaths: Deaths from the illness.
        width: That of the last band, if it differs from the one before.

    Examples:
        >>> from symbolic.estimation import IllnessCounts
        >>> counts = IllnessCounts(
        ...     [50, 60], population=[1000, 1000], prevalent=[200, 500], incident=[8, 10],
        ...     deaths=[15, 40], illness_deaths=[10, 30],
        ... )
        >>> counts.prevalence
        array([0.2, 0.5])
    """

    def __init__(
        self,
        ages: ArrayLike,
        *,
        population: ArrayLike,
        prevalent: ArrayLike,
        incident: ArrayLike,
        deaths: ArrayLike,
        illness_deaths: ArrayLike,
        width: float | None = None,
    ) -> None:
        self.ages, self.population, self.prevalent, self.incident, self.deaths, self.illness_deaths = columns(
            ages,
            population=population,
            prevalent=prevalent,
            incident=incident,
            deaths=deaths,
            illness_deaths=illness_deaths,
        )
        self._width = width
        for part, whole in (("prevalent", "population"), ("illness_deaths", "deaths")):
            if (excess := getattr(self, part) > getattr(self, whole)).any():
                raise InputError(
                    f"{part} exceeds {whole} in the band from age {self.ages[np.argmax(excess)]:g}"
                )

    @property
    def prevalence(self) -> np.ndarray:
        """The fraction of each band that is ill."""
        return ratio(self.prevalent, self.population, self.ages, "population")

    @property
    def incidence(self) -> np.ndarray:
        """New cases for each person in the band, healthy or not."""
        return ratio(self.incident, self.population, self.ages, "population")

    def onset(self) -> Experience:
        """The experience from healthy to ill: new cases over the healthy, who alone are at risk.

        Examples:
            >>> from symbolic.estimation import IllnessCounts
            >>> counts = IllnessCounts(
            ...     [50, 60], population=[1000, 1000], prevalent=[200, 500], incident=[8, 10],
            ...     deaths=[15, 40], illness_deaths=[10, 30],
            ... )
            >>> counts.onset().rates  # 8/800 and 10/500
            array([0.01, 0.02])
        """
        return self._experience(self.incident, self.population - self.prevalent)

    def averaged_onset(self) -> Experience:
        """The paper's (31), from the second band on: the mean cases of this band and the younger, over all people.

        It is biased, however large the counts: the ill are in the denominator, and half of the cases are those
        of a younger band. Use `onset`.

        Examples:
            >>> from symbolic.estimation import IllnessCounts
            >>> counts = IllnessCounts(
            ...     [50, 60], population=[1000, 1000], prevalent=[200, 500], incident=[8, 10],
            ...     deaths=[15, 40], illness_deaths=[10, 30],
            ... )
            >>> counts.averaged_onset().rates  # (8 + 10)/2/1000
            array([0.009])
        """
        if len(self.ages) < 2:
            raise InputError("averaging with the younger band needs at least two bands")
        width = self._width or self.ages[-1] - self.ages[-2]
        return Experience(
            self.ages[1:], (self.incident[1:] + self.incident[:-1]) / 2, self.population[1:], width=width
        )

    def illness_mortality(self) -> Experience:
        """The experience from ill to dead of the illness.

        Examples:
            >>> from symbolic.estimation import IllnessCounts
            >>> counts = IllnessCounts(
            ...     [50, 60], population=[1000, 1000], prevalent=[200, 500], incident=[8, 10],
            ...     deaths=[15, 40], illness_deaths=[10, 30],
            ... )
            >>> counts.illness_mortality().rates  # 10/200 and 30/500
            array([0.05, 0.06])
        """
        return self._experience(self.illness_deaths, self.prevalent)

    def other_mortality(self, extra: float = 0.0) -> Experience:
        """The experience from healthy to dead.

        Args:
            extra: The ill die of other causes at 1 + `extra` times that rate.

        Examples:
            >>> from symbolic.estimation import IllnessCounts
            >>> counts = IllnessCounts(
            ...     [50, 60], population=[1000, 1000], prevalent=[200, 500], incident=[8, 10],
            ...     deaths=[15, 40], illness_deaths=[10, 30],
            ... )
            >>> counts.other_mortality().rates  # 5/1000 and 10/1000
            array([0.005, 0.01 ])
        """
        if not extra >= -1:
            raise InputError(f"the extra mortality of the ill cannot be below -1, got {extra}")
        return self._experience(self.deaths - self.illness_deaths, self.population + extra * self.prevalent)

    def _experience(self, events: np.ndarray, exposure: np.ndarray) -> Experience:
        return Experience(self.ages, events, exposure, width=self._width)
