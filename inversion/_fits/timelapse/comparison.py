"""Two vintages side by side: their shift, where they differ, and how well they repeat elsewhere."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.ndimage
from jaxtyping import Bool, Float

from inversion._fits.timelapse.matching import Matching, nrms
from inversion._fits.timelapse.shifts import (
    Field,
    Gathers,
    aligned,
    correlation,
    refine_shift,
    search_shift,
)
from inversion._statistics.gather_prior import mean_frequency

_TURNS, _MOST_NOISE_SAMPLES = 4, 200_000
_WEAK = 0.1  # Of the mean power. Weaker data, as in water, say little of the noise elsewhere.
_LEAST_NOISE = 0.01  # Of the rms of the data.
# The standard deviations of ln(power of the difference) at which a change begins and ends to count.
_SIGNIFICANCE = 2.5, 4.5


@dataclass(frozen=True)
class Comparison:
    """All is in the base's time.

    Attributes:
        shift: How many samples later the monitor shows each sample.
        changed: From 0 where the vintages differ by their usual noise, to 1 where by clearly more.
        excess: The power of that difference beyond the noise, in the wavelet's band.
        noise: The power of the usual difference, in that band.
        is_strong: Where the base has signal.
        equalized: The base, and the monitor with the same times, scale and wavelet.
    """

    matching: Matching
    shift: Field
    changed: Field
    excess: Field
    noise: float
    is_strong: Bool[np.ndarray, "*places samples"]
    equalized: tuple[Gathers, Gathers]

    @classmethod
    def of(
        cls, base: Gathers, monitor: Gathers, matching: Matching, max_shift: float, is_known: bool
    ) -> Self:
        """Unless the `matching` is known it is measured too, in turns with the shift."""
        shift = np.zeros((*base.shape[:-2], base.shape[-1]))
        period, changed, core = _period(matching), 0 * shift, 0 * shift
        for turn in range(1 if is_known else 0, _TURNS):
            first, second = map(matching.in_band, matching.equalized(base, monitor))
            if max_shift and turn < 2:
                shift = search_shift(first, second, max_shift, period, is_scaled=turn > 0)
                changed, core = 0 * shift, 0 * shift
            if turn == 0:
                ratio = _usual_ratio(first, aligned(second, shift), period)
                matching, second = replace(matching, scale=matching.scale * ratio), second / ratio
            if max_shift:
                shift = refine_shift(first, second, shift, changed, core, period)
                shift = np.clip(shift, -max_shift, max_shift)
            found = cls._at(base, monitor, matching, shift)
            changed, core = found.changed, found.core
            if turn < _TURNS - 1 and not is_known:
                moved = aligned(monitor, shift)
                matching, delay = matching.measured(base, moved, found.quiet, not max_shift)
                shift = shift + delay
        return found

    @classmethod
    def _at(cls, base: Gathers, monitor: Gathers, matching: Matching, shift: Field) -> Self:
        first, second = matching.equalized(base, monitor)
        second, period = aligned(second, shift), _period(matching)
        difference = matching.in_band(second - first)
        signal = _local_power(first + 0 * second, period)
        is_strong = signal >= _WEAK * np.nanmean(signal)
        least = _LEAST_NOISE**2 * np.nanmean(first**2)
        power = np.fmax(_local_power(difference, period), least)
        changed, noise = _significance(power, is_strong)
        if difference.ndim > 2:  # A weak change stands out once its neighbours are added to it.
            widths = [1.0] * (difference.ndim - 2) + [0, 0]
            stack = scipy.ndimage.gaussian_filter(
                np.nan_to_num(difference), widths, mode="constant"
            )
            stacked = np.fmax(_local_power(stack + 0 * difference, period), least)
            changed = np.maximum(changed, _significance(stacked, is_strong)[0])
        excess = np.maximum(power - noise, 0)
        return cls(matching, shift, changed, excess, noise, is_strong, (first, second))

    def __getitem__(self, places: Bool[np.ndarray, "*places"]) -> Self:
        each = ("shift", "changed", "excess", "is_strong")
        fields = {name: getattr(self, name)[places] for name in each}
        return replace(self, **fields, equalized=tuple(x[places] for x in self.equalized))

    @property
    def period(self) -> float:
        return _period(self.matching)

    @property
    def core(self) -> Field:
        """`changed`, without the margin over which the wavelet spreads a strong change."""
        strongest = scipy.ndimage.maximum_filter1d(self.excess, 2 * round(self.period) + 1)
        return self.changed * np.minimum(2 * self.excess / (strongest + 1e-300), 1) ** 2

    @property
    def quiet(self) -> Field:
        """1 well away from any change, and 0 within it."""
        period = self.period
        near = scipy.ndimage.maximum_filter1d(self.changed, 2 * round(period / 2) + 1)
        return scipy.ndimage.gaussian_filter1d(1 - near, period / 4)

    @property
    def nrms(self) -> Float[np.ndarray, "*places"]:
        return nrms(*self.equalized, self.quiet)

    def quiet_noise(self) -> Float[np.ndarray, "traces samples"]:
        """The noise that each vintage has on its own, from the quiet parts laid end to end."""
        first, second = self.equalized
        is_used = self.is_strong & (self.quiet >= min(0.5, self.quiet[self.is_strong].max()))
        noise = np.where(is_used[..., None, :], second - first, np.nan) / np.sqrt(2)
        noise = np.moveaxis(noise, -2, 0).reshape(noise.shape[-2], -1)
        noise = noise[:, ~np.isnan(noise).all(axis=0)][:, :_MOST_NOISE_SAMPLES]
        least = _LEAST_NOISE * np.sqrt(np.nanmean(first**2))
        return noise + least * np.random.default_rng(0).normal(size=noise.shape)


def _period(matching: Matching) -> float:
    """The wavelet's mean period, in samples."""
    return float(np.clip(1 / max(mean_frequency(matching.base), 1e-3), 3, 100))


def _significance(
    power: Field, is_used: Bool[np.ndarray, "*places samples"]
) -> tuple[Field, float]:
    """From 0 to 1, how surely each power is more than noise; and the usual power of the noise.

    A change only adds power, and may fill most of the data. So the quiet samples are grown from the
    quietest fifth, and the lower half of them gives the spread of the noise's logarithm.
    """
    levels = np.sort(np.log(power[is_used]))
    count = len(levels) // 5
    for _ in range(20):
        low, usual = levels[[count // 6, count // 2]]
        spread = max(usual - low, 0.1)
        count = int(np.searchsorted(levels, usual + _SIGNIFICANCE[0] * spread))
    return np.interp((np.log(power) - usual) / spread, _SIGNIFICANCE, [0, 1]), float(np.exp(usual))


def _local_power(gathers: Gathers, period: float) -> Field:
    """Over about a period and the neighbouring gathers; NaN where there are no data."""
    widths = [1.0] * (gathers.ndim - 2) + [period / 3]
    count = np.sum(~np.isnan(gathers), axis=-2, dtype=float)
    total, weight = (
        scipy.ndimage.gaussian_filter(x, widths) for x in (np.nansum(gathers**2, axis=-2), count)
    )
    return total / np.where(count > 0, weight, np.nan)


def _usual_ratio(base: Gathers, monitor: Gathers, period: float) -> float:
    """Of the amplitudes, in the fifth of the data where the vintages are most alike."""
    first, second = (_local_power(x, period) for x in (base, monitor))
    match = np.where((first > 0) & (second > 0), correlation(base, monitor, period), np.nan)
    if np.isnan(match).all():
        return 1.0
    is_alike = match >= np.nanquantile(match, 0.8)
    return float(np.sqrt(np.median(second[is_alike] / first[is_alike])))
