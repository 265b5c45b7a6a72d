"""The curves of a LAS file or a table, found by what they mean. All well files are read so."""

import os
import re
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int

from inversion._io.columns.las import Header, is_las, parse_las
from inversion._io.columns.names import Meaning, meaning_of
from inversion._io.columns.units import Unit, find_unit, is_blank_unit, units_of
from inversion._io.text.cells import Table
from inversion._io.text.decoding import MEGABYTE, read_text
from inversion._io.text.table import parse_table

Choices = Mapping[str, str | int | None]
Values = Float[np.ndarray, " rows"]

MAX_BYTES = 256 * MEGABYTE
NULLS = (999.0, 999.25, 999.99, 9999.0, 9999.25, 9999.99, 99999.0, 999999.0, 9999999.0)
_LONGEST_RECORD = 30.0
# As in "# Unit in depth: ft" and "# DEPTH (Z, tvd_z) GIVEN IN m-UNITS".
_STATED_UNIT = r"(?i)(?:{0}[^\n]*?\b(?:units?|in)|units? (?:in|of) {0})\s*[:=]?\s*([a-z]+)"
# As in "KB elevation: 25.0 m".
_STATED_HEIGHT = re.compile(
    r"(?i)\b(?:[er]?kb|kelly bushing)\b[^\n\d:=]*[:=] *(\d+\.?\d*) *\(?(\w+)"
)


@dataclass(frozen=True)
class Curve:
    """One curve as the file has it, and the unit that the user gave for it, if any."""

    path: str
    kind: str
    name: str
    label: str
    stated: str | None
    values: Values

    def refusal(self, problem: str, likely: list[Unit]) -> ValueError:
        likely = likely or units_of(self.kind)
        return ValueError(
            f"{self.path}: {self.name} {problem}; if it is in {' or '.join(u.name for u in likely)}"
            f", correct the file or say so, as in units={{{self.kind!r}: {likely[0].name!r}}}"
        )

    def labelled_unit(self) -> Unit | None:
        label = self.label if self.stated is None else self.stated
        unit = find_unit(self.kind, label)
        if unit is None and not is_blank_unit(label):
            raise self.refusal(f"has the unit {label!r}, which is not known", [])
        return unit

    def without_nulls(self) -> Values:
        """The values of a depth, a time or an angle, with NaN for the usual nulls."""
        values, unit = self.values, self.labelled_unit()
        # In a unit smaller than m or ms, real values reach further.
        size = min(unit.size * (1e3 if self.kind == "time" else 1), 1) if unit else 1
        is_null = np.isin(-values, NULLS) | (size * np.abs(values) >= 99999)
        if np.sum(values[~is_null] < 0) > 1:  # Among elevations, -999 may be a real one.
            between = np.diff(values, prepend=np.nan) * np.diff(values, append=np.nan) > 0
            is_null &= ~between
        if np.isnan(values[~is_null]).all():
            raise ValueError(f"{self.path}: {self.name} holds only nulls; name another column")
        return np.where(is_null, np.nan, values)

    def in_si(self, usual: Unit | None = None) -> Values:
        """In m, s or degrees. `usual` stands in for a missing unit."""
        values, unit = self.without_nulls(), self.labelled_unit()
        largest = np.nanmax(np.abs(values))
        if self.kind == "time" and largest > _LONGEST_RECORD:
            unit = unit or units_of("time")[1]
            if unit.size == 1 and self.stated is None:
                raise self.refusal(f"is labelled s but reaches {largest:g}", units_of("time")[1:])
        if unit is None and usual is None:
            usual = units_of(self.kind)[0]
            warnings.warn(
                f"{self.path}: {self.name} has no unit and is taken to be in {usual.name}; "
                f"say which with units={{{self.kind!r}: {usual.name!r}}}",
                stacklevel=2,
            )
        return (unit or usual or units_of(self.kind)[0]).to_si(values)


@dataclass(frozen=True, eq=False)
class Curves:
    """A file's columns, what its header says, and the rows that are in use."""

    table: Table
    header: Header
    rows: Int[np.ndarray, " rows"] | slice

    @property
    def path(self) -> str:
        return self.table.path

    @cached_property
    def names(self) -> list[str]:
        """Column names, with repeats numbered as NAME:1 and NAME:2."""
        names = self.table.names
        return [
            f"{name}:{names[: i + 1].count(name)}" if names.count(name) > 1 else name
            for i, name in enumerate(names)
        ]

    @property
    def listing(self) -> str:
        return ", ".join(self.names[:60])

    @property
    def has_header(self) -> bool:
        return self.table.names != tuple(str(i + 1) for i in range(len(self.names)))

    def meaning(self, column: int) -> Meaning | None:
        description = self.header.descriptions[column] if self.header.descriptions else ""
        return meaning_of(self.table.names[column], self.table.units[column], description)

    def values(self, column: int, *, quietly: bool = False) -> Values:
        table = self.table
        values = table.parse(column)[0] if quietly else table.numbers(column, has_markers=True)
        values[values == self.header.null] = np.nan
        return values[self.rows]

    def curve(self, column: int, kind: str, units: Mapping[str, str]) -> Curve:
        meaning = self.meaning(column)
        label = meaning.unit if meaning else self.table.units[column]
        if is_blank_unit(label):
            said = re.findall(_STATED_UNIT.format(kind), self.table.preamble)
            label = next((word for word in said if find_unit(kind, word)), "")
        name = self.names[column]
        return Curve(self.path, kind, name, label, units.get(kind), self.values(column))

    def find(self, quantities: Collection[str], named: Choices, option: str) -> dict[str, int]:
        """The column of each quantity that the file has: the one named, or else the likeliest."""
        columns = {q: self._named(name) for q, name in named.items() if name is not None}
        taken = set(columns.values())
        for quantity in (quantity for quantity in quantities if quantity not in named):
            if (column := self._likeliest(quantity, taken, option)) is not None:
                columns[quantity] = column
        return columns

    def of_one(self, what: str, name: str | None) -> "Curves":
        """The rows of one well, or of one horizon, in a table that may hold several."""
        meanings = [self.meaning(column) for column in range(len(self.names))]
        column = next((i for i, m in enumerate(meanings) if m and m.quantity == what), None)
        if not self.has_header:  # Then a column of words can only hold the names.
            column = next((i for i in range(len(meanings)) if not self.table.is_numeric(i)), None)
        if column is None:
            return self
        labels, codes = self.table.labels(column)
        # A spreadsheet may give a name on the first of its rows only.
        is_named = np.array([bool(label) for label in labels])[codes]
        codes = codes[np.maximum.accumulate(np.where(is_named, np.arange(len(codes)), 0))]
        folded = [label.casefold() for label in labels]
        names = [label for label in labels if label] or [""]
        wanted = (names[0] if name is None else str(name).strip()).casefold()
        if wanted not in folded or (name is None and set(folded) - {wanted, ""}):
            raise ValueError(
                f"{self.path}: the table holds the {what}s {', '.join(map(repr, names)):.300}; "
                f"choose one of them, as in {what}={names[0]!r}"
            )
        is_chosen = np.array([label in (wanted, "") for label in folded])[codes]
        header = self.header._replace(well=labels[folded.index(wanted)])
        return replace(self, header=header, rows=np.flatnonzero(is_chosen))

    def _named(self, name: str | int) -> int:
        folded = [candidate.casefold() for candidate in self.names]
        for spelling in (str(name), re.sub(r"\s*[(\[].*", "", str(name))):
            if spelling.casefold() in folded:
                return folded.index(spelling.casefold())
        if str(name).isdecimal() and 1 <= int(name) <= len(folded):
            return int(name) - 1
        raise ValueError(f"{self.path}: there is no curve {name!r}; choose from {self.listing}")

    def _likeliest(self, quantity: str, taken: set[int], option: str) -> int | None:
        """The column of the best rank, passing over those that hold only text or nulls."""
        ranks = {
            column: meaning.rank
            for column in range(len(self.names))
            if column not in taken
            and (meaning := self.meaning(column))
            and meaning.quantity == quantity
            and self.table.is_numeric(column)
        }
        ranked = sorted(ranks, key=ranks.__getitem__)
        if len(ranked) < 2:
            return next(iter(ranked), None)
        values = {column: self.values(column, quietly=True) for column in ranked}
        filled = [c for c in ranked if np.nan_to_num(values[c][~np.isin(-values[c], NULLS)]).any()]
        best, *others = filled or ranked[:1]
        for other in others:
            # One log in two units, such as depth_m and depth_ft, is no ambiguity.
            is_equal = self.meaning(other) == self.meaning(best)
            if is_equal and not np.array_equal(values[other], values[best], equal_nan=True):
                raise ValueError(
                    f"{self.path}: {self.names[best]} and {self.names[other]} differ; "
                    f"choose one by {option}={{{quantity!r}: {self.names[other]!r}}}"
                )
        return best


def read_curves(
    path: str | os.PathLike[str], *, needs_header: bool = True, tidy: Callable[[str], str] = str
) -> Curves:
    """Read a LAS file or a table, whichever the content shows it to be once it is tidied."""
    text = tidy(read_text(path, max_bytes=MAX_BYTES))
    if is_las(text):
        return Curves(*parse_las(str(path), text), slice(None))
    table = parse_table(str(path), text, lambda name: bool(meaning_of(name)), needs_header)
    height = _STATED_HEIGHT.search(table.preamble)
    unit = height and find_unit("depth", height[2])
    elevation = float(height[1]) * unit.size if height and unit else None
    return Curves(table, Header(elevation=elevation), slice(None))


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
    order = np.argsort(lines, kind="stable")
    return replace(file, table=folded, rows=order[is_filled[order]])


def check_keys(given: Mapping[str, object] | None, known: Collection[str], option: str) -> None:
    for key in given or {}:
        if key not in known:
            raise ValueError(f"there is no {key!r} in {option}; choose from {', '.join(known)}")
