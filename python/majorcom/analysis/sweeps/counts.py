"""Error counts that add up, and their confidence intervals.

Model: independent trials, within which errors cluster. Method: the Clopper-Pearson interval at the
effective sample size (Korn and Graubard, "Confidence intervals for proportions with small expected
number of positive counts estimated from survey data", Survey Methodology 24, 1998).
"""

from dataclasses import astuple, dataclass

import numpy as np
from scipy.special import betaincinv

from majorcom._kernels.arrays import Array

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Counts:
    """The outcome of independent trials, each of which sends several units: bits or packets.

    Attributes:
        trials: pulses, or channels for the link.
        units: sent in all.
        errors: units wrong or missing.
        squares: the sum of each trial's errors squared, which shows how they cluster.
        failed_trials: trials with any error.
        undetected: packets that were delivered and had not been sent.
    """

    trials: int = 0
    units: int = 0
    errors: int = 0
    squares: int = 0
    failed_trials: int = 0
    undetected: int = 0

    @staticmethod
    def of(errors: Array, units_per_trial: int, undetected: int = 0) -> "Counts":
        """From the errors of each trial."""
        errors = np.asarray(errors, np.int64)
        total, squares, failed = (int(each.sum()) for each in (errors, errors**2, errors > 0))
        return Counts(
            len(errors), len(errors) * units_per_trial, total, squares, failed, undetected
        )

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*map(sum, zip(astuple(self), astuple(other), strict=True)))

    @property
    def rate(self) -> float:
        return self.errors / self.units

    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval of `rate`.

        The errors of a trial come together, so its units are not independent. This is the
        Clopper-Pearson interval for the number of independent units that would give the measured
        variance; where the trials show none, each counts as one unit.
        """
        rate = self.rate
        variance = (self.squares - self.errors**2 / self.trials) / self.units**2
        size = min(rate * (1 - rate) / variance, self.units) if variance > 0 else self.trials
        return clopper_pearson(rate, size)


def clopper_pearson(rate: float, size: float) -> tuple[float, float]:
    """The 95% confidence interval of a share that was measured on `size` independent units."""
    wrong, right, tail = rate * size, (1 - rate) * size, (1 - CONFIDENCE) / 2
    low = betaincinv(wrong, right + 1, tail) if wrong else 0
    high = betaincinv(wrong + 1, right, 1 - tail) if right else 1
    return float(low), float(high)
