"""The commands that run a flowgraph."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib.image import imread

from majorcom.channel.scene import load_scene
from majorcom.cli.bench import BENCHMARKS
from support import cli
from support.link import payloads


def test_the_demo_delivers_its_file_and_finds_the_targets(tmp_path):
    result = cli.run_json("demo", "--out", tmp_path)
    assert result["intact"]
    assert Path(result["received"]).read_bytes() == Path(result["sent"]).read_bytes()
    found = sorted(detection["velocity_mps"] for detection in result["detections"])
    true = sorted(target.velocity for target in load_scene("example").targets)
    assert found == pytest.approx(true, abs=1.8)
    assert imread(result["picture"]).std() > 0.1


def test_loopback_delivers_or_says_what_is_missing(tmp_path):
    source, target = tmp_path / "in", tmp_path / "out"
    source.write_bytes(payloads(1, 2000)[0])
    lost = cli.run_json("loopback", source, target, "--snr=-40", status=1)
    assert (lost["packets_ok"], lost["packets_lost"], lost["snr_db"]) == (0, 5, None)
    assert not target.exists()
    result = cli.run_json("loopback", source, target, "--snr=-8", "--model=awgn")
    assert (result["packets_ok"], result["packets_lost"]) == (5, 0)
    assert result["snr_db"] == pytest.approx(-8, abs=0.5)
    assert target.read_bytes() == source.read_bytes()


def test_ctrl_c_ends_loopback_without_an_output(tmp_path):
    source, target = tmp_path / "in", tmp_path / "out"
    source.write_bytes(bytes(5_000_000))
    command = [sys.executable, "-m", "majorcom", "loopback", source, target]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            assert "loopback:" in process.stderr.readline()
            process.send_signal(signal.SIGINT)
            assert process.wait(20) == 130
            assert "Traceback" not in process.stderr.read()
        finally:
            process.kill()
    assert {path.name for path in tmp_path.iterdir()} <= {"in", "out.partial"}


def test_every_benchmark_runs_and_checks_its_output():
    results = cli.run_json("bench", "--quick")["results"]
    assert list(results) == list(BENCHMARKS)
    results["timed"] = cli.run_json("bench", "large-array", "--runs", 2)["results"]["large-array"]
    assert results["timed"]["min"] < results["timed"]["max"] and results["timed"]["target"] == 1
    for result in results.values():
        assert result["ratio"] == pytest.approx(result["value"] / result["reference"])
        assert result["value"] > 0 and result["unit"] and result["peak_memory_mb"] > 0


def test_the_demo_names_every_kernel_for_compiling_on_all_cores(tmp_path):
    script = """
import sys
from majorcom._kernels import jit, precompile
from majorcom.cli import demo, main
precompile.import_library(demo._kernel_modules("simulation.flowgraphs"))
jit._declare = lambda kernel: sys.exit(f"{kernel.dispatcher} is imported late")
main()
"""
    (tmp_path / "note").write_text("hello")
    command = [sys.executable, "-c", script, "demo", "--file", "note"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "4 targets" in done.stdout, done.stderr
