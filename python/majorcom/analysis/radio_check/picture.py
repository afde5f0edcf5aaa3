"""Draws what a radio heard of itself."""

import numpy as np
from scipy import signal

from majorcom._config.textfile import StrPath
from majorcom.analysis.plots import new_figure, save_figure
from majorcom.analysis.radio_check.loop import Loop, decibels
from majorcom.profile import Profile

_PULSES_SHOWN = 4


def save_picture(profile: Profile, loop: Loop, path: StrPath) -> None:
    """Each port's pulses and spectrum, and the loop's response against delay."""
    figure = new_figure(11, 3.6)
    pulses, spectra, delays = figure.subplots(1, 3)
    rate = profile.sample_rate
    for number, row in enumerate(loop.heard):
        part = row[: _PULSES_SHOWN * profile.interval_samples]
        times = np.arange(len(part)) / rate * 1e6
        pulses.plot(times, decibels(np.abs(part) ** 2), lw=1, label=f"RX {number}")
        hertz, density = signal.welch(row, rate, nperseg=256, detrend=False, return_onesided=False)
        spectra.plot(np.fft.fftshift(hertz) / 1e6, np.fft.fftshift(decibels(density)), lw=1)
    pulses.axhline(0, color="red", ls="--", lw=1, label="full scale")
    pulses.set(title="Pulses", xlabel="time, us", ylabel="dBFS", ylim=(-100, 8))
    pulses.legend(loc="lower right", ncols=2, fontsize="small")
    centre = f"{profile.center_frequency / 1e6:g} MHz"
    spectra.set(title="Spectrum", xlabel=f"MHz from {centre}", ylabel="dBFS/Hz")
    delays.set(title="Loop: not found", xlabel="delay, samples", ylabel="correlation, dB")
    if loop.response is not None:
        delays.plot(loop.lags, decibels(loop.response / loop.response.max()), lw=1)
        delays.set(title=f"Loop: {loop.delay:.2f} samples", ylim=(-50, 3))
    for axes in (pulses, spectra, delays):
        axes.grid(alpha=0.3)
    save_figure(figure, path, keep_earlier=True)
