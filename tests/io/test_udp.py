import socket
import sys
from contextlib import closing

import pytest

from majorcom.errors import InputError
from majorcom.io.udp import DatagramQueue, DatagramSender, UdpCounts

HOST = "127.0.0.1"


@pytest.fixture
def ends():
    with (
        closing(DatagramQueue(HOST, 0, queue_bytes=3000, max_size=1500)) as queue,
        closing(DatagramSender(HOST, queue.port)) as sender,
    ):
        yield sender, queue


def test_the_queue_keeps_order_and_counts_what_it_drops(ends, caplog):
    sender, queue = ends
    for data in [b"a" * 1500, b"", b"b" * 1501, b"c" * 1000, b"d" * 501, b"e" * 500]:
        sender.send(data)
        assert queue.receive()
    assert queue.counts == UdpCounts(passed=3, overflowed=1, refused=2)
    assert "overflowed" in caplog.text and "1 to 1500 bytes" in caplog.text
    assert queue.take(1499) == []
    assert queue.take(2999) == [b"a" * 1500, b"c" * 1000]
    sender.send(b"f" * 1500)
    assert queue.receive() and not queue.receive()
    assert queue.take(9999) == [b"e" * 500, b"f" * 1500]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts its own drops")
def test_what_the_kernel_drops_is_counted_too(ends):
    sender, queue = ends
    for _ in range(8000):
        sender.send(bytes(1500))
    read = 0
    while queue.receive():
        read += 1
    sender.send(bytes(1500))
    assert queue.receive() and read < 8000
    assert queue.counts == UdpCounts(passed=2, overflowed=sender.counts.passed - 2)


def test_an_unsendable_datagram_is_counted(ends):
    ends[0].send(bytes(70000))
    assert ends[0].counts == UdpCounts(refused=1)


def test_bad_settings_are_refused():
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind((HOST, 0))
        with pytest.raises(InputError, match="free port"):
            DatagramQueue(HOST, taken.getsockname()[1], 3000, 1500)
    with pytest.raises(InputError, match="queue_bytes"):
        DatagramQueue(HOST, 0, 100, 1500)
    with pytest.raises(InputError, match="port"):
        DatagramSender(HOST, 70000)
