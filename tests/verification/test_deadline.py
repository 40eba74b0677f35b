import threading

from symbolic.deadline import time_limit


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
