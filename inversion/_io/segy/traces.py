"""The trace headers and samples of one SEG-Y or Seismic Unix file."""

import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from jaxtyping import Float, Int, UInt8

from inversion._io.segy.layout import HEADER_BYTES, Layout, find_layout
from inversion._io.segy.numbers import SAMPLE_TYPES, decode, likely_float_type, width
from jaxrt.extend import check_name

HeaderWord = int | tuple[int, str]
Headers = dict[str, np.ndarray]

_SCAN_BYTES = 2**23
_PROBED_TRACES = 16
_ALIASES = {"ibm": "ibm32", "ieee": "float32"}
_DEAD_CODES = (2, 3)
# Time break, uphole, sweep, timing and water break. Revision 1 adds signatures and vibrator data.
_AUXILIARY_CODES = (4, 5, 6, 7, 8)
_LATER_AUXILIARY_CODES = (9, 10, 18, 19, 20, 21, 22)
_SCALARS = (10, 100, 1000, 10000)

_STANDARD_WORDS = {"angle": 37, "inline": 189, "crossline": 193, "cdp": 21, "x": 181, "y": 185}
_FIXED_WORDS = {
    "code": (29, "int16"),
    "coordinate_scalar": (71, "int16"),
    "delay": (109, "int16"),
    "samples": (115, "uint16"),
    "time_scalar": (215, "int16"),
}
_SOURCE_AND_RECEIVER = 73, 77, 81, 85
_WEIGHT = (169, "int16")
# In revision 2, these words of the first extra header replace the standard ones unless zero.
_EXTENSION_NAMES = (b"SEG00001", "SEG00001".encode("cp037"))
_EXTENDED_WORDS = {
    "cdp": (265, "int64"),
    "angle": (369, "float64"),
    "x": (401, "float64"),
    "y": (409, "float64"),
}


@dataclass(frozen=True)
class TraceFile:
    """It holds no open handle, so it can be sent to another process."""

    path: Path
    layout: Layout
    words: Mapping[str, tuple[int, str]]
    absolute_path: Path
    counts_samples: bool

    def scan(self) -> Iterator[tuple[int, Headers]]:
        """The first trace number and the headers of each stretch of the file, in little memory."""
        stride, count = max(1, _SCAN_BYTES // self.layout.trace_bytes), self.layout.traces
        for start in range(0, count, stride):
            yield start, self.headers(np.arange(start, min(start + stride, count)))

    def headers(self, traces: Int[np.ndarray, " traces"]) -> Headers:
        """The named words of some traces, with `dead`, `auxiliary`, `damaged` and `delay` in s."""
        raw, revision = self.raw(traces, slice(self.layout.header_bytes)), self.layout.revision
        values = {n: self._word(raw, word) for n, word in {**self.words, **_FIXED_WORDS}.items()}
        # Revision 0 leaves the bytes from 181 on free, and Seismic Unix has its own use for them.
        if revision:
            is_scalar = np.isin(np.abs(values["time_scalar"]), _SCALARS)
            values["delay"] *= _factor(values["time_scalar"] * is_scalar)
        values["delay"] /= 1000
        values["dead"] = np.isin(values["code"], _DEAD_CODES)
        auxiliary = _AUXILIARY_CODES + (_LATER_AUXILIARY_CODES if revision else ())
        values["auxiliary"] = np.isin(values["code"], auxiliary)
        values["damaged"] = (values["samples"] != self.layout.samples) & self.counts_samples
        for name in ("x", "y"):
            values[name] *= _factor(values["coordinate_scalar"])
        if len(raw) and bytes(raw[0, 2 * HEADER_BYTES - 8 :][:8]) in _EXTENSION_NAMES:
            for name, word in _EXTENDED_WORDS.items():
                if self.words[name] == (_STANDARD_WORDS[name], "int32"):
                    extended = self._word(raw, word)
                    values[name] = np.where(extended != 0, extended, values[name])
        return values

    def bearings(self, traces: Int[np.ndarray, " traces"]) -> Float[np.ndarray, " traces"]:
        """From source to receiver, in degrees from x towards y; NaN without their coordinates."""
        raw = self.raw(traces, slice(HEADER_BYTES))
        words = np.array([self._word(raw, (byte, "int32")) for byte in _SOURCE_AND_RECEIVER], float)
        x, y = words[2:] - words[:2]
        return np.where(words.any(axis=0), np.degrees(np.arctan2(y, x)), np.nan)

    def read(self, traces: Int[np.ndarray, " traces"]) -> Float[np.ndarray, "traces samples"]:
        """The samples of some traces. Integers count units of 2^-N, with N in bytes 169-170."""
        raw, layout = self.raw(traces, slice(None)), self.layout
        samples = decode(raw[:, layout.header_bytes :], layout.sample_type, layout.endian)
        if "int" in layout.sample_type:
            with np.errstate(over="ignore"):
                return np.ldexp(samples, -self._word(raw, _WEIGHT).astype(int)[:, None])
        return samples

    def raw(self, traces: Int[np.ndarray, " traces"], part: slice) -> UInt8[np.ndarray, "traces _"]:
        shape = (self.layout.traces, self.layout.trace_bytes)
        mapped = np.memmap(self.absolute_path, np.uint8, "r", self.layout.first_byte, shape)
        return np.asarray(mapped[traces, part])

    def _word(self, raw: UInt8[np.ndarray, "traces _"], word: tuple[int, str]) -> np.ndarray:
        (byte, kind), endian = word, self.layout.endian
        cut = raw[:, byte - 1 : byte - 1 + width(kind)]
        values = decode(cut, kind, endian)[:, 0]
        if self.layout.revision is None and byte > 180 and kind == "int32":
            # Converters leave this part of an SU header in the byte order that it came in.
            return np.where(values % 2**16 == 0, decode(cut[:, ::-1], kind, endian)[:, 0], values)
        return values


def open_traces(
    path: str | os.PathLike[str],
    header_bytes: Mapping[str, HeaderWord],
    endian: str | None,
    sample_format: str | int | None,
    revision: int | None,
) -> TraceFile:
    """The arguments are those of `read_gathers`."""
    path = Path(path)
    if endian not in (None, "big", "little"):
        raise ValueError(f"endian must be 'big' or 'little', not {endian!r}")
    if revision not in (None, 0, 1, 2):
        raise ValueError(f"revision must be 0, 1 or 2, not {revision!r}")
    sample_type = None if sample_format is None else _number_type(sample_format, "sample_format")
    layout = find_layout(path, endian, sample_type, revision)
    words = {
        name: _checked_word(name, word, layout.header_bytes)
        for name, word in {**_STANDARD_WORDS, **header_bytes}.items()
    }
    file = TraceFile(path, layout, words, path.absolute(), layout.counts_samples)
    if layout.revision is not None:
        probed = np.linspace(0, layout.traces - 1, _PROBED_TRACES).astype(int)
        headers = file.headers(probed)
        live = ~(headers["dead"] | headers["auxiliary"] | headers["damaged"])
        if sample_format is None:
            _check_floats(file, probed[live])
        if revision is None:
            _check_time_scalar(file, headers["time_scalar"][live & (headers["delay"] != 0)])
    return file


def _check_floats(file: TraceFile, traces: Int[np.ndarray, " traces"]) -> None:
    names, stated = {kind: alias for alias, kind in _ALIASES.items()}, file.layout.sample_type
    if stated in names:
        raw = file.raw(traces, slice(file.layout.header_bytes, None))
        if (likely := likely_float_type(raw, stated, file.layout.endian)) != stated:
            raise ValueError(
                f"{file.path}: bytes 3225-3226 say that the samples are {names[stated].upper()} "
                f"floats, but they look like {names[likely].upper()} floats; give "
                f'sample_format="{names[likely]}", or "{names[stated]}" if the header is right'
            )


def _check_time_scalar(file: TraceFile, scalars: Float[np.ndarray, " traces"]) -> None:
    is_scalar = np.isin(np.abs(scalars), _SCALARS)
    if file.layout.revision:
        unused, reason = scalars[~is_scalar & (np.abs(scalars) > 1)], "only a power of ten scales"
    else:
        unused, reason = scalars[is_scalar], "in revision 0, give revision=1 if it should scale"
    if len(unused):
        warnings.warn(
            f"{file.path}: the {unused[0]:g} in bytes 215-216 is not used; {reason} the start time",
            stacklevel=4,
        )


def _factor(scalar: np.ndarray) -> np.ndarray:
    """SEG-Y's scalars: negative ones divide, and zero means one."""
    size = np.maximum(np.abs(scalar), 1)
    return np.where(scalar < 0, 1 / size, size)


def _number_type(name: str | int, what: str) -> str:
    kinds = {kind: kind for kind in SAMPLE_TYPES.values()} | _ALIASES
    known = SAMPLE_TYPES.get(name, str(name)) if isinstance(name, int) else str(name).lower()
    check_name(known, kinds, what)
    return kinds[known]


def _checked_word(name: str, word: HeaderWord, header_bytes: int) -> tuple[int, str]:
    known = [*_STANDARD_WORDS, "azimuth"]
    if name not in known:
        raise ValueError(f"there is no header word {name!r}; choose from {', '.join(known)}")
    byte, kind = word if isinstance(word, tuple | list) and len(word) == 2 else (word, "int32")
    kind = _number_type(str(kind), f"type of the {name} word")
    last = header_bytes + 1 - width(kind)
    if not isinstance(byte, int | np.integer) or not 1 <= byte <= last:
        raise ValueError(f"the {name} word starts at byte {byte!r}; give one from 1 to {last}")
    return int(byte), kind
