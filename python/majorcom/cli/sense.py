"""`majorcom sense`: what moves between the transmitter and the link's receiver."""

import contextlib
import dataclasses
import itertools
import logging
from typing import TYPE_CHECKING, Annotated, Any

import typer

from majorcom._config.atomic import refuse_overwrite
from majorcom.cli.support.common import (
    JsonOption,
    ProfileOption,
    SeedOption,
    SetOption,
    progress,
    setting_files,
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
from majorcom.cli.support.radar import FalseAlarmsOption, JsonlOption, StepOption, TrackerOption
from majorcom.cli.support.recordings import FormatOption, SampleRateOption, open_input
from majorcom.cli.support.spool import Spool, print_json, print_table
from majorcom.cli.support.transfer import DecoderOption
from majorcom.radar.resolutions import BUILT_IN_TRACKER, DEFAULT_FALSE_ALARMS

if TYPE_CHECKING:
    from majorcom.link.state import LinkState

_log = logging.getLogger(__name__)


_HEAD = ("interval", "excess path (m)", "Doppler (Hz)", "angle (deg)", "SNR (dB)", "spread (Hz)")


def _cells(body: dict[str, Any]) -> list[object]:
    from majorcom.radar.report import angle_text

    place = f"{body['excess_path_m']:.1f}", f"{body['doppler_hz']:+.1f}"
    sizes = f"{body['snr_db']:.1f}", f"{body['doppler_spread_hz']:.1f}"
    return [body["cpi"], *place, angle_text(body["angle_deg"]), *sizes]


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
    tracker: TrackerOption = BUILT_IN_TRACKER,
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
        tracker=tracker,
        overlap=True,
    )
    following = (spectrogram_range, spectrogram_track)
    pictures = PictureFiles(map_path, measured_map, spectrogram, *following, plan, receiver.axes)
    inputs = [*map(str, recording.files), *setting_files(profile_name, settings)]
    refuse_overwrite(inputs, [*pictures.paths, *filter(None, [jsonl])])
    pictures.check(jsonl)
    objects = Spool()
    tracks, samples, intervals, usable = [], 0, 0, 0
    with contextlib.ExitStack() as stack:
        lines = stack.enter_context(pictures.failures.lines(jsonl))
        chunks = stack.enter_context(contextlib.closing(recording.chunks(profile)))
        advance = stack.enter_context(progress("sense", recording.samples_at(profile)))
        # The matrices are small: more threads only wait for each other.
        stack.enter_context(threadpool_limits(1))
        for chunk in itertools.chain(chunks, [None]):
            for result in (receiver.flush() if chunk is None else receiver.process(chunk))[1]:
                objects.extend(map(dataclasses.asdict, result.objects))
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
        "objects": objects,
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
    if as_json:
        print_json(values)
    else:
        print_table(_HEAD, objects, _cells)
        print(summary, flush=True)
    pictures.failures.check()
    if not usable:
        raise typer.Exit(1)
