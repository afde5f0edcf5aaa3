"""WAV and RF64 files whose channels are pairs of I and Q.

Audio libraries believe the sizes in the header, and skip the `auxi` chunk. But a recorder that was
killed leaves its sizes at 0, a file past 4 GiB has them modulo 2^32, and `auxi` holds the centre
frequency. So the chunks are walked here.
"""

import logging
import re
import struct
from typing import IO

from majorcom.errors import InputError
from majorcom.io.sigmf.foreign.file_names import frequency_in_name
from majorcom.io.sigmf.sample_types import SampleType, packed_24_bits, sample_type
from majorcom.io.sigmf.storage import Blob
from majorcom.io.sigmf.stream import Capture, Stream
from majorcom.profile import MAX_ANTENNAS

SIGNATURE = re.compile(rb"(RIFF|RIFX|RF64|BW64)....WAVE", re.DOTALL)

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TYPES = {
    (_PCM, 1): "cu8",
    (_PCM, 2): "ci16",
    (_PCM, 4): "ci32",
    (_FLOAT, 4): "cf32",
    (_FLOAT, 8): "cf64",
}
_WRAP = 1 << 32
_MAX_CHUNKS = 256
_MAX_CHUNK_BYTES = 1 << 16
"""Of a chunk that describes the samples."""
_CHUNK_ID = re.compile(rb"[\w ]{4}")

_log = logging.getLogger(__name__)


class _Chunks:
    """Walks a file's chunks; `found` holds the start of the first chunk of each name."""

    def __init__(self, file: IO[bytes], size: int, order: str) -> None:
        self.found: dict[bytes, bytes] = {}
        self._file, self._size, self._order = file, size, order

    def _heading(self, position: int) -> tuple[bytes, int] | None:
        self._file.seek(min(position, self._size))
        heading = self._file.read(8)
        if len(heading) < 8 or not _CHUNK_ID.match(heading):
            return None
        return heading[:4], struct.unpack(f"{self._order}I", heading[4:])[0]

    def to_data(self) -> tuple[int, int] | None:
        """Where the samples begin, and the bytes that their chunk claims."""
        position = 12
        for _ in range(_MAX_CHUNKS):
            if (heading := self._heading(position)) is None:
                break
            name, length = heading
            if name == b"data":
                return position + 8, length
            self.found.setdefault(name, self._file.read(min(length, _MAX_CHUNK_BYTES)))
            position += 8 + length + length % 2
        return None

    def is_tag(self, position: int) -> bool:
        """Whether an ID3 tag begins there."""
        self._file.seek(min(position, self._size))
        return self._file.read(3) in (b"ID3", b"TAG")

    def fill_the_rest(self, position: int) -> bool:
        """Whether nothing but whole chunks lies between `position` and the file's end."""
        after: dict[bytes, bytes] = {}
        for _ in range(_MAX_CHUNKS):
            position += position % 2
            if position >= self._size:
                self.found = after | self.found
                return position <= self._size + 1
            if (heading := self._heading(position)) is None:
                break
            after[heading[0]] = self._file.read(min(heading[1], _MAX_CHUNK_BYTES))
            position += 8 + heading[1]
        return False


def _layout(fmt: bytes, order: str, name: str) -> tuple[SampleType, int, int]:
    """The sample type, the number of I/Q pairs, and the sample rate."""
    if len(fmt) < 16:
        raise InputError(f"{name} is a damaged WAV file: it has no format chunk before its samples")
    code, rails, rate, _, frame, bits = struct.unpack_from(f"{order}HHIIHH", fmt)
    if code == _EXTENSIBLE and len(fmt) >= 28:
        code = struct.unpack_from(f"{order}I", fmt, 24)[0]
    if code not in (_PCM, _FLOAT):
        raise InputError(
            f"{name} is a WAV file of compressed audio (format {code:#x}); record PCM or floats"
        )
    if rails % 2 or not 0 < rails <= 2 * MAX_ANTENNAS:
        raise InputError(
            f"{name} is a WAV file with {rails} channel(s), and I/Q needs two for each antenna; "
            "record the baseband, not the audio"
        )
    width, ending = -(-bits // 8), "_le" if order == "<" else "_be"
    if (
        not rate
        or frame != width * rails
        or ((code, width) not in _TYPES and (code, width) != (_PCM, 3))
    ):
        raise InputError(
            f"{name} is a damaged WAV file: it claims {rails} channels of {bits} bits in frames of "
            f"{frame} bytes, at {rate} samples/s"
        )
    kind = packed_24_bits(order) if width == 3 else sample_type(_TYPES[code, width] + ending, name)
    return kind, rails // 2, rate


def _data_bytes(chunks: _Chunks, start: int, claimed: int, total: int, data: Blob) -> int:
    """`total` is the size that the header claims for the whole file."""
    room = data.size - start
    if claimed <= room:
        unwrapped = claimed + (room - claimed) // _WRAP * _WRAP
        if chunks.fill_the_rest(start + unwrapped):
            return unwrapped
        # What follows a finished file, such as a tagger's notes, is no part of it.
        if claimed and (total == data.size or (total > start and chunks.is_tag(total))):
            return claimed
    _log.warning(
        f"{data.name} is truncated or was never closed: its header claims {claimed} bytes of "
        f"samples; reading the {room} that it holds"
    )
    return room


def _frequency(auxi: bytes, name: str, rate: int) -> float | None:
    """The chunk is SDR Console's XML, or else two times of 16 bytes and then the frequency."""
    named, text = frequency_in_name(name, rate), auxi.replace(b"\0", b"")
    if b"<?xml" in text[:16] or text.startswith(b"<SDR"):
        found = re.search(rb'RadioCenterFreq="(\d{1,12})"', text)
        stated = int(found[1]) if found else 0
    else:
        stated = int.from_bytes(auxi[32:36], "little") if len(auxi) >= 36 else 0
    # The field has 32 bits, so above 4.29 GHz only the name is right.
    if named and named >= _WRAP and abs(named % _WRAP - stated) < rate:
        return named
    return stated or named


def read_wav(data: Blob) -> Stream:
    """The stream in a file that begins with `SIGNATURE`."""
    with data.open() as file:
        head = file.read(12)
        order = ">" if head.startswith(b"RIFX") else "<"
        chunks, total = _Chunks(file, data.size, order), struct.unpack_from(f"{order}I", head, 4)[0]
        if (place := chunks.to_data()) is None:
            raise InputError(f"{data.name} is a damaged WAV file: it has no data chunk")
        kind, channels, rate = _layout(chunks.found.get(b"fmt ", b""), order, data.name)
        start, claimed = place
        if claimed == _WRAP - 1 and len(sizes := chunks.found.get(b"ds64", b"")) >= 16:
            total, claimed = struct.unpack_from("<QQ", sizes)
        count = _data_bytes(chunks, start, claimed, total + 8, data) // (kind.size * channels)
    if not count:
        raise InputError(f"{data.name} is a WAV file that holds no samples")
    frequency = _frequency(chunks.found.get(b"auxi", b""), data.name, rate)
    return Stream(data, kind, channels, [Capture(start, 0, count, frequency)], rate, (data.path,))
