"""Chooses each frame's scheme, from the far end's report and from what got through.

The report is the fastest scheme that would lose next to nothing. With retransmission, a faster one
that loses some frames to bursts can still carry more. So a busy link now and then tries a faster
scheme, and takes the one with the largest

    goodput = bytes in a frame x share of them that arrived lately

It never tries a slower scheme than the reported one, since the receiver lowers the report as soon
as frames fail. Loss that no scheme avoids thus costs no rate. A slower scheme that was in use
lately, and carried more, is kept.

Reference: J. Bicket, Bit-rate Selection in Wireless Networks, MIT, 2005.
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
    """The profile's scheme stands for the report until one has come."""

    def __init__(self, layout: FrameLayout) -> None:
        headers = layout.rules.headers.values()
        self._sizes = {header: layout.frame_bytes(header) for header in headers}
        self._tones_only = layout.profile.tone_only
        kinds = {self._tones_only, self._tones_only or bool(layout.profile.pattern_bits)}
        self._useful = [header for header in headers if header.tone_only in kinds]
        self._sturdiest = [header for header in self._useful if header.iterative]
        self._by_name = {header.name: header for header in headers}
        self._reported = layout.header
        self._evidence: dict[Header, _Evidence] = {}
        self._frames = self._probes = self._since_probe = 0
        self._gap = _PROBE_FRAMES[0]
        self._best = layout.header
        self._hope: Header | None = None
        self._recent_sizes: deque[int] = deque(maxlen=_MEMORY_FRAMES // 2)

    def _allowed(self, header: Header) -> Header:
        """The scheme, or its tone-only twin where the profile asks for those."""
        if self._tones_only and not header.tone_only:
            return self._by_name[header.name + TONE_ONLY_SUFFIX]
        return header

    def report(self, header: Header) -> None:
        """When the report falls, what was known of faster schemes counts for less."""
        header = self._allowed(header)
        if self._sizes[header] < self._sizes[self._reported]:
            for faster in self._faster(header, self._evidence):
                self._evidence[faster].scale(0.5)
        self._reported = header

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
        arrived = evidence.arrived + _DOUBT * (header == self._reported)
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
            return self._reported
        best = max([self._reported, *self._evidence], key=self._goodput)
        self._adopt(best)
        self._since_probe += 1
        hope, self._hope = self._hope, None
        if hope and self._sizes[hope] > self._sizes[best]:
            self._since_probe = 0
            return hope
        if self._since_probe < self._gap:
            return best
        self._since_probe, self._gap = 0, min(2 * self._gap, _PROBE_FRAMES[1])
        return self._probe(best)

    def _probe(self, best: Header) -> Header:
        """In turn: the next scheme, the next among the twins, the next again, and one beyond it."""
        faster = self._faster(best, self._useful)
        alike = [header for header in faster if header.tone_only == best.tone_only]
        twins = [header for header in faster if header.tone_only != best.tone_only]
        rounds, turn = divmod(self._probes, 4)
        self._probes += 1
        if turn == 1 and twins:
            return twins[0]
        if turn == 3 and alike[1:]:
            return alike[-1 - rounds % (len(alike) - 1)]
        return (alike or twins or [best])[0]

    def fall_back(self) -> Header:
        """Forget what was known; gives `far`, and its twin for hidden patterns, in turn."""
        self._evidence.clear()
        self._gap, self._hope = _PROBE_FRAMES[0], None
        self._frames += 1
        return self._sturdiest[self._frames % len(self._sturdiest)]
