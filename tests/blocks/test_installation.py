"""`majorcom grc` and `majorcom doctor` with GNU Radio. scripts/check-install tries the installs."""

import os
from pathlib import Path

import yaml

from majorcom._version import __version__
from support.cli import run, run_json
from support.grc import ROOT, environment


def test_doctor_passes_and_has_a_remedy_for_whatever_is_absent():
    result = run_json("doctor")
    checks = {check["name"]: check for check in result["checks"]}
    assert result["ok"] and checks["blocks"]["ok"] and checks["NumPy bindings"]["ok"]
    assert all(bool(check["remedy"]) != check["ok"] for check in checks.values())


def test_grc_compiles_a_copy_and_names_what_is_wrong_with_a_broken_one(tmp_path):
    env = environment(tmp_path) | {"GRC_BLOCKS_PATH": ""}
    result = run_json("grc", "zmq_rx", "--compile", "--dir", tmp_path, env=env)
    assert "majorcom.ZmqSource(" in Path(result["script"]).read_text()
    copy = tmp_path / "zmq_rx.grc"
    copy.write_text(copy.read_text().replace("tcp://", "udp://"))
    assert "tcp://" in run("grc", copy, "--compile", status=2, env=env).stderr


def test_the_manifest_has_the_packages_version():
    assert yaml.safe_load((ROOT / "MANIFEST.yml").read_text())["version"] == __version__


def test_a_flowgraph_and_a_picture_need_no_home_and_no_backend(tmp_path):
    (tmp_path / "note").write_text("hello")
    env = {key: value for key, value in os.environ.items() if not key.startswith("XDG_")}
    env |= {"HOME": str(tmp_path / "absent" / "home"), "MPLBACKEND": "absent"}
    run("loopback", "note", "copy", "--profile", "b210", "--snr", 20, cwd=tmp_path, env=env)
    run("info", "--plot", "x.png", cwd=tmp_path, env=env)
    assert (tmp_path / "copy").read_text() == "hello" and (tmp_path / "x.png").exists()
