import arviz
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.stats

import inversion as inv
import jaxrt as rt

SHALE, SAND = rt.Isotropic(2, 1, 2), rt.Isotropic(3, 1.7, 2.3)
THETA = np.arange(0.0, 36, 3)


def assert_agrees_with_jacobian(posterior, fit):
    assert posterior.converged
    assert not posterior.diverging.any()
    for name in fit.names:
        assert abs(posterior.mean[name] - fit.parameters[name]) < 0.15 * fit.std[name]
        assert posterior.std[name] == pytest.approx(fit.std[name], rel=0.08)
    np.testing.assert_allclose(posterior.correlation, fit.correlation, atol=0.07)


@pytest.fixture(scope="module")
def interface():
    observed = np.random.default_rng(0).normal(rt.exact(SHALE, SAND, THETA).rpp.real, 5e-4)
    fit = inv.fit_interface(observed, SHALE, SAND, THETA, sigma=5e-4, prior={"rho": 0.01})
    return inv.sample_posterior(fit), fit


def test_a_nearly_linear_interface(interface):
    assert_agrees_with_jacobian(*interface)


def test_a_nearly_linear_layer_with_estimated_noise():
    frequency = np.array([[20.0], [40.0]])
    stack, options = (SHALE, SAND, SHALE, 0.005), {"forward": rt.thin_layer, "restarts": []}
    clean = rt.thin_layer(SHALE, SAND, 0.005, frequency, THETA).rpp
    observed = clean + np.random.default_rng(0).normal(0, 2e-4, (2, 12, 2)) @ [1, 1j]
    with pytest.warns(UserWarning, match="approximation differs"):  # The contrast is strong.
        fit = inv.fit_layer(observed, *stack, frequency, THETA, free=["thickness", "vp"], **options)
    assert_agrees_with_jacobian(inv.sample_posterior(fit), fit)


def test_arviz_reads_it_and_finds_the_same_diagnostics(interface):
    posterior, _ = interface
    data = posterior.to_arviz()
    assert dict(data.posterior["vp"].sizes) == {"chain": 4, "draw": 1000}
    assert data.sample_stats["diverging"].shape == (4, 1000)
    for name in posterior.names:
        assert float(arviz.rhat(data)[name]) == pytest.approx(posterior.r_hat[name], abs=1e-4)
        assert float(arviz.ess(data)[name]) == pytest.approx(posterior.ess[name], rel=0.02)


def three_numbers(p):
    return jnp.array([p["cut"], jnp.log(p["skewed"])])


START = {"cut": 1.0, "skewed": 1.0, "unseen": 3.0}


def test_bounds_and_curvature_give_the_known_distributions():
    bounds = {"cut": (0, None), "unseen": (2, 6)}
    fit = inv.solve(three_numbers, [-0.5, 0], START, sigma=[1, 0.3], bounds=bounds)
    posterior = inv.sample_posterior(fit, draws=3000)
    expected = {
        "cut": scipy.stats.truncnorm(0.5, np.inf, loc=-0.5),
        "skewed": scipy.stats.lognorm(0.3, scale=np.exp(0.3**2)),
        "unseen": scipy.stats.uniform(2, 4),
    }
    for name, distribution in expected.items():
        assert scipy.stats.kstest(posterior.samples[name].ravel(), distribution.cdf)[0] < 0.035
    assert "R-hat" in str(posterior)


def test_what_cannot_be_sampled_is_refused():
    fit = inv.solve(three_numbers, [[0.5, 0], [np.nan, np.nan]], START, sigma=1)
    for part, message in [(fit, "one at a time"), (fit[0], "bounds unseen"), (fit[1], "missing")]:
        with pytest.raises(ValueError, match=message):
            inv.sample_posterior(part)
