"""The receiver a stage at a time: Synchronizer, Decoder, Demapper and Deframer.

A Frame Decoder stands for the last three, and air format 2 needs it: there the code and the
demapper take turns, and the phases are demapped with the words.

Between them flows one item per data pulse, in whole frames. The first item of each has a `frame`
tag: a dict of the frame's `number`, its `header` byte and, up to the Decoder, its `channel`. If
that moves within the frame, `channels` and `trust` give it for each pulse.
"""

from collections import deque
from typing import Any

import numpy as np
import pmt

from majorcom._config import fields
from majorcom._kernels.arrays import Array
from majorcom.detection.base import LIST_SIZE, DecoderLike, Likelihoods
from majorcom.errors import InputError
from majorcom.link import frame_decoder
from majorcom.link.estimation.fading.tracker import Fading
from majorcom.link.fec.soft_demapper import FrameDemapper
from majorcom.link.format import framing
from majorcom.link.format.layout import HEADERS, FrameLayout, Header
from majorcom.link.frame_reader import FrameReader
from majorcom.link.monitor import LinkMonitor
from majorcom.link.state import LinkState
from majorcom.link.sync import synchronizer
from majorcom.link.sync.burst_whitening import BurstPulses
from majorcom.link.sync.frame_sync import Frame
from majorcom.modulation.mapper import Mapper
from majorcom.profile import Profile

from ..runtime.base import StageBlock, checked_profile, vector
from ..runtime.messages import to_pmt
from ..runtime.regroup import Regrouper
from .packet_ports import publish_packets
from .state_port import CountsPort, StatePort
from .widths import likelihood_width

_COUNTS = ("frames_failed", "packets_ok", "packets_lost")


def _format_1(profile: Profile, stage: str) -> Profile:
    if checked_profile(profile).air_format != 1:
        raise InputError(
            f"the {stage} serves air format 1 alone; put a Frame Decoder in place of Decoder, "
            "Demapper and Deframer, as the example `stages` does"
        )
    return profile


def _frame_tag(number: int, header: Header, **more: Any) -> dict[str, Any]:
    return {"frame": to_pmt({"number": number, "header": header.byte, **more})}


def _tagged_frame(number: int, header: Header, tag: dict[str, Any], amplitudes: Array) -> Frame:
    channel = np.asarray(tag["channel"], np.complex64).reshape(*amplitudes.shape[1:], -1)
    fading = None
    if "channels" in tag:
        channels = np.asarray(tag["channels"], np.complex64).reshape(-1, *channel.shape)
        fading = Fading(channels, np.asarray(tag["trust"], np.float32))
    bursts = None
    if "burst_places" in tag:
        bursts = BurstPulses(
            np.asarray(tag["burst_places"], int),
            np.asarray(tag["burst_amplitudes"], np.complex64).reshape(-1, *amplitudes.shape[1:]),
            np.asarray(tag["burst_channels"], np.complex64).reshape(-1, *channel.shape),
            tag["burst_misfit"],
        )
    return Frame(number, header, amplitudes, channel, fading=fading, bursts=bursts)


class _FrameInput:
    """Gives a block its input a frame at a time, with the contents of the frame's tag."""

    def __init__(self, block: StageBlock, profile: Profile) -> None:
        self._block = block
        block.max_input = pulses = FrameLayout(profile).data_pulses
        self._groups = Regrouper(pulses)
        self._tags: deque[dict[str, Any]] = deque()
        block.stream_parts += [self._groups, self._tags]

    def read(self, items: Array) -> list[tuple[int, Header, dict[str, Any], Array]]:
        self._tags.extend(pmt.to_python(t.value) for _, t in self._block.tags(len(items), "frame"))
        frames = []
        for group in self._groups.add(items):
            if not self._tags:
                raise InputError(
                    f"{self._block.name()} got a frame without its tag; feed it from the stage "
                    "before it, with the same profile"
                )
            tag = self._tags.popleft()
            frames.append((tag["number"], HEADERS[tag["header"]], tag, group))
        return frames


class Synchronizer(StageBlock):
    """One sample stream per antenna in; the derotated tone amplitudes of each data pulse out."""

    emits_at_end = True

    def __init__(self, profile: Profile) -> None:
        antennas = checked_profile(profile).rx_antennas
        amplitudes = vector(np.complex64, profile.tones * antennas)
        super().__init__("synchronizer", [np.complex64] * antennas, [amplitudes])
        self._monitor = LinkMonitor(profile)
        self._synchronizer = synchronizer.Synchronizer(profile, self._monitor)
        self._state_port = StatePort(self, profile)

    @property
    def state(self) -> LinkState:
        """Without the packet counts, which the Deframer has."""
        return self._monitor.state

    def process(self, inputs: list[Array]) -> None:
        self._send(self._synchronizer.process(inputs), len(inputs[0]))

    def flush(self) -> None:
        self._send(self._synchronizer.flush(), 0)
        self._state_port.explain(self.state)

    def _send(self, frames: list[Frame], samples: int) -> None:
        for frame in frames:
            more = frame.fading._asdict() if frame.fading else {}
            if frame.bursts:
                more |= {f"burst_{name}": value for name, value in frame.bursts._asdict().items()}
            tag = _frame_tag(frame.number, frame.header, channel=frame.channel, **more)
            self.emit([frame.amplitudes.reshape(len(frame.amplitudes), -1)], tag)
        self._state_port.update(samples, self.state)


class Decoder(StageBlock):
    """Tone amplitudes in; log-likelihoods of words out, then the words if they are a list."""

    def __init__(self, profile: Profile, decoder: DecoderLike = "auto") -> None:
        self._shape = (_format_1(profile, "Decoder").tones, profile.rx_antennas)
        amplitudes = vector(np.complex64, profile.tones * profile.rx_antennas)
        super().__init__("decoder", [amplitudes], [vector(np.float32, likelihood_width(profile))])
        self._decoder = frame_decoder.FrameDecoder(profile, decoder)
        self._input = _FrameInput(self, profile)

    def process(self, inputs: list[Array]) -> None:
        for number, header, tag, items in self._input.read(inputs[0]):
            frame = _tagged_frame(number, header, tag, items.reshape(-1, *self._shape))
            found = self._decoder.process(frame)
            words = [] if found.words is None else [found.words.reshape(len(items), -1)]
            self.emit([np.hstack([found.metrics, *words])], _frame_tag(number, header))


class Demapper(StageBlock):
    """With `framed`, a Decoder's likelihoods in and each pulse's LLRs out.

    Without, the inverse of the bare Mapper: words in and bits out, one to a byte.
    """

    def __init__(self, profile: Profile, framed: bool = True) -> None:
        self._profile = checked_profile(profile)
        self._bare = None if fields.flag(framed, "framed") else Mapper(profile)
        if self._bare:
            super().__init__("demapper", [vector(np.int16, profile.tx_antennas)], [np.uint8])
            return
        likelihoods = vector(np.float32, likelihood_width(_format_1(profile, "Demapper")))
        super().__init__("demapper", [likelihoods], [vector(np.float32, profile.bits_per_pulse)])
        self._demapper = FrameDemapper(profile)
        self._input = _FrameInput(self, profile)

    def process(self, inputs: list[Array]) -> None:
        if self._bare:
            self.emit([self._bare.demap(inputs[0]).ravel()])
            return
        for number, header, _, items in self._input.read(inputs[0]):
            llrs = self._demapper.process(number, header, self._likelihoods(items))
            # Tone-only frames have fewer bits; they come first, as the Deframer reads them.
            padded = np.zeros((len(items), self._profile.bits_per_pulse), np.float32)
            padded.flat[: llrs.size] = llrs.ravel()
            self.emit([padded], _frame_tag(number, header))

    def _likelihoods(self, items: Array) -> Likelihoods:
        if self._demapper.takes_table:
            return Likelihoods(items)
        words = items[:, LIST_SIZE:].astype(np.int16).reshape(len(items), LIST_SIZE, -1)
        return Likelihoods(items[:, :LIST_SIZE], words)


class Deframer(StageBlock):
    """Each pulse's LLRs in; PDUs out, and the packet counts after each frame."""

    def __init__(self, profile: Profile) -> None:
        width = _format_1(profile, "Deframer").bits_per_pulse
        super().__init__("deframer", [vector(np.float32, width)])
        self._monitor = LinkMonitor(profile)
        self._deframer = framing.Deframer(profile, self._monitor)
        self._input = _FrameInput(self, profile)
        self._counts = CountsPort(self, self._monitor, _COUNTS)
        self.add_output_port("packets")

    def process(self, inputs: list[Array]) -> None:
        for number, header, _, llrs in self._input.read(inputs[0]):
            publish_packets(self, self._deframer.process(number, header, llrs))
            self._counts.update()


class FrameDecoder(StageBlock):
    """Tone amplitudes in, of either air format; PDUs out, and the counts after each frame."""

    def __init__(self, profile: Profile, decoder: DecoderLike = "auto") -> None:
        self._shape = (checked_profile(profile).tones, profile.rx_antennas)
        amplitudes = vector(np.complex64, profile.tones * profile.rx_antennas)
        super().__init__("frame_decoder", [amplitudes])
        self._monitor = LinkMonitor(profile)
        self._reader = FrameReader(profile, self._monitor, decoder)
        self._input = _FrameInput(self, profile)
        self._counts = CountsPort(self, self._monitor, (*_COUNTS, "fastest_mcs"))
        self.add_output_port("packets")

    def process(self, inputs: list[Array]) -> None:
        for number, header, tag, items in self._input.read(inputs[0]):
            frame = _tagged_frame(number, header, tag, items.reshape(-1, *self._shape))
            publish_packets(self, self._reader.process(frame).packets)
            self._counts.update()
