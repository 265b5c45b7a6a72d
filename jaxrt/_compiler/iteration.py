"""Root searches over whole arrays, and the loops that they need. None has a derivative."""

import math
from collections.abc import Callable
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool

from jaxrt._compiler.pointwise import pointwise
from jaxrt._math import polynomial as poly
from jaxrt._math.number import ONE, ZERO, Number, magnitude, negate_where, precision, where
from jaxrt._math.polynomial import Polynomial
from jaxrt._math.singular import outgoing_root

_MOST_STEPS = 60
# The points that are redone are taken this share of all at a time, or this many if that is more.
_REDONE_SHARE, _FEWEST_REDONE = 1 / 128, 16


def redo_where(
    is_wrong: Bool[Array, "*points"], results: Any, function: Callable[..., Any], *arguments: Any
) -> Any:
    """`results`, with `function(*arguments)` at the points where they are wrong.

    Those points are packed into small batches, so the cost goes with their count. The leaves of
    the results have the shape of `is_wrong`, and those of the arguments broadcast to it.
    """
    shape, size = is_wrong.shape, is_wrong.size
    width = max(4 * math.ceil(size * _REDONE_SHARE / 4), _FEWEST_REDONE)
    # Packing would move points between devices.
    if size <= width or any(jax.typeof(is_wrong).sharding.spec):
        redone = function(*arguments)
        return jax.tree.map(lambda new, old: jnp.where(is_wrong, new, old), redone, results)
    counts = jnp.cumsum(is_wrong.ravel(), dtype="int32")
    flat = jax.tree.map(lambda x: jnp.broadcast_to(x, shape).ravel(), arguments)

    def redo_batch(batch: Array, results: Any) -> Any:
        ranks = batch * width + jnp.arange(1, width + 1, dtype="int32")
        places = jnp.searchsorted(counts, jnp.minimum(ranks, counts[-1]))
        redone = function(*jax.tree.map(itemgetter(places), flat))
        return jax.tree.map(lambda old, new: old.at[places].set(new), results, redone)

    batches = (counts[-1] + (width - 1)) // width
    results = lax.fori_loop(0 * batches, batches, redo_batch, jax.tree.map(jnp.ravel, results))
    return jax.tree.map(lambda x: x.reshape(shape), results)


def repeat(step: Callable[..., Any], count: int, *arguments: Any) -> Any:
    """The last argument after `count` steps. As a loop of its own, a step is compiled once."""
    *fixed, start = arguments
    return lax.fori_loop(0, count, lambda _, state: pointwise(step, *fixed, state), start)


def _settle(step: Callable[..., tuple[Any, Number]], start: Any, *fixed: Any) -> Any:
    """Repeat `state, change = step(state, count, *fixed)` until no point has a positive change.

    A step must leave a settled point alone, so that a result does not depend on its neighbors.
    """

    def advance(carry: tuple) -> tuple:
        state, count, _ = carry
        state, change = pointwise(step, state, count, *fixed)
        return state, count + 1, jnp.any(change.re > 0)

    def is_running(carry: tuple) -> Any:
        return carry[2] & (carry[1] < _MOST_STEPS)

    # Built from the data, so that the loop's types are right inside `shard_map` too.
    has_points = jnp.any(jnp.ones_like(jax.tree.leaves(start)[0], bool))
    return lax.while_loop(is_running, advance, (start, jnp.zeros(()), has_points))[0]


def _laguerre_step(
    x: Number, count: Number, polynomial: Polynomial, degree: Number
) -> tuple[Number, Number]:
    quotient, value = poly.deflate(polynomial, x)
    quotient, slope = poly.deflate(quotient, x)
    rounding = poly.evaluate([magnitude(c) for c in polynomial], magnitude(x)) * (4 * precision())
    is_moving = magnitude(value) > rounding
    # Only their ratios count, and beside a multiple root all three are tiny.
    terms = value, slope, poly.evaluate(quotient, x)
    size = sum((magnitude(term) for term in terms), ZERO)
    value, slope, half_curvature = (term / size for term in terms)
    spread = outgoing_root(
        (degree - 1) * ((degree - 1) * slope * slope - 2 * degree * value * half_curvature)
    )
    spread = negate_where(spread * slope.conjugate() < 0, spread)
    step = degree * value / (slope + spread)
    # Laguerre's method can fall into a cycle; an occasional short step breaks it.
    step = where(count - 8 * Number(lax.floor(count.re * 0.125)) > 6.5, step * (0.6 + 0.2j), step)
    return where(is_moving, x - step, x), where(is_moving, 1, 0)


def _deflated(polynomial: Polynomial, root: Number) -> list[Number]:
    """Of the same length, with a leading zero, so that one loop body serves every degree."""
    return [ZERO, *poly.deflate(polynomial, root)[0]]


def _last_two_roots(quadratic: Polynomial) -> tuple[Number, Number]:
    _, linear, constant = poly.monic(quadratic)
    return poly.quadratic_roots(-linear, constant)


def all_roots(polynomial: Polynomial) -> list[Number]:
    """By Laguerre's method and deflation, which keeps sums and products of close roots accurate."""
    if len(polynomial) == 3:
        return list(pointwise(_last_two_roots, polynomial))
    like = jax.tree.leaves(polynomial)[-1]

    def dense(x: Number) -> Number:
        return Number(jnp.zeros_like(like) + x.re, jnp.zeros_like(like) + x.im)

    def remove_one(remaining: list[Number], degree: Any) -> tuple[list[Number], Number]:
        root = _settle(_laguerre_step, dense(Number(0.03, 0.05)), remaining, degree)
        return [dense(x) for x in pointwise(_deflated, remaining, root)], root

    degrees = jnp.arange(len(polynomial) - 1, 2, -1, dtype=float)
    remaining, found = lax.scan(remove_one, [dense(x) for x in polynomial], degrees)
    roots = [jax.tree.map(itemgetter(i), found) for i in range(len(degrees))]
    return [*roots, *pointwise(_last_two_roots, remaining[-3:])]


def _factor_step(
    state: tuple[Polynomial, Number], count: Number, polynomial: Polynomial
) -> tuple[tuple[Polynomial, Number], Number]:
    cubic, last_size = state
    matrix, remainder = poly.factor_equations(polynomial, cubic)
    step = matrix.solve(remainder)
    size = sum((magnitude(x) for x in step), ZERO)
    # Steps shrink fast until rounding takes over; the first that does not is noise.
    is_useful = ~poly.is_factor(polynomial, cubic) & (size < last_size * 0.75)
    moved = [ONE, *(x + dx for x, dx in zip(cubic[1:], step, strict=True))]
    size = where(is_useful & (size > 256 * precision()), size, 0)
    return (where(is_useful, moved, list(cubic)), size), size


def refine_factor(polynomial: Polynomial, cubic: Polynomial) -> Polynomial:
    """Newton's method for a monic cubic factor of a polynomial, from a close one."""
    longest = Number(jnp.full_like(jax.tree.leaves(cubic)[0], precision() ** 0.2))
    return _settle(_factor_step, (list(cubic), longest), polynomial)[0]
