"""The depth columns of a well file, each in metres downwards from the rig or from sea level."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from inversion._io.account import doubt, note
from inversion._io.columns.curves import Choices, Curve, Curves
from inversion._io.columns.names import with_datum
from inversion._io.columns.nulls import Values
from inversion._io.columns.units import Unit, find_unit

DEPTHS = ("depth", "md", "tvd", "tvdss")
VERTICAL_TOP = 100.0  # A hole is taken to be vertical for so many m.
_MOST_LOST = 0.05  # The share of its length by which it may fall short there.
_HIGHEST_DERRICK = 50.0
_SLACK = 1.0  # In m. Heights that differ by less are the same.
# A hole may climb, but not more steeply than this: 20° above the horizontal.
_STEEPEST_CLIMB = 0.35
_STRETCHES = 20
_HEIGHT_LINES = {
    "sea": "# KB: 25 m",
    "seismic datum": "# SRD: 0 m",
    "ground": "# ground elevation: 400 m",
    "seabed": "# water depth: 110 m",
}


class DepthCurve(NamedTuple):
    """A depth column. `datum` is "" if none is named, and `upwards` None if no direction is."""

    curve: Curve
    datum: str
    upwards: bool | None


@dataclass(frozen=True)
class Depths:
    """Each kind of depth in `DEPTHS`, the main one first, and the rig's height above the sea."""

    values: dict[str, Values]
    elevation: float | None

    @property
    def md(self) -> Values | None:
        """A plain depth is along the hole."""
        return self.values.get("md", self.values.get("depth"))

    def vertical(self) -> dict[str, Any]:
        """The `tvd`, `datum` and `elevation` of a well or of checkshots."""
        is_from_sea = "tvdss" in self.values and "tvd" not in self.values
        tvd = self.values.get("tvdss" if is_from_sea else "tvd")
        return {"tvd": tvd, "datum": "sea" if is_from_sea else "rig", "elevation": self.elevation}


def depths_of_stations(file: Curves, named: Choices) -> tuple[str, ...]:
    """The kinds of depth to look for in a survey, where a plain depth beside MD adds nothing."""
    has_md = named.get("md") or any(m and m.quantity == "md" for m in file.meanings)
    return DEPTHS[1:] if has_md and named.get("md", True) else DEPTHS


def depth_curves(
    file: Curves, columns: Mapping[str, int], named: Choices, units: Mapping[str, str]
) -> dict[str, DepthCurve]:
    """The depths among `columns` by kind, the main one first."""
    curves: dict[str, DepthCurve] = {}
    kinds = [kind for kind in DEPTHS if kind in columns]
    for kind in kinds:
        column, meaning = columns[kind], file.meanings[columns[kind]]
        is_named = kind in named
        datum, upwards = "rig" if kind != "tvdss" else "sea", None
        if meaning and meaning.says("elevation", "up", "depth", "tvd", "md"):
            upwards = meaning.says("elevation", "up")
        if not is_named or kind == "depth":  # The user's "depth" may be of any kind.
            kind = meaning.quantity if meaning and meaning.quantity in DEPTHS else kind
            datum = meaning.datum if meaning else ""
            if not datum:
                kind, datum = _as_titled(file, kind, kinds, is_named=kind in named)
            if not datum and not is_named:
                _report_unknown_datum(file, column, kind, is_alone=len(kinds) == 1)
        # The user's unit is that of the main depth, and of any other that has no known label.
        has_own_unit = curves and find_unit("depth", file.label(column))
        curve = file.curve(column, kind, {} if has_own_unit else units)
        if kind not in curves and np.isfinite(curve.values).any():
            curves[kind] = DepthCurve(curve, datum, upwards)
    return curves


def _as_titled(file: Curves, kind: str, kinds: list[str], is_named: bool) -> tuple[str, str]:
    """The kind and the datum of a depth whose name gives no datum."""
    title = file.title
    if kind == "depth" and kinds == ["depth"] and len(said := title.subjects & {"md", "tvd"}) == 1:
        note(f"the title says that the depth is {(kind := said.pop()).upper()}")
    subjects = {"md": ["md"], "tvdss": ["z", "tvd", "depth"]}.get(kind, [kind, "depth"])
    datums = next((title.datums[s] for s in subjects if s in title.datums), set())
    if kind == "tvdss":
        datums = datums - {"rig"}
    elif "tvdss" in kinds or (kind == "depth" and len(kinds) > 1):
        return kind, ""  # The title speaks of that other column.
    if len(datums) == 1:
        note(f"the title says that depth is counted from the {(datum := min(datums))}")
        return with_datum(kind, datum), datum
    others = (datums or title.datums.get("", set())) - {"rig"}
    if others and kind in ("depth", "tvd") and "md" not in kinds and not is_named:
        doubt(
            file.path,
            f"the title names the {min(others)} as a datum, but depth is taken from the rig",
            "say which it is by calling the column 'md', 'tvd' or 'tvdss'",
        )
    return kind, ""


def _report_unknown_datum(file: Curves, column: int, kind: str, is_alone: bool) -> None:
    """For a depth that is left without a datum, though its name or the title speaks of one."""
    meaning, title = file.meanings[column], file.title
    statement = title.unread_on("datum", kind, "depth", "", *("z", "tvd") * (kind == "tvdss"))
    others = title.datums.get("depth", set()) - {"rig"}
    if meaning and meaning.says("reference", "down") and not meaning.unknown:
        reason = "its name does not say from which datum"
    elif statement:
        reason = f"the datum in {statement!r:.80} is not understood"
    elif kind == "md" and is_alone and others:
        reason = f"the title counts depths from the {min(others)}"
    else:
        return
    taken = "sea level" if kind == "tvdss" else "the rig"
    doubt(
        file.path,
        f"{file.names[column]} is taken as from {taken}, but {reason}",
        "say which it is by calling the column 'md', 'tvd' or 'tvdss'",
    )


def in_metres(
    file: Curves,
    curves: Mapping[str, DepthCurve],
    unit: Unit,
    *,
    time: Values | None = None,
    elevation: float | None = None,
) -> Depths:
    """`unit` stands in for missing ones, and `elevation` replaces the one in the header."""
    for statement in file.title.unclear if elevation is None else ():
        doubt(file.path, f"{statement!r:.80} is not understood, and is not used", _say("sea"))
    values = {kind: depth.curve.in_si(unit) for kind, depth in curves.items()}
    along = next((kind for kind in ("md", "depth") if kind in values), None)
    if along:
        values[along] = _downwards(curves[along], values[along], along, None, time)
    for kind in (kind for kind in values if kind != along):
        md = values[along] if along else None
        values[kind] = _downwards(curves[kind], values[kind], kind, md, time)
    heights = file.title.above_sea(unit.size, elevation), file.title.above_rig(unit.size, elevation)
    depths = _from_rig_or_sea(curves, values, *heights)
    rig = heights[0].get("rig")
    if "tvd" in depths and "tvdss" not in depths:
        depths = _with_true_datum(
            file.path, Depths(depths, rig), curves["tvd"].datum if "tvd" in curves else "rig"
        )
    found = Depths(depths, rig)
    if elevation is None:
        found = Depths(depths, _elevation(file.path, found))
    _check_geometry(file.path, found)
    return found


def _downwards(
    depth: DepthCurve, values: Values, kind: str, md: Values | None, time: Values | None
) -> Values:
    """Depths, from a column that may hold elevations. They grow with measured depth and time."""
    low, high = np.nanmin(values), np.nanmax(values)
    axis, least_slope = (time, 0.0) if md is None else (md, _STEEPEST_CLIMB)
    may_be_high = kind == "tvdss" or (kind != "md" and low < 0) or depth.upwards
    if axis is None:
        is_upwards = _is_likely_upwards(depth, values, kind)
    else:
        trend = _trend(values, axis, least_slope) if may_be_high else 0
        is_upwards = bool(trend < 0 if trend else depth.upwards or high < -low)
        if is_upwards:
            note(f"{depth.curve.name} is an elevation, which grows upwards, and changes sign")
    return 0.0 - values if is_upwards else values


def _is_likely_upwards(depth: DepthCurve, values: Values, kind: str) -> bool:
    """With nothing to check it. Rows usually run down the hole, and most rock is under the sea."""
    known = values[np.isfinite(values)]
    falls, is_mostly_negative = known[-1] < known[0], known.max() < -known.min()
    is_upwards = bool(depth.upwards or (is_mostly_negative and (falls or known.max() <= 0)))
    if is_upwards or is_mostly_negative or (falls and kind == "tvdss" and depth.upwards is None):
        taken = "an elevation, and changes sign" if is_upwards else "a depth, which grows downwards"
        remedy = "if that is wrong, correct its sign or its name, or add measured depth"
        doubt(depth.curve.path, f"{depth.curve.name} is taken as {taken}", remedy)
    return is_upwards


def _trend(values: Values, axis: Values, least_slope: float) -> float:
    """The change of the values along the axis, summed over the stretches that are steep enough."""
    rows = np.flatnonzero(np.isfinite(values + axis))
    rows = rows[np.argsort(axis[rows])][:: len(rows) // _STRETCHES + 1]
    steps = np.diff(values[rows])
    return float(steps[np.abs(steps) > least_slope * np.diff(axis[rows])].sum())


def _from_rig_or_sea(
    curves: Mapping[str, DepthCurve],
    values: Mapping[str, Values],
    above_sea: Mapping[str, float],
    above_rig: Mapping[str, float],
) -> dict[str, Values]:
    depths: dict[str, Values] = {}
    for kind, (curve, datum, _) in curves.items():
        if datum in ("", "sea" if kind == "tvdss" else "rig"):
            depths[kind] = values[kind]
        elif kind != "md" and datum in above_sea and (kind == "tvdss" or datum not in above_rig):
            depths.setdefault("tvdss", values[kind] - above_sea[datum])
            note(f"{curve.name} is moved from the {datum} to sea level by {-above_sea[datum]:g} m")
        elif datum in above_rig:
            depths.setdefault("tvd" if kind == "tvdss" else kind, values[kind] - above_rig[datum])
            note(f"{curve.name} is moved from the {datum} to the rig by {-above_rig[datum]:g} m")
        elif (
            kind == "tvdss" and "tvd" in curves and (datum != "seismic datum" or "rig" in above_sea)
        ):
            note(f"{curve.name} is passed over, since the height of the {datum} is not given")
        else:
            depths[kind] = values[kind]
            taken = "sea level" if kind == "tvdss" else "the rig"
            assumption = (
                f"{curve.name} is counted from the {datum}, whose height is not given, so it is "
                f"taken as from {taken}"
            )
            doubt(curve.path, assumption, _say(datum))
    return depths


def _say(datum: str) -> str:
    return f"give the height in a first line such as {_HEIGHT_LINES[datum]!r}"


def _with_true_datum(path: str, depths: Depths, stated: str) -> dict[str, Values]:
    """A TVD that is short of the measured depth at the top of the hole is from sea level."""
    values, md, tvd = depths.values, depths.md, depths.values["tvd"]
    remedy = "if it is from sea level, name the column TVDSS"
    if md is not None:
        lost, top = _length_lost(md, tvd), _top(md, tvd)
        problem = f"TVD is {lost:g} m short of the measured depth at {top:g} m"
        if top <= VERTICAL_TOP and lost > _SLACK + _MOST_LOST * abs(top):
            doubt(path, f"{problem}, so it is taken as from sea level", "name the column TVDSS")
            return {"tvdss" if kind == "tvd" else kind: depth for kind, depth in values.items()}
        if not stated and lost > _SLACK and abs(lost - (depths.elevation or 0)) < _SLACK / 2:
            doubt(
                path, f"{problem}, which is the rig's height, but is taken as from the rig", remedy
            )
    if (above := -np.nanmin(tvd)) > _HIGHEST_DERRICK:
        doubt(path, f"TVD is taken as from the rig, but rises {above:g} m above it", remedy)
    return values


def _elevation(path: str, depths: Depths) -> float | None:
    """The rig's height as two columns show it, or else as the header states it."""
    values, md, stated, shown = depths.values, depths.md, depths.elevation, np.nan
    if "tvdss" in values and "tvd" in values:
        gaps = values["tvd"] - values["tvdss"]
        shown = float(np.nanmedian(gaps)) if np.isfinite(gaps).any() else shown
    elif "tvdss" in values and md is not None and _top(md, values["tvdss"]) <= VERTICAL_TOP:
        shown = _length_lost(md, values["tvdss"])
    # A plain depth that equals the vertical one may be just that.
    if np.isnan(shown) or (abs(shown) < _SLACK and values.keys().isdisjoint(("md", "tvd"))):
        return stated
    if stated is None or abs(shown - stated) > _SLACK:
        if stated is not None:
            problem = (
                f"the depths put the rig {shown:g} m above the sea, and the header {stated:g} m"
            )
            doubt(path, f"{problem}; the first is used", "correct whichever is wrong")
        return shown
    return shown if "tvd" in values else stated


def _check_geometry(path: str, depths: Depths) -> None:
    values = depths.values
    for kind in ("tvd", "tvdss"):
        check_hole(path, depths.md, values.get(kind))
    tvd = values.get("tvd", values.get("tvdss", np.nan) + (depths.elevation or 0))
    if "md" in values and np.any(tvd > 1.001 * values["md"] + _SLACK):
        excess = np.nanmax(tvd - values["md"])
        problem = f"the vertical depth exceeds the measured depth by {excess:g} m"
        doubt(path, problem, "check their datums, and the rig's height")


def _top(md: Values, vertical: Values) -> float:
    return float(np.min(md, initial=np.inf, where=np.isfinite(md + vertical)))


def _length_lost(md: Values, vertical: Values) -> float:
    """Measured less vertical depth at the first station that has both."""
    is_top = (md == _top(md, vertical)) & np.isfinite(vertical)
    return float((md - vertical)[is_top][0]) if is_top.any() else np.nan


def check_hole(path: str, md: Values | None, tvd: Values | None) -> None:
    """A hole cannot go down further than it is long."""
    if md is None or tvd is None or (both := np.isfinite(md + tvd)).sum() < 2:
        return
    along, down = np.ptp(md[both]), np.ptp(tvd[both])
    if down > 1.02 * along + 1:
        raise ValueError(
            f"{path}: the vertical depth spans {down:g} m where the measured depth spans "
            f"{along:g} m; check their names and units"
        )
