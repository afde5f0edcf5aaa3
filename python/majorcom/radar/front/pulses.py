"""What was sent, as the radar needs to know it: from words, or read back from the samples.

Element l sends w_l times one tone. The strongest output of `dsp.tone_correlator` gives the tone and
w_l, and the mean phase step between neighbours gives the beam's direction.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from majorcom._kernels.arrays import Array, Samples, sample_rows
from majorcom.dsp.tone_correlator import ToneCorrelator
from majorcom.errors import InputError
from majorcom.modulation.codebook import Codebook
from majorcom.modulation.phases import word_phasors, word_tones
from majorcom.modulation.waveform import pulse_envelope, steering_weights, tone_frequencies
from majorcom.profile import SPEED_OF_LIGHT, Profile

MIN_PURITY = 0.7
"""The least share of an element's energy in a PRI that its tone explains in a real pulse."""
_GROUP = 32
"""The PRIs whose power tells where in a PRI the pulses start."""
_ACROSS_TONES = 1e-3
"""The weight of neighbours on different tones: they count only if no others share one."""


class Pulses(NamedTuple):
    """Consecutive pulses.

    Attributes:
        words: legal words without phases, int16 of shape (pulses, L_R).
        weights: what each element multiplied its tone by, the data's phase included; complex64 of
            the same shape, and zero for a PRI without a pulse.
        sines: of the beam's direction, shape (pulses,).
    """

    words: Array
    weights: Array
    sines: Array

    def select(self, which: slice | Array) -> "Pulses":
        return Pulses(*(column[which] for column in self))

    @staticmethod
    def join(parts: Iterable["Pulses"]) -> "Pulses":
        return Pulses(*map(np.concatenate, zip(*parts, strict=True)))


def pulses_from_words(
    profile: Profile, words: Array, steer_degrees: float, correction: Array | None = None
) -> Pulses:
    """The pulses that the synthesizer makes of words, shape (pulses, L_R)."""
    words = np.array(words, np.int16)
    if words.shape[1:] != (profile.tx_antennas,) or not Codebook(profile).is_legal(words).all():
        raise InputError(
            f"the radar needs words of shape (pulses, {profile.tx_antennas}) that share "
            f"{profile.tones_per_pulse} of the {profile.tones} tones; give it the transmitter's "
            "indices, and the same profile"
        )
    table = steering_weights(profile, steer_degrees, correction).astype(np.complex64)
    tones = word_tones(words)
    weights = table.T.take(tones + profile.tones * np.arange(profile.tx_antennas))
    if profile.air_format > 1:
        weights *= word_phasors(words)
    return Pulses(tones, weights, np.full(len(words), np.sin(np.radians(steer_degrees))))


class PulseReader:
    """Reads pulses from transmitted samples at any level.

    The first sample starts a pulse, unless the reader is to `synchronise`.

    Attributes:
        lead: the samples that were passed over to come in step with the pulses; None until known.
    """

    def __init__(self, profile: Profile, synchronise: bool = False) -> None:
        self.profile = profile
        self.lead = None if synchronise else 0
        self._codebook = Codebook(profile)
        self._correlator = ToneCorrelator(profile)
        self._envelope = pulse_envelope(profile) ** 2
        self._energy = float(self._envelope.sum())
        self._rest = np.zeros((profile.tx_antennas, 0), np.complex64)

    def process(self, samples: Samples, last: bool = False) -> Pulses:
        """The pulses of the PRIs that are now whole. After the `last` samples none are awaited."""
        interval = self.profile.interval_samples
        rows = sample_rows(samples, self.profile.tx_antennas, "the radar's transmit input")
        stream, parts = np.concatenate((self._rest, rows), axis=1), []
        while self.lead is None and stream.shape[1] >= (interval if last else _GROUP * interval):
            group = stream[:, : min(stream.shape[1] // interval, _GROUP) * interval]
            lead = self._find_lead(group)
            if (self._read(group[:, lead:]).weights != 0).sum() > self.profile.tx_antennas or last:
                self.lead, stream = lead, stream[:, lead:]
            else:
                parts.append(self._read(0 * group))
                stream = stream[:, group.shape[1] :]
        whole = 0 if self.lead is None else stream.shape[1] // interval * interval
        self._rest = stream[:, whole:].copy()
        return Pulses.join([*parts, self._read(stream[:, :whole])])

    def _find_lead(self, group: Array) -> int:
        """Where the power, folded over the PRI, best matches a pulse's; 0 if that is as good."""
        power = np.nan_to_num(np.abs(group).astype(float) ** 2, posinf=0)
        folded = power.reshape(-1, self.profile.interval_samples).sum(axis=0)
        wrapped = np.append(folded, folded[: len(self._envelope) - 1])
        matches = np.correlate(wrapped, self._envelope)
        return int(matches.argmax()) * bool(matches.max() > matches[0] * (1 + 0.1 / self._energy))

    def _read(self, stream: Array) -> Pulses:
        profile, interval = self.profile, self.profile.interval_samples
        count = stream.shape[1] // interval
        pris = stream[:, : count * interval].reshape(len(stream), count, interval)
        with np.errstate(all="ignore"):
            fits = self._correlator.amplitudes(pris, profile.rise_samples).transpose(1, 0, 2)
            words = np.abs(fits).argmax(axis=2).astype(np.int16)
            weights = np.take_along_axis(fits, words[..., None], axis=2)[..., 0]
            parts = pris.view(np.float32)
            energy = np.einsum("lnt,lnt->n", parts, parts, dtype=np.float64)
            explained = (np.abs(weights).astype(float) ** 2).sum(axis=1) * self._energy
            real = self._codebook.is_legal(words) & (explained > MIN_PURITY * energy)
        words[~real] = np.repeat(np.arange(profile.tones_per_pulse), profile.slot_sizes)
        weights[~real] = 0
        return Pulses(words, weights, self._sines(words, weights))

    def flush(self) -> Pulses:
        """At the end of the stream: the last pulse, if only the silence after it is cut off."""
        profile, pulses = self.profile, self.process(self._rest[:, :0], last=True)
        held = self._rest.shape[1]
        whole = held >= profile.rise_samples + profile.pulse_samples
        silence = np.zeros((profile.tx_antennas, (profile.interval_samples - held) * whole), "c8")
        return Pulses.join((pulses, self.process(silence, last=True)))

    def _sines(self, words: Array, weights: Array) -> Array:
        """From the phase step between neighbours; of its aliases, the nearest to the profile's."""
        profile = self.profile
        offsets = weights * steering_weights(profile).conj()[words, np.arange(words.shape[1])]
        # Elements on one tone are steered together whatever phase each tone starts with.
        trust = np.where(words[:, 1:] == words[:, :-1], 1, _ACROSS_TONES)
        step = np.angle((trust * offsets[:, 1:] * offsets[:, :-1].conj()).sum(axis=1))
        wavelength = SPEED_OF_LIGHT / tone_frequencies(profile)[words].mean(axis=1)
        turned = step / (2 * np.pi) * wavelength / profile.element_spacing
        return np.clip(np.sin(np.radians(profile.steer_degrees)) + turned, -1, 1)
