"""Applying a function of one location to any number of them, in bounded memory."""

import functools
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from inversion._control_flow import varying_like
from inversion._solver.cpu_quota import granted_cores
from inversion._tracing import usual_rules
from jaxrt.extend import is_traced

# The most locations in a batch, and the most points.
_CPU_BATCH, _ACCELERATOR_BATCH = (32, 2**23), (1024, 2**24)
# Each of these compiles a fit a fifth sooner, and its code is as fast.
_CPU_OPTIONS = {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 1}
# The first drops barriers before they can end a loop. The second shares a loop among cores that
# already have their own locations.
_HARMFUL_PASSES = ("cse_barrier_expander", "cpu-parallel-task-assigner")
_LOOP_PASSES = ("while-loop-invariant-code-motion", "simplify-while-loops")
_HAS_ONE_CORE = ContextVar("has_one_core", default=False)


@contextmanager
def on_one_core() -> Iterator[None]:
    """Start no threads from this one, for a caller that already gives each core its own work."""
    token = _HAS_ONE_CORE.set(True)
    try:
        yield
    finally:
        _HAS_ONE_CORE.reset(token)


@dataclass(frozen=True)
class Work:
    """What a mapping needs to know of its locations.

    Attributes:
        shape: That of the locations.
        points: A measure of the memory that one needs, such as picks times parameters.
        has_inner_loops: Whether XLA should move work out of loops. That speeds up the iterations
            of a gather. A fit of picks gains nothing, and takes a third longer to compile.
    """

    shape: tuple[int, ...]
    points: int
    has_inner_loops: bool = False


def map_locations(function: Callable[[Any], Any], inputs: Any, work: Work) -> Any:
    """Map a pytree that can be called over the leading axes of every leaf of `inputs`.

    A CPU takes locations one at a time: each then stays in cache and stops after its own number
    of steps. Accelerators take many side by side, and share the batches unless a default device is
    set. The size of a batch does not depend on the number of locations, so neither does the
    compiled program.
    """
    shape, count = work.shape, math.prod(work.shape)
    flat = jax.tree.map(lambda leaf: leaf.reshape(count, *leaf.shape[len(shape) :]), inputs)
    is_serial = jax.default_backend() == "cpu"
    most, points = _CPU_BATCH if is_serial else _ACCELERATOR_BATCH
    size = int(np.clip(points // work.points, 1, most))
    if is_traced(function, inputs, jnp.zeros(())):
        results = _traced(
            *varying_like((function, flat), (function, flat)), 1 if is_serial else size
        )
    else:
        chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
        # One location is too small to keep several cores busy, so each core takes its own batches.
        if is_serial:
            devices = [chosen] * usable_cores()
        else:
            devices = jax.local_devices() if chosen is None else [chosen]
        program = compiled(_one_by_one, work.has_inner_loops) if is_serial else _side_by_side
        stride = min(size, math.ceil(count / len(devices)))
        results = _in_batches(eqx.Partial(program, function), flat, count, size, stride, devices)
    return jax.tree.map(lambda leaf: leaf.reshape(shape + leaf.shape[1:]), results)


def _in_batches(
    run: Callable[..., Any], inputs: Any, count: int, size: int, stride: int, devices: list[Any]
) -> Any:
    """Each batch holds `stride` locations, padded to `size`. Each of `devices` has a thread."""
    x64 = jnp.result_type(float) == np.float64
    idle: SimpleQueue[Any] = SimpleQueue()
    for device in devices:
        idle.put(device)

    def run_batch(first: int) -> Any:
        used = min(stride, count - first)
        rows = np.minimum(first + np.arange(size), first + used - 1)
        device = idle.get()
        try:
            with jax.enable_x64(x64), jax.default_device(device), usual_rules():  # Set by thread.
                results = run(jax.tree.map(lambda leaf: leaf[rows], inputs), np.array(used))
                return jax.tree.map(lambda leaf: np.array(np.asarray(leaf)[:used]), results)
        finally:
            idle.put(device)

    if count <= stride:
        return run_batch(0)
    run_batch(count)  # An empty batch compiles the program, which the threads would each do.
    pool = ThreadPoolExecutor(len(devices))
    try:
        batches = list(pool.map(run_batch, range(0, count, stride)))
    finally:
        pool.shutdown(cancel_futures=True)  # An interrupt should not wait for the queue.
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *batches)


def usable_cores() -> int:
    if _HAS_ONE_CORE.get():
        return 1
    return granted_cores()


@eqx.filter_jit
def _traced(function: Callable[[Any], Any], inputs: Any, size: int) -> Any:
    count = len(jax.tree.leaves(inputs)[0])
    if min(size, count) == 1:
        return jax.lax.map(lambda location: function(location), inputs)
    # Equal batches, since `lax.map` would compile a remainder apart.
    batches = math.ceil(count / size)
    rows = np.minimum(np.arange(batches * math.ceil(count / batches)), count - 1)
    inputs = jax.tree.map(lambda leaf: leaf[rows.reshape(batches, -1)], inputs)
    results = jax.lax.map(jax.vmap(lambda location: function(location)), inputs)
    return jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:])[:count], results)


@functools.cache
def compiled(function: Callable[..., Any], has_inner_loops: bool = True) -> Callable[..., Any]:
    """`filter_jit`, with the options that suit a fit on a CPU. It cannot be traced."""
    skipped = _HARMFUL_PASSES if has_inner_loops else _HARMFUL_PASSES + _LOOP_PASSES
    wanted = _CPU_OPTIONS | {"xla_disable_hlo_passes": ",".join(skipped)}
    is_cpu = jax.default_backend() == "cpu"
    options = {name: x for name, x in wanted.items() if is_cpu and _is_accepted(name, x)}
    return eqx.filter_jit(function, compiler_options=options)  # type: ignore[call-overload]


@functools.cache
def _is_accepted(option: str, value: Any) -> bool:
    """Whether this XLA can compile with the option."""
    probe = jax.jit(lambda x: -jax.lax.optimization_barrier(x), compiler_options={option: value})
    try:
        probe.lower(1.0).compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True


def _one_by_one(function: Callable[[Any], Any], inputs: Any, used: jax.Array) -> Any:
    def row(index: Any) -> Any:
        return jax.tree.map(lambda leaf: leaf[index], inputs)

    def fill(index: jax.Array, results: Any) -> Any:
        return jax.tree.map(lambda rows, new: rows.at[index].set(new), results, traced(row(index)))

    traced = jax.jit(lambda location: function(location))  # Traced once for both uses.
    size = len(jax.tree.leaves(inputs)[0])
    empty = jax.tree.map(
        lambda leaf: jnp.zeros((size, *leaf.shape), leaf.dtype), traced.eval_shape(row(0))
    )
    return jax.lax.fori_loop(0, used, fill, empty)


@eqx.filter_jit
def _side_by_side(function: Callable[[Any], Any], inputs: Any, used: jax.Array) -> Any:
    del used
    return jax.vmap(function)(inputs)
