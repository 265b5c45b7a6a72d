"""Converted waves on their own time axis."""

import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from jaxrt import _arguments as arguments
from jaxrt._media import Medium
from jaxrt._media.base import resolved
from jaxrt._synthetics.spectra import convolve

# A sinc of so many samples each way, under a Gaussian, is good to 1e-5 up to 60% of Nyquist.
_REACH = 20
_WIDTH = 3.8
_MOST_SAMPLES = 2**20


@arguments.usual_promotion()
def converted_times(medium: Medium) -> Float[Array, "... edges"]:
    """The PS time of the top of each sample of a medium in PP time, and of the last one's base.

    Both times count in samples from the first, of which each takes (1 + vp/vs) / 2. The speeds are
    the medium's `vp` and `vs`, or those of c33 and c55. It is infinite below a fluid.

    Examples:
        >>> print(rt.extend.converted_times(rt.Isotropic(3.0, [1.0, 1.5], 2.3)))
        [0.  2.  3.5]
    """
    medium = resolved(medium, "medium")
    values = medium.parameter_values
    if "vp" in values:
        ratio = values["vp"] / values.get("vs", jnp.zeros(()))
    else:
        ratio = jnp.sqrt(medium.stiffness[..., 2, 2].real / medium.stiffness[..., 4, 4].real)
    times = jnp.cumsum(jnp.broadcast_to((1 + ratio) / 2, medium.shape), axis=-1)
    return jnp.concatenate([jnp.zeros_like(times[..., :1]), times], axis=-1)


def in_converted_time(
    reflectivity: Inexact[Array, "... logged"],
    medium: Medium,
    wavelet: Float[Array, "... length"],
    samples: int | None,
) -> Float[Array, "... samples"]:
    """The traces of reflections at the tops of the medium's samples. Its axes come first."""
    times = converted_times(medium)
    known = arguments.known_values(times)
    if np.isinf(known).any():
        raise ValueError("a converted wave cannot cross a fluid; start the logs below the water")
    if samples is None:
        if not np.isfinite(known[..., -1]).any():
            raise ValueError("give samples, since the length of the traces is not known beforehand")
        samples = math.ceil(np.nanmax(known[..., -1]) - 1e-4)
    if not isinstance(samples, int | np.integer) or not 1 <= samples <= _MOST_SAMPLES:
        raise ValueError(f"samples = {samples!r} must be a whole number from 1 to {_MOST_SAMPLES}")
    return _traces(reflectivity, times[..., :-1], wavelet, int(samples))


@partial(jax.jit, static_argnums=3)
@arguments.usual_promotion()
def _traces(reflectivity: Array, times: Array, wavelet: Array, samples: int) -> Array:
    """Reflections beyond the end still reach the last samples with their wavelets."""
    is_gap = jnp.isnan(reflectivity).reshape(*times.shape[:-1], -1, times.shape[-1]).any(axis=-2)
    is_gap |= jnp.isnan(times)
    is_lost = jnp.cumsum(is_gap, axis=-1) > 0
    known_until = jnp.max(jnp.where(is_lost, 0, times), axis=-1) - wavelet.shape[-1] // 2
    known_until = jnp.where(is_lost[..., -1], known_until, jnp.inf)
    size = samples + wavelet.shape[-1] // 2 + 2 * _REACH

    def placed(rows: Inexact[Array, "traces logged"], times: Array) -> Array:
        index = jnp.floor(times).astype(int)[:, None] + np.arange(1 - _REACH, _REACH + 1)
        lag = index - times[:, None]
        taps = jnp.sinc(lag) * jnp.exp(-((lag / _WIDTH) ** 2) / 2)
        spikes = jnp.zeros((size, len(rows)), rows.dtype)
        return spikes.at[index + _REACH].add(taps[..., None] * rows.T[:, None], mode="drop").T

    rows = reflectivity.reshape(*times.shape[:-1], -1, times.shape[-1])
    rows, times = jnp.where(is_lost[..., None, :], 0, rows), jnp.where(is_lost, 0, times)
    spikes = jnp.vectorize(placed, signature="(a,n),(n)->(a,m)")(rows, times)
    traces = convolve(spikes.reshape(*reflectivity.shape[:-1], size), wavelet)
    limit = jnp.expand_dims(known_until, range(known_until.ndim, traces.ndim))
    return jnp.where(np.arange(samples) > limit, jnp.nan, traces[..., _REACH:][..., :samples])
