"""Shows what a Radar measures: its map with the tracks, a spectrogram, and a plan view."""

import functools
from typing import Any

import numpy as np
import pmt

from majorcom._config import fields
from majorcom.radar.pictures.collect import MONOSTATIC, TIME, Axes, Axis, Trails
from majorcom.radar.report import Track, angle_text

from ..runtime.messages import require_keys
from .display import Display, QtCore, pg

MAX_LABELS = 16
_WAITING = "waiting for the first interval"


def _axes(head: dict[str, Any]) -> Axes:
    """Those that a message names, if it is not of range and velocity."""
    return Axes(*(Axis(*axis) for axis in head["axes"])) if "axes" in head else MONOSTATIC


def _skipped(head: dict[str, Any]) -> str:
    return f" | intervals the radar skipped: {head['dropped']}" if "dropped" in head else ""


class _Image:
    """A plot of a PDU of dB over the noise, which has a row for each velocity."""

    def __init__(self, display: Display, x: Axis, title: str, top_db: float) -> None:
        self.plot = display.add_plot(0, "velocity, m/s", x.label, title)
        self.plot.getViewBox().setDefaultPadding(0)
        self.item = pg.ImageItem(axisOrder="row-major")
        self.plot.addItem(self.item)
        self.set_top_db(top_db)
        self._levels = (0, self._top_db)
        self._scale = pg.ColorBarItem(
            self._levels, colorMap="viridis", label="dB over noise", width=12
        )
        self._scale.setImageItem(self.item, insert_in=self.plot)

    def set_top_db(self, top_db: float) -> None:
        self._top_db = fields.within(top_db, "top_db", "dB", 1, 200)

    def show(self, message: Any, head: dict[str, Any], x: Axis, start: float, step: float) -> None:
        if self._levels[1] != self._top_db:
            self._levels = (0, self._top_db)
            self._scale.setLevels(self._levels)
        rows, columns, y = head["rows"], head["columns"], _axes(head).velocity
        power = np.array(pmt.f32vector_elements(pmt.cdr(message)), np.float32)
        self.item.setImage(power.reshape(rows, columns), autoLevels=False)
        up = head["velocity_step_mps"]
        corner = (start - step / 2) * x.scale, (head["velocity_start_mps"] - up / 2) * y.scale
        self.item.setRect(QtCore.QRectF(*corner, columns * step * x.scale, rows * up * y.scale))
        if "axes" in head:
            self.plot.setLabels(bottom=x.label, left=y.label)


class Marks:
    """Rings, of which the first few have labels."""

    def __init__(self, plot: Any, colour: str) -> None:
        self._rings = pg.ScatterPlotItem(size=18, pen=pg.mkPen(colour), brush=None)
        self._labels = [pg.TextItem(color=colour, anchor=(0.5, 1.4)) for _ in range(MAX_LABELS)]
        for item in (self._rings, *self._labels):
            plot.addItem(item, ignoreBounds=True)

    def show(self, marks: list[tuple[float, float, str]]) -> None:
        self._rings.setData([x for x, _, _ in marks], [y for _, y, _ in marks])
        for label in self._labels[len(marks) :]:
            label.setText("")
        for label, (x, y, text) in zip(self._labels, marks, strict=False):
            label.setText(text)
            label.setPos(x, y)


class RadarDisplay(Display):
    """Takes the Radar's `map` or `measured`, `tracks` and `detections`; `tracks` are those drawn.

    `top_db` over the noise gets the brightest colour.
    """

    def __init__(self, top_db: float = 40.0) -> None:
        super().__init__("radar_display")
        self.tracks: list[dict[str, Any]] = []
        self._latest: dict[str, Any] = dict.fromkeys(("map", "tracks", "detections"))
        self._image = _Image(self, MONOSTATIC.range, "Range-Doppler map and tracks", top_db)
        self.image = self._image.item
        self._marks = Marks(self._image.plot, "w")
        self.caption.setText(_WAITING)
        for port in self._latest:
            self.add_input_port(port, functools.partial(self._take, port), newest=1)

    def set_top_db(self, top_db: float) -> None:
        self._image.set_top_db(top_db)

    def _take(self, port: str, message: Any) -> None:
        if port == "map":
            head = pmt.car(message) if pmt.is_pair(message) else message
            require_keys(head, "the map's heading", "range_step_m", "rows", "columns")
        else:
            require_keys(message, "the Radar Display", port)
        self._latest[port] = message
        if self._latest["map"] is not None:
            self.offer(dict(self._latest))

    def draw(self, frame: Any) -> str:
        head = pmt.to_python(pmt.car(frame["map"]))
        x, y = _axes(head)
        self._image.show(frame["map"], head, x, head["range_start_m"], head["range_step_m"])
        if frame["tracks"] is not None:
            self.tracks = pmt.to_python(frame["tracks"])["tracks"]
        self._marks.show(
            [
                (
                    track["range_m"] * x.scale,
                    track["velocity_mps"] * y.scale,
                    f"#{track['id']}" + angle_text(track["angle_deg"], " {:+.0f}°", ""),
                )
                for track in self.tracks
            ]
        )
        kind = "detections painted on" if head.get("painted", True) else "measured"
        skipped = _skipped(
            head if frame["detections"] is None else pmt.to_python(frame["detections"])
        )
        return f"interval {head['cpi']}, {kind} | {len(self.tracks)} tracks{skipped}"


class SpectrogramDisplay(Display):
    """Takes the Radar's `spectrogram`. `top_db` over the noise gets the brightest colour."""

    def __init__(self, top_db: float = 40.0) -> None:
        super().__init__("spectrogram_display")
        self._image = _Image(self, TIME, "Micro-Doppler spectrogram", top_db)
        self.image = self._image.item
        self.caption.setText("waiting for something that moves")
        self.add_input_port("spectrogram", self._take, newest=1)

    def set_top_db(self, top_db: float) -> None:
        self._image.set_top_db(top_db)

    def _take(self, message: Any) -> None:
        head = pmt.car(message) if pmt.is_pair(message) else message
        require_keys(head, "the spectrogram's heading", "time_step_s", "rows", "columns")
        self.offer(message)

    def draw(self, frame: Any) -> str:
        head = pmt.to_python(pmt.car(frame))
        self._image.show(frame, head, TIME, head["time_start_s"], head["time_step_s"])
        along = _axes(head).range
        return f"{along.label}: {head['range_m'] * along.scale:.1f}{_skipped(head)}"


class PlanDisplay(Display):
    """Takes the Radar's `tracks`, and draws them from above with trails `seconds` long.

    Attributes:
        places: for each track drawn, its trail as `Trails.places` gives it.
    """

    def __init__(self, seconds: float = 10.0) -> None:
        super().__init__("plan_display")
        self.places: dict[int, Any] = {}
        self._trails, self._reach = Trails(seconds), 5.0
        self._plot = self.add_plot(0, "ahead, m", "along the array, m", "Plan view")
        self._plot.setAspectLocked()
        self._plot.showGrid(True, True, 0.3)
        self._plot.addItem(pg.ScatterPlotItem([0], [0], symbol="t1", size=14, brush="gray"))
        self._lines = [self._plot.plot() for _ in range(MAX_LABELS)]
        for line in self._lines:
            # In segments, pyqtgraph 0.13 prints an exception for a thick line of one point.
            line.curve.setSegmentedLineMode("off")
        self._marks = Marks(self._plot, "gray")
        self.caption.setText(_WAITING)
        self.add_input_port("tracks", self._take, newest=MAX_LABELS)

    def set_seconds(self, seconds: float) -> None:
        """The trails start again."""
        self._trails = Trails(seconds)

    def _take(self, message: Any) -> None:
        require_keys(message, "the Plan Display", "cpi", "time_s", "tracks")
        head = pmt.to_python(message)
        self._trails.add(head["time_s"], [Track(**track) for track in head["tracks"]])
        self.offer((head, self._trails.places(_axes(head))))

    def draw(self, frame: Any) -> str:
        head, self.places = frame
        trails = list(self.places.items())[-MAX_LABELS:]
        for line in self._lines[len(trails) :]:
            line.setData([], [])
        for line, (number, trail) in zip(self._lines, trails, strict=False):
            line.setData(*trail, pen=pg.mkPen(pg.intColor(2 * number, 9, maxValue=220), width=2))
            self._reach = max(self._reach, 1.15 * np.hypot(*trail).max())
        living = {track["id"] for track in head["tracks"]}
        self._marks.show([(x[-1], y[-1], f"#{n}") for n, (x, y) in trails if n in living])
        self._plot.setRange(xRange=(-self._reach / 2, self._reach / 2), yRange=(0, self._reach))
        return f"interval {head['cpi']} | {len(living)} tracks{_skipped(head)}"
