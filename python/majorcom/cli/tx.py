"""`majorcom tx`: a file to a recording."""

from pathlib import Path
from typing import Annotated

import typer

from majorcom._config.atomic import refuse_overwrite
from majorcom.cli.support.common import (
    JsonOption,
    ProfileOption,
    SeedOption,
    SetOption,
    progress,
    report,
    resolve_profile,
    setting_files,
)
from majorcom.cli.support.transfer import (
    PacketSizeOption,
    RepairOption,
    RepeatOption,
    repair_share,
    transmission_result,
)


def tx(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="The file to send.")],
    target: Annotated[str, typer.Argument(metavar="RECORDING", help="The SigMF file to write.")],
    packet_size: PacketSizeOption = 500,
    repeat: RepeatOption = 1,
    repair: RepairOption = "0",
    profile_name: ProfileOption = None,
    settings: SetOption = None,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
) -> None:
    """Turn a file into a recording with one channel per transmit antenna."""
    from majorcom.io.sigmf.writer import RecordingWriter
    from majorcom.link.format.layout import FrameLayout
    from majorcom.link.transmitter import transmit
    from majorcom.modulation.synthesizer import Synthesizer
    from majorcom.transfer.files import FilePackets

    profile = resolve_profile(profile_name, settings)
    packets = FilePackets(source, packet_size, repeat, repair_share(repair, profile))
    writer = RecordingWriter(target, profile, profile.tx_antennas)
    refuse_overwrite([source, *setting_files(profile_name, settings)], writer.files)
    synthesizer = Synthesizer(profile)
    expected = FrameLayout(profile).pulses_for(len(packets), packet_size)
    with writer, progress("tx", expected) as advance:
        for chunk in synthesizer.stream(transmit(profile, packets)):
            writer.write(chunk)
            advance(synthesizer.pushed)
    result, text = transmission_result(profile, packets, synthesizer.pushed)
    report(as_json, result | {"files": writer.files}, f"{writer.files[0]}: {text}")
