"""Fluid substitution of logs, carbon dioxide, and cemented sands."""

import jax
import numpy as np
import pytest

import jaxrt as rt
from jaxrt import rocks

BRINE, GAS = (2.8, 1.03), (0.07, 0.2)
DRY = {
    "isotropic": rt.Isotropic(3.0, 1.9, 2.1),
    "tti": rt.TTI(3.0, 1.8, 2.1, epsilon=0.2, delta=0.05, gamma=0.1, tilt=30, azimuth=70),
    "dipping fractures": rt.Fractured(3.6, 2.2, 2.2, 0.3, 0.15, azimuth=20, dip=60),
}


@pytest.mark.parametrize("name", DRY)
def test_substitution_is_the_dry_rock_with_the_new_fluid(name):
    wet, expected = (rocks.saturate(DRY[name], 37, *fluid, 0.2) for fluid in (BRINE, GAS))
    found = rocks.substitute(wet, 37, BRINE, GAS, 0.2)
    assert type(found) is type(expected)
    np.testing.assert_allclose(found.stiffness, expected.stiffness, atol=1e-11)
    np.testing.assert_allclose(found.rho, expected.rho)


def textbook(vp, vs, rho, phi):
    """Gassmann's equation in the form K/(K0 - K) - Kf/(φ (K0 - Kf)) = constant."""
    k, g = rho * (vp**2 - 4 / 3 * vs**2), rho * vs**2
    ratio = k / (37 - k) + (GAS[0] / (37 - GAS[0]) - BRINE[0] / (37 - BRINE[0])) / phi
    rho = rho + phi * (GAS[1] - BRINE[1])
    return np.sqrt((37 * ratio / (1 + ratio) + 4 / 3 * g) / rho), np.sqrt(g / rho), rho


@pytest.mark.parametrize(
    ("speed", "density", "modulus"), [(1, 1, 1), (1e3, 1e3, 1), (1e3, 1, 1), (1e3, 1e3, 1e9)]
)
def test_logs_in_any_usual_units_keep_them_and_their_gaps(speed, density, modulus):
    vp, vs, rho = np.array([[3.0, np.nan, 3.4], [1.6, 1.6, 2.0], [2.25, 2.25, 2.3]])
    old, new = ((k * modulus, r * (density if modulus > 1 else 1)) for k, r in (BRINE, GAS))
    logs = rt.Isotropic(speed * vp, speed * vs, density * rho)
    found = rocks.substitute(logs, 37 * modulus, old, new, 0.22)
    expected = textbook(vp, vs, rho, 0.22)
    np.testing.assert_allclose(found.vp, speed * expected[0])
    np.testing.assert_allclose(found.rho[::2], density * expected[2][::2])


def test_impossible_frames_are_named_and_become_gaps():
    logs = rt.Isotropic(np.array([3.0, 2.0, 6.0, 2.0]), np.array([1.6, 1.0, 3.0, 1.0]), 2.3)
    porosity = np.array([0.22, 0.1, 0.1, 0.0])
    with pytest.warns(UserWarning, match=r"2 of 4 samples.*index 1 .*softer than a suspension"):
        found = rocks.substitute(logs, 37, BRINE, GAS, porosity)
    assert np.isnan(found.vp).tolist() == [False, True, True, False]
    assert found.vp[3] == pytest.approx(2.0)

    def total(k):
        return jax.numpy.nansum(rocks.substitute(logs, k, BRINE, GAS, porosity).vp)

    slope = (
        textbook(3.0, 1.6, 2.3, 0.22)[0] - jax.jit(total)(37.0) + 2.0,
        jax.jit(jax.grad(total))(37.0),
    )
    assert abs(slope[0]) < 1e-12
    assert slope[1] == pytest.approx((jax.jit(total)(37.001) - jax.jit(total)(36.999)) / 0.002)


def test_a_fluid_must_be_a_pair_in_sound_units():
    wet = rt.Isotropic(3.0, 1.6, 2.3)
    with pytest.raises(TypeError, match="pair"):
        rocks.substitute(wet, 37, 2.8, GAS, 0.2)
    with pytest.raises(ValueError, match="same units"):
        rocks.substitute(wet, 37, (2.8, 1030), GAS, 0.2)


def test_co2_agrees_with_coolprop(shared_data):
    t, p, rho, k = np.loadtxt(shared_data / "reference/co2.csv", delimiter=",", skiprows=1).T
    with pytest.warns(UserWarning, match="35 °C and 7.5 MPa.*critical point"):
        found = rocks.co2(t, p)
    np.testing.assert_allclose(found.rho, rho, rtol=2e-4)
    np.testing.assert_allclose(found.k, k, rtol=2e-4)


def test_co2_as_gas_liquid_and_supercritical_fluid():
    """The values are CoolProp's."""
    t, p = np.array([10.0, 10, 70]), np.array([3.0, 12, 60])
    found = rocks.co2(t, p)
    np.testing.assert_allclose(found.rho, [0.07101, 0.93523, 0.94166], rtol=1e-4)
    np.testing.assert_allclose(found.k, [0.0038051, 0.32869, 0.52472], rtol=1e-4)
    slopes = jax.jvp(rocks.co2, (t, p), (0 * t + 2, 0 * p + 1))[1]
    steps = np.subtract(rocks.co2(t + 2e-4, p + 1e-4), rocks.co2(t - 2e-4, p - 1e-4)) / 2e-4
    np.testing.assert_allclose(slopes, steps, rtol=1e-6)
    with pytest.warns(UserWarning, match="boiling point"):
        either_side = rocks.co2(0 * t + 10, np.array([4.49, 4.51, np.nan])).rho
    np.testing.assert_allclose(either_side, [0.135, 0.861, np.nan], rtol=0.01)
    with pytest.raises(ValueError, match="MPa"):
        rocks.co2(40, 12e6)


@pytest.mark.parametrize(
    ("deposition", "contact", "constant"),
    [
        ("contacts", (12.2953115482, 16.0174150772), (18.2996286005, 22.2649111767)),
        ("surface", (6.3213985146, 8.4025920006), (10.8011770907, 12.5860969411)),
    ],
)
def test_cemented_sands_agree_with_rockphypy(deposition, contact, constant):
    calcite = 76.8, 32, 0.38, 9, deposition
    np.testing.assert_allclose(rocks.contact_cement(36.6, 45, 0.33, *calcite), contact)
    np.testing.assert_allclose(rocks.constant_cement(36.6, 45, 0.2, 0.03, *calcite), constant)


def test_constant_cement_joins_the_mineral_to_the_cemented_pack():
    ends = np.array(rocks.constant_cement(37, 44, np.array([0, 0.37]), 0.03))
    np.testing.assert_allclose(ends.T, [(37, 44), rocks.contact_cement(37, 44, 0.37)])
    with pytest.raises(ValueError, match="critical_porosity - cement"):
        rocks.constant_cement(37, 44, 0.39, 0.03)
    with pytest.raises(ValueError, match="both k_cement and g_cement"):
        rocks.contact_cement(37, 44, 0.3, k_cement=76.8)
