"""The spectrum of the complete field of a point source in a stack."""

from collections.abc import Sequence
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxrt import _arguments as arguments
from jaxrt._arguments import Reals
from jaxrt._media import Medium
from jaxrt._sources.column import Column, build_column, known
from jaxrt._sources.sampling import WavenumberSampling, choose_sampling
from jaxrt._sources.summation import COMPONENTS, check_size, sum_plane_waves


class Wavefield(eqx.Module):
    """Spectra at the receivers, for waves that go as exp(-iωt).

    Attributes:
        z, r, t: displacement downwards, away from the source, and towards increasing azimuth.
        pressure: minus the mean normal stress, in a solid as in a fluid.
    """

    z: Complex[Array, "*receivers frequencies"]
    r: Complex[Array, "*receivers frequencies"]
    t: Complex[Array, "*receivers frequencies"]
    pressure: Complex[Array, "*receivers frequencies"]


class Receivers(NamedTuple):
    """As flat lists, with the shape that the user gave them."""

    offset: Float[Array | np.ndarray, " receivers"]
    azimuth: Float[Array | np.ndarray, " receivers"]
    shape: tuple[int, ...]


def place_receivers(column: Column, offset: Reals, azimuth: Reals) -> tuple[Column, Receivers]:
    given = {
        "offset": arguments.not_negative(offset, "offset"),
        "azimuth": arguments.finite(azimuth, "azimuth"),
        "receiver_depth": column.receiver_depth,
    }
    shape = arguments.common_shape({name: x.shape for name, x in given.items()})
    if 0 in shape:
        raise ValueError("offset is empty: give at least one receiver")
    offsets, azimuths, depths = (
        arguments.namespace(x).broadcast_to(x, shape).ravel() for x in given.values()
    )
    if column.receiver_depth.shape:
        column = column._replace(receiver_depth=depths)
    return column, Receivers(offsets, azimuths, shape)


def sampling_for(
    column: Column,
    offset: Float[Array | np.ndarray, " receivers"],
    frequency: Complex[Array | np.ndarray, "..."],
    duration: float | None,
    tolerance: float,
) -> WavenumberSampling:
    values = known((column, offset, frequency))
    if values is None:
        raise ValueError(
            "Under jit or vmap the wavenumbers cannot be chosen from the model. Choose them "
            "beforehand with jaxrt.wavenumber_sampling, for a model like this one, and pass the "
            "result as sampling=."
        )
    return choose_sampling(values[0], values[1], values[2], duration, tolerance)


def _damped_frequencies(frequency: Reals) -> Complex[Array | np.ndarray, "..."]:
    array = arguments.frequencies(frequency)
    values = arguments.known_values(array)
    reason = "has a negative imaginary part. Waves go as exp(-iωt), so damping is positive."
    arguments.refuse(values.imag < 0, "frequency", values, reason)
    if not array.size:
        raise ValueError("frequency is empty")
    return array.astype(complex)


@arguments.usual_promotion()
def wavenumber_sampling(
    layers: Medium | Sequence[Medium],
    thickness: Reals,
    offset: Reals,
    frequency: Reals,
    source_depth: Reals,
    receiver_depth: Reals = 0.0,
    *,
    source: str = "explosion",
    free_surface: bool = False,
    direct: bool = True,
    duration: float | None = None,
    tolerance: float = 1e-5,
) -> WavenumberSampling:
    """The wavenumbers that `point_source` or `shot_gather` would choose, to fix them under `jit`.

    The arguments are those of `point_source`. For `shot_gather`, give the highest frequency of
    the wavelet as `frequency`, and the length of the traces in seconds as `duration`. The result
    serves for nearby models too. If speeds will change by more than a tenth, choose again.

    Examples:
        >>> rock = [rt.Isotropic(2.5, 1.2, 2.2)]
        >>> rt.wavenumber_sampling(rock, [], [0.5, 1.0], 40.0, 0.1, duration=1.0).count
        201
    """
    column = build_column(
        layers, thickness, source_depth, receiver_depth, source, free_surface, direct
    )
    column, receivers = place_receivers(column, offset, 0.0)
    if duration is not None and not duration > 0:
        raise ValueError(f"duration = {duration} must be a positive time in seconds")
    frequency = _damped_frequencies(frequency)
    return sampling_for(column, receivers.offset, frequency, duration, tolerance)


@arguments.usual_promotion()
def point_source(
    layers: Medium | Sequence[Medium],
    thickness: Reals,
    offset: Reals,
    frequency: Reals,
    source_depth: Reals,
    receiver_depth: Reals = 0.0,
    source: str = "explosion",
    free_surface: bool = False,
    azimuth: Reals = 0.0,
    *,
    direct: bool = True,
    tolerance: float = 1e-5,
    sampling: WavenumberSampling | None = None,
) -> Wavefield:
    """The complete field of an explosion or a vertical force in a stack of layers.

    It holds all multiples, conversions, head waves and surface waves, and the near field. It is
    the integral of the plane-wave response over horizontal wavenumber (Bouchon 1981).

    Args:
        layers: as for `layered`, from z = 0 down, with the lower half-space last.
        thickness: of every layer but the last, in the length unit of the speeds.
        offset: the receivers' horizontal distances from the source.
        frequency: in Hz. A positive imaginary part damps late arrivals.
        source_depth, receiver_depth: a depth on an interface belongs to the layer below. The
            receivers' depths broadcast with `offset`, and each distinct one costs a run.
        source: "explosion", with the unit moment tensor, or "force", a unit force downwards.
        free_surface: whether z = 0 is free. If not, the first layer continues upwards.
        azimuth: the receivers' directions, in degrees from x towards y.
        direct: False leaves out, at receivers in the source's layer, the field that the source
            would have in a whole space of that layer.
        tolerance: the error aimed for, as a share of the largest amplitude at each receiver.
        sampling: from `wavenumber_sampling`, in place of `tolerance`. It is needed under `jit`.

    Returns:
        A `Wavefield` of arrays with the receivers' axes, and then those of `frequency`.

    Examples:
        >>> layers = [rt.Isotropic(2.5, 1.2, 2.2), rt.Isotropic(3.6, 2.0, 2.45)]
        >>> rt.point_source(layers, [0.8], [0.5, 1.0, 1.5], [10.0, 20.0], 0.1).z.shape
        (3, 2)
    """
    column = build_column(
        layers, thickness, source_depth, receiver_depth, source, free_surface, direct
    )
    column, receivers = place_receivers(column, offset, azimuth)
    frequencies = _damped_frequencies(frequency)
    flat = frequencies.ravel()
    if sampling is None:
        sampling = sampling_for(column, receivers.offset, flat, None, tolerance)
    highest = sampling.frequency * (1 + 1e-6)
    values = arguments.known_values(frequencies)
    reason = f"is above the {sampling.frequency:g} Hz that `sampling` was chosen for"
    arguments.refuse(values.real > highest, "frequency", values, reason)
    if column.holds_fluid:
        reason = "leaves a fluid's displacement unbounded; give it a small imaginary part"
        arguments.refuse(values == 0, "frequency", values, reason)
    check_size(column, sampling, len(receivers.offset), len(flat))
    is_wanted = np.ones(flat.shape, bool)
    spectra = sum_plane_waves(column, *receivers[:2], flat, is_wanted, sampling, COMPONENTS)
    shape = receivers.shape + frequencies.shape
    return Wavefield(
        **{
            name: jnp.where(flat.real <= highest, x, jnp.nan).reshape(shape)
            for name, x in spectra.items()
        }
    )
