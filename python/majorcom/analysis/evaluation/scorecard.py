"""Adds up one trial: each radar's reports against the truth, as sums for a `Tally`."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from majorcom import Report
from majorcom.analysis.evaluation.bounds import Bound
from majorcom.analysis.evaluation.matching import Gate, match, whole
from majorcom.analysis.evaluation.tally import Tally
from majorcom.analysis.evaluation.tracks import TrackFollower, ospa
from majorcom.analysis.evaluation.truth import Truth

BASELINE = "baseline_"
"""Starts the name of each of the baseline's figures."""
MEASURED = {"range": "m", "velocity": "mps", "angle": "deg"}
CLEAR_SNR_DB = 18.0
"""A target that the baseline has at this SNR is plainly there: 5 dB over a usual threshold."""


class Seen(NamedTuple):
    """A report, and the targets at its time."""

    report: Report
    targets: list[Truth]


class Scorecard:
    """`gate` says what is found; `usual` is the gate that the cells give.

    `entries` gives, for each target, the number of the scene's entry that it comes from.
    """

    def __init__(self, gate: Gate, usual: Gate, cell_m: float, entries: Sequence[int]) -> None:
        self._gate, self._usual, self._cell, self._entries = gate, usual, cell_m, entries
        self._sums: dict[str, tuple[float, float]] = {}
        self._levels: dict[str, list[float]] = defaultdict(list)

    def add(self, name: str, amount: float, out_of: float = 1) -> None:
        y, x = self._sums.get(name, (0, 0))
        self._sums[name] = y + float(amount), x + out_of

    def objects(self, seen: Seen, prefix: str = "") -> None:
        """Detection, false objects and errors."""
        matched = match(seen.targets, seen.report.objects, self._gate)
        self.add(f"{prefix}false", len(matched.false))
        single = whole(seen.targets, matched, self._cell)
        for n, (true, own) in enumerate(zip(seen.targets, matched.own, strict=True)):
            for name in (prefix, f"{prefix}{self._entries[n]} {true.kind} "):
                self.add(f"{name}found", matched.found[n] is not None)
                self.add(f"{name}whole", single[n])
                self._levels[f"{name}snr"] += [own.snr_db] if own else []
            for quantity, unit in MEASURED.items() if own else ():
                if (value := getattr(own, key := f"{quantity}_{unit}")) is not None:
                    self.add(prefix + quantity, (value - getattr(true, key)) ** 2)

    def bounds(self, seen: Seen, bounds: Sequence[Bound]) -> None:
        """Those of the targets whose errors are counted, and those of all targets."""
        owns = match(seen.targets, seen.report.objects, self._gate).own
        for own, bound in zip(owns, bounds, strict=True):
            self._levels["matched snr"] += [10 * math.log10(bound.snr)] if bound.snr else []
            for quantity, unit in MEASURED.items():
                if math.isfinite(variance := getattr(bound, f"{quantity}_{unit}")):
                    self.add(f"{quantity} bound of all", variance)
                    self.add(f"{quantity} bound", variance * bool(own), bool(own))

    def roc(self, seen: Seen, prefix: str = "") -> None:
        """The SNR of each hit and of each false object, from a radar with a low threshold."""
        matched = match(seen.targets, seen.report.objects, self._gate)
        self.add(f"{prefix}roc targets", len(seen.targets))
        self._levels[f"{prefix}roc hits"] += [each.snr_db for each in matched.found if each]
        self._levels[f"{prefix}roc false"] += [each.snr_db for each in matched.false]

    def compare(self, ours: Seen, baseline: Seen) -> None:
        """One interval, target by target. A tighter `gate` is asked of our radar only."""
        single = whole(
            ours.targets, match(ours.targets, ours.report.objects, self._gate), self._cell
        )
        owns = (
            match(each.targets, each.report.objects, self._usual).own for each in (ours, baseline)
        )
        for n, (own, other) in enumerate(zip(*owns, strict=True)):
            for name in ("", f"{self._entries[n]} {ours.targets[n].kind} "):
                if other and other.snr_db >= CLEAR_SNR_DB:
                    self.add(f"{name}clear", single[n])
                if own and other:
                    self._levels[f"{name}common snr"].append(own.snr_db)
                    self._levels[f"{BASELINE}{name}common snr"].append(other.snr_db)
                    self._levels[f"{name}gain"].append(own.snr_db - other.snr_db)

    def tracks(self, intervals: Sequence[Seen]) -> None:
        """Of a whole trial, with a range cell as the cutoff."""
        follower = TrackFollower(self._cell)
        for report, targets in intervals:
            held = follower.update(targets, report.tracks)
            self.add("ospa", ospa(targets, report.tracks, self._cell))
            self.add("tracked", held, len(targets))
            self.add("false tracks", len(report.tracks) - held)
        self.add("breaks", follower.breaks, len(self._entries))

    def tally(self) -> Tally:
        return Tally.of_trial(self._sums, self._levels)
