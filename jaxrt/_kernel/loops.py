"""Turn a formula on scalars into array operations that XLA compiles well.

XLA fuses elementwise operations into one loop only for one result, and past 2,000 operations
its code for a loop can take exponential time. So a formula is cut into stages, and on the CPU
each stage is spelled as the one operation that gives a vectorized loop with many results.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
from jax import lax
from jax.extend.core import Literal
from jaxtyping import Array

from jaxrt._kernel import stages
from jaxrt._kernel.chunks import ACCELERATOR_POINTS
from jaxrt._kernel.formula import Formula, Shape
from jaxrt._kernel.stages import Stage

_LONGEST_STAGE = 1650
# Rows shorter than this vectorize poorly.
_SHORTEST_ROW = 24

StageRunner = Callable[[Stage, list[Array], Shape], Sequence[Array]]


def run_on_accelerator(
    *arrays: Array, formula: Formula, domain: Shape, shapes: Sequence[Shape]
) -> list[Array]:
    plan = stages.split(formula.jaxpr, _LONGEST_STAGE)
    return _in_blocks(formula, plan, _behind_a_barrier, arrays, domain, shapes, ACCELERATOR_POINTS)


def run_on_cpu(
    *arrays: Array, formula: Formula, domain: Shape, shapes: Sequence[Shape]
) -> list[Array]:
    plan = stages.split(formula.jaxpr, _LONGEST_STAGE)
    # The arrays between stages should stay in cache.
    width = sum(max(len(stage.inputs), len(stage.outputs)) for stage in plan)
    block_points = min(max(2**20 // max(width, 1), 4096), 2**15)
    return _in_blocks(formula, plan, _as_reduction, arrays, domain, shapes, block_points)


def _behind_a_barrier(stage: Stage, inputs: list[Array], shape: Shape) -> Sequence[Array]:
    """Plain elementwise operations, which accelerator back ends fuse by themselves."""

    def constant(literal: Any) -> Array:
        return jnp.full(shape, literal.val, literal.aval.dtype)

    values = {v: jnp.broadcast_to(x, shape) for v, x in zip(stage.inputs, inputs, strict=True)}
    stages.evaluate(stage.equations, values, constant)
    return lax.optimization_barrier([values[v] for v in stage.outputs])


def _as_reduction(stage: Stage, inputs: list[Array], shape: Shape) -> Sequence[Array]:
    """A reduction over two copies of each point, whose combiner is the stage.

    The combiner ignores the running value, so this counts on XLA passing that value first. A last
    lane proves that it did: under any other order the results are NaN, never wrong.
    """
    width = max(len(inputs), len(stage.outputs))

    def combine(_: Sequence[Array], point: Sequence[Array]) -> list[Array]:
        lanes = zip(stage.inputs, point, strict=False)
        values = {v: lax.gt(x, 0.5) if v.aval.dtype == bool else x for v, x in lanes}
        stages.evaluate(stage.equations, values)
        is_fresh = lax.eq(point[width], 1.0)
        results = [lax.convert_element_type(values[v], float) for v in stage.outputs]
        results = [lax.select(is_fresh, x, jnp.full_like(x, jnp.nan)) for x in results]
        return results + [jnp.zeros((), float)] * (width + 1 - len(results))

    lanes = [*inputs, *[jnp.ones(())] * (width + 1 - len(inputs))]
    copies = [jnp.broadcast_to(lane.astype(float)[..., None], (*shape, 2)) for lane in lanes]
    results = lax.reduce(copies, [0.0] * (width + 1), combine, [len(shape)])
    # The barrier reads every lane: StableHLO's search for unread ones takes exponential time.
    return lax.optimization_barrier(results)[: len(stage.outputs)]


def _run_plan(
    formula: Formula,
    plan: list[Stage],
    run_stage: StageRunner,
    arrays: Sequence[Array],
    shape: Shape,
) -> list[Array]:
    values = dict(zip(formula.jaxpr.invars, arrays, strict=True))
    for stage in plan:
        results = run_stage(stage, [values[v] for v in stage.inputs], shape)
        values.update(zip(stage.outputs, results, strict=True))
    results = [v.val if isinstance(v, Literal) else values[v] for v in formula.jaxpr.outvars]
    return [jnp.broadcast_to(jnp.asarray(result, float), shape) for result in results]


def _in_blocks(
    formula: Formula,
    plan: list[Stage],
    run_stage: StageRunner,
    arrays: Sequence[Array],
    domain: Shape,
    shapes: Sequence[Shape],
    block_points: int,
) -> list[Array]:
    """Run the stages on one block of the grid at a time, and sum each result to its shape."""

    def run(block: Sequence[Array], shape: Shape) -> list[Array]:
        if not shape or shape[-1] >= min(_SHORTEST_ROW, max(shape)):
            return _run_plan(formula, plan, run_stage, block, shape)
        longest = shape.index(max(shape))
        turned = (*shape[:longest], *shape[longest + 1 :], shape[longest])
        block = [jnp.moveaxis(array, longest, -1) for array in block]
        return [
            jnp.moveaxis(x, -1, longest) for x in _run_plan(formula, plan, run_stage, block, turned)
        ]

    points = math.prod(domain)
    if points <= 2 * block_points:
        return [_sum_to(x, shape) for x, shape in zip(run(arrays, domain), shapes, strict=True)]

    fitting = (i for i, length in enumerate(domain) if points // length <= block_points)
    axis = next(fitting, domain.index(max(domain)))
    length = domain[axis]
    size = math.ceil(length / math.ceil(length / max(1, block_points * length // points)))
    block_shape = (*domain[:axis], size, *domain[axis + 1 :])

    def add_block(index: Array, totals: list[Array]) -> list[Array]:
        # The last block overlaps the one before it, in place of padding.
        start = jnp.minimum(index * size, length - size)
        is_new = lax.broadcasted_iota(start.dtype, block_shape, axis) >= index * size - start
        block = [
            x if x.shape[axis] == 1 else lax.dynamic_slice_in_dim(x, start, size, axis)
            for x in arrays
        ]

        def add(total: Array, result: Array) -> Array:
            if total.shape[axis] == 1:
                return total + _sum_to(jnp.where(is_new, result, 0), total.shape)
            part = _sum_to(result, (*total.shape[:axis], size, *total.shape[axis + 1 :]))
            return lax.dynamic_update_slice_in_dim(total, part, start, axis)

        results = run(block, block_shape)
        if is_paired:
            results = [lax.complex(*pair) for pair in zip(results[::2], results[1::2], strict=True)]
        return [add(total, x) for total, x in zip(totals, results, strict=True)]

    # Results mostly end as the parts of complex arrays. Stored as such, they need no second copy.
    is_paired = set(shapes) == {domain} and len(shapes) % 2 == 0
    totals = (
        [jnp.zeros(domain, complex)] * (len(shapes) // 2) if is_paired else map(jnp.zeros, shapes)
    )
    totals = lax.fori_loop(0, math.ceil(length / size), add_block, list(totals))
    return [part for z in totals for part in (z.real, z.imag)] if is_paired else totals


def _sum_to(array: Array, shape: Shape) -> Array:
    axes = tuple(axis for axis, size in enumerate(shape) if size != array.shape[axis])
    return array.sum(axes, keepdims=True) if axes else array
