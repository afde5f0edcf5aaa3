"""Tells movers from clutter that has a Doppler spread.

Foliage in the wind, and any modulation of a static echo, spreads to both sides of zero velocity,
and falls with speed. A slow body is therefore tested against training cells at its own place: those
near zero and on the other side of it. That is a CFAR along Doppler which a walker passes.

A tree has few strong branches, so that by chance one side of zero often dominates as a torso does.
But a walker's limbs are at the torso's range, and a crown is metres deep. Training cells that lie
beside the body therefore count for much more than those that may be its own.

J. B. Billingsley, Low-Angle Radar Land Clutter: Measurements and Empirical Models, 2002.
"""

import math

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.radar.objects.bodies import (
    BODY_SIZE,
    MODEL_ERROR,
    NOISE_ERROR,
    PEER,
    TORSO,
    Body,
    Returns,
)

SWAY = 3.0
"""m/s. Wind moves nothing faster."""
_VIBRATION = 10.0
"""m/s. Up to here a return with an equal mirror image is a modulation, not two targets."""
_RIVAL = 0.7
"""Another mover's returns are no training cells from this share of its velocity on."""
_NOTCH = 0.6
"""In cells. Clutter removal leaves too little of anything slower to tell what it is."""
_SLOW_WEIGHT = (0.3, 1e-3)
"""What even the slowest clutter counts for, against each of the speeds of `_BRISK`."""
_PURE = 0.1
"""A body slower than a walk must be a point: its spread is under this share of its speed."""
_WALK = (0.4, 0.85)
"""m/s. Between these speeds the benefit of the doubt passes from clutter to a mover."""
_BRISK = (_WALK[1], 2 * _WALK[1])
"""m/s. Between these speeds a body leaves behind what a strong branch may do by chance."""
_DOMINANCE = (40.0, 3.0)
"""By how much a body must exceed its training cells, at each of those speeds."""
_CROWN = 6.0
"""m. The returns of one tree lie within this of each other."""
_RANGE_BIAS = 0.02
"""In cells: how far the ranges of a body's strong returns differ for errors of the model."""
_BESIDE = 20.0
"""What a training cell counts for if it is within a crown of the body, but too far for a limb."""
_AHEAD, _PAIRED = 1.5, 3.0
"""Returns beyond this many times a body's velocity are limbs that swing forwards. They account for
this many times their energy in the training cells, as they may be those of a second walker."""
_REMAINS = 1e-3
"""Of a patch's strongest return (-30 dB): what gaps and the fits leave at other Dopplers."""
_REMAINS_CELLS, _REMAINS_SNR = 3.0, 400
"""A fit of many branches as a few points leaves returns so many cells away, and up to 26 dB."""


class Clutter:
    """The patches of clutter that have been found among an interval's returns.

    Args:
        statics: the energy of the static echo at each return's place, where that is known.
    """

    def __init__(self, cloud: Returns, statics: Array | None = None) -> None:
        self._statics = None if statics is None else statics[cloud.order]
        self._cloud, self._every = cloud, np.arange(len(cloud.all))
        self._patches: list[Body] = []
        self._taken = np.zeros(len(cloud.all), bool)

    def explains(self, body: Body, rivals: list[Body]) -> bool:
        """Whether a body is clutter; `rivals` may be movers."""
        return self._in_patch(body) or self._fails(body, rivals)

    def take(self, body: Body) -> Array:
        """Count a body as clutter; returns those of its rows that are too fast for that."""
        if abs(body.velocity) >= SWAY:
            return body.rows[:0]
        if not self._in_patch(body):
            self._patches.append(body)
        fast = np.abs(self._cloud.velocity[body.rows]) > self._reach(body)
        self._taken[body.rows[~fast]] = True
        return body.rows[fast]

    def _around(self, body: Body, rows: Array) -> Array:
        """Those of `rows` that are at a body's place."""
        cloud, first = self._cloud, body.core[0]
        return rows[cloud.distances(first, rows) < 0.5 + NOISE_ERROR / cloud.energy[first] ** 0.5]

    def _reach(self, patch: Body) -> float:
        """The speed up to which a return at a patch of clutter is taken to be of it."""
        velocities = self._cloud.velocity[self._around(patch, self._every)]
        both = min(velocities.max(), -velocities.min(), SWAY)
        return max(1.3 * both, 2 * abs(patch.velocity)) + self._cloud.line

    def _in_patch(self, body: Body) -> bool:
        cloud, energy = self._cloud, self._cloud.energy[body.rows[0]]
        for patch in self._patches:
            slow = abs(body.velocity) < self._reach(patch)
            faint = energy < _REMAINS * cloud.energy[patch.rows[0]]
            if (slow or faint) and len(self._around(body, patch.core)):
                return True
            near = cloud.distances(body.core[0], patch.core, lobes=True).min() < _REMAINS_CELLS
            if slow and faint and near and energy < _REMAINS_SNR:
                return True
        return False

    def _within(self, body: Body, rows: Array) -> Array:
        """Which of these rows are near enough in range to be parts of a body."""
        cloud = self._cloud
        noise = np.sqrt(1 / cloud.energy[rows] + 1 / cloud.energy[body.core[0]])
        error = (_RANGE_BIAS + NOISE_ERROR * noise) * cloud.cells.range_m
        return np.abs(cloud.range[rows] - cloud.range[body.core[0]]) < BODY_SIZE / 2 + error

    def _fails(self, body: Body, rivals: list[Body]) -> bool:
        """Whether a body fails to stand out from its training cells."""
        cloud = self._cloud
        velocity, speed, cell = body.velocity, abs(body.velocity), cloud.cells.velocity_mps
        if speed > _VIBRATION:
            return False
        others = self._around(body, self._every)
        line, mirror = (
            cloud.near(others, v, min(cloud.line, speed)) for v in (velocity, -velocity)
        )
        if len(line) and len(mirror) and self._are_twins(line, mirror):
            return True
        if speed > SWAY:
            return False
        if speed < min(TORSO, _NOTCH * cell):
            return True
        # Indoors there is no wind, and a walker lengthens some paths while shortening others.
        if cloud.indoors:
            return False
        if speed < _WALK[0] and body.spread > _PURE * speed:
            return True
        beside = ~self._within(body, self._every)
        beside &= np.abs(cloud.range - cloud.range[body.core[0]]) < _CROWN
        # Two people who pass each other are not each other's clutter.
        brisk = max(_WALK[1], 2 * cell)
        for rival in rivals:
            if min(speed, abs(rival.velocity)) > brisk:
                ahead = cloud.velocity[rival.rows] / rival.velocity > _RIVAL
                others = np.setdiff1d(others, rival.rows[ahead])
            peer = cloud.energy[rival.rows[0]] > PEER * cloud.energy[body.rows[0]]
            if peer and abs(rival.velocity) > brisk:
                beside &= ~self._within(rival, self._every)
        along, energy = cloud.velocity[others] * np.sign(velocity), cloud.energy[others]
        own, fast = (along > speed / 3) & ~self._taken[others], np.abs(along) > SWAY + cloud.line
        # Clutter that is much slower than the body says little of the level at its speed.
        least = np.exp(np.interp(speed, _BRISK, np.log(_SLOW_WEIGHT)))
        weights = np.clip((2.5 * along / speed) ** 6, least, 1) * ~(own | fast)
        # Limbs swing forwards as much as backwards, and foliage falls off with speed.
        limbs = _PAIRED * energy[along > _AHEAD * speed + cloud.line].sum()
        branches = max(energy @ (weights * beside[others]) - limbs, 0)
        training = energy @ weights + branches * np.interp(speed, _BRISK, (_BESIDE, 0))
        dominance = np.exp(np.interp(speed - min(cell, 2 * TORSO) / 3, _WALK, np.log(_DOMINANCE)))
        return bool(energy[own & ~fast].sum() < dominance * training)

    def _are_twins(self, line: Array, mirror: Array) -> bool:
        """Whether two lines are a static echo's sidebands: alike, as far as noise lets tell."""
        cloud = self._cloud
        energies = cloud.energy[line].sum(), cloud.energy[mirror].sum()
        if self._statics is not None and self._statics[line[0]] < cloud.strength[line[0]]:
            return False
        noise = NOISE_ERROR / math.sqrt(min(energies))
        error, first = MODEL_ERROR + noise, (line[0], mirror[0])
        apart = abs(cloud.mean(cloud.velocity, line) + cloud.mean(cloud.velocity, mirror))
        along = np.ptp(cloud.range[[*first]]) - 2 * np.hypot(*cloud.doubt[[*first]])
        return bool(
            abs(math.log(energies[0] / energies[1])) < 4 * error
            and apart < error * cloud.cells.velocity_mps
            and along < (_RANGE_BIAS + noise) * cloud.cells.range_m
            and cloud.distances(line[0], mirror[:1])[0] < error
        )
