"""A scene as a radio sees it: square metres and watts, turned into amplitudes.

The result is an ordinary `Scene`. For the radar its unit of amplitude is the thermal noise, and for
the link it is the direct path.
"""

import cmath
import dataclasses
import math
from typing import Any

from majorcom.channel.hardware import levels
from majorcom.channel.hardware.description import Hardware
from majorcom.channel.hardware.levels import Level
from majorcom.channel.scene import Scene
from majorcom.channel.scenes.targets import MAX_AMPLITUDE, Multirotor, Target, Walker
from majorcom.errors import InputError
from majorcom.profile import Profile

BODY_RCS = {Walker: 1.0, Multirotor: 0.01}
"""m^2, of a torso and of a drone's body, unless `rcs` is given."""
BARE_RANGES = (10.0, 100.0)
"""A bare amplitude a is the echo of a^2 m^2 at its starting range, held within these metres. So a
wall at arm's length does not outshine the leakage, and a scene in kilometres can still be seen."""


def _physical(target: Target, reference_range: float) -> Target:
    """For a scene in which 1 m^2 at `reference_range` has amplitude 1."""
    if target.rcs is not None:
        return target
    for kind, rcs in BODY_RCS.items():
        if isinstance(target, kind):
            return dataclasses.replace(target, amplitude=None, rcs=rcs)
    distance = min(max(target.range, BARE_RANGES[0]), BARE_RANGES[1])
    amplitude = (target.amplitude or 0.0) * (reference_range / distance) ** 2
    if amplitude > MAX_AMPLITUDE:
        raise InputError(
            f"amplitude = {target.amplitude:g} is too strong on hardware; give its rcs"
        )
    return dataclasses.replace(target, amplitude=amplitude)


def _converted(scene: Scene, reference_range: float, **changes: Any) -> Scene:
    changes["targets"] = [_physical(each, reference_range) for each in scene.targets]
    changes["clutter"] = [_physical(each, reference_range) for each in scene.clutter]
    return dataclasses.replace(scene, reference_range=reference_range, **changes)


def radar_scene(profile: Profile, hardware: Hardware, scene: Scene) -> Scene:
    """`scene` with the radio's noise, leakage and phase noise, in units of that noise."""
    hardware = hardware.middle()
    reference_range = 10 ** (levels.echo_snr_db(profile, hardware, 1.0) / 40)
    leakage = 10 ** (levels.leakage_to_noise_db(profile, hardware) / 20)
    if not 1e-3 <= reference_range <= 1e6 or leakage > MAX_AMPLITUDE:
        raise InputError(
            f"tx_power_dbm = {hardware.tx_power_dbm:g} and antenna_gain_dbi = "
            f"{hardware.antenna_gain_dbi:g} give levels that are past the simulator's limits"
        )
    return _converted(
        scene,
        reference_range,
        snr_db=0.0,
        leakage=leakage,
        phase_noise=hardware.phase_noise,
        phase_noise_bandwidth=hardware.phase_noise_bandwidth,
    )


def bistatic_scene(scene: Scene, distance: float) -> Scene:
    """`scene` with the link's receiver `distance` m away, in units of the direct path.

    The bistatic radar equation over Friis's is sigma L^2 / (4 pi R_T^2 R_R^2), for any radio.
    """
    site = dataclasses.replace(scene.receiver, range=distance, level_db=0.0)
    return _converted(scene, math.sqrt(distance / math.sqrt(4 * math.pi)), receiver=site)


def target_snr_db(
    profile: Profile, hardware: Hardware, target: Target, distance: float | None = None
) -> float:
    """Per sample and pair of elements, at its starting range or `distance` m, before any droop."""
    scene = radar_scene(profile, hardware, Scene([target]))
    amplitude = scene.amplitude(scene.targets[0], target.range if distance is None else distance)
    return levels.decibels(float(amplitude) ** 2)


def replaced_note(hardware: Hardware) -> str:
    """One line that says what the radio takes over from a scene."""
    return (
        f"with the hardware {hardware}, the radio's noise, leakage and phase noise replace the "
        "scene's own, and echoes follow the radar equation"
    )


def received_level(profile: Profile, hardware: Hardware, scene: Scene) -> Level:
    """Of the leakage and all echoes of a `radar_scene`, each at its nearest waypoint."""
    level, elements = levels.leakage_level(profile, hardware), profile.tx_antennas
    shared, beam = levels.shared_tone(profile), math.sin(math.radians(profile.steer_degrees))
    spacing = profile.element_spacing / levels.wavelength(profile)
    for target in (*scene.targets, *scene.clutter):
        nearest = min([target.range, *(point.range for point in target.waypoints)])
        amplitude = float(scene.amplitude(target, nearest))
        step = math.tau * spacing * (math.sin(math.radians(target.angle)) - beam)
        coherent = abs(sum(cmath.rect(1, step * element) for element in range(elements))) ** 2
        gain = (1 - shared) * elements + shared * coherent
        level = level.plus(Level(gain * amplitude**2, elements * amplitude))
    return level
