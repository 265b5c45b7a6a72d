"""Exact reflection and transmission coefficients."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from jaxrt._arguments import Reals
from jaxrt._coefficients import POLARIZED, SPLIT, Amplitudes, Coefficients
from jaxrt._compiler.chunks import in_chunks
from jaxrt._compiler.pointwise import pointwise
from jaxrt._compiler.staggering import staggered
from jaxrt._interface.boundary import reflect, without_shear
from jaxrt._interface.checks import checked_problem, checked_shear
from jaxrt._interface.complex_slowness import warn_of_ambiguous_roots
from jaxrt._interface.incidence import FoundRoots, Problem, masked, prepared, search_roots, set_up
from jaxrt._math.matrix import Vector
from jaxrt._math.number import Number, is_number, map_numbers
from jaxrt._media import Medium
from jaxrt._waves.base import Wave, Waves

# Keeps the root search's arrays in cache, and bounds the memory of a gradient.
_POINTS_PER_SEARCH = 7500


def exact(
    upper: Medium,
    lower: Medium,
    theta: Reals,
    phi: Reals = 0.0,
    incident: str = "P",
    shear: str = "polarized",
    *,
    attenuation_angle: Reals | None = None,
    from_below: bool = False,
    real_slowness: bool = False,
) -> Coefficients:
    """Exact plane-wave coefficients of a flat interface between any two media.

    Waves go as exp(-iωt) with z down, as in Aki & Richards (2002); bruges returns the complex
    conjugate past a critical angle. An angle whose energy travels away from the interface, as
    happens near grazing in tilted media, gives NaN.

    The media's fields broadcast with the angles, and each coefficient has their common shape. They
    solve the boundary conditions of Aki & Richards (2002, section 5.2), for any symmetry.

    Args:
        upper, lower: the media above and below. Their fields broadcast with the angles.
        theta: the incident wave's phase angle from z, in degrees within ±90.
        phi: its azimuth from x towards y, in degrees.
        incident: "P"; "S1" (fast) or "S2" (slow); or "SV" or "SH" in a vertical mirror plane.
        shear: "polarized" splits the summed shear motion into SV, in the plane of incidence, and
            SH, which is smooth through shear singularities. "split" gives the modes S1 and S2.
        attenuation_angle: for an inhomogeneous wave in a lossy isotropic medium: it decays
            fastest along theta - attenuation_angle, as in Pšenčík, Wcisło & Daley (2021).
            By default the wave is homogeneous. Its horizontal slowness is then complex, and each
            scattered wave takes the root that continues the one at a real slowness. Where that
            is ambiguous, near and past a critical angle, there is a warning.
        from_below: the wave comes up through `lower`, with theta measured from -z.
        real_slowness: in a lossy medium, give the incident wave the real horizontal slowness that
            it would have at theta without the loss. Gathers are made of such waves, and every
            scattered wave then decays away from the interface.

    Examples:
        >>> shale, sand = rt.Isotropic(2.5, 1.2, 2.2), rt.Isotropic(3.0, 1.7, 2.3)
        >>> print(rt.exact(shale, sand, [0, 20, 40]).rpp.real.round(3))
        [0.113 0.08  0.023]
    """
    problem, mode = checked_problem(
        upper, lower, theta, phi, incident, attenuation_angle, from_below, real_slowness
    )
    if attenuation_angle is None:
        warn_of_ambiguous_roots(problem, mode)
    return solve(problem, mode, checked_shear(shear))


def scatter(incident: Wave, up: Waves, down: Waves) -> tuple[Vector, Vector]:
    """Reflected and transmitted P, SV and SH."""
    _, displacement, traction = incident
    reflection = reflect(displacement, traction, up, down.impedance, down.is_fluid)
    transmitted = down.amplitudes(reflection.displacement, reflection.traction)
    return reflection.amplitudes, without_shear(transmitted, down.is_fluid)


def by_mode(waves: Waves, amplitudes: Vector, incident: str, shear: str) -> dict[str, Number]:
    named = dict(zip(POLARIZED, amplitudes, strict=True))
    if shear == "split" or incident in SPLIT[1:]:
        named |= dict(zip(SPLIT[1:], list(waves.split.solve(amplitudes))[1:], strict=True))
    return named


def _coefficients_at_point(problem: Problem, roots: FoundRoots, mode: str, shear: str) -> Any:
    incidence = set_up(problem, mode)
    incident, *sides = incidence.waves(roots)
    pairs = zip(sides, scatter(incident, *sides), strict=True)
    return masked(incidence.is_valid, [by_mode(waves, x, mode, shear) for waves, x in pairs])


def over_all_points(
    kernel: Callable[..., Any], problem: Problem, mode: str, **options: Hashable
) -> Any:
    """Run `kernel(problem, roots, mode, **options)` on the whole grid."""

    def run(part: Problem) -> Any:
        part = prepared(part.unrolled(), mode) if part.needs_search else part.unrolled()
        return pointwise(kernel, part, search_roots(part, mode), mode=mode, **options)

    if problem.needs_search:
        return in_chunks(partial(staggered, run), problem, points=_POINTS_PER_SEARCH)
    # The loops of simpler media use few arrays.
    is_coupled = problem.upper._is_coupled or problem.lower._is_coupled
    return staggered(run, problem) if is_coupled else run(problem)


def as_arrays(amplitudes: Any) -> list[Amplitudes]:
    """Complex arrays of one shape, from the `Number`s that a kernel gave."""
    shape = jnp.broadcast_shapes(*(leaf.shape for leaf in jax.tree.leaves(amplitudes)))
    return map_numbers(lambda x: x.complex_array(shape) if is_number(x) else x, amplitudes)


def as_coefficients(amplitudes: Any, mode: str, shear: str, theory: str) -> Coefficients:
    reflected, transmitted = as_arrays(amplitudes)
    modes = SPLIT if shear == "split" else POLARIZED
    is_approximate = theory not in ("exact", "layered")
    return Coefficients(
        reflected,
        transmitted,
        incident=mode,
        modes=modes,
        theory=theory,
        is_approximate=is_approximate,
    )


@partial(jax.jit, static_argnums=(1, 2))
def solve(problem: Problem, mode: str, shear: str) -> Coefficients:
    amplitudes = over_all_points(_coefficients_at_point, problem, mode, shear=shear)
    return as_coefficients(amplitudes, mode, shear, "exact")
