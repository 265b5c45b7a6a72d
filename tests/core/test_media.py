"""Media against the published definitions of their parameters."""

import jax
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import jaxrt as rt
from tests.core import support
from tests.core.support import assert_close


def moduli(medium):
    """A[i, k], counted from 1."""
    return np.pad(np.asarray(medium.stiffness) / medium.rho, (1, 0))


def delta(a, coupling, axial, shear):
    return ((a[coupling] + a[shear]) ** 2 - (a[axial] - a[shear]) ** 2) / (
        2 * a[axial] * (a[axial] - a[shear])
    )


def test_vti_has_thomsens_parameters():
    a = moduli(rt.VTI(3.0, 1.5, 2.2, 0.2, -0.05, 0.3))
    found = (
        a[3, 3],
        a[5, 5],
        (a[1, 1] / a[3, 3] - 1) / 2,
        delta(a, (1, 3), (3, 3), (5, 5)),
        (a[6, 6] / a[5, 5] - 1) / 2,
    )
    assert_close(found, [9.0, 2.25, 0.2, -0.05, 0.3], 1e-14)
    assert_close(a[1:, 1:], support.hexagonal(a[1, 1], a[1, 3], a[3, 3], a[5, 5], a[6, 6]), 1e-14)


def test_hti_has_ruegers_parameters_and_a_horizontal_axis():
    medium = rt.HTI(3.9, 2.3, 2.6, -0.19, -0.21, 0.127)
    a = moduli(medium)
    found = (
        a[3, 3],
        a[4, 4],
        (a[1, 1] / a[3, 3] - 1) / 2,
        delta(a, (1, 3), (3, 3), (5, 5)),
        (a[4, 4] / a[5, 5] - 1) / 2,
    )
    assert_close(found, [3.9**2, 2.3**2, -0.19, -0.21, 0.127], 1e-14)
    about_x = Rotation.from_euler("x", 31, degrees=True).as_matrix()
    assert_close(support.turn(medium.stiffness, about_x), medium.stiffness, 1e-13)
    about_z = Rotation.from_euler("z", 35, degrees=True).as_matrix()
    assert_close(
        medium.replace(azimuth=35).stiffness, support.turn(medium.stiffness, about_z), 1e-13
    )


def test_orthorhombic_has_tsvankins_parameters():
    given = [0.329, 0.258, 0.083, -0.078, -0.106, 0.182, 0.046]
    a = moduli(rt.Orthorhombic(2.437, 1.265, 2.0, *given))
    found = [(a[i, i] / a[3, 3] - 1) / 2 for i in (2, 1)]
    found += [
        delta(a, (2, 3), (3, 3), (4, 4)),
        delta(a, (1, 3), (3, 3), (5, 5)),
        delta(a, (1, 2), (1, 1), (6, 6)),
    ]
    found += [(a[6, 6] / a[i, i] - 1) / 2 for i in (5, 4)]
    assert_close(found, given, 1e-14)
    # The standard model of Schoenberg & Helbig (1997), from which Tsvankin took these.
    assert_close(
        [a[1, 1], a[2, 2], a[1, 2], a[1, 3], a[2, 3], a[4, 4]], [9, 9.84, 3.6, 2.25, 2.4, 2], 5e-3
    )


def test_weak_anisotropy_is_one_to_one_with_the_stiffness():
    c, rho = (x[0] for x in support.random_triclinic(np.random.default_rng(0), 1))
    medium, a = rt.WeakAnisotropy.from_stiffness(c, rho), np.pad(c / rho, (1, 0))
    assert_close(medium.stiffness, c, 1e-13)
    assert_close(medium.delta_z, (a[1, 2] + 2 * a[6, 6] - a[3, 3]) / a[3, 3], 1e-14)
    assert_close(medium.chi_y, (a[2, 5] + 2 * a[4, 6]) / a[3, 3], 1e-14)
    assert_close(medium.epsilon_26, a[2, 6] / a[3, 3], 1e-14)
    assert_close(medium.epsilon_46, a[4, 6] / a[5, 5], 1e-14)
    assert_close(medium.gamma_44, (a[4, 4] - a[5, 5]) / (2 * a[5, 5]), 1e-14)


def test_rotation_is_roll_then_tilt_then_azimuth():
    c, rho = (x[0] for x in support.random_triclinic(np.random.default_rng(1), 1))
    matrix = Rotation.from_euler("zyz", [25, 40, 110], degrees=True).as_matrix()
    assert_close(rt.rotate(rt.Anisotropic(c, rho), 40, 110, 25).c, support.turn(c, matrix), 1e-13)
    shale = (3.0, 1.5, 2.2, 0.2, -0.05, 0.3)
    assert_close(rt.rotate(rt.VTI(*shale), 40, 110).c, rt.TTI(*shale, 40, 110).stiffness, 1e-13)


@pytest.mark.parametrize("kind", [rt.Isotropic, rt.VTI, rt.HTI, rt.TTI, rt.Orthorhombic])
def test_from_stiffness_finds_the_axes_and_refuses_other_symmetries(kind):
    rng = np.random.default_rng(2)
    medium = support.random_medium(kind, rng, 200)
    c = np.array(medium.stiffness)
    c[0] = support.isotropic_stiffness(3.0, 1.5, 2.2)
    found = kind.from_stiffness(c, medium.rho)
    assert_close(found.stiffness, c, 1e-10)
    if kind is not rt.Orthorhombic:
        assert_close(found.vs[1:], medium.vs[1:], 1e-10)

    c[7] += 0.01 * support.random_symmetric(rng, 1)[0]
    with pytest.raises(ValueError, match=f"at index 7 lacks the symmetry of {kind.__name__}"):
        kind.from_stiffness(c, medium.rho)
    traced = jax.jit(kind.from_stiffness)(c, medium.rho)
    assert np.flatnonzero(np.isnan(traced.vp)).tolist() == [7]


def test_fluids_and_attenuating_media_have_a_stiffness():
    water = support.isotropic_stiffness(1.5, 0.0, 1.0)
    assert_close(rt.Fluid(1.5, 1.0).stiffness, water, 1e-15)
    assert rt.Fluid.from_stiffness(water, 1.0).vp == 1.5
    assert rt.Isotropic.from_stiffness(water, 1.0).vs == 0
    c = rt.Viscoelastic(3.0, 1.5, 2.0, 50.0, np.inf).stiffness
    assert_close([c[0, 0], c[3, 3]], [18 * (1 - 1j / 50), 4.5], 1e-15)


def test_a_medium_does_not_follow_later_changes_to_its_input():
    vp = np.full(64, 3.0)
    medium = rt.Isotropic(vp, 1.5, 2.0)
    vp[:] = -1
    assert (medium.vp == 3).all()


def test_a_medium_shows_its_values():
    assert (
        repr(rt.Isotropic([3.0, 3.25], 1.5, np.full((7, 1), 2.0)))
        == "Isotropic(vp=[3 3.25], vs=1.5, rho=f64[7,1])"
    )
