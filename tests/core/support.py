"""Rocks for the tests, and a way to evaluate them without compiling for each shape."""

import csv

import jax
import numpy as np
from scipy.spatial.transform import Rotation

import jaxrt as rt
from tests.oracle import eigen

BATCH = 1024
_PAIRS = np.array([[0, 0], [1, 1], [2, 2], [1, 2], [0, 2], [0, 1]])


def flatten(item, shape):
    """A medium or an array, broadcast to `shape` and made flat."""

    def flat(path, leaf):
        tail = (6, 6) if path and path[0].name == "c" else ()
        return np.broadcast_to(np.asarray(leaf, float), shape + tail).reshape(-1, *tail)

    return jax.tree.map_with_path(flat, item if isinstance(item, rt.Medium) else np.asarray(item))


def in_batches(function, *arguments, **options):
    """Reflected then transmitted, on a last axis of 6."""
    shape = np.broadcast_shapes(
        *(x.shape if hasattr(x, "shape") else np.shape(x) for x in arguments)
    )
    flat, count = [flatten(x, shape) for x in arguments], int(np.prod(shape))
    parts = []
    for start in range(0, count, BATCH):
        rows = np.minimum(np.arange(start, start + BATCH), count - 1)
        result = function(*jax.tree.map(lambda leaf, rows=rows: leaf[rows], flat), **options)
        parts.append(six(result))
    return np.concatenate(parts)[:count].reshape(*shape, 6)


def six(result):
    return np.concatenate([result.reflected, result.transmitted], -1)


def assert_close(actual, expected, tolerance):
    """NaN must match NaN. Amplitudes above 1 are held to a relative error."""
    np.testing.assert_allclose(
        actual, np.broadcast_to(expected, np.shape(actual)), tolerance, tolerance
    )


def raw(medium):
    return np.asarray(medium.stiffness), np.asarray(medium.rho)


def general(medium):
    return rt.Anisotropic(*raw(medium))


def turn(c, matrices):
    turned = np.einsum(
        "...ia,...jb,...kc,...ld,...abcd->...ijkl", *[matrices] * 4, eigen.tensor(c), optimize=True
    )
    (i, j), (k, m) = _PAIRS.T[:, :, None], _PAIRS.T[:, None, :]
    return turned[..., i, j, k, m]


def turn_randomly(c, rng):
    return turn(c, Rotation.random(len(c), random_state=rng).as_matrix())


def hexagonal(c11, c13, c33, c55, c66):
    c = np.zeros((*np.shape(c11 + c13 + c33 + c55 + c66), 6, 6))
    for (i, k), value in {
        (0, 0): c11, (1, 1): c11, (2, 2): c33, (3, 3): c55, (4, 4): c55, (5, 5): c66,
        (0, 1): c11 - 2 * c66, (0, 2): c13, (1, 2): c13,
    }.items():  # fmt: skip
        c[..., i, k] = c[..., k, i] = value
    return c


def isotropic_stiffness(vp, vs, rho):
    axial, shear = rho * vp**2, rho * vs**2
    return hexagonal(axial, axial - 2 * shear, axial, shear, shear)


def random_symmetric(rng, count):
    noise = rng.normal(size=(count, 6, 6))
    return (noise + noise.mT) / 2


def random_triclinic(rng, count, strength=0.25):
    vp, rho = rng.uniform(2, 5, count), rng.uniform(2, 2.8, count)
    root = np.linalg.cholesky(isotropic_stiffness(vp, vp * rng.uniform(0.4, 0.62, count), rho))
    values, vectors = np.linalg.eigh(strength * random_symmetric(rng, count))
    return root @ (vectors * np.exp(values)[:, None]) @ vectors.mT @ root.mT, rho


def random_medium(kind, rng, count):
    """Strongly anisotropic, with the draws that are not physical left out."""
    probe = kind(2.0, 1.0, 2.0)
    vp = rng.uniform(2, 5, 20 * count)
    fields = [vp, vp * rng.uniform(0.35, 0.62, vp.size), rng.uniform(2, 2.8, vp.size)]
    for name in probe.field_names[3:]:
        limits = (-180, 180) if name in ("tilt", "azimuth") else (-0.25, 0.45)
        fields.append(rng.uniform(*limits, vp.size))
    drawn = jax.tree.unflatten(jax.tree.structure(probe), fields)
    kept = np.flatnonzero(drawn.is_physical)[:count]
    return kind(*(field[kept] for field in fields))


def measured_rocks(shared_data):
    """Stiffness in GPa and density in g/cm³ of Thomsen's 58 rocks, then of 47 tensors."""
    stiffnesses, densities = [], []
    for row in read_rows(shared_data / "rocks" / "thomsen1986_table1.csv"):
        rho, epsilon, delta, gamma = (
            float(row[x]) for x in ("rho_g_cc", "epsilon", "delta", "gamma")
        )
        c33, c55 = (rho * (float(row[name]) / 1000) ** 2 for name in ("vp0_m_s", "vs0_m_s"))
        c13 = np.sqrt(2 * delta * c33 * (c33 - c55) + (c33 - c55) ** 2) - c55
        stiffnesses.append(hexagonal(c33 * (1 + 2 * epsilon), c13, c33, c55, c55 * (1 + 2 * gamma)))
        densities.append(rho)
    for row in read_rows(shared_data / "rocks" / "stiffness_tensors.csv"):
        axes = range(1, 7)
        stiffnesses.append(
            [[float(row[f"c{min(i, k)}{max(i, k)}_GPa"]) for k in axes] for i in axes]
        )
        densities.append(float(row["rho_kg_m3"]) / 1000)
    return np.array(stiffnesses), np.array(densities)


def read_rows(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(line for line in file if not line.startswith("#")))


def read_columns(path):
    rows = read_rows(path)
    columns = {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}
    pairs = [name[:-3] for name in columns if name.endswith("_re")]
    return columns | {name: columns[f"{name}_re"] + 1j * columns[f"{name}_im"] for name in pairs}


# Love's constants as Ahmad (1967) gives them. N does not enter P-SV, and is set to a stable value.
ZINC = hexagonal(143.0, 33.0, 50.0, 40.0, 60.0), 7.1
BERYL = hexagonal(269.4, 66.1, 236.3, 65.3, 86.0), 2.7
