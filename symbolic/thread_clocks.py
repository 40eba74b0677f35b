"""Reading one thread's processor time from another thread, which each system does in its own way."""

import ctypes
import sys
import threading
import time
from collections.abc import Callable

Clock = Callable[[], float]

_AGREEMENT = 0.1
"""Seconds within which a system's clock must agree with Python's own. Windows counts in steps of 1/64."""


def own_clock() -> Clock:
    """The calling thread's processor time, in a form that any thread can read while this one lives.

    Where the system has no such clock, it is the whole process's, and limits end early rather than never.
    """
    try:
        clock = _system_clock()
        if abs(clock() - time.thread_time()) < _AGREEMENT:
            return clock
    except (AttributeError, OSError):
        pass
    return time.process_time  # noqa: TID251


if sys.platform == "win32":

    def _system_clock() -> Clock:
        kernel, thread = ctypes.WinDLL("kernel32"), threading.get_native_id()
        kernel.OpenThread.restype = ctypes.c_void_p
        query_limited_information = 0x0800

        def clock() -> float:
            handle = ctypes.c_void_p(kernel.OpenThread(query_limited_information, False, thread))
            created, ended, system, user = (ctypes.c_uint64() for _ in range(4))
            is_read = kernel.GetThreadTimes(handle, *map(ctypes.byref, (created, ended, system, user)))
            kernel.CloseHandle(handle)
            if not is_read:
                raise OSError("GetThreadTimes failed")
            return (system.value + user.value) / 1e7  # in units of 100 ns

        return clock

elif sys.platform == "darwin":

    def _system_clock() -> Clock:
        system = ctypes.CDLL(None)
        system.pthread_mach_thread_np.restype = ctypes.c_uint
        port = ctypes.c_uint(system.pthread_mach_thread_np(ctypes.c_void_p(threading.get_ident())))
        thread_basic_info = 3

        def clock() -> float:
            # Ten integers, which begin with the seconds and microseconds of user time and of system time.
            info, count = (ctypes.c_int * 10)(), ctypes.c_uint(10)
            if system.thread_info(port, thread_basic_info, info, ctypes.byref(count)):
                raise OSError("thread_info failed")
            return info[0] + info[2] + (info[1] + info[3]) / 1e6

        return clock

else:

    def _system_clock() -> Clock:
        clock_id = time.pthread_getcpuclockid(threading.get_ident())
        return lambda: time.clock_gettime(clock_id)
