"""The tables and sorted lists that the searches share."""

import numpy as np

from majorcom.arrays import Array
from majorcom.jit import inline


def sub_arrays(patterns: Array) -> tuple[Array, Array, Array]:
    """The distinct sets of antennas that the slots of `patterns` (P, L_R) use.

    Returns the set of each slot and pattern, uint32 (K, P); each set's antennas first in its row,
    uint16 (sets, largest size); and the size of each set.
    """
    slots = np.arange(patterns.max() + 1)
    masks = (patterns == slots[:, None, None]).reshape(-1, patterns.shape[1])
    packed = np.ascontiguousarray(np.packbits(masks, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, groups = np.unique(keys, return_index=True, return_inverse=True)
    sizes = masks[first].sum(axis=1, dtype=np.int64)
    members = np.argsort(~masks[first], axis=1, kind="stable")[:, : sizes.max()]
    return groups.reshape(len(slots), -1).astype(np.uint32), members.astype(np.uint16), sizes


@inline
def insert(metrics: Array, labels: Array, row: int, metric: float, label: int) -> None:
    """Put a candidate into a row that is sorted best first, if it beats the last."""
    place = metrics.shape[1] - 1
    if metric > metrics[row, place]:
        while place and metric > metrics[row, place - 1]:
            metrics[row, place] = metrics[row, place - 1]
            labels[row, place] = labels[row, place - 1]
            place -= 1
        metrics[row, place] = metric
        labels[row, place] = label
