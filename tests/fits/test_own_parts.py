"""A user's own rock, parameter map, forward model, prior and noise in the fits of picks."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg

import inversion as inv
import jaxrt as rt

SHALE, THETA = rt.Isotropic(3.0, 1.4, 2.4), np.arange(0.0, 40, 2)
T = np.linspace(0, 2, 20)
DESIGN = np.stack([np.ones_like(T), T], axis=1)
LINE_START = {"a": 0.0, "b": 0.0}


class Sandstone(rt.Rock):
    porosity: jax.Array = rt.parameter(0.0, 0.4, typical=0.05)
    clay: jax.Array = rt.parameter(0.0, 1.0, typical=0.1)

    def medium(self):
        vp, vs = 5.6 - 7 * self.porosity - 2 * self.clay, 3.5 - 5 * self.porosity - self.clay
        return rt.Isotropic(vp, vs, 2.65 - 1.65 * self.porosity)


class Impedances(eqx.Module):
    def predict(self, model):
        above, below = (m.resolve().vp * m.resolve().rho for m in (model.upper, model.lower))
        return jnp.full(3, (below - above) / (below + above))


class Linear(eqx.Module):
    """A prior or a noise."""

    matrix: np.ndarray

    def whiten(self, values):
        return self.matrix @ values


def line(p):
    return p["a"] + p["b"] * T


def rpp(lower):
    return np.array(rt.exact(SHALE, lower, THETA).rpp.real)


def fit_rock(observed, start):
    return inv.fit_interface(observed, SHALE, start, THETA, free=["porosity", "clay"], sigma=0.003)


def test_a_rock_is_fitted_in_its_own_fields_and_within_their_bounds():
    porosity = np.array([0.2, 0.0, 0.39])
    observed = rpp(Sandstone(porosity[:, None], 0.15))
    observed[1] = rpp(rt.Isotropic(5.5, 3.5, 2.7))  # Harder than any sandstone.
    fit = fit_rock(observed, Sandstone(np.full(3, 0.1), 0.3))
    assert fit.converged.all()
    assert isinstance(fit.lower, Sandstone)
    np.testing.assert_allclose(fit.lower.porosity, porosity, atol=1e-8)
    assert "on a bound" in str(fit[1])

    rho, std = fit.derive(lambda rock: rock.medium().rho)
    np.testing.assert_allclose(rho, 2.65 - 1.65 * porosity)
    np.testing.assert_allclose(std, 1.65 * fit.std["porosity"])


def test_kernels_of_a_rock_follow_the_chain_rule():
    rock = Sandstone(0.2, 0.15)
    own, elastic = (inv.sensitivity(SHALE, lower, THETA) for lower in (rock, rock.medium()))
    expected = -7 * elastic["vp"] - 5 * elastic["vs"] - 1.65 * elastic["rho"]
    np.testing.assert_allclose(own["porosity"], expected, atol=1e-12)


def test_samples_of_a_rock_keep_to_its_bounds():
    fit = fit_rock(rpp(Sandstone(0.2, 0.0)), Sandstone(0.1, 0.3))
    posterior = inv.sample_posterior(fit, draws=300, warmup=200, chains=1)
    assert posterior.samples["clay"].min() >= 0
    assert posterior.mean["clay"] == pytest.approx(0.8 * fit.std["clay"], rel=0.3)  # Half-normal.


def test_a_forward_model_object_and_the_impedance_that_its_fields_leave_open():
    start = rt.Isotropic(4.0, 1.5, 2.2)
    fit = inv.fit_interface(
        np.full(3, 0.2), SHALE, start, 0, free=["vp", "rho"], sigma=0.01, forward=Impedances()
    )
    assert fit.std["vp"] == fit.std["rho"] == fit.derive("vp_vs")[1] == np.inf
    # Z = Z₁(1 + R)/(1 - R).
    assert fit.derive("ip") == pytest.approx((7.2 * 1.5, 7.2 * 2 / 0.8**2 * 0.01 / 3**0.5))
    assert fit.derive("ip", of="upper") == pytest.approx((7.2, 0))


def test_solve_takes_a_parameter_map_whose_angle_goes_round():
    class Fabric(rt.Rock):
        strength: jax.Array = rt.parameter(0.0, 1.0)
        strike: jax.Array = rt.parameter(0.0, 180.0, period=180.0)

        def medium(self):
            return rt.HTI(3, 1.5, 2, gamma=0.1 * self.strength, azimuth=self.strike)

    class Splitting:
        def predict(self, rock):
            return rock.strength * jnp.cos(2 * jnp.radians(90 * T - rock.strike))

    fit = inv.solve(Splitting(), Splitting().predict(Fabric(0.4, 170)), Fabric(0.2, 10), sigma=0.01)
    assert fit.parameters == pytest.approx({"strength": 0.4, "strike": 170})


@pytest.mark.parametrize("is_complex", [False, True])
def test_correlated_noise_with_missing_picks_is_generalized_least_squares(is_complex):
    sigma = 0.05 * (1 + T)
    covariance = np.outer(sigma, sigma) * scipy.linalg.toeplitz(0.8 ** np.arange(T.size))
    root = np.linalg.cholesky(covariance)
    data = 1 + 2 * T + root @ np.random.default_rng(0).standard_normal(T.size)
    kept = ~np.isin(np.arange(T.size), [0, 7, 8])
    difference = np.array([[10.0, -10.0]])  # A prior on a - b alone.
    observed = np.where(kept, data, np.nan) * (1 + 0j if is_complex else 1)
    noise, prior = Linear(np.linalg.inv(root)), Linear(difference)
    fit = inv.solve(line, observed, LINE_START, sigma=noise, prior=prior)

    weighted = DESIGN[kept].T @ np.linalg.inv(covariance[np.ix_(kept, kept)])
    posterior = np.linalg.inv(weighted @ DESIGN[kept] + difference.T @ difference)
    mean = posterior @ weighted @ data[kept]
    np.testing.assert_allclose(list(fit.parameters.values()), mean, atol=1e-4)
    np.testing.assert_allclose(fit.covariance, posterior)
    np.testing.assert_allclose(fit.sigma[kept], sigma[kept])
    assert fit.unresolved == []


def test_a_prior_may_have_a_mean():
    class WithMean:
        def whiten(self, departure):
            return 10 * (departure - 3)

    fit = inv.solve(line, T, LINE_START, sigma=1, prior=WithMean())
    expected = np.linalg.solve(DESIGN.T @ DESIGN + 100 * np.eye(2), DESIGN.T @ T + 300)
    np.testing.assert_allclose(list(fit.parameters.values()), expected, rtol=1e-5)


def test_picks_take_the_prior_and_the_noise_of_gathers():
    start, free = rt.Isotropic(3.2, 1.7, 2.3), ["vp", "vs"]
    observed = rpp(rt.Isotropic(3.4, 1.9, 2.3))
    noise = 0.01**2 * np.exp(-np.abs(THETA - THETA[:, None]) / 15)
    sizes = np.array([0.05 * 3.2, 0.1 * 1.7])
    shipped, written = (
        inv.fit_interface(observed, SHALE, start, THETA, free=free, sigma=sigma, prior=prior)
        for sigma, prior in (
            (
                inv.GatherNoise(0.01, 15),
                inv.GatherPrior({"vp": 0.05, "vs": 0.1}, {("vp", "vs"): 0.8}),
            ),
            (
                Linear(np.linalg.inv(np.linalg.cholesky(noise))),
                np.outer(sizes, sizes) * [[1, 0.8], [0.8, 1]],
            ),
        )
    )
    assert shipped.parameters == pytest.approx(written.parameters)
    np.testing.assert_allclose(shipped.covariance, written.covariance, rtol=1e-6)


@pytest.mark.parametrize("prior", [0.1, [0.1, 0.1], Linear(10 * np.eye(2))])
def test_ways_to_give_one_prior(prior):
    expected = inv.solve(line, T, LINE_START, sigma=0.5, prior={"a": 0.1, "b": 0.1})
    fit = inv.solve(line, T, LINE_START, sigma=0.5, prior=prior)
    assert fit.parameters == pytest.approx(expected.parameters)
    assert fit.unresolved == expected.unresolved
