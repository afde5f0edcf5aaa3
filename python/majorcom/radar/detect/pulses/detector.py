"""The detector: finds the targets of one CPI by CLEAN and RELAX.

The samples are a sum of point targets' echoes in noise. CLEAN fits each peak of the range-Doppler
map that passes the CFAR threshold, strongest first, subtracts it, and maps again. RELAX refits each
target with all the others subtracted, in order of refit priority, which approaches the joint
maximum-likelihood estimate.

J. Li and P. Stoica, "Efficient mixed-spectrum estimation with applications to target feature
extraction", IEEE Trans. Signal Process. 44(2), 1996.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.radar.detect import cfar
from majorcom.radar.detect.cfar import CANDIDATE
from majorcom.radar.detect.pulses.clean import Clean, Echo
from majorcom.radar.detect.pulses.echo_model import EchoModel, Point
from majorcom.radar.detect.pulses.gauss_newton import Estimator, Fit
from majorcom.radar.detect.pulses.range_doppler import beam_sines, range_doppler
from majorcom.radar.detect.pulses.sidelobes import Sidelobes
from majorcom.radar.integrate.pulses import Residual
from majorcom.radar.kernels.maps import local_peaks

MAX_TARGETS = 64
MAX_MAPS = 10
MAX_TRIES = 400
MAX_REFITS = 400
"""These four bound the time that a crowded or jammed CPI takes."""
STRONG = 3e4
"""From this SNR on, the ringing of a pulse's edges would disturb a fit more than noise does."""
DYNAMIC_RANGE = 1e-10
"""The weakest echo, against the input's power, that single precision can tell from rounding."""
_FIRST_PASS = 2.0
"""Of the threshold. The first map has one beam, and takes only what is plainly a target."""
_FOLLOW_SAMPLES = 0.5
"""An earlier target must fit this near its predicted delay, or the window was the wrong one."""
_FOLLOW_SHARE = 0.5
"""It must also keep this share of its energy, or the fit may be another echo's sidelobe."""
_STRADDLE = 2
"""A target between cells has up to about this many times (3 dB) its cell's energy."""
_MASKED_LEVEL = 1.5
"""A CFAR level this far above the noise is raised by targets."""
_MASKED_SHARE = 0.1
"""A peak with this share of its range's energy, over all Dopplers, is one that raises it."""
_REMAP_SHARE = 0.3
"""A target's pedestal is its energy over N. From this share of the level, its removal shows."""
_REMAP_SNR = 400
"""From this SNR (26 dB) its near sidelobes pass the threshold, however long the CPI."""
_POOR_FIT = 0.3
"""A fit that explains less than this share of the energy at its Doppler is no point target."""
_DOMINANT = 8
"""A neighbour this many times (9 dB) stronger can leave remains of such a fit's size."""
_COUPLED = 0.04
"""It can if they are coupled by this much, which is within about 2.5 Doppler cells."""
_PULL_NOISE = 5
"""Noise alone gives a fit's five real parameters errors of this order, in noise powers."""
_PULL_LEVEL = 0.05
"""Where sidelobes set the CFAR level, an error of this share of it changes no decision."""
_REFITS_PER_TARGET = 12
"""Ends RELAX for unresolved targets, which converge slowly."""
_FIT_ERROR = 5e-5
"""The share of an echo's energy (-43 dB) allowed for the last, unchecked Gauss-Newton step."""


@dataclass
class _Found:
    echo: Echo
    pull: float
    """The energy by which the fit may have been pulled, or be inexact, since it was made."""


class Memory(NamedTuple):
    """A CPI's targets with their energies, and its noise levels, at the input's own scale."""

    targets: list[tuple[Point, float]]
    levels: Array


class Detector:
    """One CPI's search. After `run`, `power` and `levels` describe what is left."""

    def __init__(
        self,
        model: EchoModel,
        residual: Residual,
        power: Array,
        all_angles: bool,
        false_alarms: float,
    ) -> None:
        """`power` is room for the map, as `range_doppler` takes it."""
        self._model, self._residual, self.power = model, residual, power
        self._estimator = Estimator(model, residual)
        self._clean = Clean(model, residual, self._estimator)
        self._sines = beam_sines(model, all_angles)
        profile = self._profile = model.profile
        self._threshold = cfar.threshold(profile, model.count, len(self._sines), false_alarms)
        samples = model.count * profile.pulse_samples * profile.tx_antennas
        self._faintest = DYNAMIC_RANGE * samples
        self._sidelobes = Sidelobes(model, residual, self._faintest)
        self._found: list[_Found] = []
        self._refits = 0
        self.levels = np.zeros(profile.interval_samples)

    @functools.cached_property
    def _careful(self) -> Estimator:
        return Estimator(self._model, self._residual, soft=True)

    def run(self, earlier: Memory | None, elapsed: int) -> tuple[list[tuple[Point, float]], Memory]:
        """Each target with its energy over the noise, and what to tell a later CPI.

        `earlier`, from `elapsed` CPIs ago, saves a map; its targets must pass the threshold.
        """
        if earlier:
            self._follow(earlier, elapsed)
        if not self._found and (earlier is None or earlier.targets):
            # The strong targets show in one beam, at a fraction of the cost of all. A scene
            # that was empty most likely still is, and then one map of all is enough.
            self._search(self._sines[:1], _FIRST_PASS)
        for _ in range(MAX_MAPS):
            if not self._search(self._sines, CANDIDATE):
                break
        fits = sorted(self._fits(), key=lambda fit: -fit.energy)
        kept: list[Fit] = []
        for fit in fits:
            level = self._level(fit.point) * self._colour(fit.point)
            least = max(self._threshold * level, self._sidelobes.guard(fit.point, kept))
            if fit.energy > least and not any(
                self._sidelobes.part_of(fit, other) for other in kept
            ):
                kept.append(fit)
        found = [
            (fit.point, fit.energy / self._level(fit.point))
            for fit in kept
            if not self._sidelobes.is_leakage(fit.point)
        ]
        gain = self._residual.scale**2
        return found, Memory([(fit.point, fit.energy / gain) for fit in kept], self.levels / gain)

    def measure(self) -> None:
        """Before `run`: put in `power` the map with only the clutter out."""
        range_doppler(self._model, self._residual.samples, self._sines, self.power)

    def _follow(self, earlier: Memory, elapsed: int) -> None:
        """Take out the targets that are where they were heading, and still about as strong."""
        gain = self._residual.scale**2
        self.levels = earlier.levels * gain
        for point, energy in earlier.targets:
            delay = point.delay + elapsed * self._model.migration(point.doppler)
            if 0 <= delay < len(self.levels):
                fit = self._estimator.refit(point._replace(delay=delay))
                # A fit that strays was made on the wrong samples, and is left to the map.
                near = abs(fit.point.delay - delay) < _FOLLOW_SAMPLES
                least = max(energy * gain * _FOLLOW_SHARE, self._threshold * self._level(fit.point))
                # So is one whose envelope lies in another lobe: it matched some other echo's skirt.
                if near and fit.energy > least and self._remove(fit) is not fit:
                    self._clean.restore(self._found.pop().echo)
        self._relax(float(self.levels.min()))

    def _search(self, sines: list[float], share: float) -> bool:
        """Make a map and take out what it shows; returns whether that changes the map much."""
        count = self._model.count
        means = range_doppler(self._model, self._residual.samples, sines, self.power)
        self.levels = np.maximum(
            cfar.noise_levels(self._profile, count, means), self._faintest / self._threshold
        )
        noise = float(self.levels.min())
        limits = share * self._threshold * self.levels
        cells = local_peaks(self.power, limits.astype(np.float32))
        values = self.power[cells[:, 0], cells[:, 1]].astype(float)
        order = np.argsort(-values)
        delays, values = cells[order, 0], values[order]
        dopplers = (cells[order, 1] / 2 + count / 2) % count - count / 2
        # What of each peak's amplitude neither interference nor the targets found can explain.
        excess = np.sqrt(values) - np.sqrt(limits[delays])
        excess -= cfar.stripes(self.power, cells[order, 1], noise)
        changed, tries = False, 0
        for index in range(len(values)):
            if excess[index] <= 0:
                continue
            if len(self._found) >= MAX_TARGETS or (tries := tries + 1) > MAX_TRIES:
                break
            delay, doppler, value = int(delays[index]), float(dopplers[index]), values[index]
            if _STRADDLE * value < self._sidelobes.guard(Point(delay, doppler, 0.0), self._fits()):
                continue
            # In a short CPI, targets raise the level enough to hide each other. Such a one
            # is taken out on trial, and `run` judges it by the level that is left.
            level = self.levels[delay]
            masked = level > _MASKED_LEVEL * noise and value > _MASKED_SHARE * count * level
            fit = self._try(delay, doppler, self._threshold * level * (CANDIDATE if masked else 1))
            if fit is not None:
                excess -= self._sidelobes.envelope(fit, delays, dopplers)
                changed |= fit.energy > min(_REMAP_SHARE * count, _REMAP_SNR) * self._level(
                    fit.point
                )
        return self._relax(noise) or changed

    def _fits(self) -> list[Fit]:
        return [found.echo.fit for found in self._found]

    def _try(self, delay: int, doppler: float, least: float) -> Fit | None:
        """Take out the target near a cell, if there is one of the energy `least`."""
        result = self._estimator.acquire(delay, doppler, least, self.levels[delay])
        if result is None:
            return None
        (fit, coherent), fits = result, self._fits()
        if fit.energy < self._sidelobes.guard(fit.point, fits):
            return None
        # Beside a strong target, a poor fit to what shares its Doppler is that target's remains.
        if fit.energy < _POOR_FIT * coherent and any(
            other.energy > _DOMINANT * fit.energy
            and self._sidelobes.coupling(fit.point, other.point) > _COUPLED
            for other in fits
        ):
            return None
        return self._remove(fit)

    def _remove(self, fit: Fit) -> Fit:
        echo = self._clean.remove(fit)
        self._disturb(echo.fit.point, echo.fit.energy)
        self._found.append(_Found(echo, self._inexact(echo.fit.energy)))
        return echo.fit

    def _relax(self, noise: float) -> bool:
        """RELAX: refit targets, each with the others out; returns whether any moved much."""

        def priority(found: _Found) -> float:
            """The refit priority: the possible error over that which is tolerated."""
            return found.pull / max(
                _PULL_NOISE * noise, _PULL_LEVEL * self._level(found.echo.fit.point)
            )

        moved = False
        for _ in range(min(_REFITS_PER_TARGET * len(self._found), MAX_REFITS - self._refits)):
            found = max(self._found, key=priority)
            if priority(found) < 1:
                break
            self._refits += 1
            strong = found.echo.fit.energy > STRONG * noise
            fit, change = (self._careful if strong else self._estimator).refine(found.echo.fit)
            self._clean.restore(found.echo)
            found.echo = self._clean.remove(fit)
            if found.echo.fit is not fit:
                change = fit.energy
            self._disturb(fit.point, change)
            found.pull = self._inexact(change)
            moved |= change > _REMAP_SHARE * self._model.count * self._level(fit.point)
        return moved

    def _inexact(self, energy: float) -> float:
        """Of a fit to an echo of this energy, the error that the estimator's shortcuts leave."""
        stopped = 1 - self._residual.passed
        return energy * (_FIT_ERROR + stopped / self._model.count)

    def _disturb(self, point: Point, energy: float) -> None:
        for found in self._found:
            found.pull += energy * self._sidelobes.coupling(point, found.echo.fit.point)

    def _colour(self, point: Point) -> float:
        """What is left of the leakage's wander is not white, so there the CFAR runs in Doppler."""
        cell = self._profile.sample_rate / self._profile.bandwidth
        if not self._residual.leaks or abs(point.delay - self._model.origin) > cell:
            return 1.0
        row = self.power[round(point.delay) % len(self.power)]
        return cfar.colour(row, round(2 * point.doppler))

    def _level(self, point: Point) -> float:
        return float(self.levels[round(point.delay) % len(self.levels)])
