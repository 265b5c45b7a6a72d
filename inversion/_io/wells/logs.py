"""Well logs from LAS, RMS wells, CSV or column text."""

import os
import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

import jaxrt as rt
from inversion._data.deviation import Deviation, extended
from inversion._data.log_checks import impossible
from inversion._data.well import Well
from inversion._io.account import doubt
from inversion._io.columns.curves import TIMES, Choices, Curve, Curves, check_keys, read_curves
from inversion._io.columns.nulls import Values, without_nulls
from inversion._io.columns.times import way_of
from inversion._io.wells.depths import DEPTHS, Depths, check_hole, depth_curves, in_metres
from inversion._io.wells.deviation import read_deviation
from inversion._io.wells.elastic_logs import elastic_logs_in_si
from inversion._io.wells.stations import check_order, time_downwards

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
    """Read P, S and density logs from a LAS file, an RMS well, a CSV file or columns of text.

    Curves are recognised by name, description and unit, as velocity or slowness. Samples that are
    missing, null (declared or not) or not physical become NaN, and one warning counts them. LAS
    needs the extra `seismic`, and RMS wells the extra `rms`. Files over 256 MB, 4 million rows,
    10,000 columns or 40 million cells are refused.

    Args:
        path: The file.
        curves: The name, or the number from 1, of the curve for any of `depth`, `md`, `tvd`,
            `tvdss`, `twt`, `owt`, `time`, `vp`, `vs` and `rho`, such as `{"vs": "DT2"}`. None goes
            on without that log, which is then NaN.
        units: The unit of `depth`, `time`, `vp`, `vs` or `rho`, in place of the file's label, such
            as `{"vp": "us/ft"}`.
        optional: The logs that are NaN if the file lacks them, such as `["vs"]`.
        well: The well to take from a table that holds several.
        deviation: A deviation survey or its file, which gives the vertical depth.
        elevation: The height in m of the well's depth reference, such as the kelly bushing, above
            sea level. By default it is that in the file's header, if any.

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
    check_keys(curves, (*DEPTHS, *TIMES, *_LOGS), "curves")
    check_keys(units, ("depth", "time", *_LOGS), "units")
    check_keys(dict.fromkeys(optional), _LOGS, "optional")
    file = read_curves(path, curves, needs_header=True).of_one("well", well, curves)
    columns = _choose_columns(file, curves, optional)
    time = _time(file, columns, curves, units)
    depths = Depths({}, elevation)
    if found := depth_curves(file, columns, curves, units):
        unit = next(iter(found.values())).curve.unit()
        depths = in_metres(file, found, unit, time=time, elevation=elevation)
    index = next(iter(depths.values.values()), time)
    if index is None:
        raise ValueError(
            f"{file.path}: the depths are blank; name others by curves={{'depth': NAME}}"
        )
    logs = {name: file.curve(columns[name], name, units) for name in _LOGS if name in columns}
    elastic = elastic_logs_in_si(logs, len(index))
    check_order(file, index)
    order = np.argsort(index, kind="stable")[: np.isfinite(index).sum()]
    elastic = {name: values[order] for name, values in elastic.items()}
    _warn_of_gaps(file.path, {name: elastic[name] for name in logs}, len(index) - len(order))
    rivals = {name: rest for name in logs if (rest := file.rivals(columns[name], name))}
    for name, curve in logs.items():
        _doubt_values(curve, elastic[name], () if name in curves else rivals.get(name, ()))

    others = {}
    for column in file.numeric:
        with suppress(ValueError):  # Its decimal mark is in doubt.
            others[file.names[column]] = file.values(column, quietly=True)[order]
    depths = Depths(
        _without_gaps({k: v[order] for k, v in depths.values.items()}), depths.elevation
    )
    return Well(
        next(iter(depths.values.values()), None),
        rt.Isotropic(**elastic),
        time=None if time is None else time[order],
        curves=others,
        name=file.header.well,
        rivals=rivals,
        **_path_down(file, depths, deviation),
    )


def _choose_columns(file: Curves, named: Choices, optional: Collection[str]) -> dict[str, int]:
    columns = file.find((*DEPTHS, *_LOGS), named, "curves")
    # Beside a depth, a bare TIME is the clock of the logging run.
    times = TIMES if columns.keys().isdisjoint(DEPTHS) else TIMES[:2]
    columns |= file.find(() if "time" in named else times, named, "curves")
    if columns.keys().isdisjoint((*DEPTHS, *TIMES)):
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


def _time(
    file: Curves, columns: Mapping[str, int], named: Choices, units: Mapping[str, str]
) -> Values | None:
    quantity = next((name for name in columns if name in TIMES), None)
    if quantity is None:
        return None
    way = way_of(file, quantity, columns[quantity], named)
    md = without_nulls(file.values(columns["md"], quietly=True)) if "md" in columns else None
    time = time_downwards(file, file.curve(columns[quantity], way, units).in_si(), md)
    return 2 * time if way == "owt" else time


def _without_gaps(depths: dict[str, Values]) -> dict[str, Values]:
    """The gaps of each kind of depth are bridged along the main one."""
    for kind, values in depths.items():
        main, known = next(iter(depths.values())), np.isfinite(values)
        if known.sum() > 1 and not known.all():
            depths[kind] = np.where(known, values, extended(main, main[known], values[known]))
    return depths


def _path_down(
    file: Curves, depths: Depths, deviation: Deviation | str | os.PathLike[str] | None
) -> dict[str, Any]:
    """The well's `md`, `tvd`, `datum` and `elevation`, as far as they are known."""
    found = {"md": depths.md} | depths.vertical()
    if deviation is not None:
        if depths.md is None:
            raise ValueError(f"{file.path}: a deviation survey needs the logs' measured depth")
        survey = deviation if isinstance(deviation, Deviation) else read_deviation(deviation)
        elevation = survey.elevation if depths.elevation is None else depths.elevation
        found |= {"tvd": survey.vertical_depth(depths.md), "datum": "rig", "elevation": elevation}
        check_hole(file.path, depths.md, found["tvd"])
    return found


def _doubt_values(curve: Curve, log: Values, rivals: tuple[str, ...]) -> None:
    """A curve with values that its rock cannot have may be the raw one of several."""
    if rivals and len(found := log[impossible(curve.kind, log)]):
        unit = "kg/m3" if curve.kind == "rho" else "m/s"
        problem = f"{curve.name} has {len(found)} impossible values, such as {found[0]:.0f} {unit}"
        choice = f"curves={{{curve.kind!r}: {rivals[0]!r}}}"
        remedy = f"the file also has {' and '.join(rivals)}, chosen by {choice}"
        doubt(curve.path, problem, f"Well.checked leaves them out, and {remedy}")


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
