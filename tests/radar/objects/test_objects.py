import numpy as np
import pytest

from majorcom import Detection, RadarProcessor, Spectrogram, Track, Trails, load_profile
from majorcom.radar.integrate import doppler
from majorcom.radar.objects.grouping import find_objects
from majorcom.radar.resolutions import Cells
from support import bodies
from support.objects import LAB2, score, watch

# 1024 pulses at eight times the frequency resolve the velocities that 8192 do on `b210`.
QUICK = load_profile("b210", center_frequency=19.6e9, element_spacing=0.00765)
SECONDS = 1024 * QUICK.pulse_interval
WALKER = [(10, 1.2, 40), (10.2, 0.4, 30), (9.9, 2.1, 31), (10.4, 2.9, 24), (10, -0.6, 22)]


@pytest.mark.parametrize(
    ("returns", "velocities"),
    [
        (WALKER, [1.2]),
        ([*WALKER, (10.3, -1.4, 39), (10, -2.2, 30)], [1.2, -1.4]),
        ([(60, 8, 35), (60.5, -30, 22), (59, 21, 21), (61, 46, 22), (210, 55, 15)], [8]),
        ([(60, 8, 45), (60, -30, 25)], [8, -30]),
        ([(60, 8, 45), (210, 8, 25)], [8, 8]),
        ([(60, 20, 30), (60, -20, 30)], [20, -20]),
        ([(60, 4, 30), (60, -4, 30)], []),
        ([(40, 0.3, 50), (41, -0.25, 47), (40, 0.7, 40), (39, -0.8, 35), (40, 1.2, 22)], []),
        ([(40, 0.3, 50), (41, -0.25, 47), (40, -0.6, 35), (42, 2.5, 35)], [2.5]),
        ([(40, 0.3, 30)], [0.3]),
        ([(40, 0.9, 60), (40.2, -0.5, 50)], [0.9]),
        ([(40, 0.9, 60), (43, -0.5, 50)], []),
        ([(40, 0.9, 60), (43, -0.5, 50), (41, 2.3, 50)], [0.9]),
        ([(40, 0.7, 65), (40, -0.6, 62), (40, 1.4, 60), (40, 1.9, 52)], []),
        ([(40, 0.5, 65), (40, -0.6, 62), (41, 4.6, 24)], []),
        ([(40, 0.5, 65), (40, -0.6, 62), (85, 0.9, 24)], []),
        ([(40, 0.5, 58), (42, -0.5, 53), (42, 9.5, 48), (42, 9.5, 44)], [9.5]),
        ([(60, 8, 50), (62, -8, 50)], [8, -8]),
        ([(9, 3.7, 60), (9, 2.6, 47), (9, 5.3, 35), (9, 7.2, 31), (9, 8.5, 25)], [3.7]),
    ],
    ids=[
        *("walker", "passing", "drone", "two", "lobe", "crossing", "fan", "tree", "by it", "slow"),
        *("limb", "branch", "companion", "skirt", "sidelobe", "remains", "shared out", "equal"),
        "runner",
    ],
)
def test_returns_are_joined_into_bodies(returns, velocities):
    detections = [Detection(0, 0.1, r, v, 5.0, snr) for r, v, snr in returns]
    found = find_objects(detections, Cells.of(LAB2, 0.25))
    assert sorted(body.velocity_mps for body in found) == pytest.approx(sorted(velocities))


def test_a_point_target_is_its_own_object():
    found = Detection(3, 0.1, 700.0, 0.0, None, 30.0)
    (body,) = find_objects([found], Cells.of(LAB2, 0.25), keep_static=True)
    assert vars(body) == pytest.approx(vars(found) | {"velocity_spread_mps": 0})


def test_counted_pulses_give_one_object_for_a_walker_and_none_for_a_tree():
    rng = np.random.default_rng(0)
    person = bodies.walker(rng, 40, 1.3, 5)
    scene = [person, bodies.tree(rng, 400, -10, 3, spread=0.4)]
    (report,) = watch(QUICK, scene, SECONDS, -5, rng, pulses=1024)
    assert score(report, [person]) == ([True], []) and len(report.detections) > 4


@pytest.mark.parametrize("seed", range(3))
def test_a_tree_on_a_range_lobe_of_wandering_leakage_is_not_copied_to_the_others(seed):
    rng = np.random.default_rng(seed)
    phase, paths = bodies.wander(rng, SECONDS, "walk"), bodies.phasor(rng, (2, 2))
    leakage = bodies.Body(lambda t: [(1000 * np.exp(0.005j * phase(t)), 0)], 0, paths=paths)
    target, tree = bodies.point(150, 6, 5, 1), bodies.tree(rng, 300, -10, 10, spread=0.4)
    (report,) = watch(QUICK, [target, leakage, tree], SECONDS, -15, rng, pulses=1024)
    assert score(report, [target]) == ([True], [])


@pytest.mark.parametrize("kind", ["walk", "spur", 100, 5000])
def test_counted_pulses_follow_moving_leakage(kind):
    target, rng = bodies.point(300, 6, 5, 1), np.random.default_rng(1)
    phase, paths = bodies.wander(rng, SECONDS, kind), bodies.phasor(rng, (2, 2))
    leakage = bodies.Body(lambda t: [(3162 * np.exp(0.005j * phase(t)), 0)], 0, paths=paths)
    (report,) = watch(QUICK, [target, leakage], SECONDS, -15, rng, pulses=1024)
    assert score(report, [target]) == ([True], []) and len(report.detections) == 1
    floor = report.map.residual.mean(axis=0)
    assert floor[:40].mean() < 1.25 * floor[80:].mean()


def test_counted_pulses_give_a_measured_map_and_a_spectrogram_when_asked():
    rng, spectrogram = np.random.default_rng(2), Spectrogram(range_m=300)
    scene = [bodies.point(300, 6, 5, 1)]
    for report in watch(QUICK, scene, SECONDS, -10, rng, pulses=256, measured=True):
        spectrogram.add(report)
    assert report.map.measured.max() > 100 * report.map.residual.max()
    picture = spectrogram.picture()
    assert picture.ys[picture.power_db.argmax(axis=0)] == pytest.approx([6] * 4, abs=0.4)
    assert not RadarProcessor(QUICK).measured


@pytest.mark.parametrize("count", [40, 41])
def test_spectra_equal_the_plain_sum(count):
    rng = np.random.default_rng(3)
    cube = bodies.phasor(rng, (count, 2)).astype(np.complex64)
    weights, scales = doppler.taper(np.ones(count)), np.array([1, 1.02])
    turns = np.outer(doppler.doppler_cells(count), np.arange(count) - (count - 1) / 2) / count
    wanted = [np.exp(2j * np.pi * turns * s) @ (weights * cube[:, m]) for m, s in enumerate(scales)]
    plain = doppler.spectra(cube, weights)
    np.testing.assert_allclose(plain[: len(turns), 0], wanted[0], atol=1e-4)
    np.testing.assert_allclose(doppler.keystone(plain, scales).T, wanted, atol=1e-4)


def test_trails_forget():
    trails = Trails(seconds=2.5)
    for time in range(6):
        trails.add(time, [Track(time // 2, time, 10, 1, 30, 20, 5, 0)])
    assert trails.arrays()["track"].tolist() == [1, 2, 2]
    np.testing.assert_allclose(trails.places()[2][:, -1], [5, 8.66], atol=0.01)


@pytest.mark.parametrize(
    "returns",
    [
        [(4, 0.6, 5, 30), (5, -0.5, -40, 27), (7, 0.9, 50, 24), (63, -0.7, 20, 11)],
        [(4, -0.5, 0, 25), (4.5, 0.45, 60, 24)],
    ],
)
def test_indoors_a_walkers_many_paths_are_one_object(returns):
    detections = [Detection(0, 0.1, *found) for found in returns]
    (body,) = find_objects(detections, Cells.of(LAB2, 0.25), indoors=True)
    assert body.velocity_mps == pytest.approx(returns[0][1], abs=0.1)
