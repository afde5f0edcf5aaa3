"""The Radar block, for a command that keeps its reports."""

from collections.abc import Callable
from typing import Any

from majorcom.profile import Profile
from majorcom.radar.processor import RadarProcessor
from majorcom.radar.report import Report

from ..radar.radar import Radar


class LiveRadar(Radar):
    """Calls `take` with each report, which has the measured map if `measured` is set."""

    def __init__(
        self, profile: Profile, take: Callable[[Report], None], measured: bool, **options: Any
    ) -> None:
        super().__init__(profile, hardware=True, live=True, **options)
        self._take, self._measured = take, measured

    @property
    def processor(self) -> RadarProcessor:
        return self._processor

    def begin_stream(self) -> None:
        super().begin_stream()
        self._processor.measured |= self._measured

    def _announce(self, report: Report) -> None:
        super()._announce(report)
        self._take(report)
