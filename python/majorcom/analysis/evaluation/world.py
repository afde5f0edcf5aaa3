"""One trial's simulator, from the words that are sent to the samples that a sensor gets."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.analysis.evaluation.truth import SceneTruth
from majorcom.channel.echo import EchoSimulator
from majorcom.channel.hardware.description import Hardware
from majorcom.channel.hardware.levels import leakage_to_noise_db
from majorcom.channel.hardware.link import link_distance
from majorcom.channel.hardware.scenes import bistatic_scene
from majorcom.channel.models.paths import Paths
from majorcom.channel.scene import Scene
from majorcom.channel.settings import SCENE_SETTINGS, ChannelSettings
from majorcom.channel.simulator import Channel
from majorcom.channel.tapped_delay_line import Propagation
from majorcom.modulation.synthesizer import Synthesizer
from majorcom.profile import Profile

LINK_SNR_DB = 10.0
"""Of the link in a bistatic trial, unless it is given or follows from the hardware."""
_LINK_START = 20
"""Samples of noise before the link's signal, and up to a pulse interval more."""


class World:
    """Stages in a row.

    Attributes:
        truth: for scoring alone; no sensor may see it.
        noise: sigma^2, of one sample.
        delay_s: of the sensor's samples against the scene's time.
        drawn: what this trial drew, as plain values.
    """

    truth: SceneTruth
    noise: float
    delay_s: float
    drawn: dict[str, Any]

    def __init__(self, profile: Profile, *stages: Any) -> None:
        self._synthesizer, self._stages = Synthesizer(profile), stages

    def process(self, words: Array) -> Array:
        samples = self._synthesizer.process(words)
        for stage in self._stages:
            samples = stage.process(list(samples))
        return samples

    def flush(self) -> Array:
        samples = self._stages[0].flush()
        for stage in self._stages[1:]:
            samples = np.hstack((stage.process(list(samples)), stage.flush()))
        return samples


def radar_world(
    profile: Profile,
    scene: Scene,
    hardware: Hardware | None,
    max_delay_s: float,
    rng: np.random.Generator,
) -> World:
    """The echoes at the array that sends, late by a random part of `max_delay_s`."""
    delay_s = max_delay_s * rng.random()
    simulator = EchoSimulator(profile, scene, rng, hardware)
    through = Paths(np.eye(profile.tx_antennas), delay_s * profile.sample_rate)
    world = World(profile, *([Propagation(through, 0.0)] if delay_s else []), simulator)
    scene, world.delay_s = simulator.scene, delay_s
    world.truth, world.noise = SceneTruth(profile, scene, False), 10 ** (-scene.snr_db / 10)
    if radio := simulator.hardware:
        leakage_db = leakage_to_noise_db(profile, radio)
        world.drawn = {"hardware": radio.to_dict(), "leakage_to_noise_db": leakage_db}
    else:
        keys = ("snr_db", "leakage", "phase_noise", "phase_noise_bandwidth")
        world.drawn = {key: getattr(scene, key) for key in keys}
    world.drawn["delay_s"] = delay_s
    return world


def link_world(
    profile: Profile,
    scene: Scene,
    hardware: Hardware | None,
    channel: Mapping[str, Any],
    ppm: float,
    rng: np.random.Generator,
) -> World:
    """The samples at the link's receiver, over `channel`'s own paths and the scene's movers."""
    carrier, clock = ppm * rng.uniform(-1, 1, 2)
    drawn = {"carrier_ppm": carrier, "clock_ppm": clock}
    drawn["delay"] = _LINK_START + profile.interval_samples * rng.random()
    given: dict[str, Any] = {key: getattr(scene, key) for key in SCENE_SETTINGS}
    given |= {"model": "rician", "hardware": hardware}
    given |= {"distance": scene.receiver.range} if hardware else {"snr_db": LINK_SNR_DB}
    if not all(each.still for each in (*scene.targets, *scene.clutter)):
        given["movers"] = scene
    if "snr_db" in channel:
        given.pop("distance", None)
    settings = ChannelSettings(**(given | drawn | dict(channel)))
    simulator = Channel(profile, settings, rng)
    world = World(profile, simulator)
    seen = bistatic_scene(scene, link_distance(settings)) if hardware else scene
    world.truth, world.noise = SceneTruth(profile, seen, True), simulator.settings.sigma**2
    world.delay_s = 0.0
    world.drawn = {key: getattr(simulator.settings, key) for key in ("snr_db", *drawn)}
    if simulator.hardware:
        world.drawn["hardware"] = simulator.hardware.to_dict()
    return world
