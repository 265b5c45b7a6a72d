"""Turn a formula on scalars into array operations that XLA compiles well.

XLA fuses elementwise operations into one loop only for one result, and past 2,000 operations
its code for a loop can take exponential time. So a formula is cut into stages, and on the CPU
each stage is written as the one operation that gives a vectorized loop with many results.
Large grids are worked in blocks.
"""

import math
from collections.abc import Callable, Sequence

import jax.numpy as jnp
from jax import lax
from jax.extend.core import Literal
from jaxtyping import Array

from jaxrt._compiler import fusion, stages
from jaxrt._compiler.chunks import ACCELERATOR_POINTS
from jaxrt._compiler.formula import Formula, Shape
from jaxrt._compiler.stages import Stage
from jaxrt._compiler.staggering import SHORTEST_ROW, good_length

_LONGEST_STAGE = 1880
# This many arrays of this many points no longer fit in the cache beside their copies.
_WIDE_STAGE, _MANY_POINTS = 30, 2000

StageRunner = Callable[[Stage, list[Array], Shape], Sequence[Array]]


def run_on_accelerator(
    *arrays: Array, formula: Formula, domain: Shape, shapes: Sequence[Shape]
) -> list[Array]:
    formula = formula.without_gates()
    plan = stages.split(formula.jaxpr, _LONGEST_STAGE)
    return _in_blocks(
        formula, plan, fusion.behind_a_barrier, arrays, domain, shapes, ACCELERATOR_POINTS
    )


def run_on_cpu(
    *arrays: Array, formula: Formula, domain: Shape, shapes: Sequence[Shape]
) -> list[Array]:
    formula = formula.without_gates()
    plan = stages.split(formula.jaxpr, _LONGEST_STAGE)
    is_short = stages.operation_count(formula.jaxpr.eqns) <= _LONGEST_STAGE // 2
    is_pair = len(plan) == 1 and len(plan[0].outputs) == 2 and set(shapes) == {domain}
    if is_short and is_pair and math.prod(domain) > 2**16 and domain[-1] >= SHORTEST_ROW:
        return _run_plan(formula, plan, fusion.as_complex_array, arrays, domain)
    # The arrays between stages should stay in cache.
    width = sum(max(len(stage.inputs), len(stage.outputs)) for stage in plan)
    block_points = min(max(2**20 // max(width, 1), 4096), 8192)
    return _in_blocks(formula, plan, _as_loop, arrays, domain, shapes, block_points)


def _as_loop(stage: Stage, inputs: list[Array], shape: Shape) -> Sequence[Array]:
    """A reduction writes as many arrays as it reads, which is a waste for two results of many."""
    is_pair = [v.aval.dtype.kind for v in stage.outputs] == ["f", "f"]
    is_short = stages.operation_count(stage.equations) <= _LONGEST_STAGE // 2
    if is_pair and is_short and len(inputs) > _WIDE_STAGE and math.prod(shape) > _MANY_POINTS:
        inputs = [x.astype(v.aval.dtype) for v, x in zip(stage.inputs, inputs, strict=True)]
        return fusion.as_complex_array(stage, inputs, shape)
    return fusion.as_reduction(stage, inputs, shape)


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
        if not shape or shape[-1] >= min(SHORTEST_ROW, max(shape)):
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
    across = points // length
    blocks = math.ceil(length / max(1, block_points // across))
    size = good_length(math.ceil(length / blocks), across)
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
