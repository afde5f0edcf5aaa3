"""What a point target puts in one Doppler cell of a cube, for any delay and angle.

With the delay in samples and f_m in cycles a sample, tone m brings back exp(-j 2 pi f_m delay),
times the share of each chip that the echo covers, times exp(-j k_m v sine) on the virtual element
v = l + r. `scan` is the matched filter for just that. `responses` adds what the other tones of a
pulse leak into a chip that the echo covers in part, so that an echo can be subtracted.

Elements that share a tone give sums with correlated noise. All here is after `whiten`.

J. Li and P. Stoica, "MIMO radar with colocated antennas", IEEE Signal Process. Mag. 24(5), 2007.
"""

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.profile import SPEED_OF_LIGHT, Profile
from majorcom.radar.calibration.responses import nulls_of
from majorcom.radar.window.plan import Window
from majorcom.radar.window.presum import Cube, path_gains

EARLIEST = -2.0
"""In samples: the least delay that is tried, so that an error of calibration loses no target."""
_STEPS_PER_CELL = 2
_LOADING = 1e-3
"""Of the strongest. A path that is dead, or a tone that is never sent, must not be amplified."""


class Delays:
    """The part that depends on the window alone.

    Attributes:
        grid: the delays that are scanned, half a resolution cell apart, up to the gate's end.
        shares: of the echo from each, what lies within the gate.
        turns, envelopes: the factors of each one's matched filter, which has unit norm on each
            tone. The first repeats, but for its sign, with each range lobe of P delays. So delay
            P q + p has turns[p, m] times envelopes[p, chip, q].
    """

    def __init__(self, profile: Profile, window: Window) -> None:
        self.offsets = np.array(profile.tone_offsets) / profile.sample_rate
        self.cell = profile.sample_rate / profile.bandwidth
        # A pulse with shaped edges is taken as a rectangle between their middles.
        self._span = (-profile.rise_samples / 2, profile.pulse_samples + profile.rise_samples / 2)
        self._edges = np.minimum(np.arange(window.chips + 1) * window.chip, window.gate)
        step = self.cell / _STEPS_PER_CELL
        self.grid = step * np.arange(int(EARLIEST / step), (window.gate - 1) / step)
        shares = np.diff(self._covered(self.grid)).T
        self.shares = shares.sum(axis=0) / shares.sum(axis=0).max()
        period = _STEPS_PER_CELL * profile.tones
        phases = np.outer(self.grid[0] + step * np.arange(period), self.offsets)
        self.turns = np.exp(2j * np.pi * phases).astype(np.complex64)
        shares = np.pad(
            shares / np.linalg.norm(shares, axis=0), ((0, 0), (0, -len(self.grid) % period))
        )
        envelopes = shares.reshape(len(shares), -1, period).transpose(2, 0, 1)
        self.envelopes = np.ascontiguousarray(envelopes, np.float32)
        times = np.arange(window.gate + 1)[:, None, None]
        beats = np.exp(2j * np.pi * times * (self.offsets - self.offsets[:, None]))
        self._beats = beats.astype(np.complex64)
        self._sums = (np.cumsum(beats, axis=0) - beats).astype(np.complex64)

    def _covered(self, delays: Array) -> Array:
        """The chips' edges, each moved to the nearest instant of the echo."""
        inside = np.clip(self._edges, *(delays[:, None] + end for end in self._span))
        return np.clip(inside, 0, self._edges[-1])

    def chips(self, delays: Array) -> Array:
        """[p, m, m', c]: the sum over chip c of an echo's tone m' against tone m, at phase 0."""
        edges = self._covered(delays)
        whole = edges.astype(int)
        part = (edges - whole).astype(np.float32)[..., None, None]
        return np.diff(self._sums[whole] + part * self._beats[whole], axis=1).transpose(0, 2, 3, 1)


class Manifold:
    """The responses in one interval. A snapshot is flat, from the shape (M, 2 L_R - 1, chips).

    Attributes:
        beams: the sines that the map is made for, the transmit beam's first.
        sines: those that a target is sought at once the map has shown it.
        cells: the resolution in delay and in sine.
    """

    def __init__(self, profile: Profile, delays: Delays, cube: Cube, all_angles: bool) -> None:
        self.delays, self._shape = delays, cube.static.shape
        tones, places, _ = self._shape
        sums = np.add.outer(*[np.arange(profile.tx_antennas)] * 2)
        gains = path_gains(cube.calibration)[:, None] * (sums == np.arange(places)[:, None, None])
        paths = np.einsum("mvlr,lmkn->mvrkn", gains.conj(), cube.gram)
        gram = np.einsum("mvrkn,nwkr->mvnw", paths, gains, optimize=True)
        values, vectors = np.linalg.eigh(gram[np.arange(tones), :, np.arange(tones)])
        self._whitener = (
            vectors.conj().transpose(0, 2, 1) / np.sqrt(values + _LOADING * values.max())[..., None]
        ).astype(np.complex64)
        if (nulls := nulls_of(cube.calibration)) is not None:
            gram = np.einsum("mvrkn,nwkr->mvnw", paths, gains @ nulls.T, optimize=True)
        self._gram = np.einsum("muv,mvnw->nwmu", self._whitener, gram) / np.sqrt(values.max())
        period = SPEED_OF_LIGHT / profile.center_frequency / profile.element_spacing
        self.scales = 1 + delays.offsets * profile.sample_rate / profile.center_frequency
        """Each tone's frequency over the carrier's."""
        # From the middle element, so that all beams give a target the same phase.
        elements = np.arange(places) - (places - 1) / 2
        self._phases = -2j * np.pi / period * np.outer(self.scales, elements)
        self.cells = np.array([delays.cell, min(period, 2) / profile.tx_antennas])
        side = places // 2 if all_angles else min(places // 2, 1)
        self.beams = cube.sine + np.array(sorted(range(-side, side + 1), key=abs)) * period / places
        half = min(period / 2, 1)
        centre = min(max(cube.sine, half - 1), 1 - half)
        self.sines = centre + half * np.arange(1 - places, places) / places * (places > 1)

    def whiten(self, sums: Array, scale: float = 1.0) -> Array:
        """From (..., M, 2 L_R - 1, chips) to snapshots whose noise is white."""
        return ((self._whitener * np.float32(scale)) @ sums).reshape(*sums.shape[:-3], -1)

    def _array(self, sines: Array) -> Array:
        return np.exp(self._phases * sines[:, None, None]).astype(np.complex64)

    def scan(self, snapshots: Array, sines: Array) -> Array:
        """The matched filters' output power, (snapshots, sines, delays); noise keeps its own."""
        (tones, _, chips), delays, count = self._shape, self.delays, len(snapshots)
        every = np.arange(tones)
        beams = np.einsum("amw,mwu->mau", self._array(sines), self._gram[every, :, every])
        beams = beams.conj() / np.sqrt((np.abs(beams) ** 2).sum(axis=(0, 2)))[:, None]
        # With the snapshots along the last axis, each factor is a few long products.
        values = snapshots.reshape(count, -1).T.copy().reshape(tones, -1, chips * count)
        formed = delays.turns @ (beams @ values).reshape(tones, -1)
        formed = formed.reshape(-1, len(sines), chips, count).view(np.float32)
        parts = delays.envelopes.swapaxes(1, 2)[:, None] @ formed
        np.square(parts, out=parts)
        power = (parts[..., ::2] + parts[..., 1::2]).transpose(3, 1, 2, 0)
        return power.reshape(count, len(sines), -1)[..., : len(delays.grid)]

    def responses(self, places: Array, slopes: bool = False, edges: bool = False) -> Array:
        """For (P, 2) of delay and sine, shape (P, 1, values), or with `slopes` (P, 3, values).

        The slopes, by delay and by sine, are those of the phases. A pulse's edges depend on filters
        that the radar does not know, so they must not pull an estimate. With `edges`, this gives
        the change that they make when they come a sample later.
        """
        tones, elements, _ = self._shape
        along = -2j * np.pi * self.delays.offsets[:, None]
        paths = self._array(places[:, 1]) * np.exp(along * places[:, :1, None])
        terms = [paths, paths * along, paths * self._phases] if slopes else [paths]
        sent = np.stack(terms, axis=1).astype(np.complex64).reshape(-1, tones, elements)
        mixed = sent.transpose(1, 0, 2) @ self._gram.reshape(tones, elements, -1)
        mixed = mixed.reshape(tones, len(places), len(terms), tones, elements)
        mixed = mixed.transpose(1, 3, 2, 4, 0).reshape(len(places), tones, -1, tones)
        chips = self.delays.chips(places[:, 0])
        if edges:
            chips = self.delays.chips(places[:, 0] + 1) - chips
        result = mixed @ np.ascontiguousarray(chips)
        result = result.reshape(len(places), tones, len(terms), -1).transpose(0, 2, 1, 3)
        return result.reshape(len(places), len(terms), -1)
