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
from jaxtyping import Array

from jaxrt._compiler.chunks import point_shapes

_EVEN_SHARES = 120  # The usual numbers of cores divide it.
_CLASHING = 128  # In points.
_FEWEST_POINTS = 1000
# The numbers in a vector. A row that leaves none over needs no second, scalar copy of its loop.
_LANES = 4
# Rows shorter than this vectorize poorly.
SHORTEST_ROW = 24


def good_length(length: int, across: int, step: int = 1) -> int:
    """At most an eighth more than `length`, where the other axes hold `across` points."""
    step = _EVEN_SHARES if across < 8 and length > 16 * _EVEN_SHARES else step
    length = step * math.ceil(length / step)
    clashes = length * across % _CLASHING == 0
    # An odd count of steps adds no factor of two, and padding a short axis costs too much.
    can_help = length % (2 * step) == 0 and length > 8 * step
    return length + step if clashes and can_help else length


def staggered(function: Callable[..., Any], *arguments: Any, stacked: tuple = ()) -> Any:
    """`function(*arguments, *stacked)`, with the axes padded to good lengths and cut back.

    The arguments and results are as for `in_chunks`.
    """
    leaves, tree = jax.tree.flatten((*arguments, *stacked))
    shapes = point_shapes(arguments, stacked)
    domain = jnp.broadcast_shapes(*shapes)
    points = math.prod(domain)
    # Padding would undo the user's sharding.
    if points < _FEWEST_POINTS or jax.default_backend() != "cpu" or jax.device_count() > 1:
        return function(*arguments, *stacked)
    lengths = _good_shape(domain)

    def padded(leaf: Array, shape: tuple[int, ...]) -> Array:
        own = zip(shape, lengths[len(domain) - len(shape) :], strict=True)
        widths = [(0, new - old if old > 1 else 0) for old, new in own]
        widths += [(0, 0)] * (jnp.ndim(leaf) - len(shape))
        return jnp.pad(leaf, widths, "edge") if any(extra for _, extra in widths) else leaf

    results = function(*jax.tree.unflatten(tree, map(padded, leaves, shapes)))
    return jax.tree.map(lambda x: x[tuple(map(slice, domain[len(domain) - x.ndim :]))], results)


def _good_shape(domain: tuple[int, ...]) -> list[int]:
    lengths = list(domain)
    longest = len(domain) - 1 - domain[::-1].index(max(domain))
    row = len(domain) - 1 if domain[-1] >= SHORTEST_ROW else longest
    lengths[row] += -lengths[row] % _LANES
    across = math.prod(lengths) // lengths[longest]
    lengths[longest] = good_length(lengths[longest], across, _LANES if row == longest else 1)
    return lengths
