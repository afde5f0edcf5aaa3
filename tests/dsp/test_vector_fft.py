import numpy as np
import pytest

from majorcom.channel.awgn import complex_normal
from majorcom.dsp.vector_fft import spin, tables, to_split, transform


@pytest.mark.parametrize("size", [256, 512, 4096, 8192])
def test_transforms_and_phasors_equal_numpys(size):
    x = complex_normal(np.random.default_rng(0), (size,))
    out = to_split(0 * x)
    for inverse, expected in ((False, np.fft.fft(x)), (True, np.fft.ifft(x) * size)):
        transform(to_split(x), inverse, tables(size), out)
        np.testing.assert_allclose(out, to_split(expected), atol=2e-6 * size**0.5)
    spin(to_split(np.array([x, x.conj()])), 0, len(out), 0.3, 0.0123, out)
    z = np.exp(-2j * np.pi * (0.3 + 0.0123 * np.arange(size)))
    expected = x * z + x.conj() * z**2
    np.testing.assert_allclose(out, to_split(expected), atol=5e-5)
