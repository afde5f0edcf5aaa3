"""Draws the radar's pictures on Matplotlib axes."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from majorcom.radar.pictures.collect import MONOSTATIC, Axes, Picture, Trails, picture
from majorcom.radar.report import Report, angle_text

_BUSY_DB = 10


def draw_picture(axes: Any, shown: Picture, title: str) -> None:
    """Draw a map or a spectrogram, with its colour bar."""
    top = max(np.nanmax(shown.power_db), 20)
    mesh = axes.pcolormesh(
        shown.xs, shown.ys, shown.power_db, vmin=0, vmax=top, shading="nearest", rasterized=True
    )
    axes.figure.colorbar(mesh, ax=axes, label="dB over the noise")
    axes.set(xlabel=shown.x.label, ylabel=shown.y.label, title=title)


def draw_spectrogram(axes: Any, shown: Picture) -> None:
    """As `draw_picture`, over only the velocities that hold something."""
    draw_picture(axes, shown, "Micro-Doppler spectrogram")
    busy = np.abs(shown.ys[np.nanpercentile(shown.power_db, 90, axis=1) > _BUSY_DB])
    if len(busy) and 0 < (reach := 1.5 * busy.max()) < shown.ys[-1]:
        axes.set_ylim(-reach, reach)


def draw_map(
    axes: Any,
    report: Report,
    truth: Iterable[Any] = (),
    measured: bool = False,
    names: Axes = MONOSTATIC,
) -> None:
    """Draw a report's map and mark its objects; `truth` may hold a scene's targets to mark too.

    The map is the measured one, or else the residual with the detections painted on.
    """
    title = f"Interval {report.cpi}, " + ("measured" if measured else "detections painted on")
    if report.map is None:
        axes.set_title(title)
        axes.text(0.5, 0.5, "too few samples came", ha="center", transform=axes.transAxes)
        return
    power = report.map.measured_db if measured else report.map.power_db
    assert power is not None
    shown = picture(power, names.range, report.map.ranges, names.velocity, report.map.velocities)
    draw_picture(axes, shown, title)
    scales = np.array([names.range.scale, names.velocity.scale])
    places = [scales * (body.range_m, body.velocity_mps) for body in report.objects]
    for place, body in zip(places, report.objects, strict=True):
        text = angle_text(body.angle_deg, "{:+.1f}°", "")
        axes.annotate(text, place, (9, 5), textcoords="offset points", color="white", size=8)
    true = [scales * (t.range + t.velocity * report.time_s, t.velocity) for t in truth]
    found_style = {"marker": "o", "s": 130, "facecolors": "none", "edgecolors": "white"}
    for points, style in (
        (places, found_style | {"label": "found"}),
        (true, {"marker": "+", "s": 60, "color": "red", "linewidths": 1, "label": "true"}),
    ):
        if points:
            axes.scatter(*zip(*points, strict=True), **style)
    if places or true:
        axes.legend(loc="upper right", facecolor="0.6", fontsize=8)


def draw_plan(axes: Any, trails: Trails, names: Axes = MONOSTATIC) -> None:
    """Draw the tracks from above, each with its trail. The array is at the origin."""
    places = trails.places(names)
    reach = 1.15 * max((np.hypot(*trail).max() for trail in places.values()), default=10)
    for number, trail in places.items():
        (line,) = axes.plot(*trail, marker=".", markersize=3, linewidth=1)
        axes.plot(*trail[:, -1], "o", color=line.get_color())
        axes.annotate(f"#{number}", trail[:, -1], (6, 4), textcoords="offset points", size=8)
    for turn in np.radians(np.arange(-60, 61, 30)):
        axes.plot([0, 2 * reach * np.sin(turn)], [0, 2 * reach * np.cos(turn)], c="0.88", zorder=0)
    axes.plot(0, 0, "k^", clip_on=False)
    axes.set(xlim=(-reach, reach), ylim=(0, reach), aspect="equal")
    axes.set(xlabel="along the array, m", ylabel="ahead, m")
    axes.set_title(f"Plan view: {names.range.label.split(',')[0]} and angle")
