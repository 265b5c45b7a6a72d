"""Maps of a survey's results in a window along a horizon."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from jaxtyping import Float

from inversion._data.horizon import Horizon
from inversion._data.horizon_times import horizon_times
from inversion._data.locations import LOCATION_WORDS, Column
from inversion._interpretation.stored import FACIES, PROBABILITY, draws_name
from inversion._io.store.reading import Store
from jaxrt.extend import check_name

Values = Float[np.ndarray, " gathers"]
Statistic = Literal["mean", "min", "max"]

STATISTICS = "mean", "min", "max"
PERCENTILES = 10, 50, 90
_METRES_PER_SECOND = {"m/s": 1.0, "km/s": 1e3, "ft/s": 0.3048}
_MOST_MISSING = 0.51  # Of a sample, since a stored window ends on a whole one.


@dataclass(frozen=True, eq=False)
class HorizonMap:
    """One number for each gather of a store, with its percentiles if the store holds draws.

    Attributes:
        name: What the value is, such as "mean ip" or "net sand".
        unit: Its unit.
        locations: The `inline`, `crossline`, `cdp`, `x` and `y` of each gather.
        top: The time at which each window begins, in s.
        base: That at which it ends.
        value: Of the most probable logs; or the expected net thickness. It is NaN where the gather
            was not fitted, or the store lacks some of the window.
        percentiles: By 10, 50 and 90, the value that this percentage of the draws lie below.
    """

    name: str
    unit: str
    locations: dict[str, Column]
    top: Values
    base: Values
    value: Values
    percentiles: dict[int, Values]


def map_horizon(
    store: str | os.PathLike[str],
    horizon: Horizon,
    quantity: str | None = None,
    statistic: Statistic = "mean",
    *,
    net: str | Sequence[str] = (),
    above: float = 0.0,
    below: float = 0.0,
    base: Horizon | None = None,
    in_time: bool = False,
) -> HorizonMap:
    """The mean or extreme of a stored quantity, or the net thickness of a facies, in a window.

    The window runs from `above` the horizon to `below` it, or to `below` the horizon `base`. A
    sample counts by the share of its interval that lies inside, so a window of no length
    interpolates at the horizon. The net thickness is Σ p vp Δt / 2 for the probability p of the
    facies. Memory holds one chunk of the store, and a few numbers for each gather.

    Args:
        store: From `invert_survey`.
        horizon: From `read_horizon`. It is interpolated between its picks.
        quantity: Any array of the store along time, such as "ip" or "vp_std"; or the name of a
            facies, for its probability. By default "ip", or else the first that was fitted.
        statistic: "mean", "min" or "max".
        net: In place of a quantity, the facies whose net thickness is wanted, or several to add up.
        above: In s. A negative time starts the window below the horizon.
        below: In s.
        base: A second horizon. Where it lies above the first, the net thickness is zero.
        in_time: Give the thickness in ms of two-way time, as it is if the store has no vp.

    Raises:
        ValueError: The store lacks what is asked for, or the window lies outside its times.

    Examples:
        >>> made = inv.write_example("example", shape=(2, 4))
        >>> gathers = inv.read_gathers(made.stacks).select(time=(2.0, 2.156))
        >>> background = rt.Isotropic(np.full(40, 2900.0), 1400, 2300)
        >>> options = {"sigma": 150, "progress": False}
        >>> _ = inv.invert_survey(gathers, "result.zarr", background, made.wavelet, **options)
        >>> top = inv.read_horizon("example/top_sand.txt")
        >>> found = inv.map_horizon("result.zarr", top, "vp", "min", below=0.032)
        >>> found.name, found.unit, found.value.shape
        ('min vp', 'm/s', (8,))
    """
    check_name(statistic, STATISTICS, "statistic")
    opened, net = Store(store), [net] if isinstance(net, str) else list(net)
    if net and (quantity is not None or statistic != "mean"):
        raise ValueError("ask for a net thickness, or for a statistic of a quantity, not both")
    reader = _NetThickness(opened, net, in_time) if net else _Statistic(opened, quantity, statistic)
    time, dt = _whole(opened, "time"), opened.attributes["sample_interval"]
    locations = {word: _whole(opened, word) for word in LOCATION_WORDS}
    top, bottom = _window(horizon, base, above, below, locations, bool(net))
    first, last = ((x - time[0]) / dt for x in (top, bottom))
    if np.all((last < -0.5) | (first > len(time) - 0.5)):
        raise ValueError(
            f"the window lies at {top.min():g} to {bottom.max():g} s, outside the store's "
            f"{time[0]:g} to {time[-1]:g} s; check the horizon's unit"
        )
    if not net:  # A window one sample wide weighs the two nearest as an interpolation does.
        widening = np.where(last < first - 1e-6, np.nan, np.maximum(1 - (last - first), 0) / 2)
        first, last = first - widening, last + widening

    has_draws = reader.drawn in opened.arrays
    found = np.full((1 + has_draws * len(PERCENTILES), len(top)), np.nan)
    edges = np.arange(len(time) + 1) - 0.5
    for rows in opened.batches():
        weight = np.diff(np.clip(edges, first[rows, None], np.maximum(first, last)[rows, None]))
        if (logs := reader.logs(rows)) is None:
            continue
        weight = np.where(np.isnan(logs[:, 0]), 0, weight)
        is_whole = weight.sum(axis=1) >= (last - first)[rows] - _MOST_MISSING
        is_whole &= ~np.isnan(logs[:, 0]).all(axis=1)
        values = reader.reduce(np.where(weight[:, None] > 0, logs, 0), weight[:, None])
        spread = np.percentile(values[:, 1:], PERCENTILES, axis=1) if has_draws else found[:0]
        found[:, rows] = np.where(is_whole, [values[:, 0], *spread], np.nan)
    if missing := np.isnan(found[0]).sum():
        warnings.warn(
            f"{missing} of {len(top)} gathers have no value: they are not fitted, or the window "
            "there is empty or reaches beyond what the store holds",
            stacklevel=2,
        )
    percentiles = dict(zip(PERCENTILES, found[1:], strict=False))
    return HorizonMap(reader.name, reader.unit, locations, top, bottom, found[0], percentiles)


class _Statistic:
    """Its `logs` are (gathers, 1 + draws, samples), or None if a chunk is lost."""

    def __init__(self, store: Store, quantity: str | None, statistic: Statistic) -> None:
        along_time = [
            name
            for name in store.results
            if store.arrays[name].attrs["_ARRAY_DIMENSIONS"] == ["gather", "time"]
        ]
        facies = _facies(store)
        quantity = quantity or ("ip" if "ip" in along_time else store.names[0])
        check_name(quantity, [*sorted(along_time), *facies], "stored quantity")
        self._store, self._statistic, self.drawn = store, statistic, draws_name(quantity)
        self._array, self._index = quantity, 0
        if quantity not in along_time:
            self._array, self._index = PROBABILITY, facies.index(quantity)
            quantity, self.drawn = f"probability of {quantity}", ""
        self.name = f"{statistic} {quantity}"
        self.unit = store.arrays[self._array].attrs.get("units", "1")

    def logs(self, rows: slice) -> np.ndarray | None:
        if (parts := _read(self._store, rows, self._array, self.drawn)) is None:
            return None
        return np.concatenate([parts[0][:, self._index, None], *parts[1:]], axis=1, dtype=float)

    def reduce(self, logs: np.ndarray, weight: np.ndarray) -> Float[np.ndarray, "gathers _"]:
        if self._statistic == "mean":
            return np.sum(logs * weight, axis=-1) / np.maximum(weight.sum(axis=-1), 1e-9)
        # Of the samples that lie in the window themselves, or else of the nearest.
        is_inside = weight >= np.minimum(0.5, weight.max(axis=-1, keepdims=True)) - 1e-6
        extreme = np.fmin if self._statistic == "min" else np.fmax
        return extreme.reduce(np.where(is_inside, logs, np.nan), axis=-1)


class _NetThickness:
    """As `_Statistic`, with the thickness of the facies in each sample as its logs."""

    def __init__(self, store: Store, names: Sequence[str], in_time: bool) -> None:
        if not (facies := _facies(store)):
            raise ValueError(f"{store.path}: the store has no facies; add [facies] to the settings")
        for name in names:
            check_name(name, facies, "facies")
        self._store, self._numbers = store, sorted({facies.index(name) for name in names})
        unit = store.arrays["vp"].attrs["units"] if "vp" in store.names else ""
        self._speed = "" if in_time or unit not in _METRES_PER_SECOND else "vp"
        self._step = store.attributes["sample_interval"]
        self._step *= _METRES_PER_SECOND[unit] / 2 if self._speed else 1e3
        self.name, self.unit = "net " + " + ".join(names), "m" if self._speed else "ms"
        self.drawn = draws_name(FACIES)

    def logs(self, rows: slice) -> np.ndarray | None:
        if (parts := _read(self._store, rows, PROBABILITY, self.drawn, self._speed)) is None:
            return None
        thickness = self._step * (parts.pop() if self._speed else 1)
        expected = parts[0][:, self._numbers].sum(axis=1, keepdims=True, dtype=float)
        drawn = [np.isin(draws, self._numbers) for draws in parts[1:]]
        return thickness * np.concatenate([expected, *drawn], axis=1)

    def reduce(self, logs: np.ndarray, weight: np.ndarray) -> Float[np.ndarray, "gathers _"]:
        return np.sum(logs * weight, axis=-1)


def _window(
    horizon: Horizon,
    base: Horizon | None,
    above: float,
    below: float,
    locations: dict[str, Column],
    needs_length: bool,
) -> tuple[Values, Values]:
    if not (isinstance(horizon, Horizon) and isinstance(base, Horizon | None)):
        raise TypeError("give each horizon as read_horizon returns it")
    if not (abs(above) < 2 and abs(below) < 2):
        raise ValueError(f"above and below are times in s, such as 0.02, not {above} and {below}")
    if base is None and (above + below < 0 or (needs_length and above + below == 0)):
        raise ValueError("the window is empty; give the time above or below the horizon, or a base")
    top = horizon_times(horizon, locations)
    bottom = top if base is None else horizon_times(base, locations)
    if np.all(bottom + below < top - above):
        raise ValueError("the base lies above the horizon everywhere; give the upper one first")
    return top - above, bottom + below


def _facies(store: Store) -> list[str]:
    return _whole(store, FACIES).tolist() if PROBABILITY in store.arrays else []


def _whole(store: Store, name: str) -> np.ndarray:
    if (values := store.read(name)) is None:
        raise ValueError(f"{store.path}: {name} is damaged; run the inversion again to mend it")
    return values


def _read(store: Store, rows: slice, *names: str) -> list[np.ndarray] | None:
    """Those of the arrays that the store has, each as (gathers, any, samples)."""
    is_fitted, parts = store.read("status", rows), []
    for name in (name for name in names if name in store.arrays):
        if is_fitted is None or (values := store.read(name, rows)) is None:
            return None
        values = values.reshape(len(values), -1, values.shape[-1])
        parts.append(np.where(store.is_fitted(is_fitted)[:, None, None], values, np.nan))
    return parts
