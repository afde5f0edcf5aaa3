import hashlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from majorcom.errors import InputError
from majorcom.transfer import pieces
from majorcom.transfer.files import FileAssembler, FilePackets


@pytest.fixture
def data(tmp_path):
    content = np.random.default_rng(0).bytes(1000)
    (tmp_path / "in").write_bytes(content)
    return content


@given(st.binary(max_size=3000), st.integers(17, 1500), st.randoms())
def test_any_file_arrives_in_any_order(tmp_path, content, size, random):
    (tmp_path / "in").write_bytes(content)
    packets = list(FilePackets(tmp_path / "in", size, repeat=2))
    assert max(map(len, packets)) <= size
    random.shuffle(packets)
    file = FileAssembler(tmp_path / "out")
    for packet in packets:
        file.add(packet)
    file.close()
    assert (tmp_path / "out").read_bytes() == content
    assert file.sha256 == hashlib.sha256(content).hexdigest()


def test_holes_are_named_and_the_rest_is_kept(tmp_path, data):
    file = FileAssembler(tmp_path / "out")
    for index, packet in enumerate(FilePackets(tmp_path / "in", 116)):
        if index not in (0, 4, 5, 9):
            file.add(packet)
    file.close()
    assert file.missing == [(0, 100), (400, 600), (900, 1000)]
    assert file.missing_packets == 4
    assert "0-99, 400-599, 900-999" in file.summary()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out.partial"]
    kept = bytes(100) + data[100:400] + bytes(200) + data[600:900] + bytes(100)
    assert (tmp_path / "out.partial").read_bytes() == kept


def test_a_wrong_hash_is_not_delivered_until_a_repeat_mends_it(tmp_path, data):
    packets = list(FilePackets(tmp_path / "in"))
    file = FileAssembler(tmp_path / "out")
    for packet in [packets[0][:-1] + bytes([packets[0][-1] ^ 1]), *packets[1:]]:
        file.add(packet)
    assert not (tmp_path / "out").exists()
    assert "hash is wrong" in file.summary()
    file.add(packets[0])
    assert (tmp_path / "out").read_bytes() == data


def test_packets_of_another_file_are_left_out(tmp_path, data):
    (tmp_path / "other").write_bytes(bytes(1000))
    file = FileAssembler(tmp_path / "out")
    for own, other in zip(
        FilePackets(tmp_path / "in"), FilePackets(tmp_path / "other"), strict=True
    ):
        for packet in (b"short", own, other):
            file.add(packet)
    assert (tmp_path / "out").read_bytes() == data


def test_an_oversized_file_is_refused_before_it_is_read(tmp_path):
    with open(tmp_path / "huge", "wb") as file:
        file.truncate(1 << 32)
    with pytest.raises(InputError, match="4 GiB"):
        FilePackets(tmp_path / "huge")


def strays():
    rng = np.random.default_rng(1)
    yield from (b"greenhouse 2: %d.5 C" % degrees for degrees in range(10, 40))
    yield from (b"greenhouse 2: %d.5 C, door shut" % degrees for degrees in range(10, 40))
    yield from (b"\x01sensor\x00\x7f\0\0\0" + count.to_bytes(4) + b"\0" * 4 for count in range(40))
    yield from (rng.bytes(size) for size in rng.integers(1, 40, 2000))
    yield from (bytes(size) for size in range(40))


def test_other_traffic_starts_no_file_and_spoils_none(tmp_path, data):
    file = FileAssembler(tmp_path / "out")
    for packet in strays():
        file.add(packet) if any(packet) else None
    file.close()
    assert file.size is None and [path.name for path in tmp_path.iterdir()] == ["in"]
    for own in FilePackets(tmp_path / "in"):
        for packet in (*strays(), own):
            file.add(packet)
    assert (tmp_path / "out").read_bytes() == data


def test_a_file_goes_on_after_close_and_is_not_displaced_by_a_later_one(tmp_path, data):
    (tmp_path / "other").write_bytes(b"short")
    *first, last = FilePackets(tmp_path / "in")
    file = FileAssembler(tmp_path / "out")
    for packet in (*first, *FilePackets(tmp_path / "other")):
        file.add(packet)
    file.close()
    assert file.partial.exists() and not file.complete
    file.add(last)
    assert (tmp_path / "out").read_bytes() == data and not (tmp_path / "out.partial").exists()


def test_a_wrong_hash_is_not_computed_again_for_every_packet(tmp_path, data, monkeypatch):
    packets = list(FilePackets(tmp_path / "in", 18))
    hashed, plain = [], pieces.sha256
    monkeypatch.setattr(pieces, "sha256", lambda file: hashed.append(1) or plain(file))
    file = FileAssembler(tmp_path / "out")
    for packet in [packet[:-1] + bytes([packet[-1] ^ 1]) for packet in packets] * 3:
        file.add(packet)
    assert len(hashed) == 1
    for packet in packets:
        file.add(packet)
    assert file.complete and len(hashed) < 12


@pytest.mark.parametrize("size", [1000, 400_000])
def test_a_live_file_grows_in_place_and_replaces_nothing(tmp_path, size):
    (tmp_path / "in").write_bytes(content := np.random.default_rng(0).bytes(size))
    for name in ("out.jpg", "out.jpg.partial"):
        (tmp_path / name).write_text(name)
    *first, last = FilePackets(tmp_path / "in", 116)
    file, partial = FileAssembler(tmp_path / "out.jpg", live=True), tmp_path / "out.jpg.partial"
    file.add(b"\x01stray!!" + (300).to_bytes(4) + bytes(104))
    for count, packet in enumerate(first, 1):
        file.add(packet)
        assert not 1 < count < 9 or partial.read_bytes() == content[: 100 * count]
    inode = partial.stat().st_ino
    file.add(last)
    assert file.path.stat().st_ino == inode
    again = FileAssembler(file.path, live=True)
    for packet in (*first, last):
        again.add(packet)
    earlier = {"out-0001.jpg": b"out.jpg", "out.jpg-0001.partial": b"out.jpg.partial"}
    found = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert found == {"in": content, "out.jpg": content, **earlier}


def test_a_large_file_is_written_once_and_an_abandoned_one_leaves_nothing(tmp_path):
    (tmp_path / "in").write_bytes(content := np.random.default_rng(0).bytes(400_000))
    *first, last = FilePackets(tmp_path / "in")
    kept, abandoned = FileAssembler(tmp_path / "out"), FileAssembler(tmp_path / "other")
    for packet in first:
        kept.add(packet), abandoned.add(packet)
    inode = next(tmp_path.glob(".out*")).stat().st_ino
    kept.add(last)
    del abandoned
    assert (kept.path.stat().st_ino, kept.path.read_bytes()) == (inode, content)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out"]
