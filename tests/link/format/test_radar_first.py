"""Whatever the data, the radar gets a legal pulse in every slot and a uniform choice of them."""

import numpy as np
import pytest
from scipy import stats

from majorcom.link.format.layout import CYCLE_FRAMES
from majorcom.link.format.schedule import schedule_of
from majorcom.link.transmitter import Transmitter
from majorcom.modulation.codebook import Codebook
from majorcom.modulation.synthesizer import Synthesizer
from majorcom.profile import MCS_NAMES, load_profile


def frames(profile, data, count):
    transmitter, rng = Transmitter(profile), np.random.default_rng(0)
    for _ in range(count):
        while data != "idle" and transmitter.queued_bytes < transmitter.frame_bytes:
            transmitter.send(bytes(500) if data == "zeros" else rng.bytes(500))
        yield transmitter.next_frame()


@pytest.mark.parametrize("data", ["zeros", "random", "idle"])
@pytest.mark.parametrize(
    ("name", "changes"), [("paper", {}), ("usrp4", {}), ("usrp4", {"tone_only": True})]
)
def test_words_are_legal_and_uniform(name, changes, data):
    profile = load_profile(name, **changes)
    codebook = Codebook(profile)
    words = np.concatenate(list(frames(profile, data, 200)))
    assert codebook.is_legal(words).all()
    tones, patterns = codebook.ranks(words)
    for ranks, count in (
        (tones, codebook.tone_set_count),
        (patterns, codebook.pattern_count),
        (tones * codebook.pattern_count + patterns, codebook.word_count),
    ):
        assert stats.chisquare(np.bincount(ranks, minlength=count)).pvalue > 1e-3
    slots = np.abs(Synthesizer(profile).process(words[:800])).reshape(profile.tx_antennas, 800, -1)
    np.testing.assert_allclose(slots[..., : profile.pulse_samples], 1, atol=1e-6)
    assert not slots[..., profile.pulse_samples :].any()


@pytest.mark.parametrize("mcs", MCS_NAMES)
def test_so_are_they_in_every_scheme_and_their_phases_too(mcs):
    profile = load_profile("lab4", mcs=mcs)
    codebook, schedule = Codebook(profile), schedule_of(profile)
    phases = 1 << schedule.layout.header.phase_bits
    for data in ("zeros", "random", "idle"):
        words = np.stack(list(frames(profile, data, 12)))
        assert codebook.is_legal(words).all()
        tones, patterns = codebook.ranks(words)
        ranks = (tones * codebook.pattern_count + patterns).ravel()
        assert stats.chisquare(np.bincount(ranks, minlength=codebook.word_count)).pvalue > 1e-4
        steps = words[:, schedule.data_times, 0].ravel().astype(int) // (1024 * 32 // phases)
        assert phases == 1 or stats.chisquare(np.bincount(steps, minlength=phases)).pvalue > 1e-4
    slots = np.abs(Synthesizer(profile).process(words[0])).reshape(4, len(words[0]), -1)
    np.testing.assert_allclose(slots[..., : profile.pulse_samples], 1, atol=1e-6)


def test_a_tone_has_one_phase_and_only_in_format_2():
    words = np.array(
        [[1, 1, 1026, 1026], [1, 1, 1026, 2], [1, 1, 1025, 1025], [1, 1, -1022, -1022]]
    )
    assert Codebook(load_profile("lab4")).is_legal(words).tolist() == [True, False, False, False]
    assert not Codebook(load_profile("usrp4")).is_legal(words).any()


def test_idle_data_does_not_repeat_with_the_pilots():
    profile = load_profile("usrp4")
    first, *_, again = frames(profile, "idle", CYCLE_FRAMES + 1)
    same = (first == again).all(axis=1)
    assert same[schedule_of(profile).known_times].all()
    assert same[schedule_of(profile).data_times].mean() < 0.05


@pytest.mark.parametrize("name", ["paper", "paper-rate", "usrp4", "b210"])
def test_every_frames_pilots_reach_full_rank_on_every_tone(name):
    profile = load_profile(name)
    slots = schedule_of(profile).pilot_times
    assert np.gcd.reduce(np.diff(slots)) == 1
    for words in frames(profile, "idle", CYCLE_FRAMES):
        sub_arrays = words[slots] == np.arange(profile.tones)[:, None, None]
        assert (np.linalg.matrix_rank(sub_arrays * 1.0) == profile.tx_antennas).all()
