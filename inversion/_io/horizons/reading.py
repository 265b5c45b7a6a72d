"""Horizons, as interpretation packages export them."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from inversion._data.horizon import Horizon
from inversion._data.locations import Pairs
from inversion._io.account import doubt, note
from inversion._io.columns.curves import (
    MAX_BYTES,
    TIMES,
    Choices,
    Curve,
    Curves,
    check_keys,
    parse_curves,
)
from inversion._io.columns.names import ASIDES, Meaning
from inversion._io.columns.nulls import Values, without_nulls
from inversion._io.columns.times import way_of
from inversion._io.columns.titles import Title, read_title
from inversion._io.columns.units import find_unit, is_any_unit, units_of
from inversion._io.columns.vocabulary import senses_of, words_of
from inversion._io.horizons.grids import GRIDS, grid_title, read_grid
from inversion._io.horizons.layouts import as_table, by_position
from inversion._io.text.decoding import decoded, read_bytes
from inversion._io.text.formats import IRAP_BINARY, Format, format_of

_PLACES = (("inline", "crossline"), ("x", "y"), ("cdp",))
_PLACE_NAMES = tuple(name for names in _PLACES for name in names)
_DEPTHS = {"depth", "md", "tvd"}
_IN_TIME = "if it is time, say so by units={'time': 'ms'}"


def read_horizon(
    path: str | os.PathLike[str],
    *,
    columns: Choices | None = None,
    units: Mapping[str, str] | None = None,
    horizon: str | None = None,
) -> Horizon:
    """Read a horizon in time from columns of text, CSV, an IESX file, or an Irap or ZMAP grid.

    Without a header, the columns are told by the geometry of the points: line numbers are whole
    and under 100,000, and count rectangular bins in x and y. One-way times are doubled, times over
    30 are in ms, and negative times change sign. Points whose time is blank, zero or a null are
    gaps. Grids need the extra `rms`.

    Args:
        path: The file.
        columns: The name, or the number from 1, of the column for any of `inline`, `crossline`,
            `x`, `y`, `cdp`, and `twt`, `owt` or `time`.
        units: `{"time": "s"}` or `"ms"`, in place of whatever the file says of its unit or domain.
        horizon: The horizon, or the 2-D line, to take from a table that holds several.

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
    check_keys(named, (*_PLACE_NAMES, *TIMES), "columns")
    check_keys(units, ("time",), "units")
    raw = read_bytes(path, MAX_BYTES)
    content = raw if format_of(raw) == IRAP_BINARY else decoded(path, raw)[0]
    del raw
    if (kind := format_of(content)) in GRIDS:
        if named or horizon is not None:
            raise ValueError(f"{path}: the file is {kind.name}; leave out columns= and horizon=")
        return _from_grid(str(path), content, kind, units)
    assert isinstance(content, str)
    file = parse_curves(str(path), as_table(str(path), content), named, needs_header=False)
    return _from_table(file, named, units, horizon)


def _from_grid(path: str, content: str | bytes, kind: Format, units: Mapping[str, str]) -> Horizon:
    x, y, z = read_grid(path, content, kind)
    name = re.findall(r"(?m)^@.*", content[:20_000]) if isinstance(content, str) else []
    title = read_title("\n".join([grid_title(content, kind), *name]))
    label = title.unit("time", *TIMES, "z", "")
    curve = Curve(path, "time", "the grid", label, units.get("time"), without_nulls(z))
    if not _is_said_to_be_time(curve, None, title, has_map=True):
        doubt(path, "the grid does not give its domain, and is taken as two-way time", _IN_TIME)
    time = _seconds(curve) * (2 if title.subjects & {"owt", "twt"} == {"owt"} else 1)
    is_picked = np.isfinite(time)
    return Horizon(time[is_picked], x=x[is_picked], y=y[is_picked])


def _from_table(
    file: Curves, named: Choices, units: Mapping[str, str], horizon: str | None
) -> Horizon:
    is_open = horizon is not None and named.keys().isdisjoint(TIMES)
    if is_open and (chosen := _column_named_after(file, str(horizon))):
        named, horizon = {**named, **chosen}, None
    file = file.of_one("horizon", horizon, named)
    found = _columns(file, named)
    quantity = next((name for name in found if name in TIMES), None)
    places = {
        name: _positions(file, found[name], name)
        for names in _PLACES
        if all(name in found and not file.table.is_blank(found[name]) for name in names)
        for name in names
    }
    if quantity is None or not places:
        raise ValueError(
            f"{file.path}: a horizon needs a time, and inline and crossline, x and y, or CDP, but "
            f"the columns are {file.listing}; name them, as in "
            "columns={'inline': 1, 'crossline': 2, 'time': 3}"
        )
    way = way_of(file, quantity, found[quantity], named)
    curve = file.curve(found[quantity], way, units)
    meaning = None if quantity in named else file.meanings[found[quantity]]
    if named.keys().isdisjoint(TIMES[:2]) and not _is_said_to_be_time(
        curve, meaning, file.title, has_map="x" in places
    ):
        note(f"nothing gives the domain of column {curve.name}, so it is taken as two-way time")
    time = _seconds(curve) * (2 if way == "owt" else 1)
    if file.has_header and quantity not in named and not (meaning and meaning.quantity in TIMES):
        _check_name(file, found[quantity])

    if "cdp" in places and len(places) > 1 and not _is_unique(places["cdp"], time):
        note("the CDP numbers repeat or are missing, as on several lines, so they are not used")
        del places["cdp"]
    is_placed = np.isfinite(sum(places.values()))
    if lost := np.sum(np.isfinite(time) & ~is_placed):
        doubt(file.path, f"{lost} points have no position, and are left out", "fill it in")
    rows = np.flatnonzero(np.isfinite(time) & is_placed)
    first, second = (values[rows] for values in [*places.values(), *places.values()][:2])
    rows = rows[_once_each(file, rows, Pairs(first, second).find(first, second), time[rows])]
    return Horizon(time[rows], **{name: values[rows] for name, values in places.items()})


def _column_named_after(file: Curves, horizon: str) -> dict[str, str]:
    """In a table that has a column of time for each horizon."""
    wanted, found = set(words_of(horizon)), []
    for column in file.numeric:
        name, meaning = file.names[column], file.meanings[column]
        is_time = meaning.quantity in TIMES if meaning else not _is_attribute(name)
        if is_time and wanted and wanted <= set(words_of(name)):
            found.append(name)
    return {"time": found[0]} if len(found) == 1 else {}


def _is_attribute(name: str) -> bool:
    return not senses_of(*words_of(name)).isdisjoint({*ASIDES, "speed", "vp", "vs", "rho"})


def _columns(file: Curves, named: Choices) -> dict[str, int]:
    if not (file.has_header or named):
        return by_position(file)
    found = file.find((*_PLACE_NAMES, "line", "trace", *TIMES), named, "columns")
    if "line" in found and "inline" not in found and found.keys() & {"trace", "crossline"}:
        found["inline"] = found["line"]
    if "trace" in found:
        found.setdefault("crossline" if "inline" in found else "cdp", found["trace"])
    if found.keys().isdisjoint(TIMES):
        # The column is called Z, or after the horizon, or else it is a depth and will be refused.
        spare = [c for c in file.numeric if c not in found.values() and file.names[c]]
        spare = [column for column in spare if not _is_attribute(file.names[column])]
        vertical = [c for c in spare if (m := file.meanings[c]) and m.says("z", "elevation")]
        if len(spare := vertical or spare) == 1:
            found["time"] = spare[0]
    return found


def _check_name(file: Curves, column: int) -> None:
    """Of a column that is taken as the time for being the only one left."""
    name, senses = file.names[column], {"z", "boundary", "horizon", "filler", *TIMES}
    if not all(senses_of(word) & senses or is_any_unit(word) for word in words_of(name)):
        remedy = f"if that is right, say so by columns={{'twt': {name!r}}}"
        doubt(file.path, f"{name} is taken as the horizon's time", remedy)


def _positions(file: Curves, column: int, name: str) -> Values:
    """A line may well be numbered 999."""
    given, values = file.values(column, quietly=True), file.curve(column, name, {}).values
    return np.where((given > 0) & (given < 1e5), given, values)


def _is_said_to_be_time(curve: Curve, meaning: Meaning | None, title: Title, has_map: bool) -> bool:
    """Whether the user or the file says that a column is time. It is refused if it is depth."""
    if curve.stated is not None:
        return True
    name = f"column {curve.name}" if curve.name.isdecimal() else curve.name
    is_named_depth = meaning and (meaning.says(*_DEPTHS) or meaning.datum and meaning.says("z"))
    is_named_time = (meaning and meaning.quantity in TIMES) or find_unit("time", curve.label)
    # Petrel gives the project's unit of depth above points of either domain.
    subjects = title.subjects - ({"depth"} if title.unit("depth", "x") else set())
    says_depth = title.unit("depth", "z") or (subjects & _DEPTHS and subjects.isdisjoint(TIMES))
    is_titled_depth = title.domain == "depth" or (says_depth and title.domain != "time")
    if find_unit("depth", curve.label) or (
        not is_named_time and (is_named_depth or is_titled_depth)
    ):
        source = "is a depth" if is_named_depth or curve.label else "is a depth, as the title says"
        raise ValueError(
            f"{curve.path}: {name} {source}; export the horizon in two-way time or, {_IN_TIME}"
        )
    if title.domain == "time" or (is_named_time and not title.domain):
        return True
    if other := _sign_of_another_domain(curve.path, title, has_map):
        problem = f"{name} is taken as time, though the file's title or name says {other}"
        doubt(curve.path, problem, _IN_TIME)
    return bool(other or title.subjects.intersection(TIMES))


def _sign_of_another_domain(path: str, title: Title, has_map: bool) -> str:
    """What a file says that would suit a depth or an attribute better than a time, or ""."""
    stem = words_of(Path(path).stem)
    if (title.subjects | senses_of(*stem)) & _DEPTHS:
        return "depth"
    attributes = title.attributes + [word for word in stem if "attribute" in senses_of(word)]
    attributes += ["amplitude"] * ("amplitude" in title.subjects)
    signs = [
        repr(text) for text in [title.unread_on("domain", "z", "", *TIMES), *attributes] if text
    ]
    if title.subjects.isdisjoint(TIMES) and not title.unit("time", "z", ""):
        # Beside x and y, a unit of length may be theirs.
        signs += [
            f"that it is in {unit}" for unit in [title.unit("depth", "")] * (not has_map) if unit
        ]
        signs += ["sea level" for key in ("z", "") if "sea" in title.datums.get(key, ())]
    return signs[0] if signs else ""


def _seconds(curve: Curve) -> Values:
    values = np.where(np.isin(curve.values, (0, -1)), np.nan, curve.values)
    size = np.abs(values)
    if np.isfinite(size).any():  # A round number far beyond the picks, such as 10000, is a null.
        values[(size >= max(10_000, 2 * np.nanmin(size))) & (size % 5000 == 0)] = np.nan
    if np.any(values > 0) and np.any(values < 0):
        raise ValueError(
            f"{curve.path}: {curve.name} holds both {np.nanmin(values):g} and "
            f"{np.nanmax(values):g}; if one is a null, blank it or declare it in a first line such "
            "as '# null: -5'"
        )
    time = replace(curve, values=np.abs(values)).in_si(units_of("time")[0])
    if np.nanmax(time) < 0.02 and curve.stated is None:
        problem = f"stays under {1e3 * np.nanmax(time):g} ms, or has thousands separators"
        raise curve.refusal(problem, units_of("time")[:1])
    return time


def _is_unique(numbers: Values, time: Values) -> bool:
    picked = numbers[np.isfinite(time)]
    return bool(np.isfinite(picked).all()) and len(np.unique(picked)) == len(picked)


def _once_each(file: Curves, rows: np.ndarray, place: np.ndarray, time: Values) -> np.ndarray:
    """The first point at each place, if any others there agree with it."""
    first = np.unique(place, return_index=True)[1]
    differs = np.abs(time - time[first][place]) > 1e-4
    if differs.any():
        raise ValueError(
            f"{file.path}, line {file.lines[rows[differs.argmax()]]}: this place already has "
            "another time; keep one horizon in the file, with one time at each place, or choose "
            "one horizon or line by horizon="
        )
    return np.sort(first)
