"""A limit on the work of a search, counted in steps so that its outcome is the same on every machine."""

from dataclasses import dataclass
from math import inf

PRODUCTS_IN_A_STEP = 8
"""So many products or sums of two terms take about as long as one step."""


class Exhausted(Exception):
    """The steps allowed have been used."""


@dataclass
class Effort:
    """A step is about the work of handling one term of a polynomial. `depth` counts nested questions."""

    limit: float = inf
    spent: int = 0
    depth: int = 0

    def allow(self, steps: int) -> None:
        self.limit = self.spent + steps

    def spend(self, steps: int) -> None:
        self.spent += steps
        if self.spent > self.limit:
            raise Exhausted
