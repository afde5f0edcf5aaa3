"""The demapper against a sum over every pulse that a label can give."""

import itertools

import numpy as np
import pytest
from scipy.special import logsumexp

from majorcom.link.fec.psk_demapper import PskDemapper
from majorcom.link.fec.soft_demapper import MAX_LLR
from majorcom.link.format.schedule import schedule_of
from majorcom.profile import load_profile
from support.link import noise


@pytest.mark.parametrize(
    ("name", "changes", "channels"),
    [
        ("lab4", {"mcs": "normal"}, 1),
        ("lab2", {"mcs": "fast"}, 19),
        ("lab1", {"mcs": "quick"}, 1),
        ("lab4", {"mcs": "brisk-tones", "tones_per_pulse": 3, "rx_antennas": 3}, 19),
    ],
)
@pytest.mark.parametrize(("level", "tolerance"), [(1, 0.03), (12, 0.3)])
def test_llrs_are_exact(name, changes, channels, level, tolerance):
    """At the higher level most words are skipped, and LLRs reach where `weight_of` is coarse."""
    profile = load_profile(name, **changes)
    schedule, slots, pulses = schedule_of(profile), profile.tones_per_pulse, 19
    codebook, header = schedule.codebook, schedule.layout.header
    shape = (profile.tones, profile.rx_antennas)
    amplitudes, channel = (
        level * noise((pulses, *shape)),
        0.6 * noise((channels, *shape, profile.tx_antennas), 1),
    )
    amplitudes[3] = 0
    offsets = tuple(each[:pulses] for each in schedule.offsets(7))
    llrs = PskDemapper(codebook).process(header, amplitudes, channel, offsets)

    index_bits, count = schedule.layout.index_bits(header), 1 << header.phase_bits
    bits = np.array(list(itertools.product((0, 1), repeat=llrs.shape[1])))
    indices, *labels = np.unravel_index(np.arange(len(bits)), (1 << index_bits, *[count] * slots))
    rows, columns = np.divmod(indices, 1 << (index_bits - profile.tone_bits))
    turns = np.argsort([n ^ n // 2 for n in range(count)]) / count
    assert not llrs[3].any()
    for n in (0, 15, 16, 18):
        sets = codebook.tone_sets((rows + offsets[0][n]) % codebook.tone_set_count)
        patterns = codebook.patterns((columns + offsets[1][n]) % codebook.pattern_count)
        metrics = 0
        for k in range(slots):
            signal = np.einsum("wrt,wt->wr", channel[n % channels, sets[:, k]], patterns == k)
            signal = signal * np.exp(2j * np.pi * turns[labels[k]])[:, None]
            seen = amplitudes[n, sets[:, k]]
            metrics += (np.abs(seen) ** 2 - np.abs(seen - signal) ** 2).sum(axis=1)
        exact = [logsumexp(metrics[b == 0]) - logsumexp(metrics[b == 1]) for b in bits.T]
        np.testing.assert_allclose(llrs[n], np.clip(exact, -MAX_LLR, MAX_LLR), atol=tolerance)
