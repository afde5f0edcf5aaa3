"""The flowgraph that the `demo` command runs on a scene with people or drones."""

import math
from typing import Any

from majorcom._config.textfile import StrPath
from majorcom.analysis.room_picture import View
from majorcom.channel import scene as scenes
from majorcom.channel.settings import ChannelSettings
from majorcom.detection.base import DecoderLike
from majorcom.link.format.layout import FrameLayout
from majorcom.profile import Profile
from majorcom.radar.report import Report
from majorcom.sensing.report import SensingReport, bistatic_axes
from majorcom.transfer.files import FilePackets

from ..radar.radar import Radar
from ..radar.sensing_receiver import SensingReceiver
from .flowgraphs import Simulation
from .scene import Scene

_INTERVAL = 0.25
"""s, for a profile that names none."""
_PACKET_SIZE = 500


class _Radar(Radar):
    view: View

    def _announce(self, report: Report) -> None:
        super()._announce(report)
        self.view.add(report)


class _Receiver(SensingReceiver):
    view: View

    def _announce(self, report: SensingReport) -> None:
        super()._announce(report)
        self.view.add(report.view)


class RoomSimulation(Simulation):
    """Sends the file over and over for at least `seconds`, while both ends watch the scene.

    Attributes:
        views: what the radar and the receiver have seen.
    """

    indices = True

    def __init__(
        self,
        profile: Profile,
        source: StrPath,
        target: StrPath,
        channel: ChannelSettings,
        seed: int,
        scene: scenes.Scene,
        seconds: float,
    ) -> None:
        pulses = FrameLayout(profile).pulses_for(len(FilePackets(source)), _PACKET_SIZE)
        repeat = math.ceil(seconds / profile.pulse_interval / pulses)
        channel = channel.replace(movers=scene)
        super().__init__(profile, source, target, channel, seed, _PACKET_SIZE, repeat)
        self.scene = Scene(profile, scene, seed + 1, hardware=channel.hardware)
        self.radar = _Radar(profile, interval=profile.radar_interval or _INTERVAL)
        self.views = self.radar.view, self.receiver.view = View(), View(bistatic_axes(profile))
        self.connect((self.transmitter, profile.tx_antennas), (self.radar, 0))
        for port in range(profile.tx_antennas):
            self.connect((self.transmitter, port), (self.scene, port), (self.radar, port + 1))

    def _receiver(self, profile: Profile, decoder: DecoderLike) -> Any:
        return _Receiver(profile, decoder, quiet=True, interval=profile.radar_interval or _INTERVAL)
