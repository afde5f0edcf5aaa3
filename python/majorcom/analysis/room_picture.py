"""The picture that `majorcom demo` saves of a scene with people or drones."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from majorcom._config.textfile import StrPath
from majorcom.analysis.plots import new_figure, save_figure
from majorcom.channel.scene import Scene
from majorcom.channel.scenes.kinematics import Route
from majorcom.radar.pictures.collect import MONOSTATIC, Axes, Spectrogram, Trails
from majorcom.radar.pictures.plot import draw_picture, draw_plan
from majorcom.radar.report import Report

_FASTEST = 4.0
"""m/s: a spectrogram is shown this far beyond what it follows, which holds a walker's limbs."""


class View:
    """What one sensor has seen, gathered from its reports."""

    def __init__(self, axes: Axes = MONOSTATIC) -> None:
        self.axes, self.trails, self.spectrogram = axes, Trails(), Spectrogram()
        self.last: Report | None = None

    def add(self, report: Report) -> None:
        self.last = report
        self.trails.add(report.time_s, report.tracks)
        self.spectrogram.add(report)


def _draw_spectrogram(axes: Any, view: View, title: str) -> None:
    if (shown := view.spectrogram.picture(view.axes)) is None or view.last is None:
        axes.set_title(f"{title}: nothing found")
        return
    draw_picture(axes, shown, title)
    strongest = max(view.last.tracks, key=lambda track: track.snr_db, default=None)
    reach = _FASTEST + abs(strongest.velocity_mps) if strongest else math.inf
    reach = min(reach * abs(view.axes.velocity.scale), shown.ys[-1])
    axes.set(ylim=(-reach, reach), ylabel=shown.y.label.split(" (")[0])


def _draw_truth(axes: Any, scene: Scene, seconds: float) -> None:
    reach = max(axes.get_ylim()[1], scene.receiver.range)
    for number, target in enumerate(scene.targets):
        ranges, ways = Route(target, 1e12).polar(np.linspace(0, seconds, 100))
        places = ranges * ways
        axes.plot(places.imag, places.real, "k:", label="true path" * (number == 0))
        reach = max(reach, 1.15 * ranges.max())
    site = scene.receiver.range * np.exp(1j * np.radians(scene.receiver.angle))
    axes.plot(0, 0, "k^", clip_on=False, label="transmitter and radar")
    axes.plot(site.imag, site.real, "ks", fillstyle="none", label="receiver")
    axes.set(xlim=(-0.6 * reach, 0.6 * reach), ylim=(0, reach), title="The radar's tracks")
    axes.legend(loc="upper right", fontsize=8)


def draw_room(path: StrPath, scene: Scene, views: Sequence[View], headline: str) -> None:
    """Save the radar's tracks beside the truth, and both sensors' spectrograms."""
    radar, receiver = views
    figure = new_figure(11, 5.6)
    figure.suptitle(headline)
    left, right = figure.subfigures(1, 2, width_ratios=[1, 1.15])
    plan = left.subplots()
    draw_plan(plan, radar.trails)
    _draw_truth(plan, scene, radar.last.time_s if radar.last else 0)
    upper, lower = right.subplots(2, 1, sharex=True)
    _draw_spectrogram(upper, radar, "Micro-Doppler at the radar")
    _draw_spectrogram(lower, receiver, "At the receiver, with no shared clock")
    upper.set_xlabel("")
    save_figure(figure, path)
