"""The textbook radar, on echoes that share no code with it or with the simulator."""

import functools

import numpy as np
import pytest

from majorcom import BaselineRadar, Codebook, InputError, RadarProcessor, load_profile
from support.echoes import noisy, plain_echoes

LAB2, PULSES = load_profile("lab2", steer_degrees=10), 4096
WINDOW = {"max_range": 120, "max_velocity": 200}
TARGETS = [(41.0, -70.0, 25.0, 0.3), (93.0, 120.0, -15.0, 0.3j)]


@functools.cache
def world():
    """Words with 8-PSK phases; the movers; and leakage 70 dB over the noise, with a wall."""
    rng = np.random.default_rng(0)
    words = Codebook(LAB2).random_words(PULSES, rng) + 4096 * rng.integers(8, size=(PULSES, 2))
    static = plain_echoes(LAB2, words, [(0, 0, 40, 3000), (33, 0, -20, 100)], 10)
    return words, plain_echoes(LAB2, words, TARGETS, 10), static


def search(echoes, pieces=1, **options):
    radar = BaselineRadar(LAB2, PULSES, **WINDOW, **options)
    radar.push_words(world()[0])
    chunks = np.array_split(noisy(echoes, 0, np.random.default_rng(1)), pieces, axis=1)
    (report,) = [report for chunk in chunks for report in radar.process(chunk)]
    return sorted(report.objects, key=lambda body: body.range_m)


def with_faults(echoes):
    """Phase noise of 0.3 degrees, and third order, image and DC 35 to 40 dB under the leakage."""
    turns = np.repeat(np.random.default_rng(2).normal(0, np.radians(0.3), PULSES), 40)
    echoes = echoes * np.exp(1j * turns)
    echoes = echoes * (1 - (0.007 + 0.007j) * np.abs(echoes) ** 2 / (2 * 3000**2))
    return echoes + 0.01j * echoes.conj() + 60


@pytest.mark.parametrize(("faults", "loss_db"), [(False, 9), (True, 12)])
def test_it_finds_movers_under_a_radios_faults_near_the_matched_filters_snr(faults, loss_db):
    _, movers, static = world()
    found = search(with_faults(movers + static) if faults else movers + static)
    assert len(found) == 2
    # The tapers cost 2.3 dB, and the movers' own hops raise the floor. The product of the image and
    # the third-order term doubles the noise; any one fault, left in, would cost over 20 dB.
    matched_db = 10 * np.log10(np.sum(np.abs(movers) ** 2) / 2)
    for body, (distance, velocity, angle, _) in zip(found, TARGETS, strict=True):
        assert body.range_m == pytest.approx(distance + velocity * body.time_s, abs=1.5)
        assert body.velocity_mps == pytest.approx(velocity, abs=0.2)
        assert body.angle_deg == pytest.approx(angle, abs=2)
        assert matched_db - loss_db < body.snr_db < matched_db


def test_faults_alone_give_nothing_and_the_cut_changes_nothing():
    _, movers, static = world()
    assert search(with_faults(static)) == []
    assert search(movers + static, pieces=37) == search(movers + static)


def test_the_delay_of_range_zero_is_taken_out():
    _, movers, static = world()
    late = search(np.roll(movers + static, 3, axis=1), delay=3)
    expected = [body.range_m for body in search(movers + static)]
    assert [body.range_m for body in late] == pytest.approx(expected, abs=0.3)


def test_as_an_oracle_it_agrees_with_the_products_radar():
    words, movers, static = world()
    radar = RadarProcessor(LAB2, PULSES, all_angles=True)
    radar.push_words(words)
    (report,) = radar.process(noisy(movers + static, 0, np.random.default_rng(1)))
    ours = sorted(report.objects, key=lambda body: body.range_m)
    for own, other in zip(ours, search(movers + static), strict=True):
        assert own.range_m == pytest.approx(other.range_m, abs=1.5)
        assert own.velocity_mps == pytest.approx(other.velocity_mps, abs=0.2)
        assert own.snr_db > other.snr_db - 1


def test_noise_gives_about_the_false_alarms_that_were_asked_for():
    profile, rng = load_profile("lab1"), np.random.default_rng(3)
    radar = BaselineRadar(profile, 512, max_range=600, false_alarms=0.3)
    radar.push_words(Codebook(profile).random_words(512 * 100, rng))
    reports = radar.process(noisy(np.zeros((1, 512 * 100 * 40)), 0, rng))
    assert len(reports) == 100
    assert 10 <= sum(len(report.objects) for report in reports) <= 40


def test_what_it_cannot_do_is_refused():
    with pytest.raises(InputError, match="needs 130 pulses"):
        BaselineRadar(LAB2, 64)
    with pytest.raises(InputError, match="words before its echoes"):
        BaselineRadar(LAB2, 256).process(np.zeros((2, 256 * 40), np.complex64))
