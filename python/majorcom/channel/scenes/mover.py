"""The echo of one moving body, through a few delay taps that all its points share.

Model: within a block the body keeps one direction from each array, and its points lie within a
fraction of a sample of one another. So point p reaches antenna r as

    a_p(t) exp(-j 2 pi f_c tau_pr(t)) u(t - tau_pr(t))

where u is what the transmit array sends that way.

Method: u is delayed exactly, by FFT, to a few taps at Chebyshev nodes around the body's delay, and
Lagrange interpolation between the taps gives every other delay. The points then add up to one
weight for each tap and antenna. The body's Doppler shift is applied to every sample; what is left
of the weights is slow, and is interpolated linearly between knots.
"""

import cmath
import math

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import inline, kernel
from majorcom._kernels.simd import WIDTH, load, splat, store
from majorcom.channel.scene import Scene
from majorcom.channel.scenes.kinematics import Route, parts_of
from majorcom.channel.scenes.targets import ReceiverSite, Target
from majorcom.dsp.vector_fft import TABLES, Tables, spin, transform
from majorcom.profile import SPEED_OF_LIGHT, Profile

_TAP_ERROR = 1e-3
"""Of the interpolation in delay, at the edge of the band: -60 dB."""
_KNOTS_PER_CYCLE = 48
"""Of the fastest point's phase: a straight line between knots errs by -53 dB."""
_MAX_SEGMENT = 2048
"""Samples between knots, over which a weight is advanced by sums in float32."""
_RAMP = np.arange(WIDTH, dtype=np.float32) / WIDTH
_PLANNED_VALUES = 1 << 14
"""Gains or weights that are worked out at once, which spreads the cost of calling NumPy."""


@kernel("c8[:, :, :, ::1](c8[:, :, ::1], f8[:, :, ::1], f8, f8[::1], i8, f8[::1])")
def _weights(
    gains: Array, delays: Array, carrier: float, lags: Array, antennas: int, nodes: Array
) -> Array:
    """Shape (blocks, taps, antennas, knots), from each point's gain and delay at each knot."""
    blocks, knots, points = gains.shape
    weights = np.empty((blocks, len(nodes), antennas, knots), np.complex64)
    shares = np.empty(points * knots)
    for block in range(blocks):
        late, sizes = delays[block].reshape(-1), gains[block].reshape(-1)
        for r in range(antennas):
            turn = cmath.exp(-1j * math.tau * carrier * lags[block] * r)
            for tap in range(len(nodes)):
                shares[:] = 1
                for other in range(len(nodes)):
                    if other != tap:
                        root = nodes[other] - r * lags[block]
                        slope = 1 / (nodes[tap] - nodes[other])
                        for i in range(len(shares)):
                            shares[i] *= (late[i] - root) * slope
                for knot in range(knots):
                    real = imag = 0.0
                    for i in range(np.uint64(knot * points), np.uint64((knot + 1) * points)):
                        real += sizes[i].real * shares[i]
                        imag += sizes[i].imag * shares[i]
                    weights[block, tap, r, knot] = complex(real, imag) * turn
    return weights


@inline
def _delay(x: Array, turns: float, delay: float, out: Array) -> None:
    """`spin` by a delay and a phase, for spectra whose second half is the negative frequencies."""
    half, step = len(out) // 2, delay / (len(out) * WIDTH)
    for side in range(2):
        spin(x, side * half, (side + 1) * half, turns - side * delay / 2, step, out)


@inline
def _add(tap: Array, knots: Array, weights: Array, out: Array) -> None:
    """Adds `tap` times a weight that is linear between the rows `knots`."""
    for knot in range(len(knots) - 1):
        gain, rows = weights[knot], knots[knot + 1] - knots[knot]
        slope = (weights[knot + 1] - gain) * np.float32(1 / rows)
        real_step, imag_step = splat(slope.real), splat(slope.imag)
        real = splat(gain.real) + real_step * load(_RAMP, 0)
        imag = splat(gain.imag) + imag_step * load(_RAMP, 0)
        for row in range(knots[knot], knots[knot + 1]):
            p, q = load(tap, (row, 0)), load(tap, (row, 1))
            store(out, (row, 0), load(out, (row, 0)) + p * real - q * imag)
            store(out, (row, 1), load(out, (row, 1)) + p * imag + q * real)
            real, imag = real + real_step, imag + imag_step


@kernel(
    f"void(f4[:, :, :, ::1], {TABLES}, f8, f8[::1], f8[::1], i8[::1], c8[:, :, ::1], i8, "
    "f4[:, :, :, ::1], f4[:, :, :, ::1])",
    writes=["work", "out"],
)
def _scatter(
    sent: Array,
    plan: Tables,
    carrier: float,
    path: Array,
    nodes: Array,
    knots: Array,
    weights: Array,
    first: int,
    work: Array,
    out: Array,
) -> None:
    """`path` holds the taps' middle delay, the lag from one element to the next, and the shift."""
    delay, lag, shift = path[0], path[1], path[2]
    beam, spectrum, samples = work[0], work[1], work[2]
    # Element l is delayed by l + 1 lags here, and one is taken back with each tap's delay.
    _delay(sent, carrier * lag, lag, beam)
    for tap in range(len(nodes)):
        _delay(work[:1], -carrier * lag, delay + nodes[tap] - lag, spectrum)
        transform(spectrum, True, plan, samples)
        spin(work[2:], first, first + knots[-1], 0.0, shift, samples)
        for r in range(len(out)):
            _add(samples[first:], knots, weights[tap, r], out[r, first:])


def phasors(turns: Array) -> Array:
    """exp(-j 2 pi turns) as complex64."""
    radians = ((np.rint(turns) - turns) * (2 * np.pi)).astype(np.float32)
    result = np.empty(radians.shape, np.complex64)
    result.real, result.imag = np.cos(radians), np.sin(radians)
    return result


def _tap_count(spread: float) -> int:
    """For delays within +-`spread` samples, n taps err by 2 (pi spread / 2)^n / n! at most."""
    count, ratio = 1, math.log(max(math.pi * spread / 2, 1e-300))
    while count * ratio - math.lgamma(count + 1) > math.log(_TAP_ERROR / 2):
        count += 1 + count // 64
    return count


class Mover:
    """A target as the radar array sees it, or as the link's receiver at a `site` does.

    Attributes:
        reach: its greatest delay, in samples; at a site, past the direct path.
        nodes: the taps' delays about their middle, once `cut` has been called.
    """

    def __init__(
        self,
        profile: Profile,
        scene: Scene,
        target: Target,
        site: ReceiverSite | None,
        rng: np.random.Generator,
    ) -> None:
        self._scene, self._target, self._site = scene, target, site
        self._rate = profile.sample_rate
        self._carrier = profile.center_frequency / profile.sample_rate
        self._per_metre = profile.sample_rate / SPEED_OF_LIGHT
        self._spacing = profile.element_spacing * self._per_metre
        self._antennas = profile.rx_antennas if site else profile.tx_antennas
        unambiguous = profile.interval_samples / (2 * self._per_metre)
        self._route = Route(target, (target.range // unambiguous + 1) * unambiguous)
        self._parts = parts_of(target, self._route, SPEED_OF_LIGHT / profile.center_frequency, rng)
        self.extent = 2 * self._parts.extent * self._per_metre
        self.reach = 2 * self._route.farthest * self._per_metre
        self._next = 0
        self._planned: list[tuple[Array, Array]] = []

    def cut(self, block: int) -> None:
        """Chooses the taps and the knots for blocks of so many samples."""
        # In samples of delay a sample, there and back.
        route, parts = (2 * each.speed / SPEED_OF_LIGHT for each in (self._route, self._parts))
        spread = self.extent + route * block / 2 + (self._antennas - 1) * self._spacing / 2
        taps = _tap_count(spread)
        self.nodes = spread * np.cos(np.pi * (np.arange(taps) + 0.5) / taps)
        # A corner may reverse the Doppler shift within a block.
        corners = 2 * route if self._target.waypoints else 0
        cycles = block * (self._carrier * (parts + corners) + (route + parts) / 2)
        segments = min(math.ceil(_KNOTS_PER_CYCLE * cycles + block / _MAX_SEGMENT), block // WIDTH)
        self._knots = np.arange(segments + 1) * (block // WIDTH) // segments

    def _plan(self) -> list[tuple[Array, Array]]:
        """Paths and weights of the next blocks, last first. No input is needed."""
        knots, site, target = WIDTH * self._knots, self._site, self._target
        values = len(knots) * max(len(self._parts.amplitudes), len(self.nodes) * self._antennas)
        count = min(max(_PLANNED_VALUES // values, 1), 128)
        times = ((self._next + np.arange(count)[:, None]) * knots[-1] + knots) / self._rate
        self._next += count
        out, departure = back, bearing = self._route.polar(times)
        arrival, baseline, level = bearing, 0.0, 1.0
        if site:
            seen = out * departure - cmath.rect(site.range, math.radians(site.angle))
            back, bearing = np.abs(seen), np.exp(1j * np.angle(seen))
            arrival = bearing * cmath.rect(1, -math.radians(site.facing))
            baseline, level = site.range, 10 ** (site.level_db / 20)
        centre = (out + back - baseline) * self._per_metre
        around = (self._parts.offsets(times) * (departure + bearing).conj()[..., None]).real
        delays = centre[..., None] + around * self._per_metre
        shifts = self._carrier * (centre[:, -1] - centre[:, 0]) / knots[-1]
        turns = self._carrier * delays - np.outer(shifts, knots)[..., None] - target.phase / 360
        size = np.asarray(level * self._scene.amplitude(target, np.sqrt(np.abs(out * back))))
        gains = phasors(turns) * (size[..., None] * self._parts.amplitudes).astype(np.complex64)
        tx_lags, rx_lags = (self._spacing * way.imag.mean(axis=1) for way in (departure, arrival))
        middles = (centre.max(axis=1) + centre.min(axis=1) + (self._antennas - 1) * rx_lags) / 2
        delays -= middles[:, None, None]
        weights = _weights(gains, delays, self._carrier, rx_lags, self._antennas, self.nodes)
        return list(zip(np.column_stack((middles, tx_lags, shifts)), weights, strict=True))[::-1]

    def add(self, sent: Array, plan: Tables, first: int, work: Array, out: Array) -> None:
        """Adds the next block's echo of the spectra `sent` to `out`, from its row `first` on.

        Both are in split form, as are the three signals of scratch space in `work`.
        """
        self._planned = self._planned or self._plan()
        path, weights = self._planned.pop()
        _scatter(
            sent, plan, self._carrier, path, self.nodes, self._knots, weights, first, work, out
        )
