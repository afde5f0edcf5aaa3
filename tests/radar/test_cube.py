"""The cube's scale, phase and axes, its files, and the manual's breathing example."""

import copy
import dataclasses
import json

import numpy as np
import pytest
from scipy.io import loadmat

import majorcom
from majorcom.errors import InputError
from majorcom.io.cube_file import CubeWriter
from support.cube import (
    CELL,
    SLOW,
    SLOWER,
    WAVELENGTH,
    defined,
    example,
    joined,
    mover,
    pieces,
    reports,
)
from support.echoes import noisy


@pytest.fixture(scope="module")
def walk():
    return mover(6, target=(2 * CELL, 1.5, 0, 3))


@pytest.fixture(scope="module")
def found(walk):
    return reports(*walk, interval=0.5, max_range=4500)


@pytest.fixture(scope="module")
def parts(found):
    return pieces(found)


def phase_errors(parts):
    """Of the mover's echo in radians, against its true range, where echoes came."""
    echo, times = joined(parts)[:, 4, 0], joined(parts, "time_s")
    steady = (echo * np.exp(4j * np.pi * 1.5 * times / WAVELENGTH))[np.abs(echo) > 0]
    steady = steady[: len(steady) // 64 * 64].reshape(-1, 64).mean(axis=1)
    return np.abs(np.angle(steady / steady.mean()))


def test_the_phase_follows_the_range_across_intervals(parts):
    cube, times = joined(parts), joined(parts, "time_s")
    step = times[1] - times[0]
    assert cube.dtype == np.complex64 and len(parts[0].time_s) * step >= 5 and len(parts) > 2
    np.testing.assert_allclose(times, (np.arange(len(cube)) + 0.5) * step)
    assert times[-1] > 5.4 and parts[0].wavelength_m == pytest.approx(WAVELENGTH)
    strongest = (np.abs(cube) ** 2).sum(axis=(0, 2)).argmax()
    assert parts[0].range_m[strongest] == pytest.approx(2 * CELL)
    assert phase_errors(parts).max() < 0.2


def test_overlapping_intervals_give_each_time_once(walk):
    parts = pieces(reports(walk[0], walk[1][:, :100_000], step=0.125))
    steps = np.diff(joined(parts, "time_s"))
    np.testing.assert_allclose(steps, steps[0])
    assert phase_errors(parts).max() < 0.2


def test_dropped_intervals_hold_zeros_even_where_the_static_echo_changes(found):
    parts = pieces(found[:2] + found[3:5] + [renewed(report) for report in found[6:]])
    times, silent = joined(parts, "time_s"), ~joined(parts).any(axis=(1, 2))
    np.testing.assert_allclose(np.diff(times), times[1] - times[0])
    assert len(parts) == 2 and silent.mean() == pytest.approx(2 / len(found))
    assert phase_errors(parts).max() < 0.2


def renewed(report):
    """The report, as if the canceller had started again before it."""
    slow, replace = report.map.slow_time, dataclasses.replace
    cube = copy.copy(slow.cube)
    paths = cube.last.paths
    cube.last = cube.last._replace(paths=paths._replace(model=replace(paths.model, epoch=99)))
    return replace(report, map=replace(report.map, slow_time=replace(slow, cube=cube)))


def test_the_noise_has_unit_power_and_the_elements_tell_the_angle():
    profile = SLOW.replace(tx_antennas=2, rx_antennas=2, tones_per_pulse=2)
    (quiet,) = pieces(reports(*mover(0.5, profile, (CELL, 1, 0, 0)), profile))
    np.testing.assert_allclose((np.abs(quiet.cube) ** 2).mean(axis=(0, 1)), 1, rtol=0.2)
    (data,) = pieces(reports(*mover(0.5, profile, (2 * CELL, 1.5, 20, 2)), profile))
    echo = data.cube[:, 4]
    fall = -np.angle(np.vdot(echo[:, :-1], echo[:, 1:]))
    sine = fall * data.wavelength_m / (2 * np.pi * data.spacing_m)
    assert echo.shape[1] == 3 and np.degrees(np.arcsin(sine)) == pytest.approx(20, abs=2)


def test_a_cube_needs_long_intervals():
    words, echoes = mover(0.1)
    with pytest.raises(InputError, match="long intervals"):
        pieces(reports(words, echoes, pulses=128))
    assert len(pieces(reports(words, echoes, pulses=250, cube=True))) == 1
    with pytest.raises(InputError, match="leave out the cube"):
        majorcom.RadarProcessor(SLOW, cube=True, keep_static=True)


def write(path, parts, **options):
    writer = CubeWriter(path)
    for piece in parts:
        writer.write(piece)
    return writer.close(**options)


def test_each_kind_of_file_holds_the_same(parts, tmp_path):
    for kind in ("npz", "mat"):
        write(tmp_path / f"c.{kind}", parts)
    write(tmp_path / "c.csv", parts[-1:])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["c.csv", "c.mat", "c.npz"]
    with np.load(tmp_path / "c.npz") as file:
        for saved in (dict(file), loadmat(tmp_path / "c.mat")):
            np.testing.assert_array_equal(saved["cube"], joined(parts))
            np.testing.assert_allclose(saved["time_s"].ravel(), joined(parts, "time_s"))
            np.testing.assert_array_equal(saved["range_m"].ravel(), parts[0].range_m)
            assert saved["version"] == 1 and saved["spacing_m"] == SLOW.element_spacing
    table = np.genfromtxt(tmp_path / "c.csv", delimiter=",", names=True, max_rows=50)
    np.testing.assert_allclose(table["cube_imag"], parts[-1].cube.imag.ravel()[:50], rtol=1e-6)
    assert write(tmp_path / "none.npz", []) is None


def test_a_run_that_never_closes_its_file_leaves_values_and_axes(parts, tmp_path):
    writer = CubeWriter(tmp_path / "c.npz")
    for count, piece in enumerate(parts, 1):
        writer.write(piece)
        so_far = np.load(tmp_path / "c.npz.partial.npy")
        np.testing.assert_array_equal(so_far, joined(parts[:count]))
    axes = json.loads((tmp_path / "c.npz.partial.json").read_text())
    times = axes["time_start_s"] + axes["time_step_s"] * np.arange(len(so_far))
    np.testing.assert_allclose(times, joined(parts, "time_s"))
    assert axes["version"] == 1 and axes["range_m"] == parts[0].range_m.tolist()

    # The next run keeps them.
    write(tmp_path / "c.npz", parts[:1])
    np.testing.assert_array_equal(np.load(tmp_path / "c.npz-0001.partial.npy"), so_far)
    writer.close()


def test_the_manual_reads_a_breathing_rate_under_leakage(tmp_path):
    """4 mm for 20 s, in the cell of leakage 55 dB over the noise with 0.5 degrees of jitter."""
    rng = np.random.default_rng(0)
    words = majorcom.Codebook(SLOWER).random_words(12_500, rng)
    ranges = 0.002 * np.sin(2 * np.pi * 0.22 * SLOWER.pulse_interval * np.arange(len(words)))
    gains = 10 ** (55 / 20) + 10 * np.exp(1j - 4j * np.pi * ranges / WAVELENGTH)
    gains *= np.exp(1j * np.radians(0.5) * rng.standard_normal(len(words)))
    sent = majorcom.Synthesizer(SLOWER).process(words)
    echoes = noisy(sent * gains.repeat(SLOWER.interval_samples), 0, rng)
    path = write(tmp_path / "chest.npz", pieces(reports(words, echoes, SLOWER, interval=2)))
    breathing_rate = defined(example("def breathing_rate"))["breathing_rate"]
    assert breathing_rate(path, 3) == pytest.approx(0.22, rel=0.05)
