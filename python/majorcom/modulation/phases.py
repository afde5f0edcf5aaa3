"""How a phase travels with a word.

Air format 2 may turn each of a pulse's tones by a phase, common to that tone's antennas, so the
modulus stays constant and each sub-array's beam stays where it is. An antenna's entry in a word is

    tone + 1024 x step,   for the phase 2 pi step / 32

A word without phases is thus its tones alone, and whatever stores or moves words keeps the phases.
"""

import functools

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.profile import MAX_TONES

PHASE_STEPS = 32
"""To a turn. With `MAX_TONES` they fill the non-negative values of an int16."""
PHASORS = np.exp(2j * np.pi * np.arange(PHASE_STEPS) / PHASE_STEPS).astype(np.complex64)


def word_tones(words: Array) -> Array:
    """Each antenna's tone.

    >>> word_tones(np.array([3, 8197])).tolist()
    [3, 5]
    """
    return np.asarray(words) & (MAX_TONES - 1)


def word_phasors(words: Array) -> Array:
    """What each antenna's tone is multiplied by, complex64.

    >>> np.angle(word_phasors(np.array([3, 8197])), deg=True).round().tolist()
    [0.0, 90.0]
    """
    return PHASORS.take(np.asarray(words) // MAX_TONES)


@functools.cache
def psk_steps(bits: int) -> Array:
    """The phase, in steps, of each label of Gray-coded phase-shift keying (PSK)."""
    places = np.arange(1 << bits)
    return np.argsort(places ^ places >> 1) * (PHASE_STEPS >> bits)
