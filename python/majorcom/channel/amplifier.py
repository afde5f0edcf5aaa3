"""The receiver's amplifier: compression, then the steps of an automatic gain control.

Model: Rapp's solid-state amplifier with smoothness 2, y = x / (1 + (|x| / x_sat)^4)^(1/4), on each
antenna. Then a gain, common to the antennas, that is drawn anew at regular times, uniformly in dB.

`third_order` is the weak distortion that a data sheet gives, y = x + c x |x|^2.
"""

import math
from typing import Any

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import inline
from majorcom._kernels.simd import splat, where_greater
from majorcom.channel.settings import ChannelSettings

_ONE_DB_DOWN = math.sqrt(10**0.2 - 1)
"""(|x| / x_sat)^2 where the gain has fallen by 1 dB."""
_GAIN_STREAM = 2


@inline
def third_order(real: Any, imag: Any, cubic: np.complex64) -> tuple[Any, Any]:
    """x + c x |x|^2 on vectors of I and Q.

    Past the load at which the cubic would turn back, the gain stays where it is.
    """
    size = max(abs(cubic.real) + abs(cubic.imag), np.float32(1e-37))
    load, most = real * real + imag * imag, splat(1 / (3 * size))
    load = where_greater(load, most, most, load)
    p, q = splat(cubic.real) * load, splat(cubic.imag) * load
    return real + (p * real - q * imag), imag + (p * imag + q * real)


class Amplifier:
    """A streaming stage that works in place."""

    def __init__(self, settings: ChannelSettings, sample_rate: float, seed: int) -> None:
        self._rng = np.random.default_rng([seed, _GAIN_STREAM])
        self._step_db = settings.gain_step_db
        self._compression = 10 ** (-settings.compression_db / 10) * _ONE_DB_DOWN
        self._interval = max(round(settings.gain_step_interval * sample_rate), 1)
        self._left = int(self._rng.integers(self._interval)) + 1
        self._gain = self._draw()

    def _draw(self) -> np.float32:
        return np.float32(10 ** (self._step_db * self._rng.uniform(-0.5, 0.5) / 20))

    def apply(self, samples: Array, power: float) -> None:
        """To contiguous complex64 (antennas, n). The compression point refers to `power`."""
        if self._compression:
            load = np.square(samples.real, dtype=float) + np.square(samples.imag, dtype=float)
            load *= self._compression / power
            shrink = np.sqrt(np.sqrt(1 + load * load))
            samples.real /= shrink
            samples.imag /= shrink
        rails = samples.view(np.float32)
        while self._step_db and rails.size:
            count = min(self._left, rails.shape[1] // 2)
            rails[:, : 2 * count] *= self._gain
            rails, self._left = rails[:, 2 * count :], self._left - count
            if not self._left:
                self._left, self._gain = self._interval, self._draw()
