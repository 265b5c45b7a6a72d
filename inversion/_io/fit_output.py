"""A fit, written as JSON or as a CSV table with a row for each location."""

import csv
import importlib.metadata
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from inversion._io.atomic import atomic_path, check_writable
from inversion._io.text.numerals import is_number

FORMAT_VERSION = 1
Locations = Mapping[str, list[str]]


def check_fit_output(path: Path) -> None:
    """Refuse a file that could not be written, before the fit is run."""
    if path.suffix.lower() not in (".json", ".csv"):
        raise ValueError(f"{path}: unknown format; end the name with .json or .csv")
    check_writable(path)


def write_result(
    record: Mapping[str, Any], columns: Mapping[str, Any], locations: Locations, path: Path
) -> None:
    """The record if the file is JSON, or else the columns."""
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        if path.suffix.lower() == ".json":
            file.write(as_json(record, locations) + "\n")
        else:
            csv.writer(file, lineterminator="\n").writerows(_rows(columns, locations))


def as_json(record: Mapping[str, Any], locations: Locations) -> str:
    """Strict JSON, with null for what is not finite. Many locations make each value a list."""
    whole = {
        "jaxrt_format": FORMAT_VERSION,
        "jaxrt_version": importlib.metadata.version("jaxrt"),
        **record,
        **({"locations": dict(locations)} if locations else {}),
    }
    return json.dumps(_plain(whole), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _rows(columns: Mapping[str, Any], locations: Locations) -> list[Any]:
    labels = {inert(name): list(map(inert, texts)) for name, texts in locations.items()}
    whole = {**labels, **columns}
    cells = (_plain(np.atleast_1d(column)) for column in whole.values())
    return [[*whole, "jaxrt_format"], *([*row, FORMAT_VERSION] for row in zip(*cells, strict=True))]


def inert(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) and not is_number(text) else text
