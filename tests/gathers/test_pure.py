"""`fit_gather` as a JAX function: transformed, differentiated, and on other devices."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import inversion as inv
import jaxrt as rt
from benchmarks.gather_scaling import SIGMA, STACKS, WAVELET, survey

SAMPLES = 150
OBSERVED, START, _ = survey(3, STACKS, samples=SAMPLES)
BACKGROUND = rt.Isotropic(*START[:, 0])


def fit(observed, background=BACKGROUND, **options):
    return inv.fit_gather(observed, background, STACKS, WAVELET, **{"sigma": SIGMA} | options)


def test_jit_and_vmap_give_the_eager_result_as_a_pytree_without_leaving_the_device():
    eager, mapped = fit(OBSERVED), jax.jit(jax.vmap(fit))
    program = mapped.trace(OBSERVED)
    assert "callback" not in str(program.jaxpr)
    traced = program.lower().compile()(OBSERVED)
    assert isinstance(traced, inv.GatherFit)
    assert all(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(traced))
    assert_array_equal(traced.status, eager.status)
    assert_array_equal(traced.exceeds_noise, False)
    assert_allclose(traced.medium.vs, eager.medium.vs, rtol=1e-7)
    assert_allclose(traced.derive("ip"), eager.derive("ip"), rtol=1e-6)
    assert str(traced) == str(eager)


@pytest.mark.parametrize("differentiate", [jax.jacrev, jax.jacfwd])
def test_derivatives_in_every_input_are_those_of_the_minimum(differentiate):
    observed, start = OBSERVED[0, :, :40].copy(), START[:, 0, :40]
    observed[3, :6] = np.nan
    rng = np.random.default_rng(0)
    data, pulse = SIGMA * rng.normal(size=observed.shape), 0.1 * rng.normal(size=len(WAVELET))

    def results(change):
        found = inv.fit_gather(
            observed + change[0] * data,
            rt.Isotropic(start[0] * (1 + change[1] * np.linspace(0, 0.1, 40)), *start[1:]),
            STACKS,
            WAVELET + change[2] * pulse,
            sigma=inv.GatherNoise(SIGMA * jnp.exp(change[3]), time_correlation=0.3 + change[4]),
            prior=inv.GatherPrior(
                {"vs": 0.1 * jnp.exp(change[5])}, {("vp", "vs"): 0.5 + change[6]}
            ),
            tolerance=1e-7,
        )
        return jnp.stack([found.medium.vs[20], found.std["vp"][20], found.misfit])

    found, compiled = jax.jit(differentiate(results))(np.zeros(7)), jax.jit(results)
    expected = np.transpose([(compiled(h) - compiled(-h)) / 2e-4 for h in 1e-4 * np.eye(7)])
    size = np.abs(expected).max(axis=1, keepdims=True)
    assert np.all(np.abs(expected[0]) > 1e-3 * size[0])
    assert_allclose(found / size, expected / size, atol=1e-3)


def test_a_gather_does_not_depend_on_its_companions():
    others = START * np.array([1, 1.3, 0.8])[:, None] ** np.array([1, 2, 0])[:, None, None]
    for sigma in (SIGMA, None):
        together = fit(OBSERVED, rt.Isotropic(*others), sigma=sigma)
        alone = fit(OBSERVED[0], sigma=sigma)
        assert_array_equal(together.medium.vs[0], alone.medium.vs)
        assert_array_equal(together.covariance[0], alone.covariance)


def test_the_result_says_which_covariance_it_has():
    quick, exact = fit(OBSERVED), fit(OBSERVED, covariance="exact")
    assert not quick.is_covariance_exact.any()
    assert exact.is_covariance_exact.all()
    assert 0 < np.std(quick.std["vs"] / exact.std["vs"]) < 0.07
    wider = inv.GatherPrior({"vs": np.where(abs(np.arange(SAMPLES) - 70) < 4, 0.6, 0.08)})
    assert fit(OBSERVED, prior=wider).is_covariance_exact.all()


def test_a_spike_exceeds_the_noise_even_if_that_is_estimated():
    observed = OBSERVED.copy()
    observed[1, 2, 70] = 100 * SIGMA
    for sigma in (SIGMA, None):
        result = fit(observed, sigma=sigma)
        assert_array_equal(result.exceeds_noise, [False, True, False])
        assert "exceeds the noise at 1 of 3" in str(result)


ON_TWO_DEVICES = """
import threading, jax, numpy as np
from tests.gathers.test_pure import OBSERVED, fit
from inversion._solver import batching

expected, mesh = fit(OBSERVED[:2]), jax.sharding.Mesh(jax.devices(), "gathers")
split = jax.sharding.PartitionSpec("gathers")
def sharded(data):
    found = fit(data)
    return found.medium.vs, found.std["vs"]
vs, std = jax.jit(jax.shard_map(sharded, mesh=mesh, in_specs=split, out_specs=split))(OBSERVED[:2])
assert len(vs.devices()) == 2 and vs.dtype == np.float32
assert np.abs((vs - expected.medium.vs) / std).max() < 0.02

# CPUs stand in for the accelerators. They take turns, since two batched LAPACK calls at once can
# each wait for the other's thread for ever.
side_by_side, turn = batching._side_by_side, threading.Lock()
def in_turn(*given):
    with turn:
        return jax.block_until_ready(side_by_side(*given))
batching._side_by_side = in_turn
jax.default_backend, batching._ACCELERATOR_BATCH = lambda: "gpu", (8, 2**24)
twelve = fit(np.tile(OBSERVED, (4, 1, 1)))
assert np.abs((twelve.medium.vs[:2] - expected.medium.vs) / std).max() < 0.02
with jax.log_compiles():
    fit(np.tile(OBSERVED, (4, 1, 1))[:11])
    jax.jit(lambda x: x + 1)(0.5)
"""


def test_shard_map_and_an_accelerators_batches_which_compile_once():
    run = subprocess.run(
        [sys.executable, "-c", ON_TWO_DEVICES],
        env=os.environ | {"JAX_NUM_CPU_DEVICES": "2"},
        capture_output=True,
        text=True,
        check=False,
        timeout=900,
    )
    assert run.returncode == 0, run.stderr
    assert "lambda" in run.stderr  # This shows that the log is heard.
    assert "side_by_side" not in run.stderr
