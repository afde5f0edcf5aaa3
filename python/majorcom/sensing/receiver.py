"""The link's receiver as a bistatic radar."""

from collections.abc import Iterator

from majorcom._kernels.arrays import Samples, sample_rows
from majorcom.detection.base import DecoderLike
from majorcom.link.format.layout import FrameLayout
from majorcom.link.format.packets import Packet
from majorcom.link.frame_reader import DecodedFrame
from majorcom.link.receiver import Receiver
from majorcom.link.state import LinkState
from majorcom.profile import Profile
from majorcom.radar.bistatic.plan import checked_false_alarms, plan_sensing
from majorcom.radar.bistatic.processor import BistaticProcessor
from majorcom.radar.bistatic.results import SensingReport
from majorcom.radar.bistatic.sounder import KnownFrame
from majorcom.radar.resolutions import DEFAULT_FALSE_ALARMS

_LATENCY = (3, 2048)
"""Frames and further pulses: more than the receiver holds while it looks for pulses and pilots."""


def _known(frames: list[DecodedFrame]) -> Iterator[KnownFrame]:
    for decoded in frames:
        if decoded.words is not None and decoded.frame.arrival is not None:
            yield KnownFrame(decoded.words, **vars(decoded.frame.arrival))


class SensingReceiver:
    """A `Receiver` that also finds what moves between the transmitter and itself.

    Both must stand still. They need no common clock: the static paths are the reference. A frame
    that fails to decode is left out.

    Args:
        interval: up to 2 s; the profile's `radar_interval`, or 0.1.
        max_doppler: Hz, to each side of zero; 500 if not given.
        max_path: the longest excess path to report, m; all that the tones tell apart if not given.
        step: s from one interval to the next, so that they overlap; `interval` if not given.
        false_alarms: the mean number in an interval that noise alone gives.

    Attributes:
        axes: convert and label the radar's pictures of a report's `view`.
        interval: s, as it was rounded.
    """

    def __init__(
        self,
        profile: Profile,
        decoder: DecoderLike = "auto",
        *,
        interval: float | str | None = None,
        max_doppler: float | str | None = None,
        max_path: float | str | None = None,
        step: float | str | None = None,
        false_alarms: float = DEFAULT_FALSE_ALARMS,
    ) -> None:
        self.profile = profile
        plan = plan_sensing(profile, interval, max_doppler, max_path, step, false_alarms)
        self._link = Receiver(profile, decoder)
        latency = _LATENCY[0] * FrameLayout(profile).frame_pulses + _LATENCY[1]
        self._sensor = BistaticProcessor(profile, plan, latency)
        self.axes = self._sensor.axes
        self.interval = plan.runs * plan.run * profile.pulse_interval

    def set_false_alarms(self, false_alarms: float) -> None:
        """Move the threshold, from the next interval on."""
        self._sensor.searcher.false_alarms = checked_false_alarms(false_alarms)

    def process(self, samples: Samples) -> tuple[list[Packet], list[SensingReport]]:
        """The packets and the intervals that a chunk of shape (L_C, n) completes."""
        rows = sample_rows(samples, self.profile.rx_antennas, "the receiver")
        packets, reports = [], []
        for start in range(0, len(rows[0]), self._sensor.piece):
            piece = [row[start : start + self._sensor.piece] for row in rows]
            frames = self._link.frames(piece)
            packets += [packet for frame in frames for packet in frame.packets]
            reports += self._sensor.process(piece, _known(frames))
        return packets, reports

    def flush(self) -> tuple[list[Packet], list[SensingReport]]:
        """Those still held at the end of a stream."""
        frames = self._link.last_frames()
        packets = [packet for frame in frames for packet in frame.packets]
        return packets, self._sensor.flush(_known(frames))

    @property
    def state(self) -> LinkState:
        """A copy of the link's state now."""
        return self._link.state
