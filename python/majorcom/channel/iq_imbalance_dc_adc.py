"""The receiver's front end: I/Q imbalance, DC offset, ADC quantisation and clipping, and gain.

Model: I' = I and Q' = g (Q cos(phi) - I sin(phi)), the same at all frequencies; then a constant;
then a uniform mid-rise quantiser on each rail, which saturates at full scale. A data sheet gives
the imbalance as the image b in y = x + b conj(x), and `image_and_dc` takes that form.

Reference: B. Razavi, "Design considerations for direct-conversion receivers", IEEE Transactions on
Circuits and Systems II 44, 1997.
"""

import math
from typing import Any

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import inline
from majorcom._kernels.simd import splat, where_greater
from majorcom.channel.settings import ChannelSettings

_ROUNDER = 1.5 * 2**23
"""A float32 of this size has no fraction, so adding it rounds to a whole number."""


@inline
def image_and_dc(real: Any, imag: Any, image: np.complex64, dc: np.complex64) -> tuple[Any, Any]:
    """x + image conj(x) + dc, on vectors of I and Q."""
    p, q = splat(image.real), splat(image.imag)
    return (
        real + (p * real + q * imag + splat(dc.real)),
        imag + (q * real - p * imag + splat(dc.imag)),
    )


@inline
def quantise(rail: Any, step: np.float32, levels: np.float32) -> Any:
    """The quantiser on a vector, with `levels` steps to either side of zero, up to 2^21."""
    code, low, high = rail * splat(1 / step) - splat(0.5), splat(-levels), splat(levels - 1)
    code = where_greater(code, high, high, where_greater(low, code, low, code))
    return (code + splat(_ROUNDER) - splat(_ROUNDER) + splat(0.5)) * splat(step)


def apply_frontend(samples: Array, settings: ChannelSettings, dc: Array, power: float) -> Array:
    """IQ imbalance, DC, ADC and gain on contiguous complex64 (antennas, n), in place.

    `dc` has shape (antennas, 1). `power`, the mean during a pulse, sets the ADC's full scale.
    """
    if settings.iq_gain_db or settings.iq_phase_degrees:
        gain, skew = 10 ** (settings.iq_gain_db / 20), math.radians(settings.iq_phase_degrees)
        samples.imag *= gain * math.cos(skew)
        samples.imag -= gain * math.sin(skew) * samples.real
    if settings.dc_offset:
        samples += dc
    rails = samples.view(np.float32)
    if settings.adc_bits:
        levels = 1 << (settings.adc_bits - 1)
        step = math.sqrt(power / 2) * 10 ** (settings.adc_headroom_db / 20) / levels
        rails /= step
        np.clip(np.floor(rails, out=rails), -levels, levels - 1, out=rails)
        rails += 0.5
        rails *= step
    if settings.gain != 1:
        rails *= settings.gain
    return samples
