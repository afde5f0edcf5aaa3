"""A bank of notches that come and go with their carriers; `carrier` has the model."""

import math

from majorcom._kernels.arrays import Array
from majorcom.dsp.interference.bursts import without_dc
from majorcom.dsp.interference.carrier import Notch, find_carrier
from majorcom.profile import Profile

_MAX_NOTCHES = 4
"""Each costs a pass over every sample."""
_SAME_LINE = 0.01
"""Radians a sample. Two probes that agree within this have seen one carrier."""
_FADED = 0.03
"""A carrier with under this share of the power that is left no longer needs its notch."""


class NotchBank:
    """Removes the carriers that it has been shown, for as long as they last."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._notches: list[Notch] = []
        self._fresh = False

    def __len__(self) -> int:
        return len(self._notches)

    def process(self, rows: list[Array]) -> list[Array]:
        self._fresh = True
        for notch in self._notches:
            rows = notch.process(rows)
        return rows

    def find(self, early: Array, late: Array, dc: Array) -> float | None:
        """A carrier, in radians a sample, in both probes (L_C, n) of the output, beside `dc`."""
        frequency = find_carrier(without_dc(late, dc)) if len(self) < _MAX_NOTCHES else None
        before = None if frequency is None else find_carrier(without_dc(early, dc))
        if frequency is None or before is None:
            return None
        return frequency if abs(math.remainder(frequency - before, math.tau)) < _SAME_LINE else None

    def add(self, frequency: float, pieces: list[Array]) -> None:
        """Notch a carrier from now on, and in place in the latest output, in pieces (L_C, n)."""
        notch = Notch(self._profile, frequency, pieces[0])
        self._notches.append(notch)
        self._fresh = False
        for piece in pieces:
            piece[:] = notch.process(list(piece))

    def prune(self, power: float) -> None:
        """Drop the notches whose carriers have faded against `power`, that of an output sample."""
        # A notch is judged only on samples after those that it was made for.
        if self._fresh:
            self._notches = [notch for notch in self._notches if notch.power > _FADED * power]
