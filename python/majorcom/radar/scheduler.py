"""Runs the searches of intervals: at once in the caller's thread, or on a pool of threads.

The searches spend their time in kernels and in NumPy, which release the interpreter's lock.
Threads need no guard in the main module and no second interpreter, so they work wherever Python
does.
"""

import contextlib
import functools
import os
import sys
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Generic, TypeVar

from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")
_LIVE_NICENESS = 5


def _give_way() -> None:
    # Only Linux gives each thread a priority of its own.
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.nice(_LIVE_NICENESS)


_controller = functools.cache(ThreadpoolController)


def one_blas_thread() -> Any:
    """A context. The matrices are small, and idle BLAS threads would spin on the other cores."""
    return _controller().limit(limits=1, user_api="blas")


class Scheduler(Generic[Result]):
    """Gives the reports in the order of their searches.

    Args:
        workers: the searches that run at once; with 0 each is done when it is submitted.
        queued: the most that may be running or waiting, if that is more.
        yields: the workers give way to other threads, such as those that serve a radio.
    """

    def __init__(self, workers: int = 0, queued: int = 0, yields: bool = False) -> None:
        start = _give_way if yields else None
        self._pool = ThreadPoolExecutor(workers, "majorcom_radar", start) if workers else None
        self._most, self._workers = max(workers, queued, 1), workers
        self._running: deque[Future[Result]] = deque()

    @property
    def threaded(self) -> bool:
        return self._pool is not None

    @property
    def full(self) -> bool:
        """Whether `submit` would have to wait."""
        return len(self._running) >= self._most

    def submit(self, search: Callable[[], Result]) -> list[Result]:
        """Start a search; returns the reports that this had to wait for."""
        done = [self._running.popleft().result()] if self.full else []
        # A search starts only when the one that is `workers` earlier has ended.
        earlier = self._running[-self._workers] if len(self._running) >= self._workers > 0 else None

        def in_turn() -> Result:
            if earlier:
                earlier.exception()
            return search()

        if self._pool:
            try:
                self._running.append(self._pool.submit(in_turn))
                return done
            except RuntimeError:  # The interpreter is ending, or may start no thread.
                self._pool = None
        return [*done, *self.finish(), search()]

    def later(self, job: Callable[[], Result]) -> Callable[[], Result]:
        """Start a job; returns what waits for its result, in any thread."""
        done = self.submit(job)
        return self._running[-1].result if self._pool else lambda: done[-1]

    def ready(self) -> list[Result]:
        """The reports that need no waiting."""
        reports = []
        while self._running and self._running[0].done():
            reports.append(self._running.popleft().result())
        return reports

    def finish(self) -> list[Result]:
        """All that are still owed."""
        return [self._running.popleft().result() for _ in range(len(self._running))]
