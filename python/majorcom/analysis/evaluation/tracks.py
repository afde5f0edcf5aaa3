"""Scores tracks against the truth: the OSPA distance, and breaks.

The distance from a track to a target is the root of (range error)^2 + (1 s x velocity error)^2, in
metres. The optimal subpattern assignment (OSPA) distance of order 2 between m and n >= m things is

    sqrt((least sum of min(distance, cutoff)^2 over m pairs + (n - m) cutoff^2) / n)

Reference: Schuhmacher, Vo and Vo, "A consistent metric for performance evaluation of multi-object
filters", IEEE Transactions on Signal Processing 56, 2008.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from majorcom._kernels.arrays import Array
from majorcom.analysis.evaluation.matching import offsets


def _distances(targets: Sequence[Any], tracks: Sequence[Any], cutoff: float) -> Array:
    return np.minimum(np.hypot(*offsets(targets, tracks)), cutoff)


def ospa(targets: Sequence[Any], tracks: Sequence[Any], cutoff: float) -> float:
    """In metres; 0 if there is neither a target nor a track."""
    squares = _distances(targets, tracks, cutoff) ** 2
    total = squares[linear_sum_assignment(squares)].sum()
    total += abs(len(targets) - len(tracks)) * cutoff**2
    return math.sqrt(total / max(*squares.shape, 1))


class TrackFollower:
    """Follows which track each target has. A target keeps its track while that is within `cutoff`.

    Attributes:
        breaks: the times that a target which had a track got another one.
    """

    def __init__(self, cutoff: float) -> None:
        self._cutoff, self.breaks = cutoff, 0
        self._ids: dict[int, int] = {}

    def update(self, targets: Sequence[Any], tracks: Sequence[Any]) -> int:
        """Take the next interval; returns how many of its targets have a track."""
        distances = _distances(targets, tracks, self._cutoff)
        near, cost = distances < self._cutoff, distances / self._cutoff
        for target, known in self._ids.items():
            cost[target] -= near[target] * [len(targets) * (each.id == known) for each in tracks]
        pairs = [pair for pair in zip(*linear_sum_assignment(cost), strict=True) if near[pair]]
        for target, number in pairs:
            self.breaks += self._ids.get(target, tracks[number].id) != tracks[number].id
            self._ids[target] = tracks[number].id
        return len(pairs)
