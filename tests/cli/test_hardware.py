"""budget, info, and --hardware on channel and ber."""

import math
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.image import imread

from majorcom import RadarProcessor, load_profile
from support import cli
from support.recordings import read


def test_budget_answers_without_loading_the_kernels():
    arguments = ["budget", "--profile", "lab2", "--hardware", "b210,isolation_db=20", "--rcs", "1"]
    command = [sys.executable, "-X", "importtime", "-m", "majorcom", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "numba" not in done.stderr and "can harm the receiver" in done.stderr
    for text in ("assumed", "= margin", "Phase noise on the leakage limits", "normal-tones"):
        assert text in done.stdout


def test_budget_in_json():
    result = cli.run_json("budget", "--profile", "lab2", "--hardware", "b210", "--rcs", "1 m^2")
    assert result["leakage_to_noise_db"] == pytest.approx(10 - 40 + 173.98 - 70 - 8, abs=0.01)
    assert result["radar_range_m"] > result["window_m"] == 120
    assert (result["limited_by"], result["ends_first"]) == ("noise", "window")
    assert result["link_range_m"] > result["link_fading_range_m"] > 0
    bare = cli.run_json("budget", "--set", "tones=2")
    assert bare["leakage_to_noise_db"] is bare["link_range_m"] is None and bare["radar_range_m"]


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("budget --hardware b201", "did you mean 'b210'"),
        ("budget --hardware b210,power=3", "'power'"),
        ("budget --hardware none.toml", "cannot read none.toml"),
        ("budget --rcs -1", "--rcs"),
        ("budget --rcs 1m", "give it in m2"),
        ("budget --hardware ideal,master_clock_rate=1e6", "master_clock_rate"),
        ("ber --distance 5", "--distance needs --hardware"),
        ("ber --hardware b210 --snr 0 --distance 5", "give one"),
        ("ber --hardware b210 --profile paper", "fails at any distance"),
        ("loopback in out --hardware b210 --snr 0 --distance 5", "give one"),
    ],
)
def test_bad_input_gets_one_line(arguments, named):
    (message,) = cli.run(*arguments.split(), status=2).stderr.splitlines()
    assert named in message


def test_channel_takes_a_radio_for_the_link_and_for_a_scene(tmp_path):
    (tmp_path / "in").write_bytes(b"hello")
    (tmp_path / "r.toml").write_text('base = "pluto"\nisolation_db = 50\n')
    (tmp_path / "s.toml").write_text("leakage = 3\nsnr_db = 10\n")
    cli.run("tx", "in", "sent", "--profile", "lab1", cwd=tmp_path)
    common = ("--hardware", "r.toml", "--model", "los", "--distance", "1 km")
    result = cli.run_json("channel", "sent", "heard", *common, cwd=tmp_path)
    assert result["snr_db"] == pytest.approx(0 + 12 - 100.23 + 110.97 - 2.5, abs=0.02)
    received = cli.run_json("rx", "heard", "out", cwd=tmp_path)
    assert received["snr_db"] == pytest.approx(result["snr_db"], abs=1)
    done = cli.run("channel", "sent", "echo", *common[:2], "--scene", "s.toml", cwd=tmp_path)
    assert done.stderr.count("replace the scene's own") == 1
    power = 2 * np.mean(np.abs(read(tmp_path / "echo", load_profile("lab1"))) ** 2)
    assert 10 * math.log10(power) == pytest.approx(0 - 50 + 110.97 - 2.5, abs=0.3)


def test_ber_measures_against_distance(tmp_path):
    common = ("--profile", "lab1", "--hardware", "pluto")
    reach = cli.run_json("budget", *common)["link_range_m"]
    near, far = round(reach / 1.2), round(reach * 1.25)
    more = ("--distance", f"{near},{far}", "--trials", 2, "--workers", 1, "--out", tmp_path)
    result = cli.run_json("ber", *common, *more)
    losses = [(point["distance_m"], point["packet_loss"]) for point in result["points"]]
    assert losses == [(near, 0), (far, 1)] and result["link_range_m"] == reach
    assert (tmp_path / "ber.csv").read_text().startswith("distance_m,")


def test_info_describes_the_interval_that_the_radar_uses():
    result = cli.run_json("info", "--profile", "lab2")
    assert result["pulses"] == RadarProcessor(load_profile("lab2")).pulses
    assert result["velocity_resolution_mps"] == pytest.approx(0.245, abs=0.001)
    assert (result["blind_range_m"], result["max_range_m"], result["forms_beam"]) == (0, 120, False)
    text = cli.run("info", "--profile", "lab2").stdout
    assert "forms no beam" in text and "blind range" not in text
    counted = cli.run_json("info", "--profile", "lab4", "--pulses", 1024)
    assert (counted["pulses"], round(counted["blind_range_m"])) == (1024, 240)
    assert counted["forms_beam"]


def test_info_draws_the_same_waveform_with_data_and_with_random_hops(tmp_path):
    pictures = ("--ambiguity", tmp_path / "a.png", "--beam", tmp_path / "b.png")
    result = cli.run_json("info", "--profile", "lab4", "--pulses", 4096, *pictures)
    assert result["mean_sidelobe_data_db"] == pytest.approx(
        result["mean_sidelobe_random_db"], abs=0.2
    )
    assert result["beam_difference_db"] < 0.3
    assert all(imread(path).std() > 0.05 for path in pictures[1::2])
