"""Joins the reports of a radar whose streams begin anew, after `unlock()` or a second start."""

import dataclasses
import logging
from collections import deque

from majorcom.radar.report import Report

_COMPARED = 3
"""Intervals on each side of the break; one alone may fade."""
_LOSS_DB = 10.0
"""Echoes matched with the wrong pulses lose the interval's whole gain, which is far more."""
_STRONG_DB = 20.0
"""An echo above this is no false alarm."""

_log = logging.getLogger(__name__)


class Continuity:
    """Numbers reports across the breaks, and warns if the echoes do not survive one.

    Attributes:
        start_s: of the present stream, from the start of the first.
    """

    def __init__(self) -> None:
        self._last: Report | None = None
        self._first_cpi, self.start_s, self._half_interval_s = 0, 0.0, 0.0
        self._peaks_db: deque[float] = deque(maxlen=_COMPARED)
        self._before_db = 0.0

    def restart(self) -> None:
        """The next report counts from 0 again."""
        if self._last is not None:
            self._first_cpi = self._last.cpi + 1
            self.start_s = self._last.time_s + self._half_interval_s
        self._before_db = min(self._peaks_db, default=self._before_db)
        self._peaks_db.clear()

    def follow(self, report: Report) -> Report:
        """The report with its number and time counted from the first stream's start."""
        self._peaks_db.append(max((found.snr_db for found in report.detections), default=0.0))
        if len(self._peaks_db) == _COMPARED:
            if self._before_db > max(_STRONG_DB, max(self._peaks_db) + _LOSS_DB):
                _log.warning(
                    "the radar lost its echoes when the flowgraph restarted. GNU Radio empties its "
                    "buffers then, so echoes from a file, a socket or a delay are no longer in "
                    "step with the pulses; start both from their first pulse"
                )
            self._before_db = 0.0
        self._half_interval_s = self._half_interval_s or report.time_s
        self._last = dataclasses.replace(
            report, cpi=self._first_cpi + report.cpi, time_s=self.start_s + report.time_s
        )
        return self._last
