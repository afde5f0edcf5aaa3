"""What a simulated channel does, as one validated value. Imports no NumPy."""

import dataclasses
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias, Union, cast

from majorcom._config import fields
from majorcom._config.plugins import Plugins, label
from majorcom.channel.hardware.description import HardwareLike, load_hardware
from majorcom.channel.interference.interferer import Interferer, parse_interferers
from majorcom.errors import InputError
from majorcom.profile import SPEED_OF_LIGHT, Profile

if TYPE_CHECKING:
    from majorcom._kernels.arrays import Array
    from majorcom.channel.models.paths import Paths

MATRIX_MODELS = ("rayleigh", "rician", "los", "decay", "awgn", "identity")
TDL_MODELS = ("tdl-a", "tdl-b", "tdl-c", "tdl-d", "tdl-e")
MODELS = (*MATRIX_MODELS, *TDL_MODELS)
FADING_MODELS = ("rayleigh", "rician", *TDL_MODELS)
SCENE_SETTINGS = (
    "interferers",
    "interference_db",
    "gain_step_db",
    "gain_step_interval",
    "compression_db",
)
"""What a radar's scene takes too, under the same names."""
_NAMED_IF_SET = ("speed", "rms_delay_spread", "movers", "hardware", "distance", *SCENE_SETTINGS)
"""Results name these only when they are set, so that version 1 sweeps keep their fingerprints."""
CHANNEL_PLUGINS = Plugins("model", "majorcom.channels", MODELS)

ChannelLike: TypeAlias = Union[str, os.PathLike[str], Callable[..., Any], "Paths", "Array"]
"""A name, an .npz file, a function of (profile, settings, rng), fixed `Paths`, or matrices."""


def _number(default: float | None, unit: str, low: float, high: float, text: str) -> Any:
    return dataclasses.field(
        default=default, metadata={"unit": unit, "low": low, "high": high, "help": text}
    )


@dataclass(frozen=True, kw_only=True)
class ChannelSettings:
    """Propagation and impairments. Each field's `metadata` holds its unit, range and meaning.

    `model` is one of `MODELS` or a user's own: a function of (profile, settings, rng) that gives
    `Paths` or a matrix; its name, as an entry point in `majorcom.channels` or "module:name"; an
    .npz file or a `StoredChannel`; fixed `Paths`; or flat matrices, which are used as they are.

    >>> ChannelSettings(snr_db="-10 dB").sigma ** 2
    10.000000000000002
    """

    model: ChannelLike = dataclasses.field(
        default="rayleigh",
        metadata={
            "help": f"The channel: {', '.join(MODELS)}; FILE.npz; or your own, as an "
            "entry point or module:name."
        },
    )
    snr_db: float = _number(
        math.inf, "dB", -200, math.inf, "1/sigma^2 per sample and antenna; inf adds no noise."
    )
    delay: float = _number(0.0, "samples", 0, 1 << 21, "Delay of the first path; any fraction.")
    carrier_ppm: float = _number(0.0, "ppm", -1e4, 1e4, "Carrier offset, of the centre frequency.")
    clock_ppm: float = _number(0.0, "ppm", -1e4, 1e4, "How fast the sender's sample clock runs.")
    paths: int = _number(1, "", 1, 32, "Scattered paths of equal mean power.")
    delay_spread: float = _number(
        0.0, "samples", 0, 1 << 16, "Later paths arrive within this of the first."
    )
    doppler: float = _number(0.0, "Hz", 0, 1e9, "Largest Doppler shift of the fading.")
    linewidth: float = _number(0.0, "Hz", 0, 1e9, "Phase noise: the oscillators' 3 dB linewidth.")
    rician_k_db: float = _number(6.0, "dB", -100, 100, "Direct over scattered power (rician).")
    departure_degrees: float = _number(
        0.0, "deg", -90, 90, "Direction of the receiver, seen from the array (los, rician)."
    )
    arrival_degrees: float = _number(
        0.0, "deg", -90, 90, "Direction of the array, seen from the receiver (los, rician)."
    )
    dc_offset: float = _number(0.0, "", 0, 1e6, "DC amplitude, relative to one element's.")
    iq_gain_db: float = _number(0.0, "dB", -40, 40, "IQ imbalance: gain of Q over I.")
    iq_phase_degrees: float = _number(0.0, "deg", -90, 90, "IQ imbalance: skew of Q.")
    adc_bits: int = _number(0, "", 0, 24, "ADC bits for each of I and Q; 0 does not quantise.")
    adc_headroom_db: float = _number(
        12.0, "dB", -40, 120, "ADC full scale over the mean level during a pulse."
    )
    gain: float = _number(1.0, "", 1e-12, 1e12, "Factor on the output, noise included.")
    speed: float = _number(0.0, "m/s", 0, 1e5, "Of the receiver; it sets the Doppler shift.")
    rms_delay_spread: float = _number(100e-9, "s", 0, 1e-3, "Of the tdl models, as in 300ns.")
    interferers: Sequence[Interferer] = dataclasses.field(
        default=(),
        metadata={
            "help": "ofdm, gfsk, carrier, link or recording, with any of level (dB over the "
            "noise), duty, angle, frequency, bandwidth, burst, reference, key and file, as in "
            "ofdm,level=35,duty=0.2,angle=30; repeatable."
        },
    )
    interference_db: float | None = _number(
        None, "dB", -200, 200, "Moves the highest interferer's level here, and the others with it."
    )
    gain_step_db: float = _number(0.0, "dB", 0, 120, "The receiver's gain jumps by up to this.")
    gain_step_interval: float = _number(5e-3, "s", 1e-6, 1e6, "Time between those jumps.")
    compression_db: float = _number(
        math.inf,
        "dB",
        -60,
        math.inf,
        "The receiver's 1 dB compression point over the mean level during a pulse.",
    )
    movers: Any = dataclasses.field(
        default=None,
        metadata={
            "unit": "scene",
            "help": "A scene, by name or file, whose moving targets add bistatic paths.",
        },
    )
    hardware: HardwareLike | None = dataclasses.field(
        default=None,
        metadata={
            "unit": "radio",
            "help": "The radio at both ends: ideal, b210, x310, n310, pluto or FILE.toml, with "
            "any changes after commas, as in b210,tx_power_dbm=0.",
        },
    )
    distance: float | None = _number(
        None, "m", 0.1, 1e9, "With hardware: between the two ends, in place of the SNR."
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "model", _checked_model(self.model))
        for field in dataclasses.fields(self)[1:]:
            object.__setattr__(self, field.name, _checked(field, getattr(self, field.name)))
        if (self.paths > 1 or self.doppler or self.speed) and _is_fixed(self.model):
            raise InputError(
                f"the {label(self.model)} model has fixed paths; for paths or doppler use the "
                "rayleigh or rician model"
            )
        if self.distance and not self.hardware:
            raise InputError("a distance needs hardware, such as b210, to give it an SNR")
        if self.doppler and self.speed:
            raise InputError("give doppler or speed, not both: the speed sets the Doppler shift")
        if self.model in TDL_MODELS and (self.paths > 1 or self.delay_spread):
            raise InputError(
                f"the {self.model} model has its own paths; in place of paths and delay_spread "
                "give rms_delay_spread, as in 300ns"
            )
        spread_given = self.rms_delay_spread != ChannelSettings.rms_delay_spread
        if spread_given and self.model in MATRIX_MODELS:
            raise InputError(
                f"rms_delay_spread is for the tdl models; {self.model} takes paths and delay_spread"
            )

    @property
    def sigma(self) -> float:
        """The standard deviation of the complex noise, before `gain`."""
        return 10 ** (-self.snr_db / 20)

    def at_carrier(self, profile: Profile) -> "ChannelSettings":
        """With `speed` turned into `doppler`."""
        doppler = self.speed * profile.center_frequency / SPEED_OF_LIGHT
        return self.replace(speed=0, doppler=doppler) if doppler else self

    def describe(self) -> dict[str, Any]:
        """The settings as plain values, for results."""
        values = {
            name: value
            for name, value in vars(self).items()
            if name not in _NAMED_IF_SET or value != getattr(ChannelSettings, name)
        }
        if self.movers:
            values["movers"] = str(self.movers)
        if self.hardware:
            values["hardware"] = load_hardware(self.hardware).to_dict()
        if self.interferers:
            values["interferers"] = [
                {name: value for name, value in vars(each).items() if value is not None}
                for each in self.interferers
            ]
        return values | CHANNEL_PLUGINS.settings("model", self.model)

    def replace(self, **changes: Any) -> "ChannelSettings":
        """A validated copy with other values, which may be typed text such as "20 Hz"."""
        names = [field.name for field in dataclasses.fields(self)]
        return dataclasses.replace(self, **fields.table(changes, names, "the channel settings"))


def _checked_model(model: Any) -> Any:
    is_file = isinstance(model, os.PathLike) or (
        isinstance(model, str) and model.strip().lower().endswith(".npz")
    )
    if isinstance(model, str) and not is_file:
        return CHANNEL_PLUGINS.name(model)
    from majorcom.channel.models.paths import Paths
    from majorcom.channel.models.stored import StoredChannel, load_channel

    if is_file:
        return load_channel(os.path.expanduser(model).strip())
    if callable(model) or isinstance(model, Paths):
        return model
    if not hasattr(model, "__len__"):
        raise InputError(
            f"model = {label(model)} must be a name, an .npz file, matrices, Paths, or a function "
            "of (profile, settings, rng)"
        )
    return StoredChannel(model, normalize=False, name="matrices")


def _is_fixed(model: Any) -> bool:
    """Whether `paths` and `doppler` mean nothing to a model. A user's function may read them."""
    if isinstance(model, str):
        return model in MODELS and model not in FADING_MODELS
    from majorcom.channel.models.stored import StoredChannel

    return isinstance(model, StoredChannel) or not callable(model)


def as_settings(channel: "ChannelSettings | ChannelLike") -> ChannelSettings:
    """Settings as they are, or the default ones for a model."""
    return channel if isinstance(channel, ChannelSettings) else ChannelSettings(model=channel)


def _checked(field: dataclasses.Field, value: object) -> Any:
    if field.name == "interferers":
        return parse_interferers(value)
    if field.name == "movers":
        return value or None
    if field.name == "hardware":
        return None if value is None or value == "" else load_hardware(cast(HardwareLike, value))
    if value is None and field.default is None:
        return None
    unit, low, high = (field.metadata[key] for key in ("unit", "low", "high"))
    if field.type is int:
        return fields.integer(value, field.name, low, high)
    if high == math.inf and str(value).strip().lower() in ("inf", "+inf", "infinity"):
        return math.inf
    return fields.within(value, field.name, unit, low, high)
