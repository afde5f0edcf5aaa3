"""`majorcom sense`: what moves between the transmitter and the link's receiver."""

import contextlib
import dataclasses
import itertools
import logging
from typing import TYPE_CHECKING, Annotated

import typer

from majorcom._config.atomic import refuse_overwrite
from majorcom.cli.support.common import (
    JsonOption,
    ProfileOption,
    SeedOption,
    SetOption,
    progress,
    report,
    setting_files,
    table,
)
from majorcom.cli.support.pictures import (
    MapOption,
    MeasuredMapOption,
    PictureFiles,
    PlanOption,
    SpectrogramOption,
    SpectrogramRangeOption,
    SpectrogramTrackOption,
)
from majorcom.cli.support.radar import FalseAlarmsOption, JsonlOption, StepOption
from majorcom.cli.support.recordings import FormatOption, SampleRateOption, open_input
from majorcom.cli.support.transfer import DecoderOption
from majorcom.radar.resolutions import DEFAULT_FALSE_ALARMS

if TYPE_CHECKING:
    from majorcom.link.state import LinkState
    from majorcom.radar.bistatic.results import BistaticObject

_log = logging.getLogger(__name__)


def _table(objects: list["BistaticObject"]) -> str:
    from majorcom.radar.results import angle_text

    head = ("interval", "excess path (m)", "Doppler (Hz)", "angle (deg)", "SNR (dB)", "spread (Hz)")
    rows = [
        (
            body.cpi,
            f"{body.excess_path_m:15.1f}",
            f"{body.doppler_hz:+12.1f}",
            f"{angle_text(body.angle_deg):>11}",
            f"{body.snr_db:8.1f}",
            f"{body.doppler_spread_hz:11.1f}",
        )
        for body in objects
    ]
    return table([head, *rows])


def _causes(state: "LinkState") -> str:
    still = "sensing needs a quarter of an interval decoded, with both radios standing still"
    return "; ".join(state.advice() or [still])


def sense(
    source: Annotated[str, typer.Argument(metavar="RECORDING", help="What the link received.")],
    interval: Annotated[
        str | None, typer.Option(metavar="SECONDS", help="Up to 2; 0.25 on lab profiles, or 0.1.")
    ] = None,
    step: StepOption = None,
    max_doppler: Annotated[
        str | None, typer.Option(metavar="HZ", help="Search only this far from zero; 500.")
    ] = None,
    max_path: Annotated[
        str | None, typer.Option(metavar="METRES", help="Search only this much excess path.")
    ] = None,
    false_alarms: FalseAlarmsOption = DEFAULT_FALSE_ALARMS,
    jsonl: JsonlOption = None,
    map_path: MapOption = None,
    measured_map: MeasuredMapOption = None,
    spectrogram: SpectrogramOption = None,
    spectrogram_range: SpectrogramRangeOption = None,
    spectrogram_track: SpectrogramTrackOption = None,
    plan: PlanOption = None,
    decoder: DecoderOption = "auto",
    sample_format: FormatOption = None,
    sample_rate: SampleRateOption = None,
    profile_name: ProfileOption = None,
    settings: SetOption = None,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
) -> None:
    """Find what moves, from a recording at the link's receiver.

    The decoded frames tell what was sent, and the static paths stand in for a shared clock. A
    mover's path is longer than the direct one by its excess path, which is also what
    --spectrogram-range means here; a positive Doppler shift shortens it. The exit status is 1 if no
    interval could be searched; finding no mover is not a failure.
    """
    recording, profile = open_input(
        source, sample_format, sample_rate, profile_name, settings, "rx"
    )
    from threadpoolctl import threadpool_limits

    from majorcom.sensing.receiver import SensingReceiver

    receiver = SensingReceiver(
        profile,
        decoder,
        interval=interval,
        max_doppler=max_doppler,
        max_path=max_path,
        step=step,
        false_alarms=false_alarms,
    )
    following = (spectrogram_range, spectrogram_track)
    pictures = PictureFiles(map_path, measured_map, spectrogram, *following, plan, receiver.axes)
    inputs = [*map(str, recording.files), *setting_files(profile_name, settings)]
    refuse_overwrite(inputs, [*pictures.paths, *filter(None, [jsonl])])
    pictures.check(jsonl)
    objects: list[BistaticObject] = []
    tracks, samples, intervals, usable = [], 0, 0, 0
    with contextlib.ExitStack() as stack:
        lines = stack.enter_context(pictures.failures.lines(jsonl))
        chunks = stack.enter_context(contextlib.closing(recording.chunks(profile)))
        advance = stack.enter_context(progress("sense", recording.samples_at(profile)))
        # The matrices are small: more threads only wait for each other.
        stack.enter_context(threadpool_limits(1))
        for chunk in itertools.chain(chunks, [None]):
            for result in (receiver.flush() if chunk is None else receiver.process(chunk))[1]:
                objects += result.objects
                intervals += 1
                if result.view.map:
                    tracks, usable = result.tracks, usable + 1
                pictures.add(result.view)
                if lines:
                    lines(result.to_json())
            samples += 0 if chunk is None else chunk.shape[1]
            advance(samples)
    state = receiver.state
    if not intervals:
        _log.warning(f"{source} is too short to sense by: {samples / profile.sample_rate:.2g} s")
    elif usable < intervals:
        _log.warning(
            f"{intervals - usable} of {intervals} intervals were left out: {_causes(state)}"
        )
    pictures.save()
    values = {
        "objects": [dataclasses.asdict(body) for body in objects],
        "tracks": tracks,
        "intervals": intervals,
        "searched": usable,
        "interval_s": receiver.interval,
        "frames": state.frames,
        "frames_failed": state.frames_failed,
    }
    summary = (
        f"{len(objects)} object(s) in {usable} interval(s) of {receiver.interval:.3g} s, from "
        f"{state.frames - state.frames_failed} of {state.frames} frames"
    )
    report(as_json, values, f"{_table(objects)}\n{summary}" if objects else summary)
    pictures.failures.check()
    if not usable:
        raise typer.Exit(1)
