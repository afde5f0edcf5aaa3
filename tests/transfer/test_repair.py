"""Repair packets. scripts/measure_repair.py has the long campaigns."""

import json
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import majorcom
from majorcom import FileAssembler, FilePackets, InputError, PacketType, Payload
from majorcom.transfer import raptor_code, repair_format
from majorcom.transfer.repair_format import BlockLayout, RepairPacket, read_repair
from support import cli, fuzz


def make(folder, size, seed=0, **options):
    (folder / "sent").write_bytes(data := np.random.default_rng(seed).bytes(size))
    return data, list(FilePackets(folder / "sent", **{"repair": 0.5} | options))


def receive(folder, packets, **options):
    (folder / "heard").unlink(missing_ok=True)
    file = FileAssembler(folder / "heard", **options)
    for packet in packets:
        file.add(packet)
    file.close()
    return file


def heard(folder, packets, **options):
    return receive(folder, packets, **options).complete and (folder / "heard").read_bytes()


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 6000), st.sampled_from([22, 29, 100, 500, 2304]), st.integers(0, 99))
def test_any_large_enough_set_in_any_order_gives_the_file(tmp_path_factory, size, length, seed):
    folder, size = tmp_path_factory.mktemp("repair"), min(size, 200 * (length - 21))
    data, packets = make(folder, size, seed, packet_size=length, repair=3)
    assert max(map(len, packets)) == length and len(packets) % 4 == 0
    chosen = np.random.default_rng(seed).permutation(len(packets))[: len(packets) // 4 + 2]
    assert heard(folder, [packets[index] for index in chosen], live=seed % 2) == data


@pytest.mark.parametrize("loss", ["random", "outage", "late", "periodic"])
def test_a_file_of_several_blocks_survives_a_quarter_lost(tmp_path, loss):
    data, packets = make(tmp_path, 500_001, packet_size=60)
    assert BlockLayout(len(data), 39).blocks == 4
    share = np.arange(len(packets)) / len(packets)
    kept = {
        "random": np.random.default_rng(0).random(len(packets)) > 0.25,
        "outage": (share < 0.3) | (share > 0.55),
        "late": share > 0.25,
        "periodic": np.arange(len(packets)) % 4 > 0,
    }[loss]
    assert heard(tmp_path, [packets[index] for index in np.flatnonzero(kept)]) == data
    assert sorted(path.name for path in tmp_path.iterdir()) == ["heard", "sent"]


def test_the_largest_block_is_coded_as_one(tmp_path):
    """The library cuts up a block that it finds too large, and its symbols would then differ."""
    step, rng = 2304 - repair_format.OVERHEAD_BYTES, np.random.default_rng(0)
    source = [rng.bytes(step) for _ in range(repair_format.MAX_BLOCK_PIECES)]
    repairs = raptor_code.repair_symbols(source, step, 5)
    known = list(enumerate(source + repairs))[3:]
    assert raptor_code.source_symbols(known, step, len(source)) == source


def test_the_receiver_counts_down_what_it_needs(tmp_path, monkeypatch):
    monkeypatch.setattr(repair_format, "MAX_BLOCK_PIECES", 16)
    _, packets = make(tmp_path, 47 * 479 - 5, repair=1)
    file = receive(tmp_path, packets[:20] + packets[47:57] * 2)
    assert file.packets_needed == 17 and "at least 17 more packets" in file.summary()
    counts = []
    for packet in packets[57:]:
        file.add(packet)
        counts.append(file.packets_needed)
    assert counts == sorted(counts, reverse=True) and counts[-1] == 0 and file.complete


def test_each_repeat_brings_new_repair_packets(tmp_path):
    data, packets = make(tmp_path, 20_000, repeat=3)
    repairs = [packet for packet in packets if packet.packet_type == PacketType.REPAIR]
    assert len(packets) == 3 * (42 + 21) and len(set(repairs)) == 63
    assert heard(tmp_path, map(bytes, repairs)) == data


def test_two_packet_sizes_and_another_file_do_not_mix(tmp_path):
    _, other = make(tmp_path, 30_000, seed=1)
    data, small = make(tmp_path, 30_000, packet_size=200)
    _, large = make(tmp_path, 30_000)
    assert heard(tmp_path, small[:90] + other[60:] + small[-5:] + large[60:]) == data


def test_fuzzed_packets_give_no_crash_and_no_wrong_file(tmp_path):
    data, packets = make(tmp_path, 8000, packet_size=200)
    for rng in fuzz.cases(60):
        stream, is_forged = [], rng.random() < 0.5
        for packet in packets:
            body = bytearray(packet[: rng.integers(len(packet))] if rng.random() < 0.3 else packet)
            if body:
                body[rng.integers(min(len(body), rng.choice([17, 200])))] ^= 1 << rng.integers(8)
            if is_forged:
                body[-4:] = zlib.crc32(body[:-4]).to_bytes(4)
            if rng.random() < (0.1 if is_forged else packet.packet_type == PacketType.REPAIR):
                stream.append(Payload(bytes(body), packet.packet_type))
            stream += [packet] * (packet not in packets[5:15])
        assert heard(tmp_path, stream) in ((data, False) if is_forged else (data,))


def test_without_the_library_or_with_a_later_version_the_rest_works(tmp_path, monkeypatch, caplog):
    data, packets = make(tmp_path, 5000)
    later = [RepairPacket(*read_repair(packets[-1])[:4], version=2).payload()] * 2
    assert heard(tmp_path, later + packets) == data and caplog.text.count("version 2") == 1
    monkeypatch.setitem(sys.modules, "raptorq", None)
    assert heard(tmp_path, packets[::-1]) == data and caplog.text.count("pip install raptorq") == 1
    with pytest.raises(majorcom.MissingDependencyError, match="raptorq"):
        make(tmp_path, 5000)
    assert make(tmp_path, 5000, repair=0)


def test_the_stored_packets_of_version_1_are_made_and_read(tmp_path):
    stored = json.loads((Path(__file__).parents[1] / "data" / "repair-1.json").read_text())
    (tmp_path / "sent").write_bytes(data := bytes(n * n % 251 for n in range(stored["size"])))
    packets = list(FilePackets(tmp_path / "sent", stored["packet_size"], repair=0.5))
    first, repairs = len(packets) * 2 // 3, [bytes.fromhex(text) for text in stored["packets"]]
    assert packets[first : first + len(repairs)] == repairs
    assert heard(tmp_path, packets[10:first] + repairs) == data


@pytest.mark.parametrize(
    "options", [{"repair": -1}, {"repair": 11}, {"repair": "nan"}, {"packet_size": 21}]
)
def test_bad_settings_are_refused(tmp_path, options):
    with pytest.raises(InputError, match=next(iter(options))):
        make(tmp_path, 100, **options)


def test_a_file_survives_a_fifth_of_its_air_time_lost(tmp_path):
    data, _ = make(tmp_path, 60_000)
    sent, air, copy = tmp_path / "sent", tmp_path / "air", tmp_path / "copy"
    assert "air format 2" in cli.run("tx", sent, air, "--repair", 0.5, status=2).stderr
    result = cli.run_json(
        "tx", sent, air, "--profile", "lab2", "--set", "mcs=fast", "--repair", 0.5
    )
    assert result["packets"] == 126 + 63
    samples = np.memmap(f"{air}.sigmf-data", np.uint64, "r+")
    samples[len(samples) * 3 // 10 : len(samples) // 2] = 0
    samples.flush()
    cli.run("channel", air, tmp_path / "faded", "--snr", 20)
    result = cli.run_json("rx", tmp_path / "faded", copy)
    assert copy.read_bytes() == data and result["packets_lost"] > 30
    assert result["packets_needed"] == 0
