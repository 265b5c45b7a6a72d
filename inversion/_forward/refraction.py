"""Coefficients at the horizontal slowness that an angle has in the overburden."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

import jaxrt as rt
from inversion._control_flow import varying_like

_ROUNDS = 8  # Each leaves about a fifth of the error, in a strong shale at 45°.
_GRAZING = 0.999


class Refracted(eqx.Module):
    """A routine like `exact`, whose `theta` is the phase angle in `overburden` and not in `upper`.

    Both are logs along the last axis. By Snell's law, sin θ / v(θ) is the same in the two.
    """

    routine: Callable[..., rt.Coefficients]
    overburden: rt.Medium

    def __call__(
        self,
        upper: rt.Medium,
        lower: rt.Medium,
        theta: Float[Array, "... 1"],
        phi: Float[Array, "... 1"],
    ) -> rt.Coefficients:
        samples = self.overburden.shape[-1]
        above = self.overburden[np.maximum(np.arange(samples - upper.shape[-1], samples) - 1, 0)]
        slowness = jnp.sin(jnp.radians(theta)) / rt.phase_velocity(above, theta, phi)

        def refract(angle: Array, _: None) -> tuple[Array, None]:
            sine = slowness * rt.phase_velocity(upper, angle, phi)
            return jnp.degrees(jnp.arcsin(jnp.clip(sine, -_GRAZING, _GRAZING))), None

        start = varying_like(theta + 0 * slowness, upper)
        return self.routine(upper, lower, jax.lax.scan(refract, start, length=_ROUNDS)[0], phi)
