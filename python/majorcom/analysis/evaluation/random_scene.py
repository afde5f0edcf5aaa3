"""A scene file whose numbers may be ranges, from which each trial draws a `Scene`."""

import dataclasses
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from majorcom._config import fields
from majorcom._config.textfile import StrPath, read_toml
from majorcom.analysis.evaluation.truth import started_later, straightened
from majorcom.channel import scene as scenes
from majorcom.channel.scene import MAX_SCATTERERS, Scene, Target
from majorcom.channel.scenes.targets import KINDS
from majorcom.errors import InputError

SCENE_UNITS = {
    "snr_db": "dB",
    "leakage": "",
    "reference_range": "m",
    "phase_noise": "deg",
    "phase_noise_bandwidth": "Hz",
    "interference_db": "dB",
    "gain_step_db": "dB",
    "gain_step_interval": "s",
    "compression_db": "dB",
}
TARGET_UNITS = {"range": "m", "velocity": "m/s", "angle": "deg", "rcs": "m2", "amplitude": ""}
_UNITS = SCENE_UNITS | TARGET_UNITS | {"speed": "m/s", "phase": "deg", "level_db": "dB"}
_UNITS |= {"facing": "deg", "stride_rate": "Hz", "rotor_rate": "Hz", "blade_length": "m"}
_UNITS |= {"blade_db": "dB", "velocity_spread": "m/s", "depth": "m"}
_WHOLE = ("count", "rotors", "blades")
_OWN_KEYS = ("count", "speed", "relative_to")
_ENTRY_KEYS = tuple(
    dict.fromkeys(
        ("kind", *(f.name for kind in KINDS.values() for f in dataclasses.fields(kind)), *_OWN_KEYS)
    )
)
_SCENE_KEYS = ("version", *(field.name for field in dataclasses.fields(Scene)))
_FOLDERS = (Path(scenes.__file__).with_name("scenes"), Path(__file__).with_name("scenes"))
_LATEST_START = 1e6
"""s. Many times any path's period, so that one time is uniform on every path."""

Share = Callable[[], float]
"""Gives how far through a range the next value lies, from 0 to 1."""


def scene_files() -> dict[str, Path]:
    """The built-in scenes by name: the simulator's, and those that hold ranges."""
    return dict(sorted((path.stem, path) for each in _FOLDERS for path in each.glob("*.toml")))


def _value(given: Any, key: str, share: Share) -> Any:
    if not isinstance(given, list) or key not in (*_UNITS, *_WHOLE):
        return given
    if len(given) != 2:
        raise InputError(f"{key} must be one number, or a range of two, as in [low, high]")
    low, high = (
        fields.integer(end, key) if key in _WHOLE else fields.number(end, key, _UNITS[key])
        for end in given
    )
    if low > high:
        raise InputError(f"{key} = [{low:g}, {high:g}] must give its lower end first")
    if key in _WHOLE:
        return min(low + math.floor(share() * (high - low + 1)), high)
    if key == "phase_noise_bandwidth" and low > 0:
        return min(low * (high / low) ** share(), high)
    return min(low + share() * (high - low), high)


def _entry(row: dict[str, Any], moves: bool, targets: list[Any], share: Share) -> dict[str, Any]:
    """One scatterer's keys, as the simulator's scene files have them."""
    values = {key: _value(given, key, share) for key, given in row.items()}
    if "speed" in values:
        if "velocity" in values:
            raise InputError("give a speed or a velocity, not both")
        speed = fields.within(values.pop("speed"), "speed", "m/s", 0, math.inf)
        values["velocity"] = speed if share() < 0.5 else -speed
    if "relative_to" in values:
        number = fields.integer(values.pop("relative_to"), "relative_to", 1)
        if number > len(targets) or "waypoints" in targets[number - 1] or "waypoints" in values:
            raise InputError("relative_to must number an earlier target; neither has waypoints")
        other = targets[number - 1]
        for key in ("range", "angle", "velocity")[: 2 + moves]:
            parts = (fields.number(each.get(key, 0), key, _UNITS[key]) for each in (values, other))
            values[key] = sum(parts)
    return values


def _drawn(raw: Mapping[str, Any], where: str, share: Share) -> tuple[Scene, list[int]]:
    """A scene, and the number of the entry that each target comes from."""
    if "version" in (values := {str(key).lower(): value for key, value in raw.items()}):
        fields.check_version(values["version"], scenes.VERSION, where)
    values, entries = fields.table(raw, _SCENE_KEYS, where), []
    try:
        values = {key: _value(given, key, share) for key, given in values.items()}
        if isinstance(site := values.get("receiver"), Mapping):
            values["receiver"] = {key: _value(given, key, share) for key, given in site.items()}
        made: dict[str, list[Any]] = {"targets": [], "clutter": []}
        for name, scatterers in made.items():
            if not isinstance(rows := values.get(name), list):
                continue
            for number, typed in enumerate(rows[: MAX_SCATTERERS + 1], 1):
                row = fields.table(typed, _ENTRY_KEYS, place := f"entry {number} of {name}")
                try:
                    count = _value(row.pop("count", 1), "count", share)
                    for _ in range(fields.integer(count, "count", 0, MAX_SCATTERERS)):
                        scatterers.append(_entry(row, name == "targets", made["targets"], share))
                        scenes._scatterer(scatterers[-1], "")
                        entries += [number] * (name == "targets")
                except InputError as error:
                    raise InputError(f"{place}: {str(error).lstrip(': ')}") from None
                if len(scatterers) > MAX_SCATTERERS:
                    break
            values[name] = scatterers
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return scenes._scene(values, where), entries


@dataclass(frozen=True)
class RandomScene:
    """What each trial's scene is drawn from.

    Attributes:
        source: a scene file's content, or a scene that has no ranges.
        changes: values of `SCENE_UNITS`' keys and `interferers` for the scene, and of
            `TARGET_UNITS`' for the entry of its targets that `target` numbers, or the first.
    """

    source: Mapping[str, Any] | Scene
    name: str = "the scene"
    changes: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        # A value that is out of bounds is refused now, not in some later trial.
        for share in (lambda: 0.0, lambda: 1.0):
            self._draw(share)

    @staticmethod
    def load(source: "StrPath | Scene | RandomScene") -> "RandomScene":
        """A built-in scene by name, or one from a TOML file."""
        if isinstance(source, RandomScene):
            return source
        if isinstance(source, Scene):
            return RandomScene(source)
        name = str(source)
        if os.path.isfile(name) or Path(name).suffix or os.sep in name:
            return RandomScene(read_toml(name), name)
        name = fields.choice(name, "scene", files := scene_files())
        return RandomScene(read_toml(files[name]), name)

    def changed(self, **changes: Any) -> "RandomScene":
        return dataclasses.replace(self, changes={**self.changes, **changes})

    def describe(self) -> dict[str, Any]:
        """As plain values."""
        content = repr(self.source) if isinstance(self.source, Scene) else dict(self.source)
        changes = {key: repr(v) if key == "interferers" else v for key, v in self.changes.items()}
        return {"name": self.name, "content": content, "changes": changes}

    def draw(self, rng: np.random.Generator) -> tuple[Scene, list[int]]:
        """A trial's scene, and the number of the entry that each of its targets comes from.

        Every scatterer has a new phase, and all paths start at one random time.
        """
        return self._draw(rng.random)

    def _draw(self, share: Share) -> tuple[Scene, list[int]]:
        if isinstance(self.source, Scene):
            scene, entries = self.source, list(range(1, len(self.source.targets) + 1))
        else:
            scene, entries = _drawn(self.source, self.name, share)
        start = _LATEST_START * share()
        targets = [started_later(target, start) for target in scene.targets]
        if own := {key: value for key, value in self.changes.items() if key in TARGET_UNITS}:
            chosen, key = fields.integer(self.changes.get("target", 1), "target", 1), min(own)
            if chosen not in entries:
                raise InputError(f"{self.name} has no target {chosen} whose {key} could be set")
            pairs = zip(targets, entries, strict=True)
            targets = [_changed(each, own) if n == chosen else each for each, n in pairs]
        targets, clutter = (
            [dataclasses.replace(each, phase=360 * share()) for each in scatterers]
            for scatterers in (targets, scene.clutter)
        )
        rest = {key: value for key, value in self.changes.items() if key not in (*own, "target")}
        return dataclasses.replace(scene, targets=targets, clutter=clutter, **rest), entries


def _changed(target: Target, changes: dict[str, Any]) -> Target:
    if changes.keys() & {"range", "velocity", "angle"}:
        target = straightened(target)
    if changes.keys() & {"rcs", "amplitude"}:
        changes = {"rcs": None, "amplitude": None} | changes
    return dataclasses.replace(target, **changes)
