"""Frame synchronisation: cuts a run of pulses into frames, and has each one's channel estimated."""

import math
from collections import deque
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.link.estimation.channel_estimator import ChannelEstimator
from majorcom.link.estimation.fading.tracker import Fading
from majorcom.link.format.layout import CYCLE_FRAMES, Header
from majorcom.link.format.schedule import Schedule
from majorcom.link.monitor import FrameMeasurement, LinkMonitor
from majorcom.link.sync import frame_search
from majorcom.link.sync.burst_nulling import null_bursts, restore
from majorcom.link.sync.burst_whitening import BurstPulses, whiten_bursts
from majorcom.link.sync.search_window import block_pulses
from majorcom.link.sync.timing_recovery import PulseBlock
from majorcom.link.sync.tone_whitening import FEW_BLANKED, ToneWhitener, levelled

_OVERSHADOWED, _CONTESTED = 1.8, 0.6
"""Another link in our gate with this many times our power is better cancelled than borne. Once
that has worked, it must fall to the second figure before it is borne again."""
_SPARED = 0.3
"""The pilots and the header spare this share of their pulses, and a code this share of its parity.
Only past these are bursts nulled one by one, which is slow."""
_LEAST_KNOWN = 0.15
"""Of the known pulses. With fewer outside the bursts, no channel can be estimated."""
_WELL_READ = 2.0
"""Times the noise. If the pulses beneath bursts err by more, a null for the frame may do better."""
_SHIFTED_SEARCH_FRAMES = 16
"""A train without our pilots is searched for them on other tones once in so many frames."""
_NONE = np.zeros(0, int)


@dataclass(frozen=True)
class Arrival:
    """Where a frame lies in the stream of samples, for a stage that reads them again.

    Attributes:
        start: the sample at which its first pulse begins, within a few.
        period: samples from one pulse to the next.
        carrier_offset: coarse, Hz, with I and Q the right way round.
        iq_swapped: I and Q arrive exchanged.
    """

    start: float
    period: float
    carrier_offset: float
    iq_swapped: bool


@dataclass(frozen=True)
class Frame:
    """The data pulses of one frame, ready for a decoder.

    Attributes:
        number: its place in the cycle.
        header: how it is coded.
        amplitudes: shape (data_pulses, M, L_C), with noise of unit variance; exactly zero for a
            pulse that was not received.
        channel: shape (M, L_C, L_R), steering included.
        arrival: where it was found.
        fading: the channel at each pulse, if it moved; `channel` is then that of the middle.
        bursts: pulses with phases that are zero in `amplitudes`, as read beneath their bursts.
    """

    number: int
    header: Header
    amplitudes: Array
    channel: Array
    arrival: Arrival | None = None
    fading: Fading | None = None
    bursts: BurstPulses | None = None

    def coherent(self) -> tuple[Array, Array]:
        """Amplitudes and channel as a decoder takes them, with the channel's error as noise."""
        if self.fading is None:
            return self.amplitudes, self.channel[None]
        scale = np.sqrt(self.fading.trust)[:, None, None]
        return self.amplitudes * scale, self.fading.channels * scale[..., None]


def _mirror(amplitudes: Array) -> Array:
    """What the amplitudes would have been with I and Q the other way round."""
    return amplitudes[:, ::-1].conj()


class FrameSync:
    """Searches for the pilots, then follows frames until one lacks them.

    Attributes:
        found: how many frames have had our pilots.
        locked: the latest frame had them.
        contested: our frames have been found beneath these pulses.
        tone_shift: the pilots have been found so many tones too high, so the pulses must be
            filtered again; 0 if not.
    """

    def __init__(self, schedule: Schedule, monitor: LinkMonitor) -> None:
        self._schedule = schedule
        self._monitor = monitor
        layout = schedule.layout
        self._span = layout.frame_pulses
        self._window = min(self._span, self._span * 2 * layout.search_pilots // layout.pilot_pulses)
        self._blocks: list[Array] = []
        self._held = 0
        self._unsearched = 0
        self._place: int | None = None
        """Where the first held pulse lies in the cycle, once that is known."""
        self._proven = 0
        """How many of the held pulses come before the end of those in which pilots were found."""
        self._estimator = ChannelEstimator(schedule)
        self._latest: PulseBlock | None = None
        self._iq_swapped = False
        self._calm = math.inf
        """How many pulses have come since the last interference."""
        self._block_pulses = block_pulses(schedule.profile)
        self._pulse_shape = schedule.profile.tones, schedule.profile.rx_antennas
        self._noises: deque[float] = deque(maxlen=self._span // self._block_pulses + 2)
        self._whitener = ToneWhitener(self._span, *self._pulse_shape)
        self._until_shifted = 0
        """The pulses until the next search on other tones."""
        self.found = self.tone_shift = 0
        self.locked = self.contested = False

    @property
    def wanted(self) -> int:
        """The pulses that it must have before it can decide anything; at least one."""
        return 1 if self._place is None else self._span - self._place % self._span - self._held

    def process(self, block: PulseBlock) -> list[Frame]:
        self._latest = block
        self._noises += [block.noise] * (len(block.amplitudes) // self._block_pulses)
        self._blocks.append(block.amplitudes)
        self._held += len(block.amplitudes)
        self._unsearched += len(block.amplitudes)
        self._until_shifted -= len(block.amplitudes)
        self._calm = block.calm if block.disturbed else self._calm + len(block.amplitudes)
        frames: list[Frame] = []
        while True:
            if self._place is None and not (
                self._held >= self._window
                and 2 * self._unsearched >= self._window
                and self._search()
            ):
                return frames
            if self._place is not None and self._held < self._span - self._place % self._span:
                return frames
            frames += self._next_frame()

    def flush(self) -> list[Frame]:
        """The frames still held when the pulses end; the code may fill in what the last lacks."""
        frames: list[Frame] = []
        if self._place is None and self._unsearched:
            self._search()
        while self._place is not None and self._held:
            frames += self._next_frame()
        return frames

    def _keep(self, pulses: Array) -> None:
        self._blocks, self._held = [pulses], len(pulses)

    def _search(self) -> bool:
        pulses = np.concatenate(self._blocks)[-2 * self._span :]
        self._keep(pulses)
        self._unsearched = 0
        pulses = pulses[-self._window :]
        if not pulses.any():
            return False
        disturbed = self._calm < len(pulses)
        evidence = [frame_search.tone_evidence(levelled(pulses) if disturbed else pulses)]
        straight = frame_search.locate(self._schedule, evidence[0])
        if disturbed and straight[0] < frame_search.SURE_THRESHOLD:
            # Bursts are better blanked, and steady sources nulled.
            nulled = ToneWhitener(len(pulses), *self._pulse_shape).process_blindly(pulses)
            evidence.append(frame_search.tone_evidence(levelled(nulled)))
            straight = max(straight, frame_search.locate(self._schedule, evidence[1]))
        swapped = (0.0, 0)
        if straight[0] < frame_search.SURE_THRESHOLD:
            swapped = max(frame_search.locate(self._schedule, each[:, ::-1]) for each in evidence)
        score, last = max(straight, swapped)
        missed = score < frame_search.SEARCH_THRESHOLD
        # Pulses on the wrong tones can match somewhere by chance, though never surely.
        doubtful = self._held >= self._span if missed else score < frame_search.SURE_THRESHOLD
        if doubtful and not self.found and self._until_shifted <= 0:
            self._until_shifted = _SHIFTED_SEARCH_FRAMES * self._span
            self.tone_shift = frame_search.find_shift(self._schedule, evidence[0], score)
        if missed or self.tone_shift:
            return False
        self._iq_swapped = swapped > straight
        self._monitor.pilots_found(self._iq_swapped)
        self._place = (last + 1 - self._held) % (CYCLE_FRAMES * self._span)
        self._proven = self._held
        self._estimator = ChannelEstimator(self._schedule)
        return True

    def _next_frame(self) -> list[Frame]:
        assert self._place is not None
        number, missing = divmod(self._place, self._span)
        held = np.concatenate(self._blocks)
        count = min(self._span - missing, self._held)
        pulses = held[:count]
        if count < self._span:
            pulses = np.pad(pulses, ((missing, self._span - missing - count), (0, 0), (0, 0)))
        if self._iq_swapped:
            pulses = _mirror(pulses)
        # With less than half a frame there is nothing to decode, and too little to judge the lock.
        judged = self._heard(pulses) > 0.5
        raw, nulled = pulses, None
        pulses, swamped = self._whiten(number, raw) if judged else (raw, _NONE)
        beneath = pulses[swamped]
        pulses[swamped] = 0
        if len(swamped) > _SPARED * self._span:
            nulled = self._null(raw, swamped)
        evidence = self._evidence(pulses, nulled)
        sounded = judged and not (
            len(swamped) > _SPARED * self._span and self._heard(pulses) <= _LEAST_KNOWN
        )
        found = sounded and self._is_ours(number, pulses, evidence)
        if judged and not found and self._proven <= 0:
            self._place = None
            self._unsearched = self._held
            if self.locked:
                self._monitor.lock_lost()
            self.locked = False
            return []
        self._keep(held[count:])
        self._proven -= count
        self._place = (number + 1) % CYCLE_FRAMES * self._span
        if not found:
            self._estimator = ChannelEstimator(self._schedule)
            return []
        self.found, self.locked = self.found + 1, True
        frames = self._estimate(pulses, number, evidence, self._arrival(missing + len(held)))
        if not (frames and frames[0].header.phase_bits) or frames[0].fading:
            self._whitener.patient = False
        if not frames or len(swamped) <= FEW_BLANKED * self._span:
            return frames
        if frames[0].header.phase_bits:
            pulses[swamped] = beneath
            return [self._with_bursts(frames[0], pulses, swamped)]
        if len(swamped) <= _SPARED * (1 - Fraction(frames[0].header.code_rate)) * self._span:
            return frames
        return [self._restored(frames[0], self._null(raw, swamped) if nulled is None else nulled)]

    def _heard(self, pulses: Array) -> float:
        """The share of the known pulses that are neither missing nor blanked."""
        times = self._schedule.known_times
        return np.count_nonzero(pulses[times, 0].any(axis=1)) / len(times)

    def _with_bursts(self, frame: Frame, pulses: Array, swamped: Array) -> Frame:
        if frame.fading:
            return frame
        schedule, number = self._schedule, frame.number
        tones = schedule.known_tones(number, frame.header.byte)
        values = self._estimator.derotated(pulses, swamped)
        bursts = whiten_bursts(schedule, tones, number, swamped, values, frame.channel)
        if bursts:
            self._whitener.patient = bursts.misfit < _WELL_READ and schedule.profile.rx_antennas > 1
        return replace(frame, bursts=bursts)

    def _null(self, pulses: Array, swamped: Array) -> Array:
        """What nulls uncover of the tones under the bursts; zeros elsewhere."""
        nulled, profile = np.zeros_like(pulses), self._schedule.profile
        if profile.rx_antennas > 1:
            nulled[swamped] = null_bursts(pulses[swamped], profile.tones_per_pulse)
        return nulled

    def _restored(self, frame: Frame, nulled: Array) -> Frame:
        nulled = nulled[self._schedule.data_times]
        parity = 1 - Fraction(frame.header.code_rate)
        if np.count_nonzero(nulled[:, 0, 0]) < _SPARED * parity * len(nulled):
            return frame
        return replace(frame, fading=restore(frame.amplitudes, frame.channel, frame.fading, nulled))

    def _whiten(self, number: int, pulses: Array) -> tuple[Array, Array]:
        """The frame with white noise, and the times of the pulses in which a burst remains."""
        schedule, before, swamped = self._schedule, self._whitener.weights, _NONE
        if self._calm < self._held:
            pilots = (schedule.pilot_times, schedule.pilot_tones[number])
            noise = min(self._noises) / schedule.profile.pulse_samples
            pulses, swamped = self._whitener.process(pulses, pilots, noise)
        else:
            self._whitener.rest()
        if self._whitener.weights is not before:
            self._estimator.forget_channel()
        return pulses, np.flatnonzero(swamped)

    def _evidence(self, pulses: Array, nulled: Array | None) -> Array:
        times = self._schedule.known_times
        known = pulses[times] if nulled is None else pulses[times] + nulled[times]
        return frame_search.tone_evidence(levelled(known) if self._calm < self._held else known)

    def _is_ours(self, number: int, pulses: Array, evidence: Array) -> bool:
        schedule, block = self._schedule, self._latest
        assert block is not None
        score = frame_search.pilot_score(schedule, number, evidence)
        if not score > frame_search.LOCK_THRESHOLD:
            return False
        if score > frame_search.plain_score(schedule) and not self.contested:
            return True
        pilots = pulses[schedule.pilot_times]
        limit = _CONTESTED if self.contested else _OVERSHADOWED
        return not frame_search.is_overshadowed(schedule, number, pilots, block.noise, limit)

    def _arrival(self, pulses_ago: int) -> Arrival:
        block, swapped = self._latest, self._iq_swapped
        assert block is not None
        period = self._schedule.profile.interval_samples + block.sco
        offset = -block.carrier_offset if swapped else block.carrier_offset
        return Arrival(block.end - pulses_ago * period, period, offset, swapped)

    def _estimate(
        self, pulses: Array, number: int, evidence: Array, arrival: Arrival
    ) -> list[Frame]:
        block, estimator = self._latest, self._estimator
        assert block is not None
        byte = frame_search.read_header(self._schedule, number, evidence)
        data, channel = estimator.process(pulses, number, byte, block.sco)
        self._monitor.frame_found(
            FrameMeasurement(
                byte,
                estimator.entry_power,
                block.noise,
                arrival.carrier_offset,
                estimator.offsets,
                estimator.patterns_hidden,
                estimator.doppler_spread,
                bool(estimator.fading and np.median(estimator.fading.trust) == 0),
                estimator.silent_antennas,
            )
        )
        header = self._schedule.layout.rules.headers.get(byte)
        return [Frame(number, header, data, channel, arrival, estimator.fading)] if header else []
