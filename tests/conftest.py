import os
import sys

import pytest

# The matrices are small and the tests run side by side, so threads inside BLAS only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True, scope="session")
def _own_cache(tmp_path_factory):
    """Machine code that the tests make stays out of the user's cache."""
    os.environ["THIELE_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def thiele(tmp_path, monkeypatch, capsys):
    """Runs the command in the test's own folder, and gives its exit status, output and messages."""
    from symbolic.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["thiele", *arguments])
        with pytest.raises(SystemExit) as stopped:
            main()
        return (stopped.value.code, *capsys.readouterr())

    return run
