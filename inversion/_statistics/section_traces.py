"""The gathers of a line or a volume, reduced to the few traces that show its structure."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft
from jaxtyping import Float

from inversion._data.spikes import loudest_event
from inversion._data.traces import Traces
from inversion._statistics.angle_correlation import angle_correlation
from inversion._statistics.gather_prior import mean_frequency
from inversion._statistics.steering import Channels

_LEAST_COVER = 0.02  # A stack needs this share of its weight to be live.
_BAND_EDGE = 0.1  # Of the peak of the amplitude spectrum.


@dataclass(frozen=True, eq=False)
class SectionTraces:
    """Gathers on a grid of places, with their noise.

    Attributes:
        data: Zero where missing.
        weight: 1/sigma, and zero where missing.
        noise_filter: What whitens each gather's noise along time.
        correlation_angle: Of each gather's noise.
    """

    data: Float[np.ndarray, "*places traces samples"]
    weight: Float[np.ndarray, "*places traces samples"]
    noise_filter: Float[np.ndarray, "*places taps"]
    correlation_angle: Float[np.ndarray, "*places"]
    traces: Traces
    wavelets: Float[np.ndarray, "traces length"]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.data.shape[:-2]

    @cached_property
    def period(self) -> float:
        """The wavelet's mean period, in samples."""
        return float(np.clip(1 / max(mean_frequency(self.wavelets), 1e-3), 3, 100))

    def trends(self) -> Float[np.ndarray, "count samples"]:
        """Orthonormal cosines, from a constant up to where the wavelet's band begins."""
        samples, first = self.data.shape[-1], np.argmax(self._band**2 > _BAND_EDGE)
        orders = np.arange(min(1 + 2 * samples * first // self._size, samples))
        cosines = np.cos(np.pi * orders[:, None] * (np.arange(samples) + 0.5) / samples)
        return cosines / np.linalg.norm(cosines, axis=1, keepdims=True)

    def levels(self) -> Float[np.ndarray, " traces"]:
        """The typical sigma of each trace."""
        others = (*range(len(self.shape)), -1)
        total, count = self.weight.sum(others, float), np.sum(self.weight > 0, others)
        return np.where(count > 0, count / np.where(count > 0, total, 1), 1)

    def principal_curves(self, levels: np.ndarray) -> Float[np.ndarray, "curves traces"]:
        """The two strongest shapes along angle, and a weak one that holds little but noise.

        The weak one is of middling rank, since the very weakest would understate the noise.
        """
        flat = self._in_band(self._scaled(levels))
        flat = flat.reshape(-1, *flat.shape[-2:])
        powers, curves = np.linalg.eigh(np.sum(flat @ flat.mT, axis=0, dtype=float))
        rank = max(1, int(self.weight.any(axis=(*range(len(self.shape)), -1)).sum()))
        return curves.T[::-1][[0, 1, max(2, rank // 2)][:rank]]

    def guide(self, curves: np.ndarray, levels: np.ndarray) -> tuple[Channels, Channels]:
        """The amount of each curve in the wavelet's band, and the variance of its stated noise.

        A missing sample is filled from the stack. Where the stack is missing, noise is infinite.
        """
        curves, scale = curves.astype(np.float32), levels[:, None].astype(np.float32)
        scaled, is_live = self._scaled(levels), self.weight > 0
        cover = curves[0] ** 2 @ is_live.astype(np.float32)
        is_covered, cover = cover > _LEAST_COVER, np.maximum(cover, _LEAST_COVER)
        stack = curves[0] @ scaled / cover
        amounts = curves @ np.where(is_live, scaled, curves[0][:, None] * stack[..., None, :])
        variance = curves**2 @ (is_live / np.where(is_live, self.weight * scale, 1) ** 2)
        variance[..., 0, :] /= cover**2
        variance *= self._noise_gain(curves).astype(np.float32)[..., None]
        variance = np.where(is_covered[..., None, :], variance, np.inf)
        return self._in_band(amounts).swapaxes(-1, -2), variance.swapaxes(-1, -2)

    def _scaled(self, levels: np.ndarray) -> Float[np.ndarray, "*places traces samples"]:
        """With spikes cut down, since one could outweigh all the rest."""
        limit = loudest_event(scaled := self.data / np.float32(levels[:, None]))
        return np.clip(scaled, -limit, limit)

    def _noise_gain(self, curves: np.ndarray) -> Float[np.ndarray, "*places curves"]:
        """What the band and the noise's correlations make of its variance."""
        whitener = np.fft.rfft(np.eye(self.noise_filter.shape[-1]), self._size)[:, ::4]
        filters, which = np.unique(
            self.noise_filter.reshape(-1, len(whitener)), axis=0, return_inverse=True
        )
        in_time = np.mean(self._band[::4] ** 2 / np.abs(filters @ whitener) ** 2, axis=-1)[which]
        angles, which = np.unique(self.correlation_angle.ravel(), return_inverse=True)
        likeness = angle_correlation(
            self.traces.every_theta, self.traces.sector, angles[:, None, None]
        )
        in_angle = np.sum(curves @ likeness * curves, axis=-1)
        return (in_time.reshape(-1, 1) * in_angle[which]).reshape(*self.shape, -1)

    @property
    def _size(self) -> int:
        return scipy.fft.next_fast_len(
            self.data.shape[-1] + max(self.wavelets.shape[1], 65), real=True
        )

    @cached_property
    def _band(self) -> Float[np.ndarray, " bins"]:
        """The root of the wavelet's amplitude spectrum: the spectrum itself would ring too long."""
        power = np.mean(np.abs(np.fft.rfft(self.wavelets, self._size)) ** 2, axis=0)
        return ((power / power.max()) ** 0.25).astype(np.float32)

    def _in_band(self, traces: np.ndarray) -> np.ndarray:
        spectrum = scipy.fft.rfft(traces, self._size) * self._band
        return scipy.fft.irfft(spectrum, self._size)[..., : traces.shape[-1]]
