"""Noise that is correlated across angle and time."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from inversion._data.traces import Traces
from inversion._statistics.angle_correlation import level_and_angle
from inversion._statistics.autoregression import as_lags, estimate_lags
from inversion._statistics.whitening import Whitening
from jaxrt.extend import Reals, is_traced, known_values

_STRENGTHS = (0.7, 2.0)
_WAVELET_ERROR_REACH = 3  # In samples.


class GatherNoise(eqx.Module):
    """Gaussian noise with covariance σ σ' exp(-|θ - θ'| / correlation_angle) c(t - t').

    Traces at different azimuths are independent. It is a `Noise` for any fit, and a pytree.

    Attributes:
        sigma: The standard deviation, in the units of the data. It broadcasts against them.
        correlation_angle: The distance in degrees over which correlation falls by a factor e.
        time_correlation: c at a lag of one sample, or at lags 1, 2, ... Beyond those it continues
            as in an autoregressive process.
        wavelet_error: The rms error of the wavelet, in shape and scale together, as a share of
            the wavelet. That share of what a fit adds to the background widens its intervals.
        data_rms: The rms of the data where the noise and the prior were measured. Both grow with
            the data's strength, so a gather's intervals are scaled by its own rms over this one,
            within 0.7 and 2. Neither this nor `wavelet_error` moves the fitted medium.
        theta: The angle of each trace. Fits of gathers and of picks fill it in.
        phi: The azimuth of each trace, likewise.
    """

    sigma: Any
    correlation_angle: Any = 0.0
    time_correlation: Any = eqx.field(default=(), converter=as_lags)
    wavelet_error: Any = 0.0
    data_rms: Any = None
    theta: Any = eqx.field(default=None, kw_only=True)
    phi: Any = eqx.field(default=None, kw_only=True)

    def __check_init__(self) -> None:
        if not (is_traced(self.wavelet_error) or 0 <= self.wavelet_error < np.inf):
            raise ValueError(f"wavelet_error must be zero or more, not {self.wavelet_error}")
        if not (self.data_rms is None or is_traced(self.data_rms) or 0 < self.data_rms < np.inf):
            raise ValueError(f"data_rms must be positive, not {self.data_rms}")
        if not (is_traced(self.correlation_angle) or 0 <= self.correlation_angle < np.inf):
            raise ValueError(
                f"correlation_angle must be zero or more degrees, not {self.correlation_angle}"
            )

    @classmethod
    def from_residual(cls, residual: Reals, theta: Reals, phi: Reals = 0.0) -> "GatherNoise":
        """Measure the noise in one gather of it, such as the data less the synthetic at a well.

        Sigma and the correlation angle are the least-squares fit to the covariance between traces.
        The time correlation is the traces' own, at up to 8 lags, with 1% of white noise added.

        Args:
            residual: An array (angles, samples), with NaN for missing samples.
            theta: Its angles, in degrees.
            phi: Its azimuths, in degrees.
        """
        traces, array = Traces.at(theta, phi), np.asarray(residual, float)
        gather = np.asarray(traces.flatten(array, array.shape[-1] if array.ndim else 0))
        if gather.ndim > 2 or np.isinf(gather).any() or not np.nan_to_num(gather).any():
            raise ValueError("residual must be one gather, finite or NaN, and not all zero")
        live, filled = 1.0 * ~np.isnan(gather), np.nan_to_num(gather)
        sigma, angle = level_and_angle(filled, lambda models: models * (live @ live.T), traces)
        return cls(float(sigma), float(angle), estimate_lags(gather))

    @property
    def reach_in_samples(self) -> int:
        """How far apart two samples can be that one whitened value depends on."""
        return len(self.time_correlation)

    def whiten(self, residual: Any) -> Any:
        """Of traces (..., samples); or of picks, if `theta` and `phi` have their whole shape."""
        return self.around_gaps(jax.tree.map(lambda x: jnp.ones(x.shape, bool), residual))(residual)

    def around_gaps(self, is_live: Any) -> Any:
        """`whiten` for data of which only some samples are live, without the others."""
        if isinstance(is_live, Mapping):
            sigma = self.sigma if isinstance(self.sigma, Mapping) else None
            each = {
                key: (replace(self, sigma=sigma[key]) if sigma else self).around_gaps(live)
                for key, live in is_live.items()
            }
            return lambda residual: {key: each[key](residual[key]) for key in each}
        shape = is_live.shape
        weight = jnp.where(is_live, 1 / jnp.where(is_live, jnp.asarray(self.sigma), 1), 0)
        angles = None
        if self.theta is not None:
            angles = jnp.broadcast_arrays(jnp.asarray(self.theta), jnp.asarray(_or_zero(self.phi)))
        elif not is_traced(self.correlation_angle) and self.correlation_angle > 0:
            raise ValueError("noise that is correlated across angles needs theta; give it theta=")
        rows = (-1, 1) if angles and angles[0].shape == shape else (-1, *shape[-1:])
        links = None
        if angles and np.all(known_values(self.correlation_angle) != 0):
            wanted = shape if rows[1] == 1 else shape[:-1]
            links = *(jnp.broadcast_to(x, wanted).ravel() for x in angles), self.correlation_angle
        whitening = Whitening.around_gaps(weight.reshape(rows), self.time_correlation, links)
        return lambda residual: whitening.whiten(jnp.reshape(residual, rows)).reshape(shape)


def further_errors(
    noise: GatherNoise,
    observed: Float[Array, "traces samples"],
    x: Array,
    is_inside: Bool[Array, " samples"],
) -> tuple[Any, Float[Array, "modes free samples"]]:
    """What `data_rms` and `wavelet_error` do to a fit's errors: a factor, and modes to add.

    The wavelet's error is a random filter of the departures x, with independent taps.
    """
    factor: Any = 1.0
    if noise.data_rms is not None:
        factor = jnp.clip(jnp.sqrt(jnp.nanmean(observed**2)) / noise.data_rms, *_STRENGTHS)
    lags = np.arange(-3 * _WAVELET_ERROR_REACH, 3 * _WAVELET_ERROR_REACH + 1)
    taps = np.exp(-((lags / _WAVELET_ERROR_REACH) ** 2) / 4).astype(x.dtype)
    times = jnp.clip(np.arange(x.shape[-1]) + lags[:, None], 0, jnp.sum(is_inside) - 1)
    weights = noise.wavelet_error * taps / np.linalg.norm(taps)
    return factor, weights[:, None, None] * x[:, times].swapaxes(0, 1)


def _or_zero(value: Any) -> Any:
    return 0.0 if value is None else value
