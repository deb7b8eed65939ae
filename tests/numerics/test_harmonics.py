"""The harmonics are the columns of the discrete Fourier transform."""

import numpy as np
import pytest
from numba import njit

from zoo.numerics.harmonics import harmonic_waves


@pytest.mark.parametrize("run", [lambda function: function, njit], ids=["plain", "compiled"])
def test_the_waves_give_the_fourier_coefficients(run):
    y = np.random.default_rng(1).normal(size=12)
    found, expected = y @ run(lambda: harmonic_waves(range(12), 12, 3))(), np.fft.rfft(y)[1:4]
    np.testing.assert_allclose(found[::2] - 1j * found[1::2], expected)


def test_no_harmonics_give_no_columns():
    assert harmonic_waves([0.5, 7], 12, 0).shape == (2, 0)
