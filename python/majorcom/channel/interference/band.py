"""Adds the interferers to the samples of an array.

Model: i[n] = sum over sources of a g[n] G s[n]. s is the source's waveform, and a sets its level.
g is 1 during its bursts, which last 0.5 to 1.5 times the mean, with exponential gaps between them
that make up the duty. G, the same at all frequencies, is a plane wave's steering vector or a draw
of Rayleigh fading, scaled to a mean power of 1 on an antenna.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.channel.awgn import complex_normal
from majorcom.channel.interference.interferer import Interferer
from majorcom.channel.interference.waveforms import Waveform, make_waveform
from majorcom.channel.settings import ChannelSettings
from majorcom.errors import InputError
from majorcom.profile import Profile

_FOR_EVER = 1 << 62
_INTERFERENCE_STREAM = 1


class Band:
    """The interferers of `settings`, at `antennas` that lie `spacing` wavelengths apart."""

    def __init__(
        self, profile: Profile, settings: ChannelSettings, antennas: int, spacing: float, seed: int
    ) -> None:
        self._signal_power = profile.tx_antennas
        self._sources = [
            _Source(each, profile, antennas, spacing, [seed, _INTERFERENCE_STREAM, number])
            for number, each in enumerate(settings.interferers)
        ]

    def add(self, samples: Array, settings: ChannelSettings) -> None:
        """Add to complex64 (antennas, n) in place, at the levels that `settings` now give."""
        if not self._sources:
            return
        for source, power in zip(self._sources, self.powers(settings), strict=True):
            source.add(samples, math.sqrt(power))

    def powers(self, settings: ChannelSettings) -> list[float]:
        """Of each source on an antenna, while it is on."""
        levels = np.array([each.level_db for each in settings.interferers])
        if settings.interference_db is not None and len(levels):
            levels += settings.interference_db - levels.max()
        return [
            ((each.reference == "noise" and settings.sigma**2) or self._signal_power)
            * 10 ** (level / 10)
            for each, level in zip(settings.interferers, levels, strict=True)
        ]


class _Source:
    def __init__(
        self, source: Interferer, profile: Profile, antennas: int, spacing: float, seed: list[int]
    ) -> None:
        content, timing, space = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(3))
        waveform = make_waveform(source, profile, content)
        gains = _gains(source, profile, len(next(waveform())), antennas, spacing, space)
        self._runs = _runs(source, waveform, gains, profile.sample_rate, timing)
        self._left = 0
        self._piece: Array | None = None

    def add(self, samples: Array, amplitude: float) -> None:
        done = 0
        while done < samples.shape[1]:
            if not self._left:
                self._left, self._piece = next(self._runs)
            count = min(self._left, samples.shape[1] - done)
            if self._piece is not None:
                # A real factor rounds alike wherever the chunk is cut.
                scaled = self._piece[:, : 2 * count] * np.float32(amplitude)
                samples[:, done : done + count] += scaled.view(np.complex64)
                self._piece = self._piece[:, 2 * count :]
            self._left -= count
            done += count


def _gains(
    source: Interferer,
    profile: Profile,
    streams: int,
    antennas: int,
    spacing: float,
    rng: np.random.Generator,
) -> Array:
    """G, shape (antennas, streams)."""
    if source.kind == "recording" and streams > 1:
        if streams != antennas or source.angle is not None:
            raise InputError(
                f"{source.file} has {streams} channels; an interferer has one, or else one for "
                f"each of the {antennas} antennas and no angle"
            )
        return np.eye(antennas, dtype=np.complex64)
    gains = complex_normal(rng, (antennas, streams))
    if source.angle is not None:
        turns = np.arange(antennas) * spacing * math.sin(math.radians(source.angle))
        gains = np.outer(np.exp(-2j * np.pi * turns), gains[0])
    # Two elements of a link add coherently in the share of the pulses that gives them one tone.
    shared = sum(math.comb(size, 2) for size in profile.slot_sizes) / max(math.comb(streams, 2), 1)
    correlation = np.where(np.eye(streams), 1, shared)
    power = np.vdot(gains, gains @ correlation).real / antennas
    return (gains / math.sqrt(power)).astype(np.complex64)


def _runs(
    source: Interferer, waveform: Waveform, gains: Array, rate: float, rng: np.random.Generator
) -> Iterator[tuple[int, Array | None]]:
    """Lengths, each with None for a gap or with its samples on the antennas, I and Q in turn."""
    for gap, left in _schedule(source, rate, rng):
        yield gap, None
        pieces = waveform()
        while left:
            piece = next(pieces)[:, :left]
            left -= piece.shape[1]
            heard = gains * piece if len(piece) == 1 else gains @ piece
            yield piece.shape[1], heard.view(np.float32)


def _schedule(
    source: Interferer, rate: float, rng: np.random.Generator
) -> Iterator[tuple[int, int]]:
    """The samples of each gap and of the burst after it, from a random moment on."""
    duty, burst = source.duty or 0.0, (source.burst or 0.0) * rate
    if duty == 0 or (duty == 1 and source.kind != "gfsk"):
        yield from itertools.repeat((0, _FOR_EVER) if duty else (_FOR_EVER, 0))
    if rng.random() < duty:
        yield 0, math.ceil(burst * rng.random())
    while True:
        gap = min(rng.exponential(burst * (1 - duty) / duty), _FOR_EVER)
        yield round(gap), max(round(burst * rng.uniform(0.5, 1.5)), 1)
