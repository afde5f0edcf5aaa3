"""Bursts are blanked, sources nulled and late carriers removed; a quiet band is left alone."""

import functools

import numpy as np
import pytest

from majorcom import (
    Codebook,
    EchoSimulator,
    RadarProcessor,
    Scene,
    Synthesizer,
    Target,
    Transmitter,
    load_profile,
)
from majorcom.radar.front.screening import Screen
from support.echoes import match, noisy, plain_echoes
from support.radar import burst_gate, detect, noise_bursts

PULSES = 512
# The targets, then leakage and clutter, which in the half-duty profiles leave no instant free.
SCENES = {
    "usrp4": ([(640, -138, -7, 1), (1130, 171, 9, 0.03)], [(0, 0, 0, 1000), (1500, 0, 20, 30)]),
    "lab4": ([(100, -300, -7, 1), (300, 900, 9, 0.05)], [(0, 0, 0, 150), (230, 0, 20, 50)]),
    "lab1": ([(700, -60, 0, 1), (2000, 90, 0, 0.2)], [(0, 0, 0, 1000), (1490, 0, 0, 300)]),
}


@functools.cache
def capture(name):
    profile, rng = load_profile(name), np.random.default_rng(3)
    words, (targets, static) = Codebook(profile).random_words(3 * PULSES, rng), SCENES[name]
    return profile, words, noisy(plain_echoes(profile, words, targets + static), 0, rng)


def run(name, interference, pieces=1, **options):
    """The reports, each of which must hold the targets and nothing else."""
    profile, words, echoes = capture(name)
    processor = RadarProcessor(profile, PULSES, false_alarms=1e-4, **options)
    processor.push_words(words)
    parts = np.array_split(echoes + interference, pieces, axis=1)
    reports = [report for part in parts for report in processor.process(part)]
    for report in reports:
        assert match(profile, PULSES, report.detections, SCENES[name][0]) == ([True, True], [])
    assert len(reports) == 3
    return reports


def source(name, level_db, degrees, rng):
    antennas, count = capture(name)[2].shape
    wave = noisy(np.zeros((1, count), np.complex64), -level_db, rng)
    return wave * np.exp(-1j * np.pi * np.sin(np.radians(degrees)) * np.arange(antennas))[:, None]


@pytest.mark.parametrize("name", SCENES)
def test_a_quiet_band_is_left_alone(name, caplog):
    assert not any(report.blanked or report.nulling for report in run(name, 0)) and not caplog.text


@pytest.mark.parametrize("level_db", [15, 40])
@pytest.mark.parametrize("name", SCENES)
def test_bursts_are_blanked_and_counted_even_under_the_leakage(name, level_db, caplog):
    profile, _, echoes = capture(name)
    length, rng = 30 * profile.interval_samples, np.random.default_rng(0)
    reports = run(name, noise_bursts(echoes.shape, level_db, 0.2, length, rng), self_align=True)
    assert 0.19 < np.mean([report.blanked for report in reports]) < 0.24 and not caplog.text


def test_late_bursts_give_the_same_reports_however_the_stream_is_cut():
    bursts = noise_bursts(capture("usrp4")[2].shape, 40, 0.2, 900, np.random.default_rng(1))
    bursts[:, :150_000] = 0
    whole, cut = ([r.to_dict() for r in run("usrp4", bursts, pieces)] for pieces in (1, 29))
    assert whole == cut and whole[0]["blanked"] == 0 and whole[2]["blanked"] > 0.15


@pytest.mark.parametrize("name", ["usrp4", "lab4"])
def test_a_steady_source_is_nulled_while_it_lasts(name, caplog):
    jam = source(name, 35, 40, np.random.default_rng(2))
    third = jam.shape[1] // 3
    jam[:, : third - 999] = jam[:, 2 * third :] = 0
    reports = run(name, jam)
    assert [report.nulling for report in reports] == [False, True, False]
    assert caplog.text.count("\n") == caplog.text.count("steady source") == 1
    # The radar's model knows the null, so it does not bend the angle.
    assert reports[1].detections[0].angle_deg == pytest.approx(-7, abs=0.2)


def test_bursts_that_fill_most_of_the_time_are_nulled_instead():
    rng = np.random.default_rng(4)
    jam = source("usrp4", 40, -50, rng)
    reports = run("usrp4", jam * burst_gate(jam.shape[1], 0.85, 9000, rng))
    assert all(report.nulling and report.blanked < 0.1 for report in reports)


def test_strong_targets_that_fill_the_pri_are_not_taken_for_a_source(caplog):
    profile, words, _ = capture("lab4")
    targets = [(20, 300, 5, 100), (250, -400, 5, 100)]
    processor = RadarProcessor(profile, PULSES)
    processor.push_words(words[:PULSES])
    echoes = noisy(plain_echoes(profile, words[:PULSES], targets), 0, np.random.default_rng(0))
    (report,) = processor.process(echoes)
    assert not (report.nulling or report.blanked or caplog.text)


@pytest.mark.parametrize("name", ["lab1", "usrp4"])
def test_carriers_are_removed_as_they_come_and_go(name, caplog):
    times = np.arange(capture(name)[2].shape[1])
    part = times / len(times)
    first = 100 * np.exp(0.3347j * times) * ((part > 0.25) & (part < 0.6))
    reports = run(name, first + 100 * np.exp(-1.777j * times) * (part > 0.68))
    assert caplog.text.count("stray carrier") == 2 and max(r.blanked for r in reports) < 0.5


@pytest.mark.parametrize("turns", [0.5, 1.8])
def test_a_carrier_that_is_nearly_static_is_removed_under_the_leakage(turns):
    times = np.arange(capture("lab1")[2].shape[1]) / 40
    run("lab1", 100 * np.exp(2j * np.pi * (2 + turns / PULSES) * times))


def test_dc_is_removed_when_the_data_turns_the_pulses():
    profile, rng = load_profile("lab2", mcs="fast"), np.random.default_rng(6)
    transmitter, scene = Transmitter(profile), Scene([Target(100, 300)], leakage=100, snr_db=0)
    words = np.concatenate([transmitter.next_frame() for _ in range(2)])[:1024]
    simulator = EchoSimulator(profile, scene, rng)
    echoes = np.hstack((simulator.process(Synthesizer(profile).process(words)), simulator.flush()))
    (plain,), (offset,) = (detect(words, echoes + dc, profile) for dc in (0, 30))
    assert offset.snr_db == pytest.approx(plain.snr_db, abs=0.2)


@pytest.mark.parametrize("kind", ["bursts", "source"])
def test_long_intervals_are_served_too(kind):
    profile, rng, target = load_profile("lab4"), np.random.default_rng(5), (42, 15, -10, 0.1)
    words = Codebook(profile).random_words(6000, rng)
    echoes = plain_echoes(profile, words, [target, (0, 0, 0, 300)])
    echoes = noisy(np.pad(echoes, ((0, 0), (7001, 0))), 0, rng)
    if kind == "bursts":
        echoes += noise_bursts(echoes.shape, 40, 0.2, 6000, rng)
    else:
        echoes += noisy(0 * echoes[:1], -35, rng) * np.exp(-2j * np.arange(4))[:, None]
    processor = RadarProcessor(
        profile, self_align=True, interval=0.0192, step=0.0064, false_alarms=1e-4
    )
    processor.push_words(words)
    (report,) = processor.process(echoes) + processor.flush()
    (body,) = report.objects
    assert (body.range_m, body.velocity_mps, body.angle_deg) == pytest.approx(
        (42.2, 15, -10), abs=1
    )
    assert report.blanked == pytest.approx(0.2 * (kind == "bursts"), abs=0.02)
    assert report.nulling == (kind == "source")


def test_gaps_do_not_start_a_search_for_carriers(monkeypatch):
    profile, words, echoes = capture("usrp4")
    searches, renew = [], Screen.renew
    processor, gappy = RadarProcessor(profile, 256), echoes.copy()
    gappy[:, 650 * 200 : 768 * 200] = 0
    monkeypatch.setattr(Screen, "renew", lambda *a, **k: searches.append(renew(*a, **k)))
    processor.push_words(words)
    processor.process(gappy[:, : 256 * 200])
    searches.clear()
    assert len(processor.process(gappy[:, 256 * 200 :])) == 5 and not searches
