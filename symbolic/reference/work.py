"""A limit on the reference's work, counted in steps so that it ends at the same place on every machine."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

STEP = 20
"""One step of a solver or of a quadrature, which reads its formulas at about this many nodes."""
READING = 3
"""One value read from a solution. A term of a sum counts 1."""


@dataclass
class Budget:
    limit: float
    spent: int = 0

    @property
    def is_exhausted(self) -> bool:
        return self.spent > self.limit


class _Exhausted(BaseException):
    """Not an Exception, so that no solver takes it for a reason to try another way."""


_BUDGET: ContextVar[Budget | None] = ContextVar("budget", default=None)


@contextmanager
def work_limit(units: float) -> Iterator[Budget]:
    """Abandon the block once the reference has done `units` of work in it, and say so in the budget."""
    budget = Budget(units)
    token = _BUDGET.set(budget)
    try:
        yield budget
    except _Exhausted:
        pass
    finally:
        _BUDGET.reset(token)


def spend(units: int) -> None:
    if (budget := _BUDGET.get()) is not None:
        budget.spent += units
        if budget.is_exhausted:
            raise _Exhausted
