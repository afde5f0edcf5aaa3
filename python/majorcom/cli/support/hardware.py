"""The `--hardware` option, for commands that do not take all of the channel's."""

from typing import Annotated

import typer

from majorcom.channel.hardware.description import HardwareLike, hardware_names

HardwareOption = Annotated[
    str | None,
    typer.Option(
        "--hardware",
        metavar="NAME|FILE.toml",
        help=f"The radio: {', '.join(hardware_names())}, or a file, with any changes after "
        "commas, as in b210,tx_power_dbm=0.",
    ),
]


def hardware_files(hardware: HardwareLike | None) -> list[str]:
    """The file that `--hardware` may have read, so that no output replaces it."""
    parts = str(hardware or "").split(",")
    return [",".join(parts[:count]) for count in range(1, len(parts) + 1)]
