"""Echo screening: finds the faults that the canceller must be told of.

The samples are taken as y + sum_i c_i exp(j 2 pi f_i t), with stray carriers f_i, and possibly with
I and Q swapped, which mirrors the spectrum. `dsp.interference.carrier` finds the carriers. A swap
shows in a non-coherent test: each tone's amplitude is correlated, at every delay and Doppler, with
the pulses that used that tone, and with those that used its mirror image.

M. A. Richards, Fundamentals of Radar Signal Processing, 2005, chapter 6 (non-coherent integration).
"""

import logging
import math
from collections.abc import Sequence

import numpy as np
import scipy.fft

from majorcom._kernels.arrays import Array
from majorcom.dsp.interference.carrier import find_carriers
from majorcom.dsp.interference.spatial import covariance, whitener
from majorcom.dsp.tone_correlator import ToneCorrelator
from majorcom.profile import Profile
from majorcom.radar.disturbance.carriers import fit_carriers
from majorcom.radar.disturbance.design import Design, as_complex
from majorcom.radar.disturbance.interference import QUIET, find_bursts
from majorcom.radar.front.pulses import Pulses
from majorcom.radar.front.streams import Gates
from majorcom.radar.plan import clutter_pulses

SWAPPED = "I and Q are swapped between what was sent and its echoes; the echoes were put right"

_PROBE_PULSES, _PROBE_VALUES = 1024, 1 << 20
"""A probe ends at either limit, to bound the cost."""
_GLANCE_PULSES = 64
"""Enough to see the leakage's hops, which on most arrays settles the swap at little cost."""
_HOP_CONTRAST = 2.0
"""A correlation peak counts from this many means above the mean, which noise rarely reaches."""
_HOP_RATIO = 3.0
"""It must also be this many times its rival's: each code picks up some of the other's echoes."""
_HIDING = 3
"""Static echoes with this many times the power of all else can hide a carrier."""
_STATIC_CYCLES = 0.01
"""A carrier that turns less than this from PRI to PRI, summed over the probe, is like clutter."""
_HARMLESS = 1e-2
"""Of the strongest samples' power: weaker interference does not hinder a search of the delay."""
_RECHECK = 2.0
"""s at most until carriers that are being removed are measured again, as they may have gone."""

_log = logging.getLogger(__name__)


def probe_pulses(profile: Profile) -> int:
    values = profile.tx_antennas * profile.interval_samples
    return max(min(_PROBE_PULSES, _PROBE_VALUES // values), 32)


class Screen:
    """Examines probes of the echoes, and logs each fault once.

    It waits for no samples: it judges the first block, and again each time that the stream has
    doubled, until a probe is full. From then on it looks only if it is given a reason.

    Args:
        filtered: static echoes are removed, and with them a carrier that repeats in every PRI.

    Attributes:
        carriers: those to remove, in cycles a sample, with I and Q the right way round.
    """

    def __init__(self, profile: Profile, filtered: bool) -> None:
        self._profile, self._filtered = profile, filtered
        self._named: list[float] = []
        self.carriers: list[float] = []
        self.swapped = self._settled = False
        self.renew()

    def renew(self) -> None:
        """Examine the stream as if it began now."""
        self._heard = self._judged = self._idle = 0
        self._pause = 0.0

    def settle(self) -> None:
        """Take I and Q to be right as they are now."""
        self._settled = True

    def swap(self) -> None:
        """Take I and Q to be the other way round than so far."""
        self.swapped, self._settled = not self.swapped, True
        self.carriers = [-frequency for frequency in self.carriers]
        self._named = [-frequency for frequency in self._named]
        _log.warning(SWAPPED)

    def is_due(self, pulses: int) -> bool:
        """Count a block of so many pulses; returns whether it should be inspected in any case."""
        self._heard, self._idle = self._heard + pulses, self._idle + pulses
        full = probe_pulses(self._profile)
        if self._judged < full:
            return self._heard >= min(2 * self._judged, full)
        return bool(self.carriers) and self._idle > self._pause

    @property
    def rested(self) -> bool:
        """Whether a rise of the floor is worth a probe. Those that find nothing grow rare."""
        return self._idle > self._pause / 8

    def inspect(self, pulses: Pulses, pris: Array) -> bool:
        """Learn from echoes (L_R, PRIs, interval_samples); returns whether the faults changed.

        `pulses` are those of the PRIs, after the one before them.
        """
        profile, before = self._profile, (self.swapped, len(self.carriers), len(self._named))
        # A length with a large prime factor would make the transform ten times slower.
        count = next(n for n in range(pris.shape[1], 0, -1) if scipy.fft.next_fast_len(n) == n)
        pulses = pulses.select(slice(-count - 1, None))
        rows, valid = Gates(pris[:, -count:], profile.interval_samples, self.swapped).rows()
        if not (valid.any() and pulses.weights.any()):
            self._heard = self._judged
            return False
        found = self._find_carriers(pulses, rows, valid)
        self.carriers = [f for f in found if not (self._filtered and _is_static(profile, f, count))]
        for frequency in found:
            if _is_new(profile, frequency, self._named):
                self._named.append(frequency)
                _log_carrier(profile, frequency)
        if not self._settled and self._judged < probe_pulses(profile):
            self._test_swap(pulses.words[1:], _less_carriers(profile, rows, valid, found))
        changed = before != (self.swapped, len(self.carriers), len(self._named))
        longest = _RECHECK / profile.pulse_interval
        self._pause = 0 if changed else min(2 * self._pause + self._idle, longest)
        self._judged, self._idle = self._heard, 0
        return changed

    def cleaned(self, pris: Array, whiten: bool) -> Array:
        """Echoes without the faults that are known and without bursts, for a search of the delay.

        That comes before any static model, so this goes by the quietest samples of the PRI.
        `whiten` also turns down steady sources, which changes the gains across the antennas.
        """
        rows, valid = Gates(pris, self._profile.interval_samples, self.swapped).rows()
        with np.errstate(over="ignore", invalid="ignore"):
            pris = _less_carriers(self._profile, rows, valid, self.carriers)
            power = (np.square(pris.real) + np.square(pris.imag)).mean(axis=0)
            valid &= np.isfinite(power).all(axis=1)
        if not valid.any():
            return np.zeros_like(pris)
        levels = np.median(power[valid], axis=0)
        quiet = levels <= QUIET * levels.min()
        if 8 * quiet.sum() >= len(quiet):
            valid &= ~find_bursts(power[:, quiet].mean(axis=1) + _HARMLESS * levels.max(), valid)[0]
        pris[:, ~valid] = 0
        if whiten and valid.any():
            matrix = covariance(pris[:, valid][..., quiet].reshape(len(pris), -1))
            matrix += _HARMLESS * levels.max() * np.eye(len(pris))
            nulls = whitener(matrix, QUIET * np.linalg.eigvalsh(matrix)[0])
            pris = np.tensordot(nulls.astype(np.complex64), pris, 1)
        return pris

    def _find_carriers(self, pulses: Pulses, rows: Array, valid: Array) -> list[float]:
        profile, pris = self._profile, _as_pris(self._profile, rows)
        found, used = find_carriers(profile, pris), np.flatnonzero(valid)
        if len(used) < clutter_pulses(profile):
            return found
        pulses = pulses._replace(weights=pulses.weights / np.abs(pulses.weights).max())
        design = Design.of(profile, pulses, images=False)
        static = design.synthesize(design.fit(rows, used)).reshape(len(rows), len(pris), -1)
        left = (pris - static[..., : pris.shape[2]].swapaxes(0, 1)) * valid[:, None]
        if np.linalg.norm(pris) < math.sqrt(_HIDING) * np.linalg.norm(left):
            return found
        hidden = find_carriers(profile, np.ascontiguousarray(left))
        return hidden + [frequency for frequency in found if _is_new(profile, frequency, hidden)]

    def _test_swap(self, words: Array, pris: Array) -> None:
        swapped = None
        if len(words) > _GLANCE_PULSES:
            swapped = is_swapped(self._profile, words[:_GLANCE_PULSES], pris[:, :_GLANCE_PULSES])
        if swapped is None:
            swapped = is_swapped(self._profile, words, pris)
        self._settled = swapped is not None
        if swapped:
            self.swap()


def is_swapped(profile: Profile, words: Array, pris: Array) -> bool | None:
    """Whether echoes (L_R, pulses, interval_samples) hop with the mirror images of the tones sent.

    None if they show neither those nor the tones. Tones and antennas add in power, so this needs
    no calibration.
    """
    count, length = len(words), profile.pulse_samples
    pris = pris / np.abs(pris).max(initial=1e-30)
    hops = (words[:, :, None] == np.arange(profile.tones)).any(axis=1).astype(np.float32)
    hops -= hops.mean(axis=0)
    correlator, peaks = ToneCorrelator(profile), np.ones(2)
    for start in range(0, profile.interval_samples - length + 1, max(length // 2, 1)):
        amplitudes = correlator.amplitudes(pris, start)
        for side, code in enumerate((hops, hops[:, ::-1])):
            spectra = scipy.fft.fft(amplitudes * code, 2 * count, axis=1)
            power = (np.abs(spectra) ** 2).sum(axis=(0, 2))
            peaks[side] = max(peaks[side], power.max() / (power.mean() + 1e-30))
    straight, mirrored = peaks - 1
    if max(straight, mirrored) > max(_HOP_RATIO * min(straight, mirrored), _HOP_CONTRAST):
        return bool(mirrored > straight)
    return None


def without_carriers(profile: Profile, echoes: Array) -> Array:
    """Echoes (L_R, n) less stray carriers, which are logged. Gaps stay zero.

    One that repeats in every PRI, as a DC offset does, is left to the caller to remove exactly.
    """
    interval = profile.interval_samples
    count = echoes.shape[1] // interval
    pris = finite(echoes[:, : count * interval].reshape(len(echoes), count, interval))
    probe = pris[:, : probe_pulses(profile)]
    found = find_carriers(profile, np.ascontiguousarray(probe)) if count >= 32 else []
    for frequency in found:
        _log_carrier(profile, frequency)
    if not (moving := [f for f in found if not _is_static(profile, f, probe.shape[1])]):
        return echoes
    gates = Gates(pris, interval)
    mended = _less_carriers(profile, *gates.rows(), moving) * np.float32(gates.magnitude())
    return (mended * (pris != 0)).reshape(len(echoes), -1)


def finite(pris: Array) -> Array:
    """Echoes (L_R, pulses, interval_samples), with zeros for each PRI that is not finite."""
    whole = np.isfinite(pris.view(np.float32)).all(axis=(0, 2))
    return pris if whole.all() else np.where(whole[:, None], pris, np.complex64(0))


def _as_pris(profile: Profile, rows: Array) -> Array:
    samples = as_complex(rows).reshape(len(rows), profile.tx_antennas, -1)
    return np.ascontiguousarray(samples[..., : profile.interval_samples].swapaxes(0, 1))


def _less_carriers(profile: Profile, rows: Array, valid: Array, found: Sequence[float]) -> Array:
    interval, width = profile.interval_samples, rows.shape[2] // profile.tx_antennas
    if found:
        rows = rows - fit_carriers(rows, valid, found, interval, width, interval)
    return _as_pris(profile, rows)


def _is_new(profile: Profile, frequency: float, known: list[float]) -> bool:
    """Lines nearer than the pulse rate are one carrier, measured again."""
    return all(abs(frequency - other) * profile.interval_samples > 1 for other in known)


def _is_static(profile: Profile, frequency: float, pulses: int) -> bool:
    turns = frequency * profile.interval_samples
    return abs(turns - round(turns)) * pulses <= _STATIC_CYCLES


def _log_carrier(profile: Profile, frequency: float) -> None:
    _log.warning(
        f"the echoes hold a stray carrier {frequency * profile.sample_rate / 1e6:+z.4f} MHz "
        "from the centre; it was removed, as far as it is steady"
    )
