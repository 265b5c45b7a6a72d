"""Deviation surveys."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from inversion._data.deviation import Deviation, arc_depths, check_first_station
from inversion._io.account import doubt, note
from inversion._io.columns.curves import Choices, Curves, check_keys
from inversion._io.columns.nulls import Values
from inversion._io.columns.units import units_of
from inversion._io.wells.depths import (
    DEPTHS,
    VERTICAL_TOP,
    depth_curves,
    depths_of_stations,
    in_metres,
)
from inversion._io.wells.stations import check_order, read_stations

_ANGLES = ("inclination", "azimuth")
# How far a file's vertical depth may lie from that of its angles: in m, and as a share of depth.
_SLACK, _SLACK_SHARE = 2.0, 0.005


def read_deviation(
    path: str | os.PathLike[str],
    *,
    columns: Choices | None = None,
    units: Mapping[str, str] | None = None,
    well: str | None = None,
) -> Deviation:
    """Read a deviation survey from a table or a LAS file.

    It needs measured depth with inclination and azimuth, or with vertical depth, which is used if
    both are there, and checked against the angles.
    Three columns without a header are measured depth, inclination and azimuth.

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
    named, units = columns or {}, units or {}
    check_keys(named, (*DEPTHS[1:], *_ANGLES), "columns")
    check_keys(units, ("depth", "angle"), "units")
    file = read_stations(path, named, well)
    named = named or _usual_columns(file)
    found = file.find((*depths_of_stations(file, named), *_ANGLES), named, "columns")
    curves = depth_curves(file, found, named, units)
    main = curves.get("md", curves.get("depth"))
    if main is None or not (curves.keys() & {"tvd", "tvdss"} or "inclination" in found):
        raise ValueError(
            f"{path}: a deviation survey needs measured depth, and inclination or vertical depth, "
            f"but has {file.listing}; name them, as in "
            "columns={'md': 1, 'inclination': 2, 'azimuth': 3}"
        )
    depths = in_metres(
        file, {"md": main} | {k: c for k, c in curves.items() if k != "depth"}, main.curve.unit()
    )
    md, elevation, tvdss = depths.values["md"], depths.elevation, depths.values.get("tvdss")
    tvd = depths.values.get("tvd")
    if tvd is None and tvdss is not None and elevation is not None:
        tvd = tvdss + elevation
    angles = _angles(file, found, units, is_needed=tvd is None)
    if tvd is not None:
        rows = _whole_stations(file, md, tvd)
        with _blaming(path):
            survey = Deviation(md[rows], tvd[rows], elevation)
        _check_start(file.path, survey)
        survey = survey if angles is None else _with_angles(file.path, survey, angles[:, rows])
        return survey if "azimuth" in found else replace(survey, azimuth=None)
    if angles is None:
        raise ValueError(
            f"{path}: the survey is in depth below sea level and starts at {np.nanmin(md):g} m; "
            "add a first line such as '# KB: 25 m', or a column of inclination"
        )
    rows = _whole_stations(file, md, angles.sum(axis=0))
    md, (inclination, azimuth) = md[rows], angles[:, rows]
    with _blaming(path):
        tvd = arc_depths(md, inclination, azimuth)
        if tvdss is not None and np.isfinite(tvdss[rows]).any():
            elevation = float(np.nanmedian(tvd - tvdss[rows]))
        survey = Deviation(md, tvd, elevation, inclination=inclination, azimuth=azimuth)
    check_first_station(md, inclination, f"{path}: ")
    _check_start(file.path, survey)
    return survey if "azimuth" in found else replace(survey, azimuth=None)


def _check_start(path: str, survey: Deviation) -> None:
    """A hole leaves the rig steeply. Feet for metres, or angles from the horizontal, flatten it."""
    along, down = survey.md[1], survey.tvd[1]
    if down < along / 2 - _SLACK and survey.md[0] <= VERTICAL_TOP:
        problem = f"the hole descends only {down:.0f} m over its first {along:.0f} m"
        doubt(path, problem, "check the units, and that inclination is from the vertical")


@contextmanager
def _blaming(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _whole_stations(file: Curves, md: Values, others: Values) -> np.ndarray:
    check_order(file, md)
    whole = np.flatnonzero(np.isfinite(md + others))
    rows = whole[np.unique(md[whole], return_index=True)[1]]
    if len(rows) < len(md):
        problem = (
            f"{len(md) - len(rows)} stations are incomplete or repeat a depth, and are left out"
        )
        doubt(file.path, problem, "if they are those of another well, choose one by well=")
    return rows


def _angles(
    file: Curves, found: Mapping[str, int], units: Mapping[str, str], is_needed: bool
) -> Float[np.ndarray, "2 stations"] | None:
    """Inclination and azimuth. Beside a vertical depth, faulty ones are just passed over."""
    if "inclination" not in found:
        return None
    try:
        inclination = _degrees(file, found["inclination"], "inclination", units)
        if "azimuth" not in found:
            note("there is no azimuth, so the hole is taken to keep one bearing")
            return np.array([inclination, 0 * inclination])
        azimuth = _degrees(file, found["azimuth"], "azimuth", units)
    except ValueError:
        if is_needed:
            raise
        return None
    # A vertical hole has no azimuth.
    return np.array([inclination, np.where(np.isnan(azimuth) & (inclination == 0), 0, azimuth)])


def _with_angles(
    path: str, survey: Deviation, angles: Float[np.ndarray, "2 stations"]
) -> Deviation:
    """The angles shape the path between the stations, if they agree with its vertical depths."""
    if np.isnan(angles).any():
        return survey
    try:
        gaps = survey.tvd - arc_depths(survey.md, *angles)
    except ValueError:
        gaps = np.full(len(survey.md), np.nan)
    if not np.ptp(gaps) < _SLACK + _SLACK_SHARE * np.ptp(survey.md):
        problem = "the angles do not give the vertical depths, which are used"
        doubt(path, problem, "check their units, or use them alone by columns={'tvd': None}")
        return survey
    # A hole that is vertical at its first station has rarely lost more than this above it.
    if angles[0, 0] < 3 and gaps[0] < -_SLACK - _SLACK_SHARE * survey.md[0]:
        problem = f"the vertical depth is {-gaps[0]:.1f} m less than the angles give from the rig"
        doubt(path, problem, "if it is from sea level, name the column TVDSS")
    return replace(survey, inclination=angles[0], azimuth=angles[1])


def _usual_columns(file: Curves) -> Choices:
    if file.has_header or len(file.names) != 3:
        return {}
    second, third = (file.values(column, quietly=True) for column in (1, 2))
    if np.nanmax(second) > 120 or np.nanmax(np.abs(third)) > 360:
        return {}
    assumption = (
        "there is no header, so the columns are taken as measured depth, inclination and azimuth"
    )
    if np.nanmax(third) <= 120:
        doubt(file.path, assumption, "say so by columns={'md': 1, 'inclination': 2, 'azimuth': 3}")
    else:
        note(assumption)
    return {"md": 1, "inclination": 2, "azimuth": 3}


def _degrees(file: Curves, column: int, quantity: str, units: Mapping[str, str]) -> Values:
    curve = file.curve(column, quantity, units)
    values = curve.values[curve.values > 0]
    is_small = quantity == "azimuth" and np.any(values % 1) and values.max() < 6.3
    if is_small and not curve.labelled_unit():
        raise curve.refusal("has no unit and stays under 6.3", units_of("angle")[::-1])
    return curve.in_si(units_of("angle")[0])
