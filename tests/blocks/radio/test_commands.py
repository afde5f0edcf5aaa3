"""`majorcom radio` and a live `calibrate`, on the real drivers."""

import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from majorcom.cli.app import main
from majorcom.io.calibration import load_calibration
from majorcom.io.sigmf.recording import open_recording
from support.network import wait_until
from support.virtual_radios import RATE, SAMPLE_METRES, slow_profile, soapy, usrp

RANGE = 12.3 * SAMPLE_METRES
TARGET = f"{RANGE}:40:0:0.003"
# A radio's noise depends on its timing, so by default one run in fifteen has a false alarm.
RADAR = "--pulses", 1024, "--false-alarms", 1e-6


@pytest.fixture
def majorcom(capsys):
    """Runs a command in this process; gives its JSON, or its message if the status is 2."""

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as ended:
            main([*map(str, arguments), "--json"])
        printed = capsys.readouterr()
        assert ended.value.code == status, printed
        return printed.err if status > 1 else json.loads(printed.out)

    return run


def on(device, profile, gain=0):
    sending = () if gain is None else ("--tx-gain", gain)
    return "--device", device, "--profile", slow_profile(profile), *sending


@pytest.fixture
def data():
    Path("sent").write_bytes(content := np.random.default_rng(1).bytes(300))
    return content


def assert_target(result):
    assert result["detections"]
    for found in result["detections"]:
        assert found["range_m"] == pytest.approx(RANGE, abs=0.1 * SAMPLE_METRES)
        assert found["velocity_mps"] == pytest.approx(40, abs=1)


@pytest.mark.parametrize(("profile", "ports"), [("lab1", 1), ("lab4", 4)])
def test_check_passes_a_good_radio(majorcom, profile, ports):
    device = usrp(channels=ports, delay=61.25, phases=1)
    result = majorcom("radio", "check", *on(device, profile), "--duration", 1)
    assert result["delay_samples"] == pytest.approx(61.25, abs=0.05)
    assert result["packets_ok"] and result["ok"] and result["keeps_up"]
    coupling = np.array([port["coupling_db"] for port in result["ports"]])
    np.testing.assert_allclose(np.diag(coupling), [-26] * ports, atol=0.3)
    assert Path(result["picture"]).read_bytes().startswith(b"\x89PNG")


def test_check_names_each_fault_with_its_remedy(majorcom):
    device = usrp(dead=1, leakage=3)
    result = majorcom("radio", "check", *on(device, "lab2"), "--duration", 0.3, status=1)
    advice = "\n".join(result["advice"])
    assert "RX port 0 clips" in advice and "lower --rx-gain" in advice
    assert "RX port 1 is" in advice and "check its cable" in advice


def test_check_finds_the_long_delay_of_another_make(majorcom):
    device = soapy(channels=1, delay=0.05 * RATE)
    result = majorcom("radio", "check", *on(device, "lab1"))
    assert result["packets_ok"] and 0.05 <= result["delay_s"] < 0.5


@pytest.mark.parametrize(("make", "profile"), [(usrp, "lab2"), (soapy, "lab1")])
def test_a_file_is_sent_and_received(majorcom, data, make, profile):
    sent = majorcom("radio", "send", "sent", *on(make(tx_file="air"), profile))
    heard = majorcom("radio", "receive", "copy", *on(make(rx_file="air"), profile, None))
    assert Path("copy").read_bytes() == data
    assert heard["sha256"] == sent["sha256"] and heard["packets_ok"] == sent["packets"]


@pytest.mark.parametrize(
    ("make", "profile", "delay"), [(usrp, "lab4", 61.4), (soapy, "lab1", 0.05 * RATE)]
)
def test_the_radar_finds_a_target_whatever_the_delay(majorcom, make, profile, delay):
    options = "--duration", 0.8, *RADAR, "--jsonl", "lines", "--map", "map.npz"
    result = majorcom("radio", "radar", *on(make(target=TARGET, delay=delay), profile), *options)
    assert_target(result)
    assert len(Path("lines").read_text().splitlines()) == result["intervals"]
    assert np.isfinite(np.load("map.npz")["measured_db"]).all()


def test_a_recording_replays_as_radar_and_as_link(majorcom, data):
    options = *on(usrp(target=TARGET), "lab2"), "--send", "sent"
    result = majorcom("radio", "record", "trip", *options)
    assert_target(majorcom("radar", result["tx"], result["echo"], "--self-align", *RADAR))
    majorcom("rx", "trip", "copy")
    assert Path("copy").read_bytes() == data


def test_ctrl_c_ends_a_recording_whole(majorcom):
    def interrupt():
        while not any(path.stat().st_size > 1 << 18 for path in Path().glob("*trip*")):
            threading.Event().wait(0.02)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    result = majorcom("radio", "record", "trip", *on(soapy(), "lab1", None))
    assert Path("trip.sigmf-data").stat().st_size == 8 * result["samples"] > 0
    assert result["tx"] is None


def test_ctrl_c_ends_a_driver_that_hangs():
    device = usrp(fault="hang", log="log")
    command = [sys.executable, "-m", "majorcom", "radio", "record", "trip", "--device", device]
    with subprocess.Popen(command) as process:
        while process.poll() is None and not Path("log").exists():
            threading.Event().wait(0.02)
        process.send_signal(signal.SIGINT)
        try:
            assert process.wait(30) == -signal.SIGINT
        finally:
            process.kill()
    assert os.listdir() == ["log"]


def test_a_receiver_that_hears_nothing_says_so(majorcom):
    options = *on(soapy(), "lab1", None), "--duration", 0.1
    assert "no signal" in majorcom("radio", "receive", "copy", *options, status=1)["advice"][0]


@pytest.mark.parametrize(
    ("make", "arguments", "options", "cause"),
    [
        (usrp, {"fault": "no_stream"}, [], "master clock rate is too high"),
        (soapy, {"fault": "no_stream"}, [], "the interface is busy"),
        (soapy, {"channels": 1}, [], "Only 1 channels"),
        (soapy, {}, ["--tx-gain", 99], "between 0 and 60"),
        (soapy, {}, ["--rx-antenna", "RX2"], "choose from A, B"),
        (soapy, {}, ["--channels", "1,0"], "first 2 channel"),
        (soapy, {}, ["--set", "center_frequency=9e9"], "tunes to 6000000000 Hz"),
        (soapy, {}, ["--duration=-1"], "must be positive"),
    ],
)
def test_a_radio_that_cannot_start_gives_the_cause(majorcom, make, arguments, options, cause):
    assert cause in majorcom("radio", "check", *on(make(**arguments), "lab2"), *options, status=2)


def test_a_silent_radio_of_another_make_ends_the_command(majorcom, monkeypatch):
    monkeypatch.setattr("gnuradio.majorcom.usrp.base.SILENCE_TIMEOUT", 0.2)
    options = on(soapy(fault="no_rx"), "lab1", None)
    assert "sent no samples" in majorcom("radio", "record", "trip", *options, status=2)
    assert not list(Path().glob("*trip*"))


@pytest.mark.parametrize("command", ["radio check", "radio send sent", "radio radar", "calibrate"])
def test_nothing_transmits_without_a_gain(majorcom, command):
    message = majorcom(*command.split(), *on(usrp(log="log"), "lab2", None), status=2)
    assert "explicit device and gain" in message and not Path("log").exists()


def test_calibrate_measures_a_loop_and_then_stops_sending(majorcom, quick_end):
    device = usrp(channels=2, combiner=1, delay=46, phases=1, buffer=1, tx_file="air")
    result = majorcom("calibrate", *on(device, "lab2"), "--channels", "1,0", "--pulses", 300)
    assert result["delay_samples"] == pytest.approx(46, abs=0.1)
    found = load_calibration(result["file"])
    np.testing.assert_allclose(found.rx[1] / found.rx[0], np.exp(5j / 3), rtol=0.02)
    # What the buffers held; the indices alone have room for 26 s.
    assert Path("air").stat().st_size / (16 * RATE) < 5


def test_each_side_has_its_own_channels_and_subdevices(majorcom):
    options = "--channels", "3,2", "--rx-channels", "1,0", "--subdev", "3:0 2:0 1:0 0:0"
    options += "--tx-subdev", "0:0 1:0 2:0 3:0", "--duration", 0.01
    majorcom("radio", "record", "trip", *on(usrp(log="sides"), "lab2"), *options)
    lines = Path("sides").read_text().splitlines()
    assert [line for line in lines if line.startswith(("subdev", "gain"))] == [
        *("subdev tx 0:0 1:0 2:0 3:0 ", "gain tx 3 0 ", "gain tx 2 0 "),
        *("subdev rx 3:0 2:0 1:0 0:0 ", "gain rx 2 0 ", "gain rx 3 0 "),
    ]


def test_a_radio_that_dies_costs_no_result(majorcom, monkeypatch):
    monkeypatch.setattr("gnuradio.majorcom.usrp.base.SILENCE_TIMEOUT", 1.5)
    Path("lines").symlink_to("/dev/full")
    options = *on(usrp(target=TARGET, dies=0.6), "lab2"), *RADAR, "--jsonl", "lines"
    message = majorcom("radio", "radar", *options, "--map", "map.npz", status=2).splitlines()[-1]
    assert "lines: No space left" in message and "sent no samples" in message
    assert np.load("map.npz")["power_db"].max() > 20


def test_a_take_without_samples_leaves_the_earlier_one(majorcom, monkeypatch):
    monkeypatch.setattr("gnuradio.majorcom.usrp.base.SILENCE_TIMEOUT", 0.2)
    for name in (names := ["trip-tx.sigmf-data", "trip.sigmf-data", "trip.sigmf-meta"]):
        Path(name).write_text(name)
    majorcom("radio", "record", "trip", *on(usrp(fault="no_rx"), "lab1"), status=2)
    assert [path.read_text() for path in sorted(Path().glob("*trip*"))] == names


def test_under_nohup_a_closed_terminal_ends_nothing():
    options = *on(usrp(channels=1), "lab1", None), "--duration", 2.5
    command = ["nohup", sys.executable, "-m", "majorcom", "radio", "record", "trip", *options]
    pipe = subprocess.PIPE
    with subprocess.Popen(list(map(str, command)), stdout=pipe, stderr=pipe) as process:
        wait_until(Path("trip.sigmf-meta").exists, 90)
        process.stderr.close()
        process.send_signal(signal.SIGHUP)
        assert process.wait(60) == 0
    assert open_recording("trip").samples == 2.5 * RATE
