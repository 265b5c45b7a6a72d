"""The horizontal slowness of the ray that lands at a given offset x.

The time τ(p) + p·x is stationary there. For P it is concave in p, so it has one maximum, and steps
that only climb cannot miss it.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxrt._math.number import precision
from jaxrt._rays.legs import Delay
from jaxrt._rays.sheets import total
from jaxrt._waves.rays import Pair, solve_pairs

_MOST_STEPS = 300


class _Trial(NamedTuple):
    p: Pair
    time: Float[Array, "*points"]
    step: Pair
    gain: Float[Array, "*points"]  # Twice what that step promises, as a share of the time.


def aim(
    intercept: Callable[[Pair], tuple[Delay, Bool[Array, "*points"]]], offset: Pair
) -> tuple[Pair, Bool[Array, "*points"]]:
    """The slowness, with its derivatives, and where one was found. Elsewhere it is zero.

    `intercept` gives τ, and whether the ray crosses all its layers.
    """

    def search(_: object, start: Pair) -> tuple[Pair, Array]:
        best = _climb(intercept, offset, start)
        is_found = best.gain < 100 * precision()
        return jnp.where(is_found, best.p, 0), is_found.astype(start.dtype)

    p, is_found = lax.custom_root(
        lambda p: intercept(p)[0].slope + offset, 0 * offset, search, solve_pairs, has_aux=True
    )
    return jnp.where(is_found > 0, p, 0), is_found > 0


def _climb(
    intercept: Callable[[Pair], tuple[Delay, Bool[Array, "*points"]]], offset: Pair, start: Pair
) -> _Trial:
    """Newton's method, halving any step that goes downhill or past a critical slowness."""

    def attempt(p: Pair) -> _Trial:
        (tau, slope, curvature), is_crossed = intercept(p)
        time, miss = tau + total(p * offset), slope + offset
        step = _uphill(curvature, miss)
        gain = total(step * miss) / time
        return _Trial(p, jnp.where(is_crossed, time, jnp.nan), step, gain)

    def advance(state: tuple[_Trial, Pair, Array]) -> tuple[_Trial, Pair, Array]:
        best, step, count = state
        trial = attempt(best.p + step)
        is_tie = jnp.abs(trial.time - best.time) < 100 * precision() * trial.time
        is_better = jnp.where(is_tie, trial.gain < best.gain, trial.time > best.time)
        best = jax.tree.map(partial(jnp.where, is_better), trial, best)
        return best, jnp.where(is_better, trial.step, step / 2), count + 1

    def is_running(state: tuple[_Trial, Pair, Array]) -> Array:
        best, step, count = state
        is_moving = jnp.hypot(*step) > 8 * precision() * jnp.hypot(*best.p)
        return (count == 0) | (jnp.any(is_moving) & (count < _MOST_STEPS))

    unknown = 0 * start[0] + jnp.inf
    first = _Trial(start, -unknown, start, unknown)
    return lax.while_loop(is_running, advance, (first, 0 * start, 0))[0]


def _uphill(curvature: Float[Array, "2 2 *points"], miss: Pair) -> Pair:
    """Newton's step. Where a shear sheet makes τ convex, it is bent the other way."""
    (a, b), (_, d) = -curvature
    shift = 2 * jnp.maximum(jnp.hypot((a - d) / 2, b) - (a + d) / 2, 0)
    a, d = a + shift, d + shift
    return jnp.stack([d * miss[0] - b * miss[1], a * miss[1] - b * miss[0]]) / (a * d - b * b)
