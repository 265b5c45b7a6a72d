"""LAS files, versions 1.2 to 3.0, as a table and the facts that their header gives."""

import io
import math
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from inversion._extras import require
from inversion._io.account import note
from inversion._io.columns.names import datum_in
from inversion._io.columns.titles import Height, Title, read_title
from inversion._io.columns.units import find_unit, is_any_unit
from inversion._io.columns.vocabulary import words_of
from inversion._io.text.cells import Record, Table, check_size, packed
from inversion._io.text.decoding import numbered_lines
from inversion._io.text.table import MOST_TITLE_LINES

_START = re.compile(r"\s*~[VW]", re.IGNORECASE)
_DATA = re.compile(r"^[ \t]*~(?:A|Log_Data).*$", re.IGNORECASE | re.MULTILINE)
_SECTION = re.compile(r"(?:LOG_)?(?:(V)|(W)|(C)(?!ORE|OMM)|(P)(?!ERF)|DEFINITION)[A-Z]*\b[^|]*")
# Fixed-width columns run together where a value is negative, or overflows into stars.
_RUN_ON = re.compile(r"(?<=\d)(?=-\d|\*)")
# The mnemonics of heights, and the datums that each lies between. The first of a kind holds.
_HEIGHTS = {
    **dict.fromkeys(("EREF", "EKB", "KB", "EDF", "DF", "ERT", "RT"), ("rig", "sea")),
    **dict.fromkeys(("EGL", "GL"), ("ground", "sea")),
    **dict.fromkeys(("WD", "WDEP"), ("sea", "seabed")),
}
_MEASURED_FROM = ("LMF", "DREF")


class Header(NamedTuple):
    """What a file says beside its columns."""

    title: Title
    descriptions: tuple[str, ...] = ()
    well: str = ""


def is_las(text: str) -> bool:
    lines = islice(numbered_lines(text), MOST_TITLE_LINES)
    return any(_START.match(line) for _, line in lines)


def parse_las(path: str, text: str) -> tuple[Table, Header]:
    data = _DATA.search(text)
    if data is None:
        raise ValueError(f"{path}: the LAS file has no ~A section; check that it was copied whole")
    las = _read_header(path, text[: data.start()])
    names = tuple(curve.original_mnemonic for curve in las.curves)
    if not names:
        raise ValueError(f"{path}: the LAS file lists no curves; restore its ~C section")
    units = [_unit(curve) for curve in las.curves]
    start_unit = _unit(las.well["STRT"]) if "STRT" in las.well else ""
    lengths = find_unit("depth", units[0]), find_unit("depth", start_unit)
    # A clash is passed on as a label that no unit matches, which the user must then settle.
    clash = all(lengths) and lengths[0] != lengths[1]
    units[0] = f"{units[0]} in ~C but {start_unit} in ~W" if clash else units[0] or start_unit

    if again := re.compile(r"\n[ \t]*~V", re.IGNORECASE).search(text, data.end()):
        line = text.count("\n", 0, again.end()) + 1
        problem = f"{path}, line {line}: another LAS file begins here, and is left out"
        warnings.warn(f"{problem}; split the file", stacklevel=2)
    # lasio pours all values into one array, so a short row would shift the curves after it.
    width, is_wrapped = len(names), _text(las.version, "WRAP").upper() == "YES"
    check_size(path, text.count("\n"), 1 if is_wrapped else width)
    delimiter = _delimiter(text, data.end(), _text(las.version, "DLM").upper(), width)
    rows = _rows(text, data.end(), delimiter, width)
    complaint = f"values for {width} curves; correct the row, or the ~C section or WRAP"
    steps = _unwrapped(path, rows, width) if is_wrapped else rows
    blocks, lines = packed(path, steps, width, complaint, may_be_cut=True)
    if not blocks:
        raise ValueError(f"{path}: the ~A section is empty; check that the file was copied whole")
    _check_end(path, las.well, blocks[0][0].partition("\n")[0], blocks[-1][0].rpartition("\n")[2])
    descriptions = tuple(curve.descr for curve in las.curves)
    # Comments are free prose, so they count only for heights that the sections do not give.
    comments = re.findall(r"(?m)^[ \t]*#.*", text[: data.start()])[:MOST_TITLE_LINES]
    heights = [*_heights(las), *read_title("\n".join(comments)).heights]
    title = Title(heights=heights, nulls=[_number(las.well, "NULL")])
    header = Header(title, descriptions, _text(las.well, "WELL"))
    return Table(path, names, tuple(units), blocks, lines, delimiter or " "), header


def _read_header(path: str, text: str) -> Any:
    lasio = require("lasio", "seismic")
    # lasio is given just the sections that are needed, under titles that all versions share.
    sections = {"W": ""}
    for section in re.split(r"(?m)^[ \t]*~", text)[1:]:
        title, _, body = section.partition("\n")
        if match := _SECTION.fullmatch(title.upper().replace("_INFO", " INFO")):
            sections["".join(match.groups("")) or "C"] = body
    tidy = "".join(f"~{letter}\n{sections[letter]}" for letter in "VWCP" if letter in sections)
    try:
        return lasio.read(io.StringIO(tidy), ignore_data=True, ignore_header_errors=True)
    except (lasio.exceptions.LASHeaderError, KeyError, IndexError, ValueError) as error:
        raise ValueError(f"{path}: the LAS header cannot be read ({error}); correct it") from None


def _text(section: Any, mnemonic: str) -> str:
    return str(section[mnemonic].value).strip() if mnemonic in section else ""


def _float(text: str) -> float:
    try:
        return float(text.replace(",", ".").rpartition(" ")[2])
    except ValueError:
        return math.nan


def _number(section: Any, mnemonic: str) -> float:
    return _float(_text(section, mnemonic))


def _unit(item: Any) -> str:
    """An item's unit, which a blank after the dot pushes into its value."""
    first = next(iter(str(item.value).split()), "")
    return item.unit or (first if is_any_unit(first) else "")


def _heights(las: Any) -> Iterator[Height]:
    items = {item.original_mnemonic.upper(): item for item in [*las.params, *las.well]}

    def said(*mnemonics: str) -> str:
        return next((str(items[name].value) for name in mnemonics if name in items), "")

    def measure(mnemonic: str) -> tuple[float, float | None]:
        if mnemonic not in items or _float(said(mnemonic)) == _number(las.well, "NULL"):
            return math.nan, None
        unit = find_unit("depth", _unit(items[mnemonic]))
        return _float(said(mnemonic)), unit and unit.size

    datums, origin = dict(_HEIGHTS), words_of(said(*_MEASURED_FROM))
    if datum_in(origin) == "ground":
        yield Height("rig", "ground", 0.0, 1.0)
        datums = {"EGL": datums["EGL"], "GL": datums["GL"]}
    elif {"df", "drillfloor", "derrickfloor"} & set(origin):
        datums = {name: datums[name] for name in ("EREF", "EDF", "DF")} | datums
    if "ELEV" in items:
        if level := datum_in(words_of(said("ELEV_TYPE") or items["ELEV"].descr)):
            datums["ELEV"] = (level, "sea")
        else:
            note("ELEV is not used, since neither ELEV_TYPE nor its description says of what it is")
    for mnemonic, (upper, lower) in datums.items():
        value, unit = measure(mnemonic)
        if value > 0:
            yield Height(upper, lower, value, unit)
    # APD is the rig's height above a permanent datum, and EPD that datum's above the sea.
    (above, unit), (base, _) = measure("APD"), measure("EPD")
    permanent = datum_in(words_of(said("PDAT")))
    if above > 0 and (base >= 0 or permanent in ("sea", "ground")):
        lower = "sea" if base >= 0 else permanent
        yield Height("rig", lower, above + (base if base >= 0 else 0), unit)


def _check_end(path: str, well: Any, first: str, last: str) -> None:
    ends, stop = (_float(first), _float(last)), _number(well, "STOP")
    start, step = _number(well, "STRT"), abs(_number(well, "STEP"))
    short = stop - max(ends) if not stop < start else min(ends) - stop
    if short > max(1.0, 1.5 * step) and stop != _number(well, "NULL"):
        warnings.warn(
            f"{path}: the data end at {last}, but STOP is {stop:g}, so the file may have been cut "
            "short; copy it again, or correct STOP",
            stacklevel=2,
        )


def _delimiter(text: str, start: int, declared: str, width: int) -> str | None:
    """The delimiter that the first rows use, whatever is declared; None for blanks."""
    rows = [" ".join(cells) for _, cells in islice(_rows(text, start, "\n", 0), 20)]
    for mark in ("\t", ";", ","):
        fits = [
            row.rstrip(mark).count(mark) <= width - 1 <= row.count(mark)
            and not re.search(r"\d[ \t]+-?\d", row.replace(mark, "|"))
            for row in rows
        ]
        if width > 1 and sum(fits) > len(rows) / 2:
            return mark
    return "," if declared == "COMMA" and any("," in row for row in rows) else None


def _rows(text: str, start: int, delimiter: str | None, width: int) -> Iterator[Record]:
    for number, line in numbered_lines(text, start):
        first = line.lstrip()[:1]
        if first == "~":
            return
        if first in ("", "#"):
            continue
        if '"' in line and delimiter != "\n":
            gap = delimiter or r"\s"
            parts = re.findall(rf'(?:^|{gap})\s*?("[^"]*"|[^{gap}]*)', line)
            cells = [cell.strip().strip('"') for cell in parts if cell or delimiter]
        elif delimiter:
            cells = [cell.strip(" ") for cell in line.split(delimiter)]
        else:
            cells = line.split()
        if len(cells) < width and not delimiter:
            cells = [part for cell in cells for part in _split_run_on(cell)]
        yield number, cells[:width] if len(cells) > width > 0 and not any(cells[width:]) else cells


def _unwrapped(path: str, rows: Iterator[Record], width: int) -> Iterator[Record]:
    """The first line number and the cells of each depth step."""
    record: list[str] = []
    start, first_length = 0, 0
    for number, cells in rows:
        if not record:
            start, first_length = number, first_length or len(cells)
        is_out_of_step = not record and first_length == 1 and len(cells) > 1
        record += cells
        if is_out_of_step or len(record) > width:
            raise ValueError(
                f"{path}, line {number}: the depth step here or before it does not hold {width} "
                "values; correct it, or the ~C section or WRAP"
            )
        if len(record) == width:
            yield start, record
            record = []
    if record:
        yield start, record


def _split_run_on(cell: str) -> list[str]:
    return _RUN_ON.split(cell) if "." in cell and " " not in cell else [cell]
