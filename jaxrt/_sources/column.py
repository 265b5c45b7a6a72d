"""A stack that reaches from z = 0 into a half-space, with a source and a receiver in it."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import concrete_or_error
from jaxtyping import Array, Float, Int

from jaxrt import _arguments as arguments
from jaxrt._arguments import Reals
from jaxrt._layers.stack import Stack, stack_on_half_space
from jaxrt._math.number import precision
from jaxrt._media import Fluid, Medium, Slip, Vacuum

PerLayer = Float[Array | np.ndarray, " layers"]


class Column(NamedTuple):
    """The half-space is the stack's last layer, and is given no thickness."""

    stack: Stack
    source_depth: Float[Array | np.ndarray, ""]
    receiver_depth: Float[Array | np.ndarray, "..."]
    is_explosion: bool
    has_free_surface: bool
    # None if the direct wave is kept, so that leaving it out is not even compiled.
    without_direct: bool | None

    @property
    def is_coupled(self) -> bool:
        return self.stack.is_coupled

    @property
    def holds_fluid(self) -> bool:
        """As far as the values are known."""
        elastic = [group._without_loss() for group in self.stack.groups]
        shear = [0.0 if isinstance(x, Fluid) else getattr(x, "vs", 1.0) for x in elastic]
        return any((arguments.known_values(vs) == 0).any() for vs in shear)

    @property
    def tops(self) -> PerLayer:
        library, thickness = arguments.namespace(self), self.stack.thickness
        return library.concatenate([library.zeros(1), library.cumsum(thickness[:-1])])

    def layer_at(self, depth: float | Float[Array | np.ndarray, ""]) -> Int[Array | np.ndarray, ""]:
        """A depth on an interface, to within rounding, belongs to the layer below it."""
        return (self.tops[1:] * (1 - 8 * precision()) <= depth).sum()


def build_column(
    layers: Medium | Sequence[Medium],
    thickness: Reals,
    source_depth: Reals,
    receiver_depth: Reals,
    source: str,
    free_surface: bool,
    direct: bool,
) -> Column:
    is_explosion = arguments.choice(source, "source", ("explosion", "force")) == "explosion"
    free_surface = arguments.switch(free_surface, "free_surface")
    without_direct = None if arguments.switch(direct, "direct") else True
    media = layers if isinstance(layers, list | tuple) else [layers]
    if media and isinstance(media[0], Vacuum):
        raise ValueError("layers[0] is a Vacuum: leave it out, and pass free_surface=True")
    if not media or isinstance(media[0], Slip) or isinstance(media[-1], Slip):
        raise ValueError("layers must begin and end with a medium that carries waves")
    stack = stack_on_half_space(layers, thickness, "A point source")
    as_depth = arguments.not_negative if free_surface else arguments.finite
    depths = as_depth(source_depth, "source_depth"), as_depth(receiver_depth, "receiver_depth")
    if depths[0].shape:
        raise ValueError(f"source_depth must be one number, but has shape {depths[0].shape}")
    return Column(stack, *depths, is_explosion, free_surface, without_direct)


def known(tree: Any) -> Any:
    """In NumPy, or None if any value is abstract. Under `grad` alone, values are still known."""
    try:
        return jax.tree.map(lambda leaf: np.asarray(concrete_or_error(None, leaf)), tree)
    except jax.errors.ConcretizationTypeError:
        return None


class Speeds(NamedTuple):
    """Estimates of each layer's extremes over all directions. They are 0 for a `Slip`."""

    slowness: PerLayer
    fastest: PerLayer
    # The least rate at which an evanescent wave decays with depth, over that in an isotropic rock.
    decay: PerLayer
    # The relative change of speeds with azimuth.
    azimuthal: PerLayer


def speeds_of(stack: Stack) -> Speeds:
    library = arguments.namespace(stack)
    by_group = library.stack([library.stack(_speeds(group, library)) for group in stack.groups], -1)
    return Speeds(*by_group[:, library.arange(len(stack.kinds)), stack.kinds])


def _speeds(group: Any, library: Any) -> list[PerLayer]:
    zero = library.zeros(group.shape)
    if isinstance(group, Slip):
        return [zero] * 4
    a = {key: x.real for key, x in group._without_loss()._moduli().items()}
    rigidities, axial = [], [a[11], a[22], a[33]]
    for i, k, shear in ((1, 2, 6), (1, 3, 5), (2, 3, 4)):
        # The range of the shear modulus as the axes turn in each coordinate plane.
        square = a.get(11 * shear, zero)
        diagonal = library.where(square > 0, (a[11 * i] + a[11 * k] - 2 * a[10 * i + k]) / 4, 0)
        skew = a.get(10 * i + shear, zero) - a.get(10 * k + shear, zero)
        swing = library.hypot(diagonal - square, skew) / 2
        rigidities += [(diagonal + square) / 2 - swing, (diagonal + square) / 2 + swing]
        axial.append((a[11 * i] + a[11 * k] + 2 * a[10 * i + k]) / 4 + square)

    def extremes(values: list[PerLayer]) -> list[PerLayer]:
        return [functools.reduce(pick, values) for pick in (library.minimum, library.maximum)]

    (least, most), (soft, stiff) = extremes(rigidities), extremes(axial)
    least, most = (library.where(most > 0, x, stiff) for x in (least, most))
    # Room for what these estimates miss, and for dispersion over two decades of frequency.
    room = (most / least) ** 0.25
    if getattr(group, "reference_frequency", None):
        room = room * (1 + 1.5 * library.maximum(group.inverse_qp, group.inverse_qs))
    azimuthal = library.maximum(most / least, stiff / soft) ** 0.5 - 1
    return [room / least**0.5, room * stiff**0.5, least / most, azimuthal * group._is_coupled]


def is_sound(column: Column) -> Array:
    """For values that were traced, and so could not be refused."""
    checks: list[Any] = [group.is_physical.all() for group in column.stack.groups]
    depths = jnp.stack([column.source_depth, column.receiver_depth])
    checks += [(column.stack.thickness >= 0).all(), jnp.isfinite(depths).all()]
    checks.append(~((depths < 0) & column.has_free_surface).any())
    return jnp.stack(checks).all()
