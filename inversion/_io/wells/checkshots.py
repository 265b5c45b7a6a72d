"""Checkshots and other tables of time against depth."""

import os
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.optimize

from inversion._data.checkshots import Checkshots, Datum
from inversion._io.atomic import atomic_path
from inversion._io.columns.curves import (
    Choices,
    Curve,
    Values,
    check_keys,
    one_station_a_row,
    read_curves,
)
from inversion._io.columns.names import QUANTITIES
from inversion._io.columns.units import Unit, units_of
from inversion._io.wells.depths import DEPTHS, check_hole, depth_curves, downwards, vertical_depth

FORMAT_VERSION = 1

_TIMES = ("twt", "owt", "time")
# The mean velocity from the datum to the deepest station, in m/s: usual, and at all possible.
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

    One-way times are doubled, and elevations and negative times change sign. Where a label does
    not give the unit of depth, or say whether time is one-way, the mean velocity settles it if it
    can. Repeated stations are averaged, with a warning.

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
    check_keys(named, (*DEPTHS, *_TIMES), "columns")
    check_keys(units, ("depth", "time"), "units")
    file = one_station_a_row(read_curves(path, needs_header=False)).of_one("well", well)
    found = file.find((*DEPTHS, *_TIMES), named, "columns")
    way = next((name for name in (*named, *_TIMES) if name in _TIMES and name in found), None)
    if "md" in found and "depth" not in named:
        found.pop("depth", None)
    curves = depth_curves(file, found, units)
    if way is None or not curves:
        raise ValueError(
            f"{path}: checkshots need a depth and a time, but the columns are {file.listing}; "
            "name them, as in columns={'md': 1, 'twt': 2}, with 'tvd', 'tvdss' or 'owt' if so"
        )
    if way == "time" and (meaning := file.meaning(found[way])) and meaning.quantity in _TIMES:
        way = meaning.quantity
    if way == "time":  # A title may say what the column's name does not.
        title = re.sub(r"[\W_]+", " ", file.table.preamble.lower())
        said = [name for name in _TIMES[:2] if re.search(QUANTITIES[name].phrase, title)]
        way = said[0] if len(said) == 1 else way
    clock = file.curve(found.get(way, found.get("time", 0)), "time", units)
    time = clock.in_si(units_of("time")[0])
    time = time if np.nanmax(time) > -np.nanmin(time) else 0.0 - time
    unit, factor = _settle(curves, clock, time, way)
    depths = {kind: downwards(c, c.in_si(unit), says_so=False) for kind, c in curves.items()}
    time, depths = _stations(file.path, factor * time, depths, file.table.lines[file.rows])

    fields: dict[str, Any] = {"elevation": file.header.elevation} | vertical_depth(depths)
    md = depths.get("md", depths.get("depth"))
    check_hole(file.path, md, fields.get("tvd"))
    return Checkshots(time, md, **fields, is_md_stated=set(depths) != {"depth"})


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


def _settle(curves: dict[str, Curve], clock: Curve, time: Values, way: str) -> tuple[Unit, int]:
    """The unit of unlabelled depths, and the factor to two-way time."""
    curve = next(curves[kind] for kind in ("tvdss", "tvd", "md", "depth") if kind in curves)
    labelled = next(filter(None, (c.labelled_unit() for c in (curve, *curves.values()))), None)
    depth = np.abs(curve.without_nulls())
    if not np.any(depth * time > 0):
        raise ValueError(f"{curve.path}: no row has both a depth and a time; check the columns")
    last = np.nanargmax(depth + 0 * time)
    readings = [
        (unit, factor)
        for unit in ([labelled] if labelled else units_of("depth")[:2])
        for factor in {"twt": [1], "owt": [2], "time": [1, 2]}[way]
    ]

    def fits(reading: tuple[Unit, int], limits: tuple[int, int]) -> bool:
        return bool(
            limits[0] * time[last] * reading[1] <= 2 * depth[last] * reading[0].size
            and 2 * depth[last] * reading[0].size <= limits[1] * time[last] * reading[1]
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
