import pytest

from majorcom.datalink.ip_queue import IpQueue

TCP, UDP, ICMP = 6, 17, 1


def packet(protocol, number=0, size=1500, version=4):
    head = bytes([0x45, *bytes(8), protocol, *bytes(10)])
    if version == 6:
        head = bytes([0x60, *bytes(5), protocol, *bytes(33)])
    return head + bytes(4) + number.to_bytes(size - len(head) - 4)


def drain(queue, start=0.0, gap=0.0):
    got = []
    while first := queue.get(start + gap * len(got)):
        got.append(first)
    return got


@pytest.mark.parametrize("version", [4, 6])
def test_a_ping_passes_a_download_and_each_flow_keeps_its_order(version):
    queue, bulk = IpQueue(), [packet(TCP, n, version=version) for n in range(100)]
    for each in [*bulk, ping := packet(ICMP, size=84, version=version)]:
        queue.put(each, 0)
    got = drain(queue)
    assert got.index(ping) <= 2 and [each for each in got if each != ping] == bulk


def test_a_flood_is_bounded_and_costs_only_its_own_packets():
    queue = IpQueue(1 << 16)
    queue.put(ping := packet(ICMP, size=84), 0)
    queue.put(b"no IP", 0)
    for number in range(1000):
        queue.put(packet(UDP, number), 0)
        assert queue.size <= 1 << 16
    got = drain(queue)
    assert {ping, b"no IP"} <= set(got) and queue.dropped == 1002 - len(got) and not queue.size


@pytest.mark.parametrize(("protocol", "is_signalled"), [(TCP, True), (UDP, False), (ICMP, False)])
def test_only_tcp_loses_packets_for_waiting_and_only_a_few(protocol, is_signalled):
    queue = IpQueue()
    for number in range(150):
        queue.put(packet(protocol, number), 0)
    assert len(drain(queue, gap=0.05)) == 150 - queue.dropped > 140
    assert bool(queue.dropped) == is_signalled
