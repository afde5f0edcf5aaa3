"""The synchroniser's kernels against their equations, written out in NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from majorcom.dsp.hough import hough_line
from majorcom.dsp.tone_filter_bank import ToneBank
from majorcom.link.format.layout import CYCLE_FRAMES
from majorcom.link.format.schedule import schedule_of
from majorcom.link.sync import frame_search
from majorcom.link.sync.pulse_acquisition import PulseSearch
from majorcom.link.sync.pulse_gate import Gate, scan, summarise
from majorcom.link.sync.timing_kalman import SCO, START, advance, correct, timing_state
from majorcom.modulation.waveform import tone_waveforms
from majorcom.profile import load_profile
from support.link import noise

PROFILES = [
    load_profile("usrp4"),
    load_profile("paper"),
    load_profile("b210", tones=5, pulse_duration=3e-6),
]


def shifted_tones(profile, cfo):
    """Psi under a carrier offset, with its phase referred to the pulse's middle."""
    times = (
        np.arange(profile.pulse_samples) - (profile.pulse_samples - 1) / 2
    ) / profile.sample_rate
    return tone_waveforms(profile) * np.exp(2j * np.pi * cfo * times)


def bank_for(profile, cfo):
    pulses = noise((2, 400, profile.tones)) @ shifted_tones(profile, cfo)
    return ToneBank(profile, pulses.astype(np.complex64))


@pytest.mark.parametrize("share", [-0.4, 0.0, 0.13])
def test_the_coarse_carrier_offset(share):
    profile = PROFILES[0]
    error = bank_for(profile, share * profile.tone_spacing).carrier_offset
    assert abs(error - share * profile.tone_spacing) < 1 / (64 * profile.pulse_duration)


@given(st.sampled_from(PROFILES), st.sampled_from([1, 4]), st.lists(st.integers(0, 3000)))
def test_the_gate_and_the_tone_filter_bank(profile, stride, cuts):
    gate, bank = Gate.of(profile), bank_for(profile, 0.1 * profile.tone_spacing)
    lateness = np.arange(12) // 5
    starts = (1 + np.arange(12)) * profile.interval_samples + lateness
    antennas, sums = profile.rx_antennas, gate.sums(profile.rx_antennas)
    amplitudes = np.zeros((12, profile.tones, antennas), np.complex64)
    kept = np.zeros((antennas, 3, sums.shape[2] // 2), np.complex64)
    samples, dc = noise((antennas, starts[-1] + gate.length + gate.guard)), noise((antennas,), 1)
    outputs, looks, origin = (sums, amplitudes.view(np.int64), kept.view(np.float32), dc), 0, 0
    for part in np.split(samples, sorted(cuts), axis=1):
        rows, count = [row.copy() for row in part], part.shape[1]
        addresses = np.array([row.ctypes.data for row in rows])
        looks += scan(addresses, count, origin, starts, gate.sizes, stride, bank.taps, *outputs)
        origin += count
    bank.correct(amplitudes, dc[None], lateness)

    pulses = samples[:, starts[:, None] + np.arange(gate.length)]
    fitted = (pulses - dc[:, None, None]) @ np.linalg.pinv(
        shifted_tones(profile, bank.carrier_offset)
    )
    turns = np.exp(-2j * np.pi * np.outer(lateness, profile.tone_offsets) / profile.sample_rate)
    assert_allclose(amplitudes, (fitted * turns).transpose(1, 2, 0), atol=1e-5)
    inside = kept[:, :, gate.lead + gate.guard :][:, :, : gate.length]
    assert np.array_equal(inside, pulses[:, ::stride][:, :3])

    looked = starts[::stride, None]
    shifts = np.arange(-gate.guard, gate.guard + 1)
    energy = np.abs(samples - dc[:, None]) ** 2
    gates = [np.mean(energy[:, looked + s + np.arange(gate.length)]) for s in shifts]
    quiet = looked - gate.quiet_lead + np.arange(gate.quiet)
    plain = (gates, np.mean(energy[:, quiet]), max(gates), samples[:, quiet].mean(axis=(1, 2)))
    powers, means = np.empty(len(shifts)), np.empty_like(dc)
    summary = (powers, *summarise(sums, gate.sizes, looks, powers, means), means)
    for found, expected in zip(summary, plain, strict=True):
        assert_allclose(found, expected, atol=1e-5)


def test_the_timing_filter_is_a_kalman_filter_for_gaussian_evidence():
    pulses, spread, shifts = 100, 2.0, np.arange(-30, 31)
    timing = timing_state(0.0, 0.0, pulses, 64)
    # The state at the middle of a block, and the noise terms of the module's constants.
    state, covariance = np.zeros(2), np.diag([4, 1 / pulses**2])
    step, process = np.array([[1, pulses], [0, 1]]), np.diag([1e-3, 1e-5 / pulses**2])
    for block in range(20):
        error = 1 + 0.003 * pulses * block - state[0]
        correct(timing, -0.5 * (shifts - error) ** 2 / spread, pulses)
        prior = covariance[0, 0] + 0.25
        state = state + covariance[0] * error / (prior + spread)
        posterior = 1 / (1 / prior + 1 / spread) + 0.1
        shrink = max(prior - posterior, 0) / prior**2
        covariance = covariance - shrink * np.outer(covariance[0], covariance[0])
        assert_allclose([timing[START] + timing[SCO] * pulses / 2, timing[SCO]], state, atol=2e-3)
        advance(timing, pulses, False)
        state, covariance = step @ state, step @ covariance @ step.T + process
    assert timing[SCO] == pytest.approx(0.003, rel=0.15)


def test_the_timing_filter_takes_a_jump_without_changing_the_rate():
    timing = timing_state(5.0, 0.01, 100, 64)
    correct(timing, -10.0 * np.abs(np.arange(-30, 31) - 25), 100)
    assert (timing[START], timing[SCO]) == (30.0, 0.01)


@pytest.mark.parametrize("start, sco", [(17, 0.0), (150, 0.015)])
def test_acquisition_finds_the_start_and_the_clock_offset(start, sco):
    profile = PROFILES[0]
    interval, search = profile.interval_samples, PulseSearch(profile)
    samples = 0.3 * noise((4, 512 * interval))
    for begin in np.rint(start + (interval + sco) * np.arange(510)).astype(int):
        samples[:, begin : begin + profile.pulse_samples] += 1
    position = 0
    while position < samples.shape[1]:
        count = search.wanted
        search.add(list(samples[:, position : position + count]))
        position += count
    train = search.detect()
    assert train.start + interval == pytest.approx(start, abs=1)
    assert train.sco == pytest.approx(sco, abs=1 / 512)


def test_the_hough_search():
    profiles = np.random.default_rng(0).random((9, 50))
    positions, slopes = np.arange(9) - 4.0, np.linspace(-2, 2, 17)
    sums = [
        sum(np.roll(row, -round(slope * at)) for row, at in zip(profiles, positions, strict=True))
        for slope in slopes
    ]
    slope, index = np.unravel_index(np.argmax(sums), np.shape(sums))
    assert hough_line(profiles, positions, slopes) == (slopes[slope], index)


def test_tone_evidence():
    amplitudes = noise((50, 8, 3)) * np.float32([1, 10, 0.1])
    amplitudes[:, 2] *= 5
    amplitudes[7] = 0
    power = np.abs(amplitudes) ** 2
    totals = power.sum(axis=0)
    levels = np.maximum(np.median(totals, axis=0) + 1e-3 * totals.mean(axis=0), totals / 2)
    plain = np.sqrt((power / levels).sum(axis=2))
    plain -= plain.mean(axis=1, keepdims=True)
    plain /= np.delete(plain, 7, axis=0).std()
    assert_allclose(frame_search.tone_evidence(amplitudes), plain, atol=1e-5)


def test_the_frame_search_is_a_circular_correlation_with_the_pilots():
    schedule = schedule_of(PROFILES[0])
    span, evidence = schedule.layout.frame_pulses, noise((200, 8)).real.copy()
    code = np.zeros((CYCLE_FRAMES, span, 8))
    frames = np.arange(CYCLE_FRAMES)[:, None, None]
    code[frames, schedule.pilot_times[:, None], schedule.pilot_tones] = 1
    code = code.reshape(-1, 8)
    scores = sum(np.roll(code @ row, age) for age, row in enumerate(evidence[::-1]))
    score, place = frame_search.locate(schedule, evidence)
    pilots = len(evidence) * schedule.layout.pilot_pulses / span
    assert place == scores.argmax()
    assert score == pytest.approx(scores.max() / np.sqrt(pilots * 2 * 6 / 7), rel=1e-5)
