"""The noise of data that have no well. The manual's page on the objective states the model.

Noise is stationary, so it is measured where the data are quiet, and a strong event is signal.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
import scipy.fft
from jaxtyping import Array, Bool, Float

from inversion._data.traces import Traces
from inversion._statistics.angle_correlation import angle_correlation, level_and_angle
from inversion._statistics.autoregression import (
    ESTIMATED_LAGS,
    WHITE_SHARE,
    continued,
    estimated_lag_count,
)
from inversion._statistics.gather_noise import GatherNoise

Gather = Float[Array, "traces samples"]
Live = Bool[Array, "traces samples"]
Covariance = Float[Array, " lags"]  # At lags 0, 1, ...

# Shares of the rms: the least noise, and that assumed where none can be measured.
_LEAST, _ASSUMED = 0.01, 0.5
_FEWEST_ANGLES = 5  # Two more than an AVO curve has terms.
_MUTES = 8  # The pattern of live traces is looked at so many times.
_OUTLIER = 5  # In standard deviations.
# The squared envelope of Gaussian noise is exponential. So its lower quartile is the first share
# of its mean, and one sample in a thousand exceeds the second.
_QUARTILE, _BRIGHT = float(np.log(4 / 3)), float(np.log(1000))
_FLANK = 3  # The samples to either side that belong to a bright event.
_LAGS = 24  # Spectra are smoothed by a triangle of so many lags.
_SIGNIFICANCE = np.array([3.0, 5.0])  # Standard errors at which an excess begins and ends to count.
_FREQUENCY = (np.arange(64) + 0.5) * np.pi / 64


def estimate_noise(
    observed: Gather,
    samples: Array,
    traces: Traces,
    background: Gather,
    signal: tuple[np.ndarray, Array],
) -> GatherNoise:
    """From the differences between angles, and from power that the prior cannot explain.

    Args:
        observed: NaN where it is missing.
        samples: Its length, without any padding.
        traces: Its angles.
        background: The background's own reflections.
        signal: Frequencies, in radians a sample, and the power that the prior adds to a trace.
    """
    live, data = ~jnp.isnan(observed), jnp.nan_to_num(observed)
    power = jnp.interp(_FREQUENCY.astype(data.dtype), *signal)
    quiet = _quiet(data, live, jnp.nan_to_num(power.mean(), posinf=0))
    variance, angle = _ASSUMED**2 * _mean_square(data, quiet), jnp.zeros((), data.dtype)
    shape = _autocovariance(data, quiet)
    if len(traces.theta) >= _FEWEST_ANGLES:
        residual, is_used, level, found = _beyond_avo(data, live, traces)
        variance = jnp.where(is_used.any(), level**2, variance)
        angle = jnp.where(is_used.any(), found, angle)
        shape = jnp.where(is_used.any(), _autocovariance(residual, is_used), shape)
    variance = jnp.maximum(variance, _LEAST**2 * _mean_square(_clipped(data, live), live))
    count = estimated_lag_count(samples)
    measured = variance * _continued(shape, count)

    expected = _cosines(data.dtype) @ power / len(power) + measured
    excess = _excess(_autocovariance(data - background, quiet), expected, quiet.any(axis=0).sum())
    total = measured + excess
    lags = jnp.where(excess[0] > 0, _continued(total, count), measured / variance)
    return GatherNoise(
        jnp.sqrt(total[0]),
        jnp.where(excess[0] > 0, _angle_with(excess[0] / total[0], angle, traces), angle),
        lags[1 : ESTIMATED_LAGS + 1],
        theta=traces.every_theta,
        phi=traces.sector,
    )


def _beyond_avo(data: Gather, live: Live, traces: Traces) -> tuple[Gather, Live, Array, Array]:
    """What a three-term AVO curve leaves, where that is known, and its sigma and angle."""
    theta = jnp.radians(traces.every_theta)[:, None]
    same = (traces.sector == traces.sector[:, None]).astype(data.dtype)
    is_used = live & (same @ live >= _FEWEST_ANGLES)
    first = jnp.where(traces.is_converted[:, None], jnp.sin(theta), 1) * is_used
    basis: list[Gather] = []
    for term in (1, jnp.sin(theta) ** 2, (jnp.sin(theta) * jnp.tan(theta)) ** 2):
        curve = first * term
        for earlier in basis:
            curve -= earlier * (same @ (earlier * curve))
        norm = same @ curve**2
        is_new = norm > 100 * jnp.finfo(data.dtype).eps * (same @ (first * term) ** 2)
        basis.append(jnp.where(is_new, curve / jnp.sqrt(jnp.where(is_new, norm, 1)), 0))
    data = data * is_used
    residual = _clipped(data - sum(curve * (same @ (curve * data)) for curve in basis), is_used)

    is_known = is_used.any(axis=0)
    ranks = (np.arange(_MUTES, dtype=data.dtype) + 0.5) / _MUTES * is_known.sum()
    times = jnp.argmax(jnp.cumsum(is_known) > ranks[:, None], axis=1)
    curves = jnp.stack(basis)[..., times]
    projectors = is_used[:, times].T[..., None] * np.eye(len(same), dtype=data.dtype)
    projectors -= same * jnp.einsum("kit,kjt->tij", curves, curves)
    freedom = is_used.sum() - sum(jnp.sum(curve**2) for curve in basis)
    weight = freedom / jnp.maximum(jnp.einsum("tii->", projectors), 1)

    def expected(models: Any) -> Array:
        return weight * jnp.einsum("tij,mjk,tkl->mil", projectors, models, projectors)

    return residual, is_used, *level_and_angle(residual, expected, traces)


def _quiet(data: Gather, live: Live, usual: Array) -> Live:
    """The live samples outside bright events.

    Those stand out both from the quietest quarter of the gather, and from the `usual` power that
    the prior's rock has.
    """
    live &= (data != 0).any(axis=0) | ~(data != 0).any()  # Zeros across a gather are a mute.
    samples = data.shape[-1]
    size = 2 * scipy.fft.next_fast_len((samples + _LAGS) // 2, real=True)
    quadrature = jnp.fft.irfft(1j * jnp.fft.rfft(data, size), size)[:, :samples]
    power = jnp.sum((data**2 + quadrature**2) * live, axis=0) / (2 * live.sum(0, dtype=data.dtype))
    level = jnp.nanquantile(power, 0.25) / _QUARTILE
    is_bright = (power > _BRIGHT * jnp.maximum(level, usual)).astype(data.dtype)
    flanks = jnp.convolve(jnp.pad(is_bright, _FLANK), np.ones(2 * _FLANK + 1, data.dtype), "valid")
    return live & ((flanks == 0) | (power <= level))


def usual_noise(each: GatherNoise) -> dict[str, Any] | None:
    """The numbers of one noise for many gathers, from estimates that have a leading axis.

    It is the median of the quiet gathers: those with up to twice the level of the lowest fifth.
    """
    sigma = np.asarray(each.sigma, float)
    if not (rows := np.flatnonzero(np.isfinite(sigma) & (sigma > 0))).size:
        return None
    rows = rows[sigma[rows] <= 2 * np.quantile(sigma[rows], 0.2)]
    level = np.median(sigma[rows])
    return {
        "sigma": float(level),
        "correlation_angle": float(np.median(np.asarray(each.correlation_angle)[rows])),
        "time_correlation": np.asarray(each.time_correlation, float)[:, rows].mean(1).tolist(),
    }


def _clipped(values: Gather, live: Live) -> Gather:
    """With spikes cut down to what noise can reach."""
    for _ in range(3):
        limit = _OUTLIER * jnp.sqrt(_mean_square(values, live) + jnp.finfo(values.dtype).tiny)
        values = jnp.clip(values, -limit, limit)
    return values


def _excess(found: Covariance, expected: Covariance, samples: Array) -> Covariance:
    """What is found beyond what is expected, at the frequencies where that is significant."""
    cosines, lag = _cosines(found.dtype), np.arange(_LAGS, dtype=found.dtype)
    window = (1 - lag / _LAGS) * np.where(lag > 0, 2, 1).astype(lag.dtype)
    power, allowed = (window * found) @ cosines, (window * expected) @ cosines
    each = (power - allowed) / (allowed * jnp.sqrt(2 / 3 * _LAGS / samples))
    overall = jnp.mean(power - allowed) / jnp.sqrt(2 * jnp.mean(allowed**2) / samples)
    weight = jnp.interp(jnp.maximum(each, overall), _SIGNIFICANCE, np.array([0.0, 1.0]))
    excess = jnp.where((power > allowed) & (allowed > 0), weight * (power - allowed), 0)
    return (cosines @ excess / len(excess)).astype(found.dtype)


def _angle_with(shared: Array, angle: Array, traces: Traces) -> Array:
    """The correlation angle once this share of the noise is the same at all angles."""
    theta, sector = traces.every_theta, traces.sector
    distance = jnp.abs(theta - theta[:, None])
    is_neighbour = (sector == sector[:, None]) & (distance > 0)
    step = jnp.nanmedian(jnp.nanmin(jnp.where(is_neighbour, distance, jnp.nan), axis=1))
    step = jnp.nan_to_num(step)
    alike = angle_correlation(step * np.arange(2), np.zeros(2), angle)[0, 1]
    return -step / jnp.log(jnp.clip(1 - (1 - shared) * (1 - alike), 1e-6, 1 - 1e-6))


def _continued(covariance: Covariance, count: Array) -> Covariance:
    """The correlation of the autoregressive process that has the first `count` lags of this one."""
    first = covariance[1 : ESTIMATED_LAGS + 1] / (1 + WHITE_SHARE)
    first /= jnp.where(covariance[0] > 0, covariance[0], 1)
    return continued(tuple(first), _LAGS, count)


def _autocovariance(values: Gather, live: Live) -> Covariance:
    size = 2 * scipy.fft.next_fast_len((values.shape[-1] + _LAGS + 1) // 2, real=True)
    spectrum = jnp.fft.rfft(values * live, size)
    power = jnp.sum(spectrum.real**2 + spectrum.imag**2, axis=0)
    return jnp.fft.irfft(power)[:_LAGS] / jnp.maximum(live.sum(), 1)


def _mean_square(values: Gather, live: Live) -> Array:
    return jnp.sum(values**2 * live) / jnp.maximum(live.sum(), 1)


def _cosines(dtype: np.dtype) -> Float[np.ndarray, "lags frequencies"]:
    return np.cos(np.arange(_LAGS)[:, None] * _FREQUENCY).astype(dtype)
