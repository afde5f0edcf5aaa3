"""What a budget means for its user: what to change, and what could go wrong."""

import math

from majorcom.analysis.budget.lines import distance_text
from majorcom.analysis.budget.link import LinkBudget
from majorcom.analysis.budget.radar import RadarBudget
from majorcom.channel.hardware import levels
from majorcom.channel.hardware.description import Hardware
from majorcom.channel.hardware.droop import conversion_factor, tone_losses_db
from majorcom.profile import Profile

HARM_DBM = -15.0
"""The most that Ettus allows at a USRP's input."""
CLIP_DBM = -25.0
"""Assumed: from here on, a receiver clips at any gain that keeps its noise figure."""
_NOTABLE_DROOP_DB = 1.0
_FEWEST_BITS = 3
"""With fewer, and headroom for the peaks, the ADC gives little more than a sample's sign."""


def leakage_peak_dbm(profile: Profile, hardware: Hardware) -> float:
    """At one receiver, when all elements add in phase."""
    peak = levels.leakage_level(profile, hardware).peak
    return levels.noise_dbm(profile, hardware) + levels.decibels(peak**2)


def radar_advice(radar: RadarBudget) -> list[str]:
    """Sentences on what limits the range, and on what would lengthen it."""
    alone = f"Thermal noise alone would allow {distance_text(radar.noise_range_m)}."
    sentences = [
        {
            "noise": "Thermal noise limits the range. 12 dB more doubles it: from tx_power_dbm, "
            "antenna_gain_dbi (which counts twice), noise_figure_db or a longer radar_interval.",
            "phase_noise": "Phase noise on the leakage limits the range, so more power does not "
            "help. Raise isolation_db or antenna_gain_dbi, share one oscillator between "
            f"transmitter and receiver, or shorten pulse_duration. {alone}",
            "adc": "The ADC limits the range, since the leakage sets its gain. Raise isolation_db "
            f"or antenna_gain_dbi, or use more adc_bits; each is worth 6 dB. {alone}",
        }[radar.limited_by]
    ]
    if radar.ends_first == "window":
        sentences.append(
            f"The search window ends first, at {distance_text(radar.window_m)}. Raise "
            f"radar_max_range, up to the unambiguous {distance_text(radar.unambiguous_range_m)}."
        )
    elif radar.ends_first:
        sentences.append(
            f"The unambiguous range ends first, at {distance_text(radar.unambiguous_range_m)}. "
            "Lengthen pulse_interval."
        )
    return sentences


def link_advice(profile: Profile, link: LinkBudget) -> list[str]:
    """Sentences on the profile's scheme in free space."""
    own = link.own
    if own.twin and own.twin_range_m:
        fate = "loses its pattern bits" if own.range_m else "fails at any distance"
        setting = f"mcs={own.twin}" if profile.air_format > 1 else "tone_only=true"
        return [
            f'A line of sight on the beam hides the antenna patterns, so "{own.scheme}" {fate}. '
            f'There "{own.twin}" reaches {distance_text(own.twin_range_m)}: --set {setting}.'
        ]
    if not own.range_m:
        return [
            f'The radio distorts too much for "{own.scheme}" at any distance. Use a slower scheme, '
            "or lower image_db, im3_db or phase_noise."
        ]
    return []


def warnings(profile: Profile, hardware: Hardware) -> list[str]:
    """What the radio would not bear, or would not do as the profile asks."""
    radio, found = hardware.middle(), []
    worst = {key: high for key, (_, high) in hardware.ranges.items() if key == "tx_power_dbm"}
    worst |= {key: low for key, (low, _) in hardware.ranges.items() if key == "isolation_db"}
    peak = leakage_peak_dbm(profile, radio.replace(**worst))
    if peak > CLIP_DBM:
        effect = (
            f"can harm the receiver: a USRP bears {HARM_DBM:g} dBm. It would also clip"
            if peak > HARM_DBM
            else "would clip the receiver at any gain that keeps its noise figure"
        )
        found.append(
            f"leakage of up to {peak:.1f} dBm {effect}; lower tx_power_dbm or raise isolation_db "
            f"by {math.ceil(peak - CLIP_DBM)} dB"
        )
    if radio.adc_bits and radio.adc_bits < _FEWEST_BITS:
        found.append(
            f"with adc_bits = {radio.adc_bits} the ADC's error is not like noise, so the ranges "
            "are too long; measure them with `majorcom evaluate` and `majorcom ber --hardware`"
        )
    if radio.master_clock_rate and radio.droop_db is None:
        rate = radio.master_clock_rate / conversion_factor(profile, radio)
        if not math.isclose(rate, profile.sample_rate, rel_tol=1e-6):
            found.append(
                f"master_clock_rate = {radio.master_clock_rate / 1e6:g} MHz is no multiple of the "
                f"profile's {profile.sample_rate / 1e6:g} MS/s; the nearest rate that the radio "
                f"gives is {rate / 1e6:.6g} MS/s, whose droop is used here"
            )
        if (droop := 2 * max(tone_losses_db(profile, radio))) > _NOTABLE_DROOP_DB:
            found.append(
                f"the rate converters take {droop:.1f} dB from the outer tones, both ways; a "
                "master_clock_rate of 4 times the sample rate, or a multiple of that, takes little"
            )
    return found
