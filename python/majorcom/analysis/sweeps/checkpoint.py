"""Keeps an unfinished sweep in a file, so that the same sweep can carry on from it."""

import contextlib
import dataclasses
import hashlib
import json
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from majorcom._config import atomic, fields
from majorcom._config.textfile import StrPath, read_json
from majorcom.analysis.sweeps.counts import Counts
from majorcom.analysis.sweeps.sweep import Sweep
from majorcom.errors import InputError

FORMAT = "majorcom-sweep"
VERSION = 1
SAVE_SECONDS = 2.0

_COUNT_KEYS = tuple(field.name for field in dataclasses.fields(Counts))


def _fingerprint(sweep: Sweep) -> str:
    """A digest of all that decides the counts, since a profile's key must not be written out."""
    keys = [experiment.profile.key for experiment in sweep.experiments]
    return hashlib.sha256(json.dumps([sweep.settings(), keys], sort_keys=True).encode()).hexdigest()


def save_checkpoint(path: StrPath, sweep: Sweep) -> None:
    content = {"format": FORMAT, "version": VERSION, "fingerprint": _fingerprint(sweep)}
    counts = [
        dataclasses.asdict(each) if isinstance(each, Counts) else each.to_dict()
        for each in (point.counts for point in sweep.points)
    ]
    atomic.write_text(path, json.dumps(content | {"counts": counts}) + "\n")


def load_checkpoint(path: StrPath, sweep: Sweep) -> None:
    """Give `sweep` the counts in the file, which must have been saved from the same settings."""
    where = str(path)
    try:
        raw = read_json(path)
        fields.check_version(raw.get("version", VERSION), VERSION, where)
        content = fields.table(raw, ("format", "version", "fingerprint", "counts"), where)
        if content.get("fingerprint") != _fingerprint(sweep):
            raise InputError(f"{path} holds an unfinished sweep with other settings")
        rows = content.get("counts")
        if not isinstance(rows, list) or len(rows) != len(sweep.points):
            raise InputError(f"{path} must list counts for {len(sweep.points)} points")
        for point, row in zip(sweep.points, rows, strict=True):
            point.counts = _counts(
                row, type(point.counts), point.experiment.batch, sweep.trials, where
            )
    except InputError as error:
        raise InputError(f"{error}; delete it to start again, or choose another --out") from None


def _counts(row: object, kind: Any, batch: int, most: int, where: str) -> Any:
    if kind is Counts:
        values = fields.table(row, _COUNT_KEYS, where)
        counts = Counts(*(fields.integer(values.get(k), f"{where}: {k}", 0) for k in _COUNT_KEYS))
    else:
        counts = kind.from_dict(row, where)
    whole = counts.trials == most or (counts.trials < most and counts.trials % batch == 0)
    if not whole or (kind is Counts and counts.units < max(counts.trials, counts.errors)):
        raise InputError(f"{where} holds counts that this sweep cannot have made")
    return counts


@contextlib.contextmanager
def checkpointed(path: StrPath, sweep: Sweep) -> Iterator[Callable[[], None]]:
    """Resume from `path` if it exists, and remove it if the block ends without an error.

    Call what this yields after each batch: it saves now and then, in case the process is killed.
    """
    if Path(path).exists():
        load_checkpoint(path, sweep)
    due = 0.0

    def save_if_due() -> None:
        nonlocal due
        if time.monotonic() > due and sweep.fraction() > 0:
            save_checkpoint(path, sweep)
            due = time.monotonic() + SAVE_SECONDS

    try:
        yield save_if_due
    except BaseException:
        if sweep.fraction() > 0:
            save_checkpoint(path, sweep)
        raise
    Path(path).unlink(missing_ok=True)
