"""A limit on the processor time of a block, for algebra whose cost cannot be known beforehand."""

import ctypes
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass
class Outcome:
    expired: bool = False


@contextmanager
def time_limit(seconds: float) -> Iterator[Outcome]:
    """Abandon the block once it has used `seconds`, and say so in the outcome.

    Processor time is counted, so a busy machine changes no result. It works in any thread and on any
    platform, and limits can be nested. A single long call into C is finished first.
    """

    class Expired(BaseException):
        """Not an Exception, so that no library's handler takes it."""

    outcome, finished, lock = Outcome(), threading.Event(), threading.Lock()
    thread, end = ctypes.c_ulong(threading.get_ident()), time.process_time() + seconds

    def watch() -> None:
        while not finished.wait(min(max(end - time.process_time(), 0.05), 60)):
            with lock:
                if time.process_time() >= end and not finished.is_set() and not _importing(thread.value):
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Expired))

    try:
        try:
            threading.Thread(target=watch, daemon=True).start()
            yield outcome
        finally:
            with lock:
                finished.set()
    except Expired:
        finished.set()
        outcome.expired = True


def _importing(thread: int) -> bool:
    """An import that is cut short would leave its package half made for the rest of the process."""
    frame = sys._current_frames().get(thread)
    while frame is not None and not frame.f_code.co_filename.startswith("<frozen importlib"):
        frame = frame.f_back
    return frame is not None
