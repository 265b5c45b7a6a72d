"""What the facies are like: their rock, and the order and thickness of their beds.

The fields of a sample are a trend in time, plus the mean of its facies, plus a Gaussian scatter
with that facies' covariance, which is correlated along time. The facies are a Markov chain.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.signal
from jaxtyping import Float, Int

from inversion._statistics.autoregression import estimate_lags, innovation_filters

Logs = Float[np.ndarray, "*places samples fields"]  # In logarithms where the fit takes them.
Labels = Int[np.ndarray, "*places samples"]  # The number of each facies; UNKNOWN where it is not.
Time = Float[np.ndarray, "*places samples"]

UNKNOWN = -1
# A facies' covariance is drawn towards the pooled one as if by so many samples, and its mean
# towards a guess as if by so many.
_POOLING, _GUESS = 100, 5
_CONTINUITY = 0.9  # At best, a bed of a well reaches a gather with this chance.
_ABSENT, _RUN_IN = 1e-3, 64


@dataclass(frozen=True)
class Gaussians:
    """One for each facies."""

    mean: Float[np.ndarray, "facies fields"]
    covariance: Float[np.ndarray, "facies fields fields"]

    @classmethod
    def of(
        cls, values: Logs, labels: Labels, guess: "Gaussians", pooling: float = _POOLING
    ) -> Self:
        """The `guess` decides what too few samples cannot."""
        is_known = (labels != UNKNOWN) & np.isfinite(values).all(axis=-1)
        values, members = values[is_known], labels[is_known] == np.arange(len(guess.mean))[:, None]
        counts = members.sum(axis=1)
        mean = (members @ values + _GUESS * guess.mean) / (counts[:, None] + _GUESS)
        about = values - mean[labels[is_known]]
        scatter = np.einsum("kn,ni,nj->kij", members, about, about)
        pooled = (scatter.sum(0) + _GUESS * guess.covariance.mean(0)) / (counts.sum() + _GUESS)
        # A full stack moves all fields in step, which must still give a matrix with an inverse.
        pooled += 1e-3 * np.diag(np.diag(pooled)) + 1e-12 * np.eye(len(pooled))
        return cls(mean, (scatter + pooling * pooled) / (counts[:, None, None] + pooling))

    def log_density(self, values: Logs) -> Float[np.ndarray, "*places samples facies"]:
        roots = np.linalg.cholesky(self.covariance)
        whitened = np.einsum(
            "kij,...kj->...ki", np.linalg.inv(roots), values[..., None, :] - self.mean
        )
        return -np.sum(whitened**2, axis=-1) / 2 - np.log(np.einsum("kii->ki", roots)).sum(axis=1)

    def merged(self, proportions: Float[np.ndarray, " facies"]) -> "Gaussians":
        """The one Gaussian that has the moments of them all."""
        about = self.mean - (mean := proportions @ self.mean)
        moments = self.covariance + about[:, None] * about[..., None]
        return Gaussians(mean[None], np.tensordot(proportions, moments, 1)[None])


@dataclass(frozen=True)
class FaciesModel:
    """The prior of the rock along a trace.

    Attributes:
        rocks: The fields of each facies, less the trend.
        slope: That of the trend, which is zero in the middle of `span` and level beyond it.
        lags: The correlation of the scatter at lags of 1, 2, ... samples.
        transition: The chance of each facies (columns) below each (rows).
    """

    rocks: Gaussians
    slope: Float[np.ndarray, " fields"]
    span: Float[np.ndarray, "2"]
    lags: Float[np.ndarray, " lags"]
    proportions: Float[np.ndarray, " facies"]
    transition: Float[np.ndarray, "facies facies"]

    @classmethod
    def of_wells(cls, logs: Logs, labels: Labels, time: Time, count: int) -> Self:
        """Every labelled sample must have its logs. A facies without any gets a tiny proportion."""
        is_known = labels != UNKNOWN
        span = np.array([time[is_known].min(), time[is_known].max()])
        along = (time - span.mean()) / (np.ptp(span) or 1)
        design = np.c_[np.eye(count)[labels[is_known]], along[is_known]]
        # The trend is drawn towards zero, which matters where the labels are few.
        normal = design.T @ design + np.diag([_ABSENT] * count + [_GUESS / 12])
        usual = logs[is_known].mean(axis=0)
        sizes = np.linalg.solve(normal, design.T @ (logs[is_known] - usual))
        mean, slope = usual + sizes[:-1], sizes[-1]
        level = np.where(is_known[..., None], logs - along[..., None] * slope, np.nan)
        scatter = level - mean[labels]
        variance = np.nanmean(scatter.reshape(-1, len(slope)) ** 2, axis=0)
        guess = Gaussians(mean, np.diag(variance)[None])
        rocks = Gaussians.of(level, labels, guess, pooling=2 * _GUESS)
        spread = np.sqrt(np.einsum("kii->ki", rocks.covariance))[labels]
        lags = estimate_lags(np.swapaxes(scatter / spread, -1, -2))

        counts = np.bincount(labels[is_known], minlength=count) + _ABSENT
        proportions = counts / counts.sum()
        is_pair, pairs = is_known[..., 1:] & is_known[..., :-1], np.outer(proportions, proportions)
        np.add.at(pairs, (labels[..., :-1][is_pair], labels[..., 1:][is_pair]), 1)
        transition = with_margins(pairs, proportions, proportions) / proportions[:, None]
        return cls(
            rocks, slope / (np.ptp(span) or 1), span, np.array(lags), proportions, transition
        )

    def levelled(self, fitted: Logs, background: Logs, time: Time | None) -> tuple[Logs, Logs]:
        """Both without the trend. Without a time, the background becomes the mean rock."""
        trend = background - self.proportions @ self.rocks.mean
        if time is not None:
            trend = (np.clip(time, *self.span) - self.span.mean())[..., None] * self.slope
        return fitted - trend, background - trend

    def evidence_of(self, expected: Float[np.ndarray, "... facies samples"] | None) -> np.ndarray:
        """ln(local proportion / overall one), for the shares that nearby wells have of each."""
        if expected is None:
            return np.zeros(len(self.proportions))
        shares = _CONTINUITY * np.nan_to_num(expected).swapaxes(-1, -2)
        return np.log(shares / self.proportions + 1 - shares.sum(axis=-1, keepdims=True))

    def simulate(self, rng: np.random.Generator, wells: int, samples: int) -> tuple[Logs, Labels]:
        """Logs without the trend, and their facies."""
        chances = np.broadcast_to(self.proportions, (wells, samples, len(self.proportions)))
        labels = self.draw(chances, rng.random((wells, 1, samples)))[:, 0]
        white = rng.normal(size=(wells, samples + _RUN_IN, len(self.slope)))
        scatter = scipy.signal.lfilter([1], innovation_filters(self.lags)[-1], white, axis=1)
        roots = np.linalg.cholesky(self.rocks.covariance)[labels]
        return self.rocks.mean[labels] + (roots @ scatter[:, _RUN_IN:, :, None])[..., 0], labels

    def draw(
        self,
        probability: Float[np.ndarray, "wells samples facies"],
        uniform: Float[np.ndarray, "wells draws samples"],
    ) -> Int[np.ndarray, "wells draws samples"]:
        """From the Markov chain that has these probabilities and is otherwise nearest this one."""
        is_known = np.isfinite(probability).all(axis=-1)
        own = np.where(is_known[..., None], probability, self.proportions) + 1e-9
        above = np.concatenate([own[:, :1], own[:, :-1]], axis=1)
        below = with_margins(self.transition, above, own)
        below[:, 0] = own[:, :1]
        limits = np.cumsum(below / below.sum(axis=-1, keepdims=True), axis=-1)[..., :-1]
        labels, wells = np.zeros(uniform.shape, int), np.arange(len(own))[:, None]
        for sample in range(own.shape[1]):
            here = limits[wells, sample, labels[..., sample - 1]]
            labels[..., sample] = np.sum(uniform[..., sample, None] > here, axis=-1)
        return np.where(is_known[:, None], labels, UNKNOWN)


def with_margins(table: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The table with rows and columns scaled to these sums, by iterative proportional fitting."""
    across = np.ones_like(columns)
    for _ in range(100):
        down = rows / (across @ table.T)
        across = columns / (down @ table)
    return down[..., :, None] * table * across[..., None, :]
