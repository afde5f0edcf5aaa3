"""Messages as a stock ZMQ sink writes them, and a fuzzer of them."""

import struct

import numpy as np

from support import fuzz

KEY = b"\x02\x00\x03key"
VALUES = [
    b"\x03\x00\x00\x00\x07",
    b"\x0c\x00\x00\x00\x02\x0b" + bytes(8) + b"\x04" + bytes(8),
    b"\x09\x07" + KEY + b"\x00\x06",
    b"\x08\x00\x00\x00\x02\x01\x05" + bytes(16),
    b"\x0a\x0a\x00\x00\x00\x02\x01\x00" + bytes(16),
]


def ramp(channels, count, start=0):
    """Samples (channels, count) that each name their own place in the stream."""
    return (start + np.arange(count) + 1j * (1 + np.arange(channels))[:, None]).astype(np.complex64)


def stock_message(offset, samples, values=(), key=KEY):
    header = struct.pack("=HBQQ", 0x5FF0, 1, offset, len(values))
    tags = b"".join(struct.pack("=Q", offset) + key + value + b"\x01" for value in values)
    return header + tags + samples.T.tobytes()


def mutations(originals, count):
    """At least `count` damaged copies of `originals`."""
    for rng in fuzz.cases(count):
        data = bytearray(originals[rng.integers(len(originals))])
        for _ in range(rng.integers(1, 4)):
            at, size = rng.integers(len(data) + 1), rng.integers(1, 9)
            data[at : at + rng.choice([0, 1, size])] = [
                rng.bytes(1),
                rng.bytes(size),
                bytes([rng.integers(14)]),
                b"\xff" * size,
                b"",
            ][rng.integers(5)]
        yield bytes(data)
