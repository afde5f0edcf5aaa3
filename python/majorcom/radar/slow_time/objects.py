"""From an interval's returns to its lines, and to its objects: the bodies that are not clutter."""

import math
from collections.abc import Sequence

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.radar.resolutions import Cells
from majorcom.radar.results import Detection, RadarObject
from majorcom.radar.slow_time.bodies import LOBE_SNR, LONE_SNR, Body, Returns
from majorcom.radar.slow_time.clutter import Clutter

_NOISE_PEAK = 3.0
"""The most that noise adds to the amplitude of a sidelobe, over its own RMS."""


def find_peaks(returns: Sequence[Detection], cells: Cells, sidelobes: Array) -> list[int]:
    """Of returns in whole Doppler cells, the indices of those that are lines and not their skirts.

    `sidelobes` is from `doppler.sidelobes`.
    """
    cloud, peaks = Returns(returns, cells, 0.0), []
    for row, index in enumerate(cloud.order):
        apart = np.abs(cloud.velocity[:row] - cloud.velocity[row]) / cells.velocity_mps
        apart = np.minimum(np.round(apart).astype(int), len(sidelobes) - 1)
        skirts = np.sqrt(cloud.energy[:row] * sidelobes[apart])
        near = cloud.distances(row, np.arange(row), cloud.energy[row] < LOBE_SNR) < 0.5
        if not (near & (apart > 0) & (skirts > math.sqrt(cloud.energy[row]) - _NOISE_PEAK)).any():
            peaks.append(index)
    return peaks


def find_objects(
    returns: Sequence[Detection], cells: Cells, blur: float = 0.0, keep_static: bool = False
) -> list[RadarObject]:
    """The moving bodies that one interval's returns come from, nearest first.

    Args:
        returns: point targets, or a point for each Doppler cell that passes the threshold.
        blur: in the second case, the variance in squared cells that the taper gives a line.
        keep_static: take no body for clutter.
    """
    if not returns:
        return []
    cloud = Returns(returns, cells, blur)
    bodies, clutter = cloud.group(np.arange(len(returns))), Clutter(cloud)
    movers: list[Body] = []
    released = np.zeros(len(returns), bool)
    while bodies:
        bodies.sort(key=lambda body: -body.rows[0])
        body = bodies.pop()
        if released[body.rows[0]] and cloud.energy[body.rows[0]] < LONE_SNR:
            continue
        if keep_static or not clutter.explains(body, bodies + movers):
            movers.append(body)
        elif (cloud.energy[fast := clutter.take(body)] > LONE_SNR).any():
            # Someone may be passing in front of it, whose other returns are in other bodies.
            released[fast] = True
            rows = np.concatenate([fast, *(other.rows for other in bodies + movers)])
            bodies, movers = cloud.group(np.sort(rows)), []
    return sorted(map(cloud.describe, movers), key=lambda body: body.range_m)
