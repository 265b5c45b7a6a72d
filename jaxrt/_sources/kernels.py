"""The derivative of each plane wave's response in the fields and thicknesses of all the layers.

Every plane wave gets its own copy of each parameter. One pass back from the receiver then meets
the field of the source in every layer, and gives all those derivatives at once. A response is
analytic in the moduli and thicknesses, so with complex copies one pass serves both its parts.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxrt import _arguments as arguments
from jaxrt._layers.stack import Stack, build_stack
from jaxrt._math.number import Number
from jaxrt._media import Medium
from jaxrt._sources.column import Column
from jaxrt._sources.response import Probe, Response

# A layer, counted from 0 at the top, and the name of one of its parameters or "thickness".
Place = tuple[int, str]


class Directions(NamedTuple):
    """The derivatives that are wanted."""

    # Those of a stack's groups in each field, on a new first axis. A field moves in all layers.
    groups: tuple[Medium, ...] | None
    # None if no thickness is wanted, so that its derivative is not even compiled.
    has_thickness: bool | None
    # Where each place lies among (layer, field), or after those among the thicknesses.
    rows: Int[Array | np.ndarray, " places"]


def directions_of(
    column: Column, layers: Medium | Sequence[Medium], places: Sequence[Place]
) -> tuple[Column, Directions]:
    """The column comes back with the groups that the directions belong to."""
    is_list, count = isinstance(layers, list | tuple), len(column.stack.kinds)
    media = [layers] if isinstance(layers, Medium) else list(layers)
    known = [list(medium.parameters) for medium in media]
    for layer, name in places:
        if not 0 <= layer < count:
            raise ValueError(f"there is no layer {layer}; they count from 0 to {count - 1}")
        names = known[layer if is_list else 0] + ["thickness"] * (layer < count - 1)
        arguments.check_name(name, names, f"parameter of layer {layer}")
    fields = list(dict.fromkeys(name for _, name in places if name != "thickness"))
    rows = [
        count * len(fields) + i if name == "thickness" else i * len(fields) + fields.index(name)
        for i, name in places
    ]
    has_thickness = any(name == "thickness" for _, name in places) or None
    if not fields:
        return column, Directions(None, has_thickness, np.array(rows))

    def moved(steps: Float[Array, " fields"]) -> tuple[tuple[Medium, ...], Stack]:
        by_name = dict(zip(fields, steps, strict=True))
        changed = [
            x.replace(**{n: v + by_name[n] for n, v in x.parameter_values.items() if n in by_name})
            for x in media
        ]
        stack = build_stack(changed if is_list else changed[0], 0.0)
        return stack.groups, stack

    def slope(direction: Float[Array, " fields"]) -> tuple[tuple[Medium, ...], Stack]:
        return jax.jvp(moved, (jnp.zeros(len(fields)),), (direction,), has_aux=True)[1:]

    groups, stack = jax.vmap(slope, out_axes=(0, None))(jnp.eye(len(fields)))
    column = column._replace(stack=stack._replace(thickness=column.stack.thickness))
    return column, Directions(groups, has_thickness, np.array(rows))


def with_kernels(
    respond: Callable[[Probe], Response],
    directions: Directions,
    names: Sequence[str],
    shape: tuple[int, ...],
) -> Response:
    """The named responses, each followed on a new first axis by its derivatives.

    `shape` counts the layers, the frequencies and the wavenumbers.
    """
    count, *points = shape
    steps = stretch = None
    if directions.groups is not None:
        zeros = jnp.zeros((count, len(jax.tree.leaves(directions.groups)[0]), *points))
        steps = Number(zeros, zeros)
    if directions.has_thickness is not None:
        stretch = jnp.zeros(shape, complex)

    def named(steps: Number | None, stretch: Array | None) -> Array:
        response = respond(Probe(directions.groups, steps, stretch))
        return jnp.stack([response[name] for name in names])

    values, pull_back = jax.vjp(named, steps, stretch)

    def kernels(seed: Array) -> Array:
        by_field, by_thickness = pull_back(jnp.broadcast_to(seed[:, None, None], values.shape))
        # By Cauchy and Riemann, a step along i changes the real part by minus the imaginary slope.
        parts = [by_field and lax.complex(by_field.re, -by_field.im), by_thickness]
        flat = jnp.concatenate([x.reshape(-1, *points) for x in parts if x is not None])
        return flat[directions.rows]

    slopes = lax.map(kernels, jnp.eye(len(names), dtype=complex))
    return dict(zip(names, jnp.concatenate([values[:, None], slopes], axis=1), strict=True))
