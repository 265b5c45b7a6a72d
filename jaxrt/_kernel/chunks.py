"""Work through a large grid piece by piece, so that memory does not grow with it."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array


def in_chunks(function: Callable[..., Any], *arguments: Any, points: int) -> Any:
    """`function(*arguments)` for arguments that broadcast together, about `points` at a time.

    Every result must have the full broadcast shape. Reverse mode recomputes each chunk.
    """
    leaves, tree = jax.tree.flatten(arguments)
    domain = jnp.broadcast_shapes(*(leaf.shape for leaf in leaves))
    if math.prod(domain) <= 2 * points:
        return function(*arguments)
    length = max(domain)
    axis = domain.index(length) - len(domain)
    count = min(length, math.ceil(math.prod(domain) / points))
    size = math.ceil(length / count)
    count = math.ceil(length / size)
    is_cut = [leaf.ndim >= -axis and leaf.shape[axis] > 1 for leaf in leaves]

    def cut(leaf: Array) -> Array:
        leaf = jnp.moveaxis(leaf, axis, 0)
        padding = [(0, count * size - length)] + [(0, 0)] * (leaf.ndim - 1)
        return jnp.pad(leaf, padding, mode="edge").reshape(count, size, *leaf.shape[1:])

    @jax.checkpoint
    def run(pieces: list[Array]) -> Any:
        remaining = (jnp.moveaxis(piece, 0, axis) for piece in pieces)
        chunk = [next(remaining) if flag else x for x, flag in zip(leaves, is_cut, strict=True)]
        return jax.tree.map(
            lambda x: jnp.moveaxis(x, axis, 0), function(*jax.tree.unflatten(tree, chunk))
        )

    def join(result: Array) -> Array:
        return jnp.moveaxis(result.reshape(count * size, *result.shape[2:])[:length], 0, axis)

    pieces = [cut(leaf) for leaf, flag in zip(leaves, is_cut, strict=True) if flag]
    return jax.tree.map(join, lax.map(run, pieces))
