"""Full stacks, noise that looks like signal, and wavelets that are uncertain or differ by stack."""

from functools import partial

import numpy as np
import pytest
import scipy.ndimage
from numpy.testing import assert_allclose, assert_array_equal

import inversion as inv
import jaxrt as rt
from benchmarks.gather_scaling import SIGMA, STACKS, WAVELET, error, survey

SAMPLES = 140


def logs_of(fit):
    return list(fit.parameters.values())


def coverage(fit, truth):
    value, std = fit.derive("ip")
    return np.mean(np.abs(value - truth[0] * truth[2]) < std)


@pytest.mark.parametrize("strength", [0, 1.5, 4])
def test_a_full_stack_without_a_well_gives_impedance_and_does_no_harm(strength):
    observed, start, truth = survey(12, np.array([0.0]), samples=SAMPLES)
    noise = scipy.ndimage.convolve1d(np.random.default_rng(1).normal(size=observed.shape), WAVELET)
    observed += strength * observed.std() * noise / noise.std()
    fit = inv.fit_gather(observed, rt.Isotropic(*start), [0.0], WAVELET)
    assert error(logs_of(fit), truth) < (1.02 if strength else 0.8) * error(start, truth)
    assert 0.55 < coverage(fit, truth) < 0.8
    # What is said of vs comes from its correlation with vp alone.
    assert_allclose(fit.resolution[..., :, 1], 0, atol=1e-9)


def test_a_wavelet_for_each_stack():
    _, start, truth = survey(12, STACKS, samples=SAMPLES)
    shapes = zip((32, 27, 22, 18), (0, 10, 20, 30), strict=True)
    wavelets = np.array([rt.ricker(f, 0.004, samples=31, phase=phase) for f, phase in shapes])
    clean = np.asarray(rt.synthetic_gather(rt.Isotropic(*truth), STACKS, wavelets))
    observed = clean + SIGMA * np.random.default_rng(1).normal(size=clean.shape)
    fit = inv.fit_gather(observed, rt.Isotropic(*start), STACKS, wavelets, sigma=SIGMA)
    assert_allclose(fit.predicted, rt.synthetic_gather(fit.medium, STACKS, wavelets), atol=1e-9)
    assert fit.misfit.max() < 1
    assert 0.6 < coverage(fit, truth) < 0.78


def test_an_uncertain_wavelet_widens_the_intervals_until_they_hold():
    observed, start, truth = survey(12, STACKS, samples=SAMPLES)
    wrong = 0.7 * np.asarray(rt.ricker(25, 0.004, samples=31, phase=35))
    share = np.linalg.norm(wrong - WAVELET) / np.linalg.norm(WAVELET)
    sure, unsure = (
        inv.fit_gather(observed, rt.Isotropic(*start), STACKS, wrong, sigma=noise)
        for noise in (SIGMA, inv.GatherNoise(SIGMA, wavelet_error=share))
    )
    assert_array_equal(sure.medium.vp, unsure.medium.vp)
    assert coverage(sure, truth) < 0.58 < coverage(unsure, truth) < 0.8


def gas_layers(spacing, samples):
    """Twelve full stacks, of which the middle six have five layers of 12 ms."""
    rng, is_gas = np.random.default_rng(0), np.zeros(SAMPLES, bool)
    for layer in range(-2, 3):
        is_gas[samples // 2 + layer * spacing - 1 :][:3] = True
    change = 0.01 * rng.normal(size=(12, SAMPLES))
    change[3:9] -= 0.41 * is_gas
    medium = rt.Isotropic(2050 * np.exp(0.85 * change), 640, 2050 * np.exp(0.15 * change))
    data = np.array(rt.synthetic_gather(medium, [0.0], WAVELET))
    data += 0.005 * rng.normal(size=data.shape)
    data[..., samples:] = np.nan
    return data, is_gas


@pytest.mark.parametrize(
    ("fit", "spacing", "samples"),
    [(inv.fit_gather, 25, SAMPLES), (partial(inv.fit_section, lateral=0), 12, 80)],
    ids=["alone, between the layers", "in a line, beside them"],
)
def test_gas_layers_are_signal_since_the_noise_is_measured_where_it_is_quiet(fit, spacing, samples):
    data, is_gas = gas_layers(spacing, samples)
    background = rt.Isotropic(np.full(SAMPLES, 2050.0), 640, 2050)
    found, known = (fit(data, background, [0.0], WAVELET, sigma=x) for x in (None, 0.005))
    contrasts = [np.log(x.derive("ip")[0][3:9, is_gas] / 2050**2).mean() for x in (found, known)]
    assert contrasts[0] == pytest.approx(contrasts[1], abs=0.03)
    assert contrasts[0] < -0.25
    assert found.unexplained[3:9].max() < 0.02
