import numpy as np
import pytest

from majorcom import Codebook, Synthesizer, load_profile
from majorcom.analysis.waveform.ambiguity import ambiguity
from majorcom.analysis.waveform.beam import beam_pattern
from majorcom.analysis.waveform.pictures import pulse_trains

C = 299_792_458.0


@pytest.mark.parametrize(
    "changes", [{}, {"rise_time": 0.32e-6, "tx_antennas": 3}, {"air_format": 2, "mcs": "fast"}]
)
def test_the_ambiguity_function_is_the_correlation_of_the_samples(changes):
    # Oversampled, so that a sum of samples is near the integral.
    profile = load_profile("usrp4", sample_rate=100e6, **changes)
    words = next(iter(pulse_trains(profile, 32, np.random.default_rng(0)).values()))
    sent = Synthesizer(profile).process(words).sum(axis=0)
    lags, cells = np.array([-130, -7, 0, 3, 80, 200]), np.arange(32)
    velocities = cells * C / 2.45e9 / (2 * 32 * 16e-6)
    each = [(sent * np.roll(sent, lag).conj()).reshape(32, -1).sum(axis=1) for lag in lags]
    plain = np.abs(32 * np.fft.ifft(each) / np.vdot(sent, sent))
    found = ambiguity(profile, words, lags * C / 2 / 100e6, velocities)
    np.testing.assert_allclose(np.sqrt(found.power), plain, atol=2e-3)
    np.testing.assert_allclose(found.sidelobes, found.power[:, 1:].mean(axis=1), atol=1e-9)


def test_the_beam_pattern_is_the_power_of_the_samples_in_the_far_field():
    profile = load_profile("usrp4", steer_degrees=25)
    words = Codebook(profile).random_words(600, np.random.default_rng(0))
    degrees = np.array([-60, -4.44, 0, 25, 70])
    steering = np.exp(-1j * np.pi * np.outer(np.sin(np.radians(degrees)), np.arange(4)))
    fields = steering @ Synthesizer(profile).process(words)
    pattern = beam_pattern(profile, words, degrees)
    assert pattern.radiated == pytest.approx(np.mean(abs(fields) ** 2, axis=1) * 5 / 4, abs=0.01)
    matched = abs(fields @ fields[3].conj() / np.vdot(fields[3], fields[3])) ** 2
    assert pattern.matched == pytest.approx(2 * matched, abs=0.01)
    assert pattern.matched[1] < 0.01
