"""aki_richards, shuey, fatti and ruger."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxrt as rt
from tests.approximations.rocks import all_six, as_pair, order
from tests.oracle import eigen

THETA = np.array([-25.0, 0, 10, 20, 30, 55])
ROCK = np.array([3.0, 1.6, 2.3])
UPPER, LOWER = rt.Isotropic(2, 1, 2), rt.Isotropic(3, 1.7, 2.3)


def slopes(forward, read):
    """With respect to vp, vs and rho below, at zero contrast."""
    return jax.jacfwd(lambda x: read(forward(rt.Isotropic(*ROCK), rt.Isotropic(*x), THETA)))(ROCK)


@pytest.mark.parametrize("forward", [rt.aki_richards, rt.shuey, rt.fatti, rt.ruger])
def test_rpp_has_the_derivatives_of_exact(forward):
    expected = slopes(rt.exact, lambda c: c.rpp)
    assert_allclose(slopes(forward, lambda c: c.rpp), expected, atol=1e-12)


def test_aki_richards_has_the_derivatives_of_exact_for_every_wave():
    def read(c):
        return jnp.concatenate([c.reflected, c.transmitted])

    assert_allclose(slopes(rt.aki_richards, read), slopes(rt.exact, read), atol=1e-12)


@pytest.mark.parametrize(
    ("forward", "values"),
    [
        (
            rt.aki_richards,
            [
                0.157404918927,
                0.269767441860,
                0.247347645635,
                0.189577175404,
                0.135669095198,
                -0.665191832213 + 0.976496105555j,
            ],
        ),
        (
            rt.shuey,
            [
                0.190700590787,
                0.269767441860,
                0.255294922126,
                0.215994876994,
                0.164889922480,
                0.217257281403,
            ],
        ),
        (
            rt.fatti,
            [
                0.188616566629,
                0.266055045872,
                0.251878301213,
                0.213385879040,
                0.163349245438,
                0.215123445514,
            ],
        ),
    ],
)
def test_values_from_bruges(forward, values):
    """From bruges 0.5.4, which conjugates past the critical angle."""
    assert_allclose(forward(UPPER, LOWER, THETA).rpp, np.conj(values), atol=1e-11)


def test_vti_values_from_bruges():
    upper, lower = rt.VTI(2, 1, 2, 0.05, -0.02, 0.1), rt.VTI(3, 1.7, 2.3, 0.2, 0.1, 0.3)
    expected = [
        0.211215734159,
        0.266055045872,
        0.255251368932,
        0.227404803575,
        0.197262426080,
        0.396267707171,
    ]
    assert_allclose(rt.ruger(upper, lower, THETA, 40.0).rpp, expected, atol=1e-11)


def test_two_terms():
    sin2, tan2 = np.sin(np.radians(THETA)) ** 2, np.tan(np.radians(THETA)) ** 2
    last_terms = {
        rt.shuey: (1 / 2.5) / 2 * (tan2 - sin2),
        rt.fatti: -(tan2 / 2 - 2 * (2.7 / 5) ** 2 * sin2) * 0.3 / 2.15,
    }
    for forward, last in last_terms.items():
        three, two = (forward(UPPER, LOWER, THETA, terms=n).rpp for n in (3, 2))
        assert_allclose(three - two, last, atol=1e-14)
        with pytest.raises(ValueError, match="terms = 1"):
            forward(UPPER, LOWER, THETA, terms=1)


def weakly(cls, size, seed):
    rng = np.random.default_rng(seed)
    names = [name for name in cls(*ROCK).field_names[3:] if name != "azimuth"]
    fields = {name: size * rng.normal() for name in names}
    fields |= {} if cls is rt.VTI else {"azimuth": rng.uniform(-180, 180)}
    return cls(*(x * (1 + size * rng.normal()) for x in ROCK), **fields)


@pytest.mark.parametrize(
    "classes", [(rt.VTI, rt.HTI), (rt.HTI, rt.HTI), (rt.Orthorhombic, rt.Orthorhombic)]
)
def test_ruger_is_right_to_first_order_at_any_two_azimuths(classes):
    size, phi = np.array([1e-3, 1e-4])[:, None, None], np.arange(0.0, 180, 23)[:, None]
    upper, lower = (weakly(cls, size, seed) for seed, cls in enumerate(classes))
    expected = eigen.rpp(as_pair(upper), as_pair(lower), THETA, phi)
    errors = abs(rt.ruger(upper, lower, THETA, phi).rpp - expected).max((1, 2))
    assert order(errors) == pytest.approx(2, abs=0.05)


def test_ruger_in_a_mirror_plane_is_the_equivalent_vti_medium():
    lower = rt.Orthorhombic(3, 1.7, 2.3, 0.1, 0.2, 0.05, -0.08, 0.07, 0.12, 0.04, azimuth=30)
    along_y = rt.VTI(3, 1.7 * (1.24 / 1.08) ** 0.5, 2.3, 0.1, 0.05)
    for phi, section in ((30.0, rt.VTI(3, 1.7, 2.3, 0.2, -0.08)), (120.0, along_y)):
        expected = rt.ruger(UPPER, section, THETA).rpp
        assert_allclose(rt.ruger(UPPER, lower, THETA, phi).rpp, expected, atol=1e-14)


@pytest.mark.parametrize("forward", [rt.aki_richards, rt.linearized])
def test_water_carries_no_shear_wave(forward):
    upper, lower = rt.Isotropic(1.5, 0, 1), rt.Isotropic(1.5015, 0, 1.002)
    result = all_six(forward(upper, lower, THETA))
    assert_allclose(result, all_six(rt.exact(upper, lower, THETA)), atol=1e-5)
    assert not result[:, [1, 2, 4, 5]].any()
    fluids = rt.Fluid(1.5, 1), rt.Fluid(1.5015, 1.002)
    assert_allclose(all_six(forward(*fluids, THETA)), result, atol=1e-14)


@pytest.mark.parametrize("forward", [rt.aki_richards, rt.shuey, rt.fatti])
def test_isotropic_formulas_say_that_they_ignore_anisotropy(forward):
    with pytest.warns(UserWarning, match="ignores the anisotropy of lower") as caught:
        result = forward(UPPER, rt.VTI(3, 1.7, 2.3, 0.2, 0.1), THETA)
    assert caught[0].filename == __file__
    assert_allclose(result.rpp, forward(UPPER, LOWER, THETA).rpp, atol=1e-14)


@pytest.mark.parametrize("forward", [rt.shuey, rt.fatti, rt.ruger])
@pytest.mark.parametrize("name", ["rps", "tpp", "reflected", "rss"])
def test_what_the_theory_lacks_is_an_error(forward, name):
    with pytest.raises(rt.MissingCoefficient):
        getattr(forward(UPPER, LOWER, THETA), name)


def test_ruger_refuses_a_tilted_medium():
    with pytest.raises(ValueError, match="not TTI.*linearized"):
        rt.ruger(UPPER, rt.TTI(3, 1.7, 2.3, 0.1, tilt=20), THETA)
