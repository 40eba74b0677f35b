"""Time and peak memory of valuing a policy file of one million rows, and of ten million.

    python benchmarks/policy_file.py [ROWS ...]

Each run is a process of its own, so that its peak resident memory is its own too. The baseline reads the
whole of the smallest file with pandas, calls the same function once and writes the result.
"""

import json
import resource
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from harness import report, timed

BLOCK = 100_000


def write_policies(path, rows):
    import pyarrow as pa
    from pyarrow import csv, parquet

    random, writer = np.random.default_rng(1), None
    for start in range(0, rows, BLOCK):
        size = min(BLOCK, rows - start)
        columns = {
            "policy": [f"{number:010d}" for number in range(start, start + size)],
            "x": random.integers(20, 60, size),
            "n": random.integers(5, 41, size),
            "sum_insured": random.integers(10, 500, size) * 1000,
        }
        block = pa.table(columns)
        writer = writer or (csv.CSVWriter if path.suffix == ".csv" else parquet.ParquetWriter)(
            path, block.schema
        )
        writer.write_table(block)
    writer.close()


def measure(method, source):
    """Runs in the child process."""
    from derivations.unisex_tables import endowment_premium
    from symbolic import value_policies

    target = source.with_stem("valued")

    def whole():
        import pandas as pd

        frame = pd.read_csv(source, dtype={"policy": str})
        frame["value"] = endowment_premium(x=frame.x, n=frame.n, sum_insured=frame.sum_insured)
        frame.to_csv(target, index=False)

    seconds, _ = timed(
        whole if method == "pandas" else lambda: value_policies(endowment_premium, source, target)
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps([seconds, peak / 1e6]))


def child(*arguments):
    """Files are made in a child too, since a child starts from the peak memory of its parent."""
    return subprocess.run(
        [sys.executable, __file__, *map(str, arguments)], check=True, stdout=subprocess.PIPE
    ).stdout


def results(sizes):
    for suffix, methods in ((".csv", ["value_policies", "pandas"]), (".parquet", ["value_policies"])):
        for rows in sizes:
            with tempfile.TemporaryDirectory() as folder:
                child("write", source := Path(folder, "policies").with_suffix(suffix), rows)
                with_pandas = rows == min(sizes) and find_spec("pandas")
                for method in (method for method in methods if method != "pandas" or with_pandas):
                    seconds, peak = json.loads(child(method, source))
                    yield suffix[1:], method, rows, seconds, seconds / rows * 1e6, peak


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", path, rows]:
            write_policies(Path(path), int(rows))
        case [("value_policies" | "pandas") as method, path]:
            measure(method, Path(path))
        case sizes:
            header = ("file", "method", "rows", "seconds", "µs per row", "peak MB")
            report("Annual endowment premiums", header, results(list(map(int, sizes)) or [10**6, 10**7]))
