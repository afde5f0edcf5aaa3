"""The receiver's side of repair: sorts repair packets out, and gives each file its decoder."""

import logging
from pathlib import Path

from majorcom.errors import MissingDependencyError
from majorcom.link.format.packets import PacketType, may_be
from majorcom.transfer import raptor_code
from majorcom.transfer.pieces import Pieces
from majorcom.transfer.repair_decoder import RepairDecoder
from majorcom.transfer.repair_format import VERSION, RepairPacket, read_repair

_MAX_STEPS = 4
"""Transmissions of one file with different packet sizes, whose repair packets cannot be mixed."""

_log = logging.getLogger(__name__)


class Repairs:
    """Spools lie in `folder`, or with None among the system's temporary files."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._decoders: dict[Pieces, dict[int, RepairDecoder]] = {}
        self._warned = False

    def read(self, payload: bytes) -> RepairPacket | None:
        """If it is one. Its check finds it out even where a link has dropped its type."""
        return read_repair(payload) if may_be(payload, PacketType.REPAIR) else None

    def can_use(self, packet: RepairPacket) -> bool:
        """Says once why not."""
        fault = f"repair packets of version {packet.version} need a later gr-majorcom"
        if packet.version == VERSION:
            try:
                return bool(raptor_code.library())
            except MissingDependencyError as error:
                fault = str(error)
        if not self._warned:
            self._warned = True
            _log.warning("%s; going on without them", fault)
        return False

    def add(self, file: Pieces, packet: RepairPacket) -> bool:
        """Returns, like `Pieces.add`, whether the file's hash is due to be checked."""
        if not file.size:
            return file.add(0, b"")
        decoders, step = self._decoders.setdefault(file, {}), len(packet.symbol)
        if step not in decoders:
            if len(decoders) == _MAX_STEPS:
                decoders.pop(min(decoders, key=lambda key: decoders[key].packets)).close()
            decoders[step] = RepairDecoder(file, step, self._folder)
        file.step = file.step or step
        file.packets += decoders[step].add(packet.number, packet.symbol)
        return self._recover(file, decoders[step])

    def note(self, file: Pieces, start: int, end: int) -> bool:
        """The file has got these bytes. Returns as `add` does."""
        due = False
        for decoder in self._decoders.get(file, {}).values():
            decoder.note(start, end)
            due |= self._recover(file, decoder)
        return due

    def _recover(self, file: Pieces, decoder: RepairDecoder) -> bool:
        due = False
        for offset, data in decoder.recover():
            due |= file.add(offset, data)
            for other in self._decoders[file].values():
                if other is not decoder:
                    other.note(offset, offset + len(data))
        return due

    def needed(self, file: Pieces) -> int | None:
        """The fewest further packets that could complete it; None if it has no repair packets."""
        return min((d.needed for d in self._decoders.get(file, {}).values()), default=None)

    def release(self, file: Pieces) -> None:
        for decoder in self._decoders.pop(file, {}).values():
            decoder.close()
