import numpy as np
import pytest

from majorcom import Calibration, Codebook, load_profile
from majorcom.radar.disturbance.canceller import Cancelled, Disturbance, design_for
from majorcom.radar.disturbance.wander import Wander
from majorcom.radar.front.block import Block, Reception
from majorcom.radar.front.pulses import Pulses
from majorcom.radar.front.streams import Gates
from majorcom.radar.integrate.presum import Presummer
from majorcom.radar.plan import plan_window
from support import bodies
from support.echoes import noisy, tones


@pytest.mark.parametrize(
    ("name", "changes"),
    [("paper", {}), ("lab1", {}), ("usrp4", {"tx_antennas": 5, "tones_per_pulse": 3})],
)
def test_a_block_equals_plain_sums(name, changes):
    profile, rng = load_profile(name, **changes), np.random.default_rng(0)
    plan = plan_window(profile, 700 * profile.pulse_interval, 100, 150)
    count, antennas = plan.block, profile.tx_antennas
    words = Codebook(profile).random_words(count + 1, rng).astype(np.int16)
    pulses = Pulses(words, bodies.phasor(rng, words.shape).astype("c8"), np.zeros(count + 1))
    pris = noisy(np.zeros((antennas, count * profile.interval_samples)), 0, rng)
    pris = pris.reshape(antennas, count, -1)
    gates, design = Gates(pris, plan.gate), design_for(plan, pulses)
    rows, good = gates.rows()[0], ~np.isin(np.arange(count), (0, 9))
    static, gram = np.zeros((design.size, rows.shape[2])), design.gram(np.flatnonzero(good)) / count
    model = Disturbance(0, 1.0, static, gram, 1, np.zeros(1), 2.0, False, Wander(), None)
    cancelled = Cancelled(pulses, design, rows, good, np.zeros(count), model)
    block = Presummer(plan)(
        Block(0, cancelled, Reception(count, 0, 2), Calibration.ideal(profile), 0)
    )

    left = pris[..., : plan.gate] * good[:, None] / gates.magnitude()
    turns = np.exp(-2j * np.pi * np.outer(tones(profile), range(plan.gate)) / profile.sample_rate)
    wanted = np.zeros(block.runs.shape, complex)
    for sender, receiver in np.ndindex(antennas, antennas):
        terms = left[receiver] * turns[words[1:, sender]] * pulses.weights[1:, sender, None].conj()
        places = (np.arange(count) // plan.run, words[1:, sender], sender + receiver)
        np.add.at(wanted, places, terms.reshape(count, plan.chips, -1).sum(axis=2))
    np.testing.assert_allclose(block.runs, wanted, atol=1e-3 * np.abs(wanted).max())
