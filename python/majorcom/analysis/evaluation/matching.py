"""Pairs what a radar reports in one interval with the targets that are there."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from majorcom._kernels.arrays import Array


class Gate(NamedTuple):
    """How far from a target, in m and m/s, an object counts as that target's."""

    range_m: float
    velocity_mps: float


class Match(NamedTuple):
    """One interval's objects against its targets.

    Attributes:
        found: for each target, the strongest object within its gate, or None.
        own: for each target its own object, or None; no object belongs to two targets.
        false: the objects that are no target's own.
    """

    found: list[Any]
    own: list[Any]
    false: list[Any]


def offsets(targets: Sequence[Any], objects: Sequence[Any]) -> Array:
    """Of each object from each target in range and velocity; shape (2, targets, objects)."""
    true, seen = (
        np.array([(each.range_m, each.velocity_mps) for each in side], float).reshape(-1, 2).T
        for side in (targets, objects)
    )
    return seen[:, None] - true[..., None]


def match(targets: Sequence[Any], objects: Sequence[Any], gate: Gate) -> Match:
    """As many pairs as the gates allow, of the strongest objects, each with its nearest target.

    To choose the nearest of several objects would flatter the errors.
    """
    objects = sorted(objects, key=lambda each: -each.snr_db)
    apart = np.abs(offsets(targets, objects)) / np.array(gate)[:, None, None]
    inside = (apart <= 1).all(axis=0)
    count = len(objects) + 1
    cost = np.arange(len(objects)) + (apart**2).sum(axis=0) / (2 * count) - count**2
    own: list[Any] = [None] * len(targets)
    taken = set()
    for target, number in zip(*linear_sum_assignment(np.where(inside, cost, 0)), strict=True):
        if inside[target, number]:
            own[target] = objects[number]
            taken.add(number)
    found = [objects[row.argmax()] if row.any() else None for row in inside]
    return Match(found, own, [each for n, each in enumerate(objects) if n not in taken])


def whole(targets: Sequence[Any], matched: Match, cell_m: float) -> list[bool]:
    """For each target, whether it is exactly one object.

    A false object within a range cell, at any velocity, is a part of the target nearest in range.
    """
    apart = np.abs(offsets(targets, matched.false)[0]).T
    split = {row.argmin() for row in apart if (row < cell_m).any()}
    return [own is not None and n not in split for n, own in enumerate(matched.own)]
