"""The noise that the leakage's wander adds to each Doppler cell: a static echo u times g(t).

Phase and gain are real, so the power of g is the same at opposite Dopplers. A mover lies on one
side only. The weaker side therefore tells the leakage's power p in each cell, even where a target
at its own range overlaps it. The noise is I + p u u^H, and its inverse keeps 1 / (1 + p) of what
lies along u, so that the leakage is taken out no further than it moves.

F. C. Robey, D. R. Fuhrmann, E. J. Kelly and R. Nitzberg, "A CFAR adaptive matched filter detector",
IEEE Trans. Aerosp. Electron. Syst. 28(1), 1992.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from majorcom._kernels.arrays import Array
from majorcom.radar.integrate import doppler

SMOOTHING = 5
"""The Doppler cells over which a power is averaged."""
_CHANCE = 2.0
"""In noise powers: what noise alone rarely gives both sides."""
_MARGIN = 4.0
"""On the weaker side's power, since with both phase and gain the two agree only in the mean."""
_MOST_MODULATION = 0.01
"""Of the static echo's power, in one cell. Anything stronger is no modulation of it."""
_SIGNIFICANT = 8.0
"""Four times the noise of one value, which the taper doubles by tying neighbouring cells."""
_PRIOR = 10.0
"""The energy of wander, over the noise in all values, from which its measured direction counts."""


def energy(snapshots: Array) -> Array:
    """Summed over the last axis."""
    parts = np.ascontiguousarray(snapshots).view(np.float32)
    return np.einsum("...i,...i->...", parts, parts).astype(float)


class MovingLeakage(NamedTuple):
    """The leakage's unit `direction`, and for each row of the spectra the share of it that is kept.

    `kept` is the best for detection. `fitted` is for the place of a strong target, and takes the
    wander down only to that target's level: any further, a fit would rest on its model's errors.
    """

    direction: Array
    kept: Array
    fitted: Array

    @staticmethod
    def measure(spectra: Array, static: Array, leaks: bool, alike: float) -> "MovingLeakage":
        """From snapshots (`doppler_cells`, values) and the static echo's, with noise of power 1.

        `alike` is the most that a target's response has in common with the static echo.
        """
        size, total = float(np.linalg.norm(static)), energy(spectra)
        direction = static / np.float32(size or 1)
        if not leaks:
            return MovingLeakage(direction, *np.ones((2, len(spectra)), np.float32))
        # Clutter need not share the leakage's wander, so the direction is fitted to what moves.
        # Only the weaker side counts, as a mover would pull it; and that over all else it holds.
        gains = spectra @ direction.conj()
        along = np.abs(gains).astype(float) ** 2
        across = np.maximum(total - along, 1e-6 * total) + 1
        own, mirror = _sides(along)
        weights = (own <= mirror) / across * (own > _MARGIN * _CHANCE)
        measured = (weights * gains.conj()).astype(np.complex64) @ spectra
        same = np.vdot(direction, measured)
        # Noise that got into the direction is taken out of its own row. That leaves a ghost, of a
        # power that grows as targets are more like the leakage.
        other = measured - same * direction
        noise = _SIGNIFICANT * doppler.STEPS * (weights**2 * along) @ across / len(static)
        noise *= min(alike / (1 - alike + 1e-9) / _MARGIN, 1) ** 2
        other *= np.maximum(1 - noise / (np.abs(other) ** 2 + 1e-30), 0)
        direction = (other + (same + _PRIOR) * direction).astype(np.complex64)
        direction /= np.linalg.norm(direction)

        along = np.abs(spectra @ direction.conj()).astype(float) ** 2
        own, mirror = _sides(along)
        wander = np.clip(
            _MARGIN * (np.minimum(own, mirror) - _CHANCE), 0, _MOST_MODULATION * size**2
        )
        across = total - along
        movers = np.maximum(across - np.median(across), 0) + np.maximum(along - _MARGIN * wander, 0)
        kept = 1 / (1 + wander), 1 / (1 + wander / (1 + movers))
        return MovingLeakage(direction, *np.array(kept, np.float32))

    def weigh(self, snapshots: Array, kept: Array) -> Array:
        """Snapshots (rows, ..., values), with the share `kept` of each row along the leakage."""
        removed = (1 - kept).reshape(-1, *[1] * (snapshots.ndim - 2))
        return snapshots - (snapshots @ self.direction.conj() * removed)[..., None] * self.direction


def _sides(power: Array) -> tuple[Array, Array]:
    smooth = np.maximum(uniform_filter1d(power, doppler.STEPS * SMOOTHING - 1), 1e-30)
    return smooth, smooth[::-1]
