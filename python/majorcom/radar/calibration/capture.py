"""Collects the pulses and echoes for one calibration from streams."""

import contextlib
import logging
from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from majorcom._kernels.arrays import Array, Samples, sample_rows
from majorcom.errors import InputError
from majorcom.profile import Profile
from majorcom.radar.calibration.fit import (
    SPARE_INTERVALS,
    CalibrationError,
    Measurement,
    Reference,
    measure,
)
from majorcom.radar.calibration.responses import MAX_TEXT, Calibration
from majorcom.radar.front.acquisition import find_leakage
from majorcom.radar.front.pulses import PulseReader, Pulses
from majorcom.radar.front.screening import SWAPPED, finite, without_carriers
from majorcom.radar.front.streams import PulseLog, Stretch

MAX_SAMPLES = 1 << 25
_LEAKAGE_PULSES = 512

_log = logging.getLogger(__name__)


class Capture:
    """Keeps the first `pulses` that are sent, and their echoes; whatever follows is ignored.

    Both come in chunks of any length. The first echo sample is taken as the first pulse starts.
    """

    def __init__(
        self, profile: Profile, pulses: int, reference: Reference, device: str = ""
    ) -> None:
        if abs(reference.delay) >= profile.pulse_interval:
            raise InputError(
                f"the reference path takes {reference.delay:.3g} s, which must be less than the "
                f"pulse interval of {profile.pulse_interval:g} s; ranges are in m and delays in s"
            )
        samples = (pulses + SPARE_INTERVALS) * profile.interval_samples
        if samples * profile.tx_antennas > MAX_SAMPLES:
            raise InputError(
                f"{pulses} pulses take {samples * profile.tx_antennas} samples, past the limit of "
                f"{MAX_SAMPLES}; calibrate with fewer pulses"
            )
        self.profile, self.reference = profile, reference
        self._device = "".join(filter(str.isprintable, str(device)))[:MAX_TEXT]
        self._words = np.zeros((pulses, profile.tx_antennas), np.int16)
        self._weights = np.zeros(self._words.shape, complex)
        self._echoes = np.zeros((profile.tx_antennas, samples), np.complex64)
        self._pulses = self._samples = 0

    @property
    def full(self) -> bool:
        """Whether more echoes are of no use."""
        return self._samples == self._echoes.shape[1]

    def push_pulses(self, pulses: Pulses) -> None:
        """Take the next pulses that were sent."""
        count = min(len(pulses.words), len(self._words) - self._pulses)
        self._words[self._pulses :][:count] = pulses.words[:count]
        self._weights[self._pulses :][:count] = pulses.weights[:count]
        self._pulses += count

    def push_echoes(self, samples: Samples) -> None:
        """Take received samples, shape (L_R, n)."""
        rows = sample_rows(samples, self.profile.tx_antennas, "Capture")
        count = min(len(rows[0]), self._echoes.shape[1] - self._samples)
        self._echoes[:, self._samples :][:, :count] = [row[:count] for row in rows]
        self._samples += count

    def read(self, transmitted: Iterable[Samples], echoes: Iterable[Array]) -> None:
        """Take what is needed from two sequences of sample chunks, each of shape (L_R, n)."""
        reader = PulseReader(self.profile)
        for chunk in transmitted:
            self.push_pulses(reader.process(chunk))
            if self._pulses == len(self._words):
                break
        for chunk in echoes:
            self.push_echoes(chunk)
            if self.full:
                break
        mended = without_carriers(self.profile, self._echoes[:, : self._samples])
        self._samples = mended.shape[1]
        self._echoes[:, : self._samples] = mended

    def measure(self) -> Measurement:
        """Fit a calibration to what has come."""
        words, weights = self._words[: self._pulses], self._weights[: self._pulses]
        echoes = self._echoes[:, : self._samples]
        if self._pulses and not weights.any():
            raise InputError(
                "the transmitted samples hold no pulses of this profile; give the recording that "
                "was sent first, and the one that came back second"
            )
        if self._pulses and not weights.all(axis=1).any():
            raise InputError(
                f"channel {np.count_nonzero(weights, axis=0).argmin()} of the transmitted samples "
                "holds no pulses; give the recording of all that was sent"
            )
        try:
            return self._measure(words, weights, echoes)
        except CalibrationError:
            with contextlib.suppress(CalibrationError):
                mirrored = self._measure(words, weights, 1j * echoes.conj())
                _log.warning(SWAPPED)
                return mirrored
            raise

    def _measure(self, words: Array, weights: Array, echoes: Array) -> Measurement:
        result = measure(self.profile, words, weights, echoes, self.reference)
        date = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        calibration = replace(result.calibration, device=self._device, date=date)
        # A loop is taken away for the antennas, so only a target leaves the leakage as it will be.
        if self.reference.range_m:
            pulses = Pulses(words, weights.astype(np.complex64), np.zeros(len(words)))
            calibration = self._with_leakage(calibration, pulses, echoes)
        return replace(result, calibration=calibration)

    def _with_leakage(self, calibration: Calibration, pulses: Pulses, echoes: Array) -> Calibration:
        profile, rate = self.profile, self.profile.sample_rate
        count = min(echoes.shape[1] // profile.interval_samples, _LEAKAGE_PULSES)
        pris = echoes[:, : count * profile.interval_samples].reshape(len(echoes), count, -1)
        log, stretch = PulseLog(profile), Stretch(0, finite(pris))
        log.push(pulses)
        zero = calibration.delay * rate + profile.rise_samples
        leakage = find_leakage(profile, log, stretch, round(zero))
        if leakage is None or abs(leakage.delay - zero) > self.reference.delay * rate / 2:
            return calibration
        gains = leakage.gains
        delay = (leakage.delay - zero) / rate
        return replace(calibration, leakage=gains / np.abs(gains).max(), leakage_delay=delay)
