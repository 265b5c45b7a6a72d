"""The [gathers.overburden] table, with which offsets become angles."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from inversion._calibration.background import smooth_logs
from inversion._data.gathers import Gathers
from inversion._data.logs import logs_of
from inversion._data.offsets import check_speeds
from inversion._data.overburden import Overburden, Time, dix, from_the_surface
from inversion._io.columns.units import find_unit
from inversion._io.segy.gathers import read_gathers
from inversion._io.settings_file import MediumTable
from inversion._io.wells import read_well
from inversion._survey.background import Volume

Logs = dict[str, Float[np.ndarray, "... times"]]

_ANY_DENSITY = 2300.0
_PROBED = 16


@dataclass(frozen=True, eq=False)
class _Source:
    """The logs in SI units and interval velocities, for any gathers."""

    fixed: Logs
    volumes: Mapping[str, Volume]
    sizes: Mapping[str, float]
    time: Time
    is_rms: bool
    required: list[str]

    def __call__(self, gathers: Int[np.ndarray, " gathers"]) -> Logs:
        read = {name: self.sizes.get(name, 1) * x[gathers] for name, x in self.volumes.items()}
        logs = self.fixed | read
        if self.is_rms:  # Moveout gives the NMO velocity, which is vp √(1 + 2δ) (Thomsen 1986).
            logs["vp"] = dix(logs["vp"], self.time) / np.sqrt(1 + 2 * logs.get("delta", 0))
        usual = {"vs": logs.get("vp", np.nan) / 2, "rho": _ANY_DENSITY}
        logs |= {name: usual[name] for name in self.required if name not in logs}
        return {n: np.broadcast_to(x, (len(gathers), len(self.time))) for n, x in logs.items()}


def with_overburden(gathers: Gathers, given: MediumTable, needs_solid: bool) -> Gathers:
    """`gathers` hold all their files. vs and rho may be left out unless the rock `needs_solid`."""
    table, kind, time = given.table, given.type, from_the_surface(gathers.time, gathers.dt)
    if table.horizons or (table.smooth is not None and table.file is None):
        raise ValueError(
            "wells are seldom logged to the surface, so they cannot give the overburden; give "
            "numbers, SEG-Y volumes or a file of logs in time"
        )
    sizes = {name: _size(name, unit) for name, unit in _units(table.units).items()}
    fixed = _logs_of_file(given, time, gathers.dt)
    options = {name: given.fields[name] for name in kind.options if name in given.fields}
    volumes = {}
    for name, value in given.fields.items():
        if isinstance(value, Path):
            stack = read_gathers(value, theta=[0], header_bytes=table.header_bytes)
            volumes[name] = Volume(stack, gathers, time)
        elif name not in options:
            fixed[name] = sizes.get(name, 1) * along_time(name, value, time)
    optional = () if needs_solid else ("vs", "rho")
    if missing := [n for n in kind.required if n not in {*fixed, *volumes, *optional}]:
        reason = " to take out the transmission" if set(missing) <= {"vs", "rho"} else ""
        raise ValueError(
            f"{', '.join(missing)} missing; give a number or a volume for each{reason}"
        )

    source = _Source(fixed, volumes, sizes, time, table.rms, kind.required)
    rows = np.unique(np.linspace(0, len(gathers) - 1, _PROBED).astype(int))
    logs = source(rows)
    is_whole = np.all([np.isfinite(log).all(axis=1) for log in logs.values()], axis=0)
    if not is_whole.all():
        problem = (
            "a volume has no trace there, or the rms velocity falls too fast for Dix's formula"
        )
        if not is_whole.any():
            raise ValueError(f"it has gaps at every gather that was tried: {problem}")
        warnings.warn(
            f"the overburden has gaps, below which no angle is known: {problem}", stacklevel=2
        )
    medium = kind.build({name: log[is_whole.argmax()] for name, log in logs.items()} | options)
    check_speeds(medium)
    record: dict[str, Any] = {"type": kind.kind.__name__, "rms": table.rms, "units": sizes} | fixed
    stacks = {name: volume.traces for name, volume in volumes.items()}
    above = Overburden(time, medium, {"overburden": record | stacks}, source if volumes else None)
    return replace(gathers, _overburden=above)


def _units(given: Mapping[str, str]) -> dict[str, str]:
    units = {"vs": given["vp"]} | dict(given) if "vp" in given else given
    return {name: unit for name, unit in units.items() if name in ("vp", "vs", "rho")}


def _size(name: str, label: str) -> float:
    if (unit := find_unit(name, label)) is None or unit.is_slowness:
        raise ValueError(f"the unit of {name} must be m/s, km/s or ft/s, or kg/m3 or g/cm3")
    return unit.size


def along_time(name: str, value: Any, time: Time) -> Float[np.ndarray, " times"]:
    if np.ndim(value) == 0:
        return np.full(len(time), float(value))
    if np.shape(value)[1:] != (2,) or np.any(np.diff(np.array(value)[:, 0]) <= 0):
        raise ValueError(f"give {name} as a number, or as rows of [time in s, value]")
    return np.interp(time, *np.transpose(value))


def _logs_of_file(given: MediumTable, time: Time, dt: float) -> Logs:
    """Held above and below the times that it covers."""
    if given.table.file is None:
        return {}
    well = read_well(given.table.file, optional=["vs", "rho"])
    if well.time is None:
        raise ValueError("the file needs a column of two-way time, such as twt_ms")
    medium = well.to_time(time).medium
    if given.table.smooth is not None:
        medium = smooth_logs(medium, given.table.smooth / dt)
    known = {n: (x, np.isfinite(x)) for n, x in logs_of(medium, "the overburden").items()}
    return {
        name: np.interp(time, time[is_known], log[is_known])
        for name, (log, is_known) in known.items()
        if is_known.any() and name in given.type.fields
    }
