"""The line on which a running command shows its figures."""

import logging
import shutil
import sys
import time
from collections.abc import Callable

from majorcom.cli.support.streams import tell

_TERMINAL_SECONDS, _LOG_SECONDS = 0.25, 2.0
_CLEAR_LINE = "\r\x1b[K"


class StatusLine(logging.Filter):
    """A terminal gets one line that is rewritten, and a log a new one now and then."""

    def __init__(self) -> None:
        self._terminal = sys.stderr is not None and sys.stderr.isatty()
        self._period = _TERMINAL_SECONDS if self._terminal else _LOG_SECONDS
        self._due = time.monotonic() + self._period

    def update(self, text: Callable[[], str]) -> None:
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + self._period
        if self._terminal:
            line = _CLEAR_LINE + text()[: shutil.get_terminal_size().columns - 1]
            tell(line, end="")
        else:
            tell(text())

    def filter(self, record: object = None) -> bool:
        """Makes room for a warning."""
        tell(_CLEAR_LINE * self._terminal, end="")
        return True

    def __enter__(self) -> "StatusLine":
        for handler in logging.root.handlers:
            handler.addFilter(self)
        return self

    def __exit__(self, *_: object) -> None:
        for handler in logging.root.handlers:
            handler.removeFilter(self)
        self.filter()
