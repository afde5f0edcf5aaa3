"""`majorcom radio tunnel`: one end of an IP link."""

import dataclasses
import sys
from typing import Annotated

import typer

from majorcom.cli.radio.options import CalibrationOption, DurationOption, Radio, Rx, Tx
from majorcom.cli.radio.session import Session
from majorcom.cli.support.common import report
from majorcom.cli.support.tunnel import (
    DEFAULT_PROFILE,
    FixedSchemeOption,
    RateMeter,
    repeat_text,
    scheme_text,
    summary,
)
from majorcom.datalink.duplex import duplex_profiles
from majorcom.datalink.state import DataLinkState
from majorcom.link.state import LinkState


def _why_no_link(heard: LinkState, state: DataLinkState) -> list[str]:
    if state.partner_heard:
        return ["the far end is heard, but does not hear this end; check its --rx-frequency"]
    exchanged = "the far end was not heard; it needs the same two frequencies, exchanged"
    return [exchanged, *heard.advice()]


def tunnel(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The interface to create.")],
    tx_frequency: Annotated[
        str, typer.Option(metavar="HZ", help="Where this end sends, as in 2.42GHz.")
    ],
    rx_frequency: Annotated[str, typer.Option(metavar="HZ", help="Where the far end sends.")],
    tx: Tx,
    rx: Rx,
    radio: Radio,
    address: Annotated[
        str,
        typer.Option(
            metavar="IP/PREFIX", help="Bring the interface up with this, as in 10.0.0.1/24."
        ),
    ] = "",
    mcs: FixedSchemeOption = "",
    duration: DurationOption = "0",
    calibration: CalibrationOption = None,
) -> None:
    """Carry a network interface's packets to another radio and back, until Ctrl-C.

    The far end runs the same command with the two frequencies exchanged. This needs a radio that
    sends and receives at once, and the privilege CAP_NET_ADMIN. The profile is lab1 unless another
    is given. The exit status is 1 if the two ends never heard each other.
    """
    radio.profile_name = radio.profile_name or DEFAULT_PROFILE
    session = Session(radio, tx, rx, duration)
    graph, blocks = session.graph, session.blocks
    graph.profile, graph.rx_profile = duplex_profiles(session.profile, tx_frequency, rx_frequency)
    interface = blocks.NetworkInterface(name, address)
    link = blocks.DataLink(graph.profile, 1.0, radio.show, calibration or "", mcs)
    receiver = blocks.Receiver(graph.rx_profile, quiet=True)
    graph.own_transmitter = link
    graph.read_samples(receiver)
    graph.msg_connect(receiver, "packets", link, "heard")
    graph.msg_connect(receiver, "state", link, "state")
    graph.msg_connect(interface, "packets", link, "packets")
    for port in ("ready", "delivered"):
        graph.msg_connect(link, port, interface, port)
    sent, delivered = RateMeter(), RateMeter()

    def status() -> str:
        state, heard = link.state, receiver.state
        out = sent.kilobits(state.time_s, state.bytes_sent)
        back = delivered.kilobits(state.time_s, state.bytes_delivered)
        lock = f"at {heard.snr_db:.0f} dB" if heard.locked else "searching"
        ways = f"out {out:.0f} kbit/s {scheme_text(state)} | in {back:.0f} kbit/s {lock}"
        return f"{ways} | {repeat_text([state])}"

    # Nothing is sent before the privilege is known to be there.
    interface.create()
    try:
        session.open(calibration=calibration, receiver=receiver)
        with session.run(status):
            state = link.state
            advice = [] if state.round_trip_s > 0 else _why_no_link(receiver.state, state)
            result = {"name": name, "packets_dropped": interface.dropped, "advice": advice}
            result |= dataclasses.asdict(state) | session.faults
            result["receiver"] = dataclasses.asdict(receiver.state)
            report(radio.as_json, result, summary(name, state, interface.dropped))
    finally:
        interface.close(failed=False)
    for line in advice:
        print(f"majorcom: {line}", file=sys.stderr)
    if advice:
        raise typer.Exit(1)
