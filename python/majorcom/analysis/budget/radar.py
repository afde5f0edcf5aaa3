"""How far the radar sees: the radar equation, carried on to a probability of detection.

Model: a steady target on the beam, and a filter matched to all pulses of one interval on all
antennas, less `processing_losses`. The leakage is taken to be cancelled, with a gain for each
pulse. What is left of it is the phase noise within a pulse, and the ADC's noise at the gain that
the leakage allows. That noise is taken as white, which needs thermal noise of about a step to
dither it. The threshold follows from Rice's count of the peaks of noise, and the probability of
detection from Marcum's Q function.

Reference: M. A. Richards, Fundamentals of Radar Signal Processing, 2005, chapters 2 and 6.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chndtrinc

from majorcom._config import fields
from majorcom.analysis.budget.lines import Line, distance_text, with_totals
from majorcom.channel.hardware import levels
from majorcom.channel.hardware.description import Hardware, HardwareLike, load_hardware
from majorcom.channel.hardware.droop import tone_losses_db
from majorcom.channel.hardware.levels import decibels
from majorcom.profile import Profile
from majorcom.radar.resolutions import DEFAULT_FALSE_ALARMS, is_long, radar_figures, radar_pulses

DETECTION_PROBABILITY = 0.9
_NEAREST = 1.0
"""m. The radar equation is for the far field."""
_STEP = 1.02
"""Between the ranges that are tried, outwards, for the first at which the target is lost."""


def processing_losses(profile: Profile) -> list[Line]:
    """What the radar's processing loses against an ideal matched filter."""
    if not is_long(profile):
        return [Line("straddling", -0.5, note="a target lies between the map's cells")]
    return [
        Line("Doppler taper", -decibels(1.5), note="Hann"),
        Line("presumming", -0.5, note="the mean over the window's velocities"),
    ]


def _cells(profile: Profile) -> list[float]:
    """The resolution cells that are searched along each axis."""
    figures = radar_figures(profile)
    ranges = figures["max_range_m"] / figures["range_resolution_m"]
    velocities = 2 * figures["max_velocity_mps"] / figures["velocity_resolution_mps"]
    return [max(ranges, 1), max(velocities, 1), *[profile.tx_antennas] * (profile.tx_antennas > 1)]


def detection_lines(profile: Profile) -> list[Line]:
    """The threshold over the noise, and what a steady target needs beyond it."""
    cells, threshold = _cells(profile), 10.0
    # Along an axis, noise crosses T about sqrt(T pi / 3) times a cell as often as it exceeds T.
    for _ in range(10):
        peaks = math.prod(count * math.sqrt(threshold * math.pi / 3) for count in cells)
        threshold = math.log(peaks / DEFAULT_FALSE_ALARMS)
    needed = float(chndtrinc(2 * threshold, 2, 1 - DETECTION_PROBABILITY)) / 2
    rate = f"{DEFAULT_FALSE_ALARMS:g} false alarms an interval, in {math.prod(cells):.0f} cells"
    return [
        Line("threshold", -decibels(threshold), note=rate),
        Line("to pass it 9 times in 10", -decibels(needed / threshold), note="a steady target"),
    ]


def _wander(samples: float, part: float, corner: float) -> float:
    """The variance of the sum of a phase over the last `part` of a pulse, its mean taken out.

    The phase has unit variance and its corner at `corner` cycles a sample. The sum weighs the
    pulse by a step, whose autocorrelation is integrated against exp(-2 pi corner lag).
    """
    rate = math.tau * corner

    def ramp(lag: float) -> float:
        """The autocorrelation, less 1, integrated twice."""
        x = rate * lag
        return -(x**3 / 6 - x**4 / 24 if x < 1e-2 else x * x / 2 - x - math.expm1(-x)) / rate**2

    edges = (0.0, samples * (1 - part), samples)
    steps = (-part, 1.0, part - 1)
    pairs = [(edges[i] - edges[j], steps[i] * steps[j]) for i in range(3) for j in range(i)]
    return max(-2 * sum(weight * ramp(lag) for lag, weight in pairs), 0.0)


class _Chain:
    """The lines of the budget, at any range."""

    def __init__(self, profile: Profile, hardware: Hardware, rcs: float) -> None:
        self.profile, self.hardware, self.rcs = profile, hardware, rcs
        self._overlap = radar_figures(profile)["overlap_range_m"]
        self._leakage = levels.leakage_level(profile, hardware)
        self.adc_noise = self._leakage.with_noise(1).quantisation_noise(hardware.adc_bits)
        self._droop = float(np.mean(10 ** (-np.array(tone_losses_db(profile, hardware)) / 10)))
        self._processing, self._detection = processing_losses(profile), detection_lines(profile)

    def phase_noise(self, distance: float) -> tuple[float, float]:
        """Its power over the thermal noise, and the echo's share that outlasts its cancelling."""
        profile, hardware = self.profile, self.hardware
        samples, part = profile.pulse_samples, max(1 - distance / self._overlap, 0)
        # The filter gathers the leakage of one tone on one antenna; the phases are random.
        power = self._leakage.power * self._droop / profile.tones_per_pulse
        power *= math.radians(hardware.phase_noise) ** 2
        corner = hardware.phase_noise_bandwidth / profile.sample_rate
        lost = part**2 / (profile.tones_per_pulse * profile.tx_antennas)
        # Phase noise that lies under the thermal noise at low Doppler need not be cancelled.
        alike = max(1 / (math.pi * corner * profile.interval_samples), 1.0)
        lost *= min(power * samples * alike, 1.0)
        return power * _wander(samples, part, corner) / samples / (1 - lost), 1 - lost

    def lines(self, distance: float) -> list[Line]:
        profile, hardware = self.profile, self.hardware
        pulses, (phase_noise, kept) = radar_pulses(profile), self.phase_noise(distance)
        seconds, thermal = pulses * profile.pulse_interval, 1 + self.adc_noise
        sizes = ", ".join(map(str, profile.slot_sizes[:8])) + ", ..." * (
            len(profile.slot_sizes) > 8
        )
        bits = f"{hardware.adc_bits} bits" if hardware.adc_bits else "none"
        return with_totals(
            Line("transmitted power", hardware.tx_power_dbm, "dBm", "of one element"),
            Line("antenna gains", 2 * hardware.antenna_gain_dbi, note="out and back"),
            Line("target", decibels(self.rcs), "dBsm", f"{self.rcs:g} m^2"),
            Line(
                "path loss",
                -levels.echo_loss_db(profile, distance),
                note=f"to {distance_text(distance)} and back",
            ),
            ("echo", "dBm"),
            Line(
                "thermal noise",
                -levels.noise_dbm(profile, hardware),
                note=f"k T0 F f_s, with F = {hardware.noise_figure_db:g} dB",
            ),
            ("SNR per sample", "dB"),
            Line("droop", decibels(self._droop), note="sending; receiving, the noise droops too"),
            Line("pulse", decibels(profile.pulse_samples), note=f"{profile.pulse_samples} samples"),
            Line("interval", decibels(pulses), note=f"{pulses} pulses, {seconds:.3g} s"),
            Line(
                "sending array",
                decibels(levels.beam_gain(profile)),
                note=f"elements a tone: {sizes}",
            ),
            Line("receiving array", decibels(profile.tx_antennas)),
            *self._processing,
            Line("ADC noise", -decibels(thermal), note=bits),
            Line(
                "phase noise on the leakage",
                decibels(kept * thermal / (thermal + phase_noise)),
                note=f"counts within {distance_text(self._overlap)}",
            ),
            ("SNR at the detector", "dB"),
            *self._detection,
            ("margin", "dB"),
        )

    def reach(self) -> float:
        """The first range at which the margin is gone; 0 if there is none at 1 m."""

        def seen(distance: float) -> bool:
            return self.lines(distance)[-1].value > 0

        near = _NEAREST
        if not seen(near):
            return 0.0
        while near < self._overlap and seen(near * _STEP):
            near *= _STEP
        if near >= self._overlap:
            return near * 10 ** (self.lines(near)[-1].value / 40)
        far = near * _STEP
        for _ in range(20):
            middle = math.sqrt(near * far)
            near, far = (middle, far) if seen(middle) else (near, middle)
        return near


@dataclass(frozen=True)
class RadarBudget:
    """The radar's reach for one target.

    Attributes:
        range_m: out to which it is found 9 times in 10, as far as the signal goes.
        noise_range_m: the same if thermal noise were the only limit.
        limited_by: "noise", "phase_noise" or "adc", whichever weighs most at `range_m`.
        ends_first: "window" or "unambiguous_range" if the search ends before the signal, or None.
        lines: the chain at `at_range_m`; the last is the margin.
    """

    range_m: float
    noise_range_m: float
    limited_by: str
    window_m: float
    unambiguous_range_m: float
    ends_first: str | None
    leakage_to_noise_db: float
    at_range_m: float
    lines: list[Line]


def radar_budget(
    profile: Profile, hardware: HardwareLike, rcs: float = 1.0, at_range: float | None = None
) -> RadarBudget:
    """For a steady target of `rcs` m^2 on the beam, in the profile's own interval.

    The lines are for `at_range` m, or for the greatest range. Ranges of figures count as their
    middle.
    """
    radio = load_hardware(hardware).middle()
    rcs = fields.within(rcs, "rcs", "m2", 1e-15, 1e9)
    chain, figures = _Chain(profile, radio, rcs), radar_figures(profile)
    reach = chain.reach()
    at = max(reach, _NEAREST)
    phase_noise, kept = chain.phase_noise(at)
    noises = {"noise": 1.0, "adc": chain.adc_noise}
    noises["phase_noise"] = (sum(noises.values()) + phase_noise) / kept - sum(noises.values())
    if at_range is not None:
        at = fields.within(at_range, "range", "m", _NEAREST, 1e9)
    window, unambiguous = figures["max_range_m"], figures["unambiguous_range_m"]
    return RadarBudget(
        range_m=reach,
        noise_range_m=_Chain(profile, radio.replace(isolation_db=None, adc_bits=None), rcs).reach(),
        limited_by=max(noises, key=noises.__getitem__),
        window_m=window,
        unambiguous_range_m=unambiguous,
        ends_first=("window" if window < unambiguous else "unambiguous_range")
        if reach > window
        else None,
        leakage_to_noise_db=levels.leakage_to_noise_db(profile, radio),
        at_range_m=at,
        lines=chain.lines(at),
    )
