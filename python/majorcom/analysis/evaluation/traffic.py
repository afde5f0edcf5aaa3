"""The words that a trial sends: the link's own frames, or random hops to compare them with."""

from collections.abc import Iterator

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.link.transmitter import Transmitter
from majorcom.modulation.codebook import Codebook
from majorcom.profile import Profile

PAYLOADS = ("random", "zeros", "idle", "hops")
_PACKET_BYTES = 500
_CHUNK_VALUES = 1 << 17
"""Samples over all antennas in a chunk: 1 MB, which stays in the cache from stage to stage."""
_LATEST_START = 4
"""Frames. A radar's interval does not start with a frame."""


def _frames(profile: Profile, payload: str, rng: np.random.Generator) -> Iterator[Array]:
    transmitter = None if payload == "hops" else Transmitter(profile)
    while transmitter is None:
        yield Codebook(profile).random_words(4096, rng)
    while True:
        while payload != "idle" and transmitter.queued_bytes < transmitter.frame_bytes:
            transmitter.send(
                bytes(_PACKET_BYTES) if payload == "zeros" else rng.bytes(_PACKET_BYTES)
            )
        yield transmitter.next_frame()


def sent_words(
    profile: Profile, payload: str, pulses: int, rng: np.random.Generator, from_start: bool
) -> Iterator[Array]:
    """So many words in chunks, from the first frame or from a random place in the stream."""
    step = max(_CHUNK_VALUES // (profile.interval_samples * profile.tx_antennas), 1)
    share, frames = rng.random(), _frames(profile, payload, rng)
    words = next(frames)
    skip = 0 if from_start else int(share * _LATEST_START * len(words))
    while pulses:
        count = min(step, pulses)
        while len(words) < skip + count:
            words = np.concatenate((words, next(frames)))
        yield words[skip : skip + count]
        words, skip, pulses = words[skip + count :], 0, pulses - count
