"""`majorcom loopback`: transmitter, channel and receiver as one flowgraph."""

from pathlib import Path
from typing import Annotated

import typer

from majorcom._config.atomic import refuse_overwrite
from majorcom.channel.settings import ChannelSettings
from majorcom.cli.support.common import (
    JsonOption,
    ProfileOption,
    SeedOption,
    SetOption,
    load_blocks,
    resolve_profile,
    setting_files,
)
from majorcom.cli.support.impairments import model_files, with_impairments
from majorcom.cli.support.transfer import (
    DecoderOption,
    PacketSizeOption,
    RepeatOption,
    report_reception,
    run_simulation,
)


@with_impairments(snr_db=0, delay=123.4, carrier_ppm=12, clock_ppm=-7)
def loopback(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="The file to send.")],
    target: Annotated[Path, typer.Argument(metavar="OUTPUT", help="The file to write.")],
    packet_size: PacketSizeOption = 500,
    repeat: RepeatOption = 1,
    decoder: DecoderOption = "auto",
    profile_name: ProfileOption = None,
    settings: SetOption = None,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
    *,
    impairments: ChannelSettings,
) -> None:
    """Send a file through a simulated channel in a GNU Radio flowgraph.

    With --hardware, --distance takes the place of --snr, and is 10 m unless it is given.
    """
    from majorcom.transfer.files import partial_path

    profile = resolve_profile(profile_name, settings)
    inputs = [str(source), *setting_files(profile_name, settings), *model_files(impairments)]
    refuse_overwrite(inputs, [target, partial_path(target)])
    simulation = load_blocks("simulation.flowgraphs").Simulation(
        profile, source, target, impairments, seed, packet_size, repeat, decoder
    )
    run_simulation(simulation, "loopback")
    report_reception(
        as_json, simulation.receiver.state, simulation.writer.file, simulation.sender.sent
    )
