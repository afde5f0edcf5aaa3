"""What the blocks next to a radio's driver share: counts of faults, a watchdog, and checks."""

import logging
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from majorcom._config import fields
from majorcom._kernels.arrays import Array
from majorcom.errors import InputError, MajorcomError
from majorcom.io.clipping import copy_samples
from majorcom.profile import Profile

from ..runtime.base import Block
from ..runtime.internals import has_ended, is_stream_sink
from ..runtime.messages import to_pmt

SILENCE_TIMEOUT = 2.0
"""Seconds in which a driver moves no sample. Starting, or an overflow, takes far less."""
TX_CLIP_LEVEL = 1.0 + 1e-6
"""Full scale, with room for the float32 rounding of a tone of unit amplitude."""
BUSY_RATE = 5e6
"""Samples a second over all antennas. Fewer leave most of a core free."""
LEAST_RECEIVE_BUFFER = 1 << 21
_RECEIVE_SECONDS = (0.12, 0.4)
_RECEIVE_VALUES = 12e6
"""Over all ports: 96 MB, if that lasts for a time between those two."""
_WATCH_STEPS = 20
_RATE_TOLERANCE = 1e-9
"""Relative. Only rounding may pass, since any other rate moves the tones and the pulses."""
_TUNING_TOLERANCE = 1e-6
"""Relative. A synthesiser's step passes, as 1 ppm is far within what the receiver corrects."""
_PAGE_SAMPLES = 512

_log = logging.getLogger(__name__)


def buffer_samples(seconds: float, rate: float) -> int:
    """A buffer's length, in whole pages: the runtime warns when it has to round one itself."""
    return _PAGE_SAMPLES * math.ceil(seconds * rate / _PAGE_SAMPLES)


def receive_buffer(profile: Profile, ports: int) -> int:
    """Room for the radio to go on while Python is busy, as with a radar's first echoes."""
    seconds = np.clip(_RECEIVE_VALUES / (ports * profile.sample_rate), *_RECEIVE_SECONDS)
    return max(buffer_samples(seconds, profile.sample_rate), LEAST_RECEIVE_BUFFER)


def backoff_scale(backoff_db: object) -> float:
    backoff = fields.number(backoff_db, "backoff_db", "dB")
    if backoff < 0:
        raise InputError(f"backoff_db = {backoff:g} must not be negative, or the pulses clip")
    return float(10 ** (-backoff / 20))


def duration_samples(duration: object, rate: float) -> int:
    """How many samples a source gives; a duration of 0 sets no limit."""
    seconds = fields.number(duration, "duration", "s")
    if seconds < 0:
        raise InputError(f"duration = {seconds:g} must be positive, or 0 for no end")
    return max(round(min(seconds * rate, 1 << 62)), 1) if seconds else 1 << 62


def checked_gain(side: str, address: str, gain: object) -> float:
    """dB. Nothing transmits by default."""
    if side == "TX" and (not address or gain is None or not str(gain).strip()):
        raise InputError(
            "transmitting needs an explicit device and gain, as in the device "
            "'type=b200' with a gain of 0 dB; there is no default for either"
        )
    return fields.number(gain, f"{side} gain", "dB")


@contextmanager
def explained(where: str, hint: str) -> Iterator[None]:
    """Turns a driver's exception into a message on one line."""
    try:
        yield
    except MajorcomError:
        raise
    except (RuntimeError, ValueError, LookupError) as error:
        raise MajorcomError(f"{where}: {' '.join(str(error).split())} ({hint})") from None


def check_gain(side: str, gain: float, least: float, most: float) -> None:
    """Drivers clip a gain, or ignore it, without an error."""
    if not least <= gain <= most:
        raise InputError(
            f"{side} gain = {gain:g} dB must lie between {least:g} and {most:g} on this device"
        )


def check_rate(
    side: str, actual: float, profile: Profile, tolerance: float = _RATE_TOLERANCE
) -> None:
    if not math.isclose(profile.sample_rate, actual, rel_tol=tolerance):
        raise InputError(
            f"the radio's {side} runs at {actual:.10g} S/s, not the profile's "
            f"{profile.sample_rate:.10g}; add a master_clock_rate that is a multiple of it to the "
            "device address, or change the profile"
        )


def check_tuning_range(channel: str, ranges: list[tuple[float, float]], profile: Profile) -> None:
    """A synthesiser that has not locked can still read back the frequency that it was given."""
    wanted = profile.center_frequency
    if ranges and not any(low <= wanted <= high for low, high in ranges):
        spans = " and ".join(f"{low / 1e6:g} to {high / 1e6:g} MHz" for low, high in ranges)
        raise InputError(
            f"{channel} covers {spans}, not {wanted / 1e6:g} MHz; set the profile's "
            "center_frequency within the device's range"
        )


def check_frequency(channel: str, actual: float, profile: Profile) -> None:
    """Drivers clip a frequency to the device's range without an error."""
    if not math.isclose(profile.center_frequency, actual, rel_tol=_TUNING_TOLERANCE):
        raise InputError(
            f"{channel} tunes to {actual:.10g} Hz, not {profile.center_frequency:.10g}; "
            "set the profile's center_frequency within the device's range"
        )


class RadioEdge(Block):
    """The block next to a driver's block. It counts faults and publishes the counts on `status`.

    Once it has called `watch`, a driver that moves no samples ends the flowgraph with `silence`.

    Args:
        driver: the stock sink or source.
        faults: maps each count's name to the warning that its first occurrence gives.

    Attributes:
        longest_pause: seconds between two calls of `transfer`, as when the computer stalls.
    """

    def __init__(
        self, name: str, driver: Any, ports: int, faults: dict[str, str], silence: str
    ) -> None:
        super().__init__(name, [np.complex64] * ports, [np.complex64] * ports)
        self.driver = driver
        self.counts = dict.fromkeys(faults, 0)
        self.longest_pause = 0.0
        self._called_at = math.inf
        self._faults, self._silence = faults, silence
        self._closing = threading.Event()
        self._watchdog: threading.Thread | None = None
        self.add_output_port("status")

    @property
    def position(self) -> int:
        """The number of its next input sample, counted with any that were never made."""
        return int(self.nitems_read(0))

    def count(self, **amounts: int) -> None:
        for name, amount in amounts.items():
            if amount and not self.counts[name] and self._faults[name]:
                _log.warning("%s", self._faults[name])
            self.counts[name] += amount
        if any(amounts.values()) and self.has_listener("status"):
            self.publish("status", to_pmt(self.counts))

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        now = time.monotonic()
        self.longest_pause = max(self.longest_pause, now - self._called_at)
        self._called_at = now
        return super().general_work(inputs, outputs)

    def pass_on(
        self, inputs: list[Array], outputs: list[Array], level: float, scale: float = 1.0
    ) -> int:
        """Scale and pass on as many samples as fit, which clip at `level`; returns how many."""
        count = min(map(len, inputs + outputs))
        pairs = zip(inputs, outputs, strict=True)
        self.count(clipped=sum(copy_samples(row, out[:count], level, scale) for row, out in pairs))
        self.consume_each(count)
        return count

    def watch(self) -> None:
        if self._watchdog is None:
            self._closing.clear()
            self._watchdog = threading.Thread(target=self._watch, daemon=True)
            self._watchdog.start()

    def _progress(self) -> tuple[int, bool]:
        """The samples that the driver has moved, and whether it is free to move more."""
        run = self._run
        if run is None or run.stopped or not run.started.is_set() or has_ended(self.driver):
            return 0, False
        if is_stream_sink(self.driver):
            moved = self.driver.nitems_read(0)
            return moved, moved < self.nitems_written(0)
        moved = self.driver.nitems_written(0)
        return moved, moved == self.nitems_read(0)

    def _watch(self) -> None:
        # Steps are counted, not seconds, so that a stall of the computer is not held against it.
        seen = silent = 0
        while not self._closing.wait(SILENCE_TIMEOUT / _WATCH_STEPS):
            moved, free = self._progress()
            seen, silent = moved, silent + 1 if free and moved == seen else 0
            if silent >= _WATCH_STEPS:
                self.fail(MajorcomError(self._silence))
                return

    def close(self, failed: bool) -> None:
        if self._watchdog is not None:
            self._closing.set()
            self._watchdog.join()
            self._watchdog = None
        self._called_at = math.inf
        if any(self.counts.values()):
            totals = (f"{name} {total}" for name, total in self.counts.items() if total)
            _log.warning("radio totals: %s", ", ".join(totals))
