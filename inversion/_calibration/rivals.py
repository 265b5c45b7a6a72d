"""A better match than the tie's, beyond the shifts that it was allowed or in the other polarity."""

from typing import NamedTuple

import numpy as np
import scipy.signal

from inversion._calibration.estimation import STRONG_EVIDENCE, Estimate, Estimator, Match
from inversion._calibration.regression import Gather, autocorrelation, convolved

_REACH = 10  # In quarter periods beyond three times the limit.
_FINER = 4


class RivalTie(NamedTuple):
    """A match that is clearly better than a tie's.

    Attributes:
        shift: How many samples later than the logs the seismic is there.
        correlation: That of the data with the synthetic there.
        flips: Whether it has the opposite polarity to the tie's wavelet.
    """

    shift: float
    correlation: float
    flips: bool


def rival_of(estimator: Estimator, found: Estimate, match: Match) -> RivalTie | None:
    """The best rigid shift in either polarity, if its evidence outweighs the wider search."""
    well, shapes = match.well, [found.wavelets, -found.wavelets]
    if estimator.given is None:  # A wavelet that was fitted at a wrong shift may be anything.
        shapes += estimator.starts(autocorrelation(well.recorded, estimator.length))
    reach = 3 * well.max_shift + _REACH * estimator.quarter
    lags = np.arange(1 - _FINER * len(match.shift), _FINER * len(match.shift)) / _FINER
    table = np.array([_correlations(match, shape)[np.abs(lags) <= reach] for shape in shapes])
    lags = lags[np.abs(lags) <= reach]
    which, best = np.unravel_index(table.argmax(), table.shape)
    is_inside = np.abs(lags) <= well.max_shift + 1
    if is_inside[best] and which != 1:
        return None
    is_used = match.weight > 0
    data, made = well.recorded[is_used], convolved(match.reflections, found.wavelets)[is_used]
    own = data @ made / (np.linalg.norm(data) * np.linalg.norm(made) or 1)
    own = max(own, table[0, is_inside].max(), 0)
    left = np.maximum(1 - np.array([own, table[which, best]]) ** 2, 1e-3)
    evidence = is_used.sum() / found.oversampling / 2 * np.log(left[0] / left[1])
    if evidence < STRONG_EVIDENCE + np.log(len(shapes) * reach / estimator.quarter):
        return None
    return RivalTie(float(lags[best]), float(table[which, best]), bool(which == 1))


def _correlations(match: Match, wavelets: Gather) -> np.ndarray:
    """At every lag, over the samples that are logged there. A small overlap counts for less."""
    well = match.well
    made = convolved(well.reflections, wavelets, _FINER)
    is_logged = np.repeat(~np.isnan(well.reflectivity), _FINER, axis=1)
    data, live = np.zeros((2, *made.shape))
    data[:, ::_FINER], live[:, ::_FINER] = well.recorded, well.is_live

    def product(first: Gather, second: Gather) -> np.ndarray:
        return scipy.signal.fftconvolve(first, second[:, ::-1], axes=1).sum(axis=0)

    made = made * is_logged
    size = product(data**2, 1.0 * is_logged) * product(live, made**2)
    overlap = product(live, 1.0 * is_logged) / max(np.count_nonzero(match.weight), 1)
    scale = np.sqrt(np.clip(overlap, 0, 1) / np.maximum(size, 1e-9 * size.max() + 1e-300))
    return product(data, made) * scale
