"""Work through a large grid piece by piece, so that memory does not grow with it."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.ad_checkpoint import checkpoint_name
from jaxtyping import Array

# An accelerator needs this much work at a time to be busy.
ACCELERATOR_POINTS = 2**20
# Up to this many points, what is marked by `kept` takes at most 300 MB.
_MOST_KEPT_POINTS = 2**20
_KEPT = "kept between chunks"


def kept(tree: Any) -> Any:
    """Mark a few costly arrays, which reverse mode then stores and need not compile twice."""
    return jax.tree.map(lambda leaf: checkpoint_name(leaf, _KEPT), tree)


def matrix_axes(path: tuple) -> int:
    """A field named `c` holds a matrix at each point, and any other leaf a number."""
    return 2 if path and path[-1] == jax.tree_util.GetAttrKey("c") else 0


def point_shapes(tree: Any, stacked: Any = ()) -> list[tuple[int, ...]]:
    """Of every leaf. The first axis of those in `stacked` counts layers, not points."""
    leaves = jax.tree.leaves_with_path(tree)
    shapes = [jnp.shape(leaf)[: jnp.ndim(leaf) - matrix_axes(path)] for path, leaf in leaves]
    return shapes + [(1, *shape[1:]) for shape in point_shapes(stacked)] if stacked else shapes


def in_chunks(
    function: Callable[..., Any], *arguments: Any, points: int, stacked: tuple = ()
) -> Any:
    """`function(*arguments, *stacked)` for arrays that broadcast, about `points` at a time.

    Every result must have the full broadcast shape. Reverse mode recomputes each chunk.
    """
    points = points if jax.default_backend() == "cpu" else ACCELERATOR_POINTS
    leaves, tree = jax.tree.flatten((*arguments, *stacked))
    shapes = point_shapes(arguments, stacked)
    domain = jnp.broadcast_shapes(*shapes)
    if math.prod(domain) <= 2 * points:
        return function(*arguments, *stacked)
    length = max(domain)
    axis = domain.index(length) - len(domain)
    fewest = min(length, math.ceil(math.prod(domain) / points))
    # Chunks that divide the axis evenly need no padded copy.
    size = math.ceil(
        length / next((n for n in range(fewest, 2 * fewest) if length % n == 0), fewest)
    )
    count = math.ceil(length / size)
    cut_axes = {
        i: len(shape) + axis
        for i, shape in enumerate(shapes)
        if len(shape) >= -axis and shape[axis] > 1
    }

    def cut(leaf: Array, its_axis: int) -> Array:
        leaf = jnp.moveaxis(leaf, its_axis, 0)
        if count * size > length:
            leaf = jnp.pad(leaf, [(0, count * size - length)] + [(0, 0)] * (leaf.ndim - 1), "edge")
        return leaf.reshape(count, size, *leaf.shape[1:])

    names = [_KEPT] if math.prod(domain) <= _MOST_KEPT_POINTS else []

    @partial(jax.checkpoint, policy=jax.checkpoint_policies.save_only_these_names(*names))
    def run(pieces: dict[int, Array]) -> Any:
        chunk = [
            jnp.moveaxis(pieces[i], 0, cut_axes[i]) if i in pieces else x
            for i, x in enumerate(leaves)
        ]
        results = function(*jax.tree.unflatten(tree, chunk))
        return jax.tree.map(lambda result: jnp.moveaxis(result, axis, 0), results)

    def join(result: Array) -> Array:
        return jnp.moveaxis(result.reshape(count * size, *result.shape[2:])[:length], 0, axis)

    return jax.tree.map(join, lax.map(run, {i: cut(leaves[i], at) for i, at in cut_axes.items()}))
