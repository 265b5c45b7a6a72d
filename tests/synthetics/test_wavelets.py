import jax
import numpy as np
import pytest
import scipy.special
from numpy.testing import assert_allclose

import jaxrt as rt


def spectrum(wavelet, dt, frequency):
    time = dt * (np.arange(len(wavelet)) - len(wavelet) // 2)
    return dt * np.exp(2j * np.pi * frequency[:, None] * time) @ np.asarray(wavelet)


def test_ricker_has_its_analytic_spectrum():
    frequency = np.linspace(0, 100, 21)
    expected = 2 * frequency**2 / (np.sqrt(np.pi) * 25**3) * np.exp(-((frequency / 25) ** 2))
    assert_allclose(spectrum(rt.ricker(25, 0.002), 0.002, frequency), expected, atol=1e-10)


def test_ormsby_has_a_trapezoid_spectrum_and_a_unit_peak():
    corners, frequency = [5, 10, 40, 60], np.linspace(0, 100, 41)
    wavelet = rt.ormsby(corners, 0.002, samples=4001)
    expected = np.interp(frequency, corners, [0, 1, 1, 0])
    assert_allclose(85 * spectrum(wavelet, 0.002, frequency), expected, atol=6e-3)
    assert_allclose(wavelet[2000], 1)


def test_a_quarter_turn_is_the_analytic_hilbert_transform():
    x = np.pi * 25 * 0.002 * np.arange(-100, 101)
    hilbert = (2 * x + (2 - 4 * x**2) * scipy.special.dawsn(x)) / np.sqrt(np.pi)
    assert_allclose(rt.ricker(25, 0.002, samples=201, phase=90), -hilbert, atol=1e-6)


@pytest.mark.parametrize(
    ("wavelet", "value"), [(rt.ricker, 25.0), (rt.ormsby, np.array([5.0, 10, 40, 60]))]
)
def test_frequencies_are_differentiable(wavelet, value):
    def make(factor):
        return wavelet(factor * value, 0.004, samples=31)

    difference = (make(1 + 1e-6) - make(1 - 1e-6)) / 2e-6
    assert_allclose(jax.jit(jax.jacfwd(make))(1.0), difference, atol=1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rt.ricker(25, 4), "in seconds"),
        (lambda: rt.ricker(0, 0.004), "positive"),
        (lambda: rt.ricker(200, 0.004), "Nyquist"),
        (lambda: rt.ricker(1e-6, 0.004), "in Hz"),
        (lambda: rt.ricker(25, 0.004, samples=50), "odd"),
        (lambda: jax.jit(lambda f: rt.ricker(f, 0.004))(25.0), "give samples"),
        (lambda: rt.ormsby([5, 10, 40], 0.004), "four corner"),
        (lambda: rt.ormsby([10, 5, 40, 60], 0.004), "must rise"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(ValueError, match=message):
        call()
