"""Rates a channel: the fastest scheme of air format 2 that it would carry.

A code works once the mutual information of its coded bits is a little above its rate, whatever the
channel's shape. So fixed test pulses go through the estimated channel and unit noise, and each
modulation's information is measured on them. For the LDPC schemes it is that of the bits' LLRs,

    I = 1 - E log2(1 + exp(-LLR of the bit that was sent))

and for the iterative ones that of whole words, which is also the limit of any code.
"""

import math

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.link.fec.psk_demapper import PskDemapper
from majorcom.link.format.frame_mapper import frame_words
from majorcom.link.format.layout import Header
from majorcom.link.format.schedule import Schedule
from majorcom.link.sync.burst_whitening import BurstPulses
from majorcom.modulation.phases import PHASORS, psk_steps, word_phasors, word_tones

_TEST_PULSES = 384
_NEEDED = {
    (True, "1/2"): 0.60,
    (False, "1/2"): 0.62,
    (False, "2/3"): 0.78,
    (False, "3/4"): 0.85,
    (False, "5/6"): 0.92,
}
"""Information in each coded bit, by (iterative, rate), at which about 1 frame in 1000 is lost."""


class ChannelRating:
    """Channels have the shape (M, L_C, L_R), in units of the noise of a tone's amplitude."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._demapper = PskDemapper(schedule.codebook)
        profile, layout = schedule.profile, schedule.layout
        headers = layout.rules.headers.values()
        useful = [header for header in headers if profile.pattern_bits or not header.tone_only]
        self._by_speed = sorted(useful, key=layout.frame_bytes, reverse=True)
        self._tests: dict[tuple[int, bool], tuple[Array, Array]] = {}
        shape = (_TEST_PULSES, profile.tones, profile.rx_antennas, 2)
        pairs = np.random.default_rng(0).standard_normal(shape, np.float32) * math.sqrt(0.5)
        self._noise = pairs.view(np.complex64)[..., 0]
        tone_offsets, pattern_offsets = schedule.offsets(0)
        self._offsets = tone_offsets[:_TEST_PULSES], pattern_offsets[:_TEST_PULSES]

    def fastest(
        self,
        channel: Array,
        heard: float = 1.0,
        below: Header | None = None,
        bursts: BurstPulses | None = None,
    ) -> Header:
        """Of the schemes that the channel carries when this share of the pulses is not erased.

        The schemes with phases get what `bursts` uncover of the erased ones, too.
        Only those slower than `below` count. If it carries none, `far`.
        """
        found: dict[tuple[int, bool], float] = {}
        layout = self._schedule.layout
        for header in self._by_speed:
            if below and layout.frame_bytes(header) >= layout.frame_bytes(below):
                continue
            modulation = header.phase_bits, header.tone_only
            if modulation not in found and header.iterative:
                found[modulation] = self.word_information(channel, header)
                found[modulation] *= heard / layout.index_bits(header)
            elif modulation not in found:
                found[modulation] = heard * self._bit_information(channel[None], header)
                if bursts:
                    some = np.arange(_TEST_PULSES) * len(bursts.places) // _TEST_PULSES
                    beneath = self._bit_information(bursts.channels[some], header)
                    found[modulation] += len(bursts.places) / layout.data_pulses * max(beneath, 0)
            if found[modulation] >= _NEEDED[header.iterative, header.code_rate]:
                return header
        return next(iter(layout.rules.headers.values()))

    def _send(self, channels: Array, header: Header) -> tuple[Array, Array, Array]:
        """The test pulses' bits, words and amplitudes, through one channel or one for each."""
        schedule, modulation = self._schedule, (header.phase_bits, header.tone_only)
        if modulation not in self._tests:
            count = schedule.layout.air_bits(header)
            bits = np.random.default_rng(1).integers(2, size=count, dtype=np.uint8)
            words = frame_words(schedule, 0, header, bits)[schedule.data_times[:_TEST_PULSES]]
            rows = bits.reshape(len(schedule.data_times), -1)
            self._tests[modulation] = rows[:_TEST_PULSES], words
        bits, words = self._tests[modulation]
        tones = np.arange(channels.shape[1])[:, None, None]
        sent = (word_tones(words) == tones) * word_phasors(words)
        if len(channels) > 1:
            return bits, words, np.einsum("nmra,mna->nmr", channels, sent) + self._noise
        return bits, words, (sent @ channels[0].transpose(0, 2, 1)).transpose(1, 0, 2) + self._noise

    def _bit_information(self, channels: Array, header: Header) -> float:
        bits, _, amplitudes = self._send(channels, header)
        llrs = self._demapper.process(header, amplitudes, channels, self._offsets)
        return 1 - float(np.log2(1 + np.exp(np.where(bits, llrs, -llrs))).mean())

    def word_information(self, channel: Array, header: Header) -> float:
        """The bits a pulse that a header's modulation could carry at best, with any code."""
        profile, codebook = self._schedule.profile, self._schedule.codebook
        _, words, amplitudes = self._send(channel[None], header)
        pulses = np.arange(len(words))[:, None, None]
        tone_ranks = self._offsets[0][:, None] + np.arange(1 << profile.tone_bits)
        columns = np.arange(1 if header.tone_only else 1 << profile.pattern_bits)
        pattern_ranks = (self._offsets[1][:, None] + columns) % codebook.pattern_count
        sets = codebook.tone_sets(tone_ranks % codebook.tone_set_count)
        phasors = PHASORS[psk_steps(header.phase_bits)]
        metrics = 0.0 * sets[..., :1]
        for slot in range(profile.tones_per_pulse):
            signals = channel @ (codebook.pattern_table == slot).T.astype(np.complex64)
            matched = (amplitudes.transpose(1, 0, 2) @ signals.conj()).transpose(1, 0, 2)
            turned = 2 * (matched * phasors.conj()[:, None, None, None]).real
            scores = _log_sum_exp(turned, 0) - (np.abs(signals) ** 2).sum(axis=1)
            metrics = metrics + scores[pulses, sets[..., slot, None], pattern_ranks[:, None]]
        # The sent pulse leaves the noise alone, so its metric is |a|^2 - |noise|^2.
        sent = (np.abs(amplitudes) ** 2 - np.abs(self._noise) ** 2).sum(axis=(1, 2))
        doubt = _log_sum_exp(metrics.reshape(len(words), -1), 1) - sent
        bits = self._schedule.layout.air_bits(header) / self._schedule.layout.data_pulses
        return bits - max(float(doubt.mean()), 0) / math.log(2)


def _log_sum_exp(values: Array, axis: int) -> Array:
    top = values.max(axis, keepdims=True)
    return top.squeeze(axis) + np.log(np.exp(np.maximum(values - top, -60)).sum(axis))
