"""What the benchmarks share: timing, peak memory, optional peers and a table of results."""

import importlib
import itertools
import os
import platform
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

import symbolic
from symbolic.numeric.linking import loaded
from symbolic.numeric.native import shared, values

os.environ["THIELE_CACHE"] = ""  # so that no run profits from an earlier one


def timed(
    work: Callable[[], Any], repeats: int = 1, clock: Callable[[], float] = time.process_time
) -> tuple[float, Any]:
    """The least processor time in seconds over `repeats` runs, and the last result."""
    best, result = float("inf"), None
    for _ in range(repeats):
        start = clock()
        result = work()
        best = min(best, clock() - start)
    return best, result


def first_call(expr: Any, repeats: int = 5, backend: str = "auto", /, **arguments: Any) -> tuple[float, Any]:
    """Like `timed`, for a function fresh from `lambdify`, with all its set-up to do. Machine code is kept."""
    runs = []
    for _ in range(repeats):
        loaded.cache_clear()
        runs.append(timed(partial(symbolic.lambdify(expr, backend=backend), **arguments)))
    return min(runs, key=lambda run: run[0])


def forget_machine_code() -> None:
    values._kernel.cache_clear()
    shared._kernel.cache_clear()


def peak_megabytes(work: Callable[[], Any]) -> float:
    """The most memory that `work` holds at once, NumPy's arrays included. Tracing slows it, so time it apart."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def worst_error(values: Any, reference: Any) -> float:
    """The largest relative error."""
    return float(np.max(np.abs(np.asarray(values, dtype=float) / np.asarray(reference, dtype=float) - 1)))


def peer(name: str) -> ModuleType | None:
    """Another package to compare with, or None, with a note, if it is not installed."""
    try:
        return importlib.import_module(name)
    except ImportError:
        print(f"({name} is not installed, so it is left out)")
        return None


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    processor = next(
        (line.split(":")[1].strip() for line in lines if "model name" in line), platform.machine()
    )
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}, NumPy {np.__version__}"


def report(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, with floats to three digits."""

    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"
        return f"{value:,}" if isinstance(value, int) else str(value)

    print(f"\n{title} ({machine()})\n")
    for row in itertools.chain([header, ["---"] * len(header)], rows):
        print(f"| {' | '.join(map(cell, row))} |", flush=True)
