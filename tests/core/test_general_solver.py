"""The solver for any symmetry, against other people's tables and an eigenvector solver."""

import json

import jax
import numpy as np
import pytest

import jaxrt as rt
from tests.core import support
from tests.core.support import BERYL, ZINC, assert_close, in_batches
from tests.oracle import eigen

TABLES = [
    "vti_over_vti",
    "isotropic_over_cracked",
    "hti_over_hti",
    "tti_over_tti",
    "vosges_over_lavoux",
]
SHARES = ["e_rp", "e_rs1", "e_rs2", "e_tp", "e_ts1", "e_ts2"]


def run(function, upper, lower, theta, phi, **options):
    return in_batches(
        function, rt.Anisotropic(*upper), rt.Anisotropic(*lower), theta, phi, **options
    )


def check_against_oracle(upper, lower, theta, phi, mode="P"):
    expected = eigen.solve(upper, lower, theta, phi, mode)
    assert np.isfinite(expected.split).mean() > 0.6
    assert_close(run(rt.exact, upper, lower, theta, phi, incident=mode), expected.polarized, 1e-9)
    shares = run(rt.energy, upper, lower, theta, phi, incident=mode)
    # Where the incident flux nearly vanishes, the eigenvectors' own energy balance fails.
    is_lost = abs(expected.energy.sum(-1) - 1) > 1e-10
    assert is_lost.mean() < 0.005
    assert_close(shares[~is_lost], expected.energy[~is_lost], 1e-9)
    assert np.nanmax(abs(shares.sum(-1) - 1)) < 1e-10


@pytest.mark.parametrize("name", TABLES)
def test_reference_tables(shared_data, name):
    media = json.loads((shared_data / "reference" / "models.json").read_text())[name]["media"]
    table = support.read_columns(shared_data / "reference" / f"{name}.csv")
    problem = (*((m["c"], m["rho"]) for m in media), table["theta"], table["phi"])
    amplitudes = run(rt.exact, *problem, shear="split")
    expected = np.stack([table[x] for x in ("rpp", "rs1", "rs2", "tpp", "ts1", "ts2")], -1)
    assert_close(amplitudes[:, ::3], expected[:, ::3], 1e-10)
    oblique = table["theta"] > 0
    assert_close(amplitudes[oblique], expected[oblique], 1e-10)
    assert_close(run(rt.energy, *problem), np.stack([table[x] for x in SHARES], -1), 1e-10)


@pytest.mark.parametrize("mode", ["P", "S2"])
def test_measured_rocks_turned_and_paired_at_random(shared_data, mode):
    c, rho = support.measured_rocks(shared_data)
    assert len(c) == 58 + 47
    rng = np.random.default_rng(1)
    above, below = np.arange(8400) % len(c), rng.permutation(8400) % len(c)
    upper, lower = ((support.turn_randomly(c[i], rng), rho[i]) for i in (above, below))
    check_against_oracle(upper, lower, rng.uniform(0, 90, 8400), rng.uniform(0, 360, 8400), mode)


@pytest.mark.parametrize("mode", ["P", "S2"])
@pytest.mark.parametrize("strength", [0.02, 0.4])
def test_random_triclinic_media(mode, strength):
    rng = np.random.default_rng(2)
    upper, lower = (support.random_triclinic(rng, 4096, strength) for _ in range(2))
    check_against_oracle(upper, lower, rng.uniform(-90, 90, 4096), rng.uniform(0, 360, 4096), mode)


@pytest.mark.parametrize("mode", ["P", "S2"])
def test_zinc_over_beryl_with_tilted_axes(mode):
    rng = np.random.default_rng(3)
    upper, lower = (
        (support.turn_randomly(np.tile(c, (2048, 1, 1)), rng), rho) for c, rho in (ZINC, BERYL)
    )
    check_against_oracle(upper, lower, rng.uniform(0, 90, 2048), 0.0, mode)


def test_a_wave_with_positive_q_can_go_up(shared_data):
    models = json.loads((shared_data / "reference" / "models.json").read_text())
    media = ((m["c"], m["rho"]) for m in models["vosges_over_lavoux"]["media"])
    assert_close(run(rt.exact, *media, 75, 205)[0], -1.024462466477 - 0.230303873990j, 1e-11)


@pytest.mark.parametrize("mode", ["P", "S1", "S2"])
@pytest.mark.parametrize("kind", [rt.VTI, rt.Orthorhombic])
def test_fast_solvers_agree_with_the_general_one(kind, mode):
    rng = np.random.default_rng(4)
    upper, lower = (support.random_medium(kind, rng, 4096) for _ in range(2))
    angles = rng.uniform(-89, 89, 4096), rng.uniform(0, 360, 4096)
    expected = run(rt.exact, support.raw(upper), support.raw(lower), *angles, incident=mode)
    assert_close(in_batches(rt.exact, upper, lower, *angles, incident=mode), expected, 1e-9)


@pytest.mark.parametrize("mode", ["P", "S2"])
def test_the_mirror_solver_on_concave_sheets(mode):
    """Crystals, whose shear waves can run backwards, under a medium slow enough to excite them."""
    rng = np.random.default_rng(6)
    drawn = rng.uniform(-0.4, 1.5, (7, 200_000)) * np.array([1, 1, 0.6, 0.6, 0.6, 1, 1])[:, None]
    fields = [rng.uniform(1.5, 6, 200_000), rng.uniform(0.3, 0.7, 200_000), np.full(200_000, 2.5)]
    fields = [fields[0], fields[0] * fields[1], fields[2], *drawn, rng.uniform(0, 180, 200_000)]
    candidates = jax.tree.unflatten(jax.tree.structure(rt.Orthorhombic(2, 1, 2)), fields)
    kept = np.flatnonzero(candidates.is_physical)[:8192].reshape(2, 4096)
    upper, lower = (rt.Orthorhombic(*(field[rows] for field in fields)) for rows in kept)
    angles = rng.uniform(0, 89, 4096), rng.uniform(0, 360, 4096)
    expected = eigen.solve(support.raw(upper), support.raw(lower), *angles, mode)
    assert_close(
        in_batches(rt.exact, upper, lower, *angles, incident=mode), expected.polarized, 1e-9
    )


def test_measured_rocks_as_vti(shared_data):
    c, rho = (x[:58] for x in support.measured_rocks(shared_data))
    rng = np.random.default_rng(7)
    above, below, theta = *rng.integers(58, size=(2, 8192)), rng.uniform(1, 89.9, 8192)
    upper, lower = (rt.VTI.from_stiffness(c[i], rho[i]) for i in (above, below))
    expected = run(rt.exact, (c[above], rho[above]), (c[below], rho[below]), theta, 0.0)
    assert_close(in_batches(rt.exact, upper, lower, theta, 0.0), expected, 1e-9)


SLOW, FAST = (1.6, 0.8, 2.0), (3.4, 1.9, 2.4)
# Both of the lower medium's critical angles are passed, and approached to a thousandth of a degree.
CRITICAL = np.degrees(np.arcsin([1.6 / 3.4, 1.6 / 1.9]))
ANGLES = np.r_[np.linspace(0, 90, 91), 1e-9, 89.999, CRITICAL - 1e-3, CRITICAL + 1e-3]


@pytest.mark.parametrize("kind", [rt.Anisotropic, rt.HTI, rt.TTI, rt.WeakAnisotropy])
def test_isotropy_given_as_another_class_loses_nothing(kind):
    def disguised(fields):
        if kind is rt.Anisotropic:
            return rt.Anisotropic(support.isotropic_stiffness(*fields), fields[2])
        angles = {name: 33.0 for name in ("tilt", "azimuth") if name in kind.__dataclass_fields__}
        return kind(*fields, **angles)

    expected = in_batches(rt.exact, rt.Isotropic(*SLOW), rt.Isotropic(*FAST), ANGLES, 20.0)
    assert_close(
        in_batches(rt.exact, disguised(SLOW), disguised(FAST), ANGLES, 20.0), expected, 1e-10
    )


@pytest.mark.parametrize("distance", [1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-3])
def test_media_beside_isotropy_lose_nothing(distance):
    rng = np.random.default_rng(5)
    upper, lower = (
        (support.isotropic_stiffness(*x) + distance * support.random_symmetric(rng, 1024), x[2])
        for x in (SLOW, FAST)
    )
    angles = rng.uniform(0, 89, 1024), rng.uniform(0, 360, 1024)
    assert_close(
        run(rt.exact, upper, lower, *angles), eigen.solve(upper, lower, *angles).polarized, 1e-10
    )
    for mode in ("P", "S2"):
        assert_close(run(rt.energy, upper, lower, *angles, incident=mode).sum(-1), 1, 1e-10)


def test_exactly_critical_and_grazing_angles():
    """A critical angle is a square-root singularity, so rounding of the input leaves sqrt(eps)."""
    theta = np.r_[CRITICAL, 90, -90]
    media = [(support.isotropic_stiffness(*x), x[2]) for x in (SLOW, FAST)]
    expected = in_batches(rt.exact, rt.Isotropic(*SLOW), rt.Isotropic(*FAST), theta, 0.0)
    assert_close(expected[2:], [-1, 0, 0, 0, 0, 0], 1e-11)
    assert_close(run(rt.exact, *media, theta, 0.0), expected, 1e-6)
    assert_close(run(rt.energy, *media, theta, 0.0).sum(-1), 1, 1e-7)
    as_hti = in_batches(rt.exact, rt.HTI(*SLOW, azimuth=20), rt.HTI(*FAST, azimuth=50), theta, 0.0)
    assert_close(as_hti, expected, 1e-6)


@pytest.mark.parametrize("critical", CRITICAL)
def test_every_approach_to_a_critical_angle(critical):
    """For S in an isotropic medium four roots meet. The error may grow only as the slope does."""
    offsets = np.logspace(-13, -1, 200) * [[1], [-1]]
    expected = in_batches(
        rt.exact, rt.Isotropic(*SLOW), rt.Isotropic(*FAST), critical + offsets, 0.0
    )
    media = [(support.isotropic_stiffness(*x), x[2]) for x in (SLOW, FAST)]
    error = abs(run(rt.exact, *media, critical + offsets, 20.0) - expected).max(-1)
    assert (error < 1e-13 / np.sqrt(abs(offsets))).all()


@pytest.mark.parametrize("distance", [1e-11, 1e-9, 1e-7, 1e-5])
def test_nearly_isotropic_media_beside_the_shear_critical_angle(distance):
    """One shear wave may travel while the other, with nearly the same root, is evanescent."""
    rng = np.random.default_rng(8)
    theta = CRITICAL[1] + 10 ** rng.uniform(-9, -2, 8192) * rng.choice([-1, 1], 8192)
    upper = support.isotropic_stiffness(*SLOW), SLOW[2]
    lower = (
        support.isotropic_stiffness(*FAST) + distance * support.random_symmetric(rng, 8192),
        FAST[2],
    )
    expected = eigen.solve(upper, lower, theta, 20.0).polarized
    assert_close(run(rt.exact, upper, lower, theta, 20.0), expected, 2e-8)


def test_a_large_grid_in_chunks_equals_its_parts():
    rng = np.random.default_rng(9)
    upper, (c, rho) = rt.Isotropic(*SLOW), support.random_triclinic(rng, 1009)
    theta = np.linspace(0, 85, 17)[:, None]
    expected = run(rt.exact, support.raw(upper), (c, rho), theta, 10.0)
    assert_close(support.six(rt.exact(upper, rt.Anisotropic(c, rho), theta, 10.0)), expected, 1e-10)
