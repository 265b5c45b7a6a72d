"""Carbon dioxide, by the equation of state of Span & Wagner (1996).

It gives the Helmholtz energy over RT as a function of δ = ρ/ρc and τ = Tc/T. The pressure and the
speed of sound are derivatives of that, which JAX takes.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrt._arguments import (
    Reals,
    describe_place,
    first_index,
    known_values,
    namespace,
    usual_promotion,
)
from jaxrt.rocks._fluids import PoreFluid
from jaxrt.rocks._ranges import Values, check_shapes, positive, warn, within

Scalar = Float[Array, ""]

_CRITICAL_KELVIN, _CRITICAL_MPA, _CRITICAL_DENSITY = 304.1282, 7.3773, 0.4676
_GAS_CONSTANT = 0.1889241  # MPa cm³/(g K)
_DENSEST, _HALVINGS = 3.2, 56  # Of the search for δ.
_NEAR_KELVIN, _NEAR_MPA, _NEAR_BOILING = 5.0, 1.5, 0.02

# The ideal gas's vibrations, as rows (a, θ): each adds a ln(1 - exp(-θτ)).
_VIBRATIONS = (
    (1.99427042, 3.15163),
    (0.62105248, 6.1119),
    (0.41195293, 6.77708),
    (1.04028922, 11.32384),
    (0.08327678, 27.08792),
)
# Their table 31. Rows (n, d, t, c) add n δ^d τ^t exp(-δ^c), without the exponential if c = 0.
_POWERS = (
    (0.388568232032, 1, 0, 0),
    (2.93854759427, 1, 0.75, 0),
    (-5.5867188535, 1, 1, 0),
    (-0.767531995925, 1, 2, 0),
    (0.317290055804, 2, 0.75, 0),
    (0.548033158978, 2, 2, 0),
    (0.122794112203, 3, 0.75, 0),
    (2.16589615432, 1, 1.5, 1),
    (1.58417351097, 2, 1.5, 1),
    (-0.231327054055, 4, 2.5, 1),
    (0.0581169164314, 5, 0, 1),
    (-0.553691372054, 5, 1.5, 1),
    (0.489466159094, 5, 2, 1),
    (-0.0242757398435, 6, 0, 1),
    (0.0624947905017, 6, 1, 1),
    (-0.121758602252, 6, 2, 1),
    (-0.370556852701, 1, 3, 2),
    (-0.0167758797004, 1, 6, 2),
    (-0.11960736638, 4, 3, 2),
    (-0.0456193625088, 4, 6, 2),
    (0.0356127892703, 4, 8, 2),
    (-0.00744277271321, 7, 6, 2),
    (-0.00173957049024, 8, 0, 2),
    (-0.0218101212895, 2, 7, 3),
    (0.0243321665592, 3, 12, 3),
    (-0.0374401334235, 3, 16, 3),
    (0.143387157569, 5, 22, 4),
    (-0.134919690833, 5, 24, 4),
    (-0.0231512250535, 6, 16, 4),
    (0.0123631254929, 7, 24, 4),
    (0.00210583219729, 8, 8, 4),
    (-0.000339585190264, 10, 2, 4),
    (0.00559936517716, 4, 28, 5),
    (-0.000303351180556, 8, 14, 6),
)
# Rows (n, d, t, α, β, γ) add n δ^d τ^t exp(-α (δ - 1)² - β (τ - γ)²).
_BELLS = (
    (-213.654886883, 2, 1, 25, 325, 1.16),
    (26641.5691493, 2, 0, 25, 300, 1.19),
    (-24027.2122046, 2, 1, 25, 300, 1.19),
    (-283.41603424, 3, 3, 15, 275, 1.25),
    (212.472844002, 3, 3, 20, 275, 1.22),
)
# Rows (n, a, b, B, C) add n Δ^b δ exp(-C (δ - 1)² - 275 (τ - 1)²), with Δ = θ² + B |δ - 1|^2a.
_CUSPS = (
    (-0.666422765408, 3.5, 0.875, 0.3, 10),
    (0.726086323499, 3.5, 0.925, 0.3, 10),
    (0.0550686686128, 3, 0.875, 1, 12.5),
)
# Along the boiling curve, rows (a, t) add a (1 - 1/τ)^t to ln(p/pc)/τ, or to ln δ of each phase.
_BOILING = (-7.0602087, 1), (1.9391218, 1.5), (-1.6463597, 2), (-3.2995634, 4)
_LIQUID = (1.9245108, 0.34), (-0.62385555, 0.5), (-0.32731127, 10 / 6), (0.39245142, 11 / 6)
_VAPOUR = (
    (-1.7074879, 0.34),
    (-0.8227467, 0.5),
    (-4.6008549, 1),
    (-10.111178, 7 / 3),
    (-29.742252, 14 / 3),
)


@usual_promotion()
def co2(temperature: Reals, pressure: Reals) -> PoreFluid:
    """Pure carbon dioxide as gas, liquid or supercritical fluid, after Span & Wagner (1996).

    It warns within 5 °C and 1.5 MPa of the critical point (31.0 °C, 7.38 MPa), and within 2% of
    the boiling pressure. There a small error in the conditions, or a little methane, changes the
    result several times over.

    Args:
        temperature: In °C, from -10 to 400.
        pressure: The pore pressure, in MPa, up to 250.

    Examples:
        >>> k, rho = rt.rocks.co2(45, 12)
        >>> print(f"{k:.3f} GPa, {rho:.3f} g/cm³")
        0.063 GPa, 0.658 g/cm³
    """
    t = within(temperature, "temperature", -10, 400, " °C")
    p = within(positive(pressure, "pressure"), "pressure", 0, 250, " MPa")
    check_shapes(temperature=t, pressure=p)
    _warn_if_sensitive(*np.broadcast_arrays(known_values(t), known_values(p)))
    return PoreFluid(*_modulus_and_density(_CRITICAL_KELVIN / (t + 273.15), p))


def _warn_if_sensitive(t: Float[np.ndarray, "..."], p: Float[np.ndarray, "..."]) -> None:
    tau = _CRITICAL_KELVIN / (t + 273.15)
    is_critical = np.abs(t + 273.15 - _CRITICAL_KELVIN) < _NEAR_KELVIN
    is_critical &= np.abs(p - _CRITICAL_MPA) < _NEAR_MPA
    is_boiling = (tau > 1) & (np.abs(p / _boiling_pressure(tau) - 1) < _NEAR_BOILING)
    if (is_near := is_critical | is_boiling).any():
        at = first_index(is_near)
        warn(
            f"CO2 at {t[at]:.4g} °C and {p[at]:.4g} MPa{describe_place(is_near)} is near its "
            f"{'critical' if is_critical[at] else 'boiling'} point, where its density and modulus "
            "change steeply; try the whole range of likely conditions"
        )


@jax.jit
@jnp.vectorize
def _modulus_and_density(tau: Scalar, pressure: Scalar) -> tuple[Scalar, Scalar]:
    """K = ρ R T (∂Π/∂δ + (Π/δ - τ/δ ∂Π/∂τ)² R/c_v), for the reduced pressure Π = p/(ρc R T)."""
    tau, pressure = (x.astype(jnp.result_type(tau, pressure)) for x in (tau, pressure))
    unit = _CRITICAL_DENSITY * _GAS_CONSTANT * _CRITICAL_KELVIN / tau
    delta = _reduced_density(tau, pressure, unit)
    by_delta, by_tau = jax.grad(_reduced_pressure, (0, 1))(delta, tau)
    heat_capacity = -(tau**2) * jax.grad(jax.grad(lambda tau: _energy(delta, tau)))(tau)
    heating = ((pressure / unit - tau * by_tau) / delta) ** 2 / heat_capacity
    return 1e-3 * unit * delta * (by_delta + heating), _CRITICAL_DENSITY * delta


def _reduced_density(tau: Scalar, pressure: Scalar, unit: Scalar) -> Scalar:
    """By bisection within the stable phase, with the derivatives of the root itself."""
    fixed = jax.lax.stop_gradient(tau)
    is_liquid = pressure > _boiling_pressure(fixed)
    # A little way into the two-phase region, the pressure still rises with the density.
    liquid, vapour = (jnp.exp(_along_boiling(rows, fixed)) for rows in (_LIQUID, _VAPOUR))
    margin = 0.02 * (liquid - vapour) * vapour
    least = jnp.where((fixed > 1) & is_liquid, liquid - margin, 0)
    most = jnp.where((fixed > 1) & ~is_liquid, vapour + margin, _DENSEST)

    def bisect(excess: Callable[[Scalar], Scalar], start: Scalar) -> Scalar:
        def halve(count: Array, lower: Scalar) -> Scalar:
            middle = lower + (most - least) * 0.5 ** (count + 1)
            return jnp.where(excess(middle) < 0, middle, lower)

        return jax.lax.fori_loop(0, _HALVINGS, halve, start)

    root = jax.lax.custom_root(
        lambda delta: _reduced_pressure(delta, tau) - pressure / unit,
        least,
        bisect,
        lambda slope, change: change / slope(jnp.ones_like(change)),
    )
    return jnp.where(jnp.isnan(tau + pressure), jnp.nan, root)


def _reduced_pressure(delta: Scalar, tau: Scalar) -> Scalar:
    return delta**2 * jax.grad(_energy)(delta, tau)


def _energy(delta: Scalar, tau: Scalar) -> Scalar:
    """Without the terms that only fix the zeros of energy and entropy."""
    a, theta = np.array(_VIBRATIONS, delta.dtype).T
    ideal = jnp.log(delta) + 2.5 * jnp.log(tau) + jnp.sum(a * jnp.log1p(-jnp.exp(-theta * tau)))
    n, d, t, c = np.array(_POWERS, delta.dtype).T
    powers = n * delta**d * tau**t * jnp.exp(-np.sign(c) * delta**c)
    n, d, t, alpha, beta, gamma = np.array(_BELLS, delta.dtype).T
    bells = n * delta**d * tau**t * jnp.exp(-alpha * (delta - 1) ** 2 - beta * (tau - gamma) ** 2)
    n, a, b, weight, decay = np.array(_CUSPS, delta.dtype).T
    away = jnp.abs(delta - 1)
    distance = (1 - tau + 0.7 * away ** (10 / 3)) ** 2 + weight * away ** (2 * a) + 1e-12
    cusps = n * distance**b * delta * jnp.exp(-decay * away**2 - 275 * (tau - 1) ** 2)
    return ideal + powers.sum() + bells.sum() + cusps.sum()


def _boiling_pressure(tau: Values) -> Values:
    return _CRITICAL_MPA * namespace(tau).exp(tau * _along_boiling(_BOILING, tau))


def _along_boiling(rows: tuple[tuple[float, float], ...], tau: Values) -> Values:
    below_critical = namespace(tau).maximum(1 - 1 / tau, 0)
    return sum(a * below_critical**t for a, t in rows)
