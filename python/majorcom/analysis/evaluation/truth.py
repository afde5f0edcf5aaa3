"""Where a scene's targets truly are, in the terms in which a sensor reports them.

A bistatic sensor's range is half the excess path, (R_T + R_R - L) / 2, and its velocity is the rate
at which that grows, as in `SensingReport.view`.
"""

import cmath
import dataclasses
import math
from typing import NamedTuple

import numpy as np

from majorcom.channel.scene import Scene, Target
from majorcom.channel.scenes.kinematics import Route
from majorcom.channel.scenes.targets import KINDS, Waypoint
from majorcom.profile import SPEED_OF_LIGHT, Profile

_INSTANT = 1e-4
"""s to each side, over which a velocity is taken."""


class Truth(NamedTuple):
    """A target's centre at one time.

    Attributes:
        angle_deg, departure_deg: from the broadside of the receiving and of the sending array.
        amplitude: of the path from one element to one antenna.
    """

    kind: str
    range_m: float
    velocity_mps: float
    angle_deg: float
    departure_deg: float
    amplitude: float


def _waypoint(route: Route, time: float, reached: float) -> Waypoint:
    distance, direction = route.polar(np.array([time]))
    degrees = min(max(math.degrees(cmath.phase(direction[0])), -90.0), 90.0)
    return Waypoint(reached, float(distance[0]), degrees)


def started_later(target: Target, seconds: float) -> Target:
    """A target with waypoints, so far along its path; it still goes round the whole of it."""
    if not target.waypoints:
        return target
    route, last = Route(target, math.inf), target.waypoints[-1]
    corners = [0.0, *(point.time for point in target.waypoints)]
    if (last.range, last.angle) != (target.range, target.angle):
        corners += [2 * last.time - time for time in corners[-2::-1]]
    period = corners.pop()
    start = seconds % period
    ahead = sorted((time - start) % period for time in corners)
    inner = [time for time in dict.fromkeys(ahead) if 1e-9 * period < time < period * (1 - 1e-9)]
    points = [_waypoint(route, start + time, time) for time in inner]
    end = _waypoint(route, start, period)
    return dataclasses.replace(target, range=end.range, angle=end.angle, waypoints=(*points, end))


def straightened(target: Target) -> Target:
    """A target with waypoints, held to the line of sight and the velocity with which it starts."""
    if not target.waypoints:
        return target
    ranges, _ = Route(target, math.inf).polar(np.array([0, _INSTANT]))
    return dataclasses.replace(target, velocity=float(np.diff(ranges)[0]) / _INSTANT, waypoints=())


class SceneTruth:
    """The truth of the scene that a simulator runs, for its radar or for the link's receiver."""

    def __init__(self, profile: Profile, scene: Scene, bistatic: bool) -> None:
        self._scene, self._site = scene, scene.receiver if bistatic else None
        limit = SPEED_OF_LIGHT / 2 * profile.pulse_interval
        self._routes = [Route(each, (each.range // limit + 1) * limit) for each in scene.targets]

    def at(self, time: float) -> list[Truth]:
        """Each target, `time` s after the first sample."""
        pairs = zip(self._scene.targets, self._routes, strict=True)
        return [self._one(target, route, time) for target, route in pairs]

    def _one(self, target: Target, route: Route, time: float) -> Truth:
        out, departure = back, arrival = route.polar(time + _INSTANT * np.arange(-1, 2))
        baseline, level = 0.0, 1.0
        if site := self._site:
            seen = out * departure - cmath.rect(site.range, math.radians(site.angle))
            back = np.abs(seen)
            arrival = np.exp(1j * (np.angle(seen) - math.radians(site.facing)))
            baseline, level = site.range, 10 ** (site.level_db / 20)
        ranges = (out + back - baseline) / 2
        return Truth(
            next((name for name, kind in KINDS.items() if type(target) is kind), "point"),
            float(ranges[1]),
            float(ranges[2] - ranges[0]) / (2 * _INSTANT),
            # A line of antennas cannot tell its front from its back.
            math.degrees(math.asin(arrival[1].imag)),
            math.degrees(math.asin(departure[1].imag)),
            level * float(self._scene.amplitude(target, math.sqrt(abs(out[1] * back[1])))),
        )
