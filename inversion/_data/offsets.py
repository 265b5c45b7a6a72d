"""From moveout-corrected offset gathers to angle gathers, by rays through flat layers."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

import jaxrt as rt
from inversion._data.binning import Bins, Sectors, gathered
from inversion._data.speeds import is_in_kilometres
from inversion._tracing import AnyArray, as_working, usual_rules
from jaxrt.extend import Reals, check_name, incidence_angle, is_traced, namespace, require_medium

CORRECTIONS = ("spreading", "transmission")

_FAN = 48  # Rays, between which the others are interpolated.
_WIDEST = 10.0  # Of a bin whose width is not given, in degrees.
_STEEPEST = 89.0


@usual_rules()
def offsets_to_angles(
    traces: Reals,
    offset: Reals,
    time: Reals,
    overburden: rt.Medium,
    theta: Reals,
    azimuth: Reals = 0.0,
    phi: Reals | None = None,
    correct: Sequence[str] = (),
    *,
    width: float | None = None,
    return_fold: bool = False,
) -> Any:
    """Turn moveout-corrected PP gathers from offsets into the phase angles that the fits take.

    For each angle and time, the ray that meets a reflector there gives an offset. The traces about
    that offset are moved to it, along an AVO curve that is fitted to the whole gather, and are
    averaged. So neither the bins nor the sectors weaken or turn the signal. The wavelet stays
    stretched, as `stretch_wavelet` describes.

    Args:
        traces: (..., traces, samples), with NaN where they are muted.
        offset: Of each trace, in m. It may differ between gathers, and is NaN for a missing trace.
        time: The two-way vertical time of each sample, in s.
        overburden: A medium in m/s, whose last axis is that time: one, or one for each gather.
            Above the first sample it is held. It should be smooth over the length of the wavelet.
        theta: The angles, in degrees.
        azimuth: From source to receiver, for each trace, in degrees from x towards y.
        phi: The azimuths of the sectors. Each trace goes to the nearest, and opposite azimuths
            count as one. None puts all traces together.
        correct: What is still in the amplitudes, to be taken out: "spreading", "transmission".
        width: Of each bin, in degrees. With 0, the nearest traces on either side are interpolated.
            That is the default without sectors; with them the bins meet, up to a width of 10°.
        return_fold: Also give the number of traces that went into each sample.

    Returns:
        An array (..., angles, samples), or with `phi` (..., sectors, angles, samples). It is NaN
        where no ray arrives, and outside the recorded offsets.

    Examples:
        >>> offset, time = np.arange(0, 4000, 100), np.array([1.0, 2.0])
        >>> traces = offset[:, None] * np.ones(2)  # Each holds its own offset.
        >>> shale = rt.VTI(2000, 900, 2200, epsilon=0.2, delta=0.1)
        >>> print(inv.offsets_to_angles(traces, offset, time, shale, [20, 30]).round())
        [[ 916. 1833.]
         [1530. 3061.]]
    """
    time, traces = checked_time(time), as_working(traces, "traces")
    offset, azimuth = as_working(offset, "offset"), as_working(azimuth, "azimuth")
    if is_traced(azimuth):
        raise ValueError("the azimuths sort the traces into sectors, so they cannot be traced")
    if traces.ndim < 2 or traces.shape[-1] != len(time) or 0 in traces.shape:
        raise ValueError(
            f"traces has shape {traces.shape}; it must be (..., traces, samples), with a sample "
            f"for each of the {len(time)} times"
        )
    overburden = require_medium(overburden, "overburden")
    try:
        *shape, count = np.broadcast_shapes(
            traces.shape[:-1], offset.shape, azimuth.shape, (*overburden.shape[:-1], 1)
        )
        np.broadcast_to(np.empty(overburden.shape[-1:]), time.shape)
    except ValueError:
        raise ValueError(
            f"traces {traces.shape}, offset {offset.shape}, azimuth {azimuth.shape} and the "
            f"overburden {overburden.shape} do not agree; give an offset for each trace, and an "
            "overburden whose last axis is time"
        ) from None
    check_speeds(overburden)
    angles, azimuths, index = _grid(theta, phi)
    conversion = Conversion.of(angles, azimuths, correct, width)

    def flat(values: Any, *own: int) -> Any:
        return namespace(values).broadcast_to(values, (*shape, *own)).reshape(-1, *own)

    logs = overburden.parameter_values
    if math.prod(overburden.shape[:-1]) > 1:
        logs = {name: flat(log, len(time)) for name, log in logs.items()}
    else:
        logs = {name: jnp.broadcast_to(log.ravel(), time.shape) for name, log in logs.items()}
    given = flat(traces, count, len(time)), flat(offset, count), flat(azimuth, count)
    found = conversion(*given, time, overburden.replace(**logs))
    data, fold = (x[:, *index].reshape(*shape, *index[0].shape, len(time)) for x in found)
    return (data, fold) if return_fold else data


class Conversion(eqx.Module):
    """What `offsets_to_angles` does to gathers with one leading axis.

    Attributes:
        theta: The middle of each bin, and its two edges.
        phi: The azimuths of the sectors; None if there are none.
    """

    theta: Float[AnyArray, "3 angles"]
    phi: Float[np.ndarray, " sectors"] | None
    correct: tuple[str, ...] = eqx.field(static=True)
    is_averaged: bool = eqx.field(static=True)

    @classmethod
    def of(
        cls, theta: np.ndarray, phi: np.ndarray | None, correct: Sequence[str], width: float | None
    ) -> "Conversion":
        names = [correct] if isinstance(correct, str) else list(correct)
        for name in names:
            check_name(name, CORRECTIONS, "correction")
        if width is None:
            gaps = np.diff(np.unique(np.abs(theta)))
            width = 0.0 if phi is None else float(gaps.min(initial=_WIDEST))
        if not 0 <= width < 90:
            raise ValueError(f"width is that of a bin in degrees, from 0 up to 90, not {width!r}")
        edges = np.clip(np.abs(theta) + np.array([[0], [-width], [width]]) / 2, 0, _STEEPEST)
        edges[0] = np.abs(theta)
        return cls(edges, phi, tuple(sorted(set(names))), phi is not None or width > 0)

    def __call__(
        self,
        traces: Float[AnyArray, "gathers traces samples"],
        offset: Float[AnyArray, "gathers traces"],
        azimuth: Float[np.ndarray, "gathers traces"],
        time: Float[np.ndarray, " times"],
        overburden: rt.Medium,
    ) -> tuple[Float[Array, "gathers sectors angles samples"], Array]:
        """The data and their fold. The overburden is (times,) or (gathers, times).

        The samples are at the last of the times.
        """
        traces, offset, time = (as_working(x, "a gather") for x in (traces, offset, time))
        return _converted(self, traces, offset, Sectors.of(azimuth, self.phi), time, overburden)


class _Targets(NamedTuple):
    bins: Bins
    gain: Float[Array, "sectors angles samples"]


@eqx.filter_jit
@usual_rules()
@jax.default_matmul_precision("highest")
def _converted(
    conversion: Conversion,
    traces: Array,
    offset: Array,
    sectors: Sectors,
    time: Array,
    overburden: rt.Medium,
) -> tuple[Array, Array]:
    overburden = overburden.resolve().broadcast()
    # Only in rock of low symmetry do the rays depend on the sector.
    is_axial = isinstance(overburden, rt.Fluid | rt.Isotropic | rt.Viscoelastic | rt.VTI)
    is_own = len(overburden.shape) > 1 or not (is_axial or conversion.phi is not None)

    def targets(medium: rt.Medium, phi: Any) -> _Targets:
        found = _targets(medium, time, conversion, 0 * phi[:1] if is_axial else phi)
        bins, gain = jax.tree.map(lambda x: x[..., -traces.shape[-1] :], found)
        return _Targets(bins._replace(azimuth=bins.azimuth + phi[:, None, None] * is_axial), gain)

    shared = None if is_own else targets(overburden, sectors.centre[0])

    def convert(gather: tuple[Array, Array, Sectors, Any]) -> tuple[Array, Array]:
        rows, offsets, own, medium = gather
        bins, gain = shared or targets(overburden if medium is None else medium, own.centre)
        data, fold = gathered(rows, offsets, own, bins, conversion.is_averaged)
        is_live = (fold > 0) & jnp.isfinite(gain)
        return jnp.where(is_live, data * jnp.nan_to_num(gain), jnp.nan), fold * is_live

    media = overburden if len(overburden.shape) > 1 else None
    batch = None if jax.default_backend() == "cpu" else 64
    return jax.lax.map(convert, (traces, offset, sectors, media), batch_size=batch)


def _targets(medium: rt.Medium, time: Array, conversion: Conversion, phi: Array) -> _Targets:
    """The reflector at each sample lies under the sample before it, as in `synthetic_gather`.

    Each has its own slowness at a given angle. One fan of rays serves them all, since in a uniform
    layer (p/x)² and 1/spreading² are linear in p².
    """
    layers = medium[np.maximum(np.arange(-1, len(time)), 0)]
    above, phi = layers[:-1], phi[:, None, None]
    theta = jnp.asarray(conversion.theta, time.dtype)[:, None, :, None]
    speed = rt.phase_velocity(above, jnp.append(0, theta)[:, None], phi)
    thickness = speed[0, 0] * jnp.diff(jnp.maximum(time, 0), prepend=0) / 2
    speed = speed[:, 1:].reshape(len(phi), *conversion.theta.shape, -1).swapaxes(0, 1)
    slowness = jnp.sin(jnp.radians(theta)) / speed
    step = jax.lax.stop_gradient(jnp.nanmax(jnp.maximum(slowness, 0.1 / speed))) / (_FAN - 1)
    nodes = np.maximum(np.arange(_FAN), 0.01).astype(time.dtype)
    fan = rt.ray_fan(layers, thickness, step * nodes, phi[:, 0])

    place = jnp.nan_to_num(slowness / step)
    lower = jnp.clip(place.astype(int), 0, _FAN - 2)
    near, far = (jnp.maximum(lower + side, 0.01) ** 2 for side in (0, 1))
    share = (place**2 - near) / (far - near)

    def between(values: Float[Array, "sectors rays samples"]) -> Array:
        near, far = (jnp.take_along_axis(values[None], lower + side, 2) for side in (0, 1))
        return near + share * (far - near)

    offset = slowness * between((fan.slowness / fan.offset) ** 2) ** -0.5
    offset = jnp.where(time > 0, offset, 0 * slowness)
    gain = 1 + 0 * offset[0]
    if "spreading" in conversion.correct:
        gain *= between(fan.spreading**-2)[0] ** -0.5
    if "transmission" in conversion.correct:
        gain /= between(fan.transmission)[0]
    far_edge = jnp.where(jnp.isnan(offset[2]), offset[0], offset[2])
    return _Targets(Bins(offset[0], between(fan.azimuth)[0], offset[1], far_edge), gain)


def checked_time(time: Reals) -> Float[np.ndarray, " samples"]:
    array = np.asarray(time, float)
    if array.ndim != 1 or not (np.isfinite(array).all() and np.all(np.diff(array) > 0)):
        raise ValueError("time must hold the rising two-way time of each sample, in seconds")
    if array[-1] > 60:
        raise ValueError(f"time reaches {array[-1]:g}; give it in seconds, not milliseconds")
    return array


def check_speeds(overburden: rt.Medium) -> None:
    speed = overburden.resolve().parameter_values.get("vp", np.nan)
    if not is_traced(speed) and is_in_kilometres(speed):
        raise ValueError("the overburden is in km/s; give it in m/s, as the offsets are in m")


def _grid(theta: Reals, phi: Reals | None) -> tuple[np.ndarray, Any, tuple[np.ndarray, ...]]:
    """The distinct angles and azimuths, and which pair of them each trace of the result is."""
    angles = np.asarray(incidence_angle(theta), float)
    azimuths = np.asarray(0.0 if phi is None else phi, float)
    if not (angles.size and azimuths.size and np.isfinite(np.append(angles, azimuths)).all()):
        raise ValueError("theta and phi must hold angles in degrees")
    # Two lists stand for every pair, unless they already spell the pairs out.
    if azimuths.ndim == 1 and len(np.unique(azimuths)) == len(azimuths):
        azimuths = azimuths.reshape(-1, *[1] * angles.ndim)
    (angles, column), (azimuths, row) = (
        np.unique(x, return_inverse=True) for x in np.broadcast_arrays(angles, azimuths)
    )
    return angles, None if phi is None else azimuths, (row, column)
