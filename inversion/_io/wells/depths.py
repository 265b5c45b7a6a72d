"""The depth columns of a well file, each in metres downwards from its own datum."""

import warnings
from collections.abc import Mapping

import numpy as np

from inversion._io.columns.curves import Curve, Curves, Values

DEPTHS = ("depth", "md", "tvd", "tvdss")


def depth_curves(
    file: Curves, columns: Mapping[str, int], units: Mapping[str, str]
) -> dict[str, Curve]:
    """The depths among `columns`, the main one first. One named as "depth" may be of any kind."""
    curves: dict[str, Curve] = {}
    for quantity in (quantity for quantity in DEPTHS if quantity in columns):
        column, meaning = columns[quantity], file.meaning(columns[quantity])
        is_specific = quantity == "depth" and meaning is not None and meaning.quantity in DEPTHS
        kind = meaning.quantity if meaning and is_specific else quantity
        # The user's unit is that of the main depth, and of any other that has no label.
        curve = file.curve(column, "depth", units if not curves else {})
        if kind not in curves and np.isfinite(curve.values).any():
            curves[kind] = curve
    return curves


def downwards(curve: Curve, values: Values, *, says_so: bool = True) -> Values:
    """Depths, from a column that may hold elevations."""
    is_elevation = np.nanmax(values) < -np.nanmin(values) or curve.name.lower().startswith("elev")
    if is_elevation and says_so:
        warnings.warn(
            f"{curve.path}: {curve.name} is taken as an elevation, which grows upwards, and is "
            "turned into depth by changing its sign; if that is wrong, correct the file",
            stacklevel=2,
        )
    return 0.0 - values if is_elevation else values


def vertical_depth(depths: Mapping[str, Values]) -> dict[str, Values | str | float | None]:
    """The `tvd`, `datum` and `elevation` of a well or of checkshots that have these depths."""
    if "tvd" not in depths:
        return {"tvd": depths["tvdss"], "datum": "sea"} if "tvdss" in depths else {}
    gaps = depths["tvd"] - depths.get("tvdss", np.nan)
    known = {"elevation": float(np.nanmedian(gaps))} if np.isfinite(gaps).any() else {}
    return {"tvd": depths["tvd"], **known}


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
