"""The rock above the reflectors of a survey, and its offset gathers as angle gathers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Float, Int

import jaxrt as rt
from inversion._data.offsets import Conversion, check_speeds
from jaxrt.extend import Reals, require_medium

Time = Float[np.ndarray, " times"]

_BATCH = 8  # One size of batch is compiled.


@dataclass(frozen=True, eq=False)
class Overburden:
    """On a time axis that ends with the samples of the files.

    Attributes:
        medium: With one value for each time.
        varying: Gives the logs that replace its own, for gathers by their numbers in the files.
        record: What tells it from another in a survey's store.
    """

    time: Time
    medium: rt.Medium
    record: Mapping[str, Any]
    varying: Callable[[Int[np.ndarray, " gathers"]], Mapping[str, np.ndarray]] | None = None

    def convert(
        self,
        conversion: Conversion,
        gathers: Int[np.ndarray, " gathers"],
        traces: Float[np.ndarray, "gathers traces samples"],
        geometry: Float[np.ndarray, "2 gathers traces"],
        last: float,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Of traces that end at the time `last`: (gathers, sectors, angles, samples), and fold."""
        time, parts = self.time[self.time <= last], []
        for first in range(0, len(gathers), _BATCH):
            rows = np.minimum(first + np.arange(_BATCH), len(gathers) - 1)
            logs = self.varying(gathers[rows]) if self.varying else {}
            medium = _down_to(self.medium, logs, len(time))
            parts.append(conversion(traces[rows], *geometry[:, rows], time, medium))
        data, fold = (np.concatenate(each)[: len(gathers)] for each in zip(*parts, strict=True))
        return data.astype(float), fold


@eqx.filter_jit
def _down_to(medium: rt.Medium, logs: Mapping[str, Any], samples: int) -> rt.Medium:
    """Traced, so that a place where a volume is unphysical stops no other."""
    return medium.replace(**logs)[..., :samples]


def from_the_surface(time: Time, dt: float) -> Time:
    """With the samples that would come before it."""
    return np.append(time[0] - dt * np.arange(max(int(time[0] / dt + 1e-6), 0), 0, -1), time)


def given_overburden(medium: rt.Medium, time: Time, count: int) -> Overburden:
    """A medium for all of `count` gathers, or one for each."""
    shape = require_medium(medium, "overburden").shape
    if shape[-1:] not in ((), (1,), time.shape) or shape[:-1] not in ((), (1,), (count,)):
        raise ValueError(
            f"the overburden has shape {shape}; for this file it must be ({len(time)},) or "
            f"({count}, {len(time)})"
        )
    check_speeds(medium)
    logs = {
        name: np.broadcast_to(np.atleast_2d(log), (len(np.atleast_2d(log)), len(time)))
        for name, log in medium.parameter_values.items()
    }
    first = medium.replace(**{name: log[0] for name, log in logs.items()})
    varying = {name: log for name, log in logs.items() if len(log) > 1}
    record = {"overburden": {"type": type(medium).__name__} | logs}
    return Overburden(time, first, record, partial(_rows_of, varying) if varying else None)


def _rows_of(logs: Mapping[str, np.ndarray], rows: np.ndarray) -> dict[str, np.ndarray]:
    return {name: log[rows] for name, log in logs.items()}


def isotropic_overburden(velocity: Reals, time: Time, dt: float) -> Overburden:
    """From interval velocities: a number, a trace or rows of time and velocity."""
    given = np.asarray(velocity, dtype=float)
    if given.ndim == 2 and given.shape[1] == 2 and np.all(np.diff(given[:, 0]) > 0):
        knots, values = given.T
    elif given.shape in ((), time.shape):
        knots, values = time, np.broadcast_to(given, time.shape)
    else:
        raise ValueError(
            f"velocity has shape {given.shape}; give one number, one for each of the {len(time)} "
            "samples, or rows of (time in s, interval velocity) in rising time"
        )
    if not np.all(np.isfinite(values) & (values > 0)):
        raise ValueError("velocity must be positive and finite at every time")
    # Stores know it by its interval and rms values at the samples.
    grid = np.union1d(np.append(knots, 0.0), time)
    grid = grid[grid >= 0]
    squared = np.interp(grid, knots, values) ** 2
    integral = np.append(0.0, np.cumsum(np.diff(grid) * (squared[1:] + squared[:-1]) / 2))
    mean = np.divide(integral, grid, out=squared.copy(), where=grid > 0)
    both = np.stack([np.interp(time, knots, values), np.sqrt(np.interp(time, grid, mean))])
    time = from_the_surface(time, dt)
    vp = np.interp(time + dt / 2, knots, values)
    return Overburden(time, rt.Isotropic(vp, vp / 2, 1.0), {"velocity": both})


def dix(rms: Float[np.ndarray, "... times"], time: Time) -> Float[np.ndarray, "... times"]:
    """The interval velocity below each time (Dix 1955); NaN where the rms one falls too fast."""
    squared = np.diff(time * rms**2) / np.diff(time)
    squared = np.concatenate([squared, squared[..., -1:]], axis=-1)
    return np.sqrt(np.where(squared > 0, squared, np.nan))
