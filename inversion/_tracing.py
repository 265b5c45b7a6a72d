"""Arguments as the solvers take them, and the rules of JAX under which those run.

Bookkeeping runs in NumPy, where it compiles nothing, unless a JAX transformation is active.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxrt.extend import as_real, check_name, is_traced, namespace

AnyArray = jax.Array | np.ndarray
Values = dict[str, Any]  # Numbers or arrays by name.


@contextmanager
def usual_rules() -> Iterator[None]:
    """JAX's default promotion rules, whatever the caller chose. It is also a decorator.

    The checks for NaN and infinity are off too: a fit marks an impossible step by the one, and an
    open bound by the other.
    """
    with (
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.debug_nans(False),
        jax.debug_infs(False),
    ):
        yield


def as_pytree(function: Any) -> Any:
    """A plain function as a pytree without leaves, so that what holds it can pass through `jit`."""
    is_plain = callable(function) and jax.tree_util.all_leaves([function])
    return jax.tree_util.Partial(function) if is_plain else function


class Closed(eqx.Module):
    """Any pytree as one whose leaves are all arrays, so that `jit` can return it."""

    arrays: list[Any]
    others: tuple[Any, ...] = eqx.field(static=True)
    structure: Any = eqx.field(static=True)

    def __init__(self, tree: Any) -> None:
        leaves, self.structure = jax.tree.flatten(tree)
        self.arrays, others = eqx.partition(leaves, eqx.is_array)
        self.others = tuple(others)

    @property
    def value(self) -> Any:
        return self.structure.unflatten(eqx.combine(self.arrays, list(self.others)))


@eqx.filter_jit
def evaluate(function: Callable[[Any], Any], argument: Any) -> Any:
    """Call a function; `jit` traces it once for all the programs that contain it."""
    return function(argument)


def with_closure(function: Callable[[Any], Any], example: Any) -> Callable[[Any], Any]:
    """The function as a pytree that also holds any traced values that it closes over."""
    converted = eqx.filter_closure_convert(eqx.Partial(evaluate, function), example)
    held = {id(leaf) for leaf in jax.tree.leaves(function)}
    hidden = [leaf for leaf in jax.tree.leaves(converted) if id(leaf) not in held]
    return converted if is_traced(hidden) else function


class _Predicting(eqx.Module):
    predict: Any


class _Whitening(eqx.Module):
    whiten: Any


class _Opaque:
    """An object that is no pytree may have changed since its last fit, so it is compiled anew."""

    def __init__(self, part: Any) -> None:
        self._part = part

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_part"), name)


def as_part(part: Any, method: Literal["predict", "whiten"], example: Any) -> Any:
    """A user's forward model, prior or noise, ready to be an argument of a compiled fit."""
    part = _Opaque(part) if jax.tree_util.all_leaves([part]) else part
    call = eqx.Partial(_call, part, method)
    closed = with_closure(call, example)
    return part if closed is call else (_Predicting if method == "predict" else _Whitening)(closed)


def _call(part: Any, method: str, argument: Any) -> Any:
    return getattr(part, method)(argument)


def off_zero(values: jax.Array) -> jax.Array:
    """Zeros moved by far less than rounding, since √ln(1 + x²) and its like have no slope there."""
    pattern = np.cos(np.arange(values.size) ** 2.0).reshape(values.shape)
    return values + (np.finfo(values.dtype).tiny ** 0.25 * pattern).astype(values.dtype)


def as_working(value: Any, name: str) -> Any:
    """Real numbers in JAX's current precision; in NumPy unless they are traced."""
    array = as_real(value, name)
    return namespace(array).asarray(array, jnp.result_type(float))


def free_names(free: str | Sequence[str], known: Sequence[str]) -> tuple[str, ...]:
    names = (free,) if isinstance(free, str) else tuple(free)
    if not names:
        raise ValueError(f"free is empty; name at least one of {', '.join(known)}")
    for name in names:
        check_name(name, known, "free parameter")
        if names.count(name) > 1:
            raise ValueError(f"free names {name!r} twice; name it once")
    return names


def step_limit(max_steps: object) -> Any:
    """`max_steps` as an array, so that a new limit compiles nothing."""
    if not isinstance(max_steps, int | np.integer) or not 0 <= max_steps < 2**31 - 1:
        raise ValueError(f"max_steps must be a whole number from 0 to 2e9, not {max_steps!r}")
    return np.array(max_steps, np.int32)
