"""The facies that the wells lead one to expect at each gather, before its data are read."""

from dataclasses import dataclass

import numpy as np
import scipy.ndimage
from jaxtyping import Float

from inversion._interpretation.facies import Facies
from inversion._survey.well_background import Rows, WellBackground

_BLUR = 0.5  # In samples, for the error of the horizons and the ties.


@dataclass(frozen=True, eq=False)
class FaciesBetweenWells:
    """Averaged along the horizons, with the weights of the background.

    Attributes:
        wells: Only their places and horizons are used.
        found: 1 for the facies at each sample of each well; all 0 where it is unknown.
    """

    wells: WellBackground
    found: Float[np.ndarray, "facies wells samples"]

    def __call__(self, rows: Rows) -> Float[np.ndarray, "*gathers facies samples"]:
        """The shares add up to under 1 where some wells have no label."""
        wells, flat = self.wells, np.ravel(rows)
        times = wells._times(flat)
        weights = wells._weights(flat, np.ones(self.found.shape[1:], bool), times)
        blurred = scipy.ndimage.gaussian_filter1d(self.found, _BLUR)
        shares = np.stack([np.sum(weights * wells._moved(x, times), axis=0) for x in blurred], 1)
        return shares.reshape(*np.shape(rows), *shares.shape[1:])


@dataclass(frozen=True, eq=False)
class SurveyFacies:
    """A classifier that has learned how far to trust what the wells lead one to expect."""

    facies: Facies
    expected: FaciesBetweenWells
