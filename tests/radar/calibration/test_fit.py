"""The calibration estimator, on chains and paths that the tests model by themselves."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from majorcom.errors import InputError
from majorcom.modulation.codebook import Codebook
from majorcom.modulation.synthesizer import Synthesizer
from majorcom.profile import load_profile
from majorcom.radar.calibration.capture import Capture
from majorcom.radar.calibration.fit import CalibrationError, Reference, channel_summary
from majorcom.radar.front.pulses import pulses_from_words
from support.chains import C, Chains, Reflector, loop

USRP4 = load_profile("usrp4")
LOOP = Reference()


class Rig:
    def __init__(self, medium=loop, profile=USRP4, delay=83, noise=0.02, seed=0, pulses=400):
        rng = np.random.default_rng(seed)
        self.profile, self.delay, self.pulses = profile, delay, pulses
        self.tx, self.rx = Chains(profile.tx_antennas, rng), Chains(profile.tx_antennas, rng)
        self.words = Codebook(profile).random_words(pulses + 10, rng)
        self.sent = Synthesizer(profile).process(self.words)
        heard = self.rx.process(medium(self.tx.process(self.sent)))
        heard = np.pad(heard, ((0, 0), (delay, 0)))[:, : heard.shape[1]]
        self.heard = heard + noise * rng.standard_normal((*heard.shape, 2)).view(complex)[..., 0]

    def measure(self, reference=LOOP):
        capture = Capture(self.profile, self.pulses, reference)
        capture.push_pulses(pulses_from_words(self.profile, self.words, self.profile.steer_degrees))
        capture.push_echoes(self.heard)
        return capture.measure()

    def check(self, reference=LOOP, tolerance=0.03):
        """Compares all that can be known: the whole path from each element to each receiver."""
        found = self.measure(reference).calibration
        rate = self.profile.sample_rate
        assert found.delay * rate == pytest.approx(self.delay + 2, abs=0.4)
        turn = np.exp(
            2j * np.pi * np.array(self.profile.tone_offsets) * (self.delay / rate - found.delay)
        )
        ours = found.tx[:, None] * found.rx * turn
        true = self.tx.response(self.profile)[:, None] * self.rx.response(self.profile)
        scale = np.vdot(ours, true) / np.vdot(ours, ours)
        assert np.linalg.norm(scale * ours - true) < tolerance * np.linalg.norm(true)


@pytest.mark.parametrize(
    ("name", "changes", "delay"),
    [
        ("usrp4", {}, 0),
        ("usrp4", {}, 177),
        ("usrp4", {"steer_degrees": 30}, 1403),
        ("usrp4", {"pulse_duration": 2.64e-6, "tx_antennas": 5, "tones_per_pulse": 3}, 46),
        ("b210", {}, 165),
        ("paper", {}, 250),
    ],
)
def test_a_loop_gives_the_chains(name, changes, delay):
    Rig(profile=load_profile(name, **changes), delay=delay, seed=delay).check()


def test_the_delay_of_the_loop_is_taken_off():
    rig = Rig()
    plain, less = (rig.measure(Reference(loop_delay=d)).calibration for d in (0, "50 ns"))
    assert plain.delay - less.delay == pytest.approx(50e-9)


@pytest.mark.parametrize("leakage", [0, 0.03, 3])
@pytest.mark.parametrize(("range_m", "angle"), [(613.7, 17), (1500.2, -40)])
def test_a_target_gives_the_chains_even_under_stronger_leakage(range_m, angle, leakage, caplog):
    target = Reflector(USRP4, range_m, angle)
    rig = Rig(lambda x: target(x) + leakage * x, noise=0.01, seed=int(leakage))
    rig.check(Reference(range_m, angle))
    assert ("nothing confirms" in caplog.text) == (leakage == 0)


def test_gaps_offsets_and_bad_samples_are_survived():
    rig = Rig()
    rig.heard += 0.5 - 0.2j
    rig.heard[:, 10_100:25_000] = 0
    rig.heard[:, 40_000:40_300] = np.nan
    rig.check()
    assert rig.measure().pulses == 400 - 75 - 2


@settings(max_examples=3)
@given(st.lists(st.integers(0, 22_000), max_size=5))
def test_samples_in_any_chunks_give_what_words_give(cuts):
    rig = Rig(profile=USRP4.replace(steer_degrees=-20), pulses=100)
    capture = Capture(USRP4, 100, LOOP)
    capture.read(*(np.split(x, sorted(cuts), 1) for x in (0.5 * rig.sent, rig.heard)))
    ours, theirs = capture.measure().calibration, rig.measure().calibration
    assert ours.delay == pytest.approx(theirs.delay)
    np.testing.assert_allclose([ours.tx, ours.rx], [theirs.tx, theirs.rx], atol=1e-4)


def drifting(samples):
    return loop(samples) * np.exp(2j * np.pi * 50 * np.arange(samples.shape[1]) / 12.5e6)


@pytest.mark.parametrize(
    ("medium", "reference", "cause"),
    [
        (lambda x: 0 * x, LOOP, "no steady reference"),
        (drifting, LOOP, "share one clock"),
        (lambda x: x, LOOP, "single path"),
        (lambda x: loop(x * [[1], [1], [0], [1]]), LOOP, "TX channel 2"),
        (lambda x: loop(x) * [[1], [0], [1], [1]], LOOP, "RX channel 1"),
        (loop, Reference(1800), "too early for a target at 1800 m"),
    ],
)
def test_a_bad_reference_is_refused_with_its_cause(medium, reference, cause):
    with pytest.raises(CalibrationError, match=cause):
        Rig(medium).measure(reference)


def test_silence_is_refused():
    with pytest.raises(CalibrationError, match="no steady reference"):
        Rig(lambda x: 0 * x, noise=0).measure()


def test_a_target_inside_the_leakage_gets_a_warning(caplog):
    Rig(Reflector(USRP4, 200, 5)).check(Reference(200, 5))
    assert "nearer than 480 m" in caplog.text


@pytest.mark.parametrize("changes", [{"tones_per_pulse": 1}, {"patterns": 2}])
def test_pulses_that_hide_the_elements_are_refused(changes):
    with pytest.raises(InputError, match="do not tell the elements apart"):
        Rig(profile=USRP4.replace(**changes)).measure()


@pytest.mark.parametrize(
    ("pulses", "reference", "cause"),
    [
        (10**9, {}, "past the limit"),
        (20, {}, "too few"),
        (400, {"range_m": C}, "less than the pulse interval"),
        (400, {"range_m": -1}, "positive range"),
        (400, {"angle_deg": 10}, "needs its range"),
        (400, {"range_m": 600, "loop_delay": 1e-9}, "not both"),
    ],
)
def test_bad_settings_are_refused(pulses, reference, cause):
    with pytest.raises(InputError, match=cause):
        Capture(USRP4, pulses, Reference(**reference)).measure()


def test_the_summary_gives_gain_phase_and_delay():
    second = 2j * np.exp(-2j * np.pi * np.array(USRP4.tone_offsets) * 30e-9)
    rows = channel_summary(USRP4, (1 - 3j) * np.array([np.ones(8), second]))
    assert rows[0] == pytest.approx({"gain_db": 0, "phase_deg": 0, "delay_s": 0})
    assert rows[1] == pytest.approx({"gain_db": 6.0206, "phase_deg": 90, "delay_s": 30e-9})
