"""Loss in any medium, and fractures, against eigenvectors and other people's tables."""

import json

import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import jaxrt as rt
from tests.core import support
from tests.core.support import assert_close, raw, six
from tests.oracle import eigen, lossy, zoeppritz

SHALE = rt.VTI(2.6, 1.3, 2.3, 0.15, 0.05, 0.1)
SAND = rt.Isotropic(3.4, 1.9, 2.4)
CRACKED = rt.HTI(3.6, 2.0, 2.5, -0.1, -0.12, 0.08, azimuth=25)
LOSS = 1 / 30, 1 / 18, 0.3, -0.2, 0.4
THETA = np.array([0.0, 10, 25, 35, 42, 55, 65, 80])
PHI = 70.0


def along_phi(p):
    return p * eigen.directions(0.0, PHI)[1]


def real_slownesses(elastic):
    return eigen.incident_wave(raw(elastic), THETA, PHI, "P")[0] * [1, 1, 0]


def expected(upper, lower, slownesses, between=()):
    results = [lossy.solve(raw(upper), raw(lower), p, PHI, between) for p in slownesses]
    return map(np.array, zip(*results, strict=True))


def test_the_stiffness_is_zhu_and_tsvankins_about_the_mediums_own_axis():
    c = lossy.zhu_tsvankin(np.asarray(SHALE.stiffness), 30, 18, *LOSS[2:])
    assert_close(rt.Attenuating(SHALE, *LOSS).stiffness, c, 1e-13)
    tilted = rt.TTI(*jax.tree.leaves(SHALE), tilt=90, azimuth=25)
    turned = rt.rotate(rt.Anisotropic(c, 2.3), 90, 25).c
    for medium in (tilted, rt.HTI.from_stiffness(tilted.stiffness, 2.3)):
        assert_close(rt.Attenuating(medium, *LOSS).stiffness, turned, 1e-12)
    same = rt.Viscoelastic(3.4, 1.9, 2.4, 30, 18).stiffness
    assert_close(rt.Attenuating(SAND, *LOSS[:2]).stiffness, same, 1e-13)


PAIRS = {
    "isotropic over VTI": (
        rt.Attenuating(rt.Isotropic(2.6, 1.3, 2.3), *LOSS[:2]),
        rt.VTI(3.4, 1.9, 2.4, 0.1, 0.2),
    ),
    "VTI over anisotropic loss": (
        rt.Attenuating(SHALE, *LOSS),
        rt.Attenuating(SAND, 0.02, 0.03, 0.5, 0.3),
    ),
    "VTI over HTI": (rt.Attenuating(SHALE, *LOSS), CRACKED),
}


@pytest.mark.parametrize("name", PAIRS)
def test_a_homogeneous_wave_has_the_roots_that_continue_those_at_a_real_slowness(name):
    upper, lower = PAIRS[name]
    slownesses = [lossy.homogeneous_p(raw(upper), theta, PHI) for theta in THETA]
    amplitudes, _ = expected(upper, lower, slownesses)
    assert_close(six(rt.exact(upper, lower, THETA, PHI, attenuation_angle=0)), amplitudes, 1e-10)


def test_a_real_slowness_with_its_energy_and_scattering_matrix():
    upper, lower = PAIRS["VTI over anisotropic loss"]
    slownesses = real_slownesses(SHALE)
    amplitudes, shares = expected(upper, lower, slownesses)
    assert_close(six(rt.exact(upper, lower, THETA, PHI, real_slowness=True)), amplitudes, 1e-10)
    energy = six(rt.energy(upper, lower, THETA, PHI, real_slowness=True))
    assert_close(energy[:, [0, 3]], shares, 1e-10)
    matrix = rt.scattering_matrix(upper, lower, *slownesses.T[:2])
    assert_close(matrix[1:, :, 0], amplitudes[1:], 1e-10)


def random_lossy(rng, count, loss):
    c, rho = support.random_triclinic(rng, count, 0.15)
    damping = support.random_triclinic(rng, count, 0.3)[0]
    scale = loss * rng.uniform(0.2, 1, count) * c[:, 2, 2] / damping[:, 2, 2]
    return rt.Anisotropic(c - 1j * scale[:, None, None] * damping, rho)


def assert_pairs_match(result, upper, lower, theta):
    rocks = (zip(*raw(medium), strict=True) for medium in (upper, lower))
    for found, a, b, angle in zip(result, *rocks, theta, strict=True):
        amplitudes, _ = lossy.solve(a, b, lossy.homogeneous_p(a, angle, PHI), PHI)
        assert_close(found[:3], amplitudes[:3], 1e-10)
        assert_close(abs(found[3:]), abs(amplitudes[3:]), 1e-10)


@pytest.mark.parametrize("loss", [0.2, 0.02, 1e-7])
def test_random_triclinic_pairs(loss):
    rng = np.random.default_rng(3)
    upper, lower = random_lossy(rng, 48, loss), random_lossy(rng, 48, loss)
    theta = rng.uniform(0, 70, 48)
    result = six(rt.exact(upper, lower, theta, PHI, attenuation_angle=0))
    assert_pairs_match(result, upper, lower, theta)


@pytest.mark.parametrize("loss", [0.1, 0.01, 1e-7])
def test_random_pairs_with_a_mirror_plane(loss):
    rng = np.random.default_rng(4)
    upper, lower = (
        rt.Attenuating(support.random_medium(rt.HTI, rng, 48), loss, 1.2 * loss) for _ in range(2)
    )
    theta = rng.uniform(0, 80, 48)
    result = six(rt.exact(upper, lower, theta, PHI, attenuation_angle=0))
    assert_pairs_match(result, upper, lower, theta)


def test_cracks_with_loss_at_a_real_slowness_and_without_it():
    upper = rt.Attenuating(CRACKED, *LOSS)
    result = six(rt.exact(upper, SAND, THETA, PHI, real_slowness=True))
    assert_close(result, next(expected(upper, SAND, real_slownesses(CRACKED))), 1e-10)
    result = six(rt.exact(rt.Attenuating(CRACKED, 0, 0), SAND, THETA, PHI, real_slowness=True))
    assert_close(result, eigen.solve(raw(CRACKED), raw(SAND), THETA, PHI).polarized, 1e-10)


@pytest.mark.parametrize("mode", ["P", "SV", "SH"])
def test_every_solver_of_isotropic_loss_agrees_with_zoeppritz(mode):
    """Under `jit` the anisotropy of loss is not known to be zero, so the VTI solver is used."""
    upper = rt.Attenuating(rt.Isotropic(2.0, 1.0, 2.0), 1 / 30, 1 / 18)
    lower = rt.Attenuating(rt.Isotropic(3.0, [[1.7], [0.0]], 2.3), 1 / 90, 1 / 40)
    above = 2 * (1 - 1j / 30) ** 0.5, (1 - 1j / 18) ** 0.5, 2.0
    p = np.sin(np.radians(THETA)) / above[mode != "P"]
    below = [(3 * (1 - 1j / 90) ** 0.5, vs * (1 - 1j / 40) ** 0.5, 2.3) for vs in (1.7, 0.0)]
    amplitudes = [zoeppritz.solve(above, rock, p, mode) for rock in below]

    def solve(*media):
        return rt.exact(*media, THETA, incident=mode, attenuation_angle=0)

    assert_close(six(solve(upper, lower)), amplitudes, 1e-11)
    assert_close(six(jax.jit(solve)(upper, lower)), amplitudes, 1e-11)


def test_lossy_fluids():
    water = rt.Attenuating(rt.Fluid(1.5, 1.0), 0.01)
    p, speed = np.sin(np.radians(THETA)) / 1.5, 1.5 * (1 - 0.01j) ** 0.5
    amplitudes = zoeppritz.solve((speed, 0.0, 1.0), (3.4, 1.9, 2.4), p + 0j)
    assert_close(six(rt.exact(water, SAND, THETA, real_slowness=True)), amplitudes, 1e-11)


def test_an_elastic_start_has_a_gradient_in_loss():
    def power(lower):
        return rt.exact(SAND, lower, THETA[:4]).rps.imag.sum()

    x, unravel = ravel_pytree(rt.Attenuating(SHALE, 0.0, 0.0))
    value = jax.jit(jax.value_and_grad(lambda x: power(unravel(x))))
    slope = unravel(value(x)[1])
    assert abs(slope.inverse_qs) > 0.01
    for i in (6, 7):
        ahead = [value(x.at[i].add(step))[0] for step in (0, 1e-5, 2e-5)]
        assert_close(value(x)[1][i], np.dot([-3, 4, -1], ahead) / 2e-5, 1e-7)


def test_a_stack_with_the_causal_law_fractures_and_a_complex_frequency():
    frequency = 22 + 1.5j

    def causal(vp, vs, rho, qp, qs):
        change = np.log(frequency / 50) / np.pi - 0.5j
        vp, vs = vp * (1 + change / qp), vs * (1 + change / qs)
        moduli = np.diag([2, 2, 2, 1, 1, 1]) * vs**2 + np.outer(*[np.arange(6) < 3] * 2) * (
            vp**2 - 2 * vs**2
        )
        return rho * moduli, rho

    def ours(vp, vs, rho, qp, qs):
        return rt.Attenuating(rt.Isotropic(vp, vs, rho), 1 / qp, 1 / qs, reference_frequency=50)

    top, bed, base = (2.6, 1.3, 2.3, 40, 25), (3.1, 1.6, 2.2, 20, 12), (3.4, 1.9, 2.4, 80, 60)
    cracked, compliance = rt.Attenuating(CRACKED, *LOSS), (5e-4 + 1e-4j, 1e-3)
    layers = [ours(*bed), rt.Slip(*compliance), cracked, rt.Attenuating(SHALE, *LOSS)]
    between = [
        lossy.layer(causal(*bed), 0.02, frequency),
        lossy.slip_jump(*compliance, frequency),
        lossy.layer(raw(cracked), 0.015, frequency),
        lossy.layer(raw(layers[3]), 0.01, frequency),
    ]
    result = rt.layered(
        ours(*top),
        layers,
        ours(*base),
        [0.02, 0, 0.015, 0.01],
        frequency,
        THETA,
        PHI,
        real_slowness=True,
    )
    for found, p in zip(six(result), np.sin(np.radians(THETA)) / 2.6, strict=True):
        amplitudes, _ = lossy.solve(causal(*top), causal(*base), along_phi(p), PHI, between)
        assert_close(found, amplitudes, 1e-10)
    frequency = 50
    assert_close(ours(*bed).stiffness, causal(*bed)[0], 1e-13)


def test_the_reference_values_of_loss_and_slip(shared_data):
    table = json.loads((shared_data / "reference" / "loss_and_slip.json").read_text())
    theta = np.degrees(np.arcsin(2.5 * np.array(table["p"])))
    upper, case = rt.Isotropic(2.5, 1.2, 2.2), table["viscoelastic_vti"]
    c11, c13, c33, c55, rho = np.array(case["lower"]) @ [1, 1j]
    c = support.hexagonal(c11.real, c13.real, c33.real, c55.real, c55.real)
    c = c + 1j * support.hexagonal(c11.imag, c13.imag, c33.imag, c55.imag, c55.imag)
    found = six(rt.exact(upper, rt.Anisotropic(c, rho.real), theta))[:, [0, 1, 3, 4]]
    assert_close(found, np.array(case["coefficients"]) @ [1, 1j], 1e-10)

    found = six(rt.layered(upper, [rt.Slip(5e-4, 1e-3)], upper, [0], 30, theta))[:, [0, 1, 3, 4]]
    assert_close(found, np.array(table["linear_slip"]["coefficients"]) @ [1, 1j], 1e-10)


def test_a_complex_slowness_warns_where_it_misleads_and_a_real_one_is_smooth():
    upper, lower = rt.Viscoelastic(3, 1.5, 2.3, 50, 30), rt.Viscoelastic(4, 2.2, 2.5, 150, 100)
    for theta in (48.601, 48.602):
        with pytest.warns(UserWarning, match="real horizontal slowness") as caught:
            rt.exact(upper, lower, theta)
        assert caught[0].filename == __file__
        real = rt.exact(upper, lower, theta, real_slowness=True).rpp
        p = np.sin(np.radians(theta)) / 3
        assert_close(real, lossy.solve(raw(upper), raw(lower), along_phi(p), PHI)[0][0], 1e-10)
        vertical_loss = rt.exact(upper, lower, theta, attenuation_angle=theta).rpp
        assert complex(vertical_loss) == pytest.approx(0.708 - 0.180j, abs=1e-3)
    rt.exact(upper, lower, 40.0)


def test_a_gather_under_a_lossy_medium_is_made_of_real_slownesses():
    media = (
        rt.Viscoelastic(3, 1.5, 2.3, 30, 20),
        [rt.Isotropic(3, 1.5, 2.3)],
        rt.Isotropic(4, 2.2, 2.5),
    )
    gather = rt.plane_wave_gather(*media, [1.0], 40, rt.ricker(30, 0.002), dt=0.002, samples=500)
    assert float(abs(gather).max()) == pytest.approx(0.138, abs=0.003)
    with pytest.warns(UserWarning, match="grow with depth.*real_slowness=True"):
        rt.layered(*media, [1.0], 60, 40)
