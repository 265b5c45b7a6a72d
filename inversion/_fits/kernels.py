"""Sensitivity kernels: the derivative of a coefficient or a trace in each parameter."""

from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float

import jaxrt as rt
from inversion._forward import theory
from inversion._forward.coefficients import Geometry, Model, build_model
from inversion._forward.media import layer_lists
from inversion._forward.protocols import ForwardModel
from inversion._forward.shots import NamedLayers, place_of
from inversion._tracing import Values, free_names, usual_rules
from jaxrt.extend import shot_kernels, shot_sampling

Kernels = dict[str, Complex[Array, "..."]]


def sensitivity(
    upper: rt.Medium,
    lower: rt.Medium,
    theta: ArrayLike,
    phi: ArrayLike = 0.0,
    mode: str | None = None,
    forward: theory.Forward | ForwardModel[Any] = rt.exact,
    *,
    incident: str | None = None,
    free: Sequence[str] | None = None,
) -> Kernels:
    """∂R/∂m for each parameter m of two media, by automatic differentiation.

    A kernel is per unit of its parameter (per degree for angles); multiply by m for ∂R/∂ln m. It
    holds for small changes, and grows without bound towards a critical angle.

    Args:
        upper: The medium of the incident wave. Fields broadcast with the angles, as in `rt.exact`.
        lower: The other medium.
        theta: Angles of incidence, in degrees.
        phi: Azimuths, in degrees.
        mode: The coefficient R, such as "rps" or "rpsh"; `rt.Coefficients.names` lists them. By
            default "rpp", or "rss" for incident S.
        forward: `rt.exact`, an approximation, a function of yours like them, or a `ForwardModel`
            that predicts one array.
        incident: "P", "SV", "SH", "S1" or "S2". By default that of `forward`.
        free: The names that are wanted; by default all.

    Returns:
        Complex arrays with the shape of R, named as in `fit_interface`: "vp" is that of `lower`,
        and "upper.vp" that of `upper`.

    Examples:
        >>> shale, sand = rt.Isotropic(2.0, 1.0, 2.0), rt.Isotropic(3.0, 1.7, 2.3)
        >>> theta = np.arange(0.0, 40, 2)
        >>> kernels = inv.sensitivity(shale, sand, theta)
        >>> print(f"{kernels['vp'][0].real:.3f}")
        0.155
    """
    geometry = Geometry.checked(theta, phi)
    model, values = build_model(forward, [upper, lower], [], geometry, incident, mode, free or ())
    return kernels_of(model, values, free)


@usual_rules()
def layer_sensitivity(
    upper: rt.Medium,
    layers: rt.Medium | Sequence[rt.Medium],
    lower: rt.Medium,
    thickness: ArrayLike | Sequence[ArrayLike],
    frequency: ArrayLike,
    theta: ArrayLike,
    phi: ArrayLike = 0.0,
    mode: str | None = None,
    forward: theory.Forward | ForwardModel[Any] = rt.layered,
    *,
    incident: str | None = None,
    free: Sequence[str] | None = None,
) -> Kernels:
    """∂R/∂m for a stack, layer by layer. Arguments are those of `rt.layered` and `sensitivity`.

    Returns:
        Complex arrays, named as in `fit_layer`. One layer has "vp" and "thickness", and a list of
        several has "layer1.vp" and "layer1.thickness". One medium with the layers on axis 0 has
        bare names whose kernels have the layers on axis 0 too; its cost grows only linearly with
        their number. The half-spaces have "upper.vp" and "lower.vp".

    Examples:
        >>> shale, sand = rt.Isotropic(2.0, 1.0, 2.0), rt.Isotropic(3.0, 1.7, 2.3)
        >>> theta = np.arange(0.0, 40, 2)
        >>> frequency = np.array([[20.0], [40.0]])
        >>> stack = shale, sand, shale, 0.015
        >>> inv.layer_sensitivity(*stack, frequency, theta, free=["thickness"])["thickness"].shape
        (2, 20)
    """
    geometry = Geometry.checked(theta, phi, frequency)
    media, thicknesses = layer_lists(layers, thickness)
    model, values = build_model(
        forward, [upper, *media, lower], thicknesses, geometry, incident, mode, free or ()
    )
    if not isinstance(layers, rt.Medium) or not (layers.shape or values["thickness"].shape):
        return kernels_of(model, values, free)
    names = _wanted(values, free)
    kernels = _by_reverse_mode(model, _with_layer_axis(model, values), names)
    return {name: kernels[name] for name in names}


@usual_rules()
def shot_sensitivity(
    layers: rt.Medium | Sequence[rt.Medium],
    thickness: ArrayLike,
    offset: ArrayLike,
    wavelet: ArrayLike,
    *,
    dt: float,
    samples: int,
    source_depth: ArrayLike,
    free: Sequence[str] | None = None,
    **keywords: Any,
) -> dict[str, Float[Array, "layers *receivers samples"]]:
    """The derivative of every trace of `rt.shot_gather` in every field of every layer.

    A layer's kernel follows from the fields that the source and the receiver send to it. So one
    pass through the stack and one back give them all, for each plane wave and each component.

    A kernel is per unit of its parameter, and holds while the change shifts no arrival by more
    than a small part of a period. A thicker layer pushes down all that lie below it, while the
    source and the receivers keep their depths.

    Args:
        layers, thickness, offset, wavelet, dt, samples, source_depth: As for `rt.shot_gather`.
        free: The fields that are wanted, or "thickness"; by default all.
        keywords: Further ones for `rt.shot_gather`, such as `delay` and `component`.

    Returns:
        By field, an array with the layers on axis 0 and then the axes of the gather. It is zero
        for a layer of a class that lacks the field. "thickness" has no row for the half-space.

    Examples:
        >>> layers = rt.Isotropic([2.5, 3.6], [1.2, 2.0], [2.2, 2.45])
        >>> shot = {"dt": 0.008, "samples": 128, "source_depth": 0.1}
        >>> kernels = inv.shot_sensitivity(layers, [0.8], [0.5, 1.0], rt.ricker(15, 0.008), **shot)
        >>> list(kernels), kernels["vs"].shape, kernels["thickness"].shape
        (['vp', 'vs', 'rho', 'thickness'], (2, 2, 128), (1, 2, 128))
    """
    keywords |= {"dt": dt, "samples": samples, "source_depth": source_depth}
    keywords["sampling"] = shot_sampling(layers, thickness, offset, wavelet, **keywords)
    stack = NamedLayers.of(layers, 0.0)
    places = [place_of(name) for name in stack.parameters]
    fields = list(dict.fromkeys(field for _, field in places))
    names = fields if free is None else free_names(free, fields)
    places = [place for place in places if place[1] in names]
    _, kernels = shot_kernels(layers, thickness, offset, wavelet, places, **keywords)
    row_of = {place: row for row, place in enumerate(places)}

    def by_layer(name: str) -> Array:
        count = stack.count - (name == "thickness")
        rows = np.array([row_of.get((layer, name), len(places)) for layer in range(count)])
        return kernels.at[rows].get(mode="fill", fill_value=0)

    return {name: by_layer(name) for name in names}


@usual_rules()
def kernels_of(model: Model, values: Values, free: Sequence[str] | None) -> Kernels:
    names = _wanted(values, free)
    return dict(zip(names, _by_forward_mode(model, values, names), strict=True))


def _wanted(values: Values, free: Sequence[str] | None) -> tuple[str, ...]:
    if free is None:
        return tuple(sorted(values, key=lambda name: "." in name))
    return free_names(free, list(values))


@eqx.filter_jit
def _by_forward_mode(model: Model, values: Values, names: tuple[str, ...]) -> list[Array]:
    """One parameter at a time, so that memory does not grow with their number."""

    def shifted(shifts: Array) -> Array:
        return model(values | {name: values[name] + shifts[i] for i, name in enumerate(names)})

    def kernel(direction: Array) -> Array:
        return _nan_like(*jax.jvp(shifted, (jnp.zeros_like(direction),), (direction,)))

    return list(jax.lax.map(kernel, jnp.eye(len(names), dtype=model.geometry.theta.dtype)))


def _nan_like(coefficient: Array, kernel: Array) -> Array:
    """Where there is no coefficient there is no kernel; a zero would pass for one."""
    return jnp.where(jnp.isnan(coefficient), jnp.nan, kernel)


def _with_layer_axis(model: Model, values: Values) -> Values:
    """Every layer's own copy of each of its fields."""
    stacked = {name: values[name] for name in (*model.media.parts[1].names, "thickness")}
    counts = {len(value) for value in stacked.values() if value.ndim} - {1}
    if len(counts) > 1:
        shapes = {name: value.shape for name, value in stacked.items() if value.ndim}
        raise ValueError(
            f"axis 0 must count the layers in every field, but the shapes are {shapes}"
        )
    count = max(counts, default=1)
    return values | {
        name: jnp.broadcast_to(value, (count, *value.shape[1:])) for name, value in stacked.items()
    }


@eqx.filter_jit
def _by_reverse_mode(model: Model, values: Values, names: tuple[str, ...]) -> Kernels:
    """Each point gets its own copy of the stack, so one backward pass serves all layers."""
    stacked = {*model.media.parts[1].names, "thickness"}
    shape = np.broadcast_shapes(
        model.geometry.shape, *(v.shape[name in stacked :] for name, v in values.items())
    )

    def copies(name: str, value: Any) -> Array:
        if name not in stacked:
            return jnp.broadcast_to(value, shape)
        new_axes = tuple(range(1, len(shape) + 2 - value.ndim))
        return jnp.broadcast_to(jnp.expand_dims(value, new_axes), (len(value), *shape))

    values = {name: copies(name, value) for name, value in values.items()}

    def coefficient(chosen: Values) -> Array:
        merged = values | chosen
        stack = model.media.replace(**merged)
        stack = stack._replace(layers=stack.layers[0], thickness=merged["thickness"])
        return model.forward.predict(stack) + 0j

    value, pull_back = jax.vjp(coefficient, {name: values[name] for name in names})
    # A cotangent c gives Re(c ∂R/∂m), so 1 and -i give the real and imaginary parts.
    (parts,) = jax.lax.map(pull_back, jnp.stack([jnp.ones_like(value), jnp.full_like(value, -1j)]))
    return {name: _nan_like(value, real + 1j * imag) for name, (real, imag) in parts.items()}
