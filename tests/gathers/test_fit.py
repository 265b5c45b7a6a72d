"""The banded fit against dense linear algebra, and against the truth of synthetic gathers."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal

import inversion as inv
import jaxrt as rt
from inversion._solver.status import Status

SAMPLES = 60
THETA = np.array([20.0, 5, 40, 12, 30, 35])
WAVELET = np.asarray(rt.ricker(35, 0.004, samples=13, phase=30))
START = np.array([3000, 1500, 2300.0])[:, None] * np.linspace(1, 1.1, SAMPLES)
BACKGROUND = rt.Isotropic(*START)
STD = np.array([0.05, 0.07, 0.02])
PRIOR = inv.GatherPrior(
    dict(zip(["vp", "vs", "rho"], STD, strict=True)), {("vs", "vp"): 0.7, ("vp", "rho"): 0.3}, 0.6
)
NOISE = inv.GatherNoise(0.01, correlation_angle=15, time_correlation=0.5)


def markov(step, count=SAMPLES):
    return scipy.linalg.toeplitz(step ** np.arange(count))


FIELD_COVARIANCE = np.outer(STD, STD) * [[1, 0.7, 0.3], [0.7, 1, 0], [0.3, 0, 1]]
PRIOR_COVARIANCE = np.kron(FIELD_COVARIANCE, markov(0.6))
NOISE_COVARIANCE = 0.01**2 * np.kron(np.exp(-np.abs(THETA - THETA[:, None]) / 15), markov(0.5))


def draw(count, seed=0):
    """True logs from the prior, and their gathers with noise."""
    rng = np.random.default_rng(seed)
    changes, noise = (
        rng.normal(size=(count, len(c))) @ np.linalg.cholesky(c).T
        for c in (PRIOR_COVARIANCE, NOISE_COVARIANCE)
    )
    logs = START * np.exp(changes.reshape(count, 3, SAMPLES))
    clean = np.asarray(rt.synthetic_gather(rt.Isotropic(*logs.swapaxes(0, 1)), THETA, WAVELET))
    return logs, clean + noise.reshape(clean.shape)


def fit(observed, background=BACKGROUND, wavelet=WAVELET, **options):
    options = {"sigma": NOISE, "prior": PRIOR} | options
    return inv.fit_gather(observed, background, THETA, wavelet, **options)


def stacked(logs):
    return np.stack(list(logs.values()), axis=-2)


@jax.jit
def dense_model(changes):
    def gather(changes):
        logs = START * jnp.exp(changes.reshape(3, -1))
        return rt.synthetic_gather(rt.Isotropic(*logs), THETA, WAVELET).ravel()

    return gather(changes), jax.jacfwd(gather)(changes)


def dense_posterior(result, observed):
    """The remaining Gauss-Newton step, covariance and resolution, from the live samples alone."""
    changes = np.log(stacked(result.parameters) / START).ravel()
    live = ~np.isnan(observed.ravel())
    predicted, jacobian = map(np.asarray, dense_model(changes))
    assert_allclose(result.predicted.ravel(), predicted, atol=1e-12)
    weighted = np.linalg.solve(NOISE_COVARIANCE[np.ix_(live, live)], jacobian[live]).T
    precision = np.linalg.inv(PRIOR_COVARIANCE)
    covariance = np.linalg.inv(weighted @ jacobian[live] + precision)
    step = covariance @ (weighted @ (observed.ravel() - predicted)[live] - precision @ changes)
    return step, covariance, covariance @ weighted @ jacobian[live]


def by_sample(matrix):
    return np.einsum("itjt->tij", matrix.reshape(3, SAMPLES, 3, SAMPLES))


@pytest.mark.parametrize("gaps", [False, True])
def test_minimum_covariance_and_resolution_are_those_of_dense_algebra(gaps):
    observed = draw(1)[1][0]
    if gaps:
        observed[3] = observed[:, :7] = observed[:, -4:] = np.nan
    result = fit(observed)
    step, covariance, resolution = dense_posterior(result, observed)
    assert result.converged
    assert step @ np.linalg.solve(covariance, step) < 0.05**2 * len(step)
    values = stacked(result.parameters).T[:, :, None]
    assert_allclose(result.covariance, by_sample(covariance) * values * values.mT, rtol=1e-7)
    assert_allclose(result.resolution, by_sample(resolution) * values / values.mT, atol=1e-8)
    left = np.diag(covariance) / np.diag(PRIOR_COVARIANCE)
    assert_allclose(stacked(result.variance_reduction).ravel(), 1 - left, atol=1e-8)
    assert_array_equal(result.medium.vs, result.parameters["vs"])


def test_a_slanting_mute_is_close_to_exact():
    observed = draw(1)[1][0]
    observed[np.arange(SAMPLES) < THETA[:, None] - 10] = np.nan
    observed[0, 40] = np.nan
    result = fit(observed)
    step, covariance, _ = dense_posterior(result, observed)
    std = np.sqrt(np.diag(covariance))
    assert np.abs(step / std).max() < 0.25
    assert_allclose((stacked(result.std) / stacked(result.parameters)).ravel(), std, rtol=0.03)


def test_intervals_are_calibrated_over_many_locations():
    logs, observed = draw(40)
    result = fit(observed.reshape(8, 5, 6, SAMPLES))
    error = (stacked(result.parameters) - logs.reshape(8, 5, 3, -1)) / stacked(result.std)
    assert result.converged.all()
    assert_allclose(error.std(axis=(0, 1, 3)), 1, atol=0.06)
    assert_allclose(np.mean(np.abs(error) < 1.96), 0.95, atol=0.015)
    assert_array_equal(fit(observed[7]).parameters["vp"], result.parameters["vp"][1, 2])


def test_bad_gathers_are_flagged_and_the_rest_go_on():
    observed = draw(40)[1][:5]
    observed[0], observed[1, 2, 3], observed[2, 2, 3] = np.nan, np.inf, 1e25
    vp = np.tile(START[0], (5, 1))
    vp[3, 10] = np.nan
    result = fit(observed, BACKGROUND.replace(vp=vp))
    assert_array_equal(result.status, [Status.NO_DATA, *[Status.NOT_FINITE] * 3, Status.CONVERGED])
    assert np.isnan(result.medium.vp[:4]).all()
    assert np.isinf(result.std["vp"][:4]).all()
    assert_array_equal(result.medium.vp[4], fit(observed[4]).medium.vp)
    assert "1 of 5 gathers: converged" in str(result)
    assert fit(observed[4], max_steps=0).status == Status.MAX_STEPS


def test_units_do_not_matter_nor_does_the_form_of_the_prior():
    observed = draw(1)[1][0]
    reference = fit(observed, prior=inv.GatherPrior(PRIOR.std))
    noise = inv.GatherNoise(10.0, 15, 0.5)
    prior = dict(zip(PRIOR.std, STD[:, None] * START / 1e3, strict=True))
    scaled = fit(
        1e3 * observed, rt.Isotropic(*START / 1e3), 1e3 * WAVELET, sigma=noise, prior=prior
    )
    assert_allclose(1e3 * stacked(scaled.parameters), stacked(reference.parameters), rtol=1e-9)
    flat = rt.Isotropic(*np.tile(START[:, :1], SAMPLES))
    covariance = FIELD_COVARIANCE * np.outer(START[:, 0], START[:, 0])
    expected = fit(observed, flat, prior=inv.GatherPrior(PRIOR.std, PRIOR.correlation))
    assert_allclose(fit(observed, flat, prior=covariance).std["vs"], expected.std["vs"], rtol=1e-9)


def test_defaults_come_close_to_knowing_the_statistics():
    logs, observed = draw(40)

    def error(result):
        return np.std(np.log(result.medium.vp / logs[:, 0]))

    result = inv.fit_gather(observed, BACKGROUND, THETA, WAVELET)
    assert result.converged.all()
    assert error(result) < 1.15 * error(fit(observed))
    clean = rt.synthetic_gather(rt.Isotropic(*logs[0]), THETA, WAVELET)
    result = inv.fit_gather(clean, BACKGROUND, THETA, WAVELET)
    assert np.std(result.predicted - clean) < 0.02 * np.std(clean)


def test_post_critical_events_are_fitted_and_their_variance_is_close():
    theta, below = np.array([5, 20, 35, 45, 50, 55]), np.arange(SAMPLES) >= 30
    start = np.where(below, [[3], [1.7], [2.3]], [[2], [1], [2.0]])
    wavelet = np.asarray(rt.ricker(60, 0.004))

    def gather(changes):
        logs = rt.Isotropic(*start * jnp.exp(changes.reshape(3, -1)))
        return rt.synthetic_gather(logs, theta, wavelet)

    observed = gather(np.outer([0.03, 0.02, 0], BED).ravel())
    result = inv.fit_gather(observed, rt.Isotropic(*start), theta, wavelet, sigma=2e-3, prior=PRIOR)
    assert result.converged
    assert result.misfit < 0.2
    values = stacked(result.parameters)
    jacobian = jax.jacfwd(gather)(np.log(values / start).ravel()).reshape(-1, values.size) / 2e-3
    covariance = np.linalg.inv(jacobian.T @ jacobian + np.linalg.inv(PRIOR_COVARIANCE))
    assert_allclose((stacked(result.std) / values).ravel(), np.sqrt(np.diag(covariance)), rtol=0.05)


def test_single_precision():
    observed = draw(1)[1][0]
    reference = fit(observed)
    with jax.enable_x64(False):
        result = fit(observed, rt.Isotropic(*START))
    assert result.converged
    assert result.std["vp"].dtype == np.float32
    assert_allclose(result.parameters["vp"], reference.parameters["vp"], rtol=1e-3)
    assert_allclose(result.std["vp"], reference.std["vp"], rtol=2e-3)


def test_a_free_scale_is_resolved_only_by_the_backgrounds_reflections():
    logs, observed = draw(40)
    free, noise = ["vp", "vs", "rho", "scale"], inv.GatherNoise(3.0, 15, 0.5)
    blind = fit(300 * observed[:12], free=free, sigma=noise)
    assert blind.converged.all()
    assert blind.unresolved == ["scale"]
    assert np.isinf(blind.std["scale"]).all()
    assert_allclose(blind.scale.mean(), 300, rtol=0.1)  # The prior is the true one.

    # The background is now the truth, but for departures a twentieth of the size.
    background = rt.Isotropic(*(logs[:20] * (START / logs[20:]) ** 0.05).swapaxes(0, 1))
    prior = inv.GatherPrior(dict(zip(free[:3], 0.05 * STD, strict=True)), PRIOR.correlation, 0.6)
    known = fit(300 * observed[:20], background, free=free, sigma=noise, prior=prior)
    assert known.converged.all()
    assert "scale" not in known.unresolved
    assert_allclose(np.sqrt(np.mean(((known.scale - 300) / known.std["scale"]) ** 2)), 1, atol=0.35)
    assert known.std["scale"].max() < 15
    assert "scale" in str(known)


BED = np.exp(-(((np.arange(SAMPLES) - 30) / 3) ** 2))


def test_thomsen_parameters_from_pp_and_ps_with_gamma_unresolved():
    truth = rt.VTI(*START, epsilon=0.12 * BED, delta=0.05 * BED, gamma=0.1 * BED)
    observed = {m: rt.synthetic_gather(truth, THETA, WAVELET, mode=m) for m in ("rpp", "rps")}
    free, sigma = ["epsilon", "delta", "gamma"], {"rpp": 1e-6, "rps": 2e-6}
    result = inv.fit_gather(observed, rt.VTI(*START), THETA, WAVELET, free=free, sigma=sigma)
    assert result.converged
    assert result.unresolved == ["gamma"]
    assert_allclose(result.std["gamma"], 0.05)
    assert_allclose(np.diff(result.medium.epsilon), np.diff(truth.epsilon), atol=1e-3)
    assert_allclose(np.diff(result.medium.delta), np.diff(truth.delta), atol=1e-3)
    assert_allclose(result.predicted["rps"], observed["rps"], atol=1e-5)


def test_fractures_from_an_azimuthal_gather():
    theta, phi = np.array([15, 30, 40]), np.array([[0], [45], [90], [135]])
    truth = rt.HTI(*START, delta_v=-0.1 * BED, gamma=0.08 * BED, azimuth=35)
    observed = rt.synthetic_gather(truth, theta, WAVELET, phi)
    prior = inv.GatherPrior({"delta_v": 0.1 * (BED > 1e-3), "gamma": 0.1 * (BED > 1e-3)})
    free, start = ["delta_v", "gamma", "azimuth"], rt.HTI(*START, azimuth=20)
    result = inv.fit_gather(observed, start, theta, WAVELET, phi, free, 1e-4, prior)
    assert result.converged
    assert_allclose(result.medium.gamma, truth.gamma, atol=0.01)
    assert_allclose(result.medium.azimuth[28:33], 35, atol=1)
    assert result.std["azimuth"][30] < result.std["azimuth"][0] / 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observed": np.zeros((SAMPLES, 6))}, r"\(..., angles, samples\)"),
        ({"observed": np.full((6, SAMPLES), 3e3)}, "scale the wavelet"),
        ({"background": rt.Isotropic(3, 1.5, 2.3)}, "time samples"),
        ({"background": BACKGROUND.replace(vs=np.append(START[1, 1:], np.nan))}, "sample 59"),
        ({"wavelet": WAVELET[1:]}, "odd number"),
        ({"wavelet": np.ones(9001)}, "limit of 8192"),
        ({"free": ["vp", "density"]}, "unknown free parameter"),
        ({"free": ["scale"]}, "tie_well"),
        ({"sigma": np.ones(6)}, "the last axis is time"),
        ({"sigma": 0.0}, "positive"),
        ({"prior": {"vp": -1}}, "not negative"),
        ({"prior": inv.GatherPrior({"Vp": 0.1})}, "did you mean 'vp'"),
        ({"prior": np.array([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]])}, "contradict"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(ValueError, match=message):
        fit(**{"observed": np.zeros((6, SAMPLES))} | options)


def test_no_gathers():
    with pytest.raises(ValueError, match="no gathers"):
        fit(np.zeros((0, 6, SAMPLES)))


def test_draws_have_the_posterior_covariance_along_time_and_between_fields():
    observed = draw(2)[1]
    result = fit(observed)
    draws = result.sample(jax.random.key(0), 1000)
    assert isinstance(draws, rt.Isotropic)
    assert draws.shape == (1000, 2, SAMPLES)
    errors = np.log(stacked(draws.parameter_values) / stacked(result.parameters))
    errors = errors.swapaxes(0, 1).reshape(2, 1000, -1)
    covariance = dense_posterior(fit(observed[0]), observed[0])[1]
    white = np.linalg.solve(np.linalg.cholesky(covariance), errors[0].T)
    # Each entry has a sampling error of 0.032, and those on the diagonal of 0.045.
    assert_allclose(white @ white.T / 1000, np.eye(len(white)), atol=0.16)
    assert_allclose(white.var(), 1, atol=0.015)
    assert abs(np.corrcoef(errors.reshape(2, -1))[0, 1]) < 0.03


def test_the_transverse_component_is_a_mode():
    truth, start = (rt.HTI(*START, gamma=size * BED, azimuth=30) for size in (0.1, 0))
    observed = {"rpsh": rt.synthetic_gather(truth, THETA, WAVELET, mode="rpsh")}
    result = inv.fit_gather(observed, start, THETA, WAVELET, free=["gamma"], sigma=1e-5)
    assert_allclose(np.diff(result.medium.gamma), np.diff(truth.gamma), atol=2e-3)
