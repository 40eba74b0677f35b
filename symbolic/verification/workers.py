"""Judging claims side by side, each in one of several processes."""

import io
import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import replace

import sympy as sp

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
        keys = {}
        for key, claim in claims.items():
            with suppress(pickle.PicklingError, AttributeError, TypeError):
                keys[pool.submit(_judge_packed, judge, _packed(claim))] = key
        for future in as_completed(keys):
            if future.exception() is None:
                yield keys[future], replace(pickle.loads(future.result()), claim=claims[keys[future]])
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _judge_packed(judge: Callable[[Claim], Verdict], claim: bytes) -> bytes:
    return _packed(judge(pickle.loads(claim)))


class _ExactPickler(pickle.Pickler):
    """SymPy builds an expression anew when it is unpickled, and so turns Eq(a, a) into True. This copies it."""

    def reducer_override(self, value: object) -> tuple[Callable[..., sp.Basic], tuple[object, ...]]:
        if not isinstance(value, sp.Basic) or not value.args or not value._args:
            return NotImplemented
        slots = {name for kind in type(value).__mro__ for name in getattr(kind, "__slots__", ())}
        names = sorted({*slots, "nargs"} - {*sp.Basic.__slots__, "__dict__", "__weakref__"})
        return _copied, (
            type(value),
            value._args,
            {name: getattr(value, name) for name in names if hasattr(value, name)},
        )


def _copied(kind: type[sp.Basic], args: tuple[sp.Basic, ...], state: dict[str, object]) -> sp.Basic:
    value = sp.Basic.__new__(kind, *args)
    for name, item in state.items():
        with suppress(AttributeError):  # a class may fix what its parent keeps in a slot
            setattr(value, name, item)
    return value


def _packed(value: object) -> bytes:
    file = io.BytesIO()
    _ExactPickler(file).dump(value)
    return file.getvalue()


def _serve_the_parent() -> None:
    """End at once on Ctrl-C, without a traceback, and when the parent ends in any other way."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    parent = multiprocessing.parent_process()

    def follow() -> None:
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=follow, name="parent", daemon=True).start()
