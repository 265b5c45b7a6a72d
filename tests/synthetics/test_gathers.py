import jax
import numpy as np
import pytest
import scipy.special
from numpy.testing import assert_allclose, assert_array_equal

import jaxrt as rt

DT, SAMPLES = 0.002, 160
THETA = np.array([0.0, 20, 55])
UPPER, LOWER = np.array([2.0, 1, 2]), np.array([3.0, 1.7, 2.3])
RICKER = np.asarray(rt.ricker(30, DT))
# It starts at time zero and is lopsided, so a reversed time axis cannot pass.
CAUSAL = np.concatenate([np.zeros(25), [1.0, -0.6, -0.4], np.zeros(23)])


def step_log(at=80):
    return rt.Isotropic(*np.where(np.arange(SAMPLES) < at, UPPER[:, None], LOWER[:, None]))


def plane_waves(layer, lower, thickness, wavelet=RICKER, **options):
    upper, layer, lower = (rt.Isotropic(*rock) for rock in (UPPER, layer, lower))
    return rt.plane_wave_gather(
        upper, [layer], lower, [thickness], THETA, wavelet, dt=DT, samples=SAMPLES, **options
    )


def test_random_logs_against_numpy_convolution():
    logs = UPPER[:, None, None] * np.random.default_rng(0).uniform(0.95, 1.05, (3, 2, SAMPLES))
    wavelets = np.random.default_rng(1).normal(size=(3, 9))
    gather = rt.synthetic_gather(rt.Isotropic(*logs), THETA, wavelets)
    sides = rt.Isotropic(*logs[:, :, None, :-1]), rt.Isotropic(*logs[:, :, None, 1:])
    rpp = np.asarray(rt.exact(*sides, THETA[:, None]).rpp.real)
    for place, angle in np.ndindex(2, 3):
        expected = np.convolve(np.append(0, rpp[place, angle]), wavelets[angle], "same")
        assert_allclose(gather[place, angle], expected, atol=1e-13)


def test_nothing_arrives_before_its_interface():
    expected = np.zeros(SAMPLES)
    expected[80:83] = (6.9 - 4) / (6.9 + 4) * CAUSAL[25:28]
    assert_allclose(rt.synthetic_gather(step_log(), THETA, CAUSAL)[0], expected, atol=1e-14)
    assert_allclose(plane_waves(UPPER, LOWER, 0.16, CAUSAL)[0], expected, atol=1e-12)


def test_phase_turns_past_the_critical_angle():
    x = np.pi * 30 * DT * (np.arange(SAMPLES) - 80)
    hilbert = (2 * x + (2 - 4 * x**2) * scipy.special.dawsn(x)) / np.sqrt(np.pi)
    expected = -0.5765 * (1 - 2 * x**2) * np.exp(-(x**2)) - 0.3739 * hilbert
    assert_allclose(rt.synthetic_gather(step_log(), THETA, RICKER)[2], expected, atol=1e-4)
    assert_allclose(plane_waves(LOWER, LOWER, 0.01, delay=0.16)[2], expected, atol=1e-4)


def test_converted_waves():
    gather = rt.synthetic_gather(step_log(), THETA, RICKER, mode="rps")
    assert_allclose(gather[1, 80], -0.204375, atol=1e-6)
    # Down as P and up as S, at the ray parameter of 20°.
    slowness = np.sqrt(1 / UPPER[:2] ** 2 - (np.sin(np.radians(20)) / 2) ** 2)
    gather = plane_waves(UPPER, LOWER, 100 * DT / slowness.sum(), mode="rps")
    assert_allclose(gather[1, 100], -0.204375, atol=1e-6)


def test_multiples_of_a_layer_form_a_geometric_series():
    r = (6.9 - 4) / (6.9 + 4)
    expected = np.zeros(SAMPLES)
    expected[::30] = [r, *(-(1 - r**2) * r ** np.arange(1, 10, 2))]
    trace = plane_waves(LOWER, UPPER, 3 * 30 * DT / 2, np.eye(51)[25])[0]
    assert_allclose(trace, expected, atol=1e-12)


def test_the_two_gathers_agree_to_first_order_in_the_contrast():
    def error(contrast):
        layer = UPPER * (1 + contrast * np.array([1, -0.7, 0.4]))
        inside = np.abs(np.arange(SAMPLES) - 69.5) < 20
        logs = rt.Isotropic(*np.where(inside, layer[:, None], UPPER[:, None]))
        convolved = rt.synthetic_gather(logs, THETA, RICKER)[1]
        cosine = np.sqrt(1 - (np.sin(np.radians(20)) * layer[0] / 2) ** 2)
        full = plane_waves(layer, UPPER, 40 * DT * layer[0] / (2 * cosine), delay=50 * DT)[1]
        return np.abs(full - convolved).max() / np.abs(convolved).max()

    assert error(0.01) < 0.01
    assert error(0.001) < error(0.01) / 8


def test_a_gap_spoils_only_what_its_wavelet_reaches():
    logs = step_log()
    vp = np.where(np.arange(SAMPLES) == 30, np.nan, logs.vp)
    gather = np.asarray(rt.synthetic_gather(logs.replace(vp=vp), THETA, RICKER))
    assert_array_equal(np.flatnonzero(np.isnan(gather[0])), np.arange(5, 57))
    assert_allclose(gather[:, 57:], rt.synthetic_gather(logs, THETA, RICKER)[:, 57:], atol=1e-14)


def test_azimuths_stiffness_logs_and_another_forward():
    logs = step_log()
    stiff = rt.Anisotropic(logs.stiffness, logs.rho)
    gather = rt.synthetic_gather(stiff, THETA[:2], RICKER, [[0], [40], [90]], rt.linearized)
    expected = rt.linearized(rt.Isotropic(*UPPER), rt.Isotropic(*LOWER), THETA[:2]).rpp.real
    assert gather.shape == (3, 2, SAMPLES)
    assert_allclose(gather[..., 80], np.tile(expected, (3, 1)), atol=1e-12)


@pytest.mark.parametrize(
    "gather",
    [
        lambda x: rt.synthetic_gather(
            step_log().replace(vs=x * step_log().vs ** x), THETA, x * RICKER
        ),
        lambda x: plane_waves(x * LOWER, UPPER, 0.05 * x**3),
    ],
)
def test_gradients_match_finite_differences(gather):
    weights = np.random.default_rng(2).normal(size=(3, SAMPLES))
    difference = np.sum(weights * (gather(1 + 1e-6) - gather(1 - 1e-6))) / 2e-6
    assert_allclose(jax.jit(jax.grad(lambda x: (gather(x) * weights).sum()))(1.0), difference, 1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rt.synthetic_gather(step_log(), THETA, RICKER[1:]), "middle"),
        (lambda: rt.synthetic_gather(step_log(), THETA, np.ones((2, 5))), "one for each angle"),
        (lambda: rt.synthetic_gather(rt.Isotropic(*UPPER), THETA, RICKER), "time samples"),
        (lambda: rt.synthetic_gather(step_log(), [95], RICKER), "theta"),
        (lambda: plane_waves(LOWER, UPPER, 150.0), "check the units of thickness"),
        (lambda: plane_waves(LOWER, np.tile(UPPER, (2, 1)).T, 0.1), "one stack"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_log_of_layers_with_weak_contrasts_gives_the_convolutional_trace():
    logs = UPPER[:, None] * np.random.default_rng(3).uniform(0.999, 1.001, (3, SAMPLES))
    stack = (rt.Isotropic(*logs[:, part]) for part in (0, slice(None, -1), -1))
    full = rt.plane_wave_gather(*stack, logs[0, :-1] * DT / 2, 0, RICKER, dt=DT, samples=SAMPLES)
    convolved = rt.synthetic_gather(rt.Isotropic(*logs), 0, RICKER)
    assert_allclose(full, convolved, atol=1e-4 * np.abs(convolved).max())


@pytest.mark.parametrize("incident", [None, "SH"])
def test_shear_waves_at_normal_incidence_reflect_by_their_impedances(incident):
    log = rt.Isotropic(3.0, np.repeat([1.2, 1.5], 5), 2.0)
    trace = rt.synthetic_gather(log, 0, [1.0], mode="rss", incident=incident)
    np.testing.assert_allclose(np.abs(trace), 0.3 / 2.7 * (np.arange(10) == 5), atol=1e-12)
