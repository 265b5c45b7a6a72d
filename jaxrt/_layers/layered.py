"""Exact coefficients of a stack of layers."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, Inexact

from jaxrt import _arguments as arguments
from jaxrt._arguments import Reals
from jaxrt._coefficients import Amplitudes, Coefficients
from jaxrt._compiler.chunks import in_chunks
from jaxrt._compiler.pointwise import pointwise
from jaxrt._compiler.staggering import staggered
from jaxrt._interface.checks import check_units, checked_problem, checked_shear
from jaxrt._interface.complex_slowness import warn_of_ambiguous_roots, warn_of_growth
from jaxrt._interface.exact import as_arrays, as_coefficients, over_all_points
from jaxrt._interface.incidence import Problem
from jaxrt._layers import doubling, standing
from jaxrt._layers.half_spaces import finish_at_point, start_at_point
from jaxrt._layers.slab import Below, as_carry, cover, slip_slab
from jaxrt._layers.stack import Stack, build_stack
from jaxrt._math.number import Condition, Number, precision
from jaxrt._math.singular import frozen_where
from jaxrt._media import Fluid, Medium, Slip
from jaxrt._waves.frame import Units, localize

# Keeps the arrays of a coupled layer in cache.
_POINTS_PER_DOUBLING = 4000


def layered(
    upper: Medium,
    layers: Medium | Sequence[Medium],
    lower: Medium,
    thickness: Reals,
    frequency: Reals,
    theta: Reals,
    phi: Reals = 0.0,
    incident: str = "P",
    *,
    shear: str = "polarized",
    attenuation_angle: Reals | None = None,
    from_below: bool = False,
    real_slowness: bool = False,
) -> Coefficients:
    """Exact coefficients of a stack of layers, with all multiples and conversions.

    Reflections are referred to the top of the stack, and transmissions to its base. With
    exp(-iωt), a delay τ multiplies a coefficient by exp(+iωτ). A fluid layer lets its neighbors
    slip however thin it is; only at exactly zero thickness or frequency is it absent.

    Args:
        upper, lower: the half-spaces. A `Vacuum` is a free surface, which transmits nothing;
            `surface_motion` gives its displacement.
        layers: from the top down: a list of media of any classes, or one medium whose fields
            have the layers on axis 0. Its other axes broadcast with the angles and frequency.
            A `Slip` is an entry with thickness 0.
        thickness: with the layers on axis 0, or one value for all, in the length unit of the
            speeds: km for km/s.
        frequency: in Hz, not negative. It may be complex: a positive imaginary part damps late
            arrivals. Media with a causal law of loss are taken at this frequency.
        from_below: the wave comes up through `lower`, and reflections are referred to the base.

    The other arguments are as in `exact`. If the wave comes from a lossy medium, `real_slowness`
    is usually what you want: a homogeneous wave grows in layers that have less loss.

    Examples:
        >>> shale, sand = rt.Isotropic(2.5, 1.2, 2.2), rt.Isotropic(3.0, 1.7, 2.3)
        >>> bed = rt.layered(shale, [sand], shale, [0.025], [0, 30, 60], 0)
        >>> print(abs(bed.rpp).round(3))  # Tuning is at 30 Hz.
        [0.    0.223 0.   ]
    """
    problem, mode = checked_problem(
        upper, lower, theta, phi, incident, attenuation_angle, from_below, real_slowness
    )
    stack, frequency = build_stack(layers, thickness), arguments.frequencies(frequency)
    check_together(problem, stack, frequency, {"upper": upper, "lower": lower})
    shear = checked_shear(shear)
    if attenuation_angle is None:
        warn_of_ambiguous_roots(problem, mode)
        warn_of_growth(problem, stack, frequency, mode)
    return _layered(problem, stack.upside_down() if from_below else stack, frequency, mode, shear)


def check_together(
    problem: Problem,
    stack: Stack,
    frequency: Inexact[Array | np.ndarray, "..."],
    half_spaces: dict[str, Medium],
) -> None:
    """That the units agree and the shapes broadcast. `half_spaces` has the user's names."""
    for group in stack.groups:
        check_units({"the half-space": problem.upper, "the layers": group})
    given = half_spaces | {"theta": problem.theta, "phi": problem.phi}
    shapes = {name: value.shape for name, value in given.items()}
    arguments.common_shape(shapes | stack.shapes() | {"frequency": frequency.shape})


def _waves_of_layer(layer: Any, p: Number, units: Units, phi: Number, is_valid: Condition) -> Any:
    layer, p, units, phi = frozen_where(~is_valid, (layer, p, units, phi))
    local = localize(layer, units, phi)
    return doubling.generator(local, p) if layer._is_coupled else standing.modes_of(local, p)


def _cover_with_slip(slip: Slip, scale: Number, below: Below, is_valid: Condition) -> Below:
    slip, scale, below = frozen_where(~is_valid, (slip, scale, below))
    return cover(slip_slab(slip.normal * scale, slip.tangential * scale), below)


def _cover_in_closed_form(
    modes: standing.Modes, omega_h: Number, below: Below, is_valid: Condition
) -> Below:
    modes, omega_h, below = frozen_where(~is_valid, (modes, omega_h, below))
    return cover(standing.closed_form_slab(modes, omega_h), below)


def _cover_with(slab: doubling.UniformSlab, below: Below, is_valid: Condition) -> Below:
    slab, below = frozen_where(~is_valid, (slab, below))
    return cover(slab.whole, below)


def _cover_by_doubling(
    generator: list[list[Number]],
    omega_h: Array,
    below: Below,
    is_layer_valid: Array,
    is_valid: Array,
) -> Below:
    h = jnp.where(is_layer_valid, doubling.as_array(generator, is_valid.ndim), 1)
    slab = doubling.doubled_slab(h, jnp.where(is_valid, omega_h, 0))
    return pointwise(_cover_with, slab, below, is_valid)


def _is_usable(values: Inexact[ArrayLike, "..."]) -> Bool[Array, "..."]:
    return (jnp.real(values) >= 0) & jnp.isfinite(values)


@jax.custom_jvp
def _thin_limit(omega_h: Inexact[Array, "..."], least: Float[Array, "..."]) -> Array:
    """`omega_h`, whose derivatives are taken no nearer to zero than `least`.

    Between fluids, a solid plate of no thickness has an undetermined stretch. The value does not
    depend on it, but the slope does.
    """
    return omega_h


@_thin_limit.defjvp
def _thin_limit_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple:
    omega_h, least = primals
    return omega_h + jnp.where(abs(omega_h) < least, least, 0).astype(omega_h.dtype), tangents[0]


def _phase_across(layer: Any, omega: Array, thickness: Array, thickest: Array) -> Array:
    """ωh. A fluid is left alone, since it lets its neighbors slip at any thickness but zero."""
    elastic = layer._without_loss()
    if isinstance(elastic, Fluid):
        return omega * thickness
    # At zero frequency the layers keep their proportions.
    share = jnp.where(thickness > 0, thickness / jnp.where(thickest > 0, thickest, 1), 1)
    if elastic._symmetry == "isotropic":
        share = jnp.where(elastic.vs > 0, share, 0)
    least = lax.stop_gradient(share) * precision() ** 0.65
    return _thin_limit(*jnp.broadcast_arrays(omega * thickness, least))


@partial(jax.jit, static_argnums=(3, 4))
def _layered(
    problem: Problem, stack: Stack, frequency: Array, mode: str, shear: str
) -> Coefficients:
    amplitudes = scattered(problem, stack, frequency, mode, shear)
    return as_coefficients(amplitudes, mode, shear, "layered")


@arguments.usual_promotion()
def scattered(
    problem: Problem, stack: Stack, frequency: Array, mode: str, shear: str
) -> list[Amplitudes]:
    """What is reflected and what is transmitted, by name, for a wave from above."""

    def run(problem: Problem, frequency: Array, stack: Stack) -> list[Amplitudes]:
        respond = partial(_response, mode=mode, shear=shear)
        return staggered(respond, problem, frequency, stacked=(stack,))

    if stack.is_coupled:
        return in_chunks(run, problem, frequency, stacked=(stack,), points=_POINTS_PER_DOUBLING)
    return run(problem, frequency, stack)


def _response(
    problem: Problem, frequency: Array, stack: Stack, mode: str, shear: str
) -> list[Amplitudes]:
    has_frequency = _is_usable(frequency)
    frequency = jnp.where(has_frequency, frequency, 0)
    upper, lower = (medium._at_frequency(frequency) for medium in problem[:2])
    problem = problem._replace(upper=upper, lower=lower)
    start = over_all_points(start_at_point, problem, mode, shear=shear)
    is_layer_valid = start.validity.re > 0
    for group in stack.groups:
        is_layer_valid &= group.is_physical.all(0)
    is_valid = is_layer_valid & _is_usable(stack.thickness).all(0) & has_frequency
    speed, density = (jnp.where(start.validity.re > 0, unit.re, 1) for unit in start.units)
    omega = 2 * math.pi * frequency / speed
    thickness = jnp.where(_is_usable(stack.thickness), stack.thickness, 0)
    thickest = thickness.max(0, initial=0)
    is_coupled = lower._is_coupled or stack.is_coupled

    def carry(below: Below) -> Below:
        return Below(*(as_carry(matrix, is_valid, is_coupled) for matrix in below))

    def add(kind: int, below: Below, layers: tuple[Medium, ...], thickness: Array) -> Below:
        layer = layers[kind]._at_frequency(frequency)
        if isinstance(layer, Slip):
            scale = omega * density * speed**2
            return carry(pointwise(_cover_with_slip, layer, scale, below, is_valid))
        omega_h = _phase_across(layer, omega, thickness, thickest)
        waves = pointwise(_waves_of_layer, layer, start.p, start.units, problem.phi, is_layer_valid)
        if layer._is_coupled:
            return carry(_cover_by_doubling(waves, omega_h, below, is_layer_valid, is_valid))
        return carry(pointwise(_cover_in_closed_form, waves, omega_h, below, is_valid))

    def add_next(below: Below, layer: Stack) -> tuple[Below, None]:
        branches = [partial(add, kind) for kind in range(len(stack.groups))]
        return lax.switch(layer.kinds, branches, below, layer.groups, layer.thickness), None

    below = start.below
    if stack.groups:
        unrolled = Stack(tuple(group._unrolled() for group in stack.groups), stack.kinds, thickness)
        below, _ = lax.scan(add_next, carry(below), unrolled, reverse=True)
    return as_arrays(pointwise(finish_at_point, start.ends, below, is_valid))
