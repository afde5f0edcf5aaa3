import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from majorcom.errors import InputError
from majorcom.modulation.codebook import Codebook
from majorcom.modulation.synthesizer import Synthesizer
from majorcom.profile import SPEED_OF_LIGHT, load_profile


@pytest.mark.parametrize("name", ["paper", "paper-rate", "usrp4"])
def test_samples_follow_the_transmit_equation(name):
    p = load_profile(name, steer_degrees=25)
    words = Codebook(p).random_words(5, np.random.default_rng(0))
    slots = Synthesizer(p).process(words).reshape(p.tx_antennas, 5, -1)
    t = np.arange(p.interval_samples) / p.sample_rate
    for (pulse, antenna), tone in np.ndenumerate(words):
        offset = (tone - (p.tones - 1) / 2) * p.tone_spacing
        path = antenna * p.element_spacing * np.sin(np.radians(25))
        weight = np.exp(2j * np.pi * (p.center_frequency + offset) * path / SPEED_OF_LIGHT)
        expected = weight * np.exp(2j * np.pi * offset * t) * (t < p.pulse_duration * (1 - 1e-9))
        np.testing.assert_allclose(slots[antenna, pulse], expected, atol=1e-6)


@given(st.lists(st.integers(1, 700), min_size=1, max_size=8), st.integers(0, 9))
def test_buffers_of_any_size_give_the_same_samples(sizes, split):
    p = load_profile("usrp4", steer_degrees=10)
    words = Codebook(p).random_words(9, np.random.default_rng(1))
    synthesizer = Synthesizer(p)
    synthesizer.push(words[:split])
    synthesizer.push(words[split:])
    pieces = []
    while synthesizer.pending:
        buffer = np.full((4, sizes[len(pieces) % len(sizes)]), np.nan, np.complex64)
        pieces.append(buffer[:, : synthesizer.fill(buffer)])
    np.testing.assert_allclose(np.hstack(pieces), Synthesizer(p).process(words), atol=2e-7)


def test_a_tone_off_the_grid_is_refused():
    with pytest.raises(InputError, match="between 0 and 7"):
        Synthesizer(load_profile("usrp4")).process(np.array([[0, 0, 8, 8]]))
