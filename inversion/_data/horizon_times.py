"""The time of a horizon at each gather."""

import warnings
from collections.abc import Mapping

import numpy as np
import scipy.interpolate
import scipy.spatial
from jaxtyping import Float, Int
from threadpoolctl import threadpool_limits

from inversion._data.horizon import Horizon
from inversion._data.locations import MISSING, Column, Pairs

Points = Float[np.ndarray, "count 2"]

_KEYS = (("inline", "crossline"), ("x", "y"), ("cdp", "cdp"))
_FAR_SHARE = 0.1
# With more picks than this, and 50 for each place, only those around the places are triangulated.
_MANY_PICKS, _PICKS_FOR_A_PLACE = 200_000, 50
_NEIGHBOURS = 12


def horizon_times(horizon: Horizon, locations: Mapping[str, Column]) -> Float[np.ndarray, " count"]:
    """Linear between the picks, and that of the nearest pick beyond them."""
    picks, wanted = _shared_coordinates(horizon, locations)
    pairs = Pairs(*picks.T)
    number = pairs.find(*picks.T)
    time = np.bincount(number, horizon.time) / np.bincount(number)
    picks, found = np.c_[pairs.first, pairs.second], pairs.find(*wanted.T)
    times = np.where(found == MISSING, np.nan, time[found])
    if (gaps := np.isnan(times)).any():
        with threadpool_limits(1):  # SciPy calls LAPACK for each triangle, where threads only wait.
            times[gaps] = _between(picks, time, wanted[gaps])
    if (beyond := np.isnan(times)).any():
        times[beyond] = scipy.interpolate.NearestNDInterpolator(picks, time)(wanted[beyond])
    if beyond.mean() > _FAR_SHARE:
        warnings.warn(
            f"{beyond.sum()} of {len(times)} locations lie beyond a horizon's picks, and take the "
            "time of the nearest one",
            stacklevel=2,
        )
    return times


def _shared_coordinates(horizon: Horizon, locations: Mapping[str, Column]) -> tuple[Points, Points]:
    spans = []
    for key in _KEYS:
        if getattr(horizon, key[0]) is not None and all(word in locations for word in key):
            picks = np.column_stack([getattr(horizon, word) for word in key]).astype(float)
            wanted = np.column_stack([locations[word] for word in key]).astype(float)
            slack = _FAR_SHARE * np.ptp(picks, axis=0).max()
            is_near = (wanted >= picks.min(axis=0) - slack) & (wanted <= picks.max(axis=0) + slack)
            if is_near.all(axis=1).any():
                return picks, wanted
            spans += [
                f"; its {word} runs from {own.min():g} to {own.max():g}, and theirs from "
                f"{other.min():g} to {other.max():g}"
                for word, own, other in zip(dict.fromkeys(key), picks.T, wanted.T, strict=False)
            ]
    raise ValueError(
        f"the horizon does not reach the gathers{''.join(spans)}; check its columns and the "
        "header bytes"
    )


def _between(picks: Points, time: Column, wanted: Points) -> Float[np.ndarray, " count"]:
    """NaN beyond the picks."""
    centre = picks.mean(axis=0)
    _, spreads, axes = np.linalg.svd(picks - centre, full_matrices=False)
    if len(picks) > 2 and spreads[1] > 1e-3 * spreads[0]:
        picks, wanted = picks - centre, wanted - centre
        if len(picks) > max(_MANY_PICKS, _PICKS_FOR_A_PLACE * len(wanted)):
            used = _around(picks, wanted)
            picks, time = picks[used], time[used]
        return scipy.interpolate.LinearNDInterpolator(picks, time)(wanted)
    along, position = ((points - centre) @ axes[0] for points in (picks, wanted))  # A 2-D line.
    order = np.argsort(along)
    return np.interp(position, along[order], time[order], left=np.nan, right=np.nan)


def _around(picks: Points, wanted: Points) -> Int[np.ndarray, " used"]:
    """Enough of the picks for the triangles around the places to be those of all the picks.

    That is so once no other pick lies in the circle through a triangle's corners (Delaunay's rule).
    """
    tree = scipy.spatial.KDTree(picks, balanced_tree=False)
    # The picks are sorted, so the hull's corners are among the ends of their columns.
    is_first = np.append(True, np.diff(picks[:, 0]) != 0)
    ends = np.flatnonzero(is_first | np.roll(is_first, -1))
    hull = ends[scipy.spatial.ConvexHull(picks[ends]).vertices]
    used = np.union1d(hull, tree.query(wanted, _NEIGHBOURS)[1])
    while True:
        mesh = scipy.spatial.Delaunay(picks[used])
        found = mesh.find_simplex(wanted)
        corners = mesh.points[mesh.simplices[np.unique(found[found >= 0])]]
        sides = corners[:, 1:] - corners[:, :1]
        to_centre = (np.linalg.pinv(sides) @ np.sum(sides**2, axis=2, keepdims=True))[..., 0] / 2
        distance, nearest = tree.query(corners[:, 0] + to_centre, _NEIGHBOURS)
        is_inside = distance < (1 - 1e-9) * np.linalg.norm(to_centre, axis=1, keepdims=True)
        if not len(added := np.setdiff1d(nearest[is_inside], used)):
            return used
        used = np.union1d(used, added)
