"""A radio and its antennas as one validated value, and the file that holds it. Imports no NumPy."""

import dataclasses
import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from majorcom._config import fields
from majorcom._config.textfile import read_toml
from majorcom.errors import InputError

if TYPE_CHECKING:
    import numpy as np

VERSION = 1

Figure: TypeAlias = Any
"""A number, a range (low, high), or None for a fault that the radio does not have."""


class _Limits(NamedTuple):
    unit: str
    low: float
    high: float
    absent: tuple[str, ...] = ()
    """For a fault that a radio may lack: what says so, besides "none" and "off"."""


_LIMITS = {
    "tx_power_dbm": _Limits("dBm", -100, 90),
    "antenna_gain_dbi": _Limits("dBi", -40, 60),
    "noise_figure_db": _Limits("dB", 0, 80),
    "isolation_db": _Limits("dB", 0, 250, ("inf", "+inf")),
    "adc_bits": _Limits("bits", 2, 22, ("0",)),
    "image_db": _Limits("dB", -200, -6, ("-inf",)),
    "lo_leakage_db": _Limits("dB", -200, -6, ("-inf",)),
    "im3_db": _Limits("dB", -200, -10, ("-inf",)),
    "phase_noise": _Limits("deg", 0, 180),
    "phase_noise_bandwidth": _Limits("Hz", 1e-3, 1e9),
    "master_clock_rate": _Limits("Hz", 1e4, 1e11, ("0", "0.0")),
    "half_bands": _Limits("stages", 0, 8),
    "droop_db": _Limits("dB", 0, 30, ("none",)),
}
KEYS = tuple(_LIMITS)
_WHOLE = ("adc_bits", "half_bands")
_SPELLINGS = {"dBm": "dBm", "dBi": "dBi?", "dB": "dBc?", "bits": "bits?", "stages": "stages?"}
_FOLDER = Path(__file__).with_name("presets")


@dataclass(frozen=True, kw_only=True)
class Hardware:
    """A direct-conversion radio with its antennas. Any figure may be a range (low, high).

    Attributes:
        tx_power_dbm: of one element, during a pulse.
        antenna_gain_dbi: of each element, sending and receiving.
        noise_figure_db: F. The noise is k T0 F times the sample rate.
        isolation_db: from a sending element to the receiving one beside it.
        adc_bits: for each of I and Q, with the gain set so that nothing clips.
        image_db, lo_leakage_db, im3_db: the IQ image, the carrier at DC, and the term x |x|^2,
            against the signal. The transmitter and the receiver each add them.
        phase_noise: degrees RMS, between transmitter and receiver.
        phase_noise_bandwidth: the corner of its spectrum, Hz.
        master_clock_rate: Hz. The rate converters between it and the sample rate droop.
        half_bands: how many factors of 2 those converters take without droop.
        droop_db: the loss on the outer tones, of both converters together, in place of the clock's.
        name: of the preset or the file.
        sources: where each figure comes from, by key.

    >>> load_hardware("b210", tx_power_dbm="0 dBm").tx_power_dbm
    0.0
    """

    tx_power_dbm: Figure = 10.0
    antenna_gain_dbi: Figure = 6.0
    noise_figure_db: Figure = 0.0
    isolation_db: Figure = None
    adc_bits: Figure = None
    image_db: Figure = None
    lo_leakage_db: Figure = None
    im3_db: Figure = None
    phase_noise: Figure = 0.0
    phase_noise_bandwidth: Figure = 1e3
    master_clock_rate: Figure = None
    half_bands: Figure = 3
    droop_db: Figure = None
    name: str = dataclasses.field(default="custom", compare=False)
    sources: Mapping[str, str] = dataclasses.field(default_factory=dict, compare=False, repr=False)

    def __post_init__(self) -> None:
        for key in KEYS:
            object.__setattr__(self, key, _figure(getattr(self, key), key))

    def __str__(self) -> str:
        return self.name

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The keys that are given as ranges."""
        return {key: value for key in KEYS if isinstance(value := getattr(self, key), tuple)}

    def replace(self, **changes: Any) -> "Hardware":
        """A validated copy with other values, which may be typed text such as "20 dBm"."""
        changes = fields.table(changes, KEYS, "the hardware")
        sources = {key: text for key, text in self.sources.items() if key not in changes}
        return dataclasses.replace(self, **changes, sources=sources)

    def draw(self, rng: "np.random.Generator") -> "Hardware":
        """One radio from the ranges: frequencies log-uniformly, and the rest uniformly."""
        return self._pick(rng.random)

    def middle(self) -> "Hardware":
        """The radio in the middle of the ranges, which is the median of `draw`."""
        return self._pick(lambda: 0.5)

    def _pick(self, share: Callable[[], float]) -> "Hardware":
        picked: dict[str, Any] = {}
        for key, (low, high) in self.ranges.items():
            if key in _WHOLE:
                value = low + math.floor(share() * (high - low + 1))
            elif _LIMITS[key].unit == "Hz":
                value = low * (high / low) ** share()
            else:
                value = low + (high - low) * share()
            picked[key] = min(value, high)
        return dataclasses.replace(self, **picked) if picked else self

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values that `from_dict` reads back; absent faults are left out."""
        values = {key: value for key in KEYS if (value := getattr(self, key)) is not None}
        return {"version": VERSION} | values | {key: list(v) for key, v in self.ranges.items()}

    @staticmethod
    def from_dict(raw: object, where: str = "the hardware") -> "Hardware":
        """From stored values. Missing keys come from the preset named by `base`, or `ideal`."""
        for key, value in raw.items() if isinstance(raw, Mapping) else ():
            if str(key).strip().lower() == "version":
                fields.check_version(value, VERSION, where)
        values = fields.table(raw, (*KEYS, "base", "version", "sources"), where)
        values.pop("version", None)
        try:
            base = _preset(fields.choice(values.pop("base", "ideal"), "base", hardware_names()))
            sources = fields.table(values.pop("sources", {}), KEYS, "[sources]")
            for key, text in sources.items():
                if not isinstance(text, str):
                    raise InputError(f"{key} under [sources] must be text; put figures above it")
            changed = base.replace(**values)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        return dataclasses.replace(changed, name=where, sources={**changed.sources, **sources})


HardwareLike: TypeAlias = Hardware | str | os.PathLike[str]


def _figure(value: object, key: str) -> Figure:
    if isinstance(value, str) and ":" in value:
        value = value.split(":")
    if isinstance(value, list | tuple):
        if len(value) != 2:
            raise InputError(f"{key} must be one number, or a range of two, as in [low, high]")
        low, high = (_number(each, key) for each in value)
        if low > high:
            raise InputError(f"{key} = [{low:g}, {high:g}] must give its lower end first")
        return (low, high) if low < high else low
    text, absent = str(value).strip().lower(), _LIMITS[key].absent
    if absent and text in ("none", "off", *absent):
        return None
    return _number(value, key)


def _number(value: object, key: str) -> float:
    unit, low, high, _ = _LIMITS[key]
    if unit in _SPELLINGS and isinstance(value, str):
        # These units take no prefix, and dBm is no dB.
        bare = re.sub(rf"\s*{_SPELLINGS[unit]}\s*$", "", value[:100], flags=re.IGNORECASE)
        if suffix := re.search(r"(?<=[\d.])\s*(?![eE][+-]?\d)([^\W\d_].*|%)$", bare.strip()):
            raise InputError(
                f"{key} = {value[:60]!r} has the unit {suffix[1]!r}; give it in {unit}"
            )
        value = bare
    if key in _WHOLE:
        return fields.integer(value, key, int(low), int(high))
    if high < 0 < (number := fields.number(value, key, unit)):
        raise InputError(f"{key} = {number:g} must be negative: it is in dB against the signal")
    return fields.within(value, key, unit, low, high)


def hardware_names() -> list[str]:
    """The presets."""
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def _preset(name: str) -> Hardware:
    values = read_toml(_FOLDER / f"{name}.toml")
    del values["version"]
    return Hardware(**values, name=name)


def load_hardware(source: HardwareLike = "ideal", /, **changes: Any) -> Hardware:
    """A preset by name, or a radio from a TOML file, with any keys changed.

    Text may carry its own changes after commas, as in "b210,tx_power_dbm=0,isolation_db=40:50".
    """
    if isinstance(source, Hardware):
        return source.replace(**changes) if changes else source
    if not isinstance(source, str | os.PathLike):
        raise InputError("hardware must be the name of a preset, a TOML file, or a Hardware")
    name = os.path.expanduser(source)
    is_preset = isinstance(source, str) and name.strip().lower() in hardware_names()
    if typed := not os.path.exists(name) and re.fullmatch(r"(.+?),([^,=/]+=.*)", name):
        pairs = [part.partition("=")[::2] for part in typed[2].split(",") if part.strip()]
        if len(dict(pairs)) < len(pairs):
            raise InputError(f"the hardware {name[:100]!r} gives a key twice")
        hardware = load_hardware(typed[1].strip()).replace(**dict(pairs))
        hardware = dataclasses.replace(hardware, name=name)
    elif not is_preset and (os.path.exists(name) or Path(name).suffix or os.sep in name):
        if not (values := read_toml(name)):
            raise InputError(f'{name} is empty; give it keys such as base = "b210"')
        hardware = Hardware.from_dict(values, name)
    else:
        hardware = _preset(fields.choice(name, "hardware", hardware_names()))
    return hardware.replace(**changes)
