"""The transmitter a stage at a time: Framer, Mapper and Synthesizer."""

from collections import deque

import numpy as np
import pmt

from majorcom._config import fields
from majorcom._config.textfile import StrPath
from majorcom._kernels.arrays import Array
from majorcom.link.format import framing
from majorcom.link.format.frame_mapper import frame_words
from majorcom.link.format.layout import CYCLE_FRAMES, HEADERS, FrameLayout
from majorcom.link.format.schedule import schedule_of
from majorcom.link.transmitter import tail_pulses
from majorcom.modulation import mapper, synthesizer
from majorcom.profile import Profile

from ..runtime.base import Block, StageBlock, checked_profile, vector
from ..runtime.regroup import Regrouper
from .beam import BeamControl
from .packet_ports import PacketInput, PacketSettings
from .transmitter import sample_buffer_bytes


class Framer(PacketSettings, StageBlock):
    """PDUs in; whitened, coded and interleaved bits out, one to a byte, in whole frames.

    The first bit of each has a `header` tag, since the scheme sets how many there are, and a
    `number` tag with the frame's place in its cycle.
    """

    def __init__(self, profile: Profile) -> None:
        super().__init__("framer", (), [np.uint8])
        self._framer = framing.Framer(checked_profile(profile))
        self._frame_pulses = FrameLayout(profile).frame_pulses
        self._input = PacketInput(self, self._framer)
        self._tail: int | None = None
        self._first_frame = 0
        # A deep buffer here would fill with idle frames, behind which packets would wait.
        self.set_min_output_buffer(0, 0)
        self.set_max_output_buffer(0, 8192)

    def open(self) -> None:
        self._tail, self._first_frame = None, self._framer.frames
        self._input.open()

    def process(self, inputs: list[Array]) -> None:
        self._input.prepare_frame()
        if self._tail is None and self._input.ended and not self._framer.queued_bytes:
            self._tail = tail_pulses((self._framer.frames - self._first_frame) * self._frame_pulses)
        header = pmt.from_long(self._framer.header.byte)
        number = pmt.from_long(self._framer.frames % CYCLE_FRAMES)
        self.emit([self._framer.next_bits()], {"header": header, "number": number})
        self._input.grant_credit()
        if self._tail is not None:
            self._tail -= self._frame_pulses
            self.exhausted = self._tail <= 0


class Mapper(StageBlock):
    """Bits in; one word per pulse out.

    With `framed`, the bits are a Framer's, and pilots, header and relabelling are added. Without,
    this is the paper's bare mapping.
    """

    def __init__(self, profile: Profile, framed: bool = True) -> None:
        words = vector(np.int16, checked_profile(profile).tx_antennas)
        super().__init__("mapper", [np.uint8], [words])
        self._bare = mapper.Mapper(profile)
        self._schedule = schedule_of(profile) if fields.flag(framed, "framed") else None
        self._groups = Regrouper(profile.bits_per_pulse)
        self._number = 0
        if self._schedule:
            self.set_min_output_buffer(0, 0)
            self.set_max_output_buffer(0, 2048)

    def begin_stream(self) -> None:
        self._groups.clear()
        self._tags: dict[str, deque[int]] = {"header": deque(), "number": deque()}
        self._held = np.zeros(0, np.uint8)

    def process(self, inputs: list[Array]) -> None:
        if self._schedule is None:
            self.emit([self._bare.map(self._groups.add(inputs[0]))])
            return
        for key, values in self._tags.items():
            values.extend(pmt.to_long(tag.value) for _, tag in self.tags(len(inputs[0]), key))
        headers, numbers, layout = self._tags["header"], self._tags["number"], self._schedule.layout
        self._held = np.concatenate((self._held, inputs[0]))
        while True:
            header = HEADERS[headers[0]] if headers else layout.header
            count = layout.air_bits(header)
            if len(self._held) < count:
                return
            if headers:
                headers.popleft()
            number = numbers.popleft() if numbers else self._number
            self._number = (number + 1) % CYCLE_FRAMES
            bits, self._held = self._held[:count], self._held[count:]
            self.emit([frame_words(self._schedule, number, header, bits)], {"frame": pmt.PMT_T})


class Synthesizer(Block):
    """One word per pulse in; one sample stream per antenna out.

    A new amplitude, direction or calibration waits for the next `frame` tag, if there are any.
    """

    def __init__(self, profile: Profile, amplitude: float = 1.0, calibration: StrPath = "") -> None:
        antennas = checked_profile(profile).tx_antennas
        self.sample_bytes = sample_buffer_bytes(profile)
        super().__init__("synthesizer", [vector(np.int16, antennas)], [np.complex64] * antennas)
        self._synthesizer = synthesizer.Synthesizer(profile, amplitude)
        self._interval = profile.interval_samples
        self._framed = False
        self._beam = BeamControl(self, self._synthesizer, calibration)

    def set_steer_degrees(self, degrees: float) -> None:
        self._beam.steer(degrees)

    def set_amplitude(self, amplitude: float) -> None:
        """From the next frame on."""
        self._beam.set_amplitude(amplitude)

    def begin_stream(self) -> None:
        self._framed = False
        self._beam.begin_stream()

    @property
    def holding(self) -> bool:
        return bool(self._synthesizer.pending)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._synthesizer.pending else 1]

    def transfer(self, inputs: list[Array], outputs: list[Array]) -> int:
        if not self._synthesizer.pending:
            words = inputs[0][: len(outputs[0]) // self._interval + 1]
            starts = [index for index, _ in self.tags(len(words), "frame")]
            self._framed |= bool(starts)
            split = starts[0] if starts else len(words) * self._framed
            self._synthesizer.push(words[:split])
            if split < len(words):
                self._beam.apply()
            self._synthesizer.push(words[split:])
            self.consume_each(len(words))
        return self._synthesizer.fill(outputs)
