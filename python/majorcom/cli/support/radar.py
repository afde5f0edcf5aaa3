"""The radar's options and output, for the commands that run one."""

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from majorcom._config.atomic import refuse_overwrite
from majorcom._config.textfile import StrPath
from majorcom.cli.support.common import table
from majorcom.cli.support.pictures import (
    MapOption,
    MeasuredMapOption,
    PictureFiles,
    PlanOption,
    SpectrogramOption,
    SpectrogramRangeOption,
    SpectrogramTrackOption,
)
from majorcom.radar.resolutions import DEFAULT_FALSE_ALARMS, DEFAULT_PULSES, MODES

if TYPE_CHECKING:
    from majorcom.radar.processor import RadarProcessor
    from majorcom.radar.results import Detection, RadarObject, Report

_LONG = "Long intervals"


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


@dataclasses.dataclass
class OutputOptions:
    jsonl: JsonlOption = None
    map_path: MapOption = None
    measured_map: MeasuredMapOption = None
    spectrogram: SpectrogramOption = None
    spectrogram_range: SpectrogramRangeOption = None
    spectrogram_track: SpectrogramTrackOption = None
    plan: PlanOption = None

    def pictures(self, inputs: Iterable[StrPath]) -> PictureFiles:
        """Refuses, before any work, an output that is one of `inputs` or cannot be written."""
        pictures = PictureFiles(
            *(self.map_path, self.measured_map, self.spectrogram),
            *(self.spectrogram_range, self.spectrogram_track, self.plan),
        )
        refuse_overwrite(inputs, [*pictures.paths, *filter(None, [self.jsonl])])
        pictures.check(self.jsonl)
        return pictures


class RadarResults:
    """Gathers a run's reports, for its files and for what the command prints.

    Attributes:
        last: the last report that had a map.
        intervals: the reports taken; `usable` counts those with a map.
        blanked: their mean share of blanked pulses.
    """

    def __init__(self, pictures: PictureFiles) -> None:
        self.last: Report | None = None
        self.intervals = self.usable = 0
        self._pictures = pictures
        self._detections: list[Detection] = []
        self._objects: list[RadarObject] = []
        self._lines: Any = None
        self.blanked, self._nulled = 0.0, 0

    @contextlib.contextmanager
    def writing(self, jsonl: Path | None) -> Iterator[None]:
        """Within this, each report is also a line of that file."""
        with contextlib.ExitStack() as stack:
            self._lines = stack.enter_context(self._pictures.failures.lines(jsonl))
            stack.callback(setattr, self, "_lines", None)
            yield

    def add(self, report: "Report") -> None:
        self._detections += report.detections
        self._objects += report.objects
        self.intervals += 1
        self.blanked += (report.blanked - self.blanked) / self.intervals
        self._nulled += report.nulling
        if report.map:
            self.last, self.usable = report, self.usable + 1
        self._pictures.add(report)
        if self._lines:
            self._lines(report.to_json())

    def values(self, processor: "RadarProcessor") -> dict[str, Any]:
        """What `--json` prints."""
        last, window, period = self.last, processor.window, processor.profile.pulse_interval
        return {
            "detections": [dataclasses.asdict(found) for found in self._detections],
            "objects": [dataclasses.asdict(body) for body in self._objects],
            "tracks": last.to_dict()["tracks"] if last else [],
            "intervals": self.intervals,
            "skipped": processor.dropped,
            "pulses": processor.pulses,
            "interval_s": processor.pulses * period,
            "step_s": (window.step * window.block if window else processor.pulses) * period,
            "delay_s": last.delay_s if last else None,
            "blanked": self.blanked,
            "nulled_intervals": self._nulled,
            "calibration_error_deg": last.calibration_error_deg if last else None,
        }

    def text(self, processor: "RadarProcessor") -> str:
        """A table of the objects, and a summary."""
        from majorcom.radar.results import angle_text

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
        if self.blanked:
            notes.append(f"{100 * self.blanked:.3g}% of the pulses were blanked for interference")
        if self._nulled:
            notes.append(f"a steady source was nulled in {self._nulled} interval(s)")
        if processor.self_align and self.last and self.last.delay_s is not None:
            samples = self.last.delay_s * processor.profile.sample_rate
            notes.append(f"the echoes come {samples:z.2f} samples late")
        rows = [
            (
                body.cpi,
                f"{body.range_m:9.1f}",
                f"{body.velocity_mps:+14.2f}",
                f"{angle_text(body.angle_deg):>11}",
                f"{body.snr_db:8.1f}",
                f"{body.velocity_spread_mps:12.2f}",
            )
            for body in self._objects
        ]
        head = (
            "interval",
            "range (m)",
            "velocity (m/s)",
            "angle (deg)",
            "SNR (dB)",
            "spread (m/s)",
        )
        return "\n".join([table([head, *rows])] * bool(rows) + ["; ".join(notes)])
