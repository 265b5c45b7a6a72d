"""Well logs from LAS, CSV or column text."""

import os
import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

import jaxrt as rt
from inversion._data.deviation import Deviation, extended
from inversion._data.well import Well
from inversion._io.columns.curves import Choices, Curves, Values, check_keys, read_curves
from inversion._io.columns.units import units_of
from inversion._io.wells.depths import DEPTHS, check_hole, depth_curves, downwards, vertical_depth
from inversion._io.wells.deviation import read_deviation
from inversion._io.wells.elastic_logs import elastic_logs_in_si

_LOGS = {"vp": "P-wave", "vs": "shear", "rho": "density"}


def read_well(
    path: str | os.PathLike[str],
    *,
    curves: Choices | None = None,
    units: Mapping[str, str] | None = None,
    optional: Collection[str] = (),
    well: str | None = None,
    deviation: Deviation | str | os.PathLike[str] | None = None,
    elevation: float | None = None,
) -> Well:
    """Read P, S and density logs from a LAS file, a CSV file or columns of text.

    Curves are recognised by name, description and unit, as velocity or slowness. Samples that are
    missing, null (declared or not) or not physical become NaN, and one warning counts them. LAS
    needs the extra `seismic`. Files over 256 MB, 4 million rows or 40 million cells are refused.

    Args:
        path: The file.
        curves: The curve to use for any of `depth`, `md`, `tvd`, `tvdss`, `time`, `vp`, `vs` and
            `rho`, such as `{"vs": "DT2"}`. None goes on without that log, which is then NaN.
        units: The unit of `depth`, `time`, `vp`, `vs` or `rho`, in place of the file's label, such
            as `{"vp": "us/ft"}`.
        optional: The logs that are NaN if the file lacks them, such as `["vs"]`.
        well: The well to take from a table that holds several.
        deviation: A deviation survey or its file, which gives the vertical depth.
        elevation: The height in m of the well's depth reference, such as the kelly bushing, above
            sea level. By default it is that in the LAS header, if any.

    Returns:
        A `Well`, from the top down: depths in m, and an isotropic `medium` in m/s and kg/m³.
        A file with a column of one-way or two-way time gives two-way `time` in s.

    Raises:
        ValueError: A log is missing, its values contradict its label, or the file is damaged.

    Examples:
        >>> rows = [[1000, 100, 200, 2.3], [1001, 80, 150, 2.4]]
        >>> np.savetxt("well.txt", rows, header="DEPT(m) DT(us/ft) DTS(us/ft) RHOB(g/cc)")
        >>> print(inv.read_well("well.txt").medium.vp.round())
        [3048. 3810.]
    """
    curves, units = curves or {}, units or {}
    check_keys(curves, (*DEPTHS, "time", *_LOGS), "curves")
    check_keys(units, ("depth", "time", *_LOGS), "units")
    check_keys(dict.fromkeys(optional), _LOGS, "optional")
    file = read_curves(path).of_one("well", well)
    columns = _choose_columns(file, curves, optional)
    depths, time = _depths(file, columns, units), _time(file, columns, units)
    index = next(iter(depths.values()), time)
    if index is None:
        raise ValueError(
            f"{file.path}: the depths are blank; name others by curves={{'depth': NAME}}"
        )
    logs = {name: file.curve(columns[name], name, units) for name in _LOGS if name in columns}
    elastic = elastic_logs_in_si(logs, len(index))
    order = _from_the_top(file, index)
    elastic = {name: values[order] for name, values in elastic.items()}
    _warn_of_gaps(file.path, {name: elastic[name] for name in logs}, len(index) - len(order))

    others = {}
    for column in filter(file.table.is_numeric, range(len(file.names))):
        with suppress(ValueError):  # Its decimal mark is in doubt.
            others[file.names[column]] = file.values(column, quietly=True)[order]
    depths = {kind: values[order] for kind, values in depths.items()}
    path_down = _path_down(file, depths, deviation)
    if elevation is not None:
        path_down["elevation"] = elevation
    return Well(
        next(iter(depths.values()), None),
        rt.Isotropic(**elastic),
        time=None if time is None else time[order],
        curves=others,
        name=file.header.well,
        **path_down,
    )


def _choose_columns(file: Curves, named: Choices, optional: Collection[str]) -> dict[str, int]:
    times = () if "time" in named else ("twt", "owt", "time")
    columns = file.find((*DEPTHS, *times, *_LOGS), named, "curves")
    has_depth = any(kind in columns for kind in DEPTHS)
    if has_depth and times:  # Beside a depth, a bare TIME is the clock of the logging run.
        columns.pop("time", None)
    if not has_depth and not columns.keys() & {"twt", "owt", "time"}:
        raise ValueError(
            f"{file.path}: no depth among {file.listing}; name it by curves={{'depth': NAME}}"
        )
    for log in (log for log in optional if log in columns and log not in named):
        if not np.any(file.values(columns[log], quietly=True) > 0):
            del columns[log]
    missing = [log for log in _LOGS if log not in {*columns, *named, *optional}]
    if missing:
        raise ValueError(
            f"{file.path}: no {' or '.join(f'{_LOGS[q]} log ({q})' for q in missing)} among "
            f"{file.listing}; name it by curves={{{missing[0]!r}: NAME}}, or give None to go "
            "without"
        )
    return columns


def _depths(
    file: Curves, columns: Mapping[str, int], units: Mapping[str, str]
) -> dict[str, Values]:
    depths, usual = {}, None
    for kind, curve in depth_curves(file, columns, units).items():
        depths[kind] = downwards(curve, curve.in_si(usual), says_so=usual is None)
        usual = usual or curve.labelled_unit() or units_of("depth")[0]
    return depths


def _time(file: Curves, columns: Mapping[str, int], units: Mapping[str, str]) -> Values | None:
    column = next((columns[name] for name in ("twt", "owt", "time") if name in columns), None)
    if column is None:
        return None
    meaning = file.meaning(column)
    time = file.curve(column, "time", units).in_si()
    time = time if np.nanmax(time) > 0 else -time  # Some packages count time upwards.
    return 2 * time if meaning and meaning.quantity == "owt" else time


def _path_down(
    file: Curves, depths: dict[str, Values], deviation: Deviation | str | os.PathLike[str] | None
) -> dict[str, Any]:
    """The well's `md`, `tvd`, `datum` and `elevation`, as far as they are known."""
    if depths:
        main = next(iter(depths.values()))
        for kind, values in depths.items():
            known = np.isfinite(values)
            if known.sum() > 1 and not known.all():
                depths[kind] = np.where(known, values, extended(main, main[known], values[known]))
    md = depths.get("md", depths.get("depth"))  # A log's plain depth is along the hole.
    found: dict[str, Any] = {"md": md, "elevation": file.header.elevation} | vertical_depth(depths)
    if deviation is not None:
        if md is None:
            raise ValueError(f"{file.path}: a deviation survey needs the logs' measured depth")
        survey = deviation if isinstance(deviation, Deviation) else read_deviation(deviation)
        found |= {"tvd": survey.vertical_depth(md), "datum": "rig"}
        found["elevation"] = found["elevation"] or survey.elevation
    check_hole(file.path, md, found.get("tvd"))
    return found


def _from_the_top(file: Curves, index: Values) -> np.ndarray:
    steps = np.diff(index[np.isfinite(index)])
    if np.any(steps > 0) and np.any(steps < 0):
        row = np.flatnonzero(np.isfinite(index))[1:][steps * np.median(steps) <= 0][0]
        warnings.warn(
            f"{file.path}, line {file.table.lines[file.rows][row]}: the rows are out of order and "
            "have been sorted; if they hold several wells or runs, split the file",
            stacklevel=3,
        )
    return np.argsort(index, kind="stable")[: np.isfinite(index).sum()]


def _warn_of_gaps(path: str, logs: dict[str, np.ndarray], dropped: int) -> None:
    notes = [f"{dropped} rows without a depth or time are left out"] if dropped else []
    gaps = np.array([np.isnan(log) for log in logs.values()])
    if gaps.any():
        counts = ", ".join(f"{name} {gap.sum()}" for name, gap in zip(logs, gaps, strict=True))
        notes.append(
            f"{gaps.any(axis=0).sum()} of {gaps.shape[1]} samples are missing or not physical, "
            f"and are NaN ({counts})"
        )
    if notes:
        warnings.warn(f"{path}: {'; '.join(notes)}", stacklevel=3)
