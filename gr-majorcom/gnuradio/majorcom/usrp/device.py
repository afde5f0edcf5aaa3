"""Sets up gr-uhd's sink and source so that all their channels share one clock and one start."""

import logging
import math
import operator
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from typing import Any

from majorcom._config import fields
from majorcom.errors import InputError, MajorcomError, MissingDependencyError
from majorcom.io.gap_bridge import Stamp, seconds_between
from majorcom.profile import Profile

from ..runtime.run import Run
from . import models
from .base import check_frequency, check_gain, check_rate, checked_gain, explained

TUNE_LEAD = 0.1
"""Seconds for the tuning commands of all channels to reach the boards."""
TUNE_SETTLING = 0.01
"""Seconds. A UBX aligns its phase 0.4 ms after a timed tune, and no other command may come then."""
START_LEAD = 0.5
"""Seconds for the first samples to reach the boards."""
LOCK_TIMEOUT = 3.0
"""Seconds; a reference or an oscillator that is connected locks well within this."""
PPS_TIMEOUT = 2.2
"""Seconds; two edges."""
_POLL_SECONDS = 0.01
_CLOCK_SECONDS = 5.0
"""The computer's clock stands in for the device's this long: 0.5 ms of drift at 100 ppm."""
_QUICK_READING = 0.002
"""Seconds. A reading of the device's time that took longer is tried again."""
_ANTENNA_ALIASES = {"TX/RX": "TX/RX0", "RX2": "RX1"}
"""An X410 lists the second names, and accepts the first for them."""

_log = logging.getLogger(__name__)


class _Stopped(Exception):
    """The flowgraph was stopped while the device was being set up."""


def load_uhd() -> Any:
    """`gnuradio.uhd`, which some installations leave out."""
    try:
        from gnuradio import uhd
    except ImportError as error:
        raise MissingDependencyError(
            f"the USRP blocks need gr-uhd ({error}); install `gnuradio` with apt, "
            "or `gnuradio-uhd` with conda"
        ) from None
    return uhd


@dataclass(frozen=True)
class Side:
    """The transmitting or the receiving half of a device: a gr-uhd block and what it must do."""

    name: str
    block: Any
    profile: Profile
    channels: list[int]


class UsrpDevice:
    """One USRP, or several that UHD joins, for a sink and a source to share.

    Making one opens nothing, so GRC can evaluate it.

    Args:
        address: UHD's device arguments, as in "addr0=192.168.40.2,addr1=192.168.41.2". Where they
            name no `master_clock_rate`, the one with the least droop is chosen. A B2xx also gets
            deeper USB buffers, unless they give `num_recv_frames` and `num_send_frames`.
        clock_source: of the frequency reference: internal, external, gpsdo, ...
        time_source: of the pulse per second, likewise.
    """

    def __init__(
        self, address: str = "", clock_source: str = "internal", time_source: str = "internal"
    ) -> None:
        self.address = str(address).strip()
        self.clock_source = str(clock_source).strip().lower()
        self.time_source = str(time_source).strip().lower()
        self._sides: list[Side] = []
        self._model: models.Model | None = None
        self._added: list[str] = []
        self._lock = threading.Lock()
        self._run: Run | None = None
        self._stream: object = None
        self._tuned = 0
        self._start: Stamp | None = None
        self._reading: tuple[float, Stamp] = -math.inf, (0, 0.0)

    def __str__(self) -> str:
        return self.address or "no address"

    def open(
        self,
        name: str,
        profile: Profile,
        count: int,
        gain: object,
        antenna: str,
        channels: Sequence[int],
        subdev: str,
    ) -> Any:
        """The gr-uhd block for `count` channels of side "TX" or "RX", set up but not yet tuned."""
        gain_db = checked_gain(name, self.address, gain)
        numbers = [fields.integer(channel, "channel", 0) for channel in channels or range(count)]
        if len(numbers) != count or len(set(numbers)) != count:
            raise InputError(f"{name} channels = {numbers} must be {count} different channels")
        with self._explained(f"opening {count} {name} channels"):
            block = (
                self._make(name, numbers) if self._sides else self._first(name, numbers, profile)
            )
            side = Side(name, block, profile, numbers)
            self._set_boards(block, subdev)
            block.set_samp_rate(profile.sample_rate)
            check_rate(name, block.get_samp_rate(), profile)
            for port in range(count):
                _set_front_end(side, port, gain_db, antenna)
            # This makes the streamer, and sends nothing. Should that fail in the scheduler's own
            # call, `top_block.start` would never return.
            block.start()
        self._sides.append(side)
        return block

    def _make(self, name: str, channels: list[int]) -> Any:
        uhd, address = load_uhd(), ",".join(filter(None, [self.address, *self._added]))
        if name == "RX":
            stream = uhd.stream_args(cpu_format="fc32", channels=channels)
            return uhd.usrp_source(address, stream, issue_stream_cmd_on_start=False)
        # UHD takes this one from the stream's arguments, which a user has no other way to give.
        streamer = models.arguments_of(address).get("streamer")
        more = f"streamer={streamer}" if streamer else ""
        return uhd.usrp_sink(address, uhd.stream_args("fc32", args=more, channels=channels))

    def _first(self, name: str, channels: list[int], profile: Profile) -> Any:
        """A device tells its model only once it is open, and takes most settings only as it opens.

        So it may be opened twice.
        """
        self._added = []
        if models.arguments_of(self.address).get("type") == "b200":
            self._added = models.added_arguments(models.B2XX, self.address, profile, 0)
        block = self._make(name, channels)
        with suppress(RuntimeError, LookupError):
            self._model = models.model_named(block.get_usrp_info(0).get("mboard_id"))
        if (model := self._model) is None:
            return block
        wanted = models.added_arguments(model, self.address, profile, block.get_clock_rate())
        if wanted and not self._added:
            del block
            self._added = wanted
            block = self._make(name, channels)
        clock = block.get_clock_rate()
        for warning in models.warnings(model, self.address, profile, clock, len(channels)):
            _log.warning("%s", warning)
        return block

    def start_time(self, run: Run | None) -> Stamp | None:
        """When sample 0 of every channel is due, or None if the run ended first.

        The first to ask in a run sets the device up. After `unlock()` the streams begin anew, with
        the same tuning. Ask only once the flowgraph runs: an earlier time could pass before then.
        """
        assert run is not None
        with self._lock, self._explained("starting"), suppress(_Stopped):
            if run.stream is not self._stream:
                self._stream, self._start = run.stream, None
                if run is not self._run:
                    self._set_time(run)
                    self._run, self._tuned = run, 0
                # A block may have been added while the flowgraph was locked.
                self._tune(run, self._sides[self._tuned :])
                self._tuned = len(self._sides)
                seconds, fraction = self._read_clock()
                more, hundredths = divmod(math.ceil((fraction + START_LEAD) * 100), 100)
                self._start = seconds + more, hundredths / 100
        return self._start

    def seconds_since(self, start: Stamp) -> float:
        """By the device's clock, which is asked only now and then."""
        if time.monotonic() - self._reading[0] > _CLOCK_SECONDS:
            with self._lock, self._explained("reading its time"):
                self._read_clock()
        asked_at, answer = self._reading
        return seconds_between(start, answer) + time.monotonic() - asked_at

    def _read_clock(self) -> Stamp:
        readings = []
        for _ in range(5):
            asked_at, now = time.monotonic(), self._sides[0].block.get_time_now()
            took = time.monotonic() - asked_at
            readings.append((took, (asked_at, (now.get_full_secs(), now.get_frac_secs()))))
            if took < _QUICK_READING:
                break
        self._reading = min(readings)[1]
        return self._reading[1]

    def _explained(self, action: str) -> AbstractContextManager[None]:
        hint = "`uhd_usrp_probe` shows what the device offers"
        return explained(f"USRP {self.address!r}, {action}", hint)

    def _set_boards(self, block: Any, subdev: str) -> None:
        boards = block.get_num_mboards()
        if boards > 1 and "internal" in (self.clock_source, self.time_source):
            raise InputError(
                f"{boards} boards need a common 10 MHz reference and PPS: wire both, and set the "
                "clock and time sources to external"
            )
        for board in range(boards):
            if not self._sides:
                block.set_clock_source(self.clock_source, board)
                block.set_time_source(self.time_source, board)
            if subdev:
                block.set_subdev_spec(subdev, board)

    def _set_time(self, run: Run) -> None:
        """On a PPS edge, since even one board can hold several timekeepers.

        UHD's `set_time_unknown_pps` does the same, but holds up all of Python for two seconds.
        """
        block = self._sides[0].block
        boards = range(block.get_num_mboards())
        for board in boards if self.clock_source != "internal" else ():
            if "ref_locked" in block.get_mboard_sensor_names(board):
                fault = (
                    f"board {board} does not lock to its {self.clock_source} reference; "
                    "check the 10 MHz cable and its level"
                )
                _await_lock(run, block.get_mboard_sensor, "ref_locked", board, fault)

        def last_edges() -> list[float]:
            return [block.get_time_last_pps(board).get_real_secs() for board in boards]

        def await_edge() -> None:
            before = last_edges()
            _await(
                run,
                lambda: all(map(operator.ne, before, last_edges())),
                PPS_TIMEOUT,
                f"a board gets no PPS from its {self.time_source} time source; check the cable "
                "and its level",
            )

        await_edge()
        block.set_time_next_pps(load_uhd().time_spec(0.0))
        await_edge()

    def _tune(self, run: Run, sides: list[Side]) -> None:
        """All channels of a side at one instant, and one side after the other."""
        uhd = load_uhd()
        for side in sides:
            block, ports = side.block, range(len(side.channels))
            # Opening the other side can move the master clock.
            check_rate(side.name, block.get_samp_rate(), side.profile)
            # On an X410 a timed tune does nothing for the phases, and before UHD 4.9 it could
            # break the converters' calibration at the next opening.
            if timed := self._model is None or self._model.timed_tuning:
                when = block.get_time_now() + uhd.time_spec(TUNE_LEAD)
                block.set_command_time(when, uhd.ALL_MBOARDS)
            for port in ports:
                block.set_center_freq(uhd.tune_request(side.profile.center_frequency), port)
            if timed:
                block.clear_command_time(uhd.ALL_MBOARDS)
            time.sleep(timed * TUNE_LEAD + TUNE_SETTLING)
            for port in ports:
                label = f"{side.name} channel {side.channels[port]}"
                check_frequency(label, block.get_center_freq(port), side.profile)
                if "lo_locked" in block.get_sensor_names(port):
                    fault = f"the oscillator of {label} does not lock; check the reference clock"
                    _await_lock(run, block.get_sensor, "lo_locked", port, fault)


def checked_device(device: object) -> UsrpDevice:
    """A block's device parameter."""
    if not isinstance(device, UsrpDevice):
        raise InputError(f"device = {device!r} is not a UsrpDevice; give a USRP Device block's id")
    return device


def set_port_gain(block: Any, side: str, port: int, gain: object) -> None:
    """On a gr-uhd block of side "TX" or "RX"."""
    gain_db, gains = fields.number(gain, f"{side} gain", "dB"), block.get_gain_range(port)
    check_gain(side, gain_db, gains.start(), gains.stop())
    block.set_gain(gain_db, port)


def _set_front_end(side: Side, port: int, gain: float, antenna: str) -> None:
    block = side.block
    set_port_gain(block, side.name, port, gain)
    if antenna:
        listed = list(block.get_antennas(port))
        aliases = {a: b for a, b in _ANTENNA_ALIASES.items() if b in listed and a not in listed}
        name = fields.choice(antenna, "antenna", [*listed, *aliases])
        block.set_antenna(aliases.get(name, name), port)


def _await(run: Run, ready: Callable[[], bool], seconds: float, fault: str) -> None:
    for _ in range(round(seconds / _POLL_SECONDS)):
        if ready():
            return
        if run.stopped:
            raise _Stopped
        time.sleep(_POLL_SECONDS)
    raise MajorcomError(f"USRP: {fault}")


def _await_lock(
    run: Run, read: Callable[[str, int], Any], sensor: str, index: int, fault: str
) -> None:
    _await(run, lambda: read(sensor, index).to_bool(), LOCK_TIMEOUT, fault)
