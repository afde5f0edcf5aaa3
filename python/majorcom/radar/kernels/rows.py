"""The loops of `disturbance`, over rows of samples.

Rows are float32 (pulses, 2, columns): the I and the Q of each pulse's gate, antenna after antenna,
each padded with zeros to whole vectors. A design matrix X is given by its entries that are not
zero: X[n, columns[n, j]] = entries[n, j]. Responses h have the layout of rows.
"""

from typing import Any

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import inline, kernel
from majorcom._kernels.simd import (
    WIDTH,
    add_up,
    aligned,
    deinterleave,
    load,
    prefetch,
    reciprocal,
    splat,
    store,
    transpose_tile,
    where_greater,
)

ROWS = "f4[:, :, ::1]"
DESIGN = "i4[:, ::1], c8[:, ::1]"


@kernel(f"void(f4[::1], i8, i8, i8, f4, b1, {ROWS}, f4[:, ::1])", writes=["rows", "survey"])
def split_pris(
    source: Array,
    interval: int,
    gate: int,
    first: int,
    scale: np.float32,
    swap: bool,
    rows: Array,
    survey: Array,
) -> None:
    """Copy the gates of one antenna, whose I and Q alternate, to the columns from `first` on.

    survey[:, n] gains the row's sum of magnitudes, and its number of samples that are zero.
    """
    zero, one, factor = splat(np.float32(0)), splat(np.float32(1)), splat(scale)
    real, imag, whole = np.int64(swap), 1 - np.int64(swap), gate - gate % WIDTH
    for n in range(len(rows)):
        total = zeros = zero
        start = 2 * n * interval
        for t in range(0, whole, WIDTH):
            prefetch(source, start + 2 * (interval + t))
            prefetch(source, start + 2 * (interval + t) + WIDTH)
            x, y = deinterleave(load(source, start + 2 * t), load(source, start + 2 * t + WIDTH))
            x, y = x * factor, y * factor
            store(rows, (n, real, first + t), x)
            store(rows, (n, imag, first + t), y)
            size = where_greater(x, zero, x, zero - x) + where_greater(y, zero, y, zero - y)
            total, zeros = total + size, zeros + where_greater(size, zero, zero, one)
        sizes, count = add_up(total), add_up(zeros)
        if whole < gate:
            store(rows, (n, 0, first + whole), zero)
            store(rows, (n, 1, first + whole), zero)
        for t in range(whole, gate):
            a, b = source[start + 2 * t] * scale, source[start + 2 * t + 1] * scale
            rows[n, real, first + t], rows[n, imag, first + t] = a, b
            sizes, count = sizes + abs(a) + abs(b), count + np.float32(a == 0 and b == 0)
        survey[0, n] += sizes
        survey[1, n] += count


@inline
def combine(columns: Array, entries: Array, n: int, responses: Array, at: int) -> tuple[Any, Any]:
    """I and Q of row n of X h, in the vector of columns that starts at `at`."""
    ax = by = ay = bx = splat(np.float32(0))
    for j in range(columns.shape[1]):
        a, b = splat(entries[n, j].real), splat(entries[n, j].imag)
        x, y = load(responses, (columns[n, j], 0, at)), load(responses, (columns[n, j], 1, at))
        ax, by, ay, bx = ax + a * x, by + b * y, ay + a * y, bx + b * x
    return ax - by, ay + bx


@kernel(
    f"void({ROWS}, {DESIGN}, {ROWS}, f4[:, ::1], i8, {ROWS}, {ROWS}, f4[:, ::1])",
    writes=["rows", "echo", "along", "sums"],
)
def subtract_static(
    rows: Array,
    columns: Array,
    entries: Array,
    responses: Array,
    terms: Array,
    width: int,
    echo: Array,
    along: Array,
    sums: Array,
) -> None:
    """Replace each row y by d = y - dc - p - c p (|p|^2 - mu), where p = X h, and measure it.

    `terms` has the rows dc (I, Q), c (I, Q), mu, and each column's weight in a weighted power.
    `echo` gets p. along[n, :, t] gets I and Q of conj(p) d, and |p|^2, summed over the antennas,
    each of which has `width` columns. If either array has one row only, it is scratch space.
    sums[:, n] gets those three over the whole row, and then the power and the weighted power of
    d - g p, for the gain g that fits best.
    """
    zero = splat(np.float32(0))
    for n in range(len(rows)):
        e, k = min(n, len(echo) - 1), min(n, len(along) - 1)
        real = imag = power = zero
        for t in range(0, width, WIDTH):
            u = v = w = zero
            for at in range(t, rows.shape[2], width):
                a, b = combine(columns, entries, n, responses, at)
                size = a * a + b * b
                excess = size - load(terms, (4, at))
                c, d = load(terms, (2, at)) * excess, load(terms, (3, at)) * excess
                x = load(rows, (n, 0, at)) - a - load(terms, (0, at)) - (a * c - b * d)
                y = load(rows, (n, 1, at)) - b - load(terms, (1, at)) - (a * d + b * c)
                store(rows, (n, 0, at), x)
                store(rows, (n, 1, at), y)
                store(echo, (e, 0, at), a)
                store(echo, (e, 1, at), b)
                u, v, w = u + a * x + b * y, v + a * y - b * x, w + size
            store(along, (k, 0, t), u)
            store(along, (k, 1, t), v)
            store(along, (k, 2, t), w)
            real, imag, power = real + u, imag + v, power + w
        sums[0, n], sums[1, n], sums[2, n] = add_up(real), add_up(imag), add_up(power)
        inverse = np.float32(1) / (sums[2, n] + np.float32(1e-30))
        c, d = splat(sums[0, n] * inverse), splat(sums[1, n] * inverse)
        plain = weighted = zero
        for at in range(0, rows.shape[2], WIDTH):
            prefetch(rows, (n + 2, 0, at))
            prefetch(rows, (n + 2, 1, at))
            a, b = load(echo, (e, 0, at)), load(echo, (e, 1, at))
            x = load(rows, (n, 0, at)) - (a * c - b * d)
            y = load(rows, (n, 1, at)) - (a * d + b * c)
            size = x * x + y * y
            plain, weighted = plain + size, weighted + size * load(terms, (5, at))
        sums[3, n], sums[4, n] = add_up(plain), add_up(weighted)


@kernel(f"void({ROWS}, f4)", writes=["along"])
def smooth_gains(along: Array, stiffness: np.float32) -> None:
    """Replace b, in the first two planes, by the g that solves (D + stiffness L) g = b.

    D is the third plane, and L is the Laplacian along the last axis.
    """
    count, _, length = along.shape
    # A vector holds one sample of many rows, since each sample waits for the one before.
    tile, turned = aligned((WIDTH, 3 * length)), aligned((3 * length, WIDTH))
    flat, spring = along.reshape(count, 3 * length), splat(stiffness)
    for first in range(0, count, WIDTH):
        size = min(WIDTH, count - first)
        for i in range(size):
            for t in range(0, 3 * length, WIDTH):
                store(tile, (i, t), load(flat, (first + i, t)))
        for t in range(0, 3 * length, WIDTH):
            transpose_tile(tile, (0, t), turned, (t, 0))
        real = imag = pivot = kept = splat(np.float32(0))
        for t in range(length):
            real, imag = load(turned, t) + kept * real, load(turned, length + t) + kept * imag
            pivot = load(turned, 2 * length + t) + kept * pivot
            inverse = reciprocal(pivot + spring)
            kept = spring * inverse
            store(turned, t, real * inverse)
            store(turned, length + t, imag * inverse)
            store(turned, 2 * length + t, kept)
        inverse = reciprocal(pivot + splat(np.float32(1e-30)))
        real, imag = real * inverse, imag * inverse
        for t in range(length - 1, -1, -1):
            kept = load(turned, 2 * length + t)
            real, imag = load(turned, t) + kept * real, load(turned, length + t) + kept * imag
            store(turned, t, real)
            store(turned, length + t, imag)
        for t in range(0, 2 * length, WIDTH):
            transpose_tile(turned, (t, 0), tile, (0, t))
        for i in range(size):
            for t in range(0, 2 * length, WIDTH):
                store(flat, (first + i, t), load(tile, (i, t)))


@kernel("void(i2[:, ::1], c8[:, ::1], i8, i8, i8, i4[:, ::1], c8[:, ::1])", ["columns", "entries"])
def fill_design(
    words: Array, weights: Array, tones: int, lags: int, kinds: int, columns: Array, entries: Array
) -> None:
    """`Design.of`'s entries: by kind (plain, conjugate), lag and element; then the constant."""
    elements = words.shape[1]
    for n in range(len(columns)):
        columns[n, -1], entries[n, -1], j = kinds * lags * elements * tones, 1, 0
        for kind in range(kinds):
            for lag in range(lags):
                for element in range(elements):
                    weight = weights[n + 1 - lag, element]
                    columns[n, j] = j * tones + words[n + 1 - lag, element]
                    entries[n, j] = np.conj(weight) if kind else weight
                    j += 1


@kernel(f"void({ROWS}, {ROWS}, {ROWS})", writes=["rows"])
def subtract_gains(rows: Array, echo: Array, gains: Array) -> None:
    """rows -= g echo. `gains` holds the I and Q of g for each sample, or for the whole gate."""
    width = gains.shape[2]
    for n in range(len(rows)):
        c, d = splat(gains[n, 0, 0]), splat(gains[n, 1, 0])
        for at in range(0, rows.shape[2], WIDTH):
            if width > 1:
                t = np.uint32(at) % np.uint32(width)
                c, d = load(gains, (n, 0, t)), load(gains, (n, 1, t))
            a, b = load(echo, (n, 0, at)), load(echo, (n, 1, at))
            store(rows, (n, 0, at), load(rows, (n, 0, at)) - (a * c - b * d))
            store(rows, (n, 1, at), load(rows, (n, 1, at)) - (a * d + b * c))


@kernel(f"void({ROWS}, {DESIGN}, i8[::1], i8, f4[:, :, :, ::1])", writes=["sums"])
def correlate(
    rows: Array, columns: Array, entries: Array, used: Array, run: int, sums: Array
) -> None:
    """sums[i] += X^H rows, over those of the rows `used` that lie in the i-th `run` of them."""
    for n in used:
        index = n // run
        for j in range(columns.shape[1]):
            i, a, b = columns[n, j], splat(entries[n, j].real), splat(entries[n, j].imag)
            for at in range(0, rows.shape[2], WIDTH):
                x, y = load(rows, (n, 0, at)), load(rows, (n, 1, at))
                store(sums, (index, i, 0, at), load(sums, (index, i, 0, at)) + a * x + b * y)
                store(sums, (index, i, 1, at), load(sums, (index, i, 1, at)) + a * y - b * x)


@kernel(f"void({DESIGN}, i8[::1], i8, c16[:, :, ::1])", writes=["grams"])
def add_grams(columns: Array, entries: Array, used: Array, run: int, grams: Array) -> None:
    """grams[i] += X^H X, over the same rows as in `correlate`."""
    for n in used:
        gram = grams[n // run]
        for i in range(columns.shape[1]):
            row, left = np.uint32(columns[n, i]), np.conj(np.complex128(entries[n, i]))
            for j in range(columns.shape[1]):
                gram[row, np.uint32(columns[n, j])] += left * entries[n, j]


@kernel("void(f4[:, :, :, ::1], f4[:, :, ::1], c8[:, :, :, ::1], i8, c8[:, :, :, ::1])", ["out"])
def sum_chips(sums: Array, tones: Array, mixer: Array, chip: int, out: Array) -> None:
    """Mix each tone of `correlate`'s sums down, combine the paths, and sum chips of samples.

    out[i, m, v, c] is the sum over l, r and the samples t of chip c of
    mixer[m, v, l, r] tones[m, :, t] sums[i, l M + m, :, r width + t].
    """
    count, _, width = tones.shape
    line = np.zeros((2, width + chip), np.float32)
    for i, m, v in np.ndindex(out.shape[0], count, out.shape[2]):
        for t in range(0, width, WIDTH):
            real = imag = splat(np.float32(0))
            for element, r in np.ndindex(mixer.shape[2], mixer.shape[3]):
                gain = mixer[m, v, element, r]
                if gain != 0:
                    a, b = splat(gain.real), splat(gain.imag)
                    x = load(sums, (i, element * count + m, 0, r * width + t))
                    y = load(sums, (i, element * count + m, 1, r * width + t))
                    real, imag = real + a * x - b * y, imag + a * y + b * x
            a, b = load(tones, (m, 0, t)), load(tones, (m, 1, t))
            store(line, (0, t), real * a - imag * b)
            store(line, (1, t), real * b + imag * a)
        for c in range(out.shape[3]):
            p = q = np.float32(0)
            for t in range(np.uint64(c * chip), np.uint64(c * chip + chip)):
                p, q = p + line[0, t], q + line[1, t]
            out[i, m, v, c] = complex(p, q)
