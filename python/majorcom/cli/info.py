"""`majorcom info`: what a profile can do."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from majorcom._config.atomic import PendingFile, refuse_overwrite
from majorcom.channel.hardware.levels import beam_gain, decibels
from majorcom.cli.support.common import (
    JsonOption,
    ProfileOption,
    SeedOption,
    SetOption,
    report,
    resolve_profile,
    setting_files,
    table,
)
from majorcom.cli.support.impairments import was_typed
from majorcom.errors import InputError
from majorcom.link.format.layout import FrameLayout
from majorcom.profile import MCS_STEPS, Profile
from majorcom.radar.resolutions import DEFAULT_PULSES, is_long, radar_figures, radar_pulses

if TYPE_CHECKING:
    from majorcom.modulation.spectrum import Spectrum

_PREFIXES = {-9: "n", -6: "u", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}


def _si(value: float, unit: str) -> str:
    power = min(max(3 * math.floor(math.log10(value) / 3 + 1e-9), -9), 9)
    return f"{value / 10**power:.4g} {_PREFIXES[power]}{unit}"


def _link(profile: Profile) -> tuple[dict[str, Any], list[tuple[str, str]]]:
    try:
        layout = FrameLayout(profile)
    except InputError as error:
        return {"goodput_bps": None, "link_error": str(error)}, [("link", f"none: {error}")]
    figures = {
        "payload_bits_per_pulse": layout.payload_bits_per_pulse,
        "goodput_bps": layout.goodput,
        "frame_pulses": layout.frame_pulses,
        "pilot_pulses": layout.pilot_pulses,
        "header_pulses": layout.header_pulses,
    }
    schemes = {
        header.mcs: layout.payload_bits(header) / profile.pulse_interval
        for header in layout.rules.headers.values()
        if header.mcs
    }
    rates = ", ".join(f"{name} {schemes[name] / 1e6:.3g}" for name in MCS_STEPS if schemes)
    return figures | {"schemes_bps": schemes}, [
        (
            "frame",
            f"{layout.frame_pulses} pulses: {layout.pilot_pulses} pilots, "
            f"{layout.header_pulses} header, {layout.data_pulses} data",
        ),
        (
            "goodput",
            f"{_si(layout.goodput, 'bit/s')}, {layout.payload_bits_per_pulse:.2f} bits a pulse "
            f"({layout.header.name}, 500-byte packets)",
        ),
        *[("schemes", f"{rates} Mbit/s")] * bool(schemes),
    ]


def _beam_row(profile: Profile, gain_db: float) -> tuple[str, str]:
    if profile.slot_sizes[0] > 1:
        return "beam", f"{gain_db:.1f} dB of gain, at {profile.steer_degrees:g} degrees"
    if profile.tx_antennas == 1:
        return "beam", "none: one antenna forms no beam, and measures no angle"
    return "beam", (
        "none: each tone has one antenna, so the array forms no beam and steering adds no power; "
        "the radar still measures angles"
    )


def _radar_rows(radar: dict[str, float], pulses: int, long: bool) -> list[tuple[str, str]]:
    near = [("blind range", f"{radar['blind_range_m']:.0f} m")]
    if long:
        near = [
            ("window", f"0 to {radar['max_range_m']:.0f} m, +-{radar['max_velocity_mps']:.3g} m/s"),
            ("leakage", "cancelled, so the radar listens while it sends and sees from 0 m"),
        ]
    return [
        ("radar interval", f"{pulses} pulses, {_si(radar['interval_s'], 's')}"),
        (
            "resolution",
            f"{radar['range_resolution_m']:.3g} m, {radar['velocity_resolution_mps']:.3g} m/s, "
            f"{radar['angle_resolution_deg']:.3g} degrees",
        ),
        *near,
        (
            "unambiguous",
            f"{radar['unambiguous_range_m']:.0f} m, +-{radar['unambiguous_velocity_mps']:.0f} m/s, "
            f"+-{radar['unambiguous_angle_deg']:.3g} degrees",
        ),
        ("range lobes", f"every {radar['range_lobe_spacing_m']:.3g} m"),
    ]


def _spectrum_rows(spectrum: "Spectrum") -> list[tuple[str, str]]:
    return [
        (
            "occupied",
            f"{_si(spectrum.occupied_bandwidth, 'Hz')} hold 99% of the power",
        ),
        (
            "band edge",
            f"{spectrum.edge_level_db:.1f} dB from the peak, at and beyond "
            f"+-{_si(spectrum.edge, 'Hz')}",
        ),
        ("duty cycle", f"{spectrum.duty_cycle:.1%}"),
    ]


def _plot(profile: Profile, spectrum: "Spectrum", path: Path) -> None:
    from majorcom.analysis.plots import new_figure, save_figure
    from majorcom.modulation.spectrum import transmit_spectrum

    figure = new_figure(7, 4.2)
    axes, megahertz = figure.subplots(), [f / 1e6 for f in spectrum.frequencies]
    rise = _si(profile.rise_time, "s") if profile.rise_time else "0"
    axes.plot(megahertz, spectrum.density_db, label=f"rise_time = {rise}")
    if profile.rise_time:
        plain = transmit_spectrum(profile.replace(rise_time=0))
        axes.plot(
            [f / 1e6 for f in plain.frequencies],
            plain.density_db,
            "0.6",
            lw=1,
            label="rise_time = 0",
        )
    half = spectrum.occupied_bandwidth / 2e6
    axes.axvspan(-half, half, alpha=0.08, label="99% of the power")
    edge, lowest = spectrum.edge / 1e6, min(spectrum.edge_level_db - 15, -50)
    label = f"band edge, {spectrum.edge_level_db:.1f} dB"
    axes.vlines([-edge, edge], lowest, 2, "C3", "dashed", lw=1, label=label)
    axes.set(xlabel=f"MHz from {_si(profile.center_frequency, 'Hz')}", ylabel="dB from the peak")
    axes.set(ylim=(lowest, 2), title="Spectrum of one element, before the radio's filters")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower center")
    save_figure(figure, path)


def _draw_waveform(
    profile: Profile, radar: dict[str, float], seed: int, ambiguity: Path | None, beam: Path | None
) -> tuple[dict[str, float], list[tuple[str, str]]]:
    """Saves the pictures; returns how well data and random hops agree, as values and as rows."""
    import numpy as np

    from majorcom.analysis.plots import save_figure
    from majorcom.analysis.waveform import pictures

    pulses = round(radar["interval_s"] / profile.pulse_interval)
    trains = pictures.pulse_trains(profile, pulses, np.random.default_rng(seed))
    values: dict[str, float] = {}
    rows = []
    if ambiguity:
        figure, (data, hops) = pictures.ambiguity_figure(profile, trains, radar)
        save_figure(figure, ambiguity)
        values |= {"mean_sidelobe_data_db": data, "mean_sidelobe_random_db": hops}
        rows.append(("mean sidelobe", f"{data:.1f} dB with data, {hops:.1f} dB with random hops"))
    if beam:
        figure, values["beam_difference_db"] = pictures.beam_figure(profile, trains)
        save_figure(figure, beam)
        difference = f"{values['beam_difference_db']:.2f} dB"
        rows.append(("beam pattern", f"with data, within {difference} of that of random hops"))
    return values, rows


def info(
    context: typer.Context,
    pulses: Annotated[
        int, typer.Option(help="Pulses in a radar interval, in place of the profile's interval.")
    ] = DEFAULT_PULSES,
    profile_name: ProfileOption = None,
    settings: SetOption = None,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save a picture of the spectrum.")
    ] = None,
    ambiguity: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Draw the ambiguity function, with data and with random hops."
        ),
    ] = None,
    beam: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the transmit beam pattern likewise.")
    ] = None,
) -> None:
    """Show a profile's bits per pulse, goodput, spectrum, resolutions and ambiguities."""
    p = resolve_profile(profile_name, settings)
    link, link_rows = _link(p)
    pulses = int(pulses) if was_typed(context, "pulses") else DEFAULT_PULSES
    radar, gain_db = radar_figures(p, pulses), decibels(beam_gain(p) / p.tx_antennas)
    from majorcom.modulation.spectrum import transmit_spectrum

    spectrum = transmit_spectrum(p)
    pictures = [path for path in (plot, ambiguity, beam) if path]
    refuse_overwrite(setting_files(profile_name, settings), pictures)
    for path in pictures:
        PendingFile(path).discard()
    if plot:
        _plot(p, spectrum, plot)
    drawn, drawn_rows = (
        _draw_waveform(p, radar, seed, ambiguity, beam) if ambiguity or beam else ({}, [])
    )
    result = {
        "profile": p.to_dict(),
        "tone_sets": p.tone_set_count,
        "patterns": p.pattern_count,
        "bits_per_pulse": p.bits_per_pulse,
        "tone_bits": p.tone_bits,
        "pattern_bits": p.pattern_bits,
        "bandwidth_hz": p.bandwidth,
        "occupied_bandwidth_hz": spectrum.occupied_bandwidth,
        "band_edge_hz": spectrum.edge,
        "band_edge_db": spectrum.edge_level_db,
        "duty_cycle": spectrum.duty_cycle,
        "pulse_samples": p.pulse_samples,
        "interval_samples": p.interval_samples,
        **link,
        "pulses": radar_pulses(p, pulses),
        **radar,
        "forms_beam": p.slot_sizes[0] > 1,
        "beam_gain_db": gain_db,
        **drawn,
    }
    rows = [
        ("antennas", f"{p.tx_antennas} transmit, {p.rx_antennas} receive"),
        ("tones", f"{p.tones_per_pulse} of {p.tones}, {_si(p.tone_spacing, 'Hz')} apart"),
        ("bandwidth", f"{_si(p.bandwidth, 'Hz')} around {_si(p.center_frequency, 'Hz')}"),
        (
            "pulse",
            f"{p.pulse_samples} samples of every {p.interval_samples}, at "
            f"{_si(p.sample_rate, 'S/s')}"
            + f", and {p.rise_samples} more for each edge"
            * bool(p.rise_time),
        ),
        *_spectrum_rows(spectrum),
        (
            "bits per pulse",
            f"{p.bits_per_pulse}: {p.tone_bits} from {p.tone_set_count} tone sets, "
            f"{p.pattern_bits} from {p.pattern_count} patterns",
        ),
        *link_rows,
        _beam_row(p, gain_db),
        *_radar_rows(radar, radar_pulses(p, pulses), is_long(p, pulses)),
        *drawn_rows,
    ]
    report(as_json, result, table(rows))
