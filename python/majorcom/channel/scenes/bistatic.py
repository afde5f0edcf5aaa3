"""A scene's movers as further paths of the link's channel.

Model: the path from the array by way of a mover to the link's receiver, later than the channel's
first path by (R_T + R_R - L) / c, where L is the distance between the two stations. What stands
still is left to the channel model. Both kinds of path pass the same clock offset.
"""

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.channel.hardware.scenes import bistatic_scene
from majorcom.channel.models.paths import Paths
from majorcom.channel.scene import load_scene
from majorcom.channel.scenes.propagation import ScenePropagation
from majorcom.channel.settings import ChannelSettings
from majorcom.channel.tapped_delay_line import Propagation
from majorcom.errors import InputError
from majorcom.profile import Profile


class BistaticPaths:
    """Adds the paths of `settings.movers` to the output of the channel's own."""

    def __init__(
        self,
        profile: Profile,
        settings: ChannelSettings,
        rng: np.random.Generator,
        distance: float | None = None,
    ) -> None:
        """With a `distance` to the receiver, in m, their sizes follow the radar equation."""
        assert settings.movers is not None
        scene = load_scene(settings.movers)
        if distance:
            scene = bistatic_scene(scene, distance)
        if all(target.still for target in (*scene.targets, *scene.clutter)):
            raise InputError("nothing moves in the scene given as movers; give a target a velocity")
        self._scene = ScenePropagation(profile, scene, scene.receiver, rng)
        through = Paths(np.eye(profile.rx_antennas), settings.delay)
        self._clock = Propagation(through, settings.clock_ppm * 1e-6)
        self._own = self._scattered = np.empty((profile.rx_antennas, 0), np.complex64)

    def process(self, rows: list[Array], own: Array) -> Array:
        """The sum that is ready, given the input `rows` and what the channel made of them."""
        return self._sum(own, self._clock.process(list(self._scene.process(rows))))

    def flush(self, own: Array) -> Array:
        """The rest of the sum, as long as the channel's own output."""
        last = self._clock.process(list(self._scene.flush()))
        silence = np.zeros((len(own), self._own.shape[1] + own.shape[1]), np.complex64)
        return self._sum(own, last, self._clock.flush(), silence)

    def _sum(self, own: Array, *scattered: Array) -> Array:
        own, other = np.hstack((self._own, own)), np.hstack((self._scattered, *scattered))
        count = min(own.shape[1], other.shape[1])
        self._own, self._scattered = own[:, count:], other[:, count:]
        return own[:, :count] + other[:, :count]
