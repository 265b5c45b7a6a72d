"""Hao & Stovas. Equation numbers are the paper's."""

import jax
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import jaxrt as rt
from tests.approximations.rocks import as_pair, order
from tests.oracle import eigen

BACKGROUND = rt.VTI(3.0, 1.5, 2.6)
FAST, SLOW = rt.VTI(3.2, 1.6, 2.8, 0.1, 0.2), rt.VTI(2.8, 1.4, 2.8, 0.1, 0.2)
THICKNESS, FREQUENCY = 0.015, 20.0
THETA = np.arange(0.0, 21, 2)
NAMES = {"P": ("rpp", "rps"), "SV": ("rss", "rsp")}


def exact(layer, thickness=THICKNESS, theta=THETA, incident="P"):
    return rt.layered(BACKGROUND, [layer], BACKGROUND, thickness, FREQUENCY, theta, 0.0, incident)


def thin(layer, thickness=THICKNESS, theta=THETA, incident="P"):
    return rt.thin_layer(BACKGROUND, layer, thickness, FREQUENCY, theta, incident)


def nudged(contrasts):
    return rt.VTI(*np.array([3.0, 1.5, 2.6]) * (1 + contrasts[:3]), *contrasts[3:])


# Travelling, exactly critical for P and for S, and evanescent.
SLOWNESSES = np.array([0, 0.1, -0.2, 1 / (3.2 * 1.2**0.5), 0.45, 1 / 1.6, 0.8])


def test_the_propagator_is_that_of_the_general_system():
    system = eigen.system_matrix(as_pair(FAST), SLOWNESSES[:, None] * [1.0, 0, 0])
    upwards = scipy.linalg.expm(-2j * np.pi * FREQUENCY * THICKNESS * system)
    # From (u, τ/iω) to (v_x, v_z, τ_zz, τ_zx), with v = -iωu.
    places, signs = [0, 2, 5, 3], np.array([-1, -1, 1, 1])
    expected = upwards[:, places][:, :, places] * np.outer(signs, signs)
    assert_allclose(rt.vti_propagator(FAST, THICKNESS, FREQUENCY, SLOWNESSES), expected, atol=1e-12)


def test_equation_13_gives_the_exact_coefficients():
    p, (alpha, beta, rho) = np.sin(np.radians(25)) / 3, (3.0, 1.5, 2.6)
    q_p, q_s, mu = np.sqrt(alpha**-2 - p**2), np.sqrt(beta**-2 - p**2), rho * beta**2

    def state(q, x, z):
        normal = (rho * alpha**2 - 2 * mu) * p * x + rho * alpha**2 * q * z
        return np.array([-x, -z, normal, mu * (q * x + p * z)])

    down, up = (
        np.transpose(
            [state(s * q_p, alpha * p, s * alpha * q_p), state(s * q_s, beta * q_s, -s * beta * p)]
        )
        for s in (1, -1)
    )
    b = rt.vti_propagator(FAST, THICKNESS, FREQUENCY, np.full(7, p))[0]
    amplitudes = np.linalg.solve(np.hstack([-up, b @ down]), down[:, 0])
    c = exact(FAST, theta=np.full(THETA.shape, 25.0))
    assert_allclose(amplitudes, [c.rpp[0], c.rps[0], c.tpp[0], c.tps[0]], atol=1e-12)


def test_the_expansion_is_wrong_at_third_order():
    def error(thickness):
        arguments = FAST, thickness, FREQUENCY, SLOWNESSES
        return abs(rt.vti_propagator(*arguments, second_order=True) - rt.vti_propagator(*arguments))

    assert order([error(h).max() for h in (1e-3, 1e-4)]) == pytest.approx(3, abs=0.01)


def test_the_expansion_has_the_papers_weak_anisotropy_terms():
    vp, r, rho, epsilon, delta, p, k = 3.2, 0.5, 2.8, 1e-4, 2e-4, SLOWNESSES, 2 * np.pi
    layer = rt.VTI(vp, r * vp, rho, epsilon, delta)
    b = rt.vti_propagator(layer, 1.0, 1.0, p, second_order=True)
    assert_allclose(b[:, 1, 0] / (1j * k), p * (1 - 2 * r**2 + delta), atol=1e-7)
    b41 = (
        1
        - 4 * (p * r * vp) ** 2 * (1 - r**2)
        + 2 * (delta * (1 - 2 * r**2) - epsilon) * (vp * p) ** 2
    )
    assert_allclose(b[:, 3, 0] / (1j * k), rho * b41, atol=3e-6)


def test_the_propagator_of_no_layer_is_the_identity_with_a_finite_slope():
    def propagator(thickness):
        return rt.vti_propagator(FAST, thickness, FREQUENCY, SLOWNESSES)

    value, slope = jax.jvp(propagator, (0.0,), (1.0,))
    assert_allclose(value, np.broadcast_to(np.eye(4), value.shape), atol=1e-15)
    assert_allclose(slope.imag, propagator(1e-9).imag / 1e-9, atol=1e-9)


def test_the_propagator_keeps_nan_to_its_own_point():
    p = np.where(SLOWNESSES == 0.1, np.nan, SLOWNESSES)
    b = rt.vti_propagator(FAST, THICKNESS, FREQUENCY, p)
    assert (np.isnan(b) == np.isnan(p)[:, None, None]).all()
    slope = jax.grad(lambda h: rt.vti_propagator(FAST, h, FREQUENCY, p)[0, 0, 0].real)(THICKNESS)
    k = 2 * np.pi * FREQUENCY / 1.6
    assert slope == pytest.approx(-k * np.sin(k * THICKNESS))


@pytest.mark.parametrize("layer", [FAST, SLOW])
@pytest.mark.parametrize(("incident", "speed", "sign"), [("P", "vp", 1), ("SV", "vs", -1)])
def test_equations_20_to_23_at_normal_incidence(layer, incident, speed, sign):
    """With T at the base. With the paper's own polarizations, eq. 21 has the sign of -eq. 20."""
    inside, outside = (medium.rho * getattr(medium, speed) for medium in (layer, BACKGROUND))
    r = (inside - outside) / (inside + outside)
    for thickness in (0.004, THICKNESS, 0.11):
        k = 2 * np.pi * FREQUENCY * thickness / getattr(layer, speed)
        reflected = 2 * r * np.sin(k) / ((1 + r**2) * np.sin(k) + 1j * (1 - r**2) * np.cos(k))
        transmitted = (1 - r**2) / ((1 - r**2) * np.cos(k) - 1j * (1 + r**2) * np.sin(k))
        c = exact(layer, thickness, incident=incident)
        found = c.reflected_by_mode[incident][0], c.transmitted_by_mode[incident][0]
        assert_allclose(found, (sign * reflected, transmitted), atol=1e-12)


@pytest.mark.parametrize("incident", NAMES)
@pytest.mark.parametrize("parameter", range(5))
def test_the_terms_are_those_of_an_expansion_of_the_exact_coefficients(incident, parameter):
    """R = iωh (a + b s²) - (ωh)² (c + d s²), times s for converted waves, in each parameter."""
    step, omega_h, theta = 1e-4, 2e-3, np.linspace(1, 8, THETA.size)
    layers = [nudged(sign * step * np.eye(5)[parameter]) for sign in (1, -1)]
    ahead, behind = (exact(x, omega_h / (2 * np.pi * FREQUENCY), theta, incident) for x in layers)
    terms = [rt.thin_layer_terms(BACKGROUND, layer)._asdict() for layer in layers]
    sin = np.sin(np.radians(theta))
    for name, factor in zip(NAMES[incident], (1, sin), strict=True):
        slope = (getattr(ahead, name) - getattr(behind, name)) / (2 * step * factor)
        parts = {"ab": slope.imag / omega_h, "cd": -slope.real / omega_h**2}
        for letters in ("ab", "cd") if name[1] != name[2] else ("ab",):
            keys = [f"{letter}_{name[1:]}" for letter in letters]
            found = [(terms[0][key] - terms[1][key]) / (2 * step) for key in keys]
            expected = np.polynomial.polynomial.polyfit(sin**2, parts[letters], 3)[:2]
            assert_allclose(found, expected, atol=2e-4, rtol=2e-4)


@pytest.mark.parametrize("incident", NAMES)
def test_the_error_is_of_second_order_in_contrast_and_third_in_thickness(incident):
    direction, theta = np.array([1.0, 0.7, 0.5, 0.6, -0.8]), np.full(THETA.shape, 0.01)

    def errors(size, thickness):
        layer = nudged(size * direction)
        found, expected = (f(layer, thickness, theta, incident) for f in (thin, exact))
        return np.array([abs(getattr(found, x) - getattr(expected, x))[0] for x in NAMES[incident]])

    assert_allclose(order([errors(x, 1e-5) for x in (1e-2, 5e-3)], 2), 2, atol=0.1)
    assert_allclose(order([errors(1e-6, h) for h in (2e-3, 1e-3)], 2), 3, atol=0.1)


@pytest.mark.parametrize("layer", [FAST, SLOW])
def test_equations_29_to_40_as_printed(layer):
    t, omega_h = rt.thin_layer_terms(BACKGROUND, layer), 2 * np.pi * FREQUENCY * THICKNESS
    s, cos = np.sin(np.radians(THETA)), np.cos(np.radians(THETA))
    ps, sp = t.a_ps + t.b_ps * s**2, t.a_sp + t.b_sp * s**2
    printed = {
        "rpp": (t.a_pp + t.b_pp * s**2, cos / ((layer.vp + 3) / 2)),
        "rss": (t.a_ss + t.b_ss * s**2, cos / ((layer.vs + 1.5) / 2)),
        "rps": (s * ps, (t.c_ps + t.d_ps * s**2) / ps),
        "rsp": (s * sp, (t.c_sp + t.d_sp * s**2) / sp),
    }
    for name, (size, lag) in printed.items():
        phase = np.pi / 2 * np.sign(size) + np.arctan(omega_h * lag)
        found = getattr(thin(layer, incident="P" if name[1] == "p" else "SV"), name)
        assert_allclose(found, abs(omega_h * size) * np.exp(1j * phase), atol=1e-14)


@pytest.mark.parametrize("layer", [FAST, SLOW])
def test_only_pp_is_accurate_for_the_papers_layers(layer):
    errors = {}
    for incident, names in NAMES.items():
        found, expected = thin(layer, incident=incident), exact(layer, incident=incident)
        for name in names:
            errors[name] = abs(getattr(found, name) - getattr(expected, name)).max()
    assert errors["rpp"] < 0.012
    assert max(errors.values()) > 2 * errors["rpp"]


def test_a_layer_like_its_background_reflects_nothing_and_has_a_gradient():
    assert_allclose(thin(BACKGROUND).rps, 0, atol=1e-16)
    gradient = jax.grad(lambda layer: thin(layer).rps.imag.sum())(BACKGROUND)
    assert np.isfinite(jax.tree.leaves(gradient)).all()
    assert gradient.vs > 0


def test_bad_arguments():
    with pytest.raises(ValueError, match="layer to be VTI or Isotropic, not HTI"):
        thin(rt.HTI(3, 1.5, 2.6))
    with pytest.raises(ValueError, match="layer.vs = 0 is a fluid"):
        thin(rt.Isotropic(1.5, 0, 1))
    with pytest.raises(ValueError, match="thickness = -1 must not be negative"):
        thin(FAST, -1)
    with pytest.raises(ValueError, match="incident = 'SH'"):
        thin(FAST, incident="SH")
    with pytest.raises(ValueError, match="do not broadcast"):
        thin(FAST, [0.01, 0.02])
    with pytest.raises(rt.MissingCoefficient, match="thin_layer does not give the transmitted"):
        _ = thin(FAST).tpp
