"""The time shift of one well, as a random walk whose posterior is summed over every path.

The shift takes one of a grid of lags in each block of samples, which makes it a hidden Markov
chain. The forward and backward sums (Rabiner 1989) give the evidence for a synthetic, the shift,
and the shift in each block as the rest of the well predicts it.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy.ndimage
import scipy.special
from jaxtyping import Float
from numpy.lib.stride_tricks import sliding_window_view

from inversion._calibration.regression import Gather, Trace, Wavelets, convolved

Sums = tuple[Float[np.ndarray, "blocks walks lags"], Float[np.ndarray, "blocks walks"]]

_FINEST, _MOST_LAGS = 8, 128  # Lags to a sample, and to either side.
# The variance of the walk's step from block to block, in squared quarter periods, and the prior
# probability of each. The first is a well that moves as a whole.
_WANDERS, _CHANCES = np.array([0, 0.001, 0.008, 0.05]), np.array([0.5, 0.25, 0.15, 0.1])
_NEVER = 1e-100  # In place of a probability of zero, so that no sum underflows.


@dataclass(frozen=True, eq=False)
class ShiftPosterior:
    """For data that are a synthetic at t - shift(t), plus independent noise.

    Attributes:
        data: With zeros where they are missing, as has the `reflectivity`.
        precision: One over the noise's variance at each sample.
        limit: The largest shift, in samples.
        usual: The mean and the standard deviation of the shift's prior.
        quarter: A quarter period of the data, in samples. A block is two of them.
    """

    data: Gather
    precision: Gather
    reflectivity: Gather
    wavelets: Wavelets
    limit: float
    usual: tuple[float, float]
    quarter: int
    drift: bool

    @property
    def log_evidence(self) -> float:
        """For the synthetic at any shift, against no synthetic."""
        return float(scipy.special.logsumexp(self._evidences))

    def shift(self) -> Trace:
        """The mean about the likeliest cycle, for the likeliest size of the walk."""
        walk, lags = self._evidences.argmax(), self._lags
        chance = self._forward[0][:, walk] * self._likelihood[0] * self._backward[0][:, walk]
        chance /= chance.sum(axis=1, keepdims=True)
        surest, path = chance.max(axis=1).argmax(), np.zeros(len(chance))
        for blocks in (range(surest, len(path)), range(surest, -1, -1)):
            lag = lags[chance[surest].argmax()]
            for block in blocks:
                near = (chance[block] + _NEVER) * (np.abs(lags - lag) <= self.quarter)
                path[block] = lag = near @ lags / near.sum()
        samples, centres = np.arange(self.data.shape[1]), self._starts + self.quarter - 0.5
        if not walk:
            return np.full(len(samples), path[surest])
        path = np.interp(samples, centres, path)
        return scipy.ndimage.gaussian_filter1d(path, 2 * self.quarter, mode="nearest")

    def held_out(self) -> Gather:
        """The mean synthetic in each block, given the data outside it and its two neighbours."""
        if len(self._lags) == 1:
            return self._moved[..., 0]
        (before, above), (after, below) = self._forward, self._backward
        blocks = np.arange(len(before))
        first, last = np.maximum(blocks - 1, 0), np.minimum(blocks + 1, blocks[-1])
        before, after = (x.swapaxes(0, 1) @ self._steps for x in (before[first], after[last]))
        scale = (above[first] + below[last]).T
        chance = np.einsum("wb,wbl->bl", np.exp(scale - scale.max(axis=0)), before * after)
        chance /= chance.sum(axis=1, keepdims=True)
        own = np.searchsorted(self._starts, np.arange(self.data.shape[1]), "right") - 1
        return np.einsum("atl,tl->at", self._moved, chance[np.maximum(own, 0)])

    @cached_property
    def _finer(self) -> int:
        return int(np.clip(_MOST_LAGS // self.limit, 1, _FINEST)) if self.limit else 1

    @cached_property
    def _lags(self) -> Float[np.ndarray, " lags"]:
        most = int(self.limit * self._finer + 1e-6)
        return np.arange(most, -most - 1, -1) / self._finer

    @cached_property
    def _moved(self) -> Float[np.ndarray, "traces samples lags"]:
        most, finer = len(self._lags) // 2, self._finer
        margin = most // finer + 1
        padded = np.zeros((len(self.data), self.data.shape[1] + 2 * margin))
        padded[:, margin:-margin] = self.reflectivity
        fine = convolved(padded, self.wavelets, finer)[:, margin * finer - most :]
        return sliding_window_view(fine, len(self._lags), axis=1)[:, ::finer][
            :, : self.data.shape[1]
        ]

    @cached_property
    def _starts(self) -> np.ndarray:
        rows = np.flatnonzero(self.precision.any(axis=0))
        return np.arange(rows[0], rows[-1] + 1, 2 * self.quarter) if len(rows) else np.arange(1)

    @cached_property
    def _likelihood(self) -> tuple[Float[np.ndarray, "blocks lags"], Float[np.ndarray, " blocks"]]:
        """Of each lag in each block, as a share of the greatest; and the log of that greatest."""
        match = np.einsum("at,atl->tl", self.precision * self.data, self._moved)
        match -= np.einsum("at,atl,atl->tl", self.precision / 2, self._moved, self._moved)
        match = np.add.reduceat(match, self._starts)
        peak = match.max(axis=1)
        return np.exp(np.maximum(match - peak[:, None], np.log(_NEVER))), peak

    @cached_property
    def _steps(self) -> Float[np.ndarray, "walks lags lags"]:
        return _transitions(len(self._lags), self.quarter * self._finer, self.drift)

    @cached_property
    def _forward(self) -> Sums:
        """The probability of each lag in a block, given the blocks above; and its log scale."""
        mean, spread = self.usual
        prior = np.exp(-(((self._lags - mean) / spread) ** 2) / 2) + _NEVER
        found, scales = self._sums(prior / prior.sum(), slice(None))
        chances = _CHANCES[: len(self._steps)]
        return found, scales + np.log(chances / chances.sum())

    @cached_property
    def _backward(self) -> Sums:
        found, scales = self._sums(np.ones(len(self._lags)), slice(None, None, -1))
        return found[::-1], scales[::-1]

    @cached_property
    def _evidences(self) -> Float[np.ndarray, " walks"]:
        (found, scales), (likelihood, peak) = self._forward, self._likelihood
        return scales[-1] + np.log(found[-1] @ likelihood[-1]) + peak[-1]

    def _sums(self, start: Float[np.ndarray, " lags"], order: slice) -> Sums:
        likelihood, peak = (x[order] for x in self._likelihood)
        found = np.empty((len(peak), len(self._steps), 1, len(start)))
        totals, found[0] = np.ones((*found.shape[:-1], 1)), start
        for block in range(1, len(peak)):
            joint = found[block - 1] * likelihood[block - 1]
            totals[block] = joint.sum(axis=-1, keepdims=True)
            np.matmul(joint / totals[block], self._steps, out=found[block])
        scales = np.log(totals[..., 0, 0]) + np.append(0, peak[:-1])[:, None]
        return found[:, :, 0], np.cumsum(scales, axis=0)


@lru_cache(maxsize=8)
def _transitions(lags: int, quarter: int, drift: bool) -> Float[np.ndarray, "walks lags lags"]:
    """Symmetric, since what would step beyond the limit stays. `quarter` is counted in lags."""
    distance = (np.arange(lags) - np.arange(lags)[:, None]) / quarter
    wanders = _WANDERS[: None if drift else 1, None, None] + 1e-12
    steps = np.exp(np.maximum(-(distance**2) / (2 * wanders), np.log(_NEVER)))
    steps /= steps.sum(axis=-1, keepdims=True).max(axis=1, keepdims=True)
    return steps + np.eye(lags) * np.maximum(1 - steps.sum(axis=-1, keepdims=True), 0)
