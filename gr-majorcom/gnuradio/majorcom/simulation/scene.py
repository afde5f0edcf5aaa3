"""The Scene block."""

import dataclasses
import logging
from typing import Any

import numpy as np

from majorcom._config import fields
from majorcom._config.textfile import StrPath
from majorcom._kernels.arrays import Array
from majorcom.channel import scene as scenes
from majorcom.channel.echo import EchoSimulator
from majorcom.channel.hardware.description import HardwareLike
from majorcom.channel.hardware.scenes import replaced_note
from majorcom.channel.interference.interferer import parse_interferers
from majorcom.profile import Profile

from ..runtime.base import StageBlock, checked_profile

_log = logging.getLogger(__name__)


class Scene(StageBlock):
    """From L_R transmitted streams to their L_R echoes; `scene` is a name, a file or a value.

    `interferers`, as for `ChannelSettings`, join the scene's own. `hardware`, a preset, a file or
    a `Hardware`, is the radio whose noise, leakage and phase noise replace the scene's.

    The last samples of a finite stream, a few thousand at most, stay in the simulator.
    """

    max_input = 1 << 15

    def __init__(
        self,
        profile: Profile,
        scene: StrPath | scenes.Scene = "example",
        seed: int = 0,
        interferers: Any = (),
        hardware: HardwareLike | None = None,
    ) -> None:
        rng = np.random.default_rng(fields.integer(seed, "seed", 0))
        scene = scenes.load_scene(scene)
        scene = dataclasses.replace(
            scene, interferers=(*scene.interferers, *parse_interferers(interferers))
        )
        self._stage = EchoSimulator(checked_profile(profile), scene, rng, hardware or None)
        if self._stage.hardware:
            _log.warning(replaced_note(self._stage.hardware))
        ports = [np.complex64] * profile.tx_antennas
        super().__init__("scene", ports, ports)
        self._inside = self._stale = 0

    @property
    def scene(self) -> scenes.Scene:
        return self._stage.scene

    def set_snr_db(self, snr_db: float | None) -> None:
        """None leaves the noise as it is."""
        if snr_db is not None:
            self._stage.set_snr_db(snr_db)

    def set_interference_db(self, interference_db: float | None) -> None:
        """The highest interferer's level; None leaves it as it is."""
        if interference_db is not None:
            self._stage.set_interference_db(interference_db)

    def begin_stream(self) -> None:
        # Echoes still in the simulator would put every later one out of step with its pulse.
        self._stale = self._inside

    def process(self, inputs: list[Array]) -> None:
        echoes = self._stage.process(inputs)
        self._inside += len(inputs[0]) - len(echoes[0])
        stale = min(self._stale, len(echoes[0]))
        self._stale -= stale
        self.emit([row[stale:] for row in echoes])
