import gc
import sys
import threading
import time
import weakref
from contextlib import contextmanager
from importlib import import_module

import mpmath

from symbolic import thread_clocks
from symbolic.deadline import clock, time_limit


def endless():
    while True:
        sum(range(100))


def test_each_limit_ends_its_own_block():
    with time_limit(0.3) as outer:
        with time_limit(0.01) as first:
            endless()
        with time_limit(600) as second:
            endless()
    assert (outer.expired, first.expired, second.expired) == (True, True, False)


def test_a_limit_expires_among_many_inner_ones_without_a_thread_for_each():
    with time_limit(0.1) as outer:
        threads = set(threading.enumerate())
        while True:
            with time_limit(600):
                assert set(threading.enumerate()) <= threads
                sum(range(1000))
    assert outer.expired


def test_a_limit_works_in_another_thread():
    outcomes = []

    def work():
        with time_limit(0.01) as outcome:
            endless()
        outcomes.append(outcome.expired)

    thread = threading.Thread(target=work)
    thread.start()
    thread.join()
    assert outcomes == [True]


def work_for(seconds):
    end = clock() + seconds
    while clock() < end:
        pass


def test_the_work_of_other_threads_is_not_counted():
    other = threading.Thread(target=work_for, args=(0.4,))
    with time_limit(0.1) as outcome:
        other.start()
        while other.is_alive():
            time.sleep(0.02)
    assert not outcome.expired


def test_a_system_without_a_clock_for_each_thread_counts_the_process(monkeypatch):
    monkeypatch.setattr(thread_clocks, "_system_clock", lambda: lambda: -5.0)
    assert thread_clocks.own_clock() is time.process_time


def test_a_garbage_collector_callback_is_left_to_finish():
    finished = []

    def callback(phase, _):
        if not finished:
            work_for(0.2)
            finished.append(phase)

    gc.callbacks.append(callback)
    try:
        with time_limit(0.01) as outcome:
            gc.collect(0)
            endless()
    finally:
        gc.callbacks.remove(callback)
    assert outcome.expired
    assert finished == ["start"]


def test_a_signal_lost_in_a_weak_reference_is_sent_again_without_a_warning(monkeypatch):
    warned = []
    monkeypatch.setattr(sys, "unraisablehook", warned.append)
    with time_limit(0.01) as outcome:
        held = set()
        reference = weakref.ref(held, lambda _: endless())
        del held
        endless()
    assert outcome.expired
    assert (reference(), warned) == (None, [])


def test_a_lock_is_not_left_held():
    lock = threading.Lock()

    @contextmanager
    def slowly_locked():
        lock.acquire()
        work_for(0.15)
        try:
            yield
        finally:
            work_for(0.15)
            lock.release()

    with time_limit(0.01) as outcome, slowly_locked():
        endless()
    assert outcome.expired
    assert not lock.locked()


def test_a_stopped_block_leaves_the_precision_alone():
    before = mpmath.mp.prec
    with time_limit(0.01):
        mpmath.mp.prec += 100
        endless()
    assert mpmath.mp.prec == before


def test_a_limit_set_during_an_import_expires(tmp_path, monkeypatch):
    source = "from symbolic.deadline import time_limit\n"
    source += "with time_limit(0.01) as outcome:\n    while True: sum(range(9))\n"
    (tmp_path / "limited_module.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    assert import_module("limited_module").outcome.expired
