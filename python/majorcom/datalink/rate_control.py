"""Chooses each frame's scheme, from the far end's report and from what got through.

The report is the fastest scheme that would lose next to nothing. With retransmission, a faster one
that loses some frames to bursts can still carry more. So a busy link now and then tries a faster
scheme, and takes the one with the largest

    goodput = bytes in a frame x share of them that arrived lately

It never goes below the report, since the receiver lowers that as soon as frames fail. Loss that no
scheme avoids thus costs no rate. Reference: J. Bicket, Bit-rate Selection in Wireless Networks,
MIT, 2005.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from majorcom.link.format.layout import FrameLayout, Header
from majorcom.profile import TONE_ONLY_SUFFIX

_MEMORY_FRAMES = 128
"""What is known of a scheme that is not in use fades in about this long."""
_MOST_EVIDENCE = 24
"""Frames. The share of the scheme in use is a mean over so many."""
_DOUBT = 0.5
"""Frames. So much evidence is granted to the report."""
_PROBE_FRAMES = 6, 24
"""Between tries. The gap doubles with each, so hopeless ones cost 4% of the frames."""


@dataclass
class _Evidence:
    frames: float = 0.0
    arrived: float = 0.0

    def scale(self, factor: float) -> None:
        self.frames *= factor
        self.arrived *= factor


class RateControl:
    """Attributes: `reported`, the far end's choice, which is the profile's until it tells."""

    def __init__(self, layout: FrameLayout) -> None:
        headers = layout.rules.headers.values()
        self._sizes = {header: layout.frame_bytes(header) for header in headers}
        useful = [h for h in headers if layout.profile.pattern_bits or not h.tone_only]
        self._sturdiest = [header for header in useful if header.iterative]
        self._ladders = {
            tone_only: [header for header in headers if header.tone_only == tone_only]
            for tone_only in (False, True)
        }
        self._by_name = {header.name: header for header in headers}
        self._tones_only = layout.profile.tone_only
        self.reported = layout.header
        self._evidence: dict[Header, _Evidence] = {}
        self._frames = self._probes = self._since_probe = 0
        self._gap = _PROBE_FRAMES[0]
        self._best = layout.header
        self._hope: Header | None = None
        self._recent_sizes: deque[int] = deque(maxlen=_MEMORY_FRAMES // 2)

    def allowed(self, header: Header) -> Header:
        """The scheme, or its tone-only twin where the profile asks for those."""
        if self._tones_only and not header.tone_only:
            return self._by_name[header.name + TONE_ONLY_SUFFIX]
        return header

    def report(self, header: Header) -> None:
        """When the report falls, what was known of faster schemes counts for less."""
        header = self.allowed(header)
        if self._sizes[header] < self._sizes[self.reported]:
            for faster in self._faster(header, self._evidence):
                self._evidence[faster].scale(0.5)
        self.reported = header

    def observe(self, header: Header, share: float, weight: float) -> None:
        """This `share` arrived of bytes that filled `weight` of a frame."""
        evidence = self._evidence.setdefault(header, _Evidence())
        if self._sizes[header] > self._sizes[self._best]:
            # A try that succeeds is repeated at once, and outdates those that failed.
            self._hope = header if share == 1 else None
            if self._hope:
                evidence.frames -= min(weight / 2, evidence.frames - evidence.arrived)
        evidence.frames += weight
        evidence.arrived += weight * share
        evidence.scale(min(_MOST_EVIDENCE / evidence.frames, 1))

    def _goodput(self, header: Header) -> float:
        """With `_DOUBT` more frames counted: good for the reported scheme, otherwise lost."""
        evidence = self._evidence.get(header, _Evidence())
        arrived = evidence.arrived + _DOUBT * (header == self.reported)
        return self._sizes[header] * arrived / (evidence.frames + _DOUBT)

    def _faster(self, than: Header, headers: Iterable[Header]) -> list[Header]:
        return [header for header in headers if self._sizes[header] > self._sizes[than]]

    def _adopt(self, best: Header) -> None:
        """A scheme that is faster than any of late shows that the channel has improved."""
        if self._sizes[best] > max(self._recent_sizes, default=0):
            self._gap = _PROBE_FRAMES[0]
            for faster in self._faster(best, self._evidence):
                del self._evidence[faster]
        self._best = best
        self._recent_sizes.append(self._sizes[best])

    def choose(self, busy: bool) -> Header:
        """For the next frame. Unless more is waiting than it holds, the reported scheme serves."""
        for evidence in self._evidence.values():
            evidence.scale(1 - 1 / _MEMORY_FRAMES)
        if not busy:
            return self.reported
        best = max([self.reported, *self._faster(self.reported, self._evidence)], key=self._goodput)
        self._adopt(best)
        self._since_probe += 1
        hope, self._hope = self._hope, None
        if hope and self._sizes[hope] > self._sizes[best]:
            self._since_probe = 0
            return hope
        faster = self._faster(best, self._ladders[best.tone_only])
        if self._since_probe < self._gap or not faster:
            return best
        self._since_probe, self._gap = 0, min(2 * self._gap, _PROBE_FRAMES[1])
        self._probes += 1
        # Two tries in three are of the next scheme; the rest go through those beyond it.
        return faster[0 if self._probes % 3 else -(self._probes // 3) % len(faster)]

    def fall_back(self) -> Header:
        """Forget what was known; gives `far`, and its twin for hidden patterns, in turn."""
        self._evidence.clear()
        self._gap, self._hope = _PROBE_FRAMES[0], None
        self._frames += 1
        return self.allowed(self._sturdiest[self._frames % len(self._sturdiest)])
