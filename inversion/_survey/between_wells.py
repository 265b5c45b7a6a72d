"""What the wells add to a fit between them: the background's error, and kriging to their logs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from jaxtyping import Float
from scipy.spatial.distance import cdist

import jaxrt as rt
from inversion._data.gathers import Gathers
from inversion._data.logs import logs_of
from inversion._fits.gathers.inversion import GatherInversion
from inversion._survey.alignment import live_gathers
from inversion._survey.well_background import Points, Rows, WellBackground
from inversion._tracing import AnyArray

Covariance = Float[np.ndarray, "*gathers samples free free"]
# From logs on the survey's time axis to the same on that of a fit.
Resampler = Callable[[Float[np.ndarray, "wells samples"]], Float[np.ndarray, "wells _"]]

_LEAST_SHARED = 10  # Samples that two wells must have in common.
# The prior of the variogram's power has a mean of 1 and this std. The logarithm of one pair's
# semivariance scatters by the second.
_POWER_STD, _PAIR_STD, _POWERS = 0.4, 0.5, (0.2, 1.8)
_COMPARED = 48  # Gathers for each well, at distances that grow geometrically.
_NEIGHBOURS, _LEAST_SHARE = 2, 1e-4


@dataclass(frozen=True, eq=False)
class BackgroundError:
    """The part of a background's error between wells that the data do not remove.

    Attributes:
        matrix: Its semivariance at a distance h is this times h to the `power`. It is between the
            free fields, or their logarithms where they are fitted in those.
    """

    wells: WellBackground
    matrix: Float[np.ndarray, "free free"]
    power: float

    @classmethod
    def of(
        cls,
        wells: WellBackground,
        row: int,
        inversion: GatherInversion,
        resampled: Resampler,
        fixed: Mapping[str, np.ndarray],
    ) -> "BackgroundError | None":
        """From fits of the same data about each well's logs, as they lie at one gather.

        `fixed` holds the logs there that do not come from wells. None if no two wells overlap.
        """
        times = wells._times(np.array([row]))
        is_logged = resampled(wells._moved(1.0 * wells._is_logged, times)[:, 0]) > 0.5
        distances = cdist(wells._wells, wells._wells)
        pairs = [
            (i, j)
            for i, j in combinations(range(len(times)), 2)
            if distances[i, j] and np.sum(is_logged[i] & is_logged[j]) >= _LEAST_SHARED
        ]
        if not pairs:
            return None
        logs, usual = {}, logs_of(wells[row], "background")
        for name, log in usual.items():
            own = wells._field(name)
            own = wells._moved(wells._bridged(own), times)[:, 0] if name in inversion.names else log
            own = np.where(wells._is_logged.any(axis=1, keepdims=True), own, log)
            logs[name] = resampled(np.broadcast_to(fixed.get(name, own), own.shape))
        silence = np.zeros(
            (len(times), inversion.traces.count, inversion.traces.width(is_logged.shape[1]))
        )
        fit = inversion.fit(silence, inversion.background.replace(**logs))
        results = np.stack(list(_coordinates(fit.parameters, fit.background).values()), axis=1)
        periods = [fit.background.parameters[name].period for name in fit.names]
        found = []
        for i, j in pairs:
            gaps = (results[i] - results[j])[:, is_logged[i] & is_logged[j]]
            gaps = np.array(
                [(x + p / 2) % p - p / 2 if p else x for x, p in zip(gaps, periods, strict=True)]
            )
            if np.isfinite(gaps).all() and gaps.any():
                found.append((distances[i, j], gaps.shape[1], gaps @ gaps.T / gaps.shape[1] / 2))
        if not found:
            return None
        distance, count, semivariance = map(np.array, zip(*found, strict=True))
        power = _power(distance, semivariance, len(times))
        matrix = np.average(semivariance / distance[:, None, None] ** power, 0, count)
        return cls(wells, matrix, power)

    def variance(self, rows: Rows) -> Float[np.ndarray, "gathers samples"]:
        """The factor on `matrix`."""
        shape = len(rows), len(self.wells._time)
        return np.broadcast_to(self.wells._error_variance(rows, self.power), shape)

    def covariance(
        self, medium: rt.Medium, names: tuple[str, ...], factor: np.ndarray
    ) -> Covariance:
        """In the fields' own units, for a fitted medium and the `variance` at its samples."""
        return scaled(self.matrix, slopes(medium, names) * np.sqrt(factor)[..., None])


def slopes(medium: rt.Medium, names: tuple[str, ...]) -> Float[np.ndarray, "... free"]:
    """From the changes in which the fields are fitted to their own units."""
    logs = logs_of(medium, "medium")
    each = [logs[name] if medium.parameters[name].log else np.ones(medium.shape) for name in names]
    return np.nan_to_num(np.stack(each, axis=-1), nan=1)


def scaled(covariance: Covariance, factors: Float[np.ndarray, "... free"]) -> Covariance:
    return factors[..., None] * covariance * factors[..., None, :]


def _power(distance: np.ndarray, semivariance: np.ndarray, wells: int) -> float:
    """Of the variogram, by Bayesian regression. The pairs of n wells are worth n - 1."""
    sizes = np.diagonal(semivariance, axis1=1, axis2=2)
    x, y = np.log(distance), np.log(np.sum(sizes / (sizes.mean(axis=0) + 1e-300), axis=1))
    x, weight = x - x.mean(), min((wells - 1) / len(x), 1) * (_POWER_STD / _PAIR_STD) ** 2
    return float(np.clip((weight * x @ y + 1) / (weight * x @ x + 1), *_POWERS))


@dataclass(frozen=True, eq=False)
class Kriging:
    """Simple kriging, along the horizons, of what the result misses of the wells' logs.

    That is rock which the data do not resolve, and whose correlation falls exponentially with
    distance; and the trace of the noise, which a gather does not share with the next.

    Attributes:
        misses: For each free field, the logs less the result there, with NaN in the gaps.
        reach: The distance at which the rock's correlation has fallen by a factor e.
        scatter: The covariance of the noise's part: the semivariance of neighbouring results.
    """

    wells: WellBackground
    misses: dict[str, Float[np.ndarray, "wells samples"]]
    reach: float
    scatter: Float[np.ndarray, "free free"]

    @classmethod
    def of(
        cls,
        wells: WellBackground,
        gathers: Gathers,
        background: rt.Medium,
        results_at: Callable[[Rows], Mapping[str, np.ndarray]],
        traces: float | None,
    ) -> "Kriging":
        """`traces` is the reach in traces, or None to measure it."""
        if len(wells) != len(gathers):
            raise ValueError("the logs to krige to are for other gathers; make them for these")
        distances, spacing = cdist(wells._wells, wells._points), _spacing(wells._points)
        if not (is_inside := distances.min(axis=1) <= spacing / 2).any():
            raise ValueError("no well lies among these gathers, so the result cannot be kriged")
        rows = np.argsort(distances, axis=1, kind="stable")[:, : 1 + _NEIGHBOURS]
        found = _coordinates(results_at(rows.ravel()), background)
        results = np.reshape([*found.values()], (len(found), *rows.shape, -1))
        logs = _coordinates({n: wells._field(n) for n in wells._template.parameters}, background)
        misses = {
            name: np.where(is_inside[:, None], logs.get(name, np.nan) - result[:, 0], np.nan)
            for name, result in zip(found, results, strict=True)
        }
        steps = []
        for number in (inside := np.flatnonzero(is_inside)):
            own, times = results[:, number], wells._times(rows[number])[number]
            moved = [np.interp(times, gathers.time, log[0], np.nan, np.nan) for log in own]
            steps.append((own - moved)[:, 1:].reshape(len(found), -1))
        gaps = np.hstack(steps)
        gaps = gaps[:, np.isfinite(gaps).all(axis=0)]
        reach = _reach(wells, gathers, inside, spacing) if traces is None else traces * spacing
        return cls(wells, misses, reach, gaps @ gaps.T / max(2 * gaps.shape[1], 1))

    def __call__(self, rows: Rows) -> Float[np.ndarray, "3 gathers samples free"]:
        """The change, and the factors on the error's variance and on `scatter` that sum to it."""
        wells, points, times = self.wells, self.wells._points[rows], self.wells._times(rows)
        distance = cdist(wells._wells, points)[..., None]
        among = np.exp(-cdist(wells._wells, wells._wells) / self.reach)
        is_covered = (times > wells._time[0] - 1e-6) & (times < wells._time[-1] + 1e-6)
        found = []
        for misses in self.misses.values():
            is_known = is_covered & (wells._moved(1.0 * np.isfinite(misses), times) > 0.5)
            weights = wells._among(rows, is_known, self._weights)
            change = np.sum(weights * wells._moved(wells._bridged(misses), times), axis=0)
            links = np.tensordot(among, weights, 1) - 2 * np.exp(-distance / self.reach)
            rock = np.maximum(1 + np.sum(weights * links, axis=0), _LEAST_SHARE)
            noise = 1 + np.sum(weights * (weights - 2 * (distance == 0)), axis=0)
            found.append([change, rock, np.maximum(noise - rock, 0)])
        return np.moveaxis(np.array(found), 0, -1)

    @cached_property
    def _nugget(self) -> float:
        """The noise's share of the misses' variance. All fields have one, to keep their ratios."""
        shares = [
            own / np.nanmean(misses**2)
            for own, misses in zip(np.diag(self.scatter), self.misses.values(), strict=True)
            if np.nan_to_num(misses).any()
        ]
        return float(np.clip(np.mean(shares or 1), _LEAST_SHARE, 1))

    def _weights(self, wells: Points, points: Points) -> Float[np.ndarray, "wells gathers"]:
        among, to_points = cdist(wells, wells), cdist(wells, points)
        among = (1 - self._nugget) * np.exp(-among / self.reach) + self._nugget * np.eye(len(wells))
        links = (1 - self._nugget) * np.exp(-to_points / self.reach)
        is_there = to_points == 0
        return np.linalg.solve(among, links + self._nugget * is_there / is_there.sum(0).clip(1))


def _reach(wells: WellBackground, gathers: Gathers, numbers: np.ndarray, spacing: float) -> float:
    """The L of the best a exp(-h / L) through the correlation of stacks along the horizons."""
    pairs = []
    for number in numbers:
        distance = cdist(wells._wells[[number]], wells._points)[0]
        ranks = np.unique(np.geomspace(1, len(distance), _COMPARED).astype(int)) - 1
        rows = np.argsort(distance, kind="stable")[ranks]
        own, *others = np.nan_to_num(live_gathers(gathers, rows), posinf=0, neginf=0).mean(axis=1)
        for row, stack, times in zip(rows[1:], others, wells._times(rows[1:])[number], strict=True):
            moved = np.interp(times, gathers.time, own, 0, 0)
            if size := np.linalg.norm(moved * (stack != 0)) * np.linalg.norm(stack * (moved != 0)):
                pairs.append((distance[row], moved @ stack / size))
    if not pairs:
        return spacing
    distance, correlation = np.transpose(pairs)
    reaches = np.geomspace(spacing / 2, 4 * distance.max() + spacing, 60)
    curves = np.exp(-distance / reaches[:, None])
    return float(
        reaches[np.argmax(curves @ correlation / (np.linalg.norm(curves, axis=1) + 1e-300))]
    )


def _spacing(points: Points) -> float:
    """The usual distance from one gather to the next."""
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    return float(np.median(steps[steps > 0])) if steps.any() else 1.0


def _coordinates(logs: Mapping[str, AnyArray], medium: rt.Medium) -> dict[str, np.ndarray]:
    """The logarithms of the fields that are fitted in them. Water has none."""
    return {
        name: np.log(np.where(log > 0, log, np.nan))
        if medium.parameters[name].log
        else np.asarray(log)
        for name, log in logs.items()
        if name in medium.parameters
    }
