"""Check the arguments that all coefficient routines share, before anything is traced."""

import warnings
from typing import Any

import numpy as np

from jaxrt import _arguments as arguments
from jaxrt._arguments import Reals
from jaxrt._interface.incidence import Problem, RealSlowness
from jaxrt._media import Anisotropic, Medium, Slip, Vacuum
from jaxrt._media.base import resolved
from jaxrt._waves.modes import check_mode


def checked_problem(
    upper: Medium,
    lower: Medium,
    theta: Reals,
    phi: Reals,
    incident: str = "P",
    attenuation_angle: Reals | None = None,
    from_below: bool = False,
    real_slowness: bool = False,
) -> tuple[Problem, str]:
    """The problem, turned so that the wave comes from above, and the incident mode's name."""
    upper, lower = resolved(upper, "upper"), resolved(lower, "lower")
    check_units({"upper": upper, "lower": lower})
    angles = {"theta": arguments.incidence_angle(theta), "phi": arguments.finite(phi, "phi")}
    if attenuation_angle is not None:
        angle = angles["attenuation_angle"] = arguments.as_real(
            attenuation_angle, "attenuation_angle"
        )
        values = arguments.known_values(angle)
        arguments.refuse(abs(values) >= 90, "attenuation_angle", values, "must be within ±90°")
    shapes = {"upper": upper.shape, "lower": lower.shape}
    arguments.common_shape(shapes | {name: angle.shape for name, angle in angles.items()})

    if from_below:
        upper, lower = lower._upside_down(), upper._upside_down()
    side = "lower" if from_below else "upper"
    if isinstance(upper, Vacuum):
        raise ValueError(
            f"No wave can come from the Vacuum given as {side}. For a free surface, pass "
            f"from_below={not from_below}, or swap the media."
        )
    mode = check_mode(upper, incident, "incident", side, angles["phi"])
    is_real = arguments.switch(real_slowness, "real_slowness")
    if attenuation_angle is not None:
        if is_real:
            raise ValueError("real_slowness=True sets the attenuation angle itself: give only one")
        if np.any(arguments.known_values(angles["attenuation_angle"]) != 0):
            upper = upper._as_isotropic()
            if not (upper._is_lossy and upper._symmetry == "isotropic"):
                raise ValueError(
                    "attenuation_angle needs the incident wave to be in an isotropic medium with "
                    f"isotropic loss, not in this {type(upper).__name__}. For a wave that decays "
                    "vertically in any medium, pass real_slowness=True."
                )
        elif not (upper._is_lossy and upper._symmetry == "isotropic"):
            del angles["attenuation_angle"]
    marker = RealSlowness() if is_real and upper._is_lossy else None
    given = angles["theta"], angles["phi"], angles.get("attenuation_angle")
    return Problem(upper, lower, *given, marker), mode


def checked_shear(shear: str) -> str:
    return arguments.choice(shear, "shear", ("polarized", "split"))


def _typical(values: Any) -> float:
    known = arguments.known_values(values)
    if not known.ndim:
        return float(known)
    return float(np.fmax.reduce(known.flat[:: max(1, known.size // 16)], initial=np.nan))


def check_units(media: dict[str, Any]) -> None:
    """Warn of contrasts so large that the units must differ. Air against rock is not one."""
    speeds, densities = {}, {}
    for name, medium in media.items():
        medium = medium.resolve()._without_loss()
        if isinstance(medium, Vacuum | Slip):
            continue
        rho = _typical(medium.rho)
        if isinstance(medium, Anisotropic):
            speeds[name] = (_typical(arguments.known_values(medium.c)[..., 2, 2]) / rho) ** 0.5
        else:
            speeds[name] = _typical(medium.vp)
        if isinstance(medium, Anisotropic) or _typical(getattr(medium, "vs", np.zeros(()))) > 0:
            densities[name] = rho
    for quantity, values, limit in (("vp", speeds, 150), ("rho", densities, 300)):
        known = {name: value for name, value in values.items() if value > 0}
        if known and max(known.values()) > limit * min(known.values()):
            listed = " and ".join(f"{value:.6g} in {name}" for name, value in known.items())
            warnings.warn(
                f"{quantity} is about {listed}. Are the units mixed? Give all media in km/s, "
                "g/cm³ and GPa, or all in m/s, kg/m³ and Pa.",
                stacklevel=4,
            )
