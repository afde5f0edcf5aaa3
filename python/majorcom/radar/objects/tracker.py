"""The tracker: joins objects across CPIs.

A target has a nearly constant velocity, and its angle is a random walk. Each track is a Kalman
filter, and objects are assigned to the global nearest neighbours in Mahalanobis distance.

S. Blackman and R. Popoli, Design and Analysis of Modern Tracking Systems, 1999.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from majorcom._kernels.arrays import Array
from majorcom.radar.objects.bodies import LONE_SNR
from majorcom.radar.report import RadarObject, Track
from majorcom.radar.resolutions import Cells

CONFIRM_HITS = 2
MAX_MISSES = 3
ACCELERATION = 20.0
"""The standard deviation of a target's acceleration, m/s^2."""
SLOW_ACCELERATION = 3.0
"""The same for what long intervals can focus: people, and drones in steady flight."""
SLOW_COAST = 1.5
"""s. A person who turns round is static, and so unseen, for up to this long."""
GATE = 25.0
"""The most that an object's squared distance from a track may be, in standard deviations."""
_CROSS_SPEED = 100
"""m/s. Speed across the beam is not measured, so this much is allowed for."""
_NEAREST = 10
"""m. Bounds the rate of turn of a target at no range."""
_LEAST_COSINE = 0.2
"""Bounds the widening of the beam towards endfire."""
_VARIANCE = 0.3
"""Of a measurement, in squared cells times the SNR: a little over the Cramer-Rao bound."""
_LEAST_ERROR = 0.05
"""In cells: errors of the model and the calibration, which do not fall with the noise."""
_GLINT = (1.0, 0.3, 3.0)
"""In m, m/s and degrees: the wander of a body whose parts have a spread of 1 m/s or more."""
_OUTLIER = 0.2
"""In cells: the error of a range that leakage, clutter or a second body in the cell has pulled.
The gate is then one cell, within which two bodies at one velocity are not resolved anyway."""


class _Filter:
    """A Kalman filter on range, velocity and angle."""

    def __init__(self, found: RadarObject, noise: Array) -> None:
        self.state, self.covariance = _vector(found), noise
        self.time = self.seen = found.time_s
        self.snr_db = found.snr_db
        self.id = -1
        self.hits, self.misses = 1, 0
        self.best_db = found.snr_db

    def predict(self, time: float, acceleration: float) -> None:
        step, self.time = time - self.time, time
        motion = np.array([[1, step, 0], [0, 1, 0], [0, 0, 1]])
        push = acceleration * np.array([step**2 / 2, step, 0])
        turn = math.degrees(_CROSS_SPEED * step / max(self.state[0], _NEAREST))
        self.state = motion @ self.state
        self.covariance = motion @ self.covariance @ motion.T + np.outer(push, push)
        self.covariance[2, 2] += turn**2
        self.misses += 1

    def distances(self, vectors: Array, noises: Array) -> Array:
        errors = vectors - self.state
        scaled = np.linalg.solve(self.covariance + noises, errors[..., None])[..., 0]
        return (errors * scaled).sum(axis=1)

    def update(self, found: RadarObject, noise: Array) -> None:
        gain = self.covariance @ np.linalg.inv(self.covariance + noise)
        self.state = self.state + gain @ (_vector(found) - self.state)
        self.covariance = self.covariance - gain @ self.covariance
        self.hits, self.misses, self.snr_db = self.hits + 1, 0, found.snr_db
        self.seen, self.best_db = self.time, max(self.best_db, found.snr_db)


def _vector(found: RadarObject) -> Array:
    return np.array([found.range_m, found.velocity_mps, found.angle_deg or 0.0])


def _assign(
    tracks: list[_Filter], among: list[int], vectors: Array, noises: Array
) -> list[tuple[_Filter, int]]:
    """The pairs of a track and one of these objects that are nearest in all, within the gate."""
    costs = np.empty((len(tracks), len(among)))
    for row, track in zip(costs, tracks, strict=True):
        row[:] = np.minimum(track.distances(vectors[among], noises[among]), GATE)
    pairs = zip(*linear_sum_assignment(costs), strict=True)
    return [(tracks[i], among[j]) for i, j in pairs if costs[i, j] < GATE]


class Tracker:
    """Global nearest neighbours. A track needs two hits in a row, and outlasts three misses.

    With `slow`, for long intervals, it expects gentler targets, and a track also outlasts 1.5 s.
    Its errors of range have heavy tails, so a track that finds no object looks again more widely,
    before any new track may claim one. Two false objects may then meet, so a track that has only
    been faint needs a third hit.
    """

    def __init__(self, cells: Cells, slow: bool = False) -> None:
        self._cells = np.array([*cells[:2], math.degrees(math.asin(cells.sine))])
        self._acceleration = SLOW_ACCELERATION if slow else ACCELERATION
        self._faint_db = 10 * math.log10(LONE_SNR) if slow else -math.inf
        self._coast = SLOW_COAST if slow else 0.0
        none, outlier = np.zeros((3, 3)), np.diag([(_OUTLIER * cells.range_m) ** 2, 0, 0])
        self._rounds = [(CONFIRM_HITS, none), (CONFIRM_HITS, outlier)] * slow + [(1, none)]
        """For each round of assignment, the hits that a track needs, and what adds to the noise."""
        self._filters: list[_Filter] = []
        self._next_id = 0
        self._has_angles = False

    def _noise(self, found: RadarObject) -> Array:
        """A little over the Cramer-Rao bound, and never under a twentieth of a cell."""
        cosine = math.cos(math.radians(found.angle_deg or 0.0))
        cells = self._cells / [1, 1, max(cosine, _LEAST_COSINE)]
        glint = np.multiply(_GLINT, min(found.velocity_spread_mps, 1))
        share = _VARIANCE * 10 ** (-found.snr_db / 10) + _LEAST_ERROR**2
        return np.diag(cells**2 * share + glint**2)

    def update(self, time_s: float, objects: Sequence[RadarObject]) -> list[Track]:
        """The confirmed tracks after a CPI. Intervals that were skipped are not misses."""
        self._has_angles |= any(found.angle_deg is not None for found in objects)
        noises = np.reshape([self._noise(found) for found in objects], (-1, 3, 3))
        vectors = np.reshape([_vector(found) for found in objects], (-1, 3))
        for track in self._filters:
            track.predict(time_s, self._acceleration)
        unused = list(range(len(objects)))
        for least_hits, errors in self._rounds:
            tracks = [t for t in self._filters if t.misses and t.hits >= least_hits]
            for track, j in _assign(tracks, unused, vectors, noises + errors):
                track.update(objects[j], noises[j] + errors)
                unused.remove(j)
        self._filters = [track for track in self._filters if self._lasts(track)] + [
            _Filter(objects[j], noises[j]) for j in unused
        ]
        return [self._track(track) for track in self._filters if self._confirmed(track)]

    def _confirmed(self, track: _Filter) -> bool:
        return track.hits >= CONFIRM_HITS + (track.best_db < self._faint_db)

    def _lasts(self, track: _Filter) -> bool:
        if not self._confirmed(track):
            return not track.misses
        return track.misses <= MAX_MISSES or track.time - track.seen <= self._coast

    def _track(self, track: _Filter) -> Track:
        if track.id < 0:
            track.id, self._next_id = self._next_id, self._next_id + 1
        distance, velocity, angle = track.state.tolist()
        angle = angle if self._has_angles else None
        return Track(
            track.id, track.time, distance, velocity, angle, track.snr_db, track.hits, track.misses
        )
