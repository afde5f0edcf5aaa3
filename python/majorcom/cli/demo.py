"""`majorcom demo`: a file over the link while the same pulses find targets."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

import typer

from majorcom._config import fields
from majorcom._config.atomic import refuse_overwrite
from majorcom.channel.settings import ChannelSettings
from majorcom.cli.support.common import (
    JsonOption,
    ProfileOption,
    SeedOption,
    SetOption,
    compile_kernels,
    load_blocks,
    resolve_profile,
    setting_files,
    table,
)
from majorcom.cli.support.hardware import HardwareOption, hardware_files
from majorcom.cli.support.impairments import signal_level
from majorcom.cli.support.transfer import report_reception, run_simulation
from majorcom.errors import InputError
from majorcom.profile import Profile

_LATE_IMPORTS = {
    "simulation.flowgraphs": (
        "gnuradio.majorcom.radar.radar",
        "gnuradio.majorcom.simulation.scene",
    ),
    "simulation.room": ("majorcom.link.fec.psk_demapper", "majorcom.link.fec.sccc_decoder"),
}
"""What each flowgraph imports only as it runs. Left out, its kernels would compile on one core."""


def _kernel_modules(flowgraph: str) -> tuple[str, ...]:
    return f"gnuradio.majorcom.{flowgraph}", "majorcom.detection.exact", *_LATE_IMPORTS[flowgraph]


def _radar_text(detections: list[Any]) -> str:
    from majorcom.radar.report import angle_text

    rows = [("range m", "velocity m/s", "angle deg", "SNR dB")]
    rows += [
        (f"{d.range_m:.1f}", f"{d.velocity_mps:+.1f}", angle_text(d.angle_deg), f"{d.snr_db:.0f}")
        for d in sorted(detections, key=lambda d: d.range_m)
    ]
    return f"the same pulses found {len(detections)} targets:\n{table(rows)}"


def _show_points(
    simulation: Any, picture: Path, profile: Profile, channel: ChannelSettings
) -> tuple[dict[str, Any], str]:
    """Draws the picture; returns what was found, as values and as text."""
    from majorcom.analysis.demo_picture import draw_demo

    radar, targets = simulation.radar.report, simulation.scene.scene.targets
    draw_demo(picture, profile, simulation.words(), simulation.states(), channel, radar, targets)
    detections = radar.detections if radar else []
    return {"detections": list(map(dataclasses.asdict, detections))}, _radar_text(detections)


def _show_room(simulation: Any, picture: Path) -> tuple[dict[str, Any], str]:
    """As `_show_points`, with the last interval's tracks at both ends."""
    from majorcom.analysis.room_picture import draw_room
    from majorcom.radar.report import angle_text

    state = simulation.receiver.state
    headline = f"While {state.packets_ok} packets cross the link, and {state.packets_lost} are lost"
    draw_room(picture, simulation.scene.scene, simulation.views, headline)
    nothing: dict[str, Any] = {"detections": [], "objects": [], "tracks": []}
    radar, receiver = (
        block.report.to_dict() if block.report else nothing
        for block in (simulation.radar, simulation.receiver)
    )
    lines = [
        f"{sensor} followed track {track['id']} for {track['hits']} intervals, to "
        + place.format_map(track)
        + angle_text(track["angle_deg"], ", {:+.0f} deg", "")
        for sensor, values, place in (
            ("the radar", radar, "{range_m:.1f} m, {velocity_mps:+.1f} m/s"),
            (
                "the receiver",
                receiver,
                "{excess_path_m:.1f} m of excess path, {doppler_hz:+.0f} Hz",
            ),
        )
        for track in values["tracks"]
    ]
    found = {key: radar[key] for key in ("detections", "objects", "tracks")}
    found["bistatic"] = {key: receiver[key] for key in ("objects", "tracks")}
    return found, "\n".join(lines) or "nothing was tracked"


def demo(
    context: typer.Context,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For the received file and the picture.")
    ] = Path("demo-output"),
    file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Send this in place of the example.")
    ] = None,
    snr: Annotated[float, typer.Option(metavar="DB", help="Of the link.")] = -5.0,
    profile_name: ProfileOption = None,
    settings: SetOption = None,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
    scene: Annotated[
        str, typer.Option(metavar="NAME|FILE.toml", help="example, room, field, or your own.")
    ] = "example",
    seconds: Annotated[
        str, typer.Option(metavar="S", help="How long to watch a scene with people or drones.")
    ] = "5",
    hardware: HardwareOption = None,
    distance: Annotated[
        str | None,
        typer.Option(
            metavar="M",
            help="With --hardware: of the link, in place of --snr.  [default: the scene's]",
        ),
    ] = None,
) -> None:
    """Send a file over a simulated link while the same pulses find targets, and draw both.

    A scene with people, drones or waypoints is watched from both ends of the link, on the lab2
    profile unless another is given, while the file is sent over and over.
    """
    from majorcom.channel.scene import Target, load_scene

    loaded, length = load_scene(scene), fields.within(seconds, "--seconds", "s", 0.5, 600)
    has_bodies = any(type(each) is not Target or each.waypoints for each in loaded.targets)
    profile = resolve_profile(profile_name or ("lab2" if has_bodies else None), settings)
    channel = ChannelSettings(snr_db=snr, delay=123.4, carrier_ppm=12, clock_ppm=-7, linewidth=5)
    level = signal_level(context, "snr", hardware, distance)
    if level and distance is None:
        level["distance"] = loaded.receiver.range
    channel = channel.replace(**{"hardware": hardware, "distance": distance} | level)
    load_blocks()
    from majorcom._kernels import jit

    module = "simulation.room" if has_bodies else "simulation.flowgraphs"
    jit.on_first_miss = lambda: compile_kernels(_kernel_modules(module))
    blocks = load_blocks(module)
    from majorcom.transfer.files import example_file

    source = file or example_file()
    if out.exists() and not out.is_dir():
        raise InputError(f"--out {out} is a file; give a folder")
    out.mkdir(parents=True, exist_ok=True)
    target, picture = out / f"received-{source.name}", out / "demo.png"
    inputs = [scene, *setting_files(profile_name, settings), *hardware_files(hardware)]
    refuse_overwrite([source, *inputs], [target, picture])
    arguments = (profile, source, target)
    if has_bodies:
        channel = channel.replace(model="rician", paths=3, delay_spread=0.5)
        simulation = blocks.RoomSimulation(*arguments, channel, seed, loaded, length)
        run_simulation(simulation, "sending")
        found, text = _show_room(simulation, picture)
    else:
        channel = channel.replace(paths=3, delay_spread=2)
        simulation = blocks.JointSimulation(*arguments, channel, seed, loaded)
        run_simulation(simulation, "sending")
        found, text = _show_points(simulation, picture, profile, simulation.channel.settings)

    received = simulation.writer.file
    intact = received.sha256 == simulation.sender.file.sha256
    more = {"sent": source, "received": target, "intact": intact, "picture": picture} | found
    lines = [f"its hash matches that of {source.name}, as sent"] * intact
    lines += [text, f"picture: {picture}"]
    state = simulation.receiver.state
    report_reception(as_json, state, received, simulation.sender.sent, more, "\n".join(lines))
