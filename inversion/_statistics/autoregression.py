"""Correlation along time, as the autoregressive process that has given first lags."""

import jax.numpy as jnp
import numpy as np
import scipy.linalg
from jax.lax import optimization_barrier
from jaxtyping import Array, ArrayLike, Float

from jaxrt.extend import Reals

ESTIMATED_LAGS = 8
_SAMPLES_PER_LAG = 10
_MOST_LAGS = 64
# A share of white noise, so that no frequency is ever taken to be free of it.
_WHITE_SHARE = 0.01


def as_lags(correlation: Reals) -> tuple[float, ...]:
    """Checked correlations at lags 1, 2, ..., without the zeros of a white process."""
    lags = np.atleast_1d(np.asarray(correlation, float))
    if lags.ndim > 1 or len(lags) > _MOST_LAGS or not np.all(np.abs(lags) < 1):
        raise ValueError(
            "time_correlation must be the correlation of neighbouring samples, between -1 and 1, "
            f"or up to {_MOST_LAGS} of them at lags 1, 2, ...; not {correlation!r:.60}"
        )
    try:
        innovation_filters(tuple(lags))
    except np.linalg.LinAlgError:
        raise ValueError(f"no process has the correlations {lags}; lower them a little") from None
    return tuple(lags.tolist()) if lags.any() else ()


def innovation_filters(lags: tuple[float, ...]) -> Float[np.ndarray, "orders taps"]:
    """Row q weighs a sample and the q before it, to leave what is new in it, at unit variance."""
    root = np.linalg.cholesky(scipy.linalg.toeplitz([1.0, *lags]))
    order, tap = np.indices(root.shape)
    return np.tril(np.linalg.inv(root)[order, order - tap])


def extended(table: Float[np.ndarray, "orders taps"], size: int) -> np.ndarray:
    """The same process, with filters of up to `size` taps."""
    extra = size - len(table)
    return np.pad(np.pad(table, ((0, extra), (0, 0)), "edge"), ((0, 0), (0, extra)))


def coarsened(table: Float[np.ndarray, "orders taps"], step: float) -> np.ndarray:
    """The filters of a like process, whose partial correlations are multiples of `step`."""
    partial = step * np.round(-np.diag(table)[1:] / table[1:, 0] / step) + 0.0
    coarse = np.zeros_like(table)
    coarse[0, 0] = 1
    for order, value in enumerate(np.clip(partial, -0.95, 0.95), 1):  # Levinson's recursion
        row = coarse[order - 1, : order + 1]
        coarse[order, : order + 1] = (row - value * row[::-1]) / np.sqrt(1 - value**2)
    return coarse


def delayed(values: Float[ArrayLike, "... samples"], lag: int) -> Float[Array, "... samples"]:
    """Later by `lag` samples, or earlier if that is negative, with zeros moved in."""
    values = jnp.asarray(values)
    padded = jnp.pad(values, [(0, 0)] * (values.ndim - 1) + [(max(lag, 0), max(-lag, 0))])
    return padded[..., max(-lag, 0) :][..., : values.shape[-1]]


def filtered(filters: Float[Array, "taps ... samples"], values: Array) -> Array:
    """Each sample has a filter of its own, whose tap q weighs the sample q earlier."""
    values = optimization_barrier(values)  # XLA would compute them afresh for every tap.
    return optimization_barrier(sum(tap * delayed(values, lag) for lag, tap in enumerate(filters)))


def filtered_back(filters: Float[Array, "taps ... samples"], values: Array) -> Array:
    """The transpose of `filtered`."""
    values = optimization_barrier(values)
    return optimization_barrier(sum(delayed(tap * values, -lag) for lag, tap in enumerate(filters)))


def estimated_lag_count(samples: int) -> int:
    return min(ESTIMATED_LAGS, max(1, samples // _SAMPLES_PER_LAG))


def estimate_lags(series: Float[np.ndarray, "... samples"]) -> tuple[float, ...]:
    """The mean autocorrelation about zero, at up to 8 lags. NaN counts as zero."""
    filled = np.nan_to_num(series)
    count = estimated_lag_count(series.shape[-1])
    power = (1 + _WHITE_SHARE) * np.sum(filled**2) or 1.0
    return tuple(
        float(np.sum(filled[..., lag:] * filled[..., :-lag]) / power) for lag in range(1, count + 1)
    )


def lags_of_power(power: Float[np.ndarray, " bins"], samples: int) -> tuple[float, ...]:
    """As `estimate_lags`, from a power spectrum that runs from zero to Nyquist."""
    covariance = np.fft.irfft(power)[: estimated_lag_count(samples) + 1]
    return tuple((covariance[1:] / covariance[0] / (1 + _WHITE_SHARE)).tolist())
