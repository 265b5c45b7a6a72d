"""The numbers that stand for no value, whether or not a file declares them."""

from collections.abc import Collection

import numpy as np
from jaxtyping import Bool, Float

Values = Float[np.ndarray, " rows"]

_MARKERS = (
    *(999.0, 999.25, 999.9, 999.99, 9999.0, 9999.25, 9999.9, 9999.99, 32767.0, 32768.0),
    *(99999.0, 99999.99, 999999.0, 9999900.0, 9999999.0),
)
_HUGE = 1e20
_CLOSE = 0.05
# A sorted column may end so many times its own range from its other values.
_FURTHEST_END = 20


def without_nulls(values: Values, declared: Collection[float] = ()) -> Values:
    """NaN for declared nulls, huge numbers, and markers such as -999.25 of either sign.

    A marker is a value if the column runs through it: if it lies within 5% of the value above or
    below it, or keeps the order of a column that only rises or only falls.
    """
    values = np.where(np.isin(values, list(declared)) | (np.abs(values) >= _HUGE), np.nan, values)
    is_marker = np.isin(np.abs(values), _MARKERS)
    marked, plain = np.flatnonzero(is_marker), np.flatnonzero(~is_marker & np.isfinite(values))
    if len(marked):
        values[marked[~_is_run_through(values, marked, plain)]] = np.nan
    return values


def _is_run_through(
    values: Values, marked: np.ndarray, plain: np.ndarray
) -> Bool[np.ndarray, " marked"]:
    marker, others = values[marked], values[plain]
    if not len(others):
        return np.zeros(len(marked), bool)
    place = np.searchsorted(plain, marked)
    above, below = np.r_[np.nan, others][place], np.r_[others, np.nan][place]
    gaps = np.abs([above - marker, below - marker])
    is_close = gaps < _CLOSE * np.abs(marker)
    # Nulls come in runs, of which one end may meet values like them by chance.
    _, run, lengths = np.unique(place + 1j * marker, return_inverse=True, return_counts=True)
    is_alone = lengths[run] == 1
    is_near = np.where(is_alone, is_close.any(axis=0), (is_close | np.isnan(gaps)).all(axis=0))

    is_in_order = np.zeros(len(marked), bool)
    reach = _FURTHEST_END * np.ptp(others) if len(others) > 1 else np.inf
    may_end = (marker > 0) & (np.fmin(*gaps) < reach)
    for sign in (1, -1):
        if np.all(sign * np.diff(others) >= 0):
            is_in_order |= ~(sign * above > sign * marker) & ~(sign * below < sign * marker)
    return is_near | (is_alone & is_in_order & (may_end | ~np.isnan(above + below)))
