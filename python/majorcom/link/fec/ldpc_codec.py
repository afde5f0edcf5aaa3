"""The IEEE 802.11n LDPC codes of length 1944: a systematic encoder and a sum-product decoder.

The decoder holds likelihood ratios P(0) / P(1) in place of their logarithms. The exact check-node
rule then needs only products and quotients, which run in SIMD across the 81 checks of a layer.

The codes are the low-density parity-check codes of IEEE Std 802.11-2020, Annex F. The schedule is
layered: D. E. Hocevar, "A reduced complexity decoder architecture via layered decoding of LDPC
codes", IEEE Workshop on Signal Processing Systems, 2004.
"""

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.fast_exp import fast_exp
from majorcom._kernels.jit import inline, kernel
from majorcom.errors import InputError
from majorcom.link.fec.ldpc_tables import BASE_MATRICES, BLOCK

ITERATIONS = 50
_FAIR_TRIAL, _HOPELESS = 6, 0.9
"""Iterations for a word with under that much information for each data bit, which no code can
decode unless its LLRs are too modest. A bit holds at most tanh(LLR / 2)^2."""

_COLUMNS = 24
# A whole number of SIMD vectors. The lanes past 81 repeat the first ones.
_LANES = 96
# A column is stored twice over, so that any rotation of it is one contiguous run.
_STRIDE = 2 * _LANES
_ONE = np.float32(1)
# These three keep every ratio inside float32: LLRs of 25 in, 13 from a check, and 60 in all.
_MAX_LLR = np.float32(25)
_MAX_TANH = np.float32(1 - 3e-6)
_MAX_RATIO = np.float32(1e26)
# A check divides each tanh(LLR / 2) out of their product again, so none may be zero.
_MIN_TANH = np.float32(1e-9)
_UNDECIDED = np.float32(1e-5)
# numba tests a signed index for wrap-around, which stops a loop from being vectorised.
_u = np.uint64


@kernel("void(u1[:, ::1], i8[:, ::1], u1[:, ::1])", writes=["words"])
def _encode(bits: Array, base: Array, words: Array) -> None:
    layers, k = len(base), bits.shape[1]
    first_parity = _COLUMNS - layers
    doubled = np.zeros(_STRIDE, np.uint8)
    sums = np.empty((layers, _LANES), np.uint8)
    for w in range(len(bits)):
        sums[:] = 0
        for i in range(k):
            words[w, i] = bits[w, i]
        for column in range(first_parity + 1):
            at = _u(column * BLOCK)
            if column == first_parity:
                # In the sum of all layers, every parity block but the first cancels.
                words[w, k : k + BLOCK] = 0
                for layer in range(layers):
                    for t in range(BLOCK):
                        words[w, at + _u(t)] ^= sums[layer, t]
            for t in range(BLOCK):
                doubled[t] = doubled[t + BLOCK] = words[w, at + _u(t)]
            for layer in range(layers):
                shift = base[layer, column]
                if shift >= 0:
                    for t in range(_LANES):
                        sums[layer, t] ^= doubled[_u(shift) + _u(t)]
        for layer in range(layers - 1):
            at = _u(k + (layer + 1) * BLOCK)
            for t in range(BLOCK):
                words[w, at + _u(t)] = sums[layer, t]
                sums[layer + 1, t] ^= sums[layer, t]


@inline
def _ratio(llr: np.float32) -> np.float32:
    """exp(llr) to four digits, in a form that vectorises; NaN counts as no information."""
    x = llr if llr == llr else np.float32(0)
    x = x if x > -_MAX_LLR else -_MAX_LLR
    return fast_exp(x if x < _MAX_LLR else _MAX_LLR, 4, 7)


@inline
def _store(beliefs: Array, column: int, lanes: Array) -> None:
    at = _u(column * _STRIDE)
    for t in range(_LANES):
        beliefs[at + _u(t)] = lanes[t]
    for t in range(_LANES):
        beliefs[at + _u(BLOCK + t)] = lanes[t]


@inline
def _is_codeword(beliefs: Array, starts: Array, checked: Array, signs: Array) -> bool:
    """Whether every check holds and no bit is undecided."""
    for layer in range(len(starts) - 1):
        for t in range(_LANES):
            signs[t] = _ONE
        for edge in range(starts[layer], starts[layer + 1]):
            at = _u(checked[edge])
            for t in range(_LANES):
                lean = beliefs[at + _u(t)] - _ONE
                flipped = -signs[t] if lean < -_UNDECIDED else np.float32(0)
                signs[t] = signs[t] if lean > _UNDECIDED else flipped
        total = np.float32(0)
        for t in range(_LANES):
            total += signs[t]
        if total < _LANES:
            return False
    return True


@kernel(
    "void(f4[:, ::1], i8[::1], i8[::1], i8[::1], i8[::1], u1[:, ::1], b1[::1])",
    writes=["bits", "ok"],
)
def _decode(
    llrs: Array, starts: Array, read: Array, checked: Array, rest: Array, bits: Array, ok: Array
) -> None:
    beliefs = np.empty(_COLUMNS * _STRIDE, np.float32)
    messages = np.empty((len(read), _LANES), np.float32)
    extrinsic = np.empty((_COLUMNS, _LANES), np.float32)
    tanh = np.empty((_COLUMNS, _LANES), np.float32)
    product = np.empty(_LANES, np.float32)
    lanes = np.empty(_LANES, np.float32)
    ratios = np.ones(_COLUMNS * BLOCK + _LANES, np.float32)
    for w in range(len(llrs)):
        for i in range(_COLUMNS * BLOCK):
            ratios[i] = _ratio(llrs[w, i])
        for column in range(_COLUMNS):
            at = _u(column * _STRIDE)
            for turn in range(2):
                for t in range(_LANES):
                    beliefs[at + _u(turn * BLOCK + t)] = ratios[_u(column * BLOCK + t)]
            for t in range(_LANES - BLOCK):
                beliefs[at + _u(2 * BLOCK + t)] = beliefs[at + _u(t)]
            for t in range(_LANES):
                lanes[t] = beliefs[at + _u(rest[column]) + _u(t)]
            _store(beliefs, column, lanes)
        for iteration in range(ITERATIONS + 1):
            ok[w] = _is_codeword(beliefs, starts, checked, product)
            if ok[w] or iteration == ITERATIONS:
                break
            if iteration == _FAIR_TRIAL:
                information = np.float32(0)
                for i in range(_COLUMNS * BLOCK):
                    soft = (ratios[i] - _ONE) / (ratios[i] + _ONE)
                    information += soft * soft
                if information < _HOPELESS * bits.shape[1]:
                    break
            if iteration == 0:
                messages[:] = _ONE
            for layer in range(len(starts) - 1):
                first, degree = starts[layer], starts[layer + 1] - starts[layer]
                for t in range(_LANES):
                    product[t] = _MAX_TANH
                for j in range(degree):
                    edge, at = _u(first + j), _u(read[first + j])
                    for t in range(_LANES):
                        ratio = beliefs[at + _u(t)] / messages[edge, t]
                        soft = (ratio - _ONE) / (ratio + _ONE)
                        soft = soft if soft != 0 else _MIN_TANH
                        extrinsic[j, t], tanh[j, t] = ratio, soft
                        product[t] *= soft
                for j in range(degree):
                    edge = _u(first + j)
                    for t in range(_LANES):
                        old = messages[edge, t]
                        new = (tanh[j, t] + product[t]) / (tanh[j, t] - product[t])
                        # A saturated bit keeps its old message. Clipping the belief instead
                        # would part it from its messages, and give an error floor near 1e-4.
                        belief = extrinsic[j, t] * new
                        fits = (belief < _MAX_RATIO) & (belief > _ONE / _MAX_RATIO)
                        lanes[t] = new if fits else old
                    for t in range(_LANES):
                        messages[edge, t] = lanes[t]
                        lanes[t] *= extrinsic[j, t]
                    _store(beliefs, read[edge] // _STRIDE, lanes)
        for column in range(bits.shape[1] // BLOCK):
            at = _u(column * _STRIDE + BLOCK - rest[column])
            for t in range(BLOCK):
                bits[w, _u(column * BLOCK + t)] = beliefs[at + _u(t)] < _ONE


class LdpcCode:
    """The code of `rate` "1/2", "2/3", "3/4" or "5/6": `k` data bits, then parity, `n` in all.

    `base` is its base matrix, with -1 for a block of zeros.
    """

    n = _COLUMNS * BLOCK

    def __init__(self, rate: str) -> None:
        if rate not in BASE_MATRICES:
            raise InputError(f"no code of rate {rate!r}; choose from {', '.join(BASE_MATRICES)}")
        self.rate = rate
        entries = [-1 if entry == "-" else int(entry) for entry in BASE_MATRICES[rate].split()]
        self.base = np.array(entries, np.int64).reshape(-1, _COLUMNS)
        self.k = self.n - len(self.base) * BLOCK

        # A column stays in the rotation of the layer that wrote it last, and so rests between
        # iterations in that of its last layer. Each edge reads it at the difference.
        layers, columns = np.nonzero(self.base >= 0)
        shifts = self.base[layers, columns]
        rest = np.array([shifts[columns == column][-1] for column in range(_COLUMNS)])
        previous = np.empty_like(shifts)
        for column in range(_COLUMNS):
            previous[columns == column] = np.roll(shifts[columns == column], 1)
        self._schedule = (
            np.searchsorted(layers, np.arange(len(self.base) + 1)),
            columns * _STRIDE + (shifts - previous) % BLOCK,
            columns * _STRIDE + (shifts - rest[columns]) % BLOCK,
            rest,
        )

    def encode(self, bits: Array) -> Array:
        """Codewords (words, n) of `bits` (words, k), both uint8 zeros and ones."""
        bits = _rows(bits, np.uint8, self.k)
        words = np.empty((len(bits), self.n), np.uint8)
        _encode(bits, self.base, words)
        return words

    def decode(self, llrs: Array) -> tuple[Array, Array]:
        """Data bits (words, k) from `llrs` (words, n), and whether each word met all its checks.

        An LLR is ln(P(0) / P(1)). Its scale matters, as in any sum-product decoder.
        """
        llrs = _rows(llrs, np.float32, self.n)
        bits = np.empty((len(llrs), self.k), np.uint8)
        ok = np.empty(len(llrs), np.bool_)
        _decode(llrs, *self._schedule, bits, ok)
        return bits, ok


def _rows(values: Array, dtype: type, length: int) -> Array:
    rows: Array = np.ascontiguousarray(values, dtype)
    if rows.ndim != 2 or rows.shape[1] != length:
        raise InputError(f"this code needs an array of shape (words, {length}), not {rows.shape}")
    return rows
