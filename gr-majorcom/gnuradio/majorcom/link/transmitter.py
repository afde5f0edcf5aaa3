"""The whole transmitter as one block."""

from collections import deque
from collections.abc import Iterator

import numpy as np
import pmt

from majorcom._config import fields
from majorcom._config.textfile import StrPath
from majorcom._kernels.arrays import Array
from majorcom.link import transmitter
from majorcom.modulation.synthesizer import Synthesizer
from majorcom.profile import Profile

from ..runtime.base import DONE, PRODUCED, Block, checked_profile, vector
from .beam import BeamControl
from .packet_ports import PacketInput, PacketSettings

_BUFFER_BYTES = 16 << 20
_BUFFER_SECONDS = 0.015
"""In air format 2, whose streams want a short delay."""


def sample_buffer_bytes(profile: Profile) -> int:
    """What a transmitter's sample outputs share. They are always full, and delay every packet."""
    if profile.air_format == 1:
        return _BUFFER_BYTES
    samples = _BUFFER_SECONDS * profile.sample_rate * max(profile.tx_antennas, 4)
    return min(int(8 * samples), _BUFFER_BYTES)


class Transmitter(PacketSettings, Block):
    """PDUs in; one sample stream per antenna out, and with `indices` the words for a radar.

    A `calibration`, from a file or a message, brings the transmit chains into phase.

    Attributes:
        antennas: its sample outputs.
        pulses: made so far.
        skipped: the samples left out of this stream by `skip_to`.
    """

    kind = "transmitter"

    def __init__(
        self,
        profile: Profile,
        amplitude: float = 1.0,
        indices: bool = False,
        calibration: StrPath = "",
    ) -> None:
        self.antennas = checked_profile(profile).tx_antennas
        self._indices = fields.flag(indices, "indices")
        words = [vector(np.int16, self.antennas)] * self._indices
        self.sample_bytes = sample_buffer_bytes(profile)
        super().__init__(self.kind, (), [np.complex64] * self.antennas + words)
        self._link = transmitter.Transmitter(profile)
        self._synthesizer = Synthesizer(profile, amplitude)
        self._input = self._make_input()
        self._ending: Iterator[Array] | None = None
        self._first_frame = 0
        self._words: deque[Array] = deque()
        self._last: Array | None = None
        self._late = self.skipped = 0
        self._beam = BeamControl(self, self._synthesizer, calibration)

    def _make_input(self) -> PacketInput:
        return PacketInput(self, self._link)

    @property
    def pulses(self) -> int:
        return self._synthesizer.pushed

    def set_steer_degrees(self, degrees: float) -> None:
        """Point the beam from the next frame on; within a frame it would spoil the pilots."""
        self._beam.steer(degrees)

    def set_amplitude(self, amplitude: float) -> None:
        """From the next frame on."""
        self._beam.set_amplitude(amplitude)

    def skip_to(self, sample: int) -> None:
        """For a radio that reads all the samples: those before this one would come too late.

        Whole frames before it get no samples and no packets. Their indices repeat an earlier
        frame's, so that a radar stays in step.
        """
        self._late = sample

    def open(self) -> None:
        self._ending, self._first_frame = None, self._link.frames
        self._input.open()

    def begin_stream(self) -> None:
        self._words.clear()
        self._late = self.skipped = 0
        self._beam.begin_stream()

    @property
    def holding(self) -> bool:
        return bool(self._synthesizer.pending or self._words)

    def _skip_frames(self) -> bool:
        length = self._link.frame_pulses * self._synthesizer.profile.interval_samples
        frames = (self._late - self.skipped - self.nitems_written(0)) // length if self._late else 0
        if frames <= 0 or self._last is None:
            return False
        self._link.frames += frames
        self.skipped += frames * length
        self._words.extend([np.tile(self._last, (frames, 1))] * self._indices)
        return self._indices

    def _next_frame(self) -> bool:
        self._input.prepare_frame()
        if self._ending is None and self._input.ended:
            self._ending = self._link.finish(self._first_frame)
        words = self._link.next_frame() if self._ending is None else next(self._ending, None)
        if words is None:
            return False
        self._input.grant_credit()
        for key, value in self._beam.apply().items():
            if self._indices:
                port = self.antennas
                self.add_item_tag(port, self.nitems_written(port), pmt.intern(key), value)
        self._synthesizer.push(words)
        self._last = words if self._ending is None else None
        if self._indices:
            self._words.append(words)
        return True

    def transfer(self, inputs: list[Array], outputs: list[Array]) -> int:
        if not (self.holding or self._skip_frames() or self._next_frame()):
            return DONE
        if self._words:
            words = self._words.popleft()
            count = min(len(words), len(outputs[-1]))
            outputs[-1][:count] = words[:count]
            self._words.extend([words[count:]] * (count < len(words)))
            self.produce(self.antennas, count)
        count = self._synthesizer.fill(outputs[: self.antennas])
        for port in range(self.antennas):
            self.produce(port, count)
        return PRODUCED
