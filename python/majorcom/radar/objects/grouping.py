"""From an interval's returns to its lines, and to its objects: the bodies that are not clutter."""

import math
from collections.abc import Sequence

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.radar.integrate.doppler import Skirts
from majorcom.radar.objects.bodies import LOBE_SNR, LONE_SNR, Body, Returns
from majorcom.radar.objects.clutter import Clutter
from majorcom.radar.report import Detection, RadarObject
from majorcom.radar.resolutions import Cells

_NOISE_PEAK = 3.0
"""The most that noise adds to the amplitude of a sidelobe, over its own RMS."""


def find_lines(
    returns: Sequence[Detection], cells: Cells, doubts: Array, skirts: Skirts
) -> list[int]:
    """The indices of those returns that are lines in Doppler, and not a stronger one's skirt."""
    cloud = Returns(returns, cells, doubts=doubts)
    dopplers = cloud.velocity / cells.velocity_mps
    lines: list[int] = []
    for row in range(len(returns)):
        shares = skirts(dopplers[lines], dopplers[row])
        near = cloud.distances(row, lines, cloud.energy[row] < LOBE_SNR) < 0.5
        if not (
            near
            & (np.sqrt(cloud.energy[lines]) * shares > math.sqrt(cloud.energy[row]) - _NOISE_PEAK)
        ).any():
            lines.append(row)
    return [cloud.order[row] for row in lines]


def find_objects(
    returns: Sequence[Detection],
    cells: Cells,
    strengths: Array | None = None,
    doubts: Array | None = None,
    statics: Array | None = None,
    keep_static: bool = False,
    indoors: bool = False,
) -> list[RadarObject]:
    """The moving bodies that one interval's returns come from, nearest first.

    Args:
        returns: point targets, each a line in Doppler.
        strengths: their echoes' energies, where the noise differs from one to the next.
        doubts: the deviations of their ranges in m, beyond what their SNRs imply.
        statics: the energies of the static echo at their places.
        keep_static: take no body for clutter.
        indoors: a body is seen over many paths.
    """
    if not returns:
        return []
    cloud = Returns(returns, cells, strengths, doubts, indoors)
    bodies, clutter = cloud.group(np.arange(len(returns))), Clutter(cloud, statics)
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
