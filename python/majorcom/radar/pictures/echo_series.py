"""A mover's echo s against time, from a place whose response overlaps that of moving leakage.

Along the leakage the snapshots hold rho s + g + noise, and across it kappa s + noise, with rho^2 +
kappa^2 = 1. Within a small part of a range cell kappa is tiny, so projecting the leakage out would
take the mover with it. But the wander g is improper: phase noise lies in Q alone, and leaves I. So
I and Q are estimated apart, each from both measurements, weighted by their precision at each
frequency. What is lost of one is rebuilt from the other by the Hilbert transform, which is exact
where a mover has only one sign of Doppler. That sign is estimated from what is left of both.

B. Picinbono and P. Chevalier, "Widely linear estimation with complex data", IEEE Trans. Signal
Process. 43(8), 1995.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from majorcom._kernels.arrays import Array
from majorcom.radar.detect.manifold import Manifold
from majorcom.radar.detect.moving_leakage import SMOOTHING, MovingLeakage
from majorcom.radar.detect.points import Noise
from majorcom.radar.integrate import doppler
from majorcom.radar.integrate.cube import Cube

_WIDTH = 2 * SMOOTHING - 1
"""The cosines over which a power is averaged; there are two to a Doppler cell."""
_MARGIN = 2.0
"""On the most that a mover could give the leakage's direction, for the scatter of that average."""
_KAPPA_ERROR, _KAPPA_SHARE = 0.3, 0.25
"""Near the leakage a range errs by a tenth of a cell, so the true kappa may be less by the first of
these, down to the second times its value."""
_UNEVEN = 4.0
"""A ratio of the powers of Q and I that chance rarely gives."""
_MOST_PRIOR = 2.0
"""Half the log odds that a limb's Doppler has the sign of the whole body's."""
_MOST_OVERLAP = 0.9999
"""Of a response with the leakage. Any less of it across the leakage is an error of the model."""


def range_series(
    cube: Cube,
    manifold: Manifold,
    leakage: MovingLeakage,
    noise: Noise,
    range_m: float,
    earlier: Cube | None = None,
) -> Array:
    """`SlowTime.series`: the echo from a range, in the blend of beams that holds most of it."""
    cells, cube = doppler.doppler_cells(cube.count) / cube.count, cube.after(earlier or cube)
    series = manifold.whiten(cube.sums()[0])
    places = np.stack(np.broadcast_arrays(float(range_m), manifold.sines), axis=1)
    responses = manifold.responses(places).reshape(-1, series.shape[1])
    along, overlaps = series @ leakage.direction.conj(), responses @ leakage.direction.conj()
    outputs = series @ responses.conj().T
    across = outputs - along[:, None] * overlaps.conj()
    if manifold.looks > 1:
        blend = np.linalg.eigh(across.conj().T @ across)[1][:, -1]
    else:
        kept = np.median(leakage.kept)
        weighed = across + kept * along[:, None] * overlaps.conj()
        norms = np.linalg.norm(weighed, axis=0) ** 2 / (
            1 - (1 - kept) * np.abs(overlaps) ** 2 + 1e-4
        )
        blend = np.arange(len(norms)) == norms.argmax()
    overlap, column = overlaps.conj() @ blend, np.abs(manifold.ranges - range_m).argmin()
    level = float(noise.levels[np.abs(blend).argmax() // manifold.looks, column])
    rho, turn = min(abs(overlap), _MOST_OVERLAP), np.exp(1j * np.angle(overlap))
    # Turned so that the echo has the phase in both that it has along the leakage.
    across = across @ blend / turn / np.sqrt((1 - rho**2) * level)
    if manifold.follows_gain:
        return (across * turn).astype(np.complex64)
    wander = np.interp(np.arange(cube.count) / (2 * cube.count), cells, 1 / leakage.kept - 1)
    return (echo_series(along, across, rho, wander) * turn).astype(np.complex64)


def _cosines(series: Array) -> Array:
    """Of I and of Q. Unlike a Fourier transform, this does not wrap the two ends into a step."""
    return fft.dct(np.stack((series.real, series.imag)).astype(float), norm="ortho")


def _smooth(values: Array) -> Array:
    return uniform_filter1d(values, _WIDTH)


def echo_series(along: Array, across: Array, rho: float, wander: Array) -> Array:
    """The echo, on a scale where the noise has a power of about 1.

    Args:
        along, across: the two measurements, each with noise of power 1.
        wander: the power of g over the noise, in steps of half a Doppler cell from zero.
    """
    kappa = np.sqrt(max(1 - rho**2, 0))
    # The steadier part, which is the gain unless the wander is no phase noise, is turned into I.
    turn = 1j if np.var(along.real) > np.var(along.imag) else 1
    near, far = _cosines(along * turn), _cosines(across * turn)
    least = max(kappa - _KAPPA_ERROR, _KAPPA_SHARE * kappa, 1e-6)
    most = _MARGIN * _smooth(far**2).sum(axis=0) * (rho / least) ** 2
    powers = 2 * _smooth(near**2)
    excess = np.maximum(powers - _MARGIN - most, 0)
    # A mover gives I and Q the same power.
    excess[1] = np.max((excess[1], wander, powers[1] - _UNEVEN * powers[0]), axis=0)
    excess[0] = np.minimum(*excess)
    sums = rho * near / (1 + excess) + kappa * far
    precisions = rho**2 / (1 + excess) + kappa**2
    real, imag = sums / np.sqrt(precisions[0])

    # The Hilbert transform turns each cosine into the sine of its frequency.
    imag = fft.idct(imag, norm="ortho")
    sines = np.append(real[1:], 0)
    evidence = 2 * sines * fft.dst(imag, norm="ortho")
    odds = _WIDTH * _smooth(evidence) + np.clip(evidence.sum(), -_MOST_PRIOR, _MOST_PRIOR)
    lost = np.append(1 - precisions[1, 1:] / precisions[0, 1:], 0)
    imag += fft.idst(sines * lost * np.tanh(odds), norm="ortho")
    return (fft.idct(real, norm="ortho") + 1j * imag) / turn
