"""The benchmarks that run a flowgraph. Only the run is timed, acquisition included."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, digital, gr

from majorcom._kernels.arrays import Array
from majorcom.analysis.benchmarks.harness import Workload
from majorcom.channel.settings import ChannelSettings
from majorcom.channel.simulator import Channel
from majorcom.dsp.gaussian_noise import NoiseSource
from majorcom.errors import MajorcomError
from majorcom.link import receiver
from majorcom.link.format.layout import FrameLayout
from majorcom.link.transmitter import transmit
from majorcom.modulation.synthesizer import Synthesizer
from majorcom.profile import Profile, load_profile
from majorcom.transfer.files import FilePackets

from ..link.file_transfer import FileReceiver, FileSender
from ..link.receiver import Receiver
from ..link.transmitter import Transmitter
from ..runtime.base import StageBlock
from ..runtime.messages import to_pdu
from .flowgraphs import Simulation

_UNIT = "samples/s per port"
_MAX_DELAY = 1000
_BUSY_DELIVERY = 0.95
"""The share of the packets that must arrive in a busy band."""


class _MemorySource(StageBlock):
    def __init__(self, *chunks: Array) -> None:
        super().__init__("memory_source", (), [np.complex64] * len(chunks[0]))
        self._chunks = chunks

    def begin_stream(self) -> None:
        for samples in self._chunks:
            self.emit(samples)
        self.exhausted = True


class _HeadSink(StageBlock):
    """Counts all samples and keeps the first ones."""

    def __init__(self, head: Array) -> None:
        super().__init__("head_sink", [np.complex64] * len(head))
        self.head = head
        self.count = 0

    def process(self, inputs: list[Array]) -> None:
        for kept, row in zip(self.head[:, self.count :], inputs, strict=True):
            kept[: len(row)] = row[: len(kept)]
        self.count += len(inputs[0])


class _Transfer:
    """A random file in a scratch folder, and the check that its copy is whole."""

    def __init__(self, profile: Profile, size: int, rng: np.random.Generator) -> None:
        self._folder = tempfile.TemporaryDirectory()
        self.source, self.target = (Path(self._folder.name, name) for name in ("in", "out"))
        self.source.write_bytes(rng.bytes(size))
        self.packets = list(FilePackets(self.source))
        self.words = list(transmit(profile, self.packets))
        self.samples = sum(map(len, self.words)) * profile.interval_samples

    def check(self, top: Any) -> None:
        if not top.writer.complete or self.target.read_bytes() != self.source.read_bytes():
            raise MajorcomError(f"the benchmark's file did not arrive: {top.writer.file.summary()}")


def _flowgraph(build: Callable[[], Any], check: Callable[[Any], None], **more: Any) -> Workload:
    built: list[Any] = []

    def run() -> Any:
        top = built.pop()
        top.run()
        return top

    return Workload(run, check, unit=_UNIT, prepare=lambda: built.append(build()), **more)


def _wire(top: Any, source: Any, sink: Any, ports: int) -> None:
    top.source, top.sink = source, sink
    for port in range(ports):
        top.connect((source, port), (sink, port))


def _offsets(snr_db: float, rng: np.random.Generator) -> ChannelSettings:
    carrier, clock = rng.choice([-20, 20], 2)
    delay = rng.uniform(0, _MAX_DELAY)
    return ChannelSettings(snr_db=snr_db, delay=delay, carrier_ppm=carrier, clock_ppm=clock)


def receive_workload(
    rng: np.random.Generator, name: str, snr_db: float, size: int, target: float, **changes: Any
) -> Workload:
    """From samples in memory to a file of `size` bytes, through the Receiver."""
    profile = load_profile(name, **changes)
    transfer = _Transfer(profile, size, rng)
    return _receive(profile, transfer, _offsets(snr_db, rng), rng, Receiver, transfer.check, target)


def busy_workload(
    rng: np.random.Generator, name: str, mcs: str, target: float, seconds: float = 0.75
) -> Workload:
    """The same at +15 dB, with DC as strong as an element, and Wi-Fi for 15% of the time."""
    profile = load_profile(name, mcs=mcs)
    transfer = _Transfer(profile, int(seconds * FrameLayout(profile).goodput / 8), rng)
    settings = _offsets(15, rng).replace(dc_offset=1, interferers="ofdm,level=35,duty=0.15")

    def check(top: Any) -> None:
        delivered, sent = top.sink.state.packets_ok, len(transfer.packets)
        if delivered == sent:
            transfer.check(top)
        elif delivered < _BUSY_DELIVERY * sent:
            raise MajorcomError(f"only {delivered} of {sent} packets arrived in the busy band")

    return _receive(profile, transfer, settings, rng, Receiver, check, target)


def sense_workload(rng: np.random.Generator, seconds: float, target: float) -> Workload:
    """The same through the Sensing Receiver, on `lab2` at +10 dB with the walker of `room`."""
    from ..radar.sensing_receiver import SensingReceiver

    profile = load_profile("lab2")
    transfer = _Transfer(profile, int(seconds * FrameLayout(profile).goodput / 8), rng)
    settings = _offsets(10, rng).replace(linewidth=20, movers="room")

    def check(top: Any) -> None:
        transfer.check(top)
        if not top.sink.report or [track["misses"] for track in top.sink.report.tracks] != [0]:
            raise MajorcomError("the receiver did not track the walker alone")

    return _receive(profile, transfer, settings, rng, SensingReceiver, check, target)


def _receive(
    profile: Profile,
    transfer: _Transfer,
    settings: ChannelSettings,
    rng: np.random.Generator,
    block: Callable[[Profile], Any],
    check: Callable[[Any], None],
    target: float,
) -> Workload:
    channel = Channel(profile, settings, rng)
    samples = np.empty(
        (profile.rx_antennas, int(1.001 * transfer.samples) + _MAX_DELAY), np.complex64
    )
    count = 0
    for chunk in map(channel.process, Synthesizer(profile).stream(transfer.words)):
        samples[:, count : count + chunk.shape[1]] = chunk
        count += chunk.shape[1]

    def build() -> Any:
        top = gr.top_block()
        _wire(top, _MemorySource(samples[:, :count]), block(profile), profile.rx_antennas)
        top.writer = FileReceiver(transfer.target, quiet=True, live=False)
        top.msg_connect(top.sink, "packets", top.writer, "packets")
        return top

    rate = profile.sample_rate
    return _flowgraph(
        build,
        check,
        amount=count,
        reference=rate,
        target=target,
        bits=8 * transfer.source.stat().st_size,
    )


def transmit_workload(
    rng: np.random.Generator, name: str, size: int, target: float, **changes: Any
) -> Workload:
    """From a file of `size` bytes to samples, through the Transmitter."""
    profile = load_profile(name, **changes)
    transfer = _Transfer(profile, size, rng)
    antennas = profile.tx_antennas
    head = np.zeros((antennas, 8 * len(transfer.words[0]) * profile.interval_samples), np.complex64)

    def build() -> Any:
        top = gr.top_block()
        head[:] = 0
        _wire(top, Transmitter(profile), _HeadSink(head), antennas)
        # The first frames may be made before the sender has answered, so one packet is waiting.
        top.source._post(pmt.intern("packets"), to_pdu(transfer.packets[0]))
        top.sender = FileSender(transfer.source)
        top.msg_connect(top.source, "ready", top.sender, "ready")
        top.msg_connect(top.sender, "packets", top.source, "packets")
        return top

    def check(top: Any) -> None:
        link = receiver.Receiver(profile.replace(rx_antennas=antennas))
        received = [packet.payload for packet in link.process(head) + link.flush()]
        if not received or received != [transfer.packets[0], *transfer.packets][: len(received)]:
            raise MajorcomError("the transmitter's first frames do not hold the first packets")
        if top.sink.count < transfer.samples:
            raise MajorcomError("the transmitter sent too few samples")

    rate = profile.sample_rate
    return _flowgraph(
        build, check, amount=transfer.samples, reference=rate, target=target, bits=8 * size
    )


def joint_workload(rng: np.random.Generator, target: float, intervals: int = 32) -> Workload:
    """The Transmitter, and a Radar that takes its indices and the stored echoes of its pulses."""
    from majorcom.analysis.benchmarks.radar import PULSES, ExampleEchoes

    from ..radar.radar import Radar

    profile, pulses = load_profile("usrp4"), intervals * PULSES
    bits = int(pulses * profile.pulse_interval * FrameLayout(profile).goodput)
    # They fill the run, and all wait at its start, so that the words are known.
    packets = [rng.bytes(500) for _ in range(bits // 4000 + 1)]
    echoes = ExampleEchoes(np.concatenate(list(transmit(profile, packets)))[:pulses], rng)
    reports: list[Any] = []

    class KeepingRadar(Radar):
        def _announce(self, report: Any) -> None:
            super()._announce(report)
            reports.append(report)

    def build() -> Any:
        top, antennas = gr.top_block(), profile.tx_antennas
        reports.clear()
        _wire(top, Transmitter(profile, indices=True), blocks.null_sink(8), antennas)
        for message in [*map(to_pdu, packets), pmt.PMT_EOF]:
            top.source._post(pmt.intern("packets"), message)
        top.echoes = _MemorySource(*echoes.chunks)
        top.radar = KeepingRadar(profile, PULSES, overlap=True)
        top.connect((top.source, antennas), top.radar)
        for port in range(antennas):
            top.connect((top.echoes, port), (top.radar, port + 1))
        return top

    samples = pulses * profile.interval_samples
    return _flowgraph(
        build,
        lambda _: echoes.check(reports),
        amount=samples,
        reference=profile.sample_rate,
        target=target,
        bits=bits,
    )


def search_workload(rng: np.random.Generator, target: float, count: int = 6_000_011) -> Workload:
    """The Receiver on noise."""
    profile, repeat = load_profile("usrp4"), 4
    samples = np.zeros((profile.rx_antennas, count), np.complex64)
    NoiseSource(rng).add(samples, 1.0)

    def build() -> Any:
        top = gr.top_block()
        _wire(
            top,
            _MemorySource(*[samples] * repeat),
            Receiver(profile, quiet=True),
            profile.rx_antennas,
        )
        return top

    def check(top: Any) -> None:
        if top.sink.state.frames or top.sink.samples != repeat * samples.shape[1]:
            raise MajorcomError("the receiver found a frame in noise, or skipped samples")

    amount = repeat * samples.shape[1]
    return _flowgraph(build, check, amount=amount, reference=profile.sample_rate, target=target)


def loopback_workload(rng: np.random.Generator, size: int, target: float) -> Workload:
    """Transmitter, Channel and Receiver, from file to file."""
    profile = load_profile("usrp4")
    transfer = _Transfer(profile, size, rng)
    channel, seed = _offsets(-8, rng), int(rng.integers(1 << 30))
    return _flowgraph(
        lambda: Simulation(profile, transfer.source, transfer.target, channel, seed),
        transfer.check,
        amount=transfer.samples,
        reference=profile.sample_rate,
        target=target,
        bits=8 * size,
    )


def ofdm_workload(rng: np.random.Generator, count: int = 2000) -> Workload:
    """GNU Radio's stock OFDM receiver on one port, for scale: another waveform, and uncoded."""
    size = 96
    data = list(rng.bytes(size * count))
    top, made = gr.top_block(), blocks.vector_sink_c()
    tagger = blocks.stream_to_tagged_stream(1, 1, size, "length")
    sender = digital.ofdm_tx(packet_length_tag_key="length", bps_payload=2)
    top.connect(blocks.vector_source_b(data), tagger, sender, made)
    top.run()
    # Back to back, it misses one packet in twenty; a short pause prevents that.
    bursts = np.pad(np.array(made.data(), np.complex64).reshape(count, -1), ((0, 0), (0, 20)))
    samples = np.pad(bursts.reshape(1, -1), ((0, 0), (500, 2000)))
    samples *= np.exp(0.01j * np.arange(samples.shape[1])) / samples.std()
    NoiseSource(rng).add(samples, 10 ** (-25 / 20))

    def build() -> Any:
        top = gr.top_block()
        ofdm = digital.ofdm_rx(packet_length_tag_key="length", bps_payload=2)
        _wire(top, _MemorySource(samples), ofdm, 1)
        top.sink = blocks.vector_sink_b()
        top.connect(ofdm, top.sink)
        return top

    def check(top: Any) -> None:
        sent = {bytes(data[start : start + size]) for start in range(0, len(data), size)}
        received = bytes(top.sink.data())
        right = sum(
            received[start : start + size] in sent for start in range(0, len(received), size)
        )
        if right < 0.95 * count:
            raise MajorcomError(f"ofdm_rx delivered only {right} of {count} packets")

    rate = load_profile("usrp4").sample_rate
    return _flowgraph(build, check, amount=samples.shape[1], reference=rate, bits=8 * len(data))
