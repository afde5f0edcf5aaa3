"""The radar finds range zero from the leakage, keeps it through slips, and says when it cannot."""

import functools

import numpy as np
import pytest
import scipy.fft

from majorcom import Codebook, EchoSimulator, RadarProcessor, Scene, Synthesizer, Target
from majorcom.profile import load_profile
from support.echoes import C, noisy, plain_echoes

PULSES, INTERVALS = 256, 6


@functools.cache
def capture(name="lab2", leakage=30.0, clutter=0.0):
    """The profile, words, noiseless echoes, and the one target."""
    profile, rng = load_profile(name), np.random.default_rng(1)
    farthest = C * profile.pulse_interval / 2
    target = Target(0.4 * farthest, 0.3 / (PULSES * profile.pulse_interval))
    scene = Scene([target], [Target(0.6 * farthest, amplitude=clutter)], leakage)
    words = Codebook(profile).random_words(PULSES * INTERVALS, rng)
    simulator = EchoSimulator(profile, scene, rng)
    echoes = simulator.process(Synthesizer(profile).process(words))
    return profile, words, np.hstack((echoes, simulator.flush())), target


def delayed(echoes, samples):
    whole = int(np.floor(samples))
    echoes = np.pad(echoes, ((0, 0), (max(whole, 0), 64)))[:, max(-whole, 0) :]
    size = scipy.fft.next_fast_len(echoes.shape[1])
    turns = np.exp(-2j * np.pi * scipy.fft.fftfreq(size) * (samples - whole)).astype(np.complex64)
    return scipy.fft.ifft(scipy.fft.fft(echoes, size) * turns)[:, : echoes.shape[1]]


def run(profile, words, echoes, pieces=1, **options):
    processor = RadarProcessor(profile, PULSES, false_alarms=1e-4, **options)
    processor.push_words(words)
    parts = np.array_split(noisy(echoes, 0, np.random.default_rng(2)), pieces, axis=1)
    return [report for part in parts for report in processor.process(part)] + processor.flush()


def errors(profile, reports, target):
    """In samples, for each usable report, in which the target must be the one detection."""
    usable = [report for report in reports if report.map and report.delay_s is not None]
    assert [len(report.detections) for report in usable] == [1] * len(usable)
    metres = [r.detections[0].range_m - target.range - target.velocity * r.time_s for r in usable]
    return np.abs(metres) * 2 * profile.sample_rate / C


@pytest.mark.parametrize(
    ("name", "delay", "leakage", "clutter"),
    [
        ("lab1", 123456.3, 30, 0),
        ("lab2", 0, 30, 0),
        ("lab2", 600007.5, 30, 0),
        ("lab2", -3011.7, 30, 0),
        ("lab2", 17.25, 1, 0),
        ("usrp4", 4321.6, 10, 30),
    ],
)
def test_any_delay_is_found_to_a_fraction_of_a_sample(name, delay, leakage, clutter, caplog):
    profile, words, echoes, target = capture(name, leakage, clutter)
    reports = run(profile, words, delayed(echoes, delay), self_align=True)
    missed = errors(profile, reports, target)
    assert len(reports) == len(missed) == INTERVALS and missed.max() < 0.1 and not caplog.text
    assert reports[-1].delay_s * profile.sample_rate == pytest.approx(delay, abs=0.1)


@pytest.mark.parametrize("self_align", [False, True])
@pytest.mark.parametrize("slip", [1, -1, 10, -40, 0.4, -5000.5, 30011])
@pytest.mark.parametrize("name", ["lab1", "lab2"])
def test_a_slip_is_mended_and_reported(name, slip, self_align, caplog):
    profile, words, echoes, target = capture(name)
    cut = 23456
    slipped = np.hstack((echoes[:, :cut], delayed(echoes[:, cut:], slip)))
    reports = run(profile, words, slipped, self_align=self_align)
    missed = errors(profile, reports, target)
    assert missed.max() < 0.1 and reports[-1].map and "realigned" in caplog.text
    assert reports[-1].delay_s * profile.sample_rate == pytest.approx(slip, abs=0.05)
    if self_align:
        assert len(missed) >= INTERVALS - 1


def test_lost_pulses_are_a_slip_too_and_chunking_changes_nothing():
    profile, words, echoes, _ = capture()
    words, echoes = np.delete(words, np.s_[700:790], axis=0), delayed(echoes, 777.7)
    whole, cut = (run(profile, words, echoes, pieces, self_align=True) for pieces in (1, 53))
    assert [r.to_dict() for r in whole] == [r.to_dict() for r in cut]
    assert [len(report.detections) for report in whole] == [1] * 5
    assert whole[-1].delay_s * profile.sample_rate == pytest.approx(777.7 + 90 * 40, abs=0.05)


def test_a_far_slip_is_not_hidden_by_a_partial_likeness_nearby(caplog):
    profile, words, echoes, _ = capture("lab1")
    lost = Codebook(profile).random_words(20_000, np.random.default_rng(3))
    lost[50:818:3] = 7 - words[768::3]
    reports = run(profile, np.vstack((words[:768], lost, words[768:])), echoes, self_align=True)
    assert reports[-1].delay_s * profile.sample_rate == pytest.approx(-20_000 * 40, abs=0.05)
    assert reports[-1].detections and "swapped" not in caplog.text


def test_a_pause_of_the_transmitter_makes_no_ghosts():
    profile, words, echoes, target = capture()
    paused = echoes.copy()
    paused[:, 12_010:14_010] = paused[:, 25_000:45_000] = 0
    reports = run(profile, words, paused, self_align=True)
    assert errors(profile, reports, target).max() < 0.1
    assert [bool(report.map) for report in reports] == [True, True, True, False, True, True]


def test_swapped_i_and_q_are_found_at_any_delay(caplog):
    profile, words, echoes, target = capture()
    reports = run(profile, words, 1j * delayed(echoes, 15000.2).conj(), self_align=True)
    missed = errors(profile, reports, target)
    assert len(missed) == INTERVALS and missed.max() < 0.1 and caplog.text.count("swapped") == 1


def test_without_leakage_it_reports_nothing_and_says_why(caplog):
    reports = run(*capture(leakage=0)[:3], self_align=True)
    assert len(reports) == INTERVALS and not any(r.map or r.delay_s for r in reports)
    assert caplog.text.count("no leakage was found") == 1


@pytest.mark.parametrize("delay", [7, 4000])
def test_leakage_that_is_plainly_elsewhere_is_reported(delay, caplog):
    profile, words, echoes, _ = capture()
    run(profile, words, delayed(echoes, delay)[:, : echoes.shape[1]])
    assert f"{delay}.0 samples" in caplog.text and "--self-align" in caplog.text


def test_a_reflector_is_not_taken_for_misplaced_leakage(caplog):
    run(*capture(leakage=0, clutter=30)[:3])
    assert not caplog.text


@pytest.mark.parametrize("self_align", [False, True])
@pytest.mark.parametrize(("name", "leakage"), [("usrp4", 30), ("usrp4", 10), ("b210", 10)])
@pytest.mark.parametrize("cells", [0.8, 1.5])
def test_someone_near_is_neither_a_slip_nor_wander(name, leakage, cells, self_align, caplog):
    profile, rng = load_profile(name), np.random.default_rng(0)
    words = Codebook(profile).random_words(3 * 1024, rng)
    velocity = cells * C / (2 * profile.center_frequency * 1024 * profile.pulse_interval)
    sent = Synthesizer(profile).process(words)
    echoes = plain_echoes(profile, words, [(12, velocity, 10, 1)])[:, : sent.shape[1]]
    processor = RadarProcessor(profile, 1024, false_alarms=1e-4, self_align=self_align)
    processor.push_words(words)
    reports = processor.process(noisy(echoes + leakage * sent, 0, rng)) + processor.flush()
    assert len(reports) == 3 and not caplog.text
    # With self-alignment the mover also pulls range zero.
    assert errors(profile, reports, Target(12, velocity)).max() < (0.1 if self_align else 0.02)
    # What strays before the leakage has first been found may be out of step, and is left out.
    assert np.ptp([report.detections[0].snr_db for report in reports[self_align:]]) < 1
