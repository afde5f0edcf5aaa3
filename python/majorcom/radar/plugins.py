"""A user's own detector or tracker, in the place of ours.

What they return is checked here. What they raise passes on as it is, as a decoder's does, and the
command line turns it into a line with the user's file and line number.
"""

import itertools
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from majorcom._config.plugins import Plugins, accepts, label
from majorcom.errors import InputError
from majorcom.radar.integrate.cube import Cube
from majorcom.radar.objects.tracker import Tracker
from majorcom.radar.pictures.cube import Compressor
from majorcom.radar.pipeline import TrackerLike
from majorcom.radar.plan import Plan
from majorcom.radar.report import Detection, RadarObject, Track
from majorcom.radar.resolutions import BUILT_IN_DETECTOR, BUILT_IN_TRACKER, Cells

DETECTORS = Plugins("detector", "majorcom.detectors", (BUILT_IN_DETECTOR,))
TRACKERS = Plugins("tracker", "majorcom.trackers", (BUILT_IN_TRACKER,))

Choice = str | Callable[..., Any]
"""A name, `module:name`, or the function or class itself."""

MOST_RESULTS = 1024
"""Targets or tracks in an interval. It bounds the time that joining them into objects takes."""
_LIMITS = {
    "time_s": (-1e12, 1e12),
    "range_m": (-1e9, 1e9),
    "velocity_mps": (-1e9, 1e9),
    "angle_deg": (-90, 90),
    "snr_db": (-300, 300),
}
_TARGET = ("range_m", "velocity_mps", "angle_deg", "snr_db")
_COUNTS = ("id", "hits", "misses")


def _load(plugins: Plugins, choice: Choice) -> Any:
    """None for the built-in one."""
    if isinstance(choice, str):
        name = plugins.name(choice)
        if name in plugins.built_in:
            return None
        choice = plugins.load(name)
    if not callable(choice):
        raise InputError(
            f"the {plugins.kind} must be a name, a function or a class, not {choice!r}"
        )
    return choice


def _listed(results: Any, who: str, what: str) -> list[Any]:
    """Also ends a generator that would not end by itself."""
    if (
        not isinstance(results, Iterable)
        or isinstance(results, str | bytes | Mapping)
        or getattr(results, "ndim", 1) == 0
    ):
        raise InputError(f"{who} must return a list of {what}, not {_shown(results)}")
    items = list(itertools.islice(results, MOST_RESULTS + 1))
    if len(items) > MOST_RESULTS:
        raise InputError(f"{who} returned more than {MOST_RESULTS} {what} for one interval")
    return items


def _shown(value: Any) -> str:
    return " ".join(repr(value).split())[:80]


def _plain(who: str, name: str, value: Any) -> Any:
    """A field as a Python number, since NumPy's go neither into JSON nor into a message."""
    if name in _COUNTS:
        if isinstance(value, numbers.Integral) and 0 <= int(value) < 1 << 63:
            return int(value)
        raise InputError(f"{who} returned {name} = {_shown(value)}; it must be an integer from 0")
    if value is None and name == "angle_deg":
        return None
    low, high = _LIMITS[name]
    if isinstance(value, numbers.Real) and value <= high and not value < low:
        return float(value)
    raise InputError(
        f"{who} returned {name} = {_shown(value)}; it must be a number from {low:g} to {high:g}"
    )


class OwnDetector:
    """Calls `detector(cube, false_alarms)` with each interval's `RadarCube`.

    It returns a `Detection`, or its last four fields, for each target. Of a class, one instance is
    made and called.
    """

    def __init__(self, detector: Callable[..., Any], name: Choice) -> None:
        self._who = f"the detector {label(name)!r}"
        if isinstance(detector, type):
            if not accepts(detector):
                raise InputError(f"{self._who} is a class, so it must need no arguments")
            detector = detector()
        if not (callable(detector) and accepts(detector, None, 0.01)):
            raise InputError(f"{self._who} must take a cube and false_alarms")
        self._detector = detector

    def __call__(self, cube: Cube, false_alarms: float, head: tuple[int, float]) -> list[Detection]:
        compress = Compressor(cube)
        data = compress.labelled(compress(cube.sums()[0]), cube.first)
        found = _listed(self._detector(data, false_alarms), self._who, "targets")
        return [Detection(*head, **self._checked(item)) for item in found]

    def _checked(self, item: Any) -> dict[str, Any]:
        if isinstance(item, Detection):
            item = [getattr(item, name) for name in _TARGET]
        elif getattr(item, "ndim", 0) == 1:
            item = list(item)
        if not isinstance(item, tuple | list) or len(item) != len(_TARGET):
            raise InputError(
                f"{self._who} returned {_shown(item)} as a target; each must be a Detection, or "
                "(range_m, velocity_mps, angle_deg or None, snr_db)"
            )
        return {name: _plain(self._who, name, v) for name, v in zip(_TARGET, item, strict=True)}


class _OwnTracker:
    def __init__(self, factory: Callable[..., Any], name: Choice, cells: Cells) -> None:
        self._who = f"the tracker {label(name)!r}"
        if not accepts(factory, cells):
            raise InputError(f"{self._who} must take the radar's resolution cells")
        self._update: Any = getattr(factory(cells), "update", None)
        if not (callable(self._update) and accepts(self._update, 0.0, [])):
            raise InputError(f"{self._who} needs a method update(time_s, objects)")

    def update(self, time_s: float, objects: Sequence[RadarObject]) -> list[Track]:
        tracks = _listed(self._update(time_s, list(objects)), self._who, "tracks")
        return [self._checked(track) for track in tracks]

    def _checked(self, track: Any) -> Track:
        if not isinstance(track, Track):
            raise InputError(f"{self._who} returned {_shown(track)}, which is no majorcom.Track")
        names = (*_COUNTS, *_LIMITS)
        return Track(**{name: _plain(self._who, name, getattr(track, name)) for name in names})


def plugin_digests(options: Mapping[str, Any]) -> dict[str, str]:
    """A digest of the code of each plug-in that a radar's keyword arguments name."""
    digests = {}
    for plugins in (DETECTORS, TRACKERS):
        key = plugins.kind
        if key in options and (loaded := _load(plugins, options[key])) is not None:
            digests[f"{key}_digest"] = plugins.settings(key, loaded)[f"{key}_digest"]
    return digests


def make_detector(choice: Choice) -> OwnDetector | None:
    """None for the built-in one."""
    loaded = _load(DETECTORS, choice)
    return None if loaded is None else OwnDetector(loaded, choice)


def make_tracker(choice: Choice, plan: Plan) -> TrackerLike:
    loaded, cells = _load(TRACKERS, choice), plan.accuracy(plan.pulses)
    if loaded is None:
        return Tracker(cells, slow=bool(plan.run))
    return _OwnTracker(loaded, choice, cells)
