"""Correlation c along time, as that of the autoregressive process that has given first lags."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, ArrayLike, Float

from jaxrt.extend import Reals, is_traced, namespace

ESTIMATED_LAGS = 8
_SAMPLES_PER_LAG = 10
_MOST_LAGS = 64
# A share of white noise, so that no frequency is ever taken to be free of it.
WHITE_SHARE = 0.01

Rows = Float[Array, "rows samples"]


class UnitVariance(eqx.Module):
    """The `Prior` of rows with the covariance r c(t - t'), by r's inverse root and c's filters."""

    mixing: Float[ArrayLike, "rows rows"]
    table: Float[ArrayLike, "#rows orders taps"]

    @property
    def reach_in_samples(self) -> int:
        return np.shape(self.table)[-1] - 1

    def whiten(self, values: Rows) -> Rows:
        orders = np.minimum(np.arange(values.shape[-1]), self.reach_in_samples)
        filters = jnp.moveaxis(jnp.asarray(self.table), -1, 0)[..., orders]
        return jnp.asarray(self.mixing) @ filtered(filters, values)


def filtered(filters: Float[Array, "taps ... samples"], values: Rows) -> Rows:
    """Each sample has a filter of its own, whose tap q weighs the sample q earlier."""
    values = jax.lax.optimization_barrier(values)  # XLA would compute them afresh for every tap.
    taps = (tap * shift_samples(values, lag) for lag, tap in enumerate(filters))
    return jax.lax.optimization_barrier(sum(taps))


def as_lags(correlation: Reals) -> tuple[Any, ...]:
    """Checked correlations at lags 1, 2, ..., without the zeros of a white process."""
    if is_traced(correlation):
        return tuple(jnp.atleast_1d(jnp.asarray(correlation)))
    lags = np.atleast_1d(np.asarray(correlation, float))
    if lags.ndim > 1 or len(lags) > _MOST_LAGS or not np.all(np.abs(lags) < 1):
        raise ValueError(
            "time_correlation must be the correlation of neighbouring samples, between -1 and 1, "
            f"or up to {_MOST_LAGS} of them at lags 1, 2, ...; not {correlation!r:.60}"
        )
    if np.linalg.eigvalsh(scipy.linalg.toeplitz([1.0, *lags]))[0] <= 0:
        raise ValueError(f"no process has the correlations {lags}; lower them a little")
    return tuple(lags.tolist()) if lags.any() else ()


def innovation_filters(lags: Any) -> Float[Any, "orders taps"]:
    """Row q weighs a sample and the q before it, to leave what is new in it, at unit variance."""
    xp = namespace(lags)
    order, tap = np.indices((len(lags) + 1,) * 2)
    correlation = xp.asarray([1.0, *lags])[abs(order - tap)]
    return xp.tril(inverse_root(correlation)[order, order - tap])


def continued(lags: Any, length: int, order: Any = None) -> Float[Any, " length"]:
    """c at lags 0, 1, ... of the process that has the first `order` of these lags, or all."""
    order, size = len(lags) if order is None else order, max(length, len(lags) + 1)
    xp, (row, column) = namespace(lags, order), np.indices((size, size))
    given, last = xp.asarray([1.0, *lags]), xp.asarray(innovation_filters(lags))[order]
    # Beyond those lags its filter leaves nothing of c, which is a triangular system.
    taps = xp.pad(last, (0, size))[row - column] * (row >= column)
    system = xp.where(row <= order, row == column, taps)
    right = xp.pad(given, (0, size - len(given))) * (np.arange(size) <= order)
    solve = scipy.linalg.solve_triangular if xp is np else solve_triangular
    return solve(system, right, lower=True)[:length]


def shift_samples(values: Array, lag: int) -> Array:
    """Later by `lag` samples, or earlier if that is negative, with zeros moved in."""
    widths = [(0, 0, 0)] * (values.ndim - 1) + [(lag, -lag, 0)]
    is_gone = abs(lag) >= values.shape[-1]
    return 0 * values if is_gone else jax.lax.pad(values, np.zeros((), values.dtype), widths)


def estimated_lag_count(samples: Any) -> Any:
    return namespace(samples).clip(samples // _SAMPLES_PER_LAG, 1, ESTIMATED_LAGS)


def estimate_lags(series: Float[np.ndarray, "... samples"]) -> tuple[float, ...]:
    """The mean autocorrelation about zero, at up to 8 lags. NaN counts as zero."""
    filled = np.nan_to_num(series)
    power = (1 + WHITE_SHARE) * np.sum(filled**2) or 1.0
    lags = range(1, estimated_lag_count(series.shape[-1]) + 1)
    return tuple(float(np.sum(filled[..., lag:] * filled[..., :-lag]) / power) for lag in lags)


def inverse_root(correlation: Float[Any, "size size"]) -> Float[Any, "size size"]:
    """The lower triangular W for which WᵀW is the inverse."""
    if not is_traced(correlation):
        return np.linalg.inv(np.linalg.cholesky(correlation))
    root = jnp.linalg.cholesky(correlation)
    return solve_triangular(
        root, jnp.zeros_like(root) + jnp.eye(len(root), dtype=root.dtype), lower=True
    )
