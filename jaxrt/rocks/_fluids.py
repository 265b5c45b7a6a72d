"""Pore fluids at depth, by the empirical formulas of Batzle & Wang (1992)."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrt._arguments import Reals, known_values, namespace, usual_promotion
from jaxrt.rocks._ranges import Values, check_shapes, unless, warn_outside, within

_FITTED = ", the range of Batzle & Wang's formulas"
_GAS_CONSTANT = 8.31446  # J/(mol K)

# The speed of sound in pure water, in m/s: the factors of temperature^row × pressure^column.
_WATER = (
    (1402.85, 1.524, 3.437e-3, -1.197e-5),
    (4.871, -0.0111, 1.739e-4, -1.628e-6),
    (-0.04783, 2.747e-4, -2.135e-6, 1.237e-8),
    (1.487e-4, -6.503e-7, -1.455e-8, 1.327e-10),
    (-2.197e-7, 7.987e-10, 5.23e-11, -4.614e-13),
)


class PoreFluid(NamedTuple):
    """A fluid at one temperature and pressure, or at an array of them.

    Attributes:
        k: The adiabatic bulk modulus, in GPa.
        rho: The density, in g/cm³.
    """

    k: Float[Array, "..."]
    rho: Float[Array, "..."]


@usual_promotion()
def brine(temperature: Reals, pressure: Reals, salinity: Reals = 0.0) -> PoreFluid:
    """Water with sodium chloride, by eqs 27-29 of Batzle & Wang (1992).

    The speed of sound in water was fitted up to 100 °C and 100 MPa, and is commonly used beyond.

    Args:
        temperature: In °C. It warns outside 0 to 250.
        pressure: The pore pressure, in MPa. It warns above 100.
        salinity: The salt's share of the weight: 0.035 for sea water. It warns above 0.32.

    Examples:
        >>> k, rho = rt.rocks.brine(80, 30, salinity=0.05)
        >>> print(f"{k:.2f} GPa, {rho:.3f} g/cm³")
        2.80 GPa, 1.020 g/cm³
    """
    t, p = _conditions(temperature, pressure, hottest=250)
    s = within(salinity, "salinity", 0, 1, " (it is a fraction: 35,000 ppm is 0.035)")
    check_shapes(temperature=t, pressure=p, salinity=s)
    warn_outside(s, "salinity", 0, 0.32, _FITTED)
    heating = -80 * t - 3.3 * t**2 + 0.00175 * t**3
    squeezing = p * (489 - 2 * t + 0.016 * t**2 - 1.3e-5 * t**3) - p**2 * (0.333 + 0.002 * t)
    salting = 300 * p - 2400 * p * s + t * (80 + 3 * t - 3300 * s - 13 * p + 47 * p * s)
    rho = 1 + 1e-6 * (heating + squeezing) + s * (0.668 + 0.44 * s + 1e-6 * salting)
    speed = (
        sum(w * t**i * p**j for i, row in enumerate(_WATER) for j, w in enumerate(row))
        + s * (1170 - 9.6 * t + 0.055 * t**2 - 8.5e-5 * t**3)
        + s * p * (2.6 - 0.0029 * t - 0.0476 * p)
        + s**1.5 * (780 - 10 * p + 0.16 * p**2)
        - 820 * s**2
    )
    return _of_speed(speed, rho)


@usual_promotion()
def oil(
    temperature: Reals,
    pressure: Reals,
    density: Reals,
    gas_oil_ratio: Reals = 0.0,
    gas_gravity: Reals = 0.6,
) -> PoreFluid:
    """Dead or live oil, by eqs 18-24 of Batzle & Wang (1992).

    The density of live oil is that at saturation (eq. 24), compressed to the pore pressure by
    eq. 18. Their formulas for live oil do not tend to those for dead oil, so the result jumps by a
    few percent as the gas-oil ratio leaves zero.

    Args:
        temperature: In °C. It warns outside 0 to 250.
        pressure: The pore pressure, in MPa. It warns above 100.
        density: In g/cm³ at 15.6 °C and one atmosphere, which is 141.5/(131.5 + API gravity).
        gas_oil_ratio: Litres of dissolved gas in a litre of oil; 1 scf/bbl is 0.178. It warns if
            the oil cannot hold that much.
        gas_gravity: The density of that gas over that of air.

    Examples:
        >>> k, rho = rt.rocks.oil(80, 30, density=0.85, gas_oil_ratio=100)
        >>> print(f"{k:.2f} GPa, {rho:.3f} g/cm³")
        0.85 GPa, 0.745 g/cm³
    """
    t, p = _conditions(temperature, pressure, hottest=250)
    rho0 = within(density, "density", 0.5, 1.08, " g/cm³ (for API, give 141.5/(131.5 + API))")
    ratio, gravity = within(gas_oil_ratio, "gas_oil_ratio", 0), _gravity(gas_gravity, "gas_gravity")
    check_shapes(temperature=t, pressure=p, density=rho0, gas_oil_ratio=ratio, gas_gravity=gravity)
    xp = namespace(t, p, rho0, ratio, gravity)
    most = 0.02123 * gravity * (p * xp.exp(4.072 / rho0 - 0.00377 * t)) ** 1.205
    reason = ", the litres of gas that a litre of this oil dissolves; the rest would be free gas"
    warn_outside(ratio, "gas_oil_ratio", 0, most, reason)

    def compressed(rho: Values) -> Values:  # Eq. 18.
        return rho + (0.00277 * p - 1.71e-7 * p**3) * (rho - 1.15) ** 2 + 3.49e-4 * p

    dead = compressed(rho0) / (0.972 + 3.81e-4 * (t + 17.78) ** 1.175)
    swelling = 0.972 + 0.00038 * (2.4 * ratio * (gravity / rho0) ** 0.5 + t + 17.8) ** 1.175
    rho = xp.where(ratio == 0, dead, compressed((rho0 + 0.0012 * gravity * ratio) / swelling))
    pseudo = xp.where(ratio == 0, rho0, rho0 / swelling / (1 + 0.001 * ratio))
    coupling = 0.0115 * (4.12 * xp.maximum(1.08 / pseudo - 1, 0) ** 0.5 - 1)
    speed = 2096 * (pseudo / (2.6 - pseudo)) ** 0.5 - 3.7 * t + 4.64 * p + coupling * t * p
    return _of_speed(speed, rho)


@usual_promotion()
def gas(temperature: Reals, pressure: Reals, gravity: Reals = 0.6) -> PoreFluid:
    """Hydrocarbon gas, by eqs 9-11 of Batzle & Wang (1992).

    Args:
        temperature: In °C. It warns outside 0 to 350, and near the gas's critical temperature.
        pressure: The pore pressure, in MPa. It warns above 100.
        gravity: The density over that of air at the surface: 0.56 for methane, up to 1.8.

    Examples:
        >>> k, rho = rt.rocks.gas(80, 30)
        >>> print(f"{k:.3f} GPa, {rho:.3f} g/cm³")
        0.069 GPa, 0.183 g/cm³
    """
    t, p = _conditions(temperature, pressure, hottest=350)
    gravity = _gravity(gravity, "gravity")
    check_shapes(temperature=t, pressure=p, gravity=gravity)
    xp, kelvin, critical = namespace(t, p, gravity), t + 273.15, 94.72 + 170.75 * gravity
    reason = " °C: so heavy a gas is near its critical point or condenses, and the formulas fail"
    warn_outside(t, "temperature", 1.1 * known_values(critical) - 273.15, 350, reason)

    # Temperature and pressure over their pseudo-critical values give the compressibility factor z.
    tr, pr = kelvin / critical, p / (4.892 - 0.4048 * gravity)
    rate = (0.45 + 8 * (0.56 - 1 / tr) ** 2) / tr
    dip = 0.109 * (3.85 - tr) ** 2 * xp.exp(-rate * pr**1.2)
    slope = 0.03 + 0.00527 * (3.5 - tr) ** 3
    z = slope * pr + 0.642 * tr - 0.007 * tr**4 - 0.52 + dip
    stiffening = 1 - (slope * pr - 1.2 * rate * pr**1.2 * dip) / z
    heat_ratio = 0.85 + 5.6 / (pr + 2) + 27.1 / (pr + 3.5) ** 2 - 8.7 * xp.exp(-0.65 * (pr + 1))
    k = 1e-3 * p * heat_ratio / stiffening
    k = unless(k < 0, "the gas's modulus", k, "GPa: it is too cold, and would condense")
    return PoreFluid(jnp.asarray(k), jnp.asarray(28.8 * gravity * p / (z * _GAS_CONSTANT * kelvin)))


def _conditions(temperature: Reals, pressure: Reals, hottest: float) -> tuple[Values, Values]:
    t = within(temperature, "temperature", -10, 400, " °C")
    p = within(pressure, "pressure", 0, 250, " MPa")
    warn_outside(t, "temperature", 0, hottest, f" °C{_FITTED}")
    warn_outside(p, "pressure", 0, 100, f" MPa{_FITTED}")
    return t, p


def _gravity(value: Reals, name: str) -> Values:
    return within(value, name, 0.55, 1.8, " (it is the gas's density over that of air)")


def _of_speed(speed: Values, rho: Values) -> PoreFluid:
    speed = unless(speed <= 0, "the speed of sound", speed, "m/s: the fluid is too hot and light")
    return PoreFluid(jnp.asarray(1e-6 * rho * speed**2), jnp.asarray(rho))
