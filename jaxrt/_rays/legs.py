"""The way down and up through each layer, at a given horizontal slowness p.

With q the vertical slownesses of the two legs, a reflection has the intercept time τ = Σ h q. Its
offset is x = -∂τ/∂p and its time τ + p·x, and ∂x/∂p says how far neighbouring rays have spread.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxrt._interface.scattering import scattering_entries
from jaxrt._layers.stack import Stack
from jaxrt._media import Medium, voigt
from jaxrt._rays.sheets import Horizontal, Sheet, Values

# In the flattened scattering matrix: P downwards, and P and SV upwards.
_DOWN, _UP = 6 * 3 + 0, {"rpp": 6 * 0 + 3, "rps": 6 * 1 + 4}


class Delay(NamedTuple):
    """τ, or a layer's q, with its first and second derivatives in p."""

    value: Float[Array, "..."]
    slope: Float[Array, "2 ..."]
    curvature: Float[Array, "2 2 ..."]


class Legs(NamedTuple):
    """In each layer. Where a ray cannot cross one, the values are finite and mean nothing."""

    down: Delay
    both: Delay
    is_crossed: Bool[Array, "*points layers"]


class Layers(NamedTuple):
    """Those above the half-space, without their loss, and with speeds counted in `speed`."""

    groups: tuple[Medium, ...]
    kinds: Array
    sheet: Sheet
    thickness: Float[Array, " layers"]
    is_sound: Bool[Array, " layers"]
    speed: Float[Array, ""]

    @classmethod
    def of(cls, stack: Stack) -> "Layers":
        stack = jax.tree.map(lambda leaf: leaf[:-1], stack)
        groups = tuple(group._without_loss() for group in stack.groups)

        def by_layer(values: list[Array]) -> Array:
            return jnp.stack(values)[stack.kinds, np.arange(len(stack.kinds))]

        is_sound = by_layer([group.is_physical for group in groups]) & (stack.thickness >= 0)
        a = by_layer([group.stiffness / group.rho[:, None, None] for group in groups])
        squared = jax.lax.stop_gradient(jnp.where(is_sound[0], a[0, 2, 2], 1))
        stand_in = np.diag([1, 1, 1, 0.5, 0.5, 0.5])  # For a layer that cannot exist.
        moduli = voigt.from_matrix(jnp.where(is_sound[:, None, None], a / squared, stand_in))
        is_coupled = jnp.array([group._is_coupled for group in groups])[stack.kinds]
        sheet = Sheet(moduli, is_coupled if stack.is_coupled else None)
        thickness = jnp.where(is_sound, stack.thickness, 0)
        return cls(groups, stack.kinds, sheet, thickness, is_sound, jnp.sqrt(squared))

    def legs(self, p: Horizontal, radial: Horizontal, mode: str) -> Legs:
        """P goes down. The up-going wave is the down-going one of the mirrored layer."""
        sheets = [self.sheet]
        if mode == "rps" or any(group._symmetry == "triclinic" for group in self.groups):
            mirrored = self.sheet._replace(moduli=voigt.upside_down(self.sheet.moduli))
            sheets.append(mirrored._replace(radial=radial if mode == "rps" else None))
        p = jnp.broadcast_to(p, (*p.shape[:-1], len(self.thickness)))
        roots = [sheet.search(p) for sheet in sheets]
        is_crossed = jnp.isfinite(roots[0] + roots[-1]) & self.is_sound
        delays = [
            _expanded(sheet, jnp.where(is_crossed, q, 1), jnp.where(is_crossed, p, 0))
            for sheet, q in zip(sheets, roots, strict=True)
        ]
        return Legs(delays[0], jax.tree.map(jnp.add, delays[0], delays[-1]), is_crossed)

    def transmission(
        self, p: Horizontal, pairs: tuple[tuple[int, int], ...], mode: str
    ) -> Float[Array, "*points layers"]:
        """Down and up through the top of each layer. `pairs` are the kinds that meet there."""
        px, py = p / self.speed
        product = jnp.ones((*px.shape[:-1], len(self.thickness) - 1))
        for above, below in pairs:
            upper = jax.tree.map(lambda leaf: leaf[:-1], self.groups[above])
            lower = jax.tree.map(lambda leaf: leaf[1:], self.groups[below])
            down, up = scattering_entries(upper, lower, px, py, (_DOWN, _UP[mode]))
            is_here = (self.kinds[:-1] == above) & (self.kinds[1:] == below)
            product = jnp.where(is_here, (down * up).real, product)
        return jnp.concatenate([jnp.ones((*px.shape[:-1], 1)), product], axis=-1)


def _expanded(sheet: Sheet, q: Values, p: Horizontal) -> Delay:
    units = jnp.eye(2).reshape(2, 2, *[1] * q.ndim) + jnp.zeros_like(p)

    def with_slopes(function: Callable[[Horizontal], Any], p: Horizontal) -> tuple[Any, Any]:
        return jax.vmap(lambda unit: jax.jvp(function, (p,), (unit,)), out_axes=(None, 0))(units)

    (value, slope), (_, curvature) = with_slopes(partial(with_slopes, partial(sheet.follow, q)), p)
    return Delay(value, slope, curvature)
