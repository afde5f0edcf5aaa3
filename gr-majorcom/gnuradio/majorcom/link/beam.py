"""Where a transmitter points, and how its indices tell a radar.

The first pulse of each beam has a `steer` tag, in degrees. A calibrated transmitter adds a
`correction` tag: what each tone and antenna is multiplied by, M x L_R values.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
import pmt

from majorcom._config import fields
from majorcom._config.textfile import StrPath
from majorcom._kernels.arrays import Array
from majorcom.errors import InputError
from majorcom.io.calibration import load_calibration
from majorcom.modulation.synthesizer import Synthesizer
from majorcom.profile import Profile, steering_angle
from majorcom.radar.calibration.responses import Calibration
from majorcom.radar.front.pulses import Pulses, pulses_from_words

from ..runtime.base import Block
from ..runtime.messages import message_dict, message_number, to_pmt


def message_calibration(message: Any, profile: Profile) -> Calibration:
    """The calibration in a Calibrator's message, checked against the profile."""
    keys = [field.name for field in dataclasses.fields(Calibration)]
    values = fields.table(message_dict(message, "calibration"), keys, "a calibration message")
    if missing := [key for key in keys[: keys.index("tone_spacing")] if key not in values]:
        raise InputError(f"a calibration message needs {', '.join(missing)}")
    for name in ("tx", "rx"):
        try:
            gains = np.array(values[name], np.complex128)
        except (TypeError, ValueError):
            raise InputError(f"the calibration's {name} must be a vector of gains") from None
        fits = gains.size == profile.tx_antennas * profile.tones
        values[name] = gains.reshape(-1, profile.tones) if fits else gains
    calibration = Calibration(**values)
    calibration.check(profile)
    return calibration


class BeamControl:
    """Gives a block the inputs `steer` and `calibration`; holds changes back until `apply`."""

    def __init__(self, block: Block, synthesizer: Synthesizer, calibration: StrPath) -> None:
        self._synthesizer = synthesizer
        self._degrees = synthesizer.steer_degrees
        self._amplitude = synthesizer.amplitude
        self._correction: Array | None = None
        self._changed = True
        profile = synthesizer.profile
        if calibration:
            self.calibrate(load_calibration(calibration))
        block.add_input_port("steer", lambda m: self.steer(message_number(m, "steer")), newest=8)
        block.add_input_port(
            "calibration", lambda m: self.calibrate(message_calibration(m, profile)), newest=2
        )

    def steer(self, degrees: float) -> None:
        self._degrees = steering_angle(degrees)
        self._changed = True

    def set_amplitude(self, amplitude: float) -> None:
        self._amplitude = fields.number(amplitude, "amplitude")
        self._changed = True

    def begin_stream(self) -> None:
        """Start on a whole pulse, and tag it: a radar may have joined, or missed the last tags."""
        self._synthesizer.discard()
        self._changed = True

    def calibrate(self, calibration: Calibration) -> None:
        calibration.check(self._synthesizer.profile)
        self._correction = calibration.beam_correction()
        self._changed = True

    def apply(self) -> dict[str, Any]:
        """Hand any change to the synthesizer, and return the tags that tell of it."""
        if not self._changed:
            return {}
        self._changed = False
        degrees, correction = self._degrees, self._correction
        self._synthesizer.amplitude = self._amplitude
        self._synthesizer.steer(degrees, correction)
        tags = {"steer": pmt.from_double(degrees)}
        return tags if correction is None else tags | {"correction": to_pmt(correction)}


class BeamReader:
    """Turns the indices on a block's input 0 into the pulses that were sent."""

    def __init__(self, block: Block, profile: Profile) -> None:
        self._block, self._profile = block, profile
        self._degrees = profile.steer_degrees
        self._correction: Array | None = None

    def read(self, words: Array, first: int = 0) -> Iterator[Pulses]:
        """The pulses of `words[first:]`, where `words` are the next items on the input."""
        profile = self._profile
        for index, tag in self._block.tags(len(words)):
            key = str(tag.key)
            if index < first or key not in ("steer", "correction"):
                continue
            yield pulses_from_words(profile, words[first:index], self._degrees, self._correction)
            first = index
            if key == "steer":
                self._degrees = steering_angle(message_number(tag.value, "the steer tag"))
            else:
                self._correction = np.reshape(pmt.to_python(tag.value), (profile.tones, -1))
        yield pulses_from_words(profile, words[first:], self._degrees, self._correction)
