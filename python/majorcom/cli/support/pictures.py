"""The options and files of a sensor's pictures. A file's extension tells its kind."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from majorcom._config.output_kinds import Kind, check_output, output_kind
from majorcom.cli.support.outputs import Failures
from majorcom.errors import InputError

if TYPE_CHECKING:
    from majorcom.radar.pictures.collect import Axes
    from majorcom.radar.report import Report

PAINTED = (
    "power_db is a drawing, not a measurement: residual_db, with a peak painted on for each "
    "detection. measured_db is the measured map, after clutter removal."
)

_log = logging.getLogger(__name__)


def _option(name: str, metavar: str, text: str) -> Any:
    panel = "Pictures (.png, .svg or .pdf; the numbers for .npz, .mat or .csv)"
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel)


MapOption = Annotated[
    Path | None, _option("--map", "FILE", "The last map, with the detections painted on.")
]
MeasuredMapOption = Annotated[
    Path | None, _option("--measured-map", "FILE", "The last map as measured, less clutter.")
]
SpectrogramOption = Annotated[
    Path | None, _option("--spectrogram", "FILE", "Velocity against time, of the strongest track.")
]
SpectrogramRangeOption = Annotated[
    float | None, _option("--spectrogram-range", "METRES", "Make it of this range instead.")
]
SpectrogramTrackOption = Annotated[
    int | None, _option("--spectrogram-track", "ID", "Make it of this track instead.")
]
PlanOption = Annotated[
    Path | None, _option("--plan", "FILE", "The tracks from above, with trails.")
]


def _is_arrays(path: Path | None) -> bool:
    return path is not None and output_kind(path, Kind.PICTURE, Kind.ARRAYS) is Kind.ARRAYS


class PictureFiles:
    """Takes reports, and at the end saves the pictures that were asked for.

    Attributes:
        paths: those that it will write.
        need_measured: whether the reports must have the measured map.
        failures: of the files that could not be written; check them after the last output.
        keep_earlier: give a numbered name to each file that would be replaced.
    """

    def __init__(
        self,
        painted: Path | None = None,
        measured: Path | None = None,
        spectrogram: Path | None = None,
        spectrogram_range: float | None = None,
        spectrogram_track: int | None = None,
        plan: Path | None = None,
        names: "Axes | None" = None,
    ) -> None:
        from majorcom.radar.pictures.collect import MONOSTATIC, Spectrogram, Trails

        if not spectrogram and (spectrogram_range, spectrogram_track) != (None, None):
            raise InputError("--spectrogram-range and --spectrogram-track need --spectrogram FILE")
        self._files, self._names = (painted, measured, spectrogram, plan), names or MONOSTATIC
        self.paths = [path for path in self._files if path]
        self.need_measured = bool(measured or spectrogram or _is_arrays(painted))
        if spectrogram_range is not None:
            spectrogram_range /= self._names.range.scale
        self._spectrogram = (
            Spectrogram(spectrogram_range, spectrogram_track) if spectrogram else None
        )
        self._trails = Trails()
        self._last: Report | None = None
        self.failures, self.keep_earlier = Failures(), False

    def check(self, jsonl: Path | None = None) -> None:
        """Refuse, before any work, a file that cannot be written or is named as another kind."""
        for path in self.paths:
            check_output(path, Kind.PICTURE, Kind.ARRAYS)
            if not _is_arrays(path):
                from majorcom.analysis.plots import check_picture

                check_picture(path)
        if jsonl:
            check_output(jsonl, Kind.JSON_LINES)

    def add(self, report: "Report") -> None:
        self._last = report if report.map else self._last
        self._trails.add(report.time_s, report.tracks)
        if self._spectrogram:
            self._spectrogram.add(report)

    def _save(
        self, path: Path, arrays: dict[str, Any], grid: Sequence[str], draw: Callable[[Any], None]
    ) -> None:
        """`grid` names the vectors along the rows and the columns of the arrays."""
        with self.failures.held():
            if _is_arrays(path):
                from majorcom.io.arrays import save_arrays

                save_arrays(path, arrays, grid, self.keep_earlier)
                return
            from majorcom.analysis.plots import new_figure, save_figure

            figure = new_figure(8, 4.8)
            draw(figure.subplots())
            save_figure(figure, path, self.keep_earlier)

    def save(self) -> None:
        """Write each file that can be written."""
        from majorcom.radar.pictures.collect import map_arrays
        from majorcom.radar.pictures.plot import draw_map, draw_plan, draw_spectrogram

        (painted, measured, spectrogram, plan), last, names = self._files, self._last, self._names
        if last is None or last.map is None:
            return
        grid = names.velocity.key, names.range.key
        if painted:
            arrays = map_arrays(last.map, names) | {"about": PAINTED}
            self._save(painted, arrays, grid, lambda axes: draw_map(axes, last, names=names))
        if measured:
            arrays = map_arrays(last.map, names)
            del arrays["power_db"], arrays["residual_db"]
            self._save(
                measured,
                arrays,
                grid,
                lambda axes: draw_map(axes, last, measured=True, names=names),
            )
        if plan:
            trails = self._trails
            self._save(plan, trails.arrays(names), (), lambda axes: draw_plan(axes, trails, names))
        if spectrogram and self._spectrogram:
            if shown := self._spectrogram.picture(names):
                grid = shown.y.key, shown.x.key
                self._save(
                    spectrogram, shown.arrays(), grid, lambda axes: draw_spectrogram(axes, shown)
                )
            else:
                _log.warning(
                    f"{spectrogram} was not written, as there was no such track or too little of "
                    "it; --spectrogram-range shows a fixed range"
                )
