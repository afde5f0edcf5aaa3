"""One trial: draws a world, streams it through the radars, and scores what they report."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from majorcom import Report, Spectrogram, Walker
from majorcom._kernels.arrays import Array
from majorcom.analysis.evaluation import cadence
from majorcom.analysis.evaluation.bounds import Bounds
from majorcom.analysis.evaluation.matching import Gate
from majorcom.analysis.evaluation.random_scene import RandomScene
from majorcom.analysis.evaluation.remarks import collected_warnings
from majorcom.analysis.evaluation.scorecard import BASELINE, Scorecard, Seen
from majorcom.analysis.evaluation.sensors import Sensor
from majorcom.analysis.evaluation.tally import Tally
from majorcom.analysis.evaluation.traffic import sent_words
from majorcom.analysis.evaluation.world import link_world, radar_world
from majorcom.channel.hardware.description import Hardware
from majorcom.errors import InputError
from majorcom.link.format.layout import FrameLayout
from majorcom.profile import Profile

ROC_FALSE_ALARMS = 10.0
"""In an interval: the most that a radar can be asked for, so its lowest threshold."""
_LEAST_VELOCITY_GATE = 0.5
"""m/s. A torso's own speed varies by more than a long interval's cell."""
_SAME_INTERVAL = 0.05
"""Of an interval: two radars' reports whose times are this near are of the same echoes."""
_WORDS_KEPT = 1 << 14
"""For the bounds."""
_LOST = -1
"""In place of the number of an interval that the radar could not search."""


class Experiment(Protocol):
    """What a trial reads of a `RadarExperiment`."""

    @property
    def profile(self) -> Profile: ...
    @property
    def random_scene(self) -> RandomScene: ...
    @property
    def radio(self) -> Hardware | None: ...
    @property
    def radar(self) -> Mapping[str, Any]: ...
    @property
    def channel(self) -> Mapping[str, Any]: ...
    @property
    def baseline(self) -> bool: ...
    @property
    def roc(self) -> bool: ...
    @property
    def bistatic(self) -> bool: ...
    @property
    def duration(self) -> float | None: ...
    @property
    def payload(self) -> str: ...
    @property
    def delay(self) -> float: ...
    @property
    def ppm(self) -> float: ...
    @property
    def range_tolerance(self) -> float | None: ...
    @property
    def velocity_tolerance(self) -> float | None: ...


class Trial:
    """Making one refuses whatever the experiment's settings would fail on."""

    def __init__(self, experiment: Experiment, rng: np.random.Generator) -> None:
        self._experiment, profile = experiment, experiment.profile
        # Separate streams, so that a change of one setting leaves the other draws as they were.
        scenes, self._data, noise = map(np.random.default_rng, rng.integers(1 << 63, size=3))
        scene, self._entries = experiment.random_scene.draw(scenes)
        radio, bistatic = experiment.radio, experiment.bistatic
        self._world = (
            link_world(profile, scene, radio, experiment.channel, experiment.ppm, noise)
            if bistatic
            else radar_world(profile, scene, radio, experiment.delay, noise)
        )
        self._sensor = Sensor(profile, experiment.radar, bistatic)
        self._radars: dict[str, Any] = {"": self._sensor}
        self._reports: dict[str, list[Report]] = {"": [], BASELINE: [], "roc": []}
        if experiment.roc:
            lowest = {**experiment.radar, "false_alarms": ROC_FALSE_ALARMS}
            self._radars["roc"] = Sensor(profile, lowest, bistatic)
        if experiment.baseline:
            self._radars[BASELINE] = baseline = self._sensor.baseline()
            if experiment.roc:
                self._reports[f"{BASELINE}roc"] = baseline.reports_at(ROC_FALSE_ALARMS)
        self._intervals = max(round((experiment.duration or 0) / self._sensor.seconds), 1)
        self._stride_rate: float | None = None
        self._spectrogram = Spectrogram()
        walks = len(scene.targets) == 1 and self._sensor.long and not bistatic
        if walks and (experiment.duration or 0) >= cadence.LEAST_SECONDS:
            walker = scene.targets[0]
            if isinstance(walker, Walker) and not walker.waypoints:
                self._stride_rate = walker.stride_rate

    def run(self) -> Tally:
        experiment, sensor = self._experiment, self._sensor
        if not self._world.noise:
            raise InputError(
                f"{experiment.random_scene.name} has no noise; give it snr_db, or give an SNR or "
                "hardware"
            )
        with collected_warnings() as warnings:
            words = self._stream()
        usual = Gate(sensor.range_cell / 2, max(sensor.velocity_cell, _LEAST_VELOCITY_GATE))
        gate = Gate(
            experiment.range_tolerance or usual.range_m,
            experiment.velocity_tolerance or usual.velocity_mps,
        )
        card = Scorecard(gate, usual, sensor.range_cell, self._entries)
        ours = self._seen("")
        self._score_ours(card, ours, words)
        record = [self._record(seen) for seen in ours]
        for theirs in self._seen(BASELINE) if experiment.baseline else ():
            card.objects(theirs, BASELINE)
            apart = [abs(seen.report.time_s - theirs.report.time_s) for seen in ours]
            if min(apart) < _SAME_INTERVAL * sensor.seconds:
                card.compare(ours[nearest := int(np.argmin(apart))], theirs)
                record[nearest]["baseline_objects"] = self._record(theirs)["objects"]
        for prefix in ("", BASELINE)[: experiment.roc * (1 + experiment.baseline)]:
            for seen in self._seen(f"{prefix}roc"):
                card.roc(seen, prefix)
        card.add("warned_trials", bool(warnings))
        tally = card.tally()
        tally.records.append(self._world.drawn | {"warnings": warnings, "intervals": record})
        return tally

    def _stream(self) -> Array:
        """Runs the radars; returns some of the words that were sent."""
        experiment, kept = self._experiment, []
        profile, pulses = experiment.profile, self._intervals * self._sensor.pulses
        if experiment.bistatic:
            # The frame in which the last interval ends must be whole, or it cannot be decoded.
            pulses += 2 * FrameLayout(profile).frame_pulses
        room = _WORDS_KEPT
        for words in sent_words(
            profile, experiment.payload, pulses, self._data, experiment.bistatic
        ):
            if room > 0:
                kept.append(words)
                room -= len(words)
            for radar in self._radars.values():
                radar.push_words(words)
            self._hear(self._world.process(words))
        self._hear(self._world.flush())
        for name, radar in self._radars.items():
            self._keep(name, radar.flush())
        return np.concatenate(kept)

    def _hear(self, samples: Array) -> None:
        for name, radar in self._radars.items():
            self._keep(name, radar.process(samples))

    def _keep(self, name: str, reports: list[Report]) -> None:
        """Without their maps, and only those of the trial's own time."""
        for report in reports:
            if report.time_s < (self._intervals - 0.25) * self._sensor.seconds:
                if self._stride_rate and not name:
                    self._spectrogram.add(report)
                number = _LOST if report.map is None and name != BASELINE else report.cpi
                self._reports[name].append(dataclasses.replace(report, cpi=number, map=None))

    def _seen(self, name: str) -> list[Seen]:
        """An interval that has no report counts as one in which nothing was found."""
        reports, seconds = self._reports[name], self._sensor.seconds
        covered = {math.floor(report.time_s / seconds) for report in reports}
        lost = [n for n in range(self._intervals) if n not in covered]
        reports = reports + [Report(_LOST, (n + 0.5) * seconds, [], [], None) for n in lost]
        return [
            Seen(report, self._world.truth.at(report.time_s + self._world.delay_s))
            for report in sorted(reports, key=lambda report: report.time_s)
        ]

    def _score_ours(self, card: Scorecard, ours: list[Seen], words: Array) -> None:
        experiment, sensor, world = self._experiment, self._sensor, self._world
        profile, bistatic = experiment.profile, experiment.bistatic
        antennas = profile.rx_antennas if bistatic else profile.tx_antennas
        bounds = (
            Bounds(profile, words, sensor.pulses, antennas, bistatic) if self._entries else None
        )
        for seen in ours:
            report, targets = seen
            card.objects(seen)
            if bounds:
                card.bounds(seen, [bounds.of(target, world.noise) for target in targets])
            card.add("detections", len(report.detections))
            card.add("blanked", report.blanked)
            card.add("lost_intervals", report.cpi == _LOST)
            card.add("targets_outside", sum(not sensor.searches(target) for target in targets))
            if experiment.delay or experiment.radar.get("self_align"):
                late = math.inf if report.delay_s is None else report.delay_s - world.delay_s
                card.add("aligned", aligned := abs(late) * profile.sample_rate < 0.5)
                if aligned:
                    card.add("delay", (late * profile.sample_rate) ** 2)
        if len(ours) > 1:
            card.tracks(ours)
        if self._stride_rate:
            picture = self._spectrogram.picture()
            rate = cadence.stride_rate(picture) if picture and len(picture.xs) > 1 else 0.0
            card.add("stride", (rate / self._stride_rate - 1) ** 2)

    def _record(self, seen: Seen) -> dict[str, Any]:
        report = seen.report
        return {
            "time_s": report.time_s,
            "truth": [
                {"entry": entry} | target._asdict()
                for entry, target in zip(self._entries, seen.targets, strict=True)
            ],
            "objects": [dataclasses.asdict(each) for each in report.objects],
            "tracks": [dataclasses.asdict(each) for each in report.tracks],
        }
