"""The transmit beam pattern of a train of pulses.

Model: towards theta, the elements that share a tone add up to g(theta), with that tone's own
wavelength. Different tones add in power, so the array radiates the mean of sum |g(theta)|^2. A
radar that knows the words weighs each tone by conj(g) on the beam. It sees the pattern
|mean of sum conj(g(beam)) g(theta)|^2, which is that of the whole aperture if the patterns vary.

Reference: the paper, section II-A.
"""

from typing import NamedTuple

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.modulation.phases import word_tones
from majorcom.modulation.waveform import steering_weights, tone_frequencies
from majorcom.profile import SPEED_OF_LIGHT, Profile


class BeamPattern(NamedTuple):
    """Powers at each angle, against one element that sends the power of the whole array.

    Attributes:
        radiated: the mean power during a pulse.
        matched: after the radar's matched filter, scaled to meet `radiated` on the beam.
    """

    radiated: Array
    matched: Array


def beam_pattern(profile: Profile, words: Array, degrees: Array) -> BeamPattern:
    """For words of shape (pulses, L_R), at these angles from broadside."""
    tones, elements = word_tones(words), profile.tx_antennas
    lead = np.outer(np.arange(elements) * profile.element_spacing, np.sin(np.radians(degrees)))
    radiated, matched, on_beam = np.zeros(len(degrees)), np.zeros(len(degrees), complex), 0.0
    steered = zip(tone_frequencies(profile), steering_weights(profile), strict=True)
    for tone, (frequency, weights) in enumerate(steered):
        sending = (tones == tone).astype(float)
        together = sending.T @ sending / (len(words) * elements)
        fields = weights[:, None] * np.exp(-2j * np.pi * frequency / SPEED_OF_LIGHT * lead)
        paired = together @ fields
        radiated += (fields.conj() * paired).real.sum(axis=0)
        matched += paired.sum(axis=0)
        on_beam += together.sum()
    return BeamPattern(radiated, np.abs(matched) ** 2 / on_beam)
