"""Sidelobe blanking: bounds on what one target puts into another's cell, so that it is no ghost.

A point target's ambiguity function is bounded by a product. Along delay it is the triangle of the
pulses' overlap times the tones' array factor. Along Doppler it falls as 1 / (2 cells), down to a
pedestal of 1 / N in power, which the random hops leave. The margins on these are empirical.

N. Levanon and E. Mozeson, Radar Signals, 2004.
"""

import math
from typing import Any

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.radar.detect.cfar import ripple
from majorcom.radar.detect.pulses.echo_model import EchoModel, Point
from majorcom.radar.detect.pulses.gauss_newton import Fit
from majorcom.radar.integrate.pulses import Residual
from majorcom.radar.plan import clutter_pulses

_EDGE_SAMPLES = 2
"""Band-limited edges make two echoes overlap by this much more than their length."""
_PEDESTAL_SIGMAS = 3
"""The pedestal is random, and its peaks reach this many times its RMS amplitude."""
_CLUTTER_ROUNDING = 1e5
"""Near zero Doppler, what the clutter filter's rounding leaves, over the faintest echo."""
_LEAST_REMAINS = 5e-4
"""The share of an echo's energy (-33 dB) that CLEAN may leave, however long the pulse."""
_RINGING_SAMPLES = 8
"""How far beyond a pulse's edges the remains count in full."""
_RINGING_DROP = 30
"""Farther away they are this many times (15 dB) weaker."""
_SAME_CELL = 0.3
"""Two fits nearer than this, in resolution cells, are not resolved."""
_LEAKAGE_REMAINS = 3e-4
"""Of the leakage's energy (-35 dB): what taking it alone out of the static echoes may leave."""
_LEAKAGE_CELLS = 1.5
"""The range cells within which a static echo is then taken out with it."""
_EARLIEST = -1
"""In samples. No echo comes before its pulse, by more than the error of a fit."""
_STATIC_CELLS = 0.5
"""A fit within this Doppler lies in the cell of zero velocity."""


class Sidelobes:
    """The bounds for one CPI. `faintest` is the least energy that can be told from rounding."""

    def __init__(self, model: EchoModel, residual: Residual, faintest: float) -> None:
        self._model, self._profile, self._faintest = model, model.profile, faintest
        self._residual = residual
        self._length = model.profile.pulse_samples + model.profile.rise_samples

    def _apart(self, a: Point, delay: Any, doppler: Any) -> tuple[Any, Any]:
        """The distances in delay and in Doppler, around the ends of both."""
        interval, count = self._profile.interval_samples, self._model.count
        return (
            abs((delay - a.delay + interval / 2) % interval - interval / 2),
            abs((doppler - a.doppler + count / 2) % count - count / 2),
        )

    def coupling(self, a: Point, b: Point) -> float:
        """About the most of one target's energy that a fit to the other can take up."""
        delay, doppler = self._apart(a, b.delay, b.doppler)
        overlap = max(1 - delay / (self._length + _EDGE_SAMPLES), 0)
        return overlap**2 * (1 / max(2 * doppler, 1) ** 2 + 1 / self._model.count)

    def envelope(self, fit: Fit, delays: Array, dopplers: Array) -> Array:
        """The envelope of the amplitude that a target gives cells of the map."""
        delay, doppler = self._apart(fit.point, delays, dopplers)
        across = 1 / np.maximum(2 * doppler, 1) + _PEDESTAL_SIGMAS / math.sqrt(self._model.count)
        return math.sqrt(fit.energy) * self._along(delay) * across

    def _along(self, delay: Any) -> Any:
        """The envelope of the ambiguity function at no Doppler."""
        profile = self._profile
        lobe = profile.sample_rate / profile.tone_spacing
        off_lobe = np.abs((delay + lobe / 2) % lobe - lobe / 2) / lobe
        along = 1 / np.maximum(profile.tones * np.sin(np.pi * off_lobe), 1)
        return along * np.maximum(1 - delay / (self._length + _EDGE_SAMPLES), 0)

    def guard(self, point: Point, others: list[Fit]) -> float:
        """The energy that imperfect removal of clutter and other targets may leave here."""
        profile = self._profile
        # The clutter filter works in single precision too, and worst when the beam turns.
        rounding = _CLUTTER_ROUNDING * self._faintest
        guard = rounding / max(abs(point.doppler), 1) ** 2 * self._model.notched
        if point.delay - self._model.origin < self._length + _RINGING_SAMPLES:
            guard += _LEAKAGE_REMAINS * self._residual.leakage / max(2 * abs(point.doppler), 1) ** 2
        for other in others:
            delay, doppler = self._apart(other.point, point.delay, point.doppler)
            migration = abs(self._model.migration(other.point.doppler))
            error = max(1 / profile.pulse_samples**2, _LEAST_REMAINS)
            if delay < self._length + migration + _RINGING_SAMPLES:
                cycles = other.point.doppler / self._model.count
                turn = 2 * math.pi * cycles * profile.pulse_samples / profile.interval_samples
                # The variance of the phase that the Doppler shift sweeps within a pulse.
                error += turn**2 / 12
                # Following the wander also takes the part of an echo that is like the leakage.
                error += (
                    self._residual.wanders
                    * self._along(other.point.delay - self._model.origin) ** 2
                )
            else:
                # Only the ringing of its edges reaches this far.
                error /= _RINGING_DROP
            guard += other.energy * error / max(doppler / (1 + migration), 1) ** 2
        return guard

    def part_of(self, fit: Fit, stronger: Fit) -> bool:
        """Whether a fit only mends that of a stronger target.

        A gain that varies over the tones, as an uncalibrated filter's does, looks like neighbours
        in range with the same Doppler and angle, about as weak as the sidelobes there.
        """
        profile = self._profile
        delay, doppler, sine = np.abs(np.subtract(fit.point, stronger.point))
        cells = delay * profile.bandwidth / profile.sample_rate
        if (
            doppler > _SAME_CELL
            or sine > _SAME_CELL * self._model.sine_period / profile.tx_antennas
        ):
            return False
        return cells < _SAME_CELL or fit.energy < stronger.energy * ripple(cells)

    def is_leakage(self, point: Point) -> bool:
        """Whether this is the transmitter: its drift, or what is left of it among static echoes."""
        profile, near = self._profile, 1.0
        if self._residual.leakage:
            near = _LEAKAGE_CELLS * profile.sample_rate / profile.bandwidth
        elif not self._model.notched and self._model.count < clutter_pulses(profile):
            # Too few pulses tell no static echoes, so the leakage is all there.
            near = self._length
        delay = point.delay - self._model.origin
        return delay < _EARLIEST or (delay < near and abs(point.doppler) < _STATIC_CELLS)
