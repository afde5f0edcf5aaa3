"""The RaptorQ code of one source block (RFC 6330), through the package `raptorq`.

That package wants symbols of a multiple of 8 bytes. The code treats each byte of a symbol alike
and apart, so zeros added to every source symbol come out as zeros, and need not be sent.
"""

from collections.abc import Iterable, Sequence
from types import ModuleType

from majorcom.errors import MissingDependencyError

_ALIGNMENT = 8
_ID_BYTES = 4
"""The package's packets begin with the block's number, here 0, and the symbol's."""


def library() -> ModuleType:
    try:
        import raptorq
    except ImportError:
        raise MissingDependencyError(
            "repair packets need the package raptorq: run `pip install raptorq`, which needs a "
            "Rust compiler except on x86-64 Linux"
        ) from None
    return raptorq


def _width(step: int) -> int:
    return -(-step // _ALIGNMENT) * _ALIGNMENT


def repair_symbols(source: Sequence[bytes], step: int, count: int) -> list[bytes]:
    """The first `count`, of `step` bytes each. Zeros fill up a shorter source symbol."""
    width = _width(step)
    data = b"".join(symbol.ljust(width, b"\0") for symbol in source)
    packets = library().Encoder.with_defaults(data, width).get_encoded_packets(count)
    return [packet[_ID_BYTES : _ID_BYTES + step] for packet in packets[len(source) :]]


def source_symbols(known: Iterable[tuple[int, bytes]], step: int, count: int) -> list[bytes] | None:
    """All `count` of them, from symbols with their numbers; None if those are too few.

    The repair symbols are numbered from `count` on.
    """
    width = _width(step)
    decoder = library().Decoder.with_defaults(count * width, width)
    for number, symbol in known:
        # The package panics on a packet of another length.
        if data := decoder.decode(number.to_bytes(_ID_BYTES) + symbol[:step].ljust(width, b"\0")):
            return [data[start : start + step] for start in range(0, len(data), width)]
    return None
