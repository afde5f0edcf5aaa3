"""The message outputs of a block that senses: objects, tracks and pictures."""

import math
from typing import Any

import pmt

from majorcom._kernels.arrays import Array
from majorcom.radar.detect.pulses.search import MAP_CELLS
from majorcom.radar.pictures.collect import MONOSTATIC, Axes, Picture, Spectrogram
from majorcom.radar.pictures.cube import VERSION, RadarCube
from majorcom.radar.report import RangeDopplerMap, Report

from ..runtime.base import Block
from ..runtime.messages import to_pmt

SPECTROGRAM_SECONDS = 6.0
"""How much of the past a spectrogram message holds."""
_SPECTROGRAM_PERIOD = 0.1
"""s of the stream. No display draws more often."""
_MAX_ROWS = 1024


def _map_message(head: dict[str, Any], picture: RangeDopplerMap, power: Array) -> Any:
    middle = len(picture.velocities) // 2
    side = MAP_CELLS if picture.slow_time is None else _MAX_ROWS // 2
    rows = slice(max(middle - side, 0), middle + side)
    ranges, velocities = picture.ranges, picture.velocities[rows]
    axes = {
        "rows": len(velocities),
        "columns": len(ranges),
        "range_start_m": ranges[0],
        "range_step_m": ranges[1] - ranges[0],
        "velocity_start_mps": velocities[0],
        "velocity_step_mps": velocities[1] - velocities[0],
    }
    return pmt.cons(to_pmt(head | axes), to_pmt(power[rows]))


def _spectrogram_message(head: dict[str, Any], picture: Picture) -> Any:
    times, velocities = picture.xs, picture.ys
    axes = {
        "rows": len(velocities),
        "columns": len(times),
        "time_start_s": times[0],
        "time_step_s": times[1] - times[0],
        "velocity_start_mps": velocities[0],
        "velocity_step_mps": velocities[1] - velocities[0],
    }
    return pmt.cons(to_pmt(head | axes), to_pmt(picture.power_db))


def cube_message(piece: RadarCube, start_s: float) -> Any:
    """A PDU of a cube's values, time after time. Its stream began at `start_s`."""
    times, ranges = piece.time_s + start_s, piece.range_m
    axes = dict(zip(("times", "ranges", "elements"), piece.cube.shape, strict=True)) | {
        "time_start_s": times[0],
        "time_step_s": (times[-1] - times[0]) / max(len(times) - 1, 1),
        "range_start_m": ranges[0],
        "range_step_m": ranges[1] - ranges[0],
        "wavelength_m": piece.wavelength_m,
        "spacing_m": piece.spacing_m,
        "version": VERSION,
    }
    return pmt.cons(to_pmt(axes), to_pmt(piece.cube))


class ReportPorts:
    """Gives a block the outputs `objects`, `tracks`, `map`, `measured` and `spectrogram`.

    A sensor whose `axes` are not range and velocity has them added to these messages, as `axes`,
    and the displays convert and label accordingly.
    """

    def __init__(self, block: Block, axes: Axes = MONOSTATIC) -> None:
        self._block = block
        self._axes = {} if axes == MONOSTATIC else {"axes": [list(axis) for axis in axes]}
        self.follow()
        for port in ("objects", "tracks", "map", "measured", "spectrogram"):
            block.add_output_port(port)

    def follow(self, range_m: float | None = None, track: int | None = None) -> None:
        """Start the spectrogram again, of this range or track; with neither, of the strongest."""
        self._spectrogram = Spectrogram(range_m, track, SPECTROGRAM_SECONDS)
        self._due = -math.inf

    @property
    def need_measured(self) -> bool:
        """Whether anything listens that needs the measured map."""
        return any(map(self._block.has_listener, ("measured", "spectrogram")))

    def publish(self, report: Report, dropped: int, objects: Any = None) -> None:
        """`objects`, as plain values, stand in for the report's own."""
        block, values = self._block, report.to_dict()
        head = {"cpi": report.cpi, "time_s": report.time_s, "dropped": dropped} | self._axes
        for port, items in (
            ("objects", objects or values["objects"]),
            ("tracks", values["tracks"]),
        ):
            if block.has_listener(port):
                block.publish(port, to_pmt(head | {port: items}))
        if report.map is None:
            return
        for port, kind in (("map", "power_db"), ("measured", "measured_db")):
            if block.has_listener(port) and (power := getattr(report.map, kind)) is not None:
                painted = {"painted": port == "map"}
                block.publish(port, _map_message(head | painted, report.map, power))
        if block.has_listener("spectrogram") and report.map.measured is not None:
            spectrogram = self._spectrogram
            spectrogram.add(report)
            if report.time_s >= self._due and (picture := spectrogram.picture()):
                self._due = report.time_s + _SPECTROGRAM_PERIOD * 0.99
                if len(picture.xs) > 1:
                    shown = {**head, "range_m": spectrogram.range_m}
                    block.publish("spectrogram", _spectrogram_message(shown, picture))
