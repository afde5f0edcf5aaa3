"""`majorcom radar`: objects from a transmitted and a received recording."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from majorcom.cli.support.bundles import with_bundles
from majorcom.cli.support.common import (
    JsonOption,
    ProfileOption,
    SeedOption,
    SetOption,
    progress,
    setting_files,
)
from majorcom.cli.support.radar import CalibrationOption, OutputOptions, RadarResults, SearchOptions
from majorcom.cli.support.recordings import FormatOption, SampleRateOption, open_input
from majorcom.errors import InputError
from majorcom.radar.plan import MIN_RUNS
from majorcom.radar.resolutions import MIN_PULSES

if TYPE_CHECKING:
    from majorcom.io.sigmf.recording import Recording
    from majorcom.radar.processor import RadarProcessor
    from majorcom.radar.report import Report

_log = logging.getLogger(__name__)


def _reports(
    processor: "RadarProcessor",
    sent: "Recording",
    received: "Recording",
    advance: Callable[[float], None],
) -> Iterator["Report"]:
    """Reads the transmitted recording just far enough ahead of the echoes."""
    profile, front = processor.profile, processor.intervals
    with (
        contextlib.closing(sent.chunks(profile)) as transmitted,
        contextlib.closing(received.chunks(profile)) as echoes,
    ):
        samples = 0
        for chunk in echoes:
            while front.wanted < chunk.shape[1] and (more := next(transmitted, None)) is not None:
                processor.push_transmitted(more)
            covered = chunk.shape[1] if front.listens_on else front.covered
            yield from processor.process(chunk[:, :covered])
            if covered < chunk.shape[1]:
                break
            samples += chunk.shape[1]
            advance(samples)
    yield from processor.flush()


@with_bundles
def radar(
    tx: Annotated[str, typer.Argument(metavar="TX", help="What was sent, or a tap of it.")],
    echo: Annotated[
        str,
        typer.Argument(metavar="ECHO", help="What the same array heard, from the same instant."),
    ],
    search: SearchOptions,
    outputs: OutputOptions,
    calibration: CalibrationOption = None,
    sample_format: FormatOption = None,
    sample_rate: SampleRateOption = None,
    profile_name: ProfileOption = None,
    settings: SetOption = None,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
    self_align: Annotated[
        bool,
        typer.Option("--self-align", help="Find ECHO's delay, and range zero, from the leakage."),
    ] = False,
) -> None:
    """Find what moves in the echoes of a transmitted recording.

    Ranges are those in the middle of each interval, and positive velocities recede. The exit
    status is 1 if no interval held pulses and their echoes; finding no target is not a failure.
    """
    sent, profile = open_input(tx, sample_format, sample_rate, profile_name, settings, "tx")
    from threadpoolctl import threadpool_limits

    from majorcom.io.calibration import load_calibration
    from majorcom.io.sigmf.recording import open_recording
    from majorcom.radar.processor import RadarProcessor

    received = open_recording(echo, sample_format, sample_rate, profile.tx_antennas)
    if received.channels != profile.tx_antennas:
        raise InputError(
            f"{echo} has {received.channels} channel(s), but the radar listens on its "
            f"{profile.tx_antennas} transmit antennas; give the recording of all of them"
        )
    inputs = [
        *sent.files,
        *received.files,
        calibration or "",
        *setting_files(profile_name, settings),
    ]
    pictures = outputs.pictures(inputs)
    loaded = load_calibration(calibration) if calibration else None
    processor = RadarProcessor(
        profile,
        **vars(search),
        calibration=loaded,
        overlap=True,
        self_align=self_align,
        measured=pictures.need_measured,
        cube=bool(outputs.cube),
    )
    results = RadarResults(pictures, outputs.cube)
    with (
        results.writing(outputs.jsonl),
        progress("radar", received.samples_at(profile)) as advance,
        # The matrices are small: more threads only wait for each other.
        threadpool_limits(1),
    ):
        for result in _reports(processor, sent, received, advance):
            results.add(result)
    intervals, usable = results.intervals, results.usable
    if not intervals:
        least = MIN_RUNS * processor.window.run if processor.window else MIN_PULSES
        raise InputError(f"{tx} and {echo} must both hold at least {least} pulses")
    if usable < intervals and not results.foreign:
        _log.warning(
            f"{intervals - usable} of {intervals} intervals had too few pulses or echoes to use. "
            + (
                "Interference filled most of the time"
                if results.blanked > 0.5
                else "TX comes first, and must be of this profile and of the same run as ECHO"
            )
        )
    results.save()
    results.show(processor, as_json)
    pictures.failures.check()
    if not usable or results.foreign == intervals:
        raise typer.Exit(1)
