"""The one cache of solved equations. A model's quantities, and a ledger's claims, meet the same ones."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from symbolic.model.variables import VARIABLES
from symbolic.reference.evaluation import Evaluator
from symbolic.reference.markov import Store

_MOST_BASES = 24
_MOST_SOLUTIONS = 5_000
"""For one basis. A store that has grown past this is dropped."""

_LOCK = threading.Lock()
_STORES: dict[frozenset[tuple[str, object]], Store] = {}
"""By the values of the parameters, with the most recently used last."""


@contextmanager
def cached_evaluator(
    at: Mapping[str, object], digits: int = 30, *, seconds: float, keep: bool = True
) -> Iterator[Evaluator]:
    """An evaluator that starts from what was solved before with these parameters, at any ages and times.

    The solutions are taken out of the cache while in use, so no two threads extend one. They go back only
    after a clean run, since an error or a time limit can stop one in the middle of a step.
    """
    times = [variable.name for variable in VARIABLES]
    basis = frozenset((name, value) for name, value in at.items() if name not in times)
    with _LOCK:
        was_known = basis in _STORES
        store = _STORES.pop(basis, {})
    yield Evaluator(at, digits, seconds=seconds, store=store)
    if (keep or was_known) and len(store) < _MOST_SOLUTIONS:
        with _LOCK:
            _STORES[basis] = store
            for oldest in list(_STORES)[:-_MOST_BASES]:
                del _STORES[oldest]
