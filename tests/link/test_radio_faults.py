"""What a real radio gives the receiver: DC, Wi-Fi, a cheap crystal and a loose cable."""

import functools

import numpy as np
import pytest

from majorcom.link.receiver import Receiver
from majorcom.link.sync.train_follower import TrainFollower
from majorcom.link.transmitter import Transmitter
from majorcom.profile import load_profile
from support.link import impair, noise, payloads, receive, sent_samples


@functools.cache
def transmission(name, frames=3, **changes):
    """A profile, packets that fill so many frames, and their samples."""
    profile = load_profile(name, **changes)
    size = min(Transmitter(profile).frame_bytes // 2, 500)
    sent = payloads(frames * Transmitter(profile).frame_bytes // (size + 10), size)
    return profile, list(enumerate(sent)), sent_samples(profile, sent)


def with_stations(profile, samples, pulses, level, seed):
    """Bursts of so many pulses for 15% of the time, each from another direction."""
    length = pulses * profile.interval_samples + 7
    for at in range(1000 + length * seed, samples.shape[1] - length, int(length / 0.15)):
        direction = noise((len(samples), 1), at)
        samples[:, at : at + length] += level * direction * noise((length,), at + 1)
    return samples


@pytest.mark.parametrize("name", ["lab1", "lab2", "lab4"])
@pytest.mark.parametrize(("dc", "snr"), [(3, 25), (300, 25), (30, 5)])
def test_dc_costs_neither_packets_nor_snr(name, dc, snr):
    profile, sent, samples = transmission(name, mcs="brisk")
    plain = receive(profile, impair(profile, samples, 1, snr_db=snr))[1]
    packets, state = receive(profile, impair(profile, samples, 1, snr_db=snr, dc_offset=dc))
    assert packets == sent
    assert state.snr_db == pytest.approx(plain.snr_db, abs=0.5)
    assert (state.stray_carrier_hz, plain.stray_carrier_hz) == (0, None)
    assert not state.describe_interference()


@pytest.mark.parametrize("dc", [0, 20])
def test_noise_and_dc_pass_for_no_pulses_wherever_they_end(dc):
    profile = load_profile("lab2")
    for pulses in range(515, 560, 4):
        receiver = Receiver(profile)
        receiver.process(noise((2, pulses * profile.interval_samples + pulses % 3), pulses) + dc)
        assert not receiver.flush() and not receiver.state.pulses_seen


@pytest.mark.parametrize("hertz", [0, 3, 100, 5000])
@pytest.mark.parametrize("step", [1, -2])
def test_dc_may_step_and_wander(hertz, step):
    profile, sent, samples = transmission("lab2", mcs="brisk")
    samples = impair(profile, samples, 2, snr_db=10)
    times = np.arange(samples.shape[1])
    dc = 10 * np.exp(2j * np.pi * hertz / profile.sample_rate * times)
    dc[len(dc) // 2 :] *= step
    assert receive(profile, samples + np.outer([1, 1j], dc).astype(np.complex64))[0] == sent


@pytest.mark.parametrize("name", ["lab2", "lab4"])
@pytest.mark.parametrize(("pulses", "level", "seed"), [(17, 5, 0), (40, 50, 1), (130, 10, 2)])
def test_the_fastest_scheme_is_read_beneath_the_bursts_of_many_stations(name, pulses, level, seed):
    profile, sent, samples = transmission(name, mcs="fast")
    samples = impair(profile, samples, seed, snr_db=20, dc_offset=1)
    packets, state = receive(profile, with_stations(profile, samples, pulses, level, seed))
    assert packets == sent
    assert state.fastest_mcs == "fast"


@pytest.mark.parametrize("blocks", [2, 5])
def test_one_antenna_keeps_its_lock_through_a_long_burst(blocks):
    profile, sent, samples = transmission("lab1", mcs="far")
    samples, length = impair(profile, samples, 3, snr_db=15), 128 * profile.interval_samples
    samples[:, 20 * length : (20 + blocks) * length] += 30 * noise((blocks * length,))
    packets, state = receive(profile, samples)
    assert state.acquisitions == 1 and packets[-1] == sent[-1]


def test_a_busy_band_is_read_in_long_runs_however_it_is_cut(monkeypatch):
    profile, sent, samples = transmission("lab2", 8, mcs="fast")
    samples = with_stations(profile, impair(profile, samples, snr_db=20, dc_offset=3), 60, 10, 0)
    runs, close = [], TrainFollower._close
    monkeypatch.setattr(TrainFollower, "_close", lambda *a, **k: runs.append(1) or close(*a, **k))
    whole = Receiver(profile)
    expected = whole.frames(samples)
    assert len(runs) < samples.shape[1] / (128 * profile.interval_samples) / 3
    for size in (997, 30_011):
        receiver = Receiver(profile)
        chunks = np.split(samples, range(size, samples.shape[1], size), axis=1)
        frames = [frame for chunk in chunks for frame in receiver.frames(chunk)]
        assert receiver.state == whole.state
        for one, other in zip(frames, expected, strict=True):
            assert np.array_equal(one.frame.amplitudes, other.frame.amplitudes)
    assert [p for frame in expected + whole.last_frames() for p in frame.packets] == sent


@pytest.mark.parametrize(
    ("name", "spacings", "swapped"),
    [
        *(("lab1", spacings, False) for spacings in (-1.2, -0.5, 0.5, 0.54, 0.61, 1.5)),
        ("lab1", 0.7, True),
        ("lab2", -0.8, False),
        ("lab4", 2.3, False),
    ],
)
def test_a_carrier_offset_past_half_the_tone_spacing_is_followed(name, spacings, swapped):
    profile, sent, samples = transmission(name, 4, mcs="normal")
    offset = spacings * profile.tone_spacing
    ppm = 1e6 * offset / profile.center_frequency
    samples = impair(profile, samples, 4, snr_db=10, carrier_ppm=ppm, clock_ppm=50)
    packets, state = receive(profile, samples.conj() if swapped else samples)
    assert packets == sent
    assert state.carrier_offset_hz == pytest.approx(offset, abs=100)


@pytest.mark.parametrize(("name", "dead"), [("lab2", 0), ("lab2", 1), ("lab4", 2)])
@pytest.mark.parametrize(("snr", "leak"), [(25, 0), (0, 0.03), (-8, 0)])
def test_a_dead_transmit_antenna_is_named(name, dead, snr, leak):
    profile, sent, samples = transmission(name, mcs="fast")
    gains = np.where(np.arange(profile.tx_antennas) == dead, leak, 1).astype(np.float32)
    packets, state = receive(profile, impair(profile, samples * gains[:, None], 5, snr_db=snr))
    assert state.silent_tx_antennas == (dead,)
    assert packets == sent or f"transmit antenna {dead}" in state.advice()[0]


@pytest.mark.parametrize("name", ["lab1", "lab2", "lab4"])
def test_a_weak_signal_is_not_blamed_on_an_antenna(name):
    profile, _, samples = transmission(name, mcs="fast")
    state = receive(profile, impair(profile, samples, 6, snr_db=-10 + 2 * (name == "lab1")))[1]
    assert state.frames_failed and not state.silent_tx_antennas
    assert "SNR" in state.advice()[0]
