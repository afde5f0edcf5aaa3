"""Follows the leakage's common phase and gain from pulse to pulse, and takes their wander out.

PRI n holds (1 + g[n]) p[n], for the static echo p of `static_echo`. The clutter filter removes p
alone, and g p would make ghosts. Least squares on the leakage's samples gives g, with noise, and
with some of any target that overlaps the leakage. So its real part (gain) and imaginary part
(phase) are each smoothed by a Wiener filter, which passes only what is plainly wander: well above
the noise, and at both signs of Doppler. Leakage that is steady leaves the samples untouched.

A mover within a few cells of zero Doppler is on both sides of it too. But it has another shape than
p, so the slow part of g then also shows in what is orthogonal to p.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from majorcom._kernels.arrays import Array
from majorcom._kernels.simd import WIDTH
from majorcom.profile import Profile
from majorcom.radar.cpi.assembler import Cpi
from majorcom.radar.cpi.clutter_filter import gram_matrix, regressors
from majorcom.radar.cpi.static_echo import (
    as_complex,
    as_planes,
    matched_sums,
    predict,
    pseudo_inverse,
    subtract,
)
from majorcom.radar.slow_time.doppler import taper
from majorcom.radar.slow_time.leakage import ONE_SIDED, SMOOTHING

_EDGE_SAMPLES = 4
"""The leakage outlasts the pulse by about so many."""
_ONSET, _ONSET_SHARE = 1.5, 0.2
"""Within so many samples of range zero, the leakage reaches this share of its highest power."""
_REFITS = 2
"""The first fit of p takes up some of g. Each further one leaves about a quarter as much."""
_PLAIN = 8.0
"""Smoothed noise exceeds its mean by this factor in about one cell in a million."""
_WIDE_CELLS, _PLAIN_WIDE = 65, 2.5
"""The same for an average over more cells, which shows the wander's faint tail."""
_SKIRT = 0.01
"""The share of a slow mover's power that the taper and smoothing carry to the other side."""
_MOST_WANDER = 0.2
"""The RMS of g. If it is more, what was fitted is no static echo."""
_SLOW_CELLS = 3
_UNLIKE = 0.03
"""Of the slow wander's energy: so much in another shape than the leakage's is a mover's."""
_CHANCE_SIGMAS = 4
_IMPROPER = 10
"""The phase's power over the gain's that shows an oscillator, where the shape is too faint."""


def pulse_gains(products: Array) -> Array:
    """g as it is measured, from what `predict` returns."""
    return (products[:, 0] + 1j * products[:, 1]) / (products[:, 2].mean() or 1)


def smooth_wander(gains: Array, slow_mover: bool = False) -> Array:
    """The part of the measured gains that is the leakage's own, as complex64."""
    count = len(gains)
    spectrum = fft.fft(gains * taper(np.ones(count)))
    mirrored = np.roll(spectrum[::-1], 1).conj()
    parts = (spectrum, mirrored, (spectrum + mirrored) / 2, (spectrum - mirrored) / 2)
    own, mirror, *powers = uniform_filter1d(np.abs(parts) ** 2, SMOOTHING, mode="wrap")
    one_sided = np.maximum(own, mirror) > ONE_SIDED * np.minimum(own, mirror)
    one_sided[np.arange(-_SLOW_CELLS, _SLOW_CELLS + 1)] |= slow_mover
    mover = np.where(one_sided, own + mirror, 0)
    # A mover gives the gain and the phase a quarter of its power each.
    floor = np.median(powers, axis=1).min() + mover / 4
    floor += _SKIRT * maximum_filter1d(mover, 2 * SMOOTHING + 1, mode="wrap")
    wander = np.zeros(count, np.complex64)
    for power, measured, out in zip(
        powers, (gains.real, gains.imag), (wander.real, wander.imag), strict=True
    ):
        ratios = power / (floor + 1e-300)
        wide = uniform_filter1d(np.minimum(ratios, _PLAIN), _WIDE_CELLS, mode="wrap")
        plain = (ratios > _PLAIN) | (wide > _PLAIN_WIDE)
        if plain.any():
            # Cosines, so that a drift's two ends do not wrap round into a step.
            passed = np.where(plain, 1 - 1 / np.maximum(ratios, 1), 0)
            passed = np.interp(np.arange(count) / 2, np.arange(count), passed)
            out[:] = fft.idct(fft.dct(measured) * passed)
    return wander * np.float32(np.mean(np.abs(wander) ** 2) < _MOST_WANDER**2)


def _is_slow_mover(
    rows: Array, echo: Array, gains: Array, model: tuple[Array, Array], inverse: Array
) -> bool:
    """Whether a mover causes the slow part of `gains`. It overwrites `rows`, the echo's samples."""
    count, starts = len(gains), np.arange(0, rows.shape[2], WIDTH)
    slow = fft.idct(fft.dct(gains)[: 2 * _SLOW_CELLS], n=count)
    share = np.vdot(slow, slow).real / count
    subtract(rows, starts, echo, (1 + gains).astype(np.complex64), rows)
    turned = model[0], (model[1] * slow[:, None] / share**0.5).astype(np.complex64)
    sums = as_complex(matched_sums(rows, starts, *turned, len(inverse))).astype(complex)
    rank = np.vdot(inverse, gram_matrix(*turned, len(inverse))).real
    along, left = (np.einsum("nij,nij->", each, each, dtype=float) for each in (echo, rows))
    noise = left * rank / count
    chance = _CHANCE_SIGMAS * noise / (rank * rows.shape[2]) ** 0.5
    doubt = -chance if np.var(slow.imag) > _IMPROPER * np.var(slow.real) else chance
    return bool(np.vdot(sums, inverse @ sums).real - noise + doubt > _UNLIKE * share * along)


def remove_wander(profile: Profile, cpi: Cpi, weights: Array, valid: Array, scale: float) -> bool:
    """Mend a CPI's samples, whose level is 1 / `scale`; returns whether the leakage moves."""
    pris, interval, size = cpi.pris, profile.interval_samples, profile.tx_antennas * profile.tones
    model = regressors(profile, cpi.pulses.words, weights, valid, lags=1)
    inverse, starts = pseudo_inverse(gram_matrix(*model, size)), np.arange(0, pris.shape[2], WIDTH)

    def responses(starts: Array) -> Array:
        return as_planes(inverse @ as_complex(matched_sums(pris, starts, *model, size)))

    def follow(starts: Array, static: Array) -> tuple[Array, Array]:
        echo = np.empty((len(pris), 2, len(starts) * WIDTH), np.float32)
        return echo, pulse_gains(predict(pris, starts, *model, static, scale, echo))

    end = profile.pulse_samples + 2 * profile.rise_samples + _EDGE_SAMPLES
    # A vector may run on into the next antenna's first samples.
    overlaps = (starts % interval < end) | (starts % interval + WIDTH > interval)
    near, far = starts[overlaps], starts[~overlaps]
    leakage = responses(near)
    # Where the strongest static echo starts later, it is no leakage, and its changes are its own.
    power = np.square(leakage * np.float32(scale)).sum(axis=(0, 1))
    times = (near[:, None] + np.arange(WIDTH)).ravel() % interval
    early = times <= cpi.calibration.delay * profile.sample_rate + _ONSET
    if power[early].max(initial=0) < _ONSET_SHARE * power.max():
        return False
    echo, gains = follow(near, leakage)
    wander, slow_mover = smooth_wander(gains), False
    if wander.any():
        rows = pris.reshape(len(pris), 2, -1, WIDTH).take(near // WIDTH, axis=2).reshape(echo.shape)
        if slow_mover := _is_slow_mover(rows, echo, gains, model, inverse):
            wander = smooth_wander(gains, slow_mover)
    if not wander.any():
        return False
    subtract(pris, near, echo, wander, pris)
    for _ in range(_REFITS):
        echo, gains = follow(near, responses(near))
        earlier, wander = wander, smooth_wander(gains + wander, slow_mover)
        subtract(pris, near, echo, wander - earlier, pris)
    if len(far) and wander.any():
        # An oscillator's wander is in the clutter too, and that of the leakage's own path is not.
        echo, gains = follow(far, responses(far))
        share = np.clip(np.vdot(wander, gains).real / np.vdot(wander, wander).real, 0, 1)
        subtract(pris, far, echo, wander * np.float32(share), pris)
    return True
