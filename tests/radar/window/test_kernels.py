import numpy as np
import pytest

from majorcom import Calibration, Codebook, load_profile
from majorcom.radar.cpi.clutter_filter import regressors
from majorcom.radar.cpi.sent_pulses import Pulses
from majorcom.radar.window.plan import plan_window
from majorcom.radar.window.presum import GateAssembler, Presummer
from majorcom.radar.window.static_fit import pseudo_inverse
from support import bodies
from support.echoes import noisy, tones


@pytest.mark.parametrize(
    ("name", "changes"),
    [("paper", {}), ("lab1", {}), ("usrp4", {"tx_antennas": 5, "tones_per_pulse": 3})],
)
def test_a_block_equals_plain_least_squares_and_sums(name, changes):
    profile, rng = load_profile(name, **changes), np.random.default_rng(0)
    window = plan_window(profile, 700 * profile.pulse_interval, 100, 150)
    count, antennas = window.block, profile.tx_antennas
    words = Codebook(profile).random_words(count, rng).astype(np.int16)
    weights = bodies.phasor(rng, words.shape).astype(np.complex64)
    samples = noisy(np.zeros((antennas, count * profile.interval_samples)), 0, rng)
    samples[0, 9 * profile.interval_samples] = np.nan
    assembler = GateAssembler(profile, window, Calibration.ideal(profile), 0)
    assembler.push(Pulses(words, weights, np.zeros(count)))
    for part in np.split(samples, [3, 20, 1001], axis=1):
        assembler.fill(np.ascontiguousarray(part))
    block = Presummer(profile, window).sum_block(assembler.take(count))

    valid = ~np.isin(np.arange(count), (0, 9))
    pris = np.nan_to_num(samples).reshape(antennas, count, -1)[..., : window.gate] * valid[:, None]
    columns, entries = regressors(profile, words, weights, valid, lags=2)
    x = np.zeros((count, 2 * antennas * profile.tones), complex)
    np.put_along_axis(x, columns, entries, axis=1)
    echo = x @ (np.linalg.pinv(x) @ pris)
    left = pris - (1 + np.repeat(block.gains, window.run))[:, None] * echo
    turns = np.exp(-2j * np.pi * np.outer(tones(profile), range(window.gate)) / profile.sample_rate)
    wanted = np.zeros(block.runs.shape, complex)
    for sender, receiver in np.ndindex(antennas, antennas):
        terms = left[receiver] * turns[words[:, sender]] * entries[:, sender, None].conj()
        places = (np.arange(count) // window.run, words[:, sender], sender + receiver)
        np.add.at(wanted, places, terms.reshape(count, window.chips, -1).sum(axis=2))
    np.testing.assert_allclose(block.runs, wanted, atol=1e-3 * np.abs(wanted).max())


def test_the_pseudo_inverse_leaves_out_what_is_not_measured():
    x = bodies.phasor(np.random.default_rng(1), (6, 4))
    gram = x @ x.conj().T
    np.testing.assert_allclose(pseudo_inverse(gram), np.linalg.pinv(gram, 1e-9), atol=1e-5)
