"""Where the traces of a file lie, by the standard of its revision. Bytes are counted from 1."""

import itertools
import struct
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from inversion._io.columns.units import FOOT
from inversion._io.segy.numbers import SAMPLE_TYPES, width

HEADER_BYTES = 240

_TEXT_BYTES = 3200
_FILE_HEADER_BYTES = 3600
_MOST_TEXT_HEADERS = 10_000
_PAIRS_SWAPPED = bytes([2, 1, 4, 3])
_FILLERS = b"\0 @\xff\x1a\r\n"
_COPIED_WHOLE = "check that it is the right file and was copied whole"


class Units(NamedTuple):
    """SEG-Y's codes: lengths are 1 for m and 2 for ft; coordinates 1 for lengths, else angles."""

    lengths: int
    coordinates: int

    @property
    def length_in_metres(self) -> float:
        return FOOT if self.lengths == 2 else 1.0


METRES = Units(1, 1)


@dataclass(frozen=True)
class Layout:
    """Traces of one length, one after another.

    Attributes:
        revision: That of SEG-Y; None for Seismic Unix.
        first_byte: How many bytes come before the first trace.
        last_byte: The last one that may belong to a trace.
        header_bytes: Those of each trace, with the extra headers of revision 2.
    """

    path: Path
    revision: int | None
    endian: str
    sample_type: str
    first_byte: int
    last_byte: int
    header_bytes: int
    samples: int
    dt: float = np.nan

    @property
    def trace_bytes(self) -> int:
        return self.header_bytes + self.samples * width(self.sample_type)

    @property
    def traces(self) -> int:
        return (self.last_byte - self.first_byte) // self.trace_bytes

    @property
    def left_over(self) -> int:
        return (self.last_byte - self.first_byte) % self.trace_bytes

    @property
    def counts_samples(self) -> bool:
        """Whether the trace headers repeat the number of samples."""
        return len(self.sound_traces()) > 2

    def sound_traces(self) -> list[int]:
        """Of five traces spread over the file, those whose header has the number of samples."""
        spread = (part * (self.traces - 1) // 4 for part in range(5))
        return [trace for trace in spread if self.trace_word(trace, 115) == self.samples]

    def trace_word(self, trace: int, byte: int) -> int:
        start = self.first_byte + trace * self.trace_bytes
        return int(_number(self.path, start + byte, "H", self.endian))


def find_layout(
    path: Path, endian: str | None, sample_type: str | None, revision: int | None
) -> Layout:
    """Find the format and byte order of a file from its headers and its size."""
    orders = [endian] if endian else ["big", "little"]
    su = [layout for order in orders if (layout := _su_layout(path, order))]
    if not su or path.suffix.lower() != ".su":
        try:
            return _segy_layout(path, orders, sample_type, revision)
        except ValueError:
            if not su:
                raise
    if len(su) > 1:
        raise ValueError(f"{path}: the file fits both byte orders; give endian=")
    return su[0]


def stated_units(path: Path) -> Units | None:
    """None unless a SEG-Y file gives its measurement system, or coordinates that are no lengths."""
    endian = min(("big", "little"), key=lambda order: _number(path, 3225, "H", order))
    if _number(path, 3225, "H", endian) not in SAMPLE_TYPES:
        return None
    texts = max(int(_number(path, 3505, "h", endian)), 0) if _revision(path) else 0
    first = _FILE_HEADER_BYTES + _TEXT_BYTES * texts
    lengths, coordinates = (int(_number(path, b, "H", endian)) for b in (3255, first + 89))
    if lengths not in (1, 2) and coordinates not in (2, 3, 4):
        return None
    return Units(2 if lengths == 2 else 1, coordinates if coordinates in (2, 3, 4) else 1)


def _su_layout(path: Path, endian: str) -> Layout | None:
    samples, interval = (_number(path, byte, "H", endian) for byte in (115, 117))
    size, dt = path.stat().st_size, interval / 1e6 or np.nan
    su = Layout(path, None, endian, "float32", 0, size, HEADER_BYTES, int(samples), dt)
    is_whole = samples and not su.left_over and su.trace_word(su.traces - 1, 115) == samples
    return su if is_whole else None


def _segy_layout(
    path: Path, orders: list[str], sample_type: str | None, revision: int | None
) -> Layout:
    revision = _revision(path) if revision is None else revision
    if revision == 2 and _bytes(path, 3297, 4) == _PAIRS_SWAPPED:
        raise ValueError(f"{path}: bytes 3297-3300 say that pairs of bytes are swapped; swap them")
    codes = {order: int(_number(path, 3225, "H", order)) for order in orders}
    endian = min(codes, key=codes.__getitem__)
    if not (sample_type := sample_type or SAMPLE_TYPES.get(codes[endian])):
        raise ValueError(
            f"{path}: this is not a SEG-Y or SU file"
            + (f" in {endian}-endian order" if len(orders) == 1 else "")
            + f", or bytes 3225-3226 hold an unknown sample format ({codes[endian]}); "
            f"{_COPIED_WHOLE}, or give sample_format"
        )
    stated, *others = _readings(path, revision, endian, sample_type)
    readings = [layout for layout in (stated, *others) if layout.samples and layout.traces > 0]
    sound = [layout for layout in readings if layout.counts_samples]
    whole = (layout for layout in (*sound, *readings[:1]) if not layout.left_over)
    if not (layout := next(whole, None) or next(filter(_is_padded, sound), None)):
        raise ValueError(f"{path}: {_disagreement((sound or readings or [stated])[0])}")
    if layout.left_over:
        warnings.warn(
            f"{path}: the {layout.left_over} bytes after trace {layout.traces} are taken as "
            "padding; if the file should have more traces, copy it again",
            stacklevel=5,
        )
    if stated.samples not in (0, layout.samples):
        warnings.warn(
            f"{path}: the binary header gives {stated.samples} samples, but the file's size fits "
            f"the {layout.samples} of the trace headers, which are used; correct bytes 3221-3222",
            stacklevel=5,
        )
    return replace(layout, dt=_sample_interval(layout))


def _revision(path: Path) -> int:
    """Revision 0 leaves bytes 3501-3502 free. Some writers put the major number second."""
    major, minor = _bytes(path, 3501, 2)
    if major in (1, 2) and minor < 10:
        return major
    return minor if major < 2 and minor in (1, 2) else 0


def _readings(path: Path, revision: int, endian: str, sample_type: str) -> Iterator[Layout]:
    """The layout that the standard gives, and then those that writers' usual mistakes give."""

    def word(byte: int, code: str, since: int = 0) -> int:
        return int(_number(path, byte, code, endian)) if revision >= since else 0

    size, texts = path.stat().st_size, word(3505, "h")
    texts = _count_text_headers(path) if texts == -1 and revision else max(texts, 0)
    starts = [_FILE_HEADER_BYTES + _TEXT_BYTES * count for count in (texts, 0)]
    starts = [word(3521, "Q", 2), *starts] if revision else starts[::-1]
    # Revision 2.1 shortened the count of extra headers to two bytes.
    extras = [word(3507, "I", 2), word(3507, "H", 2)]
    extras = [*(extras[::-1] if _bytes(path, 3502, 1) == b"\1" else extras), 0]
    ends = [size - _TEXT_BYTES * max(word(3529, "i", 2), 0), size]
    counts = [word(3269, "I", 2) or word(3221, "H"), word(3221, "H")]
    for start, extra, end in itertools.product(filter(None, starts), extras, ends):
        header = HEADER_BYTES * (1 + extra)
        for samples in (*counts, word(min(start, size) + 115, "H")):
            layout = Layout(path, revision, endian, sample_type, start, end, header, samples)
            # A trailer of unstated length follows the stated number of traces.
            if word(3529, "i", 2) < 0 < word(3513, "Q", 2) <= layout.traces:
                layout = replace(layout, last_byte=start + word(3513, "Q") * layout.trace_bytes)
            yield layout


def _count_text_headers(path: Path) -> int:
    """Of an unstated number of extended textual headers, the last holds the stanza EndText."""
    for count in range(min(path.stat().st_size // _TEXT_BYTES, _MOST_TEXT_HEADERS)):
        text = _bytes(path, _FILE_HEADER_BYTES + count * _TEXT_BYTES + 1, _TEXT_BYTES)
        if any("endtext))" in text.decode(code).lower() for code in ("latin-1", "cp037")):
            return count + 1
    return 0


def _is_padded(layout: Layout) -> bool:
    rest = _bytes(layout.path, layout.last_byte - layout.left_over + 1, layout.left_over)
    return not rest.strip(_FILLERS)


def _disagreement(layout: Layout) -> str:
    if layout.traces < 1 or not layout.samples:
        return (
            f"no whole trace follows the headers, with the {layout.samples} samples that bytes "
            f"3221-3222 give; {_COPIED_WHOLE}"
        )
    if layout.trace_word(0, 115) == layout.samples and not layout.counts_samples:
        return (
            f"the first trace has {layout.samples} samples, but bytes 115-116 of later ones do "
            "not; if the traces differ in length, pad them to one"
        )
    return (
        f"{layout.left_over} bytes are left after {layout.traces} traces of {layout.samples} "
        f"samples (bytes 3221-3222; bytes 115-116 of the first trace give "
        f"{layout.trace_word(0, 115)}) in {layout.sample_type} (bytes 3225-3226); {_COPIED_WHOLE}"
    )


def _sample_interval(layout: Layout) -> float:
    """In seconds; NaN if the headers give none, or two that differ."""
    path, endian = layout.path, layout.endian
    if layout.revision == 2 and 1e-3 < (extended := _number(path, 3273, "d", endian)) < 1e6:
        return extended / 1e6
    in_trace = layout.trace_word((layout.sound_traces() or [0])[0], 117)
    intervals = {_number(path, 3217, "H", endian), in_trace} - {0}
    return intervals.pop() / 1e6 if len(intervals) == 1 else np.nan


def _number(path: Path, byte: int, code: str, endian: str) -> float:
    form = struct.Struct((">" if endian == "big" else "<") + code)
    return form.unpack(_bytes(path, byte, form.size))[0]


def _bytes(path: Path, byte: int, count: int) -> bytes:
    """Zeros stand for what lies past the end."""
    with path.open("rb") as file:
        file.seek(byte - 1)
        return file.read(count).ljust(count, b"\0")
