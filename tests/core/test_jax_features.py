"""Precision, transformations, devices and imports."""

import logging
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxrt as rt
from jaxrt._compiler.chunks import in_chunks
from jaxrt._compiler.pointwise import pointwise
from jaxrt._compiler.staggering import staggered
from tests.core import support
from tests.core.support import assert_close, six

KINDS = [rt.Isotropic, rt.VTI, rt.Orthorhombic, rt.TTI]
UPPER, LOWER = rt.Isotropic(2.0, 1.0, 2.0), rt.Isotropic(3.0, 1.7, 2.3)


@pytest.mark.parametrize("kind", KINDS)
def test_float32_in_si_units(kind):
    rng = np.random.default_rng(0)
    media = [support.random_medium(kind, rng, 4000) for _ in range(2)]
    angles = rng.uniform(0, 90, 4000), rng.uniform(0, 360, 4000)
    expected = six(rt.exact(*media, *angles))
    fields = [
        [np.asarray(x) * (1000 if i < 3 else 1) for i, x in enumerate(jax.tree.leaves(m))]
        for m in media
    ]
    with jax.enable_x64(False):
        result = six(rt.exact(*(kind(*x) for x in fields), *angles))
    assert result.dtype == np.complex64
    error = abs(result - expected).max(-1)[np.isfinite(expected).all(-1)]
    assert np.mean(error < 1e-4) > 0.99


@pytest.mark.parametrize("kind", KINDS)
def test_the_kernels_lower_for_cuda_with_no_library_call(kind):
    def everything(upper, lower):
        return rt.exact(upper, lower, np.linspace(0, 80, 5), 10.0).rpp

    traced = jax.jit(everything).trace(kind(2.0, 1.0, 2.0), kind(3.0, 1.7, 2.3))
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert "stablehlo.sqrt" in text
    assert "custom_call" not in text
    assert "callback" not in text


def test_vmap_equals_broadcasting():
    vp, theta = np.linspace(2.5, 4, 6), np.linspace(0, 80, 9)
    mapped = jax.vmap(lambda v: rt.exact(UPPER, rt.Isotropic(v, 1.7, 2.3), theta))(vp)
    assert_close(
        six(mapped), six(rt.exact(UPPER, rt.Isotropic(vp[:, None], 1.7, 2.3), theta)), 1e-14
    )


def test_new_values_compile_nothing(caplog):
    rt.exact(rt.Isotropic(2, 1, 2), LOWER, list(range(50)))
    with jax.log_compiles(), caplog.at_level(logging.WARNING):
        rt.exact(rt.Isotropic(2.1, np.float64(1.1), 2.2), UPPER, np.linspace(0, 60, 50), 30)
        assert not caplog.records
        rt.exact(UPPER, LOWER, np.zeros(977))  # A shape that no other test compiles.
        assert caplog.records


def three_results(a, b, c):
    return a * b + c, a / (b * b + 1), c * c * a


@pytest.mark.parametrize("shape", [(70001,), (301, 233), (3, 40001), (40001, 3), (2, 3, 20001)])
def test_large_grids_are_worked_in_blocks_with_the_same_result(shape):
    rng = np.random.default_rng(0)
    first_axis = shape[:1] + (1,) * (len(shape) - 1)
    arguments = rng.normal(size=first_axis), rng.normal(size=shape[-1:]), 1.5

    def in_blocks(*x):
        return [result.re for result in pointwise(three_results, *x)]

    def chunked(*x):
        return in_chunks(in_blocks, *map(jnp.asarray, x), points=5000)

    def summary(function):
        def total(*x):
            return sum(jnp.sin(jnp.broadcast_to(y, shape)).sum() for y in function(*x))

        return jax.tree.leaves(jax.jit(jax.value_and_grad(total, (0, 1, 2)))(*arguments))

    for plain, *others in zip(*map(summary, (three_results, in_blocks, chunked)), strict=True):
        assert_close(others, plain, 1e-9)


@pytest.mark.parametrize("shape", [(70001,), (1500, 50)])
def test_one_coefficient_of_a_large_grid_equals_that_of_the_whole_result(shape):
    """Alone, it takes a shorter path through the compiler."""
    rng = np.random.default_rng(0)
    vp, theta = rng.uniform(2.5, 4, shape[:-1] + (1,)), rng.uniform(0, 90, shape[-1])
    theta[3] = np.nan
    alone = jax.jit(lambda *problem: rt.exact(*problem).rpp)(UPPER, LOWER.replace(vp=vp), theta)
    assert_close(alone, rt.exact(UPPER, LOWER.replace(vp=vp), theta).rpp, 1e-11)


def run_python(code):
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=300
    )
    assert result.returncode == 0, result.stderr
    return result.stdout.split()


def test_importing_loads_little_and_changes_no_setting():
    code = """
import sys, jax
before = dict(jax.config.values)
import jaxrt
print([m for m in ("matplotlib", "optax", "segyio", "inversion") if m in sys.modules])
import inversion
print(all(jax.config.values[name] == value for name, value in before.items()))
"""
    assert run_python(code) == ["[]", "True"]


def test_sharding_over_two_devices():
    code = """
import jax, numpy as np, jaxrt as rt
from jax.sharding import AxisType, NamedSharding, PartitionSpec as P
jax.config.update("jax_num_cpu_devices", 2)
theta = np.linspace(0, 70, 8, dtype="float32")
def slope(theta):
    power = lambda t: abs(rt.exact(rt.Isotropic(2, 1, 2), rt.VTI(3, 1.7, 2.3, 0.1), t).rpp).sum()
    return jax.grad(power)(theta)
results = []
for kind in (AxisType.Auto, AxisType.Explicit):
    mesh = jax.make_mesh((2,), ("x",), axis_types=(kind,))
    spread = jax.device_put(theta, NamedSharding(mesh, P("x")))
    with jax.set_mesh(mesh):
        results.append(jax.jit(slope)(spread))
        results.append(jax.jit(jax.shard_map(slope, in_specs=P("x"), out_specs=P("x")))(spread))
print(*(np.allclose(result, slope(theta), atol=1e-6) for result in results))
"""
    assert run_python(code) == ["True"] * 4


@pytest.mark.parametrize("shape", [(4099,), (64, 32), (2, 1024, 3)])
def test_padding_to_a_good_length_changes_no_value_or_gradient(shape):
    rng = np.random.default_rng(0)
    arguments = rng.normal(size=shape), rng.normal(size=shape[-1:]), 1.5
    seen = []

    def kernel(a, b, c):
        seen.append(a.shape)
        return jnp.sin(a * b + c)

    plain, padded = (
        jax.tree.leaves(jax.value_and_grad(lambda *x, f=f: f(*x).sum(), (0, 1, 2))(*arguments))
        for f in (kernel, lambda *x: staggered(kernel, *x))
    )
    assert seen[0] == shape != seen[1]
    for ours, expected in zip(padded, plain, strict=True):
        assert_close(ours, expected, 1e-10)
