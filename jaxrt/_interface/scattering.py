"""Every coefficient of an interface at once, for waves from both sides."""

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Complex

from jaxrt import _arguments as arguments
from jaxrt._arguments import Reals
from jaxrt._compiler.pointwise import pointwise
from jaxrt._interface.boundary import reflect, without_shear
from jaxrt._interface.checks import check_units, checked_shear
from jaxrt._interface.incidence import masked
from jaxrt._math.matrix import Matrix, Vector
from jaxrt._math.number import Condition, Number
from jaxrt._math.singular import frozen_where
from jaxrt._media import Medium, Vacuum
from jaxrt._media.base import resolved
from jaxrt._waves.base import Slowness, Waves
from jaxrt._waves.frame import Units, is_sound, localize, needs_search
from jaxrt._waves.isotropic import VacuumWaves
from jaxrt._waves.triclinic import LocalTriclinic, Sextics, find_roots


def scattering_matrix(
    upper: Medium, lower: Medium, px: Reals, py: Reals = 0.0, *, shear: str = "polarized"
) -> Complex[Array, "*points 6 6"]:
    """The outgoing displacement amplitudes by the incoming ones, at a horizontal slowness.

    Columns are P, SV and SH coming from above, then from below. Rows are P, SV and SH leaving
    upwards, then downwards. So [:3, :3] reflects and [3:, :3] transmits a wave from above. Rows
    and columns of waves that do not exist, in a fluid or a vacuum, are zero.

    Args:
        upper, lower: the media above and below.
        px, py: the horizontal slowness, in the inverse of the media's unit of speed. SV and SH
            are taken against its direction, or against x where it is zero.
        shear: "split" gives S1 and S2 in place of SV and SH.

    Examples:
        >>> shale, sand = rt.Isotropic(2.5, 1.2, 2.2), rt.Isotropic(3.0, 1.7, 2.3)
        >>> matrix = rt.scattering_matrix(shale, sand, 0.0)
        >>> print(matrix.shape, matrix[0, 0].real.round(3))
        (6, 6) 0.113
    """
    upper, lower = resolved(upper, "upper"), resolved(lower, "lower")
    media = {"upper": upper, "lower": lower}
    if isinstance(upper, Vacuum) and isinstance(lower, Vacuum):
        raise ValueError("upper and lower are both Vacuum: there is no interface")
    check_units(media)
    slowness = {"px": arguments.finite(px, "px"), "py": arguments.finite(py, "py")}
    arguments.common_shape({name: value.shape for name, value in (media | slowness).items()})
    shear = checked_shear(shear)
    return _scattering_matrix(upper, lower, *slowness.values(), shear=shear)


def _set_up(upper: Any, lower: Any, p: Number, phi: Number) -> tuple[list, Slowness, Condition]:
    """The upper medium and the lower, each as it is and then upside down."""
    is_valid = (abs(p + phi) < math.inf) & is_sound(upper) & is_sound(lower)
    upper, lower, p, phi = frozen_where(~is_valid, (upper, lower, p, phi))
    units = Units.of(lower if isinstance(upper, Vacuum) else upper)
    media = []
    for local in (localize(upper, units, phi), localize(lower, units, phi)):
        media += [local, local.upside_down() if isinstance(local, LocalTriclinic) else local]
    return media, Slowness.horizontal(p * units.speed), is_valid


def _sextics(*point: Any, index: int) -> Sextics:
    media, slowness, _ = _set_up(*point)
    return media[index].sextics(slowness.p)


def _from_above(near: Waves, back: Waves, far: Waves, shear: str) -> tuple[Matrix, Matrix]:
    if isinstance(near, VacuumWaves):
        return Matrix.diagonal(0, 0, 0), Matrix.diagonal(0, 0, 0)
    reflected, transmitted = [], []
    for g, t in zip(near.polarization.columns, near.traction.columns, strict=True):
        amplitudes, displacement, traction = reflect(g, t, back, far.impedance, far.is_fluid)
        reflected.append(amplitudes)
        transmitted.append(without_shear(far.amplitudes(displacement, traction), far.is_fluid))

    def block(columns: list[Vector], outgoing: Waves) -> Matrix:
        rows = Matrix.from_columns(*columns).rows
        matrix = Matrix(*(without_shear(row, near.is_fluid) for row in rows))
        return outgoing.split.solve(matrix @ near.split) if shear == "split" else matrix

    return block(reflected, back), block(transmitted, far)


def _entries_at_point(
    point: tuple, roots: list, wanted: tuple[int, ...], shear: str
) -> list[Number]:
    media, slowness, is_valid = _set_up(*point)
    waves = [medium.downgoing(slowness, found) for medium, found in zip(media, roots, strict=True)]
    upper_down, upper_up, lower_down, lower_up = waves
    reflect_down, transmit_down = _from_above(upper_down, upper_up, lower_down, shear)
    reflect_up, transmit_up = _from_above(lower_up, lower_down, upper_up, shear)
    halves = (reflect_down, transmit_up), (transmit_down, reflect_up)
    entries = [x for a, b in halves for i in range(3) for x in (*a.rows[i], *b.rows[i])]
    return masked(is_valid, [entries[index] for index in wanted])


@partial(jax.jit, static_argnames="shear")
def _scattering_matrix(upper: Medium, lower: Medium, px: Array, py: Array, shear: str) -> Array:
    entries = scattering_entries(upper, lower, px, py, tuple(range(36)), shear)
    return jnp.stack(entries, axis=-1).reshape(*entries[0].shape, 6, 6)


def scattering_entries(
    upper: Medium,
    lower: Medium,
    px: Array,
    py: Array,
    wanted: tuple[int, ...],
    shear: str = "polarized",
) -> list[Complex[Array, "*points"]]:
    """Those at some places of the flattened matrix. The others are not computed."""
    is_vertical, is_missing = (px == 0) & (py == 0), jnp.isnan(px + py)
    x, y = jnp.where(is_vertical | is_missing, 1, px), jnp.where(is_vertical | is_missing, 0, py)
    p = jnp.where(is_missing, jnp.nan, jnp.where(is_vertical, px, jnp.hypot(x, y)))
    point = (upper._unrolled(), lower._unrolled(), p, jnp.degrees(jnp.arctan2(y, x)))
    roots = [
        find_roots(pointwise(_sextics, *lax.stop_gradient(point), index=index))
        if needs_search(medium)
        else None
        for index, medium in enumerate((upper, upper, lower, lower))
    ]
    shape = jnp.broadcast_shapes(upper.shape, lower.shape, p.shape)
    entries = pointwise(_entries_at_point, point, roots, wanted=wanted, shear=shear)
    return [entry.complex_array(shape) for entry in entries]
