import numpy as np
import pytest

from majorcom.detection.base import LIST_SIZE
from majorcom.detection.tables import last_tone_set
from majorcom.detection.tone_only import tone_likelihoods
from majorcom.detection.tone_sets import best_tone_sets
from majorcom.detection.tones import ToneDetector
from majorcom.errors import InputError
from majorcom.modulation.codebook import Codebook, join
from majorcom.modulation.waveform import tone_waveforms
from support.decoding import log_likelihoods, radio, trial


@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.parametrize(("tones", "slots"), [(7, 2), (9, 4), (5, 1), (3, 3), (6, 5)])
def test_best_tone_sets_match_a_full_sort(tones, slots, labelled):
    codebook = Codebook(radio(tones, slots, slots, 1), labelled)
    scores = np.random.default_rng(0).standard_normal((30, slots, tones))
    sums = scores[:, np.arange(slots), codebook.tone_set_table].sum(axis=2)
    order = np.argsort(-sums)[:, :8]
    sets, totals = best_tone_sets(scores, last_tone_set(codebook), 8)
    used = order.shape[1]
    assert np.array_equal(sets[:, :used], codebook.tone_set_table[order])
    np.testing.assert_allclose(totals[:, :used], np.take_along_axis(sums, order, 1), atol=1e-5)
    assert (totals[:, used:] == -np.inf).all()


def test_both_methods_take_the_strongest_orthogonal_tones():
    codebook = Codebook(radio(9, 3, 6, 2))
    amplitudes, _ = trial(codebook, 200, 2, np.random.default_rng(0)).inputs
    expected = np.sort(np.argsort(np.linalg.norm(amplitudes, axis=2))[:, -3:])
    for method in ("threshold", "sparse"):
        assert np.array_equal(ToneDetector(codebook, method).detect(amplitudes), expected)


@pytest.mark.parametrize("labelled", [False, True])
def test_sparse_recovery_sees_through_leakage(labelled):
    codebook = Codebook(radio(10, 3, 6, 3, samples=11, oversampling=2), labelled)
    sent = trial(codebook, 300, 1e-3, np.random.default_rng(0))
    sets = codebook.split(sent.words)[0]
    wrong = {
        method: (ToneDetector(codebook, method).detect(sent.inputs[0]) != sets).any(axis=1).mean()
        for method in ("threshold", "auto")
    }
    assert wrong["auto"] <= 0.01 and wrong["threshold"] > 0.15
    fit = np.linalg.lstsq(tone_waveforms(sent.profile)[sets[0]].T, sent.pulses[0].T, rcond=None)[0]
    np.testing.assert_allclose(ToneDetector(codebook).rows(sent.inputs[0], sets)[0], fit, atol=1e-3)


@pytest.mark.parametrize("per_pulse", [False, True])
@pytest.mark.parametrize("shape", [(7, 2, 5, 2), (12, 3, 7, 2), (4, 2, 30, 3)])
def test_tone_only_likelihoods_are_the_literal_ones(shape, per_pulse):
    codebook = Codebook(radio(*shape))
    sent = trial(codebook, 10, 1, np.random.default_rng(0), per_pulse, not per_pulse)
    patterns = codebook.split(sent.words)[1]
    words = join(codebook.tone_set_table[None], patterns[:, None])
    expected = log_likelihoods(sent, words)
    found = tone_likelihoods(codebook, *sent.inputs, patterns)
    if found.words is None:
        tone_ranks, pattern_ranks = codebook.ranks(words)
        table = np.full((10, codebook.word_count), -np.inf)
        np.put_along_axis(table, tone_ranks * codebook.pattern_count + pattern_ranks, expected, 1)
        np.testing.assert_allclose(found.metrics, table, atol=2e-4)
        return
    order = np.argsort(-expected)[:, :LIST_SIZE]
    used = order.shape[1]
    assert np.array_equal(found.words[:, :used], np.take_along_axis(words, order[..., None], 1))
    np.testing.assert_allclose(found.metrics[:, :used], -np.sort(-expected)[:, :used], atol=2e-4)
    assert (found.metrics[:, used:] == -np.inf).all() and codebook.is_legal(found.words).all()


def test_tone_only_refuses_a_pattern_that_is_not_legal():
    codebook = Codebook(radio(4, 2, 4, 2))
    sent = trial(codebook, 1, 1, np.random.default_rng(0))
    with pytest.raises(InputError, match="slots of sizes"):
        tone_likelihoods(codebook, *sent.inputs, [[0, 1, 1, 7]])
