"""`majorcom radio check`: the first run on a radio that hears itself."""

import dataclasses
import os
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from majorcom._config.atomic import refuse_overwrite
from majorcom._config.output_kinds import Kind, check_output
from majorcom.cli.radio.options import Radio, Rx, Tx
from majorcom.cli.radio.session import Session, link_status
from majorcom.cli.support.common import load_blocks, report, table

if TYPE_CHECKING:
    from majorcom.analysis.radio_check.findings import Findings

_PACKET_BYTES = 100
_LEAST_SECONDS, _MOST_SECONDS = 2.0, 8.0
_ENOUGH_PACKETS = 5


def check(
    tx: Tx,
    rx: Rx,
    radio: Radio,
    duration: Annotated[
        str,
        typer.Option(
            metavar="SECONDS", help="To run for; 0 is 2 s, or up to 8 s while packets are few."
        ),
    ] = "0",
    picture: Annotated[
        Path, typer.Option(metavar="FILE", help="The pulses, spectra and delay, as heard.")
    ] = Path("radio-check.png"),
) -> None:
    """Run this first: test a radio that hears itself, and name a remedy for each fault.

    Join each TX port to its RX port through 30 dB of attenuation, or fit antennas. The exit status
    is 1 if a fault was found.
    """
    refuse_overwrite(radio.files(), [picture])
    check_output(picture, Kind.PICTURE)
    session = Session(radio, tx, rx, duration)
    from majorcom.analysis.radio_check.findings import Findings
    from majorcom.analysis.radio_check.loop import LoopProbe

    profile, graph, taps = session.profile, session.graph, load_blocks("radio.taps")
    probe, receiver = LoopProbe(profile), session.blocks.Receiver(profile, quiet=True)
    graph.send_file(session.blocks.example_file(), _PACKET_BYTES, 1 << 20)
    graph.read_words(taps.WordTap(profile.tx_antennas, probe.push_words))
    graph.read_samples(taps.SampleTap(profile.rx_antennas, probe.push_samples))
    graph.read_samples(receiver)
    session.open(receiver=receiver)

    def enough() -> bool:
        state = receiver.state
        waiting = state.pulses_seen and state.packets_ok < _ENOUGH_PACKETS
        limit = _MOST_SECONDS if waiting else _LEAST_SECONDS
        return not session.duration and graph.seconds("RX") >= limit

    began = time.process_time()
    with session.run(lambda: link_status(receiver.state), enough):
        session.failures.check()
        seconds = graph.seconds("RX")
        if session.interrupted or not seconds:
            raise KeyboardInterrupt
        cores_used = (time.process_time() - began) / seconds
        found = Findings(
            loop=probe.measure(),
            link=receiver.state,
            seconds=seconds,
            underflows=session.faults["underflows"],
            overflows=session.faults["overflows"],
            lost_seconds=max(map(session.seconds_lost, ("TX", "RX"))) if graph.timed else None,
            sequence_errors=session.count("TX", "sequence_errors"),
            cores_used=cores_used,
        )
        from majorcom.analysis.radio_check.picture import save_picture

        with session.failures.held():
            save_picture(profile, found.loop, picture)
        _report(found, profile.sample_rate, picture, radio.as_json)


def _report(found: "Findings", rate: float, picture: Path, as_json: bool) -> None:
    loop, link, advice = found.loop, found.link, found.advice()
    result = {
        "ok": not advice,
        "advice": advice,
        "seconds": found.seconds,
        "keeps_up": found.keeps_up,
        "underflows": found.underflows,
        "overflows": found.overflows,
        "lost_seconds": found.lost_seconds,
        "cores_used": found.cores_used,
        "delay_samples": loop.delay,
        "delay_s": loop.delay / rate,
        "ports": [dataclasses.asdict(port) for port in loop.ports],
        "packets_ok": link.packets_ok,
        "packets_lost": link.packets_lost,
        "snr_db": link.snr_db,
        "picture": picture,
    }
    rows = [("RX port", "mean, dBFS", "peak, dBFS", "clipped", "SNR, dB", "each TX port, dB")]
    rows += [
        (
            str(number),
            f"{port.mean_dbfs:.1f}",
            f"{port.peak_dbfs:.1f}",
            f"{port.clipped:.2%}",
            f"{port.snr_db:.1f}" if loop.found else "-",
            " ".join(f"{level:.0f}" for level in port.coupling_db) if loop.found else "-",
        )
        for number, port in enumerate(loop.ports)
    ]
    delay = f"{loop.delay:.2f} samples ({loop.delay / rate * 1e6:.2f} us)"
    lines = [
        table(rows),
        f"computer: {found.underflows} underflows and {found.overflows} overflows in "
        f"{found.seconds:.1f} s; it needs {found.cores_used:.1f} of its {os.cpu_count()} cores",
        f"loop delay: {delay if loop.found else 'not found'}",
        f"link: {link.packets_ok} packets received, {link.packets_lost} lost",
        f"picture: {picture}",
        f"{len(advice)} fault(s)" if advice else "the radio works",
    ]
    report(as_json, result, "\n".join(lines))
    for line in advice:
        print(f"majorcom: {line}", file=sys.stderr)
    if advice:
        raise typer.Exit(1)
