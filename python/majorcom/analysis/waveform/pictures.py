"""Pictures of the ambiguity function and of the beam, with data beside random hops."""

import itertools

import numpy as np
from matplotlib.figure import Figure

from majorcom._kernels.arrays import Array
from majorcom.analysis.plots import new_figure
from majorcom.analysis.waveform.ambiguity import ambiguity
from majorcom.analysis.waveform.beam import beam_pattern
from majorcom.errors import InputError
from majorcom.link.format.layout import FrameLayout
from majorcom.link.transmitter import transmit
from majorcom.modulation.codebook import Codebook
from majorcom.modulation.mapper import Mapper
from majorcom.modulation.phases import psk_steps
from majorcom.profile import MAX_TONES, Profile

_TEXT = (b"The same few words, sent over and over, are as far from random as data gets. " * 7)[:500]
_MAX_PRODUCTS = 1 << 19
"""Pairs of tones in all pulses that are drawn, to bound the time."""
_RANGE_CELLS, _VELOCITY_CELLS = 32, 20
"""To each side of the peak, at most."""
_POINTS_PER_CELL = 6


def pulse_trains(profile: Profile, pulses: int, rng: np.random.Generator) -> dict[str, Array]:
    """Words that carry data, and words that are drawn at random with any phases, by title."""
    pulses = max(min(pulses, _MAX_PRODUCTS // profile.tones_per_pulse**2), 32)
    codebook = Codebook(profile)
    hops = codebook.random_words(pulses, rng)
    try:
        layout = FrameLayout(profile)
    except InputError:
        # Without a link nothing whitens the data, which the paper takes to be random.
        if not profile.bits_per_pulse:
            return {"no data: there is one word": hops, "random hops": hops}
        bits = rng.integers(2, size=pulses * profile.bits_per_pulse)
        return {"data: random bits": Mapper(profile).map(bits), "random hops": hops}
    steps = rng.choice(psk_steps(layout.header.phase_bits), (pulses, profile.tones_per_pulse))
    hops = hops + MAX_TONES * np.take_along_axis(steps, codebook.split(hops)[1], axis=1)
    frames = -(-pulses // layout.frame_pulses)
    sent = itertools.islice(transmit(profile, itertools.repeat(_TEXT)), frames)
    return {"data: a repeated text": np.concatenate(list(sent))[:pulses], "random hops": hops}


def _decibels(power: Array) -> Array:
    return 10 * np.log10(np.maximum(power, 1e-12))


def _axis(cell: float, cells: float) -> Array:
    count = max(round(cells * _POINTS_PER_CELL), _POINTS_PER_CELL)
    return np.arange(-count, count + 1) * cell / _POINTS_PER_CELL


def ambiguity_figure(
    profile: Profile, trains: dict[str, Array], figures: dict[str, float]
) -> tuple[Figure, list[float]]:
    """The picture, and each train's mean sidelobe in dB. `figures` are from `radar_figures`."""
    pulses = len(next(iter(trains.values())))
    cell = figures["range_resolution_m"]
    ranges = _axis(cell, min(figures["overlap_range_m"] / cell, _RANGE_CELLS))
    velocities = _axis(
        2 * figures["unambiguous_velocity_mps"] / pulses, min(_VELOCITY_CELLS, pulses // 2)
    )
    middle = len(velocities) // 2
    figure = new_figure(9.6, 7)
    panels = figure.subplots(2, 2)
    floor, means = -10 * round(np.log10(pulses) + 2), []
    for number, (title, words) in enumerate(trains.items()):
        power, sidelobes = ambiguity(profile, words, ranges, velocities)
        image = panels[0, number].pcolormesh(
            velocities,
            ranges,
            _decibels(power),
            vmin=floor,
            vmax=0,
            shading="nearest",
            rasterized=True,
        )
        means.append(float(_decibels(sidelobes.mean())))
        panels[0, number].set(title=title, xlabel="velocity, m/s", ylabel="range, m")
        style = {"linestyle": "--" if number else "-", "linewidth": 1.2}
        panels[1, 0].plot(ranges, _decibels(power[:, middle]), label=title, **style)
        label = f"{title}; mean {means[-1]:.1f} dB"
        panels[1, 1].plot(ranges, _decibels(sidelobes), label=label, **style)
    figure.colorbar(image, ax=panels[0], label="dB from the peak")
    titles = ("at the target's velocity", "sidelobes, as the mean over other velocities")
    for axes, title in zip(panels[1], titles, strict=True):
        axes.set(title=title, xlabel="range, m", ylabel="dB from the peak")
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small", loc="lower center")
    panels[1, 0].set_ylim(-60, 2)
    panels[1, 1].set_ylim(floor - 10, floor + 30)
    figure.suptitle(f"Ambiguity function of {pulses} pulses, with no taper ({profile})")
    return figure, means


def beam_figure(profile: Profile, trains: dict[str, Array]) -> tuple[Figure, float]:
    """The picture, and the greatest difference of the radiated patterns, dB."""
    degrees = np.linspace(-90, 90, 1441)
    figure = new_figure(9.6, 4)
    panels = figure.subplots(1, 2, sharey=True)
    patterns = [beam_pattern(profile, words, degrees) for words in trains.values()]
    for axes, title, pattern in zip(panels, trains, patterns, strict=True):
        axes.plot(degrees, _decibels(pattern.radiated), label="radiated power")
        axes.plot(degrees, _decibels(pattern.matched), "--", label="after the matched filter")
        axes.set(title=title, xlabel="degrees from broadside", xticks=range(-90, 91, 30))
        axes.grid(alpha=0.3)
    top = _decibels(patterns[0].radiated.max())
    panels[0].set(ylabel="dB over one element of the same power", ylim=(top - 35, top + 3))
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="lower center", ncols=2, frameon=False
    )
    figure.get_layout_engine().set(rect=(0, 0.07, 1, 0.93))  # type: ignore[union-attr, call-arg]
    figure.suptitle(f"Transmit beam pattern ({profile})")
    # Against the peak, so that a null's depth does not count.
    first, second = (_decibels(each.radiated + 10 ** (top / 10 - 3)) for each in patterns)
    return figure, float(np.abs(first - second).max())
