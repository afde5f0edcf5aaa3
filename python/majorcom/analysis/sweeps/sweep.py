"""Runs Monte Carlo experiments over SNR, with counts that do not depend on who ran what."""

import math
import struct
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from majorcom._config import fields
from majorcom.analysis.sweeps.counts import Counts
from majorcom.analysis.sweeps.workers import THIS_PROCESS, Workers
from majorcom.profile import Profile

MAX_TRIALS = 10**12
OWN_SNR = math.nan
"""Stands for the SNR that an experiment's own settings give."""


class Experiment(Protocol):
    """Something to measure. It is pickled to the workers, so it holds settings only.

    Its counts are `Counts`, unless it names another class as its `counts_type`. That class adds up
    as `Counts` does, has `trials` and `errors`, and is stored by `to_dict` and `from_dict`.
    """

    @property
    def profile(self) -> Profile: ...

    @property
    def batch(self) -> int:
        """The trials in a batch."""

    def run(self, snr_db: float, trials: int, rng: np.random.Generator) -> Any:
        """Count the errors of at most `batch` trials."""

    def settings(self) -> dict[str, Any]:
        """What is measured, as plain values."""

    def row(self, counts: Any) -> dict[str, Any]:
        """Counts under the names that suit this experiment."""


def batch_rng(seed: int, snr_db: float, index: int) -> np.random.Generator:
    """The generator of one batch. Experiments share it, so decoders meet the same pulses."""
    snr_words = struct.unpack("<2I", struct.pack("<d", round(snr_db, 9) + 0.0))
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(*snr_words, index)))


def run_batch(experiment: Experiment, snr_db: float, trials: int, seed: int, index: int) -> Any:
    return experiment.run(snr_db, trials, batch_rng(seed, snr_db, index))


@dataclass
class Point:
    """One experiment at one SNR; `counts` covers its first batches, with none left out."""

    experiment: Experiment
    snr_db: float
    counts: Any = field(default_factory=Counts)

    @property
    def batches(self) -> int:
        return -(-self.counts.trials // self.experiment.batch)

    def row(self) -> dict[str, Any]:
        swept = {} if math.isnan(self.snr_db) else {"snr_db": self.snr_db}
        return swept | self.experiment.row(self.counts)


class Sweep:
    """Every experiment at every SNR, for `trials` trials or until `errors` errors.

    Batches are counted in their own order, and those past the stop are dropped. A seed therefore
    gives the same counts for any workers, and after an interruption. With None for `snr_db`, each
    experiment has one point, at the SNR that its own settings give.
    """

    def __init__(
        self,
        experiments: Sequence[Experiment],
        snr_db: Sequence[float] | None,
        trials: int,
        errors: int | None = None,
        seed: int = 0,
    ) -> None:
        self.experiments = list(experiments)
        self.snr_db = [OWN_SNR] if snr_db is None else [float(snr) for snr in snr_db]
        self.trials = fields.integer(trials, "trials", 1, MAX_TRIALS)
        self.errors = None if errors is None else fields.integer(errors, "errors", 1)
        self.seed = fields.integer(seed, "seed", 0)
        self.points = [
            Point(each, snr, getattr(each, "counts_type", Counts)())
            for each in self.experiments
            for snr in self.snr_db
        ]

    def settings(self) -> dict[str, Any]:
        """What is measured, as plain values."""
        return {
            "experiments": [experiment.settings() for experiment in self.experiments],
            "snr_db": self.snr_db,
            "max_trials": self.trials,
            "max_errors": self.errors,
            "seed": self.seed,
        }

    def fraction(self, point: Point | None = None) -> float:
        """How much of a point, or of the whole sweep, is done."""
        if point is None:
            return sum(map(self.fraction, self.points)) / len(self.points)
        by_errors = point.counts.errors / self.errors if self.errors else 0
        return min(1.0, max(point.counts.trials / self.trials, by_errors))

    def batches_left(self) -> int:
        """At most."""
        unfinished = (point for point in self.points if self.fraction(point) < 1)
        return sum(self._batches(point) - point.batches for point in unfinished)

    def rows(self) -> list[dict[str, Any]]:
        """The results so far, a row for each point that has any."""
        return [point.row() for point in self.points if point.counts.trials]

    def run(
        self,
        workers: Workers = THIS_PROCESS,
        on_batch: Callable[[], None] = lambda: None,
        on_counts: Callable[[int, Any], None] = lambda number, counts: None,
    ) -> list[dict[str, Any]]:
        """Run what is left, calling `on_batch` whenever counts may have grown; returns `rows`.

        `on_counts` gets a point's number and each of its batches, in order, before it is counted.
        """
        todo = {n: point for n, point in enumerate(self.points) if self.fraction(point) < 1}
        started: dict[int, list[Future]] = {number: [] for number in todo}
        while todo:
            busy = [job for jobs in started.values() for job in jobs if not job.done()]
            busy += self._start(workers, todo, started, workers.capacity - len(busy))
            wait(busy, return_when=FIRST_COMPLETED)
            for number, point in list(todo.items()):
                jobs = started[number]
                while jobs and jobs[0].done() and number in todo:
                    on_counts(number, counts := jobs.pop(0).result())
                    point.counts += counts
                    if self.fraction(point) == 1:
                        del todo[number], started[number]
            on_batch()
        return self.rows()

    def _batches(self, point: Point) -> int:
        return -(-self.trials // point.experiment.batch)

    def _start(
        self, workers: Workers, todo: dict[int, Point], started: dict[int, list[Future]], room: int
    ) -> list[Future]:
        """Start up to `room` batches, first for the points that lag, so little is thrown away."""
        new: list[Future] = []
        while len(new) < room:
            indices = {n: point.batches + len(started[n]) for n, point in todo.items()}
            wanting = [n for n, point in todo.items() if indices[n] < self._batches(point)]
            if not wanting:
                break
            number = min(wanting, key=indices.__getitem__)
            point, index = todo[number], indices[number]
            trials = min(point.experiment.batch, self.trials - index * point.experiment.batch)
            new.append(
                workers.submit(run_batch, point.experiment, point.snr_db, trials, self.seed, index)
            )
            started[number].append(new[-1])
        return new
