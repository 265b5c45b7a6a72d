"""Stacks of layers, against a reference table, matrix exponentials and physical identities."""

import json

import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import jaxrt as rt
from tests.core import support
from tests.core.support import assert_close, raw, six
from tests.core.test_derivatives import assert_matches, differences, mixture
from tests.oracle import propagator

UPPER, LOWER = rt.Isotropic(2.0, 1.0, 2.0), rt.Isotropic(3.2, 1.8, 2.4)
FAST = rt.Isotropic(4.0, 2.3, 2.6)
WATER = rt.Fluid(1.5, 1.0)
THETA = np.linspace(0, 84, 15)


def split_up(medium):
    return [jax.tree.map(lambda x, i=i: x[i], medium) for i in range(medium.shape[0])]


def check_against_oracle(upper, layers, lower, thickness, mode="P"):
    frequencies = np.array([3.0, 31.0])
    result = rt.layered(upper, layers, lower, thickness, frequencies[:, None], THETA, 40.0, mode)
    listed = layers if isinstance(layers, list) else split_up(layers)
    for computed, frequency in zip(six(result), frequencies, strict=True):
        media = raw(upper), [raw(layer) for layer in listed], raw(lower)
        assert_close(
            computed,
            propagator.solve(*media, thickness, frequency, THETA, 40.0, mode).polarized,
            1e-9,
        )


def test_the_reference_table(shared_data):
    model = json.loads((shared_data / "reference" / "models.json").read_text())["hti_layer"]
    table = support.read_columns(shared_data / "reference" / "hti_layer.csv")
    upper, layer, lower = ((m["c"], m["rho"]) for m in model["media"])
    media = (
        rt.Isotropic.from_stiffness(*upper),
        [rt.Anisotropic(*layer)],
        rt.Isotropic.from_stiffness(*lower),
    )
    result = rt.layered(
        *media, model["thickness"], table["frequency"], table["theta"], table["phi"]
    )
    assert_close(result.rpp, table["rpp"], 1e-10)
    assert_close(result.tpp, table["tpp"], 1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_random_stacks_of_mixed_classes(seed):
    rng = np.random.default_rng(seed)
    c, rho = support.random_triclinic(rng, 3)
    layers = [*map(rt.Anisotropic, c, rho), *split_up(support.random_medium(rt.VTI, rng, 2))]
    layers.append(rt.Viscoelastic(3.0, 1.5, 2.2, 25.0, 15.0))
    check_against_oracle(
        UPPER, [layers[i] for i in rng.permutation(6)], LOWER, rng.uniform(0.002, 0.012, 6)
    )


@pytest.mark.parametrize("mode", ["P", "S2"])
def test_random_vti_stacks_between_anisotropic_half_spaces(mode):
    rng = np.random.default_rng(7)
    upper, lower = (
        rt.VTI(2.2, 1.3, 2.1, 0.1, 0.15, 0.1),
        rt.HTI(3.2, 1.8, 2.4, -0.1, -0.1, 0.1, 10.0),
    )
    for _ in range(4):
        layers = support.random_medium(rt.VTI, rng, 5)
        frequency, thickness, theta = 20.0, rng.uniform(0.002, 0.008, 5), THETA[1:]
        result = rt.layered(
            upper, layers, lower, thickness, frequency, theta, 40.0, mode, shear="split"
        )
        media = raw(upper), [raw(x) for x in split_up(layers)], raw(lower)
        expected = propagator.solve(*media, thickness, frequency, theta, 40.0, mode)
        assert_close(six(result), expected.split, 1e-9)


def stack(layers, thickness, frequency=25.0, upper=UPPER, lower=LOWER, theta=THETA, **options):
    return six(rt.layered(upper, layers, lower, thickness, frequency, theta, **options))


def test_layers_that_are_not_there_give_the_interface():
    expected = six(rt.exact(UPPER, LOWER, THETA))
    water = rt.Isotropic(1.5, 0.0, 1.0)
    assert_close(stack([FAST, water], [0.0, 0.0]), expected, 1e-13)
    assert_close(stack([FAST, water], [0.1, 0.3], 0.0), expected, 1e-13)
    assert_close(stack([], []), expected, 1e-13)
    assert_close(stack([LOWER, LOWER], [0.1, 0.3])[:, :3], expected[:, :3], 1e-12)


def test_a_delay_has_a_positive_phase():
    delayed, expected = stack([UPPER, UPPER], [0.01, 0.02]), six(rt.exact(UPPER, LOWER, THETA))
    one_way = np.exp(2j * np.pi * 25.0 * 0.03 * np.cos(np.radians(THETA)) / 2.0)
    assert_close(delayed[:, 0], expected[:, 0] * one_way**2, 1e-12)
    assert_close(delayed[:, 3], expected[:, 3] * one_way, 1e-12)


@pytest.mark.parametrize("layer", [FAST, rt.Isotropic(1.5, 0.0, 1.0)])
def test_splitting_a_layer_changes_nothing(layer):
    assert_close(stack([layer, layer], [0.03, 0.07]), stack([layer], [0.1]), 1e-12)


def test_a_fluid_layer_between_fluids_has_the_airy_formula():
    media = [(1.5, 1.0), (2.1, 1.6), (1.2, 0.8)]
    q = [np.sqrt(1 / vp**2 - (np.sin(np.radians(THETA)) / 1.5) ** 2 + 0j) for vp, _ in media]
    z = [rho / slowness for (_, rho), slowness in zip(media, q, strict=True)]
    top, base = (z[1] - z[0]) / (z[1] + z[0]), (z[2] - z[1]) / (z[2] + z[1])
    echo = base * np.exp(4j * np.pi * 25.0 * 0.04 * q[1])
    upper, layer, lower = (rt.Fluid(*fields) for fields in media)
    assert_close(
        stack([layer], 0.04, upper=upper, lower=lower)[:, 0], (top + echo) / (1 + top * echo), 1e-12
    )


@pytest.mark.parametrize("mode", ["P", "SV", "SH"])
@pytest.mark.parametrize("lower", [LOWER, rt.Vacuum()])
def test_energy_is_conserved_through_solids_and_fluids(mode, lower):
    layers = rt.Isotropic(
        [4.0, 1.5, 2.5, 1.7, 1.4], [2.3, 0.0, 1.2, 0.0, 0.0], [2.6, 1.0, 2.2, 1.1, 0.9]
    )
    amplitudes = stack(layers, 0.013, lower=lower, theta=THETA + 0.5, incident=mode)
    p = np.sin(np.radians(THETA + 0.5))[:, None] / (2.0 if mode == "P" else 1.0)
    speeds, rho = np.array([2.0, 1.0, 1.0, 3.2, 1.8, 1.8]), np.repeat([2.0, 2.4], 3)
    flux = rho * speeds * np.sqrt(np.maximum(1 - (p * speeds) ** 2, 0))
    assert_close((abs(amplitudes) ** 2 * flux).sum(-1) / flux[:, int(mode != "P")], 1, 1e-11)


def test_a_stack_under_a_free_surface_is_the_upturned_one_above_it():
    layers, thickness = [WATER, FAST], [0.05, 0.02]
    from_below = stack(layers, thickness, upper=rt.Vacuum(), lower=LOWER, from_below=True)
    assert_close(
        from_below, stack(layers[::-1], thickness[::-1], upper=LOWER, lower=rt.Vacuum()), 1e-14
    )


def test_fine_layering_tends_to_the_backus_average():
    vp, vs, rho = np.array([2.2, 4.0]), np.array([1.0, 2.3]), np.array([2.1, 2.6])
    mu, axial = rho * vs**2, rho * vp**2
    lam, c33 = axial - 2 * mu, 1 / np.mean(1 / axial)
    c13 = np.mean(lam / axial) * c33
    c11 = np.mean(axial - lam**2 / axial) + c13**2 / c33
    average = rt.VTI.from_stiffness(
        support.hexagonal(c11, c13, c33, 1 / np.mean(1 / mu), mu.mean()), rho.mean()
    )
    errors = []
    for pairs in (100, 1000):
        fine = rt.Isotropic(*(np.tile(x, pairs) for x in (vp, vs, rho)))
        errors.append(abs(stack(fine, 0.03 / pairs) - stack([average], 0.06)).max())
    assert errors[1] < 2e-3
    assert errors[0] / errors[1] == pytest.approx(10, rel=0.1)


@pytest.mark.parametrize("kind", [rt.VTI, rt.HTI])
def test_thick_layers_critical_angles_and_gradients(kind):
    layer = kind(4.0, 2.3, 2.6)

    def evaluate(x):
        layers, thickness, frequency, theta = unravel(x)
        result = rt.layered(UPPER, layers, LOWER, thickness, frequency, theta, 20.0)
        return mixture(result), result.rpp

    # 30° is exactly critical for P in the layer, and the second angle for S.
    theta = np.array([30.0, np.degrees(np.arcsin(2.0 / 2.3)), 0.0, 50.0])
    x, unravel = ravel_pytree((layer, 1.0, 0.6, theta))
    evaluate = jax.jit(jax.value_and_grad(evaluate, has_aux=True))
    (_, rpp), gradient = evaluate(x)
    expected = propagator.solve(raw(UPPER), [raw(FAST)], raw(LOWER), [1.0], 0.6, theta, 20.0)
    assert_close(rpp, expected.split[:, 0], 1e-11)
    assert_matches(gradient, differences(lambda x: evaluate(x)[0][0], x))

    theta = np.array([62.0, 70.0, 80.0, 88.0])
    (_, rpp), gradient = evaluate(ravel_pytree((layer, 1000 * 4.0 / 25.0, 25.0, theta))[0])
    assert_close(rpp, rt.exact(UPPER, FAST, theta).rpp, 1e-10)
    assert np.isfinite(gradient).all()


@pytest.mark.parametrize("kind", [rt.VTI, rt.HTI])
def test_second_derivatives_in_thickness_and_frequency(kind):
    def response(x):
        return rt.layered(UPPER, [kind(4.0, 2.3, 2.6)], LOWER, x[0], x[1], 30.0).rpp.real

    x, value = np.array([1.0, 0.5]), jax.jit(response)
    expected = differences(lambda y: differences(value, y, 1e-3), x, 1e-3)
    assert_matches(jax.jit(jax.hessian(response))(x), expected)


def test_the_program_does_not_grow_with_the_layers():
    def size(count):
        layers = [FAST, WATER, rt.VTI(3.0, 1.5, 2.2, 0.1)] * count
        program = jax.make_jaxpr(
            lambda theta: rt.layered(UPPER, layers, LOWER, 0.01, 20.0, theta).rpp
        )
        return str(program(THETA)).count("\n")

    assert size(100) <= size(1) + 5


def test_a_missing_layer_spoils_its_own_location_alone():
    vp = np.array([[4.0, 4.0, 4.0], [3.0, np.nan, 3.0]])

    def total(rho):
        rpp = rt.layered(
            UPPER, rt.Isotropic(vp, 1.6, rho), LOWER, 0.02, [25.0, 25.0, np.nan], 20.0
        ).rpp
        return abs(rpp[0]), rpp

    gradient, rpp = jax.grad(total, has_aux=True)(2.4)
    assert np.isnan(rpp).tolist() == [False, True, True]
    assert_close(gradient, (total(2.4 + 1e-6)[0] - total(2.4 - 1e-6)[0]) / 2e-6, 1e-8)


@pytest.mark.parametrize(
    ("layers", "thickness", "frequency", "message"),
    [
        ([FAST, FAST], [0.1, 0.1, 0.1], 20, "3 entries on axis 0, but there are 2 layers"),
        ([FAST, FAST], [0.1, -0.2], 20, r"thickness = -0.2 at index 1"),
        ([FAST], 0.1, [5, -20], r"frequency = -20 at index 1"),
        ([FAST, rt.Vacuum()], 0.1, 20, r"layers\[1\] is a Vacuum"),
        ([FAST], 0.1, [5, 10], r"theta \(15,\), frequency \(2,\)"),
    ],
)
def test_bad_stacks_are_refused(layers, thickness, frequency, message):
    with pytest.raises(ValueError, match=message):
        stack(layers, thickness, frequency)


@pytest.mark.parametrize("shape", [(32, 64), (128, 128), (1, 2049)])
def test_grids_that_are_padded_or_cut_for_speed_match_the_oracle(shape):
    """With as many layers as angles, and a thickness for each angle, so no axis can be mistaken."""
    rng = np.random.default_rng(5)
    angles, count = shape
    layers = support.random_medium(rt.HTI if angles > 100 else rt.VTI, rng, angles)
    theta, frequency = np.linspace(5, 20, angles), np.linspace(1, 60, count)
    thickness = rng.uniform(0.001, 0.004, (angles, angles, 1))
    result = six(rt.layered(UPPER, layers, LOWER, thickness, frequency, theta[:, None], 40.0))
    assert result.shape[:2] == shape
    media = raw(UPPER), [raw(layer) for layer in split_up(layers)], raw(LOWER)
    for i, k in ((0, 0), (angles // 2, count // 3), (-1, -1)):
        expected = propagator.solve(*media, thickness[:, i, 0], frequency[k], theta[i], 40.0)
        assert_close(result[i, k], expected.polarized, 1e-9)
