"""The radar under a radio's faults, and on streams that do not start or run as they should."""

import dataclasses
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import fft

import majorcom
from majorcom import RadarProcessor, Scene, Target, Walker
from support import bodies
from support.echoes import noisy
from support.objects import LAB1, LAB2, score, watch

LAB4 = majorcom.load_profile("lab4")


def streams(profile, scene, seconds, rng, radio=None, tx_filter=None):
    """The words, what was sent, and its echoes."""
    words = majorcom.Codebook(profile).random_words(round(seconds / profile.pulse_interval), rng)
    sent = majorcom.Synthesizer(profile).process(words)
    aired = sent if tx_filter is None else fft.ifft(fft.fft(sent) * tx_filter(sent.shape[1]))
    simulator = majorcom.EchoSimulator(profile, scene, rng, radio)
    return words, sent, np.hstack((simulator.process(aired), simulator.flush()))


def reports(profile, words, echoes, **options):
    radar = RadarProcessor(profile, **options)
    radar.push_words(words)
    return radar.process(echoes) + radar.flush()


@pytest.mark.parametrize("air_format", [1, 2])
@pytest.mark.parametrize("corner", [300, 5e3, 1e5])
@pytest.mark.parametrize(("profile", "seconds"), [(LAB1, 0.25), (LAB2, 0.05)], ids=["1", "2"])
def test_an_empty_room_is_empty_under_a_radios_faults(profile, seconds, corner, air_format):
    rng = np.random.default_rng([air_format, int(corner)])
    radio = majorcom.load_hardware(
        image_db=rng.uniform(-50, -35),
        im3_db=rng.uniform(-55, -40),
        phase_noise=rng.uniform(0.3, 1),
        phase_noise_bandwidth=corner,
        droop_db=rng.uniform(0, 6),
    )
    profile = profile.replace(air_format=air_format)
    scene = Scene(leakage=10 ** rng.uniform(2.5, 3.75), snr_db=0)
    words, _, echoes = streams(profile, scene, 2 * seconds, rng, radio)
    found = reports(profile, words, echoes, interval=seconds, false_alarms=1e-3)
    assert [report.objects for report in found] == [[], []]
    assert not any(report.blanked > 0.02 or report.missing > 0.01 for report in found)


@pytest.mark.parametrize(("profile", "droop_db"), [(LAB2, 6), (LAB4, 3.4)], ids=["2", "4"])
def test_droop_does_not_split_a_target(profile, droop_db):
    def droop(count):
        edges = fft.fftfreq(count, 1 / profile.sample_rate) / max(profile.tone_offsets)
        return (10 ** (-droop_db * edges**2 / 20)).astype(np.float32)

    rng = np.random.default_rng(1)
    scene = Scene([Target(range=8, velocity=6, amplitude=3)], leakage=316, snr_db=-10)
    scene = dataclasses.replace(scene, phase_noise=0.3)
    words, _, echoes = streams(profile, scene, 0.05, rng, tx_filter=droop)
    (body,) = reports(profile, words, echoes, interval=0.05, self_align=True)[0].objects
    assert (body.range_m, body.velocity_mps) == pytest.approx((8.15, 6), abs=1.5)


@pytest.mark.parametrize(("speed", "apart"), [(8, 2), (8, 0), (4, 5), (18, 0)])
def test_equal_targets_that_pass_each_other_are_two(speed, apart):
    movers = [bodies.point(60, speed, 5, 1), bodies.point(60 + apart, -speed, 5, 1)]
    (report,) = watch(LAB2, movers, 0.05, -10, np.random.default_rng(2), interval=0.05)
    assert score(report, movers) == ([True, True], [])


@pytest.mark.parametrize("seed", range(4))
def test_a_mover_that_looks_like_the_leakage_has_no_ghost_on_the_other_side(seed):
    """With one antenna, a near walker is in the leakage's direction, and has a faint mirror."""
    rng = np.random.default_rng(seed)
    movers = [bodies.point(4, -0.55, 0, 0.3), bodies.point(4, 0.5, 0, 0.06)]
    scene = [*movers, bodies.point(3, 0, 0, 100)]
    (report,) = watch(LAB1, scene, 0.25, -20, rng)
    assert [found for found in report.detections if found.velocity_mps > 0] == []


@pytest.mark.parametrize(
    "gaps", [[(2088, 3200), (3344, 4700)], [(500, 520), (600, 3000), (3010, 3500)], [(0, 2500)]]
)
def test_alignment_ends_after_dropouts_and_counts_what_is_missing(gaps):
    rng = np.random.default_rng(3)
    words = majorcom.Codebook(LAB2).random_words(7168, rng)
    sent, on = majorcom.Synthesizer(LAB2).process(words), np.ones(7168, np.float32)
    for start, end in gaps:
        on[start:end] = 0
    echoes = noisy(50 * np.roll(sent * np.repeat(on, LAB2.interval_samples), 61, axis=1), 0, rng)
    found = reports(LAB2, words, echoes, pulses=1024, self_align=True)
    assert len(found) == 7 and not any(report.objects for report in found)
    lost = np.mean([report.missing + report.blanked for report in found])
    assert 1 - on.mean() - 0.01 < lost < 1 - on.mean() + 0.3 and found[-1].missing < 0.01


@pytest.mark.parametrize("start", [1200, 1207, 1219, 1233])
def test_a_reference_channel_may_start_at_any_instant(start):
    scene = Scene([Walker(range=5, velocity=1.2)], leakage=316, snr_db=-10)
    _, sent, echoes = streams(LAB1, scene, 0.26, np.random.default_rng(4))
    radar = RadarProcessor(LAB1, self_align=True)
    radar.push_transmitted(sent[:, start:])
    (report,) = radar.process(echoes[:, start : sent.shape[1]]) + radar.flush()
    (body,) = report.objects
    assert body.velocity_mps == pytest.approx(1.2, abs=0.5) and body.range_m < 20


@pytest.mark.parametrize(
    "window",
    [
        {"false_alarms": 10, "max_velocity": 2},
        {"false_alarms": 10, "max_velocity": 0.5, "max_range": 5},
    ],
)
def test_a_small_window_takes_any_legal_false_alarms(window):
    scene = Scene([Target(range=4, velocity=0.45)], leakage=30, snr_db=-10)
    words, _, echoes = streams(LAB1, scene, 0.25, np.random.default_rng(5))
    (report,) = reports(LAB1, words, echoes, **window)
    strongest = max(report.detections, key=lambda found: found.snr_db)
    assert strongest.velocity_mps == pytest.approx(0.45, abs=0.05)


@pytest.mark.parametrize(("leakage", "distance"), [(0, 60), (0, 45), (100, 60), (100, 110)])
def test_keeping_static_echoes_shows_a_wall(leakage, distance):
    wall = Target(range=distance, amplitude=10)
    scene = Scene(clutter=[wall], leakage=leakage, snr_db=-10)
    words, _, echoes = streams(LAB2, scene, 0.004, np.random.default_rng(6))
    found = reports(LAB2, words, echoes, pulses=1024, keep_static=True)[0].objects
    strongest = max(found, key=lambda body: body.snr_db)
    assert (strongest.range_m, strongest.velocity_mps) == pytest.approx((distance, 0), abs=5)


@pytest.mark.parametrize("self_align", [False, True])
@pytest.mark.parametrize(("profile", "seconds"), [(LAB1, 0.25), (LAB2, 0.05)], ids=["1", "2"])
def test_echoes_of_other_pulses_are_reported_as_that(profile, seconds, self_align, caplog):
    rng = np.random.default_rng(7)
    words, _, echoes = streams(profile, Scene(leakage=316, snr_db=0), seconds, rng)
    others = majorcom.Codebook(profile).random_words(len(words), rng)
    (report,) = reports(profile, others, echoes, interval=seconds, self_align=self_align)
    assert report.foreign and report.map is None and not report.objects and caplog.text
    assert not reports(profile, words, echoes, interval=seconds, self_align=self_align)[0].foreign


def test_workers_need_nothing_of_the_import_path(monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path, Path.cwd()])
    scene = Scene([Target(range=100, velocity=300)], snr_db=-10)
    words, _, echoes = streams(LAB2, scene, 0.004, np.random.default_rng(8))
    found = reports(LAB2, words, echoes, pulses=256, overlap=True)
    assert [len(report.objects) for report in found] == [1] * 4


@pytest.mark.parametrize("seed", range(2))
def test_a_strong_mover_that_fades_and_swells_is_not_blanked(seed):
    """Two scatterers beat against each other, by 20 dB in about 0.1 s."""
    scene = [bodies.point(8, 0.3, 0, 10), bodies.point(8, 0.6 + seed / 10, 0, 8)]
    scene.append(bodies.point(0, 0, 0, 316))
    (report,) = watch(LAB1, scene, 0.25, -10, np.random.default_rng(seed))
    assert report.blanked + report.missing < 0.02
