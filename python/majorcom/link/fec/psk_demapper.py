"""The soft demapper for words whose tones carry phase-shift keying (PSK).

Model: slot k of a pulse gives a[c_k] = exp(j phi_k) s_k + unit noise, where c_k is its tone and
s_k the channel there, summed over its antennas. The log-likelihood is a sum over the slots,

    2 Re (exp(-j phi_k) s_k^H a[c_k]) - |s_k|^2

so the phases are summed out once for each tone and sub-array, and not for each word: 768 terms for
`lab4` with 16-PSK, which has 43,008 different pulses. The LLRs are exact, as in `soft_demapper`.
Turned by half a step, Gray-coded PSK is one quadrant and its mirror images, whose signs are the
first two bits; so only a quadrant is visited. Each SIMD lane holds a pulse. A word whose best
phases leave it far behind in every lane cannot move an LLR, and its phases are not summed.
"""

import math
from typing import Any

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import inline, kernel
from majorcom._kernels.simd import (
    WIDTH,
    aligned,
    any_greater,
    load,
    reciprocal,
    splat,
    store,
    where_greater,
)
from majorcom.detection.base import checked_inputs
from majorcom.detection.tables import sub_arrays
from majorcom.dsp.lanes import from_lanes, to_lanes
from majorcom.link.fec.soft_demapper import LEAST_EXPONENT, MAX_LLR, weight_of
from majorcom.link.format.layout import Header
from majorcom.modulation.codebook import Codebook

_OUTSIDE = np.float32(-1e30)
_LEAST_WEIGHT = 1e-13
"""Far past `MAX_LLR`, and keeps the products clear of slow denormal numbers."""
_MAX_ODDS = math.exp(MAX_LLR)
_ENERGY, _X, _Y, _TOP, _SUM, _ONES = range(6)
"""Rows of what is known of a part, which is a tone and a sub-array: |s|^2, 2 s^H a turned by half a
step, what of that lies along the best phase, the sum of the phases' weights relative to that one,
and from there on the share of the sum in which each phase bit is 1."""
_LABEL, _BAR, _WEIGHT = range(3)
"""Rows of what is known of a tone set's or a pattern's rank."""


@inline
def _magnitude(x: Any) -> Any:
    return where_greater(x, splat(0), x, splat(0) - x)


@inline
def _sum_phases(points: Array, known: Array, at: int) -> None:
    """Complete known[at]. `points` has the first quadrant's cos, sin and last two bits."""
    zero, one = splat(0), splat(1)
    x, y = load(known, (at, _X)), load(known, (at, _Y))
    across, up, top = _magnitude(x), _magnitude(y), load(known, (at, _TOP))
    near_x = near_y = far_x = far_y = third = fourth = splat(_LEAST_WEIGHT)
    for k in range(len(points)):
        u, v = across * splat(points[k, 0]), up * splat(points[k, 1])
        weight = weight_of(u + v - top)
        mirror_x, mirror_y = weight_of(u * splat(-2)), weight_of(v * splat(-2))
        both_x, both_y = weight * (one + mirror_x), weight * (one + mirror_y)
        near_x += both_y
        far_x += both_y * mirror_x
        near_y += both_x
        far_y += both_x * mirror_y
        third += both_x * (one + mirror_y) * splat(points[k, 2])
        fourth += both_x * (one + mirror_y) * splat(points[k, 3])
    scale = reciprocal(near_y + far_y)
    store(known, (at, _SUM), near_y + far_y)
    store(known, (at, _ONES), where_greater(y, zero, far_y, near_y) * scale)
    store(known, (at, _ONES + 1), where_greater(x, zero, far_x, near_x) * scale)
    store(known, (at, _ONES + 2), third * scale)
    store(known, (at, _ONES + 3), fourth * scale)


@inline
def _sum_channels(h: Array, members: Array, sizes: Array, known: Array) -> None:
    for m in range(len(h)):
        for group in range(len(sizes)):
            energy = splat(0)
            for r in range(h.shape[1]):
                x = y = splat(0)
                for i in range(sizes[group]):
                    x += load(h, (m, r, members[group, i], 0))
                    y += load(h, (m, r, members[group, i], WIDTH))
                energy += x * x + y * y
            store(known, (m * len(sizes) + group, _ENERGY), energy)


@inline
def _observe(
    a: Array,
    h: Array,
    members: Array,
    sizes: Array,
    points: Array,
    matched: Array,
    known: Array,
    tops: Array,
) -> None:
    """Each part's `_X`, `_Y` and `_TOP`, and in `tops` the metric of its best phase."""
    cos, sin = splat(2 * points[0, 0]), splat(2 * points[0, 1])
    for m in range(len(h)):
        for antenna in range(h.shape[2]):
            real = imag = splat(0)
            for r in range(h.shape[1]):
                x, y = load(h, (m, r, antenna, 0)), load(h, (m, r, antenna, WIDTH))
                u, v = load(a, (m, r, 0)), load(a, (m, r, WIDTH))
                real, imag = real + (x * u + y * v), imag + (x * v - y * u)
            store(matched, (antenna, 0), real * cos - imag * sin)
            store(matched, (antenna, WIDTH), real * sin + imag * cos)
        for group in range(len(sizes)):
            x = y = top = splat(0)
            for i in range(sizes[group]):
                x += load(matched, (members[group, i], 0))
                y += load(matched, (members[group, i], WIDTH))
            for k in range(len(points)):
                value = _magnitude(x) * splat(points[k, 0]) + _magnitude(y) * splat(points[k, 1])
                top = where_greater(value, top, value, top)
            at = m * len(sizes) + group
            store(known, (at, _X), x)
            store(known, (at, _Y), y)
            store(known, (at, _TOP), top)
            store(tops, at, top - load(known, (at, _ENERGY)))


@inline
def _open_window(offsets: Array, first: int, bits: int, window: Array) -> None:
    """Labels count on from each pulse's offset, and wrap. Those of more `bits` are barred."""
    for lane in range(WIDTH):
        window[0, _LABEL, lane] = offsets[min(first + lane, len(offsets) - 1)]
    start, count = load(window, (0, _LABEL)), splat(len(window))
    for rank in range(len(window)):
        label = splat(rank) - start
        label = where_greater(splat(0), label, label + count, label)
        store(window, (rank, _LABEL), label)
        store(
            window, (rank, _BAR), where_greater(splat(1 << bits), label, splat(0), splat(_OUTSIDE))
        )
        store(window, (rank, _WEIGHT), splat(0))


@inline
def _window_odds(window: Array, bits: int, out: Array, column: int) -> None:
    for bit in range(bits):
        half, zero, one = splat(1 << (bits - 1 - bit)), splat(0), splat(0)
        for rank in range(len(window)):
            label, weight = load(window, (rank, _LABEL)), load(window, (rank, _WEIGHT))
            zero += where_greater(half, label, weight, splat(0))
            one += where_greater(half, label, splat(0), weight)
            store(window, (rank, _LABEL), where_greater(half, label, label, label - half))
        store(out, column + bit, zero * reciprocal(one))


@kernel(
    "void(f4[:, ::1], f4[:, ::1], u2[:, ::1], i8[::1], f4[:, ::1], u4[:, :, ::1], i8[::1], "
    "i8[::1], UniTuple(i8, 5), f4[:, ::1])",
    writes=["odds"],
)
def _demap(
    amplitudes: Array,
    channel: Array,
    members: Array,
    sizes: Array,
    points: Array,
    parts: Array,
    tone_offsets: Array,
    pattern_offsets: Array,
    counts: tuple[int, ...],
    odds: Array,
) -> None:
    """parts[tone set, pattern, slot] is that slot's tone x sub-arrays + its sub-array."""
    tones, antennas, tone_bits, index_bits, phase_bits = counts
    (sets, patterns, slots), receivers = parts.shape, amplitudes.shape[1] // (2 * tones)
    a, h = aligned((tones, receivers, 2 * WIDTH)), aligned((tones, receivers, antennas, 2 * WIDTH))
    flat_a, flat_h = a.reshape(-1, WIDTH), h.reshape(-1, WIDTH)
    known, metrics = (
        aligned((tones * len(sizes), _ONES + 4, WIDTH)),
        aligned((sets, patterns, WIDTH)),
    )
    rows, columns = aligned((sets, 3, WIDTH)), aligned((patterns, 3, WIDTH))
    tops, matched = aligned((len(known), WIDTH)), aligned((antennas, 2 * WIDTH))
    ones, out = aligned((slots * phase_bits, WIDTH)), aligned((odds.shape[1], WIDTH))
    likely, summed = np.empty((sets * patterns, 2), np.int64), np.full(len(known), -1)
    for first in range(0, len(amplitudes), WIDTH):
        if first < len(channel):
            to_lanes(channel, first, flat_h)
            _sum_channels(h, members, sizes, known)
        to_lanes(amplitudes, first, flat_a)
        _observe(a, h, members, sizes, points, matched, known, tops)
        _open_window(tone_offsets, first, tone_bits, rows)
        _open_window(pattern_offsets, first, index_bits - tone_bits, columns)
        best = splat(_OUTSIDE)
        for i in range(sets):
            for j in range(patterns):
                metric = load(rows, (i, _BAR)) + load(columns, (j, _BAR))
                for k in range(slots):
                    metric += load(tops, parts[i, j, k])
                store(metrics, (i, j), metric)
                best = where_greater(metric, best, metric, best)
        count = 0
        for i in range(sets):
            for j in range(patterns):
                likely[np.uint64(count), 0], likely[np.uint64(count), 1] = i, j
                count += any_greater(load(metrics, (i, j)) - best, splat(LEAST_EXPONENT))
        everything = splat(0)
        for bit in range(len(ones)):
            store(ones, bit, splat(0))
        for word in range(count):
            row, column = np.uint64(likely[word, 0]), np.uint64(likely[word, 1])
            weight = weight_of(load(metrics, (row, column)) - best)
            for k in range(slots):
                at = parts[row, column, k]
                if summed[at] != first:
                    summed[at] = first
                    _sum_phases(points, known, at)
                weight *= load(known, (at, _SUM))
            for k in range(slots):
                for bit in range(phase_bits):
                    share, place = (
                        load(known, (parts[row, column, k], _ONES + bit)),
                        k * phase_bits + bit,
                    )
                    store(ones, place, load(ones, place) + weight * share)
            store(rows, (row, _WEIGHT), load(rows, (row, _WEIGHT)) + weight)
            store(columns, (column, _WEIGHT), load(columns, (column, _WEIGHT)) + weight)
            everything += weight
        _window_odds(rows, tone_bits, out, 0)
        _window_odds(columns, index_bits - tone_bits, out, tone_bits)
        for bit in range(len(ones)):
            store(
                out, index_bits + bit, (everything - load(ones, bit)) * reciprocal(load(ones, bit))
            )
        # A pulse that was not received says nothing, rather than "the weakest word".
        heard = splat(0)
        for i in range(2 * receivers):
            heard += _magnitude(load(flat_a, i))
        most = where_greater(heard, splat(0), splat(_MAX_ODDS), splat(1))
        least = reciprocal(most)
        for bit in range(len(out)):
            value = where_greater(load(out, bit), least, load(out, bit), least)
            store(out, bit, where_greater(value, most, most, value))
        from_lanes(out, odds, first)


def _points(bits: int) -> Array:
    places = np.arange(max(1 << bits >> 2, 1))
    angles, labels = math.tau * (places + 0.5) / (1 << bits), (places ^ places >> 1) << (4 - bits)
    columns = [np.cos(angles), np.sin(angles), labels >> 1 & 1, labels & 1]
    return np.ascontiguousarray(np.transpose(columns), np.float32)


class PskDemapper:
    """From tone amplitudes to the LLRs of the index bits and the phase bits, in one step."""

    def __init__(self, codebook: Codebook) -> None:
        self._profile = codebook.profile
        groups, members, self._sizes = sub_arrays(codebook.pattern_table)
        self._members = np.ascontiguousarray(members)
        tones = codebook.tone_set_table.astype(np.uint32)[:, None]
        self._parts = np.ascontiguousarray(tones * len(self._sizes) + groups.T, np.uint32)
        self._points = {bits: _points(bits) for bits in range(1, 5)}

    def process(
        self, header: Header, amplitudes: Array, channel: Array, offsets: tuple[Array, Array]
    ) -> Array:
        """log(P(0) / P(1)) of the air bits, float32 of shape (pulses, bits).

        `amplitudes` has the shape (pulses, M, L_C) and `channel` (pulses or 1, M, L_C, L_R).
        `offsets` are those of `Schedule`.
        """
        profile = self._profile
        amplitudes, channel = checked_inputs(profile, amplitudes, channel)
        channel = np.broadcast_to(channel, (len(channel), profile.tones, *channel.shape[2:]))
        index_bits = profile.tone_bits if header.tone_only else profile.bits_per_pulse
        width = index_bits + profile.tones_per_pulse * header.phase_bits
        odds = np.empty((len(amplitudes), width), np.float32)
        _demap(
            amplitudes.reshape(len(amplitudes), -1).view(np.float32),
            np.ascontiguousarray(channel).reshape(len(channel), -1).view(np.float32),
            self._members,
            self._sizes,
            self._points[header.phase_bits],
            self._parts,
            *offsets,
            (profile.tones, profile.tx_antennas, profile.tone_bits, index_bits, header.phase_bits),
            odds,
        )
        return np.log(odds, out=odds)
