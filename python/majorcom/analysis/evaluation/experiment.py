"""The radar's probability of detection, false objects and errors, by Monte Carlo."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from majorcom._config import fields
from majorcom._config.plugins import label
from majorcom._config.textfile import StrPath
from majorcom.analysis.evaluation.radios import evaluation_hardware
from majorcom.analysis.evaluation.random_scene import SCENE_UNITS, TARGET_UNITS, RandomScene
from majorcom.analysis.evaluation.sensors import option_names
from majorcom.analysis.evaluation.summary import summary
from majorcom.analysis.evaluation.tally import Tally
from majorcom.analysis.evaluation.traffic import PAYLOADS
from majorcom.analysis.evaluation.trial import Trial
from majorcom.channel.hardware import description
from majorcom.channel.hardware.description import Hardware, HardwareLike
from majorcom.channel.scene import Scene
from majorcom.channel.settings import ChannelSettings
from majorcom.errors import InputError
from majorcom.profile import KEYS as PROFILE_KEYS
from majorcom.profile import SPEED_OF_LIGHT, Profile
from majorcom.radar.plugins import plugin_digests

MAX_DURATION = 3600.0
"""s."""
MAX_DELAY_SAMPLES = 1 << 20
UNLISTED_KEYS = ("key", "interferers", "target", "calibration")
"""What `changed` takes and no row shows: a profile's key is a secret, and the rest are no axes."""
_OWN_KEYS = ("duration", "delay", "payload", "ppm")
_CHANNEL_KEYS = tuple(
    field.name
    for field in dataclasses.fields(ChannelSettings)
    if field.name not in ("movers", "hardware", "delay")
)
_REPLACED = ("snr_db", "leakage", "reference_range")
"""What a scene says and hardware overrules."""


@dataclass(frozen=True)
class RadarExperiment:
    """A trial is one interval of `scene`, with new noise, data, phases and hardware draws.

    A target is found if an object lies within half a cell of it in range, and within a cell or
    0.5 m/s in velocity. Every other object is false.

    Attributes:
        scene: a `Scene`, a built-in name, or a file, whose numbers may be ranges.
        hardware: anything that `load_hardware` takes, or "faults".
        radar: keyword arguments for `RadarProcessor`, or for `SensingReceiver` if `bistatic`.
        baseline: also run `BaselineRadar` on the same echoes.
        roc: also run each radar at its lowest threshold, for the receiver operating characteristic.
        duration: of a trial, s, rounded to whole intervals. With two or more, tracks are scored.
        payload: what the link sends: "random" data, "zeros", "idle" frames, or random "hops".
        delay: the echoes come late by a random time of up to this, s.
        bistatic: sense at the link's receiver, whose static paths `channel` gives.
        channel: keys of `ChannelSettings`; a Rician channel at 10 dB unless they say otherwise.
        ppm: the largest carrier and clock error of a bistatic trial.
        range_tolerance, velocity_tolerance: m and m/s, in place of the limits above.
        swept: the values that `changed` has set, which start each row.
    """

    profile: Profile
    scene: StrPath | Scene | RandomScene = "room"
    hardware: HardwareLike | None = None
    _: dataclasses.KW_ONLY
    radar: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    baseline: bool = False
    roc: bool = False
    duration: float | None = None
    payload: str = PAYLOADS[0]
    delay: float = 0.0
    bistatic: bool = False
    channel: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    ppm: float = 20.0
    range_tolerance: float | None = None
    velocity_tolerance: float | None = None
    swept: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    random_scene: RandomScene = dataclasses.field(init=False, repr=False)
    radio: Hardware | None = dataclasses.field(init=False, repr=False)

    batch = 1
    counts_type = Tally

    def __post_init__(self) -> None:
        clean: dict[str, Any] = {
            name: fields.flag(getattr(self, name), name) for name in ("baseline", "roc", "bistatic")
        }
        clean["scene"] = clean["random_scene"] = RandomScene.load(self.scene)
        given = self.hardware
        clean["radio"] = None if given is None else evaluation_hardware(given, self.profile)
        clean["payload"] = fields.choice(self.payload, "payload", PAYLOADS)
        clean["channel"] = fields.table(self.channel, _CHANNEL_KEYS, "the channel")
        if clean["bistatic"] and isinstance(self.radar, Mapping) and "detector" in self.radar:
            raise InputError(
                "a detector of your own is for the monostatic radar; a bistatic trial takes only "
                "a tracker"
            )
        where = "the sensing receiver's options" if clean["bistatic"] else "the radar's options"
        clean["radar"] = fields.table(self.radar, option_names(clean["bistatic"]), where)
        for name, *limits in (
            ("duration", "s", 1e-6, MAX_DURATION),
            ("delay", "s", 0, MAX_DELAY_SAMPLES / self.profile.sample_rate),
            ("ppm", "ppm", 0, 1e4),
            ("range_tolerance", "m", 1e-6, 1e9),
            ("velocity_tolerance", "m/s", 1e-6, 1e6),
        ):
            if (value := getattr(self, name)) is not None:
                clean[name] = fields.within(value, name, *limits)  # type: ignore[arg-type]
        for name, value in clean.items():
            object.__setattr__(self, name, value)
        self._check()

    def _check(self) -> None:
        if self.bistatic and (self.baseline or self.delay or self.payload == "hops"):
            name = (
                "the baseline" if self.baseline else "a delay" if self.delay else "payload = hops"
            )
            raise InputError(f"{name} is for the monostatic radar, not for a bistatic trial")
        if self.channel and not self.bistatic:
            raise InputError(f"{next(iter(self.channel))} is a key of the link; it needs bistatic")
        if self.baseline and self.delay:
            raise InputError("the baseline cannot find a delay; leave out one of the two")
        for key in _REPLACED if self.radio else ():
            if key in self.random_scene.changes:
                raise InputError(
                    f"on hardware {key} follows from the radio; change tx_power_dbm, "
                    "noise_figure_db or isolation_db, or a target's range or rcs"
                )
        # Each stage refuses what it cannot do here, not later in a worker.
        Trial(self, np.random.default_rng(0))

    def homes(self) -> dict[str, str]:
        """For each key that `changed` takes, what it belongs to."""
        groups = {
            "scene": (*SCENE_UNITS, *TARGET_UNITS, "target", "interferers"),
            "channel": _CHANNEL_KEYS if self.bistatic else (),
            "radar": option_names(self.bistatic),
            "profile": PROFILE_KEYS,
            "hardware": [k for k in description.KEYS if self.radio or k not in SCENE_UNITS],
            "experiment": _OWN_KEYS,
        }
        return {key: home for home, keys in groups.items() for key in keys}

    def changed(self, **values: Any) -> "RadarExperiment":
        """A copy with other values for keys of the profile, the hardware, the radar or the scene.

        `range`, `velocity`, `angle`, `rcs` and `amplitude` are those of the first entry of the
        scene's targets, or of the one that `target` numbers.
        """
        homes = self.homes()
        values = fields.table(values, homes, "the evaluation")
        parts: dict[str, dict[str, Any]] = {home: {} for home in (*homes.values(), "channel")}
        for key, value in values.items():
            parts[homes[key]][key] = value
        profile, hardware = self.profile.replace(**parts["profile"]), self.hardware
        if parts["hardware"]:
            if hardware is None:
                key = next(iter(parts["hardware"]))
                raise InputError(f"{key} is a key of the hardware; name one, such as b210")
            hardware = evaluation_hardware(hardware, profile).replace(**parts["hardware"])
        shown = {key: value for key, value in values.items() if key not in UNLISTED_KEYS}
        return dataclasses.replace(
            self,
            profile=profile,
            scene=self.random_scene.changed(**parts["scene"]),
            hardware=hardware,
            radar={**self.radar, **parts["radar"]},
            channel={**self.channel, **parts["channel"]},
            swept={**self.swept, **shown},
            **parts["experiment"],
        )

    def at_snr(self, snr_db: float) -> "RadarExperiment":
        """As a sweep runs it at this SNR; one that is not a number leaves its own."""
        return self if math.isnan(snr_db) else self.changed(snr_db=snr_db)

    def run(self, snr_db: float, trials: int, rng: np.random.Generator) -> Tally:
        experiment = self.at_snr(snr_db)
        tallies = [Trial(experiment, rng).run() for _ in range(trials)]
        total = sum(tallies, Tally())
        total.records = [record for tally in tallies for record in tally.records]
        return total

    def settings(self) -> dict[str, Any]:
        plain = ("baseline", "roc", "duration", "payload", "delay", "bistatic", "ppm")
        return {
            "scene": self.random_scene.describe(),
            "hardware": self.radio and {"name": self.radio.name} | self.radio.to_dict(),
            "radar": _plain(self.radar) | plugin_digests(self.radar),
            "channel": _plain(self.channel),
            **{
                key: getattr(self, key) for key in (*plain, "range_tolerance", "velocity_tolerance")
            },
            "profile": self.profile.to_dict(),
        }

    def row(self, counts: Tally) -> dict[str, Any]:
        per_mps = 2 * self.profile.center_frequency / SPEED_OF_LIGHT
        return _plain(self.swept) | summary(counts, per_mps if self.bistatic else None)


def _plain(values: Mapping[str, Any]) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, str | int | float | None):
            return value
        return repr(value) if isinstance(value, list | tuple) else label(value)

    return {key: plain(value) for key, value in values.items()}
