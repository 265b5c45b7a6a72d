"""The rows of a well file, in the order in which they were measured."""

import os
from dataclasses import replace

import numpy as np

from inversion._io.account import doubt
from inversion._io.columns.curves import Choices, Curves, read_curves
from inversion._io.columns.nulls import Values
from inversion._io.columns.vocabulary import senses_of, words_of


def read_stations(path: str | os.PathLike[str], named: Choices, well: str | None) -> Curves:
    """The checkshots or the deviation survey of one well, with a row for each station."""
    file = _one_station_a_row(read_curves(path, named, needs_header=False))
    file = file.of_one("well", well, named)
    if not file.header.well:
        _check_one_well(file)
    return file


def _one_station_a_row(file: Curves) -> Curves:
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


def _check_one_well(file: Curves) -> None:
    """Words that part a survey into runs of stations may be wells, under a name that we lack."""
    for column in sorted(set(range(len(file.names))) - set(file.numeric)):
        labels, codes = file.table.labels(column)
        codes = codes[file.rows]
        runs = 1 + np.count_nonzero(np.diff(codes))
        is_parted = 1 < runs == len(np.unique(codes)) <= len(codes) / 2 and all(labels)
        if is_parted and "zone" not in senses_of(*words_of(file.names[column])):
            problem = f"all rows are read as one well, though {file.names[column]} changes"
            doubt(file.path, problem, f"if it names wells, choose one, as in well={labels[0]!r}")


def time_downwards(file: Curves, time: Values, md: Values | None) -> Values:
    """Some packages count time upwards, and on high ground it may start above its datum."""
    known = time[np.isfinite(time)]
    is_upwards = known.max() <= -known.min()
    if known.min() < 0 and md is not None and np.isfinite(time + md).sum() > 1:
        rows = np.flatnonzero(np.isfinite(time + md))
        top, base = rows[np.argsort(np.abs(md[rows]))[[0, -1]]]
        is_upwards = time[base] < time[top]
    elif known.min() < 0 < known.max() and is_upwards != (known[-1] < known[0]):
        is_upwards = not is_upwards
        problem = "time has both signs, and is taken to grow from the first row to the last"
        doubt(file.path, problem, "if the rows run up the hole, reverse them")
    return 0.0 - time if is_upwards else time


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
