"""From a frame's bits to its pulses."""

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import inline, kernel
from majorcom.link.format.layout import Header
from majorcom.link.format.schedule import Schedule
from majorcom.modulation.codebook import MAX_TABLE_ROWS, join
from majorcom.modulation.phases import psk_steps
from majorcom.modulation.ranking import ranks_from_bits
from majorcom.profile import MAX_TONES


@inline
def _number(rows: Array, n: int, first: int, end: int) -> int:
    value = 0
    for i in range(np.uint64(first), np.uint64(end)):
        value = 2 * value + (rows[n, i] & 1)
    return value


@kernel(
    "void(u1[:, ::1], UniTuple(i8, 3), i8[::1], i8[::1], i2[:, :], i2[:, :], i8[::1], i8[::1], "
    "i2[:, ::1])",
    writes=["words"],
)
def _look_up(
    rows: Array,
    counts: tuple[int, int, int],
    tone_offsets: Array,
    pattern_offsets: Array,
    sets: Array,
    patterns: Array,
    steps: Array,
    times: Array,
    words: Array,
) -> None:
    """words[times] from a row of bits each, for a codebook that is held in tables."""
    tone_bits, index_bits, phase_bits = counts
    slots = np.empty(sets.shape[1], np.int16)
    for n in range(len(rows)):
        rank = tone_offsets[n] + _number(rows, n, 0, tone_bits)
        rank -= len(sets) * (rank >= len(sets))
        for k in range(len(slots)):
            first = index_bits + k * phase_bits
            slots[k] = (
                sets[rank, k] + MAX_TONES * steps[_number(rows, n, first, first + phase_bits)]
            )
        rank = pattern_offsets[n] + _number(rows, n, tone_bits, index_bits)
        rank -= len(patterns) * (rank >= len(patterns))
        for antenna in range(words.shape[1]):
            words[times[n], antenna] = slots[patterns[rank, antenna]]


def frame_words(schedule: Schedule, number: int, header: Header, bits: Array) -> Array:
    """The words, with their phases, of the frame `number` of a cycle: shape (frame_pulses, L_R).

    Pilots and header are added, and each data pulse is relabelled over the whole codebook. The
    offsets are uniform, so tone sets and patterns are too, whatever the air `bits`. In tone-only
    mode every pattern label is zero, which leaves the pattern that the key draws.
    """
    profile, codebook, layout = schedule.profile, schedule.codebook, schedule.layout
    rows = np.ascontiguousarray(bits, np.uint8).reshape(layout.data_pulses, -1)
    tone_bits, index_bits = profile.tone_bits, layout.index_bits(header)
    tone_offsets, pattern_offsets = schedule.offsets(number)
    words = np.empty((layout.frame_pulses, profile.tx_antennas), np.int16)
    if max(codebook.tone_set_count, codebook.pattern_count) <= MAX_TABLE_ROWS:
        counts = (tone_bits, index_bits, header.phase_bits)
        tables = (codebook.tone_set_table, codebook.pattern_table, psk_steps(header.phase_bits))
        _look_up(rows, counts, tone_offsets, pattern_offsets, *tables, schedule.data_times, words)
    else:  # Only air format 1 has such codebooks, so there are no phases.
        tone_ranks = tone_offsets + ranks_from_bits(rows[:, :tone_bits])
        pattern_ranks = pattern_offsets + ranks_from_bits(rows[:, tone_bits:])
        words[schedule.data_times] = codebook.words(
            tone_ranks % codebook.tone_set_count, pattern_ranks % codebook.pattern_count
        )
    words[schedule.known_times] = join(
        schedule.known_tones(number, header.byte), schedule.known_patterns(number)
    )
    return words
