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
from majorcom.radar.report import Detection, RadarObject
from majorcom.radar.resolutions import Cells

BODY_SIZE = 1.0
"""m. How far a part may be from the middle of its body."""
LIMB_REACH = 4.0
"""m/s. How much faster or slower than a walker its limbs are; only blades go beyond."""
_SPRINT = 8.0
"""m/s. Nothing faster has limbs."""
ROOM = 5.0
"""m. How much range a bounce off a wall adds to a body's, indoors."""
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
PEER = 0.1
"""Of a body's energy. What is weaker may be a part or a copy of it, and not its like."""
LOBE_SNR = 200
"""Under this SNR (23 dB) a fit may have picked the wrong range lobe."""
LONE_SNR = 50
"""A blade gives many lines. A single one above this SNR (17 dB) is another target."""
_LONE_SHARE = 0.8
"""Returns are a single line if it holds this share of their energy."""


class Body(NamedTuple):
    """Rows of `Returns`, strongest first, and the `core` among them that gives the velocity."""

    rows: Array
    core: Array
    velocity: float
    spread: float


class Returns:
    """An interval's returns as columns, strongest first."""

    def __init__(
        self,
        returns: Sequence[Detection],
        cells: Cells,
        strengths: Array | None = None,
        doubts: Array | None = None,
        indoors: bool = False,
    ) -> None:
        self.indoors = indoors
        self.order = sorted(range(len(returns)), key=lambda index: -returns[index].snr_db)
        self.all = [returns[index] for index in self.order]
        self.cells = cells
        self.range = np.array([found.range_m for found in self.all])
        self.velocity = np.array([found.velocity_mps for found in self.all])
        self.sine = np.sin(np.radians([found.angle_deg or 0.0 for found in self.all]))
        self.energy = 10 ** (np.array([found.snr_db for found in self.all]) / 10)
        self.strength = self.energy if strengths is None else strengths[self.order]
        self.doubt = np.zeros(len(returns)) if doubts is None else doubts[self.order]
        self.line = max(TORSO, 0.6 * cells.velocity_mps)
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
            np.maximum(along - BODY_SIZE - 2 * np.hypot(self.doubt[others], self.doubt[row]), 0)
            / self.cells.range_m,
            np.maximum(across - width, 0) / self.cells.sine,
        )

    @staticmethod
    def reach(velocity: Array) -> Array:
        """How far limbs swing from a body's velocity: a foot moves at up to three times that."""
        speed = np.abs(velocity)
        return np.maximum(LIMB_REACH, 2 * speed * (speed < _SPRINT))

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
        swung = (apart < self.reach(self.velocity[seeds])) & (self.velocity[seeds] * velocity > 0)
        limb = (apart < self.line) | swung
        distances = self.distances(row, seeds)
        doubtful = (share < _PART) & (energy < LOBE_SNR)
        if (owned & doubtful).any():
            distances = np.where(owned & doubtful, self.distances(row, seeds, True), distances)
        misfits = np.where(limb | (share < _PART), distances / allowed, np.inf)
        if self.indoors:
            # A bounce off a wall comes from any angle, a little late, and with either Doppler.
            walking = np.maximum(abs(velocity), np.abs(self.velocity[seeds])) < LIMB_REACH
            late = np.abs(self.range[seeds] - self.range[row]) / (ROOM + self.cells.range_m / 2)
            # Diffuse paths are faint, and may be as late as they like.
            late *= (share > PEER) | (energy > LONE_SNR)
            misfits = np.minimum(misfits, np.where(walking, late, np.inf))
        return misfits

    def _split(self, body: Array) -> list[Array]:
        """A body, or it and a second target that was taken for its blades."""
        apart = np.abs(self.velocity[body] - self.velocity[body[0]])
        # A foot does not show alone, but with the lines between it and the torso.
        limbs = np.count_nonzero((apart > self.line) & (apart < LIMB_REACH)) > 1
        far = apart > max(self.reach(self.velocity[body[0]]) if limbs else LIMB_REACH, self.line)
        if not far.any():
            return [body]
        line = np.abs(self.velocity[body] - self.velocity[body[far][0]]) <= 2 * self.line
        lone = self.energy[body[line]].sum() > _LONE_SHARE * self.energy[body[far]].sum()
        # What swings its limbs is no rotorcraft.
        walks = limbs and abs(self.velocity[body[0]]) < LIMB_REACH
        if not line[0] and (walks or lone) and self.energy[body[far][0]] > LONE_SNR:
            return [body[~(far | line)], body[far | line]]
        return [body]

    def core(self, body: Array) -> Array:
        """The torso's returns: those around the median velocity, which limbs swing about."""
        rows = self.near(body, self.velocity[body[0]], LIMB_REACH)
        if self.indoors:
            rows = rows[self.velocity[rows] * self.velocity[body[0]] >= 0]
        rows = rows[np.argsort(self.velocity[rows])]
        sums = np.cumsum(self.strength[rows])
        median = self.velocity[rows[np.searchsorted(sums, sums[-1] / 2)]]
        around = self.near(body, median, 2 * self.line)
        return self.near(
            body, self.velocity[around[self.strength[around].argmax()]], 1.5 * self.line
        )

    def mean(self, values: Array, rows: Array) -> float:
        weights = self.energy[rows]
        return float(values[rows] @ weights / weights.sum())

    def body(self, rows: Array) -> Body:
        if len(rows) == 1:
            return Body(rows, rows, float(self.velocity[rows[0]]), 0.0)
        core = self.core(rows)
        velocity = self.mean(self.velocity, core)
        variance = self.mean((self.velocity - velocity) ** 2, rows)
        spread = math.sqrt(variance)
        return Body(rows, core, velocity, spread)

    def describe(self, body: Body) -> RadarObject:
        first, angle = self.all[body.core[0]], self.all[body.core[0]].angle_deg
        if angle is not None and len(body.core) > 1 and 0 < np.ptp(self.sine[body.core]) < 1:
            angle = math.degrees(math.asin(self.mean(self.sine, body.core)))
        place = (self.mean(self.range, body.core), body.velocity, angle)
        return RadarObject(first.cpi, first.time_s, *place, body.spread, first.snr_db)
