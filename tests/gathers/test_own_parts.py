"""A user's own rock, forward model, prior and noise in the fits of gathers."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from numpy.testing import assert_allclose

import inversion as inv
import jaxrt as rt

SAMPLES, THETA = 30, np.array([10.0, 30])
WAVELET = np.asarray(rt.ricker(40, 0.004, samples=11))
RNG = np.random.default_rng(0)


class Sandstone(rt.Rock):
    porosity: jax.Array = rt.parameter(0.0, 0.4, typical=0.05)
    clay: jax.Array = rt.parameter(0.0, 1.0, typical=0.1)

    def medium(self):
        vp, vs = 5.6 - 7 * self.porosity - 2 * self.clay, 3.5 - 5 * self.porosity - self.clay
        return rt.Isotropic(vp, vs, 2.65 - 1.65 * self.porosity)


class Linear(eqx.Module):
    """A prior, a noise or a forward model."""

    matrix: np.ndarray

    def whiten(self, values):
        return self.matrix @ values.ravel()

    def predict(self, rock):
        return (self.matrix @ (rock.porosity - 0.2)).reshape(-1, SAMPLES)


def test_own_forward_model_prior_and_noise_give_the_gaussian_posterior():
    design = RNG.normal(size=(2 * SAMPLES, SAMPLES))
    prior = 50 * scipy.linalg.toeplitz([1, -0.5, *[0] * (SAMPLES - 2)], np.eye(SAMPLES)[0])
    noise = 10 * np.eye(2 * SAMPLES) + np.tril(RNG.normal(size=(2 * SAMPLES,) * 2), -1)
    observed = 0.1 * RNG.normal(size=(2, SAMPLES))
    fit = inv.fit_gather(
        observed,
        Sandstone(np.full(SAMPLES, 0.2), 0.1),
        THETA,
        WAVELET,
        free=["porosity"],
        sigma=Linear(noise),
        prior=Linear(prior),
        forward=Linear(design),
    )
    whitened = noise @ design
    covariance = np.linalg.inv(whitened.T @ whitened + prior.T @ prior)
    std = np.sqrt(np.diag(covariance))
    expected = 0.2 + covariance @ whitened.T @ noise @ observed.ravel()
    assert np.abs((fit.medium.porosity - expected) / std).max() < 0.05
    assert_allclose(fit.std["porosity"], std, rtol=1e-6)
    left = std**2 / np.diag(np.linalg.inv(prior.T @ prior))
    assert_allclose(fit.variance_reduction["porosity"], 1 - left, atol=1e-6)
    assert_allclose(fit.derive(lambda rock: rock.medium().rho)[1], 1.65 * std, rtol=1e-6)


def test_a_rock_keeps_within_its_bounds_and_an_approximation_warns_of_its_bias():
    bed = np.abs(np.arange(SAMPLES) - 15) < 3
    start = Sandstone(np.full(SAMPLES, 0.03), 0.2)
    observed = rt.synthetic_gather(Sandstone(np.where(bed, 0.35, 0), 0.2), THETA, WAVELET)
    options = {"free": ["porosity"], "prior": {"porosity": 0.1}, "forward": rt.shuey}
    with pytest.warns(UserWarning, match="differs from exact.*moves porosity"):
        fit = inv.fit_gather(observed, start, THETA, WAVELET, sigma=1e-3, **options)
    assert isinstance(fit.medium, Sandstone)
    assert fit.medium.porosity.min() == 0
    assert_allclose(fit.medium.porosity[15], 0.35, atol=0.06)
    assert "forward=rt.exact" in str(fit)
    assert inv.fit_gather(observed, start, THETA, WAVELET, sigma=0.1, **options).converged


class Shifted(eqx.Module):
    def whiten(self, departure):
        return (departure - 0.1) / 0.01


class Cauchy(eqx.Module):
    def whiten(self, departure):
        return jnp.sqrt(2 * jnp.log1p((departure / 0.02) ** 2))


class White(eqx.Module):
    std: float

    def whiten(self, values):
        return values / self.std


class Echo(eqx.Module):
    """A forward model whose reach nothing states."""

    def predict(self, medium):
        primaries = rt.synthetic_gather(medium, THETA, WAVELET)
        return primaries - 0.5 * jnp.pad(primaries, ((0, 0), (90, 0)))[:, :-90]


def beds(samples):
    start = rt.Isotropic(np.full(samples, 3.0), 1.5, 2.3)
    return start, start.replace(vp=3 * np.exp(0.05 * np.random.default_rng(1).normal(size=samples)))


@pytest.mark.parametrize("prior", [Shifted(), Cauchy()], ids=["mean", "heavy tails"])
def test_any_residual_is_minimised_as_it_is_written(prior):
    start, truth = beds(SAMPLES)
    observed = rt.synthetic_gather(truth, THETA, WAVELET)
    fit = inv.fit_gather(observed, start, THETA, WAVELET, free=["vp"], sigma=0.005, prior=prior)

    @jax.jit
    @jax.value_and_grad
    def cost(x):
        residual = rt.synthetic_gather(start.replace(vp=3 * jnp.exp(x)), THETA, WAVELET) - observed
        return jnp.sum((residual / 0.005) ** 2) + jnp.sum(prior.whiten(x) ** 2)

    found = np.log(fit.medium.vp / 3)
    best = scipy.optimize.minimize(cost, found, jac=True)
    assert fit.converged
    assert cost(found)[0] - best.fun < 0.05
    if isinstance(prior, Shifted):
        assert_allclose(found.mean(), 0.1, atol=1e-3)


def test_the_shipped_parts_are_parts_and_own_ones_give_their_result_and_noise_estimate():
    start, truth = beds(4200)
    observed = rt.synthetic_gather(truth, THETA, WAVELET) + 0.01 * RNG.normal(size=(2, 4200))
    prior = inv.GatherPrior({"vp": 0.05, "vs": 0.05}, time_correlation=0)
    convolution = inv.Convolution(THETA, WAVELET)
    assert isinstance(prior, inv.Prior) and isinstance(inv.GatherNoise(0.1), inv.Noise)
    assert isinstance(convolution, inv.ForwardModel)
    shipped, own = (
        inv.fit_gather(observed, start, THETA, WAVELET, free=["vp", "vs"], **parts)
        for parts in ({"prior": prior}, {"prior": White(0.05), "forward": convolution})
    )
    assert_allclose(own.sigma, shipped.sigma, rtol=0.01)
    assert np.abs((own.medium.vp - shipped.medium.vp) / shipped.std["vp"]).max() < 0.05
    assert_allclose(own.std["vp"], shipped.std["vp"], rtol=0.03)


def test_a_part_that_reaches_far_still_gives_the_minimum_and_its_intervals():
    start, truth = beds(400)
    observed = Echo().predict(truth)
    parts = {"sigma": White(0.01), "prior": White(0.05), "forward": Echo()}
    fit = inv.fit_gather(observed, start, THETA, WAVELET, free=["vp"], **parts)

    def residual(x):
        return (Echo().predict(start.replace(vp=3 * jnp.exp(x))) - observed).ravel() / 0.01

    x = np.log(fit.medium.vp / 3)
    jacobian = np.asarray(jax.jacfwd(residual)(x))
    covariance = np.linalg.inv(jacobian.T @ jacobian + np.eye(400) / 0.05**2)
    std = np.sqrt(np.diag(covariance))
    assert np.abs(covariance @ (jacobian.T @ residual(x) + x / 0.05**2) / std).max() < 0.05
    assert_allclose(fit.std["vp"] / fit.medium.vp, std, rtol=0.1)


def test_a_forward_model_need_only_have_forward_mode_derivatives():
    class Halved(eqx.Module):
        def predict(self, medium):
            gather = 8 * rt.synthetic_gather(medium, THETA, WAVELET)
            return jax.lax.while_loop(
                lambda x: x[0] < 3, lambda x: (x[0] + 1, x[1] / 2), (0, gather)
            )[1]

    start, truth = beds(SAMPLES)
    arguments = rt.synthetic_gather(truth, THETA, WAVELET), start, THETA, WAVELET
    own, usual = (
        inv.fit_gather(*arguments, free=["vp"], sigma=0.01, forward=x) for x in (Halved(), rt.exact)
    )
    assert np.abs((own.medium.vp - usual.medium.vp) / usual.std["vp"]).max() < 0.03
    assert_allclose(own.std["vp"], usual.std["vp"], rtol=1e-3)


def test_a_section_takes_a_bounded_rock_and_an_own_prior_and_estimates_its_noise():
    rng = np.random.default_rng(2)
    bed = 0.15 * (np.abs(np.arange(60) % 20 - 10) < 2)
    porosity = np.stack([np.roll(bed, x // 3) for x in range(18)])
    clean = rt.synthetic_gather(Sandstone(porosity, 0.2), THETA, WAVELET)
    observed = clean + 0.5 * clean.std() * rng.normal(size=clean.shape)
    given = observed, Sandstone(np.full(60, 0.02), 0.2), THETA, WAVELET
    alone, coupled = (
        fit(*given, free=["porosity"], prior=White(0.06))
        for fit in (inv.fit_gather, inv.fit_section)
    )
    assert coupled.converged.all()
    assert coupled.medium.porosity.min() == 0
    assert np.std(coupled.medium.porosity - porosity) < 0.9 * np.std(
        alone.medium.porosity - porosity
    )
