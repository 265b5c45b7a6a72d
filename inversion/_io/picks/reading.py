"""Tables of picked amplitudes."""

import os
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from inversion._data.picks import Picks
from inversion._io.account import note_column
from inversion._io.columns.curves import Choices, Curves, check_keys
from inversion._io.columns.nulls import without_nulls
from inversion._io.columns.units import find_unit, is_blank_unit
from inversion._io.picks.locations import common_angles, locations_of
from inversion._io.picks.roles import AXES, Role, open_picks, roles_of
from inversion._io.text.cells import Table

_PLAIN_AMPLITUDE = {"", "-", "1", "none", "unitless", "dimensionless", "ratio", "fraction", "frac"}
_SHARES = {"%": 1e-2, "percent": 1e-2, "pct": 1e-2, "‰": 1e-3, "permille": 1e-3, "ppm": 1e-6}
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹−", "-0123456789-", " ^{}")
_SMALL_FACTOR = re.compile(r"[x×*·]?(?:(?:1e|e|10\*{0,2})(-\d\d?)|(0\.0*1))")


def read_picks(
    path: str | os.PathLike[str],
    *,
    columns: Choices | None = None,
    units: Mapping[str, str] | None = None,
) -> Picks:
    """Read a table with one row for each angle, as a spreadsheet or a script saves it.

    It needs a column of angles (theta, angle, incidence) and one of amplitudes (amplitude, rpp,
    rps and so on; rpp_real and rpp_imag). It may have azimuth, frequency, sigma, and location, cdp
    or inline and crossline. Whatever is passed over is named in a warning.

    Args:
        path: The file.
        columns: The number from 1, or the name, of the column that stands for any of those names,
            such as `{"theta": 1, "rpp": "Top A"}`. None passes one over.
        units: The unit of `angle`, `frequency` or `amplitude`, in place of the file's label.

    Raises:
        ValueError: The table is ambiguous or wrong; the message names the place and the remedy.

    Examples:
        >>> rows = [[5, 10], [25, 8]]
        >>> np.savetxt("picks.txt", rows, header="angle rpp(%)")
        >>> inv.read_picks("picks.txt").observed
        {'rpp': array([0.1 , 0.08])}
    """
    check_keys(units := units or {}, ("angle", "frequency", "amplitude"), "units")
    file = open_picks(path, columns or {})
    table, (roles, location_columns) = file.table, roles_of(file, columns or {})
    observed, sigma = _amplitudes(file, roles, units)
    axes = {
        name: _axis(file, roles[Role(name)], name, units) for name in AXES if Role(name) in roles
    }
    rows = _usable_rows(table, roles, axes, observed)
    axes = {name: values[rows] for name, values in axes.items()}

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


def _amplitude_scale(file: Curves, column: int, units: Mapping[str, str]) -> float:
    """The factor that the column's unit stands for."""
    table, label = file.table, units.get("amplitude", file.label(column))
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


def _numbers(file: Curves, column: int) -> np.ndarray:
    given = file.table.numbers(column)
    values = without_nulls(given, file.title.nulls)
    if (is_null := np.isnan(values) & ~np.isnan(given)).any():
        row = int(np.argmax(is_null))
        place = file.table.place(row, column)
        _warn(f"{place}: {given[row]:g} is taken as missing ({is_null.sum()} in all)")
    return values


def _amplitudes(
    file: Curves, columns: dict[Role, int], units: Mapping[str, str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Amplitudes and their noise by mode, for every row."""
    table = file.table
    scales = {
        column: _amplitude_scale(file, index, units)
        for column, index in columns.items()
        if column.part not in AXES
    }
    values = {column: _numbers(file, columns[column]) * scale for column, scale in scales.items()}
    if len(set(scales.values())) > 1:
        factors = ", ".join(f"{table.names[columns[c]]!r} by {s:g}" for c, s in scales.items())
        _warn(f"{table.path}: the columns differ in unit, and are multiplied: {factors}")
    observed = {column.mode: array for column, array in values.items() if column.part == "real"}
    if "" in observed and len(observed) > 1:
        name = table.names[columns[Role("real")]]
        raise ValueError(
            f"{table.path}: {name!r} does not say which wave it is; name it rpp or rps"
        )
    for column, array in values.items():
        if column.mode not in observed and column != Role("sigma"):
            raise ValueError(
                f"{table.path}: {table.names[columns[column]]!r} belongs to no column of "
                "amplitudes; name them as rpp_real, rpp_imag and rpp_sigma"
            )
        if column.part == "imag":
            observed[column.mode] = observed[column.mode] + 1j * array

    sigma = {}
    for mode, amplitudes in observed.items():
        column = Role("sigma", mode if Role("sigma", mode) in values else "")
        if column in values:
            sigma[mode] = values[column]
            is_bad = ~(sigma[mode] > 0) & ~np.isnan(amplitudes)
            _refuse(table, columns[column], is_bad, "every pick needs a positive sigma; correct it")
    if sigma and len(sigma) < len(observed):
        raise ValueError(f"{table.path}: only some amplitudes have a sigma; give each a column")
    return observed, sigma


def _axis(file: Curves, column: int, role: str, units: Mapping[str, str]) -> np.ndarray:
    table, kind = file.table, "frequency" if role == "frequency" else "angle"
    label = units.get(
        kind, file.label(column) or file.title.unit(kind, "inclination", "azimuth", "")
    )
    place = f"{table.path}, column {table.names[column]!r}"
    if role == "phi" and label.lower().startswith(("deg", "°")):
        label = "deg"  # A bearing may go on to say where it starts.
    unit = find_unit(kind, label)
    if unit is None and not is_blank_unit(label):
        usual = "Hz" if role == "frequency" else "deg or rad"
        raise ValueError(f"{place}: the unit {label.lower()!r:.40} is not known; use {usual}")
    note_column(file.names[column], f"{role}, in {unit.name if unit else AXES[role]}")
    values = _numbers(file, column) * (unit.size if unit else 1)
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
    table: Table, columns: dict[Role, int], axes: dict[str, Any], observed: dict[str, Any]
) -> np.ndarray:
    is_picked = ~np.all(np.isnan(list(observed.values())), axis=0)
    if not is_picked.any():
        raise ValueError(f"{table.path}: every amplitude is missing; check the file")
    is_usable = np.ones_like(is_picked)
    for role, values in axes.items():
        column, is_lost = columns[Role(role)], np.isnan(values) & is_picked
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
