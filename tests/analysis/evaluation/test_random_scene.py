import math

import numpy as np
import pytest

from majorcom import InputError, load_profile, load_scene
from majorcom.analysis.evaluation.radios import evaluation_hardware
from majorcom.analysis.evaluation.random_scene import RandomScene, scene_files
from majorcom.analysis.evaluation.truth import SceneTruth, started_later
from majorcom.channel.hardware.levels import leakage_to_noise_db
from majorcom.channel.scene import Scene, Target
from majorcom.channel.scenes.targets import ReceiverSite

LAB2 = load_profile("lab2")


def draws(scene, count):
    rng = np.random.default_rng(0)
    return [scene.draw(rng)[0] for _ in range(count)]


def test_every_built_in_scene_draws_and_no_name_hides_another():
    files = scene_files()
    assert len(files) == sum(
        len(list(f.glob("*.toml"))) for f in {p.parent for p in files.values()}
    )
    for name in files:
        first, second = draws(RandomScene.load(name), 2)
        assert first != second or name == "noise"


def test_ranges_speeds_counts_and_relative_places():
    scenes = draws(RandomScene.load("pair"), 100)
    ranges, speeds = np.array([(s.targets[0].range, s.targets[0].velocity) for s in scenes]).T
    assert 3 <= ranges.min() < 4 and 19 < ranges.max() <= 20
    assert 30 < np.sum(speeds > 0) < 70 and np.abs(speeds).min() >= 0.7
    for scene in scenes:
        near, far = scene.targets
        assert (far.range, far.velocity, far.angle) == (near.range + 6, near.velocity, near.angle)
        assert len({wall.range for wall in scene.clutter}) == 5
    assert RandomScene.load("points").draw(np.random.default_rng(0))[1] == [1, 1, 1, 2]


@pytest.mark.parametrize(("name", "start"), [("room", 7.7), ("room", 3), ("field", 15 + 22e3)])
def test_a_path_that_starts_later_is_the_same_path(name, start):
    target = load_scene(name).targets[0]
    whole, later = (
        SceneTruth(LAB2, Scene([each]), False) for each in (target, started_later(target, start))
    )
    for time in np.arange(0.05, 50, 1.3):
        assert later.at(time)[0][1:] == pytest.approx(whole.at(start + time)[0][1:], abs=1e-5)


def test_a_walker_is_anywhere_on_its_path_unless_its_range_is_set():
    room = RandomScene.load("room")
    ranges = [scene.targets[0].range for scene in draws(room, 60)]
    assert min(ranges) < 6 and max(ranges) > 13
    walkers = [scene.targets[0] for scene in draws(room.changed(range=30, rcs=2), 30)]
    assert {(each.range, each.rcs, each.waypoints) for each in walkers} == {(30, 2, ())}
    assert min(each.velocity for each in walkers) < -1 < 1 < max(each.velocity for each in walkers)


def test_a_change_goes_to_every_target_of_the_entry_that_is_named():
    points = RandomScene.load("points")
    (first,), (second,) = (draws(points.changed(rcs=4, target=n), 1) for n in (1, 2))
    assert [each.rcs for each in first.targets] == [4, 4, 4, None]
    assert [each.rcs for each in second.targets] == [None, None, None, 4]


def test_the_bistatic_truth_of_a_right_triangle():
    scene = Scene([Target(40, 5, 0)], receiver=ReceiverSite(30, 90, -10, -20))
    (truth,) = SceneTruth(LAB2, scene, True).at(0)
    arrival = 10 - math.degrees(math.atan(30 / 40))
    assert truth[1:] == pytest.approx(((40 + 50 - 30) / 2, (5 + 5 * 4 / 5) / 2, arrival, 0, 0.1))


@pytest.mark.parametrize("name", ["lab1", "lab2", "lab4"])
def test_the_faults_span_the_same_leakage_on_every_profile(name):
    profile = load_profile(name)
    radio = evaluation_hardware("faults,adc_bits=12", profile)
    ends = [
        leakage_to_noise_db(profile, radio.replace(isolation_db=db)) for db in radio.isolation_db
    ]
    assert ends == pytest.approx([75, 30], abs=0.01) and radio.adc_bits == 12


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("range = [9, 3]", r"entry 2 of targets: range = \[9, 3\] must give its lower end first"),
        ("range = [1, 2, 3]", "range must be one number, or a range of two"),
        ("range = ['1 Hz', 5]", "range = '1 Hz' has the unit"),
        ("range = 5\nangle = [0, 91]", "entry 2 of targets: angle = 91 must lie between"),
        ("range = 5\nsped = 3", "did you mean 'speed'"),
        ("range = 5\nspeed = 3\nvelocity = 3", "a speed or a velocity"),
        ("range = 5\nrelative_to = 4", "must number an earlier target"),
        ("range = 5\ncount = 1024", "at most 1024"),
        ("speed = 5", "entry 2 of targets:? needs a range"),
    ],
)
def test_a_bad_file_is_refused_before_any_trial(entry, message, tmp_path):
    (path := tmp_path / "s.toml").write_text(
        f"[[targets]]\nrange = 9\ncount = 3\n[[targets]]\n{entry}"
    )
    with pytest.raises(InputError, match=message):
        RandomScene.load(path)
