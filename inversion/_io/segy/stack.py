"""Writing one trace for each location as SEG-Y, revision 1."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Float

from inversion._data.locations import Column
from inversion._extras import require
from inversion._io.atomic import atomic_path
from inversion._io.segy.layout import METRES, Units

_IEEE_FLOAT = 5
_LIVE, _DEAD = 1, 2
_STACKED, _BY_SOURCE = 4, 5
_LARGEST_SHORT = 2**15 - 1


def write_stack(
    path: Path,
    traces: Iterable[Float[np.ndarray, " samples"]],
    time: Float[np.ndarray, " samples"],
    dt: float,
    locations: Mapping[str, Column],
    words: Mapping[int, Column],
    text: Sequence[str],
    coordinates: Mapping[int, Column] | None = None,
    *,
    units: Units = METRES,
    is_one_shot: bool = False,
) -> None:
    """`words` and `coordinates` are further header values by first byte. NaN is written as 0."""
    segyio = require("segyio", "seismic")
    trace_field, binary_field, interval = segyio.TraceField, segyio.BinField, 1e6 * dt
    if abs(interval - round(interval)) > 1e-3 or max(interval, len(time)) > _LARGEST_SHORT:
        raise ValueError(f"SEG-Y cannot hold {len(time)} samples at {interval:g} µs; use the store")
    delay, time_scalar = _scaled(1e3 * time[:1], _LARGEST_SHORT)
    places = [locations["x"], locations["y"], *(coordinates or {}).values()]
    (x, y, *others), xy_scalar = _scaled(np.array(places), 2**31 - 1)
    common = {
        trace_field.TRACE_SAMPLE_COUNT: len(time),
        trace_field.TRACE_SAMPLE_INTERVAL: round(interval),
        trace_field.DelayRecordingTime: int(delay[0]),
        trace_field.ScalarTraceHeader: time_scalar,
        trace_field.SourceGroupScalar: xy_scalar,
        trace_field.CoordinateUnits: units.coordinates,
    }
    varying = {
        trace_field.INLINE_3D: locations["inline"],
        trace_field.CROSSLINE_3D: locations["crossline"],
        trace_field.CDP: locations["cdp"],
        trace_field.CDP_X: x,
        trace_field.CDP_Y: y,
        trace_field.TRACE_SEQUENCE_FILE: 1 + np.arange(len(x)),
        trace_field.TRACE_SEQUENCE_LINE: 1 + np.arange(len(x)),
        **words,
        **dict(zip(coordinates or {}, others, strict=True)),
    }
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = _IEEE_FLOAT, 1e3 * time, len(x)
    with atomic_path(path) as temporary, segyio.create(str(temporary), spec) as file:
        file.text[0] = _text_header(text)
        file.bin.update(
            {
                binary_field.Interval: round(interval),
                binary_field.IntervalOriginal: round(interval),
                binary_field.Traces: min(len(x), _LARGEST_SHORT) if is_one_shot else 1,
                binary_field.EnsembleFold: 1,
                binary_field.SortingCode: _BY_SOURCE if is_one_shot else _STACKED,
                binary_field.MeasurementSystem: units.lengths,
                binary_field.AuxTraces: 0,
                binary_field.SEGYRevision: 1,
                binary_field.TraceFlag: 1,
            }
        )
        for number, trace in enumerate(traces):
            is_known = np.isfinite(trace)
            header = common | {word: int(values[number]) for word, values in varying.items()}
            header[trace_field.TraceIdentificationCode] = _LIVE if is_known.any() else _DEAD
            file.header[number] = header
            file.trace[number] = np.where(is_known, trace, 0).astype(np.float32)


def _scaled(values: np.ndarray, largest: int) -> tuple[np.ndarray, int]:
    """Whole numbers, and the SEG-Y scalar that turns them back into the values as best it can."""
    size = np.abs(values).max()
    factors = [10.0**power for power in range(-4, 5) if size * 10.0**power <= largest]
    exact = [
        f for f in factors if f >= 1 and np.abs(values * f - np.round(values * f)).max() < 1e-4
    ]
    factor = exact[0] if exact else factors[-1]
    return np.round(values * factor), -round(factor) if factor > 1 else round(1 / factor)


def _text_header(lines: Sequence[str]) -> str:
    lines = [*lines, *[""] * (38 - len(lines)), "SEG Y REV1", "END TEXTUAL HEADER"]
    text = "".join(f"C{number:2} {line:76.76}" for number, line in enumerate(lines, start=1))
    return text.encode("ascii", "replace").decode()
