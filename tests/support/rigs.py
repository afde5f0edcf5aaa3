"""The table of small flowgraphs in which every block goes through the life cycle.

A new block needs a place in one of `RIGS`, under its class's name, and a probe that shows it doing
its job. Its message inputs are found and tried without further ado.
"""

import functools
import socket
from dataclasses import dataclass, field
from itertools import chain, pairwise

import pmt
from gnuradio import blocks, gr, majorcom

from majorcom.channel.scene import Scene, Target
from support.network import free_addresses, wait_until

LINK = majorcom.load_profile("b210", pulse_interval=12e-6, code_rate="5/6")
RADAR = majorcom.load_profile("b210")


@dataclass
class Rig:
    """`makers` builds each block by name. A wire is (source, port, target, port).

    A probe takes the blocks, and returns a test of whether they have done good work since.
    """

    makers: dict
    wires: list
    probes: list
    closers: list = field(default_factory=list)


def bus(source, target, first=0, count=2):
    return [(source, port, target, first + port) for port in range(count)]


def series(*names):
    return [(source, 0, target, 0) for source, target in pairwise(names)]


def port(name, source, target):
    return [(source, name, target, name)]


def grows(count, by=1):
    def probe(parts):
        goal = count(parts) + by
        return lambda: count(parts) >= goal

    return probe


def link(folder):
    (folder / "sent").write_bytes(bytes(range(200)))
    makers = {
        "FileSender": lambda: majorcom.FileSender(folder / "sent", 116, repeat=1 << 20),
        "Transmitter": lambda: majorcom.Transmitter(LINK),
        "Channel": lambda: majorcom.Channel(LINK, snr_db=15),
        "Receiver": lambda: majorcom.Receiver(LINK),
        "FileReceiver": lambda: majorcom.FileReceiver(folder / "heard", quiet=True),
    }
    wires = [
        *port("ready", "Transmitter", "FileSender"),
        *port("packets", "FileSender", "Transmitter"),
        *bus("Transmitter", "Channel"),
        *bus("Channel", "Receiver"),
        *port("packets", "Receiver", "FileReceiver"),
    ]
    probes = [
        grows(lambda parts: parts["FileSender"].sent),
        grows(lambda parts: parts["Receiver"].state.packets_ok, 12),
        lambda parts: lambda: parts["FileReceiver"].complete,
    ]
    return Rig(makers, wires, probes)


def stages(folder):
    peer = socket.socket(type=socket.SOCK_DGRAM)
    peer.bind(("127.0.0.1", 0))
    names = "Framer", "Mapper", "Synthesizer", "Synchronizer", "Decoder", "Demapper", "Deframer"
    makers = {name: lambda name=name: getattr(majorcom, name)(LINK) for name in names}
    makers["UdpSource"] = lambda: majorcom.UdpSource("127.0.0.1", 0)
    makers["UdpSink"] = lambda: majorcom.UdpSink(*peer.getsockname())
    wires = [
        *port("ready", "Framer", "UdpSource"),
        *port("packets", "UdpSource", "Framer"),
        *series(*names[:3]),
        *bus("Synthesizer", "Synchronizer"),
        *series(*names[3:]),
        *port("packets", "Deframer", "UdpSink"),
    ]
    peer.setblocking(False)
    marks = iter(range(1 << 20))

    def echo(parts):
        mark = b"datagram %d" % next(marks)

        def came_back():
            peer.sendto(mark, ("127.0.0.1", parts["UdpSource"].port))
            try:
                while peer.recv(4096) != mark:
                    pass
            except BlockingIOError:
                return False
            return True

        return came_back

    return Rig(makers, wires, [echo], [peer.close])


def air_format_2(folder):
    profile = majorcom.load_profile("lab2")
    names = "Transmitter", "Synchronizer", "FrameDecoder"
    makers = {name: lambda name=name: getattr(majorcom, name)(profile) for name in names}
    makers["text"] = lambda: blocks.message_strobe(pmt.intern("hello"), 10)
    makers["heard"] = blocks.message_debug
    wires = [("text", "strobe", "Transmitter", "packets"), *bus("Transmitter", "Synchronizer")]
    wires += [*series(*names[1:]), ("FrameDecoder", "packets", "heard", "store")]
    return Rig(makers, wires, [grows(lambda parts: parts["heard"].num_messages(), 20)])


def two_ways(folder):
    profile = majorcom.load_profile("lab1")
    makers = {"text": lambda: blocks.message_strobe(pmt.intern("hello"), 10)}
    makers |= {name: lambda: majorcom.DataLink(profile) for name in ("DataLink", "far")}
    makers |= {name: lambda: majorcom.Receiver(profile) for name in ("there", "back")}
    makers["heard"] = blocks.message_debug
    wires = [("text", "strobe", "DataLink", "packets"), ("far", "delivered", "heard", "store")]
    for sender, receiver, hearer in ("DataLink", "there", "far"), ("far", "back", "DataLink"):
        makers[pace := f"{receiver} pace"] = lambda: blocks.throttle(8, 5 * profile.sample_rate)
        wires += [*series(sender, pace, receiver), (receiver, "packets", hearer, "heard")]
        wires += port("state", receiver, hearer)
    return Rig(makers, wires, [grows(lambda parts: parts["heard"].num_messages(), 2)])


def _finds_targets(parts):
    radar = parts["Radar"]
    goal = radar.intervals + 2
    return lambda: radar.intervals >= goal and any(d.snr_db > 20 for d in radar.report.detections)


def radar(folder):
    makers = {
        "Transmitter": lambda: majorcom.Transmitter(RADAR, indices=True),
        "Scene": lambda: majorcom.Scene(RADAR),
        "Radar": lambda: majorcom.Radar(RADAR, 256, jsonl=folder / "found.jsonl"),
        "Calibrator": lambda: majorcom.Calibrator(RADAR, 0),
    }
    wires = bus("Transmitter", "Scene")
    for name in ("Radar", "Calibrator"):
        wires += [("Transmitter", 2, name, 0), *bus("Scene", name, 1)]
    return Rig(makers, wires, [_finds_targets, grows(lambda p: p["Calibrator"].nitems_read(0))])


def _senses_a_mover(parts):
    sensor = parts["SensingReceiver"]
    goal = sensor.intervals + 2
    return lambda: sensor.intervals >= goal and any(o.snr_db > 15 for o in sensor.report.objects)


def sensing(folder):
    scene = Scene([Target(40, 12)])
    makers = {
        "Transmitter": lambda: majorcom.Transmitter(LINK),
        "Channel": lambda: majorcom.Channel(LINK, snr_db=15, movers=scene),
        "SensingReceiver": lambda: majorcom.SensingReceiver(LINK, interval=0.02),
    }
    wires = bus("Transmitter", "Channel") + bus("Channel", "SensingReceiver")
    return Rig(makers, wires, [_senses_a_mover])


def known_channel(folder):
    names = "KnownChannelDecoder", "FftToneDetector", "IterativeDecoder"
    makers = {name: lambda name=name: getattr(majorcom, name)(LINK) for name in names}
    makers["KnownChannelSource"] = lambda: majorcom.KnownChannelSource(LINK, 30, 1 << 30)
    makers["BerCounter"] = lambda: majorcom.BerCounter(LINK, ["ml", "iterative"])
    wires = [
        *bus("KnownChannelSource", "KnownChannelDecoder"),
        *series("KnownChannelSource", "FftToneDetector"),
        *bus("FftToneDetector", "IterativeDecoder"),
        ("KnownChannelSource", 1, "IterativeDecoder", 2),
        ("KnownChannelSource", 2, "BerCounter", 0),
        ("KnownChannelDecoder", 0, "BerCounter", 1),
        ("IterativeDecoder", 0, "BerCounter", 2),
    ]
    probes = [
        grows(lambda parts: parts["BerCounter"].counts["ml"].units, 5000),
        lambda parts: lambda: all(c.rate < 0.01 for c in parts["BerCounter"].counts.values()),
    ]
    return Rig(makers, wires, probes)


def recordings(folder):
    with open(folder / "endless.dat", "wb") as file:
        file.write(bytes(range(60)) * 4000)
        file.truncate(1 << 29)
    (address,) = free_addresses(1)
    makers = {
        "SigmfSource": lambda: majorcom.SigmfSource(LINK, folder / "endless.dat", 1, "ci16_le"),
        "throttle": lambda: blocks.throttle(8, 2e6),
        "ZmqSink": lambda: majorcom.ZmqSink(1, address),
        "ZmqSource": lambda: majorcom.ZmqSource(1, address),
        "SigmfSink": lambda: majorcom.SigmfSink(LINK, folder / "take", 1),
    }
    wires = series("SigmfSource", "throttle", "ZmqSink") + series("ZmqSource", "SigmfSink")
    probes = [
        grows(lambda p, n=name: p[n].nitems_read(0), 50_000) for name in ("ZmqSink", "SigmfSink")
    ]
    return Rig(makers, wires, probes)


_SHOWN = {
    "state": ["LinkDisplay"],
    "map": ["RadarDisplay"],
    "detections": ["RadarDisplay"],
    "tracks": ["RadarDisplay", "PlanDisplay", "BeamDisplay"],
    "spectrogram": ["SpectrogramDisplay"],
}


@functools.cache
def _published():
    """A real message of each port, since making them all the time would be slow."""
    top, sender = gr.top_block(), majorcom.Transmitter(RADAR, indices=True)
    scene, radar = majorcom.Scene(RADAR), majorcom.Radar(RADAR, 512)
    receiver, stores = majorcom.Receiver(RADAR), {name: blocks.message_debug() for name in _SHOWN}
    top.connect((sender, 2), radar)
    for index in range(2):
        top.connect((sender, index), (scene, index), (radar, index + 1))
        top.connect((sender, index), (receiver, index))
    for name, store in stores.items():
        top.msg_connect(receiver if name == "state" else radar, name, store, "store")
    top.start()
    wait_until(lambda: all(store.num_messages() for store in stores.values()))
    top.stop()
    top.wait()
    return {name: store.get_message(0) for name, store in stores.items()}


def displays(folder):
    makers = {name: lambda n=name: blocks.message_strobe(_published()[n], 50) for name in _SHOWN}
    makers["words"] = lambda: blocks.vector_source_s([0, 1, 5, 2], True, 2)
    makers["throttle"] = lambda: blocks.throttle(4, 2e5)
    wires = series("words", "throttle", "HopDisplay") + series("throttle", "BeamDisplay")
    makers["text"] = lambda: blocks.message_strobe(pmt.intern("hello"), 50)
    wires += [("text", "strobe", "PacketDisplay", "packets")]
    wires += [(name, "strobe", each, name) for name, shown in _SHOWN.items() for each in shown]
    ours = {name: lambda n=name: getattr(majorcom, n)() for name in chain(*_SHOWN.values())}
    ours |= {n: lambda n=n: getattr(majorcom, n)(RADAR) for n in ("HopDisplay", "BeamDisplay")}
    ours["PacketDisplay"] = lambda: majorcom.PacketDisplay()
    return Rig(makers | ours, wires, [grows(lambda p, n=name: p[n].drawn) for name in ours])


RIGS = [link, stages, air_format_2, two_ways, radar, sensing, known_channel, recordings]
QT_RIGS = [displays]
"""These run in a process of their own."""
ON_A_RADIO = {"UsrpArraySink", "UsrpArraySource", "SoapyArraySink", "SoapyArraySource"}
"""These take the same steps on a virtual radio, in tests/blocks/radio/test_life_cycle.py."""
IN_A_NAMESPACE = {"NetworkInterface"}
"""These do so in tests/blocks/radio/test_tunnel.py."""
