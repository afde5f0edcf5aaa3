"""tx, rx and info."""

import os
import resource
import signal
import subprocess
import sys

import numpy as np
import pytest

from support import cli
from support.link import payloads

SHORT = ("--set", "pulse_interval=4.8us")
SLOT = 60 * 4 * 8


@pytest.fixture
def data(tmp_path):
    content = payloads(1, 3000)[0]
    (tmp_path / "in").write_bytes(content)
    return content


def silence(path, first_pulse, pulses):
    with open(path, "r+b") as file:
        file.seek(first_pulse * SLOT)
        file.write(bytes(pulses * SLOT))


def test_a_file_crosses_a_channel(tmp_path, data):
    sent = cli.run_json("tx", "in", "a.sigmf-meta", *SHORT, cwd=tmp_path)
    samples = np.fromfile(tmp_path / "a.sigmf-data", "<c8").reshape(sent["pulses"], 60, 4)
    np.testing.assert_allclose(np.abs(samples[:, :40]), 1, atol=1e-6)
    cli.run("channel", "a", "b", "--snr=-8", "--carrier-ppm=20", "--clock-ppm=-20", cwd=tmp_path)
    got = cli.run_json("rx", "b.sigmf-meta", "out", cwd=tmp_path)
    assert (got["packets_ok"], got["packets_lost"]) == (sent["packets"], 0)
    assert (tmp_path / "out").read_bytes() == data


def test_holes_give_a_partial_file_and_a_repeat_fills_them(tmp_path, data):
    for name, repeat in (("once", 1), ("twice", 2)):
        cli.run("tx", "in", name, "--repeat", repeat, *SHORT, cwd=tmp_path)
        silence(tmp_path / f"{name}.sigmf-data", 3 * 696, 696)
    done = cli.run("rx", "once", "out", status=1, cwd=tmp_path)
    assert "bytes 484-967 of 3000 are missing" in done.stderr
    assert "6 packets received, 1 lost" in done.stdout
    assert not (tmp_path / "out").exists()
    assert (tmp_path / "out.partial").read_bytes() == data[:484] + bytes(484) + data[968:]
    assert cli.run_json("rx", "twice", "out", cwd=tmp_path)["packets_lost"] == 1
    assert (tmp_path / "out").read_bytes() == data


def test_an_empty_file_from_a_pipe_under_a_key(tmp_path):
    cli.run("tx", "/dev/stdin", "a", "--set", "key=secret", *SHORT, cwd=tmp_path, input="")
    assert "secret" not in (tmp_path / "a.sigmf-meta").read_text()
    assert "key" in cli.run("rx", "a", "out", status=1, cwd=tmp_path).stderr
    cli.run("rx", "a", "out", "--set", "key=secret", cwd=tmp_path)
    assert (tmp_path / "out").read_bytes() == b""


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("tx", "absent", "a"), "cannot read absent"),
        (("tx", "/dev/zero", "a"), "device"),
        (("tx", "in", "no/folder"), "cannot write"),
        (("tx", "in", "a", "--packet-size", 1501), "1500"),
        (("tx", "in", "a", "--set", "tones"), "key=value"),
        (("info", "--profile", "papr"), "did you mean 'paper'"),
        (("bench", "rx"), "choose from"),
    ],
)
def test_bad_input_is_named(tmp_path, data, arguments, cause):
    assert cause in cli.run(*arguments, status=2, cwd=tmp_path).stderr
    assert os.listdir(tmp_path) == ["in"]


def test_no_input_is_overwritten(tmp_path, data):
    cli.run("tx", "in", "a", *SHORT, cwd=tmp_path)
    for command in (("rx", "a", "a.sigmf-data"), ("tx", "a.sigmf-meta", "a")):
        assert "also an input" in cli.run(*command, status=2, cwd=tmp_path).stderr


def test_a_full_disk_leaves_no_file(tmp_path, data):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))

    assert (
        "a.sigmf-data" in cli.run("tx", "in", "a", status=2, cwd=tmp_path, preexec_fn=limit).stderr
    )
    assert os.listdir(tmp_path) == ["in"]


def test_a_closed_pipe_ends_a_command_quietly():
    read, write = os.pipe()
    os.close(read)
    done = subprocess.run(
        [sys.executable, "-m", "majorcom", "info"], stdout=write, stderr=subprocess.PIPE
    )
    os.close(write)
    assert done.returncode == 128 + signal.SIGPIPE and not done.stderr


@pytest.mark.parametrize(("rate", "least"), [("1/2", 3.2), ("5/6", 5.4)])
def test_info_gives_the_goodput(rate, least):
    result = cli.run_json("info", "--profile", "paper", "--set", f"code_rate={rate}")
    assert result["bits_per_pulse"] == 8
    assert least < result["payload_bits_per_pulse"] < 8 * int(rate[0]) / int(rate[2])
    assert result["range_resolution_m"] == pytest.approx(2.141, abs=1e-3)


def test_help_and_info_load_nothing_heavy():
    for arguments in (["--help"], ["info"]):
        command = [sys.executable, "-X", "importtime", "-m", "majorcom", *arguments]
        imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        assert "majorcom.profile" in imports
        assert not any(name in imports for name in ("numpy", "numba", "gnuradio", "matplotlib"))
