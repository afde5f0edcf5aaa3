"""Shares the work on an interval between two cores."""

import contextlib
import ctypes
import functools
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

_LEAST_VALUES = 1 << 19
_Result = TypeVar("_Result")


class _Helper:
    """A thread that runs beside its caller."""

    def __init__(self) -> None:
        self.pool = ThreadPoolExecutor(1, "majorcom_halves")
        self._thread = self.pool.submit(threading.get_native_id).result()
        self._core = ctypes.CDLL(None).sched_getcpu if sys.platform == "linux" else None

    def step_aside(self) -> None:
        """In a virtual machine, Linux wakes a thread on its waker's core though another is idle."""
        if self._core and (others := os.sched_getaffinity(0) - {self._core()}):
            with contextlib.suppress(OSError):
                os.sched_setaffinity(self._thread, others)


@functools.cache
def _helper(process: int) -> _Helper:
    """One per process, as a fork loses threads."""
    return _Helper()


def beside(work: Callable[..., _Result], *arguments: object) -> Future[_Result]:
    """Start a call on another core."""
    helper = _helper(os.getpid())
    helper.step_aside()
    return helper.pool.submit(work, *arguments)


def in_halves(work: Callable[[int, int], None], count: int, values: int) -> None:
    """Call `work(first, end)` to cover `count` items, which hold `values` numbers in all.

    The cut depends on the sizes alone, so the result is the same on any machine.
    """
    if values < _LEAST_VALUES:
        return work(0, count)
    other = beside(work, count // 2, count)
    work(0, count // 2)
    # The helper may be busy, or be this very thread.
    if other.cancel():
        work(count // 2, count)
    else:
        other.result()
