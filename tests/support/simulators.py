"""Digests of what the channel and scene simulators give without hardware."""

import numpy as np

import majorcom

_LINK = {"snr_db": 3, "delay": 9.5, "carrier_ppm": 12, "clock_ppm": -7, "linewidth": 20}
_FRONT = {"dc_offset": 0.1, "iq_gain_db": 1, "compression_db": 6, "interferers": "ofdm,duty=1"}
CASES = {
    "room": lambda profile, rng: majorcom.EchoSimulator(profile, majorcom.load_scene("room"), rng),
    "link": lambda profile, rng: majorcom.Channel(
        profile, majorcom.ChannelSettings(paths=3, delay_spread=2, **_LINK, **_FRONT), rng
    ),
    "movers": lambda profile, rng: majorcom.Channel(
        profile, majorcom.ChannelSettings(movers="field", **_LINK), rng
    ),
}


def samples(case):
    profile, rng = majorcom.load_profile("lab2"), np.random.default_rng(5)
    sent = majorcom.Synthesizer(profile).process(majorcom.Codebook(profile).random_words(200, rng))
    stage = CASES[case](profile, rng)
    return np.hstack([stage.process(sent), stage.flush()])


def digest(case):
    """I and Q of every 499th sample."""
    return samples(case).ravel()[::499].copy().view(np.float32).astype(float).round(4).tolist()
