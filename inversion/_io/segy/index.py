"""Sorting traces into gathers by their headers, whatever their order in the files."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from inversion._data.locations import LOCATION_KEYS, LOCATION_WORDS, MISSING, Column, Pairs
from inversion._io.segy.traces import Headers, TraceFile
from jaxrt.extend import Reals

_BY_MAP, _WORDS = ("x", "y"), {"cdp": "CDP"}
_KEYS = (*LOCATION_KEYS, ("inline", "cdp"))
_AS_STACK = "if it is a stack, give its angle as theta (0 for a full stack)"
_LEAST_FILL = 0.05
_SMALL_TABLE = 10_000

Key = tuple[str, str]
SlotOf = Callable[[int, Headers], tuple[Column, Column]]


@dataclass(frozen=True)
class TraceIndex:
    """Which trace stands where.

    Attributes:
        table: Trace numbers, counted on through the files; `MISSING` where there is none.
        slots: The azimuth and angle of each column. Empty for offset gathers, whose
            traces fill each row from the left.
        locations: The header words of each gather.
        delay: The time of the first sample, in seconds.
    """

    table: Int[np.ndarray, "gathers slots"]
    slots: Pairs
    locations: dict[str, Float[np.ndarray, " gathers"]]
    delay: float


class _Filled(NamedTuple):
    """The traces under one key. `apart` is how far two files' traces of one gather lie apart."""

    table: Int[np.ndarray, "gathers slots"]
    locations: dict[str, Float[np.ndarray, " gathers"]]
    apart: float
    shared: int  # Traces that join a gather of an earlier file.


def index_traces(
    files: Sequence[TraceFile], slot_of: SlotOf | None, *, keeps_dead: bool = False
) -> TraceIndex:
    """Group the traces by the first kind of location that gives each a place of its own.

    Args:
        files: The files.
        slot_of: The azimuth and angle of traces, from their file's number and their headers.
            None for offset gathers.
        keeps_dead: Dead traces take their places in the table too.
    """
    places, slots, delay, live = _survey(files, slot_of)
    # Words that differ in every trace count traces, and words that never differ are unset.
    usable = [key for key in _KEYS if len(places[key]) < live or len(slots) == 1 or live == 1]
    usable.sort(key=lambda key: len(places[key]) == 1)
    repeated = ""
    for key in usable:
        cells = len(places[key]) * len(slots)
        if cells > _SMALL_TABLE and live < _LEAST_FILL * cells:
            raise ValueError(
                f"{files[0].path}: {live} traces have {len(slots)} different angles and azimuths; "
                "bin them onto common values, or name the right header bytes"
            )
        filled = _fill(files, key, places[key], slots, slot_of, keeps_dead=keeps_dead)
        if isinstance(filled, str):
            repeated = repeated or (filled if len(places[key]) * len(slots) > live / 2 else "")
            continue
        if len(slots) > 1:
            _check_not_a_stack(files[0], key, places, live)
        if len(files) > 1 and key != _BY_MAP:
            filled = _paired_by_place(files, filled, places[_BY_MAP], slots, slot_of)
        return TraceIndex(filled.table, slots, filled.locations, delay)
    if repeated and live > 2:
        raise ValueError(f"{repeated}; remove one, or name the location's header bytes")
    raise ValueError(
        f"{files[0].path}: neither inline and crossline, nor CDP, nor coordinates sort the traces "
        "into gathers with one trace for each angle; name the header bytes of the azimuth, the "
        f"angle or the location, or {_AS_STACK}"
    )


def index_in_order(file: TraceFile, theta: Column, phi: Reals | None) -> TraceIndex:
    """For gathers without an angle word, whose traces have the given angles in the file's order."""
    words = np.unique(np.concatenate([h["angle"][~h["dead"]] for _, _, h in _scan([file])]))
    if len(words) > 1:
        raise ValueError(
            f"{file.path}: {len(theta)} angles are given, but the angle word (byte "
            f"{file.words['angle'][0]}) runs from {words[0]:g} to {words[-1]:g}; if it holds "
            "angles leave out theta, if offsets give a velocity too, and for a stack give one angle"
        )
    azimuths = np.asarray(0.0 if phi is None else phi, float)
    if theta.ndim > 1 or azimuths.shape not in ((), (1,), theta.shape):
        raise ValueError("give one angle, and any azimuth, for each trace of a gather")
    azimuths = np.broadcast_to(azimuths, theta.shape)
    if len(slots := Pairs(azimuths, theta)) < len(theta):
        raise ValueError("two traces of a gather are given the same angle and azimuth")
    hint = "give one angle for each trace of a gather, or one for a stack"
    try:
        index = index_traces([file], None, keeps_dead=True)
    except ValueError as error:
        raise ValueError(f"{error}; or else {hint}") from None
    fold = np.sum(index.table != MISSING, axis=1)
    if np.any(fold != len(theta)):
        row = np.argmax(fold != len(theta))
        raise ValueError(
            f"{file.path}: gather {row + 1} has {fold[row]} traces for {len(theta)} angles, and no "
            f"angle word tells which is which; {hint}"
        )
    dead = np.concatenate([traces[h["dead"]] for _, traces, h in _scan([file])])
    table = np.where(np.isin(index.table, dead), MISSING, index.table)
    return replace(index, table=table[:, np.argsort(slots.find(azimuths, theta))], slots=slots)


def _paired_by_place(
    files: Sequence[TraceFile], filled: _Filled, places: Pairs, slots: Pairs, slot_of: SlotOf | None
) -> _Filled:
    """Stacks whose lines are numbered differently are paired by x and y, if those match."""
    points = np.c_[filled.locations["x"], filled.locations["y"]]
    steps = np.hypot(*np.diff(points, axis=0).T)
    is_astray = filled.apart > (np.median(steps[steps > 0]) / 2 if steps.any() else np.inf)
    if not is_astray and filled.shared:
        return filled
    problem = f"{files[0].path}: the files give different line or CDP numbers to the same place"
    by_map = _fill(files, _BY_MAP, places, slots, slot_of, is_renumbered=True)
    if not isinstance(by_map, str) and by_map.shared and len(places) > 1:
        warnings.warn(
            f"{problem}, so their traces are paired by x and y, and numbered as in this file; "
            "renumber the others",
            stacklevel=4,
        )
        return by_map
    if is_astray:
        warnings.warn(
            f"{files[0].path}: traces of one gather lie up to {filled.apart:g} apart in the files' "
            "x and y; check their line numbers, and the scalar in bytes 71-72",
            stacklevel=4,
        )
    return filled


def _check_not_a_stack(file: TraceFile, key: Key, places: dict[Key, Pairs], live: int) -> None:
    """A stack whose offset word counts its traces would pass for one gather, or one a line."""
    is_by_line = key not in LOCATION_KEYS and len(places["cdp", "cdp"]) == 1
    counting = [other for other in LOCATION_KEYS if len(places[other]) == live]
    if not counting or not (len(places[key]) == 1 or is_by_line):
        return
    words = " and ".join(other[1] for other in counting)
    cause = f"{file.path}: the angle word (byte {file.words['angle'][0]}) varies, but every trace"
    if len(counting) > 1:
        raise ValueError(
            f"{cause} has its own {words}; {_AS_STACK}, or else name the location's header bytes"
        )
    is_named = any(len(places[k]) == 1 and places[k].second.all() for k in LOCATION_KEYS)
    if counting[0] == LOCATION_KEYS[0] or not is_named:
        warnings.warn(
            f"{cause} has its own {words}. It is read as gathers; {_AS_STACK}", stacklevel=4
        )


def _scan(
    files: Sequence[TraceFile], warn: bool = False
) -> Iterator[tuple[int, np.ndarray, Headers]]:
    """The file number, trace numbers and headers of each stretch, of seismic traces alone."""
    first = 0
    for number, file in enumerate(files):
        damaged: list[int] = []
        for start, headers in file.scan():
            damaged += (start + np.flatnonzero(headers["damaged"])).tolist()
            located = np.any([headers[word] != 0 for word in LOCATION_WORDS], axis=0)
            is_seismic = ~headers["damaged"] & ~headers["auxiliary"]
            kept = np.flatnonzero((located | ~headers["dead"]) & is_seismic)
            yield number, first + start + kept, {k: v[kept] for k, v in headers.items()}
        if warn and damaged:
            warnings.warn(
                f"{file.path}: {len(damaged)} traces, from trace {damaged[0] + 1} on, have damaged "
                "headers (bytes 115-116 do not hold the sample count) and are left out",
                stacklevel=5,
            )
        first += file.layout.traces


class _Distinct:
    """The distinct pairs of a stream, in memory of the order of their number."""

    def __init__(self) -> None:
        self._parts = [Pairs(np.empty(0), np.empty(0))]

    def add(self, first: Column, second: Column) -> None:
        self._parts.append(Pairs(first, second))
        if sum(map(len, self._parts)) > 2 * len(self._parts[0]):
            self._parts = [self.pairs()]

    def pairs(self) -> Pairs:
        return Pairs(*np.concatenate([(part.first, part.second) for part in self._parts], axis=1))


def _survey(
    files: Sequence[TraceFile], slot_of: SlotOf | None
) -> tuple[dict[Key, Pairs], Pairs, float, int]:
    """The distinct locations by each key, the distinct slots, the delay and the trace count."""
    places = {key: _Distinct() for key in _KEYS}
    slots, starts, count = _Distinct(), np.empty(0), 0
    for number, traces, headers in _scan(files, warn=True):
        live = ~headers["dead"]
        count += len(traces)
        for key, distinct in places.items():
            distinct.add(headers[key[0]], headers[key[1]])
        starts = np.union1d(starts, headers["delay"][live].round(9))
        if slot_of:
            slots.add(*slot_of(number, {name: values[live] for name, values in headers.items()}))
    if len(starts) == 0:
        raise ValueError(f"{files[0].path}: every trace is marked dead or auxiliary in bytes 29-30")
    if len(starts) > 1:
        raise ValueError(
            f"{files[0].path}: the traces start at different times, from {starts[0]:g} to "
            f"{starts[-1]:g} s (bytes 109-110); put them on one time axis first"
        )
    return {key: places[key].pairs() for key in _KEYS}, slots.pairs(), float(starts[0]), count


def _fill(
    files: Sequence[TraceFile],
    key: Key,
    places: Pairs,
    slots: Pairs,
    slot_of: SlotOf | None,
    *,
    keeps_dead: bool = False,
    is_renumbered: bool = False,
) -> _Filled | str:
    """The table and the locations under one key or, if two traces claim one place, which.

    With `is_renumbered`, only the first file's line numbers are kept.
    """
    total = sum(file.layout.traces for file in files)
    table = np.full((len(places), len(slots)), MISSING, np.min_scalar_type(-total - 1))
    locations = {word: np.zeros(len(places)) for word in LOCATION_WORDS}
    fold, first_file = np.zeros(len(places), int), np.full(len(places), len(files))
    apart, shared = 0.0, 0
    for number, traces, headers in _scan(files):
        rows = places.find(headers[key[0]], headers[key[1]])
        joins = first_file[rows] < number
        ours, theirs = (
            headers["x"] + 1j * headers["y"],
            locations["x"][rows] + 1j * locations["y"][rows],
        )
        gaps = np.abs(ours - theirs)[joins & (ours != 0) & (theirs != 0)]
        apart, shared = max(apart, gaps.max(initial=0)), shared + joins.sum()
        first_file[rows[~joins]] = number
        for word, values in locations.items():
            if not is_renumbered or number == 0 or word in key:
                values[rows] = headers[word]
        live = ~headers["dead"] | keeps_dead
        rows, traces = rows[live], traces[live]
        if slot_of:
            live_headers = {name: values[live] for name, values in headers.items()}
            columns = slots.find(*slot_of(number, live_headers))
        else:
            columns = fold[rows] + _repeats_so_far(rows)
            np.add.at(fold, rows, 1)
            if (wanting := fold.max() - table.shape[1]) > 0:
                table = np.pad(table, ((0, 0), (0, wanting)), constant_values=MISSING)
        taken = table[rows, columns] != MISSING
        table[rows, columns] = traces
        if (clash := taken | (table[rows, columns] != traces)).any():
            words = (
                f"{_WORDS.get(w, w)} {headers[w][live][clash][0]:.12g}" for w in dict.fromkeys(key)
            )
            return f"{files[number].path}: {' and '.join(words)} has two traces at one angle"
    return _Filled(table, locations, apart, shared)


def _repeats_so_far(values: np.ndarray) -> np.ndarray:
    """For each element, how many equal ones come before it."""
    order = np.argsort(values, kind="stable")
    repeats = np.empty(len(values), int)
    repeats[order] = np.arange(len(values)) - np.searchsorted(values[order], values[order])
    return repeats
