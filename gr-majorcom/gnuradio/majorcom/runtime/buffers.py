"""NumPy views of the scheduler's buffers.

GNU Radio's own conversion defines a new class for each port on each call. That takes longer than
some of our stages, all of it under the GIL, and leaves garbage for the cycle collector.
"""

import mmap
from types import SimpleNamespace
from typing import Any

import numpy as np

from majorcom._kernels.arrays import Array

from .internals import buffer_address


def buffer_view(capsule: Any, kind: np.dtype, items: int) -> Array:
    """The `items` items of type `kind`, which may be a vector, at the address in a capsule."""
    interface = {
        "data": (buffer_address(capsule), False),
        "typestr": kind.base.str,
        "shape": (items, *kind.shape),
        "version": 3,
    }
    return np.asarray(SimpleNamespace(__array_interface__=interface))


def prefault(block: Any, views: list[Array]) -> None:
    """Read each page of a block's output buffers, from a view of any part of each.

    The system gives a page its memory at the first touch, which a radio has no time to wait for.
    A ring is mapped twice in a row, so that it can be read whole from any start.
    """
    for port, view in enumerate(views):
        # An upper limit would override the size that was asked for.
        items = block.min_output_buffer(port) * (block.max_output_buffer(port) < 0)
        pages = max(items, 0) * view.itemsize // mmap.PAGESIZE
        np.lib.stride_tricks.as_strided(view, (pages,), (mmap.PAGESIZE,), writeable=False).copy()
