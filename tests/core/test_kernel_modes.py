"""The plain kernels, the accelerator's loops and JAX's strict modes give the usual values."""

import contextlib
import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import jaxrt as rt
from jaxrt._compiler import loops
from tests.core.support import assert_close, raw
from tests.oracle import eigen

UPPER = rt.Isotropic(2.6, 1.3, 2.3)
SHALE = rt.VTI(3.4, 1.9, 2.4, 0.15, 0.05, 0.1)
CRACKED = rt.HTI(3.6, 2.0, 2.5, -0.1, -0.12, 0.08, azimuth=25)
THETA = np.array([0.0, 20, 40, 60, 75])


def check_value_and_gradient(lower):
    def expected(medium):
        return eigen.solve(raw(UPPER), raw(medium), THETA, 70).polarized[:, 0]

    def total(medium):
        rpp = rt.exact(UPPER, medium, THETA, 70).rpp
        return rpp.real.sum(), rpp

    (_, rpp), slope = jax.jit(jax.value_and_grad(total, has_aux=True))(lower)
    assert_close(rpp, expected(lower), 1e-11)
    for name in lower.field_names:
        ahead, behind = (
            expected(lower.replace(**{name: getattr(lower, name) + step})).real.sum()
            for step in (1e-5, -1e-5)
        )
        assert_close(getattr(slope, name), (ahead - behind) / 2e-5, 1e-6)


def test_plain_kernels_use_no_primitive_of_ours():
    rt.use_plain_kernels()
    try:
        assert "pointwise" not in str(jax.make_jaxpr(rt.exact)(UPPER, SHALE, THETA))
        check_value_and_gradient(SHALE)
    finally:
        rt.use_plain_kernels(False)
    assert "pointwise" in str(jax.make_jaxpr(rt.exact)(UPPER, SHALE, THETA))


@pytest.mark.parametrize("lower", [SHALE, rt.Isotropic(3.4, 1.9, 2.4)], ids=["VTI", "isotropic"])
def test_the_loops_for_accelerators_run_on_the_cpu(lower, monkeypatch):
    calls = []

    def run(*arrays, **options):
        calls.append(options)
        return loops.run_on_accelerator(*arrays, **options)

    monkeypatch.setattr(loops, "run_on_cpu", run)
    # Blocks this small make a grid of five points take the path of a large one.
    monkeypatch.setattr(loops, "ACCELERATOR_POINTS", 2 if lower is SHALE else 2**20)
    check_value_and_gradient(lower)
    assert calls


BREAKAGES = {
    "another order of reduction": """
usual = jax.lax.reduce
jax.lax.reduce = lambda x, start, combine, axes: usual(x, start, lambda a, b: combine(b, a), axes)
""",
    "a name that has moved": "import jax.extend.core; del jax.extend.core.jaxpr_as_fun",
}


@pytest.mark.parametrize("breakage", BREAKAGES)
def test_a_changed_jax_costs_one_warning(breakage):
    script = f"""
import warnings, jax
{BREAKAGES[breakage]}
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    import jaxrt as rt
    upper = rt.Isotropic(2.0, 1.0, 2.0)
    rpp = lambda vp: rt.exact(upper, rt.Isotropic(vp, 1.5, 2.0), 0.0).rpp.real
    print(rpp(3.0), jax.grad(rpp)(3.0), sum("plain JAX" in str(w.message) for w in caught))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert_close(np.array(run.stdout.split(), float), [0.2, 0.16, 1], 1e-6)


LOG = rt.Isotropic(np.repeat([2.6, 3.0], 8), np.repeat([1.3, 1.7], 8), 2.3)
LOSSY = rt.Attenuating(SHALE, 0.02, 0.03, reference_frequency=30)
FREQUENCY = np.array([[0.0], [30]])
WAVELET = np.array([-0.5, 1, -0.5])
ROUTINES = {
    "gradient": lambda: jax.grad(lambda m: abs(rt.exact(UPPER, m, THETA).rpp).sum())(SHALE),
    "HTI": lambda: rt.energy(UPPER, CRACKED, THETA, 70),
    "matrix": lambda: rt.scattering_matrix(UPPER, SHALE, THETA / 300),
    "layers": lambda: rt.layered(
        UPPER, [LOSSY, rt.Slip(1e-3, 1e-3)], SHALE, [0.02, 0], FREQUENCY, THETA
    ),
    "plane waves": lambda: rt.plane_wave_gather(
        UPPER, [SHALE], UPPER, [0.02], THETA[:3], WAVELET, dt=0.004, samples=16
    ),
    "convolution": lambda: rt.synthetic_gather(LOG, THETA[:3], WAVELET),
    "linearized": lambda: (rt.linearized(UPPER, SHALE, THETA), rt.shuey(UPPER, LOG[9], THETA)),
    "velocity": lambda: rt.group_velocity(SHALE, THETA),
}


@pytest.mark.parametrize("name", ROUTINES)
def test_strict_promotion_and_the_search_for_nan(name):
    with contextlib.ExitStack() as modes:
        modes.enter_context(jax.numpy_rank_promotion("raise"))
        modes.enter_context(jax.numpy_dtype_promotion("strict"))
        modes.enter_context(jax.debug_nans(True))
        strict = ROUTINES[name]()
    for found, usual in zip(*map(jax.tree.leaves, (strict, ROUTINES[name]())), strict=True):
        assert_close(found, usual, 1e-13)


def test_no_loop_holds_the_rsqrt_that_stops_vectorizing_on_avx2():
    compiled = jax.jit(lambda lower: rt.exact(UPPER, lower, THETA, 70).rpp).lower(CRACKED).compile()
    assert " sqrt(" in compiled.as_text() and "rsqrt(" not in compiled.as_text()


def test_the_cache_on_disk_starts_after_a_first_compilation_and_not_on_import(tmp_path):
    script = f"""
import jax, jaxrt as rt, inversion
assert not jax.config.jax_compilation_cache_dir and not jax.config.jax_enable_x64
media = rt.Isotropic(2.0, 1.0, 2.0), rt.Isotropic(3.0, 1.5, 2.0)
rt.use_compilation_cache({str(tmp_path / "new")!r})
rt.exact(*media, 10.0)
"""
    environment = {key: x for key, x in os.environ.items() if not key.startswith("JAX_")}
    subprocess.run([sys.executable, "-c", script], check=True, env=environment)
    entry = max((tmp_path / "new").glob("*-cache"), key=lambda path: path.stat().st_size)
    entry.write_bytes(cut := entry.read_bytes()[:100])
    subprocess.run([sys.executable, "-W", "error", "-c", script], check=True, env=environment)
    assert entry.stat().st_size > len(cut)  # An entry that was cut short is replaced.
