import math

import numpy as np
import pytest

import majorcom
from majorcom import link_budget, load_hardware, load_profile, radar_budget
from majorcom.analysis.budget import advice
from majorcom.analysis.budget.radar import processing_losses

LAB1, LAB2 = load_profile("lab1"), load_profile("lab2")


def value(lines, name):
    return next(line.value for line in lines if line.name == name)


def test_the_radars_chain_is_the_one_worked_by_hand():
    profile = load_profile("lab4")
    budget = radar_budget(profile, "ideal,noise_figure_db=5", 0.1, at_range=100)
    assert value(budget.lines, "echo") == pytest.approx(10 + 12 - 10 - 51.23 - 80, abs=0.02)
    # 20 samples, 78125 pulses, two pairs of sending elements, and four receivers.
    matched = -119.23 + 173.98 - 70.97 - 5 + 10 * math.log10(20 * 78125 * 8 * 4)
    losses = sum(line.value for line in processing_losses(profile))
    assert value(budget.lines, "SNR at the detector") == pytest.approx(matched + losses, abs=0.03)
    assert budget.range_m == pytest.approx(100 * 10 ** (budget.lines[-1].value / 40))
    assert (budget.limited_by, budget.ends_first) == ("noise", "window")


def test_a_steady_target_at_the_range_passes_the_threshold_9_times_in_10():
    lines = radar_budget(LAB2, "ideal").lines
    snr, threshold = (
        10 ** (abs(value(lines, name)) / 10) for name in ("SNR at the detector", "threshold")
    )
    noise = np.random.default_rng(0).standard_normal((40_000, 2)).view(complex) / math.sqrt(2)
    assert np.mean(abs(math.sqrt(snr) + noise) ** 2 > threshold) == pytest.approx(0.9, abs=0.005)


@pytest.mark.parametrize(
    ("changes", "limit", "word"),
    [
        ({"isolation_db": 80}, "noise", "tx_power_dbm"),
        ({"adc_bits": 16}, "phase_noise", "isolation_db"),
        ({"phase_noise": 0, "adc_bits": 8}, "adc", "adc_bits"),
    ],
)
def test_it_names_the_limit_and_power_helps_only_against_noise(changes, limit, word):
    radio = load_hardware("b210", **changes)
    budget, louder = (radar_budget(LAB2, radio.replace(tx_power_dbm=p), 1e-3) for p in (10, 13))
    assert budget.limited_by == limit and word in advice.radar_advice(budget)[0]
    gain_db = 40 * math.log10(louder.range_m / budget.range_m)
    assert gain_db == pytest.approx(3 if limit == "noise" else 0, abs=0.3)


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ("phase_noise=1,phase_noise_bandwidth=2e3", "phase noise on the leakage"),
        ("phase_noise=0.3,phase_noise_bandwidth=1e5", "phase noise on the leakage"),
        ("adc_bits=12", "ADC noise"),
    ],
)
def test_what_the_leakage_leaves_is_what_the_samples_hold(changes, name):
    """A gain for each pulse is taken out, and the rest is matched to an echo 6 samples late."""
    radio, rng = load_hardware(f"ideal,isolation_db=50,{changes}"), np.random.default_rng(0)
    words = majorcom.Codebook(LAB1).random_words(4000, rng) + 1024 * rng.integers(
        32, size=(4000, 1)
    )
    sent = majorcom.Synthesizer(LAB1).process(words)
    heard = majorcom.EchoSimulator(LAB1, majorcom.Scene(), rng, radio).process(sent)
    leak, late, heard = (
        row[0, :120_000].reshape(-1, 40) for row in (sent, np.roll(sent, 6), heard)
    )
    if radio.phase_noise:
        late = late - leak * (leak.conj() * late).sum(1, keepdims=True) / 20
    else:
        heard = heard - leak * np.vdot(leak, heard) / np.vdot(leak, leak)
    signal, noise = np.mean((abs(late) ** 2).sum(1)) ** 2, np.var((late.conj() * heard).sum(1))
    budget = radar_budget(LAB1, radio, at_range=6 * 74.95)
    loss = value(budget.lines, name)
    assert loss == pytest.approx(10 * math.log10(signal / noise / 20), abs=1)
    assert loss < -2.5


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ("b210", None),
        ("b210,tx_power_dbm=18", "would clip"),
        ("b210,isolation_db=20", "can harm"),
        ("b210,isolation_db=20:80", "can harm"),
        ("b210,master_clock_rate=30e6", "13.1 dB from the outer tones"),
        ("n310", "no multiple"),
        ("b210,adc_bits=2", "not like noise"),
    ],
)
def test_warnings(changes, warning):
    found = advice.warnings(LAB2, load_hardware(changes))
    assert warning in found[0] if warning else not found


@pytest.mark.parametrize(
    ("name", "changes", "radio"),
    [
        ("lab1", {}, "ideal"),
        ("lab2", {}, "b210"),
        ("lab4", {}, "n310"),
        ("usrp4", {}, "ideal"),
        ("wide2", {"mcs": "rapid-tones"}, "x310,adc_bits=3"),
    ],
)
def test_the_link_fails_within_2_db_of_its_range(name, changes, radio):
    profile, rng = load_profile(name, **changes), np.random.default_rng(0)
    channel = majorcom.ChannelSettings(model="los", hardware=radio)
    snr_db = link_budget(profile, radio).own.snr_db
    experiment = majorcom.PacketLossExperiment(profile, channel=channel)
    assert experiment.run(snr_db + 1, 3, rng).errors == 0
    assert experiment.run(snr_db - 1.5, 2, rng).errors > 0


def test_a_line_of_sight_that_hides_the_patterns_names_the_twin():
    profile = load_profile("lab4", mcs="fast")
    link = link_budget(profile, "ideal")
    assert link.own.range_m is None and link.own.fading_range_m > 0
    assert (
        link.own.twin_range_m == link_budget(profile.replace(tone_only=True), "ideal").own.range_m
    )
    assert "mcs=fast-tones" in advice.link_advice(profile, link)[0]
    assert not advice.link_advice(LAB1, link_budget(LAB1, "ideal"))


def test_one_antenna_needs_20_db_for_rayleigh_fading():
    link = link_budget(LAB1, "ideal")
    assert link.own.range_m / link.own.fading_range_m == pytest.approx(10, rel=0.01)
    ranges = [scheme.range_m for scheme in link.schemes]
    assert len(ranges) == 6 and ranges == sorted(ranges, reverse=True)
