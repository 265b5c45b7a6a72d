"""Logs and gathers whose shift, wavelet and noise are known."""

import numpy as np
import scipy.interpolate
import scipy.signal

import jaxrt as rt

DT, SAMPLES, THETA = 0.004, 240, np.array([5.0, 18, 32])
TIME = np.arange(SAMPLES)
WAVELET = np.asarray(rt.ricker(28, DT, samples=33, phase=50))


def rocks(seed, shift=0.0):
    """Random logs, as the seismic shows them if it is `shift` samples late."""
    white = np.random.default_rng(seed).normal(size=(3, SAMPLES))
    mixing = np.array([[0.06, 0, 0], [0.06, 0.05, 0], [0.01, 0, 0.02]])
    logs = scipy.interpolate.CubicSpline(
        TIME, mixing @ scipy.signal.lfilter([0.8], [1, -0.6], white), axis=1
    )
    changes = logs(np.clip(TIME - shift, 0, SAMPLES - 1))
    return rt.Isotropic(*np.array([[3000], [1500], [2300]]) * np.exp(changes))


def noise(seed):
    """Of unit size, in the wavelet's band and mostly alike at all angles: the hardest kind."""
    white = np.random.default_rng(100 + seed).normal(size=(4, SAMPLES))
    traces = scipy.signal.fftconvolve(white[:3] + 2 * white[3], WAVELET[None], "same", axes=1)
    return traces / traces.std()


def gather(seed, shift=0.0, wavelet=WAVELET, signal_to_noise=3):
    clean = np.asarray(rt.synthetic_gather(rocks(seed, shift), THETA, wavelet))
    return clean + clean.std() / signal_to_noise * noise(seed)


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


def drifting(seed):
    """A shift of up to 5.5 samples, and a wavelet of any phase."""
    rng = np.random.default_rng(seed)
    bulk, slope, swing = rng.uniform(-1, 1, 3) * [2.5, 2, 1]
    shift = bulk + slope * np.linspace(-1, 1, SAMPLES) + swing * np.sin(TIME / 45)
    return shift, 7 * np.asarray(rt.ricker(28, DT, samples=33, phase=rng.uniform(0, 360)))


def short_wells(seeds, shift=0.0, samples=60):
    """Cut from longer ones, with noise of half to twice the signal's strength."""
    wells, window = [], slice(90, 90 + samples)
    for seed in seeds:
        rng = np.random.default_rng(seed)
        late, ratio = shift * rng.uniform(-1, 1), 2 ** rng.uniform(-1, 1)
        wells.append((gather(seed, late, WAVELET, ratio)[:, window], rocks(seed)[window]))
    return wells


def pooled_least_squares(wells, length):
    """The plain least-squares wavelet of all traces of all wells."""
    columns = [
        np.concatenate([np.ravel(rt.synthetic_gather(logs, THETA, spike)) for _, logs in wells])
        for spike in np.eye(length)
    ]
    data = np.concatenate([observed.ravel() for observed, _ in wells])
    return np.linalg.lstsq(np.transpose(columns), data, rcond=None)[0]


def blind_correlation(wavelet, wells):
    """The mean over wells that the wavelet was not fitted to."""
    pairs = [(data, rt.synthetic_gather(logs, THETA, wavelet)) for data, logs in wells]
    return np.mean([np.corrcoef(data.ravel(), np.ravel(made))[0, 1] for data, made in pairs])
