"""Tells a flowgraph that was stopped from one whose stream ran out, which a block cannot see."""

import functools
import weakref
from typing import Any

from gnuradio import gr

from .lifecycle import Run

_stopped: weakref.WeakSet[Run] = weakref.WeakSet()
_plain_stop = gr.top_block.stop


def was_stopped(run: Run | None) -> bool:
    """Whether `top_block.stop` was called during `run`."""
    return run in _stopped


@functools.wraps(_plain_stop)
def _stop(top: Any) -> None:
    if run := vars(top).get("_majorcom_run"):
        _stopped.add(run)
    _plain_stop(top)


gr.top_block.stop = _stop
