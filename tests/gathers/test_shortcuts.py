"""Long traces and many angles, whose fits take shortcuts, against dense linear algebra."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import inversion as inv
import jaxrt as rt
from benchmarks import gather_accuracy
from benchmarks.gather_scaling import SIGMA, STACKS, WAVELET, survey

SAMPLES = 140
TIME = np.arange(SAMPLES)
MANY = np.linspace(2, 38, 11)


def fit(observed, start, theta=STACKS, **options):
    return inv.fit_gather(observed, rt.Isotropic(*start), theta, WAVELET, sigma=SIGMA, **options)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"contrast": 2, "spread": 2},
        {"mute": 3 * STACKS[:, None] - 20 > TIME},
        {"mute": np.repeat(np.random.default_rng(0).random((2, 4, 14)) < 0.2, 10, axis=-1)},
        {"spread": np.where(TIME // 40 % 2, 2, 0.5)},
        {"theta": MANY, "mute": (MANY[3] == MANY)[:, None] | (TIME < 9)},
    ],
    ids=["plain", "strong", "mute", "gaps", "varying prior", "many angles"],
)
def test_the_minimum_and_its_standard_deviations(settings):
    distance, rms_error, largest_error, _ = gather_accuracy.deviations(
        2, samples=SAMPLES, **settings
    )
    assert distance < 0.05
    assert rms_error < 0.07 and largest_error < 0.25


def test_a_linear_fit_is_one_exact_step_from_the_background():
    observed, start, _ = survey(1, STACKS, samples=SAMPLES)
    spreads = dict(zip(("vp", "vs", "rho"), gather_accuracy.SPREADS, strict=True))
    prior = inv.GatherPrior(spreads, gather_accuracy.LINKS, gather_accuracy.LAG)
    result = fit(observed[0], start[:, 0], prior=prior, linear=True)

    reflections, jacobian = map(np.asarray, gather_accuracy.linearized(np.log(start[:, 0]), STACKS))
    fields = gather_accuracy.CORRELATION * np.outer(*[gather_accuracy.SPREADS] * 2)
    precision = np.linalg.inv(np.kron(fields, gather_accuracy.markov(gather_accuracy.LAG, SAMPLES)))
    covariance = np.linalg.inv(jacobian.T @ jacobian / SIGMA**2 + precision)
    step = covariance @ jacobian.T @ (observed.ravel() - reflections) / SIGMA**2
    found = np.log(np.array(list(result.parameters.values())) / start[:, 0]).ravel()
    assert result.steps == 1
    assert np.abs((found - step) / np.sqrt(np.diag(covariance))).max() < 0.05
    assert_allclose(result.predicted.ravel(), reflections + jacobian @ found, atol=1e-9)


def test_a_shorter_window_fewer_angles_and_more_gathers_compile_no_solver(caplog):
    observed, start, _ = survey(5, MANY, samples=SAMPLES + 60)
    fit(observed[:2], start[:, :2], MANY)
    with jax.log_compiles():
        smaller = fit(observed[:, :-2, :SAMPLES], start[..., :SAMPLES], MANY[:-2])
        jax.jit(lambda x: x + 1)(0.5)  # This shows that the log is heard.
    assert smaller.converged.all()
    assert "lambda" in caplog.text
    assert "one_by_one" not in caplog.text


def test_strict_modes_give_the_usual_values():
    observed, start, _ = survey(2, STACKS, samples=SAMPLES)
    observed[0, 3, :30] = np.nan

    def results():
        found = fit(observed, start)
        return found.medium.vp, found.std["vs"], found.derive("ip")[1], found.resolution[1]

    usual = results()
    with (
        jax.debug_nans(True),
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
    ):
        for strict, expected in zip(results(), usual, strict=True):
            assert_allclose(np.asarray(strict), np.asarray(expected), rtol=1e-12)
