"""Media in a user's own parameters."""

from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from jaxrt import _arguments as arguments
from jaxrt._media.base import Fault, Medium, require_medium
from jaxrt._media.unphysical import gives_nan


class Rock(Medium):
    """The base class for a medium in your own parameters, such as porosity and clay content.

    Declare each field with `parameter`, and write `medium` with `jax.numpy`, element by element.
    A rock goes wherever a medium goes. Its fields are the names in `free`, gradients come back in
    its class, and it is as fast as the medium that it returns. A value outside its bounds raises
    `ValueError`, or gives NaN if it is traced. Declare an option that is not a number with
    `equinox.field(static=True)`. A field may also be another medium, whose fields keep their names.
    """

    def medium(self) -> Medium:
        """The medium that these parameters describe. Every subclass defines it."""
        raise TypeError(
            f"{type(self).__name__} must define medium(self), which returns a medium such as "
            "jaxrt.Isotropic(vp, vs, rho) from the rock's fields"
        )

    def resolve(self) -> Medium:
        name = f"{type(self).__name__}.medium()"
        rock = self._within_bounds() if arguments.is_traced(self) or gives_nan() else self
        try:
            medium = rock.medium()
        except ValueError as error:
            raise ValueError(f"{name} fails: {error}") from error
        medium = require_medium(medium, f"The result of {name}").resolve()
        shape = arguments.common_shape({"the fields": self.shape, name: medium.shape})
        return medium if medium.shape == shape else medium._spread(shape)

    def _faults(self) -> Iterator[Fault]:
        values = self.parameter_values
        for name, field in self.parameters.items():
            value = values[name]
            is_outside = (value < field.lower) | (value > field.upper)
            yield Fault(
                is_outside, name, f"is outside its range, {field.lower:g} to {field.upper:g}"
            )

    def _within_bounds(self) -> "Rock":
        """NaN at a bad point, by a choice that keeps it out of the gradient of shared fields."""
        is_good = jnp.ones(self.shape, bool)
        for fault in self._faults():
            is_good &= ~jnp.broadcast_to(fault.is_bad, self.shape)
        for value in self.parameter_values.values():
            is_good &= ~jnp.broadcast_to(jnp.isnan(value), self.shape)

        def keep(field: Any, tail: tuple[int, ...]) -> Array:
            condition = is_good.reshape(self.shape + (1,) * len(tail))
            return jnp.where(condition, jnp.broadcast_to(field, self.shape + tail), jnp.nan)

        return self._map_fields(keep)
