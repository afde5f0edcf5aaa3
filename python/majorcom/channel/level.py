"""The amplitude of the elements in a transmitted signal of unknown scale."""

from collections.abc import Iterable

import numpy as np

from majorcom.arrays import Array


def element_amplitude(chunks: Iterable[Array], duty: float) -> float:
    """The modulus during a pulse, from the first chunk (antennas, n) with any signal; else 1.

    `duty` is T_p / T_r. Order statistics keep pulse edges, gaps and stray spikes out of it.
    """
    for chunk in chunks:
        power = np.mean(np.abs(chunk.astype(np.complex128)) ** 2, axis=0)
        if power.any():
            power = power[power > 0]
            in_pulse = power[power >= np.quantile(power, 1 - duty / 2) / 2]
            return float(np.sqrt(np.median(in_pulse)))
    return 1.0
