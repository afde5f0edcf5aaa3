"""Alignment: keeps the echoes in step with the pulses, by the leakage.

Range zero lies `zero` samples into the echo stream. Samples dropped from either stream, or added to
one, move the leakage by as many. The canceller's model tells which pulses no longer hold it, and
`acquisition` then looks for it again. No sample is searched twice, so alignment always ends.
"""

import math
from collections.abc import Callable

import numpy as np

from majorcom._config.repeats import Warnings
from majorcom.profile import SPEED_OF_LIGHT, Profile
from majorcom.radar.disturbance.leakage import Leakage
from majorcom.radar.front import acquisition
from majorcom.radar.front.streams import PulseLog, Stretch

_PROBE_PULSES, _PROBE_VALUES = 256, 1 << 21
_REACH_PULSES, _REACH_VALUES = 1 << 18, 1 << 20
"""The probe that is searched, and the pulses that it is searched for, end at either limit."""
_AT_ZERO = 2
"""Samples. A static return as near to range zero as this is the leakage."""
LEAST_SLIP = 0.05
"""Samples: what measurements of one strong leakage may differ by."""
_UNLIKE_ECHOES = 0.05
"""The share of a return's power by which it must differ from any echo to be taken for leakage."""
_RETRY, _IDLE = 0.25, 4.0
"""s at most between searches for a leakage that is needed, and for one that is not."""
_PATIENCE = 0.5
"""s of echoes without any leakage, which a radio's start may explain, before a warning."""
_ADVICE = "use --self-align (self_align), or give the radar a calibration"
FOREIGN = (
    "the echoes hold pulses that are not those that were sent, so nothing can be found in them; "
    "give the transmitted samples of the same run"
)


class Aligner:
    """Searches probes of the echoes, and moves `zero` when the streams slip.

    With `self_align`, range zero is wherever the leakage is, and nothing passes without it.
    Otherwise the streams are taken to be aligned: a leakage at range zero is followed, and any
    other is only reported.

    Args:
        swap: has I and Q swapped in all that is read from then on.

    Attributes:
        leakage: as it was last measured, with its delay in the echo stream.
        follows: the leakage gives range zero, and is not just some static echo.
        foreign: the last probe held pulses that are not ours.
    """

    def __init__(
        self, profile: Profile, log: PulseLog, self_align: bool, swap: Callable[[], None]
    ) -> None:
        self._profile, self._log, self._self_align, self._swap = profile, log, self_align, swap
        self._warnings = Warnings("radar")
        values = profile.tx_antennas * profile.interval_samples
        self.least_pulses = acquisition.least_pulses(profile) + 4
        self.probe_pulses = max(min(_PROBE_PULSES, _PROBE_VALUES // values), self.least_pulses)
        self.reach = min(_REACH_PULSES, _REACH_VALUES // profile.tx_antennas)
        self.leakage: Leakage | None = None
        self.zero = self._delay = self._ahead = 0.0
        self.follows, self.foreign, self._told = self_align, False, False
        self._usual: float | None = None
        self._searched, self._pause = -math.inf, 0

    @property
    def slipped(self) -> bool:
        """Whether the streams may be out of the step that the caller gave them."""
        return self._self_align or self.zero != self._delay

    def expect(self, delay: float, ahead: float) -> None:
        """Take a calibration's delay, and how far the leakage comes before it, in samples."""
        if self._self_align:
            self.zero += ahead - self._ahead
        elif delay != self._delay:
            self.zero += delay - self._delay
            self.leakage, self.follows, self._usual, self._pause = None, False, None, 0
        self._delay, self._ahead = delay, ahead

    def resume(self, earlier: "Aligner") -> None:
        """Take over how far from range zero an earlier stream's leakage was, if it was followed."""
        self._usual = earlier._usual
        if earlier.leakage and earlier.follows and not self._self_align:
            self._usual = earlier.leakage.delay - earlier.zero

    def may_search(self, end: int) -> bool:
        """Whether a probe that ends at this sample is new, and due."""
        return end > self._searched + self._pause

    def refine(self, leakage: Leakage) -> None:
        """Take a better measurement of the leakage where it was."""
        self.leakage = leakage
        if self._self_align:
            self.zero = leakage.delay + self._ahead

    def search(self, probe: Stretch, tolerance: float = LEAST_SLIP) -> float | None:
        """The samples by which range zero has moved, or None if no leakage is to be seen."""
        old, zero, rate = self.leakage, self.zero, self._profile.sample_rate
        self._searched, was_foreign, self.foreign = probe.end, self.foreign, False
        offset = acquisition.find_pulse(self._profile, probe.pris)
        new = None if offset is None else self._acquire(probe, offset)
        if new is None:
            if offset is not None:
                # A search among pulses is slow, so it is made ever less often.
                longest = round((_RETRY if self.follows or self.foreign else _IDLE) * rate)
                self._pause = min(2 * self._pause + (probe.end - probe.start) // 4, longest)
            # One such probe may only hold the echoes of pulses that their own stream lost.
            if self.foreign and (was_foreign or not old):
                self._warnings.warn(FOREIGN)
            elif self._self_align and not old and probe.end > _PATIENCE * rate:
                self.report_loss()
            return None
        self._pause, self._told = 0, False
        if old is None:
            self._begin(new)
        elif abs(slip := new.delay - old.delay) >= tolerance:
            self._jump(new, slip)
        return self.zero - zero

    def _acquire(self, probe: Stretch, offset: int) -> Leakage | None:
        profile, log = self._profile, self._log
        guess = round(self.leakage.delay if self.leakage else self.zero)
        hops = acquisition.find_hops(profile, log, probe, offset, guess, self.reach)
        if hops and hops.mirrored:
            probe = probe._replace(pris=1j * probe.pris.conj())
        found = acquisition.find_leakage(profile, log, probe, hops.delay) if hops else None
        if found and hops and hops.mirrored:
            self._swap()
        delay = hops.delay if hops else guess
        self.foreign = acquisition.is_foreign(profile, log, probe, offset, delay)
        return None if self.foreign else found

    def _begin(self, new: Leakage) -> None:
        self.refine(new)
        if self._usual is not None and abs(slip := new.delay - self._usual - self.zero) > 0.5:
            self.follows = True
            self._jump(new, slip)
            return
        late = new.delay + self._ahead - self.zero
        self.follows = abs(late) <= _AT_ZERO
        if not self.follows and (
            _is_coupling(new) or not 0 < late < self._profile.interval_samples
        ):
            self._warnings.warn(
                f"the array hears its own pulses {self._amount(late)} from range zero, so the "
                f"echoes are out of step with the pulses, and ranges are wrong or targets missed; "
                f"{_ADVICE}"
            )

    def _jump(self, new: Leakage, slip: float) -> None:
        if not self.follows:
            self.leakage = new
            self._warnings.warn(
                f"the strongest static echo jumped by {self._amount(slip)}; if samples were lost, "
                f"ranges are now wrong or targets missed; {_ADVICE}"
            )
            return
        if abs(slip - round(slip)) < LEAST_SLIP:
            new, slip = new._replace(delay=new.delay + round(slip) - slip), round(slip)
        self.leakage, self.zero = new, self.zero + slip
        self._warnings.warn(
            f"the echoes slipped by {self._amount(slip)} against the pulses, and were realigned"
        )

    def _amount(self, samples: float) -> str:
        """The size alone, as `Warnings` counts texts that differ only in digits together."""
        seconds = abs(samples) / self._profile.sample_rate
        if abs(samples) < self._profile.interval_samples:
            return f"{abs(samples):.1f} samples ({seconds * SPEED_OF_LIGHT / 2:.0f} m)"
        return f"{abs(samples):.1f} samples ({seconds * 1e3:.3f} ms)"

    def report_loss(self) -> None:
        """Say, once until it is found again, that the leakage is not to be seen."""
        if self._told or self.foreign:
            return
        self._told = True
        if self.leakage:
            text = "the leakage has gone, so the transmitter stopped or the streams slipped"
        else:
            seconds = self.reach * self._profile.pulse_interval
            text = (
                f"no leakage was found within {seconds:.2g} s of the pulses; raise the gain, or "
                "move the antennas closer, until the receiver hears the transmitter"
            )
        self._warnings.warn(text + ". The radar is blind until it is found" * self._self_align)


def _is_coupling(leakage: Leakage) -> bool:
    """One reflector's gains have rank one, and those of many are reciprocal; these are neither."""
    gains = leakage.gains
    strengths = np.linalg.svd(gains, compute_uv=False) ** 2
    least = min(strengths[:, 1:].sum(), np.sum(np.abs(gains - gains.swapaxes(1, 2)) ** 2) / 4)
    return bool(least > _UNLIKE_ECHOES * strengths.sum())
