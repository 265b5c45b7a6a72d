"""What every approximation shares with `exact`: bad input, NaN, units and singular points."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxrt as rt


def isotropic(vp, vs, rho):
    return rt.Isotropic(vp, vs, rho)


def shale(vp, vs, rho):
    return rt.VTI(vp, vs, rho, 0.02, 0.01, 0.05)


def lossy(vp, vs, rho):
    return rt.Viscoelastic(vp, vs, rho, 80, 40 * vp / vs)


def thin_layer(background, layer, theta):
    return rt.thin_layer(background, layer, background.vp / 300, 20.0, theta)


def flipped(upper, lower, theta):
    return rt.weak_attenuation(upper, lower, theta, -20.0, flip=True)


CASES = {
    "aki_richards": (rt.aki_richards, isotropic),
    "shuey": (rt.shuey, isotropic),
    "fatti": (rt.fatti, isotropic),
    "ruger": (rt.ruger, shale),
    "linearized": (rt.linearized, shale),
    "first_order": (rt.first_order, shale),
    "weak_attenuation": (flipped, lossy),
    "thin_layer": (thin_layer, shale),
}
ABOVE, BELOW = np.array([2.0, 1.0, 2.0]), np.array([4.0, 2.0, 2.3])
# 30° is critical.
THETA = np.array([0.0, 10, 20, 30, 50, 90])


@pytest.fixture(params=CASES, scope="module")
def case(request):
    return CASES[request.param]


def total_of(case):
    forward, make = case

    def total(above, vp, theta):
        return sum(jax.tree.leaves(forward(make(*above), make(vp, *BELOW[1:]), theta)))

    return total


@pytest.fixture(scope="module")
def run(case):
    """Values, and the gradient of their sum over the finite ones, with everything traced."""

    def loss(*arguments):
        values = total_of(case)(*arguments)
        return jnp.nansum(values.real + values.imag), values

    return jax.jit(jax.grad(loss, argnums=(0, 1, 2), has_aux=True))


def test_gradients_are_finite_at_normal_critical_and_grazing_incidence(run):
    for vp in (4.0, 4.0 / 1.04**0.5):
        gradients, values = run(ABOVE, np.full(6, vp), THETA)
        assert np.isfinite(values).all()
        assert all(np.isfinite(gradient).all() for gradient in gradients)


def test_gradients_match_differences(run):
    vp, theta = np.full(6, 4.0), np.array([0.0, 10, 20, 25, 50, 60])
    (_, slopes, _), _ = run(ABOVE, vp, theta)
    ahead, behind = (run(ABOVE, vp + step, theta)[1] for step in (1e-6, -1e-6))
    difference = (ahead - behind) / 2e-6
    assert_allclose(slopes, difference.real + difference.imag, rtol=1e-6, atol=1e-8)


def test_bad_traced_values_spoil_only_their_own_points(run):
    vp, theta = np.array([4, np.nan, -999.25, 4, 4, 4]), np.array([10, 10, 10, 95, np.nan, 20])
    gradients, values = run(ABOVE, vp, theta)
    assert np.isnan(values.real).tolist() == [False, True, True, True, True, False]
    assert np.isnan(values.imag).tolist() == np.isnan(values.real).tolist()
    assert all(np.isfinite(gradient).all() for gradient in gradients)
    assert values[0] == run(ABOVE, np.full(6, 4.0), np.full(6, 10.0))[1][0]


def test_float32_in_si_units(case, run):
    forward, make = case
    theta, vp = np.array([0.0, 10, 20, 25, 50, 60]), np.full(6, 4.0)
    expected_gradients, expected = run(ABOVE, vp, theta)

    def loss(above):
        values = sum(jax.tree.leaves(forward(make(*above), make(*1000 * BELOW), theta)))
        return jnp.sum(values.real + values.imag), values

    with jax.enable_x64(False):
        gradient, values = jax.jit(jax.grad(loss, has_aux=True))(1000 * ABOVE)
    assert values.dtype == np.complex64
    assert_allclose(values, expected, atol=2e-5)
    if forward is not thin_layer:
        assert_allclose(1000 * np.asarray(gradient), expected_gradients[0], rtol=1e-3, atol=1e-4)


def test_bad_concrete_values_are_refused(case):
    forward, make = case
    upper, lower = make(*ABOVE), make(*BELOW)
    with pytest.raises(ValueError, match="theta = 95 at index 1"):
        forward(upper, lower, [10, 95])
    with pytest.raises(TypeError, match="must be a medium"):
        forward(upper, BELOW, 10)
    with pytest.raises(ValueError, match="do not broadcast"):
        forward(upper, lower.replace(vp=[4, 4.1]), THETA)
    with pytest.raises(ValueError, match="must be positive"):
        forward(upper, jax.tree.map(jnp.negative, lower), THETA)


@pytest.mark.parametrize("forward", [rt.aki_richards, rt.shuey, rt.fatti, rt.ruger, rt.linearized])
@pytest.mark.parametrize("lower", [rt.Vacuum(), lossy(*BELOW)])
def test_weak_contrast_formulas_refuse_what_they_would_ignore(forward, lower):
    with pytest.raises(ValueError, match=f"{type(lower).__name__}.*jaxrt.exact"):
        forward(isotropic(*ABOVE), lower, THETA)


@pytest.mark.parametrize("forward", [rt.shuey, rt.linearized, rt.first_order])
def test_vmap_equals_broadcasting(forward):
    upper, vp, phi = isotropic(*ABOVE), np.array([3.0, 3.5]), np.zeros((3, 1, 1))
    mapped = jax.vmap(lambda x: forward(upper, isotropic(x, 1.5, 2.3), THETA).rpp)(vp)
    broadcast = forward(upper, isotropic(vp[:, None], 1.5, 2.3), THETA, phi).rpp
    assert broadcast.shape == (3, 2, 6)
    assert_allclose(broadcast[1], mapped, rtol=1e-12)
