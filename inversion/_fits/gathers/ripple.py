"""What the change of the coefficients' derivatives from sample to sample does to the covariance.

Write the Jacobian as J + δJ, where J follows the trend. To first order the covariance C changes by
-C Jᵀ δJ C and its transpose. For a stationary J that is a convolution of δJ's entries along time.
With the usual contrasts it moves the standard deviation of vs by up to 20%.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float

from inversion._fits.gathers.stationary import Spectra, trend_of
from inversion._forward.convolution import Convolution, Kernels
from inversion._solver import small_matrices
from inversion._solver.small_matrices import total
from inversion._statistics.whitening import Whitening

# The derivatives for the samples above and below an interface, less their trend, in its units.
Ripple = Float[Array, "2 free free samples"]
Filters = Complex[np.ndarray, "2*free*free free free bins"]


def ripple_of(
    spectra: Spectra, forward: Convolution, kernels: Kernels, whitening: Whitening
) -> Ripple:
    trend = trend_of((kernels[:, 1] - kernels[:, 0]) / 2, forward.is_inside)
    rows = jnp.stack([trend, kernels[:, 0] + trend, kernels[:, 1] - trend])
    if forward.mixing is not None:
        rows = forward.mixing @ rows
    rows *= whitening.weight * forward.amplitude[:, None]
    if whitening.links is not None:
        linked = whitening.links.apply(jnp.moveaxis(rows, (3, 4), (0, 1)))
        rows = jnp.moveaxis(linked, (0, 1), (3, 4))
    rows = rows.transpose(1, 3, 0, 2, 4).reshape(-1, 3, *kernels.shape[2::2])
    products = total(rows[:, :1, :, None] * rows[:, :, None])
    gain = small_matrices.inverse(products[0] + _damping(spectra)[..., None])
    multiples = small_matrices.product(gain[..., None], jnp.moveaxis(products[1:], 0, -1))
    return jnp.moveaxis(multiples, -1, 0).astype(jnp.float32)


def ripple_filters(spectra: Spectra) -> Filters:
    """From a `Ripple` to the X for which the covariance becomes (I + X) C (I + X)ᵀ."""
    information = np.einsum("wijk,wf->fij", spectra.sensitivity, spectra.power) / spectra.length
    covariance = np.linalg.inv(information + spectra.prior.transpose(2, 0, 1))
    difference = 1 - np.exp(-1j * np.linspace(0, np.pi, len(covariance)))
    difference[0] = 1  # There is no power there.
    curvature = spectra.sensitivity.sum(axis=(0, -1)) / spectra.length + _damping(spectra)
    response = (spectra.power.mean(axis=0) / difference)[:, None, None] * covariance @ curvature
    gain = np.fft.irfft(response, axis=0)
    lagged = np.fft.irfft(covariance, axis=0)
    lagged = lagged @ np.linalg.inv(lagged[0])
    sides = np.stack([np.roll(lagged, -1, axis=0), lagged])
    filters = np.fft.rfft(-np.einsum("tik,stlj->sklijt", gain, sides))
    return filters.reshape(-1, *filters.shape[3:]).astype(np.complex64)


def change_by(
    ripple: Ripple, filters: Filters, is_inside: Bool[Array, " samples"]
) -> Float[Array, "free free samples"]:
    size, samples, end = 2 * (filters.shape[-1] - 1), len(is_inside), jnp.sum(is_inside)
    # The filters know of no ends, so the logs are mirrored in them.
    time = jnp.arange(size)
    source = jnp.where(2 * time > end + size, size - time, jnp.minimum(time, 2 * end - time))
    # Whole rows are copied several times faster than single numbers are.
    by_time = jax.lax.optimization_barrier(jnp.moveaxis(ripple, -1, 0))
    by_time = jax.lax.optimization_barrier(by_time[jnp.clip(source, 1, end - 1)])
    ripple = jax.lax.optimization_barrier(jnp.moveaxis(by_time, 0, -1))
    above = jnp.where((time > 0) & (time <= end - 1), ripple[0], -ripple[1])
    below = jnp.where((time > 0) & (time <= end), ripple[1], -ripple[0])
    ripple = jnp.stack([jnp.where(time == 0, ripple[0], above), below])
    spectrum = jnp.fft.rfft(ripple.reshape(-1, 1, 1, size))
    return jnp.fft.irfft(total(spectrum * filters), size)[..., :samples]


def _damping(spectra: Spectra) -> Float[Any, "free free"]:
    """The sensitivity that would match the prior at the best frequency. Less moves nothing."""
    best = (spectra.power.mean(axis=0) / spectra.prior[0, 0]).max()
    return spectra.prior[..., 0] / spectra.prior[0, 0, 0] / best
