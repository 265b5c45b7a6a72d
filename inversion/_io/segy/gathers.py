"""Angle gathers from SEG-Y or SU files."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float, Int

import jaxrt as rt
from inversion._data.gathers import Gathers
from inversion._data.locations import Column, Pairs
from inversion._data.offsets import Conversion
from inversion._data.overburden import given_overburden, isotropic_overburden
from inversion._io.segy.index import SlotOf, TraceIndex, index_in_order, index_traces
from inversion._io.segy.offsets import Geometry, azimuths_of
from inversion._io.segy.textual_header import check_in_time
from inversion._io.segy.traces import Headers, HeaderWord, TraceFile, open_traces
from jaxrt.extend import Reals

FilePath = str | os.PathLike[str]


@dataclass(frozen=True)
class _Files:
    """A `TraceSource` whose traces are counted on through the files."""

    files: Sequence[TraceFile]
    options: dict[str, Any]
    geometry: Geometry | None = None

    @property
    def paths(self) -> tuple[Path, ...]:
        return tuple(file.path for file in self.files)

    def read(self, traces: Int[np.ndarray, " traces"]) -> Float[np.ndarray, "traces samples"]:
        data = np.empty((len(traces), self.files[0].layout.samples))
        for number, is_inside, own in self._by_file(traces):
            data[is_inside] = self.files[number].read(own)
        return _muted(data) if self.options["mute_zeros"] else data

    def offsets(self, traces: Int[np.ndarray, " traces"]) -> Float[np.ndarray, "2 traces"]:
        assert self.geometry is not None
        found = np.empty((2, len(traces)))
        for number, is_inside, own in self._by_file(traces):
            found[:, is_inside] = self.geometry.of(self.files[number], number, own)
        return found

    def _by_file(self, traces: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each file's number, which of the traces are in it, and their numbers there."""
        first = 0
        for number, file in enumerate(self.files):
            is_inside = (traces >= first) & (traces < first + file.layout.traces)
            yield number, is_inside, traces[is_inside].astype(np.int64) - first
            first += file.layout.traces


def read_gathers(
    path: FilePath | Sequence[FilePath],
    *,
    theta: Reals | None = None,
    phi: Reals | None = None,
    header_bytes: Mapping[str, HeaderWord] | None = None,
    angle_scale: float = 1.0,
    velocity: Reals | None = None,
    dt: float | None = None,
    endian: str | None = None,
    mute_zeros: bool = False,
    sample_format: str | int | None = None,
    revision: int | None = None,
    overburden: rt.Medium | None = None,
    correct: Sequence[str] = (),
    width: float | None = None,
) -> Gathers:
    """Open angle gathers in a SEG-Y or Seismic Unix file, or in several angle stacks.

    Traces may come in any order and either byte order, and some may be missing. They are grouped
    by inline and crossline or, failing those, by CDP number or coordinates. Only the headers are
    read here, by the standard of the file's revision.

    Args:
        path: A file of gathers, or a list of files that hold one angle or one sector each.
        theta: In degrees, the angle of each stack, or of each trace of gathers that have no angle
            word; with `overburden` or `velocity`, the angles to convert to.
        phi: The azimuth of each stack or of each such trace, or of each sector's file, in degrees.
            For one file of offsets it gives the sectors, into which the traces are sorted by their
            azimuth word or else by their source and receiver coordinates.
        header_bytes: First bytes of trace header words, counted from 1. The defaults are `angle`
            37 (the offset word), `inline` 189, `crossline` 193, `cdp` 21, `x` 181 and `y` 185;
            `azimuth` has none. Words are 4-byte integers; for others give the type too, as in
            `(233, "int16")`, `(233, "float32")` or `(233, "ibm32")`.
        angle_scale: Degrees per unit of the angle and azimuth words, such as 0.01.
        velocity: An isotropic `overburden` that is the same everywhere, by its interval P velocity
            in offset units per second: a number, one value per sample, or rows of (two-way time in
            s, velocity). Under shale it makes the angles too large, which passes for anisotropy.
        dt: The sample interval in seconds, in place of the file's. It also overrules a textual
            header that says that the traces are in depth.
        endian: "big" or "little", in place of the order that the file shows.
        mute_zeros: Read the zeros that begin or end a trace as NaN, which fits ignore.
        sample_format: "ieee", "ibm", a type such as "int16", or a SEG-Y format code, in place of
            the file's.
        revision: 0, 1 or 2, in place of the SEG-Y revision that the file states.
        overburden: If the angle word holds offsets of moveout-corrected traces, a medium in m/s
            whose last axis is the file's time: one, or one for each gather. The gathers are then
            converted as they are read, as by `offsets_to_angles`.
        correct: As for `offsets_to_angles`.
        width: As for `offsets_to_angles`.

    Returns:
        A `Gathers`.

    Raises:
        ValueError: The file is not whole, it is in depth, its headers do not sort it into gathers,
            or it holds offsets and no overburden is given.

    Examples:
        >>> gathers = inv.read_gathers(inv.write_example("example", shape=(2, 4)).stacks)
        >>> gathers.select(time=(2.0, 2.2))
        Gathers(8 x 3 traces at 10 to 34 degrees, 51 samples from 2 to 2.2 s)
    """
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    if not paths:
        raise ValueError("the list of files is empty")
    if not 0 < angle_scale < np.inf:
        raise ValueError(f"angle_scale must be positive, not {angle_scale}")
    files = [open_traces(p, header_bytes or {}, endian, sample_format, revision) for p in paths]
    for file in files if dt is None else ():
        check_in_time(file.layout)
    dt = _sample_interval(files, dt)
    options: dict[str, Any] = {"mute_zeros": mute_zeros}
    if sample_format is not None:
        options["sample_format"] = files[0].layout.sample_type
    if velocity is None and overburden is None:
        if correct or width is not None:
            raise ValueError("correct and width are for gathers of offsets; give an overburden too")
        if len(files) == 1 and np.asarray(theta).size > 1:
            index = index_in_order(files[0], _checked_angles(theta), phi)
        else:
            index = index_traces(files, _slot_reader(files, theta, phi, angle_scale))
        return _indexed(_Files(files, options), index, index.slots, dt)

    if theta is None:
        raise ValueError("to convert offsets, give the angles (theta) too")
    if velocity is not None and overburden is not None:
        raise ValueError("give velocity or overburden, not both")
    if velocity is not None and "transmission" in correct:
        raise ValueError("transmission needs vs and density; give an overburden, not a velocity")
    index, angles = index_traces(files, None), np.unique(_checked_angles(theta))
    geometry = Geometry.find(files, phi, angle_scale, index.table, in_metres=velocity is None)
    conversion = Conversion.of(angles, geometry.sectors, correct, width)
    options |= {"correct": ", ".join(conversion.correct)} if correct else {}
    options |= {} if width is None else {"width": width}
    sectors = 0.0 if geometry.sectors is None else geometry.sectors
    slots = Pairs(*(grid.ravel() for grid in np.meshgrid(sectors, angles)))
    gathers = _indexed(_Files(files, options, geometry), index, slots, dt)
    if overburden is None:
        above = isotropic_overburden(np.asarray(velocity), gathers.time, dt)
    else:
        above = given_overburden(overburden, gathers.time, len(gathers))
    numbers = np.arange(len(gathers))
    return replace(gathers, _conversion=conversion, _overburden=above, _numbers=numbers)


def _indexed(source: _Files, index: TraceIndex, slots: Pairs, dt: float) -> Gathers:
    time = np.round(index.delay + dt * np.arange(source.files[0].layout.samples), 9)
    return Gathers(
        slots.second,
        slots.first,
        time,
        dt,
        _source=source,
        _table=index.table,
        _locations=index.locations,
        _columns=np.arange(len(slots)),
        _samples=np.arange(len(time)),
    )


def _sample_interval(files: Sequence[TraceFile], given: float | None) -> float:
    first = files[0].layout
    if given is not None and not 0 < given < 1:
        raise ValueError(f"dt is {given}; give the sample interval in seconds, such as 0.004")
    for file in (file.layout for file in files):
        if given is None and np.isnan(file.dt):
            raise ValueError(
                f"{file.path}: the headers give no sample interval, or two that differ; "
                "give dt in seconds"
            )
        if file.samples != first.samples or (given is None and file.dt != first.dt):
            raise ValueError(
                f"{file.path} has {file.samples} samples at {file.dt:g} s, but {first.path} has "
                f"{first.samples} at {first.dt:g} s; put them on one time axis first"
            )
    return given or first.dt


def _slot_reader(
    files: Sequence[TraceFile], theta: Reals | None, phi: Reals | None, scale: float
) -> SlotOf:
    def from_headers(number: int, headers: Headers) -> tuple[Column, Column]:
        angles = np.round(headers["angle"] * scale, 6)
        if not np.all(np.abs(angles) < 90):
            raise ValueError(
                f"{files[number].path}: the angle word at byte {files[number].words['angle'][0]} "
                f"reaches {np.abs(angles).max():g}, so it holds offsets, not angles; give a "
                "velocity or an overburden and the angles to convert to, or else the angle's byte, "
                "type or scale, or for a stack its angle as theta"
            )
        if phi is None:
            return azimuths_of(headers, scale), angles
        return np.full(len(angles), np.ravel(phi)[number], float), angles

    if theta is None and phi is not None:
        if len(np.unique(phi)) != len(files) or not np.isfinite(phi).all():
            raise ValueError(f"give a different azimuth (phi) for each of the {len(files)} files")
        return from_headers
    if theta is None:
        if len(files) > 1 and len({f.headers(np.array([0]))["angle"][0] for f in files}) == 1:
            raise ValueError("the stacks' headers do not tell their angles; give theta for each")
        return from_headers
    angles = _checked_angles(theta)
    azimuths = np.atleast_1d(np.asarray(0.0 if phi is None else phi, float))
    if angles.shape != (len(files),) or azimuths.shape not in ((1,), angles.shape):
        raise ValueError(
            f"give one angle, and any azimuth, for each of the {len(files)} stack files; "
            "to convert offsets to angles, give a velocity too"
        )
    azimuths = np.broadcast_to(azimuths, angles.shape)
    if len(Pairs(azimuths, angles)) < len(angles):
        raise ValueError("two stack files have the same angle and azimuth")

    def from_file(number: int, headers: Headers) -> tuple[Column, Column]:
        count = len(headers["dead"])
        return np.full(count, azimuths[number]), np.full(count, angles[number])

    return from_file


def _checked_angles(theta: Reals | None) -> np.ndarray:
    angles = np.atleast_1d(np.asarray(theta, float))
    if not np.all(np.abs(angles) < 90):
        raise ValueError(f"theta must hold angles in degrees, under 90, not {theta}")
    return angles


def _muted(traces: np.ndarray) -> np.ndarray:
    live = traces != 0
    begun = np.logical_or.accumulate(live, axis=-1)
    not_ended = np.logical_or.accumulate(live[:, ::-1], axis=-1)[:, ::-1]
    return np.where(begun & not_ended, traces, np.nan)
