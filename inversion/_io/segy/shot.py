"""Writing a modeled shot gather as SEG-Y, with the source at the origin."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Float

from inversion._io.segy.stack import write_stack

FORMAT_VERSION = 1
_FIELD_RECORD, _CHANNEL, _OFFSET = 9, 13, 37
_RECEIVER_ELEVATION, _SOURCE_DEPTH, _DEPTH_SCALAR, _RECEIVER_X, _RECEIVER_Y = 41, 49, 69, 81, 85
_CENTIMETERS = -100


def write_shot(
    path: Path,
    traces: Float[np.ndarray, "offsets samples"],
    dt: float,
    offset: Float[np.ndarray, " offsets"],
    azimuth: float,
    depths: tuple[float, float],
    text: Sequence[str],
) -> None:
    """Lengths are in m, and `depths` are those of the source and the receivers."""
    ones, number = np.ones(len(offset)), 1 + np.arange(len(offset))
    x, y = (np.round(offset * part(np.radians(azimuth)), 2) for part in (np.cos, np.sin))
    midpoints = {"inline": ones, "crossline": number, "cdp": number, "x": x / 2, "y": y / 2}
    words = {
        _FIELD_RECORD: ones,
        _CHANNEL: number,
        _OFFSET: np.round(offset),
        _SOURCE_DEPTH: ones * round(100 * depths[0]),
        _RECEIVER_ELEVATION: ones * round(-100 * depths[1]),
        _DEPTH_SCALAR: ones * _CENTIMETERS,
    }
    heading = f"Shot gather modeled by jaxrt, format version {FORMAT_VERSION}"
    places = "Offset in m: bytes 37-40. Depths: 41-44 and 49-52. Receiver x, y: 81-88."
    time, receivers = dt * np.arange(traces.shape[1]), {_RECEIVER_X: x, _RECEIVER_Y: y}
    write_stack(
        path,
        traces,
        time,
        dt,
        midpoints,
        words,
        [heading, places, *text],
        receivers,
        is_one_shot=True,
    )
