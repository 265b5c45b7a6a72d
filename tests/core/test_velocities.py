"""Velocities, polarizations and ray angles, against NumPy's eigenvectors and finite differences."""

import jax
import numpy as np
import pytest

import jaxrt as rt
from tests.core import support
from tests.core.support import assert_close
from tests.oracle import eigen

RNG = np.random.default_rng(0)
THETA, PHI = RNG.uniform(1, 179, 200), RNG.uniform(0, 360, 200)


@pytest.mark.parametrize("mode", ["P", "S1", "S2"])
@pytest.mark.parametrize("kind", [rt.VTI, rt.TTI])
def test_against_the_christoffel_equation(kind, mode):
    medium = support.random_medium(kind, np.random.default_rng(1), 200)
    c, rho = support.raw(medium)
    slowness, state = eigen.incident_wave((c, rho), THETA, PHI, mode)
    g = state[:, :3]
    assert_close(
        rt.phase_velocity(medium, THETA, PHI, mode), 1 / np.linalg.norm(slowness, axis=-1), 1e-12
    )
    assert_close(rt.polarization(medium, THETA, PHI, mode), g, 1e-9)
    group = np.einsum("nijkl,nj,nk,nl->ni", eigen.tensor(c), g, g, slowness) / rho[:, None]
    assert_close(rt.group_velocity(medium, THETA, PHI, mode), group, 1e-9)


def test_isotropic_waves_go_straight():
    medium, travel = rt.Isotropic(3.0, 1.5, 2.0), eigen.directions(THETA, PHI)[0]
    assert_close(rt.group_velocity(medium, THETA, PHI, "SV"), 1.5 * travel, 1e-14)
    assert_close(rt.phase_angle(medium, THETA, PHI), [THETA, PHI], 1e-12)


def test_an_elliptical_medium_has_the_known_ray_angle():
    medium, theta = rt.VTI(3.0, 1.5, 2.0, 0.3, 0.3, 0.1), np.linspace(-89, 89, 41)
    ray = np.degrees(np.arctan(1.6 * np.tan(np.radians(theta))))
    assert_close(rt.ray_angle(medium, theta, 25.0), [ray, np.full(41, 25.0)], 1e-12)
    assert_close(rt.phase_angle(medium, ray, 25.0).theta, theta, 1e-11)


def test_phase_angle_inverts_ray_angle_in_any_medium():
    rng = np.random.default_rng(2)
    c, rho = support.random_triclinic(rng, 200, 0.15)
    c[:100], rho[:100] = support.turn_randomly(np.tile(support.ZINC[0], (100, 1, 1)), rng), 7.1
    medium, theta = rt.Anisotropic(c, rho), np.r_[0.0, THETA[1:]]
    group = rt.group_velocity(medium, *rt.phase_angle(medium, theta, PHI))
    assert_close(
        group / np.linalg.norm(group, axis=-1, keepdims=True),
        eigen.directions(theta, PHI)[0],
        1e-10,
    )


def test_phase_angle_has_a_derivative():
    def theta(epsilon):
        return rt.phase_angle(rt.VTI(3.0, 1.5, 2.0, epsilon, 0.05), 40.0).theta

    assert_close(jax.grad(theta)(0.2), (theta(0.2 + 1e-6) - theta(0.2 - 1e-6)) / 2e-6, 1e-7)
