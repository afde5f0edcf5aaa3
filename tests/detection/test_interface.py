"""What holds for every decoder."""

import numpy as np
import pytest

from majorcom.detection.base import DECODERS
from majorcom.detection.factory import make_decoder
from majorcom.errors import InputError
from majorcom.modulation.codebook import Codebook
from support.decoding import in_codebook, radio, trial

CODEBOOKS = {
    "table": Codebook(radio(7, 2, 6, 4), labelled=True),
    "list": Codebook(radio(9, 3, 8, 6), labelled=True),
    "leaky": Codebook(radio(8, 2, 11, 3, samples=11)),
}
pytestmark = pytest.mark.parametrize("name", DECODERS)
each_codebook = pytest.mark.parametrize("codebook", CODEBOOKS.values(), ids=CODEBOOKS)


@each_codebook
def test_neither_batch_nor_level_changes_a_decision(name, codebook):
    amplitudes, channel = trial(codebook, 37, 1, np.random.default_rng(0), per_pulse=True).inputs
    decoder = make_decoder(name, codebook)
    whole = decoder.decide(amplitudes, channel)
    parts = zip(*(np.split(x, [0, 1, 20]) for x in (amplitudes, channel)), strict=True)
    assert np.array_equal(np.concatenate([decoder.decide(*part) for part in parts]), whole)
    assert len(decoder.likelihoods(amplitudes[:0], channel[:1]).metrics) == 0
    for level in (2.0**-20, 2.0**20):
        assert np.array_equal(decoder.decide(amplitudes * level, channel * level), whole)


@each_codebook
@pytest.mark.parametrize("value", [0, np.nan, np.inf, 1e30])
def test_a_ruined_pulse_gives_a_legal_word_and_spares_the_others(name, codebook, value):
    amplitudes, channel = trial(codebook, 8, 1, np.random.default_rng(0), per_pulse=True).inputs
    decoder = make_decoder(name, codebook)
    before = decoder.decide(amplitudes, channel)
    amplitudes[0] = amplitudes[1, 2, 0] = channel[2] = channel[3, 0, 0, 1] = value
    amplitudes[4] = channel[4] = value
    after = decoder.decide(amplitudes, channel)
    assert in_codebook(codebook, after) and np.array_equal(after[5:], before[5:])
    words = decoder.likelihoods(amplitudes, channel).words
    assert words is None or in_codebook(codebook, words)


def test_orthogonal_overrides_the_profile(name):
    plain, leaky = Codebook(radio(8, 2, 6, 3)), Codebook(radio(8, 2, 6, 3, samples=11))
    inputs = trial(plain, 100, 2, np.random.default_rng(0)).inputs
    expected = make_decoder(name, plain).decide(*inputs)
    assert np.array_equal(make_decoder(name, leaky, orthogonal=True).decide(*inputs), expected)
    assert not np.array_equal(make_decoder(name, leaky).decide(*inputs), expected)


def test_bad_arguments_are_refused(name):
    codebook = CODEBOOKS["table"]
    amplitudes, channel = trial(codebook, 5, 1, np.random.default_rng(0), True, True).inputs
    decoder = make_decoder(name.upper(), codebook)
    for bad in (channel[:2], channel[:, :2], channel[0], channel.swapaxes(2, 3)):
        with pytest.raises(InputError, match="channel must have shape"):
            decoder.decide(amplitudes, bad)
    with pytest.raises(InputError, match="amplitudes must have shape"):
        decoder.decide(amplitudes.swapaxes(1, 2), channel)
    with pytest.raises(InputError, match="noise"):
        decoder.likelihoods(amplitudes, channel, 0)
    with pytest.raises(InputError, match="unknown decoder"):
        make_decoder(name + "x", codebook)
