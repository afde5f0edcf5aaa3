"""The options that the `radio` commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from majorcom.cli.support.common import (
    JsonOption,
    ProfileOption,
    SeedOption,
    SetOption,
    resolve_profile,
    setting_files,
)
from majorcom.cli.support.device_ports import (
    RxChannelsOption,
    RxSubdevOption,
    TxChannelsOption,
    TxSubdevOption,
)
from majorcom.cli.support.transfer import PacketSizeOption, RepairOption, RepeatOption
from majorcom.profile import Profile

DurationOption = Annotated[
    str, typer.Option(metavar="SECONDS", help="End after this long; 0 for no limit.")
]
CalibrationOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="From `majorcom calibrate`; forms the beam.")
]


@dataclass
class Radio:
    device: Annotated[
        str,
        typer.Option(
            metavar="ARGS",
            help="A USRP, as in type=b200 or addr=192.168.40.2; or another make, as in "
            "driver=lime.",
        ),
    ]
    clock_source: Annotated[
        str, typer.Option(metavar="NAME", help="Of the 10 MHz: internal, external, gpsdo.")
    ] = "internal"
    time_source: Annotated[str, typer.Option(metavar="NAME", help="Of the PPS, likewise.")] = (
        "internal"
    )
    channels: Annotated[
        str, typer.Option(metavar="N,N,...", help="The device's channel for each antenna.")
    ] = ""
    subdev: Annotated[str, typer.Option(metavar="SPEC", help="Subdevices, as in 'A:0 B:0'.")] = ""
    show: Annotated[bool, typer.Option("--show", help="Open the live displays.")] = False
    profile_name: ProfileOption = None
    settings: SetOption = None
    seed: SeedOption = 0
    as_json: JsonOption = False

    def profile(self) -> Profile:
        return resolve_profile(self.profile_name, self.settings)

    def files(self) -> list[str]:
        return setting_files(self.profile_name, self.settings)


@dataclass
class Tx:
    tx_gain: Annotated[
        float | None, typer.Option(metavar="DB", help="Nothing transmits without it.")
    ] = None
    backoff: Annotated[
        float, typer.Option(metavar="DB", help="Of the pulses, below full scale.")
    ] = 6.0
    tx_antenna: Annotated[str, typer.Option(metavar="NAME", help="The connector: TX/RX, ...")] = ""
    tx_channels: TxChannelsOption = ""
    tx_subdev: TxSubdevOption = ""


@dataclass
class Rx:
    rx_gain: Annotated[float, typer.Option(metavar="DB", help="Of every channel.")] = 0.0
    rx_antenna: Annotated[str, typer.Option(metavar="NAME", help="The connector: RX2, ...")] = ""
    rx_channels: RxChannelsOption = ""
    rx_subdev: RxSubdevOption = ""


@dataclass
class Payload:
    send: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Carry this file in the pulses, and end with it."),
    ] = None
    packet_size: PacketSizeOption = 500
    repeat: RepeatOption = 1
    repair: RepairOption = "0"
