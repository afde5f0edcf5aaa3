"""The radar's options and output, for the commands that run one."""

import contextlib
import dataclasses
import logging
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from majorcom._config.atomic import refuse_overwrite
from majorcom._config.output_kinds import Kind, check_output
from majorcom._config.textfile import StrPath
from majorcom.cli.support.pictures import (
    MapOption,
    MeasuredMapOption,
    PictureFiles,
    PlanOption,
    SpectrogramOption,
    SpectrogramRangeOption,
    SpectrogramTrackOption,
)
from majorcom.cli.support.spool import Spool, print_json, print_table
from majorcom.radar.resolutions import (
    BUILT_IN_DETECTOR,
    BUILT_IN_TRACKER,
    DEFAULT_FALSE_ALARMS,
    DEFAULT_PULSES,
    MODES,
)

if TYPE_CHECKING:
    from majorcom.radar.processor import RadarProcessor
    from majorcom.radar.report import Report

_LONG = "Long intervals"
_HEAD = ("interval", "range (m)", "velocity (m/s)", "angle (deg)", "SNR (dB)", "spread (m/s)")
_NOTABLE = 1e-3
"""A smaller share of the pulses is left out of the summary, though not of the JSON."""

_log = logging.getLogger(__name__)


def _count(value: Any) -> int:
    """Leaves the default as it is, since the radar tells it from a count that was given."""
    try:
        return value if isinstance(value, int) else int(value)
    except ValueError:
        raise typer.BadParameter(f"{value!r} is not a whole number") from None


PulsesOption = Annotated[
    int, typer.Option("--pulses", metavar="N", parser=_count, help="Per interval, 32 to 8192.")
]
ModeOption = Annotated[
    str,
    typer.Option(
        "--mode", metavar="|".join(MODES), help="In narrowband an element keeps only its own tone."
    ),
]
FalseAlarmsOption = Annotated[
    float,
    typer.Option(
        "--false-alarms", metavar="MEAN", help="False alarms per interval on noise alone."
    ),
]
KeepStaticOption = Annotated[
    bool, typer.Option("--keep-static", help="Report static echoes; do not remove clutter.")
]
AllAnglesOption = Annotated[
    bool, typer.Option("--all-angles", help="Full sensitivity outside the transmit beam too.")
]
CalibrationOption = Annotated[
    Path | None, typer.Option("--calibration", metavar="FILE", help="From `majorcom calibrate`.")
]
JsonlOption = Annotated[
    Path | None,
    typer.Option("--jsonl", metavar="FILE", help="Save each interval's results as a JSON line."),
]


def _long(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=_LONG)


IntervalOption = Annotated[
    str | None,
    _long("--interval", "SECONDS", "Up to 2, in place of --pulses; 0.25 on lab profiles."),
]
MaxVelocityOption = Annotated[
    str | None, _long("--max-velocity", "M/S", "Search only this fast; the profile's, or 30.")
]
MaxRangeOption = Annotated[
    str | None, _long("--max-range", "METRES", "Search only this far; the profile's, or all.")
]
StepOption = Annotated[
    str | None, _long("--step", "SECONDS", "Start an interval this often, so that they overlap.")
]
CubeOption = Annotated[
    Path | None,
    _long("--cube", "FILE", "The complex data by time, range and element: .npz, .mat, .csv."),
]
DetectorOption = Annotated[
    str, typer.Option("--detector", metavar="NAME", help="Your own, by name or as module:name.")
]
TrackerOption = Annotated[
    str, typer.Option("--tracker", metavar="NAME", help="Your own, by name or as module:name.")
]


@dataclasses.dataclass
class SearchOptions:
    """Named as the arguments of `RadarProcessor` and of the Radar block."""

    pulses: PulsesOption = DEFAULT_PULSES
    mode: ModeOption = MODES[0]
    false_alarms: FalseAlarmsOption = DEFAULT_FALSE_ALARMS
    keep_static: KeepStaticOption = False
    all_angles: AllAnglesOption = False
    interval: IntervalOption = None
    max_velocity: MaxVelocityOption = None
    max_range: MaxRangeOption = None
    step: StepOption = None
    detector: DetectorOption = BUILT_IN_DETECTOR
    tracker: TrackerOption = BUILT_IN_TRACKER


@dataclasses.dataclass
class OutputOptions:
    jsonl: JsonlOption = None
    map_path: MapOption = None
    measured_map: MeasuredMapOption = None
    spectrogram: SpectrogramOption = None
    spectrogram_range: SpectrogramRangeOption = None
    spectrogram_track: SpectrogramTrackOption = None
    plan: PlanOption = None
    cube: CubeOption = None

    def pictures(self, inputs: Iterable[StrPath]) -> PictureFiles:
        """Refuses, before any work, an output that is one of `inputs` or cannot be written."""
        pictures = PictureFiles(
            *(self.map_path, self.measured_map, self.spectrogram),
            *(self.spectrogram_range, self.spectrogram_track, self.plan),
        )
        refuse_overwrite(inputs, [*pictures.paths, *filter(None, [self.jsonl, self.cube])])
        if self.cube:
            check_output(self.cube, Kind.ARRAYS)
        pictures.check(self.jsonl)
        return pictures


class RadarResults:
    """Gathers a run's reports, for its files and for what the command prints.

    Attributes:
        last: the last report that had a map.
        intervals: the reports taken; `usable` counts those with a map.
        blanked, missing: their mean shares of pulses that were left out, as in `Report`.
        foreign: those whose echoes were of other pulses than those sent.
    """

    def __init__(self, pictures: PictureFiles, cube: Path | None = None) -> None:
        from majorcom.io.cube_file import CubeWriter
        from majorcom.radar.pictures.cube import CubeStream

        self.last: Report | None = None
        self.intervals = self.usable = self.foreign = self._nulled = 0
        self.blanked = self.missing = 0.0
        self._pictures, self._detections, self._objects = pictures, Spool(), Spool()
        self._lines: Any = None
        self._stream, self._cube = CubeStream(), CubeWriter(cube) if cube else None
        self._write: Any = self._cube and pictures.failures.until_failure(self._cube.write)

    @contextlib.contextmanager
    def writing(self, jsonl: Path | None) -> Iterator[None]:
        """Within this, each report is also a line of that file. An error keeps the cube so far."""
        with contextlib.ExitStack() as stack:
            self._lines = stack.enter_context(self._pictures.failures.lines(jsonl))
            stack.callback(setattr, self, "_lines", None)
            try:
                yield
            except BaseException:
                if path := self._close_cube(whole=False):
                    _log.warning(f"the cube so far is in {path}")
                raise

    def add(self, report: "Report") -> None:
        self._detections.extend(map(dataclasses.asdict, report.detections))
        self._objects.extend(map(dataclasses.asdict, report.objects))
        self.intervals += 1
        self.blanked += (report.blanked - self.blanked) / self.intervals
        self.missing += (report.missing - self.missing) / self.intervals
        self.foreign += report.foreign
        for piece in self._stream.add(report) if self._cube else ():
            self._write(piece)
        self._nulled += report.nulling
        if report.map:
            self.last, self.usable = report, self.usable + 1
        self._pictures.add(report)
        if self._lines:
            self._lines(report.to_json())

    def save(self) -> None:
        """Write the pictures and the cube. The `failures` of the pictures hold what went wrong."""
        self._pictures.save()
        self._close_cube(whole=True)
        if self._cube and not self.usable:
            _log.warning(f"{self._cube.path} was not written, as no interval could be used")

    def _close_cube(self, whole: bool) -> Path | None:
        if self._cube:
            for piece in self._stream.flush():
                self._write(piece)
            self._cube.keep_earlier = self._pictures.keep_earlier
            with self._pictures.failures.held():
                return self._cube.close(whole)
        return None

    def show(self, processor: "RadarProcessor", as_json: bool, **more: Any) -> None:
        """Print a table of the objects and a summary, or all as JSON with `more` values."""
        from majorcom.radar.report import angle_text

        if as_json:
            print_json(self._values(processor) | more)
            return

        def cells(body: dict[str, Any]) -> list[object]:
            place = f"{body['range_m']:.1f}", f"{body['velocity_mps']:+.2f}"
            sizes = f"{body['snr_db']:.1f}", f"{body['velocity_spread_mps']:.2f}"
            return [body["cpi"], *place, angle_text(body["angle_deg"]), *sizes]

        print_table(_HEAD, self._objects, cells)
        print(self._summary(processor), flush=True)

    def _values(self, processor: "RadarProcessor") -> dict[str, Any]:
        last, window, period = self.last, processor.window, processor.profile.pulse_interval
        return {
            "detections": self._detections,
            "objects": self._objects,
            "tracks": last.to_dict()["tracks"] if last else [],
            "intervals": self.intervals,
            "skipped": processor.dropped,
            "pulses": processor.pulses,
            "interval_s": processor.pulses * period,
            "step_s": (window.step * window.block if window else processor.pulses) * period,
            "delay_s": last.delay_s if last else None,
            "blanked": self.blanked,
            "missing": self.missing,
            "foreign_intervals": self.foreign,
            "nulled_intervals": self._nulled,
            "calibration_error_deg": last.calibration_error_deg if last else None,
        }

    def _summary(self, processor: "RadarProcessor") -> str:
        notes = [
            f"{len(self._objects)} object(s), from {len(self._detections)} detection(s) in "
            f"{self.intervals} interval(s)"
        ]
        if window := processor.window:
            notes[0] += (
                f" of {processor.pulses * processor.profile.pulse_interval:.3g} s, within "
                f"{window.max_range:.0f} m and +-{window.max_velocity:.3g} m/s"
            )
        if processor.dropped:
            notes.append(f"{processor.dropped} more were skipped, as the radar could not keep up")
        if processor.unused:
            notes.append(f"the last {processor.unused} pulses fill no interval")
        if processor.removes_static:
            hint = "" if window else " (--keep-static reports them)"
            notes.append(f"static echoes were removed as clutter{hint}")
        elif processor.keep_static:
            notes.append("the leakage was removed, and blinds the radar to static echoes beside it")
        if self.foreign:
            notes.append(f"in {self.foreign} interval(s) the echoes were not of the pulses sent")
        if self.missing >= _NOTABLE:
            notes.append(f"{100 * self.missing:.3g}% of the pulses had no echo, or one out of step")
        if self.blanked >= _NOTABLE:
            notes.append(f"{100 * self.blanked:.3g}% of the pulses were blanked for interference")
        if self._nulled:
            notes.append(f"a steady source was nulled in {self._nulled} interval(s)")
        if processor.self_align and self.last and self.last.delay_s is not None:
            samples = self.last.delay_s * processor.profile.sample_rate
            notes.append(f"the echoes come {samples:z.2f} samples late")
        return "; ".join(notes)
