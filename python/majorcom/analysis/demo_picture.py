"""The picture that `majorcom demo` saves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from majorcom._config.textfile import StrPath
from majorcom._kernels.arrays import Array
from majorcom.analysis.plots import new_figure, save_figure
from majorcom.channel.scene import Target
from majorcom.channel.settings import ChannelSettings
from majorcom.modulation.phases import word_tones
from majorcom.profile import Profile
from majorcom.radar.pictures.plot import draw_map

_PULSES_SHOWN = 32


def _draw_hops(panels: Sequence[Axes], profile: Profile, words: Array) -> None:
    """Each tone has one colour in both panels."""
    tones, antennas = panels
    words = word_tones(words[:_PULSES_SHOWN])
    used = np.full((profile.tones, len(words)), np.nan)
    used[words, np.arange(len(words))[:, None]] = words
    style: dict[str, Any] = {
        "cmap": colormaps["turbo"],
        "vmin": -0.5,
        "vmax": profile.tones - 0.5,
        "edgecolors": "white",
        "linewidth": 1,
    }
    for axes, cells, label in ((tones, used, "tone"), (antennas, words.T, "antenna")):
        axes.pcolormesh(np.arange(len(words)), np.arange(len(cells)), cells, **style)
        axes.set_ylabel(label)
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    tones.set_title(f"The message: {profile.tones_per_pulse} tones a pulse, and their antennas")
    tones.tick_params(labelbottom=False)
    antennas.set_xlabel("pulse")


def _draw_link(
    panels: Sequence[Axes], profile: Profile, states: list[dict[str, Any]], true: ChannelSettings
) -> None:
    states = [state for state in states if state["frames"]]
    times = [1e3 * state["time_s"] for state in states]
    to_ppm = 1e6 / profile.center_frequency
    snr, offsets = panels
    for axes, label, key, scale, value in (
        (snr, "SNR", "snr_db", 1, None),
        (offsets, "carrier", "carrier_offset_hz", to_ppm, true.carrier_ppm),
        (offsets, "clock", "clock_offset_ppm", 1, true.clock_ppm),
    ):
        axes.plot(times, [scale * state[key] for state in states], ".-", label=label, linewidth=1)
        if value is not None:
            axes.axhline(value, color="black", linestyle=":", linewidth=1)
    last = states[-1] if states else {"packets_ok": 0, "packets_lost": 0}
    snr.set_title(f"The blind link: {last['packets_ok']} packets, {last['packets_lost']} lost")
    snr.set_ylabel("SNR, dB")
    # At short range a radio's own faults, and not its noise, bound what the receiver measures.
    middle = last["snr_db"] if true.hardware and states else true.snr_db
    snr.set_ylim(middle - 6, middle + 6)
    snr.tick_params(labelbottom=False)
    offsets.plot([], [], "k:", linewidth=1, label="true")
    offsets.set(xlabel="time, ms", ylabel="offset, ppm", ylim=(-15, 20))
    offsets.legend(loc="center right", ncols=3, frameon=False)


def draw_demo(
    path: StrPath,
    profile: Profile,
    words: Array,
    states: list[dict[str, Any]],
    channel: ChannelSettings,
    radar: Any,
    targets: Sequence[Target],
) -> None:
    """Save the hopping `words`, the link's `states` and the `radar` report beside the truth."""
    figure = new_figure(11, 6.6)
    link, echoes = figure.subfigures(1, 2)
    hops, estimates = link.subfigures(2, 1)
    _draw_hops(hops.subplots(2, 1, height_ratios=[2, 1]), profile, words)
    _draw_link(estimates.subplots(2, 1), profile, states, channel)
    axes = echoes.subplots()
    if radar is not None:
        draw_map(axes, radar, targets)
    axes.set_title("The radar, from the same pulses")
    save_figure(figure, path)
