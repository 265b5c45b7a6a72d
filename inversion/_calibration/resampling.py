"""Traces and logs between their samples."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float

import jaxrt as rt
from inversion._calibration.regression import Trace
from inversion._data.logs import logs_of

_LOBES = 4


def delayed(
    traces: Float[np.ndarray, "... samples"], shift: Float[np.ndarray, "..."] | float
) -> Float[np.ndarray, "... samples"]:
    """The traces at t - shift, by Lanczos' windowed sinc. The ends keep their last values.

    A NaN counts as zero in its neighbours, and moves by the nearest whole number of samples.
    """
    samples = traces.shape[-1]
    position = np.clip(np.arange(samples) - np.asarray(shift), 0, samples - 1)
    is_shared = position.ndim == 1
    if not is_shared:
        position = position.reshape((1,) * (traces.ndim - position.ndim) + position.shape)

    def at(values: np.ndarray, index: np.ndarray) -> np.ndarray:
        index = np.minimum(np.maximum(index, 0), samples - 1).astype(int)
        return values[..., index] if is_shared else np.take_along_axis(values, index, -1)

    taps = np.add.outer(np.arange(1 - _LOBES, 1 + _LOBES), np.floor(position))
    weights = np.sinc(position - taps) * np.sinc((position - taps) / _LOBES)
    is_gap = np.isnan(traces)
    filled = np.where(is_gap, 0, traces)
    total = sum(weight * at(filled, tap) for weight, tap in zip(weights, taps, strict=True))
    return np.where(at(is_gap, np.round(position)), np.nan, total / weights.sum(axis=0))


def delayed_logs(logs: rt.Medium, shift: Trace) -> rt.Medium:
    """The medium at t - shift. Gaps, water and elastic samples move with it."""
    fields = logs_of(logs, "logs")
    if logs.shape[-1] != len(shift):
        raise ValueError(f"the logs have {logs.shape[-1]} samples, and the tie {len(shift)}")
    if not shift.any():
        return logs
    nearest = np.clip(np.round(np.arange(len(shift)) - shift), 0, len(shift) - 1).astype(int)

    def moved(log: Trace, parameter: rt.Parameter) -> Trace:
        # A sinc rings at a sharp edge, which must not make a rock that the well does not have.
        found = filtered(log, parameter, lambda x: np.clip(delayed(x, shift), x.min(), x.max()))
        return np.where(is_ordinary(log, parameter)[nearest], found, log[nearest])

    return logs.replace(
        **{n: np.apply_along_axis(moved, -1, x, logs.parameters[n]) for n, x in fields.items()}
    )


def is_ordinary(log: Trace, parameter: rt.Parameter) -> np.ndarray:
    """False in gaps, in water (vs = 0) and in elastic rock (Q = inf)."""
    return np.isfinite(log) & ~((log == 0) & parameter.log)


def filtered(log: Trace, parameter: rt.Parameter, operation: Callable[[Trace], Trace]) -> Trace:
    """Apply a filter to the ordinary samples, joined by straight lines.

    It acts on the logarithm of a field that is fitted in it, and on an angle without its jumps.
    """
    known = np.flatnonzero(is_ordinary(log, parameter))
    if not len(known):
        return np.full(len(log), np.fmax.reduce(log), float)
    values = log[known].astype(float)
    values = np.log(values) if parameter.log else values
    if parameter.period:
        values = np.unwrap(values, period=parameter.period)
    result = operation(np.interp(np.arange(len(log)), known, values))
    return np.exp(result) if parameter.log else result
