"""SigMF's complex sample types, and the names that other tools give them."""

import re
from dataclasses import dataclass

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.errors import InputError

_NAME = re.compile(r"([cr])(f32|f64|i32|i16|u32|u16|i8|u8)(?:[_ -]?([lb]e))?")
_ALIASES = {
    **dict.fromkeys(("fc32", "cfile", "complex", "complex64", "gr_complex", "float"), "cf32"),
    **dict.fromkeys(("fc64", "complex128", "double"), "cf64"),
    **dict.fromkeys(("sc32", "cs32"), "ci32"),
    **dict.fromkeys(("sc16", "cs16", "short", "c16", "complex32s"), "ci16"),
    **dict.fromkeys(("sc8", "cs8", "c8", "complex16s"), "ci8"),
    "complex16u": "cu8",
    "complex32u": "cu16",
}


@dataclass(frozen=True)
class SampleType:
    """`name` is SigMF's; `rail` is the type of one I or Q value.

    `bits` is an integer's width, where that is less than the rail's.
    """

    name: str
    rail: np.dtype
    bits: int = 0

    @property
    def size(self) -> int:
        """The bytes in one complex sample."""
        return 2 * self.rail.itemsize

    def decode(self, data: memoryview, out: Array) -> None:
        """Interleaved bytes into complex64 (channels, n); full scale of an integer becomes 1."""
        values = np.frombuffer(data, self.rail)
        half = 1 << ((self.bits or 8 * self.rail.itemsize) - 1)
        if self.rail.kind == "u":
            values = (values ^ self.rail.type(half)).view(f"i{self.rail.itemsize}")
        with np.errstate(over="ignore", invalid="ignore"):
            floats = values.astype(np.float32, copy=False)
        if self.rail.kind != "f":
            floats *= np.float32(1 / half)
        out[:] = floats.view(np.complex64).reshape(-1, len(out)).T


class _Packed24(SampleType):
    """Three bytes to a value; `rail` is the 32-bit type of the same byte order."""

    @property
    def size(self) -> int:
        return 6

    def decode(self, data: memoryview, out: Array) -> None:
        values = np.frombuffer(data, np.uint8).reshape(-1, 3)
        low = (1, 0) if self.name.endswith("le") else (0, 1)
        super().decode(np.pad(values, ((0, 0), low)).ravel().data, out)


def packed_24_bits(order: str) -> SampleType:
    """As WAV files have them; `order` is "<" or ">"."""
    return _Packed24("ci24_le" if order == "<" else "ci24_be", np.dtype(f"{order}i4"))


def _match(name: object) -> re.Match[str] | None:
    text = str(name).strip().lower()
    stem, order = (text[:-3], text[-3:]) if text.endswith(("_le", "_be")) else (text, "")
    return _NAME.fullmatch(_ALIASES.get(stem, stem) + order)


def is_sample_type(name: str) -> bool:
    return _match(name) is not None


def sample_type(name: object, where: str) -> SampleType:
    """The type called `name`, little-endian unless it says otherwise.

    >>> sample_type("sc16", "--format").name
    'ci16_le'
    """
    match = _match(name)
    if not match:
        raise InputError(
            f"{where}: unknown sample type {str(name)[:40]!r}; give cf32, cf64, ci32, ci16, cu32 "
            "or cu16, each with _le or _be, or ci8 or cu8. GNU Radio's File Sink writes cf32_le, "
            "and UHD's tools ci16_le"
        )
    domain, kind, order = match[1], match[2], match[3] or "le"
    if domain == "r":
        raise InputError(
            f"{where}: the samples are real-valued ({name}), so tones above and below the centre "
            "look alike; record complex I/Q samples"
        )
    rail = np.dtype(f"{'<' if order == 'le' else '>'}{kind[0]}{int(kind[1:]) // 8}")
    return SampleType(f"c{kind}_{order}" if rail.itemsize > 1 else f"c{kind}", rail)
