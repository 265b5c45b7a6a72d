"""A background that follows horizons, and is interpolated between wells."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import scipy.interpolate
import scipy.ndimage
from jaxtyping import Bool, Float, Int
from scipy.spatial.distance import cdist

import jaxrt as rt
from inversion._data.gathers import Gathers
from inversion._data.horizon import Horizon
from inversion._data.horizon_times import horizon_times
from inversion._data.locations import LOCATION_KEYS, Pairs
from inversion._data.logs import logs_of

Rows = Int[np.ndarray, " gathers"]
Logs = Float[np.ndarray, "wells samples"]
AtGathers = Float[np.ndarray, "wells gathers samples"]
Points = Float[np.ndarray, "count 2"]

# Where a well's logs end, its weight passes to the others over a Gaussian of this many s.
_HANDOVER = 0.032
# Horizons that touch or cross are kept this far apart, in s.
_THINNEST = 1e-6


class WellBackground:
    """The background of every gather, from the smoothed logs of wells.

    Each well's logs are stretched in proportion between the horizons, and shifted with the first
    and the last horizon beyond them. The wells are then averaged, in the logarithm for velocities
    and density, with the weights of kriging with a linear variogram, less any negative ones. So
    the background at a well is that well's. A well counts only where its logs are not NaN, and
    where none is logged, the nearest logged value is held.

    Index it by the numbers of gathers to get a medium, or give it to `invert_survey` as the
    background, which adds its error between the wells to the standard deviations.

    Args:
        gathers: From `read_gathers`.
        logs: For each well, a medium on the gathers' time axis, as from `smooth_logs`.
        locations: For each well, its header values, such as `{"inline": 120, "crossline": 310}`.
            Distances are measured in x and y if every well has them.
        horizons: From `read_horizon`, in any order.

    Examples:
        >>> gathers = inv.read_gathers(inv.write_example("example", shape=(1, 5)).stacks)
        >>> logs = [rt.Isotropic(np.full(150, vp), 1500, 2300) for vp in (2500, 3600)]
        >>> wells = [{"inline": 101, "crossline": crossline} for crossline in (201, 205)]
        >>> print(np.round(inv.WellBackground(gathers, logs, wells)[:].vp[:, 0]))
        [2500. 2739. 3000. 3286. 3600.]
    """

    def __init__(
        self,
        gathers: Gathers,
        logs: Sequence[rt.Medium],
        locations: Sequence[Mapping[str, float]],
        horizons: Sequence[Horizon] = (),
    ) -> None:
        if not len(logs) or len(logs) != len(locations):
            raise ValueError(
                f"give a location for each well: {len(logs)} logs, {len(locations)} locations"
            )
        self._logs = [logs_of(medium, "each well's logs") for medium in logs]
        for medium in logs:
            if type(medium) is not type(logs[0]) or medium.shape != gathers.time.shape:
                raise ValueError("the wells' logs must be of one class, on the gathers' time axis")
        self._template, self._time, count = logs[0], gathers.time, len(gathers)
        # The wells follow the gathers in each column.
        places = {
            word: np.append(values, [well[word] for well in locations])
            for word, values in gathers.locations.items()
            if all(word in well for well in locations)
        }
        points = _coordinates(places)
        self._points, self._wells = points[:count], points[count:]
        times = np.reshape([horizon_times(h, places) for h in horizons], (-1, len(points)))
        times = np.maximum.accumulate(times[np.argsort(times.mean(axis=1))])
        times = times.T + _THINNEST * np.arange(len(horizons))
        self._horizons, self._at_wells = times[:count], times[count:]

    def __len__(self) -> int:
        return len(self._points)

    def __getitem__(self, which: Any) -> rt.Medium:
        rows = np.arange(len(self))[which] if isinstance(which, slice) else np.asarray(which)
        times, values, weights = self._times(rows.ravel()), {}, {}
        for name, field in self._template.parameters.items():
            logs = self._field(name)
            if np.all(logs == logs[0, 0]):  # Which may be infinite, as the Q of elastic rock is.
                continue
            is_log = field.log and not np.any(logs <= 0)
            if (gaps := np.isnan(logs).tobytes()) not in weights:
                weights[gaps] = self._weights(rows.ravel(), ~np.isnan(logs), times)
            logs = self._bridged(np.log(logs) if is_log else logs)
            logs = np.unwrap(logs, period=field.period, axis=0) if field.period else logs
            mean = np.sum(weights[gaps] * self._moved(logs, times), axis=0).reshape(*rows.shape, -1)
            values[name] = np.exp(mean) if is_log else np.clip(mean, field.lower, field.upper)
        return self._template.replace(**values)

    def _choices(self) -> dict[str, Any]:
        """All that decides the background."""
        logs = {name: self._field(name) for name in self._logs[0]}
        horizons = np.vstack([self._horizons, self._at_wells])
        return {"logs": logs, "positions": self._wells, "horizons": horizons}

    def _field(self, name: str) -> Logs:
        return np.array([well[name] for well in self._logs], float)

    @property
    def _is_logged(self) -> Bool[np.ndarray, "wells samples"]:
        return ~np.any([np.isnan(self._field(name)) for name in self._logs[0]], axis=0)

    def _times(self, rows: Rows) -> AtGathers:
        """When each well shows what each gather shows at each of its samples."""
        if not self._horizons.size:
            return np.broadcast_to(self._time, (len(self._wells), len(rows), len(self._time)))
        own = self._horizons[rows]
        return self._time + [[np.interp(self._time, x, w - x) for x in own] for w in self._at_wells]

    def _moved(self, logs: Logs, times: AtGathers) -> AtGathers:
        return np.array([np.interp(t, self._time, log) for t, log in zip(times, logs, strict=True)])

    def _bridged(self, logs: Logs) -> Logs:
        """Gaps are crossed by straight lines, and the ends held. A missing log is zero."""
        return np.array(
            [
                np.interp(self._time, self._time[known], log[known]) if known.any() else 0.0 * known
                for log, known in zip(logs, ~np.isnan(logs), strict=True)
            ]
        )

    def _weights(
        self, rows: Rows, is_logged: Bool[np.ndarray, "wells samples"], times: AtGathers
    ) -> AtGathers:
        if is_logged.all():
            return _linear_kriging(self._wells, self._points[rows])[..., None]
        if not is_logged.any():
            return np.full(times.shape, np.nan)
        each = [scipy.ndimage.distance_transform_edt(~known) for known in is_logged]
        beyond = np.where(is_logged.any(axis=1, keepdims=True), each, 2.0 * len(self._time))
        distance = self._moved(beyond, times)
        weights = self._among(rows, distance < distance.min(axis=0) + 1, _linear_kriging)
        width = _HANDOVER / (self._time[1] - self._time[0])
        return scipy.ndimage.gaussian_filter1d(weights, width, mode="nearest", truncate=3)

    def _among(
        self,
        rows: Rows,
        is_used: Bool[np.ndarray, "wells gathers samples"],
        kriging: Callable[[Points, Points], Float[np.ndarray, "wells gathers"]],
    ) -> AtGathers:
        """At each sample, the weights of kriging from the wells that are used there."""
        packed = np.ascontiguousarray(np.moveaxis(np.packbits(is_used, axis=0), 0, -1))
        keys = packed.view(f"S{packed.shape[-1]}").ravel()
        _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
        table = np.zeros((len(is_used), len(rows), len(firsts)))
        for number, used in enumerate(is_used.reshape(len(is_used), -1).T[firsts]):
            if used.any():
                table[used, :, number] = kriging(self._wells[used], self._points[rows])
        return np.take_along_axis(table, which.reshape(1, len(rows), -1), axis=-1)

    def _error_variance(self, rows: Rows, power: float) -> Float[np.ndarray, "gathers #samples"]:
        """That of the average, if the semivariance at a distance h is h to this power."""
        weights = self._weights(rows, self._is_logged, self._times(rows))
        to_gathers = cdist(self._wells, self._points[rows])[..., None] ** power
        between = np.tensordot(cdist(self._wells, self._wells) ** power, weights, 1)
        return np.maximum(np.sum(weights * (2 * to_gathers - between), axis=0), 0)


def _linear_kriging(wells: Points, points: Points) -> Float[np.ndarray, "wells count"]:
    # The smoothing lets two wells share a gather.
    kriging = scipy.interpolate.RBFInterpolator(
        wells, np.eye(len(wells)), kernel="linear", degree=0, smoothing=1e-9
    )
    weights = np.maximum(kriging(points), 0).T
    return weights / weights.sum(axis=0)


def _coordinates(places: Mapping[str, np.ndarray]) -> Float[np.ndarray, "places 2"]:
    keys = [key for key in (LOCATION_KEYS[2], *LOCATION_KEYS[:2]) if set(key) <= set(places)]
    if not keys:
        raise ValueError("give every well its inline and crossline, its cdp, or its x and y")
    # Words that are unset, or rounded too coarsely, tell fewer gathers apart.
    best = max(keys, key=lambda key: len(Pairs(*(places[word] for word in key))))
    points = np.column_stack([places[word] for word in best]).astype(float)
    return points - points[0]
