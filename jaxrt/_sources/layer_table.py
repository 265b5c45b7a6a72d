"""A stack's layers at some frequencies and one azimuth, and the way to cross each kind."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Complex, Inexact, Int

from jaxrt._compiler.pointwise import as_number, pointwise
from jaxrt._layers import doubling
from jaxrt._layers.slab import as_carry
from jaxrt._layers.stack import Stack
from jaxrt._math.matrix import IDENTITY, Matrix
from jaxrt._math.number import ONE, ZERO, Number, map_numbers
from jaxrt._media import Slip, voigt
from jaxrt._sources import crossing
from jaxrt._sources.crossing import Axial, Crossed, PlaneWave
from jaxrt._waves.base import Slowness
from jaxrt._waves.frame import Units, local_moduli
from jaxrt._waves.triclinic import LocalTriclinic, Roots, Sextics, find_roots

_AXIAL_KEYS = [11, 12, 13, 22, 23, 33, 44, 55, 66]


class Kinds(NamedTuple):
    """The kinds of layer that a stack may hold, known without its values."""

    names: tuple[str, ...]
    is_isotropic: bool

    @classmethod
    def of(cls, stack: Stack) -> "Kinds":
        symmetries = {group._symmetry for group in stack.groups}
        may_hold = {
            "solid": bool(symmetries & {"isotropic", "vti"}),
            "fluid": any(group._without_loss()._symmetry == "isotropic" for group in stack.groups),
            "coupled": bool(symmetries & {"mirror", "triclinic"}),
            "slip": "slip" in symmetries,
        }
        return cls(tuple(name for name in may_hold if may_hold[name]), "vti" not in symmetries)

    @property
    def is_coupled(self) -> bool:
        return "coupled" in self.names


class Change(NamedTuple):
    """Steps of length zero along some fields, for each plane wave, that carry its derivatives."""

    # Those of `c`, `axial` and `compliances`, with the fields on axis 1.
    slopes: tuple[voigt.Moduli, Axial, tuple[Array, Array]]
    # Complex, of the shape (layers, fields, frequencies, wavenumbers).
    steps: Number


class Layers(NamedTuple):
    """In units of order one, with the layers on axis 0. `kind` counts among `Kinds.names`."""

    kind: Int[Array, " layers"]
    c: dict[int, Inexact[Array, "layers frequencies 1"]]
    axial: Axial
    # Normal and tangential.
    compliances: tuple[Complex[Array, "layers 1 1"], Complex[Array, "layers 1 1"]]
    change: Change | None = None

    def at(self, index: Any) -> "Layers":
        return jax.tree.map(lambda leaf: leaf[index], self)

    def mirrored_where(self, condition: Bool[Array, ""]) -> "Layers":
        def mirrored(c: voigt.Moduli) -> voigt.Moduli:
            return {k: jnp.where(condition, x, c[k]) for k, x in voigt.upside_down(c).items()}

        change = self.change
        if change is not None:
            change = change._replace(slopes=(mirrored(change.slopes[0]), *change.slopes[1:]))
        return self._replace(c=mirrored(self.c), change=change)

    def changed(self) -> "Layers":
        """One layer, with its change made. That gives it values for each plane wave."""
        if self.change is None:
            return self
        slopes, steps = self.change
        values = map_numbers(
            lambda value, slope: _stepped(as_number(value), as_number(slope), steps),
            self[1:4],
            slopes,
        )
        return Layers(self.kind, *values)


@jax.custom_jvp
def _stepped(value: Number, slope: Number, steps: Number) -> Number:
    """value + Σ slope × step, where every step is zero."""
    shape = jnp.shape(steps.re)[1:]
    return Number(value.real_array(shape), value.imag.real_array(shape))


@_stepped.defjvp
def _stepped_jvp(primals: tuple, tangents: tuple) -> tuple[Number, Number]:
    change = jax.tree.map(lambda part: part.sum(0), primals[1] * tangents[2])
    return _stepped(*primals), tangents[0] + change


def _local(medium: Any, units: Units, azimuth: Number) -> tuple[voigt.Moduli, Number]:
    return local_moduli(medium, units, azimuth), medium.rho / units.density


def tabulate(
    stack: Stack, units: Units, frequency: Complex[Array, "frequencies 1"], azimuth: Array
) -> Layers:
    kinds, count = Kinds.of(stack), len(stack.kinds)
    keys = voigt.KEYS if kinds.is_coupled else _AXIAL_KEYS
    shape = count, len(frequency), 1
    c, rho = {key: jnp.full(shape, float(key % 11 == 0)) for key in keys}, jnp.ones(shape)
    kind, compliances = jnp.zeros(count, int), jnp.zeros((count, 2), complex)
    for i, group in enumerate(stack.groups):
        is_member = stack.kinds == i
        name = "slip" if isinstance(group, Slip) else "coupled" if group._is_coupled else "solid"
        kind = jnp.where(is_member, kinds.names.index(name), kind)
        if isinstance(group, Slip):
            own = jnp.stack([group.normal, group.tangential], -1) * units.density * units.speed**2
            compliances = jnp.where(is_member[:, None], own, compliances)
            continue
        medium = group._map_fields(lambda x, _: x[:, None, None])._at_frequency(frequency)
        moduli, density = pointwise(_local, medium._unrolled(), units, azimuth)
        is_member = is_member[:, None, None]
        c = {key: jnp.where(is_member, moduli.get(key, ZERO).array(shape), c[key]) for key in keys}
        rho = jnp.where(is_member, density.array(shape), rho)
    if "fluid" in kinds.names:
        kind = jnp.where(c[55][:, 0, 0] == 0, kinds.names.index("fluid"), kind)
    normal, tangential = compliances.T[..., None, None]
    return Layers(kind, c, pointwise(crossing.axial, c, rho), (normal, tangential))


def _as_carry(matrix: Matrix, wave: PlaneWave, kinds: Kinds) -> Matrix:
    """With a vertical axis, SH is not excited, and is given the impedance 1."""
    return as_carry(matrix, wave.scale, kinds.is_coupled, sh=ONE)


def _downgoing(
    layer: Axial, wave: PlaneWave, thickness: Number, name: str, kinds: Kinds
) -> crossing.Downgoing:
    if name == "fluid":
        return crossing.fluid_waves(layer, wave, thickness)
    return crossing.solid_waves(layer, wave, thickness, kinds.is_isotropic)


def _axial_impedance(layer: Axial, wave: PlaneWave, name: str, kinds: Kinds) -> Matrix:
    return _downgoing(layer, wave, wave.scale, name, kinds).impedance


def _coupled_medium(c: voigt.Moduli, rho: Number, wave: PlaneWave) -> LocalTriclinic:
    return LocalTriclinic(c, rho * wave.squared_frequency)


def _sextics(c: voigt.Moduli, rho: Number, wave: PlaneWave) -> Sextics:
    return _coupled_medium(c, rho, wave).sextics(wave.p)


def _coupled_impedance(c: voigt.Moduli, rho: Number, wave: PlaneWave, roots: Roots) -> Matrix:
    return _coupled_medium(c, rho, wave).downgoing(Slowness.horizontal(wave.p), roots).impedance


def _generator(c: voigt.Moduli, rho: Number, wave: PlaneWave) -> list[list[Number]]:
    return doubling.generator(_coupled_medium(c, rho, wave), wave.p)


def half_space_impedance(layer: Layers, wave: PlaneWave, kinds: Kinds, coupled: bool) -> Matrix:
    """`coupled` says whether this layer may be of lower symmetry than VTI."""
    layer = layer.changed()

    def impedance(name: str) -> Matrix:
        if name == "coupled" and coupled:
            medium = layer.c, layer.axial.rho, wave
            roots = find_roots(pointwise(_sextics, *lax.stop_gradient(medium)))
            matrix = pointwise(_coupled_impedance, *medium, roots)
        elif name in ("solid", "fluid"):
            matrix = pointwise(_axial_impedance, layer.axial, wave, name=name, kinds=kinds)
        else:
            matrix = IDENTITY
        return _as_carry(matrix, wave, kinds)

    return lax.switch(layer.kind, [partial(impedance, name) for name in kinds.names])


def _step(cross: Callable[..., Crossed], below: Crossed, *layer: Any, **options: Any) -> Crossed:
    top = cross(*layer, below.impedance, **options)
    return top._replace(transfer=below.transfer and below.transfer @ top.transfer)


def _axial_step(
    layer: Axial, wave: PlaneWave, thickness: Number, below: Crossed, name: str, kinds: Kinds
) -> Crossed:
    if not kinds.is_coupled:
        below = below._replace(impedance=crossing.in_plane(below.impedance))
    waves = _downgoing(layer, wave, thickness, name, kinds)
    return _step(crossing.cross_axial, below, waves, is_coupled=kinds.is_coupled)


def _slip_step(normal: Number, tangential: Number, wave: PlaneWave, below: Crossed) -> Crossed:
    return _step(crossing.cross_slip, below, normal, tangential, wave)


def _slab_step(slab: doubling.UniformSlab, below: Crossed) -> Crossed:
    return _step(crossing.cross_slab, below, slab.whole)


def sweep(
    layers: Layers,
    thickness: Inexact[Array, "layers ..."],
    is_crossed: Bool[Array, " layers"],
    wave: PlaneWave,
    start: Crossed,
    kinds: Kinds,
) -> Crossed:
    """From the last layer to the first. A transfer of None is not carried."""

    def cross(name: str, below: Crossed, layer: Layers, h: Array) -> Crossed:
        layer = layer.changed()
        if name == "slip":
            top = pointwise(_slip_step, *layer.compliances, wave, below)
        elif name == "coupled":
            generator = doubling.as_array(pointwise(_generator, layer.c, layer.axial.rho, wave), 2)
            top = pointwise(_slab_step, doubling.doubled_slab(generator, h * wave.scale), below)
        else:
            top = pointwise(_axial_step, layer.axial, wave, h, below, name=name, kinds=kinds)
        return carry(top)

    def carry(state: Any) -> Any:
        return Crossed(*(x and _as_carry(x, wave, kinds) for x in state))

    @partial(jax.checkpoint, prevent_cse=False)
    def step(below: Crossed, row: tuple[Layers, Array, Array]) -> tuple[Crossed, None]:
        layer, h, is_used = row
        branches: list[Any] = [
            lambda below, *_: below,
            *(partial(cross, name) for name in kinds.names),
        ]
        return lax.switch(jnp.where(is_used, layer.kind + 1, 0), branches, below, layer, h), None

    return lax.scan(step, carry(start), (layers, thickness, is_crossed), reverse=True)[0]
