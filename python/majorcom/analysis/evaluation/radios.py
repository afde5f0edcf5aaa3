"""The hardware that an evaluation may name: any that `load_hardware` takes, and `faults`."""

import dataclasses
import math
from pathlib import Path

from majorcom.channel.hardware.description import Hardware, HardwareLike, load_hardware
from majorcom.profile import Profile

FAULTS = "faults"
_FILE = Path(__file__).with_name("faults.toml")
_FILE_RATE = 10e6
"""The sample rate for which the file gives its isolation."""


def evaluation_hardware(source: HardwareLike, profile: Profile) -> Hardware:
    """`faults` has the same leakage over the noise on every profile."""
    name, comma, changes = str(source).partition(",")
    if not isinstance(source, str) or name.strip().lower() != FAULTS:
        return load_hardware(source)
    shift = 10 * math.log10(_FILE_RATE / profile.sample_rate)
    hardware, usual = load_hardware(f"{_FILE}{comma}{changes}"), load_hardware(_FILE).isolation_db
    if hardware.isolation_db == usual:
        hardware = hardware.replace(isolation_db=[max(each + shift, 0) for each in usual])
    return dataclasses.replace(hardware, name=source)
