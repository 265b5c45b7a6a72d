"""The amplitude at a wanted offset and azimuth, from the traces that were recorded about it.

A plain average over a bin would weaken what varies within it, and uneven azimuths would turn it. So
a smooth surface in offset and azimuth is fitted to each sample of the whole gather, and only what
that leaves is averaged.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from inversion._control_flow import varying_like
from inversion._data.locations import MISSING
from inversion._small_matrices import inverse
from inversion._tracing import AnyArray, as_working

BySlot = Float[Array, "slots sectors 1 samples"]  # An offset of NaN marks an empty slot.
ByBin = Float[Array, "sectors angles samples"]

# The surface's terms, as a power of the offset and a harmonic of the azimuth. They hold those of a
# weak contrast of any symmetry (Vavryčuk & Pšenčík 1998).
_RADIAL = [(power, 0) for power in range(5)]
_AZIMUTHAL = [(0, 2), (0, -2), (2, 2), (2, -2), (4, 2), (4, -2), (4, 4), (4, -4)]
_RIDGE = 1e-3  # Curved terms are taken to be about thirty times the noise of a trace.
_SLOTS = 8


class Bins(NamedTuple):
    """Where each sample of the result lies, and the offsets that belong to it."""

    offset: ByBin
    azimuth: ByBin
    nearest: ByBin
    furthest: ByBin


class Sectors(NamedTuple):
    """The traces of each sector by their numbers, in a few sizes of table that share programs."""

    members: Int[AnyArray, "... slots sectors"]
    azimuth: Float[AnyArray, "... traces"]
    centre: Float[AnyArray, "... sectors"]

    @classmethod
    def of(
        cls, azimuth: Float[np.ndarray, "gathers traces"], phi: Float[np.ndarray, " _"] | None
    ) -> "Sectors":
        """Without `phi` there is one, at the traces' mean azimuth."""
        is_known, azimuth = np.isfinite(azimuth), np.nan_to_num(azimuth, posinf=0, neginf=0)
        if phi is None:
            turns = np.sum(is_known * np.exp(2j * np.radians(azimuth)), axis=1, keepdims=True)
            centre, period = np.degrees(np.angle(turns)) / 2, 180
        else:
            centre = np.broadcast_to(phi, (len(azimuth), len(phi)))
            period = 180 if len(np.unique(np.round(phi, 6) % 180)) == len(phi) else 360
        distance = np.abs((azimuth[..., None] - centre[:, None] + period / 2) % period - period / 2)
        is_member = is_known[..., None] & (
            distance.argmin(-1)[..., None] == np.arange(centre.shape[1])
        )
        slots = max(_SLOTS, 2 ** int(np.ceil(np.log2(max(is_member.sum(axis=1).max(), 1)))))
        order = np.argsort(~is_member, axis=1, kind="stable")[:, :slots]
        members = np.where(np.take_along_axis(is_member, order, 1), order, MISSING)
        return cls(members, as_working(azimuth, "azimuth"), as_working(centre, "phi"))


def gathered(
    traces: Float[Array, "traces samples"],
    offset: Float[Array, " traces"],
    sectors: Sectors,
    bins: Bins,
    is_averaged: bool,
) -> tuple[ByBin, Int[Array, "sectors angles samples"]]:
    """The amplitudes, and the number of traces in each. Where that is zero they mean nothing."""
    is_member = jnp.any(sectors.members.ravel() == np.arange(len(offset))[:, None], axis=1)
    is_live = ~jnp.isnan(traces) & (jnp.isfinite(offset) & is_member)[:, None]
    traces, offset = jnp.where(is_live, traces, 0), jnp.abs(jnp.nan_to_num(offset))
    shape = (sectors.members.shape[1], *bins.offset.shape[1:])
    is_reached = jnp.isfinite(bins.offset)
    bins = Bins(*(jnp.broadcast_to(jnp.where(is_reached, x, 0), shape) for x in bins))
    is_filled = (is_live[sectors.members] & (sectors.members != MISSING)[..., None])[:, :, None]
    place = jnp.where(is_filled, offset[sectors.members][..., None, None], jnp.nan)
    bins, is_between, is_sloped = _widened(bins, place)
    smooth = jnp.zeros(shape, traces.dtype)
    if is_averaged:
        smooth, fitted = _surface(traces, is_live, offset, sectors.azimuth, bins)
        traces -= fitted
    value, fold = _local_line(traces[sectors.members][:, :, None], place, bins, is_sloped)
    # A sector's last bin may be half empty, if the gather's other sectors reach further.
    least = jnp.min(jnp.where(is_live, offset[:, None], jnp.inf), axis=0)
    most = jnp.max(jnp.where(is_live, offset[:, None], -jnp.inf), axis=0)
    is_recorded = is_between | ((bins.offset >= least) & (bins.offset <= most))
    return smooth + value, fold * (is_reached & is_recorded)


def _surface(
    traces: Float[Array, "traces samples"],
    is_live: Bool[Array, "traces samples"],
    offset: Float[Array, " traces"],
    azimuth: Float[Array, " traces"],
    bins: Bins,
) -> tuple[ByBin, Float[Array, "traces samples"]]:
    """At the bins and at the traces. Traces beyond the last bin, perhaps critical, have no say."""
    terms = _RADIAL + (_AZIMUTHAL if len(bins.offset) > 1 else [])
    longest = jnp.maximum(offset.max(), 1e-6)

    def basis(offset: Array, azimuth: Array) -> Float[Array, "terms ..."]:
        cos, sin = jnp.cos(jnp.radians(2 * azimuth)), jnp.sin(jnp.radians(2 * azimuth))
        waves = {0: 1, 2: cos, -2: sin, 4: cos**2 - sin**2, -4: 2 * cos * sin}
        return jnp.stack([(offset / longest) ** power * waves[turns] for power, turns in terms])

    reach = jnp.minimum(bins.furthest.max(axis=(0, 1)), longest)
    weight = (is_live & (offset[:, None] <= reach)).astype(traces.dtype)
    powers = np.array([power for power, _ in terms], traces.dtype)[:, None]
    scale, own = jnp.maximum(reach / longest, 0.01) ** -powers, basis(offset, azimuth)
    gram = ((own[:, None] * own) @ weight) * (scale[:, None] * scale)
    ridge = np.diag([_RIDGE if power > 1 or turns else 1e-6 for power, turns in terms])
    ridge = ridge + 30 * jnp.finfo(gram.dtype).eps * len(offset) * np.eye(len(terms))
    covariance = inverse(gram + ridge[..., None].astype(gram.dtype))
    found = scale * jnp.sum(covariance * (scale * (own @ (weight * traces))), axis=1)
    at_bins = jnp.sum(basis(bins.offset, bins.azimuth) * found[:, None, None], axis=0)
    return at_bins, own.T @ found


def _widened(bins: Bins, place: BySlot) -> tuple[Bins, Array, Array]:
    """To the nearest trace on either side of each middle, where there are both.

    Also where there are, and where they are at different offsets.
    """

    def closer(nearest: tuple[ByBin, ByBin], x: Array) -> tuple[tuple[ByBin, ByBin], None]:
        below = jnp.where((x <= bins.offset) & (x > nearest[0]), x, nearest[0])
        return (below, jnp.where((x >= bins.offset) & (x < nearest[1]), x, nearest[1])), None

    far = varying_like(jnp.full_like(bins.offset, jnp.inf), place)
    below, above = jax.lax.scan(closer, (-far, far), place, unroll=_SLOTS)[0]
    is_between = jnp.isfinite(below + above)
    first = jnp.where(is_between, jnp.minimum(below, bins.nearest), bins.nearest)
    last = jnp.where(is_between, jnp.maximum(above, bins.furthest), bins.furthest)
    return bins._replace(nearest=first, furthest=last), is_between, is_between & (above > below)


def _local_line(
    values: BySlot, place: BySlot, bins: Bins, is_sloped: Bool[Array, "sectors angles samples"]
) -> tuple[ByBin, Int[Array, "sectors angles samples"]]:
    """A straight line through each bin's traces, at its middle; and their number."""

    def add(sums: tuple[ByBin, ...], trace: tuple[Array, Array]) -> tuple[tuple[ByBin, ...], None]:
        is_in = (trace[0] >= bins.nearest) & (trace[0] <= bins.furthest)
        x, y = jnp.where(is_in, trace[0] - bins.offset, 0), jnp.where(is_in, trace[1], 0)
        return tuple(map(jnp.add, sums, (is_in, x, x * x, y, x * y))), None

    zeros = varying_like((jnp.zeros_like(bins.offset),) * 5, values)
    count, *sums = jax.lax.scan(add, zeros, (place, values), unroll=_SLOTS)[0]
    x, xx, y, xy = (total / jnp.maximum(count, 1) for total in sums)
    slope = jnp.where(is_sloped, (xy - x * y) / jnp.where(is_sloped, xx - x * x, 1), 0)
    return y - slope * x, count.astype(jnp.int32)
