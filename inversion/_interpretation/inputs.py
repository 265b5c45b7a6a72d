"""Fits, logs and labels in any form that `Facies` takes, as checked arrays."""

import math
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

import jaxrt as rt
from inversion._fits.gathers.result import GatherFit
from inversion._interpretation.facies_model import (
    UNKNOWN,
    Labels,
    Logs,
    Time,
)
from jaxrt.extend import Reals, check_name

Fitted = GatherFit | rt.Medium | Mapping[str, Reals]

_LEAST_SAMPLES = 3


def check_counts(names: Sequence[str], counts: np.ndarray) -> None:
    listed = ", ".join(f"{count} of {name!r}" for name, count in zip(names, counts, strict=True))
    if np.sum(counts >= _LEAST_SAMPLES) < 2:
        raise ValueError(
            f"the samples that have both logs and a label are {listed}; two facies need "
            f"{_LEAST_SAMPLES} or more each. Check the codes, and the wells' times"
        )
    if counts.min() < _LEAST_SAMPLES:
        warnings.warn(
            f"the wells have too few samples of some facies ({listed}), which will hardly ever be "
            "found; give their codes the name of a similar one",
            stacklevel=4,
        )


def checked_fit(fit: GatherFit) -> GatherFit:
    if not isinstance(fit, GatherFit):
        raise TypeError(f"fit must come from fit_gather or fit_section, not {type(fit).__name__}")
    return fit


def free_fields(fit: GatherFit) -> tuple[tuple[str, ...], tuple[bool, ...]]:
    return fit.names, tuple(fit.background.parameters[name].log for name in fit.names)


def has_data(fit: GatherFit) -> Bool[np.ndarray, "... samples"]:
    return ~np.isnan(fit._gathers.observed).all(axis=-2)[..., : fit.background.shape[-1]]


def as_logs(source: Fitted, names: Sequence[str], is_log: Sequence[bool], label: str) -> Logs:
    source = source.medium if isinstance(source, GatherFit) else source
    values: Mapping[str, Any] = source  # type: ignore[assignment]
    if isinstance(source, rt.Medium):
        values = source.resolve().parameter_values | source.parameter_values
    if missing := [name for name in names if name not in values]:
        raise ValueError(f"{label} has no {missing[0]}; the facies need {', '.join(names)}")
    shape = source.shape if isinstance(source, rt.Medium) else ()
    logs = np.stack(
        np.broadcast_arrays(*(np.asarray(values[n], float) for n in names), np.empty(shape))[:-1],
        -1,
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        logs = np.where(is_log, np.log(logs), logs)
    return np.where(np.isfinite(logs), logs, np.nan)


def _thousands(values: Logs, like: Logs, is_log: Sequence[bool]) -> Float[np.ndarray, " fields"]:
    """By how many factors of 1,000 each field is the larger."""
    first, second = (
        np.ma.masked_invalid(x.reshape(-1, len(is_log))).mean(0) for x in (values, like)
    )
    return np.round(np.ma.filled(first - second, 0) / math.log(1e3)) * is_log


def check_units(values: Logs, like: Logs, names: Sequence[str], is_log: Sequence[bool]) -> None:
    if (apart := _thousands(values, like, is_log)).any():
        raise ValueError(
            f"{names[np.flatnonzero(apart)[0]]} is in one unit in the facies and in another in the "
            "fit, such as m/s and km/s; give both in the same"
        )


def in_units_of(
    rock: Logs, like: Logs, is_log: Sequence[bool]
) -> Float[np.ndarray, "rocks fields"]:
    """The built-in rocks are in km/s and g/cm³, and most surveys in m/s and kg/m³."""
    rock = rock.reshape(-1, len(is_log))
    if not len(rock := rock[np.isfinite(rock).all(axis=1)]):
        raise ValueError("each of rocks needs finite values of the fields that the fit has free")
    return rock - math.log(1e3) * _thousands(rock, like, is_log)


def time_axis(time: Reals | None, shape: tuple[int, ...]) -> Time:
    axis = np.arange(shape[-1], dtype=float) if time is None else np.asarray(time, float)
    if axis.shape[-1:] != shape[-1:]:
        raise ValueError(f"time has shape {axis.shape}, but the fit {shape[-1]} samples")
    return axis


def distinct_names(labels: Sequence[Any], names: Mapping[Any, str] | None) -> tuple[str, ...]:
    if names is None:
        every = np.unique(np.concatenate([np.ravel(x) for x in labels]))
        if every.dtype.kind != "U":
            raise ValueError("give the labels as names, or the name of each code in names")
        names = {name: str(name) for name in every if name}
    if len(kinds := tuple(dict.fromkeys(names.values()))) < 2:
        raise ValueError(f"there must be two or more facies, not {list(kinds)}")
    return kinds


def as_numbers(labels: Any, kinds: Sequence[str], names: Mapping[Hashable, str] | None) -> Labels:
    labels = np.asarray(labels)
    codes: Mapping[Any, str] = dict(enumerate(kinds)) if names is None else names
    if labels.dtype.kind == "U":
        codes = {name: name for name in kinds}
    elif np.any(np.nan_to_num(labels) % 1):
        raise ValueError(
            "the facies' codes are not whole numbers, so they have been averaged or resampled; "
            "take them from the curve as it was logged, with Facies.labels_in_time"
        )
    numbers = np.full(labels.shape, UNKNOWN)
    for code, name in codes.items():
        check_name(name, kinds, "facies")
        numbers[labels == code] = kinds.index(name)
    return numbers


def side_by_side(parts: Sequence[Float[np.ndarray, "... samples values"]]) -> Logs:
    """As (wells, samples, values), with NaN after the shorter ones."""
    longest = max(part.shape[-2] for part in parts)
    wells = (part.reshape(-1, *part.shape[-2:]).astype(float) for part in parts)
    return np.concatenate(
        [
            np.pad(x, ((0, 0), (0, longest - x.shape[1]), (0, 0)), constant_values=np.nan)
            for x in wells
        ]
    )
