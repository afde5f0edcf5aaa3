"""Collects what a radar logs during a trial, which would otherwise be printed for every one."""

import contextlib
import logging
import threading
from collections.abc import Iterator

_MOST = 20
"""Of one trial."""


class _Collector(logging.Handler):
    """Stands in for the root's handlers while any thread collects; Dask may run several."""

    def __init__(self) -> None:
        super().__init__()
        self.lists: dict[int | None, list[str]] = {}
        self.propagated = True

    def emit(self, record: logging.LogRecord) -> None:
        remarks = self.lists.get(record.thread)
        if remarks is None or record.levelno < logging.WARNING:
            if self.propagated:
                logging.getLogger().handle(record)
        elif len(remarks) < _MOST:
            remarks.append(record.getMessage())


_COLLECTOR, _LOCK = _Collector(), threading.Lock()


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """A list that takes the library's warnings from this thread, in place of the log."""
    logger, thread = logging.getLogger("majorcom"), threading.get_ident()
    with _LOCK:
        if not _COLLECTOR.lists:
            _COLLECTOR.propagated, logger.propagate = logger.propagate, False
            logger.addHandler(_COLLECTOR)
        _COLLECTOR.lists[thread] = []
    try:
        yield _COLLECTOR.lists[thread]
    finally:
        with _LOCK:
            del _COLLECTOR.lists[thread]
            if not _COLLECTOR.lists:
                logger.removeHandler(_COLLECTOR)
                logger.propagate = _COLLECTOR.propagated
