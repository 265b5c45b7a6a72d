"""Applying a function of one location to any number of them, in bounded memory."""

import functools
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from queue import SimpleQueue
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from inversion._solver.cpu_quota import granted_cores
from inversion._tracing import usual_rules
from jaxrt.extend import is_traced

_LOCATIONS_PER_CALL = 32
_POINTS_PER_CALL = 2**20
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


def map_locations(
    function: Callable[[Any], Any],
    inputs: Any,
    shape: tuple[int, ...],
    points: int,
    tunes_loops: bool = False,
) -> Any:
    """Map over the leading axes `shape` of every leaf of `inputs`.

    A CPU takes locations one at a time: each then stays in cache and stops after its own number
    of steps. The compiled program is the same for any number of locations. Accelerators take
    many side by side, and share the batches unless a default device is set.

    Args:
        function: A pytree whose arrays are traced and whose other leaves are static.
        inputs: What it takes, with leading axes.
        shape: Those axes.
        points: A measure of the memory that one location needs, such as picks times parameters.
        tunes_loops: Whether XLA should move work out of loops. That speeds up the iterations of
            a gather. A fit of picks gains nothing, and takes a third longer to compile.
    """
    count = math.prod(shape)
    flat = jax.tree.map(lambda leaf: leaf.reshape(count, *leaf.shape[len(shape) :]), inputs)
    most = max(1, _POINTS_PER_CALL // points)
    is_serial = jax.default_backend() == "cpu"
    if is_traced(function, inputs, jnp.zeros(())):
        results = _traced(function, flat, None if is_serial else min(count, most))
    else:
        chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
        # One location is too small to keep several cores busy, so each core takes its own batches.
        if is_serial:
            devices = [chosen] * usable_cores()
        else:
            devices = jax.local_devices() if chosen is None else [chosen]
        share = math.ceil(count / len(devices))
        size = min(_LOCATIONS_PER_CALL if is_serial else share, most)
        program = _compiled_one_by_one(tunes_loops) if is_serial else _side_by_side
        run = eqx.Partial(program, function)
        results = _in_batches(run, flat, count, size, min(size, share), devices)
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
                return jax.tree.map(lambda leaf: np.asarray(leaf)[:used], results)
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
def _traced(function: Callable[[Any], Any], inputs: Any, width: int | None) -> Any:
    return jax.lax.map(lambda location: function(location), inputs, batch_size=width)


@functools.cache
def _compiled_one_by_one(tunes_loops: bool) -> Callable[..., Any]:
    skipped = _HARMFUL_PASSES if tunes_loops else _HARMFUL_PASSES + _LOOP_PASSES
    wanted = _CPU_OPTIONS | {"xla_disable_hlo_passes": ",".join(skipped)}
    options = {name: value for name, value in wanted.items() if _is_accepted(name, value)}
    return eqx.filter_jit(_one_by_one, compiler_options=options)  # type: ignore[call-overload]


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
