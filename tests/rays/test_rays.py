"""Rays against closed forms, a tracer that shares no code, and complete wavefields."""

import jax
import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose

import jaxrt as rt
from tests.oracle import rays as oracle

TOP, BASE = rt.Isotropic(2.2, 1.0, 2.1), rt.Isotropic(3.3, 1.9, 2.5)
SHALE = rt.VTI(2.6, 1.2, 2.3, epsilon=0.2, delta=0.1, gamma=0.1)
CRACKED = rt.HTI(2.9, 1.6, 2.4, epsilon_v=-0.12, delta_v=-0.1, gamma=0.08, azimuth=20)
TILTED = rt.TTI(2.7, 1.3, 2.3, epsilon=0.2, delta=0.05, gamma=0.1, tilt=35, azimuth=-50)
OFFSET = np.array([0.0, 0.7, 2.5, 40.0])


def test_rays_in_a_uniform_medium_are_straight():
    ray = rt.rays([TOP] * 3, [0.4, 0.6], OFFSET, 30)
    depth, offset = np.array([0.4, 1.0]), OFFSET[:, None]
    path = np.hypot(offset, 2 * depth)
    assert_allclose(ray.time, path / 2.2, 1e-13)
    assert_allclose(ray.spreading, path, 1e-10)
    assert_allclose(ray.theta, np.degrees(np.arctan2(offset, 2 * depth)), 1e-11)
    assert_allclose(ray.phi, 30)
    assert_allclose(ray.transmission, 1, 1e-10)
    assert_allclose(rt.rays([TOP] * 3, [0.4, 0.6], -OFFSET, 30).theta, -ray.theta)


def test_an_elliptical_layer_has_hyperbolic_moveout_and_water_its_own_transmission():
    water, rock = rt.Fluid(1.5, 1.0), rt.VTI(2.5, 1.2, 2.2, epsilon=0.2, delta=0.2)
    time = rt.rays([rock, BASE], 1.0, OFFSET).time[:, 0]
    assert_allclose(time, np.hypot(0.8, OFFSET / (2.5 * 1.4**0.5)), 1e-13)
    ray = rt.rays([water, rock, BASE], [0.3, 1.0], OFFSET)
    assert_allclose(ray.transmission[0], [1, 1 - (4.0 / 7.0) ** 2])
    assert_allclose(ray.spreading[0], [0.6, 0.6 + 2 * 2.5 * 1.4 / 1.5])
    assert np.isnan(rt.rays([water, rock, BASE], [0.3, 1.0], OFFSET, mode="rps")).all()


@pytest.mark.parametrize("mode", ["rpp", "rps"])
def test_rays_agree_with_a_tracer_of_group_velocities(mode):
    media = [rt.rotate(medium, 0, 0) for medium in (TOP, SHALE, CRACKED, TILTED, BASE)]
    offset, azimuth, thickness = [0.5, 1.1, 0.9], [0.0, 100.0, 215.0], [0.3, 0.4, 0.5, 0.4]
    ray = rt.rays(media, thickness, offset, azimuth, mode)
    for point, last in [(0, 0), (1, 1), (0, 2), (1, 2), (1, 3), (2, 3)]:
        given = media[: last + 1], thickness[: last + 1], offset[point], azimuth[point], mode
        time, theta, phi, spreading = oracle.trace(*given)
        assert_allclose(ray.time[point, last], time, 1e-9)
        assert_allclose(ray.theta[point, last], theta, atol=1e-6)
        assert abs((ray.phi[point, last] - phi + 180) % 360 - 180) < 1e-6
        assert_allclose(ray.spreading[point, last], spreading, 1e-5)


@pytest.mark.parametrize("mode", ["rpp", "rps"])
def test_every_offset_is_reached_through_random_layers(mode):
    rng = np.random.default_rng(0)
    for _ in range(10):
        vp = rng.uniform(1.8, 5.5, 9)
        layers = rt.VTI(vp, vp * rng.uniform(0.3, 0.55, 9), 2.4, *rng.uniform(0, 0.15, (2, 9)))
        thickness = 10 ** rng.uniform(-3, 0, 8)
        ray = rt.rays(layers, thickness, OFFSET / 4, mode=mode)
        fan = rt.ray_fan(layers, thickness, ray.slowness, mode=mode)
        for ours, theirs in zip(ray, fan, strict=True):
            assert_allclose(ours, np.einsum("okk->ok", theirs), 1e-6, 1e-9, equal_nan=False)
        slowness = np.linspace(0, 1 / vp.max(), 32).reshape(4, 8)
        offset = rt.ray_fan(layers, thickness, slowness, mode=mode).offset.reshape(32, 8)
        assert not np.any(np.diff(offset, axis=0) <= 0)  # No rays cross.


@pytest.mark.parametrize(("kind", "mode"), [(SHALE, "rps"), (CRACKED, "rpp")])
def test_derivatives_agree_with_differences_and_a_missing_offset_adds_nothing(kind, mode):
    @jax.jit
    def total(x):
        layers = rt.VTI if kind is SHALE else rt.HTI
        fields = {n: np.array([0.9, 1, 1]) * v for n, v in kind.parameter_values.items()}
        fields["vp"], fields["vs"] = fields["vp"] * x[:3], fields["vs"] * x[1]
        offset = jax.numpy.array([0, 1, np.nan]) + x[3] * np.array([0, 1, 1])
        ray = rt.rays(layers(**fields), 0.5 * x[4:], offset, 50, mode)
        return sum(values[:2].sum() for values in ray[:5])

    x = np.array([1.0, 1.05, 1.1, 0.2, 0.9, 1.2])
    differences = [(total(x + d) - total(x - d)) / 2e-6 for d in 1e-6 * np.eye(6)]
    assert_allclose(jax.jit(jax.grad(total))(x), differences, 1e-6, 1e-6)


@pytest.mark.parametrize(
    ("middle", "azimuth", "mode"), [(SHALE, 0, "rpp"), (SHALE, 0, "rps"), (CRACKED, 65, "rpp")]
)
def test_rays_give_the_peaks_of_a_shot_gather(middle, azimuth, mode):
    dt, depth, offset = 0.004, 1e-3, np.array([0.3, 0.45, 0.55])
    layers, thickness = [TOP, middle, rt.Isotropic(3.2, 1.55, 2.6)], [0.3, 0.45]
    time = dt * np.arange(-15, 16)
    # An explosion's pressure is the second derivative of its moment, and its motion the first.
    moment = np.exp(-((np.pi * 30 * time) ** 2))
    moment = moment if mode == "rpp" else time * moment
    samples = 180 if mode == "rpp" else 300
    options = {
        "dt": dt,
        "samples": samples,
        "source_depth": depth,
        "direct": False,
        "azimuth": azimuth,
    }
    component = "pressure" if mode == "rpp" else "r"

    def envelopes(layers, thickness):
        traces = rt.shot_gather(layers, thickness, offset, moment, component=component, **options)
        return abs(scipy.signal.hilbert(scipy.signal.resample(traces, 30 * samples, axis=-1)))

    def peaks(envelope, ray):
        near = np.abs(np.arange(30 * samples) * dt / 30 - np.asarray(ray.time[:, -1:])) < 0.008
        return (envelope * near).max(axis=1), (envelope * near).argmax(axis=1) * dt / 30

    def predicted(ray, upper, lower):
        coefficient = getattr(rt.exact(upper, lower, ray.theta[:, -1], ray.phi[:, -1]), mode)
        radial = 1 if mode == "rpp" else np.sqrt(1 - (TOP.vs * ray.slowness[:, -1]) ** 2)
        return abs(coefficient * ray.transmission[:, -1] / ray.spreading[:, -1]) * radial

    ray = rt.rays(layers, [0.3 - depth / 2, 0.45], offset, azimuth, mode)
    height, when = peaks(envelopes(layers, thickness), ray)
    assert_allclose(when, ray.time[:, -1], atol=1e-3)
    # The source's strength, from the known field of an explosion in the top layer.
    slope = np.gradient(scipy.signal.resample(np.pad(moment, 50), 3930), dt / 30)
    if mode == "rpp":
        pulse = np.gradient(slope, dt / 30) * (1 - 4 / 3 * (TOP.vs / TOP.vp) ** 2) / TOP.vp**2
    else:
        pulse = slope / (TOP.rho * TOP.vp**3)
    strength = abs(scipy.signal.hilbert(np.asarray(pulse))).max() / (4 * np.pi)
    assert_allclose(height, strength * predicted(ray, *layers[1:]), 0.005)


def test_many_thin_layers_are_one_thick_one():
    """Large arrays take other code in XLA than small ones."""
    offset = np.linspace(0.05, 2, 40)
    thin = SHALE.replace(vp=np.full(201, SHALE.vp))
    ray = rt.rays(thin, 0.005, offset)
    fan = rt.ray_fan(thin, 0.005, ray.slowness[:, -1])
    for whole, *parts in zip(rt.rays([SHALE] * 2, 1.0, offset), ray, fan, strict=True):
        assert_allclose([part[:, -1] for part in parts], [whole[:, 0]] * 2, 1e-9, equal_nan=False)


def test_bad_input_is_named():
    for layers, thickness, options, message in [
        ([TOP], [], {}, "no reflector"),
        ([TOP, BASE], [1, 1], {}, "give 1 thicknesses"),
        ([TOP, rt.Slip(0.1, 0.1), BASE], [1, 0], {}, "Slip"),
        ([TOP, BASE], [1], {"mode": "rss"}, "not one of"),
        ([TOP, BASE], [1], {"azimuth": [0, 1]}, "do not broadcast"),
    ]:
        with pytest.raises(ValueError, match=message):
            rt.rays(layers, thickness, OFFSET, **options)
