"""Measures the figures of the radar's pages: .venv/bin/python scripts/measure_radar.py [NAME...]

Echoes come from the plain sum over path delays in tests/support, not from the scene simulator,
except where a line says so. All of it takes about an hour on one core.
"""

import argparse
import collections
import itertools
import sys
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from majorcom.analysis.paper.radar_study import grid_experiment, study_profile
from majorcom.channel.echo import EchoSimulator
from majorcom.channel.scene import Scene, Target
from majorcom.modulation.codebook import Codebook
from majorcom.modulation.synthesizer import Synthesizer
from majorcom.profile import MCS_NAMES, load_profile
from majorcom.radar.processor import RadarProcessor
from support import echoes, objects, radar

EDGES = {"rectangular": False, "band-limited": True}


def grid(rng):
    for method, points in grid_experiment(study_profile(), (-25, -20, -15, -10), 2000, rng).items():
        for point in points:
            yield (
                f"{method}, {point['snr_db']} dB, 2000 trials: hit rate {point['hit_rate']:.4f}, "
                f"angle RMSE {point['angle_rmse_rad']:.4f} rad"
            )


def _simulated(targets, rng):
    words = Codebook(radar.USRP4).random_words(1024, rng)
    scene = Scene(
        [Target(*t[:3], abs(t[3]), np.angle(t[3], deg=True)) for t in targets], snr_db=-20
    )
    simulator = EchoSimulator(radar.USRP4, scene, rng)
    heard = np.hstack(
        (simulator.process(Synthesizer(radar.USRP4).process(words)), simulator.flush())
    )
    return echoes.match(radar.USRP4, 1024, radar.detect(words, heard), targets)


def scenes(rng):
    for name, count, run in (
        ("plain sum", 300, lambda targets: radar.trial(targets, 1024, -20, rng)),
        ("scene simulator", 300, lambda targets: _simulated(targets, rng)),
    ):
        results = [run(echoes.random_scene(rng)) for _ in range(count)]
        found = np.array([hits for hits, _ in results])
        yield (
            f"{name}, {count} scenes: {found.sum()} of {found.size} found "
            f"({found[:, 3].sum()} of {count} weak), {sum(len(rest) for _, rest in results)} false"
        )


def bursts(rng):
    kinds = {"quiet": None, "of 40 us": 500, "of 0.5 ms": 6250, "of 3 ms": 37500}
    totals = {kind: np.zeros(3) for kind in kinds}
    for _ in range(40):
        targets = echoes.random_scene(rng)
        words = Codebook(radar.USRP4).random_words(1024, rng)
        clean = echoes.noisy(echoes.plain_echoes(radar.USRP4, words, targets), -20, rng)
        for kind, length in kinds.items():
            more = radar.noise_bursts(clean.shape, 60, 0.2, length, rng) if length else 0
            processor = RadarProcessor(radar.USRP4)
            processor.push_words(words)
            (report,) = processor.process(clean + more)
            found, rest = echoes.match(radar.USRP4, 1024, report.detections, targets)
            totals[kind] += sum(found), len(rest), report.blanked
    for kind, (found, false, blanked) in totals.items():
        yield f"{kind}: {found:.0f} of 160 found, {false:.0f} false, {blanked / 40:.1%} blanked"


def bounds(rng):
    for name, smooth in EDGES.items():
        for level in (25, 40, 60):
            ratios = radar.errors_over_bound(level, 1024, 60, rng, smooth)
            yield f"{name}, {level} dB, 60 trials: range, velocity, angle {ratios.round(2)}"


def alarms(rng):
    for asked, pulses, intervals in (
        (1, 1024, 100),
        (0.1, 1024, 600),
        (0.1, 32, 2000),
        (0.01, 256, 4000),
    ):
        count = radar.false_alarms(asked, pulses, intervals, rng)
        yield f"{pulses} pulses, {asked} asked: {count} in {intervals} intervals"


def data(rng):
    for payload in radar.PAYLOADS:
        mean, peak = radar.sidelobes_db(payload, 1024, 40, rng)
        rate = radar.detection_rate(payload, 14.5, 1024, 100, np.random.default_rng(1))
        yield f"{payload}: sidelobes {mean:.2f} dB, peak {peak:.2f} dB; {rate:.3f} of 400 found"


def schemes(rng):
    for mcs, payload in itertools.product(MCS_NAMES, radar.PAYLOADS[1:]):
        profile = radar.USRP4.replace(air_format=2, mcs=mcs)
        mean, peak = radar.sidelobes_db(payload, 1024, 40, rng, profile)
        rate = radar.detection_rate(payload, 14.5, 1024, 100, np.random.default_rng(1), profile)
        yield f"{mcs}, {payload}: sidelobes {mean:.2f} dB, peak {peak:.2f} dB; {rate:.3f} found"


def clutter(rng):
    for name, smooth in EDGES.items():
        results = [radar.slow_target_in_clutter(rng, smooth=smooth) for _ in range(10)]
        found, false = sum(hits[0] for hits, _ in results), sum(len(rest) for _, rest in results)
        yield f"{name}: {found} of {len(results)} found, {false} false"


def _scores(results):
    scores = [objects.score(report, movers) for report, movers in results]
    found, extra = np.sum([hits for hits, _ in scores], axis=0), sum(len(s[1]) for s in scores)
    return f"{found} of {len(scores)} found, {extra} other objects"


def people(rng):
    yield "lab2, walker and drone: " + _scores(objects.walker_and_drone(rng) for _ in range(100))


def pairs(rng):
    yield "wide2, two walkers: " + _scores(objects.two_walkers(rng) for _ in range(10))


def walks(rng):
    reports, _ = objects.walk(rng, turn=True)
    ids = collections.Counter(track.id for report in reports for track in report.tracks)
    yield f"lab2, 10 s there and back: intervals in each track {dict(ids)}"
    errors = [np.divide(*objects.stride(rng)) - 1 for _ in range(5)]
    yield f"lab1, errors of the stride rate: {np.round(errors, 3)}"


def nuisances(rng):
    for name, kind in itertools.product(("lab2", "usrp4", "b210"), ("leakage", "tree")):
        profile = load_profile(name)
        options = {} if profile.radar_interval else {"pulses": 8192}
        seconds = profile.radar_interval or 8192 * profile.pulse_interval
        trials = (objects.nuisance(rng, profile, kind, seconds, **options) for _ in range(10))
        yield f"{name}, {kind}: {_scores(trials)}"


def main():
    every = (
        grid,
        scenes,
        bursts,
        bounds,
        alarms,
        data,
        schemes,
        clutter,
        people,
        pairs,
        walks,
        nuisances,
    )
    studies = {study.__name__: study for study in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(studies))
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(studies):
        parser.error(f"unknown {', '.join(unknown)}; choose from {', '.join(studies)}")
    with threadpool_limits(1):
        for name in arguments.names or studies:
            for line in studies[name](np.random.default_rng(arguments.seed)):
                print(f"{name}: {line}", flush=True)


if __name__ == "__main__":
    main()
