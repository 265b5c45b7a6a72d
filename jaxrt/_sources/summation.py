"""Sum the plane waves over wavenumber and azimuth, in tiles that bound the memory."""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Complex, Float, Inexact

from jaxrt import _arguments as arguments
from jaxrt._math.bessel import bessel_j
from jaxrt._sources.column import Column, is_sound, known, speeds_of
from jaxrt._sources.kernels import Directions, with_kernels
from jaxrt._sources.response import Plan, Probe, Response, respond
from jaxrt._sources.sampling import WavenumberSampling, fading, nodes

Spectra = dict[str, Complex[Array, "*rows offsets frequencies"]]
COMPONENTS = ("z", "r", "t", "pressure")

# No powers of two, for the reason given in `staggering.py`.
_TILE_FREQUENCIES, _TILE_WAVENUMBERS = 30, 132
_MOST_CROSSINGS, _MOST_VALUES = 10**12, 2**26
# Bounds the table of Bessel functions for one tile.
_MOST_BESSEL_VALUES = 2**23


class Tiling(NamedTuple):
    frequencies: int
    wavenumbers: int
    blocks: int
    azimuths: int
    has_sag: bool


def _product(
    field: Complex[Array, "... wavenumbers"], projection: Complex[Array, "wavenumbers offsets"]
) -> Complex[Array, "... offsets"]:
    """By real matrices, whose product is several times as fast on a CPU."""
    both = jnp.concatenate([projection.real, projection.imag], axis=1)
    # By default a GPU rounds the factors to 10 bits, and these sums are far less than their terms.
    (rr, ri), (ir, ii) = (
        jnp.split(jnp.matmul(part, both, precision="highest"), 2, axis=-1)
        for part in (field.real, field.imag)
    )
    return lax.complex(rr - ii, ri + ir)


def _projections(
    bessel: Inexact[Array, "orders wavenumbers offsets"], turn: Float[Array, " offsets"]
) -> list[Complex[Array, "wavenumbers offsets"]]:
    """What a plane wave `turn` radians short of the receiver adds to a scalar, and to r ± it.

    The waves of n azimuths are interpolated by n harmonics, each of which is one Bessel function.
    """
    most = len(bessel) - 2
    orders = np.arange(-most, most + 1)
    phases = jnp.exp(1j * orders[:, None, None] * turn) / len(orders)
    return [
        (1j ** abs(n)[:, None, None] * bessel[abs(n)] * phases).sum(0)
        for n in (orders, orders + 1, orders - 1)
    ]


def _added(first: Spectra, second: Spectra) -> Spectra:
    return {name: first[name] + second[name] for name in first}


@partial(jax.jit, static_argnums=(6, 7, 8))
@arguments.usual_promotion()
def _sum_tiles(
    column: Column,
    offset: Float[Array, " offsets"],
    azimuth: Float[Array, " offsets"],
    frequency: Complex[Array, " frequencies"],
    is_wanted: Bool[Array, " frequencies"],
    numbers: Float[Array, " 5"],
    plan: Plan,
    tiling: Tiling,
    components: tuple[str, ...],
    directions: Directions | None,
) -> Spectra:
    step, margin, slowness, taper, sag = numbers
    speeds = speeds_of(lax.stop_gradient(column.stack))
    count = len(frequency)
    bands, is_wanted = (
        jnp.pad(x, (0, -count % tiling.frequencies), "edge").reshape(-1, tiling.frequencies, 1)
        for x in (frequency, is_wanted)
    )
    ends = lax.stop_gradient(margin + slowness * 2 * math.pi * bands.real)
    ends = jnp.where(is_wanted.any(1, keepdims=True), ends, 0)
    turns = jnp.arange(tiling.azimuths) * (360 / tiling.azimuths)
    horizontal = ("x", "y") if column.is_coupled else ("x",)
    needs = {"z": ("z",), "r": horizontal, "t": horizontal, "pressure": ("pressure",)}
    needed = sorted({name for component in components for name in needs[component]})

    def tile(band: Array, end: Array, k: Array, weight: Array, bessel: Array, to: Array) -> Spectra:
        weight = weight * fading(end - k.real, taper) / (2 * math.pi)

        def weighted(probe: Probe) -> Response:
            response = respond(column, speeds, plan, band, k[None], to, probe)
            return {name: response[name] * weight for name in needed}

        if directions is None:
            field = weighted(Probe())
        else:
            field = with_kernels(weighted, directions, needed, (len(speeds.fastest), *weight.shape))
        scalar, plus, minus = _projections(bessel, jnp.radians(azimuth - to))
        sums = {name: _product(field[name], scalar) for name in needed if name not in horizontal}
        if "y" in needed:
            x, y = field["x"], field["y"]
            plus, minus = _product(x + 1j * y, plus), _product(x - 1j * y, minus)
            sums |= {"r": (plus + minus) / 2, "t": (plus - minus) / 2j}
        elif "x" in needed:
            radial = _product(field["x"], plus)
            sums |= {"r": radial, "t": jnp.zeros_like(radial)}
        return {name: sums[name] for name in components}

    rows = () if directions is None else (1 + len(directions.rows),)
    zeros = dict.fromkeys(components, jnp.zeros((*rows, tiling.frequencies, len(offset)), complex))

    def add_block(total: Spectra, k: Array, weight: Array) -> Spectra:
        bessel = bessel_j(k[:, None] * offset, tiling.azimuths // 2 + 2)

        def band_sum(row: tuple[Array, Array]) -> Spectra:
            @jax.checkpoint
            def one(to: Array) -> Spectra:
                is_needed = k[0].real < row[1].max()
                return lax.cond(is_needed, lambda: tile(*row, k, weight, bessel, to), lambda: zeros)

            return lax.scan(lambda x, to: (_added(x, one(to)), None), zeros, turns)[0]

        return _added(total, lax.map(band_sum, (bands, ends)))

    def next_block(total: Spectra, block: Array) -> tuple[Spectra, None]:
        index = block * tiling.wavenumbers + jnp.arange(tiling.wavenumbers, dtype=float)
        k, weight = nodes(index - 1j * sag / step if tiling.has_sag else index, step)
        return lax.cond(k[0].real < ends.max(), add_block, lambda x, *_: x, total, k, weight), None

    start = {name: jnp.zeros((len(bands), *zero.shape), complex) for name, zero in zeros.items()}
    total = lax.scan(next_block, start, jnp.arange(tiling.blocks))[0]
    deepest = column.layer_at(jnp.maximum(column.source_depth, column.receiver_depth))
    is_valid = is_sound(column) & (deepest < plan.upper_layers) & (offset >= 0)[:, None]
    is_valid &= (frequency.real >= 0) & (frequency.imag >= 0)

    def by_offset(sums: Complex[Array, "bands *rows band offsets"]) -> Array:
        return jnp.moveaxis(sums, 0, -3).reshape(*rows, -1, len(offset))[..., :count, :].mT

    return {name: jnp.where(is_valid, by_offset(x), jnp.nan) for name, x in total.items()}


def _has_coupled_end(column: Column) -> bool:
    """Whether a half-space needs a search for its roots, which takes long to compile."""
    kinds = known(column.stack.kinds)
    if kinds is None or column.without_direct:
        return column.is_coupled
    ends = kinds[-1:] if column.has_free_surface else kinds[[0, -1]]
    return any(column.stack.groups[kind]._is_coupled for kind in ends)


def check_size(
    column: Column, sampling: WavenumberSampling, offsets: int, frequencies: int
) -> None:
    crossings = sampling.count * sampling.azimuths * frequencies * len(column.stack.kinds)
    if crossings > _MOST_CROSSINGS or offsets * frequencies > _MOST_VALUES:
        raise ValueError(
            f"This field has {offsets:,} receivers and {frequencies:,} frequencies, and crosses a "
            f"layer with a plane wave {crossings:.1e} times. The limits are {_MOST_VALUES:.1e} "
            f"values and {_MOST_CROSSINGS:.0e} crossings. Check the units, or split the job."
        )


def sum_plane_waves(
    column: Column,
    offset: Float[Array | np.ndarray, " offsets"],
    azimuth: Float[Array | np.ndarray, " offsets"],
    frequency: Complex[Array | np.ndarray, " frequencies"],
    is_wanted: Bool[Array | np.ndarray, " frequencies"],
    sampling: WavenumberSampling,
    components: tuple[str, ...],
    directions: Directions | None = None,
) -> Spectra:
    """The receivers have one depth, or one each. A frequency that is not wanted may give zero.

    With `directions`, a first axis holds the spectra and then their derivatives.
    """
    if column.receiver_depth.shape:
        labels = np.arange(len(offset))
        if not arguments.is_traced(column.receiver_depth):
            labels = np.unique_inverse(column.receiver_depth)[1]
        groups = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
        parts = [
            sum_plane_waves(
                column._replace(receiver_depth=column.receiver_depth[rows[0]]),
                *(offset[rows], azimuth[rows], frequency, is_wanted, sampling, components),
                directions,
            )
            for rows in groups
        ]
        order = np.argsort(np.concatenate(groups))
        return jax.tree.map(lambda *rows: jnp.concatenate(rows, axis=-2)[..., order, :], *parts)

    azimuths = sampling.azimuths if column.is_coupled else 1
    band = min(len(frequency), _TILE_FREQUENCIES // (4 if column.is_coupled else 1))
    width = _TILE_WAVENUMBERS * (10 if band <= 4 else 1)
    while width > 1 and width * len(offset) * (azimuths + 2) > _MOST_BESSEL_VALUES:
        width //= 2
    # Blocks past the end cost next to nothing, and a round number of them is compiled less often.
    blocks = 4 ** max(math.ceil(math.log(sampling.count / width, 4)), 3)
    layer_count = len(column.stack.kinds)
    plan = Plan(min(sampling.upper_layers or layer_count, layer_count), _has_coupled_end(column))
    numbers = np.array(
        [sampling.step, sampling.margin, sampling.slowness, sampling.taper, sampling.sag]
    )
    tiling = Tiling(band, width, blocks, azimuths, sampling.sag > 0)
    return _sum_tiles(
        column, offset, azimuth, frequency, is_wanted, numbers, plan, tiling, components, directions
    )
