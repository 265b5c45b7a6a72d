"""The seismic data along a well: down a deviated hole, or beside a dead gather."""

import warnings
from collections.abc import Callable

import numpy as np
import scipy.signal
import scipy.spatial
from jaxtyping import Float, Int

import jaxrt as rt
from inversion._calibration.regression import Gather, convolved, products
from inversion._calibration.wavelets import statistical_wavelet
from inversion._data.deviation import Deviation
from inversion._data.gathers import Gathers
from inversion._data.well import Well
from inversion._io.segy.layout import METRES, stated_units
from inversion._io.settings_file import WellTable
from inversion._survey.tiles import grid_of

Reader = Callable[[Int[np.ndarray, " gathers"]], Float[np.ndarray, "gathers traces samples"]]

# A well further from its nearest gather than so many gather spacings is outside the survey.
MOST_SPACINGS = 3
_PULSE = 0.12  # The length in s of the wavelet that tells two places of a well apart.


def nearest_live(survey: Gathers, row: int, name: str, read: Reader) -> Gather:
    """The well's gather, or if that is dead the nearest live one within a few spacings."""
    if not np.isnan(own := read(np.array([row]))[0]).all():
        return own
    places = np.argwhere(grid_of(survey.locations) >= 0)
    distance = np.linalg.norm(places - places[row], axis=1)
    rows = np.argsort(distance, kind="stable")[: np.sum(distance <= MOST_SPACINGS)]
    for other, gather in zip(rows, read(rows), strict=True):
        if not np.isnan(gather).all():
            words = {word: x[other] for word, x in survey.locations.items() if x[other] != x[row]}
            place = ", ".join(f"{word} {number:g}" for word, number in list(words.items())[:2])
            warnings.warn(f"{name}: its gather is dead, so it is tied at {place}", stacklevel=2)
            return gather
    return own


def along_hole(
    survey: Gathers, row: int, timed: Well, path: Deviation, table: WellTable, read: Reader
) -> tuple[Gather, int, bool] | None:
    """At each time, the gather nearest the hole. None if one gather has to serve.

    Returns:
        That gather, the number of the one halfway down the logs, and whether `row` was taken to
        be at the wellhead and not there.
    """
    is_logged = np.isfinite(
        np.add(timed.medium.resolve().parameter_values["vp"], np.asarray(timed.md))
    )
    if len(survey) == 1 or not is_logged.any() or path.md[-1] - path.tvd[-1] < 1e-3:
        return None
    md = np.interp(survey.time, survey.time[is_logged], np.asarray(timed.md)[is_logged])
    points, offset = np.column_stack([survey.locations[word] for word in "xy"]), path.offset(md)
    units = stated_units(survey.paths[0]) or METRES
    if offset is None or not np.ptp(points, axis=0).any() or units.coordinates != 1:
        if np.ptp(md) > 1.01 * np.ptp(path.vertical_depth(md)):
            lacking = "its deviation has no azimuths" if offset is None else "there are no x and y"
            warnings.warn(
                f"{timed.name}: {lacking}, so it is tied at one gather and not along the hole",
                stacklevel=2,
            )
        return None
    offset = offset / units.length_in_metres
    tree, middle = scipy.spatial.KDTree(points), int(np.median(np.flatnonzero(is_logged)))
    spacing = tree.query(points[row], 2)[0][1]
    start = points[row] if table.x is None or table.y is None else np.array([table.x, table.y])
    found = {}
    for head in (False, True) if table.head is None else (table.head,):
        distance, rows = tree.query(start + offset - (0 if head else offset[middle]))
        used, which = np.unique(rows, return_inverse=True)
        gather = read(used)[which, :, np.arange(len(rows))].T
        found[head] = (
            np.where(distance <= MOST_SPACINGS * spacing, gather, np.nan),
            int(rows[middle]),
        )
    if len({at_middle for _, at_middle in found.values()}) == 1:
        head = max(found)
        return *found[head], head
    head = max(found, key=lambda head: _likeness(found[head][0], timed.medium, survey, table))
    place = "the wellhead" if head else "that of the middle of its logs"
    warnings.warn(
        f"{timed.name}: its location is taken as {place}, where the data match the logs better; "
        f"say so by head = {str(head).lower()}",
        stacklevel=2,
    )
    return *found[head], head


def _likeness(gather: Gather, logs: rt.Medium, survey: Gathers, table: WellTable) -> float:
    """The best correlation of the data with a synthetic, at any phase and any allowed shift."""
    spikes = np.asarray(rt.synthetic_gather(logs, survey.theta, [1.0], survey.phi))
    data, length = (
        np.nan_to_num(gather + 0 * spikes),
        int(min(_PULSE / survey.dt, len(spikes.T) - 1)),
    )
    if not data.any():
        return 0.0
    made = convolved(np.nan_to_num(spikes), statistical_wavelet(data, length // 2 * 2 + 1)[None])
    envelope, lag = np.abs(scipy.signal.hilbert(products(data, made))), table.max_shift / survey.dt
    best = envelope[np.arange(-round(lag), round(lag) + 1) % len(envelope)].max()
    return float(best / (np.linalg.norm(data) * np.linalg.norm(made) or 1))
