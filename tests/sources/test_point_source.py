"""Point sources against closed forms, identities and other codes' results."""

import dataclasses

import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from scipy import special

import jaxrt as rt
from jaxrt._math.bessel import bessel_j
from tests.oracle import sources

VP, VS, RHO = 2.5, 1.2, 2.2
OFFSET = np.array([0.2, 0.5, 1.0])
FREQUENCY = np.array([0.3, 5.0, 20.0])
THICKNESS = np.array([0.2, 0.15])
UNIFORM = rt.Isotropic(np.full(3, VP), VS, RHO)
MARINE = rt.Isotropic([1.5, 2.2, 3.2], [0.0, 1.0, 1.8], [1.03, 2.1, 2.4])
FAST_BED = rt.Isotropic([2.0, 3.4, 2.8], [0.9, 1.9, 1.5], [2.0, 2.5, 2.3])


def error(found, expected):
    """The largest, as a share of each receiver's peak."""
    found, expected = np.asarray(found), np.asarray(expected)
    return (abs(found - expected).max(-1) / abs(expected).max(-1)).max()


def field(layers, source_depth, receiver_depth, *options, frequency=FREQUENCY, **keywords):
    given = layers, THICKNESS, OFFSET, frequency, source_depth, receiver_depth
    return rt.point_source(*given, *options, **keywords)


def test_bessel_functions():
    x = np.concatenate([[0.0, 1e-30], np.geomspace(1e-3, 3e3, 400)])
    for z in (x, x - 1j * np.minimum(x, 3)):
        for count in (2, 60):
            found = jax.jit(bessel_j, static_argnums=1)(z, count)
            np.testing.assert_allclose(found, special.jv(np.arange(count)[:, None], z), 0, 1e-12)


@pytest.mark.parametrize("depths", [(0.1, 0.45), (0.45, -0.1), (0.2, 0.2), (0.3, 0.301)])
def test_a_whole_space_at_real_frequencies(depths):
    omega, offset, depth = 2 * np.pi * FREQUENCY, OFFSET[:, None], depths[1] - depths[0]
    z, r, divergence = sources.explosion(VP, RHO, omega, offset, depth)
    u = field(UNIFORM, *depths)
    assert error(u.r + 1j * u.z, r + 1j * z) < 1e-5
    assert error(u.pressure, -RHO * (VP**2 - 4 / 3 * VS**2) * divergence) < 1e-5
    assert not np.asarray(u.t).any()
    z, r = sources.force(VP, VS, RHO, omega, offset, depth)
    u = field(UNIFORM, *depths, "force")
    assert error(u.r + 1j * u.z, r + 1j * z) < 1e-5


def test_water_under_a_free_surface_has_a_ghost():
    water = rt.Isotropic(np.full(3, 1.5), 0.0, 1.0)
    for source, receiver in ((0.01, 0.01), (0.3, 0.02)):
        direct, ghost = (
            np.array(sources.explosion(1.5, 1.0, 2 * np.pi * FREQUENCY, OFFSET[:, None], depth))
            for depth in (receiver - source, receiver + source)
        )
        u = field(water, source, receiver, "explosion", True)
        assert error([u.z, u.r, -u.pressure / 1.5**2], direct - ghost) < 1e-5
    u = field(water, 0.01, 0.01, "explosion", True, direct=False)
    ghost = sources.explosion(1.5, 1.0, 2 * np.pi * FREQUENCY, OFFSET[:, None], 0.02)
    assert error([u.z, u.r, u.pressure / -(1.5**2)], -np.array(ghost)) < 1e-5


def test_lambs_problem():
    """The force and the receivers are on the surface itself."""
    dt, fine = 0.004, 256
    wavelet = np.asarray(rt.ricker(12, dt))
    traces = rt.shot_gather(
        [rt.Isotropic(np.sqrt(3), 1.0, 2.0)], [], [0.3, 0.6], wavelet, dt=dt, samples=256,
        source_depth=0, delay=0.15, source="force", free_surface=True, tolerance=1e-5,
    )  # fmt: skip
    for trace, offset in zip(traces, (0.3, 0.6), strict=True):
        # A change of variable takes the Rayleigh wave's singularity out of the convolution.
        rayleigh, x = (
            offset * np.sqrt((3 + np.sqrt(3)) / 4),
            (np.arange(40 * fine) + 0.5) / fine / 40,
        )
        time, weight = rayleigh * (1 - x**2), 2 * rayleigh * x / len(x)
        lag = np.pi * 12 * (np.arange(256)[:, None] * dt - 0.15 - np.append(time, rayleigh))
        slope = np.pi * 12 * (4 * lag**3 - 6 * lag) * np.exp(-(lag**2))
        static = 3 / 8 * ((1 - 2 * lag**2) * np.exp(-(lag**2)))[:, -1]
        expected = slope[:, :-1] @ (sources.pekeris(time / offset) * weight) + static
        assert error(trace, expected / (np.pi * 2.0 * offset)) < 2e-5


@pytest.mark.parametrize("layers", [MARINE, FAST_BED], ids=["marine", "fast bed"])
def test_reciprocity_between_a_force_and_an_explosion(layers):
    for a, b in ((0.05, 0.3), (0.4, 0.1)):
        vp, vs, rho = (
            x[np.searchsorted([0.2, 0.35], a)] for x in jax.tree.leaves(layers.broadcast())
        )
        pressure = field(layers, b, a, "force", True).pressure
        divergence = -pressure / (rho * (vp**2 - 4 / 3 * vs**2))
        assert error(field(layers, a, b, "explosion", True).z, divergence) < 1e-6


def test_real_frequencies_are_the_limit_of_damped_ones():
    """The two take different paths in wavenumber, past the poles of guided waves."""
    damped = FREQUENCY + 0.004j
    sampling = rt.wavenumber_sampling(MARINE, THICKNESS, OFFSET, damped, 0.05, 0.2)
    assert sampling.sag > 0
    on_axis = dataclasses.replace(sampling, sag=0.0, step=0.002)
    sagging, straight = (
        field(MARINE, 0.05, 0.2, "explosion", True, frequency=damped, sampling=x)
        for x in (sampling, on_axis)
    )
    assert error(sagging.z, straight.z) < 1e-5


def test_a_fracture_is_a_thin_soft_layer_and_rocks_stand_for_their_media():
    class Tight(rt.Rock):
        porosity: jax.Array = rt.parameter(0.0, 0.4)

        def medium(self):
            return rt.Isotropic(3.0 - 5 * self.porosity, VS, RHO)

    host, thin, normal, tangential = UNIFORM[0], 1e-8, 2e-3, 8e-3
    soft = rt.Isotropic((1e8 * normal * RHO) ** -0.5, (1e8 * tangential * RHO) ** -0.5, RHO)
    sampling = rt.wavenumber_sampling(UNIFORM, THICKNESS, OFFSET, FREQUENCY, 0.1, 0.3)
    fractured, layered = (
        rt.point_source(layers, [0.2, h], OFFSET, FREQUENCY, 0.1, 0.3, sampling=sampling).z
        for layers, h in (
            ([Tight(0.1), rt.Slip(normal, tangential), host], 0),
            ([host, soft, host], thin),
        )
    )
    assert error(fractured, layered) < 1e-5
    assert error(fractured, field(UNIFORM, 0.1, 0.3).z) > 0.1


def test_receivers_at_several_depths():
    depths = np.array([[0.3], [0.0]])
    together = field(FAST_BED, 0.1, depths).z
    assert together.shape == (2, 3, 3)
    for row, depth in zip(together, depths, strict=True):
        assert error(row, field(FAST_BED, 0.1, depth[0]).z) < 1e-5


def test_gradients_under_jit_against_differences():
    layers = rt.VTI([2.0, 2.6, 3.1], [0.9, 1.3, 1.7], [2.0, 2.2, 2.4], [0, 0.15, 0.05], [0, 0.1, 0])
    layers = rt.Attenuating(layers, np.full(3, 0.02), np.full(3, 0.03), reference_frequency=20)
    x, unravel = ravel_pytree((layers, THICKNESS, 0.1, 0.25, OFFSET))
    sampling = rt.wavenumber_sampling(layers, THICKNESS, OFFSET, 40.0, 0.1, 0.25, duration=0.8)
    weights = np.random.default_rng(0).normal(size=(3, 64))

    def projection(x):
        layers, thickness, source, receiver, offset = unravel(x)
        traces = rt.shot_gather(
            layers, thickness, offset, rt.ricker(12, 0.01), dt=0.01, samples=64, delay=0.1,
            source_depth=source, receiver_depth=receiver, free_surface=True, sampling=sampling,
        )  # fmt: skip
        return (traces * weights).sum()

    evaluate = jax.jit(jax.value_and_grad(projection))
    slope = evaluate(x)[1]
    differences = [
        (evaluate(x + step)[0] - evaluate(x - step)[0]) / 2e-6 for step in 1e-6 * np.eye(len(x))
    ]
    np.testing.assert_allclose(slope, differences, 1e-6, 1e-7 * abs(slope).max())


def stored_case(shared_data, name):
    with np.load(shared_data / "point_source" / f"{name}.npz") as file:
        case = dict(file)
    layers = rt.Isotropic(case["vp"], case["vs"], case["rho"])
    if "epsilon" in case:
        layers = rt.VTI(*jax.tree.leaves(layers), case["epsilon"], case["delta"])
    if "qp" in case:
        loss = 1 / case["qp"], 1 / case["qs"]
        layers = rt.Attenuating(layers, *loss, reference_frequency=case["reference_frequency"])
    geometry = {key: case[key] for key in ("source_depth", "receiver_depth", "free_surface")}
    return case, (layers, case["thickness"], case["offset"]), geometry


@pytest.mark.parametrize(
    ("name", "source"),
    [("eight_free", "force"), ("eight_open_q", "explosion"), ("eight_open_vti", "explosion")],
)
def test_spectra_from_other_codes(shared_data, name, source):
    case, model, geometry = stored_case(shared_data, name)
    u = rt.point_source(*model, case["frequency"], source=source, **geometry)
    assert error([u.z, u.r], case[source]) < 1e-5


@pytest.mark.parametrize("is_double", [True, False], ids=["float64", "float32"])
def test_marine_traces_from_another_code(shared_data, is_double):
    with jax.enable_x64(is_double):
        case, model, geometry = stored_case(shared_data, "marine_seabed")
        timing = {"dt": 1 / 128, "samples": 512, "delay": 0.1}
        traces = rt.shot_gather(*model, rt.ricker(15, 1 / 128), **timing, **geometry)
    assert error(traces, case["explosion_trace"][0]) < (1e-3 if is_double else 1e-2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"thickness": [0.2, 0.1, 0.3]}, "give 2 thicknesses"),
        ({"offset": [0.0, 1.0], "receiver_depth": 0.1}, "lies at the source"),
        ({"offset": [-1.0]}, "must not be negative"),
        ({"offset": [3000.0]}, "same units"),
        ({"frequency": [5 - 1j]}, "damping is positive"),
        ({"source_depth": -0.1, "free_surface": True}, "source_depth"),
        ({"layers": MARINE, "frequency": [0.0, 1]}, "small imaginary part"),
        ({"source": "hammer"}, "explosion"),
        ({"layers": [rt.Vacuum(), UNIFORM[0], UNIFORM[0]]}, "free_surface=True"),
        ({"layers": UNIFORM.replace(vp=[2.5, np.nan, 3])}, "NaN"),
    ],
)
def test_bad_input_is_refused_by_name(changes, message):
    given = {"layers": UNIFORM, "thickness": THICKNESS, "offset": OFFSET, "source_depth": 0.1}
    with pytest.raises(ValueError, match=message):
        rt.point_source(**given | {"frequency": [100.0]} | changes)


def test_jit_asks_for_a_fixed_sampling():
    with pytest.raises(ValueError, match="wavenumber_sampling"):
        jax.jit(lambda layers: field(layers, 0.1, 0.0))(UNIFORM)
