"""The offset and azimuth of each trace of a SEG-Y file, and the sectors that they fall into."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from inversion._data.locations import MISSING, Column
from inversion._io.segy.layout import stated_units
from inversion._io.segy.traces import Headers, TraceFile
from jaxrt.extend import Reals

_USUAL_SECTORS = np.arange(0.0, 180, 30)


@dataclass(frozen=True)
class Geometry:
    """How the headers are read.

    Attributes:
        sectors: Their azimuths, in rising order; None if there are none.
        by_file: The azimuth of each file's traces, if their headers do not give it.
        length: That of the offsets' unit.
    """

    sectors: Column | None
    by_file: Column | None
    angle_scale: float
    length: float

    @classmethod
    def find(
        cls,
        files: Sequence[TraceFile],
        phi: Reals | None,
        angle_scale: float,
        table: Int[np.ndarray, "gathers slots"],
        in_metres: bool,
    ) -> "Geometry":
        first, has_word = files[0], "azimuth" in files[0].words
        units = stated_units(first.path)
        length = units.length_in_metres if in_metres and units else 1.0
        if phi is None and not has_word:
            if len(files) > 1:
                raise ValueError("give the azimuth (phi) of each file of offsets")
            return cls(None, np.zeros(1), angle_scale, length)
        if phi is None:
            return cls(_as_binned(files, angle_scale, table), None, angle_scale, length)
        given = np.ravel(np.asarray(phi, float))
        if not (given.size and np.isfinite(given).all()) or len(np.unique(given)) < len(given):
            raise ValueError(f"phi must hold different azimuths in degrees, not {phi}")
        if not has_word and len(given) == len(files):
            return cls(np.sort(given), given, angle_scale, length)
        traces = table[0][(table[0] != MISSING) & (table[0] < first.layout.traces)]
        if not has_word and np.isnan(first.bearings(traces)).all():
            raise ValueError(
                f"{first.path}: the traces have no source and receiver coordinates to sort them "
                'into sectors by; name their azimuth word, as in header_bytes={"azimuth": 233}, '
                "or give a file for each sector"
            )
        return cls(np.sort(given), None, angle_scale, length)

    def of(
        self, file: TraceFile, number: int, traces: Int[np.ndarray, " traces"]
    ) -> Float[np.ndarray, "2 traces"]:
        """The offsets and azimuths of some traces of one file."""
        headers = file.headers(traces)
        if self.by_file is not None:
            azimuth = np.full(len(traces), self.by_file[number])
        elif "azimuth" in headers:
            azimuth = azimuths_of(headers, self.angle_scale)
        else:
            azimuth = file.bearings(traces)
        return np.stack([self.length * headers["angle"], azimuth])


def azimuths_of(headers: Headers, scale: float) -> Column:
    return np.round(headers.get("azimuth", np.zeros(len(headers["dead"]))) * scale, 6)


def _as_binned(files: Sequence[TraceFile], scale: float, table: np.ndarray) -> Column:
    """The azimuths in the headers, if a gather has two traces or more for each of them."""
    seen = [
        np.unique(azimuths_of(h, scale)[~(h["dead"] | h["damaged"] | h["auxiliary"])])
        for file in files
        for _, h in file.scan()
    ]
    if 2 * len(azimuths := np.unique(np.concatenate(seen))) <= max(table.shape[1], 2):
        return azimuths
    warnings.warn(
        f"{files[0].path}: the traces have {len(azimuths)} different azimuths, so they are sorted "
        "into six sectors of 30°; give phi to choose the sectors",
        stacklevel=4,
    )
    return _USUAL_SECTORS
