"""Set up one point of a scattering problem: both half-spaces, and the wave that comes in."""

import dataclasses
import math
from typing import Any, NamedTuple

import jax
from jax import lax

from jaxrt._coefficients import POLARIZED, SPLIT
from jaxrt._compiler.chunks import kept
from jaxrt._compiler.pointwise import pointwise
from jaxrt._math.matrix import IDENTITY
from jaxrt._math.number import Condition, Number, map_numbers, precision, where
from jaxrt._math.singular import frozen_where
from jaxrt._math.trigonometry import sin_cos
from jaxrt._waves.base import Wave, Waves, vertical_flux
from jaxrt._waves.frame import Units, is_sound, localize, needs_search
from jaxrt._waves.modes import carries
from jaxrt._waves.triclinic import Roots, Sextics, find_roots


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class RealSlowness:
    """Says that the horizontal slowness is that of the upper medium without its loss."""


class LocalMedia(NamedTuple):
    """Both half-spaces in the frame of the plane of incidence. Nothing here depends on theta."""

    upper: Any
    lower: Any
    # `upper` without its loss if that is to set a real horizontal slowness, and else None.
    source: Any
    units: Units
    # 1 where the media and the azimuth are sound, and carry the incident mode.
    validity: Number


class Problem(NamedTuple):
    """What the user gave: arrays outside a kernel, and one point of them inside."""

    upper: Any
    lower: Any
    theta: Any
    phi: Any
    attenuation_angle: Any = None
    real_slowness: RealSlowness | None = None
    # Worked out beforehand by `prepared`, where several kernels need them.
    local: LocalMedia | None = None
    wave: Wave | None = None

    @property
    def is_slowness_complex(self) -> bool:
        return self.upper._is_lossy and self.real_slowness is None

    @property
    def needs_search(self) -> bool:
        return any(needs_search(medium, self.is_slowness_complex) for medium in self[:2])

    def unrolled(self) -> "Problem":
        return self._replace(upper=self.upper._unrolled(), lower=self.lower._unrolled())


class FoundRoots(NamedTuple):
    """For the waves that have no closed form."""

    incident: Roots | None = None
    reflected: Roots | None = None
    transmitted: Roots | None = None


class Incidence(NamedTuple):
    """One point of a `Problem`, in the frame of the plane of incidence.

    With a real slowness, `wave` is that of the upper medium without its loss.
    """

    mode: str
    upper: Any
    lower: Any
    wave: Wave
    units: Units
    is_valid: Condition
    has_real_slowness: bool

    def waves(self, roots: FoundRoots) -> tuple[Wave, Waves, Waves]:
        """The incident wave, the reflected ones' mirror images, and the transmitted ones."""
        slowness = self.wave.slowness
        transmitted = self.lower.downgoing(slowness, roots.transmitted)
        if not self.has_real_slowness:
            return (
                self.wave,
                self.upper.reflected(self.mode, self.wave, roots.reflected),
                transmitted,
            )
        down = up = self.upper.downgoing(slowness, roots.incident)
        if roots.reflected is not None:
            up = self.upper.upside_down().downgoing(slowness, roots.reflected)
        modes, basis = (POLARIZED, IDENTITY) if self.mode in POLARIZED else (SPLIT, down.split)
        weights = basis.columns[modes.index(self.mode)]
        return Wave(slowness, down.polarization @ weights, down.traction @ weights), up, transmitted


def _local_media(problem: Problem, mode: str) -> LocalMedia:
    is_valid = is_sound(problem.upper) & is_sound(problem.lower) & (abs(problem.phi) < math.inf)
    if mode != "P":
        is_valid &= carries(problem.upper, mode, problem.phi)
    problem = frozen_where(~is_valid, problem)
    units = Units.of(problem.upper)
    upper, lower = (
        localize(medium, units, problem.phi, problem.is_slowness_complex) for medium in problem[:2]
    )
    source = None
    if problem.real_slowness is not None:
        source = localize(problem.upper._without_loss(), units, problem.phi)
    return LocalMedia(upper, lower, source, units, where(is_valid, 1, 0))


def set_up(problem: Problem, mode: str) -> Incidence:
    """Points that are not valid get no derivative, so their NaN reaches no shared parameter."""
    is_valid = abs(problem.theta) <= 90
    if problem.attenuation_angle is not None:
        is_valid &= abs(problem.attenuation_angle) < 90
    local = problem.local or _local_media(frozen_where(~is_valid, problem), mode)
    is_valid &= local.validity > 0
    problem = frozen_where(~is_valid, problem)

    upper, lower, source, units, _ = problem.local or local
    if problem.attenuation_angle is not None:
        upper = upper._replace(attenuation_angle=problem.attenuation_angle)
    sin, cos = sin_cos(problem.theta)
    # Grazing is taken as a limit. A root that is not known in closed form is a near-double one
    # there, and good only to sqrt(eps).
    is_double = problem.upper._is_coupled and (mode != "P" or problem.upper._is_lossy)
    floor = 8 * precision() ** 0.5 if is_double else precision() ** 0.85
    cos = where(cos < floor, cos + floor, cos)
    wave = problem.wave or (source or upper).wave(mode, sin, cos)

    if problem.upper._without_loss()._symmetry != "isotropic":
        is_valid &= vertical_flux(wave.displacement, wave.traction) > 0
        upper, lower, wave, units = frozen_where(~is_valid, (upper, lower, wave, units))
    return Incidence(mode, upper, lower, wave, units, is_valid, source is not None)


def _incident_wave(problem: Problem, mode: str) -> Wave:
    return set_up(problem, mode).wave


def prepared(problem: Problem, mode: str) -> Problem:
    """With what the searches and the last kernel share, over whole arrays.

    The media are turned once for each azimuth, however many angles of incidence there are.
    """
    media = problem._replace(theta=None, attenuation_angle=None)
    problem = problem._replace(local=pointwise(_local_media, media, mode=mode))
    return problem._replace(wave=pointwise(_incident_wave, problem, mode=mode))


def _sextics(problem: Problem, mode: str, waves: str) -> Sextics:
    incidence = set_up(problem, mode)
    upper, p = incidence.upper, incidence.wave.slowness.p
    if waves != "reflected":
        return (upper if waves == "incident" else incidence.lower).sextics(p)
    if incidence.has_real_slowness:
        return upper.upside_down().sextics(p)
    return upper.reflected_sextics(incidence.wave)


def search_roots(problem: Problem, mode: str) -> FoundRoots:
    """For each half-space that has no closed form, over whole arrays."""
    fixed = lax.stop_gradient(problem)

    def search(waves: str, all_travel: bool = False) -> dict[str, Roots]:
        return {waves: find_roots(pointwise(_sextics, fixed, mode=mode, waves=waves), all_travel)}

    found: dict[str, Roots] = {}
    if needs_search(problem.upper):
        if problem.real_slowness is not None:
            found |= search("incident")
        # With a horizontal mirror plane, the waves that go up mirror those that go down.
        if not found or problem.upper._symmetry != "mirror":
            found |= search("reflected", all_travel=mode == "P" and not problem.upper._is_lossy)
    if needs_search(problem.lower, problem.is_slowness_complex):
        found |= search("transmitted")
    return kept(FoundRoots(**found))


def masked(
    is_valid: Condition, results: Any, missing: complex = complex(math.nan, math.nan)
) -> Any:
    """NaN where the point is not valid."""
    return map_numbers(lambda value: where(is_valid, value, missing), results)
