"""Farra & Pšenčík (2010): any contrast between weakly anisotropic media of any symmetry."""

import warnings
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex

from jaxrt import _arguments as arguments
from jaxrt._approximations.eikonal import FirstOrderWaves, LocalFirstOrder, first_order_medium
from jaxrt._approximations.guards import guarded, short_of_grazing
from jaxrt._arguments import Reals
from jaxrt._coefficients import POLARIZED, Coefficients
from jaxrt._interface.checks import checked_problem
from jaxrt._interface.complex_slowness import warn_of_ambiguous_roots
from jaxrt._interface.exact import as_coefficients, scatter
from jaxrt._interface.incidence import Problem, masked
from jaxrt._math.matrix import Vector
from jaxrt._math.number import ZERO, Condition, Number, map_numbers, where
from jaxrt._math.singular import frozen_where
from jaxrt._math.trigonometry import sin_cos
from jaxrt._media import Medium, Vacuum
from jaxrt._media.base import resolved
from jaxrt._waves.base import Wave, mirror_displacement
from jaxrt._waves.frame import Units, localize
from jaxrt._waves.modes import check_mode


def first_order(
    upper: Medium, lower: Medium, theta: Reals, phi: Reals = 0.0, *, incident: str = "P"
) -> Coefficients:
    """All six coefficients of an incident wave, to first order in the anisotropy alone.

    After Farra & Pšenčík (2010): the boundary conditions (eqs 23-24) are solved exactly, for the
    first-order slownesses and polarizations of `first_order_waves`. The two shear waves of each
    side travel as one coupled wave, whose motion is given as SV and SH, as in `exact`.
    `incident` is "P", or "SV" or "SH" for those two motions of the coupled wave (eqs 21-22).

    It takes any contrast and any angle, past critical ones too, and equals `exact` for isotropic
    media. At a strong contrast the error is linear in the anisotropy, because the coupled wave
    ignores splitting; where the contrast vanishes with the anisotropy, it is quadratic for incident
    P. For incident SV or SH it stays linear, since the coupled wave has the mean of the two shear
    speeds, and so the wrong impedance for each: at a weak contrast, use `linearized` for those.

    The error grows beside critical angles, which are slightly misplaced. Well past one, the
    evanescent root meets a root that is no wave, and the theory has no answer: coefficients can be
    wrong by 1, and there is a warning unless the inputs are traced. Angles are in degrees. One
    whose first-order ray leaves the interface gives NaN.

    Examples:
        >>> shale, sand = rt.Isotropic(2.5, 1.2, 2.2), rt.Isotropic(3.0, 1.7, 2.3)
        >>> print(rt.first_order(shale, sand, [0, 20, 40]).rpp.real.round(3))
        [0.113 0.08  0.023]
    """
    _require_source(upper)
    problem, mode = (
        checked_problem(upper, lower, theta, phi)[0],
        arguments.choice(incident, "incident", POLARIZED),
    )
    if mode != "P":
        check_mode(problem.upper, "S1", "incident", "upper")
    upper, lower = (medium._as_isotropic() for medium in problem[:2])
    symmetries = {upper._symmetry, lower._symmetry} - {"vacuum"}
    if symmetries != {"isotropic"} and (
        upper._is_lossy or (lower._is_lossy and lower._symmetry != "isotropic")
    ):
        raise ValueError(
            "first_order takes anisotropic media only if they and the upper medium are elastic. "
            "Use jaxrt.exact."
        )
    problem = problem._replace(upper=upper, lower=lower)
    warn_of_ambiguous_roots(problem, mode)
    coefficients, is_lost = _first_order(problem, mode)
    _warn_of_lost_roots(is_lost, problem.theta)
    return coefficients


def _warn_of_lost_roots(is_lost: Bool[Array, "*points"], theta: Any) -> None:
    if not arguments.is_traced(is_lost, theta) and np.any(is_lost):
        angles = abs(np.broadcast_to(theta, is_lost.shape)[np.asarray(is_lost)])
        warnings.warn(
            f"first_order does not hold at {angles.size} of these points, from theta = "
            f"{angles.min():.4g}°. So far past a critical angle, it has no root that continues the "
            "isotropic evanescent wave, and its coefficients can be wrong by 1. Use jaxrt.exact.",
            stacklevel=3,
        )


class WaveVectors(NamedTuple):
    """The `slowness` and the unit `polarization` of plane waves, with x, y and z last."""

    slowness: Complex[Array, "*waves 3"]
    polarization: Complex[Array, "*waves 3"]


class ScatteredWaves(NamedTuple):
    """What `first_order_waves` returns: the `incident`, `reflected` and `transmitted` waves."""

    incident: WaveVectors
    reflected: WaveVectors
    transmitted: WaveVectors


def first_order_waves(
    upper: Medium, lower: Medium, theta: Reals, phi: Reals = 0.0
) -> ScatteredWaves:
    """The `.incident`, `.reflected` and `.transmitted` waves of `first_order`, between solids.

    Each has a complex `.slowness`, in the inverse of the media's unit of speed, and a unit
    `.polarization`, along x, y and z on the last axis. Reflected and transmitted ones have P, SV
    and SH on the axis before it. SV and SH share the slowness of the coupled S wave.

    Slownesses solve the first-order eikonal equations (Farra & Pšenčík 2010, eq. 18), and
    polarizations are eqs 12-13. Those of P are wrong at second order in the anisotropy; the coupled
    S wave lies between the two true ones. For one medium's P wave in a given direction, pass the
    medium twice and read `.incident`.

    Examples:
        >>> shale, sand = rt.Isotropic(2.5, 1.2, 2.2), rt.Isotropic(3.0, 1.7, 2.3)
        >>> waves = rt.first_order_waves(shale, sand, [0, 20, 40])
        >>> waves.transmitted.slowness.shape
        (3, 3, 3)
    """
    for name, medium in {"upper": upper, "lower": lower}.items():
        medium = resolved(medium, name)
        check_mode(medium, "S1", "mode", name)
        if medium._is_lossy:
            kind = type(medium).__name__
            raise ValueError(f"first_order_waves is for elastic solids, and {name} is {kind}")
    return _first_order_waves(checked_problem(upper, lower, theta, phi)[0])


def _require_source(upper: Medium) -> None:
    if isinstance(upper, Vacuum):
        raise ValueError("No wave can come from the Vacuum given as upper: swap the media.")


def _incident_wave(upper: Any, theta: Number, mode: str) -> tuple[Wave, Condition]:
    wave = upper.wave(mode, *short_of_grazing(theta))
    if isinstance(upper, LocalFirstOrder):
        return wave, upper.goes_down(mode, wave.slowness)
    return wave, wave.slowness.squared > 0 if mode == "P" else upper.vs > 0


def _coefficients_at_point(upper: Any, lower: Any, theta: Number, phi: Number, mode: str) -> Any:
    """The amplitudes, and 1 where the theory has lost a root."""
    units = Units.of(upper)
    # Without anisotropy the first order is exact, and the exact waves take fluids and Q too.
    upper, lower = (
        localize(medium, units, phi)
        if medium._symmetry in ("isotropic", "vacuum")
        else first_order_medium(medium, units, phi)
        for medium in (upper, lower)
    )
    wave, arrives = _incident_wave(upper, theta, mode)
    upper, lower, wave = frozen_where(~arrives, (upper, lower, wave))
    sides = upper.reflected(mode, wave), lower.downgoing(wave.slowness)
    lost = ZERO
    for waves in sides:
        if isinstance(waves, FirstOrderWaves):
            lost = where(waves.has_lost_a_root(), 1, lost)
    amplitudes = [dict(zip(POLARIZED, side, strict=True)) for side in scatter(wave, *sides)]
    return masked(arrives, amplitudes), where(arrives, lost, 0)


@partial(jax.jit, static_argnums=1)
def _first_order(problem: Problem, mode: str) -> tuple[Coefficients, Bool[Array, "*points"]]:
    inputs = problem[:2], problem.theta, problem.phi
    amplitudes, lost = guarded(_coefficients_at_point, *inputs, mode=mode)
    return as_coefficients(amplitudes, mode, "polarized", "first_order"), lost > 0


def _are_solid(upper: Any, lower: Any, theta: Number, phi: Number) -> Condition:
    return (upper._moduli()[55] > 0) & (lower._moduli()[55] > 0)


def _waves_at_point(upper: Any, lower: Any, theta: Number, phi: Number) -> Any:
    """Slownesses and polarizations of the incident, three reflected and three transmitted waves."""
    units = Units.of(upper)
    upper, lower = (first_order_medium(medium, units, phi) for medium in (upper, lower))
    wave, arrives = _incident_wave(upper, theta, "P")
    upper, lower, wave, speed, phi = frozen_where(~arrives, (upper, lower, wave, units.speed, phi))
    up, down = upper.reflected("P", wave), lower.downgoing(wave.slowness)
    roots = wave.slowness.q, *(-q for q in up.roots), *down.roots
    slownesses = [Vector(wave.slowness.p, 0, q) / speed for q in roots]
    upwards = map(mirror_displacement, up.polarization.columns)
    polarizations = [wave.displacement, *upwards, *down.polarization.columns]
    sin, cos = sin_cos(phi)

    def in_place(vectors: list[Vector]) -> list[Number]:
        return [part for x, y, z in vectors for part in (x * cos - y * sin, x * sin + y * cos, z)]

    return masked(arrives, (in_place(slownesses), in_place(polarizations)))


@jax.jit
def _first_order_waves(problem: Problem) -> ScatteredWaves:
    parts = guarded(_waves_at_point, problem[:2], problem.theta, problem.phi, holds=_are_solid)
    shape = parts[0][0].re.shape
    parts = map_numbers(lambda part: part.complex_array(shape), parts)
    arrays = [jnp.stack(entries, -1).reshape(*shape, 7, 3) for entries in parts]
    groups = 0, slice(1, 4), slice(4, 7)
    return ScatteredWaves(*(WaveVectors(*(x[..., waves, :] for x in arrays)) for waves in groups))
