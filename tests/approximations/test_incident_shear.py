"""The approximations for incident S waves, and weak attenuation of P and SV, against `exact`."""

import numpy as np
import pytest

import jaxrt as rt
from tests.core.support import six

THETA = np.array([0.0, 8, 16, 22])


def order_of(error):
    """Of an error in a small quantity, from its values at a size and at half of it."""
    return np.log2(error(1.0) / error(0.5))


@pytest.mark.parametrize("mode", ["SV", "SH"])
def test_linearized_is_right_to_first_order(mode):
    def error(size):
        size = size / 50
        upper = rt.VTI(3.0, 1.6, 2.3, size, -size, 0.5 * size)
        lower = rt.HTI(3 + 2 * size, 1.6 - size, 2.3 + size, -size, size, size, azimuth=25)
        found, exact = (
            f(upper, lower, THETA, 70, incident=mode) for f in (rt.linearized, rt.exact)
        )
        return abs(six(found) - six(exact)).max()

    assert error(1.0) < 5e-3
    assert order_of(error) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("mode", ["SV", "SH"])
def test_first_order_is_exact_at_isotropy_and_near_it_beside(mode):
    def error(size):
        upper = rt.Isotropic(3.0, 1.6, 2.3)
        lower = rt.HTI(3.6, 2.0, 2.5, -0.04 * size, -0.05 * size, 0.02 * size, azimuth=25)
        found, exact = (
            f(upper, lower, THETA, 70, incident=mode) for f in (rt.first_order, rt.exact)
        )
        return abs(six(found) - six(exact)).max()

    assert error(0.0) < 1e-12
    assert error(1.0) < 0.02
    assert order_of(error) > 0.9


def test_first_order_gives_shear_waves_the_mean_of_the_two_moduli():
    """So its error stays linear in the anisotropy as the contrast vanishes, as the manual says."""
    upper = rt.Isotropic(3.0, 1.6, 2.3)
    lower = rt.HTI(3.0, 1.6, 2.3, gamma=0.05)
    slow, fast = lower.stiffness[4, 4], lower.stiffness[3, 3]
    for routine, modulus in ((rt.exact, slow), (rt.first_order, (slow + fast) / 2)):
        # The impedance is the true modulus times the wave's slowness.
        ratio = slow / np.sqrt(modulus * upper.stiffness[4, 4])
        found = routine(upper, lower, 0 * THETA, 0, incident="SV").rss
        np.testing.assert_allclose(found, (1 - ratio) / (1 + ratio))


def test_first_order_says_where_it_has_no_root():
    media = rt.Isotropic(2, 1, 2.1), rt.VTI(4.5, 2.4, 2.4, 0.05, 0.02, 0.05)
    with pytest.warns(UserWarning, match="exact"):
        rt.first_order(*media, 56.45)
    assert abs(rt.first_order(*media, 20.0).rpp - rt.exact(*media, 20.0).rpp) < 2e-3


@pytest.mark.parametrize("mode", ["P", "SV"])
@pytest.mark.parametrize("angle", [0.0, 20.0])
def test_the_error_of_weak_attenuation_falls_as_the_square_of_loss(mode, angle):
    def error(size):
        upper = rt.Viscoelastic(3.0, 1.6, 2.3, 60 / size, 40 / size)
        lower = rt.Viscoelastic(3.6, 2.0, 2.5, 30 / size, 25 / size)
        found, exact = (
            f(upper, lower, THETA, incident=mode, attenuation_angle=angle)
            for f in (rt.weak_attenuation, rt.exact)
        )
        return abs(six(found) - six(exact)).max()

    assert error(1.0) < 2e-3
    assert order_of(error) == pytest.approx(2, abs=0.1)
