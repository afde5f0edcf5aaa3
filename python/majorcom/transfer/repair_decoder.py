"""Rebuilds a file's missing pieces from its repair packets, which wait on disk."""

import tempfile
import weakref
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from majorcom.transfer import raptor_code
from majorcom.transfer.pieces import Pieces
from majorcom.transfer.repair_format import MAX_REPAIR_ROWS, BlockLayout
from majorcom.transfer.spool import IN_MEMORY_BYTES

_ROW_BYTES = 2


@dataclass
class _Block:
    """`source` and `repair` have a bit for each row held; `records` are places in the spool."""

    source: int
    repair: int = 0
    records: array = field(default_factory=lambda: array("I"))

    @property
    def symbols(self) -> int:
        return self.source.bit_count() + len(self.records)


class RepairDecoder:
    """For the candidate `file`, cut into pieces of `step`. Its spool lies in `folder`."""

    def __init__(self, file: Pieces, step: int, folder: Path | None) -> None:
        self._file, self.layout = file, BlockLayout(file.size, step)
        self._blocks: dict[int, _Block] = {}
        place = str(folder) if folder else None
        self._spool = tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES, dir=place)  # noqa: SIM115
        self.close = weakref.finalize(self, self._spool.close)
        self.packets = 0
        """Repair packets kept."""
        self._unused: set[int] = set()
        """Blocks with symbols that no try at decoding has seen."""
        for start, end in zip(file.edges[::2], file.edges[1::2], strict=True):
            self.note(start, end)

    @property
    def needed(self) -> int:
        """The fewest further packets that could complete the file."""
        rows, blocks = self.layout.rows, self._blocks.values()
        short = sum(max(rows - b.symbols, b.source.bit_count() < rows) for b in blocks)
        padding = self.layout.blocks * rows - self.layout.pieces
        padding -= sum(self._is_padded(number) for number in self._blocks)
        return short + rows * (self.layout.blocks - len(blocks)) - padding

    def _is_padded(self, block: int) -> bool:
        return self.layout.piece(block, self.layout.rows - 1) >= self.layout.pieces

    def _block(self, number: int) -> _Block:
        if number not in self._blocks:
            self._blocks[number] = _Block(self._is_padded(number) << self.layout.rows - 1)
        return self._blocks[number]

    def note(self, start: int, end: int) -> None:
        """The file has got these bytes."""
        layout = self.layout
        for piece in range(start // layout.step, -(-end // layout.step)):
            number, row = layout.place(piece)
            block = self._block(number)
            if not block.source >> row & 1 and self._file.holds(*layout.span(piece)):
                block.source |= 1 << row
                self._unused.add(number)

    def add(self, index: int, symbol: bytes) -> bool:
        """Take a repair symbol; returns whether it is new and may be of use."""
        number, row = self.layout.place(index)
        if row >= MAX_REPAIR_ROWS:
            return False
        block = self._block(number)
        if block.repair >> row & 1 or block.source.bit_count() == self.layout.rows:
            return False
        self._spool.seek(self.packets * (_ROW_BYTES + self.layout.step))
        self._spool.write(row.to_bytes(_ROW_BYTES) + symbol)
        block.repair |= 1 << row
        block.records.append(self.packets)
        self.packets += 1
        self._unused.add(number)
        return True

    def recover(self) -> Iterator[tuple[int, bytes]]:
        """The offset and data of each missing piece that the symbols now give."""
        layout = self.layout
        while self._unused:
            block = self._blocks[number := self._unused.pop()]
            if not block.source.bit_count() < layout.rows <= block.symbols:
                continue
            if source := raptor_code.source_symbols(self._known(number), layout.step, layout.rows):
                held, self._blocks[number] = block.source, _Block((1 << layout.rows) - 1)
                for row in (row for row in range(layout.rows) if not held >> row & 1):
                    offset, length = layout.span(layout.piece(number, row))
                    yield offset, source[row][:length]

    def _known(self, number: int) -> Iterator[tuple[int, bytes]]:
        layout, block = self.layout, self._blocks[number]
        for row in range(layout.rows):
            if block.source >> row & 1:
                offset, length = layout.span(layout.piece(number, row))
                yield row, self._file.spool.read(offset, length) if length else b""
        for record in block.records:
            self._spool.seek(record * (_ROW_BYTES + layout.step))
            row = int.from_bytes(self._spool.read(_ROW_BYTES))
            yield layout.rows + row, self._spool.read(layout.step)
