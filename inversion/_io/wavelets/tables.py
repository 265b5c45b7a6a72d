"""Wavelets as tables of time and amplitude."""

import os
import re
import warnings

import numpy as np
from jaxtyping import Float

from inversion._io.atomic import atomic_path
from inversion._io.columns.units import find_unit, is_blank_unit
from inversion._io.text.cells import Table
from inversion._io.text.decoding import MEGABYTE
from inversion._io.text.table import read_table
from jaxrt.extend import Reals

FORMAT_VERSION = 1

_TIME_NAMES = ("t", "time", "twt", "lag")
_AMPLITUDE_NAMES = ("amplitude", "amplitudes", "amp", "wavelet", "value", "angle", "theta")
_STACK_NAMES = ("near", "mid", "far", "ultra", "ultrafar", "ufar")
_MOST_SAMPLES = 8192


def read_wavelet(
    path: str | os.PathLike[str],
    dt: float,
    *,
    theta: Reals | None = None,
    origin: float | None = None,
) -> Float[np.ndarray, "... length"]:
    """Read a table with a column of time, in s or ms, and one of amplitude, or one for each stack.

    The columns of stacks are named by their angles, as in `amplitude_12.5`, or `near`, `mid` and
    `far`. Two columns without a header are time and amplitude.

    Args:
        path: The file.
        dt: The sample interval of the data in s, which the file must share.
        theta: The angles of the data, in degrees. Columns named by angle are interpolated to
            them, and others are given to them in rising order.
        origin: The time in the file, in s, that is the wavelet's time zero. It is needed if the
            times of a wavelet that peaks near its middle start at zero.

    Returns:
        The wavelet, padded so that time zero is its middle sample: (length,) for one column, else
        (stacks, length), or the shape of `theta` and then the length.

    Examples:
        >>> rows = [[-4, -0.5], [0, 1], [4, -0.4], [8, 0.1]]
        >>> np.savetxt("wavelet.txt", rows, header="time(ms) amplitude")
        >>> inv.read_wavelet("wavelet.txt", dt=0.004)
        array([ 0. , -0.5,  1. , -0.4,  0.1])
    """
    table = read_table(path, is_known_name=_is_known, max_bytes=8 * MEGABYTE, needs_header=False)
    clock, stacks = _find_columns(table)
    values = np.array([table.numbers(column) for column in (clock, *stacks)])
    is_missing = np.isnan(values) | np.isin(values, (-999.25, -9999.25))
    if is_missing.any():
        column, row = np.argwhere(is_missing)[0]
        raise ValueError(f"{table.place(row, (clock, *stacks)[column])}: no value; fill it in")
    time, *_ = values = values[:, np.argsort(values[0])]
    if np.any(np.diff(time) == 0):
        raise ValueError(f"{table.path}: a time occurs twice; give each wavelet its own column")
    lags = _lags(table, clock, time, dt, origin or 0.0)
    if origin is None and lags[0] == 0:
        _check_start(table.path, values[1:], dt)
    half = int(np.abs(lags).max())
    wavelets = np.pad(values[1:], ((0, 0), (half + lags[0], half - lags[-1])))
    if len(stacks) == 1:
        return wavelets[0]
    return wavelets if theta is None else _at_angles(table, stacks, wavelets, np.asarray(theta))


def write_wavelet(
    path: str | os.PathLike[str], wavelet: Reals, dt: float, *, theta: Reals | None = None
) -> None:
    """Write a wavelet as a CSV file that `read_wavelet` reads back.

    Args:
        path: The file.
        wavelet: An odd number of samples with time zero in the middle: one, or one for each angle.
        dt: The sample interval, in s.
        theta: The angle of each wavelet, in degrees, which names its column.

    Examples:
        >>> inv.write_wavelet("stacks.csv", [[0, 1, 0], [0, 3, 0]], 0.004, theta=[10, 30])
        >>> inv.read_wavelet("stacks.csv", 0.004, theta=20)
        array([0., 2., 0.])
    """
    array = np.asarray(wavelet, float)
    if array.ndim == 0 or array.shape[-1] % 2 == 0 or not np.isfinite(array).all():
        raise ValueError("wavelet must be finite, with an odd number of samples on its last axis")
    rows, names = array.reshape(-1, array.shape[-1]), ["amplitude"]
    if np.all(rows == rows[0]):
        rows = rows[:1]
    elif theta is None:
        names = [f"amplitude_stack{number + 1}" for number in range(len(rows))]
    else:
        every = np.broadcast_to(np.asarray(theta, float), array.shape[:-1]).ravel()
        angles, first, which = np.unique(every, return_index=True, return_inverse=True)
        if not np.allclose(rows, rows[first][which], atol=0):
            raise ValueError("the wavelets differ at one angle; write a file for each azimuth")
        rows, names = rows[first], [f"amplitude_{angle:.6g}_deg" for angle in angles]
    time = 1e3 * dt * (np.arange(array.shape[-1]) - array.shape[-1] // 2)
    header = f"# jaxrt wavelet, format {FORMAT_VERSION}\ntime (ms),{','.join(names)}"
    with atomic_path(path) as temporary:
        np.savetxt(temporary, np.c_[time, rows.T], "%.12g", ",", header=header, comments="")


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", name.lower()) or [""]


def _is_known(name: str) -> bool:
    return _words(name)[0] in (*_TIME_NAMES, *_AMPLITUDE_NAMES, *_STACK_NAMES)


def _angle(table: Table, column: int) -> float | None:
    """The angle in a column's name; the middle of a range such as 5-15."""
    name = f"{table.names[column]} {table.units[column]}"
    numbers = re.findall(r"(?<![a-zA-Z\d.])\d+(?:\.\d+)?", name)
    return float(np.mean(list(map(float, numbers)))) if 0 < len(numbers) < 3 else None


def _find_columns(table: Table) -> tuple[int, list[int]]:
    if table.names == ("1", "2"):
        return 0, [1]
    words = [_words(name) for name in table.names]
    clocks = [column for column, name in enumerate(words) if name[0] in _TIME_NAMES]
    others = [c for c in range(len(words)) if c not in clocks and not table.is_blank(c)]
    stacks = [
        column
        for column in others
        if set(words[column]) & {*_AMPLITUDE_NAMES, *_STACK_NAMES}
        or (words[column][0] in ("", "deg") and _angle(table, column) is not None)
    ]
    if len(clocks) != 1 or not stacks:
        raise ValueError(
            f"{table.path}: a wavelet needs one column named time, and one named amplitude or one "
            "for each stack, such as amplitude_10 and amplitude_25"
        )
    if unused := [table.names[c] for c in others if c not in stacks and table.names[c]]:
        warnings.warn(f"{table.path}: not using the columns {unused!s:.200}", stacklevel=3)
    for column in stacks:
        if re.search(r"%|^db|^[x×*]|\de|\^", table.units[column].lower()):
            raise ValueError(
                f"{table.path}, column {table.names[column]!r}: the amplitudes are in "
                f"{table.units[column]!r}; give them on the scale of the data, without a unit"
            )

    def order(column: int) -> float:
        ranks = [_STACK_NAMES.index(word) for word in words[column] if word in _STACK_NAMES]
        return max(ranks) if ranks else _angle(table, column) or 0

    return clocks[0], sorted(stacks, key=order)


def _lags(table: Table, column: int, time: np.ndarray, dt: float, origin: float) -> np.ndarray:
    label = table.units[column] or "".join(_words(table.names[column])[1:][-1:])
    unit = find_unit("time", label)
    if unit is None and not is_blank_unit(table.units[column]) and "sample" not in label.lower():
        raise ValueError(f"{table.path}: the unit of time {label!r:.40} is not known; use s or ms")
    for size in [unit.size] if unit else [dt] if "sample" in label.lower() else [1, 1e-3]:
        exact = (time * size - origin) / dt
        lags = np.round(exact)
        is_regular = np.allclose(exact, lags, 0, 0.02) and np.all(np.diff(lags) == 1)
        if is_regular and lags[0] <= 0 <= lags[-1] and len(lags) <= _MOST_SAMPLES:
            return lags.astype(int)
    raise ValueError(
        f"{table.path}: the times must pass through zero in steps of {dt:g} s or {1e3 * dt:g} ms, "
        f"as the gathers do, for at most {_MOST_SAMPLES} samples; check their unit, resample the "
        "wavelet, or give the time that is its zero by origin="
    )


def _check_start(path: str, wavelets: np.ndarray, dt: float) -> None:
    """Times from zero belong to a causal wavelet, or just count a centred one's samples."""
    energy = np.sum(wavelets**2, axis=0)
    peak, last = int(energy.argmax()), len(energy) - 1
    problem = f"{path}: the times start at zero and the wavelet peaks at {peak * dt:g} s"
    if peak and last / 3 < energy @ np.arange(last + 1) / energy.sum():
        raise ValueError(
            f"{problem}, so it would delay every reflection; if its middle is time zero, give "
            f"origin={last // 2 * dt:g} or correct the times, and if the delay is meant, origin=0"
        )
    if peak:
        warnings.warn(f"{problem}, so it is taken as causal; say so by origin=0", stacklevel=3)


def _at_angles(
    table: Table, stacks: list[int], wavelets: np.ndarray, theta: np.ndarray
) -> np.ndarray:
    labels = [_angle(table, column) for column in stacks]
    wanted, which = np.unique(theta, return_inverse=True)
    angles = np.array([np.nan if label is None else label for label in labels])
    is_numbered = np.array_equal(angles, np.arange(len(angles)) + 1) and len(wanted) == len(angles)
    if is_numbered or not np.all(np.diff(angles) > 0):
        if len(wanted) != len(stacks):
            raise ValueError(
                f"{table.path}: {len(stacks)} wavelets for {len(wanted)} angles; give one for "
                "each, or name the columns by their angles, as in amplitude_10"
            )
        return wavelets[which.reshape(theta.shape)]
    if wanted[0] < angles[0] - 0.5 or wanted[-1] > angles[-1] + 0.5:
        warnings.warn(
            f"{table.path}: the wavelets are for {angles[0]:g} to {angles[-1]:g}°, but the data "
            f"span {wanted[0]:g} to {wanted[-1]:g}°; the nearest wavelet is used beyond",
            stacklevel=3,
        )
    return np.stack([np.interp(theta, angles, sample) for sample in wavelets.T], axis=-1)
