"""The monostatic front end: pairs each block of pulses with its echoes, and has them cancelled.

Blocks are counted in pulses, so the result does not depend on how the input was cut. A block that
ends out of step waits, with the echoes that it has, until `alignment` has found the leakage again.
"""

import math

import numpy as np

from majorcom._kernels.arrays import Samples
from majorcom.errors import InputError
from majorcom.radar.calibration.responses import Calibration
from majorcom.radar.calibration.watch import CalibrationWatch
from majorcom.radar.disturbance.canceller import STEADY_FLOOR, Canceller, Look
from majorcom.radar.disturbance.interference import ranked
from majorcom.radar.disturbance.leakage import Responses
from majorcom.radar.disturbance.strays import STRAY_MISFIT
from majorcom.radar.front.alignment import LEAST_SLIP, Aligner
from majorcom.radar.front.block import Block, Reception
from majorcom.radar.front.pulses import Pulses
from majorcom.radar.front.screening import Screen, probe_pulses
from majorcom.radar.front.streams import EchoBuffer, Gates, PulseLog, Stretch
from majorcom.radar.plan import Plan
from majorcom.radar.resolutions import MAX_PULSES

_GUARD = 3
"""Samples of a PRI before a self-aligned pulse. A filter rings ahead of it too, and the model
cannot take that out of the PRI before."""
_MOST_FRACTION = 0.6
"""Over a half, so that noise cannot make the cut go back and forth between two samples."""
_USUAL_LEAD = 1 << 14
"""Pulses to know ahead of the echoes, so that most losses of samples are mended at once."""
_SLIP_MISFIT = 0.005
"""Of the leakage's energy: the misfit of a slip of a twentieth of a sample."""


class FrontEnd:
    """Takes the two streams, and gives `Block`s.

    Args:
        self_align: take range zero from the leakage, and not from the calibration's delay.

    Attributes:
        skipping: echoes are passed over as if they had not come, which costs little.
    """

    def __init__(
        self, plan: Plan, canceller: Canceller, calibration: Calibration, self_align: bool
    ) -> None:
        profile = self._profile = plan.profile
        self._plan, self._canceller, self._self_align = plan, canceller, self_align
        self._interval, self._guard = profile.interval_samples, _GUARD * self_align
        self._log, self._screen = PulseLog(profile), Screen(profile, plan.removes_static)
        self._aligner = Aligner(profile, self._log, self_align, self._screen.swap)
        self._history = max(self._aligner.probe_pulses, probe_pulses(profile) - plan.block)
        self._echoes = EchoBuffer(plan.antennas, self._interval, 3 * self._history * self._interval)
        # The next block's number and first pulse, and the sample at which pulse 0's PRI starts.
        self._number = self._first = self._shift = self._lead = 0
        self._head = np.zeros((profile.tx_antennas, 0, self._interval), np.complex64)
        """The PRIs of the next block that came before a slip."""
        self._lost: int | None = 0 if self_align else None
        """While the leakage is sought: the sample up to which it has been."""
        self._broken = False
        """Those PRIs are all that the block will have."""
        self._lowest, self._state, self._origin = math.inf, canceller.state, math.inf
        self.skipping = False
        self._calibration, self._watch = calibration, CalibrationWatch(calibration)
        self.calibrate(calibration)

    @property
    def queued(self) -> int:
        """The pulses known and not yet taken, but for those whose echoes did not come."""
        heard = (self._lost - self._shift) // self._interval - self._plan.block if self._lost else 0
        return max(self._log.end - max(self._first, heard), 0)

    @property
    def unused(self) -> int:
        """The pulses that have come with their echoes, and are in no block yet."""
        heard = (self._echoes.end - self._shift) // self._interval
        return max(min(heard, self._log.end, self._first + self._plan.block) - self._first, 0)

    @property
    def covered(self) -> int:
        """How many more samples fall in the PRIs of pulses that are known."""
        return max(self._sample(self._log.end) + self._guard - self._echoes.end, 0)

    @property
    def wanted(self) -> int:
        """As `covered`, less the lead that the pulses need if the echoes have jumped ahead."""
        lead = _USUAL_LEAD if self._lost is None else self._aligner.reach
        return self.covered - lead * self._interval

    @property
    def listens_on(self) -> bool:
        """Whether echoes beyond those `covered` may be of use, once all the pulses are known."""
        last = self._sample(self._log.end + self._aligner.reach)
        return self._lost is not None and self._lost < last

    def _sample(self, pulse: int) -> int:
        return pulse * self._interval + self._shift

    def calibrate(self, calibration: Calibration) -> None:
        """Use another calibration, from the next interval that starts."""
        calibration.check(self._profile)
        self._next_calibration = calibration
        if not self._echoes.end or self._echoes.end <= self._sample(self._first):
            self._start_block()

    def resume(self, earlier: "FrontEnd") -> None:
        """After a restart of both streams: put the leakage back where `earlier` had it."""
        self._aligner.resume(earlier._aligner)

    def push(self, pulses: Pulses, lead: int | None = None) -> None:
        """Take pulses. The first ones may say that their stream began `lead` samples earlier."""
        if lead is not None and lead != self._lead:
            self._lead = lead
            self._start_block()
        self._log.push(pulses)

    def _start_block(self) -> None:
        """Between intervals: take a new calibration, and follow a slow drift of the leakage."""
        if self._number % self._plan.step:
            return
        if self._calibration is not self._next_calibration:
            # Its delay shifts the samples, and may be what first aligns echoes with pulses.
            self._calibration, self._state = self._next_calibration, None
            self._watch = CalibrationWatch(self._calibration)
            self._screen.renew()
        calibration, rate, shift = self._calibration, self._profile.sample_rate, self._shift
        delay = calibration.delay * rate + self._profile.rise_samples + self._lead
        self._aligner.expect(delay, -calibration.leakage_delay * rate)
        self._cut()
        if shift != self._shift:
            self._canceller.reset()

    def _cut(self) -> None:
        """Choose where a PRI starts, so that range zero keeps its place in it if it can."""
        zero, lead = self._aligner.zero, self._guard + self._profile.rise_samples
        fraction = math.remainder(zero, 1)
        kept = fraction + np.round(self._origin - lead - fraction)
        self._origin = lead + (float(kept) if abs(kept) < _MOST_FRACTION else fraction)
        self._shift, self._canceller.origin = round(zero - self._origin), self._origin

    def process(self, rows: Samples) -> tuple[Block | None, int]:
        """Take samples (contiguous rows) until a block is ready; also returns how many."""
        used = 0
        while True:
            end = self._first + self._plan.block
            if self._broken:
                return self._block(self._plan.block), used
            if self._lost is not None:
                if self._lost > self._sample(end + self._aligner.reach) and end <= self._log.end:
                    return self._block(self._plan.block), used
                until = (
                    self._lost + max(self._plan.block, self._aligner.probe_pulses) * self._interval
                )
            elif end <= self._log.end or not self._aligner.slipped:
                until = self._sample(end)
            else:
                # After a slip the echoes may be ahead of the pulses, and are kept for a while.
                until = self._echoes.end + min(len(rows[0]) - used, MAX_PULSES * self._interval)
                self._echoes.forget(until - (self._plan.block + 2 * MAX_PULSES) * self._interval)
                used += self._echoes.fill([row[used:] for row in rows], until)
                if used == len(rows[0]):
                    return None, used
                continue
            skips = self.skipping and self._lost is None
            used += (self._echoes.skip if skips else self._echoes.fill)(
                [r[used:] for r in rows], until
            )
            if self._echoes.end < until:
                return None, used
            if self._lost is not None:
                self._seek(until)
            elif end > self._log.end:
                raise InputError(
                    f"the radar has the echoes of {self._plan.block} pulses but only "
                    f"{self.queued} of the pulses; push what was sent before its echoes"
                )
            elif block := self._block(self._plan.block, may_wait=True):
                return block, used

    def drain(self, least: int) -> Block | None:
        """At the end of the streams: the next block that is held, if it has `least` pulses."""
        while True:
            if self._lost is not None and self._lost < self._echoes.end:
                self._seek(self._echoes.end)
            if self._lost is not None:
                self._aligner.report_loss()
            heard = -(-(self._echoes.end - self._shift - self._guard) // self._interval)
            count = min(heard, self._log.end, self._first + self._plan.block) - self._first
            if count < least:
                return None
            if block := self._block(count, may_wait=self._lost is None and not self._broken):
                return block

    def _seek(self, end: int) -> None:
        """Look for the lost leakage in the echoes up to sample `end`."""
        since = end - self._aligner.probe_pulses * self._interval
        slip = self._search(since, end)
        self._lost = end if slip is None else None
        if slip is None:
            self._echoes.forget(end - self._aligner.probe_pulses * self._interval)
        else:
            self._realign(slip)

    def _search(self, since: int, end: int, tolerance: float = LEAST_SLIP) -> float | None:
        aligner, start = self._aligner, max(since, self._echoes.start)
        count = min((end - start) // self._interval, aligner.probe_pulses)
        if count < aligner.least_pulses or not aligner.may_search(end):
            return None
        probe = self._echoes.read(end - count * self._interval, count)
        swapped = self._screen.swapped
        pris = self._screen.cleaned(probe.pris, whiten=self._self_align)
        slip = aligner.search(Stretch(probe.start, pris), tolerance)
        if swapped != self._screen.swapped:
            self._canceller.reset()
        if slip is not None:
            self._screen.settle()
        return slip

    def _realign(self, slip: float) -> None:
        """Go on after a slip, if the echoes on both sides of it are alike; else keep one side.

        After a slip by a fraction of a sample the static echoes are others. One by a PRI or more
        means that pulses were late or lost, and that the targets have moved on meanwhile.
        """
        if slip >= self._interval or slip != round(slip) or self._canceller.state is None:
            self._broken = 2 * self._head.shape[1] > self._plan.block
            if self._broken:
                return
            self._head = self._head[:, :0]
            self._canceller.reset()
            self._screen.renew()
        self._cut()

    def _gates(self, count: int) -> Gates:
        head = self._head[:, :count]
        pris = self._echoes.read(
            self._sample(self._first + head.shape[1]), count - head.shape[1]
        ).pris
        if self._lost is not None or self._broken:
            pris = np.zeros_like(pris)
        pris = np.hstack((head, pris)) if head.shape[1] else pris
        return Gates(pris, self._plan.gate, self._screen.swapped)

    def _block(self, count: int, may_wait: bool = False) -> Block | None:
        """The next block, of `count` pulses; None if it must wait for echoes in another place."""
        look, end = None, self._sample(self._first + count)
        heard = self._head.shape[1] or (self._lost is None and end > self._echoes.start)
        if heard:
            # Samples that are not finite only make their PRIs invalid.
            with np.errstate(over="ignore", invalid="ignore"):
                look = self._examine(count)
                if may_wait and self._is_moved(look, count):
                    return None
        block = self._finish(look, count)
        self._number, self._first, self._head = (
            self._number + 1,
            self._first + count,
            self._head[:, :0],
        )
        if self._broken:
            self._realign(math.inf)
        elif self._lost is None:
            self._echoes.forget(end - self._history * self._interval)
        self._log.forget(
            self._first - self._aligner.reach * (not self._aligner.leakage) - 2 * MAX_PULSES
        )
        self._start_block()
        return block

    def _examine(self, count: int) -> Look | None:
        """Has the canceller look at the block, once the screen has, if there is cause."""
        first, screen, canceller = self._first, self._screen, self._canceller
        pulses = self._log.read(first - 1, first + count)
        canceller.expects = self._aligner.follows and self._aligner.leakage is not None
        canceller.demands = canceller.expects and self._self_align

        def inspect() -> bool:
            held = (self._sample(first + count) - self._echoes.start) // self._interval
            length, swapped = min(probe_pulses(self._profile), held), screen.swapped
            if length < 2 or self._lost is not None or self._broken:
                return False
            start = first + count - length
            probe = self._echoes.read(self._sample(start), length)
            changed = screen.inspect(self._log.read(start - 1, first + count), probe.pris)
            if swapped != screen.swapped:
                canceller.reset()
            canceller.carriers, self._lowest = screen.carriers, math.inf
            return changed

        def examine() -> Look | None:
            return canceller.examine(
                self._gates(count), pulses, not self._number % self._plan.blocks
            )

        if inspected := screen.is_due(count):
            inspect()
        canceller.carriers = screen.carriers
        look = examine()
        if look and not inspected and screen.rested:
            risen = look.floor > STEADY_FLOOR * self._lowest * look.scale**2
            if (risen or look.bursts.mean() > 0.5) and inspect():
                look = examine()
        if look:
            self._lowest = min(self._lowest, look.floor / look.scale**2)
        return look

    def _is_moved(self, look: Look | None, count: int) -> bool:
        """Search the block's end if it may be out of step; true if the block must be read again."""
        aligner, end = self._aligner, self._sample(self._first + count)
        if look is None:
            return False
        kept, tolerance = 0, LEAST_SLIP
        if aligner.leakage:
            in_step = np.flatnonzero(look.valid & ~look.strays)
            kept = int(in_step[-1]) + 1 if len(in_step) else 0
            energy = float(look.found.energies[look.valid].mean())
            (misfit,) = ranked(look.found.errors[look.valid], 0.5)
            if not look.strays[kept:].any():
                if misfit < STRAY_MISFIT * look.usual + _SLIP_MISFIT * energy:
                    return False
                kept = 0
            tolerance += min(math.sqrt(min(misfit, look.usual) / (energy + 1e-30)), 0.5)
        since = self._sample(self._first + kept) if kept else self._echoes.start
        searchable = (end - since) // self._interval >= aligner.least_pulses
        if not (searchable and aligner.may_search(end)):
            return False
        known, epoch, head = (
            aligner.leakage,
            self._canceller.epoch,
            self._gates(count).pris[:, :kept],
        )
        slip, gone = self._search(since, end, tolerance), look.strays[kept:].any()
        if slip is None and gone:
            aligner.report_loss()
        if slip or (slip is None and gone and self._self_align):
            self._head = head.copy()
            self._echoes.forget(since)
            if slip is None:
                self._lost = end
            else:
                self._realign(slip)
            return True
        if slip == 0 and gone and not kept:
            # The leakage is where it was, but has another gain or other phases.
            self._canceller.reset()
        # A leakage that was found just now tells which of the block's pulses were out of step.
        return epoch != self._canceller.epoch or (slip == 0 and known is None and aligner.follows)

    def _finish(self, look: Look | None, count: int) -> Block:
        profile, aligner, rate = self._profile, self._aligner, self._profile.sample_rate
        cancelled = self._canceller.cancel(look) if look else None
        state = cancelled.model if cancelled else self._state
        if state and state is not self._state and aligner.follows and aligner.leakage:
            if state.leaks and state.nulls is None and not self._broken:
                start = round(aligner.leakage.delay) - self._shift
                found = Responses.of(profile, state.responses, state.gram).leakage(profile, start)
                aligner.refine(found._replace(delay=found.delay + self._shift))
                self._origin = aligner.zero - self._shift
                self._watch.observe(found.gains)
            self._state = state
        good = int(look.good.sum()) if look else 0
        bursts = int(look.bursts.sum()) if look else 0
        delay = (aligner.zero - profile.rise_samples - self._lead) / rate if good else None
        notes = (self._watch.error_deg, aligner.foreign, bool(state and state.nulls is not None))
        reception = Reception(count, bursts, count - good - bursts, delay, *notes)
        return Block(self._first, cancelled, reception, self._calibration, self._origin)
