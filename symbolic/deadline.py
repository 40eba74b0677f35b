"""A limit on the processor time of a block, for algebra whose cost cannot be known beforehand.

SymPy never asks whether to go on, signals reach only the main thread, and tracing would slow all the work.
So a watching thread raises an exception in the thread that is late, as Ctrl-C does, but only at a place where
that is harmless (see `_can_stop`). A block that ends in time is never touched.

Code that may run under a limit keeps two rules: it takes locks by `with`, and it fills a shared cache by one
assignment of a finished value, or takes an entry out while it works on it.
"""

import contextlib
import ctypes
import gc
import inspect
import os
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from types import FrameType
from typing import NamedTuple

from symbolic.precision import working_precision
from symbolic.thread_clocks import Clock, own_clock

_TICK = 0.05
"""Seconds between two looks at the limits."""
_TIDYING = ("__enter__", "__exit__", "__del__")
_DELICATE = frozenset(
    {__name__, "importlib", "_frozen_importlib", "threading", "queue", "logging", "weakref", "_weakrefset"}
)
"""Modules that hold locks, or that would leave something half made."""


def clock() -> float:
    """Seconds of processor time that the calling thread has used. Only differences mean anything."""
    return time.thread_time()


@dataclass
class Outcome:
    expired: bool = False


class _Expired(BaseException):
    """Not an Exception, so that no library's handler takes it. Each limit has a subclass of its own."""


class _Limit(NamedTuple):
    clock: Clock
    end: float
    signal: type[_Expired]
    callers: frozenset[FrameType]
    """The frames that were running when it was set, which its signal does not reach."""

    @property
    def is_due(self) -> bool:
        try:
            return self.clock() >= self.end
        except OSError:  # its thread has ended, leaving a generator suspended under the limit
            return False


class _Watch:
    """One thread looks after all limits. A thread started under a limit could be sent its parent's signal."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.limits: dict[int, list[_Limit]] = {}
        """Those of each thread, from the outermost in."""
        self.lock, self.started, self.own = threading.Lock(), False, threading.local()

    def add(self, seconds: float, signal: type[_Expired]) -> list[_Limit]:
        """It gives the limits of the calling thread, with the new one last."""
        if not hasattr(self.own, "clock"):
            self.own.clock = own_clock()
        limit = _Limit(self.own.clock, self.own.clock() + seconds, signal, _callers())
        with self.lock:
            if not self.started:
                threading.Thread(target=self._run, name="time limits", daemon=True).start()
                self.started = True
            limits = self.limits.setdefault(threading.get_ident(), [])
            limits.append(limit)
            return limits

    def _run(self) -> None:
        while True:
            time.sleep(_TICK)
            with self.lock:
                self.limits = {thread: limits for thread, limits in self.limits.items() if limits}
                if not self.limits:
                    self.started = False
                    return
                for thread, limits in self.limits.items():
                    due = next((limit for limit in limits if limit.is_due), None)
                    if due and _can_stop(thread, due):
                        _interrupt(thread, due.signal)


_WATCH = _Watch()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_WATCH.reset)


@contextlib.contextmanager
def time_limit(seconds: float) -> Iterator[Outcome]:
    """Abandon the block once it has used `seconds`, and say so in the outcome.

    Only the calling thread's processor time is counted, so neither a busy machine nor another thread changes
    a result. Limits can be nested. A single long call into C is finished first. The block has its own mpmath
    precision, since it may be stopped before it has restored one.
    """

    class Expired(_Expired):
        pass

    outcome, limits = Outcome(), _WATCH.add(seconds, Expired)
    depth = len(limits) - 1
    try:
        try:
            with working_precision():
                yield outcome
        finally:
            with _WATCH.lock:
                del limits[depth:]
    except Expired:
        del limits[depth:]
        outcome.expired = True


def _callers() -> frozenset[FrameType]:
    """The running frames, but for context managers that are still opening."""
    frames: list[FrameType] = []
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        is_opening = frame.f_code.co_flags & inspect.CO_GENERATOR or frame.f_code.co_name == "__enter__"
        if frames or not (is_opening or frame.f_code.co_filename == __file__):
            frames.append(frame)
    return frozenset(frames)


def _can_stop(thread: int, limit: _Limit) -> bool:
    """Not while it imports, opens or closes a `with`, collects garbage, or is inside a delicate module."""
    collecting = {getattr(callback, "__code__", None) for callback in gc.callbacks}
    frame = sys._current_frames().get(thread)
    while frame is not None and frame not in limit.callers:
        module = str(frame.f_globals.get("__name__"))
        is_delicate = module in _DELICATE or module.partition(".")[0] in _DELICATE
        if is_delicate or frame.f_code.co_name in _TIDYING or frame.f_code in collecting:
            return False
        frame = frame.f_back
    return frame is not None


def _interrupt(thread: int, signal: type[_Expired]) -> None:
    if not isinstance(sys.unraisablehook, _QuietHook):
        sys.unraisablehook = _QuietHook()
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(signal))


class _QuietHook:
    """Python drops an exception raised in a weak reference's callback, with a warning.

    Such a callback looks like any other function. The signal is sent again, so the warning would be noise.
    """

    def __init__(self) -> None:
        self.previous = sys.unraisablehook

    def __call__(self, unraisable: "sys.UnraisableHookArgs") -> None:
        if not issubclass(unraisable.exc_type, _Expired):
            self.previous(unraisable)
