"""Fluid substitution at low frequency, where the pore pressure has time to even out."""

import functools
import operator

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrt._arguments import (
    Reals,
    describe_place,
    first_index,
    is_traced,
    namespace,
    usual_promotion,
)
from jaxrt._media import Medium
from jaxrt.rocks._ranges import Values, check_shapes, fraction, positive, unless, warn, within
from jaxrt.rocks._symmetry import as_medium, own_frame, solid, stiffness_of

_SAME_UNITS = "(are both in the same units?)"
# No rock's density in g/cm³, speed in km/s or modulus in GPa comes near these.
_LEAST_SI_DENSITY, _LEAST_SI_SPEED, _MOST_GPA = 100, 30, 1000


@usual_promotion()
def gassmann(
    k_dry: Reals, k_mineral: Reals, k_fluid: Reals, porosity: Reals
) -> Float[Array, "..."]:
    """The bulk modulus of a saturated isotropic rock, after Gassmann (1951).

    K = K_dry + b² / (φ/K_fluid + (b - φ)/K_mineral), with b = 1 - K_dry/K_mineral. The shear
    modulus does not change. The moduli share any one unit, and none may exceed the mineral's.

    Examples:
        >>> print(f"{rt.rocks.gassmann(12, 37, 2.25, 0.2):.2f}")
        16.49
    """
    return jnp.asarray(saturated_modulus(k_dry, k_mineral, k_fluid, porosity))


@usual_promotion()
def saturate(
    dry: Medium, k_mineral: Reals, k_fluid: Reals, rho_fluid: Reals, porosity: Reals
) -> Medium:
    """Any dry solid with its pores filled, after Brown & Korringa (1975).

    For an isotropic mineral, c_IJ gains b_I b_J / (φ/K_fluid + (b - φ)/K_mineral), where
    b_I = δ_I - (c_I1 + c_I2 + c_I3)/(3 K_mineral), and b is the mean of b_1 to b_3.

    Args:
        dry: The dry rock, with its dry density.
        k_mineral, k_fluid: Bulk moduli in the units of its stiffness: GPa for km/s and g/cm³.
        rho_fluid: In the units of its density, which gains porosity × rho_fluid.
        porosity: φ, from 0 to 1.

    Returns:
        A medium of the same class if that is `Isotropic`, `VTI`, `TTI`, `HTI` or `Orthorhombic`,
        and otherwise an `Anisotropic` one. A rock counts as its `medium()`.

    Examples:
        >>> wet = rt.rocks.saturate(rt.VTI(3.0, 1.8, 2.2, epsilon=0.2), 37, 2.25, 1.0, 0.15)
        >>> print(f"{wet.vp:.2f} {wet.rho:.2f} {wet.epsilon:.2f}")
        3.35 2.35 0.11
    """
    own, angles = own_frame(solid(dry, "dry"))
    c, rho = stiffness_of(own)
    k_mineral, rho_fluid = positive(k_mineral, "k_mineral"), within(rho_fluid, "rho_fluid", 0)
    phi = fraction(porosity, "porosity")
    check_shapes(dry=rho, k_mineral=k_mineral, k_fluid=k_fluid, rho_fluid=rho_fluid, porosity=phi)
    rho_fluid = unless(
        rho_fluid > 20 * rho, "rho_fluid", rho_fluid, f"dwarfs dry.rho {_SAME_UNITS}"
    )
    k_dry = c[..., :3, :3].mean(axis=(-2, -1))
    modulus = _biot_modulus(k_dry, k_mineral, k_fluid, phi, "the bulk modulus of dry")
    biot = _biot_coefficients(c, k_mineral)
    c = c + modulus[..., None, None] * (biot[..., :, None] * biot[..., None, :])
    return as_medium(type(own), c, rho + phi * rho_fluid, **angles)


@usual_promotion()
def substitute(
    medium: Medium,
    k_mineral: Reals,
    old_fluid: tuple[Reals, Reals],
    new_fluid: tuple[Reals, Reals],
    porosity: Reals,
) -> Medium:
    """A saturated solid of any symmetry, such as measured logs, with another fluid in its pores.

    It is `saturate` undone for the old fluid and done for the new. In one step, c_IJ gains
    h b_I b_J / (φ + h b/K_mineral). Here b_I and b are as there, but of the saturated rock, and h
    is the change of K_fluid / (1 - K_fluid/K_mineral). A sample without pores stays as it is.

    No dry frame can explain a sample that is stiffer than its mineral, softer than a suspension of
    that mineral in the old fluid, or lighter than the fluid in it. Such samples become NaN, with a
    warning. They usually mark shale, a washout, or a wrong porosity or mineral.

    Args:
        medium: The rock with the old fluid, in km/s or m/s and in g/cm³ or kg/m³. Gaps are NaN.
        k_mineral: The mineral's bulk modulus, in GPa or in the units of the medium's stiffness.
        old_fluid, new_fluid: Each a pair (k, rho): in GPa and g/cm³, as `brine`, `oil`, `gas` and
            `co2` give it, or in the medium's units.
        porosity: φ, from 0 to 1.

    Returns:
        A medium in the same units, of the class that `saturate` would give.

    Examples:
        >>> brine, co2 = rt.rocks.brine(45, 12, salinity=0.035), rt.rocks.co2(45, 12)
        >>> filled = rt.rocks.substitute(rt.Isotropic(2900, 1500, 2200), 37, brine, co2, 0.27)
        >>> print(f"{filled.vp:.0f} {filled.vs:.0f} {filled.rho:.0f}")
        2472 1534 2102
    """
    own, angles = own_frame(solid(medium, "medium"))
    c, rho = stiffness_of(own)
    mineral, phi = positive(k_mineral, "k_mineral"), fraction(porosity, "porosity")
    fluids = {
        "old_fluid": _fluid(old_fluid, "old_fluid"),
        "new_fluid": _fluid(new_fluid, "new_fluid"),
    }
    each = {f"{name}[{i}]": pair[i] for name, pair in fluids.items() for i in (0, 1)}
    check_shapes(medium=rho, k_mineral=mineral, porosity=phi, **each)
    xp = namespace(c, mineral, phi, fluids)
    g_cm3 = xp.where(rho > _LEAST_SI_DENSITY, 1e3, 1).astype(rho.dtype)
    gpa = xp.where(c[..., 2, 2].real > _LEAST_SI_SPEED**2 * rho, 1e6 * g_cm3, g_cm3)
    is_gap = xp.isnan(c.real.sum(axis=(-2, -1)))
    mineral = xp.where(is_gap, np.nan, xp.where(mineral < _MOST_GPA, gpa, 1) * mineral)

    def stiffening_and_density(name: str) -> tuple[Values, Values]:
        k, density = fluids[name]
        k, density = (
            xp.where(k < _MOST_GPA, unit, 1) * x for unit, x in ((gpa, k), (g_cm3, density))
        )
        k = unless(k >= mineral, f"the modulus of {name}", k, f"reaches k_mineral {_SAME_UNITS}")
        reason = f"dwarfs the medium's {_SAME_UNITS}"
        return k / (1 - k / mineral), unless(
            density > 20 * rho, f"the density of {name}", density, reason
        )

    (old, rho_old), (new, rho_new) = map(stiffening_and_density, fluids)
    biot = _biot_coefficients(c, mineral)
    mean_biot = biot[..., :3].mean(axis=-1)
    compliance = xp.linalg.inv(
        xp.where(is_gap[..., None, None], np.eye(6, dtype=rho.dtype), c.real)
    )
    faults = {
        "stiffer than its mineral": mean_biot.real < 0,
        "softer than a suspension of its mineral in the old fluid": (
            old * (compliance[..., :3, :3].sum(axis=(-2, -1)) - 1 / mineral) >= phi
        ),
        "lighter than the fluid in it": rho <= phi * rho_old,
    }
    is_impossible = (phi > 0) & functools.reduce(operator.or_, faults.values())
    if not is_traced(is_impossible) and is_impossible.any():
        _warn_of_frames(is_impossible, faults)
    is_kept = is_impossible | (phi == 0)
    storage = xp.where(is_kept, 1, phi + (new - old) * mean_biot / mineral)
    with np.errstate(invalid="ignore"):  # NumPy warns of a complex division by a gap.
        modulus = xp.where(is_kept, 0, (new - old) / storage)
    c = c + modulus[..., None, None] * (biot[..., :, None] * biot[..., None, :])
    c = xp.where(is_impossible[..., None, None], np.nan, c)
    rho = xp.where(is_impossible, np.nan, rho + phi * (rho_new - rho_old))
    return as_medium(type(own), c, rho, **angles)


def _fluid(fluid: tuple[Reals, Reals], name: str) -> tuple[Values, Values]:
    if not isinstance(fluid, tuple | list) or len(fluid) != 2:
        raise TypeError(f"{name} must be a pair (k, rho), as rocks.brine gives, not {fluid!r:.60}")
    return within(fluid[0], f"the modulus of {name}", 0), within(
        fluid[1], f"the density of {name}", 0
    )


def _warn_of_frames(is_impossible: Values, faults: dict[str, Values]) -> None:
    at = first_index(is_impossible)
    reason = next(text for text, x in faults.items() if np.broadcast_to(x, is_impossible.shape)[at])
    warn(
        f"the medium implies an impossible dry frame at {is_impossible.sum()} of "
        f"{is_impossible.size} samples, which become NaN. The rock{describe_place(is_impossible)} "
        f"is {reason}; check the porosity, k_mineral and the old fluid there"
    )


def _biot_coefficients(c: Values, k_mineral: Values) -> Values:
    pressures = c[..., :3].sum(axis=-1) / 3  # For a unit of each strain.
    return np.array([1, 1, 1, 0, 0, 0], c.real.dtype) - pressures * (1 / k_mineral[..., None])


def saturated_modulus(k_dry: Reals, k_mineral: Reals, k_fluid: Reals, porosity: Reals) -> Values:
    dry, mineral = within(k_dry, "k_dry", 0), positive(k_mineral, "k_mineral")
    phi = fraction(porosity, "porosity")
    check_shapes(k_dry=dry, k_mineral=mineral, k_fluid=k_fluid, porosity=phi)
    return dry + (1 - dry / mineral) ** 2 * _biot_modulus(dry, mineral, k_fluid, phi, "k_dry")


def _biot_modulus(dry: Values, mineral: Values, k_fluid: Reals, phi: Values, name: str) -> Values:
    """The pore pressure for a unit volume of fluid that is pushed into the clamped rock."""
    fluid = within(k_fluid, "k_fluid", 0)
    xp, reason = namespace(dry, mineral, fluid, phi), "is outside its range, 0 to k_mineral"
    fluid = unless(fluid > mineral, "k_fluid", fluid, f"{reason} {_SAME_UNITS}")
    most = mineral * (1 + 16 * np.finfo(dry.dtype).eps)
    fluid = fluid + 0 * unless(dry.real > most, name, dry.real, f"{reason} {_SAME_UNITS}")
    storage = phi + (1 - dry / mineral - phi) * fluid / mineral
    # With no pores there is nothing to fill, if the frame is the mineral or the fluid is absent.
    return fluid / xp.where(storage == 0, 1, storage)
