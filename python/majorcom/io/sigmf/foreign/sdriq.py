"""SDRangel's .sdriq: a heading of 32 bytes with its CRC-32, then one channel of integers."""

import dataclasses
import struct
import zlib

from majorcom.errors import InputError
from majorcom.io.sigmf.sample_types import sample_type
from majorcom.io.sigmf.storage import Blob
from majorcom.io.sigmf.stream import Capture, Stream

_HEADING = struct.Struct("<IQQIII")
"""Sample rate, centre frequency, start time, bits in a value, a filler, and the CRC of those."""


def is_sdriq(head: bytes) -> bool:
    """Whether a file that begins so has a sound heading."""
    if len(head) < _HEADING.size:
        return False
    rate, _, _, bits, _, crc = _HEADING.unpack_from(head)
    return bool(rate) and bits in (16, 24) and crc == zlib.crc32(head[: _HEADING.size - 4])


def read_sdriq(data: Blob, head: bytes) -> Stream:
    if not is_sdriq(head):
        raise InputError(f"{data.name} is a damaged SDRangel recording: its heading fails its CRC")
    rate, frequency, _, bits, _, _ = _HEADING.unpack_from(head)
    kind = dataclasses.replace(sample_type("ci16" if bits == 16 else "ci32", data.name), bits=bits)
    if not (count := (data.size - _HEADING.size) // kind.size):
        raise InputError(f"{data.name} is an SDRangel recording that holds no samples")
    capture = Capture(_HEADING.size, 0, count, frequency or None)
    return Stream(data, kind, 1, [capture], rate, (data.path,))
