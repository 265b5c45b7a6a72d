"""Horizons, as interpretation packages export them in columns of text."""

import os
import re
import warnings
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from inversion._data.horizon import Horizon
from inversion._io.columns.curves import NULLS, Choices, Curves, Values, check_keys, read_curves
from inversion._io.columns.units import find_unit, units_of

_PLACES = ("inline", "crossline", "x", "y")
_TIMES = ("twt", "time", "owt", "tvdss")  # The last is a column called Z.
_LARGEST_LINE = 100_000
_LINE_LABEL = re.compile(r"\b(?:IN|X)LINE *[:-] +(?=\d)")
_PLAIN_ROW = re.compile(r"(?m)^[ \t]*[-\d][-+\d.eE \t]*(?=\n)")


def read_horizon(
    path: str | os.PathLike[str],
    *,
    columns: Choices | None = None,
    units: Mapping[str, str] | None = None,
    horizon: str | None = None,
) -> Horizon:
    """Read a horizon in two-way time from columns of text or CSV.

    Without a header, time is the last column of numbers. Before it come inline and crossline, or
    x and y, or both pairs; line numbers are told by being whole and under 100,000, and may also
    follow x, y and time. Times over 30 are in ms, and negative times change sign. Points whose
    time is blank, zero or a null are gaps.

    Args:
        path: The file.
        columns: The name, or the number from 1, of the column for any of `inline`, `crossline`,
            `x`, `y` and `time`.
        units: `{"time": "s"}` or `"ms"`, in place of the file's label.
        horizon: The horizon to take from a table that holds several.

    Returns:
        The picked points, with time in s. Coordinates stay in the file's unit.

    Raises:
        ValueError: The columns are ambiguous, the horizon is in depth, or it has two times at
            one place.

    Examples:
        >>> np.savetxt("top.txt", [[1300, 1500, 2084], [1300, 1502, -999.25], [1300, 1504, 2086]])
        >>> horizon = inv.read_horizon("top.txt")
        >>> print(horizon.crossline, horizon.time)
        [1500. 1504.] [2.084 2.086]
    """
    named, units = columns or {}, units or {}
    check_keys(named, (*_PLACES, "time"), "columns")
    check_keys(units, ("time",), "units")
    file = read_curves(path, needs_header=False, tidy=_tidied).of_one("horizon", horizon)
    found = file.find((*_PLACES, *_TIMES), named, "columns")
    found = found if file.has_header or named else _by_position(file)
    pairs = [
        name for pair in (_PLACES[:2], _PLACES[2:]) if set(pair) <= set(found) for name in pair
    ]
    spare = set(filter(file.table.is_numeric, range(len(file.names)))) - set(found.values())
    column = next(
        (found[name] for name in (*named, *_TIMES) if name in _TIMES and name in found), None
    )
    if column is None and len(spare) == 1:  # It is named after the horizon.
        column = spare.pop()
    if column is None or not pairs:
        raise ValueError(
            f"{path}: a horizon needs inline and crossline, or x and y, and a time, but the "
            f"columns are {file.listing}; name them, as in "
            "columns={'inline': 1, 'crossline': 2, 'time': 3}"
        )
    time = _time(file, column, units, is_named="time" in named)
    places = {name: file.values(found[name]) for name in pairs}
    for values in places.values():
        values[np.isin(-values, NULLS[1:]) | (np.abs(values) > 1e20)] = np.nan
    is_placed = np.isfinite(sum(places.values()))
    if lost := np.sum(np.isfinite(time) & ~is_placed):
        warnings.warn(f"{path}: {lost} points have no position, and are left out", stacklevel=2)
    rows = np.flatnonzero(np.isfinite(time) & is_placed)
    rows = rows[_once_each(file, rows, np.c_[places[pairs[0]], places[pairs[1]]][rows], time[rows])]
    return Horizon(time[rows], **{name: values[rows] for name, values in places.items()})


def _tidied(text: str) -> str:
    """Without the words that Charisma puts in each row, and with NaN where a time is left off."""
    text = _LINE_LABEL.sub(" ", text) if _LINE_LABEL.search(text[:20_000]) else text
    widths = {len(row.split()) for row in _PLAIN_ROW.findall(text[:1_000_000])}
    if widths in ({2, 3}, {4, 5}):
        short = rf"(?m)^ *(?:[-\d.]+[ \t]+){{{min(widths) - 1}}}[-\d.]+(?= *$)"
        text = re.sub(short, r"\g<0>" + ("\tnan" if "\t" in text else " nan"), text)
    return text


def _by_position(file: Curves) -> dict[str, int]:
    numeric = list(filter(file.table.is_numeric, range(len(file.names))))
    if len(numeric) not in (3, 5):
        return {}

    def is_lines(columns: list[int]) -> bool:
        values = np.nan_to_num([file.values(column, quietly=True) for column in columns])
        return not np.any(values % 1) and np.abs(values).max() < _LARGEST_LINE

    # Petrel puts the line numbers after x, y and time.
    is_third = len(numeric) == 5 and not is_lines(numeric[:2]) and not is_lines(numeric[2:4])
    found = {"time": numeric.pop(2 if is_third else -1)}
    for pair in (numeric[:2], numeric[2:])[: len(numeric) // 2]:
        found |= zip(_PLACES[:2] if is_lines(pair) else _PLACES[2:], pair, strict=True)
    return found if len(found) > len(numeric) else {}


def _time(file: Curves, column: int, units: Mapping[str, str], is_named: bool) -> Values:
    curve, meaning = file.curve(column, "time", units), file.meaning(column)
    is_depth = meaning and meaning.quantity in ("depth", "md", "tvd", "tvdss") and not is_named
    if curve.stated is None and (
        find_unit("depth", curve.label) or (is_depth and curve.name.upper() != "Z")
    ):
        raise ValueError(
            f"{file.path}: {curve.name} is a depth; export the horizon in two-way time"
        )
    if (
        is_depth
        and not curve.labelled_unit()
        and re.search(r"depth: *(m|ft)\b", file.table.preamble)
    ):
        warnings.warn(
            f"{file.path}: {curve.name} is taken as two-way time, though the header gives a unit "
            "of depth; if it is time, say so by units={'time': 'ms'}",
            stacklevel=3,
        )
    declared = re.findall(r"(?i)(?:null|undef)[a-z _]*[:=]?\s*(-?\d+\.?\d*)", file.table.preamble)
    values = np.where(np.isin(curve.values, [0, *map(float, declared)]), np.nan, curve.values)
    # -999 is a time only among others like it, and 9999 is beyond any horizon.
    is_null = np.isin(np.abs(values), NULLS) | (np.abs(values) >= NULLS[3]) | (values == -1)
    others = values[~is_null & np.isfinite(values)]
    for null in np.unique(values[is_null]):
        is_real = abs(null) < NULLS[3] and np.any(np.abs(others - null) < 0.005 * abs(null))
        values[(values == null) & (not is_real)] = np.nan
    if np.any(values > 0) and np.any(values < 0):
        raise ValueError(
            f"{file.path}: {curve.name} holds both {np.nanmin(values):g} and "
            f"{np.nanmax(values):g}; if one is a null, blank it or declare it in a first line such "
            "as '# null: -5'"
        )
    time = replace(curve, values=np.abs(values)).in_si(units_of("time")[0])
    if np.nanmax(time) < 0.02 and curve.stated is None:
        problem = f"stays under {1e3 * np.nanmax(time):g} ms, or has thousands separators"
        raise curve.refusal(problem, units_of("time")[:1])
    return 2 * time if meaning and meaning.quantity == "owt" else time


def _once_each(file: Curves, rows: np.ndarray, places: np.ndarray, time: Values) -> np.ndarray:
    """The first point at each place, if any others there agree with it."""
    _, first, which = np.unique(places, axis=0, return_index=True, return_inverse=True)
    differs = np.abs(time - time[first][which.ravel()]) > 1e-4
    if differs.any():
        raise ValueError(
            f"{file.path}, line {file.table.lines[file.rows][rows[differs.argmax()]]}: this place "
            "already has another time; keep one horizon in the file, with one time at each place"
        )
    return np.sort(first)
