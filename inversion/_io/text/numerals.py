"""Numbers as they are spelled in tables: decimal commas, grouped digits, typographic signs."""

import math
import re
from collections.abc import Iterable

_MISSING = frozenset(
    {"", "-", "--", "?", "na", "n/a", "n.a.", "#n/a", "#nv", "nan", "-nan", "null", "none", "<na>"}
)
_TYPOGRAPHY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2014": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"}
    | {chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # Full-width forms.
)


class AmbiguousNumberError(ValueError):
    """A cell such as 1,234 in a table that does not show its decimal mark."""


def _spelling(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{grouping} ']\d{{3}})+|\d+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[ed][+-]?\d+)?", re.ASCII)


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


def _tidy(cell: str) -> str:
    # A leading apostrophe is how a spreadsheet keeps a number as text.
    return cell.translate(_TYPOGRAPHY).strip().lower().removeprefix("'").removesuffix("°")


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark with which it is a number."""
    cell = _tidy(cell)
    return {
        mark: float(re.sub(rf"[^-+\ded{mark}]", "", cell).replace(",", ".").replace("d", "e"))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(cell)
    }


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return not cell.endswith(",") and bool(_readings(cell))


def decimal_marks(cells: Iterable[str]) -> frozenset[str]:
    """The decimal marks that some cell uses beyond doubt."""
    readings = map(_readings, cells)
    return frozenset(next(iter(reading)) for reading in readings if len(reading) == 1)


def parse_number(cell: str, mark: str | None) -> float:
    """The value of a cell, NaN if it is blank. `mark` settles cells such as 1,234."""
    if _tidy(cell) in _MISSING:
        return math.nan
    readings = _readings(cell)
    values = set(readings.values())
    if not values or not all(map(math.isfinite, values)):
        raise ValueError(f"{cell[:40]!r} is not a number; correct it or leave the cell blank")
    if len(values) == 1:
        return values.pop()
    if mark is None:
        raise AmbiguousNumberError(
            f"{cell!r} could be {min(values):g} or {max(values):g}; "
            "save the file with decimal points and no thousands separators"
        )
    return readings[mark]
