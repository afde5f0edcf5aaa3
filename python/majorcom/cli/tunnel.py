"""`majorcom tunnel`: two network interfaces, joined by the simulated link."""

import contextlib
import dataclasses
import time
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Annotated

import typer

from majorcom._config import fields
from majorcom.channel.settings import ChannelSettings
from majorcom.cli.support import signals
from majorcom.cli.support.common import (
    JsonOption,
    ProfileOption,
    SeedOption,
    SetOption,
    report,
    resolve_profile,
)
from majorcom.cli.support.impairments import with_impairments
from majorcom.cli.support.status_line import StatusLine
from majorcom.cli.support.streams import tell
from majorcom.cli.support.tunnel import (
    DEFAULT_PROFILE,
    FixedSchemeOption,
    RateMeter,
    repeat_text,
    scheme_text,
    summary,
)
from majorcom.datalink.ip_queue import IpQueue
from majorcom.errors import InputError
from majorcom.io.tun import TunDevice, checked_name, warn_of_clear_text

if TYPE_CHECKING:
    from majorcom.analysis.two_way import TwoWayLink

_CATCH_UP_SECONDS = 0.25
"""The simulation makes up for so much of a delay. Beyond that, the air time is lost."""
_SLOW = 0.9
"""Of real time; below this the status line gives the speed."""


def _outage(text: str) -> tuple[float, float]:
    start, comma, length = text.partition(",")
    if not comma:
        raise InputError(f"--outage {text!r} needs a start and a length in seconds, as in 10,5")
    first = fields.within(start, "--outage's start", "s", 0, 1e9)
    return first, first + fields.within(length, "--outage's length", "s", 0, 1e9)


class _Tunnel:
    """Moves packets between the interfaces and the link, no faster than the air would."""

    def __init__(self, link: "TwoWayLink", devices: list[TunDevice]) -> None:
        self.link, self.devices = link, devices
        self.queues = [IpQueue(), IpQueue()]
        self._meters = [RateMeter(), RateMeter()]
        self._began = self._origin = time.monotonic()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def step(self, pool: ThreadPoolExecutor) -> None:
        link = self.link
        for device, queue, end in zip(self.devices, self.queues, link.ends, strict=True):
            for packet in device.read():
                queue.put(packet, link.time_s)
            while end.queued_bytes <= 2 * end.frame_bytes and (first := queue.get(link.time_s)):
                end.send(first)
        received = link.step(pool.map)
        early = self._origin + link.time_s - time.monotonic()
        time.sleep(max(early, 0))
        self._origin += max(-early - _CATCH_UP_SECONDS, 0)
        for device, packets in zip(self.devices, received, strict=True):
            for packet in packets:
                device.write(packet)

    def status(self) -> str:
        states = [end.state for end in self.link.ends]
        ways = [
            f"{device.name} {meter.kilobits(self.seconds, state.bytes_sent):.0f} kbit/s "
            + scheme_text(state)
            for device, meter, state in zip(self.devices, self._meters, states, strict=True)
        ]
        speed = self.link.time_s / self.seconds
        slow = [f"{speed:.2f} times real time"] * (speed < _SLOW)
        return " | ".join([*ways, repeat_text(states), *slow])


@with_impairments(snr_db=15)
def tunnel(
    near: Annotated[str, typer.Argument(metavar="NAME", help="One interface to create.")],
    far: Annotated[str, typer.Argument(metavar="NAME", help="The other.")],
    loss: Annotated[
        str,
        typer.Option(metavar="SHARE", help="Drop this share of the link's packets, each way."),
    ] = "0",
    outage: Annotated[
        list[str] | None,
        typer.Option(metavar="START,SECONDS", help="Block the path for a while; repeatable."),
    ] = None,
    mcs: FixedSchemeOption = "",
    duration: Annotated[
        str, typer.Option(metavar="SECONDS", help="End after this long; 0 for no limit.")
    ] = "0",
    profile_name: ProfileOption = None,
    settings: SetOption = None,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
    *,
    impairments: ChannelSettings,
) -> None:
    """Join two network interfaces by a simulated link each way, until Ctrl-C.

    Both are created down and without an address. Move each to a network namespace of its own, or
    the system will pass packets between them by itself. This needs the privilege CAP_NET_ADMIN.
    The profile is lab1 unless another is given.
    """
    if checked_name(near) == checked_name(far):
        raise InputError(f"the two interfaces need different names, and both are {near}")
    share = fields.within(loss, "--loss", "", 0, 1)
    limit = fields.within(duration, "--duration", "s", 0, 1e9)
    outages = [_outage(text) for text in outage or ()]
    profile = resolve_profile(profile_name, settings, DEFAULT_PROFILE)
    from threadpoolctl import threadpool_limits

    from majorcom.analysis.two_way import TwoWayLink

    link = TwoWayLink(profile, impairments, share, mcs, seed)
    with contextlib.ExitStack() as stack:
        stack.enter_context(signals.handled_by(stop := signals.StopRequest()))
        # Each direction has a thread, and the matrices are too small to gain from more.
        stack.enter_context(threadpool_limits(1))
        devices = [stack.enter_context(contextlib.closing(TunDevice(n))) for n in (near, far)]
        warn_of_clear_text()
        tell(f"{near} and {far} are joined; give each an address and bring it up")
        running = _Tunnel(link, devices)
        with ThreadPoolExecutor(len(devices)) as pool, StatusLine() as line:
            while not stop.made and not 0 < limit <= running.seconds:
                blocked = any(start <= running.seconds < end for start, end in outages)
                for direction in link.directions:
                    direction.blocked = blocked
                running.step(pool)
                line.update(running.status)
        ends = list(zip((near, far), link.ends, running.queues, strict=True))
        result = {
            "seconds": running.seconds,
            "air_seconds": link.time_s,
            "ends": [
                {"name": name, "packets_dropped": queue.dropped} | dataclasses.asdict(end.state)
                for name, end, queue in ends
            ],
        }
        lines = [summary(name, end.state, queue.dropped) for name, end, queue in ends]
        report(as_json, result, "\n".join(lines))
