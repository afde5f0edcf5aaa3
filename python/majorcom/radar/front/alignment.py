"""Alignment: keeps the echoes in step with the pulses, by the leakage.

Range zero lies `zero` samples into the echo stream. Samples dropped from either stream, or added to
one, move the leakage by as many. Each block of PRIs is compared with the leakage as it was last
measured; where they stop agreeing the PRIs are muted, and `acquisition` looks for it again.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from majorcom._config.repeats import Warnings
from majorcom._kernels.arrays import Array
from majorcom.profile import SPEED_OF_LIGHT, Profile
from majorcom.radar.front.acquisition import find_hops, find_pulse, static_peaks
from majorcom.radar.front.leakage import LEAST_PULSES, Comparison, Leakage, LeakageMeter
from majorcom.radar.front.streams import PulseLog, Stretch

UNALIGNED = -1
"""The epoch of echoes that are passed on although the leakage has gone."""
_TURN, _TURNS = 0.2, 2
"""An echo that turns by so many radians, so many times running, is someone near, and no leakage."""
_PROBE_PULSES = 256
_PROBE_VALUES = 1 << 21
_REACH_PULSES = 1 << 18
_REACH_VALUES = 1 << 20
"""The probe that is searched, and the pulses that it is searched for, end at either limit."""
_AT_ZERO = 2
"""Samples. A static return as near to range zero as this is the leakage."""
_LEAST_SLIP, _SURE = 0.05, 0.5
"""Samples. A slip counts from the first; noise and nearby targets raise that up to the second."""
_SAME_MISFIT = 2
"""After a slip, the old fit is still good if it leaves under this many times a new one's."""
_UNLIKE_ECHOES = 0.02
"""The share of a return's power by which it must differ from any echo to be taken for leakage."""
_REFRESH = 0.25
"""s between measurements of a steady leakage, and at most between searches for a lost one."""
_IDLE = 4.0
"""s at most between searches where no leakage was ever seen, and none is needed."""
_PATIENCE = 0.5
"""s of echoes without any leakage, which a radio's start may explain, before a warning."""
_ADVICE = "use --self-align (self_align), or give the radar a calibration"


class Verdict(NamedTuple):
    """Which PRIs of a block to pass on, and their epoch.

    With `again`, the alignment has changed, and those after the last that passes are read anew.
    """

    passed: Array
    epoch: int
    again: bool = False


class Aligner:
    """Judges blocks of PRIs, and moves `zero` when the streams slip.

    With `self_align`, range zero is wherever the leakage is, and nothing passes without it.
    Otherwise the streams are taken to be aligned: a leakage at range zero is followed, and any
    other is only reported.

    Args:
        probe: gives so many cleaned PRIs from a sample on.
        swap: has I and Q swapped in all that is read from then on.

    Attributes:
        epoch: changes with the leakage's fraction of a sample or its phases. A clutter filter can
            serve only PRIs of one epoch.
        follows: the leakage gives range zero, and is not just some static echo.
        lost: the leakage that gives range zero is not to be seen.
        oldest: the first pulse that a search may yet need.
    """

    def __init__(
        self,
        profile: Profile,
        log: PulseLog,
        self_align: bool,
        probe: Callable[[int, int], Stretch],
        swap: Callable[[], None],
    ) -> None:
        self._profile, self._log, self._self_align = profile, log, self_align
        self._probe, self._swap = probe, swap
        self._meter, self._warnings = LeakageMeter(profile, log), Warnings("radar")
        values = profile.tx_antennas * profile.interval_samples
        self.probe_pulses = max(min(_PROBE_PULSES, _PROBE_VALUES // values), LEAST_PULSES + 2)
        self.reach = min(_REACH_PULSES, _REACH_VALUES // profile.tx_antennas)
        self.leakage: Leakage | None = None
        self.zero = self._delay = self._ahead = 0.0
        self.epoch = self.oldest = 0
        self.lost = self.follows = self_align
        self._measured = 0.0
        self._usual: float | None = None
        self._seen = self._moved = self._next_search = self._pause = self._turns = 0
        self._told = False

    @property
    def slipped(self) -> bool:
        """Whether the streams may be out of the step that the caller gave them."""
        return self._self_align or self.zero != self._delay

    def expect(self, delay: float, ahead: float) -> None:
        """Take a calibration's delay, and how far the leakage comes before it, in samples."""
        if self._self_align:
            self.zero += ahead - self._ahead
        elif delay != self._delay:
            self.zero += delay - self._delay
            self.leakage, self.lost, self.follows, self._usual = None, False, False, None
            self._next_search = self._pause = 0
        self._delay, self._ahead = delay, ahead

    def resume(self, earlier: "Aligner") -> None:
        """Take over how far from range zero an earlier stream's leakage was, if it was followed."""
        self._usual = earlier._usual
        if earlier.leakage and earlier.follows and not self._self_align:
            self._usual = earlier.leakage.delay - earlier.zero

    def recheck(self) -> None:
        """Measure the leakage again at the next block."""
        self._measured = -math.inf

    def judge(self, block: Stretch, first: int) -> Verdict:
        """What to do with a block that starts with pulse `first`."""
        every, epoch = np.ones(block.pris.shape[1], bool), self.epoch
        passed = ~every
        if self.leakage and (found := self._meter.compare(self.leakage, block)):
            passed, steady = self._in_step(self.leakage, found, first, len(every))
            if steady:
                self.lost = self._told = False
                loud = block.start >= self._moved and (found.audible > found.in_step).any()
                if loud and self._refresh(block):
                    # The leakage is where it has been since before the block, so a mover is near.
                    passed = _in_block(found.audible, found.first - first, len(every))
                    return Verdict(passed if self.follows else every, epoch)
                due = block.end - self._measured > _REFRESH * self._profile.sample_rate
                # Where pulses strayed, they explain the drift.
                drifted = found.drifted and passed.all()
                if not (drifted or due) or self._refresh(block) or not drifted:
                    return Verdict(passed if self.follows else every, epoch)
                passed, self._seen = ~every, min(self._seen, block.start)
        elif self.leakage and not self.lost:
            return Verdict(every, epoch)
        self.lost = self.follows
        if new := self._search(block):
            if moved := self._settle(*new):
                self._moved = block.end
            return Verdict(passed if moved else every, epoch, again=moved)
        if self._self_align or (self.follows and passed.any()):
            return Verdict(passed, epoch)
        return Verdict(every, UNALIGNED if self.follows else epoch)

    def finish(self) -> None:
        """At the end of the streams: say so if the leakage was never found."""
        if self.lost and not self.leakage:
            self._report_loss()

    def _in_step(
        self, leakage: Leakage, found: Comparison, first: int, count: int
    ) -> tuple[Array, bool]:
        """Which of `count` PRIs hold the leakage, and whether it is still there at their end."""
        if not len(places := np.flatnonzero(found.in_step & found.heard)):
            return np.zeros(count, bool), False
        last = found.first + int(places[-1])
        self._seen = leakage.window + (last + 1) * self._profile.interval_samples
        self.oldest = last - self.probe_pulses
        passed = _in_block(found.in_step, found.first - first, count)
        return passed, not found.heard[places[-1] + 1 :].any()

    def _latest(self, block: Stretch, since: int) -> Stretch | None:
        """The probe that ends with the block, if enough of it follows sample `since`."""
        interval = self._profile.interval_samples
        count = min((block.end - since) // interval, self.probe_pulses)
        return self._probe(block.end - count * interval, count) if count > LEAST_PULSES else None

    def _refresh(self, block: Stretch) -> bool:
        """Measure the leakage where it was; false if it has left that place."""
        old, probe = self.leakage, self._latest(block, 0)
        self._measured = block.end
        new = self._meter.measure(probe, old.window) if old and probe else None
        if not (old and new and abs(new.delay - old.delay) < _tolerance(old, new)):
            return False
        self._adopt(new)
        return True

    def _adopt(self, leakage: Leakage) -> None:
        if self.leakage and not self._self_align:
            old, new = (each.response(self._profile) for each in (self.leakage, leakage))
            self._turns = self._turns + 1 if abs(np.angle(np.vdot(old, new))) > _TURN else 0
            self.follows &= self._turns < _TURNS
        self.leakage, self.lost, self._told = leakage, False, False
        if self._self_align:
            self.zero = leakage.delay + self._ahead

    def _search(self, block: Stretch) -> tuple[Leakage, Stretch] | None:
        """The leakage, and the probe that it was found in."""
        probe = self._latest(block, self._seen) if block.end > self._next_search else None
        if probe is None:
            return None
        self._next_search, old, rate = block.end, self.leakage, self._profile.sample_rate
        offset = find_pulse(self._profile, probe.pris)
        new = None if offset is None else self._acquire(probe, offset)
        if new is None and old and (found := self._meter.compare(old, probe)) and found.present:
            # Interference hides it from the search, but not from its own prediction.
            new = dataclasses.replace(old, misfit=found.misfit)
        if new is None:
            if offset is not None:
                self._next_search += self._pause
                longest = round((_REFRESH if self.follows else _IDLE) * rate)
                self._pause = min(2 * self._pause + block.end - block.start, longest)
            if self.lost and (old or block.end > _PATIENCE * rate):
                self._report_loss()
            return None
        self._pause, self._measured = 0, block.end
        return new, probe

    def _settle(self, new: Leakage, probe: Stretch) -> bool:
        """Take a leakage that was searched for; false if the block was in step all along."""
        old, had_gone = self.leakage, self._told
        if old is None:
            return self._begin(new)
        if abs(new.delay - old.delay) >= _tolerance(old, new):
            self._jump(old, new, probe)
            return self.follows
        self._adopt(new)
        self.epoch += had_gone
        return had_gone

    def _acquire(self, probe: Stretch, offset: int) -> Leakage | None:
        profile, log = self._profile, self._log
        guess = self.leakage.window if self.leakage else round(self.zero)
        hops = find_hops(profile, log, probe, offset, guess, self.reach)
        if hops is None:
            return None
        if hops.mirrored:
            probe = probe._replace(pris=1j * probe.pris.conj())
        found = self._meter.earliest(probe, static_peaks(profile, log, probe, hops.delay))
        if found and hops.mirrored:
            self._swap()
        return found

    def _begin(self, new: Leakage) -> bool:
        """Take the first leakage; true if range zero is not where it was taken to be."""
        self._adopt(new)
        if self._usual is not None and abs(slip := new.delay - self._usual - self.zero) > _SURE:
            self.follows, self.zero, self.epoch = True, self.zero + slip, self.epoch + 1
            self._report_slip(slip)
            return True
        late = new.delay + self._ahead - self.zero
        self.follows = abs(late) <= _AT_ZERO
        if self.follows:
            return self._self_align
        if _is_coupling(new) or not 0 < late < self._profile.interval_samples:
            self._warnings.warn(
                f"the array hears its own pulses {self._amount(late)} from range zero, so the "
                f"echoes are out of step with the pulses, and ranges are wrong or targets missed; "
                f"{_ADVICE}"
            )
        return False

    def _jump(self, old: Leakage, new: Leakage, probe: Stretch) -> None:
        slip = new.delay - old.delay
        if not self.follows:
            self.leakage = new
            self._warnings.warn(
                f"the strongest static echo jumped by {self._amount(slip)}; if samples were lost, "
                f"ranges are now wrong or targets missed; {_ADVICE}"
            )
            return
        whole = round(slip)
        moved = dataclasses.replace(old, delay=old.delay + whole, window=old.window + whole)
        found = self._meter.compare(moved, probe)
        if found and not found.drifted and found.misfit < _SAME_MISFIT * new.misfit:
            new, slip = moved, whole
        else:
            self.epoch += 1
        self.zero += slip
        self._adopt(new)
        self._report_slip(slip)

    def _report_slip(self, slip: float) -> None:
        self._warnings.warn(
            f"the echoes slipped by {self._amount(slip)} against the pulses, and were realigned"
        )

    def _amount(self, samples: float) -> str:
        """The size alone, as `Warnings` counts texts that differ only in digits together."""
        seconds = abs(samples) / self._profile.sample_rate
        if abs(samples) < self._profile.interval_samples:
            return f"{abs(samples):.1f} samples ({seconds * SPEED_OF_LIGHT / 2:.0f} m)"
        return f"{abs(samples):.1f} samples ({seconds * 1e3:.3f} ms)"

    def _report_loss(self) -> None:
        if self._told:
            return
        self._told = True
        if self.leakage:
            text = "the leakage has gone, so the transmitter stopped or the streams slipped"
        else:
            seconds = self.reach * self._profile.pulse_interval
            text = (
                f"no leakage was found within {seconds:.2g} s of the pulses; raise the gain, or "
                "move the antennas closer, until the receiver hears the transmitter"
            )
        self._warnings.warn(text + ". The radar is blind until it is found" * self._self_align)


def _in_block(mask: Array, first: int, count: int) -> Array:
    """A mask that begins with PRI `first`, for `count` PRIs from 0; true where it says nothing."""
    passed, muted = np.ones(count, bool), np.flatnonzero(~mask) + first
    passed[muted[(muted >= 0) & (muted < count)]] = False
    return passed


def _is_coupling(leakage: Leakage) -> bool:
    """One reflector's gains have rank one, and those of many are reciprocal; these are neither."""
    gains = leakage.gains
    strengths = np.linalg.svd(gains, compute_uv=False) ** 2
    least = min(strengths[:, 1:].sum(), np.sum(np.abs(gains - gains.swapaxes(1, 2)) ** 2) / 4)
    noise = leakage.misfit / leakage.energy
    return bool(least > (_UNLIKE_ECHOES + noise / LEAST_PULSES) * strengths.sum())


def _tolerance(*leakages: Leakage) -> float:
    """The samples by which measurements of one delay may differ."""
    return min(_LEAST_SLIP + max(math.sqrt(one.misfit / one.energy) for one in leakages), _SURE)
