"""Following reflectors from trace to trace: their dips and their breaks.

Arrays are (lines..., samples, channels). Everything is local, so a tile with a margin gives what
the whole section would. It runs in NumPy, where a new shape of section compiles nothing.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
import scipy.ndimage
import scipy.sparse
from jaxtyping import Float

Channels = Float[np.ndarray, "*places samples channels"]
Field = Float[np.ndarray, "*places samples"]

DIP_REACH = 2.0  # Dips are averaged over this many traces (a standard deviation).
_DIP_TIME = 3  # And over this many half periods.
_TAPS, _FRACTIONS = 10, 64
_STEEPEST = 0.4  # In periods for each trace. Beyond a half, a dip cannot be told from its alias.
_TRIAL_DIPS = 6  # To either side of level.
# A link weakens once its traces differ by this many times what noise and usual changes explain.
_BREAK = 4
_USUAL_CHANGE = 0.05  # Of the local power.
_TINY = 1e-30


class Steering:
    """The paths along one axis of a section.

    Args:
        guide: Traces in the wavelet's band, of which the first channel gives the dips.
        noise: The variance of their incoherent noise; infinite where there are no data.
        axis: The axis of the places along which the paths run.
        period: Of the wavelet, in samples.

    Attributes:
        dip: From each trace to the next, in samples. The axis of the paths comes first.
        link: From 1 where a reflector goes on to the next trace, to 0 where it breaks.
    """

    def __init__(self, guide: Channels, noise: Channels, axis: int, period: float) -> None:
        guide, noise = (np.ascontiguousarray(np.moveaxis(x, axis, 0)) for x in (guide, noise))
        self.axis, self.period = axis, period
        noise = noise[1:] + noise[:-1]
        is_live = np.isfinite(noise)
        noise = np.where(is_live, noise, 0)
        self.dip = self._scanned(guide[..., 0], is_live[..., 0], noise[..., 0])
        self.link = np.ones_like(self.dip)
        for _ in range(2 if self.dip.size else 0):
            before, after = _moved(guide[:-1], self.dip / 2), _moved(guide[1:], -self.dip / 2)
            change, mean = is_live * (after - before), is_live * (after + before) / 2
            usual = _along_time(noise + _USUAL_CHANGE * mean**2, period / 2)
            surprise = (_along_time(change**2, period / 2) / (usual + _TINY)).max(axis=-1)
            self.link = np.exp(-np.maximum(surprise / _BREAK - 1, 0))
            self.dip += self._correction(change[..., 0], mean[..., 0], noise[..., 0])

    def changes(self, values: Channels, far: int) -> tuple[Channels, Channels]:
        """From each trace to the next along the paths, and to the one `far` traces on."""
        values = carried = np.ascontiguousarray(np.moveaxis(values, self.axis, 0))
        found = []
        for step in range(far):
            carried = _moved(carried[:-1], self.dip[step:])
            found.append(values[step + 1 :] - carried)
        return found[0], found[-1]

    def filters(self) -> tuple[Float[np.ndarray, "taps *places samples"], Field]:
        """For each trace, the taps that delay the one before it by the dip, and their link."""
        half, samples = math.ceil(_STEEPEST * self.period) + _TAPS // 2, self.dip.shape[-1]
        first = [(1, 0)] + [(0, 0)] * (self.dip.ndim - 1)
        dip, link = (np.moveaxis(np.pad(x, first), 0, self.axis) for x in (self.dip, self.link))
        steepest = _STEEPEST * self.period
        place = np.rint(np.clip(-dip, -steepest, steepest) * _FRACTIONS).astype(np.int32)
        whole, fraction = np.divmod(place, _FRACTIONS)
        taps = np.zeros((2 * half + 2, *dip.shape), np.float32)
        for tap, weights in enumerate(_interpolators().T, start=half + 1 - _TAPS // 2):
            np.put_along_axis(taps, whole[None] + tap, weights[fraction][None], axis=0)
        source = np.arange(samples) - dip
        return taps[:-1], link * ((source > -0.5) & (source < samples - 0.5))

    def _scanned(self, guide: Field, is_live: np.ndarray, noise: Field) -> Field:
        """The best of a row of trial dips, in windows of about two periods."""
        trials = np.linspace(-1, 1, 2 * _TRIAL_DIPS + 1, dtype=np.float32) * _STEEPEST * self.period
        costs = []
        for dip in trials:
            change = _delayed(guide[1:], -dip / 2) - _delayed(guide[:-1], dip / 2)
            costs.append(self._blocks(is_live * change**2))
        cost = np.stack(costs, axis=-1)
        # One pair of traces that no dip explains, as at a fault, must not outvote its neighbours.
        floor = self._blocks(noise)[..., None] + _TINY
        cost = _local(cost, [0] * (guide.ndim - 1) + [1.5, 0])
        cost = cost / (cost.min(axis=-1, keepdims=True) + floor)
        near, far = (
            _local(cost, [k * DIP_REACH] * (guide.ndim - 1) + [s, 0]) for k, s in ((1, 0), (2, 4))
        )
        dip = trials[np.argmin(near + far / 2 + 0.2 * (trials / self.period) ** 2, axis=-1)]
        return self._samples(_local(dip, [1] * guide.ndim), guide.shape[-1])

    def _correction(self, change: Field, mean: Field, noise: Field) -> Field:
        """A Gauss-Newton step for the dips. Where the signal is weak, a wider window leads."""
        slope = np.gradient(mean, axis=-1)
        weight = self.link / (
            _along_time((noise + _USUAL_CHANGE * mean**2)[..., None], self.period)[..., 0] + _TINY
        )
        wanted = self._blocks(weight * slope * (slope * self.dip - change))
        sums = np.stack([wanted, self._blocks(weight * slope**2)], axis=-1)
        places = mean.ndim - 1
        near = _local(sums, [DIP_REACH] * places + [_DIP_TIME, 0])
        sums = near + 0.2 * _local(near, [DIP_REACH] * places + [3 * _DIP_TIME, 0])
        damping = 0.01 * (2 * np.pi / self.period) ** 2
        dip = (sums[..., 0] + damping * self._blocks(self.dip)) / (sums[..., 1] + damping)
        return np.clip(
            self._samples(dip, mean.shape[-1]) - self.dip, -self.period / 8, self.period / 8
        )

    @property
    def _width(self) -> int:
        return max(1, round(self.period / 2))

    def _blocks(self, values: Field) -> Field:
        """The means over half a period each."""
        starts = np.arange(0, values.shape[-1], self._width)
        return np.add.reduceat(values, starts, axis=-1) / np.float32(
            np.diff([*starts, values.shape[-1]])
        )

    def _samples(self, blocks: Field, samples: int) -> Field:
        place = np.clip((np.arange(samples) + 0.5) / self._width - 0.5, 0, blocks.shape[-1] - 1)
        before, after = (
            blocks[..., index.astype(int)] for index in (np.floor(place), np.ceil(place))
        )
        return before + np.float32(place % 1) * (after - before)


def _local(values: np.ndarray, widths: Sequence[float]) -> np.ndarray:
    return scipy.ndimage.gaussian_filter(values, widths, truncate=2.5)


def _along_time(values: Channels, width: float) -> Channels:
    return scipy.ndimage.gaussian_filter1d(values, width, axis=-2, truncate=2.5)


def _delayed(traces: Field, delay: float) -> Field:
    whole = int(np.floor(-delay))
    taps = _interpolators()[round((-delay - whole) * _FRACTIONS)]
    reach = abs(whole) + _TAPS
    kernel = np.zeros(2 * reach + 1)
    kernel[reach + whole - _TAPS // 2 + 1 :][:_TAPS] = taps
    used = np.flatnonzero(kernel)
    half = max(reach - used[0], used[-1] - reach)
    return scipy.ndimage.correlate1d(
        traces, kernel[reach - half : reach + half + 1], mode="nearest"
    )


def _moved(values: Channels, delay: Field) -> Channels:
    """The values delayed, a few lines at a time so that the matrix stays in cache."""
    step = max(1, 2**15 // max(1, int(np.prod(delay.shape[1:]))))
    moved = np.empty_like(values)
    for first in range(0, len(values), step):
        lines = slice(first, first + step)
        moved[lines] = _applied(_delay(delay[lines]), values[lines])
    return moved


def _applied(matrix: scipy.sparse.csr_array, values: Channels) -> Channels:
    return (matrix @ values.reshape(-1, values.shape[-1])).reshape(values.shape)


def _delay(delay: Field) -> scipy.sparse.csr_array:
    """Each sample is taken from `delay` samples earlier. Past its ends a trace keeps its value."""
    samples, count = delay.shape[-1], delay.size
    place = np.arange(samples, dtype=np.float32) - delay
    place = np.rint(np.clip(place, 0, samples - 1) * _FRACTIONS).astype(np.int32)
    whole, fraction = np.divmod(place.reshape(-1, samples), _FRACTIONS)
    starts = np.arange(0, count, samples, dtype=np.int32)[:, None, None]
    columns = _neighbours(samples).take(whole, axis=0) + starts
    rows = np.arange(0, _TAPS * count + 1, _TAPS, dtype=np.int32)
    weights = _interpolators().take(fraction, axis=0)
    return scipy.sparse.csr_array((weights.ravel(), columns.ravel(), rows), (count, count))


@cache
def _interpolators() -> Float[np.ndarray, "fractions taps"]:
    """Sincs under a Kaiser window, which amplify no frequency by as much as 1%."""
    distance = (
        np.arange(1 - _TAPS // 2, 1 + _TAPS // 2) - np.linspace(0, 1, _FRACTIONS + 1)[:, None]
    )
    taps = np.sinc(distance) * np.i0(5.0 * np.sqrt(1 - (2 * distance / _TAPS) ** 2))
    return np.round(taps / taps.sum(axis=1, keepdims=True), 9).astype(np.float32)


@cache
def _neighbours(samples: int) -> np.ndarray:
    offsets = np.arange(1 - _TAPS // 2, 1 + _TAPS // 2)
    return np.clip(np.arange(samples)[:, None] + offsets, 0, samples - 1).astype(np.int32)
