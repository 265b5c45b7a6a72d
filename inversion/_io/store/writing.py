"""Creating a store, or taking up one that has the same settings."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from inversion._data.locations import LOCATION_WORDS
from inversion._extras import require
from inversion._io.store.lock import Claim
from inversion._io.store.reading import FORMAT, FORMAT_VERSION, PENDING, Store, with_every_chunk

_LONGEST_CHUNK = 2**16


class Variable(NamedTuple):
    """An array with the names of its axes. A result has no values yet."""

    axes: str
    labels: Mapping[str, Any]
    values: np.ndarray | None = None


@dataclass(frozen=True)
class Contents:
    """What a new store holds.

    Attributes:
        record: The settings that decide the result, by which a store knows its own run.
        notes: Further attributes, which decide nothing.
        statuses: The name of each code that a fit can end with.
        incidental: Dotted names in the record that may differ in a run that resumes it.
    """

    record: dict[str, Any]
    notes: dict[str, Any]
    variables: dict[str, Variable]
    statuses: dict[int, str]
    batch_size: int
    incidental: frozenset[str]


@dataclass(frozen=True)
class StoreWriter:
    """Locks may not reach across machines, so a process writes no chunks but its own `batches`."""

    store: Store
    claim: Claim
    batches: list[slice]

    def write(self, rows: Int[np.ndarray, " gathers"], arrays: Mapping[str, np.ndarray]) -> None:
        """The results and the status of some gathers, whose numbers rise."""
        # With a slice, Zarr does not read a chunk that it replaces whole.
        is_run = rows[-1] - rows[0] + 1 == len(rows)
        selection = slice(int(rows[0]), int(rows[-1]) + 1) if is_run else rows
        self.claim.check()
        for name in (*self.store.results, "status"):
            self.store.arrays[name].oindex[selection] = arrays[name]

    def mend(self, variables: Mapping[str, Variable]) -> None:
        """Write lost coordinates again, and mark damaged batches as pending."""
        store = self.store
        for batch in filter(store.is_damaged, self.batches):
            self._replace("status", batch, PENDING)
            for name in store.results:
                store.chunk_files(name, batch)[0].unlink(missing_ok=True)
        for name, variable in variables.items():
            if variable.values is not None and name in store.arrays and store.read(name) is None:
                self._replace(name, slice(None), variable.values)

    def _replace(self, name: str, rows: slice, values: np.ndarray | int) -> None:
        self.claim.check()
        for file in self.store.chunk_files(name, rows):
            file.unlink(missing_ok=True)
        self.store.arrays[name][rows] = values


@contextmanager
def open_for_run(
    path: Path,
    contents: Contents,
    overwrite: bool,
    process: int | None,
    share: Callable[[list[slice]], list[slice]] = list,
) -> Iterator[StoreWriter]:
    """The locked store that has these settings, which is created if there is none.

    `process` is the number of this one if several write to the store, and `share` picks its
    batches from all.
    """
    if not path.parent.is_dir():
        raise FileNotFoundError(f"{path}: the folder {path.parent} does not exist; create it first")
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        _put_in_place(path, contents, replace=False)
    elif changed := _changes(Store(path), contents):
        if not overwrite:
            raise _other_settings(path, changed)
        with ExitStack() as held:
            Claim(path, None, held)
        # Windows renames no folder while a file in it is open, as a lock is.
        _put_in_place(path, contents, replace=True)
    with ExitStack() as held:
        claim = Claim(path, process, held)
        store = Store(path, "r+")
        writer = StoreWriter(store, claim, share(list(store.batches())))
        if changed := _changes(writer.store, contents):  # Another run came between.
            raise _other_settings(path, changed)
        writer.mend({} if process else contents.variables)
        yield writer


def _other_settings(path: Path, changed: list[str]) -> ValueError:
    return ValueError(
        f"{path}: the store was made with other settings ({', '.join(changed[:6])}); restore "
        "them to resume, choose another path, or replace it with the overwrite option"
    )


def _changes(store: Store, contents: Contents) -> list[str]:
    differences = _differences(store.record, contents.record)
    changed = [name for name in differences if name not in contents.incidental]
    for name in LOCATION_WORDS:
        stored, values = store.read(name), contents.variables[name].values
        if stored is not None and not np.array_equal(stored, np.asarray(values)):
            changed.append(f"gathers.{name}")
    return changed


def _differences(first: Any, second: Any, path: str = "") -> Iterator[str]:
    """The dotted names at which two records differ."""
    if isinstance(first, dict) and isinstance(second, dict):
        for key in first | second:
            yield from _differences(first.get(key), second.get(key), f"{path}.{key}")
    elif first != second:
        yield path.removeprefix(".")


def _put_in_place(path: Path, contents: Contents, replace: bool) -> None:
    target = path.resolve()
    new, old = (target.with_name(f".partial-{secrets.token_hex(6)}") for _ in range(2))
    try:
        _create(new, contents)
        if replace:
            target.rename(old)
        with suppress(OSError):  # Windows renames nothing onto a folder, even an empty one.
            target.rmdir()
        try:
            new.rename(target)
        except OSError:
            if not target.is_dir():  # Otherwise another process came first.
                if replace:
                    old.rename(target)
                raise
    finally:
        for leftover in (new, old):
            shutil.rmtree(leftover, ignore_errors=True)


def _create(path: Path, contents: Contents) -> None:
    zarr = require("zarr", "seismic")
    attributes = {"format": FORMAT, "format_version": FORMAT_VERSION, "settings": contents.record}
    # Version 2 of Zarr is the one that has consolidated metadata in every reader.
    group = zarr.create_group(path, zarr_format=2, attributes=attributes | contents.notes)
    sizes: dict[str, int] = {}
    for axes, _, values in contents.variables.values():
        sizes |= {} if values is None else dict(zip(axes.split(), values.shape, strict=True))
    statuses = {PENDING: "pending"} | contents.statuses
    flags = {"flag_values": list(statuses), "flag_meanings": " ".join(statuses.values())}
    status = Variable("gather", flags, np.full(sizes["gather"], PENDING, np.int8))
    for name, (axes, labels, values) in (contents.variables | {"status": status}).items():
        shape = [sizes[axis] for axis in axes.split()]
        is_batched = values is None or name == "status"
        located = {"coordinates": " ".join(LOCATION_WORDS)} if is_batched else {}
        array = group.create_array(
            name,
            shape=shape,
            chunks=[
                min(shape[0], contents.batch_size if is_batched else _LONGEST_CHUNK),
                *shape[1:],
            ],
            dtype="f4" if values is None else values.dtype,
            compressors={"id": "zstd", "level": 1, "checksum": True},
            fill_value=np.nan if values is None else None,
            attributes={"_ARRAY_DIMENSIONS": axes.split(), **labels, **located},
        )
        if values is not None:
            with_every_chunk(array)[:] = values
    zarr.consolidate_metadata(path, zarr_format=2)
    # Chunks can be made again after a power cut, but not the description of the arrays.
    for file in (*path.glob(".z*"), *path.glob("*/.z*")):
        with file.open("r+b") as written:
            os.fsync(written.fileno())
