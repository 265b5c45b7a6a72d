"""The windows that hang from a horizon."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Int

from inversion._data.gathers import Gathers
from inversion._data.horizon import Horizon
from inversion._data.horizon_times import horizon_times


@dataclass(frozen=True)
class Window:
    """The same number of samples of every gather, from `first` on. It may pass a trace's ends."""

    first: Int[np.ndarray, " gathers"]
    length: int

    @classmethod
    def hung_from(cls, gathers: Gathers, horizon: Horizon, above: float, below: float) -> "Window":
        time, length = gathers.time, round((above + below) / gathers.dt) + 1
        if not 2 <= length <= len(time):
            raise ValueError(
                f"a window from {above:g} s above the horizon to {below:g} s below it does not fit "
                f"traces of {np.ptp(time):g} s; give both in seconds"
            )
        top = horizon_times(horizon, gathers.locations) - above
        first = np.round((top - time[0]) / gathers.dt).astype(int)
        if np.all((first + length <= 0) | (first >= len(time))):
            raise ValueError(
                f"the window starts at {top.min():g} to {top.max():g} s, outside the gathers' "
                f"{time[0]:g} to {time[-1]:g} s; check the horizon's unit, and the times kept"
            )
        return cls(first, length)
