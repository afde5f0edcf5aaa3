"""What `tunnel` and `radio tunnel` share: an option, and the figures that they show."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Annotated

import typer

from majorcom.datalink.state import DataLinkState

DEFAULT_PROFILE = "lab1"
"""A two-way link needs air format 2, and this profile leaves the computer time for both ways."""

FixedSchemeOption = Annotated[
    str,
    typer.Option(
        "--mcs", metavar="NAME", help="Keep to this scheme, and do not follow the channel."
    ),
]

_RATE_SECONDS = 2.0


class RateMeter:
    """The bit rate of a growing count of bytes, over the last two seconds or so."""

    def __init__(self) -> None:
        self._readings: deque[tuple[float, int]] = deque([(0.0, 0)])

    def kilobits(self, seconds: float, count: int) -> float:
        self._readings.append((seconds, count))
        while len(self._readings) > 2 and seconds - self._readings[1][0] >= _RATE_SECONDS:
            self._readings.popleft()
        then, before = self._readings[0]
        return 8e-3 * (count - before) / (seconds - then) if seconds > then else 0.0


def scheme_text(state: DataLinkState) -> str:
    return state.mcs if state.connected else "no link"


def repeat_text(states: Sequence[DataLinkState]) -> str:
    """The retransmissions of all these ends, and their mean round-trip time."""
    times = [state.round_trip_s for state in states if not math.isnan(state.round_trip_s)]
    round_trip = f"{1e3 * sum(times) / len(times):.0f} ms" if times else "unknown"
    return f"retransmissions {sum(s.retransmissions for s in states)} | round trip {round_trip}"


def summary(name: str, state: DataLinkState, dropped: int) -> str:
    """Of one end; `dropped` packets found no place in its queue."""
    return (
        f"{name}: sent {state.packets_sent} packets ({state.bytes_sent} bytes), received "
        f"{state.packets_delivered} ({state.bytes_delivered} bytes); {state.retransmissions} "
        f"retransmissions, {dropped} packets dropped from the queue"
    )
