"""A few sizes of gather, so that a shorter window or a few angles fewer compile nothing new.

Added traces and samples have no data and no reflections, and so change no result.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool, Int

from inversion._data.traces import Traces
from inversion._fits.gathers.objective import Gather
from inversion._solver.series import SHORT
from jaxrt.extend import namespace

_SAMPLE_STEP, _ANGLE_STEP = 256, 8
_FEW_ANGLES = 4  # So few are stacks, whose number stays as it is.


@dataclass(frozen=True)
class Padding:
    """The angles and samples of each mode, as given and as padded."""

    angles: int
    samples: int
    padded_angles: int
    padded_samples: int
    modes: int

    @classmethod
    def of(cls, traces: Traces, samples: int, is_wanted: bool) -> "Padding":
        angles = padded_angles = len(traces.theta)
        size = samples
        if is_wanted:
            size = SHORT if samples <= SHORT else _rounded_up(samples, _SAMPLE_STEP)
            padded_angles = angles if angles <= _FEW_ANGLES else _rounded_up(angles, _ANGLE_STEP)
        return cls(angles, samples, padded_angles, size, len(traces.modes))

    @property
    def is_inside(self) -> Bool[np.ndarray, " padded_samples"]:
        return np.arange(self.padded_samples) < self.samples

    @property
    def sources(self) -> Int[np.ndarray, " padded_traces"]:
        """The trace that each one repeats."""
        own = np.minimum(np.arange(self.padded_angles), self.angles - 1)
        return (own + self.angles * np.arange(self.modes)[:, None]).ravel()

    def traces(self, traces: Traces) -> Traces:
        if self.padded_angles == self.angles:
            return traces
        own = self.sources[: self.padded_angles]
        return replace(traces, theta=traces.theta[own], phi=traces.phi[own], shape=own.shape)

    def gathers(self, gathers: Gather) -> Gather:
        rest = jax.tree.map(self.logs, (gathers.logs, gathers.unit, gathers.overburden))
        data = self._data(gathers.observed, np.nan), self._data(gathers.sigma, 1)
        return Gather(*data, *rest)

    def logs(self, values: Any) -> Any:
        widths = [(0, 0)] * (values.ndim - 1) + [(0, self.padded_samples - self.samples)]
        return namespace(values).pad(values, widths, "edge") if widths[-1][1] else values

    def cropped_data(self, data: Any) -> Any:
        by_mode = data.reshape(*data.shape[:-2], self.modes, self.padded_angles, -1)
        width = data.shape[-1] - (self.padded_samples - self.samples)
        return by_mode[..., : self.angles, :width].reshape(*data.shape[:-2], -1, width)

    def _data(self, data: Any, fill: float) -> Any:
        by_mode = data.reshape(*data.shape[:-2], self.modes, self.angles, data.shape[-1])
        extra = [(0, self.padded_angles - self.angles), (0, self.padded_samples - self.samples)]
        padded = namespace(data).pad(
            by_mode, [(0, 0)] * (data.ndim - 1) + extra, constant_values=fill
        )
        return padded.reshape(*data.shape[:-2], -1, padded.shape[-1])


def _rounded_up(count: int, step: int) -> int:
    return step * math.ceil(count / step)
