"""What is measured at a well, on draws whose statistics are known."""

import jax
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from numpy.testing import assert_allclose

import inversion as inv
import jaxrt as rt
from inversion._data.traces import Traces
from inversion._statistics.noise_estimation import estimate_noise

THETA = np.arange(4.0, 41, 4)
WAVELET = np.asarray(rt.ricker(25, 0.004, samples=31, phase=40))


def correlated(covariance, step, samples, seed=0):
    white = np.random.default_rng(seed).normal(size=(len(covariance), samples))
    along_time = scipy.signal.lfilter([np.sqrt(1 - step**2)], [1, -step], white)
    return np.linalg.cholesky(covariance) @ along_time


def noise(sigma, angle, step, samples):
    return sigma * correlated(np.exp(-np.abs(THETA - THETA[:, None]) / angle), step, samples, 1)


def well(samples=300):
    changes = correlated([[25, 28, 0], [28, 49, 0], [0, 0, 4]], 0.6, samples) / 100
    background = np.array([[3000], [1500], [2300.0]]) * np.ones(samples)
    return rt.Isotropic(*background * np.exp(changes)), rt.Isotropic(*background)


def test_prior_from_a_well():
    logs, background = well(20_000)
    logs = logs.replace(vs=np.where(np.arange(20_000) < 500, np.nan, logs.vs))
    prior = inv.GatherPrior.from_well(logs, background)
    assert_allclose(list(prior.std.values()), [0.05, 0.07, 0.02], rtol=0.03)
    assert_allclose(list(prior.correlation.values()), [0.8, 0, 0], atol=0.03)
    assert_allclose(prior.time_correlation, 0.6 ** np.arange(1, 9), atol=0.03)


@pytest.mark.parametrize(("angle", "step"), [(0.01, 0.0), (16, 0.7)])
def test_noise_is_measured_with_and_without_a_well(angle, step):
    residual = noise(0.02, angle, step, 8000)
    residual[-3:, :900] = np.nan
    sine = np.sin(np.radians(THETA))[:, None]
    signal = np.random.default_rng(3).normal(size=(2, 8000))
    observed = residual + 0.2 * (signal[0] + signal[1] * sine**2)
    traces, unbounded = Traces.at(THETA, 0), (np.array([0, np.pi]), np.full(2, np.inf))
    blind = jax.jit(estimate_noise)(observed, 8000, traces, 0 * residual, unbounded)
    for found, slack in ((inv.GatherNoise.from_residual(residual, THETA), 0.04), (blind, 0.2)):
        assert_allclose(found.sigma, 0.02, rtol=slack)
        assert_allclose(found.correlation_angle, angle, rtol=2 * slack, atol=1.2)
        assert_allclose(found.time_correlation[0], step, atol=0.03)


def test_whitening_inverts_a_covariance_with_several_lags_and_uneven_sigma():
    lags = [1, 0.7, 0.2]
    weights = np.linalg.solve(scipy.linalg.toeplitz(lags[:2]), lags[1:])
    while len(lags) < 7:
        lags.append(weights @ lags[:-3:-1])
    theta, phi = np.array([10, 30, 10, 15]), np.array([0, 0, 90, 0])
    across = np.exp(-np.abs(theta - theta[:, None]) / 12) * (phi == phi[:, None])
    sigma = np.random.default_rng(0).uniform(1, 2, (4, 7))
    covariance = np.kron(across, scipy.linalg.toeplitz(lags)) * np.outer(sigma, sigma)
    model = inv.GatherNoise(sigma, 12.0, lags[1:3], theta=theta, phi=phi)

    def precision(is_live):
        units = np.eye(28).reshape(28, 4, 7)
        matrix = np.asarray(jax.jit(jax.vmap(model.around_gaps(is_live)))(units)).reshape(28, 28)
        return matrix @ matrix.T

    assert_allclose(precision(np.ones((4, 7), bool)) @ covariance, np.eye(28), atol=1e-12)
    # Mutes at the top and the bottom give the noise of the live samples alone.
    live = (np.arange(7) >= np.array([[0], [3], [1], [1]])) & (np.arange(7) < 6)
    kept = np.ix_(live.ravel(), live.ravel())
    assert_allclose(precision(live)[kept] @ covariance[kept], np.eye(live.sum()), atol=1e-10)


def test_scale_and_noise_at_a_well_with_reversed_polarity():
    logs, _ = well()
    observed = -40 * np.asarray(rt.synthetic_gather(logs, THETA, WAVELET)) + noise(0.3, 8, 0.5, 300)
    observed[-1, :50] = np.nan
    tie = inv.tie_well(observed, logs, THETA, WAVELET, by_angle=False)
    assert_allclose(tie.scale, -40, rtol=0.02)
    assert_allclose(tie.wavelet, np.outer(tie.scale[0] * np.ones(10), WAVELET))
    assert_allclose(tie.noise.sigma, 0.3, rtol=0.1)
    assert 0.95 < tie.correlation < 1


def test_a_scale_that_falls_with_angle():
    logs, _ = well()
    clean = np.asarray(rt.synthetic_gather(logs, THETA, WAVELET))
    sine = np.sin(np.radians(THETA))
    tie = inv.tie_well((3 - 4 * sine**2)[:, None] * clean, logs, THETA, WAVELET)
    assert_allclose(tie.scale, 3 - 4 * sine**2)
    with pytest.raises(ValueError, match="changes sign"):
        inv.tie_well((1 - 4 * sine**2)[:, None] * clean, logs, THETA, WAVELET)
    lone = np.where(THETA[:, None] == 20, 2 * clean, np.nan)
    assert_allclose(inv.tie_well(lone, logs, THETA, WAVELET).scale, 2)


@pytest.mark.parametrize(("sigma", "error"), [(0, 1e-3), (0.02, 0.15)])
def test_an_estimated_wavelet_has_the_true_phase_and_size(sigma, error):
    logs, _ = well()
    observed = 2 * rt.synthetic_gather(logs, THETA, WAVELET) + noise(sigma, 8, 0.5, 300)
    logs = logs.replace(vp=np.where(np.arange(300) < 10, np.nan, logs.vp))
    tie = inv.tie_well(observed, logs, THETA, length=31)
    assert np.linalg.norm(tie.wavelet - 2 * WAVELET, axis=1).max() < error * np.linalg.norm(
        2 * WAVELET
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: inv.GatherNoise(0.1, time_correlation=1.0), "between -1 and 1"),
        (lambda: inv.GatherNoise(0.1, time_correlation=[0.9, -0.9]), "no process"),
        (lambda: inv.GatherNoise(0.1, -5), "zero or more"),
        (lambda: inv.GatherPrior(correlation={"vp": 0.5}), "pairs of names"),
        (lambda: inv.GatherPrior.from_well(*well(5)), "10 or more"),
        (lambda: inv.tie_well(np.ones((10, 300)), well()[0], THETA), "either a wavelet"),
        (lambda: inv.tie_well(np.ones((10, 300)), well()[0], THETA, length=201), "too few"),
        (lambda: inv.tie_well(np.zeros((10, 300)), well()[0], THETA, WAVELET), "share no sample"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_spike_does_not_spoil_a_statistical_wavelet():
    traces = scipy.signal.fftconvolve(
        np.random.default_rng(0).normal(size=(200, 200)), WAVELET[None]
    )
    clean = inv.statistical_wavelet(traces, 31)
    traces[7, 90] = 1e4
    assert_allclose(inv.statistical_wavelet(traces, 31), clean, atol=0.03)
