"""The short way to the down-going cubic, and the packing of the points where it fails."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxrt as rt
from jaxrt._compiler import iteration
from jaxrt._compiler.pointwise import as_number
from jaxrt._math.number import ONE
from jaxrt._waves.frame import Units, localize
from jaxrt._waves.triclinic import find_roots
from tests.core import support
from tests.oracle import eigen


@pytest.mark.parametrize("count", [0, 1, 16, 17, 600])
def test_just_the_wrong_points_are_redone(count):
    rng = np.random.default_rng(count)
    is_wrong = (rng.permutation(600) < count).reshape(2, 20, 15)
    rows, columns = rng.normal(size=(20, 1)), rng.normal(size=15)

    def redo(is_wrong):
        return iteration.redo_where(is_wrong, jnp.zeros((20, 15)), jnp.add, rows, columns)

    for found in (redo(is_wrong[0]), jax.vmap(redo)(is_wrong)[0]):
        np.testing.assert_array_equal(found, np.where(is_wrong[0], rows + columns, 0))


@pytest.mark.parametrize("strength", [0.0, 0.15, 0.6])
def test_most_factors_are_proved_and_none_wrongly(strength, monkeypatch):
    """With no search behind them, proved factors have the roots that eigenvectors send down."""
    monkeypatch.setattr(iteration, "redo_where", lambda is_wrong, roots, *_: (is_wrong, roots))
    rng = np.random.default_rng(0)
    c, rho = support.random_triclinic(rng, 4096, strength)
    # Up to a slowness at which even the S waves are mostly evanescent.
    sine = rng.uniform(0, 1.3, 4096)
    p = sine * np.sqrt(rho / c[:, 4, 4])
    medium = jax.tree.map(as_number, rt.Anisotropic(c, rho)._unrolled())
    local = localize(medium, Units(ONE, ONE), ONE * 0)
    is_wrong, roots = find_roots(local.sextics(as_number(p)))

    q, states = np.linalg.eig(eigen.system_matrix((c, rho), p[:, None] * [1, 0, 0]))
    heading = np.where(abs(q.imag) < 1e-9, eigen.flux(states.mT), q.imag)
    down = np.take_along_axis(q, np.argsort(-heading)[:, :3], -1)
    found = np.stack([x.complex_array(p.shape) for x in roots.cubic], -1)
    assert is_wrong[sine < 0.7].mean() < (0.2 if strength > 0.5 else 0.02)
    support.assert_close(found[~is_wrong], np.array([*map(np.poly, down)])[~is_wrong], 1e-10)
