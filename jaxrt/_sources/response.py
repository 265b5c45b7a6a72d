"""The field at the receiver's depth of each plane wave that a point source sends out.

By reciprocity the source and the receiver can change places, so the field is always worked out from
the shallower of the two to the deeper. An explosion is reciprocal to measuring the divergence.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Complex, Float, Inexact

from jaxrt._compiler.pointwise import pointwise
from jaxrt._math.matrix import IDENTITY, Matrix, Vector
from jaxrt._math.number import ZERO, Condition, Number, precision, where
from jaxrt._media import Medium, voigt
from jaxrt._sources.column import Column, Speeds
from jaxrt._sources.crossing import Crossed, PlaneWave, mirrored
from jaxrt._sources.layer_table import Change, Kinds, Layers, half_space_impedance, sweep, tabulate
from jaxrt._waves.anisotropic import LocalAnisotropic
from jaxrt._waves.frame import Units

# Along the wavenumber, across it, down, and the pressure.
Response = dict[str, Complex[Array, "frequencies wavenumbers"]]


class Plan(NamedTuple):
    """What is settled before compiling."""

    # At most this many layers hold or lie above the deeper of the source and the receiver.
    upper_layers: int
    has_coupled_end: bool


class Probe(NamedTuple):
    """Changes of size zero, for each plane wave, in which its response is differentiated."""

    # The derivatives of the stack's groups in some fields, on a new first axis.
    directions: tuple[Medium, ...] | None = None
    # Along those fields, as in `Change`.
    steps: Number | None = None
    # Of the thicknesses.
    stretch: Complex[Array, "layers frequencies wavenumbers"] | None = None


class Legs(NamedTuple):
    """How much of each layer lies in a range of depths, and whether it is in the range at all."""

    thickness: Inexact[Array, "layers ..."]
    is_crossed: Bool[Array, " layers"]


class Geometry(NamedTuple):
    shallow_layer: Array
    deep_layer: Array
    is_source_shallow: Bool[Array, ""]
    above: Legs
    between: Legs
    below: Legs


def locate(column: Column, stretch: Complex[Array, "layers ..."] | None = None) -> Geometry:
    source, receiver = column.source_depth, column.receiver_depth
    is_source_shallow = source <= receiver
    shallow, deep = (
        jnp.where(is_source_shallow, *x) for x in ((source, receiver), (receiver, source))
    )
    first, last = column.layer_at(shallow), column.layer_at(deep)
    thickness: Any = column.stack.thickness
    index = rows = jnp.arange(len(thickness))
    if stretch is not None:
        thickness, rows = thickness[:, None, None] + stretch, index[:, None, None]

    def down_to(depth: Array, layer: Array | np.ndarray) -> Array:
        top = jnp.where(rows < layer, thickness, 0).sum(0)
        return jnp.where(rows == layer, depth - top, thickness)

    to_shallow, to_deep = down_to(shallow, first), down_to(deep, last)
    between = jnp.where(rows == first, to_deep - to_shallow, to_deep)
    return Geometry(
        jnp.asarray(first),
        jnp.asarray(last),
        jnp.asarray(is_source_shallow),
        Legs(to_shallow, (index <= first) & ((index > 0) | column.has_free_surface)),
        Legs(between, (index >= first) & (index <= last)),
        Legs(thickness - to_deep * (rows == last), (index >= last) & (index < len(index) - 1)),
    )


def _gauges(
    c: voigt.Moduli, rho: Number, wave: PlaneWave, ahead: Matrix, is_explosion: Condition
) -> Matrix:
    """Rows that give x, y, z, pressure and the source's own quantity from u; t is `ahead` u."""
    p, is_fluid = wave.p, c[55] <= 0
    medium = LocalAnisotropic(c, rho)
    vertical = medium.vertical + Matrix.diagonal(1, 1, 0) * where(is_fluid, 1, 0)
    along_z = vertical.solve(ahead - medium.mixed * p)
    in_fluid = ahead.rows[2] * (p / (rho * where(is_fluid, wave.squared_frequency, 1)))
    x, y = where(is_fluid, (in_fluid, Vector(0, 0, 0)), IDENTITY.rows[:2])

    def dipole(weights: Matrix) -> Vector:
        return (weights.rows[0] * p + along_z.T @ weights.rows[2]) * (1j * wave.scale)

    axes = range(3)
    bulk = Matrix(
        *(
            [sum((voigt.tensor_entry(c, n, n, i, k) for n in axes), ZERO) for k in axes]
            for i in axes
        )
    )
    own = where(is_explosion, dipole(IDENTITY), IDENTITY.rows[2])
    return Matrix(x, y, IDENTITY.rows[2], dipole(bulk) * (-1 / 3), own)


def _field(
    ends: tuple[tuple[voigt.Moduli, Number], ...],
    wave: PlaneWave,
    impedances: tuple[Matrix, Matrix],
    between: Crossed,
    is_source_shallow: Condition,
    is_explosion: Condition,
) -> Vector:
    above, below = mirrored(impedances[0]), impedances[1]
    shallow = _gauges(*ends[0], wave._replace(p=-wave.p), -above.T, is_explosion).rows
    deep = _gauges(*ends[1], wave, below, is_explosion).rows
    green = between.transfer @ (above + between.impedance).inverse()
    sent, gauges = where(
        is_source_shallow,
        (green @ shallow[4], Matrix(*deep[:4])),
        (green.T @ deep[4], Matrix(*shallow[:4])),
    )
    return gauges @ sent * (1j / wave.scale)


def _is_reached(
    speeds: Speeds, below: Legs, omega: Array, wavenumber: Array
) -> Bool[Array, " layers"]:
    """Whether more than rounding, or 1e-9, of these waves can come back from each layer."""
    squared = wavenumber.real.min() ** 2 - (omega.real.max() * speeds.slowness) ** 2
    loss = 2 * speeds.decay * jnp.sqrt(jnp.maximum(squared, 0)) * below.thickness * below.is_crossed
    return jnp.cumsum(loss) - loss < -math.log(max(precision(), 1e-9))


def respond(
    column: Column,
    speeds: Speeds,
    plan: Plan,
    frequency: Complex[Array, "frequencies 1"],
    wavenumber: Inexact[Array, "1 wavenumbers"],
    azimuth: Float[Array, ""],
    probe: Probe,
) -> Response:
    stack, keeps_direct = column.stack, column.without_direct is None
    kinds, geometry = Kinds.of(stack), locate(column, probe.stretch)
    density = next(lax.stop_gradient(x.rho[0]) for x in stack.groups if hasattr(x, "rho"))
    units: Any = Units._make((speeds.fastest[0], density))
    layers = tabulate(stack, units, frequency, azimuth)
    if probe.steps is not None:

        def values(groups: tuple[Medium, ...]) -> Any:
            return tabulate(stack._replace(groups=groups), units, frequency, azimuth)[1:4]

        slopes = jax.vmap(lambda x: jax.jvp(values, (stack.groups,), (x,))[1], out_axes=1)
        layers = layers._replace(change=Change(slopes(probe.directions), probe.steps))

    omega = 2 * math.pi * frequency
    scale = lax.stop_gradient(jnp.hypot(abs(wavenumber), abs(omega) / units.speed))
    p = jnp.where(geometry.is_source_shallow, wavenumber, -wavenumber) / scale
    wave: Any = PlaneWave._make((p, (omega / units.speed / scale) ** 2, scale))

    # The half-spaces below and above, then the source's own layer as each of them.
    count = 2 if keeps_direct else 4
    ends = jnp.array([-1, 0, geometry.deep_layer, geometry.deep_layer])[:count]
    starts = lax.map(
        lambda x: half_space_impedance(
            layers.at(x[0]).mirrored_where(x[1]), wave, kinds, plan.has_coupled_end
        ),
        (ends, jnp.arange(count) % 2 == 1),
    )
    base, top, *whole_space = (jax.tree.map(lambda x, i=i: x[i], starts) for i in range(count))
    top = jax.tree.map(lambda x: jnp.where(column.has_free_surface, 0, x), top)

    # A fluid of no thickness at all is absent, as in `layered`.
    is_absent = (stack.thickness == 0).at[-1].set(False) & (layers.c[55][:, 0, 0] == 0)
    is_absent &= jnp.arange(len(is_absent)) != geometry.shallow_layer
    is_reached = _is_reached(speeds, *lax.stop_gradient((locate(column).below, omega, wavenumber)))
    is_crossed = geometry.below.is_crossed & is_reached & ~is_absent
    start = Crossed._make((base, None))
    below = sweep(layers, geometry.below.thickness, is_crossed, wave, start, kinds).impedance

    def short_sweep(row: tuple[Legs, Matrix, Array]) -> Crossed:
        legs, impedance, is_downwards = row
        order = jnp.arange(plan.upper_layers)
        order = jnp.where(is_downwards, order[::-1], order)
        crossed: Layers = layers.at(order).mirrored_where(is_downwards)
        is_crossed = (legs.is_crossed & ~is_absent)[order]
        start = Crossed(impedance, IDENTITY)
        return sweep(crossed, legs.thickness[order], is_crossed, wave, start, kinds)

    rows = [(geometry.above, top, True), (geometry.between, below, False)]
    rows += [(geometry.between, impedance, False) for impedance in whole_space[:1]]
    swept = lax.map(short_sweep, jax.tree.map(lambda *x: jnp.stack(x), *rows))
    above, *between = (jax.tree.map(lambda x, i=i: x[i], swept) for i in range(len(rows)))

    at_ends = (layers.at(index).changed() for index in geometry[:2])
    media = tuple((layer.c, layer.axial.rho) for layer in at_ends)

    def field(impedances: tuple[Matrix, Matrix], path: Crossed) -> list[Array]:
        given = media, wave, impedances, path, geometry.is_source_shallow
        return [
            x.complex_array(scale.shape) for x in pointwise(_field, *given, column.is_explosion)
        ]

    parts = field((above.impedance, below), between[0])
    if not keeps_direct:
        direct = field((whole_space[1], whole_space[0]), between[1])
        has_direct = geometry.shallow_layer == geometry.deep_layer
        parts = [x - jnp.where(has_direct, y, 0) for x, y in zip(parts, direct, strict=True)]
    *motion, pressure = parts
    modulus = units.density * units.speed**2
    return dict(zip("xyz", (x / modulus for x in motion), strict=True)) | {"pressure": pressure}
