"""Decodes a frame of air format 2."""

import dataclasses
import logging

import numpy as np

from majorcom._config.plugins import label
from majorcom._kernels.arrays import Array
from majorcom.detection.base import DecoderLike
from majorcom.link.estimation.decision_directed import Decisions, channel_from_pulses
from majorcom.link.fec.psk_demapper import PskDemapper
from majorcom.link.fec.sccc_decoder import IterativeDecoder
from majorcom.link.format.framing import decode_ldpc
from majorcom.link.format.rules import Header
from majorcom.link.format.schedule import schedule_of
from majorcom.link.frame_decoder import FrameDecoder
from majorcom.link.monitor import LinkMonitor
from majorcom.link.rating import ChannelRating
from majorcom.link.sync.frame_sync import Frame
from majorcom.profile import Profile

_MAX_PASSES = 30
_GOOD_PROGRESS, _LEAST_PROGRESS = 0.8, 0.985
"""The share of the doubt that a pass leaves. Over the first the channel estimate is refined, and
once that has been done, over the second the iteration has stalled."""
_MAX_REFINEMENTS = 2
_HOPELESS = 0.38
"""With this share of the bits in doubt, no better channel estimate can save the frame."""
_RATING_FRAMES = 16
"""The channel is rated once in so many frames, and whenever frames begin or cease to fail."""
_BARRED_RATINGS = 8
"""A scheme that fails against its rating meets something that the estimate does not show. For so
many ratings, only slower ones are reported."""

_log = logging.getLogger(__name__)


class SchemeDecoder:
    """Gives a frame's data bits and whether they met the code's checks, and rates the channel.

    `decoder` gives the iterative code its likelihoods. It knows nothing of phases, so the
    other schemes are always demapped exactly.
    """

    def __init__(self, profile: Profile, monitor: LinkMonitor, decoder: DecoderLike) -> None:
        self._schedule, self._monitor = schedule_of(profile), monitor
        self._words = FrameDecoder(profile, decoder)
        self._unused = None if decoder in ("auto", "ml") else label(decoder)
        self._demapper = PskDemapper(self._schedule.codebook)
        self._rating = ChannelRating(self._schedule)
        self._unrated, self._was_whole = _RATING_FRAMES, True
        self._barred: Header | None = None
        self._barred_ratings = 0

    def process(self, frame: Frame) -> tuple[Array, bool]:
        bits, whole = self._iterate(frame) if frame.header.iterative else self._demap(frame)
        self._unrated += 1
        if self._unrated >= _RATING_FRAMES or whole != self._was_whole:
            self._unrated, self._was_whole = 0, whole
            self._rate(frame, whole)
        return bits, whole

    def _rate(self, frame: Frame, whole: bool) -> None:
        trust = float(np.median(frame.fading.trust)) if frame.fading else 1.0
        heard = float(frame.amplitudes[:, 0].any(axis=1).mean())
        channel, size = frame.channel * trust**0.5, self._schedule.layout.frame_bytes
        self._barred_ratings -= 1
        barred = self._barred if self._barred_ratings > 0 else None
        fastest = self._rating.fastest(channel, heard, barred, frame.bursts)
        if not whole and size(fastest) >= size(frame.header):
            self._barred, self._barred_ratings = frame.header, _BARRED_RATINGS
            fastest = self._rating.fastest(channel, heard, self._barred, frame.bursts)
        self._monitor.channel_rated(fastest.name)

    def _iterate(self, frame: Frame) -> tuple[Array, bool]:
        code = IterativeDecoder(self._schedule, frame.number, frame.header)
        code.observe(self._words.process(frame).metrics)
        # A channel that moves has been followed from the data pulses already.
        refinements = 0 if frame.fading else _MAX_REFINEMENTS
        for _ in range(_MAX_PASSES):
            before = code.doubt
            if code.iterate():
                return code.bits, True
            if code.doubt < _GOOD_PROGRESS * before:
                continue
            if code.repair():
                return code.bits, True
            if refinements and code.doubt < _HOPELESS * len(code.bits):
                refinements -= 1
                code.observe(self._words.process(self._refined(frame, code)).metrics)
            elif code.doubt > _LEAST_PROGRESS * before:
                break
        return code.bits, False

    def _refined(self, frame: Frame, code: IterativeDecoder) -> Frame:
        """With the channel that its data pulses show, as far as the code has decided them."""
        words, chance = code.likeliest()
        decisions = Decisions(*self._schedule.codebook.split(words), confidence=chance)
        return dataclasses.replace(frame, channel=channel_from_pulses(frame.amplitudes, decisions))

    def _demap(self, frame: Frame) -> tuple[Array, bool]:
        if self._unused:
            _log.warning(
                f"the decoder {self._unused} knows no phases, so frames of the scheme "
                f"{frame.header.mcs} get the exact search; it serves only far"
            )
            self._unused = None
        offsets = self._schedule.offsets(frame.number)
        llrs = self._demapper.process(frame.header, *frame.coherent(), offsets)
        if frame.bursts:
            places, amplitudes, channels, _ = frame.bursts
            own = offsets[0][places], offsets[1][places]
            llrs[places] = self._demapper.process(frame.header, amplitudes, channels, own)
        return decode_ldpc(self._schedule.layout, frame.header, llrs)
