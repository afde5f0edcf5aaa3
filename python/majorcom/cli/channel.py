"""`majorcom channel`: pass a recording through a simulated channel or radar scene."""

import contextlib
import dataclasses
import logging
import math
from typing import TYPE_CHECKING, Annotated

import typer

from majorcom._config.atomic import refuse_overwrite
from majorcom._config.plugins import label
from majorcom.channel.hardware.levels import noise_dbm
from majorcom.channel.settings import SCENE_SETTINGS, ChannelSettings
from majorcom.cli.support.common import (
    JsonOption,
    ProfileOption,
    SeedOption,
    SetOption,
    progress,
    report,
    setting_files,
)
from majorcom.cli.support.hardware import hardware_files
from majorcom.cli.support.impairments import flag, model_files, with_impairments
from majorcom.cli.support.recordings import FormatOption, SampleRateOption, open_input
from majorcom.errors import InputError
from majorcom.profile import Profile

if TYPE_CHECKING:
    import numpy as np

    from majorcom.channel.echo import EchoSimulator

_log = logging.getLogger(__name__)
_PEAK_WARNING = 3
"""Times the first pulses' modulus. A transmitted signal keeps to 1, but for ringing."""


@with_impairments()
def channel(
    source: Annotated[str, typer.Argument(metavar="IN", help="A recording of L_R channels.")],
    target: Annotated[str, typer.Argument(metavar="OUT", help="The SigMF recording to write.")],
    scene: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|FILE.toml",
            help="Write the radar's echoes from this scene instead. Only --snr, --hardware and "
            "the options for interference, gain steps and compression apply then.",
        ),
    ] = None,
    sample_format: FormatOption = None,
    sample_rate: SampleRateOption = None,
    profile_name: ProfileOption = None,
    settings: SetOption = None,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
    *,
    impairments: ChannelSettings,
) -> None:
    """Turn a transmitted recording into a received one, or into radar echoes.

    By default the channel is one Rayleigh matrix, drawn from --seed, with no other impairment.
    The input is scaled to elements of unit modulus, so --snr means the same at any level.
    With --hardware, --distance takes the place of --snr, and is 10 m unless it is given.
    """
    import numpy as np

    from majorcom.channel.level import element_amplitude
    from majorcom.channel.simulator import Channel
    from majorcom.io.sigmf.writer import RecordingWriter

    recording, profile = open_input(
        source, sample_format, sample_rate, profile_name, settings, "tx"
    )
    rng = np.random.default_rng(seed)
    stage: Channel | EchoSimulator
    if scene is None:
        stage = Channel(profile, impairments, rng)
        snr_db = stage.settings.snr_db
    else:
        stage, snr_db = _echoes(profile, scene, impairments, rng)
    channels = profile.rx_antennas if scene is None else profile.tx_antennas
    writer = RecordingWriter(target, profile, channels)
    inputs = [*map(str, recording.files), *setting_files(profile_name, settings), scene or ""]
    inputs += model_files(stage.settings) + hardware_files(impairments.hardware)
    refuse_overwrite(inputs, writer.files)

    amplitude, peak = None, 0.0
    with (
        contextlib.closing(recording.chunks(profile)) as chunks,
        writer,
        progress("channel", recording.samples_at(profile)) as advance,
    ):
        for chunk in chunks:
            amplitude = amplitude or element_amplitude(chunk, profile)
            chunk *= np.float32(1 / (amplitude or 1))
            peak = max(peak, chunk.view(np.float32).max(initial=0))
            writer.write(stage.process(chunk))
            advance(writer.samples)
        writer.write(stage.flush())
    if peak > _PEAK_WARNING:
        _log.warning(
            f"{source} rises to {peak:.3g} times the level of its first pulses, which --snr "
            "refers to; is it a clean transmitted recording?"
        )

    result = {
        "files": writer.files,
        "channels": channels,
        "samples": writer.samples,
        "snr_db": snr_db,
        "input_amplitude": amplitude,
    }
    through = f"the {label(impairments.model)} channel" if scene is None else f"the scene {scene}"
    noise = "no noise" if math.isinf(snr_db) else f"an SNR of {round(snr_db, 2):g} dB"
    if stage.hardware:
        thermal = noise_dbm(profile, stage.hardware)
        result |= {"hardware": stage.hardware.to_dict(), "noise_dbm": thermal}
        result |= {"distance_m": stage.settings.distance} if scene is None else {}
        result["unit_dbm"] = thermal + snr_db
        through += f" on {stage.hardware}"
        through += f" over {stage.settings.distance:g} m" if stage.settings.distance else ""
        noise = noise if scene is None else f"noise of power 1, which is {thermal:.1f} dBm"
    text = f"{writer.files[0]}: {channels} x {writer.samples} samples from {through}, with {noise}"
    report(as_json, result, text)


def _echoes(
    profile: Profile, name: str, impairments: ChannelSettings, rng: "np.random.Generator"
) -> tuple["EchoSimulator", float]:
    from majorcom.channel.echo import EchoSimulator
    from majorcom.channel.hardware.scenes import replaced_note
    from majorcom.channel.scene import load_scene

    plain = ChannelSettings()
    given = {key: value for key, value in vars(impairments).items() if value != getattr(plain, key)}
    for key in given:
        if key not in ("snr_db", "hardware", *SCENE_SETTINGS):
            raise InputError(
                f"{flag(key)} is for the link's channel; with --scene, only --snr, --hardware and "
                "the options for interference, gain steps and compression apply"
            )
    hardware = given.pop("hardware", None)
    if hardware and "snr_db" in given:
        raise InputError("--hardware sets the noise of a scene; leave out --snr")
    scene = load_scene(name)
    given["interferers"] = (*scene.interferers, *impairments.interferers)
    scene = dataclasses.replace(scene, **given)
    simulator = EchoSimulator(profile, scene, rng, hardware)
    if hardware:
        _log.warning(replaced_note(hardware))
    return simulator, simulator.scene.snr_db
