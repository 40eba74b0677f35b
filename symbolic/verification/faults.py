"""A fault in thiele itself costs only the step in which it happens, and is never silent."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from symbolic.errors import InputError


class FaultWarning(RuntimeWarning):
    """Thiele failed on a claim through no fault of the input. The tests turn it into an error."""


@dataclass
class Fault:
    """`message` is empty unless the block failed."""

    message: str = ""


@contextmanager
def contained(step: str) -> Iterator[Fault]:
    """Turn an internal error in the block into a warning, and note it. Bad input still raises."""
    fault = Fault()
    try:
        yield fault
    except (InputError, FaultWarning):
        raise
    except Exception as error:
        fault.message = f"{step} met an internal error of thiele ({type(error).__name__}: {error!s:.200})"
        warnings.warn(fault.message, FaultWarning, stacklevel=3)
