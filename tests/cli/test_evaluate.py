import csv
import json

import pytest

from majorcom.cli.app import build_app
from majorcom.errors import InputError
from support.cli import run

QUICK = ("--profile", "lab1", "--interval", "40ms", "--trials", "2", "--workers", "1")


def call(*arguments):
    build_app(["evaluate"])(["evaluate", *map(str, arguments)], standalone_mode=False)


def test_an_empty_scene_has_one_point_with_the_promised_keys():
    done = run("evaluate", "empty", *QUICK, "--hardware", "ideal", "--baseline", "--json")
    (point,) = json.loads(done.stdout)["points"]
    assert [point[key] for key in ("pd", "range_rmse_m", "range_bound_m")] == [None] * 3
    assert point["false_objects"] <= point["false_objects_high"] and point["intervals"] == 2
    assert point["baseline_false_objects"] == 0
    assert done.stderr.count("replace the scene's own") == 1


def test_a_sweep_writes_its_tables_plots_and_records(tmp_path, capsys, caplog):
    sweep = ("--range", "100m:0.7km:600", "--sweep", "mcs=far,fast", "--rcs", "10")
    call("beam", *QUICK, "--hardware", "ideal", *sweep, "--baseline", "--roc", "--out", tmp_path)
    names = [
        "evaluate.csv",
        "evaluate.json",
        "evaluate.jsonl",
        "evaluate.png",
        "roc.csv",
        "roc.png",
    ]
    assert sorted(path.name for path in tmp_path.iterdir()) == names
    rows = list(csv.DictReader((tmp_path / "evaluate.csv").read_text().splitlines()))
    assert [(row["range"], row["mcs"], row["pd"], row["baseline_pd"]) for row in rows] == [
        ("100.0", "far", "1.0", "1.0"),
        ("100.0", "fast", "1.0", "1.0"),
        ("700.0", "far", "0.0", "0.0"),
        ("700.0", "fast", "0.0", "0.0"),
    ]
    assert "4 target(s) lay outside" in caplog.text
    assert len((tmp_path / "evaluate.jsonl").read_text().splitlines()) == 8
    top = json.loads((tmp_path / "evaluate.json").read_text())["points"][0]["roc"][-1]
    assert (top["pd"], top["baseline_pd"]) == (1, 1)
    assert "range RMSE m" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("rom", "unknown scene 'rom'; did you mean 'room'"),
        ("room --hardware b201", "did you mean 'b210'"),
        ("room --sweep isolaton_db=30", "did you mean 'isolation_db'"),
        ("room --sweep isolation_db=30", "isolation_db is a key of the hardware"),
        ("room --hardware b210 --sweep tx_power_dbm=3Hz", "tx_power_dbm = '3Hz' has the unit"),
        ("room --hardware b210 --sweep image_db=40", "image_db = 40 must be negative"),
        ("room --hardware b210 --snr 3", "on hardware snr_db follows from the radio"),
        ("room --range 5s", "range = '5s' has the unit"),
        ("room --range 5 --sweep range=6", "range is swept twice"),
        ("room --sweep tones", "--sweep needs values"),
        ("room --sweep mcs=fats", "did you mean 'fast'"),
        ("room --range 1:100:1 --rcs 1:100:1", "limit of 1000 points"),
        ("empty --rcs 1", "empty has no target 1 whose rcs could be set"),
        ("room --target 2 --range 9", "room has no target 2 whose range"),
        ("room --target 1", "--target needs"),
        ("room --duration 1Hz", "duration = '1Hz' has the unit"),
        ("room --trials 0", "--trials = 0 must be at least 1"),
        ("room --payload ones", "unknown payload 'ones'"),
        ("room --channel paths=3", "--channel needs --bistatic"),
        ("room --bistatic --baseline", "the baseline is for the monostatic radar"),
        ("room --bistatic --self-align", "sensing receiver's options: 'self_align'"),
        ("room --bistatic --channel pahts=3", "did you mean 'paths'"),
        ("room --baseline --delay 1ms", "the baseline cannot find a delay"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_no_file(arguments, message, tmp_path):
    scene, *options = arguments.split()
    with pytest.raises(InputError, match=message) as error:
        call(scene, *QUICK, *options, "--out", tmp_path / "out")
    assert "\n" not in str(error.value) and not list(tmp_path.iterdir())


def test_a_scene_without_noise_is_refused(tmp_path):
    (path := tmp_path / "quiet.toml").write_text("[[targets]]\nrange = 50\nvelocity = 3\n")
    with pytest.raises(InputError, match="has no noise"):
        call(path, *QUICK)
    call(path, *QUICK, "--snr=0")
