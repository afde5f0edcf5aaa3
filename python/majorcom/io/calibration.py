"""Calibration files: JSON with a gain in dB and a phase in degrees for each channel and tone."""

import json
from typing import Any

import numpy as np

from majorcom._config import atomic, fields
from majorcom._config.output_kinds import Kind, output_kind
from majorcom._config.textfile import StrPath, read_json
from majorcom._kernels.arrays import Array
from majorcom.errors import InputError
from majorcom.profile import MAX_ANTENNAS, MAX_TONES
from majorcom.radar.calibration.responses import Calibration

FORMAT = "majorcom-calibration"
VERSION = 2
"""Version 2 adds the device, the date and the leakage, all optional."""
MAX_GAIN_DB = 120.0
MAX_DELAY = 1.0

_UNITS = {"center_frequency": "Hz", "sample_rate": "Hz", "tone_spacing": "Hz", "delay": "s"}
_TABLES = ("tx_gain_db", "tx_phase_deg", "rx_gain_db", "rx_phase_deg")
_TEXTS = ("device", "date")
_LEAKAGE = ("leakage_delay", "leakage_gain_db", "leakage_phase_deg")


def _table(rows: Any, name: str, unit: str, most: int) -> Array:
    if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
        raise InputError(f"{name} must be a list of channels, each a list with a value per tone")
    lengths = {len(row) for row in rows}
    if len(lengths) != 1 or len(rows) > most or not 1 <= min(lengths) <= MAX_TONES:
        raise InputError(
            f"{name} must have 1 to {most} equally long rows of 1 to {MAX_TONES} values"
        )
    return np.array([[fields.number(value, name, unit) for value in row] for row in rows])


def _responses(values: dict[str, Any], names: tuple[str, ...], most: int) -> Array:
    """Complex tables of up to `most` rows, from the gains and phases that `names` alternate."""
    tables = [_table(values[name], name, "dB" if "gain" in name else "deg", most) for name in names]
    if len({table.shape for table in tables}) > 1:
        raise InputError(f"{', '.join(names)} must all have the same channels and tones")
    gains, phases = np.array(tables[::2]), np.array(tables[1::2])
    if np.abs(gains).max() > MAX_GAIN_DB:
        raise InputError(f"a gain is past the limit of +-{MAX_GAIN_DB:g} dB")
    return 10 ** (gains / 20) * np.exp(1j * np.radians(phases))


def _calibration(values: dict[str, Any]) -> Calibration:
    numbers = {name: fields.number(values[name], name, unit) for name, unit in _UNITS.items()}
    for name, value in numbers.items():
        if name != "delay" and value <= 0:
            raise InputError(f"{name} = {value:g} must be positive")
    if abs(numbers["delay"]) > MAX_DELAY:
        raise InputError(f"delay = {numbers['delay']:g} is past the limit of {MAX_DELAY:g} s")
    tx, rx = _responses(values, _TABLES, MAX_ANTENNAS)
    record: dict[str, Any] = {name: values[name] for name in _TEXTS if values.get(name) is not None}
    if any(name in values for name in _LEAKAGE):
        if missing := [name for name in _LEAKAGE if name not in values]:
            raise InputError(f"the leakage has no {missing[0]!r}")
        (leakage,) = _responses(values, _LEAKAGE[1:], MAX_ANTENNAS**2)
        if leakage.shape != (len(tx) ** 2, tx.shape[1]):
            raise InputError("the leakage needs a row for each pair of channels, and every tone")
        record |= {"leakage": leakage.T, "leakage_delay": values["leakage_delay"]}
    record |= numbers
    return Calibration(**record, tx=tx, rx=rx)


def load_calibration(path: StrPath) -> Calibration:
    """The calibration in a file. `Calibration.check` tells whether it suits a profile."""
    raw, where = read_json(path), str(path)
    head = {str(key).lower(): value for key, value in raw.items()}
    fields.choice(head.get("format", FORMAT), f"format of {where}:", [FORMAT])
    fields.check_version(head.get("version", VERSION), VERSION, where)
    values = fields.table(raw, ("format", "version", *_UNITS, *_TABLES, *_TEXTS, *_LEAKAGE), where)
    if missing := [key for key in (*_UNITS, *_TABLES) if key not in values]:
        raise InputError(f"{where} has no {missing[0]!r}; make it with `majorcom calibrate`")
    try:
        return _calibration(values)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def save_calibration(path: StrPath, calibration: Calibration) -> None:
    """Write a calibration file, a channel to a line."""
    head = {"format": FORMAT, "version": VERSION}
    head |= {name: float(getattr(calibration, name)) for name in _UNITS}
    head |= {name: text for name in _TEXTS if (text := getattr(calibration, name))}
    names, all_responses = list(_TABLES), [calibration.tx, calibration.rx]
    if calibration.leakage is not None:
        head[_LEAKAGE[0]] = calibration.leakage_delay
        names += _LEAKAGE[1:]
        all_responses.append(calibration.leakage.reshape(len(calibration.leakage), -1).T)
    lines = [f'  "{key}": {json.dumps(value)}' for key, value in head.items()]
    floor = 10 ** (-MAX_GAIN_DB / 20)
    tables = []
    for responses in all_responses:
        tables += [20 * np.log10(np.maximum(abs(responses), floor)), np.angle(responses, deg=True)]
    for name, table in zip(names, tables, strict=True):
        rows = (table.astype(float).round(4) + 0.0).tolist()
        lines.append(f'  "{name}": [\n' + ",\n".join(f"    {row}" for row in rows) + "\n  ]")
    output_kind(path, Kind.JSON)
    atomic.write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")
