import dataclasses
import json
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from majorcom import DataLink, InputError, PacketType, Payload, load_profile
from majorcom.datalink import wire
from majorcom.datalink.receive_window import ReceiveWindow
from majorcom.link.format.layout import FrameLayout
from majorcom.link.format.version2 import SCHEMES
from majorcom.profile import MCS_NAMES
from support import fuzz
from support.data_link import LAB1, Pair

LAB4 = load_profile("lab4")
SIZES = {name: FrameLayout(LAB4).frame_bytes(header) for name, header in SCHEMES.items()}


def numbered(count, size=300, first=0):
    return [number.to_bytes(size) for number in range(first, first + count)]


def offer(end, packets):
    assert all(end.send(packet) for packet in packets)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 1 << 30),
    profile=st.sampled_from([LAB1, LAB4]),
    loss=st.sampled_from([0, 0.2, 0.6]),
    delay=st.sampled_from([0, 2, 40]),
    sizes=st.lists(st.sampled_from([1, 2, 84, 1500, 2305, 9000]), min_size=1, max_size=10),
)
def test_packets_arrive_in_order_and_once_as_the_schemes_change(seed, profile, loss, delay, sizes):
    pair = Pair(profile, seed, loss, delay, queue_bytes=1 << 20)
    rng = pair.rng
    sent = [[Payload(rng.bytes(size), size % 256) for size in sizes] for _ in pair.ends]
    for packets in zip(*sent, strict=True):
        for end, packet in zip(pair.ends, packets, strict=True):
            assert end.send(packet)
        pair.reports = [str(name) for name in rng.choice(MCS_NAMES, 2)]
        pair.run(5)
    pair.settle()
    assert pair.delivered == sent[::-1]
    assert [packet.packet_type for packet in pair.delivered[1]] == [size % 256 for size in sizes]
    assert pair.ends[0].state.bytes_sent == sum(sizes)


@pytest.mark.parametrize(("loss", "delay"), [(0, 2), (0.2, 2), (0.2, 60), (0.4, 2)])
def test_only_what_is_lost_is_sent_again(loss, delay):
    pair = Pair(LAB4, loss=loss, delay=delay)
    pair.goodput(20 + 15 * delay)
    near = pair.ends[0]
    arrived = pair.goodput(500 + 30 * delay)
    assert arrived > 0.88 * (1 - loss) * SIZES["fast"]
    assert bool(near.state.retransmissions) == bool(loss)
    assert near.state.round_trip_s == pytest.approx((2 * delay + 2) * near.frame_seconds, rel=0.25)


def test_repeated_and_late_packets_deliver_nothing_twice():
    pair, old = Pair(), [[], []]

    def passes(sender, mcs, packet):
        old[sender].append(packet)
        return [packet] * pair.rng.integers(3) + [old[sender][pair.rng.integers(len(old[sender]))]]

    pair.passes = passes
    offer(pair.ends[0], numbered(400))
    pair.settle()
    assert pair.delivered[1] == numbered(400) and not pair.ends[0].state.restarts


@pytest.mark.parametrize("blocked", [{0}, {1}, {0, 1}])
def test_a_blocked_path_loses_nothing_and_fills_no_memory(blocked):
    pair = Pair(queue_bytes=20_000)
    near, free, taken = pair.ends[0], pair.passes, []
    pair.settle()
    pair.passes = lambda sender, mcs, packet: [packet] * (sender not in blocked)
    for packet in numbered(500):
        taken += [packet] * near.send(packet)
        pair.run()
    assert not near.connected and near.mcs == "far" and near.queued_bytes <= 20_000
    assert near.state.packets_refused == 500 - len(taken) > 400
    pair.passes = free
    pair.settle(50)
    assert pair.delivered[1] == taken and near.mcs == "fast"


def test_the_sender_stops_at_the_window_and_the_receiver_keeps_nothing_beyond_it(monkeypatch):
    window = ReceiveWindow()
    assert window.add(wire.WINDOW_BYTES, b"x") == [] and not window.waiting
    monkeypatch.setattr("majorcom.datalink.send_window.WINDOW_BYTES", 10_000)
    pair = Pair()
    pair.passes = lambda s, mcs, p: [p] * all(offset for offset, _ in wire.decode(p).segments)
    offer(pair.ends[0], numbered(100))
    pair.run(100)
    assert pair.ends[0].queued_bytes == 100 * 304 - 10_000 and not pair.delivered[1]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("restarted", [[0], [1], [0, 1]])
def test_the_link_comes_back_after_a_restart_and_repeats_nothing(restarted, seed):
    pair = Pair(seed=seed, loss=0.2, delay=3 * seed)
    for end in pair.ends:
        offer(end, numbered(300))
    pair.run(50)
    for side in restarted:
        pair.ends[side] = pair.new_end()
    pair.run(15 + 12 * seed)
    for end in pair.ends:
        offer(end, numbered(20, first=1000))
    pair.settle()
    for side, delivered in enumerate(pair.delivered):
        assert delivered == sorted(set(delivered)) and delivered[-20:] == numbered(20, first=1000)
        if (state := pair.ends[1 - side].state).restarts:
            assert state.restarts == 1 and len(delivered) + state.packets_abandoned >= 320


def test_its_own_echo_and_a_stray_station_disturb_nothing():
    pair = Pair()
    stranger = pair.new_end()
    pair.settle()

    def passes(sender, mcs, packet):
        assert pair.ends[sender].receive([packet, *stranger.next_packets(), b"other"]) == []
        return [packet]

    pair.passes = passes
    offer(pair.ends[0], numbered(50))
    pair.settle()
    state = pair.ends[0].state
    assert pair.delivered == [[], numbered(50)] and state.own_packets and not state.restarts


def test_numbers_and_offsets_wrap():
    pair = Pair(loss=0.2)
    for end in pair.ends:
        end._number = end._echoed = wire.MODULUS - 30
        end._sending._base = end._sending._next = start = wire.MODULUS - 20_000
        end._receiving._first, end._receiving._edges = start, [-1, start]
    offer(pair.ends[0], numbered(300))
    pair.settle()
    assert pair.delivered[1] == numbered(300) and not pair.ends[0].state.restarts


def by_scheme(pair, shares):
    """The share of each scheme's packets that arrive; 1 for those not named."""
    pair.passes = lambda sender, mcs, packet: [packet] * (pair.rng.random() < shares.get(mcs, 1))


def test_a_faster_scheme_than_reported_is_used_if_it_carries_more():
    pair = Pair(LAB4)
    pair.reports = ["normal", "normal"]
    by_scheme(pair, {"brisk": 0.95, "quick": 0.9, "rapid": 0.3, "fast": 0})
    pair.goodput(100)
    assert pair.goodput(1000) > 0.85 * 0.9 * SIZES["quick"]


def test_both_ways_fade_at_once_and_the_patterns_are_hidden():
    pair = Pair(LAB4)
    pair.goodput(50)
    pair.reports = ["normal-tones", "normal-tones"]
    by_scheme(pair, {name: name in ("far-tones", "normal-tones") for name in SIZES})
    assert pair.goodput(200) > 0.8 * SIZES["normal-tones"]


def test_a_fixed_scheme_and_a_tone_only_profile_are_kept_to():
    fixed, tones = Pair(LAB4, mcs="brisk"), Pair(LAB4.replace(tone_only=True))
    for pair, name in (fixed, "brisk"), (tones, "fast-tones"):
        pair.goodput(30)
        assert pair.ends[0].mcs == name


def damaged(packet, rng):
    data = bytearray(packet[: rng.integers(len(packet) + 1)] if rng.random() < 0.3 else packet)
    for _ in range(rng.integers(1, 4) if data else 0):
        data[rng.integers(min(len(data), rng.choice([36, 3000])))] ^= 1 << rng.integers(8)
    return bytes(data)


def test_fuzzed_packets_change_nothing():
    for rng in fuzz.cases(8):
        pair = Pair(seed=rng.integers(1 << 30))
        pair.passes = lambda s, mcs, p, rng=rng: [
            Payload(damaged(p, rng), PacketType.DATA_LINK),
            rng.bytes(rng.integers(60)),
            *[p] * (rng.random() < 0.8),
        ]
        offer(pair.ends[0], numbered(100))
        pair.settle()
        assert pair.delivered == [[], numbered(100)] and pair.ends[0].state.bad_packets


def test_the_link_recovers_from_fuzzed_packets_whose_check_is_right():
    for rng in fuzz.cases(15):
        pair = Pair(seed=rng.integers(1 << 30), loss=0.2)
        free = pair.passes

        def passes(sender, mcs, packet, rng=rng, free=free):
            body = damaged(packet[:-4], rng)
            forged = [body + zlib.crc32(body).to_bytes(4)] * (rng.random() < 0.1)
            return forged + free(sender, mcs, packet)

        pair.passes = passes
        for end in pair.ends:
            offer(end, numbered(150))
        pair.run(60)
        pair.passes = free
        pair.run(150)
        for end in pair.ends:
            offer(end, numbered(5, first=1000))
        pair.run(100)
        assert [got[-5:] for got in pair.delivered] == [numbered(5, first=1000)] * 2


def test_a_later_version_is_named_once(caplog):
    end, body = DataLink(LAB1), bytes([2]) + bytes(40)
    packet = Payload(body + zlib.crc32(body).to_bytes(4), PacketType.DATA_LINK)
    assert end.receive([packet, packet]) == []
    assert caplog.text.count("has version 2") == 1


def test_the_stored_packets_of_version_1_are_read_as_the_manual_says():
    stored = json.loads((Path(__file__).parents[1] / "data" / "data-link-1.json").read_text())
    window, delivered = ReceiveWindow(), []
    for text in stored["packets"]:
        packet = wire.decode(raw := bytes.fromhex(text))
        assert wire.encode(packet) == raw
        delivered += [each for segment in packet.segments for each in window.add(*segment)]
    assert [each.decode() for each in delivered] == stored["delivered"]
    body = bytes.fromhex("01 00000007 00000009 00000002 00000003 25 00000010 81 000004 000005")
    body += bytes.fromhex("00000020 0002 abcd")
    assert dataclasses.astuple(wire.decode(body + zlib.crc32(body).to_bytes(4))) == (
        *(7, 9, 2, 3, SCHEMES["fast"].byte),
        *((16, ((4, 5),), False), ((32, b"\xab\xcd"),)),
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: DataLink(load_profile("b210")), "air format 2"),
        (lambda: DataLink(LAB1, mcs="warp"), "warp"),
        (lambda: DataLink(LAB1, queue_bytes=0), "queue_bytes"),
        (lambda: DataLink(LAB1).send(b""), "1 to 65535"),
        (lambda: DataLink(LAB1).send(bytes(65536)), "1 to 65535"),
        (lambda: DataLink(LAB1).receive([], "warp"), "warp"),
    ],
)
def test_bad_input_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_a_report_that_wavers_does_not_draw_the_link_into_a_poor_scheme():
    pair, carried = Pair(LAB4), []
    by_scheme(pair, {name: name.startswith("far") for name in SIZES} | {"normal-tones": 0.4})
    for report in ["far", "normal-tones"] * 20:
        pair.reports = [report, "far"]
        carried.append(pair.goodput(10))
    assert np.mean(carried[4:]) > 0.8 * SIZES["far"]


def test_the_rate_climbs_while_the_report_lags():
    pair = Pair(LAB4)
    pair.reports = ["normal", "normal"]
    by_scheme(pair, {name: name in ("far", "normal") for name in SIZES})
    assert pair.goodput(300) > 0.85 * SIZES["normal"]
    by_scheme(pair, {})
    pair.goodput(100)
    assert pair.goodput(50) > 0.9 * SIZES["fast"]


def test_the_shortest_frames_carry_the_longest_packet():
    pair = Pair(LAB1.replace(tones=2), loss=0.3)
    pair.reports = ["far", "far"]
    offer(pair.ends[0], packets := [np.random.default_rng(0).bytes(65535)])
    pair.settle()
    assert pair.delivered[1] == packets
