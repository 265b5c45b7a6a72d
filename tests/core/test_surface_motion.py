"""The motion of a free surface, against closed forms and matrix exponentials."""

import jax
import numpy as np
import pytest

import jaxrt as rt
from tests.core import support
from tests.core.support import assert_close, raw
from tests.oracle import propagator

VP, VS = 3.0, 1.6
ROCK = rt.Isotropic(VP, VS, 2.4)
THETA = np.linspace(0, 84, 15)
FREQUENCY = np.array([0.0, 3.0, 31.0])[:, None]


def components(motion):
    return np.stack([motion.r, motion.t, motion.z], -1)


@pytest.mark.parametrize("mode", ["P", "SV", "SH"])
def test_a_bare_half_space_has_the_closed_form(mode):
    """Aki & Richards (2002), problem 5.6. For SV it runs past the critical angle."""
    p = np.sin(np.radians(THETA)) / (VP if mode == "P" else VS)
    q_p, q_s = (np.sqrt(1 / speed**2 - p**2 + 0j) for speed in (VP, VS))
    bend = 1 / VS**2 - 2 * p**2
    rayleigh = bend**2 + 4 * p**2 * q_p * q_s
    expected = {
        "P": np.array([2 * p * q_s, 0 * p, -bend]) * 2 * VP * q_p / VS**2 / rayleigh,
        "SV": np.array([bend, 0 * p, 2 * p * q_p]) * 2 * q_s / VS / rayleigh,
        "SH": np.array([0 * p, 2 + 0 * p, 0 * p]),
    }
    for layers in ([ROCK], ROCK, ROCK.replace(vp=[VP])):
        motion = rt.surface_motion(layers, [], FREQUENCY, THETA, 40.0, mode)
        assert_close(components(motion), expected[mode].T, 1e-12)


@pytest.mark.parametrize("mode", ["P", "S2"])
def test_triclinic_layers_against_matrix_exponentials(mode):
    rng = np.random.default_rng(0)
    c, rho = support.random_triclinic(rng, 4, 0.15)
    thickness = rng.uniform(0.005, 0.03, 3)
    motion = rt.surface_motion(rt.Anisotropic(c, rho), thickness, FREQUENCY, THETA, 40.0, mode)
    media = list(zip(c, rho, strict=True))
    for found, frequency in zip(components(motion), FREQUENCY[:, 0], strict=True):
        expected = propagator.surface_motion(media, thickness, frequency, THETA, 40.0, mode)
        assert np.isfinite(expected).mean() > 0.8
        assert_close(found, expected, 1e-9)


def test_a_list_with_loss_at_complex_frequencies():
    layers = [rt.Viscoelastic(1.8, 0.6, 1.9, 30, 15), rt.VTI(2.4, 1.2, 2.2, 0.2, 0.1, 0.15), ROCK]
    motion = rt.surface_motion(layers, [0.02, 0.05], FREQUENCY + 0.5j, THETA, 40.0)
    for found, frequency in zip(components(motion), FREQUENCY[:, 0] + 0.5j, strict=True):
        expected = propagator.surface_motion(
            [raw(x) for x in layers], [0.02, 0.05], frequency, THETA, 40.0
        )
        assert_close(found, expected, 1e-10)


def test_the_amplification_of_a_soil_layer_and_its_gradient():
    def closed_form(vs, frequency=3.0):
        phase = 2 * np.pi * frequency * 0.025 / vs
        return 2 / (np.cos(phase) - 1j * 1.8 * vs / (2.4 * VS) * np.sin(phase))

    def motion(vs):
        layers = [rt.Isotropic(0.8, vs, 1.8), ROCK]
        return rt.surface_motion(layers, [0.025], 3.0, 0.0, incident="SH").t

    assert_close(motion(0.2), closed_form(0.2), 1e-12)
    slope = (abs(closed_form(0.2 + 1e-6)) - abs(closed_form(0.2 - 1e-6))) / 2e-6
    assert_close(jax.grad(lambda vs: abs(motion(vs)))(0.2), slope, 1e-7)


def test_the_surface_of_water_moves_only_vertically():
    water, frequency = rt.Fluid(1.5, 1.0), FREQUENCY[1:]
    bare = rt.surface_motion([water], [], frequency, THETA)
    assert_close(components(bare), -2 * np.cos(np.radians(THETA))[:, None] * [0, 0, 1], 1e-12)
    sea = rt.surface_motion([water, ROCK], [0.1], frequency, THETA)
    phase = 2 * np.pi * frequency[:, 0] * 0.1 / 1.5
    assert_close(sea.z[:, 0], -2 / (np.cos(phase) - 1.5j / (2.4 * VP) * np.sin(phase)), 1e-12)
    assert_close(sea.r, 0, 1e-12)


@pytest.mark.parametrize(
    ("layers", "thickness", "message"),
    [
        ([], [], "must end with the half-space"),
        ([ROCK, rt.Vacuum()], [0.1], "must end with the half-space"),
        ([rt.Vacuum(), ROCK], [0.1], "leave it out"),
        ([ROCK, ROCK], [0.1, 0.2], "half-space"),
        ([ROCK], [0.1], "half-space"),
        ([ROCK, ROCK], [-0.1], "thickness"),
    ],
)
def test_mistakes_are_named(layers, thickness, message):
    with pytest.raises(ValueError, match=message):
        rt.surface_motion(layers, thickness, 10.0, THETA)
