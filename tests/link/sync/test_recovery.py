"""The receiver on streams that have been damaged."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from majorcom.link.format.layout import FrameLayout
from majorcom.link.receiver import Receiver
from majorcom.link.transmitter import Transmitter
from majorcom.modulation.synthesizer import Synthesizer
from majorcom.profile import load_profile
from support.link import impair, noise, payloads, receive, received_samples

PROFILE = load_profile("usrp4")
FRAME = FrameLayout(PROFILE).frame_pulses * PROFILE.interval_samples
FRAMES = 14
# One packet fills one frame, so a sequence number is a frame number.
SENT = payloads(FRAMES, Transmitter(PROFILE).frame_bytes - 10)
EVERYTHING = list(enumerate(SENT))


@pytest.fixture(scope="module", params=[-10, 30])
def samples(request):
    return received_samples(PROFILE, SENT, 1, snr_db=request.param, delay=0.4, linewidth=20)


def assert_resumes(stream, cut, resume):
    """Packets come again within 4 frames of the cut, and all from the third whole frame on."""
    receiver = Receiver(PROFILE)
    receiver.process(stream[:, :cut])
    soon = receiver.process(stream[:, cut : cut + 4 * FRAME])
    later = receiver.process(stream[:, cut + 4 * FRAME :])
    assert any(packet.sequence >= resume // FRAME for packet in soon)
    assert set(EVERYTHING[resume // FRAME + 3 :]) <= set(soon + later) <= set(EVERYTHING)


@settings(max_examples=8)
@given(st.integers(0, 5 * FRAME))
def test_joining_mid_stream(samples, start):
    assert_resumes(samples[:, start:], 0, start)


@settings(max_examples=12)
@given(st.integers(2 * FRAME, 3 * FRAME), st.integers(1, 300) | st.integers(1, 4 * FRAME))
@example(int(2.9 * FRAME), 1)
@example(int(2.5 * FRAME), 20)
@example(int(2.7 * FRAME), 199)
@example(int(2.8 * FRAME), 200)
@example(int(2.6 * FRAME), FRAME)
def test_losing_samples(samples, cut, count):
    assert_resumes(np.delete(samples, np.s_[cut : cut + count], axis=1), cut, cut + count)


@pytest.mark.parametrize("filler", [0, np.nan, np.inf, 1e30])
def test_a_short_gap_is_mended_by_the_code(samples, filler):
    stream = samples.copy()
    stream[:, 3 * FRAME + 5000 : 3 * FRAME + 35_000] = filler
    packets, state = receive(PROFILE, stream)
    assert packets == EVERYTHING
    assert state.acquisitions == 1


def test_a_long_gap_costs_only_its_own_frames(samples):
    stream = samples.copy()
    stream[:, 3 * FRAME : 6 * FRAME] = 0
    packets, state = receive(PROFILE, stream)
    assert packets == EVERYTHING[:3] + EVERYTHING[6:]
    assert state.packets_lost == 3


@pytest.mark.parametrize("chunk", [50_001, 1 << 30])
def test_the_first_frame_after_a_stall_is_read_as_soon_as_it_ends(samples, chunk):
    receiver, zeros = Receiver(PROFILE), np.zeros((4, 12 * FRAME + 77), np.complex64)
    stream = np.hstack((samples[:, : 2 * FRAME], zeros, samples[:, : int(1.3 * FRAME)]))
    starts = range(0, stream.shape[1], chunk)
    frames = [frame for at in starts for frame in receiver.frames(stream[:, at : at + chunk])]
    packets = [packet for frame in frames for packet in frame.packets]
    assert packets == [*EVERYTHING[:2], EVERYTHING[0]]
    assert frames[-1].frame.arrival.start == pytest.approx(14 * FRAME + 77, abs=3)


def test_a_transmitter_that_stops_and_restarts_elsewhere():
    first = received_samples(PROFILE, SENT[:3], 1, snr_db=0)
    second = received_samples(PROFILE, SENT[:3], 2, snr_db=0)
    receiver = Receiver(PROFILE)
    packets = receiver.process(first) + receiver.process(noise((4, 2 * FRAME)))
    assert not receiver.state.locked
    assert packets + receiver.process(second) == EVERYTHING[:3] * 2
    assert receiver.state.packets_lost == 0


def test_a_stream_cut_just_short_still_yields_its_last_frame(samples):
    assert receive(PROFILE, samples[:, : int(4.9 * FRAME)])[0] == EVERYTHING[:5]


def test_swapped_i_and_q(samples):
    packets, state = receive(PROFILE, samples.imag + 1j * samples.real)
    assert packets == EVERYTHING
    assert state.iq_swapped


@pytest.mark.parametrize("level", [0, 1])
def test_a_dead_antenna(samples, level):
    stream = samples.copy()
    stream[0] = level * np.std(stream[0]) * noise(stream[0].shape)
    assert receive(PROFILE, stream)[0] == EVERYTHING


def test_antennas_of_very_different_gain(samples):
    gains = np.array([[1], [100], [0.01], [1]], np.float32)
    assert receive(PROFILE, samples * gains)[0] == EVERYTHING


@pytest.mark.parametrize("amplitude", [2, 20, 300])
@pytest.mark.parametrize("offset", [0, 30e3])
def test_a_stray_carrier_on_one_tone(samples, amplitude, offset):
    turns = (PROFILE.tone_offsets[2] + offset) / PROFILE.sample_rate
    carrier = amplitude * np.exp(2j * np.pi * turns * np.arange(samples.shape[1]))
    assert receive(PROFILE, samples + noise((4, 1)) * carrier)[0] == EVERYTHING


def test_a_strong_carrier_and_dc_together_are_notched_and_named(samples):
    carrier = 30 * np.exp(2j * np.pi * 0.123 * np.arange(samples.shape[1]))
    packets, state = receive(PROFILE, samples + carrier + 100)
    assert packets == EVERYTHING
    assert state.stray_carrier_hz == pytest.approx(0.123 * PROFILE.sample_rate, abs=50)


def test_a_beam_that_moves_between_frames():
    transmitter, synthesizer, pieces = Transmitter(PROFILE), Synthesizer(PROFILE), []
    for payload, degrees in zip(SENT, [0, 0, 0, 40, 40, 41, -30, 10], strict=False):
        transmitter.send(payload)
        synthesizer.steer(degrees)
        pieces.append(synthesizer.process(transmitter.next_frame()))
    stream = impair(PROFILE, np.hstack(pieces), snr_db=-8)
    assert receive(PROFILE, stream)[0] == EVERYTHING[:8]
