"""Options that the simulation commands share."""

import contextlib
import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from majorcom._config import fields
from majorcom._config.cores import local_cores
from majorcom.cli.support.common import progress
from majorcom.errors import InputError

if TYPE_CHECKING:
    from majorcom.analysis.sweeps.sweep import Sweep
    from majorcom.analysis.sweeps.workers import Workers

MAX_POINTS = 1000
MAX_SNR_DB = 100

SnrOption = Annotated[
    list[str] | None,
    typer.Option(
        "--snr",
        metavar="DB|FROM:TO:STEP",
        help="SNR per sample in dB, as --snr=-10 or --snr=-16:-6:2 (ends included); repeatable.",
    ),
]
WorkersOption = Annotated[
    int | None, typer.Option(metavar="N", help="Local processes.  [default: one per core]")
]
SchedulerOption = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="Run on the dask.distributed cluster with this scheduler."
    ),
]


def parse_snr(texts: list[str]) -> list[float]:
    """The distinct SNRs, dB, that values and `from:to:step` ranges name, in the order given.

    >>> parse_snr(["-10:-9:0.5", "3 dB"])
    [-10.0, -9.5, -9.0, 3.0]
    """
    return parse_values(texts, "--snr", "dB", -MAX_SNR_DB, MAX_SNR_DB)


def parse_values(texts: list[str], name: str, unit: str, low: float, high: float) -> list[float]:
    """As `parse_snr`, for any setting."""
    values: list[float] = []
    for text in texts:
        numbers = [fields.number(part, name, unit) for part in text.split(":")]
        if len(numbers) not in (1, 3):
            raise InputError(f"{name}={text} must be one value, or from:to:step as in -16:-6:2")
        first, last, step = numbers if len(numbers) == 3 else (numbers[0], numbers[0], 1)
        if min(first, last) < low or max(first, last) > high:
            raise InputError(f"{name}={text} must lie between {low:g} and {high:g} {unit}")
        if step == 0 or (last - first) / step < 0:
            raise InputError(
                f"{name}={text} is from:to:step, and steps of {step:g} do not lead from "
                f"{first:g} to {last:g}"
            )
        steps = (last - first) / step + 1e-9
        if len(values) + steps >= MAX_POINTS:
            raise InputError(f"{name} is past the limit of {MAX_POINTS} points; use a larger step")
        digits = 15 if unit == "s" else 9
        values += [round(first + i * step, digits) + 0.0 for i in range(math.floor(steps) + 1)]
    return list(dict.fromkeys(values))


def open_workers(
    workers: int | None, scheduler: str | None, jobs: int
) -> "contextlib.AbstractContextManager[Workers]":
    """The workers that `--workers` and `--scheduler` ask for, but no more processes than `jobs`."""
    from majorcom.analysis.sweeps import workers as pools

    if scheduler is None:
        count = local_cores() if workers is None else workers
        count = fields.integer(count, "--workers", 1, pools.MAX_WORKERS)
        return pools.local_workers(max(1, min(count, jobs)))
    if workers is not None:
        raise InputError("--workers counts local processes; leave it out with --scheduler")
    return pools.cluster_workers(scheduler)


def results_folder(out: Path | None, name: str, inputs: list[str]) -> Path | None:
    """The `--out` folder, ready for NAME.csv, NAME.json and NAME.png, none of them an input."""
    from majorcom._config.atomic import refuse_overwrite
    from majorcom.analysis.sweeps.results import output_folder, result_paths

    if out is None:
        return None
    refuse_overwrite(inputs, result_paths(out, name))
    return output_folder(out)


def run_sweep(
    sweep: "Sweep",
    label: str,
    workers: int | None,
    scheduler: str | None,
    save: Callable[[], None] | None,
    table: Callable[[list[dict[str, Any]]], str],
    on_counts: Callable[[int, Any], None] | None = None,
) -> list[dict[str, Any]]:
    """The sweep's rows, with progress shown and, by `save`, kept. Ctrl-C prints their `table`."""
    if sweep.fraction() > 0:
        print(f"Resuming at {sweep.fraction():.0%}.", file=sys.stderr)
    try:
        with (
            open_workers(workers, scheduler, sweep.batches_left()) as pool,
            progress(label, 1) as show,
        ):

            def on_batch() -> None:
                show(sweep.fraction())
                if save:
                    save()

            return sweep.run(pool, on_batch, on_counts or (lambda number, counts: None))
    except KeyboardInterrupt:
        advice = "The same command resumes." if save else "With --out DIR it could resume."
        if rows := sweep.rows():
            print(f"\nSo far:\n{table(rows)}\n{advice}", file=sys.stderr)
        raise
