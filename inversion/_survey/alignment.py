"""The shifts between a survey's stacks, measured once so that they are smooth across its tiles."""

from dataclasses import dataclass

import numpy as np
import scipy.ndimage
from jaxtyping import Float, Int

from inversion._calibration.alignment import align_stacks
from inversion._calibration.resampling import delayed
from inversion._data.gathers import Gathers
from inversion._data.locations import MISSING
from inversion._survey.tiles import grid_of

Rows = Int[np.ndarray, "*gathers"]
Data = Float[np.ndarray, "*gathers traces samples"]

_SAMPLES = 2**22  # The nodes hold about so many samples in all.


def live_gathers(gathers: Gathers, rows: Rows) -> Data:
    """With NaN for a hole or a trace of zeros."""
    data = gathers[rows]
    data[np.all((data == 0) | np.isnan(data), axis=-1) | (rows == MISSING)[..., None]] = np.nan
    return data


@dataclass(frozen=True, eq=False)
class Alignment:
    """The shift of each trace at a grid of nodes, between which it is linear.

    Attributes:
        places: Where each gather lies, counted in nodes along each axis.
    """

    shifts: Float[np.ndarray, "*nodes traces"]
    places: Float[np.ndarray, "axes gathers"]

    @classmethod
    def of(cls, gathers: Gathers, limit: float) -> "Alignment":
        """`limit` is in s."""
        grid, step = grid_of(gathers.locations), 1
        while (nodes := grid[(slice(None, None, step),) * grid.ndim]).size > max(
            _SAMPLES // np.prod(gathers.shape[1:]), 4
        ):
            step += 1
        data = live_gathers(gathers, nodes)
        data[np.isinf(data).any(axis=(-2, -1))] = np.nan
        shifts = align_stacks(data, limit / gathers.dt)[1][..., 0]
        return cls(shifts, np.array(np.nonzero(grid != MISSING), np.float32) / step)

    def __call__(self, data: Data, rows: Rows) -> Data:
        """Gathers with infinite samples are left as they are, to be flagged."""
        is_sound = ~np.isinf(data).any(axis=(-2, -1))
        shifts = [
            scipy.ndimage.map_coordinates(
                x, self.places[:, rows[is_sound]], order=1, mode="nearest"
            )
            for x in np.moveaxis(self.shifts, -1, 0)
        ]
        aligned = data.copy()
        aligned[is_sound] = delayed(data[is_sound], -np.transpose(shifts)[..., None])
        return aligned
