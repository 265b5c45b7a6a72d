"""Approach a waveform misfit's deepest minimum by degrees, so that no cycle is skipped.

The traces are let in through low-pass filters of rising frequency (Bunks et al. 1995). Noise often
hides the lowest frequencies, so the time window grows by degrees too. Near offsets and shallow
layers then come first, and each step predicts the arrivals that the next one adds.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.ndimage

from inversion._forward.shots import ScaledShot, Traces
from inversion._solver.levenberg_marquardt import LevenbergMarquardt
from inversion._solver.solution import Solution
from inversion._solver.solve import solve
from inversion._tracing import Values, step_limit

# A filter's corner frequency must span this many cycles of the traces.
_FEWEST_CYCLES = 5
# Over this many cycles, an error of a tenth in speed is less than half a cycle.
_SAFE_CYCLES = 4
# The window grows by this factor, with this many steps each time.
_GROWTH, _STAGE_STEPS = 1.4, 2


def mean_frequency(wavelet: Traces, dt: float) -> float:
    size = 8 * wavelet.shape[-1]
    frequency = np.fft.rfftfreq(size, dt)
    amplitude = abs(np.fft.rfft(wavelet, size)).reshape(-1, len(frequency)).max(0)
    return float(np.average(frequency, weights=amplitude**2))


def lowest_corner(dt: float, samples: int) -> float:
    return _FEWEST_CYCLES / (samples * dt)


def default_corners(wavelet: Traces, dt: float, samples: int) -> list[float]:
    rising = mean_frequency(wavelet, dt) / np.array([8, 4, 2, 1])
    return np.unique(np.maximum(rising, lowest_corner(dt, samples))).tolist()


def low_passed(traces: Traces, corner: float, dt: float) -> Traces:
    """Through the filter of `rt.shot_gather`, and NaN where that reaches a mute or an end."""
    if math.isinf(corner):
        return traces
    width = 1 / (math.sqrt(2) * math.pi * corner * dt)

    def smooth(x: Traces) -> Traces:
        return scipy.ndimage.gaussian_filter1d(x, width, mode="constant", truncate=6)

    covered = smooth(np.isfinite(traces).astype(traces.dtype))
    return np.where(covered > 0.995, smooth(np.nan_to_num(traces)), np.nan)


@dataclass(frozen=True)
class WaveformProblem:
    """`options` are the arguments of `solve` that no stage changes."""

    forward: ScaledShot
    observed: Traces
    modeled: Traces  # At the start, to any scale.
    dt: float
    start: Values
    options: dict[str, Any]

    def descend(
        self, corner: float, last: Solution | None, steps: int, sigma: Any, prior: Any
    ) -> Solution:
        # Each step is costly, so the search ends a seventh of a standard deviation short, in rms.
        tolerance = 0.02 * len(self.options["free"]) / self.observed.size
        method = LevenbergMarquardt(step_limit(steps), tolerance)
        options: dict[str, Any] = self.options | {
            "sigma": sigma,
            "prior": prior,
            "optimizer": method,
            # With a guess from the first stage on, all stages share one compiled program.
            "guess": {name: self.start[name] for name in self.options["free"]},
        }
        if last is not None:
            # Counted in standard deviations, damping holds back deep layers no more than the top.
            sizes = {name: np.fmin(last.std[name], x) for name, x in options["typical"].items()}
            options |= {"guess": last.parameters, "typical": sizes}
        traces = low_passed(self.observed, corner, self.dt)
        return solve(self.forward.low_passed(corner), traces, self.start, **options)

    def approach(
        self, corners: Sequence[float], sigma: Any, prior: Any, report: Callable[[float], object]
    ) -> Solution | None:
        """The last of the fits that lead up to one of the whole traces."""
        last, stages = None, self._stages(corners)
        time = self.dt * np.arange(self.observed.shape[-1])
        for done, (corner, end) in enumerate(stages):
            # The window closes over a period of the filter's corner frequency.
            weight = np.sin(np.clip((end - time) * corner + 0.5, 0.01, 1) * np.pi / 2) ** 2
            steps = _STAGE_STEPS * (2 if done < len(corners) else 1)
            fit = self.descend(corner, last, steps, sigma / weight, prior)
            last = fit if np.isfinite(fit.misfit) else last
            report((done + 1) / (len(stages) + 2))
        return last

    def _stages(self, corners: Sequence[float]) -> list[tuple[float, float]]:
        """The corner frequency and the end of the window, for each fit in turn."""
        power = np.where(np.isnan(self.observed), 0, np.square(self.modeled, dtype=float))
        power = power.reshape(-1, power.shape[-1])
        arrived = np.cumsum(power[power.any(1)], axis=1)
        arrived /= arrived[:, -1:]
        # When the first trace begins to move, and when the last is nearly still.
        first = self.dt * np.argmax((arrived > 0.05).any(0))
        last = self.dt * np.argmax((arrived > 0.98).all(0))
        origin = min(float(np.min(self.forward.shot.arrays.get("delay", 0.0))), first)
        stages = [(f, max(origin + _SAFE_CYCLES / f, first + 2 / f)) for f in corners]
        while stages[-1][1] < last:
            stages.append((corners[-1], origin + (stages[-1][1] - origin) * _GROWTH))
        return stages
