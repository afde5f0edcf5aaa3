"""Swapped I and Q and stray carriers are found and mended, and sound echoes are left alone."""

import dataclasses

import numpy as np
import pytest

from majorcom.modulation.codebook import Codebook
from majorcom.profile import load_profile
from majorcom.radar.calibration.responses import Calibration
from majorcom.radar.disturbance.design import as_complex
from majorcom.radar.front.pulses import pulses_from_words
from majorcom.radar.front.screening import without_carriers
from majorcom.radar.processor import RadarProcessor
from support.echoes import match, noisy, plain_echoes
from support.radar import USRP4

MOVER, LEAKAGE = (640, -38, 7, 1), (0, 0, 0, 100)


def streams(profile, targets, snr_db, pulses=256):
    rng = np.random.default_rng(pulses)
    words = Codebook(profile).random_words(pulses, rng)
    echoes = plain_echoes(profile, words, targets, profile.steer_degrees)
    return words, noisy(echoes, snr_db, rng)


def screened(profile, words, echoes, delay=0.0, pulses=None):
    """The echoes of whole CPIs, as the search gets them: the static model and what it leaves."""
    pulses = pulses or len(words)
    calibration = dataclasses.replace(Calibration.ideal(profile), delay=delay)
    front = RadarProcessor(profile, pulses, keep_static=True, calibration=calibration).intervals
    front.push(pulses_from_words(profile, words, profile.steer_degrees))
    parts, rest = [], np.ascontiguousarray(echoes, np.complex64)
    for _ in range(len(words) // pulses):
        block, used = front.process(list(rest))
        rest, found = rest[:, used:], block.cancelled
        if found is None:
            parts.append(np.zeros((len(rest), pulses * profile.interval_samples)))
            continue
        static = -front._canceller._model.compare(0 * found.rows, found.design).rest
        samples = as_complex(found.rows) + as_complex(static) * (1 + found.gains[:, None])
        samples *= found.good[:, None] / found.model.scale
        parts += list(samples.reshape(pulses, len(rest), -1)[..., : profile.interval_samples])
    return np.hstack(parts)


def same(samples, echoes):
    return np.abs(samples - echoes).max() <= 1e-3 * np.abs(echoes).max()


@pytest.mark.parametrize(
    ("profile", "targets", "snr_db", "pulses"),
    [
        (USRP4, [MOVER], -28, 256),
        (USRP4, [MOVER, LEAKAGE], np.inf, 256),
        (USRP4, [MOVER], 10, 32),
        (USRP4.replace(steer_degrees=40), [(900, 60, 43, 1)], 0, 128),
        (USRP4.replace(pulse_duration=15.2e-6), [LEAKAGE], 0, 256),
        (load_profile("paper"), [MOVER], -20, 128),
    ],
)
def test_only_swapped_echoes_are_changed(profile, targets, snr_db, pulses, caplog):
    words, echoes = streams(profile, targets, snr_db, pulses)
    assert same(screened(profile, words, echoes), echoes) and not caplog.text
    assert same(screened(profile, words, 1j * echoes.conj()), echoes)
    assert "swapped" in caplog.text and "carrier" not in caplog.text


def test_a_swap_is_found_behind_the_hardware_delay():
    words, echoes = streams(USRP4, [MOVER], 0)
    late = np.pad(echoes, ((0, 0), (700, 0)))
    assert same(screened(USRP4, words, 1j * late.conj(), 700 / 12.5e6), echoes)


def test_noise_and_too_few_samples_pass_unchanged(caplog):
    words, noise = streams(USRP4, [], 0)
    for echoes in (noise, 0 * noise):
        assert same(screened(USRP4, words, echoes, pulses=32), echoes)
    assert np.array_equal(without_carriers(USRP4, noise[:, :150]), noise[:, :150])
    assert not caplog.text


def test_carriers_are_named_and_removed(caplog):
    words, echoes = streams(USRP4, [MOVER], 0, 600)
    times = np.arange(echoes.shape[1]) / 12.5e6
    stray = 30 * np.exp(2j * np.pi * -1.8712e6 * times + np.arange(4)[:, None] * 1j) + 3
    received = (echoes + stray).astype(np.complex64)
    received[:, -700:-500] = echoes[:, -700:-500] = 0
    # A PRI with a gap in it is left out whole.
    whole_pris = echoes.copy()
    whole_pris[:, -800:-400] = 0
    mended = screened(USRP4, words, received)
    assert caplog.text.count("stray carrier") == 2
    assert "-1.8712 MHz" in caplog.text and "+0.0000 MHz" in caplog.text
    assert np.abs(mended - whole_pris).max() < 0.1 and not mended[:, -700:-500].any()
    whole = without_carriers(USRP4, received)
    assert np.abs(whole - 3 * (whole_pris != 0) - whole_pris).max() < 0.1


def test_strong_leakage_does_not_pull_the_carriers_fit():
    words, echoes = streams(USRP4, [LEAKAGE], 0, 1024)
    received = (echoes + 100 * np.exp(0.3147j * np.arange(echoes.shape[1]))).astype(np.complex64)
    assert np.mean(np.abs(screened(USRP4, words, received) - echoes) ** 2) < 0.05


def test_screening_waits_for_echoes_and_a_faint_carrier_shows_as_the_probe_grows(caplog):
    words, echoes = streams(USRP4, [], 0, 1024)
    received = echoes + 0.04 * np.exp(0.3147j * np.arange(echoes.shape[1]))
    received = np.pad(received.astype(np.complex64), ((0, 0), (echoes.shape[1], 0)))
    mended = screened(USRP4, np.tile(words, (2, 1)), received, pulses=32)
    first, last = np.s_[:, echoes.shape[1] : echoes.shape[1] + 6400], np.s_[:, -6400:]
    assert same(mended[first], received[first])
    assert np.mean(np.abs(mended[last] - echoes[last]) ** 2) < 0.5 * 0.04**2
    assert caplog.text.count("stray carrier") == 1


@pytest.mark.parametrize("pulses", [32, 128])
def test_the_processor_mends_faults_at_once_however_the_stream_is_cut(pulses, caplog):
    target = (640, -338, 7, 1)
    words, echoes = streams(USRP4, [target], 0, 2 * pulses)
    faulty = 1j * (echoes + 30 * np.exp(0.3147j * np.arange(echoes.shape[1]))).conj()
    faulty[1, -900] = np.nan

    def run(pieces):
        processor, results = RadarProcessor(USRP4, pulses), []
        processor.push_words(words)
        for half in np.split(faulty, 2, axis=1):
            parts = np.array_split(half, pieces, axis=1)
            (report,) = [report for part in parts for report in processor.process(part)]
            assert match(USRP4, pulses, report.detections, [target]) == ([True], [])
            results.append(report.to_dict())
        return results

    assert run(1) == run(37)
    assert caplog.text.count("swapped") == caplog.text.count("stray carrier") == 2


def test_threads_mend_alike():
    words, echoes = streams(USRP4, [MOVER], 0, 384)
    faulty = 1j * (echoes + np.exp(0.3147j * np.arange(echoes.shape[1]))).conj()
    results = []
    for overlap in (False, True):
        processor = RadarProcessor(USRP4, 128, overlap=overlap)
        processor.push_words(words)
        results.append([r.to_dict() for r in processor.process(faulty) + processor.flush()])
    assert results[0] == results[1] and [len(r["detections"]) for r in results[0]] == [1, 1, 1]


def test_a_new_calibration_renews_the_screening(caplog):
    words, echoes = streams(USRP4, [MOVER], 0, 1280)
    late = 1j * np.pad(echoes, ((0, 0), (700, 0))).conj()
    processor = RadarProcessor(USRP4, 256)
    processor.push_words(words)
    processor.process(late[:, :200_000])
    processor.intervals.calibrate(dataclasses.replace(Calibration.ideal(USRP4), delay=700 / 12.5e6))
    (found,) = processor.process(late[:, 200_000:])[-1].detections
    assert found.velocity_mps == pytest.approx(MOVER[1], abs=1) and "swapped" in caplog.text
