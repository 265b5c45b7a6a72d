"""The rows of a well file, in the order in which they were measured."""

from dataclasses import replace

import numpy as np

from inversion._io.account import doubt
from inversion._io.columns.curves import Curves
from inversion._io.columns.nulls import Values


def one_station_a_row(file: Curves) -> Curves:
    """The same survey, if it is printed as several stations side by side under repeated names."""
    table = file.table
    names = [name for name in zip(table.names, table.units, strict=True) if name[0]]
    width = len(set(names))
    copies = len(names) // width
    if copies < 2 or width < 2 or names != names[:width] * copies:
        return file
    used = [column for column, name in enumerate(table.names) if name]
    blocks = [
        [b[c] for c in used[i * width :][:width]] for i in range(copies) for b in table.blocks
    ]
    names_once, units = zip(*names[:width], strict=True)
    lines = np.tile(table.lines, copies)
    folded = replace(table, names=names_once, units=units, blocks=blocks, lines=lines)
    is_filled = np.fromiter(map(bool, folded.cells(0)), bool)
    first = folded.parse(0)[0][is_filled]
    # The stations run down each block of columns, or else across each row.
    is_by_block = np.all(np.diff(first) >= 0)
    order = np.arange(len(lines)) if is_by_block else np.argsort(lines, kind="stable")
    return replace(file, table=folded, rows=order[is_filled[order]])


def check_order(file: Curves, depth: Values) -> None:
    """Depths that start again may be those of another well."""
    steps = np.diff(depth[np.isfinite(depth)])
    if np.any(steps > 0) and np.any(steps < 0):
        is_back = steps < 0 if np.median(steps) >= 0 else steps > 0
        line = file.lines[np.isfinite(depth)][1:][is_back][0]
        doubt(
            f"{file.path}, line {line}",
            "the rows are out of order and have been sorted",
            "if they hold several wells or runs, choose one by well=, or split the file",
        )
