"""Horizons on a regular grid, as Irap and ZMAP files hold them."""

import io
import re
import struct
import warnings

import numpy as np

from inversion._extras import require
from inversion._io.columns.nulls import Values
from inversion._io.text.decoding import numbered_lines
from inversion._io.text.formats import IRAP, IRAP_BINARY, ZMAP, Format

GRIDS = {IRAP: "irap_ascii", IRAP_BINARY: "irap_binary", ZMAP: "zmap_ascii"}
_MOST_NODES = 16_000_000
_IRAP_HEADER_WORDS, _IRAP_HEADER_BYTES = 19, 100


def read_grid(path: str, content: str | bytes, kind: Format) -> tuple[Values, Values, Values]:
    """The x, y and value of each node in the file's order, with NaN where it is undefined."""
    xtgeo = require("xtgeo", "rms")
    if isinstance(content, str):  # xtgeo takes no title, blank lines or fields that run together.
        content = re.sub(r"\n\s*\n", "\n", content[len(grid_title(content, kind)) :]).strip()
        content = re.sub(r"(?<=\d)-(?=\d+\.)", " -", content)
    try:
        nodes, present = _counts(content, kind)
        if nodes > _MOST_NODES:
            raise ValueError(f"its {nodes:,} nodes are over the limit of {_MOST_NODES:,}")
        if present != nodes:
            raise ValueError(f"it has {present:,} values for {nodes:,} nodes")
        if kind == IRAP and isinstance(content, str):
            content = content.encode()
        stream = io.StringIO(content) if isinstance(content, str) else io.BytesIO(content)
        with warnings.catch_warnings(action="ignore"):  # Those of the libraries that it uses.
            surface = xtgeo.surface_from_file(stream, fformat=GRIDS[kind])
            x, y = surface.get_xy_values(asmasked=False)
    except Exception as error:  # xtgeo has its own classes of error, which are not public.
        raise ValueError(
            f"{path}: the file is {kind.name}, but cannot be read ({error}); check that it was "
            "copied whole, or export a smaller part"
        ) from None
    grids = (x, y, np.ma.filled(surface.values, np.nan))
    x, y, z = ((grid[:, ::-1] if kind == ZMAP else grid.T).ravel() for grid in grids)
    return x, y, z


def grid_title(content: str | bytes, kind: Format) -> str:
    """The text above the grid's header."""
    start = (
        re.search(kind.signature, content.replace("\xa0", " "))
        if isinstance(content, str)
        else None
    )
    return start.string[: start.start()] if start else ""


def _counts(content: str | bytes, kind: Format) -> tuple[int, int]:
    """The nodes that the header announces, and the values that follow it."""
    if isinstance(content, bytes):
        (rows,), (columns,) = (struct.unpack_from(">i", content, start) for start in (8, 44))
        start, present = _IRAP_HEADER_BYTES, 0
        while start + 4 <= len(content):  # Each record has its length before and after it.
            (length,) = struct.unpack_from(">I", content, start)
            present += min(length, len(content) - start - 4) // 4
            start += length + 8
        return rows * columns, present
    lines = (line for _, line in numbered_lines(content) if not line.startswith(("!", "+")))
    if kind == IRAP:
        words = content[:2000].split()
        nodes, header = int(words[1]) * int(words[8]), _IRAP_HEADER_WORDS
    else:
        rows, columns = [next(lines) for _ in range(5)][2].split(",")[:2]
        nodes, header = int(rows) * int(columns), 0
    return nodes, sum(len(line.split()) for line in lines) - header
