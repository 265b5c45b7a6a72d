"""A curvature as a block-tridiagonal matrix, in time and memory linear in the samples."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float

from inversion._solver.conjugate_gradients import Linear
from inversion._solver.quadratic import Unknowns

# Within a block the unknowns run over time first, then over the fields.
Blocks = Float[Array, "blocks size size"]
BySample = Float[Array, "fields fields samples"]


class Banded(NamedTuple):
    """A symmetric matrix. `below[m]` is its block (m + 1, m); the last of them is zero."""

    diagonal: Blocks
    below: Blocks

    @classmethod
    def of(cls, matvec: Linear, like: Unknowns, width: int) -> "Banded":
        """From products with combs of impulses. Samples `width` or more apart must not interact.

        Traces of up to twice that width may interact in any way.
        """
        fields, samples = like.shape
        count, time = math.ceil(samples / width), np.arange(samples)

        def respond(index: Array) -> Float[Array, "width blocks size"]:
            parity, field = jnp.divmod(index, fields)
            combs = time % (2 * width) == parity * width + np.arange(width)[:, None, None]
            combs = jnp.where(combs & (np.arange(fields)[:, None] == field), 1, 0 * like)
            return jax.vmap(lambda comb: _split(matvec(comb), width))(combs)

        found = jax.lax.map(respond, jnp.arange(2 * fields))
        found = found.reshape(2, fields * width, count, -1).transpose(0, 2, 3, 1)
        block = np.arange(count)
        diagonal, below = found[block % 2, block], found[block % 2, (block + 1) % count]
        # A block also hears the comb's teeth in the next one, but only on its later samples.
        place = np.tile(np.arange(width), fields)
        is_own = (place[:, None] < place) | (count == 2)
        is_padding = _split(np.ones(like.shape), width) == 0
        return cls(
            diagonal + is_padding[..., None] * np.eye(len(place), dtype=like.dtype),
            jnp.where(is_own & (block < count - 1)[:, None, None], below, 0),
        )

    def cholesky(self) -> "Factor":
        identity = jnp.eye(self.diagonal.shape[-1], dtype=self.diagonal.dtype)
        # Rounding must not make a matrix indefinite that is positive in exact arithmetic.
        guard = 1 + 8 * jnp.finfo(identity.dtype).eps * identity

        def eliminate(left: Array, blocks: Banded) -> tuple[Array, Factor]:
            root = jnp.linalg.cholesky(blocks.diagonal * guard - left @ left.T)
            inverse = solve_triangular(root, identity, lower=True)
            left = blocks.below @ inverse.T
            return left, Factor(inverse, left)

        return jax.lax.scan(eliminate, jnp.zeros_like(self.below[0]), self)[1]

    def by_sample(self, like: Unknowns) -> BySample:
        """The entries between the fields at each sample."""
        blocks = self.diagonal.reshape(
            len(self.diagonal), len(like), -1, len(like), _width(self, like)
        )
        return _joined(jnp.einsum("mitjt->ijmt", blocks), like)

    def product_by_sample(self, other: "Banded", like: Unknowns) -> BySample:
        """Those of the product of two matrices, of which `other` must be zero beyond its blocks."""
        shape = (len(self.diagonal), len(like), _width(self, like), -1)

        def own(first: Blocks, second: Blocks) -> Float[Array, "fields fields blocks width"]:
            return jnp.einsum("mitk,mjtk->ijmt", first.reshape(shape), second.reshape(shape))

        product = own(self.diagonal, other.diagonal) + own(self.below.mT, other.below.mT)
        return _joined(product + jnp.roll(own(self.below, other.below), 1, axis=2), like)


class Factor(NamedTuple):
    """A lower block-bidiagonal L, with its diagonal blocks inverted. It stands for L Lᵀ."""

    inverse: Blocks
    below: Blocks

    def solve(self, right: Unknowns) -> Unknowns:
        def down(known: Array, row: tuple[Factor, Array]) -> tuple[Array, Array]:
            solved = row[0].inverse @ (row[1] - known)
            return row[0].below @ solved, solved

        def up(following: Array, row: tuple[Factor, Array]) -> tuple[Array, Array]:
            solved = (row[1] - following @ row[0].below) @ row[0].inverse
            return solved, solved

        blocks = _split(right, _width(self, right))
        halfway = jax.lax.scan(down, jnp.zeros_like(blocks[0]), (self, blocks))[1]
        found = jax.lax.scan(up, jnp.zeros_like(blocks[0]), (self, halfway), reverse=True)[1]
        return _joined(found.reshape(len(found), len(right), -1).swapaxes(0, 1), right)

    def inverse_band(self) -> Banded:
        """The exact blocks of the inverse on and beside the diagonal, from the last one upwards."""

        def up(following: Array, factor: Factor) -> tuple[Array, Banded]:
            coupling = factor.below @ factor.inverse
            below = -following @ coupling
            diagonal = factor.inverse.T @ factor.inverse - coupling.T @ below
            return diagonal, Banded(diagonal, below)

        return jax.lax.scan(up, jnp.zeros_like(self.below[0]), self, reverse=True)[1]


def _width(matrix: Banded | Factor, like: Unknowns) -> int:
    return matrix.below.shape[-1] // len(like)


def _split(values: Array | np.ndarray, width: int) -> Float[Array, "blocks size"]:
    padded = jnp.pad(values, ((0, 0), (0, -values.shape[1] % width)))
    return padded.reshape(len(values), -1, width).swapaxes(0, 1).reshape(-1, len(values) * width)


def _joined(values: Float[Array, "... blocks width"], like: Unknowns) -> Array:
    return values.reshape(*values.shape[:-2], -1)[..., : like.shape[-1]]
