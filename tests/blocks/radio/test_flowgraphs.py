"""The hardware flowgraphs, on the real drivers."""

import json
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import majorcom
from gnuradio.majorcom.radio.graph import RadioGraph

from majorcom.errors import InputError, MajorcomError
from majorcom.io.calibration import save_calibration
from majorcom.profile import load_profile
from majorcom.radar.calibration.fit import CalibrationError
from majorcom.radar.calibration.responses import Calibration
from support import grc
from support.network import wait_until
from support.virtual_radios import SAMPLE_METRES, slow_profile, soapy, stall, usrp

RANGE, ANGLE = 12.3 * SAMPLE_METRES, -13
TARGET = f"{RANGE}:40:{ANGLE}:0.002"


@pytest.fixture(scope="module")
def flowgraph(tmp_path_factory):
    """Makes a flowgraph of the class that grcc writes, with a slow profile."""
    folder = tmp_path_factory.mktemp("flowgraphs")
    sources = [*grc.ROOT.glob("flowgraphs/usrp_*.grc"), *grc.ROOT.glob("flowgraphs/soapy_*.grc")]
    command = [sys.executable, shutil.which("grcc"), "-o", folder, *sources]
    subprocess.run(command, env=grc.environment(folder), check=True)

    def make(name, profile="lab4", **given):
        kind = runpy.run_path(folder / f"{name}.py")[name]
        return kind(profile_name=slow_profile(profile, folder), **given)

    return make


def radio(**arguments):
    return {"address": usrp(**arguments), "tx_gain": "5"}


def run_until(top, condition):
    top.start()
    try:
        wait_until(condition)
    finally:
        top.stop()
        top.wait()


def finds_the_target(top):
    found = top.radar.report.detections if top.radar.report else []
    return any(
        abs(d.range_m - RANGE) < 0.1 * SAMPLE_METRES and abs(d.angle_deg - ANGLE) < 2 for d in found
    )


@pytest.mark.parametrize("name", ["usrp_tx", "usrp_joint", "usrp_calibrate"])
def test_nothing_transmits_by_default(flowgraph, name):
    with pytest.raises(InputError, match="explicit device and gain"):
        flowgraph(name, address=usrp())


def test_a_file_crosses_two_arrays(flowgraph):
    Path("sent.bin").write_bytes(data := np.random.default_rng(3).bytes(700))
    flowgraph("usrp_tx", **radio(tx_file="air", phases=1), input_file="sent.bin", repeat=1).run()
    top = flowgraph("usrp_rx", address=usrp(rx_file="air", boards=2), sync="external")
    run_until(top, Path("received.bin").exists)
    assert Path("received.bin").read_bytes() == data


def test_a_loop_calibration_places_the_target_and_forms_the_beam(flowgraph, caplog, quick_end):
    flowgraph("usrp_calibrate", **radio(phases=1, combiner=1)).run()
    room = radio(phases=1, target=TARGET, tx_file="air")
    top = flowgraph("usrp_joint", **room, pulses=512, calibration="calibration.json")
    run_until(top, lambda: finds_the_target(top))
    assert "no calibration" not in caplog.text
    lines = Path("detections.jsonl").read_text().splitlines()
    assert any(json.loads(line)["detections"] for line in lines)
    sent = np.fromfile("air", np.complex64, 4 * 40_000).reshape(-1, 4)
    # At broadside, two elements in phase have twice their summed power.
    gain = np.sum(np.abs(sent.sum(axis=1)) ** 2) / np.sum(np.abs(sent) ** 2)
    assert gain == pytest.approx(2, abs=0.05)


def test_a_reference_target_calibrates_the_radar_at_start_up(flowgraph):
    metres = 7 * SAMPLE_METRES
    room = radio(phases=1, leakage=0, target=TARGET, reference=f"{metres}:0:20:0.02")
    top = flowgraph(
        "usrp_joint",
        **room,
        startup_pulses=512,
        pulses=512,
        reference_range=metres,
        reference_angle=20,
    )
    run_until(top, lambda: top.calibrator.measurement and finds_the_target(top))


def test_the_joint_flowgraph_warns_without_a_calibration_and_ends_after_the_last_echo(
    flowgraph, caplog, quick_end
):
    Path("short.bin").write_bytes(b"short")
    top = flowgraph("usrp_joint", **radio(delay=0), input_file="short.bin", repeat=1, pulses=512)
    top.run()
    assert top.radar.intervals + top.radar.dropped >= top.transmitter.pulses // 512 - 1
    assert "no calibration" in caplog.text


@pytest.mark.parametrize("name", ["usrp_tx", "usrp_joint"])
def test_a_calibration_for_another_frequency_is_refused(flowgraph, name):
    save_calibration("other.json", Calibration.ideal(load_profile("lab4", center_frequency=2.4e9)))
    with pytest.raises(InputError, match="calibrate again"):
        flowgraph(name, **radio(), calibration="other.json")


def test_an_open_loop_ends_the_calibration_with_the_reason(flowgraph):
    with pytest.raises(CalibrationError, match="no steady"):
        flowgraph("usrp_calibrate", **radio(leakage=0, buffer=0.5)).run()
    assert not list(Path().iterdir())


def test_a_file_crosses_two_radios_of_another_make(flowgraph):
    Path("sent.bin").write_bytes(data := np.random.default_rng(4).bytes(300))
    # The whole file is still in a HackRF's queue when the last sample has been handed over.
    driver = soapy(tx_file="air", channels=2, model="hackrf", buffer=1, log="log")
    driver = driver.removeprefix("driver=")
    given = {"profile": "lab1", "antenna": "A"}
    flowgraph("soapy_tx", **given, driver=driver, tx_gain=0, input_file="sent.bin", repeat=1).run()
    top = flowgraph(
        "soapy_rx",
        **given,
        driver=soapy(rx_file="air", channels=2, log="log").removeprefix("driver="),
    )
    run_until(top, Path("received.bin").exists)
    assert Path("received.bin").read_bytes() == data
    assert "gain rx" in Path("log").read_text() and "correction" not in Path("log").read_text()


@pytest.mark.parametrize("side", ["tx", "rx"])
def test_a_dead_radio_of_another_make_ends_the_flowgraph(flowgraph, side, monkeypatch):
    monkeypatch.setattr("gnuradio.majorcom.usrp.base.SILENCE_TIMEOUT", 0.2)
    driver = soapy(fault=f"no_{side}").removeprefix("driver=")
    with pytest.raises(MajorcomError, match="no samples"):
        flowgraph(f"soapy_{side}", "lab1", driver=driver).run()


@pytest.mark.parametrize("make", [usrp, soapy])
def test_the_radar_keeps_its_range_through_a_stall_and_unlock(make):
    profile = load_profile(slow_profile("lab1"))
    top = RadioGraph(profile, make(target=TARGET, delay=20_000, buffer=0.3, rfnoc=1, offgrid=1))
    radar = majorcom.Radar(profile, 512, live=True, self_align=True)
    top.read_words(radar)
    top.read_samples(radar, 1)
    top.transmit(0, 6, "", "")
    top.listen(0, "radar", 0, "")

    def await_target(earlier=0):
        """In an interval that has yet to begin."""
        since = top.seconds("RX") + earlier + 0.1

        def placed():
            report = radar.report
            ranges = [d.range_m for d in report.detections if d.time_s > since] if report else []
            return any(abs(metres - RANGE) < 0.1 * SAMPLE_METRES for metres in ranges)

        wait_until(placed)

    top.start()
    try:
        await_target()
        stall(0.6)
        wait_until(lambda: top.edges["RX"].counts["overflows"])
        await_target()
        top.lock()
        top.unlock()
        await_target(earlier=radar.report.time_s)
    finally:
        top.stop()
        top.wait()


def test_the_transmitter_leaves_out_the_frames_of_a_stall_and_keeps_their_packets():
    profile = load_profile(slow_profile("lab1"))
    top = RadioGraph(profile, usrp(target=TARGET, delay=0, buffer=0.3))
    receiver, radar = majorcom.Receiver(profile), majorcom.Radar(profile, 512, live=True)
    top.send_file(majorcom.example_file(), 100, 1000)
    top.read_samples(receiver)
    top.read_words(radar)
    top.read_samples(radar, 1)
    top.transmit(0, 6, "", "")
    top.listen(0, "radar", 0, "")
    top.start()
    try:
        wait_until(lambda: receiver.state.packets_ok)
        stall(2.5)
        wait_until(lambda: top.transmitter.skipped and top.edges["RX"].counts["overflows"])
        since = top.seconds("TX") + 0.1

        def placed():
            found = radar.report.detections if radar.report else []
            return any(
                d.time_s > since and abs(d.range_m - RANGE) < 0.1 * SAMPLE_METRES for d in found
            )

        wait_until(placed)
        before = receiver.state.packets_ok
        wait_until(lambda: receiver.state.packets_ok > before)
    finally:
        top.stop()
        top.wait()
    made = top.transmitter.pulses * profile.pulse_interval
    assert top.seconds("TX") > made + 0.5
