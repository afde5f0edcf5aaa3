"""Makes a file's repair packets, a block at a time, and keeps them on disk until they are due."""

import math
import tempfile
import weakref
from collections.abc import Callable, Iterator

from majorcom._config.atomic import naming
from majorcom._config.growing import write_all
from majorcom.transfer import raptor_code
from majorcom.transfer.repair_format import BlockLayout, RepairPacket

MAX_REPAIR = 10.0
_MOST_NEW = 4.0
"""Repeats get new repair packets up to this many for each piece, which bounds the spool."""


class RepairEncoder:
    """`share` repair packets for each piece, in each of `passes`. `read` takes offset and length.

    Attributes:
        count: of packets in a pass.
    """

    def __init__(
        self,
        name: bytes,
        layout: BlockLayout,
        share: float,
        passes: int,
        read: Callable[[int, int], bytes],
    ) -> None:
        self._name, self._layout = name, layout
        # Rounded, since 0.1 x 30 is a little more than 3.
        self.count = max(1, math.ceil(round(share * layout.pieces, 6)))
        self._total = self.count * min(passes, max(1, int(_MOST_NEW / share)))
        rows, step = math.ceil(self._total / layout.blocks), layout.step
        with naming(tempfile.gettempdir()):
            self._spool = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            weakref.finalize(self, self._spool.close)
            for block in range(layout.blocks):
                pieces = (layout.piece(block, row) for row in range(layout.rows))
                source = [read(*layout.span(piece)) for piece in pieces]
                for row, symbol in enumerate(raptor_code.repair_symbols(source, step, rows)):
                    self._spool.seek(layout.piece(block, row) * step)
                    write_all(self._spool, symbol)

    def packets(self, turn: int) -> Iterator[bytes]:
        """Those of the pass `turn`."""
        first, size, step = turn * self.count % self._total, self._layout.size, self._layout.step
        for number in range(first, first + self.count):
            self._spool.seek(number * step)
            yield RepairPacket(self._name, size, number, self._spool.read(step)).payload()
