"""What the commands that send or receive a file share."""

import dataclasses
import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from majorcom._config import fields
from majorcom.cli.support.common import progress, report
from majorcom.errors import InputError
from majorcom.link.state import LinkState
from majorcom.profile import Profile

if TYPE_CHECKING:
    from majorcom.transfer.files import FileAssembler, FilePackets

PacketSizeOption = Annotated[
    int,
    typer.Option("--packet-size", metavar="BYTES", help="17 to 1500; in air format 2, to 2304."),
]
RepeatOption = Annotated[
    int, typer.Option("--repeat", metavar="N", help="Send the file N times, to fill holes.")
]
RepairOption = Annotated[
    str,
    typer.Option(
        "--repair",
        metavar="SHARE",
        help="Add repair packets, as in 0.5 for half as many again; air format 2.",
    ),
]
DecoderOption = Annotated[
    str,
    typer.Option(
        "--decoder",
        metavar="NAME",
        help="auto, ml, large-array, noniter-ml, noniter-greedy, iter-ml, iter-greedy, or your "
        "own, as an entry point or module:name.",
    ),
]


def repair_share(text: str, profile: Profile) -> float:
    """The value of `--repair`."""
    share = fields.number(text, "--repair")
    if share and profile.air_format < 2:
        raise InputError(
            "--repair needs air format 2; use a profile such as lab2, or --set air_format=2"
        )
    return share


def run_simulation(simulation: Any, label: str) -> None:
    """Run a `gnuradio.majorcom.simulation.Simulation` to its end, showing progress."""
    with progress(label, simulation.expected_pulses) as advance:
        simulation.run_watched(lambda: advance(simulation.transmitter.pulses))


def transmission_result(
    profile: Profile, packets: "FilePackets", pulses: int
) -> tuple[dict[str, Any], str]:
    """What was sent, for JSON and as text."""
    result = {
        "pulses": pulses,
        "packets": len(packets),
        "bytes": packets.size,
        "sha256": packets.sha256,
        "seconds": pulses * profile.pulse_interval,
    }
    return result, (
        f"{packets.size} bytes in {len(packets)} packets, {pulses} pulses, "
        f"{result['seconds']:.3g} s on {profile.tx_antennas} antennas"
    )


def report_reception(
    as_json: bool,
    state: LinkState,
    file: "FileAssembler",
    packets_sent: int,
    more: dict[str, Any] | None = None,
    more_text: str = "",
) -> None:
    """Print what was received, and exit with status 1 unless the file is whole.

    `packets_sent` is the least number known to have been sent.
    """
    lost = max(state.packets_lost, packets_sent - state.packets_ok, file.missing_packets)
    result = dataclasses.asdict(state) | {
        "packets_lost": lost,
        "complete": file.complete,
        "bytes": file.size,
        "sha256": file.sha256,
        "missing": file.missing,
        "packets_needed": file.packets_needed,
        "partial": file.partial,
        "advice": [] if file.complete else state.advice(),
    }
    lines = [f"{state.packets_ok} packets received, {lost} lost"]
    if state.frames:
        lines[0] += (
            f"; SNR {state.snr_db:.1f} dB, carrier {state.carrier_offset_hz:+.0f} Hz, "
            f"clock {state.clock_offset_ppm:+.1f} ppm"
        )
    if state.doppler_spread_hz >= 0:
        lines[0] += f", Doppler spread {state.doppler_spread_hz:.0f} Hz"
    if others := state.describe_interference():
        lines.append(others)
    if state.iq_swapped:
        print("majorcom: I and Q are swapped; the receiver made up for it", file=sys.stderr)
    if state.stray_carrier_hz is not None:
        offset = f"{round(state.stray_carrier_hz, -2):+.0f} Hz from the centre"
        print(f"majorcom: a steady carrier {offset} was notched out", file=sys.stderr)
    lines += [file.summary()] * file.complete + [more_text] * bool(more_text)
    report(as_json, result | (more or {}), "\n".join(lines))
    if not file.complete:
        for line in (file.summary(), *state.advice()):
            print(f"majorcom: {line}", file=sys.stderr)
        raise typer.Exit(1)
