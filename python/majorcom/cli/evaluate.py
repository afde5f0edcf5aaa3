"""`majorcom evaluate`: the radar against the truth of a simulated scene."""

import contextlib
import dataclasses
import logging
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from majorcom._config import fields
from majorcom._config.atomic import refuse_overwrite
from majorcom.cli.support import common, studies
from majorcom.cli.support.bundles import with_bundles
from majorcom.cli.support.evaluation_output import (
    MORE_FILES,
    NAME,
    evaluation_tables,
    evaluation_text,
    write_evaluation,
)
from majorcom.cli.support.evaluation_sweep import combinations, swept_values
from majorcom.cli.support.hardware import hardware_files
from majorcom.cli.support.impairments import InterfererOption
from majorcom.cli.support.radar import SearchOptions
from majorcom.errors import InputError

if TYPE_CHECKING:
    from majorcom.analysis.sweeps.sweep import Sweep

_log = logging.getLogger(__name__)


def _text(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


@with_bundles
def evaluate(
    scene: Annotated[
        str,
        typer.Argument(
            metavar="SCENE",
            help="room, empty, walker-drone or another built-in scene, or a file. A number in "
            "the file may be a range, from which each trial draws.",
        ),
    ],
    hardware: Annotated[
        str | None,
        _text(
            "NAME|FILE.toml",
            "The radio: ideal, b210, x310, n310, pluto, faults or a file, with any changes after "
            "commas, as in b210,tx_power_dbm=0.",
        ),
    ] = None,
    trials: Annotated[str, _text("N", "Trials a point.")] = "100",
    baseline: Annotated[
        bool, typer.Option("--baseline", help="Add a textbook radar, on the same echoes.")
    ] = False,
    roc: Annotated[
        bool, typer.Option("--roc", help="Add detection against false objects, at any threshold.")
    ] = False,
    duration: Annotated[
        str | None, _text("SECONDS", "Of a trial, to score tracks.  [default: one interval]")
    ] = None,
    snr: studies.SnrOption = None,
    distance: Annotated[
        str | None, _text("METRES|FROM:TO:STEP", "A target's range.", "--range")
    ] = None,
    rcs: Annotated[str | None, _text("M2|FROM:TO:STEP", "A target's RCS.")] = None,
    target: Annotated[
        int | None, _text("N", "The scene's entry that these two move.  [default: 1]")
    ] = None,
    against: Annotated[
        list[str] | None,
        _text(
            "KEY=VALUES",
            "Measure against a key of the profile, the hardware, the scene or the radar, as in "
            "isolation_db=30:50:10 or mcs=far,fast; repeatable.",
            "--sweep",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        _text(
            "DIR",
            "Write evaluate.csv, .json and .png here, and each trial to evaluate.jsonl. Progress "
            "is kept here too, so after Ctrl-C the same command resumes.",
        ),
    ] = None,
    workers: studies.WorkersOption = None,
    scheduler: studies.SchedulerOption = None,
    *,
    search: SearchOptions,
    self_align: Annotated[
        bool, typer.Option("--self-align", help="The radar finds range zero from the leakage.")
    ] = False,
    delay: Annotated[str, _text("SECONDS", "The echoes come late by up to this.")] = "0",
    payload: Annotated[
        str, _text("random|zeros|idle|hops", "The link's data, or random hops in its place.")
    ] = "random",
    interferers: InterfererOption = None,
    range_tolerance: Annotated[
        str | None, _text("METRES", "An object this near is a hit.  [default: half a cell]")
    ] = None,
    velocity_tolerance: Annotated[
        str | None, _text("M/S", "The same in velocity.  [default: a cell, or 0.5]")
    ] = None,
    bistatic: Annotated[
        bool, typer.Option("--bistatic", help="Sense at the link's receiver, as `sense` does.")
    ] = False,
    channel: Annotated[
        list[str] | None,
        _text("KEY=VALUE", "With --bistatic: a setting of the channel, as in paths=4; repeatable."),
    ] = None,
    ppm: Annotated[
        str | None, _text("PPM", "With --bistatic: largest carrier and clock error.  [default: 20]")
    ] = None,
    max_doppler: Annotated[str | None, _text("HZ", "With --bistatic: as for `sense`.")] = None,
    max_path: Annotated[str | None, _text("METRES", "With --bistatic: as for `sense`.")] = None,
    profile: common.ProfileOption = None,
    settings: common.SetOption = None,
    seed: common.SeedOption = 0,
    as_json: common.JsonOption = False,
) -> None:
    """Measure the radar's detection, false objects and errors in a simulated scene.

    A trial is one interval, with new noise, data, phases and hardware draws. A target is found if
    an object lies within half a cell of it in range, and a cell or 0.5 m/s in velocity. Every other
    object is false. Brackets hold 95% confidence intervals, and bounds are Cramer-Rao's.
    """
    radio = common.resolve_profile(profile, settings)
    count = fields.integer(trials, "--trials", 1)
    link = {"channel": channel, "ppm": ppm, "max-doppler": max_doppler, "max-path": max_path}
    for name in () if bistatic else [name for name, value in link.items() if value]:
        raise InputError(f"--{name} needs --bistatic")
    options = _chosen(search) | {"self_align": self_align or None}
    options |= {"max_doppler": max_doppler, "max_path": max_path}

    from majorcom.analysis.evaluation.experiment import RadarExperiment
    from majorcom.analysis.evaluation.random_scene import TARGET_UNITS
    from majorcom.analysis.sweeps.sweep import Sweep
    from majorcom.channel.hardware.scenes import replaced_note

    given: dict[str, Any] = {"duration": duration, "delay": delay, "ppm": ppm}
    given |= {"range_tolerance": range_tolerance, "velocity_tolerance": velocity_tolerance}
    experiment = RadarExperiment(
        radio,
        scene,
        hardware,
        radar={name: value for name, value in options.items() if value is not None},
        baseline=baseline,
        roc=roc,
        payload=payload,
        bistatic=bistatic,
        channel=_pairs(channel or []),
        **{name: value for name, value in given.items() if value is not None},
    )
    if interferers:
        experiment = experiment.changed(interferers=interferers)
    short = {"snr_db": snr and ",".join(snr), "range": distance, "rcs": rcs}
    texts = [f"{key}={text}" for key, text in short.items() if text is not None and text != []]
    swept = swept_values(experiment, texts + (against or []))
    if target is not None:
        if swept.keys().isdisjoint(TARGET_UNITS):
            raise InputError("--target needs --range, --rcs, or a --sweep of another of its keys")
        experiment = experiment.changed(target=target)
    sweep = Sweep(combinations(experiment, swept), None, count, seed=seed)

    inputs = [scene, *hardware_files(hardware), *common.setting_files(profile, settings)]
    refuse_overwrite(inputs, [out / name for name in MORE_FILES] if out else [])
    folder = studies.results_folder(out, NAME, inputs)
    title = ", ".join(os.path.basename(part) for part in (scene, profile, hardware) if part)
    result = _run(sweep, list(swept), folder, workers, scheduler, title, target or 1)
    if experiment.radio and not bistatic:
        print(f"majorcom: {replaced_note(experiment.radio)}", file=sys.stderr)
    _warn(result["points"])
    common.report(as_json, result, evaluation_text(result, list(swept)))


def _chosen(search: SearchOptions) -> dict[str, Any]:
    """The options that were not left alone. A default count of pulses has a type of its own."""
    pairs = ((field, getattr(search, field.name)) for field in dataclasses.fields(search))
    return {f.name: v for f, v in pairs if (type(v), v) != (type(f.default), f.default)}


def _pairs(texts: list[str]) -> dict[str, str]:
    pairs = {}
    for key, equals, value in (text.partition("=") for text in texts):
        if not equals or key.strip() in pairs:
            raise InputError(f"--channel {key!r} must be given once, as key=value, as in paths=4")
        pairs[key.strip()] = value.strip()
    return pairs


def _warn(rows: list[dict[str, Any]]) -> None:
    outside, lost = (sum(row[key] for row in rows) for key in ("targets_outside", "lost_intervals"))
    if outside:
        _log.warning(
            f"{outside} target(s) lay outside the range and velocity that the radar searches; see "
            "--max-range, --max-velocity and `majorcom info`"
        )
    if lost:
        _log.warning(f"{lost} interval(s) could not be searched, and count as finding nothing")
    if warned := sum(row["warned_trials"] for row in rows):
        _log.warning(
            f"the radar warned in {warned} trial(s); --out keeps its words in {NAME}.jsonl"
        )


def _run(
    sweep: "Sweep",
    swept: list[str],
    folder: Path | None,
    workers: int | None,
    scheduler: str | None,
    title: str,
    target: int,
) -> dict[str, Any]:
    from majorcom.analysis.evaluation.records import RecordSpool
    from majorcom.analysis.evaluation.summary import reach
    from majorcom.analysis.sweeps.checkpoint import checkpointed

    with contextlib.ExitStack() as stack:
        save = spool = None
        if folder:
            save = stack.enter_context(checkpointed(folder / f"{NAME}.partial.json", sweep))
            spool = RecordSpool(folder / f"{NAME}.partial", sweep)
        rows = studies.run_sweep(
            sweep,
            NAME,
            workers,
            scheduler,
            save,
            lambda rows: evaluation_tables(rows, swept),
            spool.add if spool else None,
        )
        result = {"points": rows} | sweep.settings()
        del result["snr_db"], result["max_errors"]
        if [key for key in swept if len({row[key] for row in rows}) > 1] == ["range"]:
            prefixes = ("", "baseline_")[: 1 + ("baseline_pd" in rows[0])]
            result |= {f"{prefix}radar_range_m": reach(rows, prefix, target) for prefix in prefixes}
        if folder and spool:
            write_evaluation(folder, result, swept, title)
            spool.write(folder / MORE_FILES[0])
    if spool:
        spool.remove()
    return result
