"""Collects pulses and their echoes, which the front end has put in step, into CPIs.

A coherent processing interval (CPI) is N pulse repetition intervals (PRIs), each of which starts
with a pulse. Time within a PRI is fast time, and from one PRI to the next is slow time.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from majorcom._kernels.arrays import Array, Samples
from majorcom._kernels.jit import kernel
from majorcom._kernels.simd import WIDTH, scratch
from majorcom.errors import InputError
from majorcom.profile import Profile
from majorcom.radar.calibration.responses import Calibration
from majorcom.radar.cpi.sent_pulses import Pulses

MAX_CPI_VALUES = 1 << 26


@dataclass(frozen=True)
class Cpi:
    """One coherent processing interval.

    Attributes:
        number: from 0.
        time: of its middle, s from the first pulse of the stream.
        pulses: N of them.
        pris: float32 of shape (N, 2, L_R x interval_samples, padded to whole vectors): I and Q of
            each pulse's PRI, antenna after antenna.
        calibration: its delay is what is left of the hardware's: where range zero lies in a PRI.
    """

    number: int
    time: float
    pulses: Pulses
    pris: Array
    calibration: Calibration


@kernel("void(f4[::1], i8, i8, i8, f4[:, :, ::1])", writes=["pris"])
def _store(row: Array, antenna: int, position: int, interval: int, pris: Array) -> None:
    """Split a row of alternating I and Q into PRIs, from sample `position` of the CPI on."""
    for pri in range(position // interval, (position + len(row) // 2 + interval - 1) // interval):
        first = max(position - pri * interval, 0)
        part = row[2 * (pri * interval + first - position) :]
        real, imag = (
            pris[pri, 0, antenna * interval + first :],
            pris[pri, 1, antenna * interval + first :],
        )
        for i in range(min(interval - first, len(part) // 2)):
            real[i], imag[i] = part[2 * i], part[2 * i + 1]


class CpiAssembler:
    """Collects pulses and samples independently; either may be pushed in chunks of any length."""

    def __init__(
        self,
        profile: Profile,
        pulses: int,
        calibration: Calibration,
        kept: int = 0,
        columns: int = 0,
        allocate: Callable[[tuple[int, ...]], Array] = scratch,
    ) -> None:
        """The last `kept` CPIs taken stay intact while the next is filled.

        `columns` is for a subclass whose `_write` stores a PRI in another way.
        """
        antennas, length = profile.tx_antennas, profile.interval_samples
        columns = columns or antennas * length
        if pulses * columns > MAX_CPI_VALUES:
            raise InputError(
                f"{pulses} pulses of {length} samples on {antennas} antennas are past the limit "
                f"of {MAX_CPI_VALUES} samples an interval; use fewer pulses"
            )
        self.profile, self.pulses = profile, pulses
        self.cpi = 0
        self.queued = 0
        """The pulses known and not yet taken."""
        self.filled = 0
        """The samples of the current CPI that have come."""
        self._size = pulses * profile.interval_samples
        self._queue: deque[Pulses] = deque()
        self._spares = deque(allocate((kept + 1, pulses, 2, columns + -columns % WIDTH)))
        self._pris = self._spares.popleft()
        self.calibrate(calibration)

    def calibrate(self, calibration: Calibration) -> None:
        """Use another calibration, from the next CPI that starts."""
        calibration.check(self.profile)
        self._next_calibration = calibration
        if not self.filled:
            self._start()

    def _start(self) -> None:
        self._calibration = self._next_calibration
        self.filled = 0

    def _write(self, rows: Samples) -> None:
        for antenna, row in enumerate(rows):
            _store(
                row.view(np.float32),
                antenna,
                self.filled,
                self.profile.interval_samples,
                self._pris,
            )
        self.filled += len(rows[0])

    def push(self, pulses: Pulses) -> None:
        if len(pulses.words):
            self._queue.append(pulses)
            self.queued += len(pulses.words)

    @property
    def full(self) -> bool:
        return self.filled == self._size

    def fill(self, rows: Samples) -> int:
        """Take samples (contiguous complex64 rows) up to the CPI's end; returns how many."""
        count = min(len(rows[0]), self._size - self.filled)
        self._write([row[:count] for row in rows])
        return count

    def fill_silence(self, count: int) -> None:
        """After whole PRIs: so many more that were not received."""
        first = self.filled // self.profile.interval_samples
        self._pris[first : first + count] = 0
        self.filled += count * self.profile.interval_samples

    def take(self, count: int, keep: bool = True) -> Cpi:
        """The first `count` pulses of the current CPI, which must have come with their echoes.

        Without `keep`, it does not count among the `kept` ones, and the next `fill` overwrites it.
        """
        pulses = Pulses.join(self._queue)
        self._queue.clear()
        self.queued = 0
        self.push(pulses.select(slice(count, None)))
        time = (self.cpi * self.pulses + count / 2) * self.profile.pulse_interval
        cpi = Cpi(
            self.cpi, time, pulses.select(slice(count)), self._pris[:count], self._calibration
        )
        if keep:
            self._spares.append(self._pris)
            self._pris = self._spares.popleft()
        self.cpi += 1
        self._start()
        return cpi
