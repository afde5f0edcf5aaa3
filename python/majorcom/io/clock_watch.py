"""Finds a radio's lost samples by the computer's clock, where its driver reports none.

The lag is the time that has passed, less the duration of the samples received. Its least value in
a window is free of the computer's jitter. While samples only wait in a buffer, the lag rises and
falls back. Where it settles at a higher level, that many samples are gone.
"""

import math

_WINDOW_SECONDS = 0.25
_LEAST_READINGS = 3
_STEADY_SECONDS = 0.003
"""Between the lags of two windows. The clocks' drift is a hundredth of this."""
_STEP_SECONDS = 0.01
"""A shorter loss cannot be told from the size of a driver's packets."""
_BUFFERED_SECONDS = 1.0
"""No such driver holds more, so a lag that has grown by this is a loss even if it never settles."""


class ClockWatch:
    """Call `read` whenever samples have come."""

    def __init__(self, sample_rate: float) -> None:
        self._rate = sample_rate
        self.restart()

    def restart(self) -> None:
        """Forget the level, for a stream that begins anew."""
        self._level: float | None = None
        self._previous = math.nan
        self._opened: float | None = None
        self._least, self._readings, self._backed_up = math.inf, 0, False

    def read(self, now: float, samples: int, backed_up: bool = False) -> float:
        """The seconds newly found to be lost, or 0.

        Args:
            now: by a steady clock, s.
            samples: that the driver has given so far.
            backed_up: its reader is so far behind that the driver may have had to wait.
        """
        self._opened = now if self._opened is None else self._opened
        self._least = min(self._least, now - samples / self._rate)
        self._readings += 1
        self._backed_up |= backed_up
        if now - self._opened < _WINDOW_SECONDS or self._readings < _LEAST_READINGS:
            return 0.0
        lag, free = self._least, not self._backed_up
        steady = free and abs(lag - self._previous) < _STEADY_SECONDS
        self._previous = lag if free else math.nan
        self._opened, self._least, self._readings, self._backed_up = now, math.inf, 0, False
        rise = lag - (lag if self._level is None else self._level)
        if steady or self._level is None or not 0 < rise < _BUFFERED_SECONDS:
            self._level = lag
            return rise if rise > _STEP_SECONDS else 0.0
        return 0.0
