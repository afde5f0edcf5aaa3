"""The radar against real time."""

import dataclasses
from typing import Any

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.analysis.benchmarks.harness import Workload
from majorcom.channel.echo import EchoSimulator
from majorcom.channel.hardware.description import Hardware, load_hardware
from majorcom.channel.interference.interferer import Interferer
from majorcom.channel.scene import Scene, load_scene
from majorcom.channel.scenes.targets import Multirotor, Target, Walker
from majorcom.errors import MajorcomError
from majorcom.modulation.codebook import Codebook
from majorcom.modulation.synthesizer import Synthesizer
from majorcom.profile import load_profile
from majorcom.radar.processor import RadarProcessor
from majorcom.radar.report import Report
from majorcom.radar.resolutions import radar_figures

PULSES = 1024
_CHUNK_PULSES = 1024


class ExampleEchoes:
    """Whole `usrp4` intervals of the example scene, with its weak target 20 dB down."""

    def __init__(self, words: Array, rng: np.random.Generator) -> None:
        profile, scene = load_profile("usrp4"), load_scene("example")
        self._targets = [
            dataclasses.replace(target, amplitude=1 if target.amplitude == 1 else 0.1)
            for target in scene.targets
        ]
        self._intervals, self._figures = len(words) // PULSES, radar_figures(profile, PULSES)
        synthesizer = Synthesizer(profile)
        simulator = EchoSimulator(profile, dataclasses.replace(scene, targets=self._targets), rng)
        parts = np.split(words, 4 * self._intervals)
        self.chunks = [simulator.process(synthesizer.process(part)) for part in parts]
        self.chunks.append(simulator.flush())

    def check(self, reports: list[Report]) -> None:
        """Every interval must have every target, and hardly anything else."""
        figures, wanted = self._figures, len(self._targets) * self._intervals
        found = sum(
            any(
                abs(d.range_m - target.range - target.velocity * time)
                < figures["range_resolution_m"] / 2
                and abs(d.velocity_mps - target.velocity) < figures["velocity_resolution_mps"] / 2
                for d in report.detections
            )
            for index, report in enumerate(reports)
            for time in [(index + 0.5) * figures["interval_s"]]
            for target in self._targets
        )
        false = sum(len(report.detections) for report in reports) - found
        if found < wanted or false > 2:
            raise MajorcomError(f"the radar found {found} of {wanted} targets, and {false} others")


def radar_workload(rng: np.random.Generator, intervals: int = 32) -> Workload:
    """`ExampleEchoes`. As in any stream, most intervals start from an earlier one's targets."""
    profile = load_profile("usrp4")
    words = Codebook(profile).random_words(PULSES * intervals, rng)
    echoes, processor = ExampleEchoes(words, rng), RadarProcessor(profile, PULSES, overlap=True)

    def run() -> list[Report]:
        processor.push_words(words)
        reports = [report for chunk in echoes.chunks for report in processor.process(chunk)]
        return reports + processor.flush()

    samples = len(words) * profile.interval_samples
    return Workload(run, echoes.check, samples / 1e6, "MS/s", profile.sample_rate / 1e6, 3.5)


def paper_workload(rng: np.random.Generator, repeats: int = 6, interval: float = 0.1) -> Workload:
    """Long intervals on `paper`: four targets within +-100 m/s and 300 m, one 20 dB down."""
    targets = [
        Target(range=50, velocity=30, angle=3),
        Target(range=120, velocity=-80, angle=-5),
        Target(range=200, velocity=95, angle=4, amplitude=0.1),
        Target(range=280, velocity=-20, angle=0),
    ]
    scene = Scene(targets, leakage=100, snr_db=-20)
    return _window_workload(
        rng, "paper", scene, 1.0, repeats, interval=interval, max_velocity=100, max_range=300
    )


def wide2_workload(rng: np.random.Generator, repeats: int = 6, interval: float = 0.25) -> Workload:
    """Long intervals on `wide2`: a walker and a drone, under leakage with phase noise."""
    targets = [
        Walker(range=10, velocity=1.3, angle=-10),
        Multirotor(range=70, velocity=-8, angle=12, amplitude=0.3),
    ]
    scene = Scene(targets, leakage=316, snr_db=-15, phase_noise=0.3)
    return _window_workload(rng, "wide2", scene, 1.5, repeats, interval=interval)


def faulty_workload(
    rng: np.random.Generator, name: str, target: float, repeats: int = 6, interval: float = 0.25
) -> Workload:
    """The same movers on a radio's signal: its faults, DC, and Wi-Fi for 15% of the time."""
    targets = [Walker(range=12, velocity=1.3), Multirotor(range=60, velocity=-8, rcs=1, angle=10)]
    wifi = Interferer("ofdm", level_db=30, duty=0.15, burst=1e-3)
    scene = Scene(targets, [Target(range=19, rcs=5)], interferers=[wifi])
    faults = {"image_db": -40, "im3_db": -45, "droop_db": 3, "phase_noise": 0.5}
    radio = load_hardware("b210", tx_power_dbm=-10, isolation_db=30, **faults)
    options = {"interval": interval, "self_align": True}
    return _window_workload(rng, name, scene, target, repeats, radio, 20 + 10j, **options)


def _window_workload(
    rng: np.random.Generator,
    name: str,
    scene: Scene,
    target: float,
    repeats: int,
    radio: Hardware | None = None,
    dc: complex = 0,
    **window: Any,
) -> Workload:
    """One long interval's echoes, given again and again, since more would not fit in memory."""
    profile = load_profile(name)
    processor = RadarProcessor(profile, overlap=True, **window)
    words = Codebook(profile).random_words(processor.pulses, rng)
    synthesizer, simulator = Synthesizer(profile), EchoSimulator(profile, scene, rng, radio)
    parts = np.array_split(words, len(words) // _CHUNK_PULSES)
    chunks = [simulator.process(synthesizer.process(part)) for part in parts]
    chunks.append(simulator.flush())
    chunks = [chunk + np.complex64(dc) for chunk in chunks]
    seconds = len(words) * profile.pulse_interval
    reach, speed = (1.5, 0.5) if radio is None else (6, max(0.5, 0.06 / seconds))

    def run() -> list[Report]:
        reports = []
        for _ in range(repeats):
            processor.push_words(words)
            reports += [report for chunk in chunks for report in processor.process(chunk)]
        return reports + processor.flush()

    def check(reports: list[Report]) -> None:
        found = sum(
            any(
                abs(body.range_m - mover.range - mover.velocity * seconds / 2) < reach
                and abs(body.velocity_mps - mover.velocity) < speed
                for body in report.objects
            )
            for report in reports
            for mover in scene.targets
        )
        wanted, false = len(scene.targets) * repeats, sum(len(r.objects) for r in reports) - found
        if found < wanted or false > repeats:
            raise MajorcomError(f"the radar found {found} of {wanted} objects, and {false} others")

    samples = repeats * len(words) * profile.interval_samples
    return Workload(run, check, samples / 1e6, "MS/s", profile.sample_rate / 1e6, target)
