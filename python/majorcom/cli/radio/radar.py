"""`majorcom radio radar`: objects around a radio, as they move."""

import contextlib
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from majorcom._config.growing import LineLog
from majorcom.cli.radio.options import CalibrationOption, DurationOption, Payload, Radio, Rx, Tx
from majorcom.cli.radio.session import Session
from majorcom.cli.support.common import load_blocks
from majorcom.cli.support.radar import OutputOptions, RadarResults, SearchOptions

if TYPE_CHECKING:
    from majorcom.radar.report import Report


def _strongest(last: "Report | None") -> str:
    from majorcom.radar.report import angle_text

    if last is None or last.map is None:
        return "waiting for echoes"
    if not last.objects:
        return "no object"
    body = max(last.objects, key=lambda body: body.snr_db)
    angle = angle_text(body.angle_deg, " {:+.0f} deg", "")
    return (
        f"{len(last.objects)} object(s): {body.range_m:.1f} m {body.velocity_mps:+.2f} m/s{angle}"
    )


def radar(
    tx: Tx,
    rx: Rx,
    radio: Radio,
    search: SearchOptions,
    outputs: OutputOptions,
    payload: Payload,
    duration: DurationOption = "0",
    calibration: CalibrationOption = None,
    self_align: Annotated[
        bool | None,
        typer.Option(
            "--self-align/--no-self-align",
            show_default=False,
            help="Take range zero from the leakage. On, but for a USRP with a calibration.",
        ),
    ] = None,
) -> None:
    """Transmit, and find what moves, until --duration or Ctrl-C.

    The results are those of `majorcom radar`, and --jsonl is written as they come. An earlier
    file of an output's name gets a numbered name. The exit status is 1 if no interval could be
    used; finding no target is not a failure.
    """
    pictures = outputs.pictures([payload.send or "", calibration or "", *radio.files()])
    session, results = Session(radio, tx, rx, duration), RadarResults(pictures, outputs.cube)
    session.failures, pictures.keep_earlier = pictures.failures, True
    graph, opened = session.graph, contextlib.ExitStack()
    write: Callable[[str], None] | None = None
    if outputs.jsonl:
        lines = opened.enter_context(contextlib.closing(LineLog(outputs.jsonl)))
        write = session.failures.until_failure(lines.write)

    def take(result: "Report") -> None:
        if write:
            write(result.to_json())
        results.add(result)

    block = load_blocks("radio.live_radar").LiveRadar(
        *(session.profile, take, pictures.need_measured),
        **vars(search),
        calibration=calibration or "",
        cube=bool(outputs.cube),
        self_align=not (graph.timed and calibration) if self_align is None else self_align,
        spectrogram_range=outputs.spectrogram_range,
        spectrogram_track=outputs.spectrogram_track,
    )
    graph.read_words(block)
    graph.read_samples(block, first_port=1)
    session.carry(payload)
    session.open("radar", calibration, radar=block)

    def status() -> str:
        return f"{_strongest(block.report)} | intervals {block.intervals}, skipped {block.dropped}"

    with opened, session.run(status):
        results.save()
        results.show(block.processor, radio.as_json, **session.faults)
    if not results.usable:
        print(
            "majorcom: no interval could be used; run for longer, and see whether `majorcom radio "
            "check` finds the loop",
            file=sys.stderr,
        )
        raise typer.Exit(1)
