"""The files of GNU Radio's File Meta Sink: segments of samples, each with a header.

A header is two serialised PMT dictionaries, the second for stream tags such as `rx_freq`. It comes
before its segment, or with all the others in NAME.hdr. The sink notes a segment's length only as
the segment ends, so one of length 0 at the end reaches to the end of the file.
"""

import logging
import math
import re
import struct
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

from majorcom.errors import InputError
from majorcom.io.sigmf.sample_types import SampleType, sample_type
from majorcom.io.sigmf.storage import Blob
from majorcom.io.sigmf.stream import MAX_CAPTURES, Capture, Stream
from majorcom.io.zmq import pmt_wire
from majorcom.profile import MAX_ANTENNAS

SIGNATURE = re.compile(rb"[\x07\x09]\x07\x02\x00.{0,140}\x07rx_rate", re.DOTALL)
DETACHED = ".hdr"

_FIXED_BYTES = 149
_MAX_HEADER_BYTES = 1 << 20
_RAILS = {0: "i8", 1: "i16", 2: "i32", 3: "i32", 5: "f32", 6: "f64"}
_NUMBERS = {0x03: ">i", 0x04: ">d", pmt_wire.UINT64: ">Q", 0x0D: ">q"}
_TRUE, _TUPLE = b"\x00", 0x0C

_log = logging.getLogger(__name__)


class _Segment(NamedTuple):
    byte: int
    size: int
    header: dict[str, Any]


def _value(serialised: bytes) -> Any:
    """A number, a flag or a pair of numbers; None for any other PMT."""
    if serialised[0] in _NUMBERS:
        number = struct.unpack(_NUMBERS[serialised[0]], serialised[1:])[0]
        return number if math.isfinite(number) else None
    if serialised[:5] == bytes([_TUPLE, 0, 0, 0, 2]):
        reader = pmt_wire.Reader(memoryview(serialised)[5:], pmt_wire.MAX_PARTS)
        parts = reader.pmt(), reader.pmt()
        return tuple(_value(part) for part in parts if part[0] in _NUMBERS)
    return {_TRUE: True, pmt_wire.FALSE: False}.get(serialised)


def _dictionary(data: bytes) -> dict[str, Any]:
    reader, entries = pmt_wire.Reader(memoryview(data), 1 << 16), {}
    while data and reader.take(1)[0] in (0x07, 0x09):
        reader.take(1)
        key = reader.pmt()[3:].decode(errors="replace")
        entries[key] = _value(reader.pmt())
    return entries


def _header(file: IO[bytes], position: int) -> dict[str, Any] | None:
    """None unless a whole header lies there."""
    file.seek(position)
    if len(fixed := file.read(_FIXED_BYTES)) < _FIXED_BYTES or not SIGNATURE.match(fixed):
        return None
    try:
        header = _dictionary(fixed)
        if not all(type(header.get(key)) is int and header[key] >= 0 for key in ("strt", "bytes")):
            return None
        if not _FIXED_BYTES <= header["strt"] <= _MAX_HEADER_BYTES:
            return None
        return _dictionary(file.read(header["strt"] - _FIXED_BYTES)) | header
    except InputError:
        return None


def _segments(data: Blob, headers: Blob) -> Iterator[_Segment]:
    inline = headers is data
    with headers.open() as file:
        position, byte, header = 0, 0, _header(file, 0)
        if header is None:
            raise InputError(f"{headers.name} is a damaged file of GNU Radio's File Meta Sink")
        for _ in range(MAX_CAPTURES):
            byte += header["strt"] * inline
            size, room = header["bytes"], max(data.size - byte, 0)
            position = byte + size if inline else position + header["strt"]
            following = _header(file, position) if position < headers.size else None
            if size > room or (following is None and size < room):
                _log.warning(f"{data.name} is truncated or was never closed; reading what it holds")
                # Samples whose header is lost cannot be told from that header's remains.
                yield _Segment(byte, room if size > room or not (size and inline) else size, header)
                return
            yield _Segment(byte, size, header)
            if following is None:
                return
            byte, header = byte + size, following
    raise InputError(f"{data.name} has more than the limit of {MAX_CAPTURES} segments")


def _layout(header: dict[str, Any], name: str, sample_format: str | None) -> tuple[SampleType, int]:
    rail, size = _RAILS.get(header.get("type", -1)), header.get("size")
    if header.get("cplx") is False and not sample_format:
        raise InputError(
            f"{name} is from GNU Radio's File Meta Sink, but of real values; record complex ones, "
            "or give --format if its items are vectors of I and Q"
        )
    if rail and type(size) is int:
        kind = sample_type(f"c{rail}" if header.get("cplx") else sample_format, name)
        if size % kind.size == 0 and 0 < size // kind.size <= MAX_ANTENNAS:
            return kind, size // kind.size
    raise InputError(
        f"{name} is from GNU Radio's File Meta Sink, but its items of {size} bytes and type "
        f"{header.get('type')} are not the I/Q samples of up to {MAX_ANTENNAS} antennas"
    )


def _lost_samples(first: Any, stamp: Any, rate: float, held: int) -> int:
    """Before a segment with the time `stamp`. The sink's own stamps can lag, but never lead."""
    if not all(isinstance(t, tuple) and len(t) == 2 and None not in t for t in (first, stamp)):
        return 0
    due = ((stamp[0] - first[0]) + (stamp[1] - first[1])) * rate
    return max(round(min(due, 1 << 62)) - held, 0) if due > 0 else 0


def read_file_meta(data: Blob, headers: Blob, sample_format: str | None) -> Stream:
    """`headers` is `data` itself, or its NAME.hdr."""
    segments = [segment for segment in _segments(data, headers) if segment.size]
    if not segments:
        raise InputError(f"{data.name} is from GNU Radio's File Meta Sink, but holds no samples")
    first = segments[0].header
    kind, channels = _layout(first, data.name, sample_format)
    rate: Any = first.get("rx_rate")
    if type(rate) not in (int, float) or not rate > 0:
        raise InputError(f"{data.name}: the File Meta Sink's rate of {rate} must be positive")
    captures, start = [], 0
    for byte, size, header in segments:
        for key in ("rx_rate", "size", "type"):
            if header.get(key) != first[key]:
                raise InputError(
                    f"{data.name}: {key} changes from {first[key]} to {header.get(key)} after "
                    f"sample {start}; record each setting to a file of its own"
                )
        start += _lost_samples(first.get("rx_time"), header.get("rx_time"), rate, start)
        tuned = header.get("rx_freq")
        if count := size // (kind.size * channels):
            captures.append(
                Capture(byte, start, count, tuned or None if type(tuned) in (int, float) else None)
            )
        start += count
    if not captures:
        raise InputError(f"{data.name} is from GNU Radio's File Meta Sink, but holds no samples")
    return Stream(data, kind, channels, captures, rate, (data.path, headers.path))
