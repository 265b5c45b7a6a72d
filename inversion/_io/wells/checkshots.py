"""Checkshots and other tables of time against depth."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import scipy.optimize

from inversion._data.checkshots import Checkshots, Datum
from inversion._io.account import note
from inversion._io.atomic import atomic_path
from inversion._io.columns.curves import TIMES, Choices, Curve, check_keys
from inversion._io.columns.nulls import Values
from inversion._io.columns.times import way_of
from inversion._io.columns.units import Unit, units_of
from inversion._io.wells.depths import (
    DEPTHS,
    DepthCurve,
    depth_curves,
    depths_of_stations,
    in_metres,
)
from inversion._io.wells.stations import check_order, read_stations, time_downwards

FORMAT_VERSION = 1

# The mean velocity down to the deepest station, in m/s: usual, and at all possible.
_USUAL_VELOCITY, _POSSIBLE_VELOCITY = (1400, 6500), (200, 10_000)
_VERTICAL_NAMES: dict[Datum, str] = {"rig": "TVD (m)", "sea": "TVDSS (m)"}
_PICKING_ERROR = 0.004


def read_checkshots(
    path: str | os.PathLike[str],
    *,
    columns: Choices | None = None,
    units: Mapping[str, str] | None = None,
    well: str | None = None,
) -> Checkshots:
    """Read checkshots or a time-depth table from CSV, columns of text, a Petrel export or LAS.

    One-way times are doubled, elevations and negative times change sign, and depths are moved to
    the rig or to sea level. Where neither a label nor the title gives the unit of depth, or says
    whether time is one-way, the mean velocity settles it if it can. Repeated stations are
    averaged, with a warning.

    Args:
        path: The file.
        columns: The name, or the number from 1, of the column for any of `md`, `tvd` (from the
            well's depth reference), `tvdss` (from sea level), `depth` (like the logs'), `twt` and
            `owt`, such as `{"md": 1, "owt": 3}`. None passes one over.
        units: The unit of `depth` or `time`, in place of the file's label.
        well: The well to take from a table that holds several.

    Returns:
        Stations from the top down, with two-way time in s and depths in m.

    Raises:
        ValueError: A column is missing or ambiguous, or time does not grow with depth.

    Examples:
        >>> rows = [[1000, 450], [2000, 800]]
        >>> np.savetxt("shots.txt", rows, header="MD(m) OWT(ms)")
        >>> inv.read_checkshots("shots.txt").time
        array([0.9, 1.6])
    """
    named, units = columns or {}, units or {}
    check_keys(named, (*DEPTHS, *TIMES), "columns")
    check_keys(units, ("depth", "time"), "units")
    file = read_stations(path, named, well)
    found = file.find((*depths_of_stations(file, named), *TIMES), named, "columns")
    quantity = next((name for name in found if name in TIMES), None)
    curves = depth_curves(file, found, named, units)
    if quantity is None or not curves:
        raise ValueError(
            f"{path}: checkshots need a depth and a time, but the columns are {file.listing}; "
            "name them, as in columns={'md': 1, 'twt': 2}, with 'tvd', 'tvdss' or 'owt' if so"
        )
    way = way_of(file, quantity, found[quantity], named)
    clock = file.curve(found[quantity], way, units)
    md = curves["md"].curve.values if "md" in curves else None
    time = time_downwards(file, clock.in_si(units_of("time")[0]), md)
    unit, factor = _settle(curves, clock, time, way)
    depths = in_metres(file, curves, unit, time=time)
    check_order(file, next(iter(depths.values.values())))
    time, values = _stations(file.path, factor * time, depths.values, file.lines)
    depths = replace(depths, values=values)
    return Checkshots(time, depths.md, **depths.vertical(), is_md_stated=set(values) != {"depth"})


def write_checkshots(path: str | os.PathLike[str], checkshots: Checkshots) -> None:
    """Write checkshots as a CSV file that `read_checkshots` reads back, datums included.

    Examples:
        >>> inv.write_checkshots("shots.csv", inv.Checkshots([0.9, 1.6], md=[1000, 2000]))
        >>> inv.read_checkshots("shots.csv").md
        array([1000., 2000.])
    """
    shots, columns = checkshots, {}
    if shots.md is not None:
        columns["MD (m)" if shots.is_md_stated else "depth (m)"] = shots.md
    for datum, name in _VERTICAL_NAMES.items():
        if (depth := shots.vertical_depth(datum)) is not None:
            columns[name] = depth
    columns["TWT (ms)"] = 1e3 * shots.time
    header = f"# jaxrt time-depth table, format {FORMAT_VERSION}\n{','.join(columns)}"
    with atomic_path(path) as temporary:
        rows = np.column_stack(list(columns.values()))
        np.savetxt(temporary, rows, "%.4f", ",", header=header, comments="")


def _settle(
    curves: dict[str, DepthCurve], clock: Curve, time: Values, way: str
) -> tuple[Unit, int]:
    """The unit of unlabelled depths, and the factor to two-way time."""
    curve, datum, _ = next(curves[k] for k in ("tvdss", "tvd", "md", "depth") if k in curves)
    labels = (c.labelled_unit() for c in (curve, *(depth.curve for depth in curves.values())))
    labelled = next(filter(None, labels), None)
    depth = curve.possible()
    if not np.any(np.abs(depth) * time > 0):
        raise ValueError(f"{curve.path}: no row has both a depth and a time; check the columns")
    first, last = np.nanargmin(time + 0 * depth), np.nanargmax(time + 0 * depth)
    readings = [
        (unit, factor)
        for unit in ([labelled] if labelled else units_of("depth")[:2])
        for factor in {"twt": [1], "owt": [2], "time": [1, 2]}[way]
    ]
    # On land, or under water, depth may start far from where time does.
    is_elsewhere = datum in ("ground", "seabed") or depth[first] * (depth[last] - depth[first]) < 0
    distance, duration = abs(depth[last]), time[last]
    if is_elsewhere and "tvdss" in curves and first != last:
        distance, duration = abs(depth[last] - depth[first]), time[last] - time[first]

    def fits(reading: tuple[Unit, int], limits: tuple[int, int]) -> bool:
        return bool(
            limits[0] <= 2 * distance * reading[0].size / duration / reading[1] <= limits[1]
        )

    def in_words(reading: tuple[Unit, int]) -> str:
        return f"{('two', 'one')[reading[1] - 1]}-way time and depth in {reading[0].name}"

    likely = [reading for reading in readings if fits(reading, _USUAL_VELOCITY)]
    remedy = (
        f"say which by columns={{'twt': {clock.name!r}}} or {{'owt': {clock.name!r}}}, and "
        "units={'depth': 'm', 'time': 'ms'}"
    )
    is_possible = fits(readings[0], _POSSIBLE_VELOCITY) and time[last] > 0.01
    if (likely and readings[0] not in likely and len(likely) > 1) or not (likely or is_possible):
        raise ValueError(
            f"{curve.path}: {curve.name} is {depth[last]:g} at {time[last]:g} s, which does not "
            f"suit {in_words(readings[0])}; remove any thousands separators, or {remedy}"
        )
    chosen = (likely or readings)[0]
    if len(readings) > 1 and likely != readings[:1]:
        warnings.warn(f"{curve.path}: taken as {in_words(chosen)}; {remedy}", stacklevel=3)
    elif len(readings) > 1:
        note(f"only {in_words(chosen)} give a usual velocity")
    return chosen


def _stations(
    path: str, time: Values, depths: dict[str, Values], lines: np.ndarray
) -> tuple[Values, dict[str, Values]]:
    """Whole stations from the top down, one for each depth and each later than the last."""
    table = np.array([*depths.values(), time])
    whole = np.flatnonzero(np.isfinite(table).all(axis=0))
    rows = whole[np.argsort(table[0, whole], kind="stable")]
    if not len(rows):
        raise ValueError(f"{path}: no row has all its depths and a time; pass a column over")
    table, notes = table[:, rows], []
    if len(rows) < len(time):
        line = lines[np.setdiff1d(np.arange(len(time)), whole)[0]]
        notes.append(f"{len(time) - len(rows)} incomplete rows are left out, from line {line} on")
    growing = scipy.optimize.isotonic_regression(table[-1]).x
    is_repeat = np.append(False, np.diff(table[0]) < 0.11) & (np.ptp(table[0]) > len(rows))
    is_repeat[1:] |= (np.diff(table[0]) == 0) | (np.diff(growing) <= 0)
    station = np.cumsum(~is_repeat) - 1
    means = np.array([np.bincount(station, row) for row in table]) / np.bincount(station)
    error = np.abs(table[-1] - means[-1, station])
    if error.max() > _PICKING_ERROR:
        raise ValueError(
            f"{path}, line {lines[rows[error.argmax()]]}: the times do not grow with depth here; "
            "correct or remove the row, and any thousands separators"
        )
    if is_repeat.any():
        line = lines[rows[is_repeat.argmax()]]
        notes.append(
            f"{is_repeat.sum()} stations repeat a depth or a time and are averaged with their "
            f"neighbours, from line {line} on"
        )
    if notes:
        warnings.warn(f"{path}: {'; '.join(notes)}", stacklevel=3)
    return means[-1], dict(zip(depths, means, strict=False))
