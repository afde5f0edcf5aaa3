"""Joins the returns of one body.

A return is a point in range, velocity and angle, with its energy. Limbs and blades lie at their
body's range and angle, and differ from it only in velocity (micro-Doppler). So returns are taken
strongest first, and each joins the nearest body that could have made it, or starts one.

V. C. Chen, The Micro-Doppler Effect in Radar, 2011.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.radar.resolutions import Cells
from majorcom.radar.results import Detection, RadarObject

BODY_SIZE = 1.0
"""m. How far a part may be from the middle of its body."""
LIMB_REACH = 4.0
"""m/s. How much faster or slower than a body its limbs are; only blades go beyond."""
TORSO = 0.3
"""m/s. A walker's torso speeds up and slows down by about this much in each step."""
MODEL_ERROR = 0.1
"""In cells: the error of a return's place that does not fall with the noise."""
NOISE_ERROR = 1.8
"""In cells, times the root of the SNR: between four and five standard deviations."""
_MIXED_DB = (6.0, 18.0)
"""From the first of these under a spread body to the second, a return may be up to a cell away
from it. It may be a fit to several parts at once, or to what a fit left."""
_PART = 0.25
"""A blade, or a limb that swings backwards, has at most this share of its body's energy."""
LOBE_SNR = 200
"""Under this SNR (23 dB) a fit may have picked the wrong range lobe."""
_LOBE_SHARE = 0.02
"""Of an echo's energy, what its edges may put in another lobe."""
LONE_SNR = 100
"""A blade gives many lines. A single one above this SNR (20 dB) is another target."""
_LONE_SHARE = 0.98
"""Returns are a single line if it holds this share of their energy."""


class Body(NamedTuple):
    """Rows of `Returns`, strongest first, and the `core` among them that gives the velocity."""

    rows: Array
    core: Array
    velocity: float
    spread: float


class Returns:
    """An interval's returns as columns, strongest first."""

    def __init__(self, returns: Sequence[Detection], cells: Cells, blur: float) -> None:
        self.order = sorted(range(len(returns)), key=lambda index: -returns[index].snr_db)
        self.all = [returns[index] for index in self.order]
        self.cells, self.blur = cells, blur
        self.range = np.array([found.range_m for found in self.all])
        self.velocity = np.array([found.velocity_mps for found in self.all])
        self.sine = np.sin(np.radians([found.angle_deg or 0.0 for found in self.all]))
        self.energy = 10 ** (np.array([found.snr_db for found in self.all]) / 10)
        self.line = max(TORSO, (0.6 + math.sqrt(2 * blur)) * cells.velocity_mps)
        """How far from its middle the return of a rigid body reaches."""

    def distances(self, row: int, others: Array | list[int], lobes: bool = False) -> Array:
        """In cells, less the size of a body; with `lobes`, from the next range lobe if nearer."""
        along = np.abs(self.range[others] - self.range[row])
        if lobes:
            along = np.minimum(along, np.abs(along - self.cells.lobe_m))
        across = np.abs(self.sine[others] - self.sine[row])
        # The two ends of a half-wavelength array's field of view meet.
        across = np.minimum(across, np.abs(across - self.cells.sine_period))
        width = BODY_SIZE / 2 / max(self.range[row], 2 * BODY_SIZE)
        return np.hypot(
            np.maximum(along - BODY_SIZE, 0) / self.cells.range_m,
            np.maximum(across - width, 0) / self.cells.sine,
        )

    def near(self, rows: Array, velocity: float, reach: float) -> Array:
        return rows[np.abs(self.velocity[rows] - velocity) <= reach]

    def group(self, rows: Array) -> list[Body]:
        bodies: list[list[int]] = []
        seeds: list[int] = []
        spread: list[bool] = []
        for row in rows.tolist():
            misfits = self._misfits(row, seeds, np.array(spread, bool)) if seeds else None
            if misfits is None or misfits.min() > 1:
                bodies.append([row])
                seeds.append(row)
                spread.append(False)
                continue
            best = int(misfits.argmin())
            bodies[best].append(row)
            spread[best] |= abs(self.velocity[row] - self.velocity[seeds[best]]) > self.line
        parts = [part for body in bodies for part in self._split(np.array(body))]
        return list(map(self.body, self._rejoin(parts) if len(parts) > len(bodies) else parts))

    def _rejoin(self, parts: list[Array]) -> list[Array]:
        """Join the pieces of a line that several bodies had shared out as their blades."""
        whole: list[Array] = []
        for part in sorted(parts, key=lambda part: part[0]):
            seeds = [body[0] for body in whole]
            same = np.abs(self.velocity[seeds] - self.velocity[part[0]]) < 1.5 * self.line
            same &= self._misfits(part[0], seeds, np.zeros(len(seeds), bool)) <= 1
            if same.any():
                whole[same.argmax()] = np.union1d(whole[same.argmax()], part)
            else:
                whole.append(part)
        return whole

    def _misfits(self, row: int, seeds: list[int], spread: Array) -> Array:
        """The distance of a return from each body, over that which is allowed."""
        energy, velocity = self.energy[row], self.velocity[row]
        share, apart = energy / self.energy[seeds], np.abs(self.velocity[seeds] - velocity)
        owned = spread | (apart < 1.5 * self.line)
        mixed = np.interp(-10 * np.log10(share), _MIXED_DB, (0, 1)) * owned
        allowed = MODEL_ERROR + NOISE_ERROR / math.sqrt(energy) + mixed
        limb = (apart < self.line) | ((apart < LIMB_REACH) & (self.velocity[seeds] * velocity > 0))
        distances = self.distances(row, seeds)
        # Tapered spectra are not cleaned of an echo that moves from sample to sample.
        doubtful = share < (_PART if energy < LOBE_SNR else _LOBE_SHARE * bool(self.blur))
        if (owned & doubtful).any():
            distances = np.where(owned & doubtful, self.distances(row, seeds, True), distances)
        return np.where(limb | (share < _PART), distances / allowed, np.inf)

    def _split(self, body: Array) -> list[Array]:
        """A body, or it and a second target that was taken for its blades."""
        far = np.abs(self.velocity[body] - self.velocity[body[0]]) > max(LIMB_REACH, self.line)
        if far.any() and self.energy[body[far][0]] > LONE_SNR:
            line = np.abs(self.velocity[body] - self.velocity[body[far][0]]) <= 2 * self.line
            if (
                not line[0]
                and self.energy[body[line]].sum() > _LONE_SHARE * self.energy[body[far]].sum()
            ):
                return [body[~(far | line)], body[far | line]]
        return [body]

    def core(self, body: Array) -> Array:
        """The torso's returns: those around the median velocity, which limbs swing about."""
        rows = self.near(body, self.velocity[body[0]], LIMB_REACH)
        rows = rows[np.argsort(self.velocity[rows])]
        sums = np.cumsum(self.energy[rows])
        median = self.velocity[rows[np.searchsorted(sums, sums[-1] / 2)]]
        around = self.near(body, median, 2 * self.line)
        return self.near(body, self.velocity[around[0]], 1.5 * self.line)

    def mean(self, values: Array, rows: Array) -> float:
        weights = self.energy[rows]
        return float(values[rows] @ weights / weights.sum())

    def body(self, rows: Array) -> Body:
        if len(rows) == 1:
            return Body(rows, rows, float(self.velocity[rows[0]]), 0.0)
        core = self.core(rows)
        velocity = self.mean(self.velocity, core)
        variance = self.mean((self.velocity - velocity) ** 2, rows)
        spread = math.sqrt(max(variance - self.blur * self.cells.velocity_mps**2, 0))
        return Body(rows, core, velocity, spread)

    def describe(self, body: Body) -> RadarObject:
        first, angle = self.all[body.core[0]], self.all[body.core[0]].angle_deg
        if angle is not None and len(body.core) > 1 and 0 < np.ptp(self.sine[body.core]) < 1:
            angle = math.degrees(math.asin(self.mean(self.sine, body.core)))
        place = (self.mean(self.range, body.core), body.velocity, angle)
        return RadarObject(first.cpi, first.time_s, *place, body.spread, first.snr_db)
