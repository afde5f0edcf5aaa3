import json
import logging
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from majorcom import (
    RadarExperiment,
    Scene,
    Sweep,
    Target,
    cluster_workers,
    load_profile,
    word_phasors,
)
from majorcom.analysis.evaluation.cadence import stride_rate
from majorcom.analysis.evaluation.records import RecordSpool
from majorcom.analysis.evaluation.traffic import sent_words
from majorcom.analysis.sweeps.checkpoint import checkpointed, load_checkpoint, save_checkpoint
from majorcom.analysis.sweeps.workers import Workers
from majorcom.errors import InputError
from support import DATA

LAB1, LAB2, USRP4 = (load_profile(name) for name in ("lab1", "lab2", "usrp4"))


def point(experiment, trials, snr_db=None):
    (row,) = Sweep([experiment], snr_db and [snr_db], trials).run()
    return row


def sweep(seed=0):
    experiment = RadarExperiment(
        LAB1, "walker-drone", "faults", radar={"interval": 0.04}, baseline=True
    )
    return Sweep([experiment.changed(rcs=rcs) for rcs in (1, 100)], None, 3, seed=seed)


@pytest.fixture(scope="module")
def expected():
    return sweep().run()


def test_the_errors_of_a_lone_point_meet_their_bounds_and_a_faint_one_is_missed():
    experiment = RadarExperiment(USRP4, "point", radar={"pulses": 256, "keep_static": True})
    row = point(experiment, 30, -20)
    assert (row["snr_db"], row["pd"], row["intervals"], row["targets"]) == (-20, 1, 30, 30)
    for quantity, unit in (("range", "m"), ("velocity", "mps"), ("angle", "deg")):
        assert 0.7 < row[f"{quantity}_rmse_{unit}"] / row[f"{quantity}_bound_{unit}"] < 1.45
    assert row["snr_median_db"] == pytest.approx(row["matched_snr_median_db"], abs=1.5)
    faint = point(experiment, 3, -60)
    assert (faint["pd"], faint["range_rmse_m"]) == (0, None)
    assert faint["range_bound_m"] == pytest.approx(100 * row["range_bound_m"], rel=0.1)


def test_on_hardware_the_bounds_follow_the_radar_equation():
    """10 dBm, 6 dBi and 1 m^2 at 200 m: -121.3 dBm, over -111.0 dBm of noise in 2 MHz."""
    scene = Scene([Target(200, 10, rcs=1)])
    row = point(RadarExperiment(LAB1, scene, "ideal", radar={"interval": 0.04}), 1)
    echo = 22 + 10 * np.log10(0.12236**2 / (4 * np.pi) ** 3 / 200**4)
    expected = echo + 173.975 - 10 * np.log10(2e6) + 10 * np.log10(2000 * 20)
    assert row["matched_snr_median_db"] == pytest.approx(expected, abs=0.15)


def test_a_seed_gives_the_same_counts_on_any_workers(expected):
    assert sweep(1).run() != expected
    with ThreadPoolExecutor(4) as pool:
        assert sweep().run(Workers(pool.submit, 6)) == expected


def test_and_on_a_dask_cluster(expected, tmp_path):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            processes=False,
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            local_directory=str(tmp_path),
        ) as cluster,
        cluster_workers(cluster.scheduler_address) as workers,
    ):
        assert sweep().run(workers) == expected


def test_a_killed_sweep_resumes_to_the_same_counts_and_records(expected, tmp_path):
    path, whole, killed, resumed = tmp_path / "state.json", sweep(), sweep(), sweep()
    spool = RecordSpool(tmp_path / "whole", whole)
    whole.run(on_counts=spool.add)
    spool.write(tmp_path / "whole.jsonl")

    def save_early_and_die_later():
        if killed.fraction() < 0.6:
            save_checkpoint(path, killed)
        elif killed.fraction() > 0.8:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        killed.run(
            on_batch=save_early_and_die_later, on_counts=RecordSpool(tmp_path / "p", killed).add
        )
    with checkpointed(path, resumed):
        assert resumed.fraction() == pytest.approx(0.5)
        with pytest.raises(InputError, match="lacks records"):
            RecordSpool(tmp_path / "elsewhere", resumed)
        spool = RecordSpool(tmp_path / "p", resumed)
        assert resumed.run(on_counts=spool.add) == expected
    spool.write(tmp_path / "resumed.jsonl")
    text = (tmp_path / "resumed.jsonl").read_text()
    assert text == (tmp_path / "whole.jsonl").read_text()
    records = [json.loads(line) for line in text.splitlines()]
    leakages = [record["leakage_to_noise_db"] for record in records]
    assert leakages[:3] == leakages[3:] and len(set(leakages)) == 3
    assert {"truth", "objects", "baseline_objects"} <= set(records[0]["intervals"][0])


def test_the_stored_checkpoint_reads():
    resumed = Sweep([RadarExperiment(LAB1, "noise", radar={"pulses": 256}, roc=True)], None, 5)
    load_checkpoint(DATA / "sweep-v1-radar.json", resumed)
    (row,) = resumed.rows()
    assert row["intervals"] == 2 and row["roc_curve"]


def test_a_longer_trial_scores_its_track_and_a_late_echo_its_delay():
    scene = Scene([Target(150, -12)], leakage=30, snr_db=0)
    radar = {"interval": 0.05, "self_align": True}
    row = point(RadarExperiment(LAB1, scene, radar=radar, duration=0.5, delay=0.01), 1)
    assert (row["intervals"], row["pd"], row["track_breaks"], row["aligned"]) == (10, 1, 0, 1)
    assert row["tracked"] >= 0.7 and row["delay_rmse_samples"] < 0.05
    assert row["ospa_m"] == pytest.approx(93.7 * (1 - row["tracked"]), abs=3)


def test_the_links_receiver_finds_a_mover_and_a_dead_link_finds_nothing():
    experiment = RadarExperiment(LAB2, "mover", bistatic=True, radar={"interval": 0.05})
    row = point(experiment.changed(velocity=9), 2)
    assert (row["pd"], row["lost_intervals"]) == (1, 0)
    assert row["excess_path_rmse_m"] == 2 * row["range_rmse_m"] < 5
    assert row["angle_rmse_deg"] < 3 and row["doppler_rmse_hz"] < 1
    dead = point(experiment, 1, -40)
    assert (dead["pd"], dead["lost_intervals"], dead["intervals"]) == (0, 1, 1)


def test_the_radars_warnings_go_to_the_record_and_not_to_the_log(caplog):
    scene = Scene([], snr_db=0)
    experiment = RadarExperiment(LAB1, scene, radar={"interval": 0.04, "self_align": True})
    tally = experiment.run(0.0, 1, np.random.default_rng(0))
    assert tally.records[0]["warnings"] and experiment.row(tally)["warned_trials"] == 1
    logging.getLogger("majorcom.radar").warning("later")
    assert caplog.messages == ["later"]


def test_a_trial_sends_new_data_with_the_schemes_phases():
    profile = LAB2.replace(mcs="fast")
    first, second = (
        np.concatenate(list(sent_words(profile, "random", 5000, np.random.default_rng(n), True)))
        for n in range(2)
    )
    assert first.shape == (5000, 2) and np.mean(first == second) < 0.3
    assert len(np.unique(word_phasors(first))) >= 8


def test_the_stride_rate_of_a_drawn_spectrogram():
    class Picture:
        xs, ys = np.arange(250) * 0.02, np.linspace(-6, 6, 97)
        shin = -1.2 * (1 + np.abs(np.sin(2 * np.pi * 0.87 * xs)))
        power_db = 20 * (np.abs(ys[:, None] - shin) < 0.2) + 30 * (np.abs(ys[:, None] + 1.2) < 0.1)

    assert stride_rate(Picture) == pytest.approx(0.87, rel=0.01)
