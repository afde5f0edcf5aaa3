"""The range-Doppler map: the matched filter for every delay and Doppler.

For the echo s of `estimate.echo_model` in white noise, a cell is |s^H y|^2 / s^H s. Sliding sums
against each pulse's own tones compress the pulses, a sum over elements forms each beam, and an FFT
over the pulses gives the Doppler.

M. A. Richards, Fundamentals of Radar Signal Processing, 2005, chapters 4 and 5.
"""

import numpy as np
from scipy import fft

from majorcom._kernels.arrays import Array
from majorcom._kernels.simd import (
    WIDTH,
    scratch,
)
from majorcom.radar.detect.pulses.echo_model import EchoModel, Point
from majorcom.radar.integrate.pulses import Run
from majorcom.radar.kernels.doppler_fft import is_fast, tables
from majorcom.radar.kernels.maps import GROUP, as_tiles, cell_powers, compress, form_beam, whole_map

_BLOCK_BYTES = 1 << 18
"""The delays that are compressed at once fill this much, so that they stay in cache."""
_SPARSE_SAMPLING = 1.2
"""Under this ratio of sample rate to bandwidth, delays midway between samples are matched too."""


def beam_sines(model: EchoModel, all_angles: bool) -> list[float]:
    """Directions close enough to lose about 2 dB at most between them, the beam's own first."""
    count = 2 * model.profile.tx_antennas - 1
    side = count // 2 if all_angles else min(count // 2, 1)
    steps = sorted(range(-side, side + 1), key=abs)
    return [model.sine + step * model.sine_period / count for step in steps]


def range_doppler(model: EchoModel, samples: Array, sines: list[float], power: Array) -> Array:
    """Fill `power`, float32 (interval_samples, 2 N): delays by half Doppler cells in FFT order.

    A cell holds the energy of a target there, in the best of the beams; noise gives its power per
    sample. Returns the mean over Doppler, shape (interval_samples, beams).
    """
    profile, count = model.profile, model.count
    length, interval = profile.pulse_samples, profile.interval_samples
    # Sampled this sparsely, a target midway between two delays would lose up to 4 dB.
    delays = (0.0, -0.5) if profile.sample_rate < _SPARSE_SAMPLING * profile.bandwidth else (0.0,)
    beams = [Point(delay, 0.0, sine) for sine in sines for delay in delays]
    steps = np.exp(2j * np.pi * np.outer(model.offsets, (1, 1 - length))).astype(np.complex64)
    tones = as_tiles(steps.take(model.sets, axis=0).reshape(count, -1))
    weights = scratch((len(tones), len(beams), model.listens[0].size, 2, WIDTH))
    for beam, point in enumerate(beams):
        slow = model.slow(point, [Run(0, 0, count)], notched=False)[0]
        receive = model.array(point.sine)[1]
        form_beam(slow, model.sets, model.listens, receive, length, beam, weights)
    rows = max(_BLOCK_BYTES // (8 * count * len(beams) * GROUP), 1) * GROUP
    means = np.empty((interval, len(beams)), np.float32)
    state = scratch(weights[:, 0].shape)
    block = scratch((rows, len(beams), 2 * samples.shape[3]))
    if is_fast(count):
        whole_map(samples, tones, weights, length, state, block, power, means, *tables(count))
        return means
    for first in range(0, interval, rows):
        out = block[: interval - first]
        compress(samples, tones, weights, length, first, False, state, out)
        pulses = out.view(np.complex64)[..., :count]
        spectra = fft.fft(pulses, overwrite_x=True)
        if not np.may_share_memory(spectra, pulses):
            pulses[:] = spectra
        cell_powers(out, power[first:], means[first:])
    return means
