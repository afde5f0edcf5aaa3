"""One data file: where its samples lie, in the file and in time, and how to read them."""

import contextlib
import logging
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.errors import InputError
from majorcom.io.sigmf.sample_types import SampleType
from majorcom.io.sigmf.storage import DAMAGE, Blob
from majorcom.profile import Profile

MAX_CAPTURES = 100_000

_log = logging.getLogger(__name__)


class Capture(NamedTuple):
    """A run of samples without a gap."""

    byte: int
    start: int
    """Its first sample's index in the original stream, lost samples counted."""
    samples: int
    frequency: float | None = None

    @property
    def end(self) -> int:
        return self.start + self.samples


@dataclass(frozen=True)
class Stream:
    """Interleaved channels. `captures` are in order; `profile` reads the stored one, if any."""

    data: Blob
    kind: SampleType
    channels: int
    captures: Sequence[Capture]
    sample_rate: float | None
    files: tuple[str, ...]
    profile: Callable[[], Profile] | None = None
    collection: str | None = None
    hardware: str = ""

    def read(self, length: int, size: int) -> Generator[Array, None, None]:
        """Samples 0 to `length` as complex64 (channels, `size` or fewer), zero between captures."""
        width = self.kind.size * self.channels
        buffer = memoryview(bytearray(min(size, length) * width))
        waiting = list(reversed(self.captures))
        with self.data.open() as file:
            for first in range(0, length, size):
                chunk = np.zeros((self.channels, min(size, length - first)), np.complex64)
                last = first + chunk.shape[1]
                while waiting and waiting[-1].start < last:
                    capture = waiting[-1]
                    start, end = max(capture.start, first), min(capture.end, last)
                    byte = capture.byte + (start - capture.start) * width
                    got = _fill(buffer[: (end - start) * width], file, byte) // width
                    part = chunk[:, start - first : start - first + got]
                    self.kind.decode(buffer[: got * width], part)
                    if got < end - start:
                        _log.warning(f"{self.data.name} is truncated after sample {start + got}")
                        yield chunk[:, : start - first + got].copy()
                        return
                    if capture.end > last:
                        break
                    waiting.pop()
                yield chunk


def _fill(buffer: memoryview, file: Any, byte: int) -> int:
    """Read from `byte` on, in pieces, as a damaged archive loses the whole of a failed read."""
    done = 0
    with contextlib.suppress(*DAMAGE):
        file.seek(byte)
        while done < len(buffer) and (got := file.readinto(buffer[done : done + (1 << 16)])):
            done += got
    return done


def headerless(data: Blob, kind: SampleType, channels: int, sample_rate: float | None) -> Stream:
    """A file that holds nothing but samples."""
    count, spare = divmod(data.size, kind.size * channels)
    if not count:
        raise InputError(f"{data.name} holds no samples")
    if spare:
        _log.warning(
            f"{data.name} ends inside a sample: it is truncated, or does not hold {channels} "
            f"channel(s) of {kind.name}; reading its {count} whole samples"
        )
    return Stream(data, kind, channels, [Capture(0, 0, count)], sample_rate, (data.path,))
