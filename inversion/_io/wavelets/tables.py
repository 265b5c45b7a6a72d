"""Wavelets as tables of time and amplitude."""

import os
import re
from collections.abc import Mapping

import numpy as np
from jaxtyping import Float

from inversion._io.account import doubt, note
from inversion._io.atomic import atomic_path
from inversion._io.columns.curves import Choices, Curves, check_keys, parse_curves
from inversion._io.columns.nulls import Values, without_nulls
from inversion._io.columns.units import find_unit, is_blank_unit
from inversion._io.text.decoding import MEGABYTE, read_text
from inversion._io.wavelets.exports import as_table
from inversion._io.wavelets.stacks import Stack, at_angles, stacks_of
from jaxrt.extend import Reals

FORMAT_VERSION = 1

_MOST_SAMPLES = 8192


def read_wavelet(
    path: str | os.PathLike[str],
    dt: float,
    *,
    theta: Reals | None = None,
    origin: float | None = None,
    columns: Choices | None = None,
    units: Mapping[str, str] | None = None,
) -> Float[np.ndarray, "... length"]:
    """Read a table with a column of time, in s or ms, and one of amplitude, or one for each stack.

    The columns of stacks are named by their angles, as in `amplitude_12.5`, or `near`, `mid` and
    `far`. Two columns without a header are time and amplitude. The ASCII wavelets of Petrel,
    HampsonRussell and Landmark are read with the time zero that they state.

    Args:
        path: The file.
        dt: The sample interval of the data in s, which the file must share.
        theta: The angles of the data, in degrees. Columns named by angle are interpolated to
            them, and others are given to them in rising order.
        origin: The time in the file, in s, that is the wavelet's time zero. It is needed if the
            times of a wavelet that peaks near its middle start at zero.
        columns: The number from 1, or the name, of the column that stands for `time` or for any
            of the names above, such as `{"time": 1, "amplitude_10": 3, "amplitude_25": 4}`.
        units: `{"time": "s"}` or `"ms"`, in place of the file's label.

    Returns:
        The wavelet, padded so that time zero is its middle sample: (length,) for one column, else
        (stacks, length), or the shape of `theta` and then the length.

    Examples:
        >>> rows = [[-4, -0.5], [0, 1], [4, -0.4], [8, 0.1]]
        >>> np.savetxt("wavelet.txt", rows, header="time(ms) amplitude")
        >>> inv.read_wavelet("wavelet.txt", dt=0.004)
        array([ 0. , -0.5,  1. , -0.4,  0.1])
    """
    named, units = columns or {}, units or {}
    check_keys(units, ("time",), "units")
    file, clock, stacks, first = _open(path, named)
    time, amplitudes = _samples(file, clock, stacks)
    if origin is None and first:
        origin = 1e-3 * (time[0] - first)
    lags = _lags(file, time, units.get("time", _time_label(file, clock)), dt, origin or 0.0)
    if origin is None and lags[0] == 0:
        _check_start(file.path, amplitudes, dt)
    half = int(np.abs(lags).max())
    wavelets = np.pad(amplitudes, ((0, 0), (half + lags[0], half - lags[-1])))
    if len(stacks) == 1:
        return wavelets[0]
    return wavelets if theta is None else at_angles(file.path, stacks, wavelets, np.asarray(theta))


def sample_interval(
    path: str | os.PathLike[str], named: Choices, units: Mapping[str, str]
) -> float:
    """The file's own, in s. Without a unit, a step of a tenth or more is in ms."""
    file, clock, stacks, _ = _open(path, named)
    time = _samples(file, clock, stacks)[0]
    step = np.ptp(time) / max(len(time) - 1, 1) or 1.0
    unit = find_unit("time", units.get("time", _time_label(file, clock)))
    return float(step * (unit.size if unit else 1e-3 if step >= 0.1 else 1))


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


def _open(
    path: str | os.PathLike[str], named: Choices
) -> tuple[Curves, int, list[Stack], float | None]:
    """The table, its columns of time and amplitude, and any stated time of its start in ms."""
    text, first = as_table(str(path), read_text(path, max_bytes=8 * MEGABYTE))
    among = ("lag", "wavelet")
    file = parse_curves(str(path), text, named, needs_header=False, among=among)
    if not (file.has_header or named) and len(file.names) == 2:
        note("there is no header, so the columns are taken as time and amplitude")
        named = {"time": 1, "amplitude": 2}
    clock = file.find(["lag"], {"lag": named["time"]} if "time" in named else {}, "columns").get(
        "lag"
    )
    stacks = [] if clock is None else stacks_of(file, clock, named)
    if clock is None or not stacks:
        raise ValueError(
            f"{path}: a wavelet needs one column named time, and one named amplitude or one for "
            "each stack, such as amplitude_10 and amplitude_25; rename them, or give "
            "columns={'time': 1, 'amplitude': 2}"
        )
    for stack in stacks:
        if re.search(r"%|^db|^[x×*]|\de|\^", (label := file.table.units[stack.column]).lower()):
            raise ValueError(
                f"{path}, column {file.names[stack.column]!r}: the amplitudes are in {label!r}; "
                "give them on the scale of the data, without a unit"
            )
    return file, clock, stacks, first


def _samples(
    file: Curves, clock: int, stacks: list[Stack]
) -> tuple[Values, Float[np.ndarray, "stacks rows"]]:
    """The times in rising order, in the file's unit, and the amplitudes."""
    columns = [clock, *(stack.column for stack in stacks)]
    values = np.array([file.table.numbers(column) for column in columns])
    # A wavelet has no gaps, and may be scaled to peak at a round number such as 32767.
    is_missing = np.isnan([without_nulls(row, file.title.nulls) for row in values])
    is_missing &= ~((values > 0) & (values < 1e5))
    if is_missing.any():
        place, row = np.argwhere(is_missing)[0]
        raise ValueError(f"{file.table.place(row, columns[place])}: no value; fill it in")
    values = values[:, np.argsort(values[0])]
    if np.any(np.diff(values[0]) == 0):
        raise ValueError(f"{file.path}: a time occurs twice; give each wavelet its own column")
    return values[0], values[1:]


def _time_label(file: Curves, column: int) -> str:
    label = file.curve(column, "lag", {}).label
    return (
        "samples"
        if "sample" in f"{file.names[column]} {file.table.units[column]}".lower()
        else label
    )


def _lags(file: Curves, time: Values, label: str, dt: float, origin: float) -> np.ndarray:
    unit = find_unit("time", label)
    if unit is None and not is_blank_unit(label) and label != "samples":
        raise ValueError(f"{file.path}: the unit of time {label!r:.40} is not known; use s or ms")
    for size in [unit.size] if unit else [dt] if label == "samples" else [1, 1e-3]:
        exact = (time * size - origin) / dt
        lags = np.round(exact)
        is_regular = np.allclose(exact, lags, 0, 0.02) and np.all(np.diff(lags) == 1)
        if is_regular and lags[0] <= 0 <= lags[-1] and len(lags) <= _MOST_SAMPLES:
            return lags.astype(int)
    raise ValueError(
        f"{file.path}: the times must pass through zero in steps of {dt:g} s or {1e3 * dt:g} ms, "
        f"as the gathers do, for at most {_MOST_SAMPLES} samples; check their unit, resample the "
        "wavelet, or give the time that is its zero by origin="
    )


def _check_start(path: str, wavelets: np.ndarray, dt: float) -> None:
    """Times from zero belong to a causal wavelet, or just count a centred one's samples."""
    energy = np.sum(wavelets**2, axis=0)
    peak, last = int(energy.argmax()), len(energy) - 1
    problem = f"the times start at zero and the wavelet peaks at {peak * dt:g} s"
    if peak and last / 3 < energy @ np.arange(last + 1) / energy.sum():
        raise ValueError(
            f"{path}: {problem}, so it would delay every reflection; if its middle is time zero, "
            f"give origin={last // 2 * dt:g} or correct the times, and if the delay is meant, "
            "origin=0"
        )
    if peak:
        doubt(path, f"{problem}, so it is taken as causal", "say so by origin=0")
