"""IP over the link. These need no radio but the last, yet all need a network namespace."""

import contextlib
import errno
import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, majorcom

from majorcom import InputError, MajorcomError
from majorcom.cli.app import main
from majorcom.io import tun
from support import life_cycle, namespaces, rigs
from support.namespaces import ADDRESSES, NAMES, Namespace
from support.network import wait_until
from support.virtual_radios import slow_profile, usrp

PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


def exchange(spaces, count):
    """Each end sends datagrams, and must get the other's in order and once."""
    with spaces[0].socket() as near, spaces[1].socket() as far:
        ends = [(near, ADDRESSES[0], ADDRESSES[1]), (far, ADDRESSES[1], ADDRESSES[0])]
        for end, own, _ in ends:
            end.bind((own, 7000))
        for number in range(count):
            for end, own, other in ends:
                end.sendto(f"{own} {number}".encode(), (other, 7000))
        for end, _, other in ends:
            got = [end.recv(99).decode() for _ in range(count)]
            assert got == [f"{other} {number}" for number in range(count)]


def ended(process):
    out, err = process.communicate(timeout=60)
    assert process.returncode == 0 and "Traceback" not in err, err
    return json.loads(out), err


def ip(*arguments):
    return subprocess.check_output(["ip", *arguments], text=True)


def test_udp_and_tcp_cross_the_simulated_link_through_loss_and_an_outage():
    options = "--loss", 0.2, "--outage", "0.5,0.5", "--json"
    with namespaces.tunnel(*options, **PIPES) as (process, near, far):
        exchange((near, far), 20)
        far.run("ip", "link", "set", NAMES[1], "down")
        far.run("ip", "link", "set", NAMES[1], "up")
        data = np.random.default_rng(0).bytes(10_000)
        with far.socket(socket.SOCK_STREAM) as server, near.socket(socket.SOCK_STREAM) as client:
            server.bind((ADDRESSES[1], 7000))
            server.listen()
            client.connect((ADDRESSES[1], 7000))
            client.sendall(data)
            with server.accept()[0] as connection, connection.makefile("rb") as stream:
                assert stream.read(len(data)) == data
        warning, _, status = (process.stderr.readline() for _ in range(3))
        process.terminate()
        result, rest = ended(process)
    assert "encrypted" in warning and "encrypted" not in rest
    assert all(word in status for word in ("kbit/s", "retransmissions", "round trip"))
    assert result["air_seconds"] <= result["seconds"] and not namespaces.interfaces()
    assert sum(end["retransmissions"] for end in result["ends"])


def test_an_interface_gets_an_address_only_when_asked_and_its_end_is_reported():
    with contextlib.closing(tun.TunDevice("plain0")) as device:
        assert ip("-brief", "address", "show", "plain0").split() == ["plain0", "DOWN"]
        device.write(b"\x45" + bytes(19))
        assert device.undelivered == 1 and not list(device.read())
        with pytest.raises(InputError, match="another program"):
            tun.TunDevice("plain0")
        ip("link", "delete", "plain0")
        with pytest.raises(MajorcomError, match="was deleted"):
            list(device.read())
    for address in "10.9.1.1/28", "fd00::1/64":
        with contextlib.closing(tun.TunDevice("given0", address)):
            assert address in ip("address", "show", "given0", "up")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("tunnel a a", "different names"),
        ("tunnel a/b c", "cannot name"),
        ("tunnel a sixteen-letters0", "cannot name"),
        ("tunnel a lo", "no plain TUN"),
        ("tunnel a b --loss 20", "--loss"),
        ("tunnel a b --outage 5", "start and a length"),
        ("tunnel a b --profile b210", "air format 2"),
        ("radio tunnel a --tx-frequency 1e9 --rx-frequency 1e9", "apart"),
        ("radio tunnel a --tx-frequency 1e9 --rx-frequency 2e9 --address 10.0.0.1", "prefix"),
    ],
)
def test_bad_input_is_refused_in_a_line(arguments, cause, capsys):
    radio = ["--device", usrp(), "--tx-gain", "0"] * arguments.startswith("radio")
    with pytest.raises(SystemExit) as end:
        main([*arguments.split(), *radio])
    (line,) = capsys.readouterr().err.splitlines()
    assert end.value.code == 2 and cause in line and not namespaces.interfaces()


def test_the_missing_privilege_is_named(monkeypatch):
    # A new user namespace has no rights over this network.
    code = "from majorcom.io.tun import TunDevice; TunDevice('a')"
    done = subprocess.run(["unshare", "-U", sys.executable, "-c", code], **PIPES)
    assert "InputError: creating the interface a needs the privilege CAP_NET_ADMIN" in done.stderr
    monkeypatch.setattr(tun, "DEVICE", "missing")
    with pytest.raises(InputError, match=f"{os.strerror(errno.ENOENT)}.*modprobe tun"):
        tun.TunDevice("a")


def interface(folder):
    """A plain Transmitter's pulses come straight back, and the system takes them."""
    profile, number = majorcom.load_profile("lab1"), len(folder.name) % 2
    name = f"rig{number}"
    makers = {
        "NetworkInterface": lambda: majorcom.NetworkInterface(name, f"10.9.{number + 2}.1/24"),
        "sender": lambda: majorcom.Transmitter(profile),
        "pace": lambda: blocks.throttle(8, 5 * profile.sample_rate),
        "hearer": lambda: majorcom.Receiver(profile),
    }
    wires = rigs.port("packets", "NetworkInterface", "sender")
    wires += rigs.series("sender", "pace", "hearer")
    wires += rigs.port("ready", "sender", "NetworkInterface")
    wires += [("hearer", "packets", "NetworkInterface", "delivered")]
    peer = socket.socket(type=socket.SOCK_DGRAM)

    def received(parts):
        with contextlib.suppress(OSError):
            peer.sendto(b"ping", (f"10.9.{number + 2}.2", 9))
        rows = [line.split() for line in Path("/proc/self/net/dev").read_text().splitlines()]
        return sum(int(row[2]) for row in rows if row[0] == f"{name}:")

    return rigs.Rig(makers, wires, [rigs.grows(received, 3)], [peer.close])


@pytest.mark.parametrize("step", life_cycle.STEPS)
def test_the_network_interface_works_when(step, monkeypatch, tmp_path):
    life_cycle.hurry(monkeypatch)
    (folder := tmp_path / "00").mkdir()
    with life_cycle.Bench(interface, folder) as bench:
        step(bench)


def test_two_radios_carry_packets_both_ways_while_each_hears_itself_20_db_stronger():
    profile, hertz = slow_profile("lab1", rate=1e6), ("2420000000", "2460000000")
    with contextlib.ExitStack() as stack:
        spaces, processes = [stack.enter_context(Namespace()) for _ in NAMES], []
        for me, space in enumerate(spaces):
            air = {"tx_file": NAMES[me], "far_file": NAMES[1 - me], "log": f"log{me}"}
            device = usrp(channels=1, buffer=0.2, leakage=0.3, far=0.03, **air)
            command = [sys.executable, "-m", "majorcom", "radio", "tunnel", NAMES[me], "--json"]
            command += ["--device", device, "--tx-gain", 0, "--profile", profile]
            command += ["--tx-frequency", hertz[me], "--rx-frequency", hertz[1 - me]]
            command += ["--address", f"{ADDRESSES[me]}/24", "--duration", 100]
            processes.append(space.call(stack.enter_context, namespaces.running(command, **PIPES)))
        for space, process in zip(spaces, processes, strict=True):
            wait_until(lambda s=space, p=process: p.poll() is not None or s.run("ip", "route"))
            assert process.poll() is None, process.communicate()
        exchange(spaces, 10)
        for process in processes:
            process.terminate()
        results = [ended(process)[0] for process in processes]
    for me, result in enumerate(results):
        assert result["packets_delivered"] >= 10 and result["receiver"]["other_link"]
        log = Path(f"log{me}").read_text()
        assert f"tune tx 0 {hertz[me]}" in log and f"tune rx 0 {hertz[1 - me]}" in log
