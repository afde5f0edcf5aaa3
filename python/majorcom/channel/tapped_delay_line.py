"""Multipath delays, sampling clock offset and antenna mixing, as a tapped delay line.

Model: y[n] = sum over paths of H(n) x(n (1 + drift) - delay).

Method: a polyphase bank of Kaiser-windowed sincs gives the fractional delays. Delay and matrix are
held over a short tile, and the matrix is interpolated linearly between knots.

Reference: Laakso, Valimaki, Karjalainen and Laine, "Splitting the unit delay", IEEE Signal
Processing Magazine 13, 1996.
"""

import math

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import inline, kernel
from majorcom.channel.models.paths import Paths
from majorcom.dsp.fractional_delay import fractional_delays
from majorcom.errors import InputError

_TAPS = 32
"""Keeps the error under -40 dB for tones up to 0.45 of the sample rate."""
_PHASES = 2048
"""Rounding a delay to these steps errs by under -60 dB at the edge of the band."""
_LEAD = _TAPS // 2 - 1
_MAX_TILE = 64
_MAX_SLIP = 3e-3
"""How far delay (samples) or fading (cycles) may move within a tile, where both are held."""
_KNOTS_PER_FADE = 64
"""To a cycle of the largest Doppler shift: a straight line between them errs by -58 dB."""
_FILTERS = fractional_delays(_TAPS, _PHASES, beta=5)


@inline
def _silent(values: Array) -> bool:
    loud = False
    for i in range(len(values)):
        loud |= values[i] != 0
    return not loud


@inline
def _filter(values: Array, taps: Array, out: Array) -> None:
    """Eight taps to a pass keep the sum in registers while the loop vectorises over samples."""
    for i in range(len(out)):
        out[i] = 0
    for k in range(0, _TAPS, 8):
        x = values[2 * k :]
        a, b, c, d = taps[k], taps[k + 1], taps[k + 2], taps[k + 3]
        e, f, g, h = taps[k + 4], taps[k + 5], taps[k + 6], taps[k + 7]
        for i in range(len(out)):
            early = a * x[i] + b * x[i + 2] + c * x[i + 4] + d * x[i + 6]
            out[i] += early + e * x[i + 8] + f * x[i + 10] + g * x[i + 12] + h * x[i + 14]


@kernel(
    "void(f4[:, ::1], i8, f4[:, ::1], f8[:, ::1], f8, c8[:, :, :, ::1], i8, i8, i8, f4[:, ::1])",
    writes=["out"],
)
def _propagate(
    source: Array,
    base: int,
    filters: Array,
    delays: Array,
    drift: float,
    knots: Array,
    knot_spacing: int,
    first: int,
    tile: int,
    out: Array,
) -> None:
    """Add whole tiles from output sample `first` to `out`. `source` starts at input sample `base`.

    Both hold I and Q in turn. `knots` holds the matrices at multiples of `knot_spacing`, from the
    last one at or before `first`.
    """
    delayed, turned = np.empty(2 * tile, np.float32), np.empty(2 * tile, np.float32)
    for done in range(0, out.shape[1] // 2, tile):
        middle = first + done + (tile - 1) / 2
        knot = (first + done) // knot_spacing
        blend = np.float32(middle / knot_spacing - knot)
        knot -= first // knot_spacing
        for path in range(delays.shape[0]):
            for tx in range(delays.shape[1]):
                ticks = round((middle * drift - delays[path, tx]) * _PHASES)
                start = 2 * (first + done - base + ticks // _PHASES - _LEAD)
                window = source[tx, start : start + 2 * (tile + _TAPS)]
                if _silent(window):
                    continue
                if ticks % _PHASES:
                    _filter(window, filters[ticks % _PHASES], delayed)
                else:
                    for i in range(2 * tile):
                        delayed[i] = window[i + 2 * _LEAD]
                for i in range(tile):
                    turned[2 * i], turned[2 * i + 1] = -delayed[2 * i + 1], delayed[2 * i]
                for rx in range(len(out)):
                    gain = knots[knot, path, rx, tx]
                    gain += (knots[knot + 1, path, rx, tx] - gain) * blend
                    row = out[rx, 2 * done :]
                    for i in range(2 * tile):
                        row[i] += gain.real * delayed[i] + gain.imag * turned[i]


class Propagation:
    """A streaming stage from L_R rows to L_C. `drift` is a ratio, 1e-6 for 1 ppm.

    The output is made in tiles at fixed positions, so it does not depend on the chunking, and
    tiles whose input is silent cost almost nothing.
    """

    def __init__(self, paths: Paths, drift: float) -> None:
        self._shape = np.shape(paths.matrices(0.0))
        self._drift = drift
        self.follow(paths)
        self._earliest, self._latest = float(paths.delays.min()), float(paths.delays.max())
        self._made = self._taken = 0
        self._base = min(self._oldest_needed(), 0)
        self._held = np.zeros((paths.delays.shape[1], -self._base), np.complex64)
        self._scratch = np.empty(0, np.complex64)

    @property
    def time(self) -> int:
        """The next output sample's index."""
        return self._made

    def follow(self, paths: Paths) -> None:
        """Take the matrices from these paths from now on; their delays must be the same."""
        self._paths = paths
        self._tile = _MAX_TILE
        while self._tile > 1 and self._tile * max(abs(self._drift), 3 * paths.doppler) > _MAX_SLIP:
            self._tile //= 2
        fade = 1 / max(paths.doppler * _KNOTS_PER_FADE, 2.0**-60)
        self._knot_spacing = max(int(fade) // self._tile, 1) * self._tile
        self._knots: dict[int, Array] = {}

    def _oldest_needed(self) -> int:
        return math.floor(self._made * (1 + self._drift) - self._latest) - _LEAD - 2

    def process(self, rows: list[Array]) -> Array:
        """The output that these further complex64 rows complete, (L_C, n)."""
        self._taken += len(rows[0])
        held = self._held.shape[1]
        size = len(rows) * (held + len(rows[0]))
        # Fresh pages for every chunk would cost more than all the arithmetic.
        if size > len(self._scratch):
            self._scratch = np.empty(size + size // 4, np.complex64)
        source = self._scratch[:size].reshape(len(rows), -1)
        source[:, :held] = self._held
        for row, target in zip(rows, source, strict=True):
            target[held:] = row
        ready = int((self._taken + self._earliest - _TAPS) / (1 + self._drift))
        count = max(ready - self._made, 0) // self._tile * self._tile
        knots = self._knots_until(self._made + count)
        out = np.zeros((knots.shape[2], count), np.complex64)
        if count:
            _propagate(
                source.view(np.float32),
                self._base,
                _FILTERS,
                self._paths.delays,
                self._drift,
                knots,
                self._knot_spacing,
                self._made,
                self._tile,
                out.view(np.float32),
            )
        self._made += count
        spent = min(max(self._oldest_needed() - self._base, 0), source.shape[1])
        self._held, self._base = source[:, spent:].copy(), self._base + spent
        return out

    def _knots_until(self, end: int) -> Array:
        spacing, known = self._knot_spacing, self._knots
        self._knots = {
            knot: known[knot] if knot in known else self._paths.matrices(knot * spacing)
            for knot in range(self._made // spacing, end // spacing + 2)
        }
        knots = list(self._knots.values())
        # The kernel checks no index, and a user's own `matrices` may return anything.
        if any(np.shape(knot) != self._shape for knot in knots):
            raise InputError(f"the paths' matrices must keep the shape {self._shape} at all times")
        values = np.array(knots, np.complex64)
        if not np.isfinite(values).all():
            raise InputError(f"the paths' matrices are not finite near sample {self._made}")
        return values

    def flush(self) -> Array:
        """The rest, up to where the last input sample arrives by the longest path."""
        wanted = math.ceil((self._taken + self._latest) / (1 + self._drift)) - self._made
        padding = math.ceil(self._latest - self._earliest) + 2 * (_TAPS + _MAX_TILE)
        out = self.process([np.zeros(padding, np.complex64)] * len(self._held))
        return np.ascontiguousarray(out[:, : max(wanted, 0)])
