"""Least squares on traces, whose samples are far from independent."""

import numpy as np
import scipy.fft
from jaxtyping import Float

Trace = Float[np.ndarray, " samples"]
Gather = Float[np.ndarray, "traces samples"]
Wavelets = Float[np.ndarray, "traces length"]

_DAMPINGS = np.geomspace(1e-12, 1e4, 129)[:, None]
_LEAST_QUARTER_PERIOD = 3


def damped_fit(
    normal: Float[np.ndarray, "terms terms"],
    right: Float[np.ndarray, " terms"],
    misfit: float,
    independent: float,
) -> tuple[Float[np.ndarray, " terms"], float]:
    """Ridge regression with the damping that makes the data most likely (MacKay 1992).

    Args:
        normal: XᵀX, for coefficients that are equally large a priori.
        right: Xᵀd.
        misfit: dᵀd.
        independent: How many independent samples the noise in d is worth.

    Returns:
        The coefficients, and the log of the evidence for them against all being zero.
    """
    power, shapes = np.linalg.eigh(normal)
    if not power[-1] > 0 or not misfit > 0:
        return 0 * right, 0.0
    power, seen, damping = np.maximum(power, 0), right @ shapes, power[-1] * _DAMPINGS
    left = np.maximum(1 - np.sum(seen**2 / (power + damping), axis=1) / misfit, 1e-12)
    evidence = -(independent * np.log(left) + np.log1p(power / damping).sum(axis=1)) / 2
    best = np.argmax(evidence)
    return shapes @ (seen / (power + damping[best])), float(evidence[best])


def products(first: Gather, second: Gather) -> Trace:
    """Σ first(t) second(t - lag) over all traces, at every circular lag."""
    spectrum = np.sum(np.fft.rfft(first) * np.fft.rfft(second).conj(), axis=0)
    return np.fft.irfft(spectrum, first.shape[-1])


def oversampling(residual: Gather, signal: Gather) -> float:
    """How many samples of the residual, along time and angle, are worth an independent one.

    It is the variance of the residual's product with the signal, over what white noise would
    give. The products at all lags sample that variance, as in Bartlett's formula.
    """
    white = np.sum(residual**2) * np.sum(signal**2) / max(np.count_nonzero(residual), 1)
    rows = residual.any(axis=0)
    found = np.mean(products(residual[:, rows], signal[:, rows]) ** 2) if white else 0
    return max(1.0, found / (white or 1))


def quarter_period(traces: Float[np.ndarray, "... samples"]) -> int:
    """The lag at which the autocorrelation first turns negative, as a measure of a reflection."""
    is_negative = autocorrelation(traces, traces.shape[-1] // 8 + 1) < 0
    return max(int(np.append(is_negative, True).argmax()), _LEAST_QUARTER_PERIOD)


def autocorrelation(traces: Float[np.ndarray, "... samples"], lags: int) -> Trace:
    """The mean over traces at lags 0 to `lags` - 1, with 1 at lag 0. NaN counts as zero."""
    size = traces.shape[-1] + lags
    power = np.abs(np.fft.rfft(np.nan_to_num(traces), size)) ** 2
    sums = np.fft.irfft(power.reshape(-1, power.shape[-1]).sum(axis=0), size)[:lags]
    return sums / (sums[0] or 1.0)


def convolved(traces: Gather, wavelets: Wavelets, finer: int = 1) -> Gather:
    """At `finer` points to a sample."""
    half, samples = wavelets.shape[-1] // 2, traces.shape[-1]
    size = scipy.fft.next_fast_len(samples + 2 * half, real=True)
    full = np.fft.irfft(np.fft.rfft(traces, size) * np.fft.rfft(wavelets, size), finer * size)
    return finer * full[..., finer * half : finer * (half + samples)]


def rms(traces: Float[np.ndarray, "..."]) -> float:
    """Of the samples that are not NaN. It is 1 in place of 0, so that it can be divided by."""
    return float(np.sqrt(np.nansum(traces**2) / max(np.isfinite(traces).sum(), 1))) or 1.0
