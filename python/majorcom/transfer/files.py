"""File transfer with no way back.

Every packet names its file, the file's size and its own offset, so any packet is of use alone and
a repeat fills the holes that an earlier pass left. Repair packets fill any holes in one pass.
"""

import contextlib
import logging
import math
import os
import shutil
import struct
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

from majorcom._config import fields
from majorcom._config.atomic import PendingFile, naming
from majorcom._config.growing import refuse_growing
from majorcom._config.textfile import StrPath
from majorcom.errors import InputError
from majorcom.link.format.packets import PacketType, Payload, may_be
from majorcom.profile import MAX_PACKET_BYTES
from majorcom.transfer.pieces import BUFFER, Pieces, on_grid, sha256
from majorcom.transfer.repair_encoder import MAX_REPAIR, RepairEncoder
from majorcom.transfer.repair_format import OVERHEAD_BYTES, BlockLayout
from majorcom.transfer.repairs import Repairs

MAX_FILE_BYTES = (1 << 32) - 1
_HEAD = struct.Struct(">8sII")
_MAX_CANDIDATES = 32
_LARGEST = max(MAX_PACKET_BYTES.values())

_log = logging.getLogger(__name__)


class FilePackets:
    """The packets of a file, `repeat` times over; `packet_size` includes their 16-byte heading.

    Args:
        repair: RaptorQ repair packets follow each pass, this many for each of its packets. Their
            heading is 5 bytes longer, so the file's pieces are that much shorter.

    Attributes:
        size: of the file, bytes.
        sha256: its hash, in hex.
    """

    def __init__(
        self, path: StrPath, packet_size: int = 500, repeat: int = 1, repair: float = 0.0
    ) -> None:
        share = fields.within(repair, "repair", "", 0, MAX_REPAIR)
        heading = OVERHEAD_BYTES if share else _HEAD.size
        self._step = fields.integer(packet_size, "packet_size", heading + 1, _LARGEST) - heading
        self._repeat = fields.integer(repeat, "repeat", 1, 1 << 20)
        self._path = path
        try:
            self._file = self._open(path)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        self.size = self._file.seek(0, os.SEEK_END)
        if self.size > MAX_FILE_BYTES:
            raise InputError(f"{path} is past the limit of 4 GiB for a file; split it")
        self.sha256 = sha256(self._file).hex()
        self._name = bytes.fromhex(self.sha256)[:8]
        self._repair: RepairEncoder | None = None
        if share:
            layout = BlockLayout(self.size, self._step)
            self._repair = RepairEncoder(self._name, layout, share, self._repeat, self._read)

    @staticmethod
    def _open(path: StrPath) -> IO[bytes]:
        if os.path.isfile(path):
            return open(path, "rb")
        if Path(path).is_char_device() or Path(path).is_block_device():
            raise InputError(f"{path} is a device; give a file or a pipe")
        # A pipe can be read only once, and the size and hash are needed before the first packet.
        spool = tempfile.TemporaryFile()  # noqa: SIM115
        with open(path, "rb") as pipe:
            while spool.tell() <= MAX_FILE_BYTES and (data := pipe.read(BUFFER)):
                spool.write(data)
        return spool

    def __len__(self) -> int:
        repairs = self._repair.count if self._repair else 0
        return self._repeat * (max(1, math.ceil(self.size / self._step)) + repairs)

    def _read(self, offset: int, length: int) -> bytes:
        self._file.seek(offset)
        if len(data := self._file.read(length)) < length:
            raise InputError(f"{self._path} shrank while it was being sent")
        return data

    def __iter__(self) -> Iterator[bytes]:
        for turn in range(self._repeat):
            for offset in range(0, max(self.size, 1), self._step):
                data = self._read(offset, min(self._step, self.size - offset))
                yield Payload(_HEAD.pack(self._name, self.size, offset) + data, PacketType.FILE)
            if self._repair:
                yield from self._repair.packets(turn)

    def __del__(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()


class FileAssembler:
    """Collects the first file that it hears, and writes it once it is whole and its hash is right.

    Packets of other traffic are left out, whether they come before the file or within it.

    Args:
        live: the packets cannot be had again. Each is in PATH.partial as soon as it has come, and
            an earlier PATH or PATH.partial is not replaced, but gets a numbered name.

    Attributes:
        sha256: in hex, once the file has been written.
        partial: where an incomplete file is kept, with zeros in its holes.
    """

    def __init__(self, path: StrPath, live: bool = False) -> None:
        self.path, self.live = Path(path), live
        PendingFile(path).discard()
        self.sha256: str | None = None
        self.partial: Path | None = None
        self._special = self.path.exists() and not self.path.is_file()
        self._shown: Pieces | None = None
        self._candidates: dict[tuple[bytes, int], Pieces] = {}
        self._taken: Counter[Pieces | None] = Counter()
        """The packets that each candidate got; under None, those that none did."""
        self._closed = False
        self._repairs = Repairs(None if self._special else self.path.resolve().parent)

    @property
    def _file(self) -> Pieces | None:
        """The first candidate that more than one packet speaks for, or failing that, one."""
        candidates = list(self._candidates.values())
        credible = [file for file in candidates if file.credible or self.complete]
        return max(credible, key=lambda file: file.packets > 1, default=None)

    @property
    def size(self) -> int | None:
        """Of the file, or None before its first packet."""
        return file.size if (file := self._file) else None

    @property
    def complete(self) -> bool:
        return self.sha256 is not None

    @property
    def missing(self) -> list[tuple[int, int]]:
        """The byte ranges not yet received, each from its first byte to one past its last."""
        edges = [0, *file.edges, file.size] if (file := self._file) else []
        return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]

    @property
    def missing_packets(self) -> int:
        step = (file := self._file) and file.step
        return sum(math.ceil((end - start) / (step or _LARGEST)) for start, end in self.missing)

    @property
    def packets_needed(self) -> int | None:
        """The fewest further packets that could complete the file; None before its first."""
        if not (file := self._file):
            return None
        needed = self._repairs.needed(file)
        return self.missing_packets if needed is None else needed

    def add(self, payload: bytes) -> None:
        """Take a packet. One that is not part of the file is counted and left out."""
        if self.complete:
            return
        if repair := self._repairs.read(payload):
            if self._repairs.can_use(repair):
                key = repair.name, repair.size
                file = self._candidates.get(key) or self._admit(*key)
                self._take(file, lambda file: self._repairs.add(file, repair))
            return
        if not may_be(payload, PacketType.FILE):
            return
        data = payload[_HEAD.size :]
        name, size, offset = _HEAD.unpack_from(payload.ljust(_HEAD.size, b"\xff"))
        fits = len(payload) >= _HEAD.size and on_grid(size, offset, len(data))
        file = self._candidates.get((name, size)) or (self._admit(name, size) if fits else None)
        if file and not fits:
            file.discredited = True
        self._take(
            file if fits else None,
            lambda f: f.add(offset, data) | self._repairs.note(f, offset, offset + len(data)),
        )

    def _take(self, file: Pieces | None, add: Callable[[Pieces], bool]) -> None:
        """`add` gives a candidate the packet, and says whether its hash is due to be checked."""
        self._closed = False
        self._taken[file] += 1
        with naming(self.partial or self.path):
            if file and add(file):
                self._deliver(file)
            if self.live and not self.complete:
                self._show(self._file)

    def _admit(self, name: bytes, size: int) -> Pieces | None:
        if (leader := self._file) and leader.packets > 1:
            return None
        if len(self._candidates) == _MAX_CANDIDATES:
            weakest = min(self._candidates.values(), key=lambda f: (f.credible, f.packets))
            self._drop(weakest)
        target = None if self._special else self.path
        return self._candidates.setdefault((name, size), Pieces(name, size, target))

    def _drop(self, file: Pieces) -> None:
        del self._candidates[file.name, file.size]
        self._taken[None] += self._taken.pop(file)
        self._repairs.release(file)
        if file is not self._shown:
            file.release()

    def _show(self, file: Pieces | None) -> None:
        """Make PATH.partial this candidate's data."""
        if file is self._shown or self._special:
            return
        if shown := self._shown:
            # One packet was a stray. More are worth keeping, whatever came after them.
            if self.partial and (shown.packets == 1 or not self.live):
                self.partial.unlink(missing_ok=True)
            shown.spool.path = self._shown = self.partial = None
        if file:
            if self.live:
                refuse_growing(partial_path(self.path))
            file.spool.name(partial_path(self.path), keep_earlier=self.live)
            self._shown, self.partial = file, partial_path(self.path)

    def _holds(self, size: int, digest: bytes) -> bool:
        """Whether PATH is this very file already."""
        with contextlib.suppress(OSError), open(self.path, "rb") as earlier:
            return earlier.seek(0, os.SEEK_END) == size and sha256(earlier) == digest
        return False

    def _deliver(self, file: Pieces) -> None:
        leader = self._file
        if (leader and leader is not file and leader.packets > 1) or not (digest := file.check()):
            return
        if file is not self._shown:
            self._show(None)
        if self._special:
            file.spool.file.seek(0)
            with open(self.path, "wb") as target:
                shutil.copyfileobj(file.spool.file, target)
        else:
            file.spool.name(self.path, self.live and not self._holds(file.size, digest))
        for candidate in self._candidates.values():
            candidate.release()
            self._repairs.release(candidate)
        self._candidates = {(file.name, file.size): file}
        self.sha256, self.partial = digest.hex(), None

    def close(self) -> None:
        """Keep what has arrived of an incomplete file as PATH.partial. Packets may still follow."""
        if self._closed:
            return
        self._closed = True
        with naming(partial_path(self.path)):
            if (file := self._file) and not self.complete:
                self._deliver(file)
            if foreign := self._taken.total() - (self._taken[file] if file else 0):
                _log.warning("%d packets were not part of the file and were left out", foreign)
            if self.complete or self._special:
                return
            self._show(file)
            for other in [c for c in self._candidates.values() if c is not file and c.on_disk]:
                self._drop(other)
            if file:
                # Where a hole takes room, the disk may have none for the last one.
                with contextlib.suppress(OSError):
                    file.spool.file.truncate(file.size)
                file.spool.rest()

    def summary(self) -> str:
        """What became of the file, in a sentence or two."""
        if self.complete:
            return f"wrote {self.path}: {self.size} bytes, SHA-256 {self.sha256}"
        if self.size is None:
            return f"no part of a file arrived; {self.path} was not written"
        missing = self.missing
        ranges = ", ".join(f"{start}-{end - 1}" for start, end in missing[:20])
        ranges += f" and {len(missing) - 20} more ranges" if len(missing) > 20 else ""
        fault = f"bytes {ranges} of {self.size} are missing" if missing else "the hash is wrong"
        kept = f"; the rest is in {self.partial}" if self.partial else ""
        if missing and self._file and (needed := self._repairs.needed(self._file)):
            kept += f"; with the repair packets, it needs at least {needed} more packets"
        return f"{fault}, so {self.path} was not written{kept}"


def file_piece(packet: bytes) -> tuple[int, bytes] | None:
    """The offset and the data of a packet that reads as a piece of a file."""
    if len(packet) < _HEAD.size:
        return None
    (_, size, offset), data = _HEAD.unpack_from(packet), packet[_HEAD.size :]
    return (offset, data) if on_grid(size, offset, len(data)) else None


def example_file() -> Path:
    """A real file that every installation has, for the examples to send."""
    return Path(__file__).parents[1] / "profile.py"


def partial_path(path: StrPath) -> Path:
    """Where an incomplete file is kept."""
    return Path(f"{path}.partial")
