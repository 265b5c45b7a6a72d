"""JAX's loops and branches, in forms that also work inside `shard_map` and `vmap`.

Inside `shard_map` a value's type says whether it differs among the devices. A loop's first state,
and the two sides of a branch, must agree in that, although one of them is often a constant.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

_LONGEST_WRITTEN_OUT = 32

Tree = TypeVar("Tree")
Branch = Callable[[Bool[Array, ""], Callable[[], Any], Any], Any]


def varying_like(tree: Tree, like: Any) -> Tree:
    """The same values, typed as differing among the devices wherever a leaf of `like` does."""
    axes = frozenset().union(*map(_varying_axes, jax.tree.leaves(like)))

    def cast(leaf: Any) -> Any:
        missing = tuple(axes - _varying_axes(leaf)) if eqx.is_array_like(leaf) else ()
        return jax.lax.pcast(jnp.asarray(leaf), missing, to="varying") if missing else leaf

    return jax.tree.map(cast, tree) if axes else tree


def while_loop(
    is_running: Callable[[Tree], Array], advance: Callable[[Tree], Tree], first: Tree
) -> Tree:
    """`lax.while_loop`, for a first state of which some parts are constants."""
    return jax.lax.while_loop(
        is_running, lambda state: varying_like(advance(state), first), varying_like(first, first)
    )


def cond(condition: Bool[Array, ""], compute: Callable[[], Tree], otherwise: Tree) -> Tree:
    """A branch that can be differentiated. Under `vmap` it is always computed."""
    like = condition, otherwise
    return jax.lax.cond(
        condition, lambda: varying_like(compute(), like), lambda: varying_like(otherwise, like)
    )


def only_if(condition: Bool[Array, ""], compute: Callable[[], Tree], otherwise: Tree) -> Tree:
    """A branch that `vmap` skips unless some member takes it. It has no reverse derivative."""
    return while_loop(
        lambda state: state[0], lambda _: (jnp.array(False), compute()), (condition, otherwise)
    )[1]


def select(condition: Bool[Array, ""], if_true: Tree, if_false: Tree) -> Tree:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), if_true, if_false)


def total(*factors: Array, axis: int = 0) -> Array:
    """The sum of their product along an axis. Written out, a short one fuses into one loop."""
    if (count := factors[0].shape[axis]) > _LONGEST_WRITTEN_OUT:
        return jnp.sum(reduce(jnp.multiply, factors), axis=axis)
    terms = ([jax.lax.index_in_dim(x, i, axis, False) for x in factors] for i in range(count))
    return reduce(jnp.add, (reduce(jnp.multiply, term) for term in terms))


def _varying_axes(leaf: Any) -> frozenset[str]:
    is_traced = isinstance(leaf, jax.core.Tracer)
    return jax.typeof(leaf).manual_axis_type.varying if is_traced else frozenset()
