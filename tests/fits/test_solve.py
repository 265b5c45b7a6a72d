"""`solve` on small models whose answers are known in closed form or from SciPy."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
import scipy.optimize

import inversion as inv

T = np.linspace(0, 2, 30)
DESIGN = np.stack([np.ones_like(T), T], axis=1)
LINE_START = {"a": 0.0, "b": 0.0}
DECAY_START = {"height": 1.0, "rate": 3.0}


def line(p):
    return p["a"] + p["b"] * T


def decay(p, t=T):
    return p["height"] * jnp.exp(-jnp.sqrt(p["rate"]) * t)


def noisy(clean, shape=(), sigma=0.05, seed=0):
    return clean + sigma * np.random.default_rng(seed).standard_normal((*shape, T.size))


def vector(by_name):
    return np.stack(list(by_name.values()), axis=-1)


@pytest.mark.parametrize(
    "prior", [None, {"a": 0.1, "b": 0.02}, np.array([[0.01, 0.001], [0.001, 0.0004]])]
)
def test_linear_problem_has_the_gaussian_posterior(prior):
    data = noisy(1 + 2 * T)
    fit = inv.solve(line, data, LINE_START, sigma=0.05, prior=prior)
    matrix = np.diag(vector(prior) ** 2) if isinstance(prior, dict) else prior
    normal = DESIGN.T @ DESIGN / 0.05**2
    covariance = np.linalg.inv(normal + (0 if prior is None else np.linalg.inv(matrix)))
    mean = covariance @ DESIGN.T @ data / 0.05**2
    assert fit.converged
    np.testing.assert_allclose(vector(fit.parameters), mean, atol=2e-3 * fit.std["b"])
    np.testing.assert_allclose(fit.covariance, covariance, rtol=1e-10)
    np.testing.assert_allclose(fit.resolution, covariance @ normal, atol=1e-10)
    np.testing.assert_allclose(fit.predicted, DESIGN @ vector(fit.parameters))


def test_unstated_sigma_is_the_usual_unbiased_estimate():
    data = noisy(1 + 2 * T)
    fit = inv.solve(line, data, LINE_START)
    _, covariance = np.polyfit(T, data, 1, cov=True)
    np.testing.assert_allclose(fit.covariance, covariance[::-1, ::-1], rtol=1e-7)
    assert "estimated" in str(fit)


def test_unstated_sigma_is_also_found_beside_a_prior():
    data = noisy(1 + 2 * T, (200,))
    fit = inv.solve(line, data, LINE_START, prior={"a": 3.0, "b": 3.0})
    assert np.sqrt(np.mean(fit.sigma**2)) == pytest.approx(0.05, rel=0.03)
    stated = inv.solve(line, data, LINE_START, prior={"a": 3.0, "b": 3.0}, sigma=fit.sigma)
    np.testing.assert_allclose(fit.covariance, stated.covariance)


def test_no_pick_to_spare_leaves_the_noise_unknown():
    data = np.where((T == 0) | (T == 2), 1 + 2 * T, np.nan)
    fit = inv.solve(line, data, LINE_START)
    assert fit.parameters["b"] == pytest.approx(2)
    assert fit.std["b"] == np.inf


@pytest.mark.parametrize("bounds", [None, {"rate": (2.0, None)}, {"height": (0.5, 1.5)}])
def test_agrees_with_scipy(bounds):
    data = noisy(2 * np.exp(-T))
    fit = inv.solve(decay, data, DECAY_START, sigma=0.05, bounds=bounds)
    limits = {"height": (-9, 9), "rate": (0, 99)} | (bounds or {})
    expected = scipy.optimize.least_squares(
        lambda x: x[0] * np.exp(-np.sqrt(x[1]) * T) - data,
        [1, 3],
        bounds=np.array([(low, high or 99) for low, high in limits.values()]).T,
        ftol=1e-14,
    )
    assert fit.converged
    np.testing.assert_allclose(vector(fit.parameters), expected.x, rtol=1e-4)
    assert ("on a bound" in str(fit)) == (bounds is not None)


@pytest.mark.parametrize(("loss", "threshold"), [("huber", 1.345), ("cauchy", 2.385)])
def test_robust_losses_agree_with_scipy(loss, threshold):
    data = noisy(1 + 2 * T)
    data[[3, 27]] += [4, -6]
    fit = inv.solve(line, data, LINE_START, sigma=0.05, loss=loss)
    expected = scipy.optimize.least_squares(
        lambda x: (DESIGN @ x - data) / 0.05, [1, 2], loss=loss, f_scale=threshold, ftol=1e-14
    )
    np.testing.assert_allclose(vector(fit.parameters), expected.x, atol=1e-4)
    assert inv.solve(line, data, LINE_START, loss=loss).sigma[0] == pytest.approx(0.05, rel=0.4)


@pytest.mark.parametrize("optimizer", [optax.adam(0.05), optax.lbfgs()], ids=["adam", "lbfgs"])
def test_optax_reaches_the_same_minimum(optimizer):
    data = noisy(2 * np.exp(-T))
    expected = inv.solve(decay, data, DECAY_START, sigma=0.05)
    fit = inv.solve(decay, data, DECAY_START, sigma=0.05, optimizer=optimizer)
    assert fit.converged
    np.testing.assert_allclose(vector(fit.parameters), vector(expected.parameters), rtol=2e-3)


def test_bad_locations_spoil_no_other():
    data = noisy(2 * np.exp(-T), (7, 10))
    clean = inv.solve(decay, data, DECAY_START, sigma=0.05)
    data[0, 1], data[3, 4, 5], data[6, 9] = np.nan, np.inf, np.exp(T)
    fit = inv.solve(decay, data, DECAY_START, sigma=0.05)
    is_bad = np.zeros((7, 10), bool)
    is_bad[[0, 3, 6], [1, 4, 9]] = True
    expected = [inv.Status.NO_DATA, inv.Status.NOT_FINITE, inv.Status.PHYSICAL_LIMIT]
    assert fit.status[is_bad].tolist() == expected
    np.testing.assert_array_equal(fit.converged, ~is_bad)
    np.testing.assert_array_equal(fit.covariance[~is_bad], clean.covariance[~is_bad])
    assert np.isnan(fit.parameters["rate"][0, 1])
    assert fit.parameters["rate"][6, 9] >= 0
    assert fit[5, 2].parameters == inv.solve(decay, data[5, 2], DECAY_START, sigma=0.05).parameters
    assert "67 converged" in str(fit)


def test_parameters_that_trade_off_exactly_are_unresolved():
    def redundant(p):
        return p["a"] + p["c"] + p["b"] * T

    start = {"a": 1.0, "b": 1.0, "c": 1.0, "unused": 7.0}
    fit = inv.solve(redundant, noisy(1 + 2 * T), start, sigma=0.05)
    assert fit.converged
    assert fit.unresolved == ["a", "c", "unused"]
    assert fit.parameters["unused"] == 7
    assert fit.std["a"] == fit.std["unused"] == np.inf
    assert fit.std["b"] == pytest.approx(0.05 * np.linalg.inv(DESIGN.T @ DESIGN)[1, 1] ** 0.5)


def test_restarts_find_the_better_minimum_and_keep_the_rival():
    def wells(p):
        return jnp.array([p["x"] ** 2, 0.1 * p["x"]])

    fit = inv.solve(wells, [4.0, -0.2], {"x": 1.0}, sigma=0.01, restarts=[{"x": -1.0}])
    assert fit.parameters["x"] == pytest.approx(-2)
    assert fit.rival.parameters["x"] == pytest.approx(2, abs=0.01)
    assert fit.rival.delta_chi_square == pytest.approx(40**2, rel=0.01)


def test_runs_under_jit_and_in_float32():
    data = noisy(2 * np.exp(-T), (40,))
    expected = inv.solve(decay, data, DECAY_START, sigma=0.05).parameters["rate"]
    jitted = jax.jit(lambda d: inv.solve(decay, d, DECAY_START, sigma=0.05).parameters["rate"])
    np.testing.assert_allclose(jitted(data), expected, rtol=1e-9)
    with jax.enable_x64(False):
        single = inv.solve(lambda p: decay(p, T.astype("f4")), data, DECAY_START, sigma=0.05)
    assert single.converged.all()
    assert single.parameters["rate"].dtype == np.float32
    np.testing.assert_allclose(single.parameters["rate"], expected, rtol=2e-3)


def test_running_out_of_steps_is_reported():
    fit = inv.solve(decay, 2 * np.exp(-T), DECAY_START, sigma=0.05, max_steps=1)
    assert fit.status == inv.Status.MAX_STEPS
    assert "raise max_steps" in str(fit)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"free": ["rat"]}, "did you mean 'rate'"),
        ({"free": ["rate", "rate"]}, "twice"),
        ({"free": []}, "empty"),
        ({"observed": np.ones((30, 4))}, r"shape \(30, 4\)"),
        ({"sigma": 0}, "positive"),
        ({"sigma": np.ones(4)}, "does not broadcast"),
        ({"prior": {"rate": -1}}, "positive"),
        ({"prior": np.ones((2, 2))}, "positive definite"),
        ({"bounds": {"rate": (4, 5)}}, "outside its bounds"),
        ({"bounds": {"rate": 4}}, "pair"),
        ({"loss": "hubber"}, "did you mean 'huber'"),
        ({"optimizer": "adam"}, "optax.adam"),
        ({"start": {"height": np.ones(3), "rate": 1}}, "one for each location"),
    ],
)
def test_mistakes_are_named(changes, message):
    arguments = {"forward": decay, "observed": np.ones(30), "start": DECAY_START, "sigma": 1}
    with pytest.raises(ValueError, match=message):
        inv.solve(**(arguments | changes))
