import numpy as np
import pytest

from majorcom.analysis.paper.matching_pursuit import GridModel
from majorcom.analysis.paper.radar_study import grid_experiment, study_profile
from majorcom.modulation.codebook import Codebook


def test_model_is_the_equation():
    profile = study_profile().replace(steer_degrees=10)
    words = Codebook(profile).random_words(32, np.random.default_rng(0))
    f = 1.9e9 + 1e7 * words
    waves = 2 * np.pi * f * np.arange(8) * profile.element_spacing / 299_792_458
    sent = np.exp(-1j * waves * (np.sin(0.2) - np.sin(np.radians(10))))
    rho = ((words[:, :, None] == words[:, None]) * sent[:, None]).sum(axis=2)
    turns = 3 / 7 * words + 21 / 32 * np.arange(32)[:, None] * f / 1.9e9
    expected = 1j * np.exp(-2j * np.pi * turns - 1j * waves * np.sin(0.2)) * rho
    got = GridModel(profile, words).echoes(np.array([3 * 32 + 21]), np.array([0.2]), np.array([1j]))
    np.testing.assert_allclose(got, expected, atol=1e-4)


def test_hit_rates_and_angle_errors():
    curves = grid_experiment(study_profile(), (-20, -15), 100, np.random.default_rng(0))
    assert [point["hit_rate"] for point in curves["lasso"]] == pytest.approx([0.61, 0.71], abs=0.07)
    low, high = curves["joint"]
    assert low["hit_rate"] == pytest.approx(0.94, abs=0.035) and high["hit_rate"] >= 0.99
    assert high["angle_rmse_rad"] == pytest.approx(0.009, abs=0.002)
