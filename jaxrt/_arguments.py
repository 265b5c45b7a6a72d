"""Take what users pass, and refuse what is wrong by name, value and index."""

import contextlib
import difflib
import math
import warnings
from collections.abc import Collection, Iterable, Iterator
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Inexact

# Anything that NumPy can turn into an array of real numbers.
Reals = ArrayLike | list | tuple | range

_MOST_LISTED = 30


@contextlib.contextmanager
def usual_promotion() -> Iterator[None]:
    """NumPy's broadcasting and mixing of types, whichever strict modes the caller has set."""
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


def is_traced(*trees: Any) -> bool:
    """Whether any leaf is an abstract value of `jit`, `vmap` or the like."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def namespace(*trees: Any) -> ModuleType:
    """NumPy, which compiles nothing, or `jax.numpy` if any leaf is traced."""
    return jnp if is_traced(*trees) else np


def as_inexact(value: Any, name: str) -> Inexact[Array | np.ndarray, "..."]:
    """A real or complex array. What is not yet a JAX array stays in NumPy, for quick checks."""
    if type(value) is float:
        return np.array(value)
    if not isinstance(value, jax.Array):
        try:
            value = np.asanyarray(value)
        except jax.errors.TracerArrayConversionError:
            value = jnp.asarray(value)
        except ValueError as error:
            raise ValueError(f"{name} is not a regular array of numbers: {error}") from None
    kind = "f" if jnp.issubdtype(value.dtype, jnp.floating) else value.dtype.kind
    if kind not in "fiuc":
        found = repr(value.ravel()[:3].tolist())[1:-1]
        raise ValueError(f"{name} must be real numbers, but holds {found}")
    if isinstance(value, jax.Array):
        return value if kind in "fc" else value.astype(float)
    dtype = complex if kind == "c" else float
    if np.ma.isMaskedArray(value):
        return np.ma.filled(value.astype(dtype), np.nan)
    return np.asarray(value, dtype)


def as_real(value: Any, name: str) -> Float[Array | np.ndarray, "..."]:
    """A floating array, in which masked entries are NaN. It stays in NumPy if it was not JAX's."""
    array = as_inexact(value, name)
    if array.dtype.kind == "c":
        raise ValueError(f"{name} must be real numbers, but holds complex values")
    return array


def known_values(value: Any) -> Inexact[np.ndarray, "..."]:
    """The values in NumPy; traced ones count as NaN, which fails no check."""
    dtype = complex if np.iscomplexobj(value) else float
    if isinstance(value, jax.core.Tracer):
        return np.broadcast_to(np.array(np.nan, dtype), value.shape)
    return np.asarray(value, dtype)


def first_index(is_bad: Bool[np.ndarray, "..."]) -> tuple[int, ...]:
    return tuple(int(i) for i in np.unravel_index(np.argmax(is_bad), is_bad.shape))


def describe_place(is_bad: Bool[np.ndarray, "..."]) -> str:
    if not is_bad.shape:
        return ""
    index, count = first_index(is_bad), int(is_bad.sum())
    others = f" (and {count - 1} more)" if count > 1 else ""
    return f" at index {index[0] if len(index) == 1 else index}{others}"


def refuse(is_bad: Any, name: str, values: Float[np.ndarray, "..."], reason: str) -> None:
    """Raise for the first element that is bad, if any."""
    if np.count_nonzero(is_bad):
        is_bad, values = np.broadcast_arrays(is_bad, values)
        value = values[first_index(is_bad)]
        raise ValueError(f"{name} = {value:.8g}{describe_place(is_bad)} {reason}")


def finite(value: Reals, name: str) -> Float[Array | np.ndarray, "..."]:
    """As `as_real`, and refuses infinity. NaN passes."""
    array = as_real(value, name)
    values = known_values(array)
    refuse(np.isinf(values), name, values, "must be finite")
    return array


def not_negative(value: Reals, name: str) -> Float[Array | np.ndarray, "..."]:
    """As `finite`, and refuses negative values."""
    array = finite(value, name)
    values = known_values(array)
    refuse(values < 0, name, values, "must not be negative")
    return array


def frequencies(value: Reals) -> Inexact[Array | np.ndarray, "..."]:
    """In Hz. They may be complex."""
    array = as_inexact(value, "frequency")
    values = known_values(array)
    refuse(np.isinf(values), "frequency", values, "must be finite")
    refuse(values.real < 0, "frequency", values, "must not be negative")
    return array


def incidence_angle(theta: Reals) -> Float[Array | np.ndarray, "..."]:
    """Degrees within ±90, with a warning if they look like radians."""
    array = as_real(theta, "theta")
    if not is_traced(array) and array.size:
        values = known_values(array)
        size = np.abs(values)
        refuse(size > 90, "theta", values, "is outside ±90°, measured from the vertical")
        if values.size > 2 and _looks_like_radians(float(size.max())):
            warnings.warn(
                f"theta reaches only {size.max():.4f}°, which is {math.degrees(size.max()):.0f}° "
                "in radians. jaxrt takes degrees: use np.degrees(theta).",
                stacklevel=4,
            )
    return array


def _looks_like_radians(largest: float) -> bool:
    if not 0.15 < largest < 1.571:
        return False
    degrees = math.degrees(largest)
    return abs(degrees - round(degrees)) < 2e-5


def check_name(name: object, known: Iterable[str], what: str) -> None:
    """Raise a ValueError unless `name` is among `known`. `what` is, for example, "key"."""
    known = list(known)
    if name in known:
        return
    typed = str(name).lower()[:80]
    likeness = {k: difflib.SequenceMatcher(None, typed, k.lower()).ratio() for k in known}
    close = max(likeness, key=likeness.__getitem__, default="")
    is_close = likeness.get(close, 0) >= 0.6
    listed = ", ".join(known[:_MOST_LISTED]) + (", ..." if len(known) > _MOST_LISTED else "")
    remedy = f"did you mean {close!r}? The choices are" if is_close else "choose from"
    raise ValueError(f"unknown {what} {name!r:.80}; {remedy} {listed}")


def choice(value: Any, name: str, allowed: Collection[str]) -> str:
    """One of the allowed words, given in any letter case."""
    for word in allowed:
        if isinstance(value, str) and value.lower() == word.lower():
            return word
    raise ValueError(f"{name} = {value!r} is not one of {', '.join(map(repr, allowed))}")


def switch(value: Any, name: str) -> bool:
    if np.ndim(value) or isinstance(value, str) or value not in (True, False):
        raise ValueError(f"{name} = {value!r} must be True or False")
    return bool(value)


def common_shape(shapes: dict[str, tuple[int, ...]]) -> tuple[int, ...]:
    """The shape that these broadcast to, or an error that names them."""
    if not any(shapes.values()):
        return ()
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise ValueError(
            f"These shapes do not broadcast together: {listed}. For every combination, give "
            "each its own axis, as in vp[:, None] against theta, or theta[:, None] against phi."
        ) from None
