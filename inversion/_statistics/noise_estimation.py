"""The noise of a gather that has no well. The manual's page on the objective states the model."""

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
_WINDOW, _BRIGHT = 24, 6  # A window is bright if its power is so many times the lower quartile's.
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
    quiet = _quiet(data, live)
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

    power = jnp.interp(_FREQUENCY.astype(data.dtype), *signal)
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


def _quiet(data: Gather, live: Live) -> Live:
    """The live samples outside bright events, in which stationary noise is no stronger."""
    live &= (data != 0).any(axis=0) | ~(data != 0).any()  # Zeros across a gather are a mute.
    window = np.hanning(_WINDOW + 3)[1:-1].astype(data.dtype)
    power, count = (
        jnp.convolve(jnp.pad(x.sum(axis=0, dtype=data.dtype), len(window) // 2), window, "valid")
        for x in (data**2 * live, live)
    )
    power = jnp.where(live.any(axis=0), power / jnp.maximum(count, 1e-3), jnp.nan)
    return live & ~(power > _BRIGHT * jnp.nanquantile(power[:: _WINDOW // 6], 0.25))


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
