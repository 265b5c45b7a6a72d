"""Wavelets from the spectrum of the data, and the prior of one that a well estimates."""

import numpy as np
import scipy.linalg
import scipy.signal
from jaxtyping import Float

import jaxrt as rt
from inversion._calibration.regression import Trace, autocorrelation
from inversion._data.spikes import loudest_event
from inversion._data.traces import Traces
from jaxrt.extend import Reals, as_real, as_wavelet

Wavelet = Float[np.ndarray, " length"]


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
    return rotated(pulse_of(autocorrelation(data, length)), phase)


def check_length(length: int) -> None:
    if not isinstance(length, int | np.integer) or length < 1 or length % 2 == 0:
        raise ValueError(f"length must be an odd number of samples, not {length!r}")


def rotated(wavelet: Wavelet, phase: float) -> Wavelet:
    analytic = scipy.signal.hilbert(wavelet, 8 * len(wavelet))[: len(wavelet)]
    return np.real(analytic * np.exp(1j * np.radians(phase)))


def pulse_of(lags: Trace) -> Wavelet:
    """The zero-phase wavelet that has this autocorrelation, tapered at its length."""
    length = len(lags)
    power = 2 * np.fft.rfft(lags * _tukey(2 * length - 1)[length - 1 :], 8 * length).real - 1
    pulse = np.roll(np.fft.irfft(np.sqrt(np.maximum(power, 0))), length // 2)[:length]
    return pulse * _tukey(length) / (pulse[length // 2] or 1)


def _tukey(length: int) -> Wavelet:
    return scipy.signal.windows.tukey(length + 2)[1:-1]


def envelope_peak(wavelet: Wavelet) -> float:
    """How many samples after the middle one the envelope peaks.

    The top of an envelope is flat, so that a ripple of noise would decide where its greatest value
    lies. The centroid of its fourth power is used instead.
    """
    size = 4 * len(wavelet)
    power = np.abs(np.fft.ifft(np.fft.rfft(wavelet, size), size)[: len(wavelet)]) ** 4
    return float(np.average(np.arange(len(wavelet)), weights=power + 1e-300)) - len(wavelet) // 2


def prior_root(lags: Trace) -> Float[np.ndarray, "length terms"]:
    """A root of the prior covariance of a wavelet with this autocorrelation and a Hann taper."""
    power, shapes = np.linalg.eigh(scipy.linalg.toeplitz(lags))
    return np.hanning(len(lags) + 2)[1:-1, None] * shapes * np.sqrt(np.maximum(power, 0))


def half_sample_earlier(wavelets: Reals) -> Float[np.ndarray, "... length"]:
    """The wavelets with which `synthetic_gather` takes each sample as centred on its time.

    It puts the interface between samples i - 1 and i at sample i, which is half a sample later
    than it lies between two centres.
    """
    pulses = np.asarray(wavelets, float)
    size = 4 * pulses.shape[-1]
    advance = np.exp(1j * np.pi * np.fft.rfftfreq(size))
    return np.fft.irfft(np.fft.rfft(pulses, size) * advance, size)[..., : pulses.shape[-1]]


def stretch_wavelet(
    wavelet: Reals, theta: Reals, medium: rt.Medium | None = None, phi: Reals = 0.0
) -> Float[np.ndarray, "*angles length"]:
    """The wavelet that moveout correction leaves at each angle.

    It is w(s t), where s = v(0) cos θ / v(θ) is the vertical slowness over that of a vertical wave.
    So it is the same at all times, and in isotropic rock 1/cos θ times as long.

    Args:
        wavelet: Before the correction, with time zero at its middle sample.
        theta: The phase angles, in degrees.
        medium: The rock above the reflectors, with one value for each field. None is isotropic.
        phi: The azimuths, in degrees.

    Examples:
        >>> inv.stretch_wavelet(rt.ricker(30, 0.004, samples=21), [0, 60]).shape
        (2, 41)
    """
    traces = Traces.at(theta, phi)
    pulses, shares = np.asarray(as_wavelet(wavelet, traces.shape)), np.cos(np.radians(traces.theta))
    if medium is not None:
        if medium.shape:
            raise ValueError("give one rock, such as the overburden just above the target")
        speeds = rt.phase_velocity(medium, np.append(0, traces.theta), np.append(0, traces.phi))
        shares = shares * np.asarray(speeds[0] / speeds[1:])
    half = pulses.shape[-1] // 2
    reach = int(np.ceil(half / max(shares.min(), 0.1) - 1e-6))
    times = shares.reshape(*traces.shape, 1) * np.arange(-reach, reach + 1)
    return np.sum(np.sinc(times[..., None] - np.arange(-half, half + 1)) * pulses[..., None, :], -1)
