"""Keeps each trial's record on disk while a sweep runs, in step with its checkpoint."""

import itertools
import shutil
from pathlib import Path

from majorcom._config.atomic import atomic_path
from majorcom._config.strict_json import strict_json
from majorcom.analysis.evaluation.tally import Tally
from majorcom.analysis.sweeps.sweep import Sweep
from majorcom.errors import InputError


class RecordSpool:
    """A file of JSON lines for each point, in `folder`. Make it once `sweep` has been resumed.

    Lines that were written after the checkpoint are dropped, since their trials run again.
    """

    def __init__(self, folder: Path, sweep: Sweep) -> None:
        self._folder, self._sweep = folder, sweep
        self._paths = [folder / f"{number}.jsonl" for number in range(len(sweep.points))]
        for path, point in zip(self._paths, sweep.points, strict=True):
            if _keep_lines(path, point.counts.trials) < point.counts.trials:
                raise InputError(
                    f"{path} lacks records of the unfinished sweep; delete the files named "
                    f"*.partial* in {folder.parent} to start again, or choose another --out"
                )

    def add(self, number: int, batch: Tally) -> None:
        """For `Sweep.run`'s `on_counts`."""
        self._folder.mkdir(exist_ok=True)
        first = self._sweep.points[number].counts.trials
        with self._paths[number].open("a", encoding="utf-8") as file:
            for trial, record in enumerate(batch.records, first):
                file.write(strict_json({"point": number, "trial": trial} | record) + "\n")

    def write(self, path: Path) -> None:
        """All the records in one file, by point and trial."""
        with atomic_path(path) as temporary, temporary.open("wb") as whole:
            for part in self._paths:
                with part.open("rb") as file:
                    shutil.copyfileobj(file, whole)

    def remove(self) -> None:
        for part in self._paths:
            part.unlink(missing_ok=True)
        if self._folder.exists() and not any(self._folder.iterdir()):
            self._folder.rmdir()


def _keep_lines(path: Path, count: int) -> int:
    """Cuts a file after `count` whole lines; returns how many it has."""
    if not path.exists():
        return 0
    lines = size = 0
    with path.open("r+b") as file:
        for line in itertools.islice(file, count):
            lines, size = lines + line.endswith(b"\n"), size + len(line)
        file.truncate(size)
    return lines
