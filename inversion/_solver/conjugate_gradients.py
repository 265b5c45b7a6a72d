"""Conjugate gradients that stop on the energy of the error, which no library's do.

For a curvature H, the energy sᵀHs of a step s is its squared size in posterior standard deviations.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from inversion._control_flow import while_loop

Scalar = Float[Array, ""]
Linear = Callable[[Array], Array]


class Accuracy(NamedTuple):
    """The error's energy may be `absolute`, or `relative` times the solution's if that is more."""

    absolute: Any = 0.0
    relative: Any = 0.0


class Solved(NamedTuple):
    x: Array
    energy: Scalar
    is_accurate: Bool[Array, ""]


class _Iterate(NamedTuple):
    x: Array
    residual: Array
    direction: Array
    size: Scalar  # The residual's, squared, as the preconditioner sees it.
    energy: Scalar
    gain: Scalar  # What the last iteration added to that.
    error: Scalar
    done: Int[Array, ""]


def conjugate_gradients(
    matvec: Linear, precondition: Linear, right: Array, accuracy: Accuracy, limit: int
) -> Solved:
    """The solution of `matvec(x) = right`, in at most `limit` iterations.

    The error's energy is the sum of what all further iterations would add (Hestenes & Stiefel
    1952), so it is judged by what the last two have added.
    """

    def is_accurate(state: _Iterate) -> Bool[Array, ""]:
        return state.error <= jnp.maximum(accuracy.absolute, accuracy.relative * state.energy)

    def iterate(state: _Iterate) -> _Iterate:
        preferred = precondition(state.residual)
        size = jnp.sum(state.residual * preferred)
        direction = preferred + size / state.size * state.direction
        change = matvec(direction)
        length = jnp.where(size == 0, 0, size / jnp.sum(direction * change))
        # Neither matrix may bend downwards, and NaN ends the loop.
        gain = jnp.where((size >= 0) & (length >= 0), length * size, jnp.nan)
        error = gain + jnp.where(state.done == 0, 2 * gain, state.gain)
        length = jnp.where(gain > 0, length, 0)
        return _Iterate(
            state.x + length * jnp.nan_to_num(direction),
            state.residual - length * change,
            direction,
            size,
            state.energy + jnp.nan_to_num(gain),
            gain,
            jnp.where(size == 0, 0, error),
            state.done + 1,
        )

    zeros, zero = jnp.zeros_like(right), jnp.zeros((), right.dtype)
    last = while_loop(
        lambda state: ~is_accurate(state) & ~jnp.isnan(state.error) & (state.done < limit),
        iterate,
        _Iterate(zeros, right, zeros, zero + jnp.inf, zero, zero, zero + jnp.inf, jnp.int32(0)),
    )
    return Solved(last.x, last.energy, is_accurate(last))
