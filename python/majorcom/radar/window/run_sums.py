"""The kernels of `presum`, on the chips of `gates.sum_chips`.

The static echo in the chips of pulse n against tone m is sum_j weights[n, j] responses[m,
columns[n, j]], with the columns and weights of `regressors`.
"""

from typing import Any

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import inline, kernel
from majorcom._kernels.simd import WIDTH, add_up, aligned, load, splat, store


@kernel("void(i8[:, ::1], c8[:, ::1], c8[::1], c16[:, ::1])", writes=["gram"])
def add_gram(columns: Array, weights: Array, gains: Array, gram: Array) -> None:
    """Add X^H diag(gains) X."""
    for n in range(len(columns)):
        for i in range(columns.shape[1]):
            row, left = (
                np.uint64(columns[n, i]),
                np.complex128(weights[n, i]).conjugate() * gains[n],
            )
            for j in range(columns.shape[1]):
                gram[row, np.uint64(columns[n, j])] += left * weights[n, j]


@inline
def _echo(columns: Array, weights: Array, responses: Array, n: int, m: int, v: int) -> Any:
    """I and Q of the static echo in the lanes from v on."""
    ax = by = ay = bx = splat(np.float32(0))
    for j in range(columns.shape[1]):
        i, a, b = columns[n, j], splat(weights[n, j].real), splat(weights[n, j].imag)
        x, y = load(responses, (m, i, 0, v)), load(responses, (m, i, 1, v))
        ax, by, ay, bx = ax + a * x, by + b * y, ay + a * y, bx + b * x
    return ax - by, ay + bx


_MODEL = "f4[:, :, :, ::1], i2[:, ::1], i8[:, ::1], c8[:, ::1], f4[:, :, :, ::1]"


@kernel(f"void({_MODEL}, f4, f4[:, ::1])", writes=["products"])
def compare(
    chips: Array,
    sent: Array,
    columns: Array,
    weights: Array,
    responses: Array,
    scale: np.float32,
    products: Array,
) -> None:
    """products[:, n] = I and Q of p^H (chips - p), and p^H p, for each pulse's static echo p.

    Those are of the chips times `scale`, which keeps them within single precision.
    """
    factor = splat(scale)
    for n in range(len(chips)):
        real = imag = power = splat(np.float32(0))
        for k in range(sent.shape[1]):
            for v in range(0, chips.shape[3], WIDTH):
                a, b = _echo(columns, weights, responses, n, sent[n, k], v)
                x = (load(chips, (n, k, 0, v)) - a) * factor
                y = (load(chips, (n, k, 1, v)) - b) * factor
                a, b = a * factor, b * factor
                real, imag = real + a * x + b * y, imag + a * y - b * x
                power = power + a * a + b * b
        products[0, n], products[1, n], products[2, n] = add_up(real), add_up(imag), add_up(power)


@kernel("void(f4[:, :, :, ::1], c8[:, :, ::1], c8[:, ::1], c8[:, :, ::1])", writes=["out"])
def merge(sums: Array, paths: Array, turns: Array, out: Array) -> None:
    """out[m, l + r, c] = turns[m, c] times the sum of paths[m, l, r] sums[m, l, :, (r, c)].

    `sums` must have a spare vector after its end.
    """
    antennas, chips = paths.shape[1], out.shape[2]
    total = aligned((2, chips + WIDTH))
    for m, v in np.ndindex(out.shape[0], out.shape[1]):
        for c in range(0, chips, WIDTH):
            real = imag = splat(np.float32(0))
            for r in range(max(v + 1 - antennas, 0), min(v + 1, antennas)):
                a, b = splat(paths[m, v - r, r].real), splat(paths[m, v - r, r].imag)
                x, y = (
                    load(sums, (m, v - r, 0, r * chips + c)),
                    load(sums, (m, v - r, 1, r * chips + c)),
                )
                real, imag = real + a * x - b * y, imag + a * y + b * x
            store(total, (0, c), real)
            store(total, (1, c), imag)
        for c in range(chips):
            out[m, v, c] = np.complex64(complex(total[0, c], total[1, c])) * turns[m, c]


@kernel(
    f"void({_MODEL}, c8[::1], i2[:, ::1], f4[:, :, ::1], c8[:, :, ::1], c8[:, ::1], "
    "c8[:, :, :, ::1])",
    writes=["runs"],
)
def sum_runs(
    chips: Array,
    sent: Array,
    columns: Array,
    weights: Array,
    responses: Array,
    gains: Array,
    words: Array,
    evening: Array,
    paths: Array,
    turns: Array,
    runs: Array,
) -> None:
    """Fills in `Block.runs`, from the chips less each pulse's gain times its static echo.

    What element l sends on tone m counts evening[run, m, l] times.
    """
    run, tones, lanes = len(chips) // len(runs), len(responses), chips.shape[3]
    sums = aligned((tones + 1, words.shape[1], 2, lanes))
    left = aligned((tones, 2, lanes))
    for index in range(len(runs)):
        sums[:] = 0
        for n in range(index * run, (index + 1) * run):
            c, d = splat(gains[n].real), splat(gains[n].imag)
            for k in range(sent.shape[1]):
                m = sent[n, k]
                for v in range(0, lanes, WIDTH):
                    a, b = _echo(columns, weights, responses, n, m, v)
                    store(left, (m, 0, v), load(chips, (n, k, 0, v)) - (a * c - b * d))
                    store(left, (m, 1, v), load(chips, (n, k, 1, v)) - (a * d + b * c))
            for element in range(words.shape[1]):
                m = words[n, element]
                weight, factor = weights[n, element], evening[index, m, element]
                a, b = splat(weight.real * factor), splat(weight.imag * factor)
                for v in range(0, lanes, WIDTH):
                    x, y = load(left, (m, 0, v)), load(left, (m, 1, v))
                    real, imag = (m, element, 0, v), (m, element, 1, v)
                    store(sums, real, load(sums, real) + a * x + b * y)
                    store(sums, imag, load(sums, imag) + a * y - b * x)
        merge(sums, paths, turns, runs[index])
