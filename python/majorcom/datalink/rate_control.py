"""Chooses each frame's scheme, from the far end's report and from what got through.

The report is the fastest scheme that would lose next to nothing. With retransmission, a faster one
that loses some frames to bursts can still carry more. So a busy link now and then tries a faster
scheme, and takes the one with the largest

    goodput = bytes in a frame x share of them that arrived lately

It never goes below the report, since the receiver lowers that as soon as frames fail. Loss that no
scheme avoids thus costs no rate. Reference: J. Bicket, Bit-rate Selection in Wireless Networks,
MIT, 2005.
"""

from dataclasses import dataclass

from majorcom.link.format.layout import FrameLayout, Header
from majorcom.profile import TONE_ONLY_SUFFIX

_MEMORY_FRAMES = 128
"""What is known of a scheme that is not in use fades in about this long."""
_MOST_EVIDENCE = 24
"""Frames. The share of the scheme in use is a mean over so many."""
_PROBE_FRAMES = 8, 32
"""Between tries. The gap doubles with each that fails, so hopeless ones cost 3% of the frames."""


@dataclass
class _Evidence:
    frames: float = 0.0
    arrived: float = 0.0

    def scale(self, factor: float) -> None:
        self.frames *= factor
        self.arrived *= factor


class RateControl:
    """Starts with the profile's scheme."""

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
        self._reported = layout.header
        self._evidence: dict[Header, _Evidence] = {}
        self._frames = self._probes = self._since_probe = 0
        self._gap = _PROBE_FRAMES[0]
        self._best = layout.header

    def allowed(self, header: Header) -> Header:
        """The scheme, or its tone-only twin where the profile asks for those."""
        if self._tones_only and not header.tone_only:
            return self._by_name[header.name + TONE_ONLY_SUFFIX]
        return header

    def report(self, header: Header) -> None:
        self._reported = self.allowed(header)

    def observe(self, header: Header, share: float, weight: float) -> None:
        """This `share` arrived of bytes that filled `weight` of a frame."""
        evidence = self._evidence.setdefault(header, _Evidence())
        evidence.frames += weight
        evidence.arrived += weight * share
        evidence.scale(min(_MOST_EVIDENCE / evidence.frames, 1))
        if self._sizes[header] > self._sizes[self._best] and share > 0.5:
            self._gap = _PROBE_FRAMES[0] // 2

    def _goodput(self, header: Header) -> float:
        """With one more frame counted: a good one for the reported scheme, a lost one otherwise."""
        evidence = self._evidence.get(header, _Evidence())
        share = (evidence.arrived + (header == self._reported)) / (evidence.frames + 1)
        return self._sizes[header] * share

    def _faster(self, than: Header) -> list[Header]:
        ladder = self._ladders[self._reported.tone_only]
        return [header for header in ladder if self._sizes[header] > self._sizes[than]]

    def choose(self, busy: bool) -> Header:
        """For the next frame. Unless more is waiting than it holds, the reported scheme serves."""
        for evidence in self._evidence.values():
            evidence.scale(1 - 1 / _MEMORY_FRAMES)
        self._best = max([self._reported, *self._faster(self._reported)], key=self._goodput)
        if not busy:
            return self._reported
        self._since_probe += 1
        if self._since_probe < self._gap or not (faster := self._faster(self._best)):
            return self._best
        self._since_probe, self._gap = 0, min(2 * self._gap, _PROBE_FRAMES[1])
        self._probes += 1
        # Every other try is of the next scheme; the rest go through those beyond it.
        return faster[0 if self._probes % 2 else -(self._probes // 2) % len(faster)]

    def fall_back(self) -> Header:
        """While nothing gets through: `far`, and its twin for hidden patterns, in turn."""
        self._evidence.clear()
        self._gap = _PROBE_FRAMES[0]
        self._frames += 1
        return self.allowed(self._sturdiest[self._frames % len(self._sturdiest)])
