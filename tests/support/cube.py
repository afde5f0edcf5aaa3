"""A slow radar, whose seconds cost little, and the manual's worked examples for it."""

import numpy as np

import majorcom
from support import manual
from support.echoes import C, noisy, plain_echoes

SLOW = majorcom.load_profile(
    "lab1",
    tone_spacing=10e3,
    sample_rate=100e3,
    pulse_duration=200e-6,
    pulse_interval=400e-6,
    radar_max_velocity=4,
    radar_max_range=6000,
)
"""`lab1` at a twentieth of its rates."""
SLOWER = SLOW.replace(
    tone_spacing=2.5e3,
    sample_rate=25e3,
    pulse_duration=800e-6,
    pulse_interval=1.6e-3,
    radar_max_velocity=2,
    radar_max_range=24e3,
)
"""A quarter of those again, for the longest runs."""
CELL = C / (2 * SLOW.bandwidth)
WAVELENGTH = C / SLOW.center_frequency


def example(start):
    """The code in docs/extending.md that holds this text."""
    examples = manual.examples(manual.ROOT / "docs" / "extending.md")
    (code,) = [code for _, code in examples if start in code]
    return code


MINE = "\n".join(
    ["import numpy as np", "import majorcom", example("def strongest"), example("class Loudest")]
)
"""A user's module, with the manual's detector and tracker."""


def defined(code):
    exec(code, names := {})
    return names


def mover(seconds, profile=SLOW, target=(2 * CELL, 1.5, 0, 1), seed=0):
    """Words, and the echoes of one point at -10 dB a sample."""
    rng = np.random.default_rng(seed)
    words = majorcom.Codebook(profile).random_words(round(seconds / profile.pulse_interval), rng)
    return words, noisy(plain_echoes(profile, words, [target]), -10, rng)


def reports(words, echoes, profile=SLOW, **options):
    radar = majorcom.RadarProcessor(profile, **options)
    radar.push_words(words)
    return radar.process(echoes) + radar.flush()


def pieces(reports):
    stream = majorcom.CubeStream()
    return [piece for report in reports for piece in stream.add(report)] + stream.flush()


def joined(pieces, name="cube"):
    return np.concatenate([getattr(piece, name) for piece in pieces])
