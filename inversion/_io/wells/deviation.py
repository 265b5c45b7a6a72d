"""Deviation surveys."""

import os
import warnings
from collections.abc import Mapping

import numpy as np

from inversion._data.deviation import Deviation
from inversion._io.columns.curves import Choices, Curves, check_keys, one_station_a_row, read_curves
from inversion._io.columns.units import units_of
from inversion._io.wells.depths import DEPTHS, check_hole, depth_curves, downwards

_ANGLES = ("inclination", "azimuth")
_VERTICAL_TOP = 100.0  # A hole is taken to be vertical for so many m.


def read_deviation(
    path: str | os.PathLike[str],
    *,
    columns: Choices | None = None,
    units: Mapping[str, str] | None = None,
    well: str | None = None,
) -> Deviation:
    """Read a deviation survey from a table or a LAS file.

    It needs measured depth with inclination and azimuth, or with vertical depth, which is used if
    both are there. Three columns without a header are measured depth, inclination and azimuth.

    Args:
        path: The file.
        columns: The name, or the number from 1, of the column for any of `md`, `inclination`,
            `azimuth`, `tvd` and `tvdss`. None passes one over.
        units: The unit of `depth` or `angle`, in place of the file's label.
        well: The well to take from a table that holds several.

    Raises:
        ValueError: A column is missing, or the values are not those of a well's path.

    Examples:
        >>> rows = [[0, 0, 0], [1000, 0, 0], [2000, 30, 45]]
        >>> np.savetxt("path.txt", rows, header="MD(m) INCL(deg) AZIM(deg)")
        >>> inv.read_deviation("path.txt").tvd.round()
        array([   0., 1000., 1955.])
    """
    units = units or {}
    check_keys(columns, (*DEPTHS[1:], *_ANGLES), "columns")
    check_keys(units, ("depth", "angle"), "units")
    file = one_station_a_row(read_curves(path, needs_header=False)).of_one("well", well)
    found = file.find((*DEPTHS, *_ANGLES), columns or _usual_columns(file), "columns")
    if "md" in found:
        found.pop("depth", None)
    curves = depth_curves(file, found, units)
    main = curves.get("md", curves.get("depth"))
    if main is None or not (curves.keys() & {"tvd", "tvdss"} or "inclination" in found):
        raise ValueError(
            f"{path}: a deviation survey needs measured depth, and inclination or vertical depth, "
            f"but has {file.listing}; name them, as in "
            "columns={'md': 1, 'inclination': 2, 'azimuth': 3}"
        )
    md, usual = main.in_si(), main.labelled_unit() or units_of("depth")[0]
    vertical = {
        kind: downwards(curves[kind], curves[kind].in_si(usual), says_so=False)
        for kind in curves.keys() & {"tvd", "tvdss"}
    }
    if "tvd" not in vertical and "inclination" not in found:
        vertical["tvd"] = vertical["tvdss"] + _height(file, md, vertical["tvdss"])
    if "tvd" in vertical:
        values = {"tvd": vertical["tvd"]}
    else:
        values = {name: _degrees(file, found[name], units) for name in _ANGLES if name in found}
        if "azimuth" in values:  # A vertical hole has no azimuth.
            is_blank = np.isnan(values["azimuth"]) & (values["inclination"] == 0)
            values["azimuth"][is_blank] = 0
    whole = np.flatnonzero(np.isfinite(md + sum(values.values())))
    rows = whole[np.unique(md[whole], return_index=True)[1]]
    if len(rows) < len(md):
        warnings.warn(
            f"{path}: {len(md) - len(rows)} stations are incomplete or repeat a depth, and are "
            "left out",
            stacklevel=2,
        )
    check_hole(file.path, md, vertical.get("tvd"))
    try:
        if "tvd" in values:
            tvd = values["tvd"][rows]
        else:
            angles = (values.get(name, 0 * md)[rows] for name in _ANGLES)
            tvd = Deviation.from_angles(md[rows], *angles).tvd
        gaps = tvd - vertical.get("tvdss", np.nan * md)[rows]
        elevation = float(np.nanmedian(gaps)) if np.isfinite(gaps).any() else None
        return Deviation(md[rows], tvd, file.header.elevation or elevation)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _height(file: Curves, md: np.ndarray, tvdss: np.ndarray) -> float:
    """That of the depth reference above sea level, which a station at the top shows."""
    top = np.nanargmin(md + 0 * tvdss)
    if file.header.elevation is None and md[top] > _VERTICAL_TOP:
        raise ValueError(
            f"{file.path}: the survey is in depth below sea level and starts at {md[top]:g} m; add "
            "a first line such as '# KB: 25 m', or a column of inclination"
        )
    return file.header.elevation or float(md[top] - tvdss[top])


def _usual_columns(file: Curves) -> Choices:
    if file.has_header or len(file.names) != 3:
        return {}
    second, third = (file.values(column, quietly=True) for column in (1, 2))
    if np.nanmax(second) > 120 or np.nanmax(np.abs(third)) > 360:
        return {}
    if np.nanmax(third) <= 120:
        warnings.warn(
            f"{file.path}: there is no header, so the columns are taken as measured depth, "
            "inclination and azimuth; say so by columns={'md': 1, 'inclination': 2, 'azimuth': 3}",
            stacklevel=3,
        )
    return {"md": 1, "inclination": 2, "azimuth": 3}


def _degrees(file: Curves, column: int, units: Mapping[str, str]) -> np.ndarray:
    curve = file.curve(column, "angle", units)
    meaning = file.meaning(column)
    values = curve.values[curve.values > 0]
    is_azimuth = meaning is not None and meaning.quantity == "azimuth"
    if is_azimuth and not curve.labelled_unit() and np.any(values % 1) and values.max() < 6.3:
        raise curve.refusal("has no unit and stays under 6.3", units_of("angle")[::-1])
    return curve.in_si(units_of("angle")[0])
