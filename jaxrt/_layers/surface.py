"""The motion of a free surface over a stack, for a plane wave from below."""

from collections.abc import Sequence
from functools import partial

import equinox as eqx
import jax
from jaxtyping import Array, Complex

from jaxrt import _arguments as arguments
from jaxrt._arguments import Reals
from jaxrt._interface.checks import checked_problem
from jaxrt._interface.complex_slowness import warn_of_ambiguous_roots, warn_of_growth
from jaxrt._interface.incidence import Problem
from jaxrt._layers.half_spaces import MOTION
from jaxrt._layers.layered import check_together, scattered
from jaxrt._layers.stack import Stack, as_thickness, build_stack
from jaxrt._media import Medium, Slip, Vacuum
from jaxrt._media.base import require_medium


class SurfaceMotion(eqx.Module):
    """The displacement of a free surface, for waves that go as exp(-iωt).

    Attributes:
        z, r, t: downwards, towards the azimuth `phi` in which the wave travels, and towards
            increasing azimuth. A seismometer's upward component is -z.
    """

    z: Complex[Array, "*points"]
    r: Complex[Array, "*points"]
    t: Complex[Array, "*points"]


def surface_motion(
    layers: Medium | Sequence[Medium],
    thickness: Reals,
    frequency: Reals,
    theta: Reals,
    phi: Reals = 0.0,
    incident: str = "P",
    *,
    attenuation_angle: Reals | None = None,
    real_slowness: bool = False,
) -> SurfaceMotion:
    """The displacement of the free surface of a stack, for a plane wave that comes from below.

    The incident wave has the amplitude 1 and the phase 0 at the top of the half-space, so the
    result includes the delay through the layers, and all their multiples and conversions. A P
    receiver function is r / -z. The amplification of a site is |t| / 2 for incident SH, since a
    bare half-space doubles that wave.

    Args:
        layers: from the surface down, with the half-space last: a list of media of any classes,
            or one medium whose fields have the layers on axis 0. Its other axes broadcast with
            the angles and frequency.
        thickness: of every layer but the last, on axis 0, in the length unit of the speeds.
        frequency: in Hz, not negative. A positive imaginary part damps late arrivals.
        theta: the incident wave's phase angle in the half-space, in degrees from straight up.
        phi: the azimuth towards which it travels, which is the back azimuth plus 180°.

    The other arguments are as in `exact`. For a half-space with loss, `real_slowness` is usually
    what you want.

    Examples:
        >>> soil, rock = rt.Isotropic(0.8, 0.2, 1.8), rt.Isotropic(3.0, 1.5, 2.4)
        >>> site = rt.surface_motion([soil, rock], [0.025], [0, 2, 4], 0, incident="SH")
        >>> print((abs(site.t) / 2).round(3))  # The soil resonates at 2 Hz.
        [ 1. 10.  1.]
    """
    above, half_space = _split(layers)
    problem, mode = checked_problem(
        Vacuum(), half_space, theta, phi, incident, attenuation_angle, True, real_slowness
    )
    count, thickness = len(build_stack(above, 0.0).kinds), as_thickness(thickness)
    if thickness.shape[:1] not in ((), (count,)):
        raise ValueError(
            f"thickness has {len(thickness)} entries on axis 0, and there are {count + 1} layers. "
            f"The last is the half-space, so give {count} thicknesses, or one for all."
        )
    stack, frequency = build_stack(above, thickness), arguments.frequencies(frequency)
    check_together(problem, stack, frequency, {"the half-space": half_space})
    if attenuation_angle is None:
        warn_of_ambiguous_roots(problem, mode)
        warn_of_growth(problem, stack, frequency, mode)
    return _surface_motion(problem, stack.upside_down(), frequency, mode)


def _split(layers: Medium | Sequence[Medium]) -> tuple[Medium | Sequence[Medium], Medium]:
    """The layers above the half-space, and the half-space."""
    if isinstance(layers, list | tuple):
        media = [require_medium(x, f"layers[{i}]") for i, x in enumerate(layers)]
    else:
        media = [require_medium(layers, "layers")]
    if media and isinstance(media[0], Vacuum):
        raise ValueError("layers[0] is a Vacuum: leave it out, since the surface is always free")
    is_log = isinstance(layers, Medium) and bool(layers.shape)
    if not media or isinstance(media[-1], Slip | Vacuum) or (is_log and not media[0].shape[0]):
        raise ValueError("layers must end with the half-space from which the wave comes")
    return (media[0][:-1], media[0][-1]) if is_log else (media[:-1], media[-1])


@partial(jax.jit, static_argnums=3)
def _surface_motion(problem: Problem, stack: Stack, frequency: Array, mode: str) -> SurfaceMotion:
    _, motion = scattered(problem, stack, frequency, mode, MOTION)
    # The problem was turned upside down.
    return SurfaceMotion(z=-motion["z"], r=motion["x"], t=motion["y"])
