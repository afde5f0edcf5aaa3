"""Sums over trials that add up, in bounded memory, and the 95% intervals that follow from them.

Model: independent trials, each of which gives y of x: hits of targets, or squared errors of hits.
The ratio r = sum y / sum x then has the variance sum (y - r x)^2 / (sum x)^2, however the units of
one trial depend on each other (Cochran, Sampling Techniques, 1977, section 6.3). Each interval is
the exact one for the number of independent units that would have that variance.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from scipy.special import gammaincinv, stdtrit

from majorcom._config import fields
from majorcom.analysis.sweeps.counts import CONFIDENCE, clopper_pearson
from majorcom.errors import InputError

BINS_PER_DB = 10
_TAIL = (1 - CONFIDENCE) / 2

Estimate = tuple[float | None, float | None, float | None]
"""A value and the two ends of its interval; None where nothing was counted."""
_NOTHING = (None, None, None)


class Ratio(NamedTuple):
    """The sums, over the trials with x > 0, of 1, y, x and their products."""

    trials: float = 0
    y: float = 0
    x: float = 0
    yy: float = 0
    xy: float = 0
    xx: float = 0

    def plus(self, other: "Ratio") -> "Ratio":
        return Ratio(*map(sum, zip(self, other, strict=True)))

    @property
    def value(self) -> float | None:
        return self.y / self.x if self.x else None

    @property
    def variance(self) -> float:
        """Of `value`; 0 if the trials show none."""
        rate = self.y / self.x
        spread = self.yy - 2 * rate * self.xy + rate**2 * self.xx
        return spread / self.x**2 if spread > 1e-12 * self.yy else 0.0

    def share(self) -> Estimate:
        """For y successes in x attempts: Clopper-Pearson."""
        if (rate := self.value) is None:
            return _NOTHING
        size = min(rate * (1 - rate) / self.variance, self.x) if self.variance else self.trials
        return rate, *clopper_pearson(rate, size)

    def rate(self) -> Estimate:
        """For y events in x intervals: Poisson, of events that may come in clusters."""
        if (rate := self.value) is None:
            return _NOTHING
        cluster = max(self.variance * self.x / rate, 1) if rate else 1
        count, scale = self.y / cluster, cluster / self.x
        low = gammaincinv(count, _TAIL) if count else 0
        return rate, float(low * scale), float(gammaincinv(count + 1, 1 - _TAIL) * scale)

    def rms(self) -> Estimate:
        """For the sum y of x squared errors: chi-square, with fewer degrees for heavier tails."""
        if (mean := self.value) is None:
            return _NOTHING
        half = min(mean**2 / self.variance, self.x / 2) if self.variance else self.trials / 2
        low, high = (math.sqrt(mean * half / gammaincinv(half, q)) for q in (1 - _TAIL, _TAIL))
        return math.sqrt(mean), low, high

    def mean(self) -> Estimate:
        """For the sum y of x values that are not negative: Student's t."""
        if (mean := self.value) is None or self.trials < 2:
            return mean, None, None
        error = math.sqrt(self.variance * self.trials / (self.trials - 1))
        reach = float(stdtrit(self.trials - 1, 1 - _TAIL)) * error
        return mean, max(mean - reach, 0.0), mean + reach


@dataclass
class Tally:
    """The outcome of some trials: a sweep's counts, for the radar.

    Attributes:
        levels: histograms of values in dB, by the number of the bin.
        records: one for each trial of a batch. They are passed on, and no sum keeps them.
    """

    trials: int = 0
    ratios: dict[str, Ratio] = field(default_factory=dict)
    levels: dict[str, Counter[int]] = field(default_factory=dict)
    records: list[dict[str, Any]] = field(default_factory=list, compare=False)

    errors = 0
    """No count of errors ends a point early."""

    @staticmethod
    def of_trial(
        sums: Mapping[str, tuple[float, float]], levels: Mapping[str, Iterable[float]]
    ) -> "Tally":
        """From one trial's (y, x) and values in dB, by name."""
        ratios = {name: Ratio(1, y, x, y * y, x * y, x * x) for name, (y, x) in sums.items() if x}
        bins = {
            name: Counter(math.floor(min(max(db, -300), 300) * BINS_PER_DB) for db in values)
            for name, values in levels.items()
        }
        return Tally(1, ratios, bins)

    def __add__(self, other: "Tally") -> "Tally":
        ratios = {name: self[name].plus(other[name]) for name in self.ratios | other.ratios}
        levels = {name: self.bins(name) + other.bins(name) for name in self.levels | other.levels}
        return Tally(self.trials + other.trials, ratios, levels)

    def __getitem__(self, name: str) -> Ratio:
        return self.ratios.get(name, Ratio())

    def bins(self, name: str) -> Counter[int]:
        return self.levels.get(name, Counter())

    def median_db(self, name: str) -> float | None:
        """To within half a bin."""
        bins, seen, middles = self.bins(name), 0, []
        total = bins.total()
        for number in sorted(bins):
            ranks = range(seen, seen := seen + bins[number])
            middles += [number for rank in ((total - 1) // 2, total // 2) if rank in ranks]
        return (sum(middles) + 1) / (2 * BINS_PER_DB) if total else None

    def to_dict(self) -> dict[str, Any]:
        levels = {name: sorted(bins.items()) for name, bins in self.levels.items()}
        return {"trials": self.trials, "ratios": self.ratios, "levels": levels}

    @staticmethod
    def from_dict(raw: object, where: str) -> "Tally":
        """What `to_dict` gave, after it has been through JSON."""
        values = fields.table(raw, ("trials", "ratios", "levels"), where)
        try:
            ratios = {
                name: Ratio(*(fields.within(each, name, "", 0, math.inf) for each in sums))
                for name, sums in values["ratios"].items()
                if len(sums) == len(Ratio._fields) and sums[0] >= 1
            }
            levels = {
                name: Counter(
                    {fields.integer(n, name): fields.integer(c, name, 1) for n, c in bins}
                )
                for name, bins in values["levels"].items()
            }
            if len(ratios) == len(values["ratios"]):
                return Tally(fields.integer(values["trials"], "trials", 0), ratios, levels)
        except (InputError, KeyError, AttributeError, TypeError, ValueError):
            pass
        raise InputError(f"{where} holds counts that this sweep cannot have made")
