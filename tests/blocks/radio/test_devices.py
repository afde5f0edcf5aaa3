"""What is particular to each model of radio, on virtual radios that behave as its driver does."""

from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, gr, majorcom
from gnuradio.majorcom.usrp import device, models

from majorcom.errors import InputError, MajorcomError
from support.network import wait_until
from support.virtual_radios import RATE, slowed, soapy, stall, usrp

LAB1, LAB2 = (majorcom.load_profile(name, **slowed(name)) for name in ("lab1", "lab2"))


def log():
    """UHD gives one device for one address, and this path makes each test's address its own."""
    return Path("log").absolute()


def logged(word):
    lines = [line.split() for line in Path("log").read_text().splitlines()]
    return [line[1:] for line in lines if line[0] == word]


class Loop(gr.top_block):
    """Sends one tone on a radio, and listens to it."""

    def __init__(self, address, profile=LAB1, cycles=0.0):
        super().__init__()
        make = "Soapy" if address.startswith("driver") else "Usrp"
        shared = getattr(majorcom, f"{make}Device")(address)
        self.sink = getattr(majorcom, f"{make}ArraySink")(profile, shared, 0, 0)
        self.source = getattr(majorcom, f"{make}ArraySource")(profile, shared, 0, "radar")
        self.probe = blocks.probe_signal_c()
        tone = np.exp(2j * np.pi * cycles * np.arange(1000))
        self.connect(blocks.vector_source_c(tone, True), self.sink)
        self.connect(self.source, self.probe)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self.wait()

    def hears(self, level, tolerance=0.003):
        wait_until(lambda: abs(abs(self.probe.level()) - level) < tolerance)


@pytest.fixture(autouse=True)
def short_lead(monkeypatch):
    monkeypatch.setattr(device, "START_LEAD", 0.15)


@pytest.mark.parametrize(
    ("model", "profile", "clocks"),
    [
        ("B210", "lab2", [16e6, 20e6]),
        ("B210", "b210", [16e6, 20e6]),
        ("X310", "wide2", [200e6]),
        ("n310", "lab4", [125e6]),
        ("n320", "lab4", [245.76e6, 200e6]),
        ("x410", "lab4", [245.76e6, 250e6]),
    ],
)
def test_the_master_clock_with_the_least_droop_is_chosen(model, profile, clocks, caplog):
    profile, shared = (
        majorcom.load_profile(profile),
        majorcom.UsrpDevice(usrp(model=model, log=log())),
    )
    both = majorcom.UsrpArraySource(profile, shared), majorcom.UsrpArraySink(profile, shared, 0)
    assert [float(clock) for clock, _, _ in logged("open")] == clocks
    # A real device is the same device whatever its arguments, so it must be closed in between.
    steps = [line.split()[0] for line in Path("log").read_text().splitlines()]
    assert [s for s in steps if s in ("open", "close")] == ["open", "close", "open"][
        : 2 * len(clocks) - 1
    ]
    assert [block.usrp.get_samp_rate() for block in both] == [profile.sample_rate] * 2
    assert not caplog.text


def test_the_droop_that_is_calculated_is_that_of_the_converters(caplog):
    cycles = round(LAB1.tone_offsets[-1] / RATE, 3)
    droop = models.droop_db(models.B2XX, LAB1, 3 * RATE)
    with Loop(usrp(model="B210", master_clock_rate=3 * RATE, noise=0), cycles=cycles) as loop:
        loop.hears(0.1 * 10 ** (-droop / 20), 0.001)
    assert droop > 6 and f"weakens the outer tones by {droop:.1f} dB" in caplog.text
    with Loop(usrp(model="B210", noise=0), cycles=cycles) as loop:
        loop.hears(0.1, 0.012)


def test_a_b210_gets_deep_usb_buffers_unless_the_user_sets_them():
    shared = majorcom.UsrpDevice(usrp(model="B210", num_send_frames=32, log=log()))
    majorcom.UsrpArraySource(LAB2, shared)
    assert logged("open")[-1][1:] == ["256", "32"]
    added = models.added_arguments(models.B2XX, "type=b200", majorcom.load_profile("lab2"), 0)
    assert added == ["master_clock_rate=20000000", "num_recv_frames=256", "num_send_frames=256"]


def test_the_replay_buffer_is_asked_for_in_the_streams_arguments():
    address = usrp(model="X310", streamer="replay_buffered", log=log())
    majorcom.UsrpArraySink(LAB2, majorcom.UsrpDevice(address), 0)
    assert logged("streamer") == [["replay_buffered"]]


@pytest.mark.parametrize(("model", "timed"), [("X310", True), ("x410", False)])
def test_an_x410_is_tuned_without_a_command_time(model, timed):
    with Loop(usrp(model=model, log=log())) as loop:
        loop.hears(0.1)
    assert [float(when) > 0 for _, _, _, when, _ in logged("tune")] == [timed] * 2


def test_a_profile_too_wide_for_an_x310s_gigabit_port_is_named(caplog):
    shared = majorcom.UsrpDevice(usrp(model="X310", addr="192.168.10.2"))
    majorcom.UsrpArraySource(majorcom.load_profile("wide2"), shared)
    assert "needs 3.2 Gbit/s" in caplog.text and "addr=192.168.40.2" in caplog.text


@pytest.mark.parametrize(
    ("model", "chosen"), [("lime", [["tx", "0", "BAND2"], ["rx", "0", "LNAH"]]), ("mini", [])]
)
def test_a_lime_gets_the_connectors_for_its_frequency(model, chosen):
    with Loop(soapy(model=model, log=log(), buffer=0.2)) as loop:
        loop.hears(0.1)
    assert logged("antenna") == chosen


def test_gains_and_back_off_change_while_another_make_runs():
    with Loop(soapy(log=log(), buffer=0.2)) as loop:
        loop.sink.set_gain(7)
        loop.source.set_gain("9 dB")
        loop.sink.set_backoff_db(6)
        loop.hears(0.05)
    assert logged("gain")[-2:] == [["tx", "0", "7"], ["rx", "0", "9"]]


def test_a_pluto_has_its_automatic_gain_off_and_its_silent_overflow_counted():
    with Loop(soapy(model="pluto", log=log(), buffer=0.2)) as loop:
        loop.hears(0.1)
        wait_until(lambda: loop.probe.nitems_read(0) > 0.6 * RATE)
        before = loop.source.counts["overflows"]
        stall(0.5)
        wait_until(lambda: loop.source.counts["overflows"] > before)
    assert logged("agc") == [["0"]]


def test_an_rtl_sdr_is_held_to_its_range_and_its_clipping_is_counted():
    with pytest.raises(InputError, match="covers 24 to 1764 MHz, not 2450 MHz"):
        Loop(soapy(model="rtl"))
    with Loop(soapy(model="rtl", leakage=3), LAB1.replace(center_frequency=915e6)) as loop:
        wait_until(lambda: loop.source.counts["clipped"])


def test_a_soapy_device_without_a_driver_is_refused():
    with pytest.raises(MajorcomError, match="needs a driver"):
        majorcom.SoapyArraySource(LAB1, majorcom.SoapyDevice("serial=1"))
