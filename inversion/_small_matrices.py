"""Many small matrices at once, with the matrix on the first two axes."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

Matrices = Float[Array, "fields fields *many"]


def inverse(matrices: Matrices) -> Matrices:
    """Of positive definite ones, by the sweep operator. LAPACK would take them one at a time."""
    rank = jnp.arange(len(matrices)).reshape(-1, *[1] * (matrices.ndim - 2))

    def sweep(index: Array, matrices: Matrices) -> Matrices:
        is_pivot = rank == index
        column, pivot = jnp.where(is_pivot, -1, matrices[index]), matrices[index, index]
        rest = jnp.where(is_pivot[:, None] | is_pivot, 0, matrices)
        return rest - column[:, None] * (column / pivot)

    return -jax.lax.fori_loop(0, len(matrices), sweep, matrices)
