"""Standard output and error, either of which may be closed, full, or gone with its terminal."""

import contextlib
import os
import sys
from typing import TextIO


def _abandon(stream: TextIO) -> None:
    """What is left in its buffer would fail again as Python exits, and change the exit status."""
    with contextlib.suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def tell(text: str, end: str = "\n") -> None:
    """Print on stderr, if anybody is there."""
    if sys.stderr is not None:
        try:
            print(text, end=end, file=sys.stderr, flush=True)
        except OSError:
            _abandon(sys.stderr)


def flush_output() -> None:
    """Raises the error of a stdout that takes nothing, but only once."""
    if sys.stdout is not None:
        try:
            sys.stdout.flush()
        except OSError:
            _abandon(sys.stdout)
            raise
