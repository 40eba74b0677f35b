"""A call's policies, in blocks, on all the cores that the process may use."""

import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from symbolic.errors import InputError

THREADS_VARIABLE = "THIELE_THREADS"


def thread_count() -> int:
    """What the user asks for, or else one in a worker that shares the cores with others, or else one for each."""
    if asked := os.environ.get(THREADS_VARIABLE, "").strip():
        if not (asked.isascii() and asked.isdigit() and int(asked) > 0):
            raise InputError(f"{THREADS_VARIABLE} is a number of threads, 1 or more; got {asked!r}")
        return int(asked)
    if _is_in_dask_task():
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(ValueError):  # Dask, joblib and batch systems set this for their worker processes
        return max(min(cores, int(os.environ.get("OMP_NUM_THREADS", ""))), 1)
    return cores


def _is_in_dask_task() -> bool:
    """In a worker of a cluster, or of the threaded scheduler."""
    with suppress(KeyError, AttributeError, ValueError):
        sys.modules["distributed"].get_worker()
        return True
    frame = sys._getframe() if "dask" in sys.modules else None
    while frame and frame.f_globals.get("__name__") != "dask.local":
        frame = frame.f_back
    return frame is not None


def in_blocks(work: Callable[[slice], None], count: int, block: int) -> None:
    """Call `work` for each block of policies. The blocks are the same for any number of threads.

    The threads last only for the call, so a forked process inherits none. The caller's own thread works too, and
    an interrupt there stops the others at the end of their blocks.
    """
    starts = iter(range(0, count, block))
    failures: list[BaseException] = []

    def serve() -> None:
        try:
            with np.errstate(all="ignore"):
                while not failures and (first := next(starts, None)) is not None:
                    work(slice(first, min(first + block, count)))
        except BaseException as failure:
            failures.append(failure)

    helpers = []
    with suppress(RuntimeError):  # the system has no more threads to give
        for _ in range(min(thread_count(), -(-count // block)) - 1):
            (helper := threading.Thread(target=serve, name="thiele-native", daemon=True)).start()
            helpers.append(helper)
    serve()
    for helper in helpers:
        helper.join()
    if failures:
        raise failures[0]
