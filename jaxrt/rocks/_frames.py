"""The dry frame of a sand, from the contacts between its grains."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrt._arguments import Reals, usual_promotion
from jaxrt.rocks._ranges import Values, check_shapes, fraction, positive, unless, within

Moduli = tuple[Values, Values]  # Bulk and shear.


class Frame(NamedTuple):
    """The moduli of a dry rock.

    Attributes:
        k: The bulk modulus, in GPa.
        g: The shear modulus, in GPa.
    """

    k: Float[Array, "..."]
    g: Float[Array, "..."]


@usual_promotion()
def hertz_mindlin(
    k_mineral: Reals,
    g_mineral: Reals,
    pressure: Reals,
    critical_porosity: Reals = 0.4,
    coordination: Reals = 8.6,
    no_slip_fraction: Reals = 1.0,
) -> Frame:
    """A dry random pack of equal spheres, after Mindlin (1949).

    K³ = C² (1 - φ)² μ² P / (18 π² (1 - ν)²), and G/K = 3 (2 + 3f - ν (1 + 3f)) / (5 (2 - ν)), for
    the mineral's shear modulus μ and Poisson's ratio ν.

    Args:
        k_mineral, g_mineral: The grains' bulk and shear moduli, in GPa.
        pressure: P, the effective pressure, in MPa.
        critical_porosity: φ, the porosity of the pack.
        coordination: C, the mean number of contacts of a grain.
        no_slip_fraction: f, the share of contacts that stick. Loose sands often need 0.5 or less.

    Examples:
        >>> k, g = rt.rocks.hertz_mindlin(37, 44, pressure=20)
        >>> print(f"{k:.2f} {g:.2f}")
        1.89 2.77
    """
    mineral = solid_moduli(k_mineral, g_mineral)
    pack = grain_pack(mineral, pressure, critical_porosity, coordination, no_slip_fraction)
    return Frame(*jnp.broadcast_arrays(*pack))


def soft_sand(
    k_mineral: Reals,
    g_mineral: Reals,
    porosity: Reals,
    pressure: Reals,
    critical_porosity: Reals = 0.4,
    coordination: Reals = 8.6,
    no_slip_fraction: Reals = 1.0,
) -> Frame:
    """A dry sand whose pores fill with loose grains, after Dvorkin & Nur (1996).

    It is the lower Hashin-Shtrikman bound between the mineral and the pack of `hertz_mindlin`,
    whose arguments and units it takes. `porosity` runs from 0 to `critical_porosity`.

    Examples:
        >>> k, g = rt.rocks.soft_sand(37, 44, porosity=0.25, pressure=20)
        >>> print(f"{k:.2f} {g:.2f}")
        4.56 5.37
    """
    contacts = pressure, critical_porosity, coordination, no_slip_fraction
    return _sand(solid_moduli(k_mineral, g_mineral), porosity, contacts, is_stiff=False)


def stiff_sand(
    k_mineral: Reals,
    g_mineral: Reals,
    porosity: Reals,
    pressure: Reals,
    critical_porosity: Reals = 0.4,
    coordination: Reals = 8.6,
    no_slip_fraction: Reals = 1.0,
) -> Frame:
    """A dry sand whose pores fill with cement: `soft_sand` with the upper bound for the lower.

    Examples:
        >>> k, g = rt.rocks.stiff_sand(37, 44, porosity=0.25, pressure=20)
        >>> print(f"{k:.2f} {g:.2f}")
        11.56 12.44
    """
    contacts = pressure, critical_porosity, coordination, no_slip_fraction
    return _sand(solid_moduli(k_mineral, g_mineral), porosity, contacts, is_stiff=True)


def grain_pack(
    mineral: Moduli, pressure: Reals, porosity: Reals, coordination: Reals, no_slip_fraction: Reals
) -> Moduli:
    k, g = mineral
    p = within(positive(pressure, "pressure"), "pressure", 0, 500, " MPa")
    phi = within(porosity, "critical_porosity", 0.01, 0.99, " (it is a fraction)")
    contacts = within(coordination, "coordination", 1, 30)
    f = fraction(no_slip_fraction, "no_slip_fraction")
    check_shapes(
        mineral=k, pressure=p, critical_porosity=phi, coordination=contacts, no_slip_fraction=f
    )
    nu = poisson_ratio(k, g)
    bulk = ((contacts * (1 - phi) * g / (math.pi * (1 - nu))) ** 2 * 1e-3 * p / 18) ** (1 / 3)
    shear = bulk * 3 * (2 + 3 * f - nu * (1 + 3 * f)) / (5 * (2 - nu))
    reason = "MPa makes the pack stiffer than its mineral, whose moduli are in GPa"
    is_sound = unless((bulk > k) | (shear > g), "pressure", p, reason) / p
    return bulk * is_sound, shear * is_sound


def hashin_shtrikman(first: Moduli, second: Moduli, share: Values, shell: Moduli) -> Moduli:
    """A mix with this `share` of `first`. It is the bound on the side of `shell`."""
    k, g = shell
    offsets = 4 / 3 * g, g * (9 * k + 8 * g) / (6 * (k + 2 * g))
    bulk, shear = (
        1 / (share / (a + z) + (1 - share) / (b + z)) - z
        for a, b, z in zip(first, second, offsets, strict=True)
    )
    return bulk, shear


def solid_moduli(k: Reals, g: Reals, of: str = "mineral") -> Moduli:
    named = {f"k_{of}": k, f"g_{of}": g}
    bulk, shear = (within(positive(x, name), name, 0, 1000, " GPa") for name, x in named.items())
    check_shapes(**named)
    return bulk, shear


def poisson_ratio(k: Values, g: Values) -> Values:
    return (3 * k - 2 * g) / (6 * k + 2 * g)


@usual_promotion()
def _sand(mineral: Moduli, porosity: Reals, contacts: tuple[Reals, ...], is_stiff: bool) -> Frame:
    pack = grain_pack(mineral, *contacts)
    phi, critical = fraction(porosity, "porosity"), fraction(contacts[1], "critical_porosity")
    check_shapes(porosity=phi, **{"the other arguments": pack[1]})
    phi = unless(phi > critical, "porosity", phi, "is outside its range, 0 to critical_porosity")
    moduli = hashin_shtrikman(pack, mineral, phi / critical, mineral if is_stiff else pack)
    return Frame(*jnp.broadcast_arrays(*moduli))
