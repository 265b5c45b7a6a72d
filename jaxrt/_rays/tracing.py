"""The rays of primary reflections, by their offset or by their slowness."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxrt import _arguments as arguments
from jaxrt._arguments import Reals
from jaxrt._layers.stack import Stack, stack_on_half_space
from jaxrt._media import Medium, Slip
from jaxrt._rays.aiming import aim
from jaxrt._rays.legs import Delay, Layers, Legs
from jaxrt._rays.sheets import total
from jaxrt._waves.rays import Pair, direction_of

ByReflector = Float[Array, "*points reflectors"]
Pairs = tuple[tuple[int, int], ...]


class Rays(NamedTuple):
    """One ray for each point and reflector. All is NaN where no ray arrives.

    Attributes:
        time: From source to receiver, in seconds.
        theta, phi: The phase direction that meets the reflector, as `exact` takes it.
        spreading: A length: cos θ₀ / v₀ √|det ∂x/∂p|, with the ray's angle and speed at the source
            if the top layer is isotropic. In a uniform isotropic medium it is that of the path.
        transmission: The product of the displacement coefficients on the way down and up.
        offset, azimuth: Where the ray lands.
        slowness: Its horizontal slowness, which points along `phi`.
    """

    time: ByReflector
    theta: ByReflector
    phi: ByReflector
    spreading: ByReflector
    transmission: ByReflector
    offset: ByReflector
    azimuth: ByReflector
    slowness: ByReflector


def rays(
    layers: Medium | Sequence[Medium],
    thickness: Reals,
    offset: Reals,
    azimuth: Reals = 0.0,
    mode: str = "rpp",
) -> Rays:
    """Trace the reflection from the base of every layer, from a source to a receiver at z = 0.

    With τ(p) = Σ h (q_down + q_up) for the horizontal slowness p, the ray has ∂τ/∂p = -x and the
    time τ + p·x (Červený 2001). Under an isotropic top layer, an explosion's reflection is
    proportional to the coefficient × `transmission` / `spreading`. Loss is left out.

    PP rays never cross, so each offset has exactly one. A converted wave goes up as the shear mode
    that moves nearest the plane of source and receiver, and its `transmission` is that of SV. It
    cannot cross a fluid. Below VTI symmetry its rays may cross, or leave a gap where the two modes
    change places. This then gives one whose offset grows with its slowness, or NaN; `ray_fan` gives
    every branch.

    Args:
        layers: From the top down, of any symmetry; the last is the half-space. A list of media, or
            one medium with the layers on axis 0.
        thickness: Of all layers but the last.
        offset: From the source to the receiver, in the unit of `thickness`.
        azimuth: Of that line, in degrees. It broadcasts with `offset`.
        mode: "rpp", or "rps" for a wave that is converted at the reflector.

    Returns:
        Arrays of shape (..., reflectors). The cost grows as the square of the number of layers.

    Examples:
        >>> shale = rt.VTI(3.0, 1.5, 2.4, epsilon=0.2, delta=0.1)
        >>> ray = rt.rays([rt.Fluid(1.5, 1.0), shale, shale], [0.3, 1.5], offset=2.0)
        >>> print(f"{ray.time[1]:.3f} s, {ray.theta[1]:.1f}°")
        1.554 s, 25.7°
    """
    return _by_offset(*_checked(layers, thickness, ("offset", offset), azimuth, mode))


def ray_fan(
    layers: Medium | Sequence[Medium],
    thickness: Reals,
    slowness: Reals,
    azimuth: Reals = 0.0,
    mode: str = "rpp",
) -> Rays:
    """As `rays`, for rays that leave the source with a given horizontal slowness.

    It needs no search, and its time is linear in the number of layers. `azimuth` is that of the
    slowness. A ray is NaN from the first layer that turns it back.

    Examples:
        >>> layers = rt.Isotropic([2.0, 4.0, 4.5], [1.0, 2.0, 2.5], 2.4)
        >>> print(rt.ray_fan(layers, 1.0, slowness=[0.2, 0.3]).offset.round(3))
        [[0.873 3.54 ]
         [1.5     nan]]
    """
    return _by_slowness(*_checked(layers, thickness, ("slowness", slowness), azimuth, mode))


def _checked(
    layers: Medium | Sequence[Medium],
    thickness: Reals,
    size: tuple[str, Reals],
    azimuth: Reals,
    mode: str,
) -> tuple[Stack, Array, Array, Pairs, str]:
    mode = arguments.choice(mode, "mode", ("rpp", "rps"))
    is_empty = isinstance(layers, list | tuple) and not layers
    stack = None if is_empty else stack_on_half_space(layers, thickness, "A ray")
    if stack is None or len(stack.kinds) < 2:
        raise ValueError("there is no reflector: give a layer and the half-space below it, or more")
    if any(isinstance(group, Slip) for group in stack.groups):
        raise ValueError("what a Slip transmits depends on the frequency; leave it out of rays")
    given = {name: arguments.finite(x, name) for name, x in (size, ("azimuth", azimuth))}
    arguments.common_shape({name: value.shape for name, value in given.items()})
    # The half-space's class must not choose the solver, since no ray enters it.
    used, kinds = np.unique(np.asarray(stack.kinds)[:-1], return_inverse=True)
    pairs = tuple(sorted(set(zip(kinds[:-1].tolist(), kinds[1:].tolist(), strict=True))))
    stack = Stack(tuple(stack.groups[i] for i in used), np.append(kinds, 0), stack.thickness)
    return stack, *given.values(), pairs, mode  # type: ignore[return-value]


@partial(jax.jit, static_argnums=(3, 4))
@arguments.usual_promotion()
def _by_offset(stack: Stack, offset: Array, azimuth: Array, pairs: Pairs, mode: str) -> Rays:
    layers = Layers.of(stack)
    offset, azimuth, radial, is_given = _directed(offset, azimuth)

    def to_reflector(last: Array) -> Rays:
        is_above = np.arange(len(layers.thickness)) <= last
        thickness = jnp.where(is_above, layers.thickness, 0)
        has_depth = thickness.sum() > 0

        def intercept(p: Pair) -> tuple[Delay, Bool[Array, "*points"]]:
            return summed(layers.legs(p[..., None], radial[..., None], mode))

        def summed(legs: Legs) -> tuple[Delay, Bool[Array, "*points"]]:
            weights = jnp.where(has_depth, thickness, 1.0 * is_above)
            delay = jax.tree.map(lambda q: jnp.sum(q * weights, axis=-1), legs.both)
            return delay, jnp.all(legs.is_crossed | ~is_above, axis=-1)

        p, is_found = aim(intercept, offset * radial)
        legs = layers.legs(p[..., None], radial[..., None], mode)
        each = jnp.where(is_above, layers.transmission(p[..., None], pairs, mode), 1)
        top, q = jax.tree.map(lambda x: x[..., 0], legs.down), legs.down.value[..., last]
        ray = _described(summed(legs)[0], top, q, jnp.prod(each, axis=-1), p, azimuth, layers.speed)
        # Unlike τ + p·x for the offset reached, this is insensitive to what is left of the miss.
        time = (summed(legs)[0].value + offset * total(p * radial)) / layers.speed
        ray = ray._replace(time=time, offset=offset, azimuth=azimuth)
        return _masked(is_found & is_given & has_depth, ray)

    found = jax.lax.map(to_reflector, jnp.arange(len(layers.thickness)))
    return jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), found)


@partial(jax.jit, static_argnums=(3, 4))
@arguments.usual_promotion()
def _by_slowness(stack: Stack, slowness: Array, azimuth: Array, pairs: Pairs, mode: str) -> Rays:
    layers = Layers.of(stack)
    slowness, azimuth, radial, is_given = _directed(slowness[..., None], azimuth[..., None])
    p = slowness * layers.speed * radial
    legs = layers.legs(p, radial, mode)
    delay = jax.tree.map(lambda q: jnp.cumsum(q * layers.thickness, axis=-1), legs.both)
    transmission = jnp.cumprod(layers.transmission(p, pairs, mode), axis=-1)
    top = jax.tree.map(lambda x: x[..., :1], legs.down)
    ray = _described(delay, top, legs.down.value, transmission, p, azimuth, layers.speed)
    return _masked((jnp.cumsum(~legs.is_crossed, axis=-1) == 0) & is_given, ray)


def _directed(size: Array, azimuth: Array) -> tuple[Array, Array, Pair, Bool[Array, "*points"]]:
    """Both without NaN, the unit vector along the azimuth, and where both were given."""
    is_given = jnp.isfinite(size + azimuth)
    size, azimuth = (jnp.where(is_given, x, 0).astype(float) for x in (size, azimuth))
    return size, azimuth, _unit(azimuth), is_given


def _unit(azimuth: Array) -> Pair:
    return jnp.stack([jnp.cos(jnp.radians(azimuth)), jnp.sin(jnp.radians(azimuth))])


def _described(
    delay: Delay, top: Delay, q: Array, transmission: Array, p: Pair, azimuth: Array, speed: Array
) -> Rays:
    """From τ, the down-going wave at the source, and its q at the reflector."""
    cos, sin = _unit(azimuth)

    def directed(vector: Pair, down: Array) -> tuple[Array, Array, Array]:
        along, across = vector[0] * cos + vector[1] * sin, vector[1] * cos - vector[0] * sin
        theta, phi = direction_of(*jnp.broadcast_arrays(along, across, down, azimuth))
        return theta, phi, total(vector * _unit(phi))

    theta, phi, slowness = directed(p, q)
    _, bearing, offset = directed(-delay.slope, delay.value)
    # A point source's plane waves go as one over the vertical part of their group velocity.
    downwards = 1 / (top.value - total(p * top.slope))
    (a, b), (_, d) = delay.curvature
    area = jnp.abs(a * d - b * b)
    root = jnp.where(area > 0, jnp.sqrt(jnp.where(area > 0, area, 1)), 0)
    spreading = downwards * (total(p**2) + top.value**2) * root
    time = (delay.value - total(p * delay.slope)) / speed
    return Rays(time, theta, phi, spreading, transmission, offset, bearing, slowness / speed)


def _masked(arrives: Bool[Array, "..."], ray: Rays) -> Rays:
    return Rays(*(jnp.where(arrives, values, jnp.nan) for values in ray))
