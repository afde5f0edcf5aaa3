"""A strict stand-in for gr-uhd's `usrp_sink` and `usrp_source`.

It behaves as the source of gr-uhd and UHD says: rates, gains and frequencies are coerced silently,
samples clip, a start in the past gives silence, and an overflow drops samples and stamps the next.
A use that would spoil a real array without an error is listed in `Bench.violations`, and fails the
test. `stand_in` is the only way in which a test may build one of our USRP blocks.
"""

import contextlib
import threading
import time
from collections import deque
from dataclasses import dataclass, field
from unittest import mock

import numpy as np
import pmt
from gnuradio import gr, uhd

from support.chains import Chains

REAL_CLASSES = {"usrp_sink": uhd.usrp_sink, "usrp_source": uhd.usrp_source}
"""For their signatures. Constructing one would look for devices on the network."""


@dataclass
class Bench:
    """A device and its surroundings.

    What the TX chains put out collects in `sent`. The RX chains hear `medium(chunk)` of it, or
    `heard`, a list of (channels, n) arrays, after which they hear only noise.
    """

    address: str = "addr=stand-in"
    boards: int = 1
    channels: int = 4
    master_clock: float = 200e6
    delay: int = 83
    noise: float = 1e-3
    seed: int = 0
    medium: object = None
    heard: list = field(default_factory=list)
    overflows: dict = field(default_factory=dict)
    """{first lost sample: how many}"""
    underflows: dict = field(default_factory=dict)
    retags: tuple = ()
    """Samples that are stamped though nothing was lost."""
    falls_silent: float = np.inf
    has_pps: bool = True
    ref_locks: bool = True
    lo_locks: bool = True

    def __post_init__(self):
        self.rng = np.random.default_rng(self.seed)
        self.chains = {side: Chains(self.channels, self.rng) for side in ("TX", "RX")}
        self.sent, self.violations = [], []
        self.queue = deque(self.heard)
        self.sources = {"clock": ["internal"] * self.boards, "time": ["internal"] * self.boards}
        self.epoch = time.monotonic() - 1234.5
        self.last_reading = self.times_set = 0
        self.starts, self.tunes = {}, {}
        self.ref_checked = set()
        self.transmitting = self.listening = False

    def now(self):
        return time.monotonic() - self.epoch

    def require(self, condition, rule):
        if not condition:
            self.violations.append(rule)


class _Usrp(gr.sync_block):
    def __init__(self, side, device_addr, stream_args):
        bench = self.bench = _bench[0]
        self.side, self.channels = side, list(stream_args.channels) or [0]
        if device_addr not in ("", bench.address):
            raise RuntimeError("LookupError: KeyError: No devices found for ----->\n" + device_addr)
        if max(self.channels) >= bench.channels:
            raise RuntimeError(f"LookupError: IndexError: {side} channel out of range")
        bench.require(stream_args.cpu_format == "fc32", "the ports are complex64")
        ports = [np.complex64] * len(self.channels)
        gr.sync_block.__init__(self, f"fake_{side}", *[ports, None][:: 1 if side == "TX" else -1])
        self.message_port_register_out(pmt.intern("async_msgs"))
        self.rate, self.rate_read = 1e6, False
        self.command_times = [None] * bench.boards
        self.gains, self.frequencies, self.antennas, self.lo_checked = {}, {}, {}, set()

    def _boards(self, mboard):
        return range(self.bench.boards) if mboard == uhd.ALL_MBOARDS else [mboard]

    def get_num_mboards(self):
        return self.bench.boards

    def set_subdev_spec(self, spec, mboard=0):
        self.bench.require(not self.gains, "the subdevice is chosen before its channels are set")

    def _set_source(self, kind, source, mboard):
        if source not in ("internal", "external"):
            raise RuntimeError(f"ValueError: {source} is not a valid {kind} source")
        self.bench.require(not self.bench.times_set, "sources are chosen before the time is set")
        for board in self._boards(mboard):
            self.bench.sources[kind][board] = source

    def set_clock_source(self, source, mboard=0):
        self._set_source("clock", source, mboard)

    def set_time_source(self, source, mboard=0):
        self._set_source("time", source, mboard)

    def get_mboard_sensor_names(self, mboard=0):
        return ["temp", "ref_locked"]

    def get_mboard_sensor(self, name, mboard=0):
        self.bench.ref_checked.add(mboard)
        locked = {"ref_locked": self.bench.ref_locks}[name]
        return uhd.sensor_value_t("Ref", locked, "locked", "unlocked")

    def get_sensor_names(self, chan=0):
        return ["lo_locked"]

    def get_sensor(self, name, chan=0):
        when = self.bench.tunes.get((self.side, chan))
        self.bench.require(when and when <= self.bench.now(), "a lock is read after the tuning")
        self.lo_checked.add(chan)
        locked = {"lo_locked": self.bench.lo_locks}[name]
        return uhd.sensor_value_t("LO", locked, "locked", "unlocked")

    def set_samp_rate(self, rate):
        self.rate = self.bench.master_clock / max(round(self.bench.master_clock / rate), 1)
        self.rate_read = False

    def get_samp_rate(self):
        self.rate_read = True
        return self.rate

    def get_gain_range(self, chan=0):
        return uhd.meta_range_t(0.0, 31.5, 0.5)

    def set_gain(self, gain, chan=0):
        self.gains[chan] = min(max(gain, 0.0), 31.5)

    def get_antennas(self, chan=0):
        return ["TX/RX"] if self.side == "TX" else ["TX/RX", "RX2"]

    def set_antenna(self, ant, chan=0):
        if ant not in self.get_antennas(chan):
            raise RuntimeError(f"ValueError: invalid antenna {ant}")
        self.antennas[chan] = ant

    def get_time_now(self, mboard=0):
        self.bench.last_reading = self.bench.now()
        return uhd.time_spec(self.bench.last_reading)

    def set_time_unknown_pps(self, time_spec):
        if not self.bench.has_pps:
            raise RuntimeError("RuntimeError: Board 0 may not be getting a PPS signal!\n")
        self.bench.times_set += 1
        self.bench.epoch = time.monotonic() - time_spec.get_real_secs() - 0.999

    def set_command_time(self, time_spec, mboard=0):
        when = time_spec.get_real_secs()
        self.bench.require(when > self.bench.last_reading + 0.01, "a command time lies ahead")
        for board in self._boards(mboard):
            self.command_times[board] = when

    def clear_command_time(self, mboard=0):
        for board in self._boards(mboard):
            self.command_times[board] = None

    def set_center_freq(self, tune_request, chan=0):
        channel = self.channels[chan]
        board = channel * self.bench.boards // self.bench.channels
        self.bench.tunes[self.side, chan] = self.command_times[board]
        self.frequencies[chan] = min(max(float(tune_request), 10e6), 6e9)
        return uhd.tune_result_t()

    def get_center_freq(self, chan=0):
        return self.frequencies[chan]

    def _begin(self, when):
        """Checks the set-up as streaming starts at `when`; returns whether that is in time."""
        bench, ports = self.bench, set(range(len(self.channels)))
        require = bench.require
        require(bench.times_set == 1, "the time is set once per device")
        external = {b for b, source in enumerate(bench.sources["clock"]) if source != "internal"}
        require(external <= bench.ref_checked, "ref_locked is read on every board")
        if bench.boards > 1:
            chosen = bench.sources["clock"] + bench.sources["time"]
            require("internal" not in chosen, "boards share a reference and a PPS")
        require(self.rate_read, "the sample rate is read back")
        require(set(self.gains) == ports, "every channel's gain is set")
        require(set(self.frequencies) == ports, "every channel is tuned")
        tunes = set(bench.tunes.values())
        require(len(tunes) == 1 and None not in tunes, "all channels tune at one command time")
        require(not any(self.command_times), "the command time is cleared")
        require(self.lo_checked == ports, "lo_locked is read on every channel")
        bench.starts[self.side] = when
        require(len({round(t, 9) for t in bench.starts.values()}) == 1, "TX and RX start together")
        # Measured from the last reading, so that a busy test machine cannot make a start late.
        return when > bench.last_reading + 0.05


class usrp_sink(_Usrp):
    def __init__(self, device_addr, stream_args, tsb_tag_name=""):
        super().__init__("TX", device_addr, stream_args)
        self.bench.require(not tsb_tag_name, "the stream is continuous, not a burst per pulse")
        self.bench.transmitting = True
        self.on_time = None

    def _report(self, event):
        value = pmt.dict_add(
            pmt.make_dict(), pmt.intern("event_code"), pmt.list1(pmt.intern(event))
        )
        value = pmt.dict_add(value, pmt.intern("channel"), pmt.from_uint64(0))
        self.message_port_pub(
            pmt.intern("async_msgs"), pmt.cons(pmt.intern("uhd_async_msg"), value)
        )

    def work(self, inputs, outputs):
        bench, first, count = self.bench, self.nitems_read(0), len(inputs[0])
        count = min(count, 1 << 15)
        inputs = [row[:count] for row in inputs]
        if bench.listening and len(bench.queue) > 8:
            time.sleep(0.002)
            return 0
        for tag in self.get_tags_in_range(0, first, first + count):
            key = pmt.symbol_to_string(tag.key)
            timed = key == "tx_time" and tag.offset == 0 and pmt.is_tuple(tag.value)
            bench.require(timed or not key.startswith("tx_"), f"no {key} tag breaks the stream")
            if timed:
                seconds, fraction = (pmt.tuple_ref(tag.value, i) for i in (0, 1))
                self.on_time = self._begin(pmt.to_uint64(seconds) + pmt.to_double(fraction))
        bench.require(self.on_time is not None, "the first sample carries tx_time, as a tuple")
        samples = np.zeros((bench.channels, count), np.complex64)
        if self.on_time:
            samples[self.channels] = inputs
        else:
            self._report("time_error")
        for start, length in bench.underflows.items():
            samples[:, max(start - first, 0) : max(start + length - first, 0)] = 0
            if first <= start < first + count:
                self._report("underflow")
                self._report("time_error")
        samples = bench.chains["TX"].process(_clipped(samples))
        if bench.medium:
            bench.queue.append(bench.medium(samples))
        else:
            bench.sent.append(samples)
        return count

    def stop(self):
        self.bench.transmitting = False
        return True


class usrp_source(_Usrp):
    def __init__(self, device_addr, stream_args, issue_stream_cmd_on_start=True):
        super().__init__("RX", device_addr, stream_args)
        self.bench.require(not issue_stream_cmd_on_start, "the stream starts at a chosen time")
        self.has_streamer, self.streaming = False, threading.Event()
        self.position, self.stamp_due = 0, True
        self.ready = np.zeros((self.bench.channels, self.bench.delay), np.complex64)

    def set_recv_timeout(self, timeout, one_packet=True):
        pass

    def start(self):
        self.has_streamer = self.bench.listening = True
        return True

    def stop(self):
        self.bench.listening = False
        return True

    def issue_stream_cmd(self, cmd):
        require = self.bench.require
        require(self.has_streamer, "there is no streamer to command before start()")
        require(cmd.stream_mode == uhd.stream_mode.STREAM_MODE_START_CONTINUOUS, "it is continuous")
        require(not cmd.stream_now, "several channels need a timed start")
        self.start_time = cmd.time_spec
        if self._begin(cmd.time_spec.get_real_secs()):
            self.streaming.set()

    def _next(self):
        """The next samples at the antennas; none while the transmitter is still to supply them."""
        bench = self.bench
        while not self.ready.shape[1]:
            if bench.queue:
                self.ready = bench.chains["RX"].process(bench.queue.popleft())
            elif bench.medium and bench.transmitting:
                time.sleep(0.002)
                break
            else:
                self.ready = np.zeros((bench.channels, 1 << 15), np.complex64)
        return self.ready

    def _advance(self, count):
        self.ready = self.ready[:, count:]
        self.position += count

    def work(self, inputs, outputs):
        bench = self.bench
        if not self.streaming.wait(0.5) or self.position >= bench.falls_silent:
            return 0
        # A source that returns nothing is rested for a long while, so wait here instead.
        deadline = time.monotonic() + 0.5
        while True:
            samples = self._next()
            lost = [s + n for s, n in bench.overflows.items() if s <= self.position < s + n]
            if lost:
                self._advance(min(lost[0] - self.position, samples.shape[1]))
                self.stamp_due = True
            elif samples.shape[1]:
                break
            if time.monotonic() > deadline:
                return 0
        if self.stamp_due or self.position in bench.retags:
            self._stamp()
        ahead = [s - self.position for s in (*bench.overflows, *bench.retags) if s > self.position]
        count = min(samples.shape[1], len(outputs[0]), *ahead)
        for channel, output in zip(self.channels, outputs, strict=True):
            noise = bench.rng.standard_normal(2 * count, np.float32).view(np.complex64)
            output[:count] = _clipped(samples[channel, :count] + bench.noise / 2**0.5 * noise)
        self._advance(count)
        return count

    def _stamp(self):
        self.stamp_due = False
        when = self.start_time + uhd.time_spec(0, self.position, self.rate)
        stamp = pmt.make_tuple(
            pmt.from_uint64(when.get_full_secs()), pmt.from_double(when.get_frac_secs())
        )
        for port, frequency in self.frequencies.items():
            values = (stamp, pmt.from_double(self.rate), pmt.from_double(frequency))
            for key, value in zip(("rx_time", "rx_rate", "rx_freq"), values, strict=True):
                self.add_item_tag(port, self.nitems_written(0), pmt.intern(key), value)


def _clipped(samples):
    return np.clip(samples.astype(np.complex64).view(np.float32), -1, 1).view(np.complex64)


_bench = []


@contextlib.contextmanager
def stand_in(**settings):
    """Replaces gr-uhd's two classes, yields the `Bench`, and fails if a rule was broken."""
    fakes = {"usrp_sink": usrp_sink, "usrp_source": usrp_source}
    bench = Bench(**settings)
    with mock.patch.multiple(uhd, **fakes), mock.patch.multiple(uhd.uhd_python, **fakes):
        assert uhd.usrp_sink is usrp_sink and uhd.usrp_source is usrp_source
        _bench[:] = [bench]
        try:
            yield bench
        finally:
            _bench.clear()
    assert not bench.violations, sorted(set(bench.violations))
