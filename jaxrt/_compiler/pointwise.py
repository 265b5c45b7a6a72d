"""Run a kernel for one point over whole arrays: fused if this JAX allows it, or else plainly."""

import functools
import math
import os
import warnings
from collections.abc import Callable, Hashable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxrt._math.number import Number, is_number

# Takes a kernel, the tree of its arguments, their arrays and its options.
Runner = Callable[[Callable[..., Any], Any, list[Array], dict[str, Hashable]], Any]

_is_plain_asked = os.environ.get("JAXRT_PLAIN_KERNELS", "0") not in ("", "0")


def use_plain_kernels(enabled: bool = True) -> None:
    """Compute with ordinary JAX operations only, or go back to the fused loops.

    Results are the same to rounding, and plain kernels are slower to compile and to run. jaxrt
    turns to them by itself, with a warning, if its fused loops fail their check on your JAX. The
    environment variable JAXRT_PLAIN_KERNELS=1 does the same as this call. A change clears JAX's
    caches of compiled code.

    Examples:
        >>> rt.use_plain_kernels(False)  # The default.
    """
    global _is_plain_asked
    if bool(enabled) != _is_plain_asked:
        _is_plain_asked = bool(enabled)
        jax.clear_caches()


def pointwise(kernel: Callable[..., Any], *arguments: Any, **options: Hashable) -> Any:
    """`kernel(*arguments, **options)` at every point of arguments that broadcast together.

    The kernel sees each array of numbers as a `Number` and each boolean array as a scalar, and
    returns a tree of `Number`s. It must close over no array: it is traced once, and remembered.
    """
    leaves, tree = jax.tree.flatten(jax.tree.map(as_number, arguments, is_leaf=is_number))
    run = _run_plainly if _is_plain_asked else _fastest_runner()
    return run(kernel, tree, leaves, options)


def as_number(leaf: Any) -> Any:
    """An array of numbers as a kernel sees it."""
    if is_number(leaf):
        return leaf
    leaf = jnp.asarray(leaf)
    if jnp.iscomplexobj(leaf):
        return Number(leaf.real.astype(float), leaf.imag.astype(float))
    return leaf if leaf.dtype == bool else Number(leaf.astype(float))


def _run_plainly(
    kernel: Callable[..., Any], tree: Any, leaves: list[Array], options: dict[str, Hashable]
) -> Any:
    def at_point(*point: Array) -> Any:
        return kernel(*tree.unflatten(point), **options)

    shape = jnp.broadcast_shapes(*(leaf.shape for leaf in leaves))
    flat = (jnp.broadcast_to(leaf, shape).reshape(math.prod(shape)) for leaf in leaves)
    return jax.tree.map(lambda result: result.reshape(shape), jax.vmap(at_point)(*flat))


@functools.cache
def _fastest_runner() -> Runner:
    # Whatever has changed in JAX, from a name to a rule's arguments, the remedy is the same.
    try:
        from jaxrt._compiler import primitive, self_check

        self_check.check(primitive.run_fused)
    except Exception as error:
        warnings.warn(
            f"jaxrt's fused loops do not work with JAX {jax.__version__} ({error!r:.200}), so it "
            "uses plain JAX operations, which give the same results more slowly. Upgrade jaxrt, or "
            "call jaxrt.use_plain_kernels() first to silence this.",
            RuntimeWarning,
            stacklevel=2,
        )
        return _run_plainly
    return primitive.run_fused
