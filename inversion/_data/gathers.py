"""Angle gathers whose samples are read on demand."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from jaxtyping import Bool, Float, Int

from inversion._data.locations import MISSING
from inversion._data.logs import logs_of
from inversion._data.offsets import Conversion
from inversion._data.overburden import Overburden

Range = Sequence[float] | None


class TraceSource(Protocol):
    """Numbered traces of one length."""

    @property
    def paths(self) -> tuple[Path, ...]: ...

    def read(self, traces: Int[np.ndarray, " traces"]) -> Float[np.ndarray, "traces samples"]: ...

    def offsets(self, traces: Int[np.ndarray, " traces"]) -> Float[np.ndarray, "2 traces"]:
        """The offset and the azimuth of each trace."""

    @property
    def options(self) -> dict[str, Any]:
        """What the user chose that changes the samples."""


@dataclass(frozen=True, eq=False, repr=False)
class Gathers:
    """Angle gathers on disk. Only the gathers that are indexed are read.

    `gathers[i]` is an array (traces, samples); a slice or a list of indices adds a leading axis.
    Missing and dead traces are NaN. Gathers are in order of location, and traces in order of
    azimuth and then angle.

    Attributes:
        theta: The angle of each trace, in degrees.
        phi: Its azimuth, in degrees; zero if the file has none.
        time: The time of each sample, in seconds.
        dt: The sample interval, in seconds.
    """

    theta: Float[np.ndarray, " traces"]
    phi: Float[np.ndarray, " traces"]
    time: Float[np.ndarray, " samples"]
    dt: float
    _source: TraceSource = field(kw_only=True)
    _table: Int[np.ndarray, "gathers slots"] = field(kw_only=True)
    _locations: dict[str, Float[np.ndarray, " gathers"]] = field(kw_only=True)
    _columns: Int[np.ndarray, " traces"] = field(kw_only=True)
    _samples: Int[np.ndarray, " samples"] = field(kw_only=True)
    # For files that hold offsets:
    _conversion: Conversion | None = field(kw_only=True, default=None)
    _overburden: Overburden | None = field(kw_only=True, default=None)
    _numbers: Int[np.ndarray, " gathers"] | None = field(kw_only=True, default=None)

    @property
    def locations(self) -> dict[str, Float[np.ndarray, " gathers"]]:
        """The `inline`, `crossline`, `cdp`, `x` and `y` of each gather; zero where unset."""
        return {
            name: values if name in ("x", "y") else values.astype(np.int64)
            for name, values in self._locations.items()
        }

    @property
    def paths(self) -> tuple[Path, ...]:
        """The files."""
        return self._source.paths

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of gathers, traces and samples."""
        return len(self), len(self.theta), len(self.time)

    def select(
        self,
        *,
        theta: Range = None,
        time: Range = None,
        inline: Range = None,
        crossline: Range = None,
        cdp: Range = None,
    ) -> "Gathers":
        """Keep ranges (first, last), ends included: angles in degrees, times in s, line numbers."""
        traces = _within("angle", self.theta, theta, 1e-6, " degrees")
        samples = _within("time", self.time, time, 1e-3 * self.dt, " s")
        kept = np.ones(len(self), bool)
        for name, limits in {"inline": inline, "crossline": crossline, "cdp": cdp}.items():
            kept[kept] = _within(name, self._locations[name][kept], limits)
        rows = slice(None) if kept.all() else kept  # A slice shares the index.
        return replace(
            self,
            theta=self.theta[traces],
            phi=self.phi[traces],
            time=self.time[samples],
            _table=self._table[rows],
            _locations={name: values[rows] for name, values in self._locations.items()},
            _columns=self._columns[traces],
            _samples=self._samples[samples],
            _numbers=None if self._numbers is None else self._numbers[rows],
        )

    def fold(self, which: Any) -> Int[np.ndarray, "*gathers traces samples"]:
        """How many recorded traces went into each sample of `gathers[which]`; zero if it is NaN."""
        if self._conversion is None:
            return (~np.isnan(self[which])).astype(int)
        return self._converted(which)[1]

    def __len__(self) -> int:
        return len(self._table)

    def __getitem__(self, which: Any) -> Float[np.ndarray, "*gathers traces samples"]:
        if isinstance(which, tuple):
            raise TypeError("index gathers by their number alone, or use select()")
        if self._conversion is None:
            return self._read(self._table[which][..., self._columns])
        return self._converted(which)[0]

    def __iter__(self) -> Iterator[Float[np.ndarray, "traces samples"]]:
        return (self[number] for number in range(len(self)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype)

    def __repr__(self) -> str:
        return (
            f"Gathers({len(self)} x {len(self.theta)} traces at {self.theta.min():g} to "
            f"{self.theta.max():g} degrees, {len(self.time)} samples from {self.time[0]:g} to "
            f"{self.time[-1]:g} s)"
        )

    def _choices(self) -> dict[str, Any]:
        """All but the files themselves that decides what is read."""
        axes = {"theta": self.theta, "phi": self.phi, "time": self.time}
        above = dict(self._overburden.record if self._overburden else {})
        velocity = above["velocity"][:, self._samples] if "velocity" in above else None
        choices = axes | {"traces": self._table} | above | {"velocity": velocity}
        return choices | self._source.options

    def _overburden_at(self, rows: Int[np.ndarray, "*gathers"]) -> dict[str, np.ndarray]:
        """Its logs at some gathers, on their samples."""
        above, numbers = self._overburden, self._numbers
        assert above is not None and numbers is not None
        logs = logs_of(above.medium, "overburden") | dict(
            above.varying(numbers[rows].ravel()) if above.varying else {}
        )
        samples = np.searchsorted(above.time, self.time)
        shape = (np.size(rows), len(above.time))
        return {
            n: np.broadcast_to(x, shape)[:, samples].reshape(*np.shape(rows), -1)
            for n, x in logs.items()
        }

    def _read(self, traces: Int[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape samples"]:
        data = np.full((*traces.shape, len(self.time)), np.nan)
        present = traces != MISSING
        data[present] = self._source.read(traces[present])[:, self._samples]
        return data

    def _converted(self, which: Any) -> tuple[np.ndarray, np.ndarray]:
        assert self._conversion and self._overburden and self._numbers is not None
        numbers, table = self._numbers[which], self._table[which].reshape(-1, self._table.shape[1])
        shape = (*numbers.shape, *self.shape[1:])
        if not numbers.size:
            return np.empty(shape), np.empty(shape, int)
        geometry = np.full((2, *table.shape), np.nan)
        geometry[:, table != MISSING] = self._source.offsets(table[table != MISSING])
        data = self._read(table)
        data[~data.any(axis=-1)] = np.nan  # A trace of zeros would dilute its bin.
        given = numbers.ravel(), data, geometry, self.time[-1]
        data, fold = (
            x.reshape(len(table), -1, len(self.time))[:, self._columns].reshape(shape)
            for x in self._overburden.convert(self._conversion, *given)
        )
        return data, fold


def _within(
    name: str, values: np.ndarray, limits: Range, tolerance: float = 0.0, unit: str = ""
) -> Bool[np.ndarray, " values"]:
    first, last = (-np.inf, np.inf) if limits is None else limits
    kept = (values >= first - tolerance) & (values <= last + tolerance)
    if not kept.any():
        raise ValueError(
            f"no {name} lies between {first:g} and {last:g}{unit}; "
            f"the gathers run from {values.min():g} to {values.max():g}{unit}"
        )
    return kept
