"""Gather the user's layers into arrays that one loop can run over."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float, Int

from jaxrt import _arguments as arguments
from jaxrt._arguments import Reals
from jaxrt._interface.checks import check_units
from jaxrt._media import Medium, Slip, Vacuum
from jaxrt._media.base import resolved


class Stack(NamedTuple):
    """Each group is one class of medium, with a value for every layer on axis 0.

    Layer i is `groups[kinds[i]]` at i. Elsewhere a group repeats one of its own layers.
    """

    groups: tuple[Medium, ...]
    kinds: Int[Array | np.ndarray, " layers"]
    thickness: Float[Array | np.ndarray, "layers ..."]

    @property
    def is_coupled(self) -> bool:
        return any(group._is_coupled for group in self.groups)

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Those of one layer."""
        named = {f"each {type(group).__name__} layer": group.shape[1:] for group in self.groups}
        return named | {"each thickness": self.thickness.shape[1:]}

    def upside_down(self) -> "Stack":
        turned = self._replace(groups=tuple(group._upside_down() for group in self.groups))
        return jax.tree.map(lambda leaf: leaf[::-1], turned)


def _stacked(arrays: Sequence[Any]) -> Any:
    library = arguments.namespace(arrays)
    return library.stack(library.broadcast_arrays(*arrays))


def _spread(medium: Medium, shape: tuple[int, ...]) -> Medium:
    """With every field at this shape, so that all have the layers on axis 0."""

    return medium._map_fields(lambda x, tail: arguments.namespace(x).broadcast_to(x, shape + tail))


def _require_layer(layer: Any, name: str) -> Medium:
    layer = resolved(layer, name, is_layer=True)
    if isinstance(layer, Vacuum):
        raise ValueError(f"{name} is a Vacuum, which no wave crosses: end the stack there")
    return layer


def _grouped(layers: Sequence[Medium]) -> tuple[tuple[Medium, ...], np.ndarray]:
    layers = [_require_layer(layer, f"layers[{i}]") for i, layer in enumerate(layers)]
    shapes = {f"layers[{i}]": layer.shape for i, layer in enumerate(layers)}
    shape = arguments.common_shape({name: shape for name, shape in shapes.items() if shape})
    # In a fixed order, so that reordering the layers compiles nothing.
    structures = [jax.tree.structure(layer) for layer in layers]
    classes = sorted(set(structures), key=str)
    kinds = np.array([classes.index(structure) for structure in structures], "int32")

    def group(kind: int) -> Medium:
        is_member = kinds == kind
        members = [x for x, belongs in zip(layers, is_member, strict=True) if belongs]
        members = [_spread(x, shape) for x in members] if shape else members
        places = np.maximum(np.cumsum(is_member) - 1, 0)
        return jax.tree.map(lambda *leaves: _stacked(leaves)[places], *members)

    return tuple(map(group, range(len(classes)))), kinds


def as_thickness(thickness: Any) -> Float[Array | np.ndarray, "..."]:
    if isinstance(thickness, list | tuple) and thickness:
        thickness = _stacked([arguments.as_real(value, "thickness") for value in thickness])
    return arguments.not_negative(thickness, "thickness")


def _thickness_by_layer(thickness: Any, count: int) -> Any:
    thickness = as_thickness(thickness)
    if thickness.ndim == 0 or (count == 1 and len(thickness) != 1):
        return arguments.namespace(thickness).broadcast_to(thickness, (count, *thickness.shape))
    if len(thickness) != count:
        raise ValueError(
            f"thickness has {len(thickness)} entries on axis 0, but there are {count} layers. "
            "The half-spaces have no thickness."
        )
    return thickness


def build_stack(layers: Medium | Sequence[Medium], thickness: Reals) -> Stack:
    groups: tuple[Medium, ...]
    if isinstance(layers, list | tuple):
        groups, kinds = _grouped(layers)
    else:
        medium = _require_layer(layers, "layers")
        shape = medium.shape or (1,)
        groups, kinds = (_spread(medium, shape),), np.zeros(shape[0], "int32")
    stack = Stack(groups, kinds, _thickness_by_layer(thickness, len(kinds)))
    if any(isinstance(group, Slip) for group in groups):
        values = arguments.known_values(stack.thickness)
        is_slip = np.array([isinstance(group, Slip) for group in groups])[kinds]
        reason = "must be 0, since that layer is a Slip. Give each layer its own thickness."
        arguments.refuse(((values > 0).T & is_slip).T, "thickness", values, reason)
    return stack if len(kinds) else stack._replace(groups=())


def stack_on_half_space(layers: Medium | Sequence[Medium], thickness: Reals, user: str) -> Stack:
    """One stack, whose last layer has no thickness of its own. `user` begins the messages."""
    count = len(build_stack(layers, 0.0).kinds)
    thickness = as_thickness(thickness)
    library = arguments.namespace(thickness)
    if thickness.shape not in ((), (count - 1,)):
        raise ValueError(
            f"thickness has shape {thickness.shape}, and there are {count} layers. The last is "
            f"the half-space, so give {count - 1} thicknesses, or one for all."
        )
    thickness = library.append(library.broadcast_to(thickness, (count - 1,)), 0.0)
    stack = build_stack(layers, thickness)
    if any(len(group.shape) != 1 for group in stack.groups):
        raise ValueError(f"{user} takes one stack, with one value for each layer's fields")
    check_units({f"the {type(group).__name__} layers": group for group in stack.groups})
    return stack
