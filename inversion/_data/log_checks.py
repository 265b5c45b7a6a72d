"""Samples of a well's logs that show the hole or the tool, and not the rock."""

import re
from collections.abc import Mapping

import numpy as np
import scipy.ndimage
from jaxtyping import Bool

from inversion._data.averaging import Samples

Flags = dict[tuple[str, str], Bool[np.ndarray, " samples"]]  # By log and reason.

# In SI units, from gas-charged mud and coal to dolomite and basalt. A well whose median lies near
# or beyond an end, as one in soil or in ore does, may go a factor of 2 past that median.
_ROCKS = {"vp": (900, 8000), "vs": (150, 4800), "rho": (1100, 3400)}
_LEAST_VP_VS = 1.25
# A spike is thinner than the tools resolve, in m. It differs from its surroundings by this much in
# the logarithm, and by so many times the log's usual roughness.
_THINNEST_BED, _LEAST_SPIKE, _ROUGHNESSES = 1.0, 0.25, 6
# A log is lost where the hole is so many times its gauge. The density tool needs the wall.
_WASHOUT = {"vp": 1.5, "vs": 1.5, "rho": 1.25}
_GAUGE_LENGTH = 200.0  # In m. Without a bit size, the gauge is the lower quartile over this.
_CALIPER, _BIT = r"H?CALI?(PER)?[SXY12]?", r"BS|BIT_?(SIZE)?"


def impossible(name: str, log: Samples) -> Bool[np.ndarray, " samples"]:
    if np.isnan(log).all():
        return np.zeros(len(log), bool)
    (least, most), median = _ROCKS[name], np.nanmedian(log)
    most = max(most, 2 * median * (median > 0.9 * most))
    return (log > 0) & ((log < min(least, median / 2)) | (log > most))


def flags_of(logs: Mapping[str, Samples], step: float, curves: Mapping[str, Samples]) -> Flags:
    """Of vp, vs and rho in SI units, whose samples are `step` m apart. Each has one reason."""
    flags, enlargement = Flags(), _enlargement(curves, step)
    for name, log in logs.items():
        is_impossible = impossible(name, log)
        if name == "vs":
            is_impossible |= (logs["vp"] < _LEAST_VP_VS * log) & ~flags["vp", "impossible"]
        is_left = np.isfinite(log) & (log > 0) & ~is_impossible
        is_washed = is_left & (enlargement > _WASHOUT[name])
        flags |= {(name, "impossible"): is_impossible, (name, "washout"): is_washed}
        flags[name, "spike"] = _spikes(log, is_left & ~is_washed, int(_THINNEST_BED / step))
    return {key: flag for key, flag in flags.items() if flag.any()}


def _spikes(log: Samples, is_known: np.ndarray, widest: int) -> Bool[np.ndarray, " samples"]:
    """Hampel's filter: samples far from the running median."""
    found, values = np.zeros(len(log), bool), np.log(log[is_known])
    if widest and len(values) > 2 * widest + 1:
        away = np.abs(values - scipy.ndimage.median_filter(values, 2 * widest + 1, mode="mirror"))
        roughness = np.median(np.abs(values[widest:] - values[:-widest]))
        found[is_known] = away > max(_LEAST_SPIKE, _ROUGHNESSES * roughness)
    return found


def _enlargement(curves: Mapping[str, Samples], step: float) -> Samples | float:
    """The caliper over the hole's gauge; NaN where that is not known."""

    def first(pattern: str) -> Samples | None:
        named = (x for name, x in curves.items() if re.fullmatch(pattern, name.upper()))
        return next((np.where(x > 0, x, np.nan) for x in named if np.any(x > 0)), None)

    if (caliper := first(_CALIPER)) is None:
        return np.nan
    # A bit size in another unit, or a caliper that reads the difference from it, is no gauge.
    ratio = caliper / (np.nan if (bit := first(_BIT)) is None else bit)
    if np.isfinite(ratio).any() and 0.8 < np.nanmedian(ratio) < 2:
        return ratio
    if np.nanquantile(caliper, 0.25) < 0.5 * np.nanmedian(caliper):
        return np.nan
    # Each section of the hole has its own gauge, so the larger of those above and below counts.
    known, size = np.flatnonzero(np.isfinite(caliper)), int(_GAUGE_LENGTH / step)
    gauge, size = np.full(len(caliper), np.nan), min(size, len(known) - 1) // 2 * 2 + 1
    sides = [
        scipy.ndimage.percentile_filter(caliper[known], 25, size, mode="reflect", origin=origin)
        for origin in (-(size // 2), size // 2)
    ]
    gauge[known] = np.maximum(*sides)
    return caliper / gauge
