"""What bistatic sensing reports."""

import json
from dataclasses import asdict, dataclass
from typing import Any

from majorcom.profile import SPEED_OF_LIGHT, Profile
from majorcom.radar.pictures.collect import Axes, Axis
from majorcom.radar.report import Report


def bistatic_axes(profile: Profile) -> Axes:
    """Turns the range and the velocity of the radar's stages into excess path and Doppler shift."""
    per_mps = -2 * profile.center_frequency / SPEED_OF_LIGHT
    return Axes(
        Axis("excess_path_m", "excess path, m", 2.0),
        Axis("doppler_hz", "Doppler shift, Hz (positive shortens)", per_mps),
    )


@dataclass(frozen=True)
class BistaticObject:
    """A body in one interval, as the link's receiver sees it.

    Attributes:
        cpi: the interval's number, from 0.
        time_s: of the interval's middle, from the first sample.
        excess_path_m: by how much the path by way of the body is longer than the direct one.
        doppler_hz: of the body itself; positive when the path shortens.
        angle_deg: of arrival, from the broadside of the receiver's array, positive where its
            higher antennas are farther away; None with one antenna.
        doppler_spread_hz: the RMS of its parts' shifts about the body's.
        snr_db: of its strongest return after integration, as a mean over the pairs of antennas.
    """

    cpi: int
    time_s: float
    excess_path_m: float
    doppler_hz: float
    angle_deg: float | None
    doppler_spread_hz: float
    snr_db: float


@dataclass(frozen=True)
class SensingReport:
    """The result of one interval.

    Attributes:
        view: in the radar's terms, for its pictures: the range is half the excess path. Its `map`
            is None if too few frames were decoded.
        axes: convert and label those pictures.
    """

    view: Report
    axes: Axes

    @property
    def objects(self) -> list[BistaticObject]:
        """Shortest path first."""
        along, shift = (axis.scale for axis in self.axes)
        return [
            BistaticObject(
                body.cpi,
                body.time_s,
                along * body.range_m,
                shift * body.velocity_mps,
                body.angle_deg,
                abs(shift) * body.velocity_spread_mps,
                body.snr_db,
            )
            for body in self.view.objects
        ]

    @property
    def tracks(self) -> list[dict[str, Any]]:
        """The fields of each `Track`, with `excess_path_m` and `doppler_hz` for the radar's two."""
        tracks = [asdict(track) for track in self.view.tracks]
        for track in tracks:
            for key, axis in zip(("range_m", "velocity_mps"), self.axes, strict=True):
                track[axis.key] = axis.scale * track.pop(key)
        return tracks

    def to_dict(self) -> dict[str, Any]:
        """All but the maps, as plain values."""
        head = {"cpi": self.view.cpi, "time_s": self.view.time_s}
        return head | {"objects": [asdict(body) for body in self.objects], "tracks": self.tracks}

    def to_json(self) -> str:
        """`to_dict` on one line."""
        return json.dumps(self.to_dict())
