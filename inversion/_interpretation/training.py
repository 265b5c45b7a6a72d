"""Learning the two terms of a classifier of facies, and their weights."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.ndimage
import scipy.optimize
import scipy.special
from jaxtyping import Float

from inversion._fits.gathers.result import GatherFit
from inversion._interpretation.facies_model import (
    UNKNOWN,
    FaciesModel,
    Gaussians,
    Labels,
    Logs,
)
from inversion._interpretation.inputs import (
    side_by_side,
)
from inversion._interpretation.network import Network
from inversion._interpretation.rehearsal import rehearse

Evidence = Float[np.ndarray, "*places samples facies"]  # Logarithms of likelihood ratios.

_SIMULATED_SAMPLES, _MOST_FOLDS = 30_000, 8
# The prior mean and standard deviation of a weight. Terms that read the fit share their evidence,
# and the local proportions do not.
SHARED, OWN = (0.5, 0.3), (1.0, 0.5)
_SAMPLES_AS_ONE = 4


def simulated_wells(
    model: FaciesModel, fits: Sequence[GatherFit], smooth: float | None
) -> tuple[Network, tuple[Logs, Logs, Labels]]:
    """Simulated wells as the fits see them, and the network that is trained on those."""
    rng, parts = np.random.default_rng(0), []
    for fit in fits:
        samples = fit.background.shape[-1]
        true, labels = model.simulate(
            rng, math.ceil(_SIMULATED_SAMPLES / samples / len(fits)), samples
        )
        start = 0 * true + model.proportions @ model.rocks.mean
        if smooth is not None:
            start = scipy.ndimage.gaussian_filter1d(true, smooth, axis=1)
        parts.append((start + rehearse(fit, true - start, rng), start, labels[..., None]))
    fitted, start, labels = map(side_by_side, zip(*parts, strict=True))
    if not (is_seen := np.isfinite(fitted).all(axis=-1)).any():
        raise ValueError("no simulated well of these facies could be fitted; check their rocks")
    labels = np.where(is_seen, labels[..., 0], UNKNOWN).astype(int)
    network = Network.trained(np.nan_to_num(fitted - start), labels, len(model.proportions))
    return network, (fitted, start, labels)


def held_out(values: Logs, labels: Labels, guess: Gaussians) -> tuple[Gaussians, Evidence]:
    """The Gaussians of all wells, and each well's densities under those of the others.

    A single well is cut into four stretches.
    """
    is_known = labels != UNKNOWN
    has_labels = is_known.any(axis=1, keepdims=True)
    fold = np.cumsum(has_labels, axis=0) % _MOST_FOLDS + 0 * labels
    if has_labels.sum() < 2:
        fold = 4 * (np.cumsum(is_known, axis=1) - 1) // max(is_known.sum(), 1)
    density = np.zeros((*labels.shape, len(guess.mean)))
    for number in np.unique(fold[is_known]):
        others = Gaussians.of(values, np.where(fold == number, UNKNOWN, labels), guess)
        density[fold == number] = others.log_density(values[fold == number])
    return Gaussians.of(values, labels, guess), density


def best_weights(
    evidence: Sequence[Evidence],
    usual: Sequence[tuple[float, float]],
    prior: np.ndarray,
    labels: Labels,
) -> np.ndarray:
    """The most probable, given the labels."""
    start, spread = np.transpose(usual)
    terms = np.stack(evidence, axis=-1)[labels != UNKNOWN]
    is_true = np.eye(len(prior), dtype=bool)[labels[labels != UNKNOWN]]

    def cost(weights: np.ndarray) -> float:
        surprise = -scipy.special.log_softmax(prior + terms @ weights, axis=1)[is_true].sum()
        return surprise / _SAMPLES_AS_ONE + np.sum(((weights - start) / spread) ** 2) / 2

    return scipy.optimize.minimize(cost, start, bounds=[(0, None)] * len(start)).x
