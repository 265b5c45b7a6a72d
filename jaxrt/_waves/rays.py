"""Between the direction of a wave's phase and that of its ray, along which its energy goes."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxrt._arguments import Reals
from jaxrt._compiler.pointwise import pointwise
from jaxrt._math.number import ONE, ZERO, Number, map_numbers, precision, where
from jaxrt._math.singular import frozen_where
from jaxrt._math.trigonometry import sin_cos
from jaxrt._media import Medium, voigt
from jaxrt._waves.anisotropic import LocalAnisotropic
from jaxrt._waves.frame import Units, local_moduli
from jaxrt._waves.velocities import checked_direction, travel, travel_in, valid_direction

Pair = Float[Array, "2 *points"]

_MOST_STEPS = 200
_LONGEST_STEP = 15.0


class Direction(NamedTuple):
    """Degrees from z, and from x towards y. Use as `exact(upper, lower, *direction)`."""

    theta: Float[Array, "*points"]
    phi: Float[Array, "*points"]


def ray_angle(medium: Medium, theta: Reals, phi: Reals = 0.0, mode: str = "P") -> Direction:
    """The direction of the ray, for the phase direction `theta`, `phi`.

    The azimuth stays within 90° of `phi`: a ray that leans the other way has a negative theta.

    It is that of `group_velocity`. Angles are in degrees, and broadcast with the medium's fields.

    Examples:
        >>> shale = rt.VTI(3.0, 1.5, 2.4, epsilon=0.2, delta=0.1)
        >>> print(f"{rt.ray_angle(shale, 45).theta:.1f}")
        55.2
    """
    return _ray_angle(*checked_direction(medium, theta, phi, mode))


def phase_angle(medium: Medium, theta: Reals, phi: Reals = 0.0, mode: str = "P") -> Direction:
    """The phase direction of the wave whose ray has the direction `theta`, `phi`.

    P has exactly one. A shear ray inside a cusp has several, and this gives one of them. Where
    two sheets touch, a ray may have none on the sheet asked for, and this gives NaN. To draw
    every branch, sweep the phase angle and plot against `ray_angle`.

    It is the inverse of `ray_angle`. Angles are in degrees, and broadcast with the medium's fields.

    Examples:
        >>> shale = rt.VTI(3.0, 1.5, 2.4, epsilon=0.2, delta=0.1)
        >>> print(f"{rt.phase_angle(shale, 45).theta:.1f}")
        36.1
    """
    return _phase_angle(*checked_direction(medium, theta, phi, mode))


def direction_of(along: Array, across: Array, down: Array, phi: Array) -> Direction:
    """Of a vector given in the frame of the azimuth phi."""
    is_missing = jnp.isnan(along + across + down)
    along, across, down, phi = (jnp.where(is_missing, 1, x) for x in (along, across, down, phi))
    is_vertical = abs(along) + abs(across) <= 16 * precision() * abs(down)
    side = jnp.where(along < 0, -1, 1)
    turn = jnp.arctan2(*(jnp.where(is_vertical, a, side * b) for a, b in ((0, across), (1, along))))
    theta = jnp.arctan2(along * jnp.cos(turn) + across * jnp.sin(turn), down)
    angles = jnp.degrees(theta), phi + jnp.degrees(turn)
    return Direction(*(jnp.where(is_missing, jnp.nan, angle) for angle in angles))


def _ray_at_point(medium: Any, theta: Number, phi: Number, mode: str) -> Any:
    is_valid = valid_direction(medium, theta, phi, mode)
    medium, theta, phi = frozen_where(~is_valid, (medium, theta, phi))
    group = travel_in(medium, theta, phi, mode).group
    return map_numbers(lambda x: where(is_valid, x, math.nan), group)


@partial(jax.jit, static_argnums=3)
def _ray_angle(medium: Medium, theta: Array, phi: Array, mode: str) -> Direction:
    along, across, down = pointwise(_ray_at_point, medium._unrolled(), theta, phi, mode=mode)
    return direction_of(jnp.asarray(along.re), jnp.asarray(across.re), jnp.asarray(down.re), phi)


def _miss_at_point(ray: tuple, lean: Number, swing: Number, mode: str) -> tuple[Number, ...]:
    """By how much the ray misses, if the phase leans from it in theta and swings sideways.

    Last comes the speed of the wavefront along the wanted ray, which P's true phase makes least.
    """
    is_valid = valid_direction(ray[0], ray[1], ray[2], mode)
    medium, theta, phi = frozen_where(~is_valid, ray)
    sin_swing, cos_swing = sin_cos(swing)
    if not medium._is_coupled:
        (speed, (x, _, z), _), (sin, cos) = (
            travel_in(medium, theta + lean, phi, mode),
            sin_cos(theta),
        )
        miss = x * cos - z * sin, sin_swing
    else:
        # With the ray turned onto x, both angles are far from the pole, where phi has no effect.
        moduli = voigt.turned(local_moduli(medium, Units.of(medium), phi), 90 - theta, -swing, ZERO)
        speed, (x, y, z), _ = travel(LocalAnisotropic(moduli, ONE), moduli, 90 + lean, mode)
        miss = -z, x * sin_swing + y * cos_swing
    along_ray = speed / abs(sin_cos(lean)[1] * cos_swing) if mode == "P" else ONE
    return where(is_valid, (*miss, along_ray), (lean, swing, ONE))


def solve_pairs(apply: Callable[[Pair], Pair], right: Pair) -> Pair:
    """The inverse of a linear map that acts on each pair alone."""
    one, zero = jnp.ones_like(right[0]), jnp.zeros_like(right[0])
    (a, c), (b, d) = jax.vmap(apply)(jnp.array([[one, zero], [zero, one]]))
    determinant = a * d - b * c
    determinant = jnp.where(abs(determinant) > 0, determinant, 1)
    return jnp.stack([d * right[0] - b * right[1], a * right[1] - c * right[0]]) / determinant


def _search(measure: Callable[[Pair], tuple[Pair, Array]], start: Pair) -> tuple[Pair, Array]:
    """Newton's method, halving any step that does harm. Also gives the miss that is left."""

    def advance(state: tuple) -> tuple:
        best, step, count = state
        trial, (_, least_miss, least_speed) = best[0] + step, best
        value, linear, speed = jax.linearize(measure, trial, has_aux=True)
        miss, newton = jnp.hypot(*value), -solve_pairs(linear, value)
        newton /= jnp.maximum(1, jnp.hypot(*newton) / _LONGEST_STEP)
        is_tie = abs(speed - least_speed) < precision() ** 0.7
        is_better = jnp.where(is_tie, miss < least_miss, speed < least_speed)
        best = jax.tree.map(partial(jnp.where, is_better), (trial, miss, speed), best)
        return best, jnp.where(is_better, newton, step / 2), count + 1

    def is_running(state: tuple) -> Array:
        (_, miss, _), step, count = state
        is_moving = (miss > 8 * precision()) & (jnp.hypot(*step) > 64 * precision())
        return (count == 0) | (jnp.any(is_moving) & (count < _MOST_STEPS))

    unknown = jnp.full_like(start[0], jnp.inf)
    best = lax.while_loop(is_running, advance, ((start, unknown, unknown), 0 * start, 0))[0]
    return best[:2]


@partial(jax.jit, static_argnums=3)
def _phase_angle(medium: Medium, theta: Array, phi: Array, mode: str) -> Direction:
    shape = jnp.broadcast_shapes(medium.shape, theta.shape, phi.shape)
    ray = medium._unrolled(), theta, phi

    def measure(offsets: Pair) -> tuple[Pair, Array]:
        parts = [x.real_array(shape) for x in pointwise(_miss_at_point, ray, *offsets, mode=mode)]
        return jnp.stack(parts[:2]), parts[2]

    offsets, left = lax.custom_root(
        lambda offsets: measure(offsets)[0],
        jnp.zeros((2, *shape)),
        lambda _, start: _search(measure, start),
        solve_pairs,
        has_aux=True,
    )
    is_found = (left < precision() ** 0.6) & medium.is_physical & jnp.isfinite(theta + phi)
    lean, swing = jnp.radians(offsets)
    ray_theta = jnp.radians(jnp.where(is_found, theta, 0))
    sin, cos, forward = jnp.sin(ray_theta), jnp.cos(ray_theta), jnp.cos(lean) * jnp.cos(swing)
    along, down = forward * sin + jnp.sin(lean) * cos, forward * cos - jnp.sin(lean) * sin
    return direction_of(
        jnp.where(is_found, along, jnp.nan), jnp.cos(lean) * jnp.sin(swing), down, phi
    )
