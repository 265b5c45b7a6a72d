"""Mistakes raise with the field, the value and its index; traced ones give NaN where they are."""

import jax
import numpy as np
import pytest

import jaxrt as rt
from tests.core import support

UPPER, LOWER = rt.Isotropic(2.0, 1.0, 2.0), rt.Isotropic(3.0, 1.7, 2.3)
C = support.isotropic_stiffness(3.0, 1.5, 2.0)
LOSSY = rt.Viscoelastic(2.0, 1.0, 2.0, 30.0, 20.0)

MISTAKES = {
    r"vp = -999.25 at index 1 .*null": lambda: rt.Isotropic([3.0, -999.25], 1.5, 2.0),
    r"rho = 0 at index \(1, 0\)": lambda: rt.Fluid([1.5, 1.6], [[1.0], [0.0]]),
    r"vs = 3 .*swapped": lambda: rt.Isotropic(1.5, 3.0, 2.0),
    r"vs = 0 .*Fluid": lambda: rt.VTI(1.5, 0.0, 1.0),
    r"vp = inf must be finite": lambda: rt.Isotropic(np.inf, 1.5, 2.0),
    r"delta = -0.5 .*c13": lambda: rt.VTI(3.0, 1.5, 2.0, delta=-0.5),
    r"delta_v = -0.5 .*c13": lambda: rt.HTI(3.0, 1.5, 2.0, delta_v=-0.5),
    r"delta3 = -0.5 .*c12": lambda: rt.Orthorhombic(3.0, 1.5, 2.0, delta3=-0.5),
    r"not positive definite.*delta = 2": lambda: rt.TTI(3.0, 1.5, 2.0, delta=2.0),
    r"not positive definite.*epsilon_45 = 1.5": lambda: rt.WeakAnisotropy(
        3.0, 1.5, 2.0, epsilon_45=1.5
    ),
    r"qs = -20 must be positive": lambda: LOSSY.replace(qs=-20),
    r"c = .* is not symmetric": lambda: rt.Anisotropic(np.triu(C), 2.0),
    r"c = .* at index 1 is not positive definite": lambda: rt.Anisotropic(
        [C, C - 5 * np.eye(6)], 2.0
    ),
    r"shape \(\.\.\., 6, 6\), not \(3, 3\)": lambda: rt.Anisotropic(C[:3, :3], 2.0),
    r"vp must be real numbers, but holds '3.0'": lambda: rt.Isotropic("3.0", 1.5, 2.0),
    r"vs must be real numbers, but holds complex": lambda: rt.Isotropic(3.0, 1.5 - 0.1j, 2.0),
    r"vp \(2,\), vs \(3,\)": lambda: rt.Isotropic([3.0, 3.1], [1.5, 1.6, 1.7], 2.0),
    r"Did you mean 'rho'": lambda: UPPER.replace(rhob=2.0),
    r"theta = 91 at index 2": lambda: rt.exact(UPPER, LOWER, [0, 90, 91]),
    r"theta \(3,\), phi \(2,\)": lambda: rt.exact(UPPER, LOWER, [0, 10, 20], [0, 90]),
    r"incident = 'S' is not one of": lambda: rt.exact(UPPER, LOWER, 0, incident="S"),
    r"phi = 30 at index 1 .*SV is not a mode of HTI": lambda: rt.exact(
        rt.HTI(2, 1, 2, -0.1), LOWER, 20, [0, 30], incident="SV"
    ),
    r"Fluid, which carries no SH": lambda: rt.exact(rt.Fluid(1.5, 1), LOWER, 0, incident="SH"),
    r"upper.vs = 0 at index 1": lambda: rt.exact(UPPER.replace(vs=[1, 0]), LOWER, 0, incident="SV"),
    r"Vacuum given as upper": lambda: rt.exact(rt.Vacuum(), LOWER, 0),
    r"inverse_qp = -0.01 is negative.*gain": lambda: rt.Attenuating(UPPER, -0.01, 0.01),
    r"inverse_qs = 20 .*is it Q": lambda: rt.Attenuating(UPPER, 0.01, 20),
    r"delta_q = 9 .*gain": lambda: rt.Attenuating(UPPER, 0.05, 0.01, delta_q=9),
    r"Viscoelastic already has loss": lambda: rt.Attenuating(LOSSY, 0.01, 0.01),
    r"reference_frequency = 0 must": lambda: rt.Attenuating(UPPER, 0, 0, reference_frequency=0),
    r"has gain.*conjugate": lambda: rt.Anisotropic(C * (1 + 0.02j), 2.0),
    r"normal = .*gain": lambda: rt.Slip(1e-3 - 1e-4j, 0),
    r"lower is a Slip": lambda: rt.exact(UPPER, rt.Slip(0, 0), 0),
    r"thickness = 0.1 at index 1 must be 0": lambda: rt.layered(
        UPPER, [LOWER, rt.Slip(0, 0)], LOWER, 0.1, 30, 0
    ),
    r"give only one": lambda: rt.exact(LOSSY, LOWER, 0, attenuation_angle=5, real_slowness=True),
    r"attenuation_angle needs": lambda: rt.exact(UPPER, LOSSY, 0, attenuation_angle=20),
    r"vp = -3 must": lambda: rt.exact(UPPER, jax.tree.map(lambda x: -x, LOWER), 0),
    r"vs = 2.9": lambda: jax.grad(lambda rho: rt.Isotropic(3.0, 2.9, rho).rho)(2.0),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_concrete_mistakes_raise(message):
    with pytest.raises(ValueError, match=message):
        MISTAKES[message]()


def test_loose_numbers_are_not_a_medium():
    with pytest.raises(TypeError, match="upper must be a medium"):
        rt.exact((2.0, 1.0, 2.0), LOWER, 0)


def test_the_wrong_set_of_coefficients_raises():
    with pytest.raises(rt.MissingCoefficient, match="rss is for an incident S wave"):
        _ = rt.exact(UPPER, LOWER, 10.0).rss
    with pytest.raises(rt.MissingCoefficient, match="Read rsp, rss"):
        _ = rt.exact(UPPER, LOWER, 10.0, incident="SV").rpp


@pytest.mark.parametrize(
    ("lower", "theta", "message"),
    [
        (LOWER, np.radians([0, 15, 30]), "takes degrees"),
        (rt.Isotropic(3000, 1700, 2.3), 0, "vp is about 2 in upper and 3000 in lower"),
        (rt.Isotropic(3, 1.7, 2300), 0, "rho is about"),
    ],
)
def test_likely_slips_warn_at_the_users_line(lower, theta, message):
    with pytest.warns(UserWarning, match=message) as caught:
        rt.exact(UPPER, lower, theta)
    assert caught[0].filename == __file__


def test_small_angles_and_air_do_not_warn():
    rpp = rt.exact(rt.Fluid(340, 1.2), rt.Isotropic(6000, 3400, 2700), [0.0, 0.5, 1.0]).rpp
    assert rpp[0] == pytest.approx((6000 * 2700 - 340 * 1.2) / (6000 * 2700 + 340 * 1.2), abs=1e-13)


def test_traced_mistakes_and_nan_spoil_their_own_element_alone():
    @jax.jit
    def amplitudes(vp, delta, theta):
        c = rt.exact(UPPER, rt.VTI(vp, 1.7, 2.3, delta=delta), theta)
        return c.reflected, c.transmitted

    vp, delta, theta = np.full(7, 3.0), np.zeros(7), np.full(7, 20.0)
    vp[1], vp[2], delta[3], theta[4], theta[5] = -3.0, np.nan, -0.5, 95.0, np.nan
    result = np.concatenate(amplitudes(vp, delta, theta), -1)
    assert np.isnan(result[1:6]).all()
    support.assert_close(result[[0, 6]], support.six(rt.exact(UPPER, LOWER, 20.0)), 1e-13)


def test_masked_samples_are_missing():
    vp = np.ma.masked_equal([3.0, -999.25], -999.25)
    assert np.isnan(rt.exact(UPPER, rt.Isotropic(vp, 1.7, 2.3), 20).rpp).tolist() == [False, True]


def test_no_angles_give_no_coefficients():
    assert rt.exact(UPPER, LOWER, []).reflected.shape == (0, 3)


def test_a_switch_makes_concrete_media_give_what_traced_ones_do():
    def rpp(vp, vs, porosity):
        lowers = rt.Isotropic(vp, vs, 2.0), rt.Sand(porosity, 0.1, 1.0)
        return [rt.exact(UPPER, lower, 20.0).rpp.real for lower in lowers]

    values = np.random.default_rng(0).uniform([[1], [0.5], [-0.3]], [[3], [2], [0.35]], (3, 12))
    rt.use_nan_for_unphysical()
    try:
        found = np.array(rpp(*values))
    finally:
        rt.use_nan_for_unphysical(False)
    assert np.isnan(found).any(axis=1).all() and np.isfinite(found).any(axis=1).all()
    np.testing.assert_allclose(found, jax.jit(rpp)(*values), rtol=1e-9)
    with pytest.raises(ValueError, match="Isotropic"):
        rpp(*values)
