"""Each fast path against its plain equation."""

import numpy as np
import pytest

from majorcom.modulation.codebook import Codebook
from majorcom.modulation.synthesizer import Synthesizer
from majorcom.modulation.waveform import tone_waveforms
from majorcom.radar.detect.pulses.clean import Clean
from majorcom.radar.detect.pulses.echo_model import EchoModel, Point
from majorcom.radar.detect.pulses.gauss_newton import Estimator
from majorcom.radar.disturbance.design import Design, as_complex, as_planes
from majorcom.radar.front.pulses import PulseReader, pulses_from_words
from majorcom.radar.integrate.pulses import row_length
from majorcom.radar.kernels import doppler_fft
from majorcom.radar.kernels.maps import local_peaks
from majorcom.radar.kernels.rows import smooth_gains
from support.echoes import noisy, plain_echoes
from support.radar import USRP4, raw_map, unfiltered


@pytest.mark.parametrize("pulses", [45, 256, 336])
@pytest.mark.parametrize("mode", ["wideband", "narrowband"])
def test_map_is_the_matched_filter(mode, pulses):
    rng = np.random.default_rng(0)
    words = Codebook(USRP4).random_words(pulses, rng)
    echoes = noisy(np.zeros((4, pulses * 200)), 0, rng)
    waves = tone_waveforms(USRP4)[words]
    templates = waves if mode == "narrowband" else np.repeat(waves.sum(1, keepdims=True), 4, 1)
    stream = np.pad(echoes, ((0, 0), (0, 40)))
    windows = np.lib.stride_tricks.sliding_window_view(stream, 40, axis=1)[:, :-1]
    outputs = np.einsum("rndt,nrt->dn", windows.reshape(4, pulses, 200, 40), templates.conj())
    spectra = np.fft.fft(outputs.conj())
    expected = np.stack((abs(spectra) ** 2, abs(spectra - np.roll(spectra, -1, 1)) ** 2 / 2), -1)
    power = raw_map(words, echoes, mode=mode)
    np.testing.assert_allclose(
        power / power.mean(), expected.reshape(200, -1) / expected.mean(), atol=1e-3
    )


@pytest.mark.parametrize("pulses", [256, 512, 1024, 8192])
def test_doppler_fft_is_the_dft(pulses):
    rows = np.random.default_rng(5).standard_normal((3, 2 * row_length(pulses)), np.float32)
    vectors = rows[:, : 2 * pulses].reshape(3, -1, 2, 16)
    expected = np.fft.fft((vectors[:, :, 0] + 1j * vectors[:, :, 1]).reshape(3, -1))
    doppler_fft.transform(rows, *doppler_fft.tables(pulses))
    np.testing.assert_allclose(rows.view(np.complex64)[:, :pulses], expected, atol=1e-3)


@pytest.mark.parametrize(("pulses", "images"), [(150, False), (400, True)])
def test_the_static_fit_is_least_squares(pulses, images):
    rng = np.random.default_rng(1)
    sent = pulses_from_words(USRP4, Codebook(USRP4).random_words(pulses + 1, rng), 20)
    used, rows = np.flatnonzero(rng.random(pulses) > 0.05), noisy(np.zeros((pulses, 32)), 0, rng)
    own = ((sent.words[..., None] == np.arange(8)) * sent.weights[..., None]).reshape(-1, 32)
    plain = np.hstack((own[1:], own[:-1])).astype(complex)
    plain = np.hstack((plain, *[plain.conj()] * images, np.ones((pulses, 1))))[used]
    design = Design.of(USRP4, sent, images=images)
    fitted = design.synthesize(design.fit(as_planes(rows), used))[used]
    np.testing.assert_allclose(fitted, plain @ np.linalg.pinv(plain, 1e-5) @ rows[used], atol=2e-3)


@pytest.mark.parametrize("stiffness", [0.1, 30])
def test_the_gains_are_those_of_least_squares(stiffness):
    rng = np.random.default_rng(6)
    along = rng.standard_normal((21, 3, 32), np.float32)
    along[:, 2] = np.abs(along[:, 2]) * (np.arange(32) < 25)
    steps = np.diff(np.eye(32), axis=0)
    matrices = along[:, 2, None] * np.eye(32) + stiffness * steps.T @ steps
    expected = np.linalg.solve(matrices, as_complex(along[:, :2])[..., None])[..., 0]
    smooth_gains(along, stiffness)
    np.testing.assert_allclose(as_complex(along[:, :2]), expected, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("distance", [1003.0, 2300.0])
def test_fit_and_removal_match_the_plain_sum(distance):
    rng = np.random.default_rng(2)
    words = Codebook(USRP4).random_words(200, rng)
    echoes = noisy(plain_echoes(USRP4, words, [(distance, 700, 12, 1j)], steer=5), 100, rng)
    block, residual = unfiltered(USRP4, words, echoes, 5)
    model = EchoModel(USRP4, block, residual, False)
    estimator = Estimator(model, residual)
    before = residual.samples.copy()
    truth = Point((distance + 700 * 1.6e-3) / 11.99170, 700 / 19.11942, np.sin(np.radians(12)))
    fit = estimator.refit(Point(*np.add(truth, (0.3, -0.2, 0.05))))
    np.testing.assert_allclose(fit.point, truth, atol=3e-3)
    clean = Clean(model, residual, estimator)
    echo = clean.remove(fit)
    assert np.sum(residual.samples**2) < 1e-3 * np.sum(before**2)
    clean.restore(echo)
    np.testing.assert_allclose(residual.samples, before, atol=1e-4)


def test_peaks_are_the_local_maxima_over_the_limit():
    power = np.random.default_rng(3).random((20, 30), np.float32)
    limits = np.linspace(0.5, 1.1, 20, dtype=np.float32)
    padded = np.pad(power, ((1, 1), (0, 0)))
    around = [padded[:-2], padded[2:], np.roll(power, 1, 1), np.roll(power, -1, 1)]
    expected = np.argwhere((power > np.max(around, axis=0)) & (power > limits[:, None]))
    np.testing.assert_array_equal(local_peaks(power, limits), expected)


@pytest.mark.parametrize("degrees", [0, -33])
def test_words_and_steering_are_read_from_samples(degrees):
    words = Codebook(USRP4).random_words(50, np.random.default_rng(4))
    sent = Synthesizer(USRP4.replace(steer_degrees=degrees), 1e-3).process(words)
    sent[:, 2000:2200] = 0
    reader = PulseReader(USRP4)
    parts = reader.process(sent[:, :777]), reader.process(sent[:, 777:-150]), reader.flush()
    got_words, weights, sines = map(np.concatenate, zip(*parts, strict=True))
    expected, real = pulses_from_words(USRP4, words, degrees), np.arange(50) != 10
    np.testing.assert_array_equal(got_words[real], words[real])
    np.testing.assert_allclose(weights, 1e-3 * expected.weights * real[:, None], atol=1e-8)
    np.testing.assert_allclose(sines[real], expected.sines[real], atol=5e-3)
