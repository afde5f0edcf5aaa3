"""How long the search for pulses looks, and what it takes for one. Imports no NumPy."""

from majorcom.profile import Profile

MAX_CLOCK_ERROR = 100e-6
HISTORY_BYTES = 192 << 20
DETECTION_THRESHOLD = 6.0
"""In standard deviations, for the best gate; two windows in a row must pass it."""


def block_pulses(profile: Profile) -> int:
    """How many pulses are timed together: few enough to drift little and to fit in memory."""
    drift = profile.pulse_samples / (2 * MAX_CLOCK_ERROR * profile.interval_samples)
    memory = HISTORY_BYTES / (48 * profile.interval_samples * profile.rx_antennas)
    return 4 * int(min(max(min(drift, memory) / 4, 1), 32))
