"""Pšenčík, Wcisło & Daley (2021). Equation numbers are the paper's."""

import jax
import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose

import jaxrt as rt
from tests.approximations.rocks import order

THETA = np.arange(0.0, 90, 0.1)
# vs, rho and Q, above and below.
M1 = (1.44, 2.0, 15), (2.08, 2.0, 22)
M2 = (3.698, 2.98, 50), (4.618, 3.3, 75)
M3 = (3.698, 2.98, 75), (4.618, 3.3, 50)


def media(model, gain=1.0):
    return [rt.Viscoelastic(2 * vs, vs, rho, np.inf, q * gain) for vs, rho, q in model]


def past_critical(model):
    return THETA - np.degrees(np.arcsin(model[0][0] / model[1][0]))


def complex_modulus_rss(model, gain=1.0, gamma=0.0):
    """Eq. 1 with nothing neglected, and the root nearest the elastic one."""
    (mu1, rho1), (mu2, rho2) = ((r * v**2 * (1 - 1j / (q * gain)), r) for v, r, q in model)
    square, i, gamma = rho1 / mu1, np.radians(THETA), np.radians(gamma)
    size = np.hypot(square.real, square.imag / np.cos(gamma))
    travel, decay = np.sqrt((size + square.real) / 2), np.sqrt((size - square.real) / 2)
    p, q1 = (travel * f(i) + 1j * decay * f(i - gamma) for f in (np.sin, np.cos))
    q2 = np.sqrt(rho2 / mu2 - p**2)
    q2 *= np.sign(q2.real + q2.imag)
    return (mu1 * q1 - mu2 * q2) / (mu1 * q1 + mu2 * q2)


def as_printed(model, gamma):
    """Eqs 11-27, with N upwards and the two sides of the critical angle apart."""
    (b1, rho1, q1), (b2, rho2, q2) = model
    i = np.radians(THETA)
    p, x1, d_m_n = np.sin(i) / b1, np.cos(i), -np.tan(np.radians(gamma)) / (2 * b1 * q1) * np.sin(i)
    xi = x1 / (2 * q1) - b1 * d_m_n
    z = 1 / q2 - b2**2 * p**2 / q1 - 2 * x1 * b2**2 / b1 * d_m_n
    root, is_over = np.sqrt(abs(1 - b2**2 * p**2)), b2 * p > 1
    x2, xi_t = np.where(is_over, 1j, 1) * root, np.where(is_over, -1j, 1) * z / (2 * root)
    a, b = rho1 * b1 * (1 - 1j / q1) * (x1 + 1j * xi), rho2 * b2 * (1 - 1j / q2) * (x2 + 1j * xi_t)
    z1, z2 = rho1 * b1, rho2 * b2
    total = z1 * x1 + z2 * x2
    correction = 2j * z1 * z2 * (x2 * xi - x1 * xi_t + x1 * x2 * (1 / q2 - 1 / q1)) / total**2
    full = (a - b) / (a + b), 2 * a / (a + b)
    return z, full, ((z1 * x1 - z2 * x2) / total + correction, 2 * z1 * x1 / total + correction)


@pytest.mark.parametrize("model", [M1, M2, M3])
@pytest.mark.parametrize("gamma", [-30.0, 0.0, 45.0])
def test_the_equations_as_printed(model, gamma):
    z, *expected = as_printed(model, gamma)
    assert_allclose(rt.weak_attenuation_waves(*media(model), THETA, gamma).z, z, atol=1e-15)
    for simplified, pair in zip((False, True), expected, strict=True):
        result = rt.weak_attenuation(*media(model), THETA, gamma, simplified=simplified)
        assert_allclose((result.rss, result.tss), pair, rtol=1e-10)


@pytest.mark.parametrize("simplified", [False, True])
@pytest.mark.parametrize("gamma", [-30.0, 0.0, 30.0])
def test_the_error_falls_as_the_square_of_q(simplified, gamma):
    errors = []
    for gain in (10.0, 100.0):
        rss = rt.weak_attenuation(*media(M2, gain), THETA, gamma, simplified=simplified).rss
        error = abs(rss - complex_modulus_rss(M2, gain, gamma))
        errors.append(error[abs(past_critical(M2)) > 5].max())
    assert order(errors) == pytest.approx(2, abs=0.05)


def test_the_attenuation_angle_means_what_it_does_in_exact():
    exact = rt.exact(*media(M2), THETA, incident="SH", attenuation_angle=30.0).rss
    assert_allclose(exact, complex_modulus_rss(M2, gamma=30.0), atol=1e-10)


def test_the_papers_angles_and_errors():
    def first_zero(values):
        return THETA[np.argmax(np.asarray(values) * values[0] < 0)]

    for model, brewster in ((M2, 42.7), (M1, 34.7)):
        elastic = rt.weak_attenuation(*media(model, np.inf), THETA).rss
        assert first_zero(elastic.real) == pytest.approx(brewster, abs=0.11)
    for model, angle in ((M2, 40.8), (M3, 78.7)):
        z = rt.weak_attenuation_waves(*media(model), THETA).z
        assert first_zero(z) == pytest.approx(angle, abs=0.11)
    for model, largest in ((M1, 3.2e-3), (M2, 5e-4), (M3, 1e-3)):
        error = abs(rt.weak_attenuation(*media(model), THETA).rss - complex_modulus_rss(model))
        assert error[abs(past_critical(model)) > 5].max() < largest


@pytest.mark.parametrize("model", [M1, M2])
def test_the_flip_keeps_the_modulus_below_one(model):
    plain, flipped = (rt.weak_attenuation(*media(model), THETA, flip=x).rss for x in (False, True))
    assert abs(plain[past_critical(model) > 1]).max() > 1.08
    assert abs(flipped).max() <= 1
    z = np.asarray(rt.weak_attenuation_waves(*media(model), THETA).z)
    assert_allclose(flipped[z > 0], plain[z > 0], atol=1e-14)
    waves = rt.weak_attenuation_waves(*media(model), THETA, flip=True)
    assert (waves.transmitted_propagation[:, 2] > 0).all()
    assert (waves.transmitted_attenuation[:, 2] > 0).all()


@pytest.mark.parametrize(
    ("model", "gamma"), [(M3, 0.0), (M3, -30.0), (M2, 30.0), (M3[::-1], 0.0), (M2[::-1], -60.0)]
)
def test_no_flip_unless_z_is_negative_at_a_critical_angle(model, gamma):
    flipped, plain = (
        rt.weak_attenuation(*media(model), THETA, gamma, x).rss for x in (True, False)
    )
    assert_allclose(flipped, plain, atol=1e-14)


def test_the_mirror_image_reverses_both_angles():
    left, right = (rt.weak_attenuation(*media(M2), x * THETA, x * 30.0, True) for x in (-1, 1))
    assert_allclose(left.rss, right.rss, atol=1e-14)


@pytest.mark.parametrize("options", [{}, {"flip": True}, {"simplified": True}])
def test_equal_q_gives_the_elastic_result_even_at_the_critical_angle(options):
    upper, lower = media(((1.0, 2.0, 20), (2.0, 2.3, 20)))
    assert THETA[300] == 30
    elastic = rt.exact(rt.Isotropic(2, 1, 2), rt.Isotropic(4, 2, 2.3), THETA, incident="SH")
    result = rt.weak_attenuation(upper, lower, THETA, **options)
    assert_allclose((result.rss, result.tss), (elastic.rss, elastic.tss), atol=1e-7)


def test_a_contrast_in_q_alone_reflects():
    rss = rt.weak_attenuation(*media(((2.0, 2.3, 500), (2.0, 2.3, 200))), THETA).rss
    assert rss[0] == pytest.approx(0.25j * (1 / 200 - 1 / 500), rel=0.01)


def test_the_vectors_obey_snells_law_and_the_equation_of_motion():
    waves = rt.weak_attenuation_waves(*media(M2, 100.0), THETA, 25.0)
    incident = waves.incident_propagation + 1j * waves.incident_attenuation
    transmitted = waves.transmitted_propagation + 1j * waves.transmitted_attenuation
    assert_allclose(incident[:, :2], transmitted[:, :2], atol=1e-15)
    for slowness, (vs, _, q) in zip((incident, transmitted), M2, strict=True):
        square = (slowness**2).sum(-1)[abs(past_critical(M2)) > 5] * vs**2
        assert_allclose(square, 1 + 1j / (100 * q), atol=2e-7)
    x, _, z = waves.incident_attenuation.T
    assert_allclose(np.degrees(np.arctan2(x, z)), THETA - 25, atol=1e-10)


def test_inverting_complex_amplitudes_recovers_the_lower_q():
    (upper, lower), is_used = media(M2), THETA < 45
    observed = complex_modulus_rss(M2)[is_used]

    @jax.jit
    def residual(loss):
        rss = rt.weak_attenuation(upper, lower.replace(qs=1 / loss[0]), THETA[is_used]).rss
        return (rss - observed).view(float)

    fit = scipy.optimize.least_squares(residual, [1 / 300], jax.jacfwd(residual), gtol=1e-14)
    assert 1 / fit.x[0] == pytest.approx(75, rel=0.005)


def test_bad_arguments():
    upper, lower = media(M2)
    with pytest.raises(ValueError, match="lower to be Viscoelastic or Isotropic, not VTI"):
        rt.weak_attenuation(upper, rt.VTI(8, 4, 3), THETA)
    with pytest.raises(ValueError, match="attenuation_angle = 90"):
        rt.weak_attenuation(upper, lower, THETA, 90)
    with pytest.raises(ValueError, match="flip = 'no' must be True or False"):
        rt.weak_attenuation(upper, lower, THETA, flip="no")
    with pytest.raises(ValueError, match="carries no SH wave"):
        rt.weak_attenuation(upper.replace(vs=0), lower, THETA)
    with pytest.raises(rt.MissingCoefficient, match="rpp is for an incident P"):
        _ = rt.weak_attenuation(upper, lower, THETA).rpp
