"""Opening a store, and finding what it has lost."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Bool, Int

from inversion._extras import require

FORMAT, FORMAT_VERSION = "jaxrt-survey", 2
PENDING = -1

_FITTED = ("converged", "max_steps", "physical_limit")


class Store:
    """An existing store of a format that this version knows.

    Attributes:
        record: The settings that decide the result.
        names: The quantities along time, each of which has a standard deviation too.
        arrays: Every Zarr array, by name.
        results: The names of those that are written a batch at a time, without the status.
    """

    def __init__(self, path: str | os.PathLike[str], mode: str = "r") -> None:
        zarr = require("zarr", "seismic")
        self.path = Path(path)
        if not self.path.exists():
            raise FileNotFoundError(f"{path}: there is no such store")
        try:
            group = zarr.open_group(self.path, mode=mode, zarr_format=2)
            self.attributes: dict[str, Any] = dict(group.attrs)
        except (ValueError, OSError):
            self.attributes = {}
        if self.attributes.get("format") != FORMAT:
            raise ValueError(f"{path}: this exists, and is not a jaxrt survey; choose another path")
        self.version = self.attributes.get("format_version")
        if self.version not in range(1, FORMAT_VERSION + 1):
            raise ValueError(
                f"{path}: the store has format version {self.version}, but this jaxrt knows only "
                f"those up to {FORMAT_VERSION}; upgrade jaxrt"
            )
        self.record: dict[str, Any] = self.attributes["settings"]
        self.names: list[str] = self.record["free"].split(", ") + self.record.get("derived", [])
        self.arrays = {name: with_every_chunk(array) for name, array in group.arrays()}
        batched = (name for name, array in self.arrays.items() if "coordinates" in array.attrs)
        self.results = [name for name in batched if name != "status"]
        flags = self.arrays["status"].attrs
        self._codes = dict(zip(flags["flag_meanings"].split(), flags["flag_values"], strict=True))

    def batches(self) -> Iterator[slice]:
        (count,), (size,) = self.arrays["status"].shape, self.arrays["status"].chunks
        return (slice(first, min(first + size, count)) for first in range(0, count, size))

    def status(self) -> Int[np.ndarray, " gathers"]:
        """That of every gather; pending where it is lost."""
        return np.concatenate([self._status(batch) for batch in self.batches()])

    def counts(self) -> dict[str, int]:
        """How many gathers have each status."""
        status = self.status()
        counts = {name: int(np.sum(status == code)) for name, code in self._codes.items()}
        return {name: count for name, count in counts.items() if count}

    def read(self, name: str, rows: slice = slice(None)) -> np.ndarray | None:
        """Some rows of an array; None if a chunk is lost or damaged, which Zarr may not notice."""
        if not all(file.is_file() for file in self.chunk_files(name, rows)):
            return None
        try:
            return self.arrays[name][rows]
        # Damage to a chunk's stated size asks for too much memory.
        except (ValueError, RuntimeError, EOFError, MemoryError, OverflowError):
            return None

    def chunk_files(self, name: str, rows: slice) -> list[Path]:
        array = self.arrays[name]
        (first, end, _), size = rows.indices(array.shape[0]), array.chunks[0]
        numbers = range(first // size, -(-end // size))
        return [self.path / name / (str(number) + ".0" * (array.ndim - 1)) for number in numbers]

    def is_damaged(self, batch: slice) -> bool:
        """Whether a batch lacks what its status promises, as it may after a power cut."""
        if (status := self.read("status", batch)) is None:
            return True
        is_begun, free = np.any(status != PENDING), self.record["free"].split(", ")
        for name in self.results:
            if is_begun or self.chunk_files(name, batch)[0].exists():
                if (values := self.read(name, batch)) is None:
                    return True
                if name in free and np.isnan(values[self.is_fitted(status)]).all(axis=-1).any():
                    return True
        return False

    def is_fitted(self, status: Int[np.ndarray, " gathers"]) -> Bool[np.ndarray, " gathers"]:
        return np.isin(status, [self._codes[name] for name in _FITTED])

    def _status(self, batch: slice) -> Int[np.ndarray, " gathers"]:
        status = self.read("status", batch)
        return np.full(batch.stop - batch.start, PENDING, np.int8) if status is None else status


def existing_store(path: str | os.PathLike[str]) -> Store | None:
    """None if there is no store, or one that cannot be opened."""
    try:
        return Store(path)
    except (ValueError, OSError):
        return None


def with_every_chunk(array: Any) -> Any:
    """Zarr would leave out a chunk that holds only the fill value, and it would look lost."""
    return array.with_config({"write_empty_chunks": True})
