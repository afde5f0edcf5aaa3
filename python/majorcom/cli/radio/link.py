"""`majorcom radio send` and `receive`: a file over the air."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from majorcom._config.atomic import refuse_overwrite
from majorcom._config.growing import refuse_growing
from majorcom.cli.radio.options import CalibrationOption, DurationOption, Radio, Rx, Tx
from majorcom.cli.radio.session import Session, link_status
from majorcom.cli.support.common import report
from majorcom.cli.support.transfer import (
    DecoderOption,
    PacketSizeOption,
    RepairOption,
    RepeatOption,
    repair_share,
    report_reception,
    transmission_result,
)


def send(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="The file to send.")],
    tx: Tx,
    radio: Radio,
    packet_size: PacketSizeOption = 500,
    repeat: RepeatOption = 1,
    repair: RepairOption = "0",
    calibration: CalibrationOption = None,
) -> None:
    """Transmit a file. Start the receiver first."""
    session = Session(radio, tx, None)
    share = repair_share(repair, session.profile)
    sender = session.graph.send_file(source, packet_size, repeat, share)
    session.open(calibration=calibration)
    with session.run(lambda: f"packets {sender.sent} of {len(sender.file)}"):
        if session.interrupted or sender.sent < len(sender.file):
            raise KeyboardInterrupt
    pulses = session.graph.transmitter.pulses
    result, text = transmission_result(session.profile, sender.file, pulses)
    report(radio.as_json, result | session.faults, f"sent {text}")
    if session.faults["underflows"]:
        print(
            "majorcom: underflows cost packets; --repair or --repeat fills the holes",
            file=sys.stderr,
        )


def receive(
    target: Annotated[Path, typer.Argument(metavar="OUTPUT", help="The file to write.")],
    rx: Rx,
    radio: Radio,
    decoder: DecoderOption = "auto",
    duration: DurationOption = "0",
) -> None:
    """Receive a file, and end once it is whole.

    Until then it grows as OUTPUT.partial. If --duration or Ctrl-C comes first, the missing ranges
    are named and the exit status is 1. An earlier file of either name gets a numbered name.
    """
    from majorcom.transfer.files import partial_path

    refuse_overwrite(radio.files(), [target, partial_path(target)])
    refuse_growing(partial_path(target))
    session = Session(radio, None, rx, duration)
    receiver = session.blocks.Receiver(session.profile, decoder)
    writer = session.blocks.FileReceiver(target, quiet=True)
    session.graph.read_samples(receiver)
    session.graph.msg_connect(receiver, "packets", writer, "packets")
    session.open(receiver=receiver)

    def status() -> str:
        needed = writer.packets_needed
        return link_status(receiver.state) + f" | needs {needed} more" * bool(needed)

    with session.run(status, lambda: writer.complete):
        report_reception(radio.as_json, receiver.state, writer.file, 0, session.faults)
