"""Radio chains and the paths between them, written apart from the library's simulators."""

import numpy as np

C = 299_792_458.0


class Filter:
    """A streaming FIR filter for each row; `taps` has shape (rows, length)."""

    def __init__(self, taps):
        self.taps = np.asarray(taps, np.complex64)
        self.history = np.zeros((len(taps), self.taps.shape[1] - 1), np.complex64)

    def process(self, samples):
        count, last = samples.shape[1], self.taps.shape[1] - 1
        joined = np.hstack((self.history, samples))
        self.history = joined[:, count:]
        return sum(
            self.taps[:, [k]] * joined[:, last - k : last - k + count]
            for k in np.flatnonzero(self.taps.any(axis=0))
        )

    def response(self, profile):
        """Shape (rows, M)."""
        cycles = np.array(profile.tone_offsets) / profile.sample_rate
        return self.taps @ np.exp(-2j * np.pi * np.outer(np.arange(self.taps.shape[1]), cycles))


class Chains(Filter):
    """Channels with a random phase, a gain within 2 dB, and ripple. Each delays by one sample."""

    def __init__(self, channels, rng):
        ripple = 0.12 * np.exp(2j * np.pi * rng.random((channels, 3)))
        ripple[:, 1] = 1
        gain = 10 ** rng.uniform(-0.1, 0.1, channels) * np.exp(2j * np.pi * rng.random(channels))
        super().__init__(gain[:, None] * ripple)


def loop(samples):
    """A combiner, an attenuator and a splitter."""
    return np.tile(0.1 * samples.sum(axis=0), (len(samples), 1))


class Reflector:
    """A point target, narrowband across the array and slow enough to keep its delay."""

    def __init__(self, profile, range_m, angle_deg, velocity=0.0, amplitude=0.05):
        delay = 2 * range_m / C * profile.sample_rate
        offsets = np.arange(int(delay) + 13) - delay
        window = np.where(abs(offsets) < 12, np.cos(np.pi * offsets / 24) ** 2, 0)
        self.line = Filter([amplitude * np.sinc(offsets) * window])
        extra = np.arange(profile.tx_antennas) * profile.element_spacing
        cycles = profile.center_frequency * extra * np.sin(np.radians(angle_deg)) / C
        self.array = np.exp(-2j * np.pi * cycles).astype(np.complex64)
        self.doppler = -2 * velocity * profile.center_frequency / C / profile.sample_rate
        self.position = 0

    def __call__(self, samples):
        times = self.position + np.arange(samples.shape[1])
        self.position += samples.shape[1]
        echo = self.line.process((self.array @ samples)[None])
        if self.doppler:
            echo *= np.exp(2j * np.pi * self.doppler * times)
        return self.array[:, None] * echo
