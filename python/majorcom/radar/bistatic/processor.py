"""Bistatic sensing as a streaming stage: samples and decoded frames in, reports out."""

import dataclasses
import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.errors import InputError
from majorcom.profile import Profile
from majorcom.radar.bistatic.plan import MIN_RUNS, Plan, accuracy_cells
from majorcom.radar.bistatic.results import SensingReport, bistatic_axes
from majorcom.radar.bistatic.search import Searcher
from majorcom.radar.bistatic.sounder import KnownFrame, Sounder, Sounding
from majorcom.radar.resolutions import NEARLY_WHOLE
from majorcom.radar.tracker import Tracker

MAX_HELD_VALUES = 1 << 25
"""Samples over all antennas that wait for their frames: 256 MB."""
_PIECE_VALUES = 1 << 20
"""Over all antennas. With several frames in a piece, each stage's code stays in the cache."""
_MAX_SLIP = 1e-3
"""The share by which a frame may be longer than the receiver first found it."""


class _History:
    """The latest samples of a stream, in a ring."""

    def __init__(self, antennas: int, size: int) -> None:
        self._ring = np.zeros((antennas, size), np.complex64)
        self.end = 0

    def add(self, rows: list[Array]) -> None:
        start, count = self.end % self._ring.shape[1], len(rows[0])
        for ring, row in zip(self._ring, rows, strict=True):
            fits = len(ring[start:][:count])
            ring[start:][:count], ring[: count - fits] = row[:fits], row[fits:]
        self.end += count

    def read(self, first: int, end: int) -> Array:
        """With zeros for what is not held; it may be a view."""
        size = self._ring.shape[1]
        low, high = max(first, self.end - size, 0), min(end, self.end)
        count = max(high - low, 0)
        held = self._ring[:, low % size :][:, :count]
        if held.shape[1] == end - first:
            return held
        samples = np.zeros((len(held), end - first), np.complex64)
        rest = self._ring[:, : count - held.shape[1]]
        samples[:, low - first :][:, :count] = np.hstack((held, rest))
        return samples


class BistaticProcessor:
    """Intervals are counted from the first sample, whether or not they hold frames.

    `latency` is the most pulses from the start of a frame until it has been decoded.

    Attributes:
        piece: the most samples that `process` takes on each antenna.
    """

    def __init__(self, profile: Profile, plan: Plan, latency: int) -> None:
        self.axes = bistatic_axes(profile)
        self._plan, self.piece = plan, _PIECE_VALUES // profile.rx_antennas
        self._latency = latency * profile.interval_samples
        self._run_samples = plan.run * profile.interval_samples
        if (self._latency + self.piece) * profile.rx_antennas > MAX_HELD_VALUES:
            raise InputError(
                f"sensing would hold {latency} pulse intervals of {profile.rx_antennas} antennas, "
                f"past its limit of {MAX_HELD_VALUES} samples; shorten pulse_interval"
            )
        self._history = _History(profile.rx_antennas, self._latency + self.piece)
        self._sounder, self.searcher = Sounder(profile, plan.run), Searcher(profile, plan)
        seconds = plan.runs * plan.run * profile.pulse_interval
        self._tracker = Tracker(accuracy_cells(profile, seconds), slow=True)
        self._soundings: deque[Sounding] = deque()
        self._cpi = 0

    def process(self, rows: list[Array], frames: Iterable[KnownFrame]) -> list[SensingReport]:
        """Takes a piece of samples, and the frames that they complete."""
        self._history.add(rows)
        reports = [report for frame in frames for report in self._add(frame)]
        return reports + self._reports((self._history.end - self._latency) // self._run_samples)

    def flush(self, frames: Iterable[KnownFrame]) -> list[SensingReport]:
        """Takes the last frames. A last interval counts if it is the first or nearly whole."""
        end, plan = self._history.end // self._run_samples, self._plan
        reports = [report for frame in frames for report in self._add(frame)] + self._reports(end)
        count = end - self._cpi * plan.step
        least = plan.runs - (1 - NEARLY_WHOLE) * plan.step if self._cpi else MIN_RUNS
        return [*reports, self._report(count)] if count >= least else reports

    def _add(self, frame: KnownFrame) -> list[SensingReport]:
        gates = self._sounder.gates
        first = math.floor(frame.start) - gates.lead
        span = math.ceil(len(frame.words) * frame.period * (1 + _MAX_SLIP)) + gates.width
        samples = self._history.read(first, first + span)
        samples = 1j * samples.conj() if frame.iq_swapped else samples
        if (sounding := self._sounder.process(frame, samples, first)) is None:
            return []
        reports = self._reports(int(sounding.numbers[0]))
        self._soundings.append(sounding)
        return reports + self._reports(int(sounding.numbers[-1]))

    def _reports(self, end: int) -> list[SensingReport]:
        """Of the intervals that are over when the run numbered `end` begins."""
        plan, reports = self._plan, []
        while self._cpi * plan.step + plan.runs <= end:
            reports.append(self._report(plan.runs))
        return reports

    def _report(self, count: int) -> SensingReport:
        first = self._cpi * self._plan.step
        while self._soundings and self._soundings[0].numbers[-1] < first:
            self._soundings.popleft()
        report = self.searcher.search(self._cpi, self._soundings, first, count)
        self._cpi += 1
        tracks = self._tracker.update(report.time_s, report.objects)
        return SensingReport(dataclasses.replace(report, tracks=tracks), self.axes)
