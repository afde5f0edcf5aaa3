"""Finds one pulse train in a stream of samples, and follows it and its frames."""

from collections import deque
from typing import NamedTuple

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.dsp.interference.bursts import Survey
from majorcom.dsp.interference.notches import NotchBank
from majorcom.dsp.interference.pulses import cancel_pulses
from majorcom.link.format.schedule import schedule_of
from majorcom.link.monitor import LinkMonitor
from majorcom.link.sync.frame_sync import Frame, FrameSync
from majorcom.link.sync.pulse_acquisition import (
    PulseSearch,
    PulseTrain,
    block_pulses,
    zero_absurd,
)
from majorcom.link.sync.search_window import HISTORY_BYTES
from majorcom.link.sync.timing_recovery import PulseBlock, PulseTracker
from majorcom.profile import Profile

_PATIENCE_FRAMES = 2.25
"""A train with our key gives a frame within this time, wherever in a frame it is joined."""
_CARRIER_BLOCKS = 4
"""While interference is steady, one block in so many is searched for a carrier."""
_STRONG_DC = 1 / 3
"""Of the other power. DC with more is reported, as a carrier would be."""
_SLAB_VALUES = 1 << 21
"""Kept samples are cut from arrays of 16 MB, which get huge pages and so few page faults."""


class _Stretch(NamedTuple):
    """The samples of a block, where its pulses start in them, their tones' filters, and its DC."""

    samples: Array
    starts: Array
    filters: Array
    dc: Array


class TrainFollower:
    """Every decision falls at a sample count fixed by earlier ones, however the input is cut.

    When the search finds pulses or a carrier, its history is read again. While the train is in
    doubt its samples are kept too, so that another train can still be found in them.

    Attributes:
        frames: the train's frame synchroniser.
        reporting: it tells the monitor of the interference that it sees.
        lost: the train has gone; `restart` looks for another.
    """

    def __init__(self, profile: Profile, monitor: LinkMonitor, origin: int = 0) -> None:
        """`origin` is the sample of the stream that it is given first."""
        self._position = origin
        self._profile, self._monitor = profile, monitor
        self._schedule = schedule_of(profile)
        self._block_pulses = block_pulses(profile)
        self._notches = NotchBank(profile)
        self._input: deque[list[Array]] = deque()
        self._replay: deque[Array] = deque()
        """Samples to read again, which have passed the notches."""
        block_bytes = 8 * profile.rx_antennas * profile.interval_samples * self._block_pulses
        self._kept: deque[_Stretch] = deque(maxlen=max(HISTORY_BYTES // block_bytes, 1))
        self._slab = np.empty(0, np.complex64)
        self._cfo = 0.0
        """A guess at the next train's carrier offset, Hz."""
        self._retuned = -1
        """The sample up to which it keeps its new guess, so that it cannot go back for ever."""
        self.reporting = True
        self.restart()

    def restart(self) -> None:
        """Search anew, from the kept samples on."""
        self._read_again([stretch.samples for stretch in self._take_kept()])
        self._stage: PulseSearch | PulseTracker = PulseSearch(self._profile)
        self.frames = FrameSync(self._schedule, self._monitor)
        self.lost = False
        self._keeping: _Stretch | None = None
        self._blocks = self._searched_blocks = self._keyless_pulses = 0

    @property
    def pending(self) -> bool:
        return bool(self._input or self._replay)

    @property
    def foreign(self) -> bool:
        """Whether the train has had the time to show our key, and has not."""
        return self._keyless_pulses > _PATIENCE_FRAMES * self._schedule.layout.frame_pulses

    def push(self, rows: list[Array]) -> None:
        if len(rows[0]):
            self._input.append(rows)

    def hand_over(self, other: "TrainFollower") -> None:
        """Give another follower the samples that are still unread."""
        for piece in self._replay:
            other.push(list(piece))
        other._input.extend(self._input)

    def step(self) -> list[Frame]:
        """Read pending samples, up to the next decision at most."""
        stage, ahead = self._stage, self._replay[0] if self._replay else self._input[0]
        if isinstance(stage, PulseSearch):
            if stage.idle:
                self._take(stage.skip(ahead))
            elif stage.add(self._take(stage.wanted)):
                self._examine(stage)
            return []
        wanted = stage.wanted
        if self._notches:
            stage.read(rows := self._take(wanted))
        else:
            rows = self._take(stage.read(ahead))
        if self._keeping is not None:
            at = self._keeping.samples.shape[1] - wanted
            for kept, row in zip(self._keeping.samples, rows, strict=True):
                kept[at : at + len(row)] = row
        return self._close(stage, stage.close()) if stage.ready else []

    def end_search(self) -> None:
        """At the end of the stream: follow a train, if the search has seen the start of one."""
        if isinstance(self._stage, PulseSearch) and (train := self._stage.flush()):
            self._follow(self._stage, train)

    def flush(self) -> list[Frame]:
        """At the end of the stream: the frames still held."""
        if not isinstance(self._stage, PulseTracker):
            return []
        self._position += (missing := self._stage.wanted)
        if self._keeping is not None:
            self._keeping.samples[:, -missing:] = 0
        return self._close(self._stage, self._stage.close(), last=True)

    def residual(self) -> tuple[int, list[Array]]:
        """Give up the kept samples: where in the stream they begin, and they less the pulses."""
        kept = self._take_kept()
        for samples, starts, filters, dc in kept:
            offsets = dc[:, None] * (samples != 0)
            samples -= offsets
            cancel_pulses(samples, starts, filters, self._profile.tones_per_pulse)
            samples += offsets
        pieces = [stretch.samples for stretch in kept]
        return self._position - sum(piece.shape[1] for piece in pieces), pieces

    def discard(self) -> None:
        """Drop the kept samples."""
        self._kept.clear()

    def _take_kept(self) -> list[_Stretch]:
        """Most kept samples are never needed, so only now are they made finite."""
        kept = list(self._kept)
        self._kept.clear()
        for stretch in kept:
            zero_absurd(stretch.samples)
        return kept

    def _read_again(self, pieces: list[Array]) -> None:
        self._replay.extendleft(reversed(pieces))
        self._position -= sum(piece.shape[1] for piece in pieces)

    def _take(self, count: int) -> list[Array]:
        if self._replay:
            piece = self._replay.popleft()
            if count < piece.shape[1]:
                self._replay.appendleft(piece[:, count:])
            rows = list(piece[:, :count])
        else:
            rows = self._input.popleft()
            if count < len(rows[0]):
                self._input.appendleft([row[count:] for row in rows])
            rows = self._notches.process([row[:count] for row in rows])
        self._position += len(rows[0])
        return rows

    def _note(self, interference: Survey, pulses: int) -> None:
        if self._notches:
            self._notches.prune(interference.noise + interference.power)
        if self.reporting:
            self._monitor.interference_surveyed(interference, pulses)

    def _notch(self, early: Array, late: Array, dc: Array, pieces: list[Array]) -> bool:
        """Notch a carrier that both probes hold, in `pieces` and in all that follows them."""
        frequency = self._notches.find(early, late, dc)
        if frequency is None:
            return False
        self._monitor.carrier_notched(frequency)
        self._notches.add(frequency, [*pieces, *self._replay])
        return True

    def _examine(self, search: PulseSearch) -> None:
        window = search.latest
        if search.changed and self._notch(window[0], window[-1], search.dc, search.history):
            self._read_again(search.history)
            self._stage = PulseSearch(self._profile)
            return
        self._note(search.interference, 2 * self._block_pulses)
        if train := search.detect():
            self._follow(search, train)

    def _follow(self, search: PulseSearch, train: PulseTrain) -> None:
        self._monitor.pulses_found()
        if np.mean(np.abs(train.dc) ** 2) > _STRONG_DC * train.power:
            self._monitor.dc_removed()
        self._read_again(search.history)
        self._stage = PulseTracker(self._profile, train, self._position, self._cfo)
        self._keyless_pulses = -train.lead_pulses
        self._searched_blocks = max(train.lead_pulses // self._block_pulses, 1)
        self._plan(self._stage)

    def _plan(self, tracker: PulseTracker) -> None:
        """A train in doubt goes block by block, and any other on to the end of its frame."""
        until_overdue = self._schedule.layout.frame_pulses - self._keyless_pulses
        if tracker.suspicious or until_overdue < 0 or not self.frames.locked:
            tracker.plan(1)
            self._keeping = _Stretch(self._room(tracker.wanted), *tracker.gating, tracker.dc)
        else:
            # A notch must not read past a block that ends the run early.
            pulses = 1 if self._notches else min(self.frames.wanted, until_overdue + 1)
            tracker.plan(-(-pulses // self._block_pulses))
            self._keeping, self._slab = None, np.empty(0, np.complex64)
            self._kept.clear()

    def _room(self, count: int) -> Array:
        """For so many samples on each antenna."""
        size = self._profile.rx_antennas * count
        if len(self._slab) < size:
            self._slab = np.empty(max(size, _SLAB_VALUES), np.complex64)
        room, self._slab = self._slab[:size], self._slab[size:]
        return room.reshape(self._profile.rx_antennas, count)

    def _close(self, tracker: PulseTracker, block: PulseBlock, last: bool = False) -> list[Frame]:
        self._blocks += len(block.amplitudes) // self._block_pulses
        self._note(tracker.interference, len(block.amplitudes))
        if self._keeping is not None:
            samples = self._keeping.samples
            if tracker.wary and self._blocks % _CARRIER_BLOCKS == 0 and not last:
                zero_absurd(samples)
                early, late = np.array_split(samples, 2, axis=1)
                self._notch(early, late, tracker.dc, [samples])
            self._kept.append(self._keeping._replace(dc=tracker.dc))
        found = self.frames.found
        frames = self.frames.process(block)
        self.lost = tracker.lost
        if self.lost or last:
            frames += self.frames.flush()
        shift, self.frames.tone_shift = self.frames.tone_shift, 0
        if shift and not last and self._position > self._retuned:
            self._cfo = block.carrier_offset + shift * self._profile.tone_spacing
            self._retuned = (
                self._position + self._schedule.layout.frame_pulses * self._profile.interval_samples
            )
            self.restart()
            return frames
        self._keyless_pulses += len(block.amplitudes) - self._block_pulses * bool(tracker.silent)
        if self.frames.found > found:
            if not found:
                tracker.confirm()
            self._keyless_pulses, self._cfo = 0, block.carrier_offset
            self._kept.clear()
        if self.lost:
            # What was searched before is not searched again, or a false train would never end.
            while len(self._kept) > max(self._blocks - self._searched_blocks, 0):
                self._kept.popleft()
        else:
            self._plan(tracker)
        return frames
