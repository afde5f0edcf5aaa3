"""The Channel block."""

from typing import Any

import numpy as np

from majorcom._config import fields
from majorcom._kernels.arrays import Array
from majorcom.channel import simulator
from majorcom.channel.settings import ChannelSettings
from majorcom.profile import Profile

from ..runtime.base import StageBlock, checked_profile


class Channel(StageBlock):
    """From L_R sample streams to L_C, through a channel drawn from `seed`.

    `settings` are the fields of `ChannelSettings`. The last samples of a finite stream, fewer than
    100, stay in the interpolator. With `bypass`, each output repeats the input of its number, and
    any further outputs go round the inputs again.
    """

    # Small enough to stay in cache, and for a change of SNR to show at once.
    max_input = 1 << 16

    def __init__(
        self, profile: Profile, seed: int = 0, *, bypass: bool = False, **settings: Any
    ) -> None:
        self._profile = checked_profile(profile)
        self._draw(ChannelSettings().replace(**settings), seed)
        self.set_bypass(bypass)
        super().__init__(
            "channel", [np.complex64] * profile.tx_antennas, [np.complex64] * profile.rx_antennas
        )

    def _draw(self, settings: ChannelSettings, seed: int) -> None:
        seed = fields.integer(seed, "seed", 0)
        self._stage = simulator.Channel(self._profile, settings, np.random.default_rng(seed))
        self._seed = seed

    @property
    def settings(self) -> ChannelSettings:
        """As they are now; on hardware, with the SNR that the distance gives."""
        return self._stage.settings

    def set_bypass(self, bypass: bool) -> None:
        self._bypass = fields.flag(bypass, "bypass")

    def set_seed(self, seed: int) -> None:
        self._draw(self._stage.settings, seed)

    def set_setting(self, name: str, value: Any) -> None:
        """Change any of `ChannelSettings`; one that is not `LIVE` starts the channel again."""
        if name in simulator.LIVE:
            self._stage.change(**{name: value})
        elif (settings := self._stage.settings.replace(**{name: value})) != self._stage.settings:
            self._draw(settings, self._seed)

    def set_snr_db(self, snr_db: float) -> None:
        self._stage.set_snr_db(snr_db)

    def set_distance(self, distance: float | None) -> None:
        """On hardware, in m; None leaves the SNR as it is."""
        if distance is not None:
            self._stage.set_distance(distance)

    def set_carrier_ppm(self, carrier_ppm: float) -> None:
        self._stage.set_carrier_ppm(carrier_ppm)

    def set_interference_db(self, interference_db: float | None) -> None:
        self._stage.set_interference_db(interference_db)

    def set_doppler(self, doppler: float) -> None:
        self._stage.set_doppler(doppler)

    def set_speed(self, speed: float) -> None:
        self._stage.set_speed(speed)

    def set_gain(self, gain: float) -> None:
        self._stage.set_gain(gain)

    def process(self, inputs: list[Array]) -> None:
        if self._bypass:
            ports = range(self._profile.rx_antennas)
            self.emit([inputs[port % len(inputs)].copy() for port in ports])
        else:
            self.emit(self._stage.process(inputs))
