"""A table's cells, kept as text so that unused columns may hold anything."""

import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from unicodedata import normalize

import numpy as np
from jaxtyping import Float, Int

from inversion._io.text.numerals import AmbiguousNumberError, decimal_marks, is_number, parse_number

Record = tuple[int, list[str]]  # A row's line number and its cells.

_MOST_ROWS, _MOST_CELLS, MOST_COLUMNS = 4_000_000, 40_000_000, 10_000
_CELLS_IN_A_BLOCK = 200_000
_SAMPLED_CELLS = 500
# More damage than this suggests that the whole table has been misunderstood.
_MOST_DAMAGE = 0.1
_MISTYPED = re.compile(r"[^#]*\d[^#]*")
_GROUPED = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_WITH_UNIT = re.compile(r"(?<=\d) ?(?:[a-zµ]{1,2}|[a-zµ]+/[a-z]+3?|deg)$")


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of text.

    Attributes:
        path: The file, for messages.
        names: Column names as written, less a unit in brackets; "1", "2", ... without a header.
        units: Each column's unit, from such brackets or from a row of units; "" if it has none.
        blocks: For each run of rows, each column's cells joined by newlines. A string for each
            cell would take twenty times the memory of the file.
        lines: Each row's line number in the file, from 1.
        delimiter: What separates the cells.
        title: The text above the first row, but for the names and units of the columns.
        is_encoding_guessed: Whether letters outside ASCII may have been misread.
    """

    path: str
    names: tuple[str, ...]
    units: tuple[str, ...]
    blocks: list[list[str]]
    lines: Int[np.ndarray, " rows"]
    delimiter: str
    title: str = ""
    is_encoding_guessed: bool = False

    def cells(self, column: int) -> Iterator[str]:
        for block in self.blocks:
            yield from block[column].split("\n")

    def cell(self, row: int, column: int) -> str:
        return next(islice(self.cells(column), row, None))

    def is_blank(self, column: int) -> bool:
        return not any(block[column].strip() for block in self.blocks)

    def is_numeric(self, column: int) -> bool:
        """Whether the column holds numbers, and not labels or clock times."""
        cells = list(islice(filter(None, self.cells(column)), _SAMPLED_CELLS))
        numbers = sum(is_number(_WITH_UNIT.sub("", cell)) for cell in cells)
        return numbers > 0 or all(cell.lower() == "nan" for cell in cells)

    def labels(self, column: int) -> tuple[list[str], Int[np.ndarray, " rows"]]:
        """The different cells of a column in order of appearance, and each row's place in them."""
        found: dict[str, int] = {}
        codes = (
            found.setdefault(normalize("NFC", cell), len(found)) for cell in self.cells(column)
        )
        places = np.fromiter(codes, np.int64, len(self.lines))
        return list(found), places

    def numbers(self, column: int, *, has_markers: bool = False) -> Float[np.ndarray, " rows"]:
        """The values of a column, with NaN for blank cells. Nulls such as -999.25 are kept.

        A few cells that are not numbers become NaN, with a warning. With `has_markers`, so do any
        number of words and signs that stand for a failed reading, such as ****** or #VALUE!.
        """
        values, bad = self.parse(column)
        self._check_points(column)
        if not bad:
            return values
        counted = [row for row in bad if not has_markers or _MISTYPED.fullmatch(bad[row])]
        is_refused = len(counted) > _MOST_DAMAGE * len(values)
        row = counted[0] if is_refused else next(iter(bad))
        problem = f"{self.place(row, column)}: {bad[row][:40]!r} is not a number"
        if is_refused:
            raise ValueError(f"{problem}; correct it or leave the cell blank")
        warnings.warn(f"{problem}, and is taken as missing ({len(bad)} in all)", stacklevel=2)
        return values

    def parse(self, column: int) -> tuple[Float[np.ndarray, " rows"], dict[int, str]]:
        """The values of a column, and by row the cells that are NaN for not being numbers."""
        values, bad, start = np.full(len(self.lines), np.nan), {}, 0
        mark = self._decimal_mark(column)
        for block in self.blocks:
            cells = block[column].split("\n")
            plain = _plain_numbers(block[column], mark)
            if plain is not None:
                values[start : start + len(cells)] = plain
            for row, cell in enumerate(cells if plain is None else (), start):
                try:
                    values[row] = parse_number(cell.removesuffix(self.units[column]), mark)
                except AmbiguousNumberError as error:
                    raise ValueError(f"{self.place(row, column)}: {error}") from None
                except ValueError:
                    bad[row] = cell
            start += len(cells)
        return values, bad

    def place(self, row: int, column: int) -> str:
        """Where a cell is, to begin a message with."""
        return f"{self.path}, line {self.lines[row]}, column {self.names[column]!r}"

    @cached_property
    def _has_commas(self) -> bool:
        texts = (text for block in self.blocks for text in block if "," in text)
        return any("," in cell and is_number(cell) for text in texts for cell in text.split("\n"))

    @cached_property
    def _marks(self) -> frozenset[str]:
        columns = range(len(self.names))
        return decimal_marks(c for i in columns for c in islice(self.cells(i), _SAMPLED_CELLS))

    def _check_points(self, column: int) -> None:
        """1.400 may be 1400 in a table with semicolons, or under a number such as 800."""
        cells = list(islice(self.cells(column), _SAMPLED_CELLS))
        row = next((row for row, cell in enumerate(cells) if _GROUPED.fullmatch(cell)), None)
        if row is None or self._has_commas or self._marks:
            return
        if self.delimiter == ";" or any(re.fullmatch(r"-?\d{3}", cell) for cell in cells):
            warnings.warn(
                f"{self.place(row, column)}: the point in {cells[row]} is taken as a decimal mark; "
                "if it groups thousands, remove it",
                stacklevel=2,
            )

    def _decimal_mark(self, column: int) -> str | None:
        """The mark that the column shows, or else the one that the rest of the table shows."""
        if not self._has_commas:
            return "."
        marked = (cell for cell in self.cells(column) if "," in cell or "." in cell)
        marks = decimal_marks(islice(marked, 20 * _SAMPLED_CELLS)) or self._marks
        if not marks and self.delimiter == ";":
            return ","
        return next(iter(marks)) if len(marks) == 1 else None


def check_size(path: str, rows: int, width: int) -> None:
    if width > MOST_COLUMNS:
        raise ValueError(
            f"{path}: {width:,} columns are over the limit of {MOST_COLUMNS:,}; give each sample "
            "a row of its own, or leave out unused columns"
        )
    if rows > _MOST_ROWS or rows * width > _MOST_CELLS:
        raise ValueError(
            f"{path}: {rows:,} rows of {width} columns are over the limit of {_MOST_ROWS:,} "
            f"rows or {_MOST_CELLS:,} cells; split the file, or leave out unused columns"
        )


def packed(
    path: str, records: Iterable[Record], width: int, complaint: str, *, may_be_cut: bool = False
) -> tuple[list[list[str]], Int[np.ndarray, " rows"]]:
    """The `blocks` and `lines` of a table. A few rows of another width are left out, and named.

    `complaint` follows the number of cells in such a row. With `may_be_cut`, a short last row is
    always forgiven.
    """
    blocks, lines, misfits = [], [np.zeros(0, int)], []
    rows = iter(records)
    while run := list(islice(rows, _CELLS_IN_A_BLOCK // width + 1)):
        misfits += [(number, len(cells)) for number, cells in run if len(cells) != width]
        if fitting := [record for record in run if len(record[1]) == width]:
            numbers, cells = zip(*fitting, strict=True)
            blocks.append(["\n".join(column) for column in zip(*cells, strict=True)])
            lines.append(np.array(numbers))
        if len(misfits) > _CELLS_IN_A_BLOCK:
            break
    kept = np.concatenate(lines)
    if misfits:
        (number, count), many = misfits[0], len(misfits)
        problem = f"{path}, line {number}: {count} {complaint}"
        is_cut = may_be_cut and many == 1 and count < width and len(kept) and number > kept[-1]
        if many > min(_MOST_DAMAGE * len(kept), _CELLS_IN_A_BLOCK) and not is_cut:
            raise ValueError(problem)
        warnings.warn(f"{problem}. The row is left out ({many} in all)", stacklevel=2)
    return blocks, kept


def _plain_numbers(text: str, mark: str | None) -> np.ndarray | None:
    """The cells by NumPy's fast parser, or None if any needs a careful reading."""
    if mark is None or "_" in text or {".": ",", ",": "."}[mark] in text:
        return None
    try:
        values = np.array([cell or "nan" for cell in text.replace(",", ".").split("\n")], float)
    except ValueError:
        return None
    return None if np.isinf(values).any() else values
