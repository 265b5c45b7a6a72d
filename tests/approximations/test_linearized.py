"""Vavryčuk & Pšenčík (1998). Equation numbers are the paper's."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxrt as rt
from tests.approximations import rocks
from tests.approximations.rocks import all_six, as_pair, triclinic
from tests.oracle import eigen

THETA, PHI = np.arange(0.0, 43, 2), np.arange(0.0, 91, 10)[:, None]
SIN2, TAN2 = np.sin(np.radians(THETA)) ** 2, np.tan(np.radians(THETA)) ** 2
C, S = np.cos(np.radians(PHI)), np.sin(np.radians(PHI))
ROCK = (3.0, 1.6, 2.3)
UPPER = rt.Anisotropic(*triclinic(ROCK, 0.1, seed=1))
LOWER = rt.Anisotropic(*triclinic((3.3, 1.8, 2.4), 0.1, seed=2))
UNSEEN_MODULI = (14, 15, 24, 25, 34, 35, 46, 56)


def moduli(*media):
    """By Voigt index, each for all the media."""
    a = np.array([np.asarray(medium.stiffness / medium.rho) for medium in media])
    return {10 * i + k + 11: a[:, i, k] for i in range(6) for k in range(6)}


def change(pair):
    return pair[1] - pair[0]


def equation_37(a, rho):
    alpha, beta = a[33] ** 0.5, a[55] ** 0.5
    d_z, d_alpha, d_g = (change(x) / x.mean() for x in (rho * alpha, alpha, rho * a[55]))
    return d_z / 2 + d_alpha / 2 * TAN2 - 2 * (beta.mean() / alpha.mean()) ** 2 * d_g * SIN2


def test_equation_40():
    a = moduli(UPPER, LOWER)

    def d(x):
        return change(x / a[33])

    gradient = d(a[13] + 2 * a[55] - a[33]) * C**2
    gradient += (d(a[23] + 2 * a[44] - a[33]) - 8 * d((a[44] - a[55]) / 2)) * S**2
    gradient += 2 * (d(a[36] + 2 * a[45]) - 4 * d(a[45])) * C * S
    curvature = d((a[11] - a[33]) / 2) * C**4 + d((a[22] - a[33]) / 2) * S**4
    curvature += d(a[12] + 2 * a[66] - a[33]) * C**2 * S**2
    curvature += 2 * d(a[16]) * C**3 * S + 2 * d(a[26]) * S**3 * C
    expected = equation_37(a, np.array([2.3, 2.4])) + (gradient + curvature * TAN2) * SIN2 / 2
    assert_allclose(rt.linearized(UPPER, LOWER, THETA, PHI).rpp, expected, atol=1e-14)


def test_equation_39_with_a_chosen_background():
    alpha, beta, rho = 3.1, 1.75, 2.5
    d, d_rho = {k: change(x) / alpha**2 for k, x in moduli(UPPER, LOWER).items()}, 0.1 / rho
    gradient = (d[13] + 2 * d[55] - d[33]) * C**2 + (d[23] + 2 * d[44] - d[33]) * S**2
    gradient += 2 * (d[36] + 2 * d[45]) * C * S - 4 * d[55] * C**2 - 8 * d[45] * C * S
    gradient += -4 * d[44] * S**2 - 4 * (beta / alpha) ** 2 * d_rho + d[33] / 2
    curvature = d[33] / 2 + (d[11] - d[33]) / 2 * C**4 + (d[22] - d[33]) / 2 * S**4
    curvature += (d[12] + 2 * d[66] - d[33]) * C**2 * S**2
    curvature += 2 * (d[16] * C**2 + d[26] * S**2) * S * C
    expected = d[33] / 4 + d_rho / 2 + (gradient + curvature * TAN2) * SIN2 / 2
    result = rt.linearized(UPPER, LOWER, THETA, PHI, rt.Isotropic(alpha, beta, rho))
    assert_allclose(result.rpp, expected, atol=1e-14)


def weak_parameters(a):
    return (a[13] + 2 * a[55] - a[33]) / a[33], (a[11] - a[33]) / (2 * a[33])


def test_it_reduces_to_equation_36_in_the_xz_plane():
    a = moduli(UPPER, LOWER)
    d_delta, d_epsilon = map(change, weak_parameters(a))
    expected = equation_37(a, np.array([2.3, 2.4])) + (d_delta + d_epsilon * TAN2) * SIN2 / 2
    assert_allclose(rt.linearized(UPPER, LOWER, THETA, PHI).rpp[0], expected, atol=1e-14)


def test_it_reduces_to_equation_42_for_hti():
    """With the same vertical speeds on both sides; otherwise the two differ at second order."""
    gammas = 0.03, 0.12
    upper, lower = (
        rt.HTI(3, 1.6 * (1 + 2 * gamma) ** 0.5, rho, -gamma, -1.3 * gamma, gamma)
        for gamma, rho in zip(gammas, (2.3, 2.5), strict=True)
    )
    a = moduli(upper, lower)
    d_delta, d_epsilon = map(change, weak_parameters(a))
    gradient = d_delta * C**2 - 8 * (1.6 / 3) ** 2 * change(gammas) * S**2
    curvature = d_epsilon * C**4 + d_delta * C**2 * S**2
    expected = equation_37(a, np.array([2.3, 2.5])) + (gradient + curvature * TAN2) * SIN2 / 2
    assert_allclose(rt.linearized(upper, lower, THETA, PHI).rpp, expected, atol=1e-14)


def test_rpp_does_not_depend_on_the_eight_moduli():
    reference = rt.linearized(UPPER, LOWER, THETA, PHI)
    for key in UNSEEN_MODULI:
        step = np.zeros((6, 6))
        step[key // 10 - 1, key % 10 - 1] = step[key % 10 - 1, key // 10 - 1] = 0.3
        moved = rt.linearized(UPPER, LOWER.replace(c=LOWER.c + step), THETA, PHI)
        assert_allclose(moved.rpp, reference.rpp, atol=1e-15)
        assert abs(moved.reflected - reference.reflected).max() > 1e-4


def test_all_derivatives_are_those_of_the_exact_solution_at_zero_contrast():
    """For 21 moduli and density, above and below, by differences of the eigenvector solver."""
    c, rho = triclinic(ROCK, 0.0, seed=0)
    steps = np.zeros((22, 1, 6, 6))
    rows, columns = np.triu_indices(6)
    steps[range(21), 0, rows, columns] = steps[range(21), 0, columns, rows] = 1
    rho_steps, theta, phi = np.eye(22)[21][:, None], np.array([0.0, 12, -31, 50]), 37.0

    def moved(h):
        return c + h * steps, rho + h * rho_steps

    def approximate(h):
        media = (rt.Anisotropic(*moved(x)) for x in h)
        result = rt.linearized(*media, theta, phi)
        return jnp.concatenate([result.reflected, result.transmitted], -1)

    slopes = jax.jacfwd(approximate)(jnp.zeros(2))
    for side, direction in enumerate(1e-4 * np.eye(2)):
        ahead, behind = (
            eigen.solve(*map(moved, sign * direction), theta, phi).polarized for sign in (1, -1)
        )
        assert_allclose(slopes[..., side], (ahead - behind) / 2e-4, atol=1e-7)


@pytest.mark.parametrize(
    ("upper", "lower", "largest"),
    [(rocks.A, rocks.C, 0.0059), (rocks.A, rocks.D, 0.0157), (rocks.B, rocks.D, 0.0336)],
)
def test_the_papers_models(upper, lower, largest):
    exact = eigen.rpp(as_pair(upper), as_pair(lower), THETA, PHI)
    error = abs(rt.linearized(upper, lower, THETA, PHI).rpp - exact)
    assert error.max() == pytest.approx(largest, abs=5e-5)
    if lower is rocks.C:
        assert (error / abs(exact))[:, THETA < 20].max() < 0.03


def test_an_interface_for_each_angle_gives_the_same():
    grid = np.broadcast_arrays(THETA, PHI)
    each = LOWER.replace(rho=np.full(grid[0].shape, 2.4))
    expected = all_six(rt.linearized(UPPER, LOWER, THETA, PHI))
    assert_allclose(all_six(rt.linearized(UPPER, each, *grid)), expected, atol=1e-14)


@pytest.mark.parametrize(("shape", "angles"), [((12_000,), ()), ((10_007, 1), (2,))])
def test_large_arrays_of_stiffness_are_read_in_chunks_to_the_same_result(shape, angles):
    c, rho = triclinic(ROCK, np.full(shape, 0.05), seed=4)
    theta, upper = np.full(angles, 25.0), rt.Isotropic(*ROCK)

    def total(c):
        rpp = rt.linearized(upper, rt.Anisotropic(c, rho), theta, 40.0).rpp
        return rpp.real.sum(), rpp

    run, some = jax.jit(jax.grad(total, has_aux=True)), np.s_[::-997]
    for whole, part in zip(run(c), run(c[some]), strict=True):
        assert_allclose(np.asarray(whole)[some], part, atol=1e-14)


@pytest.mark.parametrize("background", [None, rt.Isotropic(*ROCK)])
def test_the_three_terms_give_rpp(background):
    intercept, gradient, curvature = rt.avo_terms(UPPER, LOWER, PHI, background)
    assert intercept.shape == gradient.shape == curvature.shape == PHI.shape
    expected = rt.linearized(UPPER, LOWER, THETA, PHI, background).rpp
    assert_allclose(intercept + (gradient + curvature * TAN2) * SIN2, expected, atol=1e-14)


def test_the_operator_predicts_exact_amplitudes_from_weak_contrasts():
    modes = ["rpp", "rps", "rpsh", "tpp", "tps", "tpsh"]
    operator = rt.linear_operator(rt.Isotropic(*ROCK), THETA, PHI, modes)
    contrasts = 1e-5 * np.random.default_rng(3).normal(size=22)
    fields = np.concatenate([ROCK * (1 + contrasts[:3]), contrasts[3:]])
    lower = rt.WeakAnisotropy(**dict(zip(operator.names, fields, strict=True)))
    exact = eigen.solve(triclinic(ROCK, 0.0, 0), as_pair(lower), THETA, PHI).polarized
    predicted = np.moveaxis(operator.matrix @ contrasts, 0, -1)
    assert_allclose(predicted, exact - np.eye(6)[3], atol=1e-8)
    assert operator.null_space().shape[1] < 13


def test_the_null_space_of_rpp():
    background = rt.Isotropic(*ROCK)
    operator = rt.linear_operator(background, THETA, PHI)
    unseen = operator.null_space()
    assert unseen.shape == (22, 13)
    assert_allclose(unseen.T @ unseen, np.eye(13), atol=1e-13)
    assert_allclose(operator.matrix @ unseen, 0, atol=1e-13)
    for name in ("chi_x", "epsilon_15", "epsilon_46"):
        assert np.linalg.norm(unseen[operator.names.index(name)]) == pytest.approx(1)
    assert operator.null_space(tolerance=0.05).shape[1] > 13
    # One azimuth gives three terms, and a missing angle takes nothing away.
    theta = np.where(THETA == 10, np.nan, THETA)
    one_azimuth = rt.linear_operator(background, theta, 0 * PHI)
    assert np.isnan(one_azimuth.matrix).any(-1).sum() == PHI.size
    assert one_azimuth.null_space().shape == (22, 19)


def test_bad_backgrounds_and_modes():
    with pytest.raises(ValueError, match="background to be Isotropic, not VTI"):
        rt.linearized(UPPER, LOWER, THETA, background=rt.VTI(*ROCK))
    with pytest.raises(TypeError, match="background must be a medium"):
        rt.linearized(UPPER, LOWER, THETA, background=ROCK)
    with pytest.raises(ValueError, match=r"do not broadcast.*background \(2,\)"):
        rt.linearized(UPPER, LOWER, THETA, background=rt.Isotropic([3, 3.1], 1.6, 2.3))
    with pytest.raises(ValueError, match="mode = 'rss'"):
        rt.linear_operator(rt.Isotropic(*ROCK), THETA, mode="rss")
