"""The rows of a pick table, grouped by location."""

import re
import unicodedata
import warnings
from contextlib import suppress

import numpy as np
from jaxtyping import Float, Int

from inversion._io.text.cells import Table
from inversion._io.text.numerals import is_number, parse_number

Rows = Int[np.ndarray, " rows"]
Axes = dict[str, Float[np.ndarray, " picks"]]

_MOST_CELLS = 5_000_000
_WHOLE = re.compile(r"\+?0*(-?\d+)(?:[.,]0{0,2}|[.,]0{4,})?")
_SUMMARIES = {"total", "totals", "sum", "mean", "average"}


def locations_of(table: Table, columns: list[int], rows: Rows) -> tuple[dict[str, list[str]], Rows]:
    """Each location's label under each column, and the location of each of the rows."""
    labels = {column: _merged(*table.labels(column)) for column in columns}
    first, location = _in_order_of_appearance([codes[rows] for _, codes in labels.values()])
    named = {}
    for column, (texts, codes) in labels.items():
        named[table.names[column]] = [texts[code] for code in codes[rows[first]]]
        _check_labels(table, column, named[table.names[column]], rows[first])
    return named, location


def common_angles(
    table: Table, axes: Axes, location: Rows
) -> tuple[Axes, tuple[np.ndarray, ...], tuple[int, ...]]:
    """The angles that any location has; each row's location and angle; and their counts."""
    _, point = _in_order_of_appearance(list(axes.values()))
    # A pick that a location repeats gets a column of its own.
    _, pair = _in_order_of_appearance([location, point])
    order = np.argsort(pair, kind="stable")
    repeat = np.empty_like(pair)
    repeat[order] = np.arange(len(pair)) - np.searchsorted(pair[order], pair[order])
    first, angle = _in_order_of_appearance([point, repeat])
    shape = (int(location.max()) + 1, len(first))
    if shape[0] * shape[1] > _MOST_CELLS:
        raise ValueError(
            f"{table.path}: {shape[0]:,} locations times {shape[1]:,} different angles is "
            f"over the limit of {_MOST_CELLS:,}; round the angles to common bins, or split the file"
        )
    return {role: values[first] for role, values in axes.items()}, (location, angle), shape


def _merged(labels: list[str], codes: Rows) -> tuple[list[str], Rows]:
    """100, 100.0 and 0100 are one number, and so one place. 1.1 and 1.10 may be two names."""
    keys = [whole[1] if (whole := _WHOLE.fullmatch(label)) else label for label in labels]
    first = {key: place for place, key in reversed(list(enumerate(keys)))}
    return labels, np.array([first[key] for key in keys])[codes]


def _in_order_of_appearance(keys: list[np.ndarray]) -> tuple[np.ndarray, Rows]:
    """The first row of each different combination of keys, and each row's combination."""
    combined = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        values, codes = np.unique(key, return_inverse=True)
        _, first, combined = np.unique(
            combined * len(values) + codes, return_index=True, return_inverse=True
        )
    return np.sort(first), np.argsort(np.argsort(first))[combined]


def _check_labels(table: Table, column: int, labels: list[str], rows: Rows) -> None:
    """Refuse what would split one location in two, or make one of a row of totals."""
    spellings: dict[str, str] = {}
    for text, row in zip(labels, rows, strict=True):
        word = unicodedata.normalize("NFKC", text).casefold().rstrip(".")
        with suppress(ValueError):
            word = str(parse_number(text, None)) if is_number(text) else word
        if not text:
            problem = "blank; name the location on every row"
        elif word in _SUMMARIES:
            problem = f"{text!r} is not a pick; remove the row, or rename it"
        elif (other := spellings.setdefault(word, text)) != text:
            problem = (
                f"is {text!r:.40} the same as {other!r:.40}? Spell them alike, or clearly apart"
            )
        else:
            continue
        raise ValueError(f"{table.place(row, column)}: {problem}")
    if table.is_encoding_guessed and not all(text.isascii() for text in spellings.values()):
        warnings.warn(
            f"{table.path}: not UTF-8, so names were read as Windows-1252; if they look wrong, "
            "save the file as UTF-8",
            stacklevel=4,
        )
