"""What the hardware adds to an echo, so that the radar can take it out."""

import math
from dataclasses import dataclass

import numpy as np

from majorcom._config import fields
from majorcom._kernels.arrays import Array
from majorcom.errors import InputError
from majorcom.profile import Profile

MAX_DELAY_SAMPLES = 1 << 22
MAX_TEXT = 1024


@dataclass(frozen=True, eq=False)
class Calibration:
    """The measured responses of the transmit and receive chains.

    Tone m, sent by element l and received by element r, arrives `delay` late (at baseband) and
    multiplied by tx[l, m] rx[r, m]. A factor common to a whole table does not matter.

    Attributes:
        center_frequency: at which it was measured, Hz.
        sample_rate: at which it was measured, Hz.
        delay: from the transmitted samples to the received ones, for an echo at zero range, s.
        tx: complex, shape (L_R, M).
        rx: complex, shape (L_R, M).
        tone_spacing: at which it was measured, Hz; None if it suits any.
        device: the radio, as the user or the recording names it; may be empty.
        date: of the measurement, in ISO 8601; may be empty.
        leakage: the gains [m, l, r] from each element straight to each receiver, shape
            (M, L_R, L_R), by which the radar tells that the phases have changed; or None.
        leakage_delay: by which the leakage comes after an echo from zero range, s.
    """

    center_frequency: float
    sample_rate: float
    delay: float
    tx: Array
    rx: Array
    tone_spacing: float | None = None
    device: str = ""
    date: str = ""
    leakage: Array | None = None
    leakage_delay: float = 0.0

    def __post_init__(self) -> None:
        for name, unit in (("center_frequency", "Hz"), ("sample_rate", "Hz"), ("delay", "s")):
            object.__setattr__(self, name, fields.number(getattr(self, name), name, unit))
        if self.tone_spacing is not None:
            spacing = fields.number(self.tone_spacing, "tone_spacing", "Hz")
            object.__setattr__(self, "tone_spacing", spacing)
        if abs(self.delay * self.sample_rate) > MAX_DELAY_SAMPLES:
            raise InputError(
                f"delay = {self.delay:g} is past the limit of {MAX_DELAY_SAMPLES} samples; "
                "it is in seconds"
            )
        for name in ("tx", "rx"):
            gains = np.array(getattr(self, name), np.complex128)
            if gains.ndim != 2 or not np.isfinite(gains).all() or not gains.any():
                raise InputError(
                    f"the calibration's {name} must be a table of finite gains, not all zero, "
                    "with a row per antenna and a column per tone"
                )
            gains.flags.writeable = False
            object.__setattr__(self, name, gains)
        self._check_record()

    def _check_record(self) -> None:
        for name in ("device", "date"):
            text = getattr(self, name)
            if not (isinstance(text, str) and text.isprintable() and len(text) <= MAX_TEXT):
                raise InputError(f"{name} must be one line of text, of up to {MAX_TEXT} characters")
        delay = fields.number(self.leakage_delay, "leakage_delay", "s")
        object.__setattr__(self, "leakage_delay", delay)
        if abs(delay * self.sample_rate) > MAX_DELAY_SAMPLES:
            raise InputError(f"leakage_delay = {delay:g} is too long; it is in seconds")
        if self.leakage is not None:
            gains, (antennas, tones) = np.array(self.leakage, np.complex128), self.tx.shape
            if gains.size != tones * antennas**2 or not np.isfinite(gains).all():
                raise InputError(
                    "the calibration's leakage must have a finite gain for each tone and each "
                    "pair of antennas"
                )
            gains.flags.writeable = False
            object.__setattr__(self, "leakage", gains.reshape(tones, antennas, antennas))

    @property
    def is_ideal(self) -> bool:
        """Whether it says nothing of the phases."""
        return self.leakage is None and bool((self.tx == 1).all() and (self.rx == 1).all())

    @staticmethod
    def ideal(profile: Profile) -> "Calibration":
        """No delay and equal channels, as in a simulation."""
        ones = np.ones((profile.tx_antennas, profile.tones))
        return Calibration(
            profile.center_frequency, profile.sample_rate, 0.0, ones, ones, profile.tone_spacing
        )

    def beam_correction(self) -> Array:
        """What to multiply each tone and element by, shape (M, L_R), to send them all in phase.

        Only phases are corrected, so every pulse keeps its constant modulus.
        """
        return np.exp(-1j * np.angle(self.tx * self.tx[0].conj())).T

    def check(self, profile: Profile) -> None:
        """Refuse a calibration made for another frequency, rate, array or tone grid."""
        for name in ("center_frequency", "sample_rate", "tone_spacing"):
            own, wanted = getattr(self, name), getattr(profile, name)
            if own is not None and not math.isclose(own, wanted, rel_tol=1e-9):
                raise InputError(
                    f"the calibration was made for {name} = {own:.10g} Hz, and the profile has "
                    f"{wanted:.10g} Hz; calibrate again with this profile"
                )
        shape = (profile.tx_antennas, profile.tones)
        for gains in (self.tx, self.rx):
            if gains.shape != shape:
                raise InputError(
                    f"the calibration has {gains.shape[0]} antennas and {gains.shape[1]} tones, "
                    f"and the profile {shape[0]} and {shape[1]}; calibrate again with this profile"
                )
