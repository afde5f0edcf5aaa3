import numpy as np
import pytest

from majorcom.detection.base import LIST_SIZE
from majorcom.detection.factory import make_decoder
from majorcom.errors import InputError
from majorcom.modulation.codebook import Codebook
from support.decoding import every_word, log_likelihoods, radio, random_codebook, trial


@pytest.mark.parametrize("seed", range(120))
def test_agrees_with_the_literal_equation(seed):
    rng = np.random.default_rng(seed)
    codebook = random_codebook(rng)
    sent = trial(codebook, 19, 1.5, rng)
    words = every_word(codebook)
    expected = log_likelihoods(sent, words)
    decoder = make_decoder("ml", codebook)
    assert np.array_equal(decoder.decide(*sent.inputs), words[expected.argmax(axis=1)])
    soft = decoder.likelihoods(*sent.inputs, sent.noise)
    assert soft.words is None and soft.metrics.dtype == np.float32
    np.testing.assert_allclose(soft.metrics, expected, atol=2e-4)


@pytest.mark.parametrize("samples", [6, 8])
def test_list_holds_the_likeliest_words(samples):
    codebook = Codebook(radio(6, 3, 7, 2, samples))
    sent = trial(codebook, 18, 0.7, np.random.default_rng(samples))
    words = every_word(codebook)
    expected = log_likelihoods(sent, words)
    order = np.argsort(-expected)[:, :LIST_SIZE]
    soft = make_decoder("ml", codebook).likelihoods(*sent.inputs, sent.noise)
    assert np.array_equal(soft.words, words[order])
    np.testing.assert_allclose(soft.metrics, np.take_along_axis(expected, order, 1), atol=2e-4)


def test_searches_sixteen_antennas():
    codebook = Codebook(radio(7, 2, 16, 8))
    sent = trial(codebook, 40, 0.05, np.random.default_rng(0))
    assert np.array_equal(make_decoder("ml", codebook).decide(*sent.inputs), sent.words)


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        ((16, 2, 32, 16), "words"),
        ((64, 4, 4, 4), "tone sets"),
        ((2, 2, 20, 4), "patterns"),
        ((16, 2, 16, 64, 17), "MB"),
    ],
)
def test_refuses_what_it_cannot_search(shape, cause):
    with pytest.raises(InputError, match=f"{cause}.*large-array"):
        make_decoder("ml", Codebook(radio(*shape)))
