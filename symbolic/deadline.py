"""A limit on the processor time of a block, for algebra whose cost cannot be known beforehand."""

import contextlib
import ctypes
import os
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

_TICK = 0.05


@dataclass
class Outcome:
    expired: bool = False


class _Limit(NamedTuple):
    end: float
    signal: type[BaseException]


class _Watch:
    """One thread looks after all limits. A thread started under a limit could be sent its parent's signal."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.limits: dict[int, list[_Limit]] = {}
        """Those of each thread, from the outermost in."""
        self.lock, self.started = threading.Lock(), False

    def add(self, limit: _Limit) -> list[_Limit]:
        """It gives the limits of the calling thread, with this one last."""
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
                if not any(self.limits.values()):
                    self.limits, self.started = {}, False
                    return
                for thread, limits in self.limits.items():
                    due = [each.signal for each in limits if each.end <= time.process_time()]
                    if due and _can_stop(thread):
                        ctypes.pythonapi.PyThreadState_SetAsyncExc(
                            ctypes.c_ulong(thread), ctypes.py_object(due[0])
                        )


_WATCH = _Watch()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_WATCH.reset)


@contextlib.contextmanager
def time_limit(seconds: float) -> Iterator[Outcome]:
    """Abandon the block once it has used `seconds`, and say so in the outcome.

    Processor time is counted, so a busy machine changes no result. It works in any thread and on any
    platform, and limits can be nested. A single long call into C is finished first.
    """

    class Expired(BaseException):
        """Not an Exception, so that no library's handler takes it."""

    outcome, limits = Outcome(), _WATCH.add(_Limit(time.process_time() + seconds, Expired))
    depth = len(limits) - 1
    try:
        try:
            yield outcome
        finally:
            with _WATCH.lock:
                del limits[depth:]
    except Expired:
        del limits[depth:]
        outcome.expired = True


def _can_stop(thread: int) -> bool:
    """Not while it enters or leaves a limit, nor in an import, which would leave its package half made."""
    frame = sys._current_frames().get(thread)
    if frame is None or frame.f_code.co_filename in (__file__, contextlib.__file__):
        return False
    while frame is not None and not frame.f_code.co_filename.startswith("<frozen importlib"):
        frame = frame.f_back
    return frame is None
