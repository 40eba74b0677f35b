"""The one way to work at an mpmath precision: for the calling thread alone.

mpmath keeps one precision for the whole process, and SymPy sets and restores it whenever it compares two
numbers. Two threads that do so at once lose digits, and leave the wrong precision behind. So mpmath's
setting is replaced by one that a thread can make its own for a block. Outside such blocks it is shared,
as it always is in mpmath.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import mpmath
from mpmath.libmp import dps_to_prec, prec_to_dps

DOUBLE_DIGITS = 15
"""mpmath's default, at which each verb starts, so that no result depends on the caller's precision."""


class _Setting(threading.local):
    """Stands in for mpmath's list [bits, rounding]. In each thread, `current` starts as that list."""

    def __init__(self, shared: list[int | str]) -> None:
        self.current = shared

    def __iter__(self) -> Iterator[int | str]:
        return iter(self.current)

    def __getitem__(self, index: int) -> int | str:
        return self.current[index]

    def __setitem__(self, index: int, value: int | str) -> None:
        self.current[index] = value


class _Context(mpmath.MPContext):
    """mpmath also keeps two copies of the precision. Here they are read from the setting."""

    _prec = property(lambda self: self._prec_rounding[0], lambda self, bits: None)
    _dps = property(lambda self: prec_to_dps(self._prec_rounding[0]), lambda self, digits: None)


def _install() -> _Setting:
    """This reaches into mpmath 1.3, which is why pyproject.toml bounds its version."""
    context = mpmath.mp
    setting = context._prec_rounding = _Setting(context._prec_rounding)
    for kind in (context.mpf, context.mpc, context.constant):
        kind._ctxdata[2] = setting
    context.__class__ = _Context
    return setting


_SETTING = _install()


@contextmanager
def working_precision(digits: int | None = None, *, bits: int | None = None) -> Iterator[None]:
    """Give the calling thread a precision of its own, by default a copy of the present one.

    Whatever the block does to it, through mpmath or SymPy, no other thread sees, and it ends with the
    block. It is also a decorator.
    """
    outer = _SETTING.current
    _SETTING.current = [bits or (outer[0] if digits is None else dps_to_prec(digits)), outer[1]]
    try:
        yield
    finally:
        _SETTING.current = outer
