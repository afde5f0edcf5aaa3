"""The SNR at which each scheme of the link loses 1% of its packets, without a simulation of it.

Model: each of the K tones of a pulse arrives with an SNR of its own, summed over the pulse and the
receiving antennas. A code works once the mutual information of a pulse is a little above its rate.
That information is a mean over fixed test pulses. The likelihoods of all tone sets add up to an
elementary symmetric polynomial of the tones' likelihood ratios, so no codebook is listed.

The receiver must also find the pulses, from their energy alone, and estimate the channel.

Reference: G. Caire, G. Taricco and E. Biglieri, "Bit-interleaved coded modulation", IEEE
Transactions on Information Theory 44, 1998.
"""

import math
from fractions import Fraction

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.link.format.layout import FrameLayout
from majorcom.link.format.rules import Header
from majorcom.link.sync.search_window import DETECTION_THRESHOLD, block_pulses
from majorcom.profile import Profile

_GAP = 0.045
"""Information in each coded bit, beyond the code's rate, that a decoder needs at any SNR."""
_ITERATIVE_LOSS_DB = 1.0
_LDPC_LOSS_DB = {"1/2": (1.7, 3.0), "2/3": (1.5, 2.4), "3/4": (1.0, 1.8), "5/6": (0.3, 1.0)}
"""What a scheme needs beyond that, without and with phases: for codewords of finite length, for
timing errors, and for decoding bit by bit, which costs most when tones are often mistaken. Fitted
to `majorcom ber --link --model los` on lab1, lab2, lab4, usrp4 and b210."""
_SURE_SIGMAS = 3.0
"""Over its threshold, for the pulse search to pass in time for the first packet."""
_GRID_DB = np.arange(-12.0, 33.0, 1.5)
"""A tone's SNRs at which the information is worked out; it is interpolated between them."""
_TEST_VALUES = 1 << 14
"""Tones in all test pulses together. The result then errs by about 0.1 dB."""


class Sensitivity:
    """For a profile whose tones arrive with the relative powers `gains`, shape (M,)."""

    def __init__(self, profile: Profile, gains: Array) -> None:
        self.profile, self.layout, self._gains = profile, FrameLayout(profile), gains
        pulses = max(_TEST_VALUES // (profile.tones * max(profile.tones_per_pulse // 4, 1)), 16)
        rng = np.random.default_rng(0)
        order = np.argsort(rng.random((pulses, profile.tones)))
        self._sent = np.sort(order[:, : profile.tones_per_pulse])
        pairs = rng.standard_normal((pulses, profile.tones, 2), np.float32)
        self._noise = pairs.view(np.complex64)[..., 0] * np.float32(math.sqrt(0.5))
        self._curves: dict[int, Array] = {}

    def _doubt(self, level_db: float, phase_bits: int) -> tuple[float, float]:
        """The bits of a pulse's tone set, and of its phases, that noise hides at this SNR."""
        profile, sent = self.profile, (np.arange(len(self._sent))[:, None], self._sent)
        turns = np.arange(1 << phase_bits)[:, None, None] / (1 << phase_bits)
        size = np.sqrt(10 ** (level_db / 10) * self._gains).astype(np.float32)
        heard = self._noise.copy()
        heard[sent] += size[self._sent]
        # Log-likelihood ratios against an empty tone: for each phase, and for any phase.
        scores = 2 * size * (heard * np.exp(2j * np.pi * turns).astype(np.complex64)).real - size**2
        top = scores.max(axis=0)
        ratios = top + np.log(np.exp(np.maximum(scores - top, -60)).mean(axis=0), dtype=float)
        own = ratios[sent].sum(axis=1)
        others = np.expm1(np.clip(_log_subset_sum(ratios, profile.tones_per_pulse) - own, 0, 700))
        # The share of the other tone sets that a pulse's label could have named.
        rivals = ((1 << profile.tone_bits) - 1) / (profile.tone_set_count - 1)
        phases = (own - scores[0][sent].sum(axis=1)).mean() / math.log(2)
        return np.log2(1 + rivals * others).mean(), profile.tones_per_pulse * phase_bits + phases

    def _doubts(self, phase_bits: int) -> Array:
        """`_doubt` over the grid, shape (2, levels)."""
        if phase_bits not in self._curves:
            curve = self._curves[phase_bits] = np.zeros((2, len(_GRID_DB)))
            for index, level_db in enumerate(_GRID_DB):
                curve[:, index] = self._doubt(level_db, phase_bits)
                if curve[:, index].sum() < 1e-3:
                    break
        return self._curves[phase_bits]

    def tone_snr_db(self, header: Header, on_beam: bool) -> float | None:
        """What a tone of gain 1 needs for the code; None if no SNR is enough.

        On the beam of a line of sight the patterns carry nothing. In fading they are taken to be
        as reliable as the tones.
        """
        profile, layout = self.profile, self.layout
        tones, phases = self._doubts(header.phase_bits)
        index_bits = profile.tone_bits if on_beam else layout.index_bits(header)
        bits = index_bits * (1 - tones / profile.tone_bits)
        bits += profile.tones_per_pulse * header.phase_bits - phases
        shares = np.maximum.accumulate(bits * layout.data_pulses / layout.air_bits(header))
        needed = float(Fraction(header.code_rate)) + _GAP
        if shares[-1] < needed:
            return None
        # Each tone's pilots share their noise among the L_R gains that they must find.
        pilots = layout.pilot_pulses * profile.tones_per_pulse / profile.tones
        estimation_db = 10 * math.log10(1 + profile.tx_antennas / pilots)
        loss_db = _LDPC_LOSS_DB[header.code_rate][bool(header.phase_bits)]
        loss_db = _ITERATIVE_LOSS_DB if header.iterative else loss_db
        return float(np.interp(needed, shares, _GRID_DB)) + estimation_db + loss_db

    def acquisition_snr_db(self) -> float:
        """What a tone of gain 1 needs for the pulses to be found by their energy."""
        profile = self.profile
        windows = 2 if profile.air_format > 1 else 1
        pulses = 2 * block_pulses(profile) * windows * profile.rx_antennas
        gap = profile.interval_samples - profile.pulse_samples
        spread = math.sqrt((1 / profile.pulse_samples + 1 / gap) / pulses)
        excess = (DETECTION_THRESHOLD + _SURE_SIGMAS) * spread / self._gains.mean()
        values = profile.pulse_samples * profile.rx_antennas
        return 10 * math.log10(excess * values / profile.tones_per_pulse)


def _log_subset_sum(logs: Array, size: int) -> Array:
    """For each row, the log of the sum over all subsets of `size` of the product of exp(logs)."""
    sums = np.full((size + 1, len(logs)), -1e30)
    sums[0] = 0
    for column in logs.T:
        sums[1:] = np.logaddexp(sums[1:], sums[:-1] + column)
    return sums[-1]
