"""Judging claims side by side, each in one of several processes."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import replace

from symbolic.verification.claims import Claim
from symbolic.verification.verdicts import Verdict


def judge_apart(
    claims: Mapping[int, Claim], judge: Callable[[Claim], Verdict], workers: int
) -> Iterator[tuple[int, Verdict]]:
    """The verdicts by the keys of their claims, as they come.

    A claim is left out if it cannot be sent or its worker dies, and the caller then judges it itself.
    """
    context = multiprocessing.get_context("spawn")  # a fork would copy the locks of this process's threads
    pool = ProcessPoolExecutor(workers, mp_context=context, initializer=_serve_the_parent)
    try:
        keys = {pool.submit(judge, claim): key for key, claim in claims.items()}
        for future in as_completed(keys):
            if future.exception() is None:
                yield keys[future], replace(future.result(), claim=claims[keys[future]])
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _serve_the_parent() -> None:
    """End at once on Ctrl-C, without a traceback, and when the parent ends in any other way."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    parent = multiprocessing.parent_process()

    def follow() -> None:
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=follow, name="parent", daemon=True).start()
