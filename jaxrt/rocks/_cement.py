"""The dry frame of a sand whose grains are cemented together."""

import math
from typing import Literal

import jax.numpy as jnp

from jaxrt._arguments import Reals, choice, usual_promotion
from jaxrt.rocks._frames import Frame, Moduli, hashin_shtrikman, poisson_ratio, solid_moduli
from jaxrt.rocks._ranges import Values, check_shapes, fraction, unless, within

Deposition = Literal["surface", "contacts"]


@usual_promotion()
def contact_cement(
    k_mineral: Reals,
    g_mineral: Reals,
    porosity: Reals,
    k_cement: Reals | None = None,
    g_cement: Reals | None = None,
    critical_porosity: Reals = 0.4,
    coordination: Reals = 8.6,
    deposition: Deposition = "surface",
) -> Frame:
    """A dry pack of spheres that has lost porosity to cement alone, after Dvorkin & Nur (1996).

    K = C (1 - φc) M S_n / 6 and G = 3K/5 + 3 C (1 - φc) μ S_τ / 20, for the cement's P-wave modulus
    M and shear modulus μ. The contact stiffnesses S are their fits, quadratic in the radius of the
    cement. The theory is for small amounts of cement, and does not reach the mineral at φ = 0.

    Args:
        k_mineral, g_mineral: The grains' bulk and shear moduli, in GPa.
        porosity: φ, up to `critical_porosity`. The difference is the cement's share of the rock.
        k_cement, g_cement: The cement's moduli, in GPa; by default the mineral's.
        critical_porosity: φc, the porosity of the pack without cement.
        coordination: C, the mean number of contacts of a grain.
        deposition: "surface" for an even coat on the grains, or "contacts" for cement only there.

    Examples:
        >>> k, g = rt.rocks.contact_cement(37, 44, porosity=0.35)
        >>> print(f"{k:.2f} {g:.2f}")
        5.73 7.88
    """
    mineral = solid_moduli(k_mineral, g_mineral)
    phi, critical = fraction(porosity, "porosity"), _critical(critical_porosity)
    check_shapes(porosity=phi, critical_porosity=critical)
    phi = unless(phi > critical, "porosity", phi, "is outside its range, 0 to critical_porosity")
    bond = _cement(mineral, k_cement, g_cement)
    pack = _cemented_pack(mineral, bond, critical - phi, critical, coordination, deposition)
    return Frame(*jnp.broadcast_arrays(*pack))


@usual_promotion()
def constant_cement(
    k_mineral: Reals,
    g_mineral: Reals,
    porosity: Reals,
    cement: Reals = 0.02,
    k_cement: Reals | None = None,
    g_cement: Reals | None = None,
    critical_porosity: Reals = 0.4,
    coordination: Reals = 8.6,
    deposition: Deposition = "surface",
) -> Frame:
    """A cemented dry sand whose porosity varies by sorting, after Avseth et al. (2000).

    It is the lower Hashin-Shtrikman bound between the mineral and the pack of `contact_cement`,
    whose arguments and units it takes. `cement` is the cement's share of that pack's volume, and
    `porosity` runs from 0 to `critical_porosity` - `cement`.

    Examples:
        >>> k, g = rt.rocks.constant_cement(37, 44, porosity=0.25, cement=0.02)
        >>> print(f"{k:.2f} {g:.2f}")
        7.38 8.74
    """
    mineral = solid_moduli(k_mineral, g_mineral)
    phi, critical = fraction(porosity, "porosity"), _critical(critical_porosity)
    share = fraction(cement, "cement")
    check_shapes(porosity=phi, cement=share, critical_porosity=critical)
    share = unless(share >= critical, "cement", share, "must be below critical_porosity")
    reason = "is outside its range, 0 to critical_porosity - cement"
    phi = unless(phi > (critical - share) * (1 + 1e-6), "porosity", phi, reason)
    bond = _cement(mineral, k_cement, g_cement)
    pack = _cemented_pack(mineral, bond, share, critical, coordination, deposition)
    check_shapes(porosity=phi, **{"the other arguments": pack[1]})
    moduli = hashin_shtrikman(pack, mineral, phi / (critical - share), pack)
    return Frame(*jnp.broadcast_arrays(*moduli))


def _critical(porosity: Reals) -> Values:
    return within(porosity, "critical_porosity", 0.01, 0.99, " (it is a fraction)")


def _cement(mineral: Moduli, k: Reals | None, g: Reals | None) -> Moduli:
    if (k is None) != (g is None):
        raise ValueError("give both k_cement and g_cement, or neither for a cement of the mineral")
    return mineral if k is None or g is None else solid_moduli(k, g, "cement")


def _cemented_pack(
    mineral: Moduli,
    cement: Moduli,
    share: Values,
    critical: Values,
    coordination: Reals,
    deposition: Deposition,
) -> Moduli:
    contacts = within(coordination, "coordination", 1, 30)
    check_shapes(mineral=mineral[0], cement=cement[0], porosity=share, coordination=contacts)
    if choice(deposition, "deposition", ("surface", "contacts")) == "surface":
        radius = (2 * share / (3 * (1 - critical))) ** 0.5  # Over that of a grain.
    else:
        radius = 2 * (share / (3 * contacts * (1 - critical))) ** 0.25
    nu, nu_cement = poisson_ratio(*mineral), poisson_ratio(*cement)
    sliding = cement[1] / (math.pi * mineral[1])  # Their Λ_τ and Λ_n.
    pressing = 2 * sliding * (1 - nu) * (1 - nu_cement) / (1 - 2 * nu_cement)
    normal = (
        -0.024153 * pressing**-1.3646 * radius**2
        + 0.20405 * pressing**-0.89008 * radius
        + 0.00024649 * pressing**-1.9864
    )

    def term(factor: tuple[float, ...], exponent: tuple[float, ...]) -> Values:
        size, power = (a * nu**2 + b * nu + c for a, b, c in (factor, exponent))
        return size * sliding**power

    tangential = (
        -1e-2 * term((2.26, 2.07, 2.3), (0.079, 0.1754, -1.342)) * radius**2
        + term((0.0573, 0.0937, 0.202), (0.0274, 0.0529, -0.8765)) * radius
        + 1e-4 * term((9.654, 4.945, 3.1), (0.01867, 0.4011, -1.8186))
    )
    bonds = contacts * (1 - critical)
    bulk = bonds * (cement[0] + 4 / 3 * cement[1]) * normal / 6
    shear = 3 / 5 * bulk + 3 / 20 * bonds * cement[1] * tangential
    reason = "of the rock is more cement than the theory holds for, with so soft a cement"
    is_sound = 1 + 0 * unless(
        (normal <= 0) | (tangential <= 0), "the cement's share", share, reason
    )
    return bulk * is_sound, shear * is_sound
