"""Tables of picked amplitudes."""

import os
import re
import warnings
from typing import Any

import numpy as np

from inversion._data.picks import Picks
from inversion._io.picks.locations import common_angles, locations_of
from inversion._io.picks.pick_columns import Column, column_meaning
from inversion._io.text.cells import Table
from inversion._io.text.table import read_table

_NULLS = (-999.0, -999.25, -999.99, -9999.0, -9999.25, -9999.99, -99999.0)
_DEGREES = {"": 1.0, "°": 1.0, "º": 1.0, "deg": 1.0, "degs": 1.0, "degree": 1.0, "degrees": 1.0}
_RADIANS = dict.fromkeys(("rad", "radian", "radians"), 180 / np.pi)
_UNITS = {
    "theta": _DEGREES | _RADIANS,
    "phi": _DEGREES | _RADIANS,
    "frequency": {"": 1.0, "hz": 1.0, "1/s": 1.0, "khz": 1e3, "mhz": 1e6},
}
_PLAIN_AMPLITUDE = {"", "-", "1", "none", "unitless", "dimensionless", "ratio", "fraction", "frac"}
_SHARES = {"%": 1e-2, "percent": 1e-2, "pct": 1e-2, "‰": 1e-3, "permille": 1e-3, "ppm": 1e-6}
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹−", "-0123456789-", " ^{}")
_SMALL_FACTOR = re.compile(r"[x×*·]?(?:(?:1e|e|10\*{0,2})(-\d\d?)|(0\.0*1))")


def read_picks(path: str | os.PathLike[str]) -> Picks:
    """Read a table with one row for each angle, as a spreadsheet or a script saves it.

    It needs a column of angles (theta, angle, incidence) and one of amplitudes (amplitude, rpp,
    rps and so on; rpp_real and rpp_imag). It may have azimuth, frequency, sigma, and location, cdp
    or inline and crossline. Whatever is passed over is named in a warning.

    Raises:
        ValueError: The table is ambiguous or wrong; the message names the place and the remedy.

    Examples:
        >>> rows = [[5, 10], [25, 8]]
        >>> np.savetxt("picks.txt", rows, header="angle rpp(%)")
        >>> inv.read_picks("picks.txt").observed
        {'rpp': array([0.1 , 0.08])}
    """
    table = read_table(path, is_known_name=lambda name: column_meaning(name)[0] is not None)
    columns, location_columns = _find_columns(table)
    observed, sigma = _amplitudes(table, columns)
    axes = {
        role: _axis(table, columns[Column(role)], role)
        for role in _UNITS
        if Column(role) in columns
    }
    rows = _usable_rows(table, columns, axes, observed)
    axes = {role: values[rows] for role, values in axes.items()}

    locations: dict[str, list[str]] = {}
    if location_columns:
        locations, location = locations_of(table, location_columns, rows)
        axes, places, shape = common_angles(table, axes, location)
    else:
        places, shape = (np.arange(len(rows)),), (len(rows),)

    def arranged(by_mode: dict[str, np.ndarray]) -> Any:
        arrays = {mode: np.full(shape, np.nan, values.dtype) for mode, values in by_mode.items()}
        for mode, values in by_mode.items():
            arrays[mode][places] = values[rows]
        return arrays.get("", arrays or None)

    return Picks(
        observed=arranged(observed),
        theta=axes["theta"],
        phi=axes.get("phi", np.zeros(shape[-1])),
        frequency=axes.get("frequency"),
        sigma=arranged(sigma),
        locations=locations,
    )


def _find_columns(table: Table) -> tuple[dict[Column, int], list[int]]:
    columns: dict[Column, int] = {}
    locations, ignored = [], []
    for index, name in enumerate(table.names):
        meaning = _qualified(table, index) or column_meaning(name)[0]
        if table.is_blank(index):
            continue
        if meaning is None or meaning.role == "offset":
            ignored += [name] if name not in ("", "jaxrt_format") else []
        elif meaning.role == "location":
            locations.append(index)
        elif meaning.role == "wave":
            if {cell.lower() for cell in table.cells(index)} - {"pp", "rpp", ""}:
                raise ValueError(
                    f"{table.path}, column {name!r}: give each wave its own column, as rpp and rps"
                )
        elif (first := columns.setdefault(meaning, index)) != index:
            raise ValueError(
                f"{table.path}: the columns {table.names[first]!r} and {name!r} mean the same; "
                "remove or rename one"
            )
    found = f"among {', '.join(map(repr, table.names)):.200}"
    if Column("theta") not in columns:
        raise ValueError(
            f"{table.path}: no filled column of incidence angles {found}; name it angle or theta "
            "(offsets must be converted to angles first)"
        )
    if not any(column.role == "real" for column in columns):
        raise ValueError(
            f"{table.path}: no filled column of amplitudes {found}; name it amplitude, rpp or rps"
        )
    if ignored:
        _warn(f"{table.path}: not using the columns {', '.join(map(repr, ignored)):.200}")
    return columns, locations


def _qualified(table: Table, column: int) -> Column | None:
    """The meaning of a name whose brackets hold a wave or a part, as in "amplitude (PS)"."""
    meaning, unit = column_meaning(table.names[column] + table.units[column])
    return meaning if re.search("[a-zA-Z]", table.units[column]) and not unit else None


def _amplitude_scale(table: Table, column: int) -> float:
    """The factor that the column's unit stands for."""
    label = "" if _qualified(table, column) else table.units[column]
    unit = label.lower().translate(_SUPERSCRIPTS)
    place = f"{table.path}, column {table.names[column]!r}"
    if match := _SMALL_FACTOR.fullmatch(unit):
        return 10.0 ** int(match[1]) if match[1] else float(match[2])
    if unit in _SHARES or unit in _PLAIN_AMPLITUDE:
        return _SHARES.get(unit, 1.0)
    if re.search(r"\d|^db", unit):
        raise ValueError(
            f"{place}: it is not clear how to undo the unit {label!r:.40}; give plain amplitudes, "
            "or the factor that turns the cells into them, as in (x1e-3)"
        )
    _warn(f"{place}: the unit {label!r:.40} is not known, so the cells are used as they stand")
    return 1.0


def _numbers(table: Table, column: int) -> np.ndarray:
    values = table.numbers(column)
    is_null = np.isin(values, _NULLS) | (abs(values) >= 1e30)
    if is_null.any():
        row = int(np.argmax(is_null))
        _warn(
            f"{table.place(row, column)}: {values[row]:g} is taken as missing "
            f"({is_null.sum()} in all)"
        )
    return np.where(is_null, np.nan, values)


def _amplitudes(table: Table, columns: dict[Column, int]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Amplitudes and their noise by mode, for every row."""
    scales = {
        column: _amplitude_scale(table, index)
        for column, index in columns.items()
        if column.role in ("real", "imag", "sigma")
    }
    values = {column: _numbers(table, columns[column]) * scale for column, scale in scales.items()}
    if len(set(scales.values())) > 1:
        factors = ", ".join(f"{table.names[columns[c]]!r} by {s:g}" for c, s in scales.items())
        _warn(f"{table.path}: the columns differ in unit, and are multiplied: {factors}")
    observed = {column.mode: array for column, array in values.items() if column.role == "real"}
    if "" in observed and len(observed) > 1:
        name = table.names[columns[Column("real")]]
        raise ValueError(
            f"{table.path}: {name!r} does not say which wave it is; name it rpp or rps"
        )
    for column, array in values.items():
        if column.mode not in observed and column != Column("sigma"):
            raise ValueError(
                f"{table.path}: {table.names[columns[column]]!r} belongs to no column of "
                "amplitudes; name them as rpp_real, rpp_imag and rpp_sigma"
            )
        if column.role == "imag":
            observed[column.mode] = observed[column.mode] + 1j * array

    sigma = {}
    for mode, amplitudes in observed.items():
        column = Column("sigma", mode if Column("sigma", mode) in values else "")
        if column in values:
            sigma[mode] = values[column]
            is_bad = ~(sigma[mode] > 0) & ~np.isnan(amplitudes)
            _refuse(table, columns[column], is_bad, "every pick needs a positive sigma; correct it")
    if sigma and len(sigma) < len(observed):
        raise ValueError(f"{table.path}: only some amplitudes have a sigma; give each a column")
    return observed, sigma


def _axis(table: Table, column: int, role: str) -> np.ndarray:
    unit = (table.units[column] or column_meaning(table.names[column])[1]).lower().strip(" .-")
    place = f"{table.path}, column {table.names[column]!r}"
    if role == "phi" and unit.startswith(("deg", "°")):
        unit = "deg"  # As in "degrees from north".
    if unit not in _UNITS[role]:
        usual = "Hz" if role == "frequency" else "deg or rad"
        raise ValueError(f"{place}: the unit {unit!r:.40} is not known; use {usual}")
    values = _numbers(table, column) * _UNITS[role][unit]
    if role == "frequency":
        _refuse(table, column, values < 0, "a frequency cannot be negative; correct it")
        return values
    if role == "theta":
        _refuse(table, column, abs(values) > 90, "an angle of incidence is within ±90°; correct it")
    name, limit = ("angle", 1.6) if role == "theta" else ("azimuth", 6.3)
    if not unit and _looks_like_radians(values, limit):
        raise ValueError(
            f"{place}: every {name} is under {limit}, so they may be radians; "
            f'name the column "{name} (rad)" or "{name} (deg)"'
        )
    return values


def _looks_like_radians(values: np.ndarray, limit: float) -> bool:
    """Whether several angles, not all whole, lie so close that amplitudes could hardly vary."""
    angles = np.unique(abs(values[np.isfinite(values)]))
    return bool(angles.size > 1 and angles[-1] < limit and np.any(angles % 1))


def _usable_rows(
    table: Table, columns: dict[Column, int], axes: dict[str, Any], observed: dict[str, Any]
) -> np.ndarray:
    is_picked = ~np.all(np.isnan(list(observed.values())), axis=0)
    if not is_picked.any():
        raise ValueError(f"{table.path}: every amplitude is missing; check the file")
    is_usable = np.ones_like(is_picked)
    for role, values in axes.items():
        column, is_lost = columns[Column(role)], np.isnan(values) & is_picked
        if is_lost.sum() > is_picked.sum() / 2:  # As when a spreadsheet has merged cells.
            _refuse(table, column, is_lost, "most picks have none; fill it in on every row")
        if is_lost.any():
            place = table.place(int(np.argmax(is_lost)), column)
            _warn(f"{place}: blank, so the pick is left out ({is_lost.sum()} in all)")
        is_usable &= ~np.isnan(values)
    return np.flatnonzero(is_usable)


def _refuse(table: Table, column: int, is_bad: np.ndarray, rule: str) -> None:
    if is_bad.any():
        row = int(np.argmax(is_bad))
        raise ValueError(
            f"{table.place(row, column)}: found {table.cell(row, column)!r:.40}, but {rule}"
        )


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)
