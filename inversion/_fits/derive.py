"""Functions of a fitted medium, with the standard deviation that its covariance gives them."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

import jaxrt as rt
from inversion._tracing import AnyArray, as_working, usual_rules
from jaxrt.extend import check_name, is_traced, namespace

Quantity = str | Callable[[Any], Any]

_OF_SPEEDS = {
    "ip": lambda vp, vs, rho: vp * rho,
    "is": lambda vp, vs, rho: vs * rho,
    "vp_vs": lambda vp, vs, rho: vp / vs,
    "poisson": lambda vp, vs, rho: (vp**2 - 2 * vs**2) / (2 * (vp**2 - vs**2)),
    "lambda_rho": lambda vp, vs, rho: (vp**2 - 2 * vs**2) * rho**2,
    "mu_rho": lambda vp, vs, rho: (vs * rho) ** 2,
}


@usual_rules()
def derive(
    quantity: Quantity,
    medium: rt.Medium,
    names: Sequence[str],
    covariance: Float[AnyArray, "*points free free"],
) -> tuple[AnyArray, AnyArray]:
    """A quantity at each point of a medium, and its standard deviation to first order.

    `covariance` is that of the medium's parameters `names`. An unbounded one has variance inf.
    """
    points = covariance.shape[:-2]
    value, gradient = with_gradient(quantity, medium, names, points)
    xp = namespace(gradient, covariance)
    products = gradient[..., :, None] * gradient[..., None, :]
    covariance = xp.where(products == 0, 0, covariance[..., None, :, :])
    std = xp.sqrt(xp.maximum(xp.sum(products * covariance, axis=(-2, -1)), 0))
    return value_and_std(value, std)


def check_quantity(quantity: Quantity, fields: Iterable[str] = ()) -> None:
    if not callable(quantity):
        known = [*_OF_SPEEDS, *fields]
        check_name(quantity, known, "quantity (a function of the medium is also one)")


def value_of(quantity: Quantity, medium: rt.Medium) -> Array:
    """A function of the medium, a named quantity, or one of its fields."""
    if callable(quantity):
        return quantity(medium)
    if quantity in _OF_SPEEDS:
        return _named(quantity, medium)
    return (medium.resolve().parameter_values | medium.parameter_values)[quantity]


def value_and_std(value: AnyArray, std: AnyArray) -> tuple[AnyArray, AnyArray]:
    """In the value's shape. Where there is no value nothing is known, as with parameters."""
    xp = namespace(value, std)
    return value[()], xp.where(xp.isfinite(value), std.reshape(value.shape), xp.inf)[()]


@usual_rules()
def with_gradient(
    quantity: Quantity, medium: rt.Medium, names: Sequence[str | None], points: tuple[int, ...]
) -> tuple[Float[AnyArray, "..."], Float[AnyArray, "*points values free"]]:
    """The quantity, which may have further axes, and its derivatives. None names no parameter."""
    check_quantity(quantity)
    try:
        results = _derivatives(quantity, medium, tuple(names), points)
    except jax.errors.TracerArrayConversionError as error:
        raise TypeError(
            "derive differentiates the function, so write it with jax.numpy in place of numpy"
        ) from error
    value, gradient, is_mixed = (as_working(array, "the quantity") for array in results)
    if not is_traced(is_mixed) and is_mixed:
        raise ValueError(
            "the function mixes locations or samples, whose covariances are not known; "
            "make each value depend on its own point of the medium alone"
        )
    return value, gradient


@eqx.filter_jit
def _derivatives(
    quantity: Quantity, medium: rt.Medium, names: tuple[str | None, ...], points: tuple[int, ...]
) -> tuple[Array, Array, Array]:
    values = medium.parameter_values

    def shifted(shifts: Float[Array, "*points free"]) -> Array:
        moved = {name: values[name] + shifts[..., i] for i, name in enumerate(names) if name}
        spread = {name: jnp.broadcast_to(value, points) for name, value in (values | moved).items()}
        at_points = medium.replace(**spread)
        value = value_of(quantity, at_points)
        if jnp.iscomplexobj(value):
            raise ValueError("the function is complex; derive its .real and .imag one at a time")
        if jnp.shape(value)[: len(points)] != points:
            raise ValueError(
                f"the function gives shape {jnp.shape(value)} for a medium of shape {points}; "
                "it must give a value, or further axes of them, for each point"
            )
        return jnp.asarray(value, shifts.dtype)

    # One tangent serves all points at once. A last one, which varies between them, checks that.
    zero = jnp.zeros((*points, len(names)))
    probe = jnp.cos(jnp.arange(zero.size, dtype=zero.dtype)).reshape(zero.shape)
    units = jnp.eye(len(names)).reshape(len(names), *(1,) * len(points), -1) + zero
    value, slopes = jax.vmap(
        lambda tangent: jax.jvp(shifted, (zero,), (tangent,)), out_axes=(None, -1)
    )(jnp.concatenate([units, probe[None]]))
    slopes = slopes.reshape(*points, -1, len(names) + 1)
    gradient, terms = slopes[..., :-1], slopes[..., :-1] * probe[..., None, :]
    gap = jnp.abs(terms.sum(axis=-1) - slopes[..., -1])
    sizes = jnp.abs(gradient).sum(axis=-1)
    tolerance = 1e-3 * sizes + 100 * np.finfo(zero.dtype).eps * jnp.nanmax(sizes)
    return value, gradient, jnp.any(gap > tolerance).astype(zero.dtype)


def _named(quantity: str, medium: rt.Medium) -> Array:
    """From the vp and vs of a built-in class, or from c33 and c55 of a bare stiffness."""
    medium = medium.resolve()
    values = medium.parameter_values
    if "rho" not in values:
        raise ValueError(f"{type(medium).__name__} has no {quantity}; derive a function of it")
    rho = values["rho"]
    if "vp" in values:
        return _OF_SPEEDS[quantity](values["vp"], values.get("vs", 0 * rho), rho)
    c = medium.stiffness.real
    return _OF_SPEEDS[quantity](jnp.sqrt(c[..., 2, 2] / rho), jnp.sqrt(c[..., 4, 4] / rho), rho)
