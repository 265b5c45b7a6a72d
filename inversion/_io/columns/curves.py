"""The columns of a LAS file, an RMS well or a table, found by what they mean."""

import os
import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Int

from inversion._io.account import doubt, note, note_column
from inversion._io.columns.las import Header, is_las, parse_las
from inversion._io.columns.names import (
    BY_DESCRIPTION,
    OF_WELLS_AND_HORIZONS,
    QUANTITIES,
    Meaning,
    is_slowness,
    meaning_of,
)
from inversion._io.columns.nulls import Values, without_nulls
from inversion._io.columns.rms_well import parse_rms_well
from inversion._io.columns.titles import Title, read_title
from inversion._io.columns.units import Unit, find_unit, is_any_unit, is_blank_unit, units_of
from inversion._io.text.cells import Table
from inversion._io.text.decoding import MEGABYTE, read_text
from inversion._io.text.formats import RMS_WELL, format_of
from inversion._io.text.table import Expected, parse_table

Choices = Mapping[str, str | int | None]

MAX_BYTES = 256 * MEGABYTE
TIMES = ("twt", "owt", "time")
_LONGEST_RECORD = 30.0
_BEYOND_ANY_DEPTH = 99_999  # In m, or as a time in ms.
_LOGS = ("vp", "vs", "rho")
# What a title may call a column of each kind, when it gives the unit.
_SUBJECTS = {
    "depth": ("depth", "z", "md", "tvd", ""),
    "time": ("twt", "owt", "time", "z", ""),
    "angle": ("inclination", "azimuth", ""),
}


@dataclass(frozen=True)
class Curve:
    """One column as the file has it, with NaN for nulls, and any unit that the user gave for it."""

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

    def possible(self) -> Values:
        """The values of a depth, a time or an angle, with NaN for any that none can have."""
        unit = self.labelled_unit()
        # In a unit smaller than m or ms, real values reach further.
        size = min(unit.size * (1e3 if self.kind == "time" else 1), 1) if unit else 1
        values = np.where(size * np.abs(self.values) < _BEYOND_ANY_DEPTH, self.values, np.nan)
        if np.isnan(values).all():
            raise ValueError(f"{self.path}: {self.name} holds only nulls; name another column")
        return values

    def unit(self, usual: Unit | None = None) -> Unit:
        """That of a depth, a time or an angle. `usual` stands in for a missing one, silently."""
        unit, largest = self.labelled_unit(), np.nanmax(np.abs(self.possible()))
        if self.kind == "time" and largest > _LONGEST_RECORD:
            usual = units_of("time")[1]
            if unit and unit.size == 1 and self.stated is None:
                raise self.refusal(f"is labelled s but reaches {largest:g}", units_of("time")[1:])
        if unit is None:
            unit = usual or units_of(self.kind)[0]
            assumption = f"{self.name} has no unit and is taken to be in {unit.name}"
            if usual is None:
                doubt(
                    self.path, assumption, f"say which with units={{{self.kind!r}: {unit.name!r}}}"
                )
            else:
                note(assumption)
        return unit

    def in_si(self, usual: Unit | None = None) -> Values:
        """In m, s or degrees."""
        return self.unit(usual).to_si(self.possible())


@dataclass(frozen=True, eq=False)
class Curves:
    """A file's columns, what its header says, the rows in use and the quantities sought."""

    table: Table
    header: Header
    rows: Int[np.ndarray, " rows"] | slice
    among: tuple[str, ...] = OF_WELLS_AND_HORIZONS

    @property
    def path(self) -> str:
        return self.table.path

    @property
    def title(self) -> Title:
        return self.header.title

    @property
    def lines(self) -> Int[np.ndarray, " rows"]:
        return self.table.lines[self.rows]

    @cached_property
    def names(self) -> list[str]:
        """Column names, with repeats numbered as NAME:1 and NAME:2."""
        total, seen, names = Counter(self.table.names), Counter[str](), []
        for name in self.table.names:
            seen[name] += 1
            names.append(f"{name}:{seen[name]}" if total[name] > 1 else name)
        return names

    @cached_property
    def meanings(self) -> list[Meaning | None]:
        table, descriptions = self.table, self.header.descriptions or ("",) * len(self.names)
        columns = zip(table.names, table.units, descriptions, strict=True)
        return [meaning_of(*column, self.among) for column in columns]

    @cached_property
    def numeric(self) -> list[int]:
        return list(filter(self.table.is_numeric, range(len(self.names))))

    @property
    def listing(self) -> str:
        return ", ".join(self.names[:60])

    @property
    def has_header(self) -> bool:
        return self.table.names != tuple(str(i + 1) for i in range(len(self.names)))

    def values(self, column: int, *, quietly: bool = False) -> Values:
        """With NaN for the nulls that the file declares."""
        table = self.table
        values = table.parse(column)[0] if quietly else table.numbers(column, has_markers=True)
        values[np.isin(values, self.title.nulls)] = np.nan
        return values[self.rows]

    def curve(self, column: int, quantity: str, units: Mapping[str, str]) -> Curve:
        """A column that is put to use. Its unit is the user's, its own, or else the title's."""
        entry, meaning, name = QUANTITIES[quantity], self.meanings[column], self.names[column]
        label, kind = self.label(column), entry.kind
        if kind not in units and quantity not in ("x", "y"):
            self._check_title_unit(column, quantity)
        if is_blank_unit(label) and kind in _SUBJECTS:
            label = self.title.unit(kind, quantity.removesuffix("ss"), *_SUBJECTS[kind])
        elif is_blank_unit(label) and kind in _LOGS:
            label = self._titled_log_unit(kind, name)
        unit = units.get(kind, label)
        datum = f" from the {meaning.datum}" if meaning and meaning.datum else ""
        note_column(name, f"{entry.title}{datum}" + (f", in {unit}" if unit else ""))
        values = without_nulls(self.values(column))
        return Curve(self.path, kind, name, label, units.get(kind), values)

    def _check_title_unit(self, column: int, quantity: str) -> None:
        """Report a title that gives a column an unknown unit, or one that no column has."""
        kind, label, name = QUANTITIES[quantity].kind, self.label(column), self.names[column]
        if kind not in ("depth", "time"):
            return
        remedy = f"say which it is, as in units={{{kind!r}: {units_of(kind)[1].name!r}}}"
        if is_blank_unit(label):
            if statement := self.title.unread_on("unit", *_SUBJECTS[kind]):
                doubt(self.path, f"the unit in {statement!r:.80} is not known", remedy)
        elif titled := self.title.unit(kind, quantity.removesuffix("ss"), kind):
            others = [c for c, m in enumerate(self.meanings) if m and m.quantity not in ("x", "y")]
            labelled = {find_unit(kind, self.label(other)) for other in [column, *others]}
            if find_unit(kind, titled) not in labelled:
                problem = f"{name} is taken to be in {label}, though the title says {titled}"
                doubt(self.path, problem, remedy)

    def _titled_log_unit(self, kind: str, name: str) -> str:
        slowness = False if kind == "rho" else is_slowness(name)
        found = {find_unit(kind, ratio) for ratio in self.title.units.get("logs", ())}
        names = [unit.name for unit in found if unit and slowness in (None, unit.is_slowness)]
        return names[0] if len(names) == 1 else ""

    def label(self, column: int) -> str:
        meaning = self.meanings[column]
        return meaning.unit if meaning else self.table.units[column]

    def named(self, name: str | int) -> int:
        """The column that the user calls so, or by this number from 1."""
        folded = [candidate.casefold() for candidate in self.names]
        labelled = [
            f"{a}{b}".casefold() for a, b in zip(self.table.names, self.table.units, strict=True)
        ]
        for spelling, names in (
            (str(name), folded),
            (re.sub(r"\s*[(\[](.*)[)\]]$", r"\1", str(name)), labelled),
            (re.sub(r"\s*[(\[].*", "", str(name)), folded),
        ):
            if spelling.casefold() in names and not isinstance(name, int):
                return names.index(spelling.casefold())
        if str(name).isdecimal() and 1 <= int(name) <= len(folded):
            return int(name) - 1
        raise ValueError(f"{self.path}: there is no curve {name!r}; choose from {self.listing}")

    def find(self, quantities: Collection[str], named: Choices, option: str) -> dict[str, int]:
        """The column of each quantity that the file has: the one named, or else the likeliest.

        One-way and two-way times are rivals, so at most one of them is returned.
        """
        columns = {q: self.named(name) for q, name in named.items() if name is not None}
        sought = [quantity for quantity in quantities if quantity not in named]
        ways = [quantity for quantity in sought if quantity in TIMES]
        groups = [[quantity] for quantity in sought if quantity not in TIMES]
        for group in groups + [ways] * columns.keys().isdisjoint(TIMES):
            if found := self._likeliest(group, set(columns.values()), option):
                columns[found[0]] = found[1]
        return columns

    def rivals(self, column: int, quantity: str) -> tuple[str, ...]:
        """The names of the other columns that hold this quantity, with other values."""
        ours = self.meanings[column]
        return tuple(
            self.names[other]
            for other in self.numeric
            if other != column and (theirs := self.meanings[other])
            if theirs.quantity == quantity and self._is_filled(other)
            if not (ours and self._agree(column, other, ours, theirs))
        )

    def of_one(self, what: str, name: str | None, named: Choices) -> "Curves":
        """The rows of one well, or of one horizon, in a table that may hold several."""
        taken = [self.named(choice) for choice in named.values() if choice is not None]
        columns = [i for i, m in enumerate(self.meanings) if m and m.quantity == what]
        columns = [c for c in columns if c not in taken and self._may_hold_names(c)]
        texts = sorted(set(range(len(self.names))) - set(self.numeric))
        if not self.has_header:  # Then a column of words can only hold the names.
            columns = texts[:1]
        wanted = None if name is None else str(name).strip().casefold()
        others = texts + [i for i, m in enumerate(self.meanings) if m and m.quantity == "line"]
        found = {c: self.table.labels(c) for c in columns + others * (wanted is not None)}
        names = {
            c: {label.casefold() for label in labels} - {""} for c, (labels, _) in found.items()
        }
        holders = [column for column in names if wanted in names[column]]
        if not (columns := holders or columns):
            if wanted and wanted not in f"{self.header.well} {self.table.title}".casefold():
                problem = f"nothing in the file names the {what} {name!r}, so all of it is read"
                doubt(self.path, problem, f"check the file, or leave out {what}=")
            return self
        column = max(columns, key=lambda column: len(names[column]))
        labels, codes = found[column]
        listed = [label for label in labels if label] or [""]
        if not holders and len(names[column]) > (wanted is None):
            raise ValueError(
                f"{self.path}: the table holds the {what}s {', '.join(map(repr, listed)):.300}; "
                f"choose one of them, as in {what}={listed[0]!r}"
            )
        note_column(self.names[column], f"the name of the {what}")
        # A spreadsheet may give a name on the first of its rows only.
        is_named = np.array([bool(label) for label in labels])[codes]
        codes = codes[np.maximum.accumulate(np.where(is_named, np.arange(len(codes)), 0))]
        chosen = next((label for label in listed if label.casefold() == wanted), listed[0])
        is_chosen = np.array([label.casefold() in (chosen.casefold(), "") for label in labels])
        rows = np.arange(len(codes))[self.rows]
        header = self.header._replace(well=chosen)
        return replace(self, header=header, rows=rows[is_chosen[codes[rows]]])

    def _may_hold_names(self, column: int) -> bool:
        """Wells may be numbered, but "well temperature" is a log."""
        meaning = self.meanings[column]
        if column not in self.numeric or self.table.parse(column)[1]:
            return True
        values = self.values(column, quietly=True)
        values = values[np.isfinite(values)]
        is_counted = not np.any(values % 1) and len(np.unique(values)) < max(len(self.lines), 2)
        return is_counted and not (meaning and (meaning.unknown or meaning.unit))

    def _likeliest(self, group: list[str], taken: set[int], option: str) -> tuple[str, int] | None:
        """The quantity and the column of the best rank. Whatever is in doubt is reported."""
        found = {
            column: meaning
            for column in self.numeric
            if column not in taken and (meaning := self.meanings[column])
            if meaning.quantity in group
        }
        ranked = sorted(found, key=lambda c: _preference(found[c], group))
        ranked = [c for c in ranked if len(found) == 1 or self._is_filled(c)] or ranked[:1]
        ranked = [c for c in ranked if not self._is_other_height(c, found[c], taken, option)]
        if not ranked:
            return None
        (best, *others), meaning = ranked, found[ranked[0]]
        for other in others[:20]:
            self._compare(best, other, meaning, found[other], option)
        if meaning.unknown:
            doubt(
                self.path,
                f"{self.names[best]} is taken as {QUANTITIES[meaning.quantity].title}, though "
                f"{' '.join(meaning.unknown)!r} in its name is not understood",
                f"if that is right, say so by {self._choice(option, meaning, best)}",
            )
        return meaning.quantity, best

    def _choice(self, option: str, meaning: Meaning, column: int) -> str:
        """The argument that chooses a column, as the readers spell its key."""
        key = {"lag": "time", "line": "inline", "trace": "crossline"}.get(
            meaning.quantity, meaning.quantity
        )
        return f"{option}={{{key!r}: {self.names[column]!r}}}"

    def _is_filled(self, column: int) -> bool:
        return bool(np.nan_to_num(without_nulls(self.values(column, quietly=True))).any())

    def _is_other_height(self, column: int, meaning: Meaning, taken: set[int], option: str) -> bool:
        """Whether an elevation is that of the rig, on every row, or one such as "above FWL"."""
        if QUANTITIES[meaning.quantity].kind != "depth" or not meaning.says("elevation"):
            return False
        if meaning.unknown and taken:
            unknown = " ".join(meaning.unknown)
            problem = f"{self.names[column]} is not used, since {unknown!r} is not understood"
            choice = self._choice(option, meaning, column)
            doubt(self.path, problem, f"if it is from sea level, say so by {choice}")
            return True
        values = self.values(column, quietly=True)
        if is_level := len(values) > 1 and len(np.unique(values[np.isfinite(values)])) == 1:
            note(f"{self.names[column]} is the same on every row, so it is not a depth")
        return is_level

    def _compare(self, best: int, other: int, ours: Meaning, theirs: Meaning, option: str) -> None:
        """Ask, or say which was taken, if another column holds the same quantity and differs."""
        if not _are_rivals(ours, theirs) or self._agree(best, other, ours, theirs):
            return
        names = f"{self.names[best]} and {self.names[other]} differ"
        choice = self._choice(option, theirs, other)
        is_better = theirs.says("corrected") and not ours.says("corrected")
        is_log = ours.quantity in _LOGS
        is_tie = (ours.quantity, ours.rank) == (theirs.quantity, theirs.rank)
        if (is_tie and (not is_log or ours.unit == theirs.unit)) or (is_better and not is_log):
            raise ValueError(f"{self.path}: {names}; choose one, as in {choice}")
        if is_better or not (is_log or theirs.says("raw")):
            doubt(self.path, f"{names}, and the first is used", f"choose one, as in {choice}")
        else:
            note(f"{names}, and the first is used; the other is chosen by {choice}")

    def _agree(self, first: int, second: int, ours: Meaning, theirs: Meaning) -> bool:
        """Whether two columns hold the same but for unit, sign, and one-way or two-way time."""
        a, b = (np.abs(without_nulls(self.values(c, quietly=True))) for c in (first, second))
        both, kind = np.isfinite(a + b), QUANTITIES[ours.quantity].kind
        a, b = (1 + (ours.quantity == "owt")) * a[both], (1 + (theirs.quantity == "owt")) * b[both]
        if not kind or not both.any():
            return both.any() and np.array_equal(a, b)

        def readings(values: Values, meaning: Meaning) -> list[Values]:
            unit = find_unit(kind, meaning.unit)
            return [candidate.to_si(values) for candidate in ([unit] if unit else units_of(kind))]

        return any(
            np.allclose(x, y, 0, 5e-4 * np.max(x, initial=0, where=np.isfinite(x)))
            for x in readings(a, ours)
            for y in readings(b, theirs)
        )


def _are_rivals(ours: Meaning, theirs: Meaning) -> bool:
    """Whether the user may have meant the second column, which ranks lower."""
    is_vaguer = theirs.rank[0] >= BY_DESCRIPTION > ours.rank[0]
    is_vaguer |= theirs.quantity == "time" != ours.quantity
    has_other_datum = ours.quantity not in TIMES and len({ours.datum, theirs.datum} - {""}) == 2
    # Bearings from true and from grid north give the same depths.
    return not (is_vaguer or has_other_datum or ours.quantity == "azimuth")


def _preference(meaning: Meaning, group: list[str]) -> tuple[object, ...]:
    is_off_sea = meaning.quantity == "tvdss" and meaning.datum not in ("", "sea")
    return (
        meaning.quantity == "time",
        meaning.rank[0],
        is_off_sea,
        group.index(meaning.quantity),
        meaning.rank[1],
    )


def read_curves(path: str | os.PathLike[str], named: Choices, *, needs_header: bool) -> Curves:
    """Read a LAS file, an RMS well or a table, whichever the content shows it to be."""
    text = read_text(path, max_bytes=MAX_BYTES)
    if is_las(text):
        return _opened(*parse_las(str(path), text))
    if format_of(text) == RMS_WELL:
        return _opened(*parse_rms_well(str(path), text))
    return parse_curves(str(path), text, named, needs_header=needs_header)


def parse_curves(
    path: str,
    text: str,
    named: Choices,
    *,
    needs_header: bool,
    among: tuple[str, ...] = OF_WELLS_AND_HORIZONS,
    is_guessed: bool = False,
) -> Curves:
    """The columns of a table. `named` holds the user's choices, which may be numbers."""
    chosen = {re.sub(r"\s*[(\[].*", "", str(name)).casefold() for name in named.values() if name}
    is_by_number = any(name.isdecimal() for name in chosen)

    def is_name(name: str) -> bool:
        is_chosen = name.casefold() in chosen and not name.isdecimal()
        return is_chosen or meaning_of(name, among=among) is not None

    needs_header &= not is_by_number
    names = frozenset(name for name in chosen if not name.isdecimal())
    expected = Expected(is_name, is_any_unit, needs_header, is_by_number, "wavelet" in among, names)
    table = parse_table(path, text, expected, is_guessed)
    return _opened(table, Header(read_title(table.title)), among)


def _opened(table: Table, header: Header, among: tuple[str, ...] = OF_WELLS_AND_HORIZONS) -> Curves:
    file = Curves(table, header, slice(None), among)
    for name in file.names:
        note_column(name, "not used")
    return file


def check_keys(given: Mapping[str, object] | None, known: Collection[str], option: str) -> None:
    for key in given or {}:
        if key not in known:
            raise ValueError(f"there is no {key!r} in {option}; choose from {', '.join(known)}")
