"""Lengths of axes at which the CPU's loops run at full speed.

Arrays that lie a multiple of a large power of two apart evict each other from the cache, and a
loop here uses up to a hundred arrays. And when XLA shares a lone long axis among the cores, the
loop vectorizes only if the shares are equal. Each costs a factor of two to four.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxrt._compiler.chunks import point_shapes

_EVEN_SHARES = 120  # The usual numbers of cores divide it.
_CLASHING = 128  # In points.
_FEWEST_POINTS = 1000


def good_length(length: int, across: int) -> int:
    """At most an eighth more than `length`, where the other axes hold `across` points."""
    step = _EVEN_SHARES if across < 8 and length > 16 * _EVEN_SHARES else 1
    length = step * math.ceil(length / step)
    clashes = length * across % _CLASHING == 0
    # An odd length adds no factor of two, and padding a short one costs too much.
    can_help = length % 2 == 0 and length > 8
    return length + step if clashes and can_help else length


def staggered(function: Callable[..., Any], *arguments: Any, stacked: tuple = ()) -> Any:
    """`function(*arguments, *stacked)`, with the longest axis padded to a good length and cut back.

    The arguments and results are as for `in_chunks`.
    """
    leaves, tree = jax.tree.flatten((*arguments, *stacked))
    shapes = point_shapes(arguments, stacked)
    domain = jnp.broadcast_shapes(*shapes)
    points, length = math.prod(domain), max(domain, default=1)
    # Padding would undo the user's sharding.
    if points < _FEWEST_POINTS or jax.default_backend() != "cpu" or jax.device_count() > 1:
        return function(*arguments, *stacked)
    axis, extra = -1 - domain[::-1].index(length), good_length(length, points // length) - length

    def padded(leaf: Array, shape: tuple[int, ...]) -> Array:
        if not extra or len(shape) < -axis or shape[axis] == 1:
            return leaf
        widths = [(0, extra * (i == len(shape) + axis)) for i in range(leaf.ndim)]
        return jnp.pad(leaf, widths, "edge")

    results = function(*jax.tree.unflatten(tree, map(padded, leaves, shapes)))
    return jax.tree.map(lambda result: lax.slice_in_dim(result, 0, length, axis=axis), results)
