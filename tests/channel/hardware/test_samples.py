"""Each figure of a radio, read back from the samples and held to a value worked by hand."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import welch

from majorcom import (
    Channel,
    ChannelSettings,
    Codebook,
    EchoSimulator,
    InputError,
    Multirotor,
    ReceiverSite,
    Scene,
    Synthesizer,
    Target,
    Walker,
    load_hardware,
    load_profile,
    load_scene,
)
from majorcom.channel.hardware.chains import Chains, droop_taps
from majorcom.channel.hardware.levels import Level
from majorcom.channel.hardware.scenes import target_snr_db
from support import simulators

LAB1, LAB2, LAB4 = map(load_profile, ("lab1", "lab2", "lab4"))
COUNT = 1 << 15
# At 2.45 GHz lambda^2 is -18.25 dB and (4 pi)^3 is 32.98 dB; k T0 is -173.98 dBm/Hz.
ECHO_AT_1M_DB = -51.23
LAB1_NOISE_DBM = -173.98 + 63.01
# So far over the noise, which is 0 dB, that only the fault under test is seen.
LOUD = load_hardware("ideal", isolation_db=40)
LOUD_DB = 10 - 40 - LAB1_NOISE_DBM


def db(power):
    return 10 * math.log10(power)


def power_db(samples):
    return db(np.mean(np.abs(samples.astype(complex)) ** 2))


def tone(frequency, count=COUNT):
    return np.exp(2j * np.pi * frequency * np.arange(count))[None].astype(np.complex64)


def line(samples, frequency):
    """The complex amplitude of one frequency, on each antenna."""
    window = np.hanning(samples.shape[1])
    return samples @ (window * tone(-frequency, len(window))[0]) / window.sum()


def line_db(samples, frequency):
    return power_db(line(samples, frequency))


def through(stage, sent, cuts=()):
    parts = [stage.process(part) for part in np.split(sent, sorted(cuts), axis=1)]
    return np.hstack([*parts, stage.flush()])


def echoes(sent, hardware, targets=(), profile=LAB1, seed=0):
    rng = np.random.default_rng(seed)
    return through(EchoSimulator(profile, Scene(targets), rng, hardware), sent)


def link(sent, hardware, distance=1.0, profile=LAB1, seed=0, **more):
    channel = ChannelSettings(model="los", **more)
    return through(Channel(profile, channel, np.random.default_rng(seed), hardware, distance), sent)


def pulses(profile, count):
    words = Codebook(profile).random_words(count, np.random.default_rng(0))
    return Synthesizer(profile).process(words)


@pytest.mark.parametrize("case", simulators.CASES)
def test_without_hardware_the_samples_are_those_of_the_release(case):
    released = json.loads((Path(__file__).parents[2] / "data" / "simulators-v1.json").read_text())
    assert simulators.digest(case) == pytest.approx(released[case], abs=2e-3)


@pytest.mark.parametrize(("distance", "rcs", "velocity"), [(30, 1, 0), (7, 0.01, 3), (90, 20, -9)])
def test_the_echo_follows_the_radar_equation(distance, rcs, velocity):
    radio = load_hardware("b210", tx_power_dbm=17, antenna_gain_dbi=9, isolation_db=None)
    target = Target(distance, velocity, rcs=rcs)
    heard = echoes(tone(0.15), radio, [target])
    echo_dbm = 17 + 18 + ECHO_AT_1M_DB + db(rcs) - 4 * db(distance)
    signal = line(heard, 0.15 - 2 * velocity / 0.12236 / 2e6)
    noise_db = power_db(echoes(0 * tone(0), radio))
    assert power_db(signal) - noise_db == pytest.approx(echo_dbm - LAB1_NOISE_DBM - 8, abs=0.3)
    assert target_snr_db(LAB1, radio, target) == pytest.approx(power_db(signal), abs=0.3)


def test_each_pair_of_elements_has_that_echo():
    sent = np.vstack([tone(f) for f in (-0.3, -0.1, 0.1, 0.3)])
    heard = echoes(sent, "ideal", [Target(10, angle=20, rcs=1)], LAB4)
    by_hand = 10 + 12 + ECHO_AT_1M_DB - 40 + 173.98 - db(12.5e6)
    for frequency in (-0.3, -0.1, 0.1, 0.3):
        assert 20 * np.log10(abs(line(heard, frequency))) == pytest.approx(by_hand, abs=0.1)


@pytest.mark.parametrize(
    ("target", "rcs", "at"),
    [
        (Walker(20, amplitude=0.3), 1, 20),
        (Multirotor(20, amplitude=0.3), 0.01, 20),
        (Walker(20, rcs=0.5), 0.5, 20),
        (Target(20, amplitude=3), 9, 20),
        (Target(3, amplitude=3), 9, 10),
        (Target(900), 1, 100),
    ],
)
def test_bodies_and_bare_amplitudes_are_converted_by_the_stated_rule(target, rcs, at):
    by_hand = 22 + ECHO_AT_1M_DB + db(rcs) - 4 * db(at) - LAB1_NOISE_DBM
    assert target_snr_db(LAB1, load_hardware("ideal"), target) == pytest.approx(by_hand, abs=0.05)
    if target.still:
        assert line_db(echoes(tone(0.1), "ideal", [target]), 0.1) == pytest.approx(by_hand, abs=0.1)


@pytest.mark.parametrize("figure", [0, 8])
def test_the_noise_is_k_t0_f_times_the_sample_rate_and_replaces_the_scenes(figure):
    radio = LOUD.replace(noise_figure_db=figure)
    scene = Scene(snr_db=-30, leakage=5, phase_noise=20)
    heard = through(EchoSimulator(LAB1, scene, np.random.default_rng(0), radio), tone(0.125))
    # The leakage is -30 dBm, which gives the samples their scale.
    noise = (heard - line(heard, 0.125) * tone(0.125))[:, 200:-200]
    assert power_db(noise) == pytest.approx(0, abs=0.1)
    assert -30 + power_db(noise) - line_db(heard, 0.125) == pytest.approx(
        LAB1_NOISE_DBM + figure, abs=0.1
    )


def test_the_isolation_is_that_of_the_nearest_pair():
    heard = echoes(np.vstack([tone(0.1), tone(-0.2)]), LOUD, profile=LAB2)
    sizes = 20 * np.log10(np.abs([line(heard, 0.1), line(heard, -0.2)]))
    assert sizes == pytest.approx(10 - 40 + 103.98 - np.array([[0, 6.02], [6.02, 0]]), abs=0.05)


@pytest.mark.parametrize("key", [-50, -35, -25])
def test_each_end_adds_an_iq_image(key):
    # The carrier offset parts the sender's image from the receiver's.
    heard, shift = link(tone(0.2), LOUD.replace(image_db=key), carrier_ppm=20), 0.0245
    signal = line_db(heard, 0.2 + shift)
    assert line_db(heard, -0.2 + shift) - signal == pytest.approx(key, abs=0.1)
    assert line_db(heard, -0.2 - shift) - signal == pytest.approx(key, abs=0.1)


@pytest.mark.parametrize("key", [-60, -30])
def test_each_end_leaks_its_oscillator(key):
    heard, shift = link(tone(0.2), LOUD.replace(lo_leakage_db=key), carrier_ppm=20), 0.0245
    signal = line_db(heard, 0.2 + shift)
    assert line_db(heard, shift) - signal == pytest.approx(key, abs=0.1)
    assert line_db(heard, 0) - signal == pytest.approx(key, abs=0.1)


def test_the_radar_has_both_images_and_both_carriers():
    # The echo's Doppler shift parts them, as a carrier offset does.
    radio = load_hardware("ideal", tx_power_dbm=60, image_db=-38, lo_leakage_db=-45)
    heard, shift = echoes(tone(0.2), radio, [Target(50, -100, amplitude=1)]), 100 / 0.06118 / 2e6
    signal = line_db(heard, 0.2 + shift)
    for frequency, key in ((-0.2 + shift, -38), (-0.2 - shift, -38), (shift, -45), (0, -45)):
        assert line_db(heard, frequency) - signal == pytest.approx(key, abs=0.2)


@pytest.mark.parametrize("key", [-55, -40, -30])
def test_each_end_adds_the_third_order_term(key):
    # Two tones of power 1/2 give x |x|^2 a line of amplitude 1/2 of theirs at 2 f1 - f2.
    radio = LOUD.replace(im3_db=key)
    sent = np.vstack([(tone(0.1) + tone(0.13)) / math.sqrt(2), 0 * tone(0)]).astype(np.complex64)
    sending = Chains(LAB2, radio, 2, np.random.default_rng(0), sending=True).process(sent)
    assert line_db(sending[:1], 0.07) - line_db(sending[:1], 0.1) == pytest.approx(key - 6, abs=0.5)
    # Elements with one tone each make no such line, so this one is the receiver's.
    heard = link(np.vstack([tone(0.1), tone(0.13)]), radio, profile=LAB2)
    assert line_db(heard, 0.07) - line_db(heard, 0.1) == pytest.approx(key - 6, abs=0.5)


def test_the_radars_third_order_term_is_against_the_leakage():
    sent = np.vstack([tone(0.1), tone(0.13)])
    heard, clean = (
        echoes(sent, LOUD.replace(im3_db=key), profile=LAB2)[:, 200:-200] for key in (-40, None)
    )
    for row, plain in zip(heard, clean, strict=True):
        term = plain * np.abs(plain) ** 2 / np.mean(np.abs(plain) ** 2)
        columns = np.column_stack([*sent[:, 200:-200], term])
        assert db(abs(np.linalg.lstsq(columns, row, None)[0][-1]) ** 2) == pytest.approx(
            -40, abs=0.3
        )


@pytest.mark.parametrize("way", [echoes, link])
@pytest.mark.parametrize(("degrees", "corner"), [(0.3, 5e3), (2, 40e3)])
def test_the_phase_noise_has_its_size_and_its_corner(way, degrees, corner):
    radio = LOUD.replace(phase_noise=degrees, phase_noise_bandwidth=corner)
    turned = (way(tone(0.1, 1 << 17), radio) * tone(-0.1, 1 << 17))[0, 200:-200]
    phase = np.angle(turned / turned.mean(), deg=True)
    assert db(phase.var() / degrees**2) == pytest.approx(0, abs=0.5)
    frequencies, density = welch(phase, 2e6, nperseg=1 << 13)
    below = density[frequencies <= corner].sum() / density.sum()
    assert below == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize(
    ("profile", "radio", "outer_db"),
    [
        (LAB2, "droop_db=6", 6),
        (LAB1, "droop_db=0.5,master_clock_rate=6e6", 0.5),
        (LAB4, "droop_db=25", 25),
        # 160 log10(R sin(pi f / R) / sin(pi f)), with f = 0.35 over the half-band filters' factor.
        (LAB2, "master_clock_rate=30e6", 13.06),
        (LAB2, "master_clock_rate=20e6", 0),
        (LAB4, "master_clock_rate=125e6", 3.40),
        (LAB4, "master_clock_rate=200e6", 0.16),
        (LAB4, "master_clock_rate=200e6,half_bands=2", 0.82),
    ],
)
def test_the_outer_tones_droop_half_at_each_end_with_no_delay(profile, radio, outer_db):
    radio = load_hardware(f"ideal,isolation_db=40,{radio}")
    sent = np.repeat(tone(0.35, 8192) + tone(0, 8192), profile.tx_antennas, axis=0)
    for way in (echoes, link):
        heard, flat = (way(sent, each, profile=profile) for each in (radio, LOUD))
        for frequency, loss in ((0.35, outer_db), (0, 0)):
            gain = line(heard, frequency) / line(flat, frequency)
            assert gain == pytest.approx(10 ** (-loss / 20), rel=0.01)
    # The noise passes the receiver's converter alone.
    noise = echoes(0 * sent, radio, profile=profile)
    frequencies, density = welch(noise, nperseg=128, return_onesided=False, detrend=False)
    outer = density[:, np.abs(np.abs(frequencies) - 0.35) < 0.012].mean()
    assert db(outer) == pytest.approx(-outer_db / 2, abs=0.5)


@pytest.mark.parametrize("bits", [4, 8, 12])
def test_the_adc_has_its_bits_and_does_not_clip(bits):
    # A level that varies, so that the error is spread evenly over a step.
    sent = tone(0.123457) * np.sin(np.linspace(0, np.pi, COUNT), dtype=np.float32)
    heard, exact = (echoes(sent, LOUD.replace(adc_bits=each)) for each in (bits, None))
    # A full-scale tone has 6.02 dB a bit and 1.76 dB, and the gain leaves 3 dB of headroom.
    assert LOUD_DB - power_db(heard - exact) == pytest.approx(6.02 * bits + 1.76 - 3, abs=0.5)
    assert 0.65 < len(np.unique(heard.real[:, 200:-200])) / 2**bits < 0.76


@pytest.mark.parametrize("name", ["room", "field"])
def test_a_built_in_scene_stays_within_the_adc(name):
    sent, radios = pulses(LAB4, 500), [load_hardware("b210", adc_bits=bits) for bits in (12, None)]
    heard, exact = (
        through(EchoSimulator(LAB4, load_scene(name), np.random.default_rng(1), each), sent)
        for each in radios
    )
    error = (heard - exact).view(np.float32)
    assert np.abs(error).max() < 1.8 * error.std()


@pytest.mark.parametrize("distance", [100, 3000])
def test_a_link_has_the_snr_of_friis(distance):
    heard = link(tone(0.125), "ideal,noise_figure_db=5", distance)
    noise = (heard - line(heard, 0.125) * tone(0.125))[:, 200:-200]
    by_hand = 10 + 12 - 40.23 - 2 * db(distance) - LAB1_NOISE_DBM - 5
    assert line_db(heard, 0.125) - power_db(noise) == pytest.approx(by_hand, abs=0.1)


@pytest.mark.parametrize(("distance", "baseline"), [(None, 30), (60, 60)])
def test_a_mover_has_the_bistatic_radar_equation(distance, baseline):
    scene = Scene([Target(40, 100, rcs=5)], receiver=ReceiverSite(30, 90))
    heard = link(tone(0.1, 8192), "ideal,tx_power_dbm=40", distance, movers=scene)
    back = math.hypot(40.2, baseline)
    shift = 100 * (1 + 40.2 / back) / 0.12236 / 2e6
    by_hand = db(5 * baseline**2 / (4 * math.pi * 40.2**2 * back**2))
    direct = link(tone(0.1, 8192), "ideal,tx_power_dbm=40", baseline)
    assert line_db(heard - direct, 0.1 - shift) == pytest.approx(by_hand, abs=0.3)


def test_the_distance_can_change_while_it_runs():
    channel = Channel(LAB1, "los", np.random.default_rng(0), "pluto")
    near = channel.settings.snr_db
    channel.set_distance(100)
    assert channel.settings.snr_db == pytest.approx(near - 20)
    channel.set_snr_db(3)
    assert (channel.settings.snr_db, channel.settings.distance) == (3, None)
    with pytest.raises(InputError, match="distance needs hardware"):
        Channel(LAB1, "los", np.random.default_rng(0)).set_distance(5)
    with pytest.raises(InputError, match="noise_figure_db"):
        EchoSimulator(LAB1, Scene(), np.random.default_rng(0), "pluto").set_snr_db(0)


def test_each_simulator_draws_its_own_radio_from_a_range():
    radio = LOUD.replace(isolation_db=[30, 60])
    for seed in range(3):
        simulator = EchoSimulator(LAB1, Scene(), np.random.default_rng(seed), radio)
        level = line_db(through(simulator, tone(0.1, 4096)), 0.1)
        assert level == pytest.approx(LOUD_DB + 40 - simulator.hardware.isolation_db, abs=0.05)
        assert simulator.hardware != radio.middle()


@pytest.mark.parametrize("sending", [True, False])
def test_the_kernel_is_the_chain_in_its_order(sending):
    keys = {"image_db": -15, "lo_leakage_db": -12, "im3_db": -20, "adc_bits": 5, "droop_db": 9}
    radio = load_hardware("ideal", **keys)
    chains = Chains(LAB2, radio, 2, np.random.default_rng(3), sending=sending)
    chains.set_gain(Level(1.0, 1.2))
    x = (
        np.random.default_rng(0)
        .standard_normal((2, 5000, 2), np.float32)
        .view(np.complex64)[..., 0]
    )
    image, dc, cubic = chains._relative.T[..., None]
    assert abs(image[0] - image[1]) > 0.01 and (cubic.real < 0).all()
    taps = droop_taps(LAB2, radio)

    def droop(rows):
        return np.array([np.convolve(row, [*taps[:0:-1], *taps], "same") for row in rows])

    def amplify(rows):
        most = 1 / (3 * (abs(cubic.real) + abs(cubic.imag)))
        return rows * (1 + cubic * np.minimum(abs(rows) ** 2, most))

    def mix(rows):
        return rows + image * rows.conj() + dc

    step = 1.2 * 10 ** (3 / 20) / 16
    codes = np.clip(np.floor(mix(amplify(x)).view(float) / step), -16, 15)
    plain = amplify(mix(droop(x))) if sending else droop(((codes + 0.5) * step).view(complex))
    np.testing.assert_allclose(through(chains, x)[:, :-10], plain[:, :-10], atol=1e-5)


@settings(max_examples=12)
@given(st.lists(st.integers(0, 8000) | st.integers(0, 9), max_size=8), st.booleans())
def test_the_samples_do_not_depend_on_the_chunks(cuts, radar):
    def stage():
        rng, radio = np.random.default_rng(2), "b210,droop_db=5"
        if radar:
            return EchoSimulator(LAB2, load_scene("room"), rng, radio)
        return Channel(LAB2, ChannelSettings(movers="room", carrier_ppm=3), rng, radio)

    sent = pulses(LAB2, 200)
    whole = through(stage(), sent)
    assert whole.shape == sent.shape
    np.testing.assert_array_equal(through(stage(), sent, cuts), whole)
