import numpy as np
import pytest

from majorcom.detection.amplitudes import correlate, steered
from majorcom.errors import InputError
from majorcom.modulation.waveform import steering_weights, tone_waveforms
from majorcom.profile import load_profile
from support.decoding import gaussian, radio

PROFILES = [
    load_profile("paper"),
    load_profile("usrp4"),
    radio(1, 1, 1, 1),
    radio(12, 2, 2, 3, 31),
    radio(40, 2, 2, 2, 45),
    radio(64, 2, 2, 2, 160, oversampling=1.25),
]


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("count", [0, 1, 9])
def test_correlate_is_the_papers_product(profile, count):
    pulses = gaussian(np.random.default_rng(0), count, profile.rx_antennas, profile.pulse_samples)
    expected = tone_waveforms(profile).conj() @ pulses.swapaxes(1, 2) / profile.pulse_samples
    np.testing.assert_allclose(correlate(profile, pulses), expected, atol=1e-5)


def test_a_bad_sample_stays_in_its_own_row():
    pulses = np.ones((3, 4, 70), np.complex64)
    pulses[1, 0, 0] = np.nan
    bad = np.isnan(correlate(load_profile("paper"), pulses)).any(axis=1)
    assert np.argwhere(bad).tolist() == [[1, 0]]


def test_steering_makes_a_flat_channel_depend_on_the_tone():
    profile = load_profile("paper", steer_degrees=20)
    matrix = gaussian(np.random.default_rng(0), 4, 6)
    expected = [[matrix @ np.diag(weights) for weights in steering_weights(profile)]]
    np.testing.assert_allclose(steered(profile, matrix), expected, atol=1e-6)
    assert steered(load_profile("paper"), [matrix] * 3).shape == (3, 1, 4, 6)


@pytest.mark.parametrize("function", [correlate, steered])
@pytest.mark.parametrize("shape", [(), (70,), (5, 6, 4), (5, 3, 4, 6)])
def test_wrong_shapes_are_refused(function, shape):
    with pytest.raises(InputError, match="shape"):
        function(load_profile("paper"), np.zeros(shape))
