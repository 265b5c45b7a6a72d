"""Which sums of anisotropy parameters the data resolve, where they resolve few of them singly."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

LEAST_FIELDS = 3
_LEAST_WEIGHT = 0.2  # Of the greatest in a sum, for a term to be named.


def describe_combinations(
    names: Sequence[str],
    covariance: Float[np.ndarray, "fields fields"],
    unit: Float[np.ndarray, " fields"],
    least_reduction: float,
) -> list[str]:
    """From the eigenvectors of their posterior covariance, counted in the prior's std `unit`."""
    if len(names) < LEAST_FIELDS:
        return []
    variances, vectors = np.linalg.eigh(covariance)
    lines = []
    for variance, weights in zip(
        variances, vectors.T / np.where(unit > 0, unit, np.inf), strict=True
    ):
        if 1 - variance > least_reduction:
            order = np.argsort(-np.abs(weights))
            weights = weights / weights[order[0]]
            terms = [
                f"{'-' if weights[i] < 0 else '+'} {abs(weights[i]):.2f} {names[i]}"
                for i in order[1:]
                if abs(weights[i]) >= _LEAST_WEIGHT
            ]
            lines.append(f"  {1 - variance:4.0%}  {' '.join([names[order[0]], *terms])}")
    heading = f"The data resolve {len(lines)} of the {len(names)} combinations of anisotropy"
    return [heading + (", and remove this share of their variance:" if lines else "."), *lines]
