"""`majorcom budget`: how far the radar and the link reach on a radio."""

import dataclasses
import logging
import textwrap
from typing import TYPE_CHECKING, Annotated, Any

import typer

from majorcom._config import fields
from majorcom.analysis.budget.lines import Line, distance_text
from majorcom.channel.hardware.description import KEYS, Hardware, load_hardware
from majorcom.cli.support.common import (
    JsonOption,
    ProfileOption,
    SeedOption,
    SetOption,
    report,
    resolve_profile,
    table,
)
from majorcom.cli.support.hardware import HardwareOption
from majorcom.errors import InputError
from majorcom.link.format.layout import FrameLayout

if TYPE_CHECKING:
    from majorcom.analysis.budget.link import LinkBudget
    from majorcom.analysis.budget.radar import RadarBudget

_log = logging.getLogger(__name__)


def _indented(rows: list[Any]) -> str:
    return textwrap.indent(table(rows), "  ")


def _chain(lines: list[Line]) -> str:
    return _indented(
        [
            (
                "= " * line.total + line.name,
                f"{round(line.value, 1) + 0.0:+7.1f} {line.unit}",
                line.note,
            )
            for line in lines
        ]
    )


def _hardware_text(hardware: Hardware) -> str:
    def shown(value: Any) -> str:
        if isinstance(value, tuple):
            return " to ".join(map(shown, value))
        return f"{value / 1e6:g} MHz" if value >= 1e6 else f"{value:g}"

    idle = set() if hardware.phase_noise else {"phase_noise", "phase_noise_bandwidth"}
    if hardware.droop_db is not None or not hardware.master_clock_rate:
        idle |= {"half_bands", "master_clock_rate"}
    rows = [
        (key, shown(value), hardware.sources.get(key, "given"))
        for key in KEYS
        if (value := getattr(hardware, key)) is not None and key not in idle
    ]
    middle = "; each range counts as its middle" * bool(hardware.ranges)
    return f"Hardware: {hardware}{middle}\n{_indented(rows)}"


def _radar_text(radar: "RadarBudget", rcs: float, advice: list[str]) -> str:
    reach = f"out to {distance_text(radar.range_m)}" if radar.range_m else "at no range"
    rows = [
        ("search window", distance_text(radar.window_m)),
        ("unambiguous range", distance_text(radar.unambiguous_range_m)),
    ]
    if radar.leakage_to_noise_db > -1e3:
        rows.append(("leakage", f"{radar.leakage_to_noise_db:+.1f} dB against the noise"))
    headline = f"Radar: the signal lets {rcs:g} m^2 be found 9 times in 10 {reach}"
    return "\n".join([headline, _chain(radar.lines), "", _indented(rows), *map(_wrapped, advice)])


def _link_text(link: "LinkBudget", advice: list[str]) -> str:
    def reach(metres: float | None) -> str:
        return distance_text(metres) if metres else "never"

    rows = [["scheme", "Mbit/s", "SNR dB", "free space", "Rayleigh", "twin in free space"]]
    rows += [
        [
            each.scheme,
            f"{each.goodput_bps / 1e6:.3g}",
            "-" if each.snr_db is None else f"{each.snr_db:.1f}",
            reach(each.range_m),
            reach(each.fading_range_m),
            f"{each.twin}: {reach(each.twin_range_m)}",
        ]
        for each in link.schemes
    ]
    own = link.own
    result = f"at {reach(own.range_m)}" if own.range_m else "or more at any distance"
    return "\n".join(
        [
            f'Link: "{own.scheme}" loses 1% of its packets {result} in free space',
            *([_chain(link.lines), ""] if link.lines else []),
            _indented([row if own.twin else row[:-1] for row in rows]),
            f"  The ranges in Rayleigh fading hold a margin of {link.fading_margin_db:.1f} dB.",
            *map(_wrapped, advice),
        ]
    )


def _wrapped(sentence: str) -> str:
    return textwrap.fill(sentence, 100, initial_indent="  ", subsequent_indent="  ")


def _area(text: str) -> float:
    if text.strip().endswith("m"):
        raise InputError(f"--rcs = {text[:60]!r} must be an area; give it in m2, as in 0.01")
    return fields.within(text.replace("^2", "2").replace("²", "2"), "--rcs", "m2", 1e-15, 1e9)


def budget(
    hardware: HardwareOption = "ideal",
    rcs: Annotated[
        str, typer.Option(metavar="M2", help="The target: 1 for a person, 0.01 for a small drone.")
    ] = "1",
    at_range: Annotated[
        str | None,
        typer.Option(
            "--range", metavar="M", help="Show the radar's margin here.  [default: its reach]"
        ),
    ] = None,
    distance: Annotated[
        str | None,
        typer.Option(metavar="M", help="Show the link's margin here.  [default: its reach]"),
    ] = None,
    profile_name: ProfileOption = None,
    settings: SetOption = None,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
) -> None:
    """Calculate how far the radar and the link reach on a radio, and what limits them.

    Nothing is simulated. `majorcom evaluate` and `majorcom ber --hardware` measure the same ranges.
    """
    profile, radio = resolve_profile(profile_name, settings), load_hardware(hardware or "")
    area = _area(rcs)
    target = None if at_range is None else fields.within(at_range, "--range", "m", 1, 1e9)
    receiver = None if distance is None else fields.within(distance, "--distance", "m", 0.1, 1e9)

    from majorcom.analysis.budget import advice
    from majorcom.analysis.budget.link import link_budget
    from majorcom.analysis.budget.radar import radar_budget
    from majorcom.channel.hardware.levels import noise_dbm

    radar = radar_budget(profile, radio, area, target)
    sentences, warnings = advice.radar_advice(radar), advice.warnings(profile, radio)
    result: dict[str, Any] = {
        "radar_range_m": radar.range_m,
        "limited_by": radar.limited_by,
        "leakage_to_noise_db": radar.leakage_to_noise_db,
        "link_range_m": None,
        "noise_range_m": radar.noise_range_m,
        "window_m": radar.window_m,
        "unambiguous_range_m": radar.unambiguous_range_m,
        "ends_first": radar.ends_first,
        "noise_dbm": noise_dbm(profile, radio),
        "leakage_peak_dbm": advice.leakage_peak_dbm(profile, radio),
        "rcs_m2": area,
        "radar_margin_db": radar.lines[-1].value,
        "radar_lines": [line._asdict() for line in radar.lines],
    }
    parts = [_hardware_text(radio), _radar_text(radar, area, sentences)]
    try:
        FrameLayout(profile)
    except InputError as error:
        result["link_error"] = str(error)
        parts.append(f"Link: none, since {error}")
    else:
        link = link_budget(profile, radio, receiver)
        more = advice.link_advice(profile, link)
        sentences = sentences + more
        parts.append(_link_text(link, more))
        result |= {
            "link_range_m": link.own.range_m,
            "link_fading_range_m": link.own.fading_range_m,
            "fading_margin_db": link.fading_margin_db,
            "link_margin_db": link.lines[-1].value if link.lines else None,
            "link_lines": [line._asdict() for line in link.lines],
            "schemes": list(map(dataclasses.asdict, link.schemes)),
        }
    result |= {"advice": sentences, "warnings": warnings, "profile": profile.to_dict()}
    result |= {"hardware": radio.to_dict(), "sources": dict(radio.sources)}
    report(as_json, result, "\n\n".join(parts))
    for warning in warnings:
        _log.warning(warning)
