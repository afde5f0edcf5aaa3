"""The front end: stands before an assembler of intervals, and offers the same calls.

Whatever aligns, screens or blanks the echoes belongs here, so that it serves intervals of any
length. The assembler is left to collect pulses and whole PRIs, of which one of zeros is not valid.
The calibration that it gets has for its delay the place of range zero in those PRIs.
"""

import math
from collections import deque
from typing import Any

import numpy as np

from majorcom._kernels.arrays import Array, Samples
from majorcom.errors import InputError
from majorcom.radar.calibration.responses import Calibration, NulledChains
from majorcom.radar.calibration.watch import CalibrationWatch
from majorcom.radar.cpi.assembler import Cpi, CpiAssembler
from majorcom.radar.cpi.sent_pulses import Pulses
from majorcom.radar.front.alignment import UNALIGNED, Aligner
from majorcom.radar.front.cleaning import Cleaner, blanked
from majorcom.radar.front.streams import EchoBuffer, PulseLog, Stretch
from majorcom.radar.resolutions import MAX_PULSES, MIN_PULSES

_BLOCK_VALUES = 1 << 20
"""Samples over all antennas in a block: 8 MB, and long against a burst of interference."""
_SPARE_PROBES = 3
"""The aligner's probe is kept behind each block, and moved only once in about so many lengths."""
_GUARD = 3
"""Samples of a PRI before a self-aligned pulse. A filter rings ahead of it too, and the clutter
filter cannot take that out of the PRI before."""
_MOST_FRACTION = 0.6
"""Over a half, so that noise cannot make the cut go back and forth between two samples."""
_USUAL_LEAD = 1 << 14
"""Pulses to know ahead of the echoes, so that most losses of samples are mended at once."""


class FrontEnd:
    """Takes the two streams, and gives an assembler whole PRIs that are in step with its pulses.

    It works on blocks that divide the interval evenly, so it holds no report back, and the result
    does not depend on how the input was cut.

    Args:
        filtered: static echoes are removed further on.
        self_align: take range zero from the leakage, and not from the calibration's delay.
        span: the pulses that are summed coherently, perhaps several of the assembler's intervals.

    Attributes:
        skipping: echoes are passed over as if they had not come, which costs little.
    """

    def __init__(
        self,
        assembler: CpiAssembler,
        calibration: Calibration,
        filtered: bool,
        self_align: bool,
        span: int,
    ) -> None:
        self._assembler, self._self_align = assembler, self_align
        profile = self._profile = assembler.profile
        self._pulses, self._interval = assembler.pulses, profile.interval_samples
        longest = max(_BLOCK_VALUES // (profile.tx_antennas * self._interval), MIN_PULSES)
        self._block = -(-self._pulses // -(-self._pulses // longest))
        self._log = PulseLog(profile)
        self._cleaner = Cleaner(profile, self._log, filtered, span)
        self._screen = self._cleaner.screen
        self._aligner = Aligner(profile, self._log, self_align, self._probe, self._screen.swap)
        spare = _SPARE_PROBES * self._aligner.probe_pulses // self._block * self._block
        self._echoes = EchoBuffer(profile, spare * self._interval)
        # In pulses: the interval's first, the next for the assembler, and the next to be judged.
        self._base = self._given = self._cursor = 0
        self._draining = self._ended = self.skipping = False
        self._epoch: int | None = None
        self._shift, self._origin = 0, np.inf
        self._watch = CalibrationWatch(calibration)
        self._taken: deque[tuple[int, int, float | None]] = deque(maxlen=span // self._pulses)
        self._calibration = calibration
        self.calibrate(calibration)

    @property
    def cpi(self) -> int:
        return self._assembler.cpi

    @property
    def full(self) -> bool:
        return self._assembler.full

    @property
    def queued(self) -> int:
        """The pulses known and not yet taken, but for those whose echoes did not come."""
        behind = max(self._given, (self._cursor - self._pulses) * self._waiting)
        return self._assembler.queued + max(self._log.end - behind, 0)

    @property
    def filled(self) -> int:
        """The samples of the current interval that have come."""
        count = self._echoes.end - self._sample(self._base)
        return min(max(count, 0), self._pulses * self._interval)

    @property
    def covered(self) -> int:
        """How many more samples fall in the PRIs of pulses that are known."""
        return max(self._sample(self._log.end) + self._guard - self._echoes.end, 0)

    @property
    def wanted(self) -> int:
        """As `covered`, less the lead that the pulses need if the echoes have jumped ahead."""
        lead = self._aligner.reach if self._aligner.lost else _USUAL_LEAD
        return self.covered - lead * self._interval

    @property
    def listens_on(self) -> bool:
        """Whether echoes beyond those `covered` may be of use, once all the pulses are known."""
        return self._waiting and self._cursor < self._log.end + self._aligner.reach

    @property
    def reception(self) -> dict[str, Any]:
        """The fields of `Report` that tell how the span that was last taken came in."""
        counts, bursts, delays = zip(*self._taken, strict=True)
        return {
            "delay_s": next((delay for delay in delays[::-1] if delay is not None), None),
            "blanked": sum(bursts) / sum(counts),
            "nulling": self._cleaner.nulls is not None,
            "calibration_error_deg": self._watch.error_deg,
        }

    @property
    def _waiting(self) -> bool:
        """The echoes of the pulses that were judged last may yet come, if samples were added."""
        return self._self_align and self._aligner.lost and not self._ended

    @property
    def _skips(self) -> bool:
        return self.skipping and not self._waiting

    @property
    def _guard(self) -> int:
        return _GUARD * self._self_align

    def _sample(self, pulse: int) -> int:
        return pulse * self._interval + self._shift

    def calibrate(self, calibration: Calibration) -> None:
        """Use another calibration, from the next interval that starts."""
        calibration.check(self._profile)
        self._next_calibration = calibration
        if self._given == self._base and not (self._echoes.end and self.filled):
            self._start()

    def _start(self) -> None:
        if self._calibration is not self._next_calibration:
            # Its delay shifts the samples, and may be what first aligns echoes with pulses.
            self._screen.renew()
            self._watch, self._origin = CalibrationWatch(self._next_calibration), np.inf
            self._aligner.recheck()
        self._calibration = self._next_calibration
        calibration, rate = self._calibration, self._profile.sample_rate
        delay = calibration.delay * rate + self._profile.rise_samples
        self._aligner.expect(delay, -calibration.leakage_delay * rate)
        self._epoch, self._blanked = None, np.zeros(self._pulses, bool)
        self._align()

    def _align(self) -> None:
        """Follow the aligner: by whole samples only, once the interval holds echoes."""
        zero, lead = self._aligner.zero, self._guard + self._profile.rise_samples
        if self._epoch is None:
            fraction = math.remainder(zero, 1)
            kept = fraction + np.round(self._origin - lead - fraction)
            self._origin = lead + (float(kept) if abs(kept) < _MOST_FRACTION else fraction)
        self._shift = round(zero - self._origin)

    def resume(self, earlier: "FrontEnd") -> None:
        """After a restart of both streams: put the leakage back where `earlier` had it."""
        self._aligner.resume(earlier._aligner)

    def push(self, pulses: Pulses) -> None:
        self._log.push(pulses)

    def fill(self, rows: Samples) -> int:
        """Take samples (contiguous complex64 rows) until an interval is full; returns how many."""
        used = 0
        while not self.full:
            closing = self._base + self._pulses
            held = self._aligner.reach * self._waiting
            if closing <= min(self._cursor - held, self._log.end):
                self._give_silence(closing)
                continue
            place = (self._cursor - self._base) % self._pulses
            end = self._cursor + min(self._block - place % self._block, self._pulses - place)
            if self._draining:
                heard = -(-(self._echoes.end - self._shift - self._guard) // self._interval)
                # Echoes beyond the last pulse may be those of earlier ones, in another alignment.
                end = min(end, heard, heard if self._waiting else self._log.end)
                if end <= self._cursor:
                    break
            else:
                until = self._sample(end if end <= self._log.end else self._overdue(end))
                self._echoes.forget(self._sample(self._cursor - self._aligner.probe_pulses))
                take = self._echoes.skip if self._skips else self._echoes.fill
                used += take([row[used:] for row in rows], until)
                if self._echoes.end < until:
                    break
                if end > self._log.end and not self._aligner.slipped:
                    raise InputError(
                        f"the radar has the echoes of {self.filled // self._interval} pulses but "
                        f"only {self.queued} of the pulses; push what was sent before its echoes"
                    )
            self._advance(end)
        return used

    def _overdue(self, end: int) -> int:
        """How far the echoes may run on while the pulses up to `end` are not known."""
        if self._waiting:
            return end
        latest = end + min(self._pulses, MAX_PULSES)
        return latest if self._aligner.slipped else min(latest, self._base + self._pulses)

    def _advance(self, end: int) -> None:
        """Judge the block from the cursor to `end`, and pass on what it holds."""
        first, self._cursor = self._cursor, end
        self._log.forget(min(self._given, max(self._aligner.oldest, end - self._aligner.reach)))
        if self._sample(end) <= self._echoes.start or self._skips:
            return
        block = self._echoes.read(self._sample(first), end - first)
        # Samples that are not finite only make their PRIs invalid.
        with np.errstate(over="ignore", invalid="ignore"):
            block, bursts = self._cleaner.clean(block, first, may_turn=self._epoch is None)
            mirrored, known = self._screen.swapped, self._aligner.leakage
            passed, epoch, again = self._aligner.judge(block, first)
        if end <= self._base + self._pulses:
            self._blanked[first - self._base : end - self._base] = bursts
        if leakage := self._aligner.leakage:
            self._screen.settle()
        if (
            leakage
            and leakage is not known
            and self._aligner.follows
            and self._cleaner.nulls is None
        ):
            self._watch.observe(leakage.response(self._profile))
        passed = passed[: max(self._log.end - first, 0)]
        again |= mirrored != self._screen.swapped
        if passed.any() and mirrored == self._screen.swapped:
            if first >= self._base + self._pulses:
                # Earlier intervals were held for echoes that have not come. They go first.
                self._cursor = first if first < self._log.end else end
            elif self._epoch in (None, epoch):
                count = int(np.flatnonzero(passed)[-1]) + 1
                self._give(first, block.pris[:, :count], passed[:count], epoch)
        if again:
            self._cursor = self._given
            if known is None:
                self._screen.renew(carriers_only=True)
            self._align()

    def _probe(self, start: int, count: int) -> Stretch:
        first = round((start - self._shift) / self._interval)
        return self._cleaner.probe(self._echoes.read(start, count), first)

    def _give(self, first: int, pris: Array, passed: Array, epoch: int) -> None:
        self._give_silence(first)
        self._epoch = epoch
        self._give_pulses(pris.shape[1])
        self._assembler.fill([row.reshape(-1) for row in blanked(pris, ~passed)])

    def _give_silence(self, end: int) -> None:
        if end > self._given:
            self._give_pulses(count := end - self._given)
            self._assembler.fill_silence(count)

    def _give_pulses(self, count: int) -> None:
        assembler, end = self._assembler, self._given + count
        if self._given == self._base:
            delay = self._origin / self._profile.sample_rate
            assembler.calibrate(NulledChains.of(self._calibration, delay, self._cleaner.nulls))
        assembler.push(self._log.read(self._given, end))
        self._given = end

    def drain(self) -> bool:
        """At the end of the streams: pass on what is held, until an interval is `full`."""
        nothing = np.zeros((self._profile.tx_antennas, 0), np.complex64)
        self._draining = True
        self.fill(nothing)
        if not self.full:
            self._aligner.finish()
            self._ended = True
            self.fill(nothing)
        self._draining = self._ended = False
        return self.full

    def take(self, count: int, keep: bool = True) -> Cpi:
        """As the assembler's, with zeros for echoes that have not come."""
        self._give_silence(self._base + count)
        delay = (self._aligner.zero - self._profile.rise_samples) / self._profile.sample_rate
        in_step = self._epoch not in (None, UNALIGNED)
        self._taken.append((count, int(self._blanked.sum()), delay if in_step else None))
        interval = self._assembler.take(count, keep)
        self._base = self._given
        self._cursor = max(self._cursor, self._given)
        self._start()
        return interval
