"""Counts the samples that a converter clips, in the pass that copies them."""

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import kernel

RX_CLIP_LEVEL = 0.995
"""Of full scale. An RTL-SDR's extreme codes come lowest, at -0.9953 and +0.9969."""


@kernel("i8(f4[::1], f4, f4, f4[::1])", writes=["out"])
def _copy(source: Array, scale: np.float32, level: np.float32, out: Array) -> int:
    count = 0
    for i in range(len(source)):
        value = source[i] * scale
        out[i] = value
        count += abs(value) > level
    return count


def copy_samples(source: Array, out: Array, level: float, scale: float = 1.0) -> int:
    """Put complex64 `source` times `scale` in `out`; returns how many I and Q exceed `level`.

    >>> out = np.empty(2, np.complex64)
    >>> copy_samples(np.array([1 - 3j, 4], np.complex64), out, level=1, scale=0.5), out.tolist()
    (2, [(0.5-1.5j), (2+0j)])
    """
    parts = source[: len(out)].view(np.float32)
    return int(_copy(parts, scale, level, out.view(np.float32)))
