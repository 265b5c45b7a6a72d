"""Wavelets from the spectrum of the data, and from a well's reflectivity."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg
import scipy.ndimage
import scipy.signal
from jaxtyping import Float
from numpy.lib.stride_tricks import sliding_window_view

from inversion._calibration.regression import Trace, autocorrelation, damped_fit
from inversion._data.spikes import loudest_event
from jaxrt.extend import Reals, as_real

Wavelet = Float[np.ndarray, " length"]

_FINER = 16


def statistical_wavelet(observed: Reals, length: int, *, phase: float = 0.0) -> Wavelet:
    """The wavelet that has the amplitude spectrum of the data, and one phase at all frequencies.

    The spectrum is the root of that of the traces' mean autocorrelation, tapered at the wavelet's
    length. This takes the reflectivity to be white, and counts the noise as signal. A trace with a
    spike, four times the usual trace's peak, is left out. Data cannot tell the phase, the polarity
    or the scale: take those from a well, with `tie_well`.

    Args:
        observed: Any traces, (..., samples). NaN is a missing sample.
        length: The odd number of samples of the wavelet.
        phase: Its phase in degrees, as for `jaxrt.ricker`.

    Returns:
        (length,), with time zero at the middle sample, where it is 1 if the phase is zero.

    Examples:
        >>> spikes = np.random.default_rng(0).normal(size=5000)
        >>> trace = np.convolve(spikes, rt.ricker(30, 0.004))
        >>> inv.statistical_wavelet(trace, 41)[17:24].round(1)
        array([-0.4, -0.1,  0.6,  1. ,  0.6, -0.1, -0.4])
    """
    data = np.atleast_1d(np.asarray(as_real(observed, "observed"), float))
    check_length(length)
    if np.isinf(data).any() or not np.nan_to_num(data).any() or not np.isfinite(phase):
        raise ValueError("observed must be finite or NaN, and not all zero; and phase finite")
    if data.shape[-1] < length:
        raise ValueError(f"traces of {data.shape[-1]} samples cannot give a wavelet of {length}")
    data = data[~np.any(np.abs(data) > loudest_event(data), axis=-1)]
    lags = autocorrelation(data, length) * scipy.signal.windows.tukey(2 * length + 1)[length:-1]
    power = 2 * np.fft.rfft(lags, 8 * length).real - 1
    pulse = np.roll(np.fft.irfft(np.sqrt(np.maximum(power, 0))), length // 2)[:length]
    taper = scipy.signal.windows.tukey(length + 2)[1:-1]
    return rotated(pulse * taper / pulse[length // 2], phase)


def check_length(length: int) -> None:
    if not isinstance(length, int | np.integer) or length < 1 or length % 2 == 0:
        raise ValueError(f"length must be an odd number of samples, not {length!r}")


def rotated(wavelet: Wavelet, phase: float) -> Wavelet:
    analytic = scipy.signal.hilbert(wavelet, 8 * len(wavelet))[: len(wavelet)]
    return np.real(analytic * np.exp(1j * np.radians(phase)))


def envelope_peak(wavelet: Wavelet) -> float:
    """How many samples after the middle one the envelope peaks."""
    size = 8 * len(wavelet)
    power = np.abs(np.fft.ifft(np.fft.rfft(wavelet, size), _FINER * size)) ** 2
    power = power[: _FINER * len(wavelet)]
    # The top of an envelope is flat, so a ripple of noise would otherwise decide where it peaks.
    smooth = scipy.ndimage.gaussian_filter1d(power, np.sum(power > power.max() / 2) / 5)
    return float(smooth.argmax() / _FINER - len(wavelet) // 2)


def stacked_equations(
    gather: Float[np.ndarray, "traces samples"],
    reflectivity: Float[np.ndarray, "traces samples"],
    length: int,
) -> Float[np.ndarray, "samples columns"]:
    """The stack's convolution matrix, with the stack as a last column. NaN where it has no data."""
    is_live = ~np.isnan(gather)
    padded = np.pad(np.nan_to_num(reflectivity), ((0, 0), (length // 2,) * 2))
    windows = sliding_window_view(padded, length, 1)[..., ::-1]
    sums = np.c_[np.einsum("at,atl->tl", is_live * 1.0, windows), np.nansum(gather, axis=0)]
    return sums / np.where(is_live.any(axis=0), is_live.sum(axis=0), np.nan)[:, None]


def least_squares_wavelet(
    equations: Sequence[Float[np.ndarray, "samples columns"]], spectrum_of: Trace | None = None
) -> Wavelet:
    """The Bayesian filter that solves the `stacked_equations` of one well or several.

    Its prior has a Hann taper, and the spectrum of `spectrum_of` or of the signal in the stacks.
    """
    table = np.vstack(equations)
    matrix, stack = table[:, :-1], table[:, -1]
    length, rows = matrix.shape[1], ~np.isnan(stack)
    if not stack[rows].any() or not matrix[rows].any():
        return np.zeros(length)
    taper = np.outer(*[np.hanning(length + 2)[1:-1]] * 2)

    def solve(signal: np.ndarray) -> Wavelet:
        covariance = scipy.linalg.toeplitz(autocorrelation(signal, length)) * taper
        power, shapes = np.linalg.eigh(covariance)
        root = shapes * np.sqrt(np.maximum(power, 0))
        return root @ damped_fit(matrix[rows] @ root, stack[rows], rows.sum())[0]

    # A first fit parts the signal from the noise.
    return solve(matrix @ solve(stack) if spectrum_of is None else spectrum_of)
