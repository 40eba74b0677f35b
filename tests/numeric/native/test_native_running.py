"""Choosing the native back end, its threads, its pickles and its cache."""

import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest

import symbolic
from symbolic.numeric.export import pricing_source
from symbolic.numeric.native import cache, compiler, elementary, stepping, threads, values
from symbolic.numeric.native.assembly import Array, Assembly
from symbolic.numeric.native.lanes import PARAMETERS

TEXT = """
interest_rate = 0.04
parameters.loading = 1
[transitions]
"healthy -> sick" = "0.002*1.04^age"
"sick -> healthy" = 0.3
"healthy -> dead" = "loading*makeham(0.00022, 2.7e-6, 1.124)"
"""
ANNUITY = symbolic.annuity(symbolic.loads(TEXT), "healthy", "sick")
posix_only = pytest.mark.skipif(os.name != "posix", reason="it is about permission bits")


def portfolio(count):
    draw = np.random.default_rng(0)
    return {
        "x": draw.uniform(20, 60, count),
        "n": draw.uniform(1, 30, count),
        "loading": draw.uniform(1, 2, count),
    }


def test_only_large_calls_run_natively_unasked(handed_over):
    function, policies = symbolic.lambdify(ANNUITY), portfolio(25_000)
    few = function(**{name: column[:50] for name, column in policies.items()})
    assert not handed_over
    assert function(**policies)[:50] == pytest.approx(few, rel=1e-11)
    assert [len(run) for run in handed_over] == [25_000]
    assert symbolic.lambdify(ANNUITY, backend="numpy").backends == ("numpy",)
    assert function.backends == ("numpy", "native")


def test_a_value_depends_on_neither_threads_nor_neighbours(monkeypatch):
    function, policies = symbolic.lambdify(ANNUITY, backend="native"), portfolio(20_001)
    monkeypatch.setenv("THIELE_THREADS", "1")
    alone = function(**policies)
    monkeypatch.setenv("THIELE_THREADS", "3")

    def strided(step):
        return function(**{name: column[::-step] for name, column in policies.items()})

    with ThreadPoolExecutor(8) as pool:
        for step, together in enumerate(pool.map(strided, range(1, 9)), 1):
            assert np.array_equal(together, alone[::-step])
    assert function(**{name: column[7] for name, column in policies.items()}) == alone[7]


def test_the_number_of_threads_can_be_limited(monkeypatch):
    import dask

    monkeypatch.delenv("THIELE_THREADS", raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(6), raising=False)
    assert threads.thread_count() == 6
    assert dask.delayed(threads.thread_count)().compute(scheduler="threads") == 1
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    assert threads.thread_count() == 2
    monkeypatch.setenv("THIELE_THREADS", "9")
    assert threads.thread_count() == 9
    monkeypatch.setenv("THIELE_THREADS", "0")
    with pytest.raises(symbolic.InputError, match="THIELE_THREADS is a number of threads"):
        threads.thread_count()


def test_a_failure_in_any_thread_reaches_the_caller(monkeypatch):
    monkeypatch.setenv("THIELE_THREADS", "4")
    with pytest.raises(ZeroDivisionError):
        threads.in_blocks(lambda part: 1 / (part.start - 50), 100, 10)


def test_a_pickle_needs_neither_the_extra_nor_sympy(tmp_path):
    function = symbolic.lambdify(ANNUITY, backend="native")
    (tmp_path / "f.pickle").write_bytes(pickle.dumps(function))
    program = """if True:
        import pickle, sys
        sys.modules["sympy"] = None
        sys.modules.update(dict.fromkeys(sys.argv[2:]))
        function = pickle.load(open(sys.argv[1], "rb"))
        print(*function.backends, function(x=40, n=10))
    """
    for missing, backend in ([], "native"), (["llvmlite"], "numpy"):
        command = [sys.executable, "-c", program, tmp_path / "f.pickle", *missing]
        ran, value = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
        assert (ran, float(value)) == (backend, pytest.approx(function(x=40, n=10), rel=1e-11))


def test_asking_for_a_back_end_that_is_not_there(monkeypatch):
    with pytest.raises(symbolic.InputError, match=r"not 'nativ'.*native"):
        symbolic.lambdify(ANNUITY, backend="nativ")
    monkeypatch.setattr(compiler, "is_installed", lambda: False)
    with pytest.raises(symbolic.InputError, match=r'pip install "\.\[native\]"'):
        symbolic.lambdify(ANNUITY, backend="native")


def test_no_name_reaches_the_assembly_and_no_native_code_a_pricing_file(monkeypatch):
    written = []
    monkeypatch.setattr(
        values, "assembled", lambda *given: written.append(stepping.assembled(*given)) or written[0]
    )
    values._kernel.cache_clear()
    symbolic.lambdify(ANNUITY, backend="native")(x=40, n=10)
    assert "fmuladd" in written[0].text()
    assert not any(name in written[0].text() for name in ("healthy", "sick", "loading"))
    assert "native" not in pricing_source({"value": ANNUITY}).lower()


@pytest.mark.parametrize(("backend", "passes"), [("auto", False), ("native", False), ("numpy", True)])
def test_validate_finds_a_fault_of_native_code(backend, passes, monkeypatch):
    stepped = values.NativeValue.stepped
    monkeypatch.setattr(values.NativeValue, "stepped", lambda *given: stepped(*given) * (1 + 1e-9))
    report = symbolic.validate(ANNUITY, points=[{"x": 40, "n": 3}], closed_form=False, backend=backend)
    assert report.passed == passes
    assert ("native code" in str(report)) != passes


def test_the_command_takes_a_back_end(thiele, tmp_path, handed_over):
    (tmp_path / "m.toml").write_text(TEXT)
    (tmp_path / "book.csv").write_text("x,n,loading\n40,10,1\n50,5,1.5\n")
    command = ("value", "m.toml", "annuity(healthy, sick)")
    status, printed, _ = thiele(*command, "x=40", "n=10", "--backend", "numpy")
    assert (status, handed_over) == (0, [])
    assert thiele(*command, "--policies", "book.csv", "-o", "out.csv", "--backend", "native")[0] == 0
    assert [run.tolist() for run in handed_over] == [[False, False]]
    written = (tmp_path / "out.csv").read_text().splitlines()[1].split(",")[-1]
    assert float(written) == pytest.approx(float(printed), rel=1e-11)
    assert "did you mean 'native'" in thiele(*command, "x=40", "n=10", "--backend", "nativ")[2]


def applied(function, numbers):
    def write(lanes):
        code = Assembly(lanes, PARAMETERS)
        with code.counting(0, len(numbers) // lanes) as k:
            Array(code, "%results")[k] = function(code, Array(code, code.pointer("%columns", 0))[k])
        return code

    compiler.Kernel(write)([numbers], [], results := np.empty(len(numbers)))
    return results


SMALL = np.geomspace(1e-300, 0.9, 64)


@pytest.mark.parametrize(
    ("function", "exact", "numbers"),
    [
        (elementary.exp, mpmath.exp, np.linspace(-700, 700, 256)),
        (lambda code, z: elementary.exp(code, z, 1.0), mpmath.expm1, np.append(SMALL, -20 * SMALL)),
        (elementary.log, mpmath.log, np.concatenate([SMALL, 1 / SMALL, np.linspace(0.7, 1.5, 128)])),
        (elementary.log1p, mpmath.log1p, np.append(SMALL, -SMALL)),
        (lambda code, z: elementary.sine_and_cosine(code, z)[0], mpmath.sin, np.linspace(-900, 901, 256)),
        (lambda code, z: elementary.sine_and_cosine(code, z)[1], mpmath.cos, np.linspace(-900, 901, 256)),
    ],
)
def test_elementary_functions_match_mpmath(function, exact, numbers):
    np.testing.assert_allclose(applied(function, numbers), [float(exact(z)) for z in numbers], rtol=1e-15)


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """Gives how often LLVM has compiled, after one more use of a function in a cache of the test's own."""
    monkeypatch.setenv("THIELE_CACHE", str(tmp_path / "cache"))
    texts, object_code = [], compiler._object_code
    monkeypatch.setattr(compiler, "_object_code", lambda text: texts.append(text) or object_code(text))

    def use(factor=1.5):
        assert applied(lambda _, number: number * factor, np.ones(16)).tolist() == [factor] * 16
        return len(texts)

    return use


def test_the_cache_is_read_unless_it_is_damaged_or_for_another_processor(compilations, tmp_path, monkeypatch):
    assert (compilations(), compilations()) == (1, 1)
    (path,) = (tmp_path / "cache" / "native").iterdir()
    for count, damaged in enumerate([b"", path.read_bytes()[:-9], path.read_bytes()[:-1] + b"?"], 2):
        path.write_bytes(damaged)
        assert (compilations(), compilations()) == (count, count)
    triple, _, features = compiler._processor()
    monkeypatch.setattr(compiler, "_processor", lambda: (triple, "generic", features))
    assert compilations() == 5


@posix_only
def test_a_cache_that_is_not_private_is_not_read(compilations, tmp_path, monkeypatch):
    compilations()
    (path,) = (folder := tmp_path / "cache" / "native").iterdir()
    assert (folder.stat().st_mode & 0o777, path.stat().st_mode & 0o777) == (0o700, 0o600)
    path.chmod(0o666)
    assert compilations() == 2
    folder.chmod(0o777)
    assert compilations() == 3
    folder.chmod(0o700)
    assert compilations() == 3
    monkeypatch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
    assert compilations() == 4


def test_a_cache_that_is_unusable_or_turned_off_breaks_nothing(compilations, tmp_path, monkeypatch):
    (tmp_path / "cache").write_text("a file in its place")
    assert (compilations(), compilations()) == (1, 2)
    monkeypatch.setenv("THIELE_CACHE", "")
    assert (compilations(), compilations()) == (3, 4)


def test_the_cache_is_bounded(compilations, tmp_path, monkeypatch):
    compilations()
    (first,) = (folder := tmp_path / "cache" / "native").iterdir()
    os.utime(first, (0, 0))
    monkeypatch.setattr(cache, "_MOST_BYTES", int(2.5 * first.stat().st_size))
    for factor in (3.0, 5.0, 7.0):
        compilations(factor)
    assert len(list(folder.iterdir())) == 2
    assert not first.exists()
