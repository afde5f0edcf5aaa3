"""The bistatic front end: the receiver's samples and its decoded frames in, cancelled blocks out.

Blocks are counted from the first sample, whether or not they hold frames. A frame's pulses take
the rows that are nearest to them on the receiver's clock.
"""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from majorcom._kernels.arrays import Array, Samples
from majorcom._kernels.simd import scratch
from majorcom.errors import InputError
from majorcom.radar.calibration.responses import Calibration
from majorcom.radar.disturbance.canceller import Canceller
from majorcom.radar.front.block import Block, Reception
from majorcom.radar.front.clock import ClockFollower, KnownFrame, Steadied
from majorcom.radar.front.pulses import Pulses
from majorcom.radar.front.streams import EchoBuffer, PulseLog
from majorcom.radar.plan import Plan

MAX_HELD_VALUES = 1 << 25
"""Samples over all antennas that wait for their frames: 256 MB."""
_MAX_SLIP = 1e-3
"""The share by which a frame may be longer than the receiver first found it."""


class _Rows:
    """A block's rows as the frames fill them in; they are the canceller's `Echoes`."""

    def __init__(self, plan: Plan) -> None:
        self.values = scratch((plan.block, 2, plan.antennas * plan.width))
        self.valid, self.clock = np.zeros(plan.block, bool), np.zeros((plan.block, 3))
        self.pulses = PulseLog(plan.profile).read(0, plan.block + 1)

    def magnitude(self) -> float:
        return float(self.valid.any())

    def load(self, scale: float, rows: Array) -> Array:
        rows[:] = self.values[: len(rows)]
        return self.valid[: len(rows)].copy()


class FrameFront:
    """Give it each frame with `push` before `process` takes the samples that complete the frame.

    `latency` is the most pulses from the start of a frame until it has been decoded.
    """

    skipping, unused = False, 0

    def __init__(self, plan: Plan, canceller: Canceller, latency: int) -> None:
        profile = plan.profile
        self._plan, self._canceller, self._follower = plan, canceller, ClockFollower(plan)
        self._interval, self._latency = profile.interval_samples, latency * profile.interval_samples
        if self._latency * plan.antennas > MAX_HELD_VALUES:
            raise InputError(
                f"sensing would hold {latency} pulse intervals of {plan.antennas} antennas, "
                f"past its limit of {MAX_HELD_VALUES} samples; shorten pulse_interval"
            )
        self._samples = EchoBuffer(plan.antennas, self._interval, 3 * self._latency)
        self._calibration = Calibration.ideal(profile)
        self._frames: deque[KnownFrame] = deque()
        self._steadied: tuple[int, Steadied] | None = None
        self._rows, self._first, self._number, self._epoch = _Rows(plan), 0, 0, 0

    def push(self, frames: Iterable[KnownFrame]) -> None:
        self._frames.extend(frames)

    def process(self, rows: Samples) -> tuple[Block | None, int]:
        """Take the samples; gives the next block that is ready, and how many samples it took."""
        samples = self._samples
        if not self._frames:
            samples.forget(samples.end - self._latency)
        elif len(rows[0]):
            samples.forget(math.floor(self._frames[0].start) - self._interval)
        used = samples.fill(rows, samples.end + len(rows[0]))
        end = (self._first + self._plan.block) * self._interval
        ready = self._fill() or samples.end - self._latency >= end
        return self._block(self._plan.block) if ready else None, used

    def drain(self, least: int) -> Block | None:
        """At the end: the next block that is held, if it has `least` pulses."""
        self._fill()
        count = min(self._samples.end // self._interval - self._first, self._plan.block)
        return self._block(count) if count >= least else None

    def _fill(self) -> bool:
        """Put the frames' rows in the block; returns whether they reach its end."""
        block = self._plan.block
        while self._steadied or self._frames:
            if not self._steadied:
                self._steadied = self._steady(self._frames.popleft())
                continue
            place, frame = self._steadied[0] - self._first, self._steadied[1]
            low, high = max(place, 0), min(place + len(frame.rows), block)
            if low < high:
                if frame.epoch != self._epoch:
                    self._epoch, self._rows.valid[:] = frame.epoch, False
                    self._canceller.reset()
                rows, own = self._rows, slice(low - place, high - place)
                rows.values[low:high], rows.valid[low:high] = frame.rows[own], frame.valid[own]
                rows.clock[low:high] = frame.clock[own]
                for column, values in zip(rows.pulses, frame.pulses, strict=True):
                    column[1:][low:high] = values[own]
            if place + len(frame.rows) >= block:
                return True
            self._steadied = None
        return False

    def _steady(self, frame: KnownFrame) -> tuple[int, Steadied] | None:
        gates = self._follower.gates
        first = math.floor(frame.start) - gates.lead
        span = len(frame.words) * frame.period * (1 + _MAX_SLIP) + gates.width
        samples = self._samples.read(first, math.ceil(span / self._interval)).rows
        samples = 1j * samples.conj() if frame.iq_swapped else samples
        # Samples that are not finite only make their pulses invalid.
        with np.errstate(over="ignore", invalid="ignore"):
            steadied = self._follower.process(frame, samples, first)
        return (round(frame.start / self._interval), steadied) if steadied else None

    def _block(self, count: int) -> Block:
        rows, self._rows, boundary = (
            self._rows,
            _Rows(self._plan),
            not self._number % self._plan.blocks,
        )
        pulses: Pulses = rows.pulses.select(slice(count + 1))
        known = self._canceller.state
        look = self._canceller.examine(rows, pulses, boundary)
        cancelled = self._canceller.cancel(look) if look else None
        if (
            cancelled
            and known
            and cancelled.model is not known
            and cancelled.model.epoch == known.epoch
        ):
            self._follower.refine(cancelled.model)
        good, bursts = (int(look.good.sum()), int(look.bursts.sum())) if look else (0, 0)
        nulling = bool(cancelled and cancelled.model.nulls is not None)
        reception = Reception(count, bursts, count - good - bursts, nulling=nulling)
        block = Block(self._first, cancelled, reception, self._calibration, 0.0, rows.clock[:count])
        self._first, self._number = self._first + count, self._number + 1
        return block
