"""The signals that ask a command to end: Ctrl-C, a closed terminal, a shutdown."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGPWR", "SIGXCPU", "SIGUSR1", "SIGUSR2")
_ENDING = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
_PATIENCE_SECONDS = 2.0
"""A second Ctrl-C within this time must not cost a result; a later one ends the process."""


@contextlib.contextmanager
def handled_by(handler: Any) -> Iterator[None]:
    """A signal that is ignored, as under `nohup`, stays so. Only the main thread has signals."""
    before = {}
    if threading.current_thread() is threading.main_thread():
        for number in _ENDING:
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                before[number] = signal.signal(number, handler)
    try:
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old)


class StopRequest:
    """A handler that only takes note, so that no exception lands in the middle of a file."""

    def __init__(self) -> None:
        self._first: float | None = None

    @property
    def made(self) -> bool:
        return self._first is not None

    def __call__(self, number: int, _: object) -> None:
        if self._first is None:
            self._first = time.monotonic()
        elif number in _ENDING[:2] and time.monotonic() > self._first + _PATIENCE_SECONDS:
            os._exit(128 + signal.SIGINT)
