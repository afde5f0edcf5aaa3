"""Turns the measurements of a radio into faults, each with its remedy."""

from dataclasses import dataclass

import numpy as np

from majorcom.analysis.radio_check.loop import Loop
from majorcom.link.state import LinkState

_LOST_SHARE = 0.05
"""Of the time. One hiccup of the computer in a short check loses less."""
_HICCUPS = 2
"""An underflow and an overflow, where the radio does not tell what they cost."""
_WEAK_DB = 20
"""Below the best port. Cables and antennas of one array differ by far less."""
_LEAST_SNR_DB = -10
_LOST_PACKETS = 0.1
"""Of those sent; a busy band costs some."""


@dataclass
class Findings:
    """All that a check has measured, over `seconds` of samples.

    Attributes:
        lost_seconds: of samples, in the worse direction; None if the radio does not tell.
        sequence_errors: packets lost between the computer and the radio.
        cores_used: processor time for each second of samples.
    """

    loop: Loop
    link: LinkState
    seconds: float
    underflows: int
    overflows: int
    lost_seconds: float | None
    sequence_errors: int
    cores_used: float

    @property
    def keeps_up(self) -> bool:
        if self.underflows + self.overflows > _HICCUPS:
            return False
        return (self.lost_seconds or 0) <= _LOST_SHARE * self.seconds

    def advice(self) -> list[str]:
        """A line for each fault; none if the radio works."""
        faults = []
        if not self.keeps_up:
            faults.append(
                f"this computer does not keep up ({self.underflows} underflows, {self.overflows} "
                f"overflows, {self.cores_used:.1f} cores needed): close other programs, choose the "
                "performance CPU governor, or take a profile with a lower sample rate. On USB, use "
                "a USB 3 port of its own, and raise num_recv_frames and num_send_frames in "
                "--device; on Ethernet, raise net.core.rmem_max and wmem_max, then recv_buff_size "
                "and send_buff_size"
            )
        if self.sequence_errors:
            faults.append(
                "packets were lost on the way to the radio: connect it directly, and check the "
                "cable and the MTU"
            )
        faults += [
            f"RX port {number} clips ({port.clipped:.2%} of its values): lower --rx-gain or "
            "--tx-gain, or add attenuation"
            for number, port in enumerate(self.loop.ports)
            if port.clipped
        ]
        if not (self.loop.found or self.keeps_up):
            # No pulse may have left in time.
            return faults
        if not self.loop.found:
            return [
                *faults,
                "the radio does not hear its own pulses: join each TX port to its RX port through "
                "30 dB of attenuation, check --tx-antenna and --rx-antenna, and raise --rx-gain, "
                "then --tx-gain, in steps of 10 dB",
            ]
        faults += self._weak_ports()
        return faults + self._link_faults(explained=bool(faults))

    def _weak_ports(self) -> list[str]:
        ports = self.loop.ports
        if max(port.snr_db for port in ports) < _LEAST_SNR_DB:
            return ["the pulses are barely heard: raise --rx-gain, then --tx-gain, by 10 dB"]
        coupling = np.array([port.coupling_db for port in ports])
        return [
            f"{side} port {number} is {coupling.max() - level:.0f} dB weaker than the best: check "
            f"its cable, its attenuator and --{side.lower()}-antenna"
            for side, axis in (("TX", 0), ("RX", 1))
            for number, level in enumerate(coupling.max(axis=axis))
            if level < coupling.max() - _WEAK_DB
        ]

    def _link_faults(self, explained: bool) -> list[str]:
        link = self.link
        sent, hiccups = link.packets_ok + link.packets_lost, self.underflows + self.overflows
        if link.packets_ok and (explained or hiccups or link.packets_lost <= _LOST_PACKETS * sent):
            return []
        lost = f"{link.packets_lost} of {sent} packets were lost" if sent else "no packet came"
        causes = link.advice() or ["run for longer with --duration, or try a quieter frequency"]
        return [lost if explained else f"{lost}: {'; '.join(causes)}"]
