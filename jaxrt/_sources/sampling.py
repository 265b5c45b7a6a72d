"""Choose the horizontal wavenumbers that a point source's field is summed over."""

import dataclasses
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erfc
from jaxtyping import Array, Complex, Float, Inexact

from jaxrt._sources.column import Column, Speeds, speeds_of
from jaxrt._sources.slow_waves import guided_wavenumber, latest_strong_wave, surface_slowness

# The nodes crowd towards k = 0 over this many steps, and begin this many steps before it.
_BEND, LEAD = 3.0, 48
_MOST_WAVENUMBERS = 2**21


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class WavenumberSampling:
    """The plane waves that make up a point source's field. `wavenumber_sampling` chooses them.

    Wavenumbers are in radians per unit length. At the angular frequency ω they run from zero to
    `margin + slowness * ω`. Change a field with `dataclasses.replace`.

    Attributes:
        step: their spacing. It acts as rings of further sources, 2π / step apart.
        margin, slowness: where they end.
        frequency: the highest frequency that is computed, in Hz.
        taper: the range of wavenumbers at the end over which the sum fades out.
        sag: how far below the real axis they run, to pass the poles of real frequencies.
        azimuths: how many directions of travel are summed if a layer is below VTI in symmetry.
        upper_layers: how many layers may hold or lie above the source and the receivers; by
            default all. A small number saves time, and one too small gives NaN.
        latest: when the slowest strong wave reaches the farthest receiver, in s. `shot_gather`
            keeps it from wrapping round to the top of the traces.
    """

    step: float
    margin: float
    slowness: float
    frequency: float
    taper: float = 0.0
    sag: float = 0.0
    azimuths: int = 1
    upper_layers: int | None = None
    latest: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            may_be_zero = name in ("slowness", "frequency", "taper", "sag", "latest")
            if value is not None and not (0 < value < math.inf or (may_be_zero and value == 0)):
                raise ValueError(f"WavenumberSampling: {name} = {value} must be positive")
        if self.azimuths % 2 != 1:
            raise ValueError(f"WavenumberSampling: azimuths = {self.azimuths} must be odd")
        if self.count > _MOST_WAVENUMBERS:
            raise ValueError(
                f"This field needs {self.count:.3g} wavenumbers, and the limit is "
                f"{_MOST_WAVENUMBERS:,}. Are lengths and speeds in the same units? If so, drop "
                "the receivers nearest to the source, or move them to another depth."
            )

    @property
    def count(self) -> int:
        """The number of wavenumbers at the highest frequency."""
        reach = self.margin + self.slowness * 2 * math.pi * self.frequency
        return LEAD + math.ceil(reach / self.step)


def nodes(
    index: Inexact[Array, "..."], step: Float[Array, "..."]
) -> tuple[Inexact[Array, "..."], Inexact[Array, "..."]]:
    """The wavenumbers k and the weights k dk. An imaginary part of `index` sags the path.

    The trapezoidal rule converges exponentially but for its end at zero. A softplus removes that
    end, and keeps the sagging path away from the origin's other side.
    """
    s = (index - LEAD) / _BEND
    is_far = s.real > 0
    small = jnp.exp(jnp.where(is_far, -s, s))
    k = step * _BEND * (jnp.where(is_far, s, 0) + jnp.log1p(small))
    return k, k * step * jnp.where(is_far, 1, small) / (1 + small)


def fading(distance: Float[Array, "..."], taper: Float[Array, ""]) -> Float[Array, "..."]:
    """From 1 at `taper` before the end to 0 at the end, as the integral of a Gaussian."""
    share = distance / jnp.where(taper > 0, taper, 1)
    return jnp.where(taper > 0, erfc(9 * (0.5 - share)) / 2, 1)


def _path(column: Column, depth: float) -> Float[np.ndarray, " layers"]:
    """The least depth that a wave from the source crosses in each layer, to a receiver there."""
    tops = np.append(-np.inf, column.tops[1:])
    bases = np.append(tops[1:], np.inf)
    shallow, deep = sorted((float(column.source_depth), depth))
    lengths = np.clip(bases, shallow, deep) - np.clip(tops, shallow, deep)
    layer = column.layer_at(shallow)
    if column.without_direct and layer == column.layer_at(deep):
        top = 0.0 if layer == 0 and column.has_free_surface else tops[layer]
        detour = max(min(shallow - top, bases[layer] - deep), 0)
        lengths[layer] += 2 * detour if np.isfinite(detour) else 1
    return lengths


def _evanescent_end(
    speeds: Speeds, path: Float[np.ndarray, " layers"], omega: float, decay: float
) -> tuple[float, float]:
    """The margin and slowness beyond which every wave has lost exp(-decay) along the path."""
    path = path * speeds.decay
    if path.sum() <= 0:
        return math.inf, 0.0
    margin, omegas = decay / path.sum(), np.linspace(0, omega, 9)[1:, None]
    low, high = 0 * omegas, margin + omegas * speeds.slowness.max()
    for _ in range(20):
        middle = (low + high) / 2
        rates = np.sqrt(np.maximum(middle**2 - (omegas * speeds.slowness) ** 2, 0))
        is_lost = (rates * path).sum(1, keepdims=True) >= decay
        low, high = np.where(is_lost, low, middle), np.where(is_lost, middle, high)
    return margin, max(float(((high - margin) / omegas).max()), 0.0) if omega else 0.0


def _end(
    column: Column, speeds: Speeds, offset: Float[np.ndarray, "..."], highest: complex, decay: float
) -> tuple[float, float, float]:
    """The margin, slowness and taper that need the fewest wavenumbers up to this ω."""
    omega = highest.real
    decay += 4  # The integrand holds the near field, which is far stronger than that at an offset.
    depths = np.unique(column.receiver_depth)
    ends = [_evanescent_end(speeds, _path(column, z), omega, decay) for z in depths]
    margin, slowness = np.max(ends, axis=0)
    # Past the slowest wave the integrand is smooth, and adds to the field only at the source.
    nearest = float(offset.min())
    taper = 18 * math.sqrt(decay) / nearest if nearest else math.inf
    slowest, omegas = surface_slowness(column, speeds), np.linspace(0, omega, 200)
    guided = guided_wavenumber(column, speeds, np.hypot(omegas, highest.imag)) - slowest * omegas
    choices = [(margin, slowness, 0.0), (taper + max(guided.max(), 0), slowest, taper)]
    best = min(choices, key=lambda end: end[0] + end[1] * omega / 2)
    if math.isinf(best[0]):
        raise ValueError(
            "A receiver at offset 0 lies at the source, where the field is infinite. Leave it out, "
            "or move one of them in depth. Away from any interface, direct=False serves too."
        )
    return float(best[0]), float(best[1]), float(best[2])


def choose_sampling(
    column: Column,
    offset: Float[np.ndarray, "..."],
    frequency: Complex[np.ndarray, "..."],
    duration: float | None,
    tolerance: float,
) -> WavenumberSampling:
    """For known values. With a `duration`, only the field up to that time needs to be right."""
    if not 1e-13 <= tolerance <= 0.1:
        raise ValueError(f"tolerance = {tolerance} must lie between 1e-13 and 0.1")
    values = [*jax.tree.leaves(column), offset, frequency]
    if any(np.isnan(x).any() for x in values):
        raise ValueError("The layers, thicknesses, depths, offsets or frequencies hold NaN")
    speeds, decay = speeds_of(column.stack), 2 - math.log(tolerance)
    omega, farthest = 2 * math.pi * float(frequency.real.max()), float(offset.max())
    fastest = float(speeds.fastest.max())
    # A gather's damping is about `decay` over its duration, or less.
    damping = decay / duration if duration else 2 * math.pi * float(frequency.imag.max())
    margin, slowness, taper = _end(column, speeds, offset, complex(omega, damping), decay)

    depths = np.append(column.receiver_depth, [column.source_depth, 0, column.tops[-1]])
    size, sag = max(farthest, 2 * float(np.ptp(depths))) or 1.0, 0.0
    # How far the poles and branch points lie from the path of integration.
    clearance = 2 * math.pi * float(frequency.imag.min()) / fastest
    if duration is not None:
        clearance = decay / (fastest * duration)
    elif clearance * size < 0.25:
        clearance = sag = 1 / size
    # On a sagging path the rings of sources lie far enough for the bend at zero too.
    ring = farthest + decay / clearance
    harmonics = decay * omega * float((speeds.azimuthal * speeds.slowness).max()) / clearance
    harmonics = min(harmonics, omega * float(speeds.azimuthal.max()) * (ring - farthest) / fastest)
    return WavenumberSampling(
        step=2 * math.pi / ring,
        margin=margin,
        slowness=slowness,
        frequency=omega / (2 * math.pi),
        taper=taper,
        sag=sag,
        azimuths=2 * math.ceil(harmonics + decay) + 1 if column.is_coupled else 1,
        upper_layers=2 ** math.ceil(math.log2(1.5 * column.layer_at(depths[:-2].max()) + 3)),
        latest=latest_strong_wave(column, speeds, math.hypot(farthest, np.ptp(depths[:-2]))),
    )
