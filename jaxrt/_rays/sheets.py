"""The vertical slowness q of a travelling wave, as a smooth function of the horizontal one.

Spreading needs the second derivatives of q in px and py, vertical rays included. The solvers of
`_waves` work in the plane of incidence, which has no direction there.
"""

import itertools
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxrt._math.number import precision
from jaxrt._media import voigt

Values = Float[Array, "*points layers"]
Horizontal = Float[Array, "2 *points layers"]
Symmetric = Float[Array, "3 3 *points layers"]

_MOST_STEPS = 60


def total(terms: Array, axis: int = 0) -> Array:
    """A short sum, written out. On a CPU, XLA leaves the result of a large `sum` unwritten along
    any axis that its terms are only broadcast to, as the second derivatives of p² are."""
    return reduce(jnp.add, jnp.unstack(terms, axis=axis))


class Sheet(NamedTuple):
    """One down-going wave's slowness surface in each layer.

    Attributes:
        moduli: Over density, and of order one.
        is_coupled: Where the symmetry is lower than VTI; None if it is so nowhere.
        radial: For a shear wave, the horizontal direction that its motion is nearest. None for P.
    """

    moduli: voigt.Moduli
    is_coupled: Bool[Array, " layers"] | None
    radial: Horizontal | None = None

    def search(self, p: Horizontal) -> Values:
        """q, without derivatives; NaN where the wave does not travel."""
        sheet, p = lax.stop_gradient((self, p))
        is_solid = True if self.radial is None else sheet.moduli[55] > 0
        if self.is_coupled is None:
            q = jnp.sqrt(_axial_square(sheet, p))
            return jnp.where(is_solid & (sheet.moduli[11] * total(p**2) < 1), q, jnp.nan)
        return jnp.where(is_solid, _newton(sheet, p), jnp.nan)

    def follow(self, q: Values, p: Horizontal) -> Values:
        """The root q that was found, with all its derivatives."""
        if self.is_coupled is not None and self.radial is None:
            return _following(_determinant_off_sheet, q, (self.moduli, p))
        square = _axial_square(self, p)
        if self.is_coupled is None:
            return jnp.sqrt(square)
        general = _following(_shear_off_sheet, q, (self.moduli, p, self.radial))
        return jnp.where(self.is_coupled, general, jnp.sqrt(jnp.where(self.is_coupled, 1, square)))


def _axial_square(sheet: Sheet, p: Horizontal) -> Values:
    """q² of P or SV in a fluid, isotropic or VTI layer, from the quadratic that has both."""
    a, u = sheet.moduli, total(p**2)
    along, across = 1 - a[11] * u, 1 - a[55] * u
    half = (a[33] * along + a[55] * across + (a[13] + a[55]) ** 2 * u) / 2
    gap = half**2 - a[33] * a[55] * along * across
    larger = half + jnp.sqrt(jnp.where(gap > 0, gap, 1))
    if sheet.radial is None:
        return along * across / larger
    return larger / (a[33] * jnp.where(a[55] > 0, a[55], 1))


def _newton(sheet: Sheet, p: Horizontal) -> Values:
    """The root of an eigenvalue is nearly linear in q. For P it is convex too, so the steps from
    outside the sheet only fall, and find the down-going root or show that there is none."""
    a = sheet.moduli

    def norm(q: Values) -> Values:
        matrix = _christoffel(a, p, q)
        return jnp.sqrt(_largest(matrix) if sheet.radial is None else _shear(matrix, sheet.radial))

    def advance(state: tuple[Values, Values, Array]) -> tuple[Values, Values, Array]:
        q, _, count = state
        value, slope = jax.jvp(norm, (q,), (jnp.ones_like(q),))
        miss = jnp.where(slope > 0, value - 1, jnp.nan)
        return q - miss / slope, miss, count + 1

    def is_open(miss: Values) -> Bool[Array, "..."]:
        return jnp.abs(miss) > 32 * precision()

    start = 4 / jnp.sqrt(a[33]) if sheet.radial is None else jnp.sqrt(2 / (a[44] + a[55]))
    start = start + 0 * p[0]
    q, miss, _ = lax.while_loop(
        lambda state: is_open(state[1]).any() & (state[2] < _MOST_STEPS),
        advance,
        (start, 1 + 0 * start, 0),
    )
    return jnp.where(is_open(miss), jnp.nan, q)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _following(equation: Callable[[Values, Any], Values], root: Values, given: Any) -> Values:
    """A simple root of `equation(root, given)`, with the derivatives that keep it one."""
    return root


@_following.defjvp
def _root_change(
    equation: Callable[[Values, Any], Values], primals: tuple, tangents: tuple
) -> tuple[Values, Values]:
    root, given = _following(equation, *primals), primals[1]
    _, change = jax.jvp(partial(equation, root), (given,), (tangents[1],))
    _, slope = jax.jvp(lambda x: equation(x, given), (root,), (jnp.ones_like(root),))
    return root, -change / jnp.where(slope == 0, 1, slope)  # A fluid's shear wave has none.


def _christoffel(moduli: voigt.Moduli, p: Horizontal, q: Values) -> Symmetric:
    """Γ_ik = a_ijkl s_j s_l, which has an eigenvalue of 1 at the slowness s of a wave."""
    indices = itertools.product(range(3), repeat=4)
    tensor = jnp.stack([voigt.tensor_entry(moduli, i, j, k, m) for j, m, i, k in indices])
    tensor = tensor.reshape(9, 3, 3, *[1] * (q.ndim - 1), -1)
    s = jnp.stack([*p, q])
    return total(tensor * (s[:, None] * s).reshape(9, 1, 1, *q.shape))


def _trace(matrix: Symmetric) -> Values:
    return matrix[0, 0] + matrix[1, 1] + matrix[2, 2]


def _less(matrix: Symmetric, eigenvalue: Values) -> Symmetric:
    return matrix - jnp.eye(3).reshape(3, 3, *[1] * eigenvalue.ndim) * eigenvalue


def _characteristic(eigenvalue: Values, matrix: Symmetric) -> Values:
    first, second, third = _less(matrix, eigenvalue)
    return total(first * jnp.cross(second, third, axis=0))


def _largest(matrix: Symmetric) -> Values:
    """P's eigenvalue, by the trigonometric solution of the cubic."""
    fixed = lax.stop_gradient(matrix)
    mean = _trace(fixed) / 3
    size = jnp.sqrt(total(total(_less(fixed, mean) ** 2)) / 6)
    angle = jnp.arccos(jnp.clip(_characteristic(mean, fixed) / (2 * size**3), -1, 1)) / 3
    return _following(_characteristic, mean + 2 * size * jnp.cos(angle), matrix)


def _shear(matrix: Symmetric, radial: Horizontal) -> Values:
    """The eigenvalue of the shear wave that moves nearer the vertical plane through `radial`."""
    rows = _less(matrix, _largest(matrix))
    sideways = jnp.stack([-radial[1], radial[0], 0 * radial[0]]) + 0 * rows[0]
    adjugate = jnp.cross(jnp.roll(rows, -1, 0), jnp.roll(rows, -2, 0), axis=1)
    onto_p = adjugate / _trace(adjugate)
    sh = sideways - total(onto_p * sideways, axis=1)
    sh /= jnp.sqrt(total(sh**2))
    pushed = total(matrix * sh, axis=1)
    of_sh = total(sh * pushed)
    of_sv = _trace(matrix) - total(total(matrix * onto_p)) - of_sh
    half, coupling = (of_sv - of_sh) / 2, total((pushed - of_sh * sh) ** 2)
    is_split = half**2 + coupling > precision() * of_sv**2
    split = jnp.sqrt(jnp.where(is_split, half**2 + coupling, 1))
    return of_sv + jnp.where(is_split, jnp.where(half < 0, -split, split) - half, 0)


def _determinant_off_sheet(q: Values, given: tuple[voigt.Moduli, Horizontal]) -> Values:
    return _characteristic(jnp.ones_like(q), _christoffel(*given, q))


def _shear_off_sheet(q: Values, given: tuple[voigt.Moduli, Horizontal, Horizontal]) -> Values:
    return _shear(_christoffel(*given[:2], q), given[2]) - 1
