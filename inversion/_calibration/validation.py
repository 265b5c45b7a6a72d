"""What a tie is worth on data that it was not fitted to."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.ndimage
import scipy.special
from jaxtyping import Bool, Float

from inversion._calibration.estimation import Estimate, Estimator, Match
from inversion._calibration.regression import Gather, Wavelets, products
from inversion._calibration.resampling import delayed
from inversion._calibration.wavelets import envelope_peak

Fold = dict[int, Bool[np.ndarray, " samples"]]  # The samples that are left out, by well.

# A short well gets more folds, because each sample that is withheld from it is missed more.
_FOLDS, _FOLDS_IF_SHORT, _SHORT = 8, 16, 200
# These are in quarter periods of the data. A given wavelet cannot bend to fit the noise beside a
# stretch, so its stretches may be shorter than a reflection, and one reflection can validate it.
_LONGEST_STRETCH, _LONGEST_IF_GIVEN, _NEAREST_CHANCE_LAG = 5, 2, 3
_GRID = (np.arange(200) + 0.5) / 200


@dataclass(frozen=True, eq=False)
class Validation:
    """The whole tie, repeated without each well in turn.

    Attributes:
        predicted: Each well's data, from a wavelet and a shift that were fitted to other data.
        wavelets: Those of each repeat.
    """

    whole: Estimate
    predicted: list[Gather]
    wavelets: list[Wavelets]
    quarter: int

    @classmethod
    def of(cls, estimator: Estimator, whole: Estimate) -> "Validation":
        predicted, wavelets = [np.zeros_like(m.reflections) for m in whole.matches], []
        for fold in _folds(estimator, whole):
            rest = []
            for number, well in enumerate(match.well for match in whole.matches):
                if number in fold:  # Noise is correlated, so the samples beside go too.
                    is_out = scipy.ndimage.maximum_filter1d(fold[number], 2 * estimator.quarter + 1)
                    rest.append(replace(well, data=np.where(is_out, np.nan, well.data)))
                else:
                    rest.append(well)
            if not (rest := [well for well in rest if well.recorded.any()]):
                continue
            found = estimator(rest)
            wavelets.append(found.wavelets)
            for number, rows in fold.items():
                made = estimator.posterior(found, whole.matches[number], found.wavelets).held_out()
                predicted[number][:, rows] = made[:, rows]
        return cls(whole, predicted, wavelets, estimator.quarter)

    @property
    def correlations(self) -> Float[np.ndarray, " wells"]:
        return self._scores[0]

    @cached_property
    def chances(self) -> tuple[float, Float[np.ndarray, " wells"]]:
        """The probability that any well ties, and that each does.

        A priori none ties with probability ½, and otherwise any share of them does. A well that
        ties has any correlation from 0 to 1, and one that does not has 0. Its Fisher transform is
        measured with a Gaussian error.
        """
        found, error = np.arctanh(self.correlations)[:, None], self._scores[1][:, None]
        ratios = (found**2 - (found - np.arctanh(_GRID)) ** 2) / (2 * error**2)
        evidence = scipy.special.logsumexp(ratios, axis=1, keepdims=True) - np.log(len(_GRID))
        either = np.logaddexp(np.log(_GRID) + evidence, np.log1p(-_GRID))
        shares = scipy.special.softmax(np.append(either.sum(axis=0), np.log(len(_GRID))))[:-1]
        return float(shares.sum()), np.exp(np.log(_GRID) + evidence - either) @ shares

    @cached_property
    def gain(self) -> float:
        """The factor, from 0 to 1, that fits the predictions best to the data."""
        pairs = list(zip(self.whole.matches, self.predicted, strict=True))
        overlap = sum(np.sum(match.weight * match.well.recorded * made) for match, made in pairs)
        power = sum(np.sum(match.weight * made**2) for match, made in pairs)
        return float(np.clip(overlap / (power or 1), 0, 1))

    def evidence_over(self, other: "Validation") -> float:
        """The log of how much likelier these predictions make the data, with this tie's noise."""
        total = 0.0
        for match, *made in zip(self.whole.matches, self.predicted, other.predicted, strict=True):
            ours, theirs = self.gain * made[0], other.gain * made[1]
            total += np.sum(
                match.weight * (ours - theirs) * (2 * match.well.recorded - ours - theirs)
            )
        return total / 2 / self.whole.oversampling

    @property
    def is_delayed(self) -> bool:
        """Whether the wavelet's envelope peaks further from time zero than its error explains.

        An error as large as the wavelet itself can move the peak by about a quarter period.
        """
        delay = envelope_peak(self.whole.wavelets.mean(axis=0))
        return abs(delay) > self.quarter * self.wavelet_error

    @property
    def wavelet_error(self) -> float:
        """The jackknife's standard error of the wavelet, as a share of it and up to 1."""
        if len(self.wavelets) < 2:
            return 1.0
        mean = np.mean(self.wavelets, axis=0)
        spread = (self.wavelets - mean).reshape(len(self.wavelets), -1)
        if any(match.shift.any() for match in self.whole.matches):
            # A delay that the shifts make up for is no error.
            slope = (delayed(mean, 0.1) - delayed(mean, -0.1)).ravel()
            spread -= np.outer(spread @ slope, slope) / (slope @ slope or 1)
        variance = (1 - 1 / len(spread)) * np.sum(spread**2)
        return float(min(np.sqrt(variance / (np.sum(mean**2) or 1)), 1))

    @cached_property
    def _scores(self) -> Float[np.ndarray, "2 wells"]:
        pairs = zip(self.whole.matches, self.predicted, strict=True)
        return np.transpose([self._score(*pair) for pair in pairs])

    def _score(self, match: Match, predicted: Gather) -> tuple[float, float]:
        """The correlation, and the rms of those that chance gives at lags far out of step."""
        rows = match.weight.any(axis=0)
        data, made = (
            (np.sqrt(match.weight) * x)[:, rows] for x in (match.well.recorded, predicted)
        )
        if not (size := np.linalg.norm(data) * np.linalg.norm(made)) or rows.sum() < 2:
            return 0.0, 1.0
        found, *others = products(data, made) / size
        margin = min(_NEAREST_CHANCE_LAG * self.quarter, len(others) // 4)
        chance = np.sqrt(np.mean(np.square(others[margin : len(others) - margin])))
        return float(np.clip(found, -1 + 1e-12, 1 - 1e-12)), max(chance, 1 / np.sqrt(data.size))


def _folds(estimator: Estimator, whole: Estimate) -> Iterator[Fold]:
    """Whole wells, in up to 8 groups. One that knows more than all the rest goes in stretches."""
    say = np.array([whole.information(match) for match in whole.matches])
    is_needed = (say > say.sum() / 2) | (len(say) == 1)
    spared = np.argsort(say)[: np.sum(~is_needed)].tolist()
    for first in range(min(len(spared), _FOLDS)):
        yield {n: np.ones(len(whole.matches[n].shift), bool) for n in spared[first::_FOLDS]}
    for number in np.flatnonzero(is_needed).tolist():
        is_live = whole.matches[number].weight.any(axis=0)
        live = max(is_live.sum(), 1)
        folds = _FOLDS_IF_SHORT if live < _SHORT and not spared else _FOLDS
        longest = _LONGEST_STRETCH if estimator.given is None else _LONGEST_IF_GIVEN
        count = folds * int(np.ceil(live / folds / longest / estimator.quarter))
        which = np.maximum(np.cumsum(is_live) - 1, 0) * count // live % folds
        yield from ({number: which == fold} for fold in np.unique(which))
