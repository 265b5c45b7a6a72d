"""A map, written as a CSV table with a row for each gather."""

import csv
import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from inversion._io.atomic import atomic_path
from inversion._io.fit_output import inert

FORMAT_VERSION = 1


def write_map(path: Path, columns: Mapping[str, np.ndarray], unit: str) -> None:
    """A missing value is an empty cell."""
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*map(inert, columns), "unit", "jaxrt_format"])
        for row in zip(*columns.values(), strict=True):
            cells = (f"{value:.10g}" if math.isfinite(value) else "" for value in row)
            writer.writerow([*cells, inert(unit), FORMAT_VERSION])
