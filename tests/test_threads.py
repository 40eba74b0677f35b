"""The verbs give the same results from eight threads as from one, and leave mpmath's precision alone."""

import random
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import mpmath
import pytest

from symbolic import derive, evaluate, lambdify, loads, parse, validate, verify
from symbolic.deadline import time_limit
from symbolic.precision import working_precision
from symbolic.reference.solutions import cached_evaluator

MODEL = loads(
    """
    force_of_interest = 0.04
    parameters = { a = 0.3, b = 2e-5 }
    transitions = { "h -> s" = "a", "h -> d" = "gompertz(b, 1.1)", "s -> d" = "0.5" }
    """
)
COMPILED = lambdify(parse("stay(h)", MODEL))


def parsed(k):
    return parse(f"max(sqrt({k + 2}), log({k + 4}), erf({k}/7))*floor(exp({k + 30})) + stay(h)", MODEL)


def evaluated(k):
    return evaluate(parse("annuity(h, s)", MODEL), {"x": 40 + k, "n": 2}, digits=16 + 3 * k)


def derived(k):
    return derive(parse(f"annuity(s, s, n={k + 1}) + stay(h, t={k + 1})", MODEL)).result


def verified(k):
    verdict = verify(parse(f"stay(s) = exp(-t/2)*(1 + {k % 2}*t/1e{k + 8})", MODEL), correct=False)
    return verdict.verdict, verdict.counterexample


def validated(k):
    quantity = parse("stay(h)", MODEL)

    def function(**point):
        return COMPILED(**point) * (1 + k % 2 * 1e-6)

    result = validate(quantity, function, points=[{"x": 40 + k, "t": 3, "a": 0.1 * (k % 3)}])
    return result.passed, result.points, result.closed_form.passed, f"{result.worst_error:.6e}"


@pytest.fixture
def quick_switching():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    yield
    sys.setswitchinterval(interval)


def test_eight_threads_agree_with_one(quick_switching):
    jobs = [partial(verb, k) for verb in (parsed, evaluated, derived, verified, validated) for k in range(8)]
    random.Random(0).shuffle(jobs)
    seen = set()
    with mpmath.workdps(23), ThreadPoolExecutor(8) as pool:
        futures = [pool.submit(job) for job in jobs]
        while not all(future.done() for future in futures):
            seen.add(mpmath.mp.dps)
            threading.Event().wait(0.001)
        assert seen | {mpmath.mp.dps} == {23}
    assert [future.result() for future in futures] == [job() for job in jobs]
    assert {validated(k)[0] for k in (0, 1)} == {True, False}


def test_a_precision_is_shared_outside_a_block_and_private_inside():
    with mpmath.workdps(40), ThreadPoolExecutor(1) as pool:
        with working_precision(100):
            mpmath.mp.dps = 200
            assert pool.submit(lambda: len(str(mpmath.mpf(1) / 3))).result() == 42
            assert len(str(mpmath.mpf(1) / 3)) == 202
            assert mpmath.mp.clone().dps == 200
        assert mpmath.mp.dps == 40


def test_a_limit_leaves_no_half_made_solution_in_the_cache():
    quantity, point = parse("annuity(h, h, frequency=12)", MODEL), {"x": 30, "n": 40, "a": 0.0123}
    with time_limit(0.001) as limit, cached_evaluator(point, seconds=60) as value_of:
        while True:
            value_of(quantity)
    assert limit.expired
    with cached_evaluator(point, seconds=60) as value_of:
        assert value_of(quantity) == evaluate(quantity, point)
