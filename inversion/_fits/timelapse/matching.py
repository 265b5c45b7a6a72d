"""What differs between two vintages where the rock did not change: scale, wavelet and noise."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.fft
import scipy.ndimage
from jaxtyping import Complex, Float

from inversion._fits.timelapse.shifts import Field, Gathers

Wavelets = Float[np.ndarray, "traces length"]

_BAND_EDGE = 0.05  # Of the peak of a wavelet's amplitude spectrum.
# The usual size of each term of ln F: the level, the slope and the curvature over the band.
_AMPLITUDE_TERMS, _PHASE_TERMS = np.array([10, 0.2, 0.05]), np.array([0.5, 10, 0.05])


@dataclass(frozen=True)
class Matching:
    """The monitor is `scale` times the rock seen through `monitor`, and the base through `base`.

    The two wavelets have one length, and about one strength.
    """

    scale: float
    base: Wavelets
    monitor: Wavelets

    @classmethod
    def of_wavelets(cls, base: Wavelets, monitor: Wavelets) -> Self:
        length, scale = max(base.shape[1], monitor.shape[1]), _rms(monitor) / _rms(base)
        base, monitor = (
            np.pad(x, ((0, 0), ((length - x.shape[1]) // 2,) * 2)) for x in (base, monitor)
        )
        return cls(scale, base, monitor / scale)

    def equalized(self, base: Gathers, monitor: Gathers) -> tuple[Gathers, Gathers]:
        """Both with the base's scale and phase, and at each frequency the weaker wavelet."""
        size = _size(base, self.base)
        first, second = (_spectra(x, size) for x in (self.base, self.monitor))
        small = (1e-3 * np.abs(first).max()) ** 2
        ratio = (second * first.conj() + small) / (np.abs(first) ** 2 + small)
        weaker = np.minimum(np.abs(ratio), 1)
        return _filtered(base, weaker, size), _filtered(monitor, weaker / ratio / self.scale, size)

    def in_band(self, gathers: Gathers) -> Gathers:
        """Without the noise outside the wavelet's band."""
        size = _size(gathers, self.base)
        amplitude = np.abs(_spectra(self.base, size)).mean(axis=0)
        return _filtered(gathers, np.sqrt(amplitude / amplitude.max()), size)

    def measured(
        self, base: Gathers, monitor: Gathers, quiet: Field, keeps_delay: bool
    ) -> tuple[Self, float]:
        """From aligned vintages where they are `quiet`; and the delay that is left between them.

        The logarithm of the filter F from base to monitor is a parabola in frequency, for each
        trace of a gather. Its phase is that of the cross-spectrum. Its amplitude compares what each
        vintage has in common with the next gather, so that noise of different levels adds no bias.
        """
        size, is_live = _size(base, self.base), ~np.isnan(base + monitor)
        taper = is_live * quiet[..., None, :]
        first, second = (np.fft.rfft(np.nan_to_num(x) * taper, size) for x in (base, monitor))
        cross, own, other = (
            _smooth_mean(a * b.conj(), size / self.base.shape[1] / 4)
            for a, b in ((second, first), (first, first), (second, second))
        )
        coherence = np.minimum(np.abs(cross) ** 2 / (np.abs(own * other) + 1e-300), 0.999)
        if first.ndim > 2 and max(first.shape[:-2]) > 2:
            lines = (np.moveaxis(x, np.argmax(x.shape[:-2]), 0) for x in (first, second))
            shared = [
                _smooth_mean(x[1:] * x[:-1].conj(), size / self.base.shape[1] / 4) for x in lines
            ]
            if np.abs(shared[0]).sum() > 0.3 * np.abs(own).sum():  # The gathers are neighbours.
                own, other = shared

        spectra, frequency = _spectra(self.base, size), np.fft.rfftfreq(size)
        found, delays = np.ones_like(spectra), []
        independent = np.sum(taper**2, axis=(*range(taper.ndim - 2), -1)) / size
        for trace, amplitude in enumerate(np.abs(spectra)):
            is_in_band = amplitude > _BAND_EDGE * amplitude.max()
            weight = 2 * independent[trace] * is_in_band * coherence[trace] / (1 - coherence[trace])
            if not weight.any():
                found[trace] = self.scale
                continue
            middle = np.average(frequency, weights=amplitude**2)
            along = np.clip(frequency, *frequency[is_in_band][[0, -1]]) / middle - 1
            terms = along[:, None] ** np.arange(3)
            gain = np.log(np.abs(other[trace] / (own[trace] + 1e-300)) / self.scale**2 + 1e-300) / 2
            level = self.scale * np.exp(terms @ _damped(terms, gain, weight, _AMPLITUDE_TERMS))
            terms[:, 1] = frequency / middle  # A delay.
            usual = np.angle(np.sum(weight * np.exp(1j * np.angle(cross[trace]))))
            phase = usual + np.angle(cross[trace] * np.exp(-1j * usual))
            sizes = _damped(terms, phase, weight, _PHASE_TERMS)
            found[trace] = level * np.exp(1j * terms @ sizes)
            delays.append(-sizes[1] / (2 * np.pi * middle))
        delay = 0.0 if keeps_delay or not delays else float(np.mean(delays))
        pulses = np.fft.irfft(spectra * found * np.exp(2j * np.pi * frequency * delay), size)
        length = self.base.shape[1]
        return self.of_wavelets(self.base, np.roll(pulses, length // 2, axis=1)[:, :length]), delay


def nrms(base: Gathers, monitor: Gathers, weight: Field) -> Float[np.ndarray, "*places"]:
    """2 rms(monitor - base) / (rms(monitor) + rms(base)), after Kragh & Christie (2002)."""
    weight = weight[..., None, :] * ~np.isnan(base + monitor)
    difference, first, second = (
        np.sqrt(np.nansum(weight * x**2, axis=(-2, -1))) for x in (monitor - base, base, monitor)
    )
    return 2 * difference / np.where(first + second > 0, first + second, np.nan)


def _damped(
    terms: np.ndarray, values: np.ndarray, weight: np.ndarray, usual: np.ndarray
) -> np.ndarray:
    weighted = terms.T * weight
    return np.linalg.solve(weighted @ terms + np.diag(usual**-2.0), weighted @ values)


def _smooth_mean(products: Complex[np.ndarray, "*places traces bins"], width: float) -> np.ndarray:
    mean = products.reshape(-1, *products.shape[-2:]).mean(axis=0)
    return scipy.ndimage.gaussian_filter1d(mean, width)


def _size(gathers: Gathers, wavelets: Wavelets) -> int:
    return scipy.fft.next_fast_len(gathers.shape[-1] + 2 * wavelets.shape[1], real=True)


def _spectra(wavelets: Wavelets, size: int) -> Complex[np.ndarray, "traces bins"]:
    padded = np.pad(wavelets, ((0, 0), (0, size - wavelets.shape[1])))
    return np.fft.rfft(np.roll(padded, -(wavelets.shape[1] // 2), axis=1))


def _filtered(gathers: Gathers, spectra: np.ndarray, size: int) -> Gathers:
    result = np.fft.irfft(np.fft.rfft(np.nan_to_num(gathers), size) * spectra, size)
    return np.where(np.isnan(gathers), np.nan, result[..., : gathers.shape[-1]])


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
