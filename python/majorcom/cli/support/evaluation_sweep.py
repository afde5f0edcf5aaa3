"""Turns `majorcom evaluate`'s --sweep options into experiments."""

import dataclasses
import itertools
import math
from typing import TYPE_CHECKING, Any

from majorcom._config import fields
from majorcom.cli.support import studies
from majorcom.cli.support.impairments import FIELDS
from majorcom.errors import InputError
from majorcom.profile import Profile

if TYPE_CHECKING:
    from majorcom.analysis.evaluation.experiment import RadarExperiment

_UNITS = {
    **dict.fromkeys(("tone_spacing", "center_frequency", "sample_rate"), "Hz"),
    **dict.fromkeys(("master_clock_rate", "max_doppler"), "Hz"),
    **dict.fromkeys(("pulse_duration", "pulse_interval", "rise_time", "radar_interval"), "s"),
    **dict.fromkeys(("interval", "step", "duration", "delay"), "s"),
    **dict.fromkeys(("element_spacing", "radar_max_range", "max_range", "max_path"), "m"),
    **dict.fromkeys(("radar_max_velocity", "max_velocity"), "m/s"),
    **dict.fromkeys(("pulses", "false_alarms", "adc_bits", "half_bands"), ""),
    **{field.name: "" for field in dataclasses.fields(Profile) if field.type is int},
    "steer_degrees": "deg",
    "tx_power_dbm": "dBm",
    "antenna_gain_dbi": "dBi",
    "ppm": "ppm",
}
_ABSENT = ("none", "off", "inf", "-inf")


def unit_of(key: str) -> str | None:
    """None for a key whose values are words."""
    from majorcom.analysis.evaluation.random_scene import SCENE_UNITS, TARGET_UNITS

    channel = {name: f.metadata["unit"] for name, f in FIELDS.items() if "low" in f.metadata}
    units = channel | _UNITS | SCENE_UNITS | TARGET_UNITS
    return units.get(key, "dB" if key.endswith("_db") else None)


def _values(key: str, text: str) -> list[Any]:
    unit = unit_of(key)
    values: list[Any] = []
    for part in (part.strip() for part in text.split(",")):
        if not part:
            raise InputError(f"--sweep needs values, as in {key}=FROM:TO:STEP or {key}=1,2,5")
        is_range = ":" in part and part[0].isdigit()
        if (unit is None and not is_range) or part.lower() in _ABSENT:
            values.append(part)
        else:
            values += studies.parse_values([part], key, unit or "", -math.inf, math.inf)
    return list(dict.fromkeys(values))


def swept_values(experiment: "RadarExperiment", texts: list[str]) -> dict[str, list[Any]]:
    """The values of each key that KEY=VALUES options name."""
    from majorcom.analysis.evaluation.experiment import UNLISTED_KEYS

    keys, swept = [key for key in experiment.homes() if key not in UNLISTED_KEYS], {}
    for text in texts:
        typed, _, values = text.partition("=")
        key = "snr_db" if typed.strip().lower() == "snr" else typed
        key = fields.choice(key, "key for --sweep:", keys)
        if key in swept:
            raise InputError(f"{key} is swept twice; list all its values once, with commas")
        swept[key] = _values(key, values)
    if math.prod(map(len, swept.values())) > studies.MAX_POINTS:
        raise InputError(f"the sweep is past the limit of {studies.MAX_POINTS} points")
    return swept


def combinations(
    experiment: "RadarExperiment", swept: dict[str, list[Any]]
) -> list["RadarExperiment"]:
    """One experiment for each combination of the values; the last key changes fastest."""
    return [
        experiment.changed(**dict(zip(swept, values, strict=True)))
        for values in itertools.product(*swept.values())
    ]
