"""The window of `majorcom radio --show`."""

import os
import sys
from typing import Protocol

from majorcom.errors import InputError
from majorcom.profile import Profile

from ..qt.display import Display, QtWidgets
from ..qt.hop_display import HopDisplay
from ..qt.link_display import LinkDisplay
from ..qt.radar_display import PlanDisplay, RadarDisplay, SpectrogramDisplay
from ..runtime.base import Block

_SCREENS = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
_RADAR_DISPLAYS = {
    RadarDisplay: ("map", "tracks", "detections"),
    PlanDisplay: ("tracks",),
    SpectrogramDisplay: ("spectrogram",),
}


class Graph(Protocol):
    """What a window needs of the flowgraph that it shows."""

    profile: Profile

    def read_words(self, block: Block) -> None: ...
    def msg_connect(self, source: Block, output: str, target: Block, port: str, /) -> None: ...


class Window:
    """Displays, two to a row, wired into `graph`."""

    def __init__(
        self, graph: Graph, hops: bool, receiver: Block | None, radar: Block | None
    ) -> None:
        # Qt would abort the process.
        if sys.platform == "linux" and not any(map(os.environ.get, _SCREENS)):
            raise InputError("--show needs a screen, and DISPLAY is not set")
        self._application = QtWidgets.QApplication.instance() or QtWidgets.QApplication([])
        self._displays: list[Display] = []
        if hops:
            self._displays.append(HopDisplay(graph.profile))
            graph.read_words(self._displays[-1])
        if receiver:
            self._displays.append(LinkDisplay())
            graph.msg_connect(receiver, "state", self._displays[-1], "state")
        if radar:
            for kind, ports in _RADAR_DISPLAYS.items():
                self._displays.append(kind())
                for port in ports:
                    graph.msg_connect(radar, port, self._displays[-1], port)
        self._widget = QtWidgets.QWidget()
        self._widget.setWindowTitle("majorcom radio")
        layout = QtWidgets.QGridLayout(self._widget)
        for place, display in enumerate(self._displays):
            layout.addWidget(display.widget, *divmod(place, 2))
        self._widget.resize(560 * layout.columnCount(), 380 * layout.rowCount())
        self._widget.show()

    def update(self) -> bool:
        """Draw what is due; returns whether the window is still open."""
        self._application.processEvents()
        return bool(self._widget.isVisible())
