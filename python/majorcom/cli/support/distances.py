"""`majorcom ber --hardware`: a sweep of the link whose SNRs stand for distances."""

from typing import Any

from majorcom.analysis.budget.lines import distance_text
from majorcom.channel.hardware import levels
from majorcom.channel.hardware.description import Hardware
from majorcom.channel.settings import FADING_MODELS
from majorcom.cli.support import studies
from majorcom.errors import InputError
from majorcom.profile import Profile

_AROUND_DB = {False: (2, 1, 0.5, 0, -0.5, -1, -2), True: (4, 2, 0, -2, -4, -6)}
"""The default points against the budget's SNR, without fading and with it."""


class Distances:
    """Between SNR and distance, for a channel of these settings on `hardware`."""

    def __init__(self, profile: Profile, hardware: Hardware, channel: dict[str, Any]) -> None:
        from majorcom.analysis.budget.link import link_budget

        self._profile, self._hardware = profile, hardware
        self._fading = str(channel["model"]).lower() in FADING_MODELS
        self.budget = link_budget(profile, hardware).own

    def default_snr(self) -> list[float]:
        """Around the range that the budget expects."""
        own = self.budget
        middle = own.fading_snr_db if self._fading else own.snr_db
        if middle is None:
            raise InputError(
                f'"{own.scheme}" fails at any distance on this channel, and `majorcom budget` says '
                "why; to measure it all the same, give --distance"
            )
        return [round(middle + step, 2) for step in _AROUND_DB[self._fading]]

    def snr(self, texts: list[str]) -> list[float]:
        """At the distances that --distance names."""
        metres = studies.parse_values(",".join(texts).split(","), "--distance", "m", 0.1, 1e9)
        return [levels.link_snr_db(self._profile, self._hardware, each) for each in metres]

    def place(self, row: dict[str, Any]) -> dict[str, Any]:
        """A row of the sweep, with its distance."""
        metres = levels.link_distance_m(self._profile, self._hardware, row["snr_db"])
        loss = levels.path_loss_db(self._profile, metres)
        return {"distance_m": float(f"{metres:.9g}"), "path_loss_db": loss} | row

    def expected(self) -> dict[str, float | None]:
        """The budget's ranges for the profile's own scheme."""
        return {
            "link_range_m": self.budget.range_m,
            "link_fading_range_m": self.budget.fading_range_m,
        }

    def summary(self) -> str:
        """The same as a line of text."""
        free, faded = (
            distance_text(each) if each else "no distance" for each in self.expected().values()
        )
        return (
            f'\nThe budget of "{self.budget.scheme}" has 1% loss at {free} in free space, and at '
            f"{faded} in Rayleigh fading."
        )


def free_space(profile: Profile, given: dict[str, Any], swept: str | None) -> dict[str, Any]:
    """The model for a link on hardware: the beam's line of sight, unless a setting needs fading."""
    fading = not {"paths", "doppler", "speed", "delay_spread"}.isdisjoint([*given, swept])
    model = {"model": given.get("model", "rayleigh" if fading else "los")}
    return model | {"departure_degrees": profile.steer_degrees}
