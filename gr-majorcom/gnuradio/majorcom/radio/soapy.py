"""Other makes of radio, through the stock Soapy sink and source.

The DC and IQ corrections are left as the driver has calibrated them; the stock blocks' GRC
definitions would set them to 0.

These radios have no timed start, and do not say how many samples a fault has cost. The receiver
finds its timing again by itself, and the radar aligns itself by the leakage.
"""

import logging
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

from gnuradio import gr

from majorcom._config import fields
from majorcom._kernels.arrays import Array
from majorcom.errors import InputError, MissingDependencyError
from majorcom.io.clipping import RX_CLIP_LEVEL
from majorcom.io.clock_watch import ClockWatch
from majorcom.profile import Profile

from ..runtime.base import DONE, checked_profile
from ..usrp import base
from ..usrp.base import RadioEdge
from ..usrp.models import arguments_of
from .soapy_models import matched_antenna, opening_hint

_RATE_TOLERANCE = 1e-6
"""Relative. Such radios synthesise their sample clock, and the link corrects 20 times as much."""
_QUEUE_SECONDS = 0.2
"""Of samples before the driver: the radio goes on for this long while Python is busy."""
_SHORTFALL = 0.1
"""Seconds. A driver takes samples in pieces, and may take its time to start."""
_CLOCK_TOLERANCE = 1e-4
"""Relative; between the radio's clock and the computer's."""

_TX_FAULTS = {
    "underflows": "radio underflow: this computer did not supply samples in time",
    "clipped": "the TX samples exceed full scale; raise the back-off",
}
_RX_FAULTS = {
    "overflows": "radio overflow: this computer fell behind, and samples were lost",
    "clipped": "the RX samples reach full scale; lower the gain or add attenuation",
}

_log = logging.getLogger(__name__)


def is_soapy(address: str) -> bool:
    """Whether device arguments name a Soapy driver."""
    return "driver" in arguments_of(address)


class SoapyDevice:
    """A radio for a sink and a source to share. The arguments are those of `UsrpDevice`."""

    def __init__(
        self, address: str = "", clock_source: str = "internal", time_source: str = "internal"
    ) -> None:
        self.address = str(address).strip()
        self._sources = {"clock": str(clock_source).strip(), "time": str(time_source).strip()}
        self.blocks: dict[str, Any] = {}
        self.heard_before_sending: int | None = None
        """How many samples the source had given when the sink got its first."""

    def __str__(self) -> str:
        return self.address or "no address"

    def _explained(self, action: str) -> AbstractContextManager[None]:
        hint = opening_hint(self.address)
        return base.explained(f"Soapy device {self.address!r}, {action}", hint)

    def open(
        self,
        side: str,
        profile: Profile,
        count: int,
        gain: object,
        antenna: str,
        channels: Sequence[int],
        subdev: str,
    ) -> Any:
        """The stock block for the first `count` channels of side "TX" or "RX", tuned."""
        gain_db = base.checked_gain(side, self.address, gain)
        if not arguments_of(self.address).get("driver"):
            raise InputError(f"the Soapy device {self.address!r} needs a driver, as in driver=lime")
        if channels and [fields.integer(c, "channel") for c in channels] != list(range(count)):
            raise InputError(f"a Soapy device always uses its first {count} channel(s), in order")
        try:
            from gnuradio import soapy
        except ImportError as error:
            raise MissingDependencyError(
                f"a device with driver= needs gr-soapy ({error}); install `gnuradio` with apt, "
                "or `gnuradio-soapy` with conda"
            ) from None
        with self._explained(f"opening {count} {side} channels"):
            make = soapy.sink if side == "TX" else soapy.source
            block = make(self.address, "fc32", count, "", "", [""], [""])
            for kind, source in self._sources.items():
                if source.lower() != "internal":
                    getattr(block, f"set_{kind}_source")(source)
            if subdev:
                block.set_frontend_mapping(subdev)
            for port in range(count):
                _set_channel(block, side, port, profile, gain_db, antenna)
            # Should the stream fail in the scheduler's own call, `top_block.start` never returns.
            block.start()
            block.stop()
        self.blocks[side] = block
        return block


def _set_channel(
    block: Any, side: str, port: int, profile: Profile, gain: float, antenna: str
) -> None:
    """A driver answers 0, or an empty range, about whatever it does not control."""
    rate = profile.sample_rate
    block.set_sample_rate(port, rate)
    base.check_rate(side, block.get_sample_rate(port) or rate, profile, _RATE_TOLERANCE)
    if widths := block.get_bandwidth_range(port):
        enough = [max(width.minimum(), rate) for width in widths if width.maximum() >= rate]
        block.set_bandwidth(port, min(enough, default=max(width.maximum() for width in widths)))
    antennas = block.list_antennas(port)
    if not antenna and (antenna := matched_antenna(side, antennas, profile.center_frequency)):
        _log.warning(
            f"{side} channel {port} uses the connector {antenna}, which suits the frequency"
        )
    if antenna:
        block.set_antenna(port, fields.choice(antenna, "antenna", antennas))
    ranges = [(r.minimum(), r.maximum()) for r in block.get_frequency_range(port) if r.maximum()]
    base.check_tuning_range(f"{side} channel {port}", ranges, profile)
    block.set_frequency(port, profile.center_frequency)
    tuned = block.get_frequency(port) or profile.center_frequency
    base.check_frequency(f"{side} channel {port}", tuned, profile)
    # An automatic gain would follow the pulses.
    if block.has_gain_mode(port):
        block.set_gain_mode(port, False)
    _set_gain(block, side, port, gain)


def _set_gain(block: Any, side: str, port: int, gain: object) -> None:
    gain_db, gains = fields.number(gain, f"{side} gain", "dB"), block.get_gain_range(port)
    if gains.minimum() < gains.maximum():
        base.check_gain(side, gain_db, gains.minimum(), gains.maximum())
        block.set_gain(port, gain_db)


class _Feeder(RadioEdge):
    """Scales the samples, and counts an underflow when fewer were taken than time has passed.

    The stock sink reports none, so short ones go uncounted. It also closes its stream as soon as
    its input ends, so zeros follow the last sample, until that has left the radio.
    """

    def __init__(self, device: SoapyDevice, ports: int, rate: float, scale: float) -> None:
        silence = f"Soapy device {device.address!r} takes no samples: check its cable"
        super().__init__("soapy_sink", device.blocks["TX"], ports, _TX_FAULTS, silence)
        self._device, self._rate, self.scale = device, rate, scale

    def begin_stream(self) -> None:
        self._began: float | None = None
        self._dry = 0
        self._device.heard_before_sending = None

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [int(not self._upstream_ended[port]()) for port in range(ninputs)]

    def transfer(self, inputs: list[Array], outputs: list[Array]) -> int:
        if self._began is None:
            # The radio starts with the first sample, so let a reserve build up behind it.
            time.sleep(_QUEUE_SECONDS)
            self._began = time.monotonic()
            self.watch()
            if source := self._device.blocks.get("RX"):
                self._device.heard_before_sending = source.nitems_written(0)
            return 0
        sent = (time.monotonic() - self._began) * (1 - _CLOCK_TOLERANCE)
        if (shortfall := sent - self.driver.nitems_read(0) / self._rate) > _SHORTFALL:
            self._began, sent = self._began + shortfall, sent - shortfall
            self.count(underflows=1)
        if all(map(len, inputs)):
            self._dry = 0
            return self.pass_on(inputs, outputs, base.TX_CLIP_LEVEL, self.scale)
        # The runtime counts the items before `forecast` sees the end, so once is not enough.
        self._dry += 1
        if self._dry == 1:
            return 0
        if sent > self.nitems_read(0) / self._rate + _SHORTFALL:
            return DONE
        for output in outputs:
            output[:] = 0
        return len(outputs[0])


class _Meter(RadioEdge):
    """Counts overflows, after each of which the stock source tags its rate again.

    A Pluto, a Lime and a bladeRF with two channels report none, so the clock is watched too.
    Beside a sink, it leaves out what was heard before anything was sent.
    """

    def __init__(self, device: SoapyDevice, ports: int, rate: float, limit: int) -> None:
        silence = (
            f"Soapy device {device.address!r} sent no samples: check its cable, and that it can "
            "receive while it transmits"
        )
        super().__init__("soapy_source", device.blocks["RX"], ports, _RX_FAULTS, silence)
        self._device, self._limit, self._clock = device, limit, ClockWatch(rate)
        self._reports = False

    def open(self) -> None:
        self._left = self._limit
        self.watch()

    def begin_stream(self) -> None:
        self._clock.restart()

    def _overflows(self, count: int) -> int:
        if reported := sum(tag.offset > 0 for _, tag in self.tags(count, "rx_rate")):
            self._reports = True
        if self._reports:
            return reported
        given = self.driver.nitems_written(0)
        backed_up = given - self.nitems_read(0) > self.driver.min_output_buffer(0) // 2
        return bool(self._clock.read(time.monotonic(), given, backed_up))

    def transfer(self, inputs: list[Array], outputs: list[Array]) -> int:
        if not self._left:
            return DONE
        count, first = min(self._left, *map(len, inputs + outputs)), self.nitems_read(0)
        start = self._device.heard_before_sending if "TX" in self._device.blocks else 0
        if start is None or first < start:
            self.consume_each(count if start is None else min(count, start - first))
            return 0
        self.count(overflows=self._overflows(count))
        self._left -= count
        return self.pass_on([row[:count] for row in inputs], outputs, RX_CLIP_LEVEL)


def _checked(device: object) -> SoapyDevice:
    if not isinstance(device, SoapyDevice):
        raise InputError(
            f"device = {device!r} is not a SoapyDevice; give a Soapy Device block's id"
        )
    return device


def _give_status(block: Any) -> None:
    block.counts = block.edge.counts
    block.message_port_register_hier_out("status")
    block.msg_connect(block.edge, "status", block, "status")


class SoapyArraySink(gr.hier_block2):
    """As `UsrpArraySink`, but a sample leaves whenever the radio gets to it."""

    def __init__(
        self,
        profile: Profile,
        device: SoapyDevice,
        gain: float | str | None,
        backoff_db: float = 6.0,
        antenna: str = "",
        channels: Sequence[int] = (),
        subdev: str = "",
    ) -> None:
        ports, rate = checked_profile(profile).tx_antennas, profile.sample_rate
        scale = base.backoff_scale(backoff_db)
        signature = gr.io_signature(ports, ports, gr.sizeof_gr_complex)
        super().__init__("majorcom_soapy_sink", signature, gr.io_signature(0, 0, 0))
        sink = _checked(device).open("TX", profile, ports, gain, antenna, channels, subdev)
        self.edge = _Feeder(device, ports, rate, scale)
        for port in range(ports):
            self.edge.set_min_output_buffer(port, base.buffer_samples(_QUEUE_SECONDS, rate))
            self.connect((self, port), (self.edge, port), (sink, port))
        _give_status(self)

    def set_gain(self, gain: float | str) -> None:
        """On every channel."""
        for port in range(self.input_signature().max_streams()):
            _set_gain(self.edge.driver, "TX", port, gain)

    def set_backoff_db(self, backoff_db: float) -> None:
        self.edge.scale = base.backoff_scale(backoff_db)


class SoapyArraySource(gr.hier_block2):
    """As `UsrpArraySource`, but nothing stands in for lost samples."""

    def __init__(
        self,
        profile: Profile,
        device: SoapyDevice,
        gain: float | str = 0.0,
        array: str = "link",
        duration: float = 0.0,
        antenna: str = "",
        channels: Sequence[int] = (),
        subdev: str = "",
    ) -> None:
        limit = base.duration_samples(duration, checked_profile(profile).sample_rate)
        is_radar = fields.choice(array, "array", ("link", "radar")) == "radar"
        ports = profile.tx_antennas if is_radar else profile.rx_antennas
        signature = gr.io_signature(ports, ports, gr.sizeof_gr_complex)
        super().__init__("majorcom_soapy_source", gr.io_signature(0, 0, 0), signature)
        source = _checked(device).open("RX", profile, ports, gain, antenna, channels, subdev)
        self.edge = _Meter(device, ports, profile.sample_rate, limit)
        for port in range(ports):
            source.set_min_output_buffer(port, base.receive_buffer(profile, ports))
            self.connect((source, port), (self.edge, port), (self, port))
        _give_status(self)

    def set_gain(self, gain: float | str) -> None:
        """On every channel."""
        for port in range(self.output_signature().max_streams()):
            _set_gain(self.edge.driver, "RX", port, gain)
