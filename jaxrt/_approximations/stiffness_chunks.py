"""Read large arrays of stiffness matrices a chunk at a time.

Taking the 21 moduli out of (..., 6, 6) is 21 passes over memory, which costs several times what a
short formula does. Within a chunk those passes stay in cache.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from jaxrt._kernel.chunks import in_chunks

_FEWEST_POINTS, _MOST_POINTS = 1000, 5000


def with_stiffness_in_cache(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)`, for arguments that broadcast together and results of that shape."""
    paths_and_leaves, tree = jax.tree.flatten_with_path(arguments)
    # The field `c` of `Anisotropic` is the one with two more axes.
    is_matrix = [path[-1] == jax.tree_util.GetAttrKey("c") for path, _ in paths_and_leaves]
    leaves = [leaf for _, leaf in paths_and_leaves]
    shapes = [
        jnp.shape(x)[: -2 if flag else None] for x, flag in zip(leaves, is_matrix, strict=True)
    ]
    domain = jnp.broadcast_shapes(*shapes)
    points = math.prod(domain)
    fills_domain = any(
        flag and math.prod(s) == points for s, flag in zip(shapes, is_matrix, strict=True)
    )
    if not fills_domain or max(domain, default=0) <= 6 or points <= 2 * _MOST_POINTS:
        return function(*arguments)

    # Every other array gets two axes of length 1, so that all broadcast with the matrices.
    def widened(x: Any) -> Any:
        return jnp.asarray(x)[..., None, None]

    def run(*chunk: Any) -> Any:
        plain = [x if flag else x[..., 0, 0] for x, flag in zip(chunk, is_matrix, strict=True)]
        return jax.tree.map(widened, function(*jax.tree.unflatten(tree, plain)))

    # Chunks that divide the longest axis evenly need no padded copy.
    counts = range(math.ceil(points / _MOST_POINTS), points // _FEWEST_POINTS)
    count = next((n for n in counts if max(domain) % n == 0), counts[0])
    leaves = [x if flag else widened(x) for x, flag in zip(leaves, is_matrix, strict=True)]
    results = in_chunks(run, *leaves, points=36 * math.ceil(points / count))
    return jax.tree.map(lambda x: x[..., 0, 0], results)
