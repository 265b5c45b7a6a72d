"""Derivatives against finite differences, at the points where they are hardest to get."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import jaxrt as rt
from tests.core import support

SLOW, FAST = (2.0, 1.0, 2.0), (3.9, 2.3, 2.4)
# Normal incidence, an ordinary angle, past the P critical angle, and past the S one too.
THETA = np.array([0.0, 22.0, 45.0, 72.0])
CRITICAL = np.degrees(np.arcsin([2.0 / 3.9, 2.0 / 2.3]))
WEIGHTS = np.random.default_rng(0).normal(size=(2, 6))


def mixture(result):
    """One real number that depends on every amplitude."""
    amplitudes = jnp.concatenate([result.reflected, result.transmitted], -1)
    return (amplitudes.real * WEIGHTS[0] + amplitudes.imag * WEIGHTS[1]).sum()


def differences(function, x, step=2e-4):
    """Central, of fourth order."""

    def along(e):
        near, far = (
            np.asarray(function(x + h * e) - function(x - h * e)) for h in (step, 2 * step)
        )
        return (8 * near - far) / (12 * step)

    return np.stack([along(e) for e in np.eye(len(x))], -1)


def assert_matches(derivative, expected):
    np.testing.assert_allclose(derivative, expected, 2e-6, 1e-7 * abs(expected).max())


def triclinic(fields, seed):
    c = (
        support.isotropic_stiffness(*fields)
        + 0.15 * support.random_symmetric(np.random.default_rng(seed), 1)[0]
    )
    return rt.WeakAnisotropy.from_stiffness(c, fields[2])


CASES = {
    "isotropic": lambda: [(rt.Isotropic(*SLOW), rt.Isotropic(*FAST))],
    "fluid": lambda: [(rt.Fluid(2.0, 1.0), rt.Isotropic(*FAST))],
    "attenuating": lambda: [(rt.Viscoelastic(*SLOW, 30, 20), rt.Viscoelastic(*FAST, 12, 9))],
    "vti": lambda: [
        (rt.VTI(*SLOW), rt.VTI(*FAST)),
        (rt.VTI(*SLOW, 0.05, 0.1, 0.15), rt.VTI(*FAST, 0.1, -0.05, 0.2)),
    ],
    "mirror": lambda: [
        (rt.HTI(*SLOW), rt.Orthorhombic(*FAST)),
        # With gamma = 0 the vertical is a shear singularity.
        (
            rt.HTI(*SLOW, -0.1, -0.05, 0.0, 20),
            rt.Orthorhombic(*FAST, 0.1, 0.2, 0.05, -0.05, 0.1, 0, 0, 70),
        ),
    ],
    "triclinic": lambda: [
        (rt.TTI(*SLOW), rt.WeakAnisotropy(*FAST)),
        # The wave at 22° travels along the symmetry axis.
        (rt.TTI(*SLOW, 0.05, 0.02, 0.1, 22, 25), triclinic(FAST, 1)),
    ],
}


@pytest.mark.parametrize("name", CASES)
def test_the_gradient_in_every_field_and_angle(name):
    points = [ravel_pytree((*media, THETA, 25.0)) for media in CASES[name]()]
    unravel = points[0][1]
    evaluate = jax.jit(jax.value_and_grad(lambda x: mixture(rt.exact(*unravel(x)))))
    for x, _ in points:
        assert_matches(evaluate(x)[1], differences(lambda x: evaluate(x)[0], x))

    if name != "attenuating":
        upper, lower = CASES[name]()[0]
        critical = np.r_[CRITICAL, 90.0, 30.0]
        gradient = evaluate(ravel_pytree((upper, lower, critical, 25.0))[0])[1]
        assert abs(gradient).max() < 1e4


@pytest.mark.parametrize("name", ["isotropic", "vti", "mirror", "triclinic"])
def test_forward_mode_and_the_hessian(name):
    """Below a plain medium, to keep the compile time down; above it for the gradient's test."""
    points = [ravel_pytree((lower, THETA)) for _, lower in CASES[name]()]
    unravel = points[0][1]

    def misfit(x):
        rpp = rt.exact(rt.Isotropic(*SLOW), *unravel(x), 25.0).rpp
        return (rpp.real + 2 * rpp.imag).sum()

    value, forward, hessian = (
        jax.jit(f) for f in (misfit, jax.jacfwd(misfit), jax.hessian(misfit))
    )
    for x, _ in points:
        assert_matches(forward(x), differences(value, x))
        assert_matches(hessian(x), differences(forward, x))


@pytest.mark.parametrize("mode", ["SV", "SH"])
def test_the_gradient_for_incident_shear_waves(mode):
    x, unravel = ravel_pytree((*CASES["vti"]()[1], np.array([0.0, 9.0, 20.0, 50.0])))
    evaluate = jax.jit(jax.value_and_grad(lambda x: mixture(rt.exact(*unravel(x), incident=mode))))
    assert_matches(evaluate(x)[1], differences(lambda x: evaluate(x)[0], x))


def test_the_gradient_of_a_stiffness_matrix_is_symmetric_and_right():
    c = np.asarray(triclinic(FAST, 2).stiffness)
    direction = support.random_symmetric(np.random.default_rng(3), 1)[0]
    evaluate = jax.jit(
        jax.value_and_grad(lambda m: abs(rt.exact(rt.Isotropic(*SLOW), m, THETA, 25.0).rpp).sum())
    )
    gradient = evaluate(rt.Anisotropic(c, 2.4))[1]
    assert isinstance(gradient, rt.Anisotropic)
    np.testing.assert_array_equal(gradient.c, gradient.c.T)
    expected = differences(
        lambda t: evaluate(rt.Anisotropic(c + t * direction, 2.4))[0], np.zeros(1)
    )
    assert_matches((gradient.c * direction).sum(), expected[0])


@pytest.mark.parametrize("kind", [rt.Isotropic, rt.HTI])
def test_a_masked_sample_does_not_poison_the_gradient(kind):
    @jax.jit
    @jax.grad
    def gradient(rho, vp, theta, used):
        rpp = rt.exact(rt.Isotropic(2.0, 1.0, rho), kind(vp, 2.3, rho + 0.4), theta).rpp
        return jnp.where(used, abs(rpp) ** 2, 0).sum()

    used = np.array([True, False, False, False, True])
    clean = gradient(2.0, np.full(5, 3.9), np.full(5, 20.0), used)
    spoiled = gradient(
        2.0, np.array([3.9, np.nan, -999.25, 3.9, 3.9]), np.array([20, 20, 20, np.nan, 20]), used
    )
    assert clean != 0
    assert float(spoiled) == pytest.approx(float(clean), rel=1e-13)
