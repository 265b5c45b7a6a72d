"""An interpreted horizon."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

Points = Float[np.ndarray, " points"]


@dataclass(frozen=True, eq=False)
class Horizon:
    """The two-way time of a reflector at the points where it was picked.

    Attributes:
        time: In s.
        inline: The inline of each point, or None.
        crossline: Its crossline, or None.
        x: Its easting, or None. A horizon has line numbers, coordinates, CDP numbers, or several.
        y: Its northing, or None.
        cdp: Its CDP number on a 2-D line, or None.
    """

    time: Points
    inline: Points | None = None
    crossline: Points | None = None
    x: Points | None = None
    y: Points | None = None
    cdp: Points | None = None

    def __post_init__(self) -> None:
        given = {name: values for name, values in vars(self).items() if values is not None}
        is_paired = all((a in given) == (b in given) for a, b in (("inline", "crossline"), "xy"))
        if len(given) < 2 or not is_paired:
            raise ValueError("a horizon needs inline and crossline, or x and y, or cdp")
        for name, values in given.items():
            array = np.asarray(values, float)
            if array.shape != (np.size(self.time),) or not array.size or np.isnan(array).any():
                raise ValueError(f"{name} must hold one number for each point, without NaN")
            object.__setattr__(self, name, array)
