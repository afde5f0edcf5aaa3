"""What a point target puts in one Doppler cell of a monostatic cube, for any delay and angle.

Tone m brings back the pulse of `pulse_shapes`, times exp(-j k_m v sine) on the virtual element
v = l + r. Elements that share a tone give sums with correlated noise, which `whiten` undoes.

J. Li and P. Stoica, "MIMO radar with colocated antennas", IEEE Signal Process. Mag. 24(5), 2007.
"""

from typing import Protocol

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.profile import SPEED_OF_LIGHT
from majorcom.radar.detect import cfar
from majorcom.radar.detect.moving_leakage import energy
from majorcom.radar.integrate.cube import Cube
from majorcom.radar.pulse_shapes import PulseShapes

STEPS = 4
"""Of the grid of delays, to a range cell. A parabola through three of them finds the peak."""
_EARLIEST = -2.0
"""In samples: the least delay that is tried, so that an error of calibration loses no target."""
_LOADING = 1e-3
"""Of the strongest. A path that is dead, or a tone that is never sent, must not be amplified."""
_EDGES = (1e-2, 3e-4)
"""The share of an echo's energy that its unknown edges may leave: where it lies, and elsewhere."""
_SCAN_VALUES, _SCAN_DELAYS = 1 << 17, 128
"""So many are scanned at a time: the values stay in cache, and the delays share their chips."""


class Manifold(Protocol):
    """The responses of one geometry, in one interval. A place is a range in m and a sine.

    Attributes:
        ranges, sines: the grid on which targets are sought.
        beams: the indices of the sines that the map is made for.
        looks: the free complex gains of a target, whose powers add in `scan`.
        follows_gain: what lies along the static echo is all the radios' own, and tells nothing.
        traces: the share of the static echo's energy that may show in each row of the spectra.
    """

    ranges: Array
    sines: Array
    beams: Array
    looks: int
    follows_gain: bool
    traces: Array | float

    def whiten(self, sums: Array) -> Array:
        """From a cube's sums to flat snapshots, in which the thermal noise is white, of power 1."""

    def scan(self, snapshots: Array, sines: Array) -> Array:
        """The matched filters' mean power, float32 (snapshots, sines, ranges), at unit gain."""

    def overlaps(self, direction: Array) -> Array:
        """The share of each filter on the grid that `scan` loses if `direction` is taken out."""

    def responses(self, places: Array) -> Array:
        """Orthonormal snapshots (..., looks, values) that span a target at places (..., 2)."""

    def remains(self, ranges: Array) -> Array:
        """For targets at these ranges, the most of their energy that a fit leaves at each range."""

    def angles(self, places: Array, gains: Array) -> Array:
        """The sines of targets with these gains of their `responses`."""


class ArrayManifold:
    """The monostatic `Manifold`. A snapshot is flat, from the shape (M, 2 L_R - 1, chips)."""

    looks, follows_gain = 1, False
    traces: Array | float = 0.0

    def __init__(self, cube: Cube, all_angles: bool = False) -> None:
        plan, profile, paths = cube.plan, cube.plan.profile, cube.last.paths
        self._shape, self._origin = paths.static.shape, cube.last.origin
        self._pulses = PulseShapes(profile, paths.droop)
        values, vectors = np.linalg.eigh(paths.gram)
        whitener = (
            vectors.conj().swapaxes(1, 2) / np.sqrt(values + _LOADING * values.max())[..., None]
        )
        # Half of the droop is the receiver's, which weakens the noise too.
        whitener /= np.sqrt(self._pulses.gains / self._pulses.gains.mean())[:, None, None]
        self._whitener = (whitener / np.sqrt(paths.model.noise)).astype(np.complex64)
        self._root = (whitener @ paths.gram).astype(np.complex64)
        self._metres = SPEED_OF_LIGHT / (2 * profile.sample_rate)
        self._cell, self._length = profile.sample_rate / profile.bandwidth, profile.pulse_samples
        self._edges = np.minimum(np.arange(plan.chips + 1) * plan.chip, plan.gate)

        # No delay lies on the leakage itself, where following its wander leaves nothing.
        step = self._cell / STEPS
        steps = np.arange(int(_EARLIEST / step) - 1, (plan.gate - 1 - self._origin) / step) + 0.5
        self.ranges = steps * step * self._metres
        self._filters = self._fast(self.ranges).conj()
        self._energies = (np.abs(self._filters) ** 2).sum(axis=1)
        self._inside = self._energies.sum(axis=1) / self._energies.sum(axis=1).max()

        places = self._shape[1]
        period_sines = cube.wavelength_m / profile.element_spacing
        scales = 1 + np.array(profile.tone_offsets) / profile.center_frequency
        # From the middle element, so that all beams give a target the same phase.
        self._phases = (
            -2j * np.pi / period_sines * np.outer(scales, np.arange(places) - places // 2)
        )
        half = min(period_sines / 2, 1)
        centre = min(max(cube.sine, half - 1), 1 - half)
        self.sines = (
            centre + half * np.arange(-places, places + 1) / places if places > 1 else np.zeros(1)
        )
        middle = int(np.abs(self.sines - cube.sine).argmin())
        side = places // 2 if all_angles else min(places // 2, 1)
        self.beams = (middle + 2 * np.arange(-side, side + 1)) % max(len(self.sines) - 1, 1)

    def _fast(self, ranges: Array) -> Array:
        """Shape (..., chips, M)."""
        return self._pulses.chips(ranges / self._metres + self._origin, self._edges)

    def _beams(self, sines: Array) -> Array:
        """Shape (..., M, elements)."""
        array = np.exp(self._phases * sines[..., None, None]).astype(np.complex64)
        return (self._root @ array[..., None])[..., 0]

    def whiten(self, sums: Array) -> Array:
        return (self._whitener @ sums).reshape(*sums.shape[:-3], -1)

    def scan(self, snapshots: Array, sines: Array) -> Array:
        (tones, _, chips), beams = self._shape, self._beams(sines).conj()
        norms = (np.abs(beams) ** 2).sum(axis=2) @ self._energies.T + np.float32(1e-30)
        power = np.empty((len(snapshots), len(sines), len(self.ranges)), np.float32)
        size = max(_SCAN_VALUES // (len(sines) * tones * chips), 8)
        for first in range(0, len(snapshots), size):
            values = snapshots[first : first + size].reshape(-1, *self._shape)
            # Elements first, so that each tone's beams are one long product.
            formed = beams.swapaxes(0, 1) @ values.transpose(1, 2, 0, 3).reshape(
                tones, -1, len(values) * chips
            )
            formed = formed.reshape(tones, len(sines), -1, chips).transpose(2, 1, 3, 0)
            formed, out = formed.reshape(-1, chips * tones), power[first : first + size]
            for low in range(0, len(self.ranges), _SCAN_DELAYS):
                filters = self._filters[low : low + _SCAN_DELAYS].reshape(-1, chips * tones)
                taps = np.flatnonzero(filters[0] + filters[-1])
                used = slice(taps[0], taps[-1] + 1)
                parts = (formed[:, used] @ filters[:, used].T).view(np.float32)
                np.square(parts, out=parts)
                squares = out.reshape(len(parts), -1)[:, low : low + _SCAN_DELAYS]
                np.add(parts[:, ::2], parts[:, 1::2], out=squares)
            out /= norms
        return power

    def overlaps(self, direction: Array) -> Array:
        return self.scan(direction[None], self.sines)[0]

    def compress(self, sums: Array, ranges: Array) -> Array:
        """From a cube's sums (..., M, elements, chips) to (..., ranges, elements).

        The noise of each element keeps the mean of its powers on the tones.
        """
        filters = self._fast(ranges).swapaxes(1, 2).conj().reshape(len(ranges), -1)
        filters /= np.linalg.norm(filters, axis=1, keepdims=True) + 1e-30
        return filters @ sums.swapaxes(-1, -2).reshape(*sums.shape[:-3], -1, sums.shape[-2])

    def responses(self, places: Array) -> Array:
        fast = self._fast(places[..., 0]).swapaxes(-1, -2)
        values = (self._beams(places[..., 1])[..., None] * fast[..., None, :]).reshape(
            *places.shape[:-1], 1, -1
        )
        return values / np.sqrt(energy(values) + 1e-30).astype(np.float32)[..., None]

    def remains(self, ranges: Array) -> Array:
        apart = np.abs(ranges[..., None] - self.ranges) / self._metres
        lobe, length = self._cell * self._shape[0], self._length + 2
        cells = np.abs((apart + lobe / 2) % lobe - lobe / 2) / self._cell
        share = (
            np.where(apart < length, *_EDGES)
            + cfar.ripple(cells) * np.maximum(1 - apart / length, 0) ** 2
        )
        # The filter for an echo that the gate cuts short matches an edge all the better.
        return share / np.maximum(self._inside, 1e-3)

    def angles(self, places: Array, gains: Array) -> Array:
        return places[..., 1]
