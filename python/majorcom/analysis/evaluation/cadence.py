"""A walker's stride rate, from the cadence diagram: a spectrogram's transform along time.

Model: a limb overtakes the torso twice in each stride, so the rows beyond the torso's velocity
have a line at twice the stride rate.

Reference: M. Otero, "Application of a continuous wave radar for human gait recognition", Proc.
SPIE 5809, 2005.
"""

from typing import Any

import numpy as np

STRIDE_RATES = (0.6, 1.5)
"""Hz, from a stroll to a run."""
LEAST_SECONDS = 3.0
"""About two strides at the lowest rate."""
_FLOOR_DB = 5.0
"""Over the noise. What is weaker is held here, so that the noise's dips add no lines."""
_LIMBS = (0.7, 6.0)
"""m/s: from this far beyond the torso, and up to this speed."""
_PADDING = 32


def stride_rate(picture: Any) -> float:
    """In Hz, from a `Spectrogram`'s picture of a walk in one direction."""
    levels = np.maximum(np.nan_to_num(picture.power_db), _FLOOR_DB)
    torso = picture.ys[levels.mean(axis=1).argmax()]
    ahead = (picture.ys - torso) * np.sign(torso)
    limbs = levels[(ahead > _LIMBS[0]) & (np.abs(picture.ys) < _LIMBS[1])]
    limbs = (limbs - limbs.mean(axis=1, keepdims=True)) * np.hanning(len(picture.xs))
    size = _PADDING * len(picture.xs)
    lines = (np.abs(np.fft.rfft(limbs, size)) ** 2).sum(axis=0)
    rates = np.fft.rfftfreq(size, picture.xs[1] - picture.xs[0]) / 2
    return float(rates[np.argmax(lines * (rates > STRIDE_RATES[0]) * (rates < STRIDE_RATES[1]))])
