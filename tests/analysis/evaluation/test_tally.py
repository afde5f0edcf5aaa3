import json

import numpy as np
import pytest
from scipy import stats

from majorcom import InputError
from majorcom.analysis.evaluation.summary import roc_curve
from majorcom.analysis.evaluation.tally import Ratio, Tally


def ratio(ys, x):
    return sum((Tally.of_trial({"a": (y, x)}, {}) for y in ys), Tally())["a"]


def test_independent_trials_get_the_exact_intervals():
    exact = stats.binomtest(37, 50).proportion_ci()
    assert ratio([1] * 37 + [0] * 13, 1).share() == pytest.approx((0.74, *exact))
    poisson = stats.chi2.ppf([0.025, 0.975], [2 * 7, 2 * 8]) / 2 / 200
    assert ratio([1] * 7 + [0] * 193, 1).rate() == pytest.approx((0.035, *poisson))
    assert ratio([0] * 200, 1).rate() == pytest.approx((0, 0, -np.log(0.025) / 200))
    values = [5.0, 6.5, 4.0, 7.0]
    student = stats.t.interval(0.95, 3, np.mean(values), stats.sem(values))
    assert ratio(values, 1).mean() == pytest.approx((np.mean(values), *student))
    assert Ratio().share() == Ratio().rate() == Ratio().rms() == Ratio().mean() == (None,) * 3


@pytest.mark.parametrize(
    ("kind", "true", "draw"),
    [
        ("share", 0.7, lambda rng, size: 4 * (rng.random(size) < 0.7)),
        ("rate", 0.75, lambda rng, size: 6 * rng.poisson(0.5, size)),
        ("rms", 2.0, lambda rng, size: 4 * rng.normal(0, 2, size) ** 2),
    ],
)
def test_intervals_cover_when_a_trials_four_units_all_go_together(kind, true, draw):
    covered = []
    for ys in draw(np.random.default_rng(0), (600, 60)):
        sums = Ratio(60, ys.sum(), 240, (ys**2).sum(), 4 * ys.sum(), 60 * 16)
        _, low, high = getattr(sums, kind)()
        covered.append(low <= true <= high)
    assert 0.93 <= np.mean(covered) <= 0.99


@pytest.mark.parametrize("count", [1, 2, 101])
def test_the_median_is_within_half_a_bin_and_survives_json(count):
    values = np.random.default_rng(count).normal(-2, 15, count)
    tally = sum((Tally.of_trial({"a": (v * v, 3)}, {"snr": [v]}) for v in values), Tally())
    assert tally.median_db("snr") == pytest.approx(np.median(values), abs=0.05)
    assert Tally.from_dict(json.loads(json.dumps(tally.to_dict())), "file") == tally


@pytest.mark.parametrize(
    "damage",
    [{"ratios": {"a": [1, 2]}}, {"ratios": 3}, {"levels": {"a": [[1, -1]]}}, {"trials": "x"}],
)
def test_damaged_counts_are_refused(damage):
    with pytest.raises(InputError, match="cannot have made"):
        Tally.from_dict(Tally().to_dict() | damage, "file")


def test_the_roc_steps_down_through_hits_and_false_objects():
    levels = {"roc hits": [30.0, 15.0, 11.0], "roc false": [20.0, 12.0, 11.0]}
    curve = roc_curve(Tally.of_trial({"roc targets": (4, 2)}, levels))
    assert [tuple(step.values()) for step in curve] == [
        (30, 0, 0.25),
        (20, 0.5, 0.25),
        (15, 0.5, 0.5),
        (12, 1, 0.5),
        (11, 1.5, 0.75),
    ]
