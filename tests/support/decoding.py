"""Random radios and pulses, and the paper's equations written literally."""

from types import SimpleNamespace

import numpy as np

from majorcom.detection.amplitudes import correlate, steered
from majorcom.modulation import ranking
from majorcom.modulation.codebook import Codebook
from majorcom.modulation.waveform import steering_weights, tone_waveforms
from majorcom.profile import load_profile


def radio(tones, slots, tx, rx, samples=None, oversampling=1, **changes):
    """A profile whose pulse has `samples` samples; by default one cycle of the tone spacing."""
    rate = tones * oversampling * 1e6
    samples = samples or round(tones * oversampling)
    return load_profile(
        "paper",
        tones=tones,
        tones_per_pulse=slots,
        tx_antennas=tx,
        rx_antennas=rx,
        tone_spacing=1e6,
        sample_rate=rate,
        pulse_duration=samples / rate,
        pulse_interval=4 * samples / rate,
        **changes,
    )


def random_codebook(rng):
    """Small, of any kind: orthogonal or not, uneven, K = 1, steered, reduced, labelled."""
    tones, tx = int(rng.integers(2, 7)), int(rng.integers(1, 7))
    slots = min(int(rng.choice([1, 2, 2, 3])), tones, tx)
    oversampling = int(rng.integers(1, 3))
    samples = tones * oversampling * int(rng.integers(1, 4)) + int(rng.choice([0, 0, 1, 3]))
    steer = float(rng.choice([0, rng.uniform(-60, 60)]))
    rx = int(rng.integers(1, 5))
    profile = radio(tones, slots, tx, rx, samples, oversampling, steer_degrees=steer)
    if rng.random() < 0.3:
        ranks = rng.permutation(profile.all_patterns)[: rng.integers(1, 12)]
        profile = profile.replace(patterns=ranking.unrank_patterns(ranks, profile.slot_sizes))
    return Codebook(profile, labelled=rng.random() < 0.5)


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def waveform(profile, matrices, words):
    """The noiseless Y of words (..., L_R) through matrices (M or 1, L_C, L_R): (..., L_C, L_T)."""
    antennas = np.arange(profile.tx_antennas)
    matrices = np.broadcast_to(matrices, (profile.tones, *matrices.shape[1:]))
    gains = matrices[words, :, antennas] * steering_weights(profile)[words, antennas][..., None]
    return np.swapaxes(gains, -1, -2) @ tone_waveforms(profile)[words]


def trial(codebook, count, noise, rng, per_pulse=None, per_tone=None):
    """Random pulses with `noise` as the variance of an amplitude; None picks a kind at random."""
    profile = codebook.profile
    per_pulse = rng.random() < 0.5 if per_pulse is None else per_pulse
    per_tone = rng.random() < 0.5 if per_tone is None else per_tone
    shape = (profile.tones if per_tone else 1, profile.rx_antennas, profile.tx_antennas)
    drawn = gaussian(rng, count if per_pulse else 1, *shape)
    matrices = np.broadcast_to(drawn, (count, *shape))
    words = codebook.random_words(count, rng)
    pulses = np.array([waveform(profile, h, w) for h, w in zip(matrices, words, strict=True)])
    pulses += np.sqrt(noise * profile.pulse_samples) * gaussian(rng, *pulses.shape)
    inputs = correlate(profile, pulses), steered(profile, drawn)
    return SimpleNamespace(
        profile=profile, words=words, matrices=matrices, pulses=pulses, noise=noise, inputs=inputs
    )


def every_word(codebook):
    return codebook.words(*np.divmod(np.arange(codebook.word_count), codebook.pattern_count))


def distances(sent, pulse, words):
    """The paper's squared Frobenius distance from one pulse of a trial to each word."""
    error = sent.pulses[pulse] - waveform(sent.profile, sent.matrices[pulse], words)
    return (np.abs(error) ** 2).sum(axis=(-1, -2))


def log_likelihoods(sent, words):
    """Of words (candidates, L_R) or (pulses, candidates, L_R), less that of silence."""
    words = np.broadcast_to(words, (len(sent.pulses), *words.shape[-2:]))
    far = np.array([distances(sent, n, candidates) for n, candidates in enumerate(words)])
    silence = (np.abs(sent.pulses) ** 2).sum(axis=(1, 2))
    return (silence[:, None] - far) / (sent.noise * sent.profile.pulse_samples)


def in_codebook(codebook, words):
    if not codebook.is_legal(words).all():
        return False
    tones, patterns = codebook.ranks(words)
    return (tones < codebook.tone_set_count).all() and (
        (patterns >= 0) & (patterns < codebook.pattern_count)
    ).all()
