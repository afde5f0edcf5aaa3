"""The blind link over channels and profiles."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from majorcom.errors import InputError
from majorcom.link.receiver import Receiver
from majorcom.profile import CODE_RATES, load_profile
from support.link import impair, noise, payloads, receive, received_samples, sent_samples

MULTIPATH = {"paths": 3, "delay_spread": 2, "linewidth": 20}
USRP4 = load_profile("usrp4")


def assert_delivers(profile, trials=2, count=2, **channel):
    sent = payloads(count)
    samples = sent_samples(profile, sent)
    for seed in range(trials):
        packets, state = receive(profile, impair(profile, samples, seed, **channel))
        assert packets == list(enumerate(sent)), (seed, state)
    return state


@pytest.mark.parametrize(
    ("name", "rate", "least_snr", "channel"),
    [("paper", "1/2", -17, {}), ("paper", "5/6", -12, {}), ("usrp4", "1/2", -10, MULTIPATH)],
)
def test_the_rated_sensitivity_at_any_level(name, rate, least_snr, channel):
    profile = load_profile(name, code_rate=rate)
    assert_delivers(profile, 8, 1, snr_db=least_snr, **channel)
    assert_delivers(profile, 2, 1, snr_db=0, gain=1e-4, **channel)
    assert_delivers(profile, 2, 1, snr_db=30, gain=1e4, **channel)


@pytest.mark.parametrize(
    "channel",
    [
        {"model": "rician", "snr_db": 0},
        {"model": "decay", "snr_db": 10},
        {"model": "awgn", "snr_db": -10},
        {"model": "identity", "delay": 0, "carrier_ppm": 0, "clock_ppm": 0},
        {"snr_db": 0, "doppler": 20},
        {"snr_db": 0, "dc_offset": 10, "iq_gain_db": 1, "iq_phase_degrees": 5, "adc_bits": 8},
        {"snr_db": 10, "adc_bits": 4, "adc_headroom_db": 0},
        {"snr_db": -5, "carrier_ppm": 150, "clock_ppm": -90},
        {"snr_db": -5, "delay": 400_000.5},
    ],
    ids=str,
)
def test_impairments(channel):
    assert_delivers(USRP4, **channel)


@pytest.mark.parametrize(
    ("changes", "snr"),
    [
        ({"rx_antennas": 1}, 12),
        ({"rx_antennas": 2}, -3),
        ({"tones_per_pulse": 1}, -10),
        ({"tones": 3}, -8),
        ({"tones_per_pulse": 3, "tx_antennas": 7}, 0),
        ({"tx_antennas": 8, "patterns": 8}, -8),
        ({"pulse_duration": 2.8e-6}, -5),
        ({"pulse_duration": 0.8e-6}, 5),
        ({"pulse_interval": 4.8e-6, "steer_degrees": 40}, -8),
        ({"key": "another"}, -8),
    ],
    ids=str,
)
def test_other_profiles(changes, snr):
    assert_delivers(USRP4.replace(**changes), snr_db=snr)


@pytest.mark.parametrize("tone_only", [False, True])
def test_a_large_array(tone_only):
    changes = {"tones": 16, "tone_spacing": 0.625e6, "pulse_interval": 4.8e-6}
    profile = USRP4.replace(tx_antennas=32, rx_antennas=16, tone_only=tone_only, **changes)
    assert profile.bits_per_pulse == 35
    assert_delivers(profile, trials=1, snr_db=-5)


@pytest.mark.parametrize("rate", CODE_RATES)
@pytest.mark.parametrize("tone_only", [False, True])
def test_the_code_is_read_from_the_air(rate, tone_only):
    sent = [b"x", *payloads(1, 1500)]
    sender = USRP4.replace(code_rate=rate, tone_only=tone_only)
    packets, state = receive(USRP4, received_samples(sender, sent, snr_db=-5))
    assert packets == list(enumerate(sent))
    assert (state.code_rate, state.tone_only) == (rate, tone_only)


@pytest.mark.parametrize("decoder", ["noniter-ml", "noniter-greedy", "iter-ml", "iter-greedy"])
def test_the_papers_decoders_serve_the_link(decoder):
    packets, _ = receive(USRP4, received_samples(USRP4, payloads(2), snr_db=-5), decoder)
    assert packets == list(enumerate(payloads(2)))


@pytest.mark.parametrize("snr", [-10, 25])
def test_the_state_reports_what_the_channel_did(snr):
    # 19 ppm is 46.6 kHz, past half the pulse rate, and the clock errs the other way.
    channel = {"model": "awgn", "snr_db": snr, "carrier_ppm": 19, "clock_ppm": -11}
    state = assert_delivers(USRP4, trials=1, count=4, **channel)
    assert state.locked and not state.patterns_hidden
    assert state.snr_db == pytest.approx(snr, abs=0.7)
    assert state.carrier_offset_hz == pytest.approx(19 * 2450, abs=10)
    assert state.clock_offset_ppm == pytest.approx(-11, abs=1)


def test_hidden_patterns_are_named_and_tone_only_still_works():
    profile = USRP4.replace(code_rate="5/6")
    packets, state = receive(
        profile, received_samples(profile, payloads(2), model="los", snr_db=10)
    )
    assert not packets
    assert "tone_only" in state.advice()[0]
    assert_delivers(profile.replace(tone_only=True), model="los", snr_db=-10)


def test_another_key_is_named():
    packets, state = receive(USRP4.replace(key="b"), received_samples(USRP4, payloads(3), snr_db=0))
    assert not packets
    assert "key" in state.advice()[0]


@pytest.mark.parametrize("level", [0, 1e-4, 1e4])
def test_noise_alone_yields_nothing(level):
    packets, state = receive(USRP4, level * noise((4, 1_000_000)))
    assert not packets
    assert not state.frames
    assert "no signal" in state.advice()[0]


@pytest.fixture(scope="module")
def marginal():
    """So weak that packets are lost, and with a hole: any difference in processing would show."""
    samples = received_samples(USRP4, payloads(40, 50), 3, snr_db=-17, **MULTIPATH)
    samples = np.delete(samples, np.s_[600_000:600_077], axis=1)
    return samples, *receive(USRP4, samples)


@settings(max_examples=10)
@given(st.lists(st.integers(0, 90_000), min_size=1, max_size=6).filter(lambda s: sum(s) > 3000))
def test_chunking_changes_nothing(marginal, sizes):
    samples, expected, state = marginal
    assert 0 < len(expected) < 40
    receiver, packets = Receiver(USRP4), []
    edges = np.cumsum(np.resize(sizes, len(sizes) * (samples.shape[1] // sum(sizes))))
    for chunk in np.split(samples, edges, axis=1):
        packets += receiver.process(chunk)
    assert receiver.state == state
    assert packets + receiver.flush() == expected


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({"tones": 2}, "tones > tones_per_pulse"),
        ({"pulse_duration": 0.64e-6}, "tell the tones apart"),
        ({"pulse_interval": 4e-6}, "between them"),
        ({"pulse_interval": 0.08, "rx_antennas": 256}, "limit"),
    ],
)
def test_a_profile_that_cannot_carry_the_link_is_refused(changes, rule):
    with pytest.raises(InputError, match=rule):
        Receiver(USRP4.replace(**changes))


def test_the_wrong_number_of_antennas_is_refused():
    with pytest.raises(InputError, match=r"shape \(4, n\)"):
        Receiver(USRP4).process(np.zeros((1000, 4), np.complex64))
